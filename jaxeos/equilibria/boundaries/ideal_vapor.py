"""A first estimate of a bubble or dew point: the model's liquid under an ideal vapour."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxeos.equilibria.boundaries.equations import Boundary, scaled
from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import iterate

# The liquid is never pressed harder than this, in Pa: a dissolved gas's fugacity would run away.
_HIGHEST_PRESSURE = 1e7
_CLOSE_ENOUGH = 0.04
# A pure liquid can finish converging during the steps that its vapour needs anyway.
_CLOSE_ENOUGH_IF_PURE = 0.2


class _Estimate(NamedTuple):
    T: jax.Array
    P: jax.Array
    ln_ratios: jax.Array
    x: jax.Array
    liquid: jax.Array


def estimate(boundary: Boundary) -> jax.Array:
    """The boundary's unknowns, or NaN if no liquid was found."""
    if not boundary.is_dew:
        return _unknowns(boundary, _converge(boundary, boundary.z))

    def try_next(carry: tuple[jax.Array, jax.Array]) -> tuple[tuple[jax.Array, jax.Array], bool]:
        """A vapour may have several dew points. Start from each pure liquid; keep the earliest."""
        best, component = carry
        new = _unknowns(boundary, _converge(boundary, (places == component).astype(float)))
        no_better = (boundary.onward * (new[-1] - best[-1]) >= 0) | jnp.isnan(new.sum())
        return (jnp.where(no_better, best, new), component + 1), True

    z, places = boundary.z, jnp.arange(len(boundary.z))
    phase = boundary.fluid.phase_start(jnp.ones(()), jnp.ones(()), z, True)
    nothing = jnp.full_like(boundary.join(z[0], z[0], z, phase, phase), jnp.nan)
    return iterate(try_next, (nothing, jnp.zeros((), int)), len(z))[0]


def _unknowns(boundary: Boundary, found: _Estimate) -> jax.Array:
    z = boundary.z
    y = scaled(z, found.ln_ratios) if not boundary.is_dew and len(z) > 1 else z
    vapor = boundary.fluid.phase_start(found.T, found.P, y, False)
    return boundary.join(found.T, found.P, found.ln_ratios, found.liquid, vapor)


def _converge(boundary: Boundary, x: jax.Array) -> _Estimate:
    """Newton steps on the liquid alone, and successive substitution for the rest."""
    fluid, z = boundary.fluid, boundary.z
    sign = -1 if boundary.is_dew else 1
    close_enough = (
        _CLOSE_ENOUGH_IF_PURE if len(z) == 1 and boundary.at_temperature else _CLOSE_ENOUGH
    )

    def improve(old: _Estimate) -> tuple[_Estimate, jax.Array]:
        x = old.x if boundary.is_dew else z
        T = boundary.given if boundary.at_temperature else old.T
        P = jnp.minimum(old.P, _HIGHEST_PRESSURE)
        (ln_f, residuals), (of_ln_f, jacobian) = with_jacobian(
            lambda liquid: fluid.phase(T, P, x, liquid, True), old.liquid
        )
        step, pivots = eliminate(jacobian, -residuals)
        ln_f += of_ln_f @ step

        # Raoult's law, with the liquid's fugacities for vapour pressures.
        ln_total = jax.nn.logsumexp(jnp.log(z) + sign * ln_f)
        ln_ratios, ln_P = sign * ln_f - ln_total, sign * ln_total
        # A liquid that is over a step from its density has fugacities that would lead it astray.
        is_rough = jnp.abs(step[-1]) > 1
        new_x = jnp.where(is_rough, x, scaled(z, ln_ratios)) if boundary.is_dew else x

        if boundary.at_temperature:
            P, distance = jnp.exp(ln_P), jnp.zeros(())
        else:  # Clausius and Clapeyron: ln P is nearly linear in 1/T.
            _, (heating, drift) = jax.jvp(
                lambda T: fluid.phase(T, P, x, old.liquid, True), (T,), (T,)
            )
            expansion = eliminate(jacobian, -drift)[0]
            steepness = scaled(z, ln_ratios) @ (heating + of_ln_f @ expansion)
            warming = jnp.clip((jnp.log(old.P) - ln_P) / jnp.maximum(steepness, 1.0), -0.2, 0.15)
            T, P, step, distance = T / (1 - warming), old.P, step + warming * expansion, 4 * warming

        # Far below its triple point, even a liquid of the usual density is inside the loop.
        is_in_loop = (pivots[-1] <= 0) & (fluid.reduced_density(old.liquid) > 0.999)
        step = jnp.where(is_in_loop, jnp.arange(len(step)) == len(step) - 1, step)
        length, is_sound = jnp.max(jnp.abs(step)), jnp.all(pivots > 0) | is_in_loop
        liquid = jnp.where(is_sound, old.liquid + step / jnp.maximum(length, 1), jnp.nan)
        distance = jnp.max(jnp.abs(jnp.array([distance, length, *(5 * (new_x - x))])))
        go_on = (distance > close_enough) & jnp.isfinite(liquid.sum())
        return _Estimate(T, P, ln_ratios, new_x, liquid), go_on

    if boundary.at_temperature:
        T, P = boundary.given, jnp.ones(())
    else:
        T, P = fluid.liquid_temperature(x), boundary.given
    return iterate(
        improve, _Estimate(T, P, jnp.zeros_like(z), x, fluid.phase_start(T, P, x, True)), 25
    )
