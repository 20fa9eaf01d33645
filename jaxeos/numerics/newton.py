"""The Newton driver, written for one point; `map_points` runs it on many."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.linear import eliminate

# Unknowns are logarithms. The last step is taken too, so the error left is about its square.
STEP_TOLERANCE = 1e-7
# Residuals this small are rounding error, which an ill-conditioned step would only amplify.
ROUNDING = 4e-15

State = TypeVar("State")


def iterate(step: Callable[[State], tuple[State, Any]], start: State, limit: ArrayLike) -> State:
    """Apply `step`, which returns the next state and whether to go on, at most `limit` times."""

    def counted(carry: tuple[State, Any]) -> tuple[State, Any]:
        state, remaining = carry
        state, go_on = step(state)
        return state, jnp.where(go_on, remaining - 1, 0)

    return jax.lax.while_loop(
        lambda carry: carry[1] > 0, counted, (start, jnp.asarray(limit, int))
    )[0]


def choose(condition: ArrayLike, if_true: State, if_false: State) -> State:
    """`jnp.where` for pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


class Root(NamedTuple):
    value: jax.Array
    converged: jax.Array
    pivots: jax.Array  # of the last Jacobian; see `eliminate`


class _Search(NamedTuple):
    root: Root
    accepted: jax.Array  # the last point at which all was well
    error: jax.Array  # the squared residuals there


def newton(
    residuals: Callable[[jax.Array], jax.Array],
    start: jax.Array,
    *,
    limit: ArrayLike,
    longest_step: ArrayLike,
    admissible: Callable[[jax.Array], ArrayLike] = lambda pivots: True,
    descend: bool = False,
    noise: float = 0.0,
) -> Root:
    """Solve `residuals(root) = 0` with at most `limit` evaluations.

    A step is shortened until no unknown moves by more than its `longest_step`. It is halved if it
    ends where the residuals are not finite, or the pivots not `admissible`, or, with `descend`,
    where the residuals have grown. A start at such a place ends the search at once. Residuals that
    have stopped falling are solved if they are less than their `noise`.
    """
    if not start.size:
        return Root(start, jnp.array(True), start)

    def advance(search: _Search) -> tuple[_Search, jax.Array]:
        point = search.root.value
        values, jacobian = with_jacobian(residuals, point)
        step, pivots = eliminate(jacobian, -values)
        error = values @ values
        is_rounding = error < ROUNDING**2 * len(values)
        if noise:
            is_rounding |= (error < noise**2) & (error > search.error / 2)
        length = jnp.max(jnp.abs(step) / longest_step)
        converged = is_rounding | jnp.all(jnp.abs(step) < STEP_TOLERANCE)
        sound = (is_rounding | jnp.isfinite(step @ step)) & admissible(pivots)
        if descend:
            sound &= converged | (error < search.error)
        onward = jnp.where(is_rounding, point, point + step / jnp.maximum(length, 1.0))
        forward = _Search(Root(onward, converged, pivots), point, error)
        halved = search._replace(root=search.root._replace(value=(point + search.accepted) / 2))
        return choose(sound, forward, halved), jnp.where(sound, ~converged, search.error < jnp.inf)

    first = _Search(Root(start, jnp.array(False), jnp.zeros_like(start)), start, jnp.array(jnp.inf))
    return iterate(advance, first, limit).root
