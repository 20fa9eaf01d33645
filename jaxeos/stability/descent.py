"""Minimise the tangent-plane distance from one trial phase, until its sign is plain.

The distance of a trial phase w from the plane ln f is TPD = Σ w_i (ln f_i(w) − ln f_i). A negative
one shows that the Gibbs energy can be lowered (Michelsen 1982).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxeos.numerics.newton import STEP_TOLERANCE, choose, iterate
from jaxeos.stability.identification import CRITICAL
from jaxeos.stability.phases import Guess, LocalPhase, largest, ln_normalized, ln_sum
from jaxeos.stability.steps import (
    SHORTEST_STEP,
    Secant,
    accelerated,
    inverse_hessian,
    rounding,
    trusted_share,
)
from jaxeos.stability.surface import Surface

# A phase that would lower G/RT by less than this for each mole of it is not told from none.
LEAST_TPD = 1e-10
# A shift for one unstable mode can all but freeze another. Substitution then takes a step, if
# Newton's would gain under this share of what it does.
_CREEPING = 0.03
# In ln x or ln of the density. Next to a critical point, a descent into a known phase may stop a
# third of this short of it.
_APART = 3e-3
# A molecule whose ln(f/x) is beyond this is so large that its mole fraction says nothing of a
# phase.
_LARGE_MOLECULE = 120.0
# Σ x ln(x/w), for two liquids that differ by 0.1 in a main component, or by 0.02 in a scarce one.
_ALIKE = 0.02


class Start(NamedTuple):
    guess: Guess
    wanted: jax.Array
    # Liquids from which earlier descents went on, as rows of ln x. One that meets them ends there.
    followed: jax.Array


class Descent(NamedTuple):
    phase: LocalPhase  # the lowest so far
    tpd: jax.Array
    residuals: jax.Array  # −∂TPD/∂ln w_i over w_i: the step of successive substitution
    secant: Secant  # of the step that led to `phase`
    step: jax.Array  # from `phase` to the next guess
    next_guess: Guess
    first_stop: jax.Array  # the ln w to which the first step led; NaN if that is no liquid
    least_density: jax.Array  # reduced, on the way
    ended: jax.Array
    is_trivial: jax.Array  # whether it ended in a known phase, or on an earlier descent's path
    is_apart: jax.Array  # whether it is plainly no known phase

    @property
    def is_new(self) -> jax.Array:
        """Whether it found a minimum of its own, of whatever sign."""
        is_distinct = self.is_apart | (self.tpd > LEAST_TPD)
        return self.is_negative | (self.ended & ~self.is_trivial & is_distinct)

    @property
    def is_negative(self) -> jax.Array:
        noise = self.phase.x @ rounding(self.phase.ln_f)
        if self.phase.derivatives is not None:
            # A melt's ln f is what is left of terms as large as its (∂P/∂ρ)/RT.
            noise += rounding(self.phase.derivatives.pressure)
        return self.tpd < -LEAST_TPD - noise


class _Proposal(NamedTuple):
    step: jax.Array  # to take
    length: jax.Array  # of the whole step to the estimated minimum
    fall: jax.Array  # of the TPD, on the way there
    convex: jax.Array


class _Newton:
    most_steps = 150  # It takes 20 into the flat minimum of a critical point.
    takes_large_molecules = True

    @staticmethod
    def propose(phase: LocalPhase, residuals: jax.Array, *_: Secant) -> _Proposal:
        step, convex = inverse_hessian(phase, residuals)
        weighted = phase.x * residuals
        trusted, plain = (trusted_share(phase, each) * each for each in (step, residuals))
        creeps = ~convex & (trusted @ weighted < _CREEPING * (plain @ weighted))
        taken = jnp.where(creeps, plain, trusted)
        return _Proposal(taken, largest(step), step @ weighted / 2, convex)


class _Substitution:
    most_steps = 80  # A point that needs more is next to a critical one, and is left to Newton.
    takes_large_molecules = False  # It would step over their phases.

    @staticmethod
    def propose(phase: LocalPhase, residuals: jax.Array, *secants: Secant) -> _Proposal:
        step = accelerated(residuals, secants[0], secants[1], phase.x)
        fall = phase.x @ (step * residuals) / 2
        step -= ln_sum(phase.ln_x + step)
        # A main component that fell by more than a factor of 20 could pass a phase on its way.
        limited = jnp.where(phase.x > 0.05, jnp.maximum(step, -3.0), step)
        return _Proposal(limited, largest(step), fall, jnp.array(True))


@jax.jit
def descend(surface: Surface, ln_f: jax.Array, known: jax.Array, start: Start) -> Descent:
    """The plane `ln_f` touches phases at the coordinates `known`."""
    method = _Newton if surface.by_newton else _Substitution

    def advance(old: Descent) -> tuple[Descent, jax.Array]:
        phase = surface.phase(old.next_guess)
        tpd, density = phase.x @ (phase.ln_f - ln_f), surface.reduced_density(phase.guess)
        residuals = tpd - (phase.ln_f - ln_f)
        move, relief = phase.ln_x - old.phase.ln_x, old.residuals - residuals
        secant = Secant(move - phase.x @ move, relief - phase.x @ relief)
        proposal = method.propose(phase, residuals, secant, old.secant)

        is_first = old.tpd == jnp.inf
        downhill = tpd <= old.tpd + phase.x @ rounding(phase.ln_f)
        accepted = old._replace(
            phase=phase,
            tpd=tpd,
            residuals=residuals,
            secant=secant,
            step=proposal.step,
            least_density=jnp.minimum(old.least_density, density),
        )
        new = choose(downhill, accepted, old._replace(step=old.step / 3))
        next_guess = new.phase.moved_to(ln_normalized(new.phase.ln_x + new.step))

        has_large_molecule = largest(phase.ln_f - phase.ln_x) > _LARGE_MOLECULE
        is_plain_liquid = (density > CRITICAL) & ~has_large_molecule
        miss = jnp.min(jnp.max(jnp.abs(known - surface.coordinates(next_guess)), axis=1))
        is_trivial = _is_falling_into_a_known_phase(tpd, proposal, miss)
        is_trivial |= is_plain_liquid & (tpd > 0) & _meets(start.followed, next_guess.ln_x)
        arrived = is_trivial | _is_stationary(phase, residuals, proposal)
        arrived |= _has_a_plain_sign(tpd, proposal, old)
        # The model has no phase at the start, or none any further down.
        ended = jnp.where(downhill, arrived, is_first | (largest(new.step) < SHORTEST_STEP))
        gives_up = has_large_molecule & (not method.takes_large_molecules)
        new = new._replace(
            next_guess=next_guess,
            first_stop=jnp.where(is_first & is_plain_liquid, next_guess.ln_x, old.first_stop),
            ended=ended & ~gives_up,
            is_trivial=is_trivial & downhill,
            is_apart=miss > _APART,
        )
        return new, ~(ended | gives_up)

    high, zeros, unwanted = jnp.array(jnp.inf), jnp.zeros_like(ln_f), ~start.wanted
    first = Descent(
        phase=surface.unsolved(start.guess),
        tpd=high,
        residuals=zeros,
        secant=Secant(zeros, zeros),
        step=zeros,
        next_guess=start.guess,
        first_stop=jnp.full_like(ln_f, jnp.nan),
        least_density=high,
        ended=unwanted,
        is_trivial=unwanted,
        is_apart=jnp.array(False),
    )
    return iterate(advance, first, jnp.where(start.wanted, method.most_steps, 0))


def _meets(followed: jax.Array, ln_w: jax.Array) -> jax.Array:
    return jnp.any((jnp.exp(followed) * (followed - ln_w)).sum(axis=1) < _ALIKE)


def _is_stationary(phase: LocalPhase, residuals: jax.Array, proposal: _Proposal) -> jax.Array:
    """At a critical point the steps never become short, but the gradient does vanish."""
    flat = jnp.all(jnp.abs(residuals) < 100 * rounding(phase.ln_f))
    return flat | (proposal.length < STEP_TOLERANCE / 100)


def _is_falling_into_a_known_phase(
    tpd: jax.Array, proposal: _Proposal, miss: jax.Array
) -> jax.Array:
    """The step ends next to a known phase, and the TPD falls to zero on the way.

    The TPD is then a parabola, with no room for another minimum. Next to a critical point it is
    not, and a step covers only a third of the way.
    """
    lands_there = (proposal.length < 1) & (miss < proposal.length / 4)
    parabolic = jnp.abs(tpd - proposal.fall) < tpd / 3 + LEAST_TPD / 100
    return proposal.convex & lands_there & parabolic


def _has_a_plain_sign(tpd: jax.Array, proposal: _Proposal, old: Descent) -> jax.Array:
    """Little of the TPD is left to lose. If it is positive, steps must also be shrinking fast.

    Slowly shrinking ones may be crossing a shoulder, beyond which it falls again.
    """
    near = proposal.convex & (proposal.length < 0.3)
    negative = (tpd < -2 * LEAST_TPD) & (proposal.fall < -tpd / 10)
    positive = (proposal.fall < tpd / 300) & (proposal.length < largest(old.step) / 4)
    return near & (negative | positive)
