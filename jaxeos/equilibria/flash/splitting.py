"""The phases of least Gibbs energy at one temperature and pressure.

The tangent-plane test and a minimisation take turns (Michelsen 1982): the test adds a phase, and
the minimisation drops any whose amount falls to zero. The Gibbs energy never rises, so neither can
undo the other's work, and a split is accepted only when the test finds nothing below it.
"""

from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.equilibria.flash.minimization import with_new_phase
from jaxeos.numerics.newton import choose, iterate
from jaxeos.numerics.status import Outcome
from jaxeos.stability.phases import LIQUID, VAPOR, Guess, Split, largest
from jaxeos.stability.starts import Starts
from jaxeos.stability.surface import Surface
from jaxeos.stability.tangent_plane import PLAIN_DEPTH, tangent_plane_test

# Phases whose coordinates differ by less than this are one. Next to a critical point, the
# closest two that the stability test can tell apart differ a hundred times as much.
_ALIKE = 1e-5
# Each phase takes a round to find, and may replace another.
_ROUNDS_FOR_A_SLOT = 5
# Where a minimisation gave up, its own phases may have a TPD this far below zero.
_UNCONVERGED_DEPTH = 1e-3
# The feed is first tested from the ideal gas, its other root and its heaviest liquid, up to a TPD
# this deep: a phase grows but slowly from a shallow minimum. The other starts wait for the second
# round, in which the points of a batch that have split test their phases too.
_FIRST_STARTS, _GOOD_DEPTH = 3, 1e-2


class _Round(NamedTuple):
    split: Split
    is_converged: jax.Array  # whether its phases have the same fugacities
    starts: tuple[jax.Array, jax.Array]  # the numbers of those from which to test it
    outcome: jax.Array


@partial(jax.jit, static_argnames="slots")
def equilibrate(
    surface: Surface, ln_z: jax.Array, slots: int, wanted: ArrayLike = True
) -> tuple[Split, jax.Array]:
    """The stable split and the outcome. To exchange a phase for a better one takes a free slot."""

    def add_a_phase(old: _Round) -> tuple[_Round, jax.Array]:
        split, is_first = old.split, old.starts[1] == _FIRST_STARTS
        depth = jnp.where(old.is_converged, PLAIN_DEPTH, _UNCONVERGED_DEPTH)
        depth = jnp.where(is_first, _GOOD_DEPTH, depth)
        verdict = tangent_plane_test(Starts(surface, ln_z, split), depth=depth, numbers=old.starts)
        is_full = split.present.all()
        grows = verdict.unstable & ~is_full
        lower, converged = with_new_phase(surface, ln_z, split, verdict.trial, verdict.tpd, grows)
        # With more phases than the phase rule allows, a minimisation has only failed to drop one.
        is_crowded = verdict.unstable & is_full & (old.is_converged | (slots <= len(ln_z)))
        failure = jnp.where(is_crowded, Outcome.TOO_MANY_PHASES, Outcome.NOT_CONVERGED)
        outcome = jnp.where(old.is_converged & verdict.stable, Outcome.OK, failure).astype(int)
        # Newton's steps may only creep while a liquid is inside its spinodal. A later round then
        # splits that liquid.
        has_grown, resumes = converged | (surface.by_newton & grows), is_first & ~verdict.unstable
        # The heaviest liquid is taken again, for the later starts depend on what it finds.
        starts = jnp.where(resumes & verdict.stable, _FIRST_STARTS - 1.0, 0.0), jnp.array(jnp.inf)
        split = choose(has_grown, merged(surface, lower), split)
        return _Round(split, converged | resumes, starts, outcome), has_grown | resumes

    feed, ln_f = stable_root(surface, ln_z, wanted)
    starts, no_root = jnp.array([0.0, _FIRST_STARTS]), jnp.asarray(Outcome.OUT_OF_RANGE, int)
    first = _Round(
        Split.of_one(feed, ln_f, slots), jnp.array(True), (starts[0], starts[1]), no_root
    )
    rounds = jnp.where(jnp.isfinite(ln_f.sum()), 1 + _ROUNDS_FOR_A_SLOT * slots, 0)
    last = iterate(add_a_phase, first, rounds)
    return last.split, last.outcome


def stable_root(
    surface: Surface, ln_z: jax.Array, wanted: ArrayLike = True
) -> tuple[Guess, jax.Array]:
    """The feed as one phase, liquid or vapour, whichever is lower; and its ln f, or NaN."""
    z, fluids = jnp.exp(ln_z), replace(surface, solids=None, by_newton=False)

    def try_kind(carry: tuple[jax.Array, Guess, jax.Array]) -> tuple[tuple, jax.Array]:
        kind, best, ln_f = carry
        phase = fluids.phase(surface.guess(ln_z, kind))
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
