"""The equations of a bubble, dew or cloud point, and Newton's method on them."""

from typing import Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.models.fluid import Fluid
from jaxeos.numerics.newton import Root, newton
from jaxeos.properties.phase import Solved
from jaxeos.stability.identification import density_difference
from jaxeos.stability.phases import Guess
from jaxeos.stability.surface import Surface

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
    """A liquid and a vapour; or at a cloud point, the feed and its shadow."""

    T: jax.Array
    P: jax.Array
    x: jax.Array
    y: jax.Array
    liquid: jax.Array  # each phase's variables
    vapor: jax.Array


class Boundary(eqx.Module):
    """A feed `z` meets the first trace of an incipient phase, at a `given` T or P.

    The unknowns are the variables of both `Sides`, the logarithms of the incipient phase's mole
    fractions over z, and ln T or ln P. A component at z = 0 is then an ordinary one.
    """

    fluid: Fluid
    given: jax.Array
    z: jax.Array
    kind: Literal["bubble", "dew", "cloud"] = eqx.field(static=True)
    at_temperature: bool = eqx.field(static=True)

    @property
    def is_dew(self) -> bool:
        return self.kind == "dew"

    @property
    def onward(self) -> int:
        """The sign of a change in the last unknown that leads from the vapour to the liquid."""
        return 1 if self.at_temperature else -1

    def join(
        self, T: jax.Array, P: jax.Array, ln_ratios: jax.Array, liquid: jax.Array, vapor: jax.Array
    ) -> jax.Array:
        ln_T_or_P = jnp.log(P if self.at_temperature else T)
        return jnp.concatenate([liquid, vapor, ln_ratios, ln_T_or_P[None]])

    def from_trial(self, at: Surface, feed: Guess, trial: Guess) -> jax.Array:
        """The unknowns, with a trial phase of the stability test for the incipient one."""
        liquid, vapor = (trial, feed) if self.is_dew else (feed, trial)
        return self.join(at.T, at.P, trial.ln_x - feed.ln_x, liquid.variables, vapor.variables)

    def split(self, unknowns: jax.Array) -> Sides:
        liquid, vapor = jnp.split(unknowns[: -len(self.z) - 1], 2)
        amounts = scaled(self.z, self.ln_ratios(unknowns))
        incipient = amounts / amounts.sum() if len(self.z) > 1 else self.z
        at = self.surface(unknowns[-1])
        x, y = (incipient, self.z) if self.is_dew else (self.z, incipient)
        return Sides(at.T, at.P, x, y, liquid, vapor)

    def surface(self, ln_T_or_P: jax.Array, by_newton: bool = True) -> Surface:
        other = jnp.exp(ln_T_or_P)
        T, P = (self.given, other) if self.at_temperature else (other, self.given)
        return Surface(self.fluid, T, P, None, by_newton)

    def phases(self, unknowns: jax.Array) -> tuple[Solved, Solved]:
        T, P, x, y, liquid, vapor = self.split(unknowns)
        return Solved.of(self.fluid, T, P, x, liquid), Solved.of(self.fluid, T, P, y, vapor)

    @jax.jit
    def residuals(self, unknowns: jax.Array) -> jax.Array:
        T, P, x, y, liquid, vapor = self.split(unknowns)
        in_liquid, of_liquid = self.fluid.phase(T, P, x, liquid, True)
        in_vapor, of_vapor = self.fluid.phase(T, P, y, vapor, self.kind == "cloud")
        ln_ratios = self.ln_ratios(unknowns)
        fugacities = ln_ratios + (in_liquid - in_vapor if self.is_dew else in_vapor - in_liquid)
        total = jnp.log(scaled(self.z, ln_ratios).sum()) if len(self.z) > 1 else ln_ratios[0]
        return jnp.concatenate([of_liquid, of_vapor, fugacities, total[None]])

    def refine(self, start: jax.Array, limit: ArrayLike) -> Root:
        """Both phases stay mechanically stable, and the incipient one stable to diffusion."""
        of_phases = jnp.full(len(start) - len(self.z) - 1, 2.0)
        # A trace, such as a polymer in the vapour, may move freely while it stays one.
        headroom = jnp.maximum(-jnp.log(self.z) - self.ln_ratios(start) - 10, 0)
        of_T_or_P = jnp.array([2.0 if self.at_temperature else 0.1])
        return newton(
            self.residuals,
            start,
            limit=limit,
            longest_step=jnp.concatenate([of_phases, 2 + headroom / 4, of_T_or_P]),
            admissible=lambda pivots: jnp.all(pivots[:-1] > 0),
            noise=_NOISE,
        )

    def density_difference(self, unknowns: jax.Array) -> jax.Array:
        return density_difference(self.fluid, *self.split(unknowns)[-2:])

    def ln_ratios(self, unknowns: jax.Array) -> jax.Array:
        return unknowns[-len(self.z) - 1 : -1]
