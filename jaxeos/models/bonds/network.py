"""The free energy of a network of hydrogen bonds, and the balances that fix its bonds."""

from dataclasses import dataclass
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxeos.models.bonds.chains import Chains
from jaxeos.models.bonds.clusters import Cluster, Free, Pair, Ring, Strengths
from jaxeos.models.bonds.contract import Bonds, Populations
from jaxeos.models.bonds.kinds import Bond
from jaxeos.models.bonds.pools import Pools, constraint
from jaxeos.models.bonds.populations import census
from jaxeos.models.fields import CONSTANT
from jaxeos.models.reference.contract import ReferenceFluid

_NONE = 1e-100  # an amount that keeps 0/0 out of a guess


@dataclass(frozen=True)
class Closure:
    """A molecule's one donor may bond to one of the molecule's own w acceptors.

    The closed fraction β obeys β/(1 − β) = w K_B X_donor X_acceptor (Missopolinou et al. 2002,
    eq 10), and takes its sites out of those that can bond to other molecules. A closed group
    already donates, so it heads a tail; its unknown then takes the place of ln X_donor.
    """

    donor: int
    acceptor: int
    bond: int


class Units(NamedTuple):
    """The state of each unit. Amounts are for each molecule of the mixture.

    What is "by carrier" has a row for each component if the network has pools, and else one row.
    """

    ln_unbonded: jax.Array  # ln X, by carrier
    free: Free
    tails: jax.Array  # zero but for groups
    linked: jax.Array  # the tails that the free units give; pooled groups' differ until balanced
    closed: jax.Array  # donors in an intramolecular bond, by carrier
    odds: list[jax.Array]  # for each closure, closed molecules over open ones, by carrier


class Network(Bonds):
    """A_bond/(NRT) = Σ n_k (ln X_k + 1) − Φ(n X), at its maximum in ln X_k.

    A unit k is a type of site, or of group with a donor and an acceptor, on all the molecules whose
    contact volumes allow them to be counted together. The mean molecule has n_k of them, of which
    a fraction X_k is wholly unbonded, and Φ counts clusters: the unbonded units, the `clusters`
    terms and the `chains`. The unknowns are those of the `pools`, and then ln X_k (1 + t_k), with
    t_k the tail of a group. Missopolinou and Panayiotou (1998); Veytsman (1998).

    Only `counts` and `closers` say which component carries what, and they are numbers: the order of
    the components is no part of the network's shape.
    """

    kinds: tuple[Bond, ...]
    counts: jax.Array = eqx.field(metadata=CONSTANT)  # by component and unit
    closers: jax.Array = eqx.field(metadata=CONSTANT)  # 1 or 0, by component and closure
    # For each unit, the first one on the same molecules, whose contact volumes it shares.
    hosts: tuple[int, ...] = eqx.field(static=True)
    donors: tuple[int, ...] = eqx.field(static=True)  # the units that have a proton to give
    clusters: tuple[Cluster, ...] = eqx.field(static=True)
    closures: tuple[Closure, ...] = eqx.field(static=True, default=())
    chains: Chains = eqx.field(static=True, default=Chains())
    pools: Pools = eqx.field(static=True, default=Pools())
    acceptors: tuple[int, ...] = eqx.field(static=True, default=())
    # The donor and the acceptor of each site that has both, but is not a group.
    twins: tuple[tuple[int, int], ...] = eqx.field(static=True, default=())

    @property
    def formed(self) -> list[int]:
        """The kinds that can form. The others only lend their parameters to cross bonds."""
        between = {*self.chains.bonds, *(bond for term in self.clusters for bond in term.bonds)}
        return sorted(between | {closure.bond for closure in self.closures})

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.kinds[kind].name for kind in self.formed)

    @property
    def intramolecular(self) -> tuple[bool, ...]:
        closing = {closure.bond for closure in self.closures}
        return tuple(kind in closing for kind in self.formed)

    @property
    def protons_per_bond(self) -> tuple[int, ...]:
        superbonds = {
            term.bond
            for term in self.clusters
            if isinstance(term, Pair) and {term.first, term.second} <= set(self.donors)
        }
        return tuple(1 + (kind in superbonds) for kind in self.formed)

    @property
    def donor_counts(self) -> jax.Array:
        return self.counts @ np.isin(range(len(self.hosts)), self.donors)

    def strengths_in(
        self, reference: ReferenceFluid, T: jax.Array, density: jax.Array, x: jax.Array
    ) -> Strengths:
        if not self.hosts:
            return self.strengths(T, 0.0)
        carried = self.counts > 0
        molecules = carried[:, np.array(self.hosts)].T * 1.0
        contacts = density * reference.contact_between(T, density, x, molecules)
        if (reach := reference.reach) is None:
            return self.strengths(T, contacts)
        reach = jnp.where(carried, reach[:, None], 0.0)
        widest = reach.max(0)
        strengths = self.strengths(T, contacts * jnp.outer(widest, widest))
        if not self.pools:
            return strengths
        return strengths._replace(reach=jnp.where(self._pooled, reach / widest, 1.0))

    def strengths(self, T: jax.Array, contacts: ArrayLike) -> Strengths:
        """`contacts` is the density times the contact volume, for all pairs of units or each."""
        count = len(self.hosts)
        return Strengths(
            factors=jnp.array([kind.factor(T, self.kinds) for kind in self.kinds]),
            contacts=jnp.broadcast_to(contacts, (count, count)),
            ring_closures=jnp.array([kind.ring_closure() for kind in self.kinds]),
            reach=jnp.ones((1, count)),
        )

    def helmholtz(self, x: jax.Array, strengths: Strengths, unknowns: jax.Array) -> jax.Array:
        units = self.units(x, strengths, unknowns)
        sites = self._by_carrier(x, self.counts)
        energy = jnp.sum(sites * (units.ln_unbonded + 1)) - self.amount(units, strengths)
        for closers, odds in zip(self._by_carrier(x, self.closers).T, units.odds, strict=True):
            energy -= closers @ (jnp.log(1 + odds) + 2 * odds / (1 + odds))
        if self.pools.groups:  # This makes it stationary in the tails that are unknowns.
            mismatch = jnp.where(self._pooled, units.linked - units.tails, 0.0)
            energy -= constraint(self._multipliers(units, strengths), mismatch)
        return energy - self.ideal_gas_helmholtz(x, strengths)

    def ideal_gas_helmholtz(self, x: jax.Array, strengths: Strengths) -> jax.Array:
        """What the molecules of the ideal gas gain by closing, which is not residual."""
        return -(x @ self.closers) @ jnp.log(1 + self.odds_in_gas(strengths))

    def balances(self, x: jax.Array, strengths: Strengths, unknowns: jax.Array) -> jax.Array:
        """ln(X_k ∂Φ/∂z_k): each mass balance over its total, so that x = 0 is an ordinary point."""
        units, own = self.units(x, strengths, unknowns), self.pools.own(unknowns)
        # A step may leave a pool's own tail below zero, where a fortified cap would outweigh all.
        slopes = self.slopes(units._replace(tails=units.linked), strengths)[0]
        of_units = own - jnp.log(1 + units.tails) + jnp.log(1 + slopes.once + slopes.twice)
        extra = self.pools.extra_unknowns(slopes.once, units.linked)
        return jnp.concatenate([unknowns[: len(extra)] - extra, of_units])

    def start(self, x: jax.Array, strengths: Strengths) -> jax.Array:
        """The unknowns as if each site had one partner, which is exact for one pair of sites.

        A group counts as a donor and an acceptor that form first bonds independently, and a pool as
        if all its carriers had their mean reach.
        """
        count = len(self.hosts)

        def pairs(sites: jax.Array) -> jax.Array:
            free = Free(*[sites[:count]] * 3)
            terms = [c.amount(free, strengths) for c in self.clusters if not isinstance(c, Ring)]
            for head in self.chains.heads:
                acceptor = head.acceptor + count * (head.acceptor in self.chains.groups)
                strength = strengths.between(head.donor, head.acceptor, head.bond)
                terms.append(strength * sites[head.donor] * sites[acceptor])
            return sum(terms, jnp.zeros(()))

        def offered(sites: jax.Array) -> jax.Array:
            return jnp.tile(reach, 2) * jax.grad(pairs)(sites)

        _, exposed, twice = _sums(self._by_carrier(x, self.counts), strengths.reach)
        reach = jnp.where(self._pooled, (twice + _NONE) / (exposed + _NONE), 1.0)
        sites = jnp.tile(exposed, 2)
        own = offered(sites)
        partners = offered(sites * own) / jnp.maximum(own, _NONE)
        # 1/X is the positive root of t² − excess·t − partners, in the form that does not cancel.
        excess = 1 + own - partners
        larger = (jnp.abs(excess) + jnp.sqrt(excess**2 + 4 * partners)) / 2
        inverse = jnp.where(excess > 0, larger, partners / larger)
        # Several unlike partners need more: substitution, damped by a geometric mean.
        for _ in range(3 if len(self.clusters) > 2 else 0):
            inverse = jnp.sqrt(inverse * (1 + offered(sites / inverse)))
        inverse = inverse[:count]
        widest = jnp.where(self._pooled, 1 + (inverse - 1) / reach, inverse)
        tails = (exposed / inverse) @ self.chains.linkage(strengths)
        return jnp.append(self.pools.extra_unknowns(widest - 1 + tails, tails), -jnp.log(widest))

    def bonds(self, x: jax.Array, strengths: Strengths, unknowns: jax.Array) -> jax.Array:
        """K ∂Φ/∂K, and the closed molecules."""
        units, closers = self.units(x, strengths, unknowns), self._by_carrier(x, self.closers)
        numbers = strengths.factors * self.slopes(units, strengths)[1].factors
        for closure, able, odds in zip(self.closures, closers.T, units.odds, strict=True):
            numbers += np.eye(len(numbers))[closure.bond] * (able @ (odds / (1 + odds)))
        return numbers[np.array(self.formed, int)]

    def energies(self, x: jax.Array, strengths: Strengths, unknowns: jax.Array) -> jax.Array:
        each = jnp.array([self.kinds[kind].formation_energy(self.kinds) for kind in self.formed])
        return each * self.bonds(x, strengths, unknowns)

    def populations(self, x: jax.Array, strengths: Strengths, unknowns: jax.Array) -> Populations:
        return census(self, x, strengths, unknowns)

    def free_donors(self, x: jax.Array, strengths: Strengths, unknowns: jax.Array) -> jax.Array:
        units = self.units(x, strengths, unknowns)
        heads = (head for head in self.chains.heads if head.acceptor in self.chains.groups)
        alone = units.free.whole @ np.isin(range(len(self.hosts)), self.donors)
        return alone + sum(head.amount(units.free, units.tails, strengths) for head in heads)

    def totals(self, x: jax.Array) -> jax.Array:
        """n: how many of each unit the mean molecule has."""
        return x @ self.counts

    def units(self, x: jax.Array, strengths: Strengths, unknowns: jax.Array) -> Units:
        own, reach = self.pools.own(unknowns), strengths.reach
        leading = self.pools.leading(reach, unknowns) if self.pools else jnp.exp(own)[None]
        available, closed, odds = self._opened(x, strengths, leading)
        linked = (available * reach * leading).sum(0) @ self.chains.linkage(strengths)
        tails = jnp.where(self._pooled, self.pools.tails(unknowns), linked)
        growth = 1 + reach * tails
        ln_unbonded = jnp.where(self._pooled, jnp.log(leading / growth), own - jnp.log(growth))
        free = _sums(available * leading / growth, reach)
        return Units(ln_unbonded, free, tails, linked, closed, odds)

    def amount(self, units: Units, strengths: Strengths) -> jax.Array:
        """Φ, without the chains that closed groups head."""
        free = units.free
        terms = sum(cluster.amount(free, strengths) for cluster in self.clusters)
        return free.whole.sum() + terms + self.chains.amount(free, units.tails, strengths)

    def slopes(self, units: Units, strengths: Strengths) -> tuple[Free, Strengths]:
        """The slopes of Φ in the free units and in the strengths, with the tails following."""
        multipliers = self._multipliers(units, strengths)

        def lagrangian(free: Free, strengths: Strengths) -> jax.Array:
            tails = free.leading(units.tails) @ self.chains.linkage(strengths)
            return self.amount(units._replace(free=free), strengths) + multipliers @ tails

        return jax.grad(lagrangian, (0, 1))(units.free, strengths)

    def odds_in_gas(self, strengths: Strengths) -> jax.Array:
        """For each closure w K_B: closed molecules for each open one, where none meets another."""
        acceptors = self.counts[:, np.array([c.acceptor for c in self.closures], int)]
        factors = strengths.factors[np.array([c.bond for c in self.closures], int)]
        return (self.closers * acceptors).max(0) * factors

    def _opened(
        self, x: jax.Array, strengths: Strengths, leading: jax.Array
    ) -> tuple[jax.Array, jax.Array, list[jax.Array]]:
        """The units that closures leave to bond, the closed donors, and each closure's odds."""
        unit = np.eye(len(self.hosts))
        ends = unit[[c.donor for c in self.closures]] + unit[[c.acceptor for c in self.closures]]
        # All that could close are taken out and the open ones put back, which rounds none away.
        available = self._by_carrier(x, self.counts - self.closers @ ends)
        closed, all_odds = jnp.zeros_like(available), []
        closers, in_gas = self._by_carrier(x, self.closers), self.odds_in_gas(strengths)
        for k, closure in enumerate(self.closures):
            odds = in_gas[k] * leading[:, closure.donor] * leading[:, closure.acceptor]
            available += jnp.outer(closers[:, k] / (1 + odds), ends[k])
            closed += jnp.outer(closers[:, k] * odds / (1 + odds), unit[closure.donor])
            all_odds.append(odds)
        return available, closed, all_odds

    def _multipliers(self, units: Units, strengths: Strengths) -> jax.Array:
        """Lagrange's, which hold the tails to their definition."""
        (_, once, twice), tails, reach = units.free, units.tails, strengths.reach
        by_tails = jax.grad(self.chains.amount, 1)(units.free, tails, strengths)
        by_tails += (units.closed * reach / (1 + reach * tails)).sum(0)
        is_group = np.isin(range(len(tails)), self.chains.groups)
        ends = jnp.where(is_group, jnp.where(self._pooled, once - twice, 0.0), once)
        return self.chains.multipliers(twice * (1 + tails), ends, strengths, by_tails)

    def _by_carrier(self, x: jax.Array, numbers: jax.Array) -> jax.Array:
        """What the mean molecule has, of `numbers` that are given by component."""
        return x[:, None] * numbers if self.pools else (x @ numbers)[None]

    @property
    def _pooled(self) -> np.ndarray:
        return self.pools.among(len(self.hosts))


def _sums(amounts: jax.Array, reach: jax.Array) -> Free:
    return Free(amounts.sum(0), (amounts * reach).sum(0), (amounts * reach**2).sum(0))
