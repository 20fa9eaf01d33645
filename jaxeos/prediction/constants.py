"""Where a molecule's vector of constants has what, in every form of the model."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxeos.models.bonds.sites import Factors, SiteCounts
from jaxeos.numerics.points import is_traced

# It starts with these, which are positive, and goes on with the rest of the form's lattice.
SCALES = ("molar_mass", "T_star", "P_star", "rho_star", "surface")
# It ends with its counts of sites, their energies and their entropies.
ENTROPIES = slice(-len(Factors._fields), None)
ENERGIES = slice(2 * ENTROPIES.start, ENTROPIES.start)
COUNTS = slice(ENERGIES.start - len(SiteCounts._fields), ENERGIES.start)


def namespace(*arrays: Any) -> Any:
    """NumPy for plain arrays, for it compiles nothing."""
    return jnp if is_traced(arrays) else np
