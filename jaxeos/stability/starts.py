"""Where the stability test starts its descents, and why those places are enough.

Think of the tangent-plane distance over composition and packing together. Each phase that could
form is a well in it, and the wells lie along valleys:

- At a low packing the fluid is an ideal gas, and there is one valley. A descent from the ideal gas
  finds its first well.
- At a liquid's packing there are as many valleys as liquids that do not mix. Descents from each
  pure liquid come in from every corner, and find the outermost wells.
- A well between two others is sought halfway between each pair of known phases, and at the feed.
  A liquid's well that was found above the plane can hide one too, halfway to the nearest liquid.
- A well that is close to a known liquid makes that liquid soft, in the direction in which it lies.
  With over two components a descent from afar can pass it by, so one starts on either side.
- A component that two others compete for makes a well with each, and its own descent finds only
  one. That takes a mixture so far from ideal that it has two liquids, or nearly. There, descents
  also start halfway between the main components' corners.
- If a pure liquid does not exist, or nearly evaporates on the way, its descent has not covered the
  ground between gas and liquid, where a light liquid can lie. Then the ideal gas's valley is
  climbed at fixed packings, where no root can vanish, and every low place in it is a start.
- Bonds can split even a vapour, into one of clusters and one without. So in that case, unless it is
  nearly ideal, descents also come in from each pure vapour.
"""

from collections.abc import Callable
from functools import partial
from itertools import accumulate, combinations
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.stability.density_path import STATIONS, climb_to
from jaxeos.stability.least_curvature import softest_direction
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
from jaxeos.stability.surface import FEW_COMPONENTS, LIGHTEST_LIQUID, Surface

# As a share of a cold liquid's packing. A liquid that is denser is far from its spinodal.
DENSE_LIQUID = 0.65
# In a nearly pure start the others keep this much of their share of the feed, as a logarithm.
_IMPURITY = -9.0
# No vapour splits if an ideal gas at its T and P would have under this share of a liquid's packing.
_NEARLY_IDEAL = 0.01
# An ideal solution's stiffness is 1. Liquids that hid a well from the corners had up to 0.35.
_SOFT = 0.5
# As beside any critical point, such a well's distance goes as the root of the stiffness. In ln x,
# the mean step for a stiffness of 1, which leads a little beyond the well; and the longest.
_REACH, _LONGEST_REACH = 2.5, 3.0
# Their binaries are 15 starts, where all those of 30 components would be 435.
_MAIN_COMPONENTS = 6
# The ideal gas and the feed come before the pure liquids.
_FIRST_PURE_LIQUID = 2


class Start(NamedTuple):
    guess: Guess
    wanted: jax.Array


# What a start hands on to the next of its kind: a composition or a step, in ln x.
Trail = jax.Array


class _Kind(NamedTuple):
    how_many: int
    start: Callable[[jax.Array, Trail], tuple[Start, Trail]]  # by its place among those
    is_called_for: ArrayLike = True


class Starts(NamedTuple):
    """The starts for the `split` of a feed `ln_z`. They are numbered through, kind by kind."""

    surface: Surface
    ln_z: jax.Array
    split: Split

    def _kinds(self, has_evaporated: ArrayLike = True, has_rival: ArrayLike = True) -> list[_Kind]:
        count, slots, fluid = len(self.ln_z), len(self.split.fractions), self.surface.fluid
        kinds = [_Kind(_FIRST_PURE_LIQUID, self._ideal_gas_or_feed)]
        if count > 1:
            kinds += [
                _Kind(count, partial(self._pure, LIQUID)),
                _Kind(len(_pairs(slots)), self._halfway, self._is_fluid.sum() > 1),
            ]
        if count > 2:
            kinds.append(_Kind(2 * slots, self._beside_a_soft_liquid))
        if count > FEW_COMPONENTS:
            has_two_liquids = self._is_liquid.sum() + has_rival > 1
            kinds.append(_Kind(len(self._binaries), self._binary, has_two_liquids))
        if count > 1 and fluid.has_density:
            kinds.append(_Kind(STATIONS, self._in_valley, has_evaporated))
        if count > 1 and self._has_bonds:
            may_split = has_evaporated & ~self._is_nearly_ideal
            kinds.append(_Kind(count, partial(self._pure, VAPOR), may_split))
        return [kind for kind in kinds if kind.how_many]

    @property
    def total(self) -> int:
        return sum(kind.how_many for kind in self._kinds())

    def is_pure_liquid(self, number: jax.Array) -> jax.Array:
        return (number >= _FIRST_PURE_LIQUID) & (number < _FIRST_PURE_LIQUID + len(self.ln_z))

    def after(
        self, number: jax.Array, has_evaporated: jax.Array, has_rival: jax.Array
    ) -> jax.Array:
        """The next number that is called for; or the `total`, if none is.

        That depends on whether a pure liquid has evaporated, or found a well just above the plane.
        """
        number, first = number + 1, 0
        for kind in self._kinds(has_evaporated, has_rival):
            is_skipped = (number == first) & jnp.logical_not(kind.is_called_for)
            first += kind.how_many
            number = jnp.where(is_skipped, first, number)
        return number

    def get(self, number: jax.Array, trail: Trail) -> tuple[Start, Trail]:
        kinds = self._kinds()
        firsts = jnp.array([0, *accumulate(kind.how_many for kind in kinds[:-1])])
        which = (number >= firsts[1:]).sum()
        return jax.lax.switch(which, [kind.start for kind in kinds], number - firsts[which], trail)

    def behind(self, well: Guess) -> Start:
        """Halfway from a liquid's `well` to the known liquid that is most like it."""
        phases, is_liquid = self.split.phases, self._is_liquid
        unlikeness = jnp.abs(jnp.exp(phases.ln_x) - jnp.exp(well.ln_x)).sum(axis=1)
        nearest = phases.ln_x[jnp.argmin(jnp.where(is_liquid, unlikeness, jnp.inf))]
        wanted = is_liquid.any() & (self.surface.packing(well) > LIGHTEST_LIQUID)
        return self._at((well.ln_x + nearest) / 2, LIQUID, wanted)

    # The kinds

    def _ideal_gas_or_feed(self, place: jax.Array, trail: Trail) -> tuple[Start, Trail]:
        ln_w = jnp.where(place == 0, self.split.ln_f, self.ln_z)
        return self._at(ln_w, jnp.where(place == 0, VAPOR, LIQUID), True), trail

    def _pure(self, kind: int, component: jax.Array, trail: Trail) -> tuple[Start, Trail]:
        is_rich = (jnp.arange(len(self.ln_z)) == component) & (self.ln_z > ABSENT / 2)
        return self._at(nearly_pure(self.ln_z, is_rich), kind, is_rich.any()), trail

    def _halfway(self, place: jax.Array, trail: Trail) -> tuple[Start, Trail]:
        one, other = _pairs(len(self.split.fractions))[place]
        ln_x, is_fluid = self.split.phases.ln_x, self._is_fluid
        ln_w = (ln_x[one] + ln_x[other]) / 2
        return self._at(ln_w, LIQUID, is_fluid[one] & is_fluid[other]), trail

    def _beside_a_soft_liquid(self, place: jax.Array, last_step: Trail) -> tuple[Start, Trail]:
        slot, is_other_side = place // 2, place % 2 == 1
        liquid, is_liquid = take(self.split.phases, slot), self._is_liquid[slot]
        soft = softest_direction(self.surface, liquid, self.split.ln_f, is_liquid & ~is_other_side)
        reach = _REACH * jnp.sqrt(jnp.abs(soft.stiffness))
        step = jnp.clip(reach * soft.change, -_LONGEST_REACH, _LONGEST_REACH)
        step = jnp.where(is_other_side, -last_step, jnp.where(soft.stiffness < _SOFT, step, 0.0))
        return self._at(liquid.ln_x + step, LIQUID, largest(step) > 0), step

    def _binary(self, place: jax.Array, trail: Trail) -> tuple[Start, Trail]:
        """Equal parts of two of the components that are most plentiful in some phase."""
        most = jnp.where(self._is_fluid[:, None], self.split.phases.ln_x, ABSENT).max(axis=0)
        ranks = (most > most[:, None]).sum(axis=1) + jnp.tril(most == most[:, None], -1).sum(axis=1)
        one, other = self._binaries[place]
        is_rich = (ranks == one) | (ranks == other)
        return self._at(nearly_pure(self.ln_z, is_rich), LIQUID, True), trail

    def _in_valley(self, station: jax.Array, last_ln_w: Trail) -> tuple[Start, Trail]:
        ln_w = jnp.where(station == 0, ln_normalized(self.split.ln_f), last_ln_w)
        guess, is_low = climb_to(self.surface, self.split.ln_f, station, ln_w)
        return Start(guess, is_low), guess.ln_x

    # What they share

    def _at(self, ln_w: jax.Array, kind: ArrayLike, wanted: ArrayLike) -> Start:
        return Start(self.surface.guess(ln_normalized(ln_w), kind), jnp.asarray(wanted))

    @property
    def _binaries(self) -> jax.Array:
        return _pairs(min(len(self.ln_z), _MAIN_COMPONENTS))

    @property
    def _is_fluid(self) -> jax.Array:
        return self.split.present & (self.split.phases.kind < FIRST_CRYSTAL)

    @property
    def _is_liquid(self) -> jax.Array:
        packings = jax.vmap(self.surface.packing)(self.split.phases)
        return self._is_fluid & (packings > LIGHTEST_LIQUID)

    @property
    def _has_bonds(self) -> bool:
        """A phase's last unknown is its density."""
        return self.surface.fluid.has_density and self.split.phases.unknowns.shape[-1] > 1

    @property
    def _is_nearly_ideal(self) -> jax.Array:
        fluid = cast(EquationOfState, self.surface.fluid)
        ideal_gas = jnp.exp(ln_normalized(self.split.ln_f))
        packing = fluid.ideal_packing(self.surface.T, self.surface.P, ideal_gas)
        return packing < _NEARLY_IDEAL * fluid.reference.liquid_packing


def nearly_pure(ln_z: jax.Array, is_rich: jax.Array, impurity: float = _IMPURITY) -> jax.Array:
    """ln w, but for a constant. It is the feed's if the component that `is_rich` is absent."""
    return jnp.where(is_rich & (ln_z > ABSENT / 2), -impurity, ln_z)


def _pairs(count: int) -> jax.Array:
    return jnp.array(list(combinations(range(count), 2)))
