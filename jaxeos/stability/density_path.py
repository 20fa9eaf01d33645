"""Climb the ideal gas's valley in the tangent-plane distance, at fixed packings: its stations."""

from typing import NamedTuple, cast

import jax
import jax.numpy as jnp

from jaxeos.models.bonds.equilibrium import equilibrate
from jaxeos.models.constants import R
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.numerics.newton import iterate
from jaxeos.stability.phases import LIQUID, Guess, ln_normalized, ln_sum
from jaxeos.stability.surface import Surface

# As shares of a cold liquid's packing. The stations are closer than the wells of a vapour and its
# liquid at 0.999 Tc.
_FIRST_STATION, _STATION_SPACING, STATIONS = 0.12, 0.08, 10
_SUBSTITUTIONS_AT_A_STATION = 2
# What two substitutions may leave of the distance, where the mixture is far from ideal.
_LAG = 0.02


def climb_to(
    surface: Surface, ln_f: jax.Array, station: jax.Array, ln_w: jax.Array
) -> tuple[Guess, jax.Array]:
    """The valley at a station, from its composition `ln_w` at the last; and whether it is low.

    It is low if its tangent reaches the plane `ln_f` within a spacing and a half.
    """
    share = _FIRST_STATION + _STATION_SPACING * station

    def substitute(old: _Station) -> tuple[_Station, bool]:
        return _substituted(surface, ln_f, old.guess.ln_x, share), True

    blank = _Station(surface.guess(ln_w, LIQUID), jnp.zeros(()), jnp.zeros(()))
    found = iterate(substitute, blank, _SUBSTITUTIONS_AT_A_STATION)
    drop = 1.5 * jnp.abs(found.slope) * _STATION_SPACING / share
    ln_x = jnp.where(jnp.isnan(found.distance), ln_w, found.guess.ln_x)
    return found.guess._replace(ln_x=ln_x), found.distance < drop + _LAG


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
