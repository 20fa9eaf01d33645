"""A phase's viscosity and conductivity, and the surface tension between two, at one point."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.errors import ModelWarning, warn
from jaxeos.models.transport import Surroundings, TransportModel
from jaxeos.numerics.implicit import implicit
from jaxeos.numerics.newton import STEP_TOLERANCE
from jaxeos.numerics.points import is_traced
from jaxeos.properties.phase import Solved
from jaxeos.stability.density_iteration import converged_phase
from jaxeos.stability.identification import CRITICAL
from jaxeos.stability.phases import LIQUID, VAPOR, logarithms
from jaxeos.stability.surface import Surface

# Hardly any of the data lie beyond these: in K, in Pa, and in Pa s.
_HOTTEST, _HIGHEST_P, _MOST_VISCOUS = 1000.0, 2e8, 3.0


def viscosity(fluid: Any, model: TransportModel, at: Solved) -> jax.Array:
    """Pa s."""
    return model.equations.viscosity(surroundings(fluid, model, at))


def thermal_conductivity(fluid: Any, model: TransportModel, at: Solved) -> jax.Array:
    """W/(m K)."""
    return model.equations.thermal_conductivity(surroundings(fluid, model, at))


def surface_tension(fluid: Any, model: TransportModel, liquid: Solved, vapor: Solved) -> jax.Array:
    """N/m. The ratio of densities is the fluid's own, and so is the critical point."""
    ratio = fluid.reduced_density(vapor.variables) / fluid.reduced_density(liquid.variables)
    return model.equations.surface_tension(surroundings(fluid, model, liquid), ratio)


def surroundings(fluid: Any, model: TransportModel, at: Solved) -> Surroundings:
    """Any other fluid's phase is taken as the trained fluid's, of the same T, P, x and kind."""
    T, P, x, _, variables = at
    if model.fluid is not None:
        kind = jnp.where(fluid.reduced_density(variables) > CRITICAL, LIQUID, VAPOR)
        held = jax.lax.stop_gradient(Surface(model.fluid, T, P))
        guess = held.guess(logarithms(jax.lax.stop_gradient(x)), kind)
        found = converged_phase(held.fluid, held.T, held.P, guess, STEP_TOLERANCE, jnp.isfinite(T))
        fluid, variables = (
            model.fluid,
            implicit(_residuals, found.variables, (model.fluid, T, P, x)),
        )
    return Surroundings.of(fluid, model.ideal_gas, T, x, variables)


def warn_if_far(name: str, at: Solved, values: Any) -> None:
    if is_traced((at, values)):
        return
    limits = {
        f"above {_HOTTEST:g} K": (at.T, _HOTTEST),
        f"above {_HIGHEST_P / 1e6:g} MPa": (at.P, _HIGHEST_P),
    }
    limits |= (
        {f"above {_MOST_VISCOUS:g} Pa s": (values, _MOST_VISCOUS)} if name == "viscosity" else {}
    )
    if beyond := [text for text, (a, limit) in limits.items() if np.any(np.asarray(a) > limit)]:
        what = name.replace("_", " ")
        warn(f"a {what} {' or '.join(beyond)} is far from the training data", ModelWarning)


def _residuals(variables: jax.Array, at: tuple[Any, jax.Array, jax.Array, jax.Array]) -> jax.Array:
    fluid, T, P, x = at
    return fluid.phase(T, P, x, variables, True)[1]
