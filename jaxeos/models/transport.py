"""Viscosity, thermal conductivity and surface tension, from the state of the trained fluid.

A dilute gas follows Chapman and Enskog's theory. What density adds follows the residual entropy
(Rosenfeld 1977), which counts hydrogen bonds, and the share of space that is filled. Surface
tension follows the difference in that share between the two phases (Macleod 1923).
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxeos.models.constants import R
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.models.ideal_gas import IdealGasHeatCapacity

PROPERTIES = ("viscosity", "thermal_conductivity", "surface_tension")
_AVOGADRO = 6.02214076e23
# σ vanishes as (T_c − T)^1.26, and a classical equation's difference in density as its square root.
_CRITICAL_EXPONENT = 2.52
_USUAL_FILLED = 0.85  # in a liquid at room temperature


class Surroundings(NamedTuple):
    """What the equations need of a phase."""

    T: jax.Array
    x: jax.Array
    entropy: jax.Array  # −S/R, over the ideal gas's at the same T and density
    filled: jax.Array  # the density over that of close packing
    ideal_cp: jax.Array  # over R, of each component

    @classmethod
    def of(
        cls,
        fluid: EquationOfState,
        ideal_gas: IdealGasHeatCapacity,
        T: jax.Array,
        x: jax.Array,
        variables: jax.Array,
    ) -> "Surroundings":
        density = fluid.density(T, x, variables)
        entropy = jax.jacfwd(lambda T: T * fluid.helmholtz(T, density, x, variables[:-1]))(T)
        return cls(T, x, entropy, fluid.packing(variables), ideal_gas.cp(T) / R)


class Molecules(NamedTuple):
    """A row for each component."""

    molar_mass: Any  # kg/mol
    volume: Any  # close-packed, m³/mol
    energy: Any  # of a collision, K
    entropy: Any  # the scale of the residual entropy
    weights: Any  # of a mole in a mixture's viscosity, and in its surface tension
    gas_viscosity: Any  # this and the rest multiply the terms of their equations
    dense_viscosity: Any
    gas_conductivity: Any
    dense_conductivity: Any
    tension: Any


class Pairs(NamedTuple):
    """Row i and column j are for j around i."""

    viscosity: Any
    viscosity_slope: Any
    viscosity_affinity: Any
    tension: Any
    tension_affinity: Any


class Transport(eqx.Module):
    """Every method is written for one point, and gives SI units."""

    molecules: Molecules
    pairs: Pairs
    # By `PROPERTIES`, what a user or an interval adds to the logarithm: Σ x_i x_j of this.
    adjustments: jax.Array

    def viscosity(self, at: Surroundings) -> jax.Array:
        own, pairs = self.molecules, self.pairs
        shares = _fractions(at.x, own.weights[:, 0])
        s, filled, tau = self._reduced(at, shares)
        terms = (
            s,
            s**2,
            s**3 / 3,
            filled,
            filled**2,
            filled**4,
            *(filled**2 * tau**k for k in (1, 2)),
        )
        unlike = pairs.viscosity + pairs.viscosity_slope * jnp.tanh(jnp.log(at.T / 298.15))
        excess = _local_sum(shares, unlike, pairs.viscosity_affinity) * _in_a_liquid(filled)
        # Herning and Zipperer (1936).
        gas = _fractions(at.x, jnp.sqrt(own.molar_mass)) @ self._gas_viscosities(at.T)
        return gas * jnp.exp(
            shares @ own.dense_viscosity @ jnp.stack(terms) + excess + self._added(0, at)
        )

    def thermal_conductivity(self, at: Surroundings) -> jax.Array:
        own = self.molecules
        # Eucken's relation, as Hirschfelder (1957) modified it.
        gases = self._gas_viscosities(at.T) * R / own.molar_mass * (1.32 * at.ideal_cp + 0.45)
        gases *= jnp.exp(_polynomials(own.gas_conductivity, jnp.tanh(jnp.log(at.T / own.energy))))
        shares = _fractions(at.x, own.molar_mass)
        s, filled, tau = self._reduced(at, shares)
        terms = jnp.stack([jnp.ones(()), filled, filled**3, s, tau, tau**2])
        # A molecule hands its heat on over its own length, at its thermal speed (Bridgman 1923).
        scales = R / _AVOGADRO * jnp.sqrt(R * own.energy / own.molar_mass) / _areas(own.volume)
        dense = filled * jnp.exp(shares @ (jnp.log(scales) + own.dense_conductivity @ terms))
        gas = _fractions(at.x, jnp.cbrt(own.molar_mass)) @ gases
        return (gas + dense) * jnp.exp(self._added(1, at))

    def surface_tension(self, liquid: Surroundings, density_ratio: jax.Array) -> jax.Array:
        """`density_ratio` is the vapour's reduced density over the liquid's."""
        own, difference = self.molecules, liquid.filled * (1 - density_ratio)
        shares = _fractions(liquid.x, own.weights[:, 1])
        scales = R / _AVOGADRO * own.energy / _areas(own.volume)
        pure = jnp.log(scales) + _polynomials(own.tension, difference - _USUAL_FILLED)
        # With a high affinity this is Langmuir's adsorption, as in Connors and Wright (1989).
        excess = _local_sum(shares, self.pairs.tension, self.pairs.tension_affinity)
        added = excess * _in_a_liquid(difference) + self._added(2, liquid)
        return difference**_CRITICAL_EXPONENT * jnp.exp(shares @ pure + added)

    def _gas_viscosities(self, T: jax.Array) -> jax.Array:
        """Of hard spheres of the molecules' volumes, with Lennard-Jones's collision integral."""
        own, reduced_T = self.molecules, T / self.molecules.energy
        collisions = 1.147 * reduced_T**-0.145 + (reduced_T + 0.5) ** -2
        spheres = (
            5 / 16 * jnp.sqrt(own.molar_mass * R * T / jnp.pi) / _AVOGADRO / _areas(own.volume)
        )
        return (
            spheres
            / collisions
            * jnp.exp(_polynomials(own.gas_viscosity, jnp.tanh(jnp.log(reduced_T))))
        )

    def _reduced(self, at: Surroundings, shares: jax.Array) -> tuple[jax.Array, ...]:
        """The entropy, the density and a bounded temperature."""
        tau = jnp.tanh(jnp.log(at.T / (shares @ self.molecules.energy)))
        return at.entropy / (at.x @ self.molecules.entropy), at.filled, tau

    def _added(self, which: int, at: Surroundings) -> jax.Array:
        return at.x @ self.adjustments[which] @ at.x


class TransportModel(NamedTuple):
    """`fluid` is the one that the constants were trained on; None, if that is the model's own."""

    equations: Transport
    fluid: EquationOfState | None
    ideal_gas: IdealGasHeatCapacity


def _fractions(x: jax.Array, weights: jax.Array) -> jax.Array:
    return x * weights / (x @ weights)


def _local_sum(shares: jax.Array, values: jax.Array, affinity: jax.Array) -> jax.Array:
    """The mean of a pair's value, over local compositions (Renon and Prausnitz 1968)."""
    preference = jnp.exp(affinity)
    return shares @ ((values * preference) @ shares / (preference @ shares))


def _in_a_liquid(filled: jax.Array) -> jax.Array:
    return (filled / _USUAL_FILLED) ** 3


def _areas(volumes: jax.Array) -> jax.Array:
    return (volumes / _AVOGADRO) ** (2 / 3)


def _polynomials(coefficients: jax.Array, at: jax.Array) -> jax.Array:
    """One for each row, from the constant up."""
    return jnp.asarray(sum(column * at**power for power, column in enumerate(coefficients.T)))
