"""`cloud_point`: the temperature at which a binary liquid starts to split into two."""

import math
from collections.abc import Callable
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.calculation.conditions import Condition, broadcast, make_sense, normalized
from jaxeos.calculation.description import calculation
from jaxeos.calculation.layout import Layout, under
from jaxeos.calculation.results import Result
from jaxeos.equilibria.boundaries.equations import Boundary
from jaxeos.equilibria.boundaries.incipient import (
    ON_THE_BOUNDARY,
    SCAN_TOLERANCE,
    Minimum,
    read_stability,
)
from jaxeos.equilibria.critical.binary_liquid import BinaryLiquid, fractions, require_binary
from jaxeos.equilibria.critical.points import COLDEST, HOTTEST, KIND, MIXING
from jaxeos.errors import InputError, unknown
from jaxeos.models.fluid import Fluid
from jaxeos.models.model import Model
from jaxeos.numerics.problem import Problem, solve
from jaxeos.numerics.scalar_root import find_root
from jaxeos.numerics.scan import Crossing, scan
from jaxeos.numerics.status import Outcome
from jaxeos.properties.phase import Solved
from jaxeos.properties.states import STATE, State
from jaxeos.stability.identification import DENSEST_VAPOR
from jaxeos.stability.starts import Starts

# In logits from the critical composition. The critical expansion is a start up to the first, with
# an error of the distance squared. Within the second that is less than the tie line's rounding
# error, which grows as one over the distance cubed.
_NEARLY_CRITICAL, _CRITICAL = 0.2, 4e-3

# P, x, and whether heating (1) or cooling (−1) makes the two liquids one.
Conditions = tuple[jax.Array, jax.Array, jax.Array]
# The unknowns and the outcome.
Answer = tuple[jax.Array, jax.Array]


class CloudPoint(Result):
    """At `T` (K) the `liquid` meets the first trace of another, its `shadow`."""

    layout: ClassVar = Layout(
        {"T": "K", **under("liquid", STATE), **under("shadow", STATE)}, usual=("T", "shadow.x")
    )

    liquid: State
    shadow: State

    @property
    def T(self) -> jax.Array:
        return self.liquid.T


@calculation((("P",),), CloudPoint.layout, composition="x", components=2, options={"kind": KIND})
def cloud_point(
    model: Model,
    *,
    P: Condition,
    x: Condition | None = None,
    w: Condition | None = None,
    kind: str = "upper",
) -> CloudPoint:
    """Where a binary liquid of mole fractions `x` clouds at `P` (Pa), between 150 and 900 K.

    It clouds on cooling through an `"upper"` point, and on heating through a `"lower"` one. Of
    several, this is the highest upper or the lowest lower one.
    """
    require_binary(model, "cloud_point")
    if kind not in MIXING:
        raise InputError(unknown("kind", str(kind), MIXING))
    P, x = broadcast(model, P=P, x=x, w=w)
    phases, status = solve(_Cloud(model.fluid), (P, x, np.full(P.shape, MIXING[kind])))
    return CloudPoint(status, *(State(model, phase, status) for phase in phases))


class _Cloud(Problem):
    """A scan of the liquid's stability, from the side on which it is clear."""

    solvers: ClassVar = ("cloud_point", "cloud_point_near_the_critical_one")

    fluid: Fluid

    def cloud_point(self, conditions: Conditions) -> Answer:
        def refine(boundary: Boundary, start: jax.Array) -> Answer:
            root = boundary.refine(start, 60)
            is_apart = jnp.abs(_logit_difference(root.value)) > 10 * _CRITICAL
            return root.value, root.converged & is_apart

        return self._scanned(conditions, refine)

    def cloud_point_near_the_critical_one(self, conditions: Conditions) -> Answer:
        """There the thermodynamic factor is a parabola, and the tie line is centred on it."""
        P, x, mixing = conditions
        feed = _logit(x)

        def instability(ln_T: jax.Array, middle: jax.Array) -> tuple[jax.Array, jax.Array]:
            liquid = BinaryLiquid(self.fluid, jnp.exp(ln_T), P)
            least = liquid.minimum_near(middle)
            factor = liquid.factor(*liquid.converged(_spinodal(least.logit, feed)))
            return jnp.where(jnp.isnan(least.factor), jnp.nan, -factor), least.logit

        def expand(boundary: Boundary, start: jax.Array) -> Answer:
            ln_T, middle, outcome = find_root(
                instability, start[-1], feed, step_size=1e-3 * mixing, reach=80, tolerance=1e-13
            )
            liquid, distance = BinaryLiquid(self.fluid, jnp.exp(ln_T), P), jnp.abs(middle - feed)
            both = jax.vmap(liquid.converged)(jnp.stack([feed, 2 * middle - feed]))[1]
            ln_ratios = jnp.log(fractions(2 * middle - feed) / boundary.z)
            expanded = boundary.join(liquid.T, P, ln_ratios, *both)
            unknowns = boundary.refine(expanded, jnp.where(distance > _CRITICAL, 6, 0)).value
            found = (outcome == Outcome.OK) & (distance < _NEARLY_CRITICAL)
            found &= jnp.abs(_logit_difference(unknowns - expanded)) <= distance
            return unknowns, found & (jnp.abs(boundary.residuals(unknowns)).max() < 1e-8)

        return self._scanned(conditions, expand)

    def _scanned(
        self, conditions: Conditions, refine: Callable[[Boundary, jax.Array], Answer]
    ) -> Answer:
        boundary, ends = self._boundary(conditions), jnp.log(jnp.array([HOTTEST, COLDEST]))

        def of_liquids(usual: Starts, density: jax.Array) -> tuple[Starts, jax.Array]:
            return usual, jnp.where(density > DENSEST_VAPOR, 0.0, jnp.nan)

        def resolve(_: jax.Array, crossing: Crossing, old: Answer) -> tuple[Answer, jax.Array]:
            start, tpd = crossing.after.details
            is_liquid = self.fluid.reduced_density(boundary.split(start).vapor) > DENSEST_VAPOR
            clouds = (
                crossing.found & (crossing.after.value < 0) & (tpd > -ON_THE_BOUNDARY) & is_liquid
            )
            unknowns, found = refine(boundary, jnp.where(clouds, start, jnp.nan))
            outcome = jnp.where(found, Outcome.OK, Outcome.NOT_CONVERGED)
            return (unknowns, jnp.where(clouds, outcome, old[1])), clouds

        phase = self.fluid.phase_start(ends[0], ends[0], boundary.z, True)
        none = jnp.full(2 * len(phase) + 3, jnp.nan, float)
        return scan(
            lambda _, ln_T: read_stability(boundary, of_liquids, ln_T),
            lambda _: jnp.where(conditions[2] > 0, ends, ends[::-1])[None],
            resolve,
            (none, jnp.asarray(Outcome.NO_SOLUTION, int)),
            Minimum(none, none[0]),
            SCAN_TOLERANCE,
        )

    def accepts(self, conditions: Conditions) -> jax.Array:
        return make_sense(conditions[1], conditions[0])

    def residuals(self, unknowns: jax.Array, conditions: Conditions) -> jax.Array:
        boundary = self._boundary(conditions)
        is_critical = jnp.abs(_logit_difference(unknowns)) <= 2 * _CRITICAL
        expansion = _critical_expansion(boundary, unknowns)
        return jnp.where(is_critical, expansion, boundary.residuals(unknowns))

    def report(self, unknowns: jax.Array, conditions: Conditions) -> tuple[Solved, Solved]:
        return self._boundary(conditions).phases(unknowns)

    def _boundary(self, conditions: Conditions) -> Boundary:
        return Boundary(self.fluid, conditions[0], normalized(conditions[1]), "cloud", False)


def _critical_expansion(boundary: Boundary, unknowns: jax.Array) -> jax.Array:
    """The factor is least halfway between the two liquids, and is zero on their spinodal."""
    T, P, x, _, of_feed, of_shadow = boundary.split(unknowns)
    liquid, feed = BinaryLiquid(boundary.fluid, T, P), _logit(x)
    middle, of_middle = feed + _logit_difference(unknowns) / 2, (of_feed + of_shadow) / 2
    derivative = liquid.factor_and_derivative(middle, of_middle)[1]
    factor = liquid.factor(_spinodal(middle, feed), _spinodal(of_middle, of_feed))
    usual = boundary.residuals(unknowns)
    return jnp.hstack([usual[:-3], derivative, usual[-1], factor])


def _spinodal(middle: jax.Array, end: jax.Array) -> jax.Array:
    """Next to a critical point it lies 1/√3 of the way from a tie line's middle to its end."""
    return middle + (end - middle) / math.sqrt(3)


def _logit(x: jax.Array) -> jax.Array:
    first, second = jnp.log(jnp.maximum(x, 1e-300))
    return first - second


def _logit_difference(unknowns: jax.Array) -> jax.Array:
    """The shadow's less the feed's."""
    return unknowns[-3] - unknowns[-2]
