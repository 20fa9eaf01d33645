"""An equation of state whose bonds change the volume."""

from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxeos.models.bonds.clusters import Strengths
from jaxeos.models.bonds.network import Network
from jaxeos.models.equation_of_state import EquationOfState

# π/(ρ_ref RT) swings by tens in a liquid, where the solvers expect steps of about one.
_PRESSURE_SCALE = 20.0


class WithBondVolume(EquationOfState):
    """The reference fluid fills V_ref = V − Σ M_b V_b (Veytsman 1998, eq 9).

        A = A_ref(V_ref) + NRT ln(V/V_ref) + A_bond(V_contact; G_b + π V_b) + π (V_ref − V)

    is stationary in the bonds and in two more `association` variables, ln(V/V_ref) and the
    multiplier π. Sites meet in V_ref in the "lfhb" `convention`, which makes π the pressure
    (Missopolinou and Panayiotou 1998, eqs 15 and 22), and in V in the "veytsman" one.
    """

    network: Network
    convention: Literal["lfhb", "veytsman"] = eqx.field(static=True)

    def helmholtz_parts(
        self, T: jax.Array, density: jax.Array, x: jax.Array, association: jax.Array
    ) -> dict[str, jax.Array]:
        _, squeezed, variables = self.bonding(T, density, x, association)
        # Residual is measured from an ideal gas that is under no pressure.
        in_gas = self.network.ideal_gas_helmholtz(x, squeezed)
        in_gas -= self.network.ideal_gas_helmholtz(x, self.strengths(T, density, x))
        swelling, multiplier = association[-2], association[-1] * _PRESSURE_SCALE
        return {
            **self.reference.helmholtz(T, density / self.compaction(association), x),
            "bonds": self.network.helmholtz(x, squeezed, variables) + in_gas,
            "bond_volume": swelling - multiplier * jnp.expm1(swelling),
        }

    @jax.jit
    def balances(
        self, T: jax.Array, density: jax.Array, x: jax.Array, association: jax.Array
    ) -> jax.Array:
        """The solution is a saddle: each new unknown's equation is the slope in the other."""
        slopes = jax.grad(self.helmholtz, 3)(T, density, x, association)
        of_bonds = self.network.balances(*self.bonding(T, density, x, association))
        return jnp.append(of_bonds, -jnp.stack([slopes[-1], slopes[-2]]) / _PRESSURE_SCALE)

    @jax.jit
    def association_start(self, T: jax.Array, density: jax.Array, x: jax.Array) -> jax.Array:
        """No change of volume, unless the reference fluid would not fit."""
        fitting = jnp.minimum(density, 0.97 * self.reference.max_density(T, x))
        of_bonds = self.network.start(x, self.strengths(T, fitting, x))
        return jnp.append(of_bonds, jnp.array([jnp.log(fitting / density), 0.0]))

    def bonding(
        self, T: jax.Array, density: jax.Array, x: jax.Array, association: jax.Array
    ) -> tuple[jax.Array, Strengths, jax.Array]:
        filled = density / self.compaction(association)
        strengths = self.strengths(T, filled, x)
        if self.convention == "veytsman":
            strengths = strengths._replace(
                contacts=strengths.contacts * self.compaction(association)
            )
        volumes = jnp.array([kind.formation_volume() for kind in self.network.kinds])
        work = association[-1] * _PRESSURE_SCALE * filled * volumes
        return x, strengths._replace(factors=strengths.factors * jnp.exp(-work)), association[:-2]

    def compaction(self, association: jax.Array) -> jax.Array:
        return jnp.exp(-association[-2])
