"""A solution model: an excess Gibbs energy for the liquid, under an ideal gas."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxeos.errors import InputError
from jaxeos.models.bonds.network import Network
from jaxeos.models.constants import R
from jaxeos.models.fluid import Fluid

# ln(P/Pa) of a liquid without vapour pressures: so low that no flash finds a vapour.
_INVOLATILE = -100.0


class Antoine(eqx.Module):
    """log₁₀(P/Pa) = A − B/(T/K + C), for each component."""

    antoine_A: jax.Array
    antoine_B: jax.Array
    antoine_C: jax.Array

    def ln_pressure(self, T: jax.Array) -> jax.Array:
        above_pole = jnp.where(T + self.antoine_C > 0, T + self.antoine_C, jnp.nan)
        return math.log(10) * (self.antoine_A - self.antoine_B / above_pole)

    def temperature(self, P: float) -> jax.Array:
        return self.antoine_B / (self.antoine_A - math.log10(P)) - self.antoine_C


class Solution(Fluid):
    """f_i = x_i γ_i P_i° in the liquid and y_i P in the vapour, which suits low pressures.

    A model gives its excess Gibbs energy, which must be stationary in any `association`. A
    phase's variables are those and then one that is 1 in a liquid and 0 in a vapour.
    """

    has_density: ClassVar[bool] = False

    vapor_pressure: Antoine | None

    @abstractmethod
    def excess_gibbs_parts(
        self, T: jax.Array, x: jax.Array, association: jax.Array
    ) -> dict[str, jax.Array]:
        """gE/RT, by contribution."""

    def balances(self, T: jax.Array, x: jax.Array, association: jax.Array) -> jax.Array:
        """Zero where the association variables are at equilibrium."""
        return jnp.zeros(0)

    def association_start(self, T: jax.Array, x: jax.Array) -> jax.Array:
        return jnp.zeros(0)

    @property
    def network(self) -> Network:
        nothing: Any = np.zeros((1, 0))
        return Network((), nothing, nothing, (), (), ())

    def bonding(self, x: jax.Array, association: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The liquid's contacts and variables, as its `network` takes them."""
        return jnp.zeros(()), association

    @jax.jit
    def ln_gamma(self, T: jax.Array, x: jax.Array, association: jax.Array) -> jax.Array:
        gibbs, by_x = jax.value_and_grad(
            lambda x: sum(self.excess_gibbs_parts(T, x, association).values())
        )(x)
        return gibbs + by_x - x @ by_x

    @property
    def has_vapor(self) -> bool:
        return self.vapor_pressure is not None

    def check_vapor(self) -> None:
        if not self.has_vapor:
            raise InputError(
                "this solution model has no vapour pressures, and so no vapour and no fugacities; "
                "give every fluid its antoine constants"
            )

    # What the equilibrium solvers use

    def phase(
        self, T: jax.Array, P: jax.Array, x: jax.Array, variables: jax.Array, liquid: ArrayLike
    ) -> tuple[jax.Array, jax.Array]:
        association = variables[:-1]
        pure = _INVOLATILE if self.vapor_pressure is None else self.vapor_pressure.ln_pressure(T)
        ln_fugacity = jnp.where(liquid, self.ln_gamma(T, x, association) + pure, jnp.log(P))
        balances = jnp.where(liquid, self.balances(T, x, association), association)
        return ln_fugacity, jnp.append(balances, variables[-1] - jnp.where(liquid, 1.0, 0.0))

    def residual_enthalpy(
        self, T: jax.Array, P: jax.Array, x: jax.Array, variables: jax.Array, liquid: ArrayLike
    ) -> jax.Array:
        """By Gibbs and Helmholtz's equation."""
        return -R * T**2 * jax.jacfwd(lambda T: x @ self.phase(T, P, x, variables, liquid)[0])(T)

    def phase_start(self, T: jax.Array, P: jax.Array, x: jax.Array, liquid: ArrayLike) -> jax.Array:
        return jnp.where(liquid, jnp.append(self.association_start(T, x), 1.0), 0.0)

    def reduced_density(self, variables: jax.Array) -> jax.Array:
        return variables[-1]

    def density(self, T: jax.Array, x: jax.Array, variables: jax.Array) -> jax.Array:
        return jnp.full((), jnp.nan)

    def liquid_temperature(self, x: jax.Array) -> jax.Array:
        if self.vapor_pressure is None:
            return jnp.full((), 298.15)
        return x @ self.vapor_pressure.temperature(1e4)
