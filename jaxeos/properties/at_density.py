"""A phase at a given density, where only the bonds are unknown."""

from typing import ClassVar

import jax
import jax.numpy as jnp

from jaxeos.calculation.conditions import make_sense, normalized
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.numerics.problem import Problem
from jaxeos.numerics.status import Outcome
from jaxeos.properties.isotherm import Isotherm
from jaxeos.properties.phase import Solved

Conditions = tuple[jax.Array, ...]


class AtDensity(Problem):
    solvers: ClassVar = ("bond_equilibrium",)

    fluid: EquationOfState

    def bond_equilibrium(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        T, density, x = conditions
        bonds = Isotherm(self.fluid, T, normalized(x)).bonds_at(density)
        outcome = jnp.where(bonds.converged, Outcome.OK, Outcome.NOT_CONVERGED)
        overfull = self.fluid.packing_at(T, density, normalized(x), bonds.value) >= 1
        return bonds.value, jnp.where(overfull, Outcome.OUT_OF_RANGE, outcome)

    def accepts(self, conditions: Conditions) -> jax.Array:
        T, density, x = conditions
        return make_sense(x, T, density)

    def residuals(self, unknowns: jax.Array, conditions: Conditions) -> jax.Array:
        T, density, x = conditions
        return self.fluid.balances(T, density, normalized(x), unknowns)

    def report(self, unknowns: jax.Array, conditions: Conditions) -> Solved:
        T, density, x = conditions
        P = self.fluid.pressure(T, density, normalized(x), unknowns)
        logit = jax.scipy.special.logit(self.fluid.packing_at(T, density, normalized(x), unknowns))
        return Solved(T, P, normalized(x), density, jnp.append(unknowns, logit))
