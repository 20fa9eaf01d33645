"""Follow one trial phase downhill, until the sign of its tangent-plane distance is plain.

The distance of a trial phase w from the plane ln f is D = Σ w_i (ln f_i(w) − ln f_i). A negative
one shows that the Gibbs energy can be lowered (Michelsen 1982).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.numerics.newton import STEP_TOLERANCE, choose, iterate
from jaxeos.stability.phases import Guess, LocalPhase, largest, ln_normalized, ln_sum
from jaxeos.stability.steps import (
    SHORTEST_STEP,
    Secant,
    accelerated,
    compliance,
    rounding,
    trusted_share,
)
from jaxeos.stability.surface import Surface

# A phase that would lower G/RT by less than this for each mole of it is not told from none.
LEAST_DISTANCE = 1e-10
# Newton's method takes 20 steps into the flat well of a critical point. Substitution that needs
# more than 80 is next to one, and leaves the point to Newton's method.
_MOST_NEWTON_STEPS, _MOST_SUBSTITUTIONS = 150, 80
# A molecule whose ln(f/x) is beyond this is so large that substitution would leap over its phases.
_LARGEST_SUBSTITUTED = 120.0
# Stiffening for one unstable mode can all but freeze another. Substitution then takes a step, if
# Newton's would gain under this share of what it does.
_CREEPING = 0.03
# In ln x or ln packing. Next to a critical point, a descent into a known phase may stop a third of
# this short of it.
_APART = 3e-3


class Descent(NamedTuple):
    phase: LocalPhase  # the lowest so far
    distance: jax.Array
    slope: jax.Array  # −∂D/∂ln w_i over w_i: the step of successive substitution
    secant: Secant  # of the step that led to `phase`
    step: jax.Array  # from `phase` to the next guess
    next_guess: Guess
    thinnest: jax.Array  # the least packing on the way
    ended: jax.Array
    is_known: jax.Array  # whether it ended in a phase that the plane touches
    is_apart: jax.Array  # whether it is plainly none of those

    @property
    def is_new(self) -> jax.Array:
        """Whether it found a well of its own, above the plane, on it or below."""
        is_distinct = self.is_apart | (self.distance > LEAST_DISTANCE)
        return self.below_plane | (self.ended & ~self.is_known & is_distinct)

    @property
    def below_plane(self) -> jax.Array:
        noise = self.phase.x @ rounding(self.phase.ln_f)
        if self.phase.slopes is not None:
            # A melt's ln f is what is left of terms as large as its stiffness.
            noise += rounding(self.phase.slopes.pressure)
        return self.distance < -LEAST_DISTANCE - noise


class _Proposal(NamedTuple):
    step: jax.Array  # to take
    length: jax.Array  # of the whole step to the estimated minimum
    fall: jax.Array  # of D, on the way there
    convex: jax.Array


@jax.jit
def descend(
    surface: Surface, ln_f: jax.Array, known: jax.Array, start: Guess, wanted: ArrayLike
) -> Descent:
    """Downhill from `start`. The plane `ln_f` touches phases at the coordinates `known`."""

    def advance(old: Descent) -> tuple[Descent, jax.Array]:
        phase = surface.phase(old.next_guess)
        distance = phase.x @ (phase.ln_f - ln_f)
        slope = distance - (phase.ln_f - ln_f)
        secant = _secant(phase, slope, old)
        if surface.second_order:
            proposal = _newton(phase, slope)
        else:
            proposal = _substitution(phase, slope, secant, old.secant)

        is_first = old.distance == jnp.inf
        downhill = distance <= old.distance + phase.x @ rounding(phase.ln_f)
        thinnest = jnp.minimum(old.thinnest, surface.packing(phase.guess))
        accepted = old._replace(
            phase=phase,
            distance=distance,
            slope=slope,
            secant=secant,
            step=proposal.step,
            thinnest=thinnest,
        )
        new = choose(downhill, accepted, old._replace(step=old.step / 3))
        next_guess = new.phase.moved_to(ln_normalized(new.phase.ln_x + new.step))

        miss = jnp.min(jnp.max(jnp.abs(known - surface.coordinates(next_guess)), axis=1))
        is_known = downhill & _is_falling_into_a_known_phase(distance, proposal, miss)
        arrived = is_known | _is_stationary(phase, slope, proposal)
        arrived |= _has_a_plain_sign(distance, proposal, old)
        # The model has no phase at the start, or none any further down.
        at_the_edge = is_first | (largest(new.step) < SHORTEST_STEP)
        ended = jnp.where(downhill, arrived, at_the_edge)
        unsuited = (not surface.second_order) & (
            largest(phase.ln_f - phase.ln_x) > _LARGEST_SUBSTITUTED
        )
        new = new._replace(
            next_guess=next_guess,
            ended=ended & ~unsuited,
            is_known=is_known,
            is_apart=miss > _APART,
        )
        return new, ~(ended | unsuited)

    high, still = jnp.array(jnp.inf), jnp.zeros_like(ln_f)
    unwanted = jnp.logical_not(wanted)
    first = Descent(
        surface.unsolved(start),
        high,
        still,
        Secant(still, still),
        still,
        start,
        high,
        unwanted,
        unwanted,
        jnp.array(False),
    )
    limit = _MOST_NEWTON_STEPS if surface.second_order else _MOST_SUBSTITUTIONS
    return iterate(advance, first, jnp.where(wanted, limit, 0))


def _newton(phase: LocalPhase, slope: jax.Array) -> _Proposal:
    step, convex = compliance(phase, slope)
    fall = phase.x @ (step * slope) / 2
    trusted, plain = (trusted_share(phase, each) * each for each in (step, slope))
    creeps = ~convex & (phase.x @ (trusted * slope) < _CREEPING * (phase.x @ (plain * slope)))
    return _Proposal(jnp.where(creeps, plain, trusted), largest(step), fall, convex)


def _secant(phase: LocalPhase, slope: jax.Array, old: Descent) -> Secant:
    move, relief = phase.ln_x - old.phase.ln_x, old.slope - slope
    return Secant(move - phase.x @ move, relief - phase.x @ relief)


def _substitution(
    phase: LocalPhase, slope: jax.Array, latest: Secant, earlier: Secant
) -> _Proposal:
    x = phase.x
    step = accelerated(slope, latest, earlier, x)
    fall = x @ (step * slope) / 2
    step -= ln_sum(phase.ln_x + step)
    # A main component that fell by more than a factor of 20 could pass a phase on its way.
    limited = jnp.where(x > 0.05, jnp.maximum(step, -3.0), step)
    return _Proposal(limited, largest(step), fall, jnp.array(True))


def _is_stationary(phase: LocalPhase, slope: jax.Array, proposal: _Proposal) -> jax.Array:
    """At a critical point the steps never become short, but the slope does vanish."""
    flat = jnp.all(jnp.abs(slope) < 100 * rounding(phase.ln_f))
    return flat | (proposal.length < STEP_TOLERANCE / 100)


def _is_falling_into_a_known_phase(
    distance: jax.Array, proposal: _Proposal, miss: jax.Array
) -> jax.Array:
    """The step ends next to a known phase, and falls by just the height above it.

    The well is then a parabola, with no room for another minimum. Next to a critical point it is
    not, and a step covers only a third of the way.
    """
    lands_there = (proposal.length < 1) & (miss < proposal.length / 4)
    parabolic = jnp.abs(distance - proposal.fall) < distance / 3 + LEAST_DISTANCE / 100
    return proposal.convex & lands_there & parabolic


def _has_a_plain_sign(distance: jax.Array, proposal: _Proposal, old: Descent) -> jax.Array:
    """Little of D is left to lose. Above the plane, steps must also be shrinking fast.

    Slowly shrinking ones may be crossing a shoulder, beyond which D falls again.
    """
    near = proposal.convex & (proposal.length < 0.3)
    below = (distance < -2 * LEAST_DISTANCE) & (proposal.fall < -distance / 10)
    above = (proposal.fall < distance / 300) & (proposal.length < largest(old.step) / 4)
    return near & (below | above)
