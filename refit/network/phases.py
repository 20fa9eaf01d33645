"""Phases at given T, P and x, each row with its own constants; and their derivatives.

Every example is a few such phases, so all of training runs through two compiled functions for each
number of components.
"""

from functools import cache, partial, update_wrapper
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.models.constants import R
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.numerics.implicit import implicit
from jaxeos.numerics.newton import newton
from jaxeos.numerics.points import map_points
from jaxeos.prediction.constants import COUNTS
from jaxeos.prediction.forms import Form

_LONGEST_STEPS = np.array([3.0, 3.0, 3.0, 0.5])  # in the three fields, and in the density


class Constants(NamedTuple):
    """`[row, component, constant]` and `[row, i, j, constant]`; or slopes in them."""

    molecules: Any
    pairs: Any


class Conditions(NamedTuple):
    T: Any
    P: Any
    x: Any
    is_liquid: Any
    packing: Any = 0.0  # of a pure fluid; if it is positive, it is given in place of P


class Seen(NamedTuple):
    """What is compared with measurements."""

    ln_f: Any  # ln(f/x) of each component
    enthalpy: Any  # residual
    ln_density: Any
    Z: Any
    bonds: Any  # between molecules, and within them; zeros unless they are asked for


class Solution(NamedTuple):
    seen: Seen
    unknowns: Any
    converged: Any


class Phases(NamedTuple):
    form: Form
    with_bonds: bool

    def solve(self, conditions: Conditions, constants: Constants) -> Solution:
        return map_points(_bound(_solve, self), (), (conditions, constants))

    def pull_back(
        self, conditions: Conditions, constants: Constants, unknowns: Any, weights: Seen
    ) -> Constants:
        """The slopes of each row's Σ weights·seen in its constants."""
        return map_points(_bound(_pull_back, self), (), (conditions, constants, unknowns, weights))


@cache
def _bound(function: Any, phases: Phases) -> Any:
    """Compiled code is found by the function's identity."""
    return update_wrapper(partial(function, phases), function)


def _solve(phases: Phases, _: Any, row: tuple[Conditions, Constants]) -> Solution:
    at, fluid = row[0], _fluid(phases.form, row[1])
    start = fluid.phase_start(at.T, at.P, at.x, at.is_liquid)
    if len(at.x) == 1:
        start = jnp.where(at.packing > 0, fluid.variables_at(at.T, at.x, at.packing), start)
    root = newton(
        lambda unknowns: _residuals(unknowns, (fluid, at)),
        start,
        limit=18,
        longest_step=_LONGEST_STEPS,
        admissible=lambda pivots: pivots[-1] > 0,
    )
    return Solution(_seen(phases, fluid, at, root.value), root.value, root.converged)


def _pull_back(
    phases: Phases, _: Any, row: tuple[Conditions, Constants, jax.Array, Seen]
) -> Constants:
    at, constants, unknowns, weights = row

    def seen(constants: Constants) -> Seen:
        fluid = _fluid(phases.form, constants)
        return _seen(phases, fluid, at, implicit(_residuals, unknowns, (fluid, at)))

    return jax.vjp(seen, constants)[1](weights)[0]


def _fluid(form: Form, constants: Constants) -> EquationOfState:
    """Telling the compiler what is zero, and what needs no slope, halves its work."""
    molecules, pairs = constants
    is_count = np.zeros(molecules.shape[1], bool)
    is_count[COUNTS] = True
    molecules = jnp.where(is_count, jax.lax.stop_gradient(molecules), molecules)
    return form.fluid(molecules, pairs * (1 - np.eye(len(pairs)))[:, :, None])


def _residuals(unknowns: jax.Array, of: tuple[EquationOfState, Conditions]) -> jax.Array:
    fluid, at = of
    residuals = fluid.phase(at.T, at.P, at.x, unknowns, at.is_liquid)[1]
    if len(at.x) > 1:
        return residuals
    excess = fluid.packing(unknowns) - at.packing
    return residuals.at[-1].set(jnp.where(at.packing > 0, excess, residuals[-1]))


def _seen(phases: Phases, fluid: EquationOfState, at: Conditions, unknowns: jax.Array) -> Seen:
    density = fluid.density(at.T, at.x, unknowns)
    state = at.T, density, at.x, unknowns[:-1]
    potentials, nonideality = fluid.potentials(*state)
    enthalpy = R * at.T * (nonideality - at.T * jax.jacfwd(fluid.helmholtz)(*state))
    bonds = jnp.zeros(2)
    if phases.with_bonds:
        is_within = np.array(fluid.network.intramolecular)
        bonds = np.array([~is_within, is_within], float) @ fluid.network.bonds(
            *fluid.bonding(*state)
        )
    ln_density = jnp.log(density)
    ln_f = potentials + ln_density + jnp.log(R * at.T)
    return Seen(ln_f, enthalpy, ln_density, 1 + nonideality, bonds)
