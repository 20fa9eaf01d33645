"""Bubble and dew points where the ideal vapour is a poor guide.

Continuation from a cold state reaches critical and retrograde points. But a boundary need not be
joined to that state, as with hydrogen in oil, and a vapour may give out before the liquid that was
followed has formed. So the feed's stability is also scanned from the vapour's side.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxeos.equilibria.boundaries.continuation import follow
from jaxeos.equilibria.boundaries.equations import Boundary
from jaxeos.equilibria.boundaries.incipient import (
    ON_THE_BOUNDARY,
    SCAN_TOLERANCE,
    Minimum,
    earliest,
    read_stability,
)
from jaxeos.equilibria.boundaries.ranges import around, at_critical_density, whole_range
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.numerics.scan import CLOSE_RANGE, Crossing, scan
from jaxeos.numerics.status import Outcome
from jaxeos.properties.isotherm import Isotherm
from jaxeos.stability import identification as limits
from jaxeos.stability.phases import logarithms
from jaxeos.stability.starts import Starts, VaporStarts

# A scan's vapour is from just past the boundary, where it can be a little denser than on it.
_DENSEST_START = 1.01 * limits.DENSEST_VAPOR
# In Pa: below the whole range, where a gas with a heavy component may have its dew point.
_IDEAL_GAS_RANGE = (1e-150, 1.0)
# A retrograde liquid comes and goes within this share of the whole range: a factor of 8 in P.
_RETROGRADE_RANGE = 0.1


class _Answer(NamedTuple):
    unknowns: jax.Array  # NaN until one is found
    gave_up: jax.Array  # on a place that looked like a boundary


def search(boundary: Boundary) -> tuple[jax.Array, jax.Array]:
    """The boundary's unknowns and the outcome."""
    followed, outcome = follow(boundary)
    if len(boundary.z) == 1:
        return followed, outcome
    is_reached = (outcome == Outcome.OK) & ~_has_condensed(boundary, followed, outcome)
    plan = _DewScans(boundary) if boundary.is_dew else _BubbleScans.of(boundary)

    def resolve(row: jax.Array, crossing: Crossing, old: _Answer) -> tuple[_Answer, jax.Array]:
        """The first row has no range, and takes what continuation has reached."""
        (start, tpd), outside = crossing.negative.details, crossing.positive.details
        is_start = (
            crossing.found & (tpd > -ON_THE_BOUNDARY) & _are_liquid_and_vapor(boundary, start)
        )
        start = jnp.where((row == 0) & is_reached, followed, jnp.where(is_start, start, jnp.nan))
        unknowns, found = earliest(boundary, start, limits.DISTINCT)
        is_no_earlier = boundary.onward * (unknowns[-1] - old.unknowns[-1]) >= 0
        # A minimum that is seen on one side alone has come by a jump, as at a spinodal.
        is_promising = (is_start & (outside.tpd < ON_THE_BOUNDARY)) | (is_reached & boundary.is_dew)
        best = jnp.where(found & ~is_no_earlier, unknowns, old.unknowns)
        return _Answer(best, old.gave_up | is_promising), found

    none = jnp.full_like(followed, jnp.nan)
    unknowns, gave_up = scan(
        lambda row, place: read_stability(boundary, lambda *at: plan.starts(row, *at), place),
        lambda answer: jnp.stack([none[:2], *plan.ranges(answer.unknowns)]),
        resolve,
        _Answer(none, jnp.array(False)),
        Minimum(none, none[0]),
        SCAN_TOLERANCE,
    )
    failure = jnp.where(gave_up, Outcome.NOT_CONVERGED, Outcome.NO_COEXISTENCE)
    return unknowns, jnp.where(jnp.isnan(unknowns[-1]), failure, Outcome.OK)


class _BubbleScans(NamedTuple):
    """Until one is found. Next to its critical point a liquid boils over so short a range that a
    second liquid can hide it from the whole scan, so the last is a close one there."""

    whole: jax.Array
    near_critical: jax.Array

    @classmethod
    def of(cls, boundary: Boundary) -> "_BubbleScans":
        whole = whole_range(boundary.at_temperature)
        middle = at_critical_density(boundary.surface, logarithms(boundary.z), whole)
        return cls(whole, around(middle, whole, CLOSE_RANGE))

    def ranges(self, found: jax.Array) -> list[jax.Array]:
        return [jnp.where(jnp.isnan(found[-1]), each, jnp.nan) for each in self]

    def starts(self, row: jax.Array, usual: Starts, density: jax.Array) -> tuple[Starts, jax.Array]:
        densest = jnp.minimum(density, limits.DENSE_LIQUID)
        vapors = VaporStarts(usual.surface, usual.ln_z, usual.split, densest, True)
        return vapors, jnp.where(density > limits.NEARLY_IDEAL, 0.0, jnp.nan)


class _DewScans(NamedTuple):
    """For the earliest: of an ideal gas, a light vapour and a dense one, and just before that."""

    boundary: Boundary

    def ranges(self, found: jax.Array) -> list[jax.Array]:
        whole = whole_range(self.boundary.at_temperature)
        ideal_gas = (
            jnp.log(jnp.array(_IDEAL_GAS_RANGE))
            if self.boundary.at_temperature
            else whole * jnp.nan
        )
        is_light = (
            self.boundary.fluid.reduced_density(self.boundary.split(found).vapor) < limits.CRITICAL
        )
        just_before = found[-1] - (whole[1] - whole[0]) * jnp.array([_RETROGRADE_RANGE, 0])
        return [ideal_gas, whole, jnp.where(is_light, jnp.nan, whole), just_before]

    def starts(self, row: jax.Array, usual: Starts, density: jax.Array) -> tuple[Starts, jax.Array]:
        """A feed that has grown too dense counts as condensed, so no narrow region is passed."""
        densest = jnp.where(row <= 2, limits.CRITICAL, _DENSEST_START)
        return usual, jnp.where(density < densest, 0.0, -1.0)


def _are_liquid_and_vapor(boundary: Boundary, unknowns: jax.Array) -> jax.Array:
    T, P, _, y, _, vapor = boundary.split(unknowns)
    is_vapor = boundary.fluid.reduced_density(vapor) < _DENSEST_START
    is_vapor &= boundary.is_dew | ~limits.is_spurious_vapor(boundary.fluid, T, P, y, vapor)
    return is_vapor & (boundary.density_difference(unknowns) > limits.DISTINCT)


def _has_condensed(boundary: Boundary, unknowns: jax.Array, outcome: jax.Array) -> jax.Array:
    """Whether the bubble that was followed has become a liquid, as carbon dioxide over water may.

    It has if it is dense, and both its own isotherm and its main component's have a loop. The
    methane above a condensate may be as dense, and have a loop only for the oil that it holds.
    """
    fluid, (T, _, _, y, _, vapor) = boundary.fluid, boundary.split(unknowns)
    if boundary.is_dew or not isinstance(fluid, EquationOfState):
        return jnp.array(False)
    both = jnp.stack([y, (jnp.arange(len(y)) == jnp.argmax(y)).astype(float)])

    def has_loop(x: jax.Array) -> jax.Array:
        return Isotherm(fluid, T, x).flattest(until_falling=True)[1] <= 0

    is_dense = (outcome == Outcome.OK) & (fluid.reduced_density(vapor) > limits.DENSEST_VAPOR)
    return jax.lax.cond(is_dense, lambda: jax.lax.map(has_loop, both).all(), lambda: is_dense)
