"""The path of least TPD from the ideal gas to a liquid, at fixed densities: no root can vanish."""

import jax
import jax.numpy as jnp

from jaxeos.models.bonds.equilibrium import equilibrate
from jaxeos.models.constants import R
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.numerics.newton import iterate
from jaxeos.stability.phases import LIQUID, Guess, ln_normalized, ln_sum

# In the reduced density. The nodes are closer than a vapour and its liquid at 0.999 Tc.
_FIRST_NODE, _SPACING, NODES = 0.12, 0.08, 10
_SUBSTITUTIONS_AT_A_NODE = 2
# What two substitutions may leave of the TPD, where the mixture is far from ideal.
_LAG = 0.02


def node_of_path(
    fluid: EquationOfState,
    T: jax.Array,
    P: jax.Array,
    ln_f: jax.Array,
    node: jax.Array,
    ln_w: jax.Array,
) -> tuple[Guess, jax.Array]:
    """The trial phase at a node, from its composition `ln_w` at the last; and whether it is low.

    It is low if the tangent to its TPD reaches zero within a spacing and a half.
    """
    reduced_density = _FIRST_NODE + _SPACING * node

    def substitute(carry: tuple[Guess, jax.Array]) -> tuple[tuple[Guess, jax.Array], bool]:
        """One step at this density, whatever pressure that takes."""
        ln_w, w = carry[0].ln_x, jnp.exp(carry[0].ln_x)
        start = fluid.variables_at(T, w, reduced_density * fluid.reference.liquid_packing)

        def phase(bonds: jax.Array) -> tuple[jax.Array, jax.Array]:
            return fluid.phase(T, P, w, jnp.append(bonds, start[-1]), True)

        bonds = equilibrate(lambda bonds: phase(bonds)[1][:-1], start[:-1]).value
        variables = jnp.append(bonds, start[-1])
        volume, by_x = jax.value_and_grad(lambda x: 1 / fluid.density(T, x, variables))(w)
        overpressure = (fluid.pressure(T, 1 / volume, w, bonds) - P) / (R * T)
        partial_volumes = volume + by_x - w @ by_x
        ln_amounts = ln_f - phase(bonds)[0] + overpressure * partial_volumes
        tpd, by_ln_density = -ln_sum(ln_amounts)[0], overpressure * volume
        fall = 1.5 * jnp.abs(by_ln_density) * _SPACING / reduced_density
        # A polymer's amount swings by hundreds of decades, so nothing may become plentiful at once.
        ln_new = ln_normalized(jnp.minimum(ln_amounts + tpd, jnp.maximum(ln_w + 3, -10.0)))
        ln_new = jnp.where(jnp.isnan(tpd), ln_w, ln_new)
        return (Guess(ln_new, variables, liquid), tpd < fall + _LAG), True

    liquid, blank = jnp.asarray(LIQUID, int), fluid.phase_start(T, P, ln_w, True)
    first = Guess(ln_w, jnp.zeros_like(blank), liquid), jnp.array(False)
    return iterate(substitute, first, _SUBSTITUTIONS_AT_A_NODE)
