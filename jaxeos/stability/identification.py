"""Liquid or vapour: every threshold that tells them apart.

The measure is the reduced density, `Fluid.reduced_density`: a phase's density over that of the same
mixture as a cold liquid. Near and above a critical point any answer is a convention.
"""

import jax
import jax.numpy as jnp

from jaxeos.models.constants import R
from jaxeos.models.fluid import Fluid

# Reduced densities.
NEARLY_IDEAL = 0.01  # a gas below it has no second root; a chain of 10⁴ segments is critical there
GAS = 0.25  # below it, a phase of small molecules that still wants to expand is a gas
CRITICAL = 0.31  # that of a small molecule at its critical point
LONE_VAPOR = 0.35  # the most that is called a vapour when it is the only phase
DENSEST_VAPOR = 0.5  # the most that is called one beside a liquid
DENSE_LIQUID = 0.65  # a liquid that is denser is far from its spinodal

# Relative differences in density between a liquid and a second phase.
DISTINCT = 1e-3  # with less, they cannot be told from the trivial solution
PLAIN_VAPOR = 0.5  # with less, the second phase may be another liquid
NO_SOLVENT = 0.85  # with less, the vapour may dissolve a liquid again at a higher pressure
ONLY_VAPOR = 0.95  # with less, another vapour may have the same fugacities
IDEAL_VAPOR = 0.97  # with more, a low φ comes of association, as in acetic acid

# Association can bring a vapour's Z down to 0.1, and hard spheres of its density have Z < 4.
_LEAST_Z, _LARGEST_Z = 1e-3, 10.0


def density_difference(fluid: Fluid, liquid: jax.Array, vapor: jax.Array) -> jax.Array:
    """From two phases' variables: 1 beside an ideal gas, and 0 at a critical point."""
    return 1 - fluid.reduced_density(vapor) / fluid.reduced_density(liquid)


def is_vapor(reduced_densities: jax.Array, present: jax.Array) -> jax.Array:
    """For each slot of a split. Only the least dense phase can be its vapour."""
    limit = jnp.where(present.sum() > 1, DENSEST_VAPOR, LONE_VAPOR)
    return present & (reduced_densities == reduced_densities.min()) & (reduced_densities < limit)


def is_spurious_vapor(
    fluid: Fluid, T: jax.Array, P: jax.Array, x: jax.Array, variables: jax.Array
) -> jax.Array:
    """Far below its triple point, PC-SAFT has roots of low density that are nothing like a gas."""
    Z = P / (fluid.density(T, x, variables) * R * T)
    return (Z < _LEAST_Z) | (Z > _LARGEST_Z)
