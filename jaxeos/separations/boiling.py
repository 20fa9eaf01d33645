"""The bubble point of a liquid that may have split in two, as a function of its overall x."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.equilibria.boundaries.bubble_dew import bubble_point
from jaxeos.models.fluid import Fluid
from jaxeos.models.model import Model
from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import iterate, newton
from jaxeos.numerics.points import map_points
from jaxeos.separations.liquids import TwoLiquids, stability
from jaxeos.stability.phases import largest, ln_normalized, ln_sum
from jaxeos.stability.surface import Surface

# Stands for a mole fraction of zero, and changes no result.
_NONE = 1e-100
# The split moves the boiling point, which moves the split. Two or three rounds are usual.
_MOST_ROUNDS = 12


class Boiling(NamedTuple):
    """NaN where there is no answer."""

    T: np.ndarray
    P: np.ndarray
    ln_K: np.ndarray  # of the vapour over the whole liquid
    slopes: np.ndarray  # ∂ln K_i/∂ln n_j
    liquids: np.ndarray  # [..., slot, component]
    n_liquids: np.ndarray  # 3 if a third would form, which the rest then leaves out


def boiling(model: Model, name: str, value: float | np.ndarray, x: np.ndarray) -> Boiling:
    """At a given "T" or "P". It has no derivative but its `slopes`."""
    point = bubble_point(model, **{name: value}, x=x)
    start = np.maximum(x, _NONE), point.liquid._solved, point.vapor._solved
    found = map_points(_boil, _System(model.fluid, name == "T"), (point.T, *start))
    return Boiling(*map(np.asarray, found))


class _System(eqx.Module):
    """The unknowns are those of `TwoLiquids`, the vapour's variables, ln K, and ln P or ln T."""

    fluid: Fluid
    at_temperature: bool = eqx.field(static=True)

    def split(self, unknowns: jax.Array, given: jax.Array, count: int) -> tuple[jax.Array, ...]:
        size, other = (len(unknowns) - 2 * count - 2) // 3, jnp.exp(unknowns[-1])
        parts = jnp.split(unknowns[:-1], [2 * size + count + 1, 3 * size + count + 1])
        return *((given, other) if self.at_temperature else (other, given)), *parts

    def residuals(self, unknowns: jax.Array, given: jax.Array, ln_x: jax.Array) -> jax.Array:
        T, P, of_liquid, of_vapor, ln_K = self.split(unknowns, given, len(ln_x))
        ln_y = ln_normalized(ln_x) + ln_K
        in_liquid, own = TwoLiquids().equations(self.fluid, T, P, ln_x, of_liquid)
        in_vapor, vapors = self.fluid.phase(T, P, jnp.exp(ln_normalized(ln_y)), of_vapor, False)
        return jnp.concatenate([own, vapors, ln_K + in_vapor - in_liquid, ln_sum(ln_y)])


def _boil(system: _System, point: tuple) -> tuple[jax.Array, ...]:
    _, x, liquid, vapor = point
    fluid, both, ln_x, count = system.fluid, TwoLiquids(), ln_normalized(jnp.log(x)), len(x)
    given, other = (liquid.T, liquid.P) if system.at_temperature else (liquid.P, liquid.T)

    def flash_and_boil(carry: tuple[jax.Array, jax.Array]) -> tuple[tuple, jax.Array]:
        old = carry[0]
        T, P, of_liquid, *_ = system.split(old, given, count)
        start = old.at[: len(of_liquid)].set(both.flashed(Surface(fluid, T, P), ln_x, of_liquid))
        root = newton(
            lambda at: system.residuals(at, given, ln_x),
            start,
            limit=30,
            longest_step=np.append(np.ones(len(old) - 1), 1.0 if system.at_temperature else 0.03),
            noise=1e-11,
        )
        # Next to a plait point Newton's method may lose the split, so T alone moves on.
        moved = jnp.where(
            root.converged, root.value, start.at[-1].set((start + root.value)[-1] / 2)
        )
        is_done = root.converged & (jnp.abs(root.value[-1] - old[-1]) < 1e-9)
        return (moved, is_done), ~is_done

    in_liquid, in_vapor = (
        fluid.phase(at.T, at.P, at.x, at.variables, at is liquid)[0] for at in (liquid, vapor)
    )
    parts = both.start(liquid.variables, count), vapor.variables, in_liquid - in_vapor
    start = jnp.hstack([*parts, jnp.log(other)])
    limit = jnp.where(jnp.isnan(other), 0, _MOST_ROUNDS)
    unknowns, is_solved = iterate(flash_and_boil, (start, jnp.array(False)), limit)

    jacobian = with_jacobian(
        lambda at: system.residuals(at[:-count], given, at[-count:]),
        jnp.concatenate([unknowns, ln_x]),
        at_once=True,
    )[1]
    slopes = eliminate(jacobian[:, :-count], -jacobian[:, -count:])[0][-count - 1 : -1]
    T, P, of_liquid, _, ln_K = system.split(jnp.where(is_solved, unknowns, jnp.nan), given, count)
    liquids = both.phases(ln_x, of_liquid)
    is_split = largest(liquids.ln_x[0] - liquids.ln_x[1]) > 0
    n_liquids = 1.0 + is_split + stability(fluid, T, P, liquids).unstable
    found = T, P, ln_K, slopes, jnp.exp(liquids.ln_x), n_liquids
    return tuple(jnp.where(is_solved, each, jnp.nan) for each in found)
