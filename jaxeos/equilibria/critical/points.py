"""Critical points: of liquid and vapour at a given composition, and of two liquids at a given P."""

import math
from dataclasses import replace
from typing import ClassVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.calculation.conditions import Condition, broadcast, make_sense, normalized
from jaxeos.calculation.description import Option, calculation
from jaxeos.equilibria.critical.binary_liquid import BinaryLiquid, Dip, require_binary
from jaxeos.equilibria.critical.fluctuations import Fluctuations, softest
from jaxeos.errors import InputError, unknown
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.models.fluid import Fluid
from jaxeos.models.model import Model
from jaxeos.numerics.newton import choose, iterate
from jaxeos.numerics.problem import Problem, solve
from jaxeos.numerics.scalar_root import find_zero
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
    """The unknowns are the bonds, the softest mode, ln T and the logit of the packing."""

    attempts: ClassVar = ("critical_point",)

    fluid: EquationOfState

    def critical_point(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        """Along the spinodal, from the density at which small molecules are critical."""
        x = normalized(conditions[1])

        def skewness(logit: jax.Array, unknowns: jax.Array) -> tuple[jax.Array, jax.Array]:
            def stiffness(ln_T: jax.Array, _: object) -> tuple[jax.Array, Conditions]:
                phase = Fluctuations.settled(self.fluid, jnp.exp(ln_T), x, logit)
                least, mode = softest(phase.stiffness(), x)
                return least, (phase.unknowns[:-1], mode)

            before, old_mode = self._split(unknowns, x)
            ln_T, (bonds, mode), outcome = find_zero(
                stiffness,
                unknowns[-2],
                (before.unknowns[:-1], old_mode),
                stride=-0.25,
                reach=20,
                tolerance=1e-12,
            )
            mode = jnp.where((x * mode) @ old_mode < 0, -mode, mode)
            unknowns = jnp.concatenate([bonds, mode, jnp.stack([ln_T, logit])])
            value = self._split(unknowns, x)[0].skewness(mode)
            return jnp.where(outcome == Outcome.OK, -value, jnp.nan), unknowns

        T = jnp.array(500.0)
        thin = self.fluid.unknowns_at(T, x, 0.3 * self.fluid.reference.liquid_packing)
        start = jnp.concatenate([thin[:-1], jnp.ones_like(x), jnp.log(T)[None], thin[-1:]])
        _, unknowns, outcome = find_zero(skewness, start[-1], start, stride=0.25, reach=24)
        in_tension = (outcome == Outcome.OK) & (self.report(unknowns, conditions).P <= 0)
        return unknowns, jnp.where(in_tension, Outcome.NO_SOLUTION, outcome)

    def accepts(self, conditions: Conditions) -> jax.Array:
        return make_sense(conditions[1], jnp.ones(()))

    def residuals(self, unknowns: jax.Array, conditions: Conditions) -> jax.Array:
        phase, mode = self._split(unknowns, normalized(conditions[1]))
        return jnp.append(phase.on_spinodal(mode), phase.skewness(mode))

    def report(self, unknowns: jax.Array, conditions: Conditions) -> Solved:
        return self._split(unknowns, normalized(conditions[1]))[0].solved()

    def _split(self, unknowns: jax.Array, x: jax.Array) -> tuple[Fluctuations, jax.Array]:
        bonds, mode = unknowns[: -len(x) - 2], unknowns[-len(x) - 2 : -2]
        own = jnp.append(bonds, unknowns[-1])
        return Fluctuations(self.fluid, jnp.exp(unknowns[-2]), x, own), mode


class _Consolute(Problem):
    """The thermodynamic factor has a minimum of zero. Unknowns: the liquid's own, logit, ln T."""

    attempts: ClassVar = ("critical_solution_point",)

    fluid: Fluid

    def critical_solution_point(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        P, mixing = conditions
        stride = mixing * math.log(HOTTEST / COLDEST) / (_TEMPERATURES - 1)

        def visit(carry: tuple) -> tuple[tuple, bool]:
            """Note the last temperature at which a split is seen to close."""
            ln_T, before, closing = carry
            dip, there = BinaryLiquid(self.fluid, jnp.exp(ln_T), P).scan(before.logit)
            closed = (before.depth < 0) & (dip.depth >= 0) & (there > 0)
            closing = choose(closed, (before.logit, ln_T - stride), closing)
            return (ln_T + stride, dip, closing), True

        def least_factor(ln_T: jax.Array, logit: jax.Array) -> tuple[jax.Array, jax.Array]:
            dip = BinaryLiquid(self.fluid, jnp.exp(ln_T), P).dip_near(logit)
            return -dip.depth, dip.logit

        nothing = jnp.array(jnp.nan, float)
        first = jnp.log(jnp.where(mixing > 0, COLDEST, HOTTEST)).astype(float)
        begin = first, Dip(nothing, nothing), (nothing, nothing)
        logit, ln_T = iterate(visit, begin, _TEMPERATURES)[-1]
        zero = find_zero(least_factor, ln_T, logit, stride=stride, reach=4)
        logit, own = BinaryLiquid(self.fluid, jnp.exp(zero.place), P).settle(zero.memory)
        unknowns = jnp.append(own, jnp.stack([logit, zero.place]))
        return unknowns, jnp.where(jnp.isnan(ln_T), Outcome.NO_SOLUTION, zero.outcome)

    def accepts(self, conditions: Conditions) -> jax.Array:
        return make_sense(jnp.ones(1), conditions[0])

    def residuals(self, unknowns: jax.Array, conditions: Conditions) -> jax.Array:
        liquid = BinaryLiquid(self.fluid, jnp.exp(unknowns[-1]), conditions[0])
        at = unknowns[-2], unknowns[:-2]
        return jnp.append(liquid.residuals(*at), liquid.factor_and_slope(*at)[::-1])

    def report(self, unknowns: jax.Array, conditions: Conditions) -> Solved:
        liquid = BinaryLiquid(self.fluid, jnp.exp(unknowns[-1]), conditions[0])
        return liquid.solved(unknowns[-2], unknowns[:-2])
