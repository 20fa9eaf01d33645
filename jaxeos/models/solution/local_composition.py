"""Wilson's equation and NRTL. Their matrices are not symmetric: row i, column j is the pair ij."""

import jax
import jax.numpy as jnp

from jaxeos.models.constants import R
from jaxeos.models.fields import ordered_pairs
from jaxeos.models.solution.contract import Solution


class Wilson(Solution):
    """gE/RT = −Σ x_i ln Σ x_j Λ_ij, with Λ_ij = (V_j/V_i) exp(−energy_ij/RT). Wilson (1964)."""

    molar_volume: jax.Array  # m³/mol
    energy: jax.Array = ordered_pairs()  # J/mol

    def excess_gibbs_parts(
        self, T: jax.Array, x: jax.Array, association: jax.Array
    ) -> dict[str, jax.Array]:
        local_volume = jnp.exp(-self.energy / (R * T)) @ (x * self.molar_volume)
        return {"physical": -x @ jnp.log(local_volume / self.molar_volume)}


class Nrtl(Solution):
    """gE/RT = Σ x_i (Σ x_j τ_ji G_ji)/(Σ x_j G_ji), with G = exp(−ατ) and τ = tau + energy/RT.

    Renon and Prausnitz (1968).
    """

    alpha: jax.Array
    tau: jax.Array = ordered_pairs()
    energy: jax.Array = ordered_pairs()  # J/mol

    def excess_gibbs_parts(
        self, T: jax.Array, x: jax.Array, association: jax.Array
    ) -> dict[str, jax.Array]:
        tau = self.tau + self.energy / (R * T)
        weights = jnp.exp(-self.alpha * tau)
        return {"physical": x @ ((x @ (tau * weights)) / (x @ weights))}
