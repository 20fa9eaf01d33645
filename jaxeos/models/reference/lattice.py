"""The lattice fluid of Sanchez and Lacombe."""

from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxeos.models.constants import R
from jaxeos.models.fields import CONSTANT
from jaxeos.models.reference.contract import ReferenceFluid
from jaxeos.models.reference.mixing import pair_sum

_SERIES_BELOW, _SERIES_TERMS = 0.02, 4
_ROOM_TEMPERATURE = 298.15  # K


class LatticeFluid(ReferenceFluid):
    """A/(NRT) = r [−ρ̃ ε*/(RT) + (1/ρ̃ − 1) ln(1 − ρ̃) + 1], with ρ̃ = ρ r v*.

    Parameters: `T_star` (K), `P_star` (Pa), `rho_star` (kg/m³), and `xi`, a pair's departure from
    Berthelot's rule. v* is linear in the segment fractions and ε* quadratic.
    Missopolinou and Panayiotou (1998); Missopolinou et al. (2002), eqs 3 and 19–21.
    """

    liquid_packing: ClassVar[float] = 0.9
    shares_contact: ClassVar[bool] = True

    T_star: jax.Array
    P_star: jax.Array
    rho_star: jax.Array
    xi: jax.Array
    molar_mass: jax.Array = eqx.field(metadata=CONSTANT)

    def helmholtz(self, T: jax.Array, density: jax.Array, x: jax.Array) -> dict[str, jax.Array]:
        segments = x * self._segments
        length = segments.sum()
        energy = self._energy(T, segments / length) / T
        filled = density / self.max_density(T, x)
        return {"holes": length * _holes(filled), "dispersion": -length * energy * filled}

    def max_density(self, T: jax.Array, x: jax.Array) -> jax.Array:
        return 1 / (x @ (self.molar_mass / self.rho_star))

    def contact_volume(self, T: jax.Array, density: jax.Array, x: jax.Array) -> jax.Array:
        """The mixture's v*, for every pair (Missopolinou and Panayiotou 1998, eq 22)."""
        return 1 / (self.max_density(T, x) * (x @ self._segments))

    def _energy(self, T: jax.Array, fractions: jax.Array) -> jax.Array:
        """The mixture's ε*/R, from the segment fractions."""
        return pair_sum(self.xi, self._weights(T, fractions))

    def _weights(self, T: jax.Array, fractions: jax.Array) -> jax.Array:
        """The w of ε*/R = Σ w_i ξ_ij w_j."""
        return fractions * jnp.sqrt(self.T_star)

    @property
    def _segments(self) -> jax.Array:
        return self.molar_mass * self.P_star / (R * self.T_star * self.rho_star)


class ExtendedLatticeFluid(LatticeFluid):
    """The lattice fluid of the default library, with four more constants for each component.

        ε*_i = R T*_i exp(`energy_slope` τ + `energy_curvature` τ²), τ = ln(T/298.15 K)
        ε* = ΣΣ φ_i φ_j ξ_ij √(s_i ε*_i s_j ε*_j) / Σ φ_i s_i

    s is a segment's `surface`; v* and r stay constant. The contact volume of two molecules is v*
    times the geometric mean of their `accessibility`, which is to a bond here what κ is in SAFT.
    """

    energy_slope: jax.Array
    energy_curvature: jax.Array
    surface: jax.Array
    accessibility: jax.Array

    @property
    def reach(self) -> jax.Array:
        return jnp.sqrt(self.accessibility)

    def _weights(self, T: jax.Array, fractions: jax.Array) -> jax.Array:
        tau = jnp.log(T / _ROOM_TEMPERATURE)
        energies = self.T_star * jnp.exp(tau * (self.energy_slope + tau * self.energy_curvature))
        return fractions * jnp.sqrt(self.surface * energies) / jnp.sqrt(fractions @ self.surface)


def _holes(filled: jax.Array) -> jax.Array:
    """(1/ρ̃ − 1) ln(1 − ρ̃) + 1, which cancels at low density.

    There it is y − (1 − y) Σ y²ᵏ/(2k + 1), with y = ρ̃/(2 − ρ̃) and k from 1.
    """
    dilute, y = filled < _SERIES_BELOW, filled / (2 - filled)
    series = jnp.zeros_like(filled)
    for k in range(_SERIES_TERMS, 0, -1):
        series = (series + 1 / (2 * k + 1)) * y**2
    dense = jnp.where(dilute, _SERIES_BELOW, filled)
    return jnp.where(dilute, y - (1 - y) * series, (1 / dense - 1) * jnp.log(1 - dense) + 1)
