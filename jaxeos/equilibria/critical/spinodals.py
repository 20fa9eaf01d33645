"""`spinodal`: the two limits past which a phase is unstable to the smallest disturbance."""

from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.calculation.conditions import Condition, broadcast, make_sense, normalized, stretch
from jaxeos.calculation.description import calculation
from jaxeos.calculation.layout import Layout
from jaxeos.equilibria.critical.binary_liquid import SPACING, BinaryLiquid, require_binary
from jaxeos.equilibria.critical.fluctuations import Fluctuations, lowest_mode
from jaxeos.equilibria.critical.points import require_density
from jaxeos.errors import InputError
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.models.fluid import Fluid
from jaxeos.models.model import Model
from jaxeos.numerics.problem import Problem, solve
from jaxeos.numerics.scalar_root import find_root
from jaxeos.numerics.status import Outcome
from jaxeos.properties.phase import Solved
from jaxeos.properties.states import STATE, State

_LEAST_PACKING = 1e-5  # as a packing
_LIMITS = Layout(STATE, usual=("P", "x", "density"), each=tuple(STATE), slot="limit")

Conditions = tuple[jax.Array, jax.Array, jax.Array]


@calculation((("T",), ("T", "P")), _LIMITS, composition="x", in_place_of_composition="P")
def spinodal(
    model: Model,
    *,
    T: Condition,
    P: Condition | None = None,
    x: Condition | None = None,
    w: Condition | None = None,
) -> State:
    """The two limits of stability at `T` (K), on a last axis of the batch.

    At mole fractions `x`, or for a pure fluid, they are the vapour's and then the liquid's, whose
    pressure may be negative. At `P` (Pa) they are those of a binary liquid, by rising x₁.
    """
    problem: Problem
    if P is None:
        T, x = broadcast(model, T=T, x=x, w=w)
        model = model.with_new_axis()
        problem = _InDensity(require_density(model, "spinodal at a given x; give P"))
        given = stretch(x[..., None, :], (*T.shape, 2, x.shape[-1]))
    elif x is None and w is None:
        require_binary(model, "a spinodal at a given P")
        T, P, _ = broadcast(model, T=T, P=P, x=[0.5, 0.5])
        model = model.with_new_axis()
        problem, given = _InComposition(model.fluid), stretch(P[..., None], (*T.shape, 2))
    else:
        raise InputError("give either P or x, not both")
    shape = (*T.shape, 2)
    inwards = np.broadcast_to([1.0, -1.0], shape)
    return State(model, *solve(problem, (stretch(T[..., None], shape), given, inwards)))


class _InDensity(Problem):
    """The unknowns are the bonds, the lowest mode and the logit of the packing."""

    solvers: ClassVar = ("spinodal_density",)

    fluid: EquationOfState

    def spinodal_density(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        T, x, inwards = conditions
        x = normalized(x)

        def least_eigenvalue(logit: jax.Array, _: jax.Array) -> tuple[jax.Array, jax.Array]:
            phase = Fluctuations.converged(self.fluid, T, x, logit)
            least, mode = lowest_mode(phase.hessian(), x)
            return least, jnp.concatenate([phase.variables[:-1], mode, logit[None]])

        packing = jnp.where(inwards > 0, _LEAST_PACKING, self.fluid.reference.liquid_packing)
        start = self.fluid.variables_at(T, x, packing)
        blank = jnp.zeros(len(start) + len(x))
        root = find_root(least_eigenvalue, start[-1], blank, step_size=0.25 * inwards, reach=60)
        # The search from the gas, on finding nothing, ends among the states that no liquid reaches.
        too_dense = (inwards > 0) & (
            jax.nn.sigmoid(root.place) > self.fluid.reference.liquid_packing
        )
        return root.memory, jnp.where(too_dense, Outcome.NO_SOLUTION, root.outcome)

    def accepts(self, conditions: Conditions) -> jax.Array:
        T, x, _ = conditions
        return make_sense(x, T)

    def residuals(self, unknowns: jax.Array, conditions: Conditions) -> jax.Array:
        mode = unknowns[-len(conditions[1]) - 1 : -1]
        return self._phase(unknowns, conditions).on_spinodal(mode)

    def report(self, unknowns: jax.Array, conditions: Conditions) -> Solved:
        return self._phase(unknowns, conditions).solved()

    def _phase(self, unknowns: jax.Array, conditions: Conditions) -> Fluctuations:
        T, x, _ = conditions
        variables = jnp.append(unknowns[: -len(x) - 1], unknowns[-1])
        return Fluctuations(self.fluid, T, normalized(x), variables)


class _InComposition(Problem):
    """The unknowns are the liquid's variables, and the logit of its composition."""

    solvers: ClassVar = ("spinodal_composition",)

    fluid: Fluid

    def spinodal_composition(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        """Inwards from either side of the factor's deepest minimum."""
        T, P, inwards = conditions
        liquid = BinaryLiquid(self.fluid, T, P)

        def factor(logit: jax.Array, _: jax.Array) -> tuple[jax.Array, jax.Array]:
            logit, variables = liquid.converged(logit)
            return liquid.factor(logit, variables), variables

        minimum, _ = liquid.scan(jnp.zeros(()))
        blank = self.fluid.phase_start(T, P, jnp.full(2, 0.5), True)
        start = minimum.logit - inwards * SPACING / 2
        root = find_root(factor, start, blank, step_size=inwards * SPACING, reach=40)
        # A search that has gone far past the minimum has found none of its limits.
        missed = jnp.isnan(start) | (inwards * (root.place - minimum.logit) > SPACING)
        outcome = jnp.where(missed, Outcome.NO_SOLUTION, root.outcome)
        return jnp.append(root.memory, root.place), outcome

    def accepts(self, conditions: Conditions) -> jax.Array:
        return make_sense(jnp.ones(1), *conditions[:2])

    def residuals(self, unknowns: jax.Array, conditions: Conditions) -> jax.Array:
        liquid, at = BinaryLiquid(self.fluid, *conditions[:2]), (unknowns[-1], unknowns[:-1])
        return jnp.append(liquid.residuals(*at), liquid.factor(*at))

    def report(self, unknowns: jax.Array, conditions: Conditions) -> Solved:
        return BinaryLiquid(self.fluid, *conditions[:2]).solved(unknowns[-1], unknowns[:-1])
