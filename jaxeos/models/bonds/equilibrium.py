"""Solve the mass balances of a network from any start."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import STEP_TOLERANCE, Root, choose, iterate

# Shorter than the bend between two plateaus, so that no step leaps from one to the other.
_LONGEST_STEP = 2.0
# The balances are sums of logarithms as large as 50, and this is their rounding error.
_ROUNDING = 5e-14


def equilibrate(balances: Callable[[jax.Array], jax.Array], start: jax.Array) -> Root:
    """Newton's method, with the Jacobian's diagonal raised in proportion to the residuals.

    Where nearly every site is bonded, trading free donors for free acceptors changes no balance.
    On such a plateau a line search stalls, for the residuals do not fall. These steps follow
    d(unknowns)/dt = −balances across it, and become Newton's as the balances vanish.
    """
    if not start.size:
        return Root(start, jnp.array(True), start)

    def advance(search: tuple[Root, jax.Array]) -> tuple[tuple[Root, jax.Array], jax.Array]:
        root, previous = search
        values, jacobian = with_jacobian(balances, root.value)
        error = jnp.max(jnp.abs(values))
        step, pivots = eliminate(jacobian + error / _LONGEST_STEP * jnp.eye(len(start)), -values)
        step = jnp.where(error < _ROUNDING, 0.0, step)
        length = jnp.max(jnp.abs(step))
        onward = root.value + step / jnp.maximum(length / _LONGEST_STEP, 1.0)
        forward = Root(onward, length < STEP_TOLERANCE, pivots), root.value
        halved = root._replace(value=(root.value + previous) / 2), previous
        sound = jnp.isfinite(step @ step + values @ values)
        search = choose(sound, forward, halved)
        return search, ~search[0].converged & jnp.isfinite(search[0].value.sum())

    nowhere = jnp.full_like(start, jnp.nan)
    return iterate(advance, (Root(start, jnp.array(False), nowhere), nowhere), 300)[0]
