"""The tangent-plane test: whether any phase lies below the plane of the present ones."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.numerics.newton import choose, iterate
from jaxeos.stability.descent import LEAST_DISTANCE, descend
from jaxeos.stability.phases import (
    FIRST_CRYSTAL,
    LIQUID,
    Guess,
    Split,
    ln_normalized,
)
from jaxeos.stability.starts import DENSE_LIQUID, Start, Starts, Trail
from jaxeos.stability.surface import Surface

# Two descents into one well end at distances that differ by less than this share.
_SAME_WELL = 0.02
# Wells that hid a deeper one behind them lay up to a fifth as far above the plane.
_NEAR_THE_PLANE = 0.05
# A shallower well may be a known phase that is not quite settled, so a deeper one is sought.
PLAIN_DEPTH = 1e-8


class Verdict(NamedTuple):
    """Neither `stable` nor `unstable` holds if a descent gave up."""

    stable: jax.Array
    unstable: jax.Array
    trial: Guess  # a phase below the plane; or if stable, the lowest well above it
    distance: jax.Array  # its tangent-plane distance; infinite if there is no such well

    @classmethod
    def undecided(cls, surface: Surface, ln_z: jax.Array) -> "Verdict":
        no = jnp.array(False)
        return cls(no, no, surface.guess(ln_z, LIQUID), jnp.array(jnp.inf))


class _Test(NamedTuple):
    verdict: Verdict
    start: jax.Array
    evaporated: jax.Array  # whether a pure liquid has, or nearly
    has_rival: jax.Array  # whether one has found a liquid that nearly forms
    trail: Trail
    behind: Start  # the last well that a pure liquid fell into; if wanted, it comes next
    height: jax.Array  # of that well


@jax.jit
def tangent_plane_test(
    surface: Surface,
    ln_z: jax.Array,
    split: Split,
    wanted: ArrayLike = True,
    depth: ArrayLike = PLAIN_DEPTH,
    tie: float = 0.0,
) -> Verdict:
    """Test the `split` of a feed `ln_z`, up to the first phase over `depth` below its plane.

    One that is within `tie` of the plane does not count as below it.
    """
    starts = Starts(surface, ln_z, split)
    known = jnp.where(split.present[:, None], jax.vmap(surface.coordinates)(split.phases), jnp.inf)

    def try_next(test: _Test) -> tuple[_Test, jax.Array]:
        is_extra = test.behind.wanted
        start, trail = choose(
            is_extra, (test.behind, test.trail), starts.get(test.start, test.trail)
        )
        descent = descend(surface, split.ln_f, known, *start)
        unstable = test.verdict.unstable | (descent.below_plane & (descent.distance < -tie))
        stable = test.verdict.stable & descent.ended & ~unstable
        is_lowest = descent.is_new & (descent.distance < test.verdict.distance)
        lowest = choose(is_lowest, (descent.phase.guess, descent.distance), test.verdict[2:])
        verdict = Verdict(stable, unstable, *lowest)

        was_pure = starts.is_pure_liquid(test.start) & ~is_extra
        evaporated = test.evaporated | (was_pure & (descent.thinnest < DENSE_LIQUID))
        is_unexplored = jnp.abs(descent.distance - test.height) > _SAME_WELL * descent.distance
        behind = starts.behind(descent.phase.guess)
        behind = behind._replace(wanted=behind.wanted & was_pure & descent.is_new & is_unexplored)
        height = jnp.where(behind.wanted, descent.distance, test.height)
        has_rival = test.has_rival | (behind.wanted & (height < _NEAR_THE_PLANE))
        number = jnp.where(is_extra, test.start, starts.after(test.start, evaporated, has_rival))
        more = behind.wanted | (number < starts.total)
        is_decided = unstable & (verdict.distance < -jnp.asarray(depth))
        test = _Test(verdict, number, evaporated, has_rival, trail, behind, height)
        return test, more & ~is_decided

    verdict = _among_crystals(surface, ln_z, split.ln_f, jnp.asarray(wanted))
    no = jnp.array(False)
    none = Start(verdict.trial, no)
    first = _Test(verdict, jnp.zeros((), int), no, no, jnp.zeros_like(ln_z), none, jnp.zeros(()))
    limit = starts.total + len(ln_z)
    return iterate(try_next, first, jnp.where(verdict.stable, limit, 0)).verdict


def _among_crystals(
    surface: Surface, ln_z: jax.Array, ln_f: jax.Array, wanted: jax.Array
) -> Verdict:
    """A crystal has one composition, and so needs no search."""
    nothing = Verdict.undecided(surface, ln_z)._replace(stable=wanted)
    if surface.solids is None:
        return nothing
    distances = surface.solids.ln_f - surface.solids.made_of @ ln_f
    kind = FIRST_CRYSTAL + jnp.argmin(distances)
    crystal = surface.guess(ln_normalized(ln_f - surface.in_crystal(kind)), kind)
    forms = wanted & (distances.min() < -LEAST_DISTANCE)
    undecided = nothing._replace(stable=wanted & ~jnp.isnan(distances.sum()))
    return choose(forms, Verdict(~forms, forms, crystal, distances.min()), undecided)
