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

# Phases that are more alike than this cannot be told from the trivial solution.
LEAST_CONTRAST = 1e-3
_SHORTEST_STRIDE = 1e-7


class _Walk(NamedTuple):
    unknowns: jax.Array
    progress: jax.Array  # from 0 at the anchor to 1 at the goal
    heading: jax.Array  # the unknowns' change with progress
    stride: jax.Array
    started: jax.Array


def follow(goal: Boundary) -> tuple[jax.Array, jax.Array]:
    """The unknowns and the outcome.

    One path starts from the same mixture, cold. That may have no such point, as when it is rich in
    a gas, or have it on another branch. So further paths start from each component alone, the least
    volatile first.
    """
    count = len(goal.z)
    if count == 1:
        return _walk(goal, goal.z)

    def take_path(carry: Any) -> tuple[Any, jax.Array]:
        anchor, untried, _, earlier = carry
        unknowns, outcome = _walk(goal, anchor)
        outcome = jnp.where(outcome == Outcome.NOT_CONVERGED, earlier, outcome)
        heaviest = jnp.arange(count) == jnp.argmax(untried)
        carry = heaviest.astype(float), jnp.where(heaviest, 0.0, untried), unknowns, outcome
        return carry, (outcome != Outcome.OK) & jnp.any(untried > 0)

    blank = jnp.zeros(jax.eval_shape(estimate, goal).shape)
    first = goal.z, _liquid_temperatures(goal), blank, jnp.asarray(Outcome.NOT_CONVERGED, int)
    _, _, unknowns, outcome = iterate(take_path, first, count + 1)
    return unknowns, outcome


def _liquid_temperatures(goal: Boundary) -> jax.Array:
    """Of each component, or zero if it is absent."""
    places = jnp.arange(len(goal.z))

    def measure(carry: tuple[jax.Array, jax.Array]) -> tuple[tuple[jax.Array, jax.Array], bool]:
        temperatures, component = carry
        T = goal.fluid.liquid_temperature((places == component).astype(float))
        temperatures = jnp.where((places == component) & (goal.z > 0), T, temperatures)
        return (temperatures, component + 1), True

    return iterate(measure, (jnp.zeros(len(places)), jnp.zeros((), int)), len(places))[0]


def _walk(goal: Boundary, z: jax.Array) -> tuple[jax.Array, jax.Array]:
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

    def stride(walk: _Walk) -> tuple[_Walk, jax.Array]:
        progress = jnp.where(walk.started, jnp.minimum(walk.progress + walk.stride, 1.0), 0.0)
        length = progress - walk.progress
        root = boundary_at(progress).refine(
            walk.unknowns + length * walk.heading, limit=jnp.where(walk.started, 7, 25)
        )
        # The contrast may only fade gradually, or a stride could fall onto the trivial solution.
        least = jnp.maximum(goal.contrast(walk.unknowns) / 3, LEAST_CONTRAST)
        arrived = root.converged & (goal.contrast(root.value) > least)
        heading = jnp.where(walk.started, (root.value - walk.unknowns) / length, 0.0)
        onward = _Walk(root.value, progress, heading, 1.6 * walk.stride, jnp.array(True))
        walk = choose(arrived, onward, walk._replace(stride=length / 4))
        return walk, walk.started & (walk.progress < 1) & (walk.stride > _SHORTEST_STRIDE)

    first = _Walk(anchor, jnp.zeros(()), jnp.zeros_like(anchor), jnp.array(0.05), jnp.array(False))
    last = iterate(stride, first, 200)
    near_critical = (len(z) == 1) & (goal.contrast(last.unknowns) < 0.1)
    ended = last.started & (last.stride <= _SHORTEST_STRIDE)
    failure = jnp.where(near_critical, Outcome.SUPERCRITICAL, Outcome.NO_COEXISTENCE)
    failure = jnp.where(ended, failure, Outcome.NOT_CONVERGED)
    return last.unknowns, jnp.where(last.progress == 1, Outcome.OK, failure)
