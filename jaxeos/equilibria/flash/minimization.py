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
    ratios,
    take,
)
from jaxeos.stability.steps import (
    SHORTEST_STEP,
    Secant,
    accelerated,
    inverse_hessian,
    rounding,
    trusted_share,
)
from jaxeos.stability.surface import Surface

# After this many of Newton's steps, differences in ln f that are this small are a model's noise.
_PATIENCE, _NOISE = 40, 1e-9
# A new phase whose TPD is lower than minus this takes up all that it can anyway.
_DEEPEST = 30.0
# In ln Σx: its rounding error. A phase whose TPD is barely negative enters by not much more.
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

    @property
    def is_stalled(self) -> jax.Array:
        return (largest(self.step.ln_x) < SHORTEST_STEP) & (
            largest(self.step.growth) < _LEAST_GROWTH
        )


class _Solved(NamedTuple):
    phases: LocalPhase
    inverses: Any  # of their Hessians; None, but for Newton's method
    convex: jax.Array  # whether all are stable to diffusion


class _Trial(NamedTuple):
    """The split to which a step has led."""

    ln_z: jax.Array
    fractions: jax.Array
    solved: _Solved
    shares: jax.Array  # of each component, in each phase
    deficits: jax.Array
    secant: Secant
    tolerance: jax.Array  # the rounding error of the deficits


class _Newton:
    """The modified RAND method (Paterson et al. 2018)."""

    most_steps = 400  # It may have to carry a phase across its spinodal region, at a constant pace.

    @staticmethod
    def propose(new: _Trial, old: _Descent) -> tuple[_Step, jax.Array, jax.Array]:
        """The next step, whether it is the last, and whether the fugacities are equal already."""
        step, is_last = _newton_step(new)
        is_last &= new.solved.convex  # The steps of a shifted Hessian shrink only slowly.
        tolerance = new.tolerance + jnp.where(old.steps > _PATIENCE, _NOISE, 0.0)
        # Next to a critical point even so small a gradient moves the phases: take one more step.
        was_level = jnp.all(jnp.abs(old.deficits) < tolerance) & (old.steps > 1)
        return step, is_last, jnp.all(jnp.abs(new.deficits) < tolerance) & (is_last | was_level)

    @staticmethod
    def accepts(
        new: _Trial, old: _Descent, is_no_higher: jax.Array, is_lower: jax.Array
    ) -> jax.Array:
        is_sure = is_lower | ~_raises_lesser_phases(old, new.fractions, new.solved.phases)
        return (is_no_higher & is_sure) | old.is_stalled


class _Substitution:
    """Successive substitution, accelerated."""

    most_steps = 120  # A point that needs more is next to a critical one, and is left to Newton.

    @staticmethod
    def propose(new: _Trial, old: _Descent) -> tuple[_Step, jax.Array, jax.Array]:
        step = accelerated(new.deficits, new.secant, old.secant, new.shares * jnp.exp(new.ln_z))
        growth = jnp.where(new.fractions > 0, ln_sum(new.solved.phases.ln_x + step)[:, 0], 0.0)
        return _Step(step, growth), jnp.array(False), jnp.all(jnp.abs(new.deficits) < new.tolerance)

    @staticmethod
    def accepts(
        new: _Trial, old: _Descent, is_no_higher: jax.Array, is_lower: jax.Array
    ) -> jax.Array:
        return is_no_higher


def with_new_phase(
    surface: Surface, ln_z: jax.Array, split: Split, trial: Guess, tpd: jax.Array, wanted: ArrayLike
) -> tuple[Split, jax.Array]:
    """The equilibrium that `split` reaches with a `trial` of negative TPD, and whether it did."""
    z, method = jnp.exp(ln_z), _Newton if surface.by_newton else _Substitution

    def advance(old: _Descent) -> tuple[_Descent, jax.Array]:
        ln_K = ln_normalized(old.phases.ln_x + old.step.ln_x) + old.step.growth[:, None]
        fractions, ln_x = distribute(ln_z, ln_K, old.fractions, old.in_use)
        solved = solve_each(surface, jax.vmap(LocalPhase.moved_to)(old.phases, ln_x), fractions > 0)
        phases, shares = solved.phases, _shares(ln_z, fractions, ln_x)
        mean = (shares * phases.ln_f).sum(0)
        deficits = jnp.where(fractions[:, None] > 0, mean - phases.ln_f, 0.0)
        secant, tolerance = _secant(shares, phases, deficits, old), rounding(mean) + rounding(ln_x)
        trial = _Trial(ln_z, fractions, solved, shares, deficits, secant, tolerance)
        step, is_last, is_level = method.propose(trial, old)
        converged = jnp.all((fractions > 0) == old.in_use) & (old.is_last_step | is_level)

        # A new phase must earn a part of what it promised, or it may only be the old one again.
        promised = fractions @ jnp.where(old.fractions == 0, old.step.growth, 0.0)
        gibbs, noise, steps = z @ mean, z @ rounding(mean), old.steps + 1
        is_no_higher = gibbs <= old.gibbs - promised / 100 + noise
        downhill = method.accepts(trial, old, is_no_higher, gibbs < old.gibbs - noise)
        downhill &= jnp.isfinite(step.ln_x.sum())
        new = _Descent(fractions, phases, gibbs, deficits, secant, step, is_last, steps, converged)
        shorter = _Step(old.step.ln_x / 3, old.step.growth / 3)
        again = old._replace(step=shorter, is_last_step=jnp.array(False), steps=steps)
        return choose(downhill, new, again), jnp.where(downhill, ~converged, ~old.is_stalled)

    first = _entering(surface, z, split, trial, tpd)
    last = iterate(advance, first, jnp.where(wanted, method.most_steps, 0))
    ln_f = (_shares(ln_z, last.fractions, last.phases.ln_x) * last.phases.ln_f).sum(0)
    return Split(last.fractions, last.phases.guess, ln_f), last.converged


def _raises_lesser_phases(old: _Descent, fractions: jax.Array, phases: LocalPhase) -> jax.Array:
    """Whether a step leads uphill. A small phase can move far, and yet not show in G itself.

    The main phase takes up what the others give, at the mean of its old and new fugacities.
    """
    main = jnp.argmax(old.fractions)
    is_lesser = jnp.arange(len(fractions)) != main
    ln_f = (old.phases.ln_f[main] + phases.ln_f[main]) / 2

    def gibbs(fractions: jax.Array, phases: LocalPhase) -> jax.Array:
        tpds = (phases.x * (phases.ln_f - ln_f)).sum(1)
        return fractions @ jnp.where(is_lesser & (fractions > 0), tpds, 0.0)

    amount = jnp.maximum(fractions, old.fractions) @ is_lesser
    return gibbs(fractions, phases) - gibbs(old.fractions, old.phases) > amount * _NOISE


def _entering(
    surface: Surface, z: jax.Array, split: Split, trial: Guess, tpd: jax.Array
) -> _Descent:
    """The trial takes a free slot. Its first step is to grow as far as an ideal solution would."""
    slot = jnp.argmin(split.fractions)
    phases = jax.vmap(surface.unsolved)(put(split.phases, slot, trial))
    phases = phases._replace(ln_f=jnp.broadcast_to(split.ln_f, phases.ln_f.shape))
    is_new = jnp.arange(len(split.fractions)) == slot
    still, no = jnp.zeros_like(phases.ln_f), jnp.array(False)
    step = _Step(still, jnp.where(is_new, jnp.minimum(-tpd, _DEEPEST), 0.0))
    gibbs, secant, steps = z @ split.ln_f, Secant(still, still), jnp.zeros((), int)
    return _Descent(split.fractions, phases, gibbs, still, secant, step, no, steps, no)


def solve_each(surface: Surface, guesses: Guess, present: jax.Array) -> _Solved:
    """One phase after another, so that the model is compiled only once."""
    slots, count = guesses.ln_x.shape

    def solve_next(carry: tuple[_Solved, jax.Array]) -> tuple[tuple[_Solved, jax.Array], jax.Array]:
        solved, waiting = carry
        slot = jnp.argmax(waiting)
        phase = surface.phase(take(guesses, slot))
        solved = solved._replace(phases=put(solved.phases, slot, phase))
        if surface.by_newton:
            inverse, convex = inverse_hessian(phase, jnp.eye(count))
            inverses = put(solved.inverses, slot, inverse)
            solved = _Solved(solved.phases, inverses, solved.convex & convex)
        waiting &= jnp.arange(slots) != slot
        return (solved, waiting), waiting.any()

    inverses = jnp.zeros((slots, count, count)) if surface.by_newton else None
    nothing = _Solved(jax.vmap(surface.unsolved)(guesses), inverses, jnp.array(True))
    return iterate(solve_next, (nothing, present), slots)[0]


def _x_over_z(ln_z: jax.Array, fractions: jax.Array, ln_x: jax.Array) -> jax.Array:
    return jnp.where(fractions[:, None] > 0, ratios(ln_x - ln_z), 0.0)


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


def _newton_step(new: _Trial) -> tuple[_Step, jax.Array]:
    """The step, and whether it is so short that no other need follow.

    With each phase's composition eliminated, one equation is left for each component and phase.
    """
    ln_z, fractions, (phases, inverses, _), _, deficits, *_ = new
    present = fractions > 0
    x = jnp.where(present[:, None], phases.x, 0.0)
    x_over_z = _x_over_z(ln_z, fractions, phases.ln_x)
    weighted = (fractions[:, None] * x_over_z)[:, :, None] * inverses
    # Phases of one composition, such as a pure liquid and its vapour, would leave no pivot.
    slack = jnp.where(present, 1e-15 * (x * x_over_z).sum(1), 1.0)
    matrix = jnp.block([[weighted.sum(0), x_over_z.T], [x, -jnp.diag(slack)]])
    balances = jnp.einsum("kij,kj->i", weighted, deficits)
    right = jnp.concatenate([balances, (x * deficits).sum(1)])
    shift_of_mean = eliminate(matrix, -right)[0][: len(ln_z)]
    step = jnp.einsum("kij,kj->ki", inverses, deficits + shift_of_mean)
    share = jnp.min(jax.vmap(trusted_share)(phases, step))
    return _Step(share * step, jnp.zeros_like(fractions)), largest(step) < STEP_TOLERANCE
