"""Sanchez and Lacombe's isotherm, with nonrandom contacts."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.models.fields import ordered_pairs
from jaxeos.models.reference.lattice import LatticeFluid

ROOM_TEMPERATURE = 298.15  # K


class NonrandomLatticeFluid(LatticeFluid):
    """A lattice fluid whose constants follow the temperature, and whose contacts are not random.

    A constant gains slope·τ + curvature·τ² + cubic·τ³, in its logarithm if it is a molecule's: its
    segments' energy, and its close-packed volume. τ = tanh ln(T/298.15 K) is bounded, so that no
    constant runs away far from the data. With the surface fractions
    θ_i ∝ φ_i s_i, and w_i = φ_i √(s_i ε*_i / Σ φ_k s_k),

        ε* = ΣΣ w_i w_j [ξ_ij − λ_ij G_ij / Σ_k θ_k G_ik],    G_ij = exp(`affinity`)

    λ is the `local_energy` that a segment of i loses next to one of j, in the local composition of
    Renon and Prausnitz (1968). It skews a pair's excess properties, as ξ cannot.
    """

    energy_slope: jax.Array
    energy_curvature: jax.Array
    energy_cubic: jax.Array
    volume_slope: jax.Array
    volume_curvature: jax.Array
    volume_cubic: jax.Array
    surface: jax.Array
    xi_slope: jax.Array
    xi_curvature: jax.Array
    local_energy: jax.Array = ordered_pairs()
    local_slope: jax.Array = ordered_pairs()
    local_curvature: jax.Array = ordered_pairs()
    affinity: jax.Array = ordered_pairs()

    def max_density(self, T: jax.Array, x: jax.Array) -> jax.Array:
        return 1 / (x @ self._volumes(T))

    def _volumes(self, T: jax.Array) -> jax.Array:
        """Of the close-packed components."""
        swelling = jnp.exp(_change(T, self.volume_slope, self.volume_curvature, self.volume_cubic))
        return self.molar_mass / self.rho_star * swelling

    def _energy(self, T: jax.Array, fractions: jax.Array) -> jax.Array:
        weights, surfaces = self._weights(T, fractions), fractions * self.surface
        preference = jnp.exp(self.affinity)
        local = self.local_energy + _change(T, self.local_slope, self.local_curvature)
        lost = (local * preference) @ weights * surfaces.sum() / (preference @ surfaces)
        gained = _change(T, self.xi_slope, self.xi_curvature) @ weights
        return super()._energy(T, fractions) + weights @ (gained - lost)

    def _weights(self, T: jax.Array, fractions: jax.Array) -> jax.Array:
        change = _change(T, self.energy_slope, self.energy_curvature, self.energy_cubic)
        energies = self.T_star * jnp.exp(change)
        return fractions * jnp.sqrt(self.surface * energies) / jnp.sqrt(fractions @ self.surface)


def _change(
    T: jax.Array, slope: jax.Array, curvature: jax.Array, cubic: ArrayLike = 0.0
) -> jax.Array:
    tau = (T**2 - ROOM_TEMPERATURE**2) / (T**2 + ROOM_TEMPERATURE**2)
    return tau * (slope + tau * (curvature + tau * cubic))
