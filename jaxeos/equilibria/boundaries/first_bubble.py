"""A bubble point is where a liquid first becomes unstable to a vapour.

A dense vapour need not be the only one that solves the equations: where molecules bond, a vapour of
clusters can stand beside one of single molecules. Other liquids are no concern of a bubble point.
"""

import jax
import jax.numpy as jnp

from jaxeos.equilibria.boundaries.equations import Boundary
from jaxeos.equilibria.boundaries.incipient import start_from
from jaxeos.numerics.newton import choose, iterate
from jaxeos.stability.descent import descend
from jaxeos.stability.phases import LIQUID, VAPOR, Guess, ln_normalized, logarithms
from jaxeos.stability.starts import nearly_pure
from jaxeos.stability.surface import LIGHTEST_LIQUID, Surface

_MOST_VAPORS = 3
_NEWTON_STEPS = 25
# The ideal gas and the liquid's composition lie to either side of a vapour. Only from one that is
# denser than this contrast allows could either descent condense on its way, and need the others.
_MIXED_STARTS, _THIN_CONTRAST = 2, 0.85
# Steam that is too compressed to exist pure may hold up with a hundredth of an alcohol in it. So a
# last round of starts leaves the other components this much of their share, as a logarithm.
_SOME_IMPURITY = -3.0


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


def vapor_starts(ln_x: jax.Array, rounds: int) -> int:
    """How many there are, with so many rounds of the components."""
    return _MIXED_STARTS + rounds * len(ln_x)


def vapor_start(surface: Surface, ln_x: jax.Array, ln_f: jax.Array, number: jax.Array) -> Guess:
    """Where to look for a liquid's vapour: the ideal gas, its own composition, and each pure one.

    The ideal gas alone may condense at once, if it is mostly compressed water or a hot polymer.
    """
    places = _MIXED_STARTS + jnp.arange(len(ln_x))
    pure = nearly_pure(ln_x, places == number)
    less_pure = nearly_pure(ln_x, places + len(ln_x) == number, _SOME_IMPURITY)
    ln_w = jnp.where(number < vapor_starts(ln_x, rounds=1), pure, less_pure)
    return surface.guess(ln_normalized(jnp.where(number == 0, ln_f, ln_w)), VAPOR)


def _lowest_vapor(
    boundary: Boundary, unknowns: jax.Array, wanted: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The unknowns, with any vapour that lies below their plane put in; and whether one does."""
    T, P, x, _, liquid, vapor = boundary.split(unknowns)
    surface, ln_x = Surface(boundary.fluid, T, P), logarithms(x)
    ln_f = ln_x + boundary.fluid.phase(T, P, x, liquid, True)[0]
    feed = Guess(ln_x, liquid, jnp.asarray(LIQUID, int))
    bubble = Guess(ln_x + boundary.ln_ratios(unknowns), vapor, jnp.asarray(VAPOR, int))
    known = jnp.stack([surface.coordinates(feed), surface.coordinates(bubble)])
    # A phase that is any denser might be called a second liquid.
    densest = jnp.minimum(surface.packing(feed) / 2, LIGHTEST_LIQUID)

    def try_next(carry: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[tuple, jax.Array]:
        start = vapor_start(surface, ln_x, ln_f, carry[0])
        descent = descend(surface, ln_f, known, start, True)
        trial = descent.phase.guess
        is_other = descent.below_plane & (surface.packing(trial) < densest)
        lowest = choose(is_other, start_from(boundary, surface, feed, trial), unknowns)
        return (carry[0] + 1, lowest, is_other), ~is_other

    first = jnp.zeros((), int), unknowns, jnp.array(False)
    is_thin = boundary.contrast(unknowns) > _THIN_CONTRAST
    starts = jnp.where(is_thin, _MIXED_STARTS, vapor_starts(ln_x, rounds=2))
    return iterate(try_next, first, jnp.where(wanted, starts, 0))[1:]
