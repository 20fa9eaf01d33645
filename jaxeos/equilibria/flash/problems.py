"""The flash as a `Problem`."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxeos.calculation.conditions import make_sense, normalized
from jaxeos.equilibria.flash.equations import Equilibrium
from jaxeos.equilibria.flash.splitting import equilibrate
from jaxeos.models.fluid import Fluid
from jaxeos.numerics.problem import Problem
from jaxeos.numerics.status import Outcome
from jaxeos.properties.crystals import Crystals
from jaxeos.properties.phase import Solved
from jaxeos.stability.phases import FIRST_CRYSTAL, Solids, Split, logarithms
from jaxeos.stability.surface import FEW_COMPONENTS, Surface

# The ln f of a crystal that cannot form, having melted long since.
_NO_CRYSTAL = 1e5

Conditions = tuple[Any, ...]


class Report(NamedTuple):
    T: jax.Array
    P: jax.Array
    n_phases: jax.Array
    vapor_fraction: jax.Array
    fractions: jax.Array
    solid_fractions: jax.Array
    slots: Solved


class FlashProblem(Problem):
    """What all flashes share. The last of the conditions is the feed."""

    fluid: Fluid
    molar_mass: jax.Array
    crystals: Crystals | None
    max_phases: int = eqx.field(static=True)
    by_newton: bool = eqx.field(static=True, default=True, kw_only=True)

    @property
    def solvers(self) -> tuple[str, ...]:  # type: ignore[override]
        if self.molar_mass.shape[-1] <= FEW_COMPONENTS or self.crystals is not None:
            return ("flash_by_newton",)
        return "flash_by_substitution", "flash_by_newton"

    def flash_by_substitution(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        """Two phases, by cheap steps. What that does not solve is left to Newton's method."""
        found, outcome = replace(self, by_newton=False).search(conditions)
        return found.flat(), jnp.where(outcome == Outcome.OK, outcome, Outcome.NOT_CONVERGED)

    def flash_by_newton(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        found, outcome = self.search(conditions)
        return found.flat(), outcome

    @abstractmethod
    def search(self, conditions: Conditions) -> tuple[Equilibrium, jax.Array]:
        """The answer and its outcome."""

    @abstractmethod
    def temperature_and_pressure(
        self, conditions: Conditions, ln_T_or_P: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """`ln_T_or_P` is empty if both are given."""

    @property
    @abstractmethod
    def unknown_count(self) -> int:
        """How many of T and P are unknown. Each allows one more phase, by the phase rule."""

    def specification(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        """The residual that fixes T or P, if one of them is unknown."""
        return jnp.zeros(0)

    def is_met(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        """Whether `found` meets that specification."""
        return jnp.array(True)

    def residuals(self, unknowns: jax.Array, conditions: Conditions) -> jax.Array:
        found = self.unflat(unknowns)
        at, z = self.surface(conditions, found.ln_T_or_P), normalized(conditions[-1])
        residuals = found.residuals(at, z, self.specification(found, conditions))
        flags = unknowns[len(residuals) :]
        return jnp.concatenate([residuals, flags - (flags > 0.5)])

    def report(self, unknowns: jax.Array, conditions: Conditions) -> Report:
        found = self.unflat(unknowns)
        T, P = self.temperature_and_pressure(conditions, found.ln_T_or_P)
        phases = found.phases(self.fluid, T, P, normalized(conditions[-1]))
        if self.crystals is not None:  # All may have frozen.
            phases = jax.tree.map(lambda a: jnp.where(found.present.any(), a, jnp.nan), phases)
        fractions = jnp.where(found.present, found.fractions, 0.0)
        spare = self.max_phases - len(fractions)
        return Report(
            T,
            P,
            found.present.sum(dtype=float),
            fractions @ found.is_vapor(self.fluid),
            jnp.pad(fractions, (0, spare)),
            jnp.where(found.solid_present, found.solid_fractions, 0.0),
            jax.tree.map(lambda slots: jnp.concatenate([slots, *[slots[-1:]] * spare]), phases),
        )

    def surface(self, conditions: Conditions, ln_T_or_P: jax.Array) -> Surface:
        T, P = self.temperature_and_pressure(conditions, ln_T_or_P)
        if self.crystals is None:
            return Surface(self.fluid, T, P, None, self.by_newton)
        made_of = self.crystals.component[:, None] == jnp.arange(len(self.molar_mass))
        ln_f = self.crystals.ln_fugacity(self.fluid, T, P, len(self.molar_mass))
        solids = Solids(made_of, jnp.where(ln_f > _NO_CRYSTAL, _NO_CRYSTAL, ln_f))
        return Surface(self.fluid, T, P, solids, self.by_newton)

    @property
    def room(self) -> int:
        """The slots of a split at one T and P.

        Newton's method has room for one phase more than may be reported, so that it can prove that
        there are too many, and for a trial beside those.
        """
        most = min(len(self.molar_mass), self.max_phases + self._crystal_count + 1)
        return most + 1 if self.by_newton else 2

    def arranged(
        self, at: Surface, split: Split, z: jax.Array, ln_T_or_P: jax.Array
    ) -> Equilibrium:
        return Equilibrium.of(at, split, z, self.molar_mass, self._slots)._replace(
            ln_T_or_P=ln_T_or_P
        )

    def counted(self, split: Split, outcome: jax.Array) -> jax.Array:
        """The outcome, unless the split has more fluid phases than may be reported."""
        fluids = (split.present & (split.phases.kind < FIRST_CRYSTAL)).sum()
        too_many = (outcome == Outcome.OK) & (fluids > self._slots)
        return jnp.where(too_many, Outcome.TOO_MANY_PHASES, outcome)

    @property
    def _slots(self) -> int:
        return min(len(self.molar_mass) + self.unknown_count, self.max_phases)

    @property
    def _crystal_count(self) -> int:
        return 0 if self.crystals is None else len(self.crystals.component)

    def unflat(self, unknowns: jax.Array) -> Equilibrium:
        sizes = len(self.molar_mass), self.unknown_count, self._slots, self._crystal_count
        return Equilibrium.unflat(unknowns, *sizes)


class AtTemperatureAndPressure(FlashProblem):
    @property
    def unknown_count(self) -> int:
        return 0

    def search(self, conditions: Conditions) -> tuple[Equilibrium, jax.Array]:
        nothing, z = jnp.zeros(0), normalized(conditions[-1])
        at = self.surface(conditions, nothing)
        wanted = self.accepts(conditions)
        split, outcome = equilibrate(at, logarithms(z), self.room, wanted)
        return self.arranged(at, split, z, nothing), self.counted(split, outcome)

    def temperature_and_pressure(
        self, conditions: Conditions, ln_T_or_P: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        return conditions[0], conditions[1]

    def accepts(self, conditions: Conditions) -> jax.Array:
        T, P, z = conditions
        return make_sense(z, T, P)
