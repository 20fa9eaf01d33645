"""The lowest eigenvector of a liquid's Hessian. A second minimum that is near lies that way.

A direction is a change of each ln x. Lengths are weighted by x, which makes the Hessian
∂ln f/∂ln x symmetric. Only its products with a few directions are needed, at N² each.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import iterate
from jaxeos.stability.phases import Guess
from jaxeos.stability.surface import Surface

# Only two or three modes are far from ideal, so each turn leaves under half of the error.
_TURNS = 4
# In ln f: a direction with no more response than this at right angles to it is an eigenvector.
_TOLERANCE = 0.01


class Direction(NamedTuple):
    change: jax.Array  # of length 1
    curvature: jax.Array  # along it: 1 in an ideal solution, and 0 on the spinodal


class _Search(NamedTuple):
    change: jax.Array
    response: jax.Array  # of ln f to that change
    sideways: jax.Array  # at right angles to it: the way to turn next
    is_first: jax.Array


def least_curvature(
    surface: Surface, phase: Guess, ln_f: jax.Array, wanted: jax.Array
) -> Direction:
    """Steepest descent on the Rayleigh quotient, from trading light components for heavy."""
    x = jnp.exp(phase.ln_x)

    def turn(old: _Search) -> tuple[_Search, jax.Array]:
        """To the least curvature in the plane of the present one and the one sideways."""
        sideways = old.sideways - x @ old.sideways
        sideways /= jnp.sqrt(x @ sideways**2)
        response = _response(surface, phase, sideways)
        half_gap = (x @ (sideways * response) - x @ (old.change * old.response)) / 2
        coupling = x @ (old.change * response)
        # The lower eigenvector of a symmetric 2 × 2 matrix.
        mix = jnp.stack([half_gap + jnp.sqrt(half_gap**2 + coupling**2), -coupling])
        kept, added = jnp.where(old.is_first, jnp.array([0.0, 1.0]), mix / jnp.sqrt(mix @ mix))
        change = kept * old.change + added * sideways
        response = kept * old.response + added * response
        residual = response - (x @ (change * response)) * change
        return _Search(
            change, response, residual, jnp.array(False)
        ), x @ residual**2 > _TOLERANCE**2

    nothing = jnp.zeros_like(x)
    first = _Search(nothing, nothing, ln_f - phase.ln_x, jnp.array(True))
    last = iterate(turn, first, jnp.where(wanted, 1 + _TURNS, 0))
    return Direction(last.change, jnp.where(wanted, x @ (last.change * last.response), jnp.inf))


def _response(surface: Surface, phase: Guess, change: jax.Array) -> jax.Array:
    """The change of ln f, with the phase's bonds and density following."""
    x = jnp.exp(phase.ln_x)

    def moved_by(steps: jax.Array) -> tuple[jax.Array, jax.Array]:
        composition, variables = x * (1 + steps[-1] * change), phase.variables + steps[:-1]
        return surface.fluid.phase(surface.T, surface.P, composition, variables, phase.liquid)

    of_ln_f, of_residuals = with_jacobian(moved_by, jnp.zeros(len(phase.variables) + 1))[1]
    drift = eliminate(of_residuals[:, :-1], -of_residuals[:, -1])[0]
    return change + of_ln_f[:, -1] + of_ln_f[:, :-1] @ drift
