"""One associating component among solvents, on a lattice that cannot be compressed."""

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxeos.models.bonds.clusters import Strengths
from jaxeos.models.bonds.network import Network
from jaxeos.models.constants import R
from jaxeos.models.solution.clusters import without_series
from jaxeos.models.solution.contract import Solution
from jaxeos.numerics.newton import newton

BETA_TEMPERATURE = 298.15  # K


class AssociatedSolution(Solution):
    """Flory's entropy of mixing and the bonds are the chemical part; Scatchard's is the physical.

    The bonds' contact volume is the associating component's molar volume, so their constants are
    in volume fractions (Modarress, Pape and Shekaari, eqs 1, 9–12 and 28). `association` holds the
    network's unknowns in the mixture, and then in the pure associating liquid.
    """

    bonds: Network
    molar_volume: jax.Array  # m³/mol
    beta: jax.Array  # J/m³, at BETA_TEMPERATURE
    beta_slope: jax.Array  # J/(m³ K)
    associating: int = eqx.field(static=True)

    @property
    def network(self) -> Network:
        return self.bonds

    def excess_gibbs_parts(
        self, T: jax.Array, x: jax.Array, association: jax.Array
    ) -> dict[str, jax.Array]:
        volumes = x * self.molar_volume
        flory = x @ jnp.log(self.molar_volume / volumes.sum())
        mixed, pure = (
            self.network.helmholtz(*liquid, own)
            for liquid, own in zip(self._liquids(T, x), jnp.split(association, 2), strict=True)
        )
        beta = self.beta + self.beta_slope * (T - BETA_TEMPERATURE)
        return {
            "chemical": flory + mixed - x[self.associating] * pure,
            "physical": volumes @ beta @ volumes / (2 * volumes.sum() * R * T),
        }

    @jax.jit
    def balances(self, T: jax.Array, x: jax.Array, association: jax.Array) -> jax.Array:
        both = zip(self._liquids(T, x), jnp.split(association, 2), strict=True)
        return jnp.concatenate([self.network.balances(*liquid, own) for liquid, own in both])

    @jax.jit
    def association_start(self, T: jax.Array, x: jax.Array) -> jax.Array:
        """The equilibrium itself: beside large clusters no guess is near enough."""

        def equilibrated(x: jax.Array, strengths: Strengths) -> jax.Array:
            return newton(
                lambda own: self.network.balances(x, strengths, own),
                without_series(self.network).start(x, strengths),
                limit=200,
                longest_step=3.0,
                descend=True,
            ).value

        return jnp.concatenate([equilibrated(*liquid) for liquid in self._liquids(T, x)])

    def bonding(self, x: jax.Array, association: jax.Array) -> tuple[jax.Array, jax.Array]:
        return self._contacts(x), jnp.split(association, 2)[0]

    def _contacts(self, x: jax.Array) -> jax.Array:
        return self.molar_volume[self.associating] / (x @ self.molar_volume)

    def _liquids(self, T: jax.Array, x: jax.Array) -> list[tuple[jax.Array, Strengths]]:
        """The mixture and the pure associating liquid."""
        pure = jnp.eye(len(x))[self.associating]
        return [(each, self.network.strengths(T, self._contacts(each))) for each in (x, pure)]
