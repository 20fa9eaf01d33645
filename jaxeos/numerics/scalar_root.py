"""A safeguarded secant search, for equations that already hold high derivatives of the model.

Newton's method would need one more, and take several times as long to compile.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.numerics.newton import choose, iterate
from jaxeos.numerics.status import Outcome

_FIRST_STEP = 0.2
# At worst every other step bisects, and 45 bisections reach the rounding error.
_MOST_STEPS = 160
# A function that is larger than this where the search closes in has a jump there, not a zero.
_SMALL = 1e-6
# In strides: how far a lengthening search walks on from a start where the function is NaN.
_BLIND_REACH = 16


class Zero(NamedTuple):
    place: jax.Array
    memory: Any  # what the function returned there
    outcome: jax.Array


class _Search(NamedTuple):
    """Places are counted in strides from the start."""

    trial: jax.Array
    last: jax.Array  # the last place at which the function was defined
    last_value: jax.Array
    lower: jax.Array  # the ends of the bracket, which are infinite until they are found
    upper: jax.Array
    expected: jax.Array  # what the value must fall below, or the next step halves the bracket
    memory: Any
    outcome: jax.Array


def find_zero(
    function: Callable[[jax.Array, Any], tuple[jax.Array, Any]],
    start: ArrayLike,
    memory: Any,
    *,
    stride: ArrayLike,
    reach: float,
    tolerance: float = 1e-10,
    lengthening: bool = False,
    remembers_failures: bool = False,
) -> Zero:
    """Walk along `stride` while `function` is positive, or against it while it is negative.

    `function(place, memory)` returns its value, and the `memory` for its next call. Where it is
    NaN the walk turns back, and an infinite value gives a sign alone. It gives up after `reach`
    strides. With `lengthening`, a step may be as long as the way already walked, and a NaN at the
    start is left behind. The memory that comes with a NaN is dropped, unless it
    `remembers_failures`.
    """
    origin, resolution = jnp.asarray(start), tolerance / jnp.abs(stride)

    def advance(search: _Search) -> tuple[_Search, jax.Array]:
        trial = search.trial
        value, memory = function(origin + trial * stride, search.memory)
        defined = ~jnp.isnan(value)
        passed = jnp.where(defined, value <= 0, trial > search.last)
        lower = jnp.where(passed, search.lower, trial)
        upper = jnp.where(passed, trial, search.upper)

        secant = value * (trial - search.last) / (search.last_value - value)
        step = jnp.where(jnp.isnan(search.last), _FIRST_STEP * jnp.sign(value), secant)
        inside = (lower < trial + step) & (trial + step < upper)
        inside &= (jnp.abs(value) <= search.expected) | (upper - lower == jnp.inf)
        least = jnp.minimum(jnp.abs(value), jnp.abs(search.last_value))
        expected = jnp.where(inside & defined, jnp.nan_to_num(least, nan=jnp.inf) / 2, jnp.inf)
        longest = jnp.maximum(jnp.abs(trial), 1.0) if lengthening else 1.0
        bisection = (lower + upper) / 2 - trial
        onward = trial + jnp.clip(jnp.where(inside, step, bisection), -longest, longest)

        closed = upper - lower < resolution
        found = (closed | (jnp.abs(step) < resolution)) & (jnp.abs(value) < _SMALL)
        exhausted = closed | (jnp.abs(onward) > reach)
        outcome = jnp.where(exhausted, Outcome.NO_SOLUTION, Outcome.NOT_CONVERGED)
        outcome = jnp.where(found, Outcome.OK, outcome).astype(int)
        last, value = choose(defined, (trial, value), (search.last, search.last_value))
        memory = choose(defined | remembers_failures, memory, search.memory)
        has_bearings = jnp.isfinite(last) | (lengthening & (onward <= _BLIND_REACH))
        go_on = (outcome == Outcome.NOT_CONVERGED) & has_bearings
        return _Search(onward, last, value, lower, upper, expected, memory, outcome), go_on

    trial, unknown, far = jnp.array([0.0, jnp.nan, jnp.inf])
    searching = jnp.asarray(Outcome.NOT_CONVERGED, int)
    first = _Search(trial, unknown, unknown, -far, far, far, memory, searching)
    end = iterate(advance, first, _MOST_STEPS)
    return Zero(origin + end.last * stride, end.memory, end.outcome)
