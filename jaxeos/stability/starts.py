"""The trial phases from which the stability test descends, and why those are enough.

Each phase that could form is a minimum of the TPD, over composition and density together. Each
kind of start says which minima it is for, and `tests/stability/test_starts.py` has a state that it
alone shows to be unstable.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.stability.density_path import NODES, node_of_path
from jaxeos.stability.descent import Descent
from jaxeos.stability.identification import CRITICAL, DENSEST_VAPOR, NEARLY_IDEAL
from jaxeos.stability.least_curvature import least_curvature
from jaxeos.stability.phases import (
    ABSENT,
    FIRST_CRYSTAL,
    LIQUID,
    VAPOR,
    Guess,
    Split,
    largest,
    ln_normalized,
    take,
)
from jaxeos.stability.surface import FEW_COMPONENTS, Surface

# In a nearly pure start the others keep this much of their share of the feed, as a logarithm. Steam
# that is too compressed to exist pure may hold up with the second amount of an alcohol in it.
_IMPURITY, _MORE_IMPURITY = -9.0, -3.0
# An ideal solution's curvature is 1. Liquids that hid a minimum from the pure starts had up to
# 0.35.
_LOW_CURVATURE = 0.5
# As beside any critical point, such a minimum's distance goes as the root of the curvature. In ln
# x, the mean step for a curvature of 1, which leads a little beyond the minimum; and the longest.
_REACH, _LONGEST_REACH = 2.5, 3.0
# A shorter step than this is rounding error.
_LEAST_REACH = 1e-9
# Their binaries are 15 starts, where all those of 30 components would be 435.
_MAIN_COMPONENTS = 6


class Trial(NamedTuple):
    guess: Guess
    wanted: jax.Array


class Kind(NamedTuple):
    """Some starts that are alike."""

    name: str
    how_many: int
    # From its place among these, and the ln x of the trial before it.
    trial: Callable[[jax.Array, jax.Array], Trial]
    is_called_for: ArrayLike = True


class Starts(eqx.Module):
    """The starts for any phase beside the `split` of a feed `ln_z`."""

    surface: Surface
    ln_z: jax.Array
    split: Split

    def kinds(self, has_evaporated: ArrayLike, nearly_splits: ArrayLike) -> list[Kind]:
        """Some are called for only by what the pure liquids have shown: that one of them has
        evaporated, or nearly; or that one has found a liquid whose TPD is nearly zero."""
        count, slots, fluid = len(self.ln_z), len(self.split.fractions), self.surface.fluid
        kinds = [
            Kind("ideal gas", 1, self._ideal_gas),
            Kind("feed", 1, partial(self._feed, LIQUID)),
        ]
        if count > 1:
            kinds.append(Kind("pure liquid", count, partial(self._pure, LIQUID, _IMPURITY)))
            kinds.append(Kind("halfway", len(_pairs(slots)), self._halfway, self._fluids.sum() > 1))
        if count > 2:
            kinds.append(Kind("least curvature", 2 * slots, self._along_least_curvature))
        if count > FEW_COMPONENTS:
            has_two_liquids = self.liquids.sum() + nearly_splits > 1
            kinds.append(Kind("binary", len(self._binaries), self._binary, has_two_liquids))
        if count > 1 and isinstance(fluid, EquationOfState):
            kinds.append(Kind("density path", NODES, partial(self._on_path, fluid), has_evaporated))
        if count > 1 and fluid.has_density and self._has_association:
            pure_vapor = partial(self._pure, VAPOR, _IMPURITY)
            kinds.append(Kind("pure vapor", count, pure_vapor, has_evaporated & self._is_dense_gas))
        return kinds

    def tpd_of(self, descent: Descent) -> jax.Array:
        """What a minimum counts as."""
        return descent.tpd

    def behind(self, minimum: Guess) -> Trial:
        """A liquid of positive TPD can hide a minimum, halfway to the nearest known liquid.

        That is halfway in √x, Michelsen's variable, in which an ideal solution's TPD is round.
        """
        ln_x = self.split.phases.ln_x
        unlikeness = jnp.abs(jnp.exp(ln_x) - jnp.exp(minimum.ln_x)).sum(axis=1)
        nearest = ln_x[jnp.argmin(jnp.where(self.liquids, unlikeness, jnp.inf))]
        wanted = self.liquids.any() & (self.surface.reduced_density(minimum) > CRITICAL)
        return self._at(2 * jnp.logaddexp(minimum.ln_x / 2, nearest / 2), LIQUID, wanted)

    @property
    def liquids(self) -> jax.Array:
        """Which slots hold one."""
        return self._fluids & (jax.vmap(self.surface.reduced_density)(self.split.phases) > CRITICAL)

    # The kinds

    def _ideal_gas(self, *_: jax.Array) -> Trial:
        """At a low density the TPD has one minimum, and this leads to it."""
        return self._at(self.split.ln_f, VAPOR, True)

    def _feed(self, kind: int, *_: jax.Array) -> Trial:
        """The other root, and a minimum that lies between those that the pure starts find."""
        return self._at(self.ln_z, kind, True)

    def _pure(self, kind: int, impurity: float, place: jax.Array, _: jax.Array) -> Trial:
        """Liquids find the outermost minimum in every corner. Vapours find a second vapour, for
        association can split even a gas, into one of clusters and one without.

        The least volatile component comes first, as the likeliest to condense.
        """
        count = len(self.ln_z)
        heaviest = jnp.argmin(self.split.ln_f - self.split.phases.ln_x[0])
        component = jnp.where(heaviest >= place, heaviest - place, heaviest - place + count)
        is_rich = (jnp.arange(count) == component) & (self.ln_z > ABSENT / 2)
        return self._at(jnp.where(is_rich, -impurity, self.ln_z), kind, is_rich.any())

    def _halfway(self, place: jax.Array, _: jax.Array) -> Trial:
        """A minimum between two known phases."""
        one, other = _pairs(len(self.split.fractions))[place]
        ln_x, fluids = self.split.phases.ln_x, self._fluids
        return self._at((ln_x[one] + ln_x[other]) / 2, LIQUID, fluids[one] & fluids[other])

    def _along_least_curvature(self, place: jax.Array, last_ln_w: jax.Array) -> Trial:
        """A minimum close to a known liquid flattens it in that direction. With over two components
        a descent from afar can pass it by, so one starts on either side of the liquid."""
        slot, is_other_side = place // 2, place % 2 == 1
        liquid, is_liquid = take(self.split.phases, slot), self.liquids[slot]
        least = least_curvature(self.surface, liquid, self.split.ln_f, is_liquid & ~is_other_side)
        reach = jnp.where(least.curvature < _LOW_CURVATURE, jnp.sqrt(jnp.abs(least.curvature)), 0.0)
        step = jnp.clip(_REACH * reach * least.change, -_LONGEST_REACH, _LONGEST_REACH)
        step = jnp.where(is_other_side, liquid.ln_x - last_ln_w, step)
        return self._at(liquid.ln_x + step, LIQUID, largest(step) > _LEAST_REACH)

    def _binary(self, place: jax.Array, _: jax.Array) -> Trial:
        """Equal parts of two main components. One that two others compete for has a minimum with
        each, and its pure start finds only one. That takes two liquids, or nearly."""
        most = jnp.where(self._fluids[:, None], self.split.phases.ln_x, ABSENT).max(axis=0)
        ranks = (most > most[:, None]).sum(axis=1) + jnp.tril(most == most[:, None], -1).sum(axis=1)
        one, other = self._binaries[place]
        is_rich = ((ranks == one) | (ranks == other)) & (self.ln_z > ABSENT / 2)
        return self._at(jnp.where(is_rich, -_IMPURITY, self.ln_z), LIQUID, True)

    def _on_path(self, fluid: EquationOfState, node: jax.Array, last_ln_w: jax.Array) -> Trial:
        """A light liquid, between gas and liquid. Descents from pure liquids that evaporate have
        not covered that ground."""
        T, P, ln_f = self.surface.T, self.surface.P, self.split.ln_f
        ln_w = jnp.where(node == 0, ln_normalized(ln_f), last_ln_w)
        return Trial(*node_of_path(fluid, T, P, ln_f, node, ln_w))

    # What they share

    def _at(self, ln_w: jax.Array, kind: ArrayLike, wanted: ArrayLike) -> Trial:
        return Trial(self.surface.guess(ln_normalized(ln_w), kind), jnp.asarray(wanted))

    @property
    def _binaries(self) -> jax.Array:
        return _pairs(min(len(self.ln_z), _MAIN_COMPONENTS))

    @property
    def _fluids(self) -> jax.Array:
        return self.split.present & (self.split.phases.kind < FIRST_CRYSTAL)

    @property
    def _has_association(self) -> bool:
        return self.split.phases.variables.shape[-1] > 1

    @property
    def _is_dense_gas(self) -> jax.Array:
        at, ideal_gas = self.surface, jnp.exp(ln_normalized(self.split.ln_f))
        variables = at.fluid.phase_start(at.T, at.P, ideal_gas, False)
        return at.fluid.reduced_density(variables) > NEARLY_IDEAL


class VaporStarts(Starts):
    """The starts for a vapour alone: other liquids do not make a bubble point."""

    densest: jax.Array  # the reduced density up to which a phase counts as one
    may_condense: ArrayLike  # whether the first two descents may, and so need the others

    def kinds(self, has_evaporated: ArrayLike, nearly_splits: ArrayLike) -> list[Kind]:
        """The ideal gas and the liquid's composition lie to either side of a vapour. The first
        alone may condense at once, if it is mostly compressed water or a hot polymer."""
        count, pure = len(self.ln_z), partial(self._pure, VAPOR)
        return [
            Kind("ideal gas", 1, self._ideal_gas),
            Kind("feed", 1, partial(self._feed, VAPOR)),
            Kind("pure vapor", count, partial(pure, _IMPURITY), self.may_condense),
            Kind("impure vapor", count, partial(pure, _MORE_IMPURITY), self.may_condense),
        ]

    def tpd_of(self, descent: Descent) -> jax.Array:
        """A phase that is too dense counts as positive, by its excess. That guides a scan."""
        excess = self.surface.reduced_density(descent.phase.guess) / self.densest - 1
        return jnp.where(excess < 0, descent.tpd, excess)


class LiquidStarts(Starts):
    """The starts for another liquid alone, beside liquids that may be about to boil."""

    def kinds(self, has_evaporated: ArrayLike, nearly_splits: ArrayLike) -> list[Kind]:
        of_vapors = "ideal gas", "feed", "density path", "pure vapor"
        return [kind for kind in super().kinds(False, nearly_splits) if kind.name not in of_vapors]

    def tpd_of(self, descent: Descent) -> jax.Array:
        is_liquid = self.surface.reduced_density(descent.phase.guess) > DENSEST_VAPOR
        return jnp.where(is_liquid, descent.tpd, jnp.inf)


def _pairs(count: int) -> jax.Array:
    return jnp.array(list(combinations(range(count), 2)))
