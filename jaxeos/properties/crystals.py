"""`Crystals`: solids as the solvers see them, with numbers and no names."""

from collections.abc import Sequence
from typing import Any, Self, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.errors import InputError
from jaxeos.models.fluid import Fluid
from jaxeos.models.model import Model
from jaxeos.numerics.implicit import implicit
from jaxeos.numerics.newton import Root, iterate
from jaxeos.numerics.points import is_traced
from jaxeos.numerics.rows import PerRow
from jaxeos.properties.quick_root import quick_root
from jaxeos.properties.solids import Fusion, Solid, component_of


class Crystals(eqx.Module):
    """Each array has one number for each solid. Two solids of one component are polymorphs."""

    component: jax.Array  # its place among the model's, as a float
    fusion: Fusion

    @classmethod
    def of(cls, model: Model, solids: Solid | Sequence[Solid]) -> Self:
        solids = list(solids) if isinstance(solids, list | tuple) else [cast(Solid, solids)]
        places = np.array(np.broadcast_arrays(*(component_of(model, s) for s in solids)), float)
        if any(np.ndim(value) for solid in solids for value in solid.fusion):
            raise InputError("each constant of these solids must be one number; use jax.vmap")
        fusions = [solid.fusion_in(model) for solid in solids]
        constants = (jnp if is_traced(fusions) else np).asarray(fusions, float).reshape(-1, 4)
        component: Any = PerRow(places.T) if places.ndim > 1 else places
        return cls(component, Fusion(*constants.T))

    def ln_fugacity(self, fluid: Fluid, T: jax.Array, P: jax.Array, count: int) -> jax.Array:
        """ln(f/Pa) of each solid, at one point of a fluid of `count` components.

        Where a solid's own liquid was not found, it is +inf if the solid has melted, and else NaN.
        """

        def of_liquid(component: jax.Array) -> jax.Array:
            at = fluid, T, P, jnp.where(jnp.arange(count) == component, 1.0, 0.0)
            root = liquid_root(*jax.lax.stop_gradient(at))
            ln_f = fluid.phase(*at[1:], implicit(_residuals, root.value, at), True)[0]
            return jnp.where(root.converged, jnp.where(at[-1] > 0, ln_f, 0.0).sum(), jnp.nan)

        ln_ideal = self.fusion.ln_ideal_solubility(T, P)
        ln_f = ln_ideal + jnp.array([of_liquid(component) for component in self.component])
        return jnp.where(jnp.isnan(ln_f) & (ln_ideal > 0), jnp.inf, ln_f)


def liquid_root(
    fluid: Fluid, T: jax.Array, P: jax.Array, x: jax.Array, start: jax.Array | None = None
) -> Root:
    """The variables of a liquid by Newton's method, from `start` or else from the model's."""
    start = fluid.phase_start(T, P, x, True) if start is None else start

    def from_start(last: Root) -> tuple[Root, jax.Array]:
        root = quick_root(fluid, T, P, x, True, last.value)
        # So cold a liquid that the start is inside its isotherm's loop needs a denser one.
        stuck = ~root.converged & (root.value[-1] == last.value[-1])
        return root._replace(value=root.value.at[-1].add(jnp.where(stuck, 1.0, 0.0))), stuck

    return iterate(from_start, Root(start, jnp.array(False), start), 5)


def _residuals(
    variables: jax.Array, at: tuple[Fluid, jax.Array, jax.Array, jax.Array]
) -> jax.Array:
    fluid, T, P, x = at
    return fluid.phase(T, P, x, variables, True)[1]
