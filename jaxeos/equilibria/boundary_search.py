"""Bubble and dew points where the ideal vapour is a poor guide.

Continuation from a cold state reaches critical and retrograde points. But a boundary need not be
joined to that state, as with hydrogen in oil, and a vapour may give out before the drop that was
followed has formed. So the feed's stability is scanned from the vapour's
side, over all the temperatures or pressures at which a fluid can be dense.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxeos.equilibria.boundary import Boundary
from jaxeos.equilibria.continuation import LEAST_CONTRAST, follow
from jaxeos.equilibria.first_bubble import first_bubble
from jaxeos.equilibria.first_drop import Drop, first_drop, start_from
from jaxeos.equilibria.stability.descent import descend
from jaxeos.equilibria.stability.phases import (
    LIQUID,
    VAPOR,
    Guess,
    LocalPhase,
    Split,
    ln_normalized,
    logarithms,
)
from jaxeos.equilibria.stability.starts import DENSE_LIQUID, nearly_pure
from jaxeos.equilibria.stability.surface import DENSEST_VAPOR, LIGHTEST_LIQUID, Surface
from jaxeos.equilibria.stability.tangent_plane import tangent_plane_test
from jaxeos.equilibria.zoom import MOST_CROSSINGS, first_crossing, scanned_range
from jaxeos.models.constants import R
from jaxeos.numerics.newton import choose, iterate
from jaxeos.numerics.status import Outcome

# As a share of a cold liquid's packing: a chain of 10⁴ segments is this thin at its critical point.
_THINNEST_LIQUID = 0.01
# The scan ends this near a boundary, and no tangent-plane distance is steeper than 1e3 there.
_BRACKET, _ON_THE_BOUNDARY = 1e-6, 1e-3
# A scan's vapour is from just past the boundary, where it can be a little denser than on it.
_DENSEST_START = 1.01 * DENSEST_VAPOR
# Hard spheres as thin as a vapour have Z < 4. Far below its triple point, PC-SAFT has thin phases
# with many times that, which are spurious.
_LARGEST_Z = 10.0
# A retrograde drop comes and goes within this share of the scanned range: a factor of 8 in P.
_RIVAL_RANGE = 0.1
# As a share of the scanned range, 15 % in T. Hot water with a gas in it boils on heating and on
# cooling, and is stable in between for less than a spacing of the whole range.
_CLOSE_RANGE = 0.02
# A dew point's turns: continuation, a scan of thin vapours, one of dense ones too, and a rival's.
_THIN_SCAN, _RIVAL_SCAN = 1, 3

# A phase other than the feed, and its tangent-plane distance, which is infinite if there is none.
Well = tuple[Guess, jax.Array]


class _Scanned(NamedTuple):
    start: jax.Array  # the boundary's unknowns, or NaN
    is_smooth: jax.Array  # whether the well was seen on both sides, and so is no spinodal's
    rest: jax.Array  # the ends of what is left of the range


def search(boundary: Boundary) -> tuple[jax.Array, jax.Array]:
    """The boundary's unknowns and the outcome."""
    followed, outcome = follow(boundary)
    if len(boundary.z) == 1:
        return followed, outcome
    followed = jnp.where(outcome == Outcome.OK, followed, jnp.nan)
    unknowns, gave_up = (_any_bubble if boundary.bubble else _earliest_drop)(boundary, followed)
    failure = jnp.where(gave_up, Outcome.NOT_CONVERGED, Outcome.NO_COEXISTENCE)
    return unknowns, jnp.where(jnp.isnan(unknowns[-1]), failure, Outcome.OK)


def _any_bubble(boundary: Boundary, followed: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The unknowns, or NaN; and whether a place that looked like a bubble point was given up."""

    whole, no = scanned_range(boundary.at_temperature), jnp.array(False)

    def next_crossing(ends: jax.Array) -> _Scanned:
        """After a crossing, a short stretch is scanned closely, and then the rest."""
        start, is_smooth, rest = _scan(boundary, _vapor, ends, followed)
        stretch = rest[0] + (whole[1] - whole[0]) * jnp.array([0.0, _CLOSE_RANGE])
        beyond = jnp.where(ends[1] == whole[1], jnp.nan, whole.at[0].set(ends[1]))
        rest = jnp.where(jnp.isnan(rest[0]), beyond, jnp.clip(stretch, whole.min(), whole.max()))
        is_vapor = _is_a_vapor(boundary, start)
        return _Scanned(jnp.where(is_vapor, start, jnp.nan), is_smooth & is_vapor, rest)

    def try_next(carry: tuple) -> tuple[tuple, jax.Array]:
        is_first, ends, _, gave_up = carry
        start, is_smooth, rest = jax.lax.cond(
            is_first, lambda ends: _Scanned(followed, no, ends), next_crossing, ends
        )
        unknowns, found = first_bubble(boundary, start, LEAST_CONTRAST)
        carry = no, rest, jnp.where(found, unknowns, jnp.nan), gave_up | is_smooth
        return carry, ~found & jnp.isfinite(rest[0])

    return iterate(try_next, (~no, whole, followed, no), 1 + 2 * MOST_CROSSINGS)[2:]


def _vapor(surface: Surface, feed: LocalPhase) -> Well:
    """The first well that is thinner than the feed. Other liquids are no concern of a bubble point.

    The ideal gas may condense at once, if it is mostly compressed water or a hot polymer. So each
    pure component is a start too.
    """
    packing, places = surface.packing(feed.guess), jnp.arange(len(feed.ln_x))

    def try_next(carry: tuple[jax.Array, Well]) -> tuple[tuple[jax.Array, Well], jax.Array]:
        component, best = carry
        ln_w = jnp.where(component < 0, feed.ln_f, nearly_pure(feed.ln_x, places == component))
        trial, distance = _well(surface, feed, surface.guess(ln_normalized(ln_w), VAPOR))
        # A well that is too dense leads the scan to where it is thinner, or the feed softer.
        excess = surface.packing(trial) / jnp.minimum(packing, DENSE_LIQUID) - 1
        is_thin = (excess < 0) & (distance < jnp.inf)
        height = jnp.where(is_thin | (distance == jnp.inf), distance, excess * (1 + feed.stiffness))
        return (
            component + 1,
            choose(is_thin | (height < best[1]), (trial, height), best),
        ), ~is_thin

    is_liquid = packing > _THINNEST_LIQUID
    first = jnp.array(-1), (feed.guess, jnp.array(jnp.inf))
    trial, distance = iterate(try_next, first, jnp.where(is_liquid, 1 + len(places), 0))[1]
    return trial, jnp.where(is_liquid, distance, jnp.nan)


def _is_a_vapor(boundary: Boundary, unknowns: jax.Array) -> jax.Array:
    T, P, _, y, _, vapor = boundary.split(unknowns)
    Z = P / (boundary.fluid.density(T, y, vapor) * R * T)
    return (boundary.fluid.liquid_share(vapor) < _DENSEST_START) & ~(Z > _LARGEST_Z)


def _earliest_drop(boundary: Boundary, followed: jax.Array) -> tuple[jax.Array, jax.Array]:
    """As `_any_bubble`: the drop that was followed, a scan's, or the rival of the earlier."""
    whole = scanned_range(boundary.at_temperature)

    def scan_up_to(densest: jax.Array) -> _Scanned:
        """A feed that has grown too dense counts as condensed, so no narrow region is leapt."""

        def lowest(surface: Surface, feed: LocalPhase) -> Well:
            packing, alone = surface.packing(feed.guess), Split.of_one(feed.guess, feed.ln_f, 1)
            verdict = tangent_plane_test(surface, feed.ln_x, alone, packing < densest)
            return verdict.trial, jnp.where(packing >= densest, -1.0, verdict.distance)

        return _scan(boundary, lowest, whole, followed)

    def scan_for_rival(best: Drop) -> _Scanned:
        def rival(surface: Surface, feed: LocalPhase) -> Well:
            return _well(surface, feed, surface.guess(best.rival, LIQUID))

        latest = best.unknowns[-1]
        ends = jnp.stack([latest + (whole[0] - whole[1]) * _RIVAL_RANGE, latest])
        return _scan(boundary, rival, ends, followed)

    def try_next(carry: tuple[jax.Array, Drop, jax.Array]) -> tuple[tuple, jax.Array]:
        turn, best, gave_up = carry
        starts = (
            lambda: _Scanned(followed, jnp.array(True), whole),
            lambda: scan_up_to(jnp.where(turn == _THIN_SCAN, LIGHTEST_LIQUID, _DENSEST_START)),
            lambda: scan_for_rival(best),
        )
        start, is_smooth, _ = jax.lax.switch(turn - (turn > _THIN_SCAN), starts)
        drop = first_drop(boundary, start, LEAST_CONTRAST, second_order=True)
        is_no_earlier = boundary.onward * (drop.unknowns[-1] - best.unknowns[-1]) >= 0
        best = choose(drop.found & ~is_no_earlier, drop, best)
        turn += jnp.where((turn == _THIN_SCAN) & drop.found, 2, 1)
        go_on = (turn < _RIVAL_SCAN) | ((turn == _RIVAL_SCAN) & jnp.isfinite(best.rival[0]))
        return (turn, best, gave_up | (jnp.isfinite(start.sum()) & is_smooth)), go_on

    no = jnp.array(False)
    nothing = Drop(followed * jnp.nan, no, jnp.full_like(boundary.z, jnp.nan))
    _, best, gave_up = iterate(try_next, (jnp.zeros((), int), nothing, no), _RIVAL_SCAN + 1)
    return best.unknowns, gave_up


def _scan(
    boundary: Boundary,
    find: Callable[[Surface, LocalPhase], Well],
    ends: jax.Array,
    like: jax.Array,
) -> _Scanned:
    """Where the well that `find` gives first crosses the feed's plane.

    There is no start if it does so by a jump, or is on the wrong side of the feed in density.
    """
    ln_z = logarithms(boundary.z)

    def read(sought: jax.Array) -> tuple[jax.Array, jax.Array]:
        surface = Surface(boundary.fluid, *boundary.temperature_and_pressure(sought))
        feed = surface.phase(surface.guess(ln_z, LIQUID if boundary.bubble else VAPOR))
        trial, distance = find(surface, feed)
        # With no other well in sight, the softer the feed is, the nearer one must be.
        value = jnp.where(distance == jnp.inf, 1 + feed.stiffness, distance)
        return value, start_from(boundary, surface, feed.guess, trial)

    crossing = first_crossing(read, ends, like, _BRACKET)
    _, distance, start = crossing.negative
    touches = (distance > -_ON_THE_BOUNDARY) & (boundary.contrast(start) > LEAST_CONTRAST)
    rest = ends.at[0].set(jnp.where(crossing.found, crossing.after.place, jnp.nan))
    is_smooth = crossing.positive.value < _ON_THE_BOUNDARY
    return _Scanned(jnp.where(crossing.found & touches, start, jnp.nan), is_smooth, rest)


def _well(surface: Surface, feed: LocalPhase, start: Guess) -> Well:
    known, exists = surface.coordinates(feed.guess)[None], jnp.isfinite(feed.ln_f.sum())
    found = descend(surface, feed.ln_f, known, start, exists)
    return found.phase.guess, jnp.where(found.is_new, found.distance, jnp.inf)
