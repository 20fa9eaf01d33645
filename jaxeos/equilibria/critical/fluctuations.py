"""How a phase of an equation of state resists small changes of its concentrations, at one point.

A change is written as the relative growth of each concentration, so that a component at x = 0 is
an ordinary one. The conditions are those of Heidemann and Khalil (1980).
"""

from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.numerics.implicit import implicit
from jaxeos.numerics.newton import iterate
from jaxeos.properties.isotherm import Isotherm
from jaxeos.properties.phase import Solved


class Fluctuations(eqx.Module):
    fluid: EquationOfState
    T: jax.Array
    x: jax.Array
    variables: jax.Array  # the bonds, then the logit of the packing

    @classmethod
    def converged(
        cls, fluid: EquationOfState, T: jax.Array, x: jax.Array, logit: jax.Array
    ) -> Self:
        """With the bonds at equilibrium, or NaN."""
        bonds = Isotherm(fluid, T, x).bonds_at(fluid.density(T, x, logit[None]))
        return cls(fluid, T, x, jnp.where(bonds.converged, jnp.append(bonds.value, logit), jnp.nan))

    @jax.jit
    def hessian(self) -> jax.Array:
        """(∂ ln f_i/∂ ln ρ_j)_T. Its eigenvalues are real, and positive in a stable phase."""
        return jax.jacfwd(self._ln_fugacities)(jnp.zeros_like(self.x))

    def cubic_form(self, mode: jax.Array) -> jax.Array:
        """The third derivative of the Helmholtz energy along `mode`: zero at a critical point."""
        curvatures = jax.jacfwd(jax.jacfwd(lambda size: self._ln_fugacities(size * mode)))(0.0)
        return (self.x * mode) @ curvatures

    def on_spinodal(self, mode: jax.Array) -> jax.Array:
        """Residuals: of the bonds, of `mode` as a unit eigenvector, and its eigenvalue."""
        response, weights = self.hessian() @ mode, self.x * mode
        eigenvalue = weights @ response / (weights @ mode)
        balances = _balances(self.variables[:-1], (self.fluid, self.T, self._density, self.x))
        of_mode = response + (weights @ mode - 1 - eigenvalue) * mode
        return jnp.concatenate([balances, of_mode, eigenvalue[None]])

    def solved(self) -> Solved:
        P = self.fluid.pressure(self.T, self._density, self.x, self.variables[:-1])
        return Solved(self.T, P, self.x, self._density, self.variables)

    @property
    def _density(self) -> jax.Array:
        return self.fluid.density(self.T, self.x, self.variables)

    @jax.jit
    def _ln_fugacities(self, growth: jax.Array) -> jax.Array:
        """Up to a constant, with the bonds following."""
        amounts = self.x * (1 + growth)
        at = self.T, self._density * amounts.sum(), amounts / amounts.sum()
        bonds = implicit(_balances, self.variables[:-1], (self.fluid, *at))
        return self.fluid.potentials(*at, bonds)[0] + jnp.log(1 + growth)


def lowest_mode(hessian: jax.Array, x: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The least eigenvalue and its mode, scaled so that Σ x_i mode_i² = 1.

    Squaring a shifted matrix again and again leaves the projector onto that mode.
    """
    identity = jnp.eye(len(x))

    def trace(matrix: jax.Array) -> jax.Array:
        return jnp.sum(matrix * identity)

    def square(matrix: jax.Array) -> tuple[jax.Array, jax.Array]:
        squared = matrix @ matrix
        return squared / trace(squared), trace(squared) < (1 - 1e-12) * trace(matrix) ** 2

    shift = 1 + jnp.sqrt(trace(hessian @ hessian))
    projector = iterate(square, shift * identity - hessian, 60)
    mode = projector @ (jnp.arange(len(x)) == jnp.argmax(jnp.sum(projector * identity, axis=0)))
    return trace(hessian @ projector), mode / jnp.sqrt(x @ mode**2)


def _balances(
    bonds: jax.Array, at: tuple[EquationOfState, jax.Array, jax.Array, jax.Array]
) -> jax.Array:
    return at[0].balances(*at[1:], bonds)
