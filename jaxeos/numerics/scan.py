"""Find where a function first changes sign, if it may jump, have gaps, or only graze zero."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp

from jaxeos.numerics.newton import choose, iterate

# The spacings of the whole range, 7 % in T and 23 % in P; and those of each closer look.
_COARSE, _FINE = 100, 6
# A minimum that is narrower than this, in ln T or ln P, is followed only while this slope could
# take it to zero. A vapour fraction is nearly so steep next to a critical point.
_NARROWEST, _STEEPEST = 1e-6, 1e5
# A smaller relative change between two nodes is no sign of a minimum.
_LEVEL = 1e-3
# A minimum takes one or two dozen passes, and a crossing up to 20.
_MOST_PASSES = 150
# A scan for a vapour may first meet both ends of a region where the feed itself is one.
_MOST_CROSSINGS = 4
# As a share of a range, 15 % in T. Hot water with a gas in it boils on heating and on cooling, and
# is stable in between for less than a spacing of the whole range.
CLOSE_RANGE = 0.02

Answer = TypeVar("Answer")


class Reading(NamedTuple):
    place: jax.Array
    value: jax.Array  # NaN where the function is not defined
    details: Any


class Crossing(NamedTuple):
    """Two neighbouring readings, in the order of the scan."""

    found: jax.Array
    before: Reading
    after: Reading

    @property
    def negative(self) -> Reading:
        return choose(self.before.value < 0, self.before, self.after)

    @property
    def positive(self) -> Reading:
        return choose(self.before.value < 0, self.after, self.before)


class _Pass(NamedTuple):
    node: jax.Array
    latest: Crossing
    lowest: jax.Array  # the place of the least magnitude since it last rose, and that magnitude
    least: jax.Array
    has_risen: jax.Array  # after a fall: there is a minimum


class _Scan(NamedTuple):
    latest: Crossing
    closer: jax.Array  # the ends of the next closer look; NaN, to go on with the whole range
    resume: jax.Array  # the node at which to do that
    bracket: (
        jax.Array
    )  # the ends of a change of sign, which waits for any minimum before it; or NaN
    was_coarse: jax.Array  # whether the last pass was


def scan(
    read: Callable[[jax.Array, jax.Array], tuple[jax.Array, Any]],
    ranges: Callable[[Answer], jax.Array],
    resolve: Callable[[jax.Array, Crossing, Answer], tuple[Answer, jax.Array]],
    answer: Answer,
    details: Any,
    tolerance: float,
) -> Answer:
    """Go through a table of ranges, and let each change of sign improve the `answer`.

    `ranges(answer)` has the two ends of each in a row, or NaN to leave it out. `read(row, place)`
    is as in `first_crossing`. `resolve(row, crossing, answer)` is called for every row, and returns
    the answer and whether the crossing was one. After one that was not, a short stretch is scanned
    closely, and then the rest of the range.
    """

    def take_turn(carry: tuple) -> tuple[tuple, jax.Array]:
        row, stretch, crossings, answer = carry
        ends = ranges(answer)[row]
        stretch = jnp.where(crossings == 0, ends, stretch)
        crossing = first_crossing(partial(read, row), stretch, details, tolerance)
        answer, is_accepted = resolve(row, crossing, answer)
        close = crossing.after.place + jnp.array([0, CLOSE_RANGE]) * (ends[1] - ends[0])
        close, rest = jnp.clip(close, ends.min(), ends.max()), ends.at[0].set(stretch[1])
        stretch, crossings = jnp.where(crossing.found, close, rest), crossings + crossing.found
        goes_on = (
            ~is_accepted & (crossings <= _MOST_CROSSINGS) & (jnp.abs(jnp.diff(stretch)[0]) > 0)
        )
        row += ~goes_on
        return (row, stretch, crossings * goes_on, answer), row < rows

    rows, zero = len(ranges(answer)), jnp.zeros((), int)
    return iterate(take_turn, (zero, jnp.zeros(2), zero, answer), 3 * _MOST_CROSSINGS * rows)[-1]


def first_crossing(
    read: Callable[[jax.Array], tuple[jax.Array, Any]],
    ends: jax.Array,
    details: Any,
    tolerance: float,
) -> Crossing:
    """Scan between `ends`, and look ever closer at the first change of sign.

    Each local minimum of the magnitude gets closer looks too, in case it crosses between two nodes.
    `read` returns the function's value, and something like `details` to go with it.
    """
    nowhere, far = jnp.array(jnp.nan, float), jnp.array(jnp.inf)
    nothing = Crossing(jnp.array(False), *[Reading(nowhere, nowhere, details)] * 2)

    def one_pass(scan: _Scan) -> tuple[_Scan, jax.Array]:
        is_coarse = jnp.isnan(scan.closer[0])
        (first, last), spacings = choose(is_coarse, (ends, _COARSE), (scan.closer, _FINE))
        spacing = (last - first) / spacings
        begin = jnp.where(is_coarse, scan.resume, 0.0)
        is_bracket = jnp.all(scan.closer == scan.bracket)
        # A minimum may lie beside the first node, unless this pass goes on from an earlier one.
        is_first_bracket = scan.was_coarse & scan.latest.found
        is_fresh = (begin == 0) & (is_first_bracket | ~is_bracket)

        def visit(old: _Pass) -> tuple[_Pass, jax.Array]:
            place = jnp.where(old.node == spacings, last, first + old.node * spacing)
            before, after = old.latest.after, Reading(place, *read(place))
            defined = ~jnp.isnan(before.value + after.value)
            crosses = defined & ((before.value < 0) != (after.value < 0))

            size, size_before = _magnitude(after), _magnitude(before)
            # A pass that resumes is on its way up from the last minimum, and must first fall again.
            falls = (size < size_before * (1 - _LEVEL)) & ((old.node > begin) | is_fresh)
            is_lowest = (size < old.least) & (falls | (old.least < jnp.inf))
            lowest, least = choose(is_lowest, (place, size), (old.lowest, old.least))
            # A minimum is read whole, lest a lesser one at its edge lead the scan away from it.
            has_risen = (size > least * (1 + _LEVEL)) & (is_coarse | is_bracket)
            new = _Pass(old.node + 1, Crossing(crosses, before, after), lowest, least, has_risen)
            return new, ~crosses & ~has_risen & (old.node < spacings)

        done = iterate(visit, _Pass(begin, nothing, nowhere, far, nothing.found), _COARSE + 1)
        found, before, after = done.latest
        around = jnp.clip(done.lowest + spacing * jnp.array([-1, 1]), ends.min(), ends.max())
        rest = jnp.where(is_bracket, scan.bracket.at[0].set(after.place), scan.bracket)
        # A bracket that was read to its end without a change of sign was one of rounding error.
        rest = jnp.where(rest[0] == rest[1], jnp.nan, rest)
        # A jump may hide a minimum that lies just before the last node of a fall.
        was_falling = (done.least < jnp.inf) & (done.node > begin + 2)
        opening = before.place - jnp.where(
            was_falling & (jnp.abs(spacing) > _NARROWEST), spacing, 0
        )
        bracket = jnp.where(found, jnp.stack([opening, after.place]), rest)
        narrowest = jnp.clip(done.least / _STEEPEST, tolerance, _NARROWEST)
        has_a_minimum = ~found & (jnp.abs(spacing) > narrowest) & jnp.isfinite(done.lowest)
        closer = jnp.where(has_a_minimum, around, bracket)
        resume = jnp.where(is_coarse, done.node - 1, scan.resume)
        is_over = jnp.where(
            found, jnp.abs(spacing) <= tolerance, jnp.isnan(closer[0]) & (resume == _COARSE)
        )
        return _Scan(done.latest, closer, resume, bracket, is_coarse), ~is_over

    no_ends = jnp.full_like(ends, jnp.nan)
    first = _Scan(nothing, no_ends, jnp.zeros(()), no_ends, nothing.found)
    return iterate(one_pass, first, jnp.where(jnp.isnan(ends.sum()), 0, _MOST_PASSES)).latest


def _magnitude(reading: Reading) -> jax.Array:
    return jnp.where(jnp.isnan(reading.value), jnp.inf, jnp.abs(reading.value))
