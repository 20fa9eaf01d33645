"""Bubble and dew points where the ideal vapour is a poor guide.

Continuation from a cold state reaches critical and retrograde points. But a boundary need not be
joined to that state, as with hydrogen in oil, and a vapour may give out before the drop that was
followed has formed. So the feed's stability is scanned from the vapour's side, over all the
temperatures or pressures at which a fluid can be dense.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp

from jaxeos.equilibria.boundaries.continuation import LEAST_CONTRAST, follow
from jaxeos.equilibria.boundaries.equations import Boundary
from jaxeos.equilibria.boundaries.first_bubble import first_bubble, vapor_start, vapor_starts
from jaxeos.equilibria.boundaries.incipient import Drop, first_drop, start_from
from jaxeos.equilibria.boundaries.ranges import scanned_range, turns_dense
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.numerics.newton import choose, iterate
from jaxeos.numerics.scan import MOST_CROSSINGS, first_crossing
from jaxeos.numerics.status import Outcome
from jaxeos.properties.isotherm import Isotherm
from jaxeos.stability.descent import LEAST_DISTANCE, descend
from jaxeos.stability.phases import (
    LIQUID,
    VAPOR,
    Guess,
    LocalPhase,
    Split,
    logarithms,
)
from jaxeos.stability.starts import DENSE_LIQUID
from jaxeos.stability.surface import DENSEST_VAPOR, LIGHTEST_LIQUID, Surface
from jaxeos.stability.tangent_plane import tangent_plane_test

# As a share of a cold liquid's packing: a chain of 10⁴ segments is this thin at its critical point.
_THINNEST_LIQUID = 0.01
# The scan ends this near a boundary, and no tangent-plane distance is steeper than 1e3 there.
_BRACKET, _ON_THE_BOUNDARY = 1e-6, 1e-3
# A scan's vapour is from just past the boundary, where it can be a little denser than on it.
_DENSEST_START = 1.01 * DENSEST_VAPOR
# A well this low counts as crossed. At the highest T or P of its envelope a feed only touches one.
_TOUCHING = LEAST_DISTANCE / 10
# In Pa: below the scanned range, where a gas with a heavy component may have its dew point.
_IDEAL_GAS_RANGE = (1e-150, 1.0)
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
    resume: jax.Array  # just past the crossing, or NaN if there was none
    began_unstable: jax.Array

    @classmethod
    def without_a_scan(cls, start: jax.Array, is_smooth: bool) -> "_Scanned":
        return cls(start, jnp.array(is_smooth), jnp.array(jnp.nan, float), jnp.array(False))


def search(boundary: Boundary) -> tuple[jax.Array, jax.Array]:
    """The boundary's unknowns and the outcome."""
    followed, outcome = follow(boundary)
    if len(boundary.z) == 1:
        return followed, outcome
    is_reached = outcome == Outcome.OK
    if boundary.bubble and boundary.fluid.has_density:
        is_reached &= ~_has_condensed(boundary, followed, is_reached)
    followed = jnp.where(is_reached, followed, jnp.nan)
    unknowns, gave_up = (_any_bubble if boundary.bubble else _earliest_drop)(boundary, followed)
    failure = jnp.where(gave_up, Outcome.NOT_CONVERGED, Outcome.NO_COEXISTENCE)
    return unknowns, jnp.where(jnp.isnan(unknowns[-1]), failure, Outcome.OK)


def _has_condensed(boundary: Boundary, unknowns: jax.Array, wanted: jax.Array) -> jax.Array:
    """Whether the vapour that was followed has become a liquid, as carbon dioxide over water may.

    It has if it is dense, and both its own isotherm and its main component's have a loop. The
    methane above a condensate may be as dense, and have a loop only for the oil that it holds.
    """
    T, _, _, y, _, vapor = boundary.split(unknowns)
    main = (jnp.arange(len(y)) == jnp.argmax(y)).astype(float)

    def has_loop(x: jax.Array) -> jax.Array:
        isotherm = Isotherm(cast(EquationOfState, boundary.fluid), T, x)
        return isotherm.flattest(until_falling=True)[1] <= 0

    return jax.lax.cond(
        wanted & (boundary.fluid.liquid_share(vapor) > DENSEST_VAPOR),
        lambda: jax.lax.map(has_loop, jnp.stack([y, main])).all(),
        lambda: jnp.array(False),
    )


def _any_bubble(boundary: Boundary, followed: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The unknowns, or NaN; and whether a place that looked like a bubble point was given up.

    Next to its critical point a liquid boils over so short a range that a second liquid's well can
    hide it from the whole scan. So the last scan is a close one, where the feed turns dense.
    """
    whole = scanned_range(boundary.at_temperature)
    middle = turns_dense(partial(_surface_at, boundary), logarithms(boundary.z), whole)
    near_critical = middle + _close_stretch(whole) * jnp.array([-0.5, 0.5])

    def try_range(carry: tuple) -> tuple[tuple, jax.Array]:
        ends, start, gave_up = carry
        unknowns, gives_up = _bubble_between(boundary, ends, start)
        return (near_critical, unknowns, gave_up | gives_up), jnp.isnan(unknowns[-1])

    return iterate(try_range, (whole, followed, jnp.array(False)), 2)[1:]


def _bubble_between(
    boundary: Boundary, ends: jax.Array, start: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """As `_any_bubble`: from `start` if that is not NaN, and then from each crossing."""
    no = jnp.array(False)

    def next_stretch(stretch: jax.Array, resume: jax.Array) -> jax.Array:
        """After a crossing, a short stretch is scanned closely, and then the rest."""
        close = jnp.clip(resume + jnp.array([0, 1]) * _close_stretch(ends), ends.min(), ends.max())
        rest = jnp.where(stretch[1] == ends[1], jnp.nan, ends.at[0].set(stretch[1]))
        return jnp.where(jnp.isnan(resume), rest, close)

    def try_next(carry: tuple) -> tuple[tuple, jax.Array]:
        has_start, stretch, _, gave_up = carry
        scanned = _scan(boundary, _vapor, jnp.where(has_start, jnp.nan, stretch), start)
        is_vapor = _is_a_vapor(boundary, scanned.start)
        trial = jnp.where(has_start, start, jnp.where(is_vapor, scanned.start, jnp.nan))
        unknowns, found = first_bubble(boundary, trial, LEAST_CONTRAST)
        stretch = jnp.where(has_start, stretch, next_stretch(stretch, scanned.resume))
        gave_up |= scanned.is_smooth & is_vapor
        carry = no, stretch, jnp.where(found, unknowns, jnp.nan), gave_up
        return carry, ~found & jnp.isfinite(stretch[0])

    first = jnp.isfinite(start[-1]), ends, start, no
    return iterate(try_next, first, 1 + 2 * MOST_CROSSINGS)[2:]


def _close_stretch(ends: jax.Array) -> jax.Array:
    return (ends[1] - ends[0]) * _CLOSE_RANGE


def _vapor(surface: Surface, feed: LocalPhase) -> Well:
    """The first well that is thinner than the feed. Other liquids do not make a bubble point."""
    packing = surface.packing(feed.guess)

    def try_next(carry: tuple[jax.Array, Well]) -> tuple[tuple[jax.Array, Well], jax.Array]:
        number, best = carry
        trial, distance = _well(surface, feed, vapor_start(surface, feed.ln_x, feed.ln_f, number))
        # A well that is too dense leads the scan to where it is thinner.
        excess = surface.packing(trial) / jnp.minimum(packing, DENSE_LIQUID) - 1
        is_thin = (excess < 0) & (distance < jnp.inf)
        height = jnp.where(is_thin | (distance == jnp.inf), distance, excess)
        return (number + 1, choose(is_thin | (height < best[1]), (trial, height), best)), ~is_thin

    is_liquid = packing > _THINNEST_LIQUID
    first = jnp.zeros((), int), (feed.guess, jnp.array(jnp.inf))
    starts = jnp.where(is_liquid, vapor_starts(feed.ln_x, rounds=1), 0)
    trial, distance = iterate(try_next, first, starts)[1]
    return trial, jnp.where(is_liquid, distance, jnp.nan)


def _is_a_vapor(boundary: Boundary, unknowns: jax.Array) -> jax.Array:
    T, P, _, y, _, vapor = boundary.split(unknowns)
    is_spurious = Surface(boundary.fluid, T, P).is_spurious_vapor(y, vapor)
    return (boundary.fluid.liquid_share(vapor) < _DENSEST_START) & ~is_spurious


def _earliest_drop(boundary: Boundary, followed: jax.Array) -> tuple[jax.Array, jax.Array]:
    """As `_any_bubble`: the drop that was followed, a scan's, or the rival of the earlier."""
    whole = scanned_range(boundary.at_temperature)

    def scan_up_to(densest: jax.Array) -> _Scanned:
        """A feed that has grown too dense counts as condensed, so no narrow region is leapt."""

        def lowest(surface: Surface, feed: LocalPhase) -> Well:
            packing, alone = surface.packing(feed.guess), Split.of_one(feed.guess, feed.ln_f, 1)
            verdict = tangent_plane_test(surface, feed.ln_x, alone, packing < densest)
            return verdict.trial, jnp.where(packing >= densest, -1.0, verdict.distance)

        def scan(carry: tuple[jax.Array, _Scanned]) -> tuple[tuple, jax.Array]:
            scanned = _scan(boundary, lowest, carry[0], followed)
            return (jnp.log(jnp.array(_IDEAL_GAS_RANGE)), scanned), scanned.began_unstable

        first = whole, _Scanned.without_a_scan(followed, False)
        return iterate(scan, first, 2 if boundary.at_temperature else 1)[1]

    def scan_for_rival(best: Drop) -> _Scanned:
        def rival(surface: Surface, feed: LocalPhase) -> Well:
            return _well(surface, feed, surface.guess(best.rival, LIQUID))

        latest = best.unknowns[-1]
        ends = jnp.stack([latest + (whole[0] - whole[1]) * _RIVAL_RANGE, latest])
        return _scan(boundary, rival, ends, followed)

    def try_next(carry: tuple[jax.Array, Drop, jax.Array]) -> tuple[tuple, jax.Array]:
        turn, best, gave_up = carry
        starts = (
            lambda: _Scanned.without_a_scan(followed, True),
            lambda: scan_up_to(jnp.where(turn == _THIN_SCAN, LIGHTEST_LIQUID, _DENSEST_START)),
            lambda: scan_for_rival(best),
        )
        start, is_smooth, *_ = jax.lax.switch(turn - (turn > _THIN_SCAN), starts)
        drop = first_drop(boundary, start, LEAST_CONTRAST, second_order=True)
        is_no_earlier = boundary.onward * (drop.unknowns[-1] - best.unknowns[-1]) >= 0
        best = choose(drop.found & ~is_no_earlier, drop, best)
        turn += jnp.where((turn == _THIN_SCAN) & drop.found, 2, 1)
        go_on = (turn < _RIVAL_SCAN) | ((turn == _RIVAL_SCAN) & jnp.isfinite(best.rival[0]))
        return (turn, best, gave_up | (jnp.isfinite(start.sum()) & is_smooth)), go_on

    no = jnp.array(False)
    nothing = Drop(jnp.full_like(followed, jnp.nan), no, jnp.full_like(boundary.z, jnp.nan))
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

    def read(sought: jax.Array) -> tuple[jax.Array, tuple[jax.Array, jax.Array]]:
        surface = _surface_at(boundary, sought)
        feed = surface.phase(surface.guess(ln_z, LIQUID if boundary.bubble else VAPOR))
        trial, distance = find(surface, feed)
        height = distance - _TOUCHING
        # The softer the feed is, the nearer a well must be that is not yet in sight.
        remoteness = _below_one(height) * _below_one(feed.stiffness)
        start = start_from(boundary, surface, feed.guess, trial)
        return jnp.where(height < 0, height, remoteness), (start, distance)

    crossing = first_crossing(read, ends, (like, jnp.array(jnp.nan, float)), _BRACKET)
    (start, distance), (_, outside) = crossing.negative.details, crossing.positive.details
    touches = (distance > -_ON_THE_BOUNDARY) & (boundary.contrast(start) > LEAST_CONTRAST)
    return _Scanned(
        start=jnp.where(crossing.found & touches, start, jnp.nan),
        is_smooth=outside < _ON_THE_BOUNDARY,
        resume=jnp.where(crossing.found, crossing.after.place, jnp.nan),
        began_unstable=crossing.before.value < 0,
    )


def _below_one(positive: jax.Array) -> jax.Array:
    """It keeps the order, and a value that is small."""
    return 1 / (1 + 1 / positive)


def _surface_at(boundary: Boundary, sought: jax.Array) -> Surface:
    return Surface(boundary.fluid, *boundary.temperature_and_pressure(sought))


def _well(surface: Surface, feed: LocalPhase, start: Guess) -> Well:
    known, exists = surface.coordinates(feed.guess)[None], jnp.isfinite(feed.ln_f.sum())
    found = descend(surface, feed.ln_f, known, start, exists)
    return found.phase.guess, jnp.where(found.is_new, found.distance, jnp.inf)
