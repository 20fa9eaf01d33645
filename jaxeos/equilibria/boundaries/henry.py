"""`henry_constant`: the fugacity of a trace of solute, over its mole fraction."""

from typing import ClassVar

import jax
import jax.numpy as jnp

from jaxeos.calculation.conditions import Condition
from jaxeos.calculation.description import calculation
from jaxeos.calculation.layout import Layout, under
from jaxeos.calculation.results import Result
from jaxeos.equilibria.boundaries.bubble_dew import bubble_point
from jaxeos.models.model import Model
from jaxeos.properties.phase import Phase
from jaxeos.properties.roots import state
from jaxeos.properties.states import STATE, State, evaluate


class Henry(Result):
    """`constant` is f_i/x_i in Pa for each component of the `liquid`: Henry's where x_i = 0."""

    layout: ClassVar = Layout(
        {"constant": "Pa", "P": "Pa", **under("liquid", STATE)},
        usual=("P", "constant"),
        names={"constant": "henry_constant"},
    )

    constant: jax.Array
    liquid: State

    @property
    def P(self) -> jax.Array:
        return self.liquid.P


@calculation((("T",), ("T", "P")), Henry.layout, composition="x")
def henry_constant(
    model: Model,
    *,
    T: Condition,
    x: Condition | None = None,
    P: Condition | None = None,
    w: Condition | None = None,
) -> Henry:
    """Henry's constants in the solvent `x`, in which the solutes are at zero, at `T` (K).

    The solvent is at its bubble pressure, unless `P` (Pa) is given.
    """
    if P is None:
        liquid = bubble_point(model, T=T, x=x, w=w).liquid
    else:
        liquid = state(model, T=T, P=P, x=x, w=w, phase="liquid")
    return Henry(liquid.status, evaluate(_fugacity_over_fraction, liquid), liquid)


def _fugacity_over_fraction(phase: Phase) -> jax.Array:
    return jnp.exp(phase.ln_phi()) * phase.at.P
