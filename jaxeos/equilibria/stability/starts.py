"""Where the stability test starts its descents, and why those places are enough.

Think of the tangent-plane distance over composition and packing together. Each phase that could
form is a well in it, and the wells lie along valleys:

- At a low packing the fluid is an ideal gas, and there is one valley. A descent from the ideal gas
  finds its first well.
- At a liquid's packing there are as many valleys as liquids that do not mix. Descents from each
  pure liquid come in from every corner, and find the outermost wells.
- A well between two others is sought halfway between each pair of known phases, and at the feed.
  A liquid's well that was found above the plane can hide one too, halfway to the nearest liquid.
- If a pure liquid does not exist, or nearly evaporates on the way, its descent has not covered the
  ground between gas and liquid, where a light liquid can lie. Then the ideal gas's valley is
  climbed at fixed packings, where no root can vanish, and every low place in it is a start.
- Bonds can split even a vapour, into one of clusters and one without. So in that case, unless it is
  nearly ideal, descents also come in from each pure vapour.
"""

from itertools import combinations
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.equilibria.stability.phases import (
    ABSENT,
    FIRST_CRYSTAL,
    LIQUID,
    VAPOR,
    Guess,
    Split,
    ln_normalized,
    ln_sum,
)
from jaxeos.equilibria.stability.surface import LIGHTEST_LIQUID, Surface
from jaxeos.models.bonds.equilibrium import equilibrate
from jaxeos.models.constants import R
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.numerics.newton import iterate

# As shares of a cold liquid's packing. A liquid that is denser than the first is far from its
# spinodal. The valley's stations are closer than the wells of a vapour and its liquid at 0.999 Tc.
DENSE_LIQUID = 0.65
_FIRST_STATION, _STATION_SPACING, _STATIONS = 0.12, 0.08, 10
_SUBSTITUTIONS_AT_A_STATION = 2
# In a nearly pure start the others keep this much of their share of the feed, as a logarithm.
_IMPURITY = -9.0
# No vapour splits if an ideal gas at its T and P would have under this share of a liquid's packing.
_NEARLY_IDEAL = 0.01
# Halfway in ln x has only what both phases hold. With this many phases, a blend of the two is a
# start as well: one more liquid may take a main component from each.
_CROWDED = 3
# What two substitutions may leave of the distance, where the mixture is far from ideal.
_LAG = 0.02


class Start(NamedTuple):
    guess: Guess
    wanted: jax.Array


class Starts(NamedTuple):
    """By number: the ideal gas, the feed, pure liquids, pairs, blends, stations, pure vapours."""

    surface: Surface
    ln_z: jax.Array
    split: Split

    @property
    def first_pair(self) -> int:
        return 2 + len(self.ln_z)

    @property
    def first_blend(self) -> int:
        return self.first_pair + len(self._pairs)

    @property
    def first_station(self) -> int:
        return self.first_blend + len(self._pairs) * (len(self.split.fractions) >= _CROWDED)

    @property
    def first_pure_vapor(self) -> int:
        return self.first_station + _STATIONS * self.surface.fluid.has_density

    @property
    def total(self) -> int:
        if len(self.ln_z) == 1:
            return 2
        return self.first_pure_vapor + len(self.ln_z) * self._has_bonds

    def is_pure_liquid(self, number: jax.Array) -> jax.Array:
        return (number >= 2) & (number < self.first_pair)

    def ideal_gas(self) -> jax.Array:
        return ln_normalized(self.split.ln_f)

    def get(self, number: jax.Array, valley: jax.Array) -> tuple[Start, jax.Array]:
        """A start, and the composition in the `valley`, which each station hands to the next."""
        if self.total <= self.first_station:
            return self._by_composition(number), valley
        return jax.lax.cond(
            (number < self.first_station) | (number >= self.first_pure_vapor),
            lambda: (self._by_composition(number), valley),
            lambda: self._in_valley(number - self.first_station, valley),
        )

    def behind(self, well: Guess) -> Start:
        """Halfway from a liquid's `well` to the known liquid that is most like it."""
        phases = self.split.phases
        is_liquid = self.split.present & (phases.kind < FIRST_CRYSTAL)
        is_liquid &= jax.vmap(self.surface.packing)(phases) > LIGHTEST_LIQUID
        unlikeness = jnp.abs(jnp.exp(phases.ln_x) - jnp.exp(well.ln_x)).sum(axis=1)
        nearest = phases.ln_x[jnp.argmin(jnp.where(is_liquid, unlikeness, jnp.inf))]
        wanted = is_liquid.any() & (self.surface.packing(well) > LIGHTEST_LIQUID)
        return Start(self.surface.guess(ln_normalized((well.ln_x + nearest) / 2), LIQUID), wanted)

    @property
    def _has_bonds(self) -> bool:
        """A phase's last unknown is its density."""
        return self.surface.fluid.has_density and self.split.phases.unknowns.shape[-1] > 1

    def _is_nearly_ideal(self) -> jax.Array:
        fluid = cast(EquationOfState, self.surface.fluid)
        packing = fluid.ideal_packing(self.surface.T, self.surface.P, jnp.exp(self.ideal_gas()))
        return packing < _NEARLY_IDEAL * fluid.reference.liquid_packing

    @property
    def _pairs(self) -> np.ndarray:
        return np.array(list(combinations(range(len(self.split.fractions)), 2)), int).reshape(-1, 2)

    def _by_composition(self, number: jax.Array) -> Start:
        split, ln_z = self.split, self.ln_z
        is_pure_vapor = number >= self.first_pure_vapor
        component = number - jnp.where(is_pure_vapor, self.first_pure_vapor, 2)
        rich = (jnp.arange(len(ln_z)) == component) & (ln_z > ABSENT / 2)
        ln_w = jnp.where(number == 0, split.ln_f, nearly_pure(ln_z, rich))
        wanted = (number < 2) | rich.any()
        is_fluid = split.present & (split.phases.kind < FIRST_CRYSTAL)
        for own_number, (one, other) in enumerate(self._pairs, self.first_pair):
            chosen = (number == own_number) & is_fluid[one] & is_fluid[other]
            halfway = (split.phases.ln_x[one] + split.phases.ln_x[other]) / 2
            ln_w, wanted = jnp.where(chosen, halfway, ln_w), wanted | chosen
        for own_number in range(self.first_blend, self.first_station):
            one, other = self._pairs[own_number - self.first_blend]
            chosen = (number == own_number) & is_fluid[one] & is_fluid[other]
            chosen &= is_fluid.sum() >= _CROWDED
            blend = jnp.logaddexp(split.phases.ln_x[one], split.phases.ln_x[other])
            ln_w, wanted = jnp.where(chosen, blend, ln_w), wanted | chosen
        if self._has_bonds:
            wanted &= ~(is_pure_vapor & self._is_nearly_ideal())
        kind = jnp.where((number == 0) | is_pure_vapor, VAPOR, LIQUID)
        return Start(self.surface.guess(ln_normalized(ln_w), kind), wanted)

    def _in_valley(self, station: jax.Array, ln_w: jax.Array) -> tuple[Start, jax.Array]:
        """A station is low if its tangent reaches the plane within a spacing and a half."""
        share = _FIRST_STATION + _STATION_SPACING * station

        def substitute(old: _Station) -> tuple[_Station, bool]:
            return _substituted(self.surface, self.split.ln_f, old.guess.ln_x, share), True

        blank = _Station(self.surface.guess(ln_w, LIQUID), jnp.zeros(()), jnp.zeros(()))
        found = iterate(substitute, blank, _SUBSTITUTIONS_AT_A_STATION)
        drop = 1.5 * jnp.abs(found.slope) * _STATION_SPACING / share
        onward = jnp.where(jnp.isnan(found.distance), ln_w, found.guess.ln_x)
        return Start(found.guess, found.distance < drop + _LAG), onward


def nearly_pure(ln_z: jax.Array, is_rich: jax.Array) -> jax.Array:
    """ln w, but for a constant. It is the feed's if the component that `is_rich` is absent."""
    return jnp.where(is_rich & (ln_z > ABSENT / 2), -_IMPURITY, ln_z)


class _Station(NamedTuple):
    guess: Guess
    distance: jax.Array  # an estimate of the least at this packing
    slope: jax.Array  # in the logarithm of the packing


def _substituted(surface: Surface, ln_f: jax.Array, ln_w: jax.Array, share: jax.Array) -> _Station:
    """One step of successive substitution at a fixed packing, whatever pressure that takes."""
    fluid, T, P, w = cast(EquationOfState, surface.fluid), surface.T, surface.P, jnp.exp(ln_w)
    start = fluid.unknowns_at(T, w, share * fluid.reference.liquid_packing)

    def phase(bonds: jax.Array) -> tuple[jax.Array, jax.Array]:
        return fluid.phase(T, P, w, jnp.append(bonds, start[-1]), True)

    bonds = equilibrate(lambda bonds: phase(bonds)[1][:-1], start[:-1]).value
    unknowns = jnp.append(bonds, start[-1])
    volume, by_x = jax.value_and_grad(lambda x: 1 / fluid.density(T, x, unknowns))(w)
    overpressure = (fluid.pressure(T, 1 / volume, w, bonds) - P) / (R * T)
    partial_volumes = volume + by_x - w @ by_x
    ln_amounts = ln_f - phase(bonds)[0] + overpressure * partial_volumes
    # A polymer's amount swings by hundreds of decades, so nothing may become plentiful at once.
    ln_new = jnp.minimum(ln_normalized(ln_amounts), jnp.maximum(ln_w + 3, -10.0))
    guess = Guess(ln_normalized(ln_new), unknowns, jnp.asarray(LIQUID, int))
    return _Station(guess, -ln_sum(ln_amounts)[0], overpressure * volume)
