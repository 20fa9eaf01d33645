"""The form of the set thermoml2026: Sanchez and Lacombe's isotherm, with nonrandom contacts."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxeos.models.constants import R
from jaxeos.models.fluid import ordered_pairs
from jaxeos.models.reference.lattice import LatticeFluid
from jaxeos.prediction.constants import SCALES, namespace
from jaxeos.prediction.forms.form import Form, PairConstant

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


def scales(inputs: Any, ln_energy: Any, ln_volume: Any, ln_segments: Any, ln_surface: Any) -> Any:
    """The `SCALES` of molecules that differ by these logarithms from the usual ones of their size.

    The usual ones are rough trends of Sanchez and Lacombe's constants with McGowan's volume.
    """
    exp, volume, mass = namespace(ln_energy).exp, inputs.volume, inputs.mass / 1000
    T_star = 640 * volume / (volume + 28) * exp(ln_energy)
    cell = 14e-6 * volume / (volume + 15) * exp(-ln_segments)
    P_star = R * T_star / (cell * exp(ln_volume))
    rho_star = mass / (1.12e-6 * volume * exp(ln_volume))
    return [mass, T_star, P_star, rho_star, cell / 1e-5 * exp(ln_surface)]


# What one unit of an output changes: ln ε* and the volume's logarithm, each with its slope and
# curvature; then ln r and ln s. The cubic terms need a fluid's own data.
_UNITS = np.array([0.08, 0.08, 0.08, 0.04, 0.025, 0.025, 0.12, 0.12])


def _lattice_constants(inputs: Any, outputs: Any) -> Any:
    xp, changes = namespace(outputs), (outputs * _UNITS).T
    energy, volume, cubic = changes[:3], changes[3:6], xp.zeros(len(outputs))
    sizes = scales(inputs, energy[0], volume[0], *changes[6:])
    return xp.stack([*sizes, *energy[1:], cubic, *volume[1:], cubic], axis=1)


FORM = Form(
    name="nonrandom",
    lattice=NonrandomLatticeFluid,
    of_lattice=(
        *SCALES,
        *("energy_slope", "energy_curvature", "energy_cubic"),
        *("volume_slope", "volume_curvature", "volume_cubic"),
    ),
    of_pair={
        "xi": PairConstant(0.02, 0.5, True),
        "xi_slope": PairConstant(0.02, 0.7, True),
        "xi_curvature": PairConstant(0.02, 0.7, True),
        "local_energy": PairConstant(0.01, 0.4, False),
        "local_slope": PairConstant(0.02, 0.7, False),
        "local_curvature": PairConstant(0.02, 0.7, False),
        "affinity": PairConstant(0.5, 3.0, False),
    },
    lattice_outputs=len(_UNITS),
    lattice_constants=_lattice_constants,
)
