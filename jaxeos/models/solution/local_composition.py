"""Wilson's equation, NRTL and UNIQUAC. In their matrices, row i and column j are the pair ij."""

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


class Uniquac(Solution):
    """gE/RT = Σ x_i [ln(Φ_i/x_i) + 5 q_i ln(θ_i/Φ_i) − q_i ln Σ θ_j τ_ji].

    Φ and θ are the fractions by the volumes r and by the areas q, and ln τ = ln_tau − energy/RT.
    Abrams and Prausnitz (1975).
    """

    r: jax.Array
    q: jax.Array
    ln_tau: jax.Array = ordered_pairs()
    energy: jax.Array = ordered_pairs()  # J/mol

    def excess_gibbs_parts(
        self, T: jax.Array, x: jax.Array, association: jax.Array
    ) -> dict[str, jax.Array]:
        volumes, areas = self.r / (x @ self.r), self.q / (x @ self.q)
        local = (x * areas) @ jnp.exp(self.ln_tau - self.energy / (R * T))
        return {
            "combinatorial": x @ (jnp.log(volumes) + 5 * self.q * jnp.log(areas / volumes)),
            "physical": -(x * self.q) @ jnp.log(local),
        }
