"""Share a feed among phases whose K-values are given: Rachford and Rice's problem.

For any number of phases it is the minimum, over fractions β ≥ 0, of the convex function
Q = Σ β_k − Σ z_i ln(Σ β_k K_ki) (Michelsen 1994). A phase that is not needed ends at β = 0.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import iterate
from jaxeos.stability.phases import largest

# Stands for β = 0, so that a component which only one phase can hold never divides by zero.
_NONE = 1e-100
# The rounding error of a sum of mole fractions.
_ROUNDING = 2e-15
# With more phases than the phase rule allows Q is flat in one direction. This much curvature,
# a little above rounding, gives a long step that way, which empties one phase.
_LEAST_CURVATURE = 1e-13
# A fraction that starts far too small doubles at each step: 40 take it over twelve decades.
_MOST_STEPS = 80


class _Search(NamedTuple):
    fractions: jax.Array
    emptied: jax.Array  # phases that stay out until the others have had a whole step


def distribute(
    ln_z: jax.Array, ln_K: jax.Array, fractions: jax.Array, in_use: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The fractions and the ln x of the slots `in_use`, starting from `fractions`.

    Only a component's ratios of K between phases matter. The mass balances hold to rounding.
    """
    ln_K = _relative(ln_K, in_use)
    K, z = jnp.exp(ln_K), jnp.exp(ln_z)

    def advance(search: _Search) -> tuple[_Search, jax.Array]:
        fractions = search.fractions
        x_over_z = K / (fractions @ K)
        totals = x_over_z @ z
        needed = in_use & ((fractions > _NONE) | (totals > 1 + _ROUNDING))
        step = _newton_step(x_over_z, z, totals, needed & ~search.emptied)
        solved = largest(jnp.where(needed, totals - 1, 0.0)) < _ROUNDING

        room = jnp.where(step < 0, fractions / -step, jnp.inf)
        empties = (room == room.min()) & (room < 1)
        moved = jnp.where(empties, _NONE, fractions + jnp.minimum(room.min(), 1.0) * step)
        # Newton's method only doubles a fraction that is far too small for what it must hold.
        moved = jnp.maximum(moved, jnp.where(totals > 2, fractions * totals, _NONE))
        emptied = (empties | search.emptied) & empties.any() & (moved == _NONE)
        # The error that a step leaves is about the square of its relative size.
        nearly = jnp.all(jnp.abs(moved - fractions) < 1e-8 * fractions)
        nearly &= ~(emptied | search.emptied).any()
        return _Search(jnp.where(solved, fractions, moved), emptied), ~(solved | nearly)

    first = _Search(jnp.maximum(fractions, _NONE), jnp.zeros_like(in_use))
    fractions = iterate(advance, first, _MOST_STEPS).fractions
    present = in_use & (fractions > _NONE)
    # Among the phases that are left: with crystals alone, none could hold an absent component.
    ln_K = _relative(ln_K, present)
    K = jnp.exp(ln_K)
    shared_by = fractions @ K
    totals = (K / shared_by) @ z
    ln_x = ln_z + ln_K - jnp.log(shared_by) - jnp.log(totals)[:, None]
    return jnp.where(present, fractions * totals, 0.0), jnp.where(present[:, None], ln_x, ln_z)


def _relative(ln_K: jax.Array, in_use: jax.Array) -> jax.Array:
    """To each component's largest, among the phases `in_use`."""
    ln_K = jnp.where(in_use[:, None], ln_K, -1e9)
    return ln_K - ln_K.max(axis=0)


def _newton_step(
    x_over_z: jax.Array, z: jax.Array, totals: jax.Array, free: jax.Array
) -> jax.Array:
    x_over_z = jnp.where(free[:, None], x_over_z, 0.0)
    curvature = (x_over_z * z) @ x_over_z.T
    added = jnp.where(free, _LEAST_CURVATURE * jnp.diag(curvature) + _NONE, 1.0)
    return eliminate(curvature + jnp.diag(added), jnp.where(free, totals - 1, 0.0))[0]
