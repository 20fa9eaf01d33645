"""The ranges of ln T or ln P over which a feed is scanned for a boundary."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.numerics.newton import iterate
from jaxeos.stability.identification import CRITICAL
from jaxeos.stability.phases import LIQUID
from jaxeos.stability.surface import Surface

# From the vapour's side, over all states in which a fluid can be dense: in K, and in Pa.
_SCANNED_T, _SCANNED_P = (3000.0, 3.0), (1.0, 1e9)
# So many narrow the whole range to under half a spacing of a scan.
_BISECTIONS = 8


def whole_range(at_temperature: ArrayLike) -> jax.Array:
    return jnp.log(jnp.where(at_temperature, jnp.array(_SCANNED_P), jnp.array(_SCANNED_T)))


def around(middle: jax.Array, whole: jax.Array, share: float) -> jax.Array:
    return middle + share * (whole[1] - whole[0]) * jnp.array([-0.5, 0.5])


def at_critical_density(
    surface_at: Callable[[jax.Array], Surface], ln_z: jax.Array, whole: jax.Array
) -> jax.Array:
    """Where a feed has it. A region of two phases can be very narrow there."""

    def bisect(ends: jax.Array) -> tuple[jax.Array, bool]:
        surface = surface_at(middle := ends.mean())
        is_gas = (
            surface.reduced_density(surface.phase(surface.guess(ln_z, LIQUID)).guess) < CRITICAL
        )
        return jnp.where(is_gas, ends.at[0].set(middle), ends.at[1].set(middle)), True

    return iterate(bisect, whole, _BISECTIONS).mean()
