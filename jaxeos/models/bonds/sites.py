"""Hydrogen bonds whose K is a donor's strength times an acceptor's.

A donor then meets all acceptors through one number, the sum A of the free ones weighted by their
strengths, and an acceptor meets all donors through D. So does an acid all other acids, through S.
However many components there are, these three *fields* are the only unknowns. In them each site has
a partition function of its own:

    a donor, an acceptor    1 + αA,  1 + βD
    a hydroxyl              1 + αA + βD + c αβAD
    an acid                 (1 + αA)(1 + βD) + σS
    a hydroxyl with an acceptor that it can close on    q_hydroxyl q_acceptor + K_B (1 + cβD)

and A_bond/(NRT) = −Σ x_i ln Q_i + (AD + S²/2)/(ρv), with Q the product over a molecule's sites and
v the contact volume. These are the chains of Missopolinou and Panayiotou (1998), with K_first = vαβ
and K_next = c K_first; the superbonds of Veytsman (1998); and the closed rings of Missopolinou et
al. (2002).
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.models.bonds.contract import LONGEST_LISTED_CHAIN, Bonds, Populations
from jaxeos.models.constants import R
from jaxeos.models.fields import CONSTANT
from jaxeos.models.reference.contract import ReferenceFluid

CONTACT_VOLUME = 1e-5  # m³/mol, about a lattice cell's

# Keeps the logarithm of a field finite where no molecule has a site to make it.
_NO_SITES = 1e-30


class SiteCounts(NamedTuple):
    """How many sites of each role a molecule has. A closure pairs a hydroxyl with an acceptor."""

    hydroxyls: jax.Array
    acids: jax.Array
    donors: jax.Array
    acceptors: jax.Array
    weak_acceptors: jax.Array
    closures: jax.Array


class Factors(NamedTuple):
    """A molecule's α, β, c, σ and K_B; or their energies, or their entropies."""

    hydroxyl_donor: jax.Array
    hydroxyl_acceptor: jax.Array
    cooperation: jax.Array
    acid_donor: jax.Array
    acid_acceptor: jax.Array
    dimer: jax.Array
    donor: jax.Array
    acceptor: jax.Array
    weak_acceptor: jax.Array
    closure: jax.Array


_GIVES = np.array([name.endswith("donor") for name in Factors._fields])
_TAKES = np.array([name.endswith("acceptor") for name in Factors._fields])


class _Strengths(NamedTuple):
    factors: Factors
    contact: jax.Array  # ρv


class Sites(Bonds):
    """Each factor is exp(−(E − TS)/RT). The matrices have a row for each component.

    `acidity` and `basicity` multiply the strengths of all a molecule's donors and acceptors: they
    are 1 as predicted, and are there to be fitted. The unknowns are the logarithms of A, D and S
    over what they would be with no bonds.
    """

    acidity: jax.Array
    basicity: jax.Array
    counts: jax.Array = eqx.field(metadata=CONSTANT)  # the columns are those of `SiteCounts`
    energy: jax.Array = eqx.field(metadata=CONSTANT)  # J/mol; the columns are those of `Factors`
    entropy: jax.Array = eqx.field(metadata=CONSTANT)  # J/(mol K)

    @property
    def names(self) -> tuple[str, ...]:
        return "OH_OH", "OH_acceptor", "donor_OH", "donor_acceptor", "dimer", "intramolecular"

    @property
    def intramolecular(self) -> tuple[bool, ...]:
        return tuple(name == "intramolecular" for name in self.names)

    @property
    def protons_per_bond(self) -> tuple[int, ...]:
        return tuple(2 if name == "dimer" else 1 for name in self.names)

    @property
    def donor_counts(self) -> jax.Array:
        return self._sites.hydroxyls + self._sites.acids + self._sites.donors

    def strengths_in(
        self, reference: ReferenceFluid, T: jax.Array, density: jax.Array, x: jax.Array
    ) -> _Strengths:
        factors = jnp.exp((self.entropy - self.energy / T) / R)
        factors *= jnp.where(_GIVES, self.acidity[:, None], 1.0)
        factors *= jnp.where(_TAKES, self.basicity[:, None], 1.0)
        return _Strengths(Factors(*factors.T), density * CONTACT_VOLUME)

    def helmholtz(self, x: jax.Array, strengths: _Strengths, unknowns: jax.Array) -> jax.Array:
        factors, contact = strengths
        free = self._unbonded(x, factors) * jnp.exp(unknowns)
        pairing = contact * (free[0] * free[1] + free[2] ** 2 / 2)
        return pairing - x @ self._residual_ln_partition(factors, contact * free)

    def balances(self, x: jax.Array, strengths: _Strengths, unknowns: jax.Array) -> jax.Array:
        """Each field over what the sites offer. The offer for A is the slope of ln Q in D."""
        factors, contact = strengths
        unbonded = self._unbonded(x, factors)
        to_A, to_D, to_S = jax.grad(lambda fields: x @ self._ln_partition(factors, fields))(
            contact * unbonded * jnp.exp(unknowns)
        )
        return unknowns - jnp.log((jnp.stack([to_D, to_A, to_S]) + _NO_SITES) / unbonded)

    def start(self, x: jax.Array, strengths: _Strengths) -> jax.Array:
        """The closed forms for one mean donor with one mean acceptor, and for acids alone."""
        factors, contact = strengths
        unbonded = self._unbonded(x, factors)
        boost = jnp.sqrt(factors.cooperation)
        in_chains = factors._replace(
            hydroxyl_donor=boost * factors.hydroxyl_donor,
            hydroxyl_acceptor=boost * factors.hydroxyl_acceptor,
        )
        totals = self._unbonded(x, in_chains)
        means = self._unbonded(x, Factors(*(factor**2 for factor in in_chains))) / totals
        # ρK times the amount of the site itself, and of its partners.
        own = contact * totals * jnp.stack([means[1], means[0], means[2]])
        excess = 1 + jnp.stack([own[1], own[0], own[2]]) - own
        # 1/X is the positive root of t² − excess·t − own, in the form that does not cancel.
        larger = (jnp.abs(excess) + jnp.sqrt(excess**2 + 4 * own)) / 2
        unknowns = jnp.log(totals / unbonded / jnp.where(excess > 0, larger, own / larger))
        for _ in range(2):  # substitution, damped by a geometric mean
            unknowns -= self.balances(x, strengths, unknowns) / 2
        return unknowns

    def bonds(self, x: jax.Array, strengths: _Strengths, unknowns: jax.Array) -> jax.Array:
        used = Factors(*(x @ each for each in self._in_use(x, strengths, unknowns)))
        given, taken = _by_class(used)
        between = jnp.outer(given, taken) / (given.sum() + _NO_SITES)
        return jnp.append(between.ravel(), jnp.stack([used.dimer / 2, used.closure]))

    def energies(self, x: jax.Array, strengths: _Strengths, unknowns: jax.Array) -> jax.Array:
        """The energy of cooperation goes to the bonds that the hydroxyls accept."""
        in_use = jnp.stack(self._in_use(x, strengths, unknowns), axis=1)
        given, taken = _by_class(Factors(*(x @ in_use)))
        energy = Factors(*(x @ (in_use * self.energy)))
        of_given, of_taken = _by_class(energy)
        of_taken += np.array([1.0, 0.0]) * energy.cooperation
        between = jnp.outer(of_given, taken) + jnp.outer(given, of_taken)
        between /= given.sum() + _NO_SITES
        return jnp.append(between.ravel(), jnp.stack([energy.dimer, energy.closure]))

    def free_donors(self, x: jax.Array, strengths: _Strengths, unknowns: jax.Array) -> jax.Array:
        bonded = np.array(self.protons_per_bond) @ self.bonds(x, strengths, unknowns)
        return x @ self.donor_counts - bonded

    def populations(self, x: jax.Array, strengths: _Strengths, unknowns: jax.Array) -> Populations:
        sites, bonds = self._sites, self.bonds(x, strengths, unknowns)
        fields = self._fields(x, strengths, unknowns)
        acceptors = sites.hydroxyls + sites.acids + sites.acceptors + sites.weak_acceptors
        chains, longer = self._chains(x, strengths, unknowns)
        return Populations(
            free_donors=self.free_donors(x, strengths, unknowns),
            free_acceptors=x @ acceptors - np.array(self.protons_per_bond) @ bonds,
            monomer_fraction=jnp.exp(-self._residual_ln_partition(strengths.factors, fields)),
            mean_cluster_size=1 / jnp.maximum(1 - bonds[:-1].sum(), 0.0),
            chains=chains,
            longer_chains=longer,
            rings={2: 2 * bonds[self.names.index("dimer")]},
        )

    @property
    def _sites(self) -> SiteCounts:
        return SiteCounts(*(self.counts[..., k] for k in range(len(SiteCounts._fields))))

    def _unbonded(self, x: jax.Array, factors: Factors) -> jax.Array:
        """A, D and S over ρv, if no site were bonded."""
        n, f = self._sites, factors
        acceptors = n.hydroxyls * f.hydroxyl_acceptor + n.acids * f.acid_acceptor
        acceptors += n.acceptors * f.acceptor + n.weak_acceptors * f.weak_acceptor
        donors = n.hydroxyls * f.hydroxyl_donor + n.acids * f.acid_donor + n.donors * f.donor
        return jnp.stack([acceptors, donors, n.acids * f.dimer]) @ x + _NO_SITES

    def _fields(self, x: jax.Array, strengths: _Strengths, unknowns: jax.Array) -> jax.Array:
        return strengths.contact * self._unbonded(x, strengths.factors) * jnp.exp(unknowns)

    def _ln_partition(self, factors: Factors, fields: jax.Array) -> jax.Array:
        """ln Q of each component."""
        n, f, (A, D, S) = self._sites, factors, fields
        while_giving = 1 + f.cooperation * f.hydroxyl_acceptor * D
        hydroxyl = 1 + f.hydroxyl_acceptor * D + f.hydroxyl_donor * A * while_giving
        acceptor = 1 + f.acceptor * D
        return (
            (n.hydroxyls - n.closures) * jnp.log(hydroxyl)
            + (n.acceptors - n.closures) * jnp.log(acceptor)
            + n.closures * jnp.log(hydroxyl * acceptor + f.closure * while_giving)
            + n.acids * jnp.log((1 + f.acid_donor * A) * (1 + f.acid_acceptor * D) + f.dimer * S)
            + n.donors * jnp.log(1 + f.donor * A)
            + n.weak_acceptors * jnp.log(1 + f.weak_acceptor * D)
        )

    def _residual_ln_partition(self, factors: Factors, fields: jax.Array) -> jax.Array:
        """Less what the molecules of the ideal gas gain by closing."""
        in_gas = self._sites.closures * jnp.log(1 + factors.closure)
        return self._ln_partition(factors, fields) - in_gas

    def _in_use(self, x: jax.Array, strengths: _Strengths, unknowns: jax.Array) -> Factors:
        """How often each factor occurs in a molecule of each component: ∂ ln Q/∂ ln factor."""
        fields = self._fields(x, strengths, unknowns)
        slopes = jax.grad(lambda f: self._ln_partition(f, fields).sum())(strengths.factors)
        return jax.tree.map(jnp.multiply, strengths.factors, slopes)

    def _chains(
        self, x: jax.Array, strengths: _Strengths, unknowns: jax.Array
    ) -> tuple[dict[int, jax.Array], jax.Array]:
        """The hydroxyls in runs of each length, and in longer ones.

        A bond's two ends are independent, so a run grows by one more with a fixed probability.
        """
        in_use = self._in_use(x, strengths, unknowns)
        used = Factors(*(x @ each for each in in_use))
        # A closed hydroxyl cooperates too, but its proton is not there to lengthen a run.
        factors, (_, D, _) = strengths.factors, self._fields(x, strengths, unknowns)
        accepting = factors.cooperation * factors.hydroxyl_acceptor * D
        both = used.cooperation - x @ (in_use.closure * accepting / (1 + accepting))
        links = self.bonds(x, strengths, unknowns)[self.names.index("OH_OH")]
        sides = (used.hydroxyl_donor + _NO_SITES) * (used.hydroxyl_acceptor + _NO_SITES)
        onward = both * links / sides
        hydroxyls, runs = x @ self._sites.hydroxyls, links * (1 - onward)
        chains = {1: hydroxyls - links - runs}
        for size in range(2, LONGEST_LISTED_CHAIN + 1):
            chains[size] = size * runs * onward ** (size - 2) * (1 - onward)
        return chains, jnp.maximum(hydroxyls - sum(chains.values()), 0.0)


def _by_class(amounts: Factors) -> tuple[jax.Array, jax.Array]:
    """Of the hydroxyls and of all other sites: as donors, and as acceptors."""
    others = amounts.acid_acceptor + amounts.acceptor + amounts.weak_acceptor
    return (
        jnp.stack([amounts.hydroxyl_donor, amounts.acid_donor + amounts.donor]),
        jnp.stack([amounts.hydroxyl_acceptor, others]),
    )
