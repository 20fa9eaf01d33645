"""The Gibbs energy of a fluid over its compositions, at one temperature and pressure."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxeos.models.fluid import Fluid
from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import STEP_TOLERANCE, choose
from jaxeos.stability.density_iteration import converged_phase
from jaxeos.stability.phases import (
    FIRST_CRYSTAL,
    Derivatives,
    Guess,
    LocalPhase,
    Solids,
    largest,
)

# Up to this many components, a Jacobian costs less than the steps that it saves.
FEW_COMPONENTS = 3
# A model may give a phase that it lacks any huge ln f. Differences of these must stay exact.
_HIGHEST_LN_F = 1e5
# The ln(f/x) of a foreign component in a crystal: its mole fraction there underflows to zero.
_INSOLUBLE = 1e3
# With the Jacobian at hand, one more Newton step is free, and it squares the error again.
_ROUGH_TOLERANCE = 1e-4


class Surface(eqx.Module):
    """It is descended `by_newton`, and then its phases come with their derivatives; or else by
    successive substitution, whose steps cost N² and not N³."""

    fluid: Fluid
    T: jax.Array
    P: jax.Array
    solids: Solids | None = None
    by_newton: bool = eqx.field(static=True, default=True)

    def guess(self, ln_x: jax.Array, kind: ArrayLike) -> Guess:
        """A phase of which nothing else is known yet."""
        like = jax.eval_shape(lambda: self.fluid.phase_start(self.T, self.P, ln_x, True))
        return Guess(ln_x, jnp.full(like.shape, jnp.nan, float), jnp.asarray(kind, int))

    def unsolved(self, guess: Guess) -> LocalPhase:
        """A stand-in with the shape of a solved phase, which adds nothing to any sum."""
        count, size = len(guess.ln_x), len(guess.variables)
        derivatives = Derivatives(
            jnp.zeros((count, count)), jnp.zeros((size, count)), jnp.zeros(())
        )
        return LocalPhase(guess, jnp.zeros(count), derivatives if self.by_newton else None)

    def phase(self, guess: Guess, wanted: ArrayLike = True) -> LocalPhase:
        """The phase that `guess` converges to, at its composition."""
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

    def reduced_density(self, phase: Guess) -> jax.Array:
        """Never zero, so that it has a logarithm. A crystal counts as denser than any fluid."""
        of_fluid = jnp.maximum(self.fluid.reduced_density(phase.variables), 1e-300)
        return jnp.where(phase.kind >= FIRST_CRYSTAL, 2.0, of_fluid)

    def coordinates(self, phase: Guess) -> jax.Array:
        """ln x and ln of the reduced density: all are equal only for the same phase."""
        return jnp.append(phase.ln_x, jnp.log(self.reduced_density(phase)))

    @jax.jit
    def _fluid_phase(self, guess: Guess, wanted: ArrayLike) -> LocalPhase:
        tolerance = _ROUGH_TOLERANCE if self.by_newton else STEP_TOLERANCE
        solved = converged_phase(self.fluid, self.T, self.P, guess, tolerance, wanted)
        x = jnp.exp(guess.ln_x) if len(guess.ln_x) > 1 else jnp.ones(1)
        if self.by_newton:
            variables, ln_f, derivatives = self._linearized(x, solved.variables, solved.liquid)
        else:
            variables, derivatives = solved.variables, None
            ln_f = self.fluid.phase(self.T, self.P, x, variables, solved.liquid)[0]
        ln_f = guess.ln_x + jnp.minimum(ln_f, _HIGHEST_LN_F)
        ln_f = jnp.where(jnp.isnan(solved.variables[-1]), jnp.nan, ln_f)
        return LocalPhase(solved._replace(variables=variables), ln_f, derivatives)

    def _linearized(
        self, x: jax.Array, variables: jax.Array, liquid: jax.Array
    ) -> tuple[jax.Array, jax.Array, Derivatives]:
        """The variables and ln(f/x) after a last Newton step, and their derivatives."""
        size = len(variables)
        # Trading the last component for each of the others spans every change of composition.
        trades = np.eye(len(x))[:-1] - np.eye(len(x))[-1]

        def moved_by(change: jax.Array) -> tuple[jax.Array, jax.Array]:
            composition, at = x + change[size:] @ trades, variables + change[:size]
            return self.fluid.phase(self.T, self.P, composition, at, liquid)

        def by_moles(derivatives: jax.Array) -> jax.Array:
            return (
                jnp.pad(derivatives[:, size:], ((0, 0), (0, 1)))
                - (derivatives[:, size:] @ x[:-1])[:, None]
            )

        (ln_f, residuals), (of_ln_f, of_residuals) = with_jacobian(
            moved_by, jnp.zeros(size + len(trades))
        )
        right = jnp.column_stack([residuals, by_moles(of_residuals)])
        moves, pivots = eliminate(of_residuals[:, :size], -right)
        step, drift = moves[:, 0], moves[:, 1:]
        # On a flat isotherm, or a plateau of the association, that step is magnified rounding
        # error.
        step = jnp.where(largest(step) < _ROUGH_TOLERANCE, step, 0.0)
        of_ln_phi = by_moles(of_ln_f) + of_ln_f[:, :size] @ drift
        # Gibbs and Duhem's equation holds only once the variables have converged; impose it.
        of_ln_phi -= x @ of_ln_phi
        return (
            variables + step,
            ln_f + of_ln_f[:, :size] @ step,
            Derivatives(of_ln_phi, drift, pivots[-1]),
        )
