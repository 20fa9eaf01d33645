"""The flash, and the search for a bubble, with one kind of start switched off."""

from functools import partial
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.equilibria.flash import splitting
from jaxeos.numerics.points import map_points
from jaxeos.stability.identification import DENSE_LIQUID
from jaxeos.stability.phases import LIQUID, Split, logarithms
from jaxeos.stability.starts import Starts, VaporStarts
from jaxeos.stability.surface import Surface
from jaxeos.stability.tangent_plane import tangent_plane_test

OF_A_FLASH = ["ideal gas", "feed", "pure liquid", "halfway", "least curvature", "binary"]
OF_A_FLASH += ["density path", "pure vapor", "behind"]
OF_A_BUBBLE = ["ideal gas", "feed", "pure vapor", "impure vapor"]


def switched(kinds, names, off):
    def trial(kind, *arguments):
        found = kind.trial(*arguments)
        return found._replace(wanted=found.wanted & (off != names.index(kind.name)))

    return [kind._replace(trial=partial(trial, kind)) for kind in kinds]


class FewerStarts(Starts):
    off: jax.Array

    def kinds(self, *shown):
        return switched(super().kinds(*shown), OF_A_FLASH, self.off)

    def behind(self, minimum):
        guess, wanted = super().behind(minimum)
        return guess, wanted & (self.off != OF_A_FLASH.index("behind"))


class FewerVaporStarts(VaporStarts):
    off: jax.Array

    def kinds(self, *shown):
        return switched(super().kinds(*shown), OF_A_BUBBLE, self.off)


def _gibbs(fluid, point):
    T, P, z, off = point
    with patch.object(splitting, "Starts", partial(FewerStarts, off=off)):
        equilibrate = splitting.equilibrate.__wrapped__
        split, outcome = equilibrate(Surface(fluid, T, P), logarithms(z), len(z) + 1)
    return jnp.where(outcome == 0, z @ split.ln_f, jnp.nan)


def _boils(fluid, point):
    T, P, z, off = point
    at, ln_z = Surface(fluid, T, P), logarithms(z)
    liquid = at.phase(at.guess(ln_z, LIQUID))
    densest = jnp.minimum(at.reduced_density(liquid.guess), DENSE_LIQUID)
    split = Split.of_one(liquid.guess, liquid.ln_f, 1)
    return tangent_plane_test(FewerVaporStarts(at, ln_z, split, densest, True, off)).unstable


def _without(function, names, model, T, P, z, kind):
    off = np.full(len(T), names.index(kind) if kind else -1)
    return np.asarray(map_points(function, model.fluid, (T, P, z, off)))


gibbs_without = partial(_without, _gibbs, OF_A_FLASH)
boils_without = partial(_without, _boils, OF_A_BUBBLE)
