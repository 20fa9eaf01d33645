"""Saturation of a pure fluid, and the bubble and dew points of a mixture."""

from typing import Any, ClassVar, Literal

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxeos.calculation.conditions import Condition, broadcast, make_sense, normalized, one_of
from jaxeos.calculation.description import T_OR_P, calculation
from jaxeos.calculation.layout import Layout, under
from jaxeos.calculation.results import Result
from jaxeos.equilibria.boundaries.equations import Boundary
from jaxeos.equilibria.boundaries.ideal_vapor import estimate
from jaxeos.equilibria.boundaries.incipient import earliest
from jaxeos.equilibria.boundaries.search import search
from jaxeos.errors import InputError
from jaxeos.models.fluid import Fluid
from jaxeos.models.model import Model
from jaxeos.numerics.points import map_points
from jaxeos.numerics.problem import Problem, only_if, solve
from jaxeos.numerics.status import Outcome
from jaxeos.properties.phase import Solved
from jaxeos.properties.states import STATE, State
from jaxeos.properties.transport import surface_tension
from jaxeos.stability import identification as limits
from jaxeos.stability.surface import FEW_COMPONENTS

# A vapour dissolves a large molecule again once its fugacity stops rising with P, as ln φ nears −1.
_DISSOLVED_LN_PHI = -0.8

Conditions = tuple[jax.Array, jax.Array]


class Coexistence(Result):
    """A `liquid` and a `vapor` in equilibrium at `T` (K) and `P` (Pa)."""

    layout: ClassVar = Layout(
        {
            "T": "K",
            "P": "Pa",
            "surface_tension": "N/m",
            **under("liquid", STATE),
            **under("vapor", STATE),
        },
        usual=("T", "P", "liquid.x", "vapor.x", "liquid.density", "vapor.density"),
        names={"liquid.x": "x", "vapor.x": "y"},
        stability="liquid.stable",
    )

    liquid: State
    vapor: State

    @property
    def T(self) -> jax.Array:
        return self.liquid.T

    @property
    def P(self) -> jax.Array:
        return self.liquid.P

    @property
    def stable(self) -> jax.Array:
        """False where a third phase, such as a second liquid, would lower the Gibbs energy."""
        return self.liquid.stable

    @property
    def surface_tension(self) -> jax.Array:
        """N/m."""
        model, phases = self.liquid.model, (self.liquid._solved, self.vapor._solved)
        shared = model.fluid, model._adjusted_transport()
        return map_points(_surface_tension, shared, (self.status.code, *phases))


def _surface_tension(shared: tuple[Any, ...], point: tuple[Any, ...]) -> jax.Array:
    return only_if(point[0] == Outcome.OK, surface_tension, *shared, *point[1:])


@calculation(
    T_OR_P, Coexistence.layout.showing("T", "P", "liquid.density", "vapor.density"), components=1
)
def saturation(
    model: Model, *, T: Condition | None = None, P: Condition | None = None
) -> Coexistence:
    """A pure liquid and its vapour at `T` (K) or at `P` (Pa)."""
    if isinstance(model, Model) and len(model.components) > 1:
        raise InputError(
            "saturation is for a pure fluid; a mixture has a bubble_point and a dew_point"
        )
    return bubble_point(model, T=T, P=P)


@calculation(T_OR_P, Coexistence.layout, composition="x", liquid="liquid.x")
def bubble_point(
    model: Model,
    *,
    T: Condition | None = None,
    P: Condition | None = None,
    x: Condition | None = None,
    w: Condition | None = None,
) -> Coexistence:
    """Where a liquid of mole fractions `x` starts to boil, at `T` (K) or at `P` (Pa)."""
    name, given = one_of(T=T, P=P)
    return _coexistence(model, broadcast(model, **{name: given}, x=x, w=w), True, name == "T")


@calculation(T_OR_P, Coexistence.layout, composition="y", liquid="liquid.x")
def dew_point(
    model: Model,
    *,
    T: Condition | None = None,
    P: Condition | None = None,
    y: Condition | None = None,
    w: Condition | None = None,
) -> Coexistence:
    """Where a vapour of mole fractions `y` starts to condense, at `T` (K) or at `P` (Pa).

    Of a retrograde pair, it is the point that is continuous with those at low pressure.
    """
    name, given = one_of(T=T, P=P)
    conditions = broadcast(model, **{name: given}, y=y, w=w)
    return _coexistence(model, conditions, len(model.components) == 1, name == "T")


def _coexistence(
    model: Model, conditions: Conditions, bubble: bool, at_temperature: bool
) -> Coexistence:
    if not (fluid := model.fluid).has_vapor:  # much quicker than a call of an equinox method
        fluid.check_vapor()
    problem = _BubbleOrDew(fluid, bubble, at_temperature, len(model.components) > 1)
    (liquid, vapor), status = solve(problem, conditions, lazily=True)
    return Coexistence(status, State(model, liquid, status), State(model, vapor, status))


def _dissolves_a_trace(boundary: Boundary, unknowns: jax.Array) -> jax.Array:
    T, P, _, y, _, vapor = boundary.split(unknowns)
    ln_phi = boundary.fluid.phase(T, P, y, vapor, False)[0] - jnp.log(P)
    is_dissolved = jnp.any((y > 0) & (ln_phi < _DISSOLVED_LN_PHI))
    return is_dissolved & (boundary.density_difference(unknowns) < limits.IDEAL_VAPOR)


class _BubbleOrDew(Problem):
    fluid: Fluid
    bubble: bool = eqx.field(static=True)
    at_temperature: bool = eqx.field(static=True)
    is_mixture: bool = eqx.field(static=True)

    @property
    def solvers(self) -> tuple[str, ...]:  # type: ignore[override]
        dense = ("bubble_of_a_dense_vapor",) if self.bubble and self.is_mixture else ()
        return "phase_boundary", *dense, "phase_boundary_by_search"

    def phase_boundary(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        boundary = self._boundary(conditions)
        if self.bubble:
            root = boundary.refine(estimate(boundary), limit=12)
            least = limits.ONLY_VAPOR if self.is_mixture else limits.PLAIN_VAPOR
            unknowns = root.value
            found = root.converged & (boundary.density_difference(unknowns) > least)
        else:
            by_newton = len(boundary.z) <= FEW_COMPONENTS
            unknowns, found = earliest(boundary, estimate(boundary), limits.NO_SOLVENT, by_newton)
            found &= ~_dissolves_a_trace(boundary, unknowns)
        return unknowns, jnp.where(found, Outcome.OK, Outcome.NOT_CONVERGED)

    def bubble_of_a_dense_vapor(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        boundary = self._boundary(conditions)
        unknowns, found = earliest(boundary, estimate(boundary), limits.PLAIN_VAPOR)
        found &= self.fluid.reduced_density(boundary.split(unknowns).vapor) < limits.DENSEST_VAPOR
        return unknowns, jnp.where(found, Outcome.OK, Outcome.NOT_CONVERGED)

    def phase_boundary_by_search(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        return search(self._boundary(conditions))

    def accepts(self, conditions: Conditions) -> jax.Array:
        given, z = conditions
        return make_sense(z, given)

    def residuals(self, unknowns: jax.Array, conditions: Conditions) -> jax.Array:
        return self._boundary(conditions).residuals(unknowns)

    def report(self, unknowns: jax.Array, conditions: Conditions) -> tuple[Solved, Solved]:
        return self._boundary(conditions).phases(unknowns)

    def _boundary(self, conditions: Conditions) -> Boundary:
        given, z = conditions
        kind: Literal["bubble", "dew"] = "bubble" if self.bubble else "dew"
        return Boundary(self.fluid, given, normalized(z), kind, self.at_temperature)
