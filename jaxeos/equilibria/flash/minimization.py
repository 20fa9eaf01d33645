"""Let a new phase grow, and lower the Gibbs energy until all phases have the same fugacities.

Each step proposes new compositions, by Newton's method or by successive substitution. They serve
as K-values, with which Rachford and Rice's problem restores the mass balances exactly, and drops
any phase that is no longer needed. A step that raises the Gibbs energy is cut short.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.equilibria.flash.rachford_rice import distribute
from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import STEP_TOLERANCE, choose, iterate
from jaxeos.stability.phases import (
    Guess,
    LocalPhase,
    Split,
    largest,
    ln_normalized,
    ln_sum,
    put,
    take,
)
from jaxeos.stability.steps import (
    SHORTEST_STEP,
    Secant,
    accelerated,
    compliance,
    rounding,
    trusted_share,
)
from jaxeos.stability.surface import Surface

# Newton's method may have to carry a phase across its spinodal region, at a constant pace.
# Substitution that needs over 120 steps is next to a critical point, and leaves it to Newton's.
_MOST_NEWTON_STEPS, _MOST_SUBSTITUTIONS = 400, 120
# After this many of Newton's steps, differences in ln f that are this small are a model's noise.
_PATIENCE, _NOISE = 40, 1e-9
# A new phase that is further below the plane takes up all that it can anyway.
_DEEPEST = 30.0
# In ln Σx: its rounding error. A phase that is barely below the plane enters by not much more.
_LEAST_GROWTH = 1e-13


class _Step(NamedTuple):
    ln_x: jax.Array
    growth: jax.Array  # of each phase: the ln Σx that Rachford and Rice's problem must work off


class _Descent(NamedTuple):
    """The split of least Gibbs energy so far, and the step to try from it."""

    fractions: jax.Array
    phases: LocalPhase
    gibbs: jax.Array
    deficits: jax.Array  # by which each ln f is short of the mean: the step of substitution
    secant: Secant  # of the step that led here
    step: _Step
    is_last_step: jax.Array
    steps: jax.Array
    converged: jax.Array

    @property
    def in_use(self) -> jax.Array:
        return (self.fractions > 0) | (self.step.growth > 0)


def with_new_phase(
    surface: Surface,
    ln_z: jax.Array,
    split: Split,
    trial: Guess,
    distance: jax.Array,
    wanted: ArrayLike,
) -> tuple[Split, jax.Array]:
    """The equilibrium that `split` reaches with a `trial` below its plane, and whether it did."""
    z = jnp.exp(ln_z)

    def advance(old: _Descent) -> tuple[_Descent, jax.Array]:
        ln_K = ln_normalized(old.phases.ln_x + old.step.ln_x) + old.step.growth[:, None]
        fractions, ln_x = distribute(ln_z, ln_K, old.fractions, old.in_use)
        guesses = jax.vmap(LocalPhase.moved_to)(old.phases, ln_x)
        phases, compliances, convex = solve_each(surface, guesses, fractions > 0)

        shares = _shares(ln_z, fractions, ln_x)
        mean = (shares * phases.ln_f).sum(0)
        deficits = jnp.where(fractions[:, None] > 0, mean - phases.ln_f, 0.0)
        secant = _secant(shares, phases, deficits, old)
        if surface.second_order:
            step, is_last_step = _newton_step(ln_z, fractions, phases, compliances, deficits)
            is_last_step &= convex  # The steps of a stiffened phase shrink only slowly.
        else:
            step = _substitution(shares * z, phases, deficits, secant, old.secant)
            is_last_step = jnp.array(False)

        tolerance = rounding(mean) + rounding(ln_x)
        if surface.second_order:
            tolerance += jnp.where(old.steps > _PATIENCE, _NOISE, 0.0)
        same_phases = jnp.all((fractions > 0) == old.in_use)
        is_level = jnp.all(jnp.abs(deficits) < tolerance)
        if surface.second_order:
            # Next to a critical point even so small a slope moves the phases: take one more step.
            was_level = jnp.all(jnp.abs(old.deficits) < tolerance) & (old.steps > 1)
            is_level &= is_last_step | was_level
        converged = same_phases & (old.is_last_step | is_level)

        stalled = largest(old.step.ln_x) < SHORTEST_STEP
        stalled &= largest(old.step.growth) < _LEAST_GROWTH
        # A new phase must earn a part of what it promised, or it may only be the old one again.
        promised = fractions @ jnp.where(old.fractions == 0, old.step.growth, 0.0)
        downhill = z @ mean <= old.gibbs - promised / 100 + z @ rounding(mean)
        if surface.second_order:
            shows_in_gibbs = z @ mean < old.gibbs - z @ rounding(mean)
            downhill &= shows_in_gibbs | ~_raises_lesser_phases(old, fractions, phases)
        downhill |= stalled & surface.second_order
        downhill &= jnp.isfinite(step.ln_x.sum())
        steps = old.steps + 1
        new = _Descent(
            fractions, phases, z @ mean, deficits, secant, step, is_last_step, steps, converged
        )
        shorter = _Step(old.step.ln_x / 3, old.step.growth / 3)
        new = choose(
            downhill, new, old._replace(step=shorter, is_last_step=jnp.array(False), steps=steps)
        )
        return new, ~new.converged & (downhill | ~stalled)

    limit = _MOST_NEWTON_STEPS if surface.second_order else _MOST_SUBSTITUTIONS
    last = iterate(
        advance, _entering(surface, z, split, trial, distance), jnp.where(wanted, limit, 0)
    )
    shares = _shares(ln_z, last.fractions, last.phases.ln_x)
    ln_f = (shares * last.phases.ln_f).sum(0)
    return Split(last.fractions, last.phases.guess, ln_f), last.converged


def _raises_lesser_phases(old: _Descent, fractions: jax.Array, phases: LocalPhase) -> jax.Array:
    """Whether a step leads uphill. A small phase can move far, and yet not show in G itself.

    The main phase takes up what the others give, at the mean of its old and new fugacities.
    """
    main = jnp.argmax(old.fractions)
    is_lesser = jnp.arange(len(fractions)) != main
    ln_f = (old.phases.ln_f[main] + phases.ln_f[main]) / 2

    def height(fractions: jax.Array, phases: LocalPhase) -> jax.Array:
        distances = (phases.x * (phases.ln_f - ln_f)).sum(1)
        return fractions @ jnp.where(is_lesser & (fractions > 0), distances, 0.0)

    amount = jnp.maximum(fractions, old.fractions) @ is_lesser
    return height(fractions, phases) - height(old.fractions, old.phases) > amount * _NOISE


def _entering(
    surface: Surface, z: jax.Array, split: Split, trial: Guess, distance: jax.Array
) -> _Descent:
    """The trial takes a free slot. Its first step is to grow as far as an ideal solution would."""
    slot = jnp.argmin(split.fractions)
    phases = jax.vmap(surface.unsolved)(put(split.phases, slot, trial))
    phases = phases._replace(ln_f=jnp.broadcast_to(split.ln_f, phases.ln_f.shape))
    is_new = jnp.arange(len(split.fractions)) == slot
    still, no = jnp.zeros_like(phases.ln_f), jnp.array(False)
    step = _Step(still, jnp.where(is_new, jnp.minimum(-distance, _DEEPEST), 0.0))
    return _Descent(
        split.fractions,
        phases,
        z @ split.ln_f,
        still,
        Secant(still, still),
        step,
        no,
        jnp.zeros((), int),
        no,
    )


class _Solved(NamedTuple):
    phases: LocalPhase
    compliances: Any  # None, but for Newton's method
    convex: jax.Array  # whether all are stable to diffusion


def solve_each(surface: Surface, guesses: Guess, present: jax.Array) -> _Solved:
    """One phase after another, so that the model is compiled only once."""
    slots, count = guesses.ln_x.shape

    def solve_next(carry: tuple[_Solved, jax.Array]) -> tuple[tuple[_Solved, jax.Array], jax.Array]:
        solved, waiting = carry
        slot = jnp.argmax(waiting)
        phase = surface.phase(take(guesses, slot))
        solved = solved._replace(phases=put(solved.phases, slot, phase))
        if surface.second_order:
            inverse, convex = compliance(phase, jnp.eye(count))
            compliances = put(solved.compliances, slot, inverse)
            solved = _Solved(solved.phases, compliances, solved.convex & convex)
        waiting &= jnp.arange(slots) != slot
        return (solved, waiting), waiting.any()

    compliances = jnp.zeros((slots, count, count)) if surface.second_order else None
    nothing = _Solved(jax.vmap(surface.unsolved)(guesses), compliances, jnp.array(True))
    return iterate(solve_next, (nothing, present), slots)[0]


def _x_over_z(ln_z: jax.Array, fractions: jax.Array, ln_x: jax.Array) -> jax.Array:
    """Only a component that is absent can reach the cap."""
    return jnp.where(fractions[:, None] > 0, jnp.exp(jnp.minimum(ln_x - ln_z, 250.0)), 0.0)


def _shares(ln_z: jax.Array, fractions: jax.Array, ln_x: jax.Array) -> jax.Array:
    """The share of each component that is in each phase."""
    amounts = fractions[:, None] * _x_over_z(ln_z, fractions, ln_x)
    return amounts / (amounts.sum(0) + 1e-300)


def _secant(shares: jax.Array, phases: LocalPhase, deficits: jax.Array, old: _Descent) -> Secant:
    """Zero for the step by which the new phase entered, which was no substitution."""

    def centred(values: jax.Array) -> jax.Array:
        counts = (shares > 0) & (largest(old.deficits) > 0)
        return jnp.where(counts, values - (shares * values).sum(0), 0.0)

    return Secant(centred(phases.ln_x - old.phases.ln_x), centred(old.deficits - deficits))


def _substitution(
    amounts: jax.Array, phases: LocalPhase, deficits: jax.Array, latest: Secant, earlier: Secant
) -> _Step:
    step = accelerated(deficits, latest, earlier, amounts)
    growth = ln_sum(phases.ln_x + step)[:, 0]
    return _Step(step, jnp.where(amounts.sum(1) > 0, growth, 0.0))


def _newton_step(
    ln_z: jax.Array,
    fractions: jax.Array,
    phases: LocalPhase,
    compliances: jax.Array,
    deficits: jax.Array,
) -> tuple[_Step, jax.Array]:
    """The step, and whether it is so short that no other need follow.

    This is the modified RAND method (Paterson et al. 2018): with each phase's composition
    eliminated, one equation is left for each component and one for each phase.
    """
    present = fractions > 0
    x = jnp.where(present[:, None], phases.x, 0.0)
    x_over_z = _x_over_z(ln_z, fractions, phases.ln_x)
    weighted = (fractions[:, None] * x_over_z)[:, :, None] * compliances
    # Phases of one composition, such as a pure liquid and its vapour, would leave no pivot.
    slack = jnp.where(present, 1e-15 * (x * x_over_z).sum(1), 1.0)
    matrix = jnp.block([[weighted.sum(0), x_over_z.T], [x, -jnp.diag(slack)]])
    balances = jnp.einsum("kij,kj->i", weighted, deficits)
    right = jnp.concatenate([balances, (x * deficits).sum(1)])
    shift_of_mean = eliminate(matrix, -right)[0][: len(ln_z)]
    step = jnp.einsum("kij,kj->ki", compliances, deficits + shift_of_mean)
    share = jnp.min(jax.vmap(trusted_share)(phases, step))
    return _Step(share * step, jnp.zeros_like(fractions)), largest(step) < STEP_TOLERANCE
