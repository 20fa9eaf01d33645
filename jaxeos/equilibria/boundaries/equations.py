"""The equations of a bubble or a dew point, and Newton's method on them."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.models.fluid import Fluid
from jaxeos.numerics.newton import Root, newton

# The rounding error of a polymer's ln f. Next to a critical point it keeps Newton's steps long.
_NOISE = 1e-11
# A little below where its exponential overflows.
_LARGEST_LN_RATIO = 700.0


def scaled(z: jax.Array, ln_ratios: jax.Array) -> jax.Array:
    """z exp(ln_ratios). Only a component that is absent can reach the cap, and it stays absent."""
    # A cap with a derivative of its own slows a bubble point by up to a third.
    excess = jax.lax.stop_gradient(jnp.maximum(ln_ratios - _LARGEST_LN_RATIO, 0.0))
    return z * jnp.exp(ln_ratios - excess)


class Sides(NamedTuple):
    """A liquid and a vapour at one temperature and pressure."""

    T: jax.Array
    P: jax.Array
    x: jax.Array
    y: jax.Array
    liquid: jax.Array  # each phase's own unknowns
    vapor: jax.Array


class Boundary(eqx.Module):
    """A phase of composition `z` meets the first trace of another, at a `given` T or P.

    The unknowns are the liquid's own, the vapour's own, the logarithms of the new phase's mole
    fractions over z, and the logarithm of whichever of T and P is sought. A component at z = 0 is
    then an ordinary one.
    """

    fluid: Fluid
    given: jax.Array
    z: jax.Array
    bubble: bool = eqx.field(static=True)
    at_temperature: bool = eqx.field(static=True)

    @property
    def onward(self) -> int:
        """The sign of a change in what is sought that leads from the vapour to the liquid."""
        return 1 if self.at_temperature else -1

    def join(
        self, T: jax.Array, P: jax.Array, ln_ratios: jax.Array, liquid: jax.Array, vapor: jax.Array
    ) -> jax.Array:
        sought = jnp.log(P if self.at_temperature else T)
        return jnp.concatenate([liquid, vapor, ln_ratios, sought[None]])

    def split(self, unknowns: jax.Array) -> Sides:
        liquid, vapor = jnp.split(unknowns[: -len(self.z) - 1], 2)
        amounts = scaled(self.z, self.ln_ratios(unknowns))
        new = amounts / amounts.sum() if len(self.z) > 1 else self.z
        T, P = self.temperature_and_pressure(unknowns[-1])
        x, y = (self.z, new) if self.bubble else (new, self.z)
        return Sides(T, P, x, y, liquid, vapor)

    def temperature_and_pressure(self, sought: jax.Array) -> tuple[jax.Array, jax.Array]:
        other = jnp.exp(sought)
        return (self.given, other) if self.at_temperature else (other, self.given)

    @jax.jit
    def residuals(self, unknowns: jax.Array) -> jax.Array:
        T, P, x, y, liquid, vapor = self.split(unknowns)
        in_liquid, of_liquid = self.fluid.phase(T, P, x, liquid, True)
        in_vapor, of_vapor = self.fluid.phase(T, P, y, vapor, False)
        ln_ratios = self.ln_ratios(unknowns)
        fugacities = ln_ratios + (in_vapor - in_liquid if self.bubble else in_liquid - in_vapor)
        total = jnp.log(scaled(self.z, ln_ratios).sum()) if len(self.z) > 1 else ln_ratios[0]
        return jnp.concatenate([of_liquid, of_vapor, fugacities, total[None]])

    def refine(self, start: jax.Array, limit: ArrayLike) -> Root:
        """Both phases stay mechanically stable, and the new one stable to diffusion."""
        own = jnp.full(len(start) - len(self.z) - 1, 2.0)
        # A trace, such as a polymer in the vapour, may move freely while it stays one.
        headroom = jnp.maximum(-jnp.log(self.z) - self.ln_ratios(start) - 10, 0)
        sought = jnp.array([2.0 if self.at_temperature else 0.1])
        return newton(
            self.residuals,
            start,
            limit=limit,
            longest_step=jnp.concatenate([own, 2 + headroom / 4, sought]),
            admissible=lambda pivots: jnp.all(pivots[:-1] > 0),
            noise=_NOISE,
        )

    def contrast(self, unknowns: jax.Array) -> jax.Array:
        """1 for a thin vapour, and 0 at a critical point or on the trivial solution."""
        sides = self.split(unknowns)
        return 1 - self.fluid.packing(sides.vapor, False) / self.fluid.packing(sides.liquid, True)

    def ln_ratios(self, unknowns: jax.Array) -> jax.Array:
        return unknowns[-len(self.z) - 1 : -1]
