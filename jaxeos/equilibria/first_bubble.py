"""A bubble point is where a liquid first becomes unstable to a vapour.

A dense vapour need not be the only one that solves the equations: where molecules bond, a vapour of
clusters can stand beside one of single molecules. Other liquids are no concern of a bubble point.
"""

import jax
import jax.numpy as jnp

from jaxeos.equilibria.boundary import Boundary
from jaxeos.equilibria.first_drop import start_from
from jaxeos.equilibria.stability.descent import descend
from jaxeos.equilibria.stability.phases import LIQUID, VAPOR, Guess, ln_normalized, logarithms
from jaxeos.equilibria.stability.surface import LIGHTEST_LIQUID, Surface
from jaxeos.numerics.newton import choose, iterate

_MOST_VAPORS = 3
_NEWTON_STEPS = 25


def first_bubble(
    boundary: Boundary, start: jax.Array, least_contrast: float
) -> tuple[jax.Array, jax.Array]:
    """Refine `start`, and then any vapour below its plane: the unknowns, and whether found."""

    def refine_and_test(carry: tuple[jax.Array, jax.Array]) -> tuple[tuple, jax.Array]:
        root = boundary.refine(carry[0], _NEWTON_STEPS)
        found = root.converged & (boundary.contrast(root.value) > least_contrast)
        unknowns, is_other = _lowest_vapor(boundary, root.value, found)
        return (unknowns, found & ~is_other), is_other

    limit = jnp.where(jnp.isnan(start.sum()), 0, _MOST_VAPORS)
    return iterate(refine_and_test, (start, jnp.array(False)), limit)


def _lowest_vapor(
    boundary: Boundary, unknowns: jax.Array, wanted: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The unknowns, with any vapour that lies below their plane put in; and whether one does.

    The descents come from either side: from the liquid's composition, and from the ideal gas's.
    """
    T, P, x, _, liquid, vapor = boundary.split(unknowns)
    surface, ln_x = Surface(boundary.fluid, T, P), logarithms(x)
    ln_f = ln_x + boundary.fluid.phase(T, P, x, liquid, True)[0]
    feed = Guess(ln_x, liquid, jnp.asarray(LIQUID, int))
    bubble = Guess(ln_x + boundary.ln_ratios(unknowns), vapor, jnp.asarray(VAPOR, int))
    known = jnp.stack([surface.coordinates(feed), surface.coordinates(bubble)])
    # A phase that is any denser might be called a second liquid.
    densest = jnp.minimum(surface.packing(feed) / 2, LIGHTEST_LIQUID)

    def try_next(carry: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[tuple, jax.Array]:
        start = surface.guess(carry[0], VAPOR)
        descent = descend(surface, ln_f, known, start, True)
        trial = descent.phase.guess
        is_other = descent.below_plane & (surface.packing(trial) < densest)
        lowest = choose(is_other, start_from(boundary, surface, feed, trial), unknowns)
        return (ln_normalized(ln_f), lowest, is_other), ~is_other

    return iterate(try_next, (ln_x, unknowns, jnp.array(False)), jnp.where(wanted, 2, 0))[1:]
