"""A dew point is where a vapour first becomes unstable.

A vapour may have several drops that solve the equations, such as one of water and one of
hydrocarbons. The tangent-plane test shows whether another comes earlier, and where to look for it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxeos.equilibria.boundaries.equations import Boundary
from jaxeos.numerics.newton import choose, iterate
from jaxeos.stability.descent import LEAST_DISTANCE
from jaxeos.stability.phases import LIQUID, VAPOR, Guess, Split, logarithms, take
from jaxeos.stability.surface import Surface
from jaxeos.stability.tangent_plane import Verdict, tangent_plane_test

# Each drop is earlier than the last, and few vapours have more than three kinds.
_MOST_DROPS = 5
# An earlier drop may be 40 decades lower in P, and a step covers less than one.
_NEWTON_STEPS = 60
# In ln T or ln P: far above the rounding error of a tangent-plane distance.
_NUDGE = 1e-5
# A vapour that a flash gave may lie a little past the edge of any other phase. One that is less far
# below its plane than this forms together with the drop, and not before it.
_TIE = 10 * LEAST_DISTANCE


class Drop(NamedTuple):
    unknowns: jax.Array
    found: jax.Array  # whether they are a dew point at which the vapour is stable
    # The ln x of another drop that may have come and gone before it, being retrograde; or NaN.
    rival: jax.Array


def first_drop(
    boundary: Boundary, start: jax.Array, least_contrast: float, second_order: bool
) -> Drop:
    """Refine `start`, and then any drop that the stability test shows to be earlier."""
    sign, ln_y = boundary.onward, logarithms(boundary.z)

    def refine_and_test(carry: tuple) -> tuple[tuple, jax.Array]:
        start, latest, _ = carry
        root = boundary.refine(start, _NEWTON_STEPS)
        lateness = sign * root.value[-1]
        found = root.converged & (boundary.contrast(root.value) > least_contrast)
        # Of a retrograde pair, the second is where the last drop goes: there Σx is falling.
        found &= (lateness < latest) & (sign * root.pivots[-1] > 0)

        T, P, _, y, liquid, vapor = boundary.split(root.value)
        surface = Surface(boundary.fluid, T, P, second_order=second_order)
        ln_f = ln_y + boundary.fluid.phase(T, P, y, vapor, False)[0]
        ln_x = jnp.stack([ln_y, ln_y + boundary.ln_ratios(root.value)])
        both = Guess(ln_x, jnp.stack([vapor, liquid]), jnp.array([VAPOR, LIQUID]))
        verdict = tangent_plane_test(surface, ln_y, Split(jnp.ones(2), both, ln_f), found, tie=_TIE)
        earlier = start_from(boundary, surface, take(both, 0), verdict.trial)
        unknowns = jnp.where(verdict.unstable, earlier, root.value)
        return (unknowns, lateness, verdict), verdict.unstable

    untested = Verdict.undecided(Surface(boundary.fluid, start[-1], start[-1]), ln_y)
    limit = jnp.where(jnp.isnan(start.sum()), 0, _MOST_DROPS)
    unknowns, _, verdict = iterate(refine_and_test, (start, jnp.array(jnp.inf), untested), limit)
    has_rival = verdict.stable & (verdict.distance < jnp.inf)
    is_leaving = jax.lax.cond(
        has_rival, lambda: _is_leaving(boundary, unknowns, verdict.trial), lambda: jnp.array(False)
    )
    return Drop(unknowns, verdict.stable, jnp.where(is_leaving, verdict.trial.ln_x, jnp.nan))


def _is_leaving(boundary: Boundary, unknowns: jax.Array, other: Guess) -> jax.Array:
    """Whether another drop lay lower a little before the dew point than it does there."""
    vapor = Guess(logarithms(boundary.z), boundary.split(unknowns).vapor, jnp.asarray(VAPOR, int))

    def add_term(carry: tuple[jax.Array, jax.Array]) -> tuple[tuple[jax.Array, jax.Array], bool]:
        """The change of Σ x (ln f − ln f of the vapour) is a sum over two phases at two places."""
        term, change = carry
        is_before, is_vapor = term >= 2, term % 2 == 1
        sought = unknowns[-1] - boundary.onward * _NUDGE * is_before
        T, P = boundary.temperature_and_pressure(sought)
        phase = Surface(boundary.fluid, T, P, second_order=False).phase(
            choose(is_vapor, vapor, other)
        )
        height = jnp.exp(other.ln_x) @ phase.ln_f
        return (term + 1, change + jnp.where(is_before == is_vapor, height, -height)), True

    return iterate(add_term, (jnp.zeros(()), jnp.zeros(())), 4)[1] > 0


def start_from(boundary: Boundary, surface: Surface, feed: Guess, new: Guess) -> jax.Array:
    """The boundary's unknowns, with a trial phase of the stability test for the `new` one."""
    liquid, vapor = (feed, new) if boundary.bubble else (new, feed)
    ln_ratios = new.ln_x - feed.ln_x
    return boundary.join(surface.T, surface.P, ln_ratios, liquid.unknowns, vapor.unknowns)
