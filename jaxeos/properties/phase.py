"""The properties of one phase at one point, all as derivatives of its Helmholtz energy."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.models.bonds.contract import Populations
from jaxeos.models.constants import R
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.models.fluid import Fluid
from jaxeos.numerics.implicit import implicit


class Solved(NamedTuple):
    """What a solver reports of a phase."""

    T: jax.Array
    P: jax.Array
    x: jax.Array
    density: jax.Array
    variables: jax.Array

    @classmethod
    def of(
        cls, fluid: Fluid, T: jax.Array, P: jax.Array, x: jax.Array, variables: jax.Array
    ) -> "Solved":
        return cls(T, P, x, fluid.density(T, x, variables), variables)


class _Responses(NamedTuple):
    """First derivatives of the Helmholtz energy; or, their slopes in one variable."""

    pressure: jax.Array
    energy: jax.Array
    potentials: jax.Array


class Phase(eqx.Module):
    """Residual means less the ideal gas at the same T, P and x. Quantities are molar, and in SI."""

    fluid: EquationOfState
    molar_mass: jax.Array
    at: Solved

    def mass_density(self) -> jax.Array:
        """kg/m³."""
        return self.at.density * (self.at.x @ self.molar_mass)

    def molar_volume(self) -> jax.Array:
        """m³/mol."""
        return 1 / self.at.density

    def compressibility_factor(self) -> jax.Array:
        """Z = P/(ρRT)."""
        return self.at.P / (self.at.density * R * self.at.T)

    def ln_phi(self) -> jax.Array:
        """The logarithms of the fugacity coefficients; NaN where the pressure is negative."""
        return self._responses().potentials - jnp.log(self.compressibility_factor())

    def residual_energy(self) -> jax.Array:
        """J/mol."""
        return self._responses().energy

    def residual_enthalpy(self) -> jax.Array:
        """J/mol."""
        T, P, x, _, variables = self.at
        self.fluid.check_vapor()
        return self.fluid.residual_enthalpy(T, P, x, variables, self._liquid())

    def residual_gibbs(self) -> jax.Array:
        """J/mol."""
        return R * self.at.T * (self.at.x @ self.ln_phi())

    def residual_entropy(self) -> jax.Array:
        """J/(mol K)."""
        return (self.residual_enthalpy() - self.residual_gibbs()) / self.at.T

    def residual_cv(self) -> jax.Array:
        """J/(mol K)."""
        return self._slopes(0).energy

    def residual_cp(self) -> jax.Array:
        """J/(mol K)."""
        expansion = self.at.T * self.expansivity() * self._slopes(0).pressure / self.at.density
        return self.residual_cv() + expansion - R

    def compressibility(self) -> jax.Array:
        """The isothermal compressibility, (∂ ln ρ/∂P)_T, in 1/Pa."""
        return 1 / (self.at.density * self._slopes(1).pressure)

    def expansivity(self) -> jax.Array:
        """The isobaric expansivity, −(∂ ln ρ/∂T)_P, in 1/K."""
        return self._slopes(0).pressure * self.compressibility()

    def partial_molar_volume(self) -> jax.Array:
        """m³/mol."""
        density, by_density = self.at.density, self._slopes(1)
        return R * self.at.T * (by_density.potentials + 1 / density) / by_density.pressure

    def partial_molar_residual_enthalpy(self) -> jax.Array:
        """−RT² (∂ ln φ_i/∂T)_P, in J/mol."""
        T, by_T = self.at.T, self._slopes(0)
        return T * (by_T.pressure * self.partial_molar_volume() - R - R * T * by_T.potentials)

    def partial_molar_residual_entropy(self) -> jax.Array:
        """J/(mol K)."""
        return self.partial_molar_residual_enthalpy() / self.at.T - R * self.ln_phi()

    def helmholtz_parts(self) -> dict[str, jax.Array]:
        """The residual Helmholtz energy at the same T and density, by contribution, in J/mol."""
        T, _, x, density, variables = self.at
        parts = self.fluid.helmholtz_parts(T, density, x, variables[:-1])
        return {name: R * T * part for name, part in parts.items()}

    def bonds(self) -> list[jax.Array]:
        """For each molecule, the bonds of each kind that can form."""
        return list(self.fluid.network.bonds(*self._bonding()))

    def free_donors(self) -> jax.Array:
        """For each molecule, the donors that are in no bond."""
        return self.fluid.network.free_donors(*self._bonding())

    def populations(self) -> Populations:
        """Free sites, monomers, the mean size of a cluster, and chains and rings by size."""
        return self.fluid.network.populations(*self._bonding())

    def bond_energies(self) -> dict[str, jax.Array]:
        """Each kind of bond's energy times its number, in J/mol."""
        network = self.fluid.network
        energies = network.energies(*self._bonding())
        within = np.array(network.intramolecular, bool)
        return {"intermolecular": energies @ ~within, "intramolecular": energies @ within}

    def _liquid(self) -> jax.Array:
        """What `Fluid.phase` is told. An equation of state goes by the density alone."""
        return jnp.array(True)

    def _bonding(self) -> tuple[jax.Array, Any, jax.Array]:
        T, _, x, density, variables = self.at
        return self.fluid.bonding(T, density, x, variables[:-1])

    def _responses(self) -> _Responses:
        T, _, x, density, variables = self.at
        return _responses(T, density, x, self.fluid, variables[:-1])

    def _slopes(self, variable: int) -> _Responses:
        """Slopes in the temperature (0) or the density (1), with the bonds following."""
        T, _, x, density, variables = self.at
        return jax.jacfwd(_responses, variable)(T, density, x, self.fluid, variables[:-1])


@jax.jit
def _responses(
    T: jax.Array, density: jax.Array, x: jax.Array, fluid: EquationOfState, association: jax.Array
) -> _Responses:
    association = implicit(_balances, association, (fluid, T, density, x))
    return _Responses(
        pressure=fluid.pressure(T, density, x, association),
        energy=-R * T**2 * jax.jacfwd(fluid.helmholtz)(T, density, x, association),
        potentials=fluid.potentials(T, density, x, association)[0],
    )


def _balances(
    association: jax.Array, at: tuple[EquationOfState, jax.Array, jax.Array, jax.Array]
) -> jax.Array:
    fluid, T, density, x = at
    return fluid.balances(T, density, x, association)
