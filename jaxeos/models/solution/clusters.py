"""The kinds of bond and the terms of Φ that only solutions use."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.models.bonds.clusters import Free, Strengths
from jaxeos.models.bonds.kinds import Bond
from jaxeos.models.bonds.network import Network
from jaxeos.models.constants import R
from jaxeos.models.fields import CONSTANT

Reading = Literal["per_bond", "per_monomer", "per_cluster"]
# How many sizes are summed. With L_g ≥ 0, larger clusters hold under 1e-9 of the molecules.
_AVEC_SIZES = 32


def _van_t_hoff(energy: jax.Array, T: jax.Array, reference: jax.Array) -> jax.Array:
    """ln K(T) − ln K(reference). Modarress, Pape and Shekaari, eq 18."""
    return energy / R * (1 / reference - 1 / T)


class VantHoffBond(Bond):
    """`K` at the temperature `T`, and `energy` in J/mol, of forming `together` bonds at once."""

    K: jax.Array
    energy: jax.Array
    T: jax.Array = eqx.field(metadata=CONSTANT)
    together: int = eqx.field(static=True, default=1)

    def factor(self, T: jax.Array, kinds: Sequence[Bond]) -> jax.Array:
        return jnp.exp((jnp.log(self.K) + _van_t_hoff(self.energy, T, self.T)) / self.together)

    def formation_energy(self, kinds: Sequence[Bond]) -> jax.Array:
        return self.energy / self.together

    def ring_closure(self) -> jax.Array:
        return jnp.ones(())


class AvecConstant(Bond):
    """exp(L_g), from which an `AvecSeries` takes its constants. It never forms as a bond."""

    L_g: jax.Array
    energy: jax.Array
    T: jax.Array = eqx.field(metadata=CONSTANT)

    def factor(self, T: jax.Array, kinds: Sequence[Bond]) -> jax.Array:
        return jnp.exp(self.L_g + _van_t_hoff(self.energy, T, self.T))

    def formation_energy(self, kinds: Sequence[Bond]) -> jax.Array:
        return self.energy


class CountedBond(Bond):
    """A factor of one, which counts bonds whose strength depends on their cluster's size."""

    def factor(self, T: jax.Array, kinds: Sequence[Bond]) -> jax.Array:
        return jnp.ones(())

    def formation_energy(self, kinds: Sequence[Bond]) -> jax.Array:
        return jnp.full((), jnp.nan)


@dataclass(frozen=True)
class Series(ABC):
    """Σ K_n zⁿ over the chains, or if `closed` the rings, of one group, from the `smallest` up."""

    group: int
    bond: int
    smallest: int
    closed: bool

    @property
    def bonds(self) -> tuple[int, ...]:
        return (self.bond,)

    @abstractmethod
    def weights(self, strengths: Strengths) -> jax.Array:
        """Each K_n, over the product of its bonds' factors."""

    def by_size(self, free: Free, strengths: Strengths) -> jax.Array:
        weights = self.weights(strengths)
        monomers = free.once[self.group]
        growth = strengths.between(self.group, self.group, self.bond) * monomers
        closing = strengths.factors[self.bond] if self.closed else 1.0
        terms = (closing * monomers * growth ** (self.smallest - 1))[None]
        while len(terms) < len(weights):
            terms = jnp.concatenate([terms, terms * growth ** len(terms)])
        return weights * terms[: len(weights)]

    def amount(self, free: Free, strengths: Strengths) -> jax.Array:
        return self.by_size(free, strengths).sum()


class Oligomer(Series):
    """One size alone."""

    def weights(self, strengths: Strengths) -> jax.Array:
        return jnp.ones(1)


@dataclass(frozen=True)
class AvecSeries(Series):
    """Chains with ln K = L_g/(n − 1), or rings with ln K = C_g/n and C_g = 4 L_g/3.

    Modarress, Pape and Shekaari, eqs 6–8. They do not say whether K is that of each bond, of the
    last monomer to join, or of the whole cluster: `reading` does. `bond` is a `CountedBond`.
    """

    constant: int  # an `AvecConstant`
    reading: Reading

    def weights(self, strengths: Strengths) -> jax.Array:
        sizes = np.arange(2, self.smallest + _AVEC_SIZES)
        bonds, strength = (sizes, 4 / 3) if self.closed else (sizes - 1, 1.0)
        shares = {
            "per_bond": np.ones(len(sizes)),
            "per_monomer": np.cumsum(1 / bonds),
            "per_cluster": 1 / bonds,
        }
        L_g = jnp.log(strengths.factors[self.constant])
        return jnp.exp(strength * shares[self.reading][-_AVEC_SIZES:] * L_g)


@dataclass(frozen=True)
class Solvated:
    """A solvent's acceptor takes the free proton of one of these open `chains`."""

    chains: Series
    acceptor: int
    bond: int

    @property
    def bonds(self) -> tuple[int, ...]:
        return (self.bond,)

    def by_size(self, free: Free, strengths: Strengths) -> jax.Array:
        strength = strengths.between(self.chains.group, self.acceptor, self.bond)
        return strength * free.once[self.acceptor] * self.chains.by_size(free, strengths)

    def amount(self, free: Free, strengths: Strengths) -> jax.Array:
        return self.by_size(free, strengths).sum()


def without_series(network: Network) -> Network:
    """The network with only the terms that an equation of state has too."""
    kept = tuple(term for term in network.clusters if not isinstance(term, Series | Solvated))
    return replace(network, clusters=kept)
