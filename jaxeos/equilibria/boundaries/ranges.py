"""Ranges."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.numerics.newton import iterate
from jaxeos.stability.phases import LIQUID
from jaxeos.stability.surface import LIGHTEST_LIQUID, Surface

# Scans start on the vapour's side, and cover all states in which a fluid can be dense: in K, and
# in Pa. At a lower pressure a vapour is ideal, and needs no scan.
_SCANNED_T, _SCANNED_P = (3000.0, 3.0), (1.0, 1e9)
# So many narrow the whole range to under half a spacing.
_BISECTIONS = 8


def scanned_range(at_temperature: ArrayLike) -> jax.Array:
    """The first and the last ln P or, at a given pressure, ln T."""
    return jnp.log(jnp.where(at_temperature, jnp.array(_SCANNED_P), jnp.array(_SCANNED_T)))


def turns_dense(
    surface_at: Callable[[jax.Array], Surface], ln_z: jax.Array, ends: jax.Array
) -> jax.Array:
    """Where a feed, as a liquid if it can be, has the packing of a critical point.

    A region of two phases can be so narrow there that it needs a scan of its own.
    """

    def bisect(ends: jax.Array) -> tuple[jax.Array, bool]:
        surface = surface_at(middle := ends.mean())
        feed = surface.phase(surface.guess(ln_z, LIQUID))
        is_thin = surface.packing(feed.guess) < LIGHTEST_LIQUID
        return jnp.where(is_thin, ends.at[0].set(middle), ends.at[1].set(middle)), True

    return iterate(bisect, ends, _BISECTIONS).mean()
