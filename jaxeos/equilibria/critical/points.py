"""Critical points: of liquid and vapour at a given composition, and of two liquids at a given P."""

import math
from dataclasses import replace
from typing import ClassVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.calculation.conditions import Condition, broadcast, make_sense, normalized
from jaxeos.calculation.description import Option, calculation
from jaxeos.equilibria.critical.binary_liquid import BinaryLiquid, Minimum, require_binary
from jaxeos.equilibria.critical.fluctuations import Fluctuations, lowest_mode
from jaxeos.errors import InputError, unknown
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.models.fluid import Fluid
from jaxeos.models.model import Model
from jaxeos.numerics.newton import choose, iterate
from jaxeos.numerics.problem import Problem, solve
from jaxeos.numerics.scalar_root import find_root
from jaxeos.numerics.status import Outcome
from jaxeos.properties.phase import Solved
from jaxeos.properties.states import State

# The temperatures, in K, among which liquids are searched for a split.
COLDEST, HOTTEST = 150.0, 900.0
_TEMPERATURES = 48
# Whether heating (1) or cooling (−1) makes the two liquids one.
MIXING = {"upper": 1.0, "lower": -1.0}
KIND = Option("Whether the liquids mix above it (upper) or below it (lower).", tuple(MIXING))

Conditions = tuple[jax.Array, jax.Array]
_LAYOUT = replace(State.layout, stability="stable")


@calculation(((),), _LAYOUT.showing("T", "P", "density"), composition="x")
def critical_point(
    model: Model, *, x: Condition | None = None, w: Condition | None = None
) -> State:
    """Where liquid and vapour of mole fractions `x` become one.

    A composition that has no such point at a positive pressure has the status `no_solution`.
    """
    (x,) = broadcast(model, x=x, w=w)
    fluid = require_density(model, "critical point of liquid and vapour")
    return State(model, *solve(_Critical(fluid), (np.zeros(x.shape[:-1]), x)))


@calculation(
    (("P",),), State.layout.showing("T", "x", "density"), components=2, options={"kind": KIND}
)
def critical_solution_point(model: Model, *, P: Condition, kind: str = "upper") -> State:
    """Where the two liquids of a binary become one, at `P` (Pa), between 150 and 900 K.

    They mix above an `"upper"` critical solution temperature, and below a `"lower"` one. Of
    several, this is the highest upper or the lowest lower one. The liquid may be superheated.
    """
    require_binary(model, "critical_solution_point")
    if kind not in MIXING:
        raise InputError(unknown("kind", str(kind), MIXING))
    P, _ = broadcast(model, P=P, x=[0.5, 0.5])
    return State(model, *solve(_Consolute(model.fluid), (P, np.full(P.shape, MIXING[kind]))))


def require_density(model: Model, what: str) -> EquationOfState:
    if not model.fluid.has_density:
        raise InputError(f"a solution model has no density, and so no {what}")
    return cast(EquationOfState, model.fluid)


class _Critical(Problem):
    """The unknowns are the bonds, the lowest mode, ln T and the logit of the packing."""

    solvers: ClassVar = ("critical_point",)

    fluid: EquationOfState

    def critical_point(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        """Along the spinodal, from the density at which small molecules are critical."""
        x = normalized(conditions[1])

        def cubic_form(logit: jax.Array, unknowns: jax.Array) -> tuple[jax.Array, jax.Array]:
            def least_eigenvalue(ln_T: jax.Array, _: object) -> tuple[jax.Array, Conditions]:
                phase = Fluctuations.converged(self.fluid, jnp.exp(ln_T), x, logit)
                least, mode = lowest_mode(phase.hessian(), x)
                return least, (phase.variables[:-1], mode)

            before, old_mode = self._split(unknowns, x)
            ln_T, (bonds, mode), outcome = find_root(
                least_eigenvalue,
                unknowns[-2],
                (before.variables[:-1], old_mode),
                step_size=-0.25,
                reach=20,
                tolerance=1e-12,
            )
            mode = jnp.where((x * mode) @ old_mode < 0, -mode, mode)
            unknowns = jnp.concatenate([bonds, mode, jnp.stack([ln_T, logit])])
            value = self._split(unknowns, x)[0].cubic_form(mode)
            return jnp.where(outcome == Outcome.OK, -value, jnp.nan), unknowns

        T = jnp.array(500.0)
        gas = self.fluid.variables_at(T, x, 0.3 * self.fluid.reference.liquid_packing)
        start = jnp.concatenate([gas[:-1], jnp.ones_like(x), jnp.log(T)[None], gas[-1:]])
        _, unknowns, outcome = find_root(cubic_form, start[-1], start, step_size=0.25, reach=24)
        in_tension = (outcome == Outcome.OK) & (self.report(unknowns, conditions).P <= 0)
        return unknowns, jnp.where(in_tension, Outcome.NO_SOLUTION, outcome)

    def accepts(self, conditions: Conditions) -> jax.Array:
        return make_sense(conditions[1], jnp.ones(()))

    def residuals(self, unknowns: jax.Array, conditions: Conditions) -> jax.Array:
        phase, mode = self._split(unknowns, normalized(conditions[1]))
        return jnp.append(phase.on_spinodal(mode), phase.cubic_form(mode))

    def report(self, unknowns: jax.Array, conditions: Conditions) -> Solved:
        return self._split(unknowns, normalized(conditions[1]))[0].solved()

    def _split(self, unknowns: jax.Array, x: jax.Array) -> tuple[Fluctuations, jax.Array]:
        bonds, mode = unknowns[: -len(x) - 2], unknowns[-len(x) - 2 : -2]
        variables = jnp.append(bonds, unknowns[-1])
        return Fluctuations(self.fluid, jnp.exp(unknowns[-2]), x, variables), mode


class _Consolute(Problem):
    """The thermodynamic factor has a minimum of zero. Unknowns: the variables, the logit, ln T."""

    solvers: ClassVar = ("critical_solution_point",)

    fluid: Fluid

    def critical_solution_point(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        P, mixing = conditions
        step_size = mixing * math.log(HOTTEST / COLDEST) / (_TEMPERATURES - 1)

        def visit(carry: tuple) -> tuple[tuple, bool]:
            """Note the last temperature at which a split is seen to close."""
            ln_T, before, closing = carry
            minimum, there = BinaryLiquid(self.fluid, jnp.exp(ln_T), P).scan(before.logit)
            closed = (before.factor < 0) & (minimum.factor >= 0) & (there > 0)
            closing = choose(closed, (before.logit, ln_T - step_size), closing)
            return (ln_T + step_size, minimum, closing), True

        def least_factor(ln_T: jax.Array, logit: jax.Array) -> tuple[jax.Array, jax.Array]:
            minimum = BinaryLiquid(self.fluid, jnp.exp(ln_T), P).minimum_near(logit)
            return -minimum.factor, minimum.logit

        nothing = jnp.array(jnp.nan, float)
        first = jnp.log(jnp.where(mixing > 0, COLDEST, HOTTEST)).astype(float)
        begin = first, Minimum(nothing, nothing), (nothing, nothing)
        logit, ln_T = iterate(visit, begin, _TEMPERATURES)[-1]
        root = find_root(least_factor, ln_T, logit, step_size=step_size, reach=4)
        logit, variables = BinaryLiquid(self.fluid, jnp.exp(root.place), P).converged(root.memory)
        unknowns = jnp.append(variables, jnp.stack([logit, root.place]))
        return unknowns, jnp.where(jnp.isnan(ln_T), Outcome.NO_SOLUTION, root.outcome)

    def accepts(self, conditions: Conditions) -> jax.Array:
        return make_sense(jnp.ones(1), conditions[0])

    def residuals(self, unknowns: jax.Array, conditions: Conditions) -> jax.Array:
        liquid = BinaryLiquid(self.fluid, jnp.exp(unknowns[-1]), conditions[0])
        at = unknowns[-2], unknowns[:-2]
        return jnp.append(liquid.residuals(*at), liquid.factor_and_derivative(*at)[::-1])

    def report(self, unknowns: jax.Array, conditions: Conditions) -> Solved:
        liquid = BinaryLiquid(self.fluid, jnp.exp(unknowns[-1]), conditions[0])
        return liquid.solved(unknowns[-2], unknowns[:-2])
