"""Total caloric properties at one point: a phase's residual ones, and its ideal gas's."""

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxeos.models.constants import R
from jaxeos.models.ideal_gas import REFERENCE_P, IdealGasHeatCapacity
from jaxeos.properties.phase import Phase


class Caloric(eqx.Module):
    """Enthalpy and entropy are zero for the pure ideal gases at 298.15 K and 1 bar."""

    phase: Phase
    ideal_gas: IdealGasHeatCapacity

    def enthalpy(self) -> jax.Array:
        """J/mol."""
        at = self.phase.at
        return at.x @ self.ideal_gas.enthalpy(at.T) + self.phase.residual_enthalpy()

    def entropy(self) -> jax.Array:
        """J/(mol K)."""
        at = self.phase.at
        # Apart, since the product can underflow: a polymer's x in a vapour may be 1e-305.
        ln_pressures = jnp.log(jnp.where(at.x > 0, at.x, 1.0)) + jnp.log(at.P / REFERENCE_P)
        ideal = at.x @ (self.ideal_gas.entropy(at.T) - R * ln_pressures)
        return ideal + self.phase.residual_entropy()

    def cp(self) -> jax.Array:
        """J/(mol K)."""
        return self._ideal_cp() + self.phase.residual_cp()

    def cv(self) -> jax.Array:
        """J/(mol K)."""
        return self._ideal_cp() - R + self.phase.residual_cv()

    def speed_of_sound(self) -> jax.Array:
        """m/s."""
        isentropic_compressibility = self.phase.compressibility() * self.cv() / self.cp()
        return 1 / jnp.sqrt(self.phase.mass_density() * isentropic_compressibility)

    def joule_thomson(self) -> jax.Array:
        """(∂T/∂P)_H, in K/Pa."""
        at = self.phase.at
        return (at.T * self.phase.expansivity() - 1) / (at.density * self.cp())

    def _ideal_cp(self) -> jax.Array:
        return self.phase.at.x @ self.ideal_gas.cp(self.phase.at.T)
