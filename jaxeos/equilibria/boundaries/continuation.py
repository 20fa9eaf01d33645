"""Follow a phase boundary from where it is easy to find to where it is wanted.

This reaches critical points and supercritical components, keeps to the branch that is continuous
with a low-pressure vapour, and tells a point that does not exist from one that was not found.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxeos.equilibria.boundaries.equations import Boundary
from jaxeos.equilibria.boundaries.ideal_vapor import estimate
from jaxeos.numerics.newton import choose, iterate
from jaxeos.numerics.status import Outcome
from jaxeos.stability.identification import DISTINCT

_SHORTEST_STEP = 1e-7


class _Path(NamedTuple):
    unknowns: jax.Array
    progress: jax.Array  # from 0 at the anchor to 1 at the goal
    tangent: jax.Array  # the unknowns' change with progress
    step_size: jax.Array
    started: jax.Array


def follow(goal: Boundary) -> tuple[jax.Array, jax.Array]:
    """The unknowns and the outcome.

    One path starts from the same mixture, cold. That may have no such point, as when it is rich in
    a gas, or have it on another branch. So further paths start from each component alone, the least
    volatile first.
    """
    count = len(goal.z)
    if count == 1:
        return _follow_from(goal, goal.z)

    def take_path(carry: Any) -> tuple[Any, jax.Array]:
        anchor, untried, _, earlier = carry
        unknowns, outcome = _follow_from(goal, anchor)
        outcome = jnp.where(outcome == Outcome.NOT_CONVERGED, earlier, outcome)
        heaviest = jnp.arange(count) == jnp.argmax(untried)
        carry = heaviest.astype(float), jnp.where(heaviest, 0.0, untried), unknowns, outcome
        return carry, (outcome != Outcome.OK) & jnp.any(untried > 0)

    blank = jnp.zeros(jax.eval_shape(estimate, goal).shape)
    temperatures = jax.lax.map(lambda x: goal.fluid.liquid_temperature(x), jnp.eye(count))
    first = (
        goal.z,
        jnp.where(goal.z > 0, temperatures, 0.0),
        blank,
        jnp.asarray(Outcome.NOT_CONVERGED, int),
    )
    _, _, unknowns, outcome = iterate(take_path, first, count + 1)
    return unknowns, outcome


def _follow_from(goal: Boundary, z: jax.Array) -> tuple[jax.Array, jax.Array]:
    cold = replace(goal, given=1.2 * goal.fluid.liquid_temperature(z), z=z, at_temperature=True)
    anchor = estimate(cold)
    T, P, *_ = cold.split(anchor)
    anchor = anchor.at[-1].set(jnp.log(P if goal.at_temperature else T))

    def boundary_at(progress: jax.Array) -> Boundary:
        """Evenly in 1/T or in ln P, along which the unknowns are nearly straight."""
        if goal.at_temperature:
            given, mixed = 1 / ((1 - progress) / T + progress / goal.given), progress
        else:
            given = goal.given * jnp.exp((1 - progress) * jnp.log(P / goal.given))
            mixed = jnp.where(goal.given > 2 * P, (given - P) / (goal.given - P), progress)
        return replace(goal, given=given, z=z + mixed * (goal.z - z) if len(z) > 1 else z)

    def advance(path: _Path) -> tuple[_Path, jax.Array]:
        progress = jnp.where(path.started, jnp.minimum(path.progress + path.step_size, 1.0), 0.0)
        length = progress - path.progress
        root = boundary_at(progress).refine(
            path.unknowns + length * path.tangent, limit=jnp.where(path.started, 7, 25)
        )
        # The densities may only approach gradually, or a step could fall onto the trivial solution.
        least = jnp.maximum(goal.density_difference(path.unknowns) / 3, DISTINCT)
        arrived = root.converged & (goal.density_difference(root.value) > least)
        tangent = jnp.where(path.started, (root.value - path.unknowns) / length, 0.0)
        onward = _Path(root.value, progress, tangent, 1.6 * path.step_size, jnp.array(True))
        path = choose(arrived, onward, path._replace(step_size=length / 4))
        return path, path.started & (path.progress < 1) & (path.step_size > _SHORTEST_STEP)

    first = _Path(anchor, jnp.zeros(()), jnp.zeros_like(anchor), jnp.array(0.05), jnp.array(False))
    last = iterate(advance, first, 200)
    near_critical = (len(z) == 1) & (goal.density_difference(last.unknowns) < 0.1)
    ended = last.started & (last.step_size <= _SHORTEST_STEP)
    failure = jnp.where(near_critical, Outcome.SUPERCRITICAL, Outcome.NO_COEXISTENCE)
    failure = jnp.where(ended, failure, Outcome.NOT_CONVERGED)
    return last.unknowns, jnp.where(last.progress == 1, Outcome.OK, failure)
