"""The stability of a binary liquid to diffusion, at one temperature and pressure.

Compositions are logits, ln(x₁/x₂), in which a polymer solution is as well spread as any other.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxeos.errors import InputError
from jaxeos.models.fluid import Fluid
from jaxeos.models.model import Model
from jaxeos.numerics.implicit import implicit
from jaxeos.numerics.newton import choose, iterate
from jaxeos.numerics.scalar_root import find_root
from jaxeos.numerics.status import Outcome
from jaxeos.properties.phase import Solved
from jaxeos.properties.quick_root import quick_root
from jaxeos.stability.identification import DENSEST_VAPOR

# The logits that are scanned. A chain of N segments is critical near 1.5 ln N.
_WIDEST, SPACING = 20.0, 0.625
# Two liquids whose logits are nearer than this are one.
LEAST_GAP = 1e-3


def require_binary(model: Model, what: str) -> None:
    if isinstance(model, Model) and len(model.components) != 2:
        raise InputError(f"{what} is for two components, and the model has {len(model.components)}")


def fractions(logit: jax.Array) -> jax.Array:
    return jax.nn.sigmoid(jnp.stack([logit, -logit]))


class Minimum(NamedTuple):
    """A local minimum of the thermodynamic factor."""

    logit: jax.Array
    factor: jax.Array


class BinaryLiquid(eqx.Module):
    fluid: Fluid
    T: jax.Array
    P: jax.Array

    def residuals(self, logit: jax.Array, variables: jax.Array) -> jax.Array:
        return self.fluid.phase(self.T, self.P, fractions(logit), variables, True)[1]

    def converged(self, logit: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The logit, which is NaN if there is no such liquid, and the liquid's variables."""
        root = quick_root(self.fluid, self.T, self.P, fractions(logit), True, limit=20)
        is_liquid = root.converged & (self.fluid.reduced_density(root.value) > DENSEST_VAPOR)
        return jnp.where(is_liquid, logit, jnp.nan), root.value

    @jax.jit
    def factor(self, logit: jax.Array, variables: jax.Array) -> jax.Array:
        """The thermodynamic factor, (∂ ln f₁/∂ ln x₁)_T,P: 1 if ideal, and 0 on the spinodal."""

        def ln_fugacity_ratio(logit: jax.Array) -> jax.Array:
            following = implicit(_residuals, variables, (self, logit))
            ln_f = self.fluid.phase(self.T, self.P, fractions(logit), following, True)[0]
            return logit + ln_f[0] - ln_f[1]

        return jax.jacfwd(ln_fugacity_ratio)(logit) + (logit - logit)  # NaN without a liquid

    def factor_and_derivative(self, logit: jax.Array, variables: jax.Array) -> jax.Array:
        def along(logit: jax.Array) -> jax.Array:
            return self.factor(logit, implicit(_residuals, variables, (self, logit)))

        return jnp.stack(jax.jvp(along, (logit,), (jnp.ones(()),)))

    def scan(self, watched: jax.Array) -> tuple[Minimum, jax.Array]:
        """The deepest minimum, by a parabola through three nodes; and the factor near `watched`."""

        def visit(carry: tuple) -> tuple[tuple, bool]:
            logit, first, second, deepest, seen = carry
            third = self.factor(*self.converged(logit))
            shift = (first - third) / (2 * (first - 2 * second + third))
            minimum = Minimum(logit + (shift - 1) * SPACING, second - (first - third) * shift / 4)
            deeper = (second < first) & (second <= third) & (minimum.factor < deepest.factor)
            seen = jnp.where(jnp.abs(logit - watched) <= SPACING / 2, third, seen)
            return (logit + SPACING, second, third, choose(deeper, minimum, deepest), seen), True

        logit, nothing, ideal = jnp.array([-_WIDEST, jnp.nan, 1.0])
        begin = logit, nothing, nothing, Minimum(nothing, ideal), nothing
        return iterate(visit, begin, round(2 * _WIDEST / SPACING) + 1)[3:]

    def minimum_near(self, logit: jax.Array) -> Minimum:
        """The factor's nearest minimum, to full precision; or NaN."""

        def descent(logit: jax.Array, _: object) -> tuple[jax.Array, jax.Array]:
            factor, derivative = self.factor_and_derivative(*self.converged(logit))
            return jnp.where(jnp.isnan(factor), jnp.nan, -derivative), factor

        logit, factor, outcome = find_root(
            descent, logit, jnp.zeros(()), step_size=SPACING, reach=6
        )
        return Minimum(logit, jnp.where(outcome == Outcome.OK, factor, jnp.nan))

    def solved(self, logit: jax.Array, variables: jax.Array) -> Solved:
        return Solved.of(self.fluid, self.T, self.P, fractions(logit), variables)


def _residuals(variables: jax.Array, at: tuple[BinaryLiquid, jax.Array]) -> jax.Array:
    liquid, logit = at
    return liquid.residuals(logit, variables)
