"""A liquid's or a vapour's density and association by Newton's method, from a good start."""

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxeos.models.fluid import Fluid
from jaxeos.numerics.newton import Root, newton

# In the density's variable: too short to step over an isotherm's loop, or to a spurious branch.
LONGEST_DENSITY_STEP = 0.5
_LONGEST_BOND_STEP = 3.0


def quick_root(
    fluid: Fluid,
    T: jax.Array,
    P: jax.Array,
    x: jax.Array,
    liquid: ArrayLike,
    start: jax.Array | None = None,
    limit: int = 50,
) -> Root:
    """From `start`, or else from the model's. The last pivot is (∂P/∂ρ)/RT, and stays positive."""
    start = fluid.phase_start(T, P, x, liquid) if start is None else start
    return newton(
        lambda variables: fluid.phase(T, P, x, variables, liquid)[1],
        start,
        limit=limit,
        longest_step=np.append(np.full(len(start) - 1, _LONGEST_BOND_STEP), LONGEST_DENSITY_STEP),
        admissible=lambda pivots: pivots[-1] > 0,
    )
