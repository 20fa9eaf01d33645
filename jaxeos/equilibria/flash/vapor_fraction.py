"""The flash to a vapour fraction.

Outside the two-phase region a flash cannot say on which side of it it is, and near a critical
point that region is very narrow. So the search takes its bearings from the feed's dew point and
bubble point, which are found first. That finds a vapour fraction that grows on heating or on
expansion. Where it turns back, as in a retrograde gas or with hydrogen in oil, a scan takes over.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.calculation.conditions import make_sense, normalized
from jaxeos.equilibria.boundaries.ranges import scanned_range, turns_dense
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
from jaxeos.numerics.newton import choose, iterate
from jaxeos.numerics.scan import MOST_CROSSINGS, first_crossing
from jaxeos.numerics.status import Outcome
from jaxeos.stability.phases import LIQUID, VAPOR, Split, logarithms, take
from jaxeos.stability.surface import DENSEST_VAPOR, LIGHTEST_LIQUID, LONE_VAPOR
from jaxeos.stability.tangent_plane import tangent_plane_test

# First strides in ln T: from a lone edge, and with no edge at all. Those in ln P are ten times as
# long, as Clausius and Clapeyron's equation suggests.
_STRIDE_FROM_AN_EDGE, _BLIND_STRIDE, _LN_P_FOR_LN_T = 1e-3, 0.2, 10.0
# The dew and bubble points of a pure fluid agree to this.
_NARROWEST = 1e-11
# A phase just outside an edge has its packing to well within this.
_MARGIN = 1e-3
# In packing. A bubble point may be a far colder liquid's, so halfway to it would take in hot ones.
_PAST_THE_DEW = 0.1
# Beside a polymer or a heavy oil, the fraction can be level to within this rounding error.
_ROUNDING = 1e-14
# In Pa. Such a feed's dew point may lie below all that is searched.
_LOWEST_EDGE = 1e-30
# In ln T or ln P. Within so narrow a region, either edge is a start for any vapour fraction.
_NARROW = 1e-3
# The fraction that the first drop or bubble is given, so that rounding error does not remove it.
_SCANT = 1e-10
# As shares of the whole range. Each spans a few spacings of the scan before it.
_CLOSER_SCANS = (3e-2, 1e-3)


class Edge(NamedTuple):
    """A dew point or a bubble point; NaN if there is none."""

    sought: jax.Array  # its T or P
    packing: jax.Array  # of the feed there, as a share of a cold liquid's
    x: jax.Array
    y: jax.Array


class AtVaporFraction(AtSpecification):
    """Conditions are the given T or P, the target, the dew point, the bubble point and the feed."""

    @property
    def attempts(self) -> tuple[str, ...]:  # type: ignore[override]
        return *super().attempts, "flash_from_an_edge", "flash_by_scanning"

    def search(self, conditions: Conditions, second_order: bool) -> tuple[Equilibrium, jax.Array]:
        """Only the scan can say that there is no solution."""
        found, outcome = super().search(conditions, second_order)
        return found, jnp.where(outcome == Outcome.NO_SOLUTION, Outcome.NOT_CONVERGED, outcome)

    def flash_from_an_edge(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        """Newton's method from the phases of the dew point, or of the bubble point.

        Next to a critical point, two phases may lower the Gibbs energy by too little for any flash
        to see them.
        """
        given, target, dew, bubble, feed = conditions
        edge, z = choose(target > 0.5, dew, bubble), normalized(feed)
        wanted = jnp.isfinite(edge.sought) & (_is_narrow(dew, bubble) | (_lesser(target) < _SCANT))
        sought = jnp.log(edge.sought)[None]
        at, ln_x = self.surface(conditions, sought), logarithms(jnp.stack([edge.y, edge.x]))
        both = jax.lax.map(
            lambda k: at.phase(at.guess(ln_x[k], k), wanted), np.array([VAPOR, LIQUID])
        )
        vapor = jnp.clip(target, _SCANT, 1 - _SCANT)
        split = Split(jnp.stack([vapor, 1 - vapor]), both.guess, both.ln_f[VAPOR])
        start = self.arranged(at, split, z, sought)
        found, is_answer = polished(self, start, (given, vapor, dew, bubble, feed), wanted)
        return found.flat(), jnp.where(is_answer, Outcome.OK, Outcome.NOT_CONVERGED)

    def flash_by_scanning(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        """The first solution from the vapour's side."""
        _, target, dew, bubble, _ = conditions
        edges, blank = jnp.log(jnp.stack([dew.sought, bubble.sought])), self.blank_probe(conditions)

        def read(densest: jax.Array, sought: jax.Array) -> tuple[jax.Array, Probe]:
            """A split that does not boil counts as a liquid, and leads the scan to a new phase."""
            probe, found = self.flash_at(sought, conditions, second_order=True)
            packings = jax.vmap(self.fluid.liquid_share)(found.own)
            boils = self._boils(found, conditions) & (packings.min() < densest)
            to_an_edge = jnp.fmin(*jnp.abs(edges - sought))
            remoteness = jnp.fmin(to_an_edge, self._stability_margin(probe, conditions, ~boils))
            value = jnp.where(boils, probe.shortfall, 2 + remoteness)
            thinnest = found.fractions @ (packings == packings.min())
            value = jnp.where(densest == jnp.inf, _lesser(target) - _lesser(thinnest), value)
            probe = probe._replace(shortfall=jnp.where(boils, probe.shortfall, target))
            return jnp.where(probe.is_usable(True), value, jnp.nan), probe

        ranges, densest = self._scans(edges, conditions)

        def try_next_crossing(carry: tuple) -> tuple[tuple, jax.Array]:
            """A crossing may only be the jump at a dew point, from no liquid to a trace of it."""
            turn, ends, *_ = carry
            crossing = first_crossing(partial(read, densest[turn]), ends, blank, TOLERANCE)
            sides = crossing.before.details, crossing.after.details
            under, over = choose(sides[0].shortfall > sides[1].shortfall, sides, sides[::-1])
            found, outcome = self.answer(Bracket.of(under, over), over.sought, conditions)
            outcome = jnp.where(crossing.found, outcome, Outcome.NO_SOLUTION).astype(int)
            turn += ~crossing.found
            ends = jnp.where(crossing.found, ends.at[0].set(crossing.after.place), ranges[turn])
            go_on = jnp.where(crossing.found, outcome == Outcome.NOT_CONVERGED, turn < len(ranges))
            return (turn, ends, found.flat(), outcome), go_on

        at = self.surface(conditions, blank.sought[None])
        nothing = self.arranged(at, blank.split, conditions[-1], blank.sought[None]).flat()
        first = jnp.zeros((), int), ranges[0], nothing, blank.outcome
        unknowns, outcome = iterate(try_next_crossing, first, MOST_CROSSINGS * len(ranges))[2:]
        # Between two edges lies every fraction, even if no flash can see it.
        was_missed = (outcome == Outcome.NO_SOLUTION) & _is_narrow(dew, bubble)
        return unknowns, jnp.where(was_missed, Outcome.NOT_CONVERGED, outcome)

    def _stability_margin(
        self, probe: Probe, conditions: Conditions, wanted: jax.Array
    ) -> jax.Array:
        """It falls to zero where a new phase is about to form: from a well, or from soft modes."""
        at, split = self.surface(conditions, probe.sought[None]), probe.split
        wanted &= probe.outcome == Outcome.OK
        well = tangent_plane_test(at, logarithms(normalized(conditions[-1])), split, wanted)
        main = at.phase(take(split.phases, jnp.argmax(split.fractions)), wanted)
        return jnp.nan_to_num(jnp.fmin(jnp.abs(well.distance), main.stiffness), posinf=0.0)

    def _scans(self, edges: jax.Array, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        """The ends of each scan, and the packing below which it takes a phase for a vapour.

        Everything is scanned twice: when the last vapour condenses on a three-phase line, a light
        liquid may take over its name, and hide that the fraction has passed through zero. The next
        scans are ever closer to each edge, and to where the feed turns dense: there a region may be
        narrow. The last takes any packing, and the lesser of a fraction and the rest. That does not
        jump where two dense fluids trade the name of vapour, or lose it.
        """
        whole = scanned_range(self.at_temperature)
        across = (whole[1] - whole[0]) * jnp.array([-0.5, 0.5])
        ln_z = logarithms(normalized(conditions[-1]))
        dense = turns_dense(lambda sought: self.surface(conditions, sought[None]), ln_z, whole)
        closer = [place + share * across for share in _CLOSER_SCANS for place in (*edges, dense)]
        densest = [DENSEST_VAPOR, LIGHTEST_LIQUID, *[DENSEST_VAPOR] * len(closer), jnp.inf]
        return jnp.stack([whole, whole, *closer, whole]), jnp.array(densest)

    def accepts(self, conditions: Conditions) -> jax.Array:
        given, target, *_, z = conditions
        return make_sense(z, given) & (target >= 0) & (target <= 1)

    def route(self, conditions: Conditions) -> Route:
        _, _, dew, bubble, z = conditions
        ln_dew, ln_bubble = jnp.log(jnp.maximum(dew.sought, _LOWEST_EDGE)), jnp.log(bubble.sought)
        to_vapor = jnp.where(self.at_temperature, -_LN_P_FOR_LN_T, 1.0)
        width = jnp.maximum(jnp.abs(ln_dew - ln_bubble), _NARROWEST)
        between = Route((ln_dew + ln_bubble) / 2, jnp.sign(to_vapor) * width)
        from_edge = Route(jnp.fmax(ln_dew, ln_bubble), to_vapor * _STRIDE_FROM_AN_EDGE)
        warm = 1.2 * self.fluid.liquid_temperature(normalized(z))
        usual = jnp.log(jnp.where(self.at_temperature, REFERENCE_P, warm))
        blind = Route(usual, to_vapor * _BLIND_STRIDE)
        return choose(
            jnp.isfinite(between.start),
            between,
            choose(jnp.isfinite(from_edge.start), from_edge, blind),
        )

    def probe(
        self, sought: jax.Array, conditions: Conditions, second_order: bool
    ) -> tuple[Probe, jax.Array]:
        """One phase is never the answer, not even to a vapour fraction of 0 or 1."""
        _, target, dew, bubble, _ = conditions
        probe, found = self.flash_at(sought, conditions, second_order)
        boils = self._boils(found, conditions)
        is_gas = self._is_on_the_vapor_side(found, dew, bubble)
        is_exact = (jnp.abs(probe.shortfall) < _ROUNDING) & (target > 0) & (target < 1)
        shortfall = jnp.where(is_exact, 0.0, probe.shortfall)
        value = jnp.where(boils, shortfall, jnp.where(is_gas, -jnp.inf, jnp.inf))
        return probe._replace(shortfall=jnp.where(boils, probe.shortfall, target - is_gas)), value

    def shortfall(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        return conditions[1] - found.fractions @ found.is_vapor(self.fluid)

    def is_met(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        return super().is_met(found, conditions) & self._boils(found, conditions)

    def specification(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        """A vapour fraction has no slope in T or P. Terms that are zero give it a pivot."""
        signs = (2.0 * found.is_vapor(self.fluid) - 1) * found.present
        imbalance = signs @ found.totals(normalized(conditions[-1]))
        return (self.shortfall(found, conditions) - imbalance)[None]

    def _boils(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        """Whether a vapour meets a condensed phase."""
        at, z = self.surface(conditions, found.sought), normalized(conditions[-1])
        x = found.phases(self.fluid, at.T, at.P, z).x
        is_vapor = found.is_vapor(self.fluid) & ~jax.vmap(at.is_spurious_vapor)(x, found.own)
        return is_vapor.any() & (found.present.sum() + found.solid_present.sum() > 1)

    def _is_on_the_vapor_side(self, found: Equilibrium, dew: Edge, bubble: Edge) -> jax.Array:
        """For a split that does not boil: whether it is one fluid, and as thin as a vapour."""
        at_one_edge = jnp.fmax(dew.packing * (1 + _MARGIN), bubble.packing * (1 - _MARGIN))
        between = jnp.minimum((dew.packing + bubble.packing) / 2, dew.packing + _PAST_THE_DEW)
        divide = jnp.where(jnp.isnan(between), at_one_edge, between)
        divide = jnp.where(jnp.isnan(divide), LONE_VAPOR, divide)
        return (found.present.sum() == 1) & (self.fluid.liquid_share(found.own[0]) <= divide)


def _is_narrow(dew: Edge, bubble: Edge) -> jax.Array:
    return jnp.abs(jnp.log(dew.sought / bubble.sought)) < _NARROW


def _lesser(fraction: jax.Array) -> jax.Array:
    return jnp.minimum(fraction, 1 - fraction)
