"""A boundary is where a feed first becomes unstable, so the stability test has the last word.

Several incipient phases may solve the equations: a liquid of water and one of hydrocarbons, or a
vapour of clusters and one of single molecules. The test shows whether another forms earlier.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxeos.equilibria.boundaries.equations import Boundary
from jaxeos.numerics.newton import iterate
from jaxeos.stability.descent import LEAST_TPD
from jaxeos.stability.identification import CRITICAL, NO_SOLVENT
from jaxeos.stability.phases import LIQUID, VAPOR, Guess, LocalPhase, Split, logarithms, take
from jaxeos.stability.starts import Starts, VaporStarts
from jaxeos.stability.tangent_plane import tangent_plane_test

# Each is earlier than the last, and few feeds have more than three kinds.
_MOST_PHASES = 5
# An earlier dew point may be 40 decades lower in P, and a step covers less than one.
_NEWTON_STEPS = 60
# A feed that a flash gave may lie a little past the boundary of any other phase. One whose TPD is
# less negative than this forms together with the incipient phase, and not before it.
_TIE = 10 * LEAST_TPD
# In ln T or ln P, a scan ends this near a boundary; and no TPD is steeper than 1e3 there.
SCAN_TOLERANCE, ON_THE_BOUNDARY = 1e-6, 1e-3
# A minimum this low counts as crossed. At the highest T or P of its envelope a feed only touches
# one.
_TOUCHING = LEAST_TPD / 10


def earliest(
    boundary: Boundary, start: jax.Array, least_difference: float, by_newton: bool = True
) -> tuple[jax.Array, jax.Array]:
    """Refine `start`, and then any phase that forms earlier: the unknowns, and whether found."""
    ln_z, kinds = logarithms(boundary.z), jnp.array([LIQUID, VAPOR])

    def refine_and_test(carry: tuple) -> tuple[tuple, jax.Array]:
        start, _, latest = carry
        root = boundary.refine(start, _NEWTON_STEPS)
        difference, lateness = (
            boundary.density_difference(root.value),
            boundary.onward * root.value[-1],
        )
        found = root.converged & (difference > least_difference)
        at, variables = boundary.surface(root.value[-1], by_newton), boundary.split(root.value)[-2:]
        order = slice(None, None, -1 if boundary.is_dew else 1)  # the feed first
        ln_x = jnp.stack([ln_z, ln_z + boundary.ln_ratios(root.value)])
        feed = take(both := Guess(ln_x, jnp.stack(variables[order]), kinds[order]), 0)
        ln_f = ln_z + at.fluid.phase(at.T, at.P, boundary.z, feed.variables, not boundary.is_dew)[0]
        split = Split(jnp.ones(2), both, ln_f)
        if boundary.is_dew:
            # Of a retrograde pair, the second is where the last liquid goes: there Σx is falling.
            found &= (lateness < latest) & (boundary.onward * root.pivots[-1] > 0)
            starts = Starts(at, ln_z, split)
        else:  # A phase that is any denser might be called a second liquid.
            densest = jnp.minimum(at.reduced_density(feed) / 2, CRITICAL)
            starts = VaporStarts(at, ln_z, split, densest, difference <= NO_SOLVENT)
        verdict = tangent_plane_test(starts, found, tie=_TIE)
        earlier = boundary.from_trial(at, feed, verdict.trial)
        unknowns = jnp.where(verdict.unstable, earlier, root.value)
        return (unknowns, verdict.stable, lateness), verdict.unstable

    limit = jnp.where(jnp.isnan(start.sum()), 0, _MOST_PHASES)
    return iterate(refine_and_test, (start, jnp.array(False), jnp.array(jnp.inf)), limit)[:2]


class Minimum(NamedTuple):
    """The lowest of the TPD, at one place of a scan."""

    unknowns: jax.Array  # of the boundary, if the incipient phase were this one
    tpd: jax.Array


def read_stability(
    boundary: Boundary,
    starts_for: Callable[[Starts, jax.Array], tuple[Starts, jax.Array]],
    ln_T_or_P: jax.Array,
) -> tuple[jax.Array, Minimum]:
    """For a scan: a value that turns negative at a boundary, and falls to zero on the way to it.

    `starts_for` gets the usual starts and the feed's reduced density. It returns the starts to
    take, and the TPD to report instead if the feed is not to be tested there, or else zero.
    """
    at, ln_z = boundary.surface(ln_T_or_P), logarithms(boundary.z)
    feed: LocalPhase = at.phase(at.guess(ln_z, VAPOR if boundary.is_dew else LIQUID))
    usual = Starts(at, ln_z, Split.of_one(feed.guess, feed.ln_f, 1))
    starts, instead = starts_for(usual, at.reduced_density(feed.guess))
    verdict = tangent_plane_test(starts, (instead == 0) & jnp.isfinite(feed.ln_f.sum()))
    tpd = jnp.where(instead == 0, verdict.tpd, instead)
    # The nearer the feed is to its spinodal, the nearer a minimum must be that is not yet in sight.
    margin = 1 / ((1 + 1 / (tpd - _TOUCHING)) * (1 + 1 / feed.determinant))
    minimum = Minimum(boundary.from_trial(at, feed.guess, verdict.trial), tpd)
    return jnp.where(tpd < _TOUCHING, tpd - _TOUCHING, margin), minimum
