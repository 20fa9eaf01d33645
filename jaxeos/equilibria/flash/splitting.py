"""The phases of least Gibbs energy at one temperature and pressure.

The tangent-plane test and a minimisation take turns (Michelsen 1982): the test adds a phase, and
the minimisation drops any whose amount falls to zero. The Gibbs energy never rises, so neither can
undo the other's work, and a split is accepted only when the test finds nothing below it.
"""

from dataclasses import replace
from functools import partial
from itertools import combinations

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.equilibria.flash.minimization import with_new_phase
from jaxeos.numerics.newton import choose, iterate
from jaxeos.numerics.status import Outcome
from jaxeos.stability.phases import LIQUID, VAPOR, Guess, Split, largest
from jaxeos.stability.surface import Surface
from jaxeos.stability.tangent_plane import PLAIN_DEPTH, tangent_plane_test

# Phases whose coordinates differ by less than this are one. Next to a critical point, the
# closest two that the stability test can tell apart differ a hundred times as much.
_ALIKE = 1e-5
# Each phase takes a round to find, and may replace another.
_ROUNDS_FOR_A_SLOT = 5
# Where a minimisation gave up, its own phases may lie this far below their mean plane.
_UNSETTLED_DEPTH = 1e-3

# A split, whether its phases have the same fugacities, and the outcome so far.
_Round = tuple[Split, jax.Array, jax.Array]


@partial(jax.jit, static_argnames="slots")
def equilibrate(
    surface: Surface, ln_z: jax.Array, slots: int, wanted: ArrayLike = True
) -> tuple[Split, jax.Array]:
    """The stable split and the outcome. To exchange a phase for a better one takes a free slot."""

    def add_a_phase(carry: _Round) -> tuple[_Round, jax.Array]:
        split, is_settled, _ = carry
        depth = jnp.where(is_settled, PLAIN_DEPTH, _UNSETTLED_DEPTH)
        verdict = tangent_plane_test(surface, ln_z, split, depth=depth)
        is_full = split.present.all()
        grows = verdict.unstable & ~is_full
        lower, converged = with_new_phase(
            surface, ln_z, split, verdict.trial, verdict.distance, grows
        )
        # With more phases than the phase rule allows, a minimisation has only failed to drop one.
        is_crowded = verdict.unstable & is_full & (is_settled | (slots <= len(ln_z)))
        failure = jnp.where(is_crowded, Outcome.TOO_MANY_PHASES, Outcome.NOT_CONVERGED)
        outcome = jnp.where(is_settled & verdict.stable, Outcome.OK, failure).astype(int)
        # Newton's steps may only creep while a liquid is inside its spinodal. A later round then
        # splits that liquid.
        go_on = converged | (surface.second_order & grows)
        return (choose(go_on, merged(surface, lower), split), converged, outcome), go_on

    feed, ln_f = stable_root(surface, ln_z, wanted)
    exists = jnp.isfinite(ln_f.sum())
    first = Split.of_one(feed, ln_f, slots), jnp.array(True), jnp.asarray(Outcome.OUT_OF_RANGE, int)
    split, _, outcome = iterate(
        add_a_phase, first, jnp.where(exists, _ROUNDS_FOR_A_SLOT * slots, 0)
    )
    return split, outcome


def stable_root(
    surface: Surface, ln_z: jax.Array, wanted: ArrayLike = True
) -> tuple[Guess, jax.Array]:
    """The feed as one phase, liquid or vapour, whichever is lower; and its ln f, or NaN."""
    z, first_order = jnp.exp(ln_z), replace(surface, solids=None, second_order=False)

    def try_kind(carry: tuple[jax.Array, Guess, jax.Array]) -> tuple[tuple, jax.Array]:
        kind, best, ln_f = carry
        phase = first_order.phase(surface.guess(ln_z, kind))
        lower = jnp.isnan(ln_f.sum()) | (z @ phase.ln_f < z @ ln_f)
        # A liquid that has evaporated was the vapour already.
        go_on = (phase.guess.kind == LIQUID) | jnp.isnan(phase.ln_f.sum())
        return (VAPOR, *choose(lower, (phase.guess, phase.ln_f), (best, ln_f))), go_on

    first = jnp.asarray(LIQUID, int), surface.guess(ln_z, LIQUID), jnp.full_like(ln_z, jnp.nan)
    return iterate(try_kind, first, jnp.where(wanted, 2, 0))[1:]


def merged(surface: Surface, split: Split) -> Split:
    """Two slots that have converged on the same phase become one."""
    fractions, coordinates = list(split.fractions), jax.vmap(surface.coordinates)(split.phases)
    for kept, other in combinations(range(len(fractions)), 2):
        alike = (fractions[kept] > 0) & (largest(coordinates[kept] - coordinates[other]) < _ALIKE)
        moved = jnp.where(alike, fractions[other], 0.0)
        fractions[kept], fractions[other] = fractions[kept] + moved, fractions[other] - moved
    return split._replace(fractions=jnp.stack(fractions))
