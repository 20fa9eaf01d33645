"""The nonrandom lattice fluid, with a universal term that gives it a real fluid's isotherms."""

from functools import reduce
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.models.reference.mixing import pair_sum
from jaxeos.models.reference.nonrandom import NonrandomLatticeFluid

# By A, B, C and D of `ShapedLatticeFluid`, by the power of the density, and by the term in T.
UNIVERSAL = np.loadtxt(Path(__file__).with_name("shaped.tsv"), encoding="utf-8").reshape(4, -1, 3)
HOT = np.loadtxt(Path(__file__).with_name("shaped_hot.tsv"), encoding="utf-8").reshape(4, -1, 2)
# The reduced temperature up to which `UNIVERSAL` was fitted: 1.9 Tc for a small molecule.
HOT_FROM = 1.3

# Supercooled water turns from a dense liquid to an open, tetrahedral one at about this T, in K.
_OPENING_T = 230.0


class ShapedLatticeFluid(NonrandomLatticeFluid):
    """The nonrandom lattice fluid, with a term that mends the shape of its isotherms:

        A/(NRT) gains ρ̃ Σ_dt (r A_dt + B_dt + r a C_dt + r b D_dt) (2ρ̃ − 1)^d u^t

    The constants are the same for all fluids, and were fitted to reference equations. a and b are
    the `shape` and the `second_shape`, by segment fractions, each between −1 and 1.
    u = (1 − T̃)/(1 + T̃) is bounded, so the lattice's own terms rule in the cold. For hot gases the
    quadratic in u is a spline: above T̃ = 1.3 it gains h³ and h⁴, with h = (T̃ − 1.3)/(T̃ + 1).

    The close-packed volume grows by the share `open_volume`/(1 + (T/230 K)⁸), which gives water its
    density maximum; and by the share ΣΣ φ_i φ_j `volume_excess`.
    """

    shape: jax.Array = eqx.field(kw_only=True)
    second_shape: jax.Array = eqx.field(kw_only=True)
    open_volume: jax.Array = eqx.field(kw_only=True)
    volume_excess: jax.Array = eqx.field(kw_only=True)

    def helmholtz(self, T: jax.Array, density: jax.Array, x: jax.Array) -> dict[str, jax.Array]:
        at = self.reduced_state(T, density, x)
        shape = correction(UNIVERSAL, *at) + hot_correction(HOT, *at)
        return super().helmholtz(T, density, x) | {"shape": shape}

    def reduced_state(self, T: jax.Array, density: jax.Array, x: jax.Array) -> tuple[Any, Any, Any]:
        """The arguments of `correction`."""
        segments = x * self._segments
        length = segments.sum()
        amounts = length, 1.0, segments @ self.shape, segments @ self.second_shape
        reduced_T = T / self._energy(T, segments / length)
        return jnp.array(amounts), reduced_T, density / self.max_density(T, x)

    def max_density(self, T: jax.Array, x: jax.Array) -> jax.Array:
        segments = x * self._segments
        excess = pair_sum(self.volume_excess, segments / segments.sum())
        return super().max_density(T, x) / (1 + excess)

    def _volumes(self, T: jax.Array) -> jax.Array:
        return super()._volumes(T) * (1 + self.open_volume / (1 + (T / _OPENING_T) ** 8))


def correction(universal: Any, amounts: jax.Array, reduced_T: Any, filled: Any) -> jax.Array:
    """The term of `ShapedLatticeFluid`; `amounts` are r, 1, r a and r b."""
    u = (1 - reduced_T) / (1 + reduced_T)
    return _series(universal, amounts, u, filled)


def hot_correction(hot: Any, amounts: jax.Array, reduced_T: Any, filled: Any) -> jax.Array:
    """What the term gains above `HOT_FROM`."""
    # Beside hydrogen, ε* can pass through zero and T̃ through infinity. h stays smooth there.
    h = jnp.maximum((reduced_T - HOT_FROM) / (1 + reduced_T), 0.0)
    return h**3 * _series(hot, amounts, h, filled)


def _series(constants: Any, amounts: jax.Array, of_T: Any, filled: Any) -> jax.Array:
    def polynomial(coefficients: Any, at: Any) -> Any:
        return reduce(lambda total, coefficient: total * at + coefficient, coefficients[::-1])

    by_power = [polynomial(amounts @ each, of_T) for each in constants.swapaxes(0, 1)]
    return filled * polynomial(by_power, 2 * filled - 1)
