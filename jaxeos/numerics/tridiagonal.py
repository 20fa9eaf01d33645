"""Newton's step for a chain of stages, each of which sees only its two neighbours.

The Jacobian is block-tridiagonal, and Thomas's algorithm solves it in a time that is proportional
to the stages. No rows are exchanged, so the chain down to any stage must be well posed by itself.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.linear import eliminate


class Chain(NamedTuple):
    """`stage(number, own, from_above, from_below, shared)` gives residuals, and what it hands down.

    What a stage hands up is the unknowns at the places `upward`. All stages see the unknowns that
    are `shared`, whose own equations are the caller's. Each end gets `nothing` from beyond it.
    """

    stage: Callable[..., tuple[jax.Array, jax.Array]]
    upward: np.ndarray
    nothing: jax.Array

    def residuals(self, unknowns: jax.Array, shared: jax.Array) -> jax.Array:
        def visit(from_above: jax.Array, row: Any) -> tuple[jax.Array, jax.Array]:
            number, own, from_below = row
            return self.stage(number, own, from_above, from_below, shared)[::-1]

        return jax.lax.scan(visit, self.nothing, self.rows(unknowns))[1]

    def rows(self, unknowns: jax.Array) -> tuple[np.ndarray, jax.Array, jax.Array]:
        from_below = jnp.vstack([unknowns[1:, self.upward], self.nothing])
        return np.arange(len(unknowns)), unknowns, from_below


class Steps(NamedTuple):
    """By stage."""

    own: jax.Array  # if the shared unknowns stay
    by_shared: jax.Array  # what a unit step of each of those adds, on the last axis
    error: jax.Array  # the largest residual
    pivots: jax.Array


def steps(
    chain: Chain, unknowns: jax.Array, shared: jax.Array, residuals: jax.Array | None = None
) -> Steps:
    """The steps that cancel the chain's residuals to first order, or else the given ones."""
    size, width = unknowns.shape[1], len(chain.nothing)
    parts = np.cumsum([size, width, width])

    def downward(carry: tuple, row: Any) -> tuple[tuple, tuple]:
        """What comes from above will move by an offset, and with the vapour and the shared."""
        (from_above, offset, response), ((number, own, from_below), given) = carry, row
        (values, handed_down), (jacobian, of_handed) = with_jacobian(
            lambda at: chain.stage(number, *jnp.split(at, parts)),
            jnp.concatenate([own, from_above, from_below, shared]),
            at_once=True,
        )
        by_own, by_above, by_below, by_shared = jnp.split(jacobian, parts, axis=1)
        returned = by_above @ response
        matrix = by_own.at[:, chain.upward].add(returned[:, :width])
        couplings = jnp.column_stack([by_below, by_shared + returned[:, width:]])
        right = (values if given is None else given) + by_above @ offset
        if given is None:
            solved, pivots = eliminate(matrix, -jnp.column_stack([right, couplings]))
            step, gains = solved[:, 0], solved[:, 1:]
        else:  # Apart, so that JAX can see that the step is linear in what is given.
            step, (gains, pivots) = eliminate(matrix, -right)[0], eliminate(matrix, -couplings)
        response = of_handed[:, :size] @ gains + of_handed[:, parts[1] :]
        carry = handed_down, of_handed[:, :size] @ step, response
        return carry, (step, gains, jnp.abs(values).max(), pivots)

    def upward(below: tuple, row: tuple) -> tuple[tuple, tuple]:
        step, gains = row
        own = step + gains[:, :width] @ below[0]
        by_shared = gains[:, width:] + gains[:, :width] @ below[1]
        return (own[chain.upward], by_shared[chain.upward]), (own, by_shared)

    top = chain.nothing, jnp.zeros(width), jnp.zeros((width, width + len(shared)))
    *eliminated, error, pivots = jax.lax.scan(downward, top, (chain.rows(unknowns), residuals))[1]
    bottom = jnp.zeros(width), jnp.zeros((width, len(shared)))
    own, by_shared = jax.lax.scan(upward, bottom, tuple(eliminated), reverse=True)[1]
    return Steps(own, by_shared, error, pivots)
