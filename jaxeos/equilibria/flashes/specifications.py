"""The flash that seeks its temperature or its pressure.

A bracketing search runs whole flashes at trial values, so every answer has passed the stability
test. When the bracket has closed, the lever rule joins the splits at its two ends.
"""

from abc import abstractmethod
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxeos.equilibria.flashes.equations import Equilibrium
from jaxeos.equilibria.flashes.lever_rule import confirmed, lever_rule
from jaxeos.equilibria.flashes.problems import Conditions, FlashProblem
from jaxeos.equilibria.flashes.splitting import equilibrate
from jaxeos.equilibria.secant import find_zero
from jaxeos.equilibria.stability.phases import LIQUID, Split, logarithms
from jaxeos.equilibria.stability.surface import Surface
from jaxeos.numerics.newton import choose, newton
from jaxeos.numerics.status import Outcome
from jaxeos.properties.conditions import normalized

# What is searched: from below helium's boiling point to past any molecule's end, in K; and in Pa,
# from below a heavy oil's vapour pressure in the cold to where no model is meant to hold.
TEMPERATURES, PRESSURES = (1.0, 1e4), (1e-60, 1e12)
# In ln T or ln P: about a thousand times their rounding error.
TOLERANCE = 1e-12
# Shortfalls are on a scale of one. Across a closed bracket the stability test's own tolerance
# leaves a hundredth of this.
_MET = 1e-8
# So that the search does not take the foot of a steep slope for a zero.
_MAGNIFIED = 1e4
# Models fail far below their triple points. But no enthalpy or entropy falls this many times as far
# from there to 1 K as it did over the factor of e or more before.
_HOPELESS = 30.0
# The stability test's tolerance displaces a jump by far less than this, in ln T or ln P.
_FURTHEST_POLISH = 1e-7


class Probe(NamedTuple):
    """One flash of the search."""

    sought: jax.Array  # its ln T or ln P
    split: Split
    outcome: jax.Array
    shortfall: jax.Array  # the target less what the split has

    def is_usable(self, second_order: bool) -> jax.Array:
        """Newton's split, if it only lacks room for a last phase, is still close to the truth."""
        return (self.outcome == Outcome.OK) | (
            second_order & (self.outcome == Outcome.TOO_MANY_PHASES)
        )


class Route(NamedTuple):
    """Where the search begins, in ln T or ln P, and its first stride towards more of the target."""

    start: jax.Array
    stride: jax.Array


class Bracket(NamedTuple):
    """The nearest flashes that fell short of the target and that passed it; NaN until found."""

    under: Probe
    over: Probe
    obstacle: jax.Array  # the outcome of the last flash that failed
    first: jax.Array  # the place and the shortfall of the first flash that did not

    @classmethod
    def of(cls, under: Probe, over: Probe) -> "Bracket":
        return cls(under, over, jnp.asarray(Outcome.OK, int), jnp.full(2, jnp.nan, float))

    @property
    def is_closed(self) -> jax.Array:
        return jnp.abs(self.under.sought - self.over.sought) < 2 * TOLERANCE


class AtSpecification(FlashProblem):
    """The first two conditions are the given T or P, and the target."""

    at_temperature: jax.Array

    @property
    def attempts(self) -> tuple[str, ...]:  # type: ignore[override]
        return *super().attempts, "flash_by_polishing"

    @abstractmethod
    def route(self, conditions: Conditions) -> Route:
        """Where to search."""

    @abstractmethod
    def shortfall(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        """The target less what `found` has, on a scale of one. It is linear in the fractions."""

    def probe(
        self, sought: jax.Array, conditions: Conditions, second_order: bool
    ) -> tuple[Probe, jax.Array]:
        """The flash at `sought`, and a value that is positive if the answer lies further on."""
        probe, _ = self.flash_at(sought, conditions, second_order)
        return probe, probe.shortfall

    def is_met(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        return jnp.abs(self.shortfall(found, conditions)) < _MET

    @property
    def sought_count(self) -> int:
        return 1

    def temperature_and_pressure(
        self, conditions: Conditions, sought: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        given, other = conditions[0], jnp.exp(sought[0])
        return choose(self.at_temperature, (given, other), (other, given))

    def specification(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        return self.shortfall(found, conditions)[None]

    def flash_at(
        self, sought: jax.Array, conditions: Conditions, second_order: bool
    ) -> tuple[Probe, Equilibrium]:
        at, z = self.surface(conditions, sought[None], second_order), normalized(conditions[-1])
        low, high = choose(self.at_temperature, PRESSURES, TEMPERATURES)
        wanted = (jnp.log(low) < sought) & (sought < jnp.log(high)) & self.accepts(conditions)
        split, outcome = equilibrate(at, logarithms(z), self.room(second_order), wanted)
        # Even a split of too many phases must be measured whole.
        found = Equilibrium.of(at, split, z, self.molar_mass, min(len(z), len(split.fractions)))
        found = found._replace(sought=sought[None])
        return Probe(sought, split, outcome, self.shortfall(found, conditions)), found

    def blank_probe(self, conditions: Conditions, second_order: bool = True) -> Probe:
        ln_z, nowhere = logarithms(conditions[-1]), jnp.array(jnp.nan, float)
        phase = Surface(self.fluid, nowhere, nowhere).guess(ln_z, LIQUID)
        split = Split.of_one(phase, ln_z, self.room(second_order))
        return Probe(nowhere, split, jnp.asarray(Outcome.NOT_CONVERGED, int), nowhere)

    def search(self, conditions: Conditions, second_order: bool) -> tuple[Equilibrium, jax.Array]:
        return self.answer(*self._bracketed(conditions, second_order), conditions)

    def flash_by_polishing(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        """Newton's method on all the equations, from the two sides of a jump.

        A phase is seen only once it lies a little below the plane. Where that tilts the plane for a
        scarce component, the two sides are too far apart for the lever rule alone.
        """
        bracket, _ = self._bracketed(conditions, second_order=True)
        under, over, z = bracket.under, bracket.over, normalized(conditions[-1])
        at = self.surface(conditions, over.sought[None])
        split = _joined(at, z, under, over)
        start = self.arranged(at, split, z, over.sought[None])
        outcome = self.counted(split, jnp.maximum(under.outcome, over.outcome))
        root = newton(
            lambda unknowns: self.residuals(unknowns, conditions),
            start.flat(),
            limit=jnp.where(bracket.is_closed & (outcome == Outcome.OK), 8, 0),
            longest_step=1.0,
        )
        found = self._unflat(root.value)
        is_answer = root.converged & self.is_met(found, conditions)
        is_answer &= jnp.abs(found.sought[0] - over.sought) < _FURTHEST_POLISH
        is_answer &= jnp.all((found.fractions > 0) | ~found.present)
        is_answer &= jnp.all((found.solid_fractions > 0) | ~found.solid_present)
        return root.value, jnp.where(is_answer, Outcome.OK, Outcome.NOT_CONVERGED)

    def _bracketed(self, conditions: Conditions, second_order: bool) -> tuple[Bracket, jax.Array]:
        """Where the search ends: its bracket, and its last place."""

        def narrow(sought: jax.Array, bracket: Bracket) -> tuple[jax.Array, Bracket]:
            probe, value = self.probe(sought, conditions, second_order)
            usable = probe.is_usable(second_order)
            value = jnp.where(usable, _MAGNIFIED * value, jnp.nan)
            under = choose(value > 0, probe, bracket.under)
            over = choose(value <= 0, probe, bracket.over)
            obstacle = jnp.where(usable, bracket.obstacle, probe.outcome)
            here = jnp.stack([sought, probe.shortfall])
            first = jnp.where(usable & jnp.isnan(bracket.first[0]), here, bracket.first)
            return value, Bracket(under, over, obstacle, first)

        route = self.route(conditions)
        unknown = self.blank_probe(conditions, second_order)
        zero = find_zero(
            narrow,
            route.start,
            Bracket.of(unknown, unknown),
            stride=route.stride,
            reach=jnp.inf,
            tolerance=TOLERANCE,
            lengthening=True,
            remembers_failures=True,
        )
        return zero.memory, zero.place

    def answer(
        self, bracket: Bracket, last: jax.Array, conditions: Conditions
    ) -> tuple[Equilibrium, jax.Array]:
        """What a search that ended at `last` has found, and its outcome."""
        under, over, obstacle, first = bracket
        is_bracketed = jnp.isfinite(under.sought + over.sought)
        # Where the target is smooth, the secant may end on it from one side.
        latest = choose(jnp.abs(under.sought - last) < TOLERANCE / 2, under, over)
        under, over = choose(bracket.is_closed, (under, over), (latest, latest))

        z, sought = normalized(conditions[-1]), latest.sought[None]
        at = self.surface(conditions, sought)
        split, is_in_equilibrium = confirmed(at, logarithms(z), _joined(at, z, under, over))
        outcome = self.counted(split, jnp.maximum(under.outcome, over.outcome))
        found = self.arranged(at, split, z, sought)

        # One-sided to the end of the range, or of the model, the search has shown that there is
        # no solution. If a flash failed on the way, it has only if the target is hopelessly far.
        walked, gained = jnp.abs(jnp.stack([latest.sought, latest.shortfall]) - first)
        is_hopeless = (walked > 1) & (jnp.abs(latest.shortfall) > _HOPELESS * gained)
        ran_out = ~is_bracketed & ((obstacle == Outcome.OUT_OF_RANGE) | is_hopeless)
        failure = jnp.where(ran_out, Outcome.NO_SOLUTION, Outcome.NOT_CONVERGED)
        is_answer = (outcome == Outcome.TOO_MANY_PHASES) & is_bracketed
        is_answer |= self.is_met(found, conditions) & is_in_equilibrium
        return found, jnp.where(is_answer, outcome, failure)


def _joined(at: Surface, z: jax.Array, under: Probe, over: Probe) -> Split:
    """So much of each side that no shortfall is left."""
    span = under.shortfall - over.shortfall
    share_over = jnp.where(span > 0, jnp.clip(under.shortfall / span, 0, 1), 0.5)
    return lever_rule(at, logarithms(z), under.split, over.split, share_over)
