"""The flash whose temperature or pressure is unknown (nested loops; Michelsen 1987).

A bracketing search runs whole flashes at trial values, so every answer has passed the stability
test. When the bracket has closed, the lever rule joins the splits at its two ends.
"""

from abc import abstractmethod
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxeos.calculation.conditions import normalized
from jaxeos.equilibria.flash.equations import Equilibrium
from jaxeos.equilibria.flash.lever_rule import confirmed, is_below_either, lever_rule
from jaxeos.equilibria.flash.polishing import polished
from jaxeos.equilibria.flash.problems import Conditions, FlashProblem
from jaxeos.equilibria.flash.splitting import equilibrate
from jaxeos.numerics.newton import choose, iterate
from jaxeos.numerics.scalar_root import find_root
from jaxeos.numerics.status import Outcome
from jaxeos.stability.phases import LIQUID, Split, logarithms
from jaxeos.stability.surface import Surface

# What is searched: from below helium's boiling point to past any molecule's end, in K; and in Pa,
# from below a heavy oil's vapour pressure in the cold to where no model is meant to hold.
TEMPERATURES, PRESSURES = (1.0, 1e4), (1e-60, 1e12)
# In ln T or ln P: about a thousand times their rounding error.
TOLERANCE = 1e-12
# Residuals are on a scale of one. Across a closed bracket the stability test's own tolerance
# leaves a hundredth of this.
_MET = 1e-8
# So that the search does not take the foot of a steep slope for a root.
_MAGNIFIED = 1e4
# Models fail far below their triple points. But no enthalpy or entropy falls this many times as far
# from there to 1 K as it did over the factor of e or more before.
_HOPELESS = 30.0


class Probe(NamedTuple):
    """One flash of the search."""

    ln_T_or_P: jax.Array  # its ln T or ln P
    split: Split
    outcome: jax.Array
    residual: jax.Array  # the target less what the split has


class Route(NamedTuple):
    """Where the search begins, in ln T or ln P, and its first step towards more of the target."""

    start: jax.Array
    step_size: jax.Array


class Bracket(NamedTuple):
    """The nearest flashes that fell short of the target and that passed it; NaN until found."""

    under: Probe
    over: Probe
    obstacle: jax.Array  # the outcome of the last flash that failed
    first: jax.Array  # the place and the residual of the first flash that did not

    @classmethod
    def of(cls, under: Probe, over: Probe) -> "Bracket":
        return cls(under, over, jnp.asarray(Outcome.OK, int), jnp.full(2, jnp.nan, float))

    @property
    def is_closed(self) -> jax.Array:
        return jnp.abs(self.under.ln_T_or_P - self.over.ln_T_or_P) < 2 * TOLERANCE

    def sides(self, last: jax.Array) -> tuple[Probe, Probe]:
        """Where the target is smooth, the secant may end on it from one side, at `last`."""
        latest = choose(jnp.abs(self.under.ln_T_or_P - last) < TOLERANCE / 2, self.under, self.over)
        return choose(self.is_closed, (self.under, self.over), (latest, latest))


class AtSpecification(FlashProblem):
    """The first two conditions are the given T or P, and the target."""

    at_temperature: jax.Array

    @property
    def solvers(self) -> tuple[str, ...]:  # type: ignore[override]
        return *super().solvers, "flash_by_polishing"

    @abstractmethod
    def route(self, conditions: Conditions) -> Route:
        """Where to search."""

    @abstractmethod
    def residual(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        """The target less what `found` has, on a scale of one. It is linear in the fractions."""

    def probe(self, ln_T_or_P: jax.Array, conditions: Conditions) -> tuple[Probe, jax.Array]:
        """The flash at `ln_T_or_P`, and a value that is positive if the answer lies further on."""
        probe, _ = self.flash_at(ln_T_or_P, conditions)
        return probe, probe.residual

    def is_usable(self, probe: Probe) -> jax.Array:
        """Newton's split, if it only lacks room for a last phase, is still close to the truth."""
        lacks_room = self.by_newton & (probe.outcome == Outcome.TOO_MANY_PHASES)
        return (probe.outcome == Outcome.OK) | lacks_room

    def is_met(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        return jnp.abs(self.residual(found, conditions)) < _MET

    @property
    def unknown_count(self) -> int:
        return 1

    def temperature_and_pressure(
        self, conditions: Conditions, ln_T_or_P: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        given, other = conditions[0], jnp.exp(ln_T_or_P[0])
        return choose(self.at_temperature, (given, other), (other, given))

    def specification(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        return self.residual(found, conditions)[None]

    def flash_at(self, ln_T_or_P: jax.Array, conditions: Conditions) -> tuple[Probe, Equilibrium]:
        at, z = self.surface(conditions, ln_T_or_P[None]), normalized(conditions[-1])
        low, high = choose(self.at_temperature, PRESSURES, TEMPERATURES)
        wanted = (jnp.log(low) < ln_T_or_P) & (ln_T_or_P < jnp.log(high)) & self.accepts(conditions)
        split, outcome = equilibrate(at, logarithms(z), self.room, wanted)
        # Even a split of too many phases must be measured whole.
        found = Equilibrium.of(at, split, z, self.molar_mass, min(len(z), len(split.fractions)))
        found = found._replace(ln_T_or_P=ln_T_or_P[None])
        return Probe(ln_T_or_P, split, outcome, self.residual(found, conditions)), found

    def blank_probe(self, conditions: Conditions) -> Probe:
        ln_z, nowhere = logarithms(conditions[-1]), jnp.array(jnp.nan, float)
        phase = Surface(self.fluid, nowhere, nowhere).guess(ln_z, LIQUID)
        split = Split.of_one(phase, ln_z, self.room)
        return Probe(nowhere, split, jnp.asarray(Outcome.NOT_CONVERGED, int), nowhere)

    def search(self, conditions: Conditions) -> tuple[Equilibrium, jax.Array]:
        route = self.route(conditions)
        return self.answer(*self._bracketed(route, conditions), conditions)

    def second_route(self, conditions: Conditions) -> Route:
        """Where to search again, if the first search has failed."""
        return self.route(conditions)

    def flash_by_polishing(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        """Newton's method on all the equations, from where a second search ends.

        A phase is seen only once it lies a little below the plane, so it enters with a jump. Where
        that tilts the plane for a scarce component, the two sides are too far apart for the lever
        rule alone. Next to a critical point, the answer is the side with more phases, continued.
        """
        bracket, last = self._bracketed(self.second_route(conditions), conditions)
        under, over = bracket.sides(last)
        z, ln_T_or_P = normalized(conditions[-1]), over.ln_T_or_P[None]
        at = self.surface(conditions, ln_T_or_P)
        richer = choose(under.split.present.sum() > over.split.present.sum(), under, over)
        starts = _joined(at, z, under, over), _joined(at, z, richer, richer)
        outcome = jnp.maximum(under.outcome, over.outcome)

        def try_next(carry: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[tuple, jax.Array]:
            split = choose(carry[0], *starts)
            wanted = self.counted(split, outcome) == Outcome.OK
            found, is_answer = polished(
                self, self.arranged(at, split, z, ln_T_or_P), conditions, wanted
            )
            return (no, found.flat(), is_answer), ~is_answer

        no, blank = jnp.array(False), self.arranged(at, starts[0], z, ln_T_or_P).flat()
        _, unknowns, is_answer = iterate(try_next, (~no, blank, no), len(starts))
        return unknowns, jnp.where(is_answer, Outcome.OK, Outcome.NOT_CONVERGED)

    def _bracketed(self, route: Route, conditions: Conditions) -> tuple[Bracket, jax.Array]:
        """Where the search ends: its bracket, and its last place."""

        def narrow(ln_T_or_P: jax.Array, bracket: Bracket) -> tuple[jax.Array, Bracket]:
            probe, value = self.probe(ln_T_or_P, conditions)
            usable = self.is_usable(probe)
            value = jnp.where(usable, _MAGNIFIED * value, jnp.nan)
            under = choose(value > 0, probe, bracket.under)
            over = choose(value <= 0, probe, bracket.over)
            obstacle = jnp.where(usable, bracket.obstacle, probe.outcome)
            here = jnp.stack([ln_T_or_P, probe.residual])
            first = jnp.where(usable & jnp.isnan(bracket.first[0]), here, bracket.first)
            return value, Bracket(under, over, obstacle, first)

        unknown = self.blank_probe(conditions)
        root = find_root(
            narrow,
            route.start,
            Bracket.of(unknown, unknown),
            step_size=route.step_size,
            tolerance=TOLERANCE,
            lengthening=True,
            remembers_failures=True,
        )
        return root.memory, root.place

    def answer(
        self, bracket: Bracket, last: jax.Array, conditions: Conditions
    ) -> tuple[Equilibrium, jax.Array]:
        """What a search that ended at `last` has found, and its outcome."""
        is_bracketed = jnp.isfinite(bracket.under.ln_T_or_P + bracket.over.ln_T_or_P)
        under, over = bracket.sides(last)
        z, ln_T_or_P = normalized(conditions[-1]), over.ln_T_or_P[None]
        at = self.surface(conditions, ln_T_or_P)
        split, is_in_equilibrium = confirmed(at, logarithms(z), _joined(at, z, under, over))
        is_in_equilibrium &= is_below_either(split, under.split, over.split)
        outcome = self.counted(split, jnp.maximum(under.outcome, over.outcome))
        found = self.arranged(at, split, z, ln_T_or_P)

        # One-sided to the end of the range, or of the model, the search has shown that there is
        # no solution. If a flash failed on the way, it has only if the target is hopelessly far.
        covered, gained = jnp.abs(jnp.stack([over.ln_T_or_P, over.residual]) - bracket.first)
        is_hopeless = (covered > 1) & (jnp.abs(over.residual) > _HOPELESS * gained)
        ran_out = ~is_bracketed & ((bracket.obstacle == Outcome.OUT_OF_RANGE) | is_hopeless)
        failure = jnp.where(ran_out, Outcome.NO_SOLUTION, Outcome.NOT_CONVERGED)
        is_answer = (outcome == Outcome.TOO_MANY_PHASES) & is_bracketed
        is_answer |= self.is_met(found, conditions) & is_in_equilibrium
        return found, jnp.where(is_answer, outcome, failure)


def _joined(at: Surface, z: jax.Array, under: Probe, over: Probe) -> Split:
    """So much of each side that no residual is left."""
    span = under.residual - over.residual
    share_over = jnp.where(span > 0, jnp.clip(under.residual / span, 0, 1), 0.5)
    return lever_rule(at, logarithms(z), under.split, over.split, share_over)
