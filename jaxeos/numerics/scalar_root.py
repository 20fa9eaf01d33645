"""The root of a function of one variable: secant or Newton steps, kept inside a bracket."""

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
# A function that is larger than this where the search closes in has a jump there, not a root.
_SMALL = 1e-6
# In step sizes: how far a lengthening search goes on from a start where the function is NaN.
_BLIND_REACH = 16


class ScalarRoot(NamedTuple):
    place: jax.Array
    memory: Any  # what the function returned there
    outcome: jax.Array


class _Search(NamedTuple):
    """Places are counted in step sizes from the start."""

    trial: jax.Array
    last: jax.Array  # the last place at which the function was defined
    last_value: jax.Array
    lower: jax.Array  # the ends of the bracket, which are infinite until they are found
    upper: jax.Array
    expected: jax.Array  # what the value must fall below, or the next step halves the bracket
    memory: Any
    outcome: jax.Array


def find_root(
    function: Callable[[jax.Array, Any], tuple[jax.Array, Any]],
    start: ArrayLike,
    memory: Any,
    *,
    step_size: ArrayLike,
    reach: float = jnp.inf,
    bounds: tuple[ArrayLike, ArrayLike] | None = None,
    tolerance: float = 1e-10,
    by_newton: bool = False,
    lengthening: bool = False,
    remembers_failures: bool = False,
) -> ScalarRoot:
    """Go along `step_size` while `function` is positive, or against it while it is negative.

    `function(place, memory)` returns its value, and the `memory` for its next call. Where it is
    NaN the search turns back, and an infinite value gives a sign alone. The search stays between
    the `bounds`, and gives up `reach` step sizes from the start.

    Steps are secants, for many functions already hold high derivatives of a model. `by_newton`, the
    value is itself the step to take. With `lengthening`, a step may be as long as the way already
    gone, and a NaN at the start is left behind. The memory that comes with a NaN is dropped, unless
    it `remembers_failures`.
    """
    origin, resolution = jnp.asarray(start), tolerance / jnp.abs(step_size)

    def advance(search: _Search) -> tuple[_Search, jax.Array]:
        trial = search.trial
        value, memory = function(origin + trial * step_size, search.memory)
        defined = ~jnp.isnan(value)
        passed = jnp.where(defined, value <= 0, trial > search.last)
        lower = jnp.where(passed, search.lower, trial)
        upper = jnp.where(passed, trial, search.upper)

        secant = value * (trial - search.last) / (search.last_value - value)
        step = jnp.where(jnp.isnan(search.last), _FIRST_STEP * jnp.sign(value), secant)
        step = value / step_size if by_newton else step
        inside = (lower < trial + step) & (trial + step < upper)
        inside &= by_newton | (jnp.abs(value) <= search.expected) | (upper - lower == jnp.inf)
        least = jnp.minimum(jnp.abs(value), jnp.abs(search.last_value))
        expected = jnp.where(inside & defined, jnp.nan_to_num(least, nan=jnp.inf) / 2, jnp.inf)
        longest = jnp.maximum(jnp.abs(trial), 1.0) if lengthening else 1.0
        limited = jnp.clip(jnp.where(inside, step, (lower + upper) / 2 - trial), -longest, longest)
        onward = trial + jnp.where(inside & by_newton, step, limited)

        closed = upper - lower < resolution
        found = (closed | (jnp.abs(step) < resolution)) & (jnp.abs(value) < _SMALL)
        exhausted = closed | (jnp.abs(onward) > reach)
        outcome = jnp.where(exhausted, Outcome.NO_SOLUTION, Outcome.NOT_CONVERGED)
        outcome = jnp.where(found, Outcome.OK, outcome).astype(int)
        last, value = choose(defined, (trial, value), (search.last, search.last_value))
        memory = choose(defined | remembers_failures, memory, search.memory)
        has_a_value = jnp.isfinite(last) | (lengthening & (onward <= _BLIND_REACH))
        go_on = (outcome == Outcome.NOT_CONVERGED) & has_a_value
        return _Search(onward, last, value, lower, upper, expected, memory, outcome), go_on

    trial, unknown, far = jnp.array([0.0, jnp.nan, jnp.inf])
    lower, upper = ((end - origin) / step_size for end in bounds) if bounds else (-far, far)
    searching = jnp.asarray(Outcome.NOT_CONVERGED, int)
    first = _Search(trial, unknown, unknown, lower, upper, far, memory, searching)
    end = iterate(advance, first, _MOST_STEPS)
    return ScalarRoot(origin + end.last * step_size, end.memory, end.outcome)
