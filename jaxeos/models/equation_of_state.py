"""An equation of state: a reference fluid with a network of bonds."""

from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.models.bonds.contract import Bonds
from jaxeos.models.constants import R
from jaxeos.models.fluid import Fluid
from jaxeos.models.reference.contract import ReferenceFluid
from jaxeos.numerics.newton import iterate


class EquationOfState(Fluid):
    """A residual Helmholtz energy that is stationary in the variables of `association`.

    So its first derivatives may be taken with those held fixed. A phase's last variable is the
    logit of the reference fluid's density over its maximum: that is ln ρ in a gas, and keeps every
    step in a liquid below the limit.
    """

    has_density: ClassVar[bool] = True

    reference: ReferenceFluid
    network: Bonds

    def helmholtz_parts(
        self, T: jax.Array, density: jax.Array, x: jax.Array, association: jax.Array
    ) -> dict[str, jax.Array]:
        """The residual Helmholtz energy over NRT, by contribution."""
        bonds = self.network.helmholtz(*self.bonding(T, density, x, association))
        return {**self.reference.helmholtz(T, density, x), "bonds": bonds}

    @jax.jit
    def helmholtz(
        self, T: jax.Array, density: jax.Array, x: jax.Array, association: jax.Array
    ) -> jax.Array:
        return jnp.asarray(sum(self.helmholtz_parts(T, density, x, association).values()))

    @jax.jit
    def balances(
        self, T: jax.Array, density: jax.Array, x: jax.Array, association: jax.Array
    ) -> jax.Array:
        """Zero where the bonds are at equilibrium."""
        return self.network.balances(*self.bonding(T, density, x, association))

    @jax.jit
    def association_start(self, T: jax.Array, density: jax.Array, x: jax.Array) -> jax.Array:
        return self.network.start(x, self.strengths(T, density, x))

    def bonding(
        self, T: jax.Array, density: jax.Array, x: jax.Array, association: jax.Array
    ) -> tuple[jax.Array, Any, jax.Array]:
        """The arguments of the network's methods."""
        return x, self.strengths(T, density, x), association

    def compaction(self, association: jax.Array) -> jax.Array:
        """The density over that of the reference fluid."""
        return jnp.ones(())

    def strengths(self, T: jax.Array, density: jax.Array, x: jax.Array) -> Any:
        """How strong the bonds are, in the form that the network takes."""
        return self.network.strengths_in(self.reference, T, density, x)

    @jax.jit
    def potentials(
        self, T: jax.Array, density: jax.Array, x: jax.Array, association: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """The residual chemical potentials over RT at the same volume, and Z − 1."""
        energy, (by_density, by_x) = jax.value_and_grad(
            lambda density, x: self.helmholtz(T, density, x, association), (0, 1)
        )(density, x)
        nonideality = density * by_density
        mixing = by_x - x @ by_x if len(x) > 1 else jnp.zeros(1)
        return energy + nonideality + mixing, nonideality

    def pressure(
        self, T: jax.Array, density: jax.Array, x: jax.Array, association: jax.Array
    ) -> jax.Array:
        return density * R * T * (1 + self.potentials(T, density, x, association)[1])

    def variables_at(self, T: jax.Array, x: jax.Array, packing: ArrayLike) -> jax.Array:
        """A phase's variables at this fraction of the maximum density, with the bonds guessed."""
        association = self.association_start(T, packing * self.reference.max_density(T, x), x)
        return jnp.append(association, jnp.log(packing / (1 - jnp.asarray(packing))))

    def packing_at(
        self, T: jax.Array, density: jax.Array, x: jax.Array, association: jax.Array
    ) -> jax.Array:
        return density / (self.compaction(association) * self.reference.max_density(T, x))

    def ideal_packing(self, T: jax.Array, P: jax.Array, x: jax.Array) -> jax.Array:
        return P / (R * T * self.reference.max_density(T, x))

    # What the equilibrium solvers use

    def phase(
        self, T: jax.Array, P: jax.Array, x: jax.Array, variables: jax.Array, liquid: ArrayLike
    ) -> tuple[jax.Array, jax.Array]:
        return self._phase(T, P, x, variables)

    @jax.jit
    def _phase(
        self, T: jax.Array, P: jax.Array, x: jax.Array, variables: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        association, density = variables[:-1], self.density(T, x, variables)
        potentials, nonideality = self.potentials(T, density, x, association)
        ideal = density * R * T
        # Scaled so that the last pivot is (dP/dρ)/RT, at the root or away from it.
        scale = jax.lax.stop_gradient(ideal * (1 - self.packing(variables)))
        overpressure = (ideal * (1 + nonideality) - P) / scale
        balances = self.balances(T, density, x, association)
        return potentials + jnp.log(ideal), jnp.append(balances, overpressure)

    def residual_enthalpy(
        self, T: jax.Array, P: jax.Array, x: jax.Array, variables: jax.Array, liquid: ArrayLike
    ) -> jax.Array:
        """RT (ρ ∂a/∂ρ − T ∂a/∂T), which is one derivative along a line."""
        at = T, self.density(T, x, variables)
        helmholtz = partial(self.helmholtz, x=x, association=variables[:-1])
        return R * T * jax.jvp(helmholtz, at, (-T, at[1]))[1]

    def phase_start(self, T: jax.Array, P: jax.Array, x: jax.Array, liquid: ArrayLike) -> jax.Array:
        dense = self.reference.liquid_packing
        thin = jnp.minimum(self.ideal_packing(T, P, x), dense / 3)
        return self.variables_at(T, x, jnp.where(liquid, dense, thin))

    def packing(self, variables: jax.Array) -> jax.Array:
        """The reference fluid's density over its maximum."""
        return jax.nn.sigmoid(variables[-1])

    def reduced_density(self, variables: jax.Array) -> jax.Array:
        return self.packing(variables) / self.reference.liquid_packing

    def density(self, T: jax.Array, x: jax.Array, variables: jax.Array) -> jax.Array:
        filled = self.packing(variables) * self.reference.max_density(T, x)
        return filled * self.compaction(variables[:-1])

    def liquid_temperature(self, x: jax.Array) -> jax.Array:
        """Where a liquid of the usual packing has no pressure; Z is nearly linear in 1/T."""
        packing = self.reference.liquid_packing

        def compressibility_factor(T: jax.Array) -> jax.Array:
            density = packing * self.reference.max_density(T, x)
            association = self.association_start(T, density, x)
            _, parts = jax.jvp(
                lambda density: self.helmholtz_parts(T, density, x, association),
                (density,),
                (density,),
            )
            # Bonds only pull. Guessed ones seem to push, where a dilute alcohol is cold.
            return 1 + sum(parts.values()) - jnp.maximum(parts["bonds"], 0.0)

        def improve(carry: jax.Array) -> tuple[jax.Array, jax.Array]:
            T, previous_T, previous_Z = carry
            Z = compressibility_factor(T)
            secant = (1 / T - 1 / previous_T) / (Z - previous_Z)
            change = jnp.where(secant < 0, -Z * secant * T, jnp.sign(Z) * 0.2)
            change = jnp.clip(change, -0.4, 1.0)
            # Hydrogen is never so dense at no pressure, and near 0 K its bonds' strengths overflow.
            next_T = jnp.where(jnp.isnan(Z), previous_T, T / (1 + change))
            return jnp.stack([next_T, T, Z]), jnp.abs(change) > 0.03

        return iterate(improve, jnp.array([300.0, jnp.nan, jnp.nan]), 20)[0]
