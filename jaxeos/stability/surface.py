"""The Gibbs energy of a fluid over its compositions, at one temperature and pressure."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxeos.models.constants import R
from jaxeos.models.fluid import Fluid
from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import STEP_TOLERANCE, choose
from jaxeos.stability.density_iteration import settle
from jaxeos.stability.phases import (
    FIRST_CRYSTAL,
    Guess,
    LocalPhase,
    Slopes,
    largest,
)

# As shares of a cold liquid's packing: a small molecule's at its critical point, the most that is
# called a vapour when it is alone, and the most beside a liquid.
LIGHTEST_LIQUID, LONE_VAPOR, DENSEST_VAPOR = 0.31, 0.35, 0.5
# Up to this many components, a Jacobian costs less than the steps that it saves.
FEW_COMPONENTS = 3
# A model may give a phase that it lacks any huge ln f. Differences of these must stay exact.
_HIGHEST_LN_F = 1e5
# The ln(f/x) of a foreign component in a crystal: its mole fraction there underflows to zero.
_INSOLUBLE = 1e3
# With the Jacobian at hand, one more Newton step is free, and it squares the error again.
_ROUGH_TOLERANCE = 1e-4
# Bonds can bring a vapour's Z down to 0.1, and hard spheres as thin as a vapour have Z < 4.
_LEAST_Z, _LARGEST_Z = 1e-3, 10.0


class Solids(NamedTuple):
    """The pure crystals that may form."""

    made_of: jax.Array  # [crystal, component], true for its own
    ln_f: jax.Array


class Surface(eqx.Module):
    """With `second_order`, phases come with their slopes, for Newton's method.

    Without, searches use successive substitution, whose steps cost N² at most and not N³.
    """

    fluid: Fluid
    T: jax.Array
    P: jax.Array
    solids: Solids | None = None
    second_order: bool = eqx.field(static=True, default=True)

    def guess(self, ln_x: jax.Array, kind: ArrayLike) -> Guess:
        """A phase of which nothing else is known yet."""
        like = jax.eval_shape(lambda: self.fluid.phase_start(self.T, self.P, ln_x, True))
        return Guess(ln_x, jnp.full(like.shape, jnp.nan, float), jnp.asarray(kind, int))

    def unsolved(self, guess: Guess) -> LocalPhase:
        """A stand-in with the shape of a solved phase, which adds nothing to any sum."""
        count, own = len(guess.ln_x), len(guess.unknowns)
        slopes = Slopes(jnp.zeros((count, count)), jnp.zeros((own, count)), jnp.zeros(()))
        return LocalPhase(guess, jnp.zeros(count), slopes if self.second_order else None)

    def phase(self, guess: Guess, wanted: ArrayLike = True) -> LocalPhase:
        """The phase that `guess` settles into, at its composition."""
        if self.solids is None:
            return self._fluid_phase(guess, wanted)
        is_crystal = guess.kind >= FIRST_CRYSTAL
        crystal = self.unsolved(guess)._replace(ln_f=guess.ln_x + self.in_crystal(guess.kind))
        return choose(is_crystal, crystal, self._fluid_phase(guess, wanted & ~is_crystal))

    def in_crystal(self, kind: jax.Array) -> jax.Array:
        """ln(f/x). A crystal is treated as an ideal solution in which nothing dissolves."""
        assert self.solids is not None
        number = kind - FIRST_CRYSTAL
        return jnp.where(self.solids.made_of[number], self.solids.ln_f[number], _INSOLUBLE)

    def packing(self, phase: Guess) -> jax.Array:
        """As a share of a cold liquid's. Critical points lie near 0.3."""
        share = jnp.maximum(self.fluid.liquid_share(phase.unknowns), 1e-300)
        return jnp.where(phase.kind >= FIRST_CRYSTAL, 2.0, share)

    def is_spurious_vapor(self, x: jax.Array, unknowns: jax.Array) -> jax.Array:
        """Far below its triple point, PC-SAFT has phases that are thin, but nothing like a gas."""
        Z = self.P / (self.fluid.density(self.T, x, unknowns) * R * self.T)
        return (Z < _LEAST_Z) | (Z > _LARGEST_Z)

    def coordinates(self, phase: Guess) -> jax.Array:
        """ln x and the logarithm of the packing: all are equal only for the same phase."""
        return jnp.append(phase.ln_x, jnp.log(self.packing(phase)))

    @jax.jit
    def _fluid_phase(self, guess: Guess, wanted: ArrayLike) -> LocalPhase:
        tolerance = _ROUGH_TOLERANCE if self.second_order else STEP_TOLERANCE
        settled = settle(self.fluid, self.T, self.P, guess, tolerance, wanted)
        x = jnp.exp(guess.ln_x) if len(guess.ln_x) > 1 else jnp.ones(1)
        if self.second_order:
            unknowns, ln_f, slopes = self._linearized(x, settled.unknowns, settled.liquid)
        else:
            unknowns, slopes = settled.unknowns, None
            ln_f = self.fluid.phase(self.T, self.P, x, unknowns, settled.liquid)[0]
        ln_f = guess.ln_x + jnp.minimum(ln_f, _HIGHEST_LN_F)
        ln_f = jnp.where(jnp.isnan(settled.unknowns[-1]), jnp.nan, ln_f)
        return LocalPhase(settled._replace(unknowns=unknowns), ln_f, slopes)

    def _linearized(
        self, x: jax.Array, unknowns: jax.Array, liquid: jax.Array
    ) -> tuple[jax.Array, jax.Array, Slopes]:
        """The unknowns and ln(f/x) after a last Newton step, and their slopes."""
        own = len(unknowns)
        # Trading the last component for each of the others spans every change of composition.
        trades = np.eye(len(x))[:-1] - np.eye(len(x))[-1]

        def moved_by(change: jax.Array) -> tuple[jax.Array, jax.Array]:
            composition, at = x + change[own:] @ trades, unknowns + change[:own]
            return self.fluid.phase(self.T, self.P, composition, at, liquid)

        def by_moles(slopes: jax.Array) -> jax.Array:
            return jnp.pad(slopes[:, own:], ((0, 0), (0, 1))) - (slopes[:, own:] @ x[:-1])[:, None]

        (ln_f, residuals), (of_ln_f, of_residuals) = with_jacobian(
            moved_by, jnp.zeros(own + len(trades))
        )
        pushes = jnp.column_stack([residuals, by_moles(of_residuals)])
        moves, pivots = eliminate(of_residuals[:, :own], -pushes)
        step, drift = moves[:, 0], moves[:, 1:]
        # On a flat isotherm, or a plateau of the bonds, that step is magnified rounding error.
        step = jnp.where(largest(step) < _ROUGH_TOLERANCE, step, 0.0)
        of_ln_phi = by_moles(of_ln_f) + of_ln_f[:, :own] @ drift
        # Gibbs and Duhem's equation holds only once the unknowns have converged; impose it.
        of_ln_phi -= x @ of_ln_phi
        return unknowns + step, ln_f + of_ln_f[:, :own] @ step, Slopes(of_ln_phi, drift, pivots[-1])
