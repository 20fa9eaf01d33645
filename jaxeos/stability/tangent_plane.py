"""The tangent-plane test: whether any phase has a negative TPD beside the present ones."""

from functools import partial
from itertools import accumulate
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxeos.numerics.newton import choose, iterate
from jaxeos.stability.descent import LEAST_TPD, Descent, Start, descend
from jaxeos.stability.identification import DENSE_LIQUID
from jaxeos.stability.phases import FIRST_CRYSTAL, LIQUID, Guess, ln_normalized
from jaxeos.stability.starts import Starts, Trial
from jaxeos.stability.surface import FEW_COMPONENTS

# Two descents into one minimum end at TPDs that differ by less than this share.
_SAME_MINIMUM = 0.02
# Minima that hid a deeper one behind them had a TPD of up to a fifth of this.
_NEARLY_ZERO = 0.05
# A shallower minimum may be a known phase that has not quite converged, so a deeper one is sought.
PLAIN_DEPTH = 1e-8


class Verdict(NamedTuple):
    """Neither `stable` nor `unstable` holds if a descent gave up."""

    stable: jax.Array
    unstable: jax.Array
    trial: Guess  # a phase of negative TPD; or if stable, the lowest minimum
    tpd: jax.Array  # infinite if there is no such minimum


class _Corners(NamedTuple):
    """What the descents from the pure liquids have shown so far."""

    has_evaporated: jax.Array
    nearly_splits: jax.Array
    behind: Trial  # the last minimum that one of them found; if wanted, it comes next
    tpd: jax.Array  # of that minimum

    def after(self, descent: Descent, is_pure: jax.Array, starts: Starts) -> "_Corners":
        guess, is_liquid = starts.behind(descent.phase.guess)
        is_unexplored = jnp.abs(descent.tpd - self.tpd) > _SAME_MINIMUM * descent.tpd
        wanted = is_pure & is_liquid & descent.is_new & is_unexplored
        return _Corners(
            self.has_evaporated | (is_pure & (descent.least_density < DENSE_LIQUID)),
            self.nearly_splits | (wanted & (descent.tpd < _NEARLY_ZERO)),
            Trial(guess, wanted),
            jnp.where(wanted, descent.tpd, self.tpd),
        )


class _Test(NamedTuple):
    verdict: Verdict
    number: jax.Array  # of the next start, counted through all kinds
    last_ln_w: jax.Array
    corners: _Corners
    followed: jax.Array  # see `Start`: the last first stop, and the last minimum


@jax.jit
def tangent_plane_test(
    starts: Starts,
    wanted: ArrayLike = True,
    depth: ArrayLike = PLAIN_DEPTH,
    tie: float = 0.0,
    numbers: tuple[ArrayLike, ArrayLike] = (0, np.inf),
) -> Verdict:
    """Descend from the `starts`, until a TPD is below −`depth`. One above −`tie` counts as zero.

    The starts are taken from the first of two `numbers` up to the second.
    """
    surface, split, count = starts.surface, starts.split, len(starts.ln_z)
    known = jnp.where(split.present[:, None], jax.vmap(surface.coordinates)(split.phases), jnp.inf)
    liquids = jnp.where(starts.liquids[:, None], split.phases.ln_x, jnp.nan)
    kinds = [kind for kind in starts.kinds(True, True) if kind.how_many]
    *firsts, total = accumulate((kind.how_many for kind in kinds), initial=0)
    trials = [partial(kind.trial) for kind in kinds]  # A module's method cannot be hashed.
    names = np.array([kind.name for kind in kinds])

    def next_number(number: jax.Array, corners: _Corners) -> jax.Array:
        now = [kind for kind in starts.kinds(*corners[:2]) if kind.how_many]
        for first, kind in zip(firsts, now, strict=True):
            number += jnp.where(
                (number == first) & ~jnp.asarray(kind.is_called_for), kind.how_many, 0
            )
        return number

    def try_next(test: _Test) -> tuple[_Test, jax.Array]:
        which, is_extra = (test.number >= jnp.array(firsts[1:])).sum(), test.corners.behind.wanted
        place = test.number - jnp.array(firsts)[which]
        listed = jax.lax.switch(which, trials, place, test.last_ln_w)
        is_pure = jnp.array(names == "pure liquid")[which] & ~is_extra
        # With many components, most descents from a corner soon share one path.
        may_join = is_pure | (jnp.array(names == "binary")[which] & ~is_extra)
        followed = jnp.where(may_join, jnp.concatenate([liquids, test.followed]), jnp.nan)
        followed = followed if count > FEW_COMPONENTS else followed[:0]
        trial = choose(is_extra, test.corners.behind, listed)
        descent = descend(surface, split.ln_f, known, Start(trial.guess, trial.wanted, followed))

        old, tpd = test.verdict, starts.tpd_of(descent)
        unstable = old.unstable | (descent.is_negative & (tpd < -tie))
        lowest = choose(descent.is_new & (tpd < old.tpd), (descent.phase.guess, tpd), old[2:])
        verdict = Verdict(old.stable & descent.ended & ~unstable, unstable, *lowest)

        corners = test.corners.after(descent, is_pure, starts)
        went_on = may_join & jnp.any(jnp.abs(descent.next_guess.ln_x - descent.first_stop) > 0)
        followed = jnp.stack(
            [
                jnp.where(went_on, descent.first_stop, test.followed[0]),
                jnp.where(corners.behind.wanted, descent.phase.ln_x, test.followed[1]),
            ]
        )
        number = jnp.where(is_extra, test.number, next_number(test.number + 1, corners))
        last_ln_w = jnp.where(is_extra, test.last_ln_w, listed.guess.ln_x)
        more = (corners.behind.wanted | (number < total)) & (number < numbers[1])
        is_decided = unstable & (verdict.tpd < -jnp.asarray(depth))
        return _Test(verdict, number, last_ln_w, corners, followed), more & ~is_decided

    verdict, no = _among_crystals(starts, jnp.asarray(wanted)), jnp.array(False)
    is_light = jax.vmap(surface.reduced_density)(split.phases) < DENSE_LIQUID
    corners = _Corners(
        jnp.any(starts.liquids & is_light), no, Trial(verdict.trial, no), jnp.zeros(())
    )
    nothing = jnp.full((2, count), jnp.nan, float)
    first = _Test(verdict, jnp.asarray(numbers[0], int), starts.ln_z, corners, nothing)
    return iterate(try_next, first, jnp.where(verdict.stable, total + count, 0)).verdict


def _among_crystals(starts: Starts, wanted: jax.Array) -> Verdict:
    """A crystal has one composition, and so needs no search."""
    surface, ln_f = starts.surface, starts.split.ln_f
    none = Verdict(wanted, jnp.array(False), surface.guess(starts.ln_z, LIQUID), jnp.array(jnp.inf))
    if surface.solids is None:
        return none
    tpds = surface.solids.ln_f - surface.solids.made_of @ ln_f
    kind = FIRST_CRYSTAL + jnp.argmin(tpds)
    crystal = surface.guess(ln_normalized(ln_f - surface.in_crystal(kind)), kind)
    forms = wanted & (tpds.min() < -LEAST_TPD)
    none = none._replace(stable=wanted & ~jnp.isnan(tpds.sum()))
    return choose(forms, Verdict(~forms, forms, crystal, tpds.min()), none)
