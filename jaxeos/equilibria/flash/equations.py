"""The equations that a flash's answer satisfies, from which its derivatives follow."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxeos.models.fluid import Fluid
from jaxeos.numerics.newton import choose
from jaxeos.properties.phase import Solved
from jaxeos.stability.identification import is_vapor
from jaxeos.stability.phases import (
    FIRST_CRYSTAL,
    LIQUID,
    VAPOR,
    Guess,
    Split,
    logarithms,
    ratios,
    take,
)
from jaxeos.stability.surface import Surface


class Equilibrium(NamedTuple):
    """Fluid phases by rising density, and crystals. A free slot repeats the last phase.

    Compositions and fugacities are logarithms over the feed, so z = 0 is an ordinary point.
    """

    variables: jax.Array  # of each phase
    ln_ratios: jax.Array  # ln(x/z)
    ln_f: jax.Array  # ln(f/z)
    ln_T_or_P: jax.Array  # ln T or ln P, or nothing if both are given
    fractions: jax.Array
    solid_fractions: jax.Array
    liquid: jax.Array
    present: jax.Array
    solid_present: jax.Array

    @classmethod
    def of(
        cls, at: Surface, split: Split, z: jax.Array, masses: jax.Array, slots: int
    ) -> "Equilibrium":
        is_fluid = split.present & (split.phases.kind < FIRST_CRYSTAL)
        ranks = jax.vmap(lambda phase: _rank(at, phase, masses))(split.phases)
        order = _lowest(jnp.where(is_fluid, ranks, jnp.inf), slots)
        fractions, phases = jax.tree.map(
            lambda *leaves: jnp.stack(leaves),
            *(take((split.fractions, split.phases), slot) for slot in order),
        )
        ln_z, present = logarithms(z), jnp.arange(slots) < is_fluid.sum()
        crystals = 0 if at.solids is None else len(at.solids.ln_f)
        if crystals:  # With no fluid left, any liquid will do to keep the equations finite.
            any_liquid = Guess(ln_z, at.fluid.phase_start(at.T, at.P, z, True), jnp.array(LIQUID))
            phases = choose(is_fluid.any(), phases, any_liquid)
        is_crystal = split.phases.kind == FIRST_CRYSTAL + jnp.arange(crystals)[:, None]
        solid_fractions = is_crystal @ split.fractions
        return cls(
            variables=phases.variables,
            ln_ratios=phases.ln_x - ln_z,
            ln_f=split.ln_f - ln_z,
            ln_T_or_P=jnp.zeros(0),
            fractions=jnp.where(present, fractions, 0.0),
            solid_fractions=solid_fractions,
            liquid=phases.liquid,
            present=present,
            solid_present=solid_fractions > 0,
        )

    def flat(self) -> jax.Array:
        """In the order of `residuals`. The flags come along as unknowns that never move."""
        phases = jnp.column_stack([self.variables, self.ln_ratios]).ravel()
        return jnp.concatenate([phases, *self[2:]], dtype=float)

    @classmethod
    def unflat(
        cls, flat: jax.Array, components: int, ln_T_or_P: int, slots: int, crystals: int
    ) -> "Equilibrium":
        sizes = [components, ln_T_or_P, slots, crystals, slots, slots, crystals]
        starts = [len(flat) - sum(sizes[k:]) for k in range(len(sizes))]
        phases, *numbers, liquid, present, solid_present = jnp.split(flat, starts)
        phases = phases.reshape(slots, -1)
        variables, ln_ratios = phases[:, :-components], phases[:, -components:]
        return cls(variables, ln_ratios, *numbers, liquid > 0.5, present > 0.5, solid_present > 0.5)  # type: ignore[call-arg]

    def phases(self, fluid: Fluid, T: jax.Array, P: jax.Array, z: jax.Array) -> Solved:
        """Stacked by slot."""
        x = z * ratios(self.ln_ratios)
        x = x / x.sum(1, keepdims=True) if len(z) > 1 else jnp.ones_like(x)
        return jax.vmap(lambda *phase: Solved.of(fluid, T, P, *phase))(x, self.variables)

    def fluids(self, ln_z: jax.Array) -> Split:
        """The fluid phases and their plane, as the stability test takes them."""
        phases = Guess(ln_z + self.ln_ratios, self.variables, jnp.where(self.liquid, LIQUID, VAPOR))
        return Split(jnp.where(self.present, self.fractions, 0.0), phases, ln_z + self.ln_f)

    def is_vapor(self, fluid: Fluid) -> jax.Array:
        """For each slot."""
        return is_vapor(jax.vmap(fluid.reduced_density)(self.variables), self.present)

    def totals(self, z: jax.Array) -> jax.Array:
        """ln Σx for each phase."""
        return jnp.log(ratios(self.ln_ratios) @ z)

    def residuals(self, at: Surface, z: jax.Array, specification: jax.Array) -> jax.Array:
        """All but those of the flags, ordered so that no pivot vanishes."""
        x = self.phases(at.fluid, at.T, at.P, z).x
        of_phases = []
        for slot, phase in enumerate(zip(x, self.variables, self.liquid, strict=True)):
            ln_f, residuals = at.fluid.phase(at.T, at.P, *phase)
            of_phases += [residuals, self.ln_ratios[slot] + ln_f - self.ln_f]
        in_crystals, of_crystals = self._crystal_terms(at, z)
        balances = self.fractions @ ratios(self.ln_ratios) + in_crystals - 1
        totals = jnp.where(self.present, self.totals(z), self.fractions)
        return jnp.concatenate([*of_phases, balances, specification, totals, of_crystals])

    def _crystal_terms(self, at: Surface, z: jax.Array) -> tuple[jax.Array, jax.Array]:
        """What crystals add to each mass balance, and their residuals."""
        if at.solids is None:
            return jnp.zeros_like(z), jnp.zeros(0)
        feed, made_of = jnp.where(z > 0, z, 1.0), at.solids.made_of * 1.0
        supersaturation = made_of @ (self.ln_f + jnp.log(feed)) - at.solids.ln_f
        supersaturation = jnp.where(self.solid_present, supersaturation, 0.0)
        # Without a fluid a balance does not depend on ln f. Terms that are zero give it a pivot.
        absent = ~self.present.any() & (z == 0)
        pivots = supersaturation @ made_of + absent * (self.ln_f - jax.lax.stop_gradient(self.ln_f))
        residuals = jnp.where(self.solid_present, supersaturation, self.solid_fractions)
        return self.solid_fractions @ made_of / feed + pivots, residuals


def _rank(at: Surface, phase: Guess, molar_masses: jax.Array) -> jax.Array:
    """The mass density or, if the model gives none, the reduced one."""
    x = jnp.exp(phase.ln_x)
    mass_density = at.fluid.density(at.T, x, phase.variables) * (x @ molar_masses)
    # Liquids of one reduced density keep one order from point to point: by their first component.
    return jnp.where(jnp.isnan(mass_density), at.reduced_density(phase) + 1e-9 * x[0], mass_density)


def _lowest(ranks: jax.Array, count: int) -> list[jax.Array]:
    """The places of the `count` lowest ranks. The last finite one is repeated if need be."""
    order = [jnp.argmin(ranks)]
    for _ in range(1, count):
        ranks = jnp.where(jnp.arange(len(ranks)) == order[-1], jnp.inf, ranks)
        order.append(jnp.where(ranks.min() < jnp.inf, jnp.argmin(ranks), order[-1]))
    return order
