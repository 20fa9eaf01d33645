"""The properties of a solution model's liquid or vapour, at one point."""

from typing import Any, NoReturn

import jax
import jax.numpy as jnp

from jaxeos.errors import InputError
from jaxeos.models.bonds.clusters import Strengths
from jaxeos.models.bonds.contract import Populations
from jaxeos.models.constants import R
from jaxeos.models.fluid import Fluid
from jaxeos.models.solution.clusters import Series, Solvated, without_series
from jaxeos.models.solution.contract import Solution
from jaxeos.numerics.implicit import implicit
from jaxeos.properties.phase import Phase, Solved


def no_density(*_: Any) -> NoReturn:
    raise InputError(
        "a solution model has no density root, and so nothing that follows from a density; "
        "it gives activities, excess properties, bonds and phase equilibria at a given P"
    )


class SolutionPhase(Phase):
    """A `Phase` that follows from a Gibbs energy. What needs a density says that there is none."""

    fluid: Solution  # type: ignore[assignment]

    mass_density = molar_volume = compressibility_factor = helmholtz_parts = no_density
    _responses = _slopes = no_density  # type: ignore[assignment]

    def ln_phi(self) -> jax.Array:
        return self._ln_phi(self.at.T)

    def partial_molar_residual_enthalpy(self) -> jax.Array:
        return self._enthalpies(self.at.T)

    def residual_cp(self) -> jax.Array:
        return self.at.x @ jax.jacfwd(self._enthalpies)(self.at.T)

    def free_donors(self) -> jax.Array:
        """Each bond takes one proton."""
        network = self.fluid.network
        totals = network.totals(self.at.x)
        return sum((totals[unit] for unit in network.donors), jnp.zeros(())) - sum(self.bonds())

    def populations(self) -> Populations:
        """The census of the common terms, with the clusters of any `Series` added."""
        network, (x, strengths, variables) = self.fluid.network, self._bonding()
        common = without_series(network).populations(x, strengths, variables)
        units, totals = network.units(x, strengths, variables), network.totals(x)
        chains, rings, longer = dict(common.chains), dict(common.rings), common.longer_chains
        for term in network.clusters:
            if not isinstance(term, Series | Solvated):
                continue
            series = term.chains if isinstance(term, Solvated) else term
            listed = rings if series.closed else chains
            for size, amount in enumerate(term.by_size(units.free, strengths), series.smallest):
                if series.closed or size in chains:
                    listed[size] = listed.get(size, 0.0) + size * amount
                    longer -= size * amount
        free_donors = self.free_donors()
        return common._replace(
            free_donors=free_donors,
            free_acceptors=common.free_acceptors + free_donors - common.free_donors,
            mean_cluster_size=1 / (1 - totals.sum() + network.amount(units, strengths)),
            chains=chains,
            longer_chains=jnp.maximum(longer, 0.0),
            rings=rings,
        )

    def _ln_phi(self, T: jax.Array) -> jax.Array:
        self.fluid.check_vapor()
        _, P, x, _, variables = self.at
        liquid = self._liquid().astype(float)
        variables = implicit(_residuals, variables, (self.fluid, T, P, x, liquid))
        return self.fluid.phase(T, P, x, variables, self._liquid())[0] - jnp.log(P)

    def _enthalpies(self, T: jax.Array) -> jax.Array:
        return -R * T**2 * jax.jacfwd(self._ln_phi)(T)

    def _bonding(self) -> tuple[jax.Array, Strengths, jax.Array]:
        T, _, x, _, variables = self.at
        contacts, own = self.fluid.bonding(x, variables[:-1])
        return x, self.fluid.network.strengths(T, jnp.where(self._liquid(), contacts, 0.0)), own

    def _liquid(self) -> jax.Array:
        return self.at.variables[-1] > 0.5


def phase_of(fluid: Any, molar_mass: jax.Array, at: Solved) -> Phase:
    """The kind of `Phase` that suits the fluid."""
    return (Phase if fluid.has_density else SolutionPhase)(fluid, molar_mass, at)


def _residuals(
    variables: jax.Array, at: tuple[Fluid, jax.Array, jax.Array, jax.Array, jax.Array]
) -> jax.Array:
    fluid, T, P, x, liquid = at
    return fluid.phase(T, P, x, variables, liquid > 0.5)[1]
