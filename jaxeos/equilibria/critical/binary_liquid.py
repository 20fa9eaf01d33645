"""The stability of a binary liquid to diffusion, at one temperature and pressure.

Compositions are logits, ln(x₁/x₂), in which a polymer solution is as well spread as any other.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxeos.errors import InputError
from jaxeos.models.fluid import Fluid
from jaxeos.models.model import Model
from jaxeos.numerics.implicit import implicit
from jaxeos.numerics.newton import choose, iterate, newton
from jaxeos.numerics.points import is_traced
from jaxeos.numerics.scalar_root import find_zero
from jaxeos.numerics.status import Outcome
from jaxeos.properties.phase import Phase, Solved

# The logits that are scanned. A chain of N segments is critical near 1.5 ln N.
_WIDEST, SPACING = 20.0, 0.625
# A phase with less than this share of a cold liquid's packing is a dense gas.
LEAST_LIQUID = 0.5
# Two liquids whose logits are nearer than this are one.
LEAST_GAP = 1e-3


def require_binary(model: Model, what: str) -> None:
    if isinstance(model, Model) and len(model.components) != 2:
        raise InputError(f"{what} is for two components, and the model has {len(model.components)}")


def frozen(tree: Any) -> Any:
    """Cut off from derivatives, as a survey for start values should be."""
    return jax.lax.stop_gradient(tree) if is_traced(tree) else tree


def liquid_share(phase: Phase) -> jax.Array:
    """A phase's packing as a share of a cold liquid's. A solution model's is 1 or 0."""
    return phase.fluid.liquid_share(phase.at.unknowns)


def fractions(logit: jax.Array) -> jax.Array:
    return jax.nn.sigmoid(jnp.stack([logit, -logit]))


class Dip(NamedTuple):
    """A local minimum of the thermodynamic factor."""

    logit: jax.Array
    depth: jax.Array


class BinaryLiquid(eqx.Module):
    fluid: Fluid
    T: jax.Array
    P: jax.Array

    def start(self, logit: jax.Array) -> jax.Array:
        return self.fluid.phase_start(self.T, self.P, fractions(logit), True)

    def phase(self, logit: jax.Array, unknowns: jax.Array) -> tuple[jax.Array, jax.Array]:
        """ln f of both components, and the residuals of the liquid's own unknowns."""
        ln_f, residuals = self.fluid.phase(self.T, self.P, fractions(logit), unknowns, True)
        return ln_f + jax.nn.log_sigmoid(jnp.stack([logit, -logit])), residuals

    def residuals(self, logit: jax.Array, unknowns: jax.Array) -> jax.Array:
        return self.phase(logit, unknowns)[1]

    def settle(self, logit: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The logit, which is NaN if there is no such liquid, and the liquid's own unknowns."""
        start = self.start(logit)
        root = newton(
            lambda unknowns: self.residuals(logit, unknowns),
            start,
            limit=16,
            longest_step=0.7,
            admissible=lambda pivots: jnp.all(pivots > 0),
        )
        share = self.fluid.packing(root.value, True) / self.fluid.packing(start, True)
        return jnp.where(root.converged & (share > LEAST_LIQUID), logit, jnp.nan), root.value

    @jax.jit
    def factor(self, logit: jax.Array, unknowns: jax.Array) -> jax.Array:
        """The thermodynamic factor, (∂ ln f₁/∂ ln x₁)_T,P: 1 if ideal, and 0 on the spinodal."""

        def ln_fugacity_ratio(logit: jax.Array) -> jax.Array:
            following = implicit(_residuals, unknowns, (self, logit))
            ln_f = self.fluid.phase(self.T, self.P, fractions(logit), following, True)[0]
            return logit + ln_f[0] - ln_f[1]

        return jax.jacfwd(ln_fugacity_ratio)(logit) + (logit - logit)  # NaN without a liquid

    def factor_and_slope(self, logit: jax.Array, unknowns: jax.Array) -> jax.Array:
        def along(logit: jax.Array) -> jax.Array:
            return self.factor(logit, implicit(_residuals, unknowns, (self, logit)))

        return jnp.stack(jax.jvp(along, (logit,), (jnp.ones(()),)))

    def scan(self, watched: jax.Array) -> tuple[Dip, jax.Array]:
        """The deepest dip, by a parabola through three nodes; and the factor near `watched`."""

        def visit(carry: tuple) -> tuple[tuple, bool]:
            logit, first, second, deepest, seen = carry
            third = self.factor(*self.settle(logit))
            shift = (first - third) / (2 * (first - 2 * second + third))
            dip = Dip(logit + (shift - 1) * SPACING, second - (first - third) * shift / 4)
            deeper = (second < first) & (second <= third) & (dip.depth < deepest.depth)
            seen = jnp.where(jnp.abs(logit - watched) <= SPACING / 2, third, seen)
            return (logit + SPACING, second, third, choose(deeper, dip, deepest), seen), True

        logit, nothing, ideal = jnp.array([-_WIDEST, jnp.nan, 1.0])
        begin = logit, nothing, nothing, Dip(nothing, ideal), nothing
        return iterate(visit, begin, round(2 * _WIDEST / SPACING) + 1)[3:]

    def dip_near(self, logit: jax.Array) -> Dip:
        """The factor's nearest minimum, to full precision; or NaN."""

        def descent(logit: jax.Array, _: object) -> tuple[jax.Array, jax.Array]:
            factor, slope = self.factor_and_slope(*self.settle(logit))
            return jnp.where(jnp.isnan(factor), jnp.nan, -slope), factor

        logit, factor, outcome = find_zero(descent, logit, jnp.zeros(()), stride=SPACING, reach=6)
        return Dip(logit, jnp.where(outcome == Outcome.OK, factor, jnp.nan))

    def solved(self, logit: jax.Array, unknowns: jax.Array) -> Solved:
        return Solved.of(self.fluid, self.T, self.P, fractions(logit), unknowns)


def _residuals(unknowns: jax.Array, at: tuple[BinaryLiquid, jax.Array]) -> jax.Array:
    liquid, logit = at
    return liquid.residuals(logit, unknowns)
