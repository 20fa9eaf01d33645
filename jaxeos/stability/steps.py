"""Steps in a phase's composition, which the stability test and the flash share."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import iterate
from jaxeos.stability.phases import LocalPhase, largest

# A step that was cut down to this and still seems to lead uphill has met rounding error.
SHORTEST_STEP = 1e-9
# In ln x, for a component that is plentiful enough to affect the others.
_LONGEST_STEP = 1.5
# A mode that substitution shrinks by under 1 % a step is a critical point's, and needs Newton's.
_MOST_GAIN = 100.0
# The least shift is below the curvature of the shallowest split that is told from none. The last
# is above 1/4, which makes 1 + λ + λ²/4 positive for any nonideality λ.
_LEAST_SHIFT, _SHIFTS = 1e-6, 14


def rounding(ln_f: jax.Array) -> jax.Array:
    """A bound on the rounding error of each ln f, which is a sum of terms as large as 20."""
    return 2e-14 * (20 + jnp.abs(ln_f))


def inverse_hessian(phase: LocalPhase, right: jax.Array) -> tuple[jax.Array, jax.Array]:
    """(∂ln n/∂ln f) @ `right`, and whether the phase is stable to diffusion.

    If it is not, its eigenvalues are shifted until it is, so that Newton's steps still lead
    downhill. Each gains in proportion to the square of its nonideality, so traces keep their steps.
    """
    assert phase.derivatives is not None
    nonideality = phase.derivatives.ln_phi * phase.x
    hessian = jnp.eye(len(nonideality)) + nonideality

    def try_shift(carry: tuple[jax.Array, jax.Array]) -> tuple[tuple, jax.Array]:
        shift, _ = carry
        shifted = jax.lax.cond(
            shift > 0, lambda: hessian + (shift * nonideality) @ nonideality, lambda: hessian
        )
        solution, pivots = eliminate(shifted, right)
        concave = jnp.any(pivots <= 0)
        return (jnp.where(concave, jnp.maximum(3 * shift, _LEAST_SHIFT), shift), solution), concave

    shift, solution = iterate(try_shift, (jnp.zeros(()), right), _SHIFTS)
    return solution, shift == 0


def trusted_share(phase: LocalPhase, step: jax.Array) -> jax.Array:
    """How much of Newton's step in ln x to take. A trace may move freely while it stays one."""
    assert phase.derivatives is not None
    # A trace is a component that shifts its own ln φ by less than a tenth.
    headroom = jnp.log(0.1 / (1 + jnp.abs(jnp.diag(phase.derivatives.ln_phi)))) - phase.ln_x
    rise = step / (jnp.maximum(headroom, 0) + _LONGEST_STEP)
    fall = jnp.where(headroom > 0, 0.0, -step / _LONGEST_STEP)
    return 1 / jnp.maximum(jnp.max(jnp.maximum(rise, fall)), 1.0)


class Secant(NamedTuple):
    """What one step of successive substitution did."""

    move: jax.Array  # in ln x
    relief: jax.Array  # by how much the next step is the smaller for it


def accelerated(step: jax.Array, latest: Secant, earlier: Secant, weights: jax.Array) -> jax.Array:
    """A step of successive substitution, with two slow modes extrapolated (Anderson 1965).

    Inside a spinodal the steps grow, but slowly, and there the last move is doubled instead.
    """

    def dot(a: jax.Array, b: jax.Array) -> jax.Array:
        return jnp.sum(weights * a * b)

    def extrapolation(secant: Secant) -> jax.Array:
        move, relief = secant
        return dot(relief, step) / dot(relief, relief) * (move - relief)

    # What the earlier step adds to the latest: its part that is at right angles.
    overlap = dot(earlier.relief, latest.relief) / dot(latest.relief, latest.relief)
    other = Secant(earlier.move - overlap * latest.move, earlier.relief - overlap * latest.relief)
    is_telling = dot(other.relief, other.relief) > 1e-6 * dot(earlier.relief, earlier.relief)
    # Far from a minimum a secant is a poor guide, and a long step could pass a shallow one.
    is_telling &= (largest(earlier.move) < _LONGEST_STEP / 3) & (dot(*other) > 0)
    extra = extrapolation(latest) + jnp.where(is_telling, extrapolation(other), 0.0)
    extra = jnp.where(dot(*latest) > 0, extra, 2 * latest.move)
    extra /= jnp.maximum(largest(extra) / jnp.minimum(_MOST_GAIN * largest(step), 1.0), 1.0)
    is_sound = (largest(latest.move) < 2 * _LONGEST_STEP) & (dot(step + extra, step) > 0)
    return jnp.where(is_sound, step + extra, step)
