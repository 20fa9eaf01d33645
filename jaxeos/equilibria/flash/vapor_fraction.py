"""The flash to a vapour fraction.

Outside the two-phase region a flash cannot say on which side of it it is, and near a critical
point that region is very narrow. So the search starts from the feed's dew point and
bubble point, which are found first. That finds a vapour fraction that grows on heating or on
expansion. Where it turns back, as in a retrograde gas or with hydrogen in oil, a scan takes over.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.calculation.conditions import make_sense, normalized
from jaxeos.equilibria.boundaries.ranges import around, at_critical_density, whole_range
from jaxeos.equilibria.flash.equations import Equilibrium
from jaxeos.equilibria.flash.polishing import polished
from jaxeos.equilibria.flash.problems import Conditions
from jaxeos.equilibria.flash.specifications import (
    TOLERANCE,
    AtSpecification,
    Bracket,
    Probe,
    Route,
)
from jaxeos.models.ideal_gas import REFERENCE_P
from jaxeos.numerics.newton import choose
from jaxeos.numerics.scan import Crossing, scan
from jaxeos.numerics.status import Outcome
from jaxeos.stability.identification import CRITICAL, DENSEST_VAPOR, LONE_VAPOR, is_spurious_vapor
from jaxeos.stability.phases import LIQUID, VAPOR, Split, logarithms, take
from jaxeos.stability.starts import Starts
from jaxeos.stability.tangent_plane import tangent_plane_test

# First steps in ln T: from a lone dew or bubble point, and with neither. Those in ln P are ten
# times as long, as Clausius and Clapeyron's equation suggests.
_STEP_FROM_A_POINT, _BLIND_STEP, _LN_P_FOR_LN_T = 1e-3, 0.2, 10.0
# The dew and bubble points of a pure fluid agree to this.
_NARROWEST = 1e-11
# A phase just outside such a point has its reduced density to well within this.
_MARGIN = 1e-3
# In that density. A bubble point may be a far colder liquid's, and halfway to it lie hot liquids.
_PAST_THE_DEW = 0.1
# Beside a polymer or a heavy oil, the fraction can be level to within this rounding error.
_ROUNDING = 1e-14
# In Pa. Such a feed's dew point may lie below all that is searched.
_LOWEST_DEW = 1e-30
# In ln T or ln P. Within so narrow a region, either point is a start for any vapour fraction.
_NARROW = 1e-3
# The fraction that an incipient phase is given, so that rounding error does not remove it.
_SCANT = 1e-10
# As shares of the whole range. Each spans a few spacings of the scan before it.
_CLOSER_SCANS = (3e-2, 1e-3)


class Saturation(NamedTuple):
    """A dew point or a bubble point; NaN if there is none."""

    T_or_P: jax.Array
    density: jax.Array  # the feed's reduced one
    x: jax.Array
    y: jax.Array


class AtVaporFraction(AtSpecification):
    """Conditions are the given T or P, the target, the dew point, the bubble point and the feed."""

    @property
    def solvers(self) -> tuple[str, ...]:  # type: ignore[override]
        return *super().solvers, "flash_from_saturation", "flash_by_scanning"

    def search(self, conditions: Conditions) -> tuple[Equilibrium, jax.Array]:
        """Only the scan can say that there is no solution."""
        found, outcome = super().search(conditions)
        return found, jnp.where(outcome == Outcome.NO_SOLUTION, Outcome.NOT_CONVERGED, outcome)

    def flash_from_saturation(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        """Newton's method from the phases of the dew point, or of the bubble point.

        Next to a critical point, two phases may lower the Gibbs energy by too little for any flash
        to see them.
        """
        given, target, dew, bubble, feed = conditions
        point, z = choose(target > 0.5, dew, bubble), normalized(feed)
        wanted = jnp.isfinite(point.T_or_P) & (_is_narrow(dew, bubble) | (_lesser(target) < _SCANT))
        ln_T_or_P = jnp.log(point.T_or_P)[None]
        at, ln_x = self.surface(conditions, ln_T_or_P), logarithms(jnp.stack([point.y, point.x]))
        both = jax.lax.map(
            lambda k: at.phase(at.guess(ln_x[k], k), wanted), np.array([VAPOR, LIQUID])
        )
        vapor = jnp.clip(target, _SCANT, 1 - _SCANT)
        split = Split(jnp.stack([vapor, 1 - vapor]), both.guess, both.ln_f[VAPOR])
        start = self.arranged(at, split, z, ln_T_or_P)
        found, is_answer = polished(self, start, (given, vapor, dew, bubble, feed), wanted)
        return found.flat(), jnp.where(is_answer, Outcome.OK, Outcome.NOT_CONVERGED)

    def flash_by_scanning(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        """The first solution from the vapour's side."""
        _, target, dew, bubble, z = conditions
        points, blank = (
            jnp.log(jnp.stack([dew.T_or_P, bubble.T_or_P])),
            self.blank_probe(conditions),
        )
        ranges, densest = self._scans(points, conditions)

        def read(row: jax.Array, ln_T_or_P: jax.Array) -> tuple[jax.Array, Probe]:
            """A split that does not boil counts as a liquid, and leads the scan to a new phase."""
            probe, found = self.flash_at(ln_T_or_P, conditions)
            densities = jax.vmap(self.fluid.reduced_density)(found.variables)
            boils = self._boils(found, conditions) & (densities.min() < densest[row])
            to_a_point = jnp.fmin(*jnp.abs(points - ln_T_or_P))
            margin = jnp.fmin(to_a_point, self._stability_margin(probe, conditions, ~boils))
            value = jnp.where(boils, probe.residual, 2 + margin)
            lightest = found.fractions @ (densities == densities.min())
            value = jnp.where(densest[row] == jnp.inf, _lesser(target) - _lesser(lightest), value)
            probe = probe._replace(residual=jnp.where(boils, probe.residual, target))
            return jnp.where(self.is_usable(probe), value, jnp.nan), probe

        def resolve(_: jax.Array, crossing: Crossing, old: tuple) -> tuple[tuple, jax.Array]:
            """A crossing may only be the jump at a dew point, from no liquid to a trace of it."""
            sides = crossing.before.details, crossing.after.details
            under, over = choose(sides[0].residual > sides[1].residual, sides, sides[::-1])
            found, outcome = self.answer(Bracket.of(under, over), over.ln_T_or_P, conditions)
            is_answer = crossing.found & (outcome != Outcome.NOT_CONVERGED)
            return choose(is_answer, (found.flat(), outcome), old), is_answer

        def open_ranges(answer: tuple) -> jax.Array:
            return jnp.where(answer[1] == Outcome.NO_SOLUTION, ranges, jnp.nan)

        at = self.surface(conditions, blank.ln_T_or_P[None])
        none = self.arranged(at, blank.split, z, blank.ln_T_or_P[None]).flat()
        first = none, jnp.asarray(Outcome.NO_SOLUTION, int)
        unknowns, outcome = scan(read, open_ranges, resolve, first, blank, TOLERANCE)
        # Between a dew and a bubble point lies every fraction, even if no flash can see it.
        was_missed = (outcome == Outcome.NO_SOLUTION) & _is_narrow(dew, bubble)
        return unknowns, jnp.where(was_missed, Outcome.NOT_CONVERGED, outcome)

    def _stability_margin(
        self, probe: Probe, conditions: Conditions, wanted: jax.Array
    ) -> jax.Array:
        """It falls to zero where a new phase is about to form: at a binodal, or a spinodal."""
        at, split = self.surface(conditions, probe.ln_T_or_P[None]), probe.split
        wanted &= probe.outcome == Outcome.OK
        test = tangent_plane_test(Starts(at, logarithms(normalized(conditions[-1])), split), wanted)
        main = at.phase(take(split.phases, jnp.argmax(split.fractions)), wanted)
        return jnp.nan_to_num(jnp.fmin(jnp.abs(test.tpd), main.determinant), posinf=0.0)

    def _scans(self, points: jax.Array, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        """The ends of each scan, and the reduced density below which it takes a phase for a vapour.

        Everything is scanned twice: when the last vapour condenses on a three-phase line, a light
        liquid may take over its name, and hide that the fraction has passed through zero. The next
        scans are ever closer to the dew point, the bubble point and the critical density: there a
        region may be narrow. The last takes any density, and the lesser of a fraction and the rest.
        That does not jump where two dense fluids trade the name of vapour, or lose it.
        """
        whole, ln_z = whole_range(self.at_temperature), logarithms(normalized(conditions[-1]))
        dense = at_critical_density(lambda at: self.surface(conditions, at[None]), ln_z, whole)
        closer = [around(at, whole, share) for share in _CLOSER_SCANS for at in (*points, dense)]
        densest = [DENSEST_VAPOR, CRITICAL, *[DENSEST_VAPOR] * len(closer), jnp.inf]
        return jnp.stack([whole, whole, *closer, whole]), jnp.array(densest)

    def accepts(self, conditions: Conditions) -> jax.Array:
        given, target, *_, z = conditions
        return make_sense(z, given) & (target >= 0) & (target <= 1)

    def route(self, conditions: Conditions) -> Route:
        _, _, dew, bubble, z = conditions
        ln_dew, ln_bubble = jnp.log(jnp.maximum(dew.T_or_P, _LOWEST_DEW)), jnp.log(bubble.T_or_P)
        to_vapor = jnp.where(self.at_temperature, -_LN_P_FOR_LN_T, 1.0)
        width = jnp.maximum(jnp.abs(ln_dew - ln_bubble), _NARROWEST)
        between = Route((ln_dew + ln_bubble) / 2, jnp.sign(to_vapor) * width)
        from_one = Route(jnp.fmax(ln_dew, ln_bubble), to_vapor * _STEP_FROM_A_POINT)
        warm = 1.2 * self.fluid.liquid_temperature(normalized(z))
        usual = jnp.log(jnp.where(self.at_temperature, REFERENCE_P, warm))
        blind = Route(usual, to_vapor * _BLIND_STEP)
        return choose(
            jnp.isfinite(between.start),
            between,
            choose(jnp.isfinite(from_one.start), from_one, blind),
        )

    def probe(self, ln_T_or_P: jax.Array, conditions: Conditions) -> tuple[Probe, jax.Array]:
        """One phase is never the answer, not even to a vapour fraction of 0 or 1."""
        _, target, dew, bubble, _ = conditions
        probe, found = self.flash_at(ln_T_or_P, conditions)
        boils = self._boils(found, conditions)
        is_gas = self._is_on_the_vapor_side(found, dew, bubble)
        is_exact = (jnp.abs(probe.residual) < _ROUNDING) & (target > 0) & (target < 1)
        residual = jnp.where(is_exact, 0.0, probe.residual)
        value = jnp.where(boils, residual, jnp.where(is_gas, -jnp.inf, jnp.inf))
        return probe._replace(residual=jnp.where(boils, probe.residual, target - is_gas)), value

    def residual(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        return conditions[1] - found.fractions @ found.is_vapor(self.fluid)

    def is_met(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        return super().is_met(found, conditions) & self._boils(found, conditions)

    def specification(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        """A vapour fraction has no derivative in T or P. Terms that are zero give it a pivot."""
        signs = (2.0 * found.is_vapor(self.fluid) - 1) * found.present
        imbalance = signs @ found.totals(normalized(conditions[-1]))
        return (self.residual(found, conditions) - imbalance)[None]

    def _boils(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        """Whether a vapour meets a condensed phase."""
        at, z = self.surface(conditions, found.ln_T_or_P), normalized(conditions[-1])
        x = found.phases(self.fluid, at.T, at.P, z).x
        is_vapor = found.is_vapor(self.fluid) & ~jax.vmap(
            partial(is_spurious_vapor, self.fluid, at.T, at.P)
        )(x, found.variables)
        return is_vapor.any() & (found.present.sum() + found.solid_present.sum() > 1)

    def _is_on_the_vapor_side(
        self, found: Equilibrium, dew: Saturation, bubble: Saturation
    ) -> jax.Array:
        """For a split that does not boil: whether it is one fluid, and as light as a vapour."""
        at_one_point = jnp.fmax(dew.density * (1 + _MARGIN), bubble.density * (1 - _MARGIN))
        between = jnp.minimum((dew.density + bubble.density) / 2, dew.density + _PAST_THE_DEW)
        divide = jnp.where(jnp.isnan(between), at_one_point, between)
        divide = jnp.where(jnp.isnan(divide), LONE_VAPOR, divide)
        return (found.present.sum() == 1) & (
            self.fluid.reduced_density(found.variables[0]) <= divide
        )


def _is_narrow(dew: Saturation, bubble: Saturation) -> jax.Array:
    return jnp.abs(jnp.log(dew.T_or_P / bubble.T_or_P)) < _NARROW


def _lesser(fraction: jax.Array) -> jax.Array:
    return jnp.minimum(fraction, 1 - fraction)
