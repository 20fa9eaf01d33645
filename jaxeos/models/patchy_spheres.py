"""Hard spheres with a donor and an acceptor patch, after Marshall and co-workers.

Δ = κ 4π g d³ ∫ (d/r)ᵖ (r/d)² d(r/d)      ĝ = g (2d/(d + r_c))ᵖ      p = 17.87 η² + 2.47 η
K_first = f₁ Δ      K_next = Ψ f₂ Δ      R_n = (f₂ ĝ)ⁿ (κ v_b)ⁿ⁻¹ W_n/n
"""

from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.models.bonds.clusters import Ring, Strengths
from jaxeos.models.bonds.kinds import Bond
from jaxeos.models.bonds.network import Network
from jaxeos.models.constants import AVOGADRO, R
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.models.fields import CONSTANT
from jaxeos.models.reference.hard_spheres import HardSpheres, Spheres


class PatchySpheres(HardSpheres):
    """Spheres of one `diameter`, which bond within `bond_range` diameters."""

    bond_range: jax.Array = eqx.field(metadata=CONSTANT)
    alignment: jax.Array = eqx.field(metadata=CONSTANT)  # κ, the chance that two patches align

    def contact_between(
        self, T: jax.Array, density: jax.Array, x: jax.Array, molecules: jax.Array
    ) -> jax.Array:
        """N_A Δ."""
        shell = 4 * jnp.pi * (self.bond_range**3 - 1) / 3 * self.diameter**3
        return (AVOGADRO * self.alignment * shell * self.correlations(density, x)[0])[None]

    def correlations(self, density: jax.Array, x: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The pair correlation g (d/r)ᵖ: its mean over the bonding shell, and ĝ, at mid-range."""
        spheres = Spheres(x, self.diameter)
        eta = density * spheres.volume
        contact, decay = spheres.like_contact(eta)[0], eta * (17.87 * eta + 2.47)
        # The integral's closed form is 0/0 at p = 3, a liquid's density. In ln r this is exact.
        nodes, weights = np.polynomial.legendre.leggauss(8)
        ln_range = jnp.log(self.bond_range)
        integral = ln_range / 2 * weights @ jnp.exp((3 - decay) * ln_range * (nodes + 1) / 2)
        mean = 3 * integral / (self.bond_range**3 - 1)
        return contact * mean, contact * jnp.exp(decay * jnp.log(2 / (1 + self.bond_range)))


class WellBond(Bond):
    """Ψ (exp(ε/RT) − 1), for a square well whose depth is `energy`, in J/mol."""

    energy: jax.Array
    unhindered: jax.Array = eqx.field(metadata=CONSTANT)  # Ψ

    def factor(self, T: jax.Array, kinds: Sequence[Bond]) -> jax.Array:
        return self.unhindered * jnp.expm1(self.energy / (R * T))

    def formation_energy(self, kinds: Sequence[Bond]) -> jax.Array:
        return -self.energy


class RingWell(Bond):
    """A ring's bond, as deep as the kind that it is `like`. `closure` is W_n/n."""

    closure: jax.Array = eqx.field(metadata=CONSTANT)
    like: int = eqx.field(static=True)

    def factor(self, T: jax.Array, kinds: Sequence[Bond]) -> jax.Array:
        return jnp.expm1(-self.formation_energy(kinds) / (R * T))

    def formation_energy(self, kinds: Sequence[Bond]) -> jax.Array:
        return kinds[self.like].formation_energy(kinds)

    def ring_closure(self) -> jax.Array:
        return self.closure


class PatchyFluid(EquationOfState):
    """Each bond of a ring has the correlation ĝ, in place of the mean that is in Δ."""

    reference: PatchySpheres
    network: Network

    def strengths(self, T: jax.Array, density: jax.Array, x: jax.Array) -> Strengths:
        strengths = super().strengths(T, density, x)
        mean, midway = self.reference.correlations(density, x)
        sizes = {ring.bond: ring.size for ring in self.network.clusters if isinstance(ring, Ring)}
        powers = [(midway / mean) ** (sizes.get(b, 1) - 1) for b in range(len(strengths.factors))]
        return strengths._replace(
            ring_closures=strengths.ring_closures * midway * jnp.stack(powers)
        )
