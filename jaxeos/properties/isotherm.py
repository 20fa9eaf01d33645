"""Density roots on one isotherm of an equation of state, for one point.

The vapour branch runs from zero density up to the first spinodal, and the liquid branch from the
second spinodal up to the next, past which some equations have spurious roots. An isotherm without
a loop has one root, which serves as both.
"""

import math
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.models.bonds.equilibrium import equilibrate
from jaxeos.models.constants import R
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import STEP_TOLERANCE, Root, iterate
from jaxeos.numerics.scalar_root import find_root
from jaxeos.numerics.status import Outcome
from jaxeos.properties.quick_root import LONGEST_DENSITY_STEP, quick_root

# In the logit of the packing: within 10⁻⁸ of the maximum density; and how closely a spinodal is
# found.
_FULL, _TOLERANCE = 18.0, 1e-9
_GOLDEN = (3 - math.sqrt(5)) / 2


class _Probe(NamedTuple):
    """The isotherm at one density, with the bonds at equilibrium."""

    variables: jax.Array
    slope: jax.Array  # (dP/dρ)/RT
    step: jax.Array  # Newton's, towards the wanted pressure


class _Branch(NamedTuple):
    """What a search for a root has seen so far."""

    root: jax.Array
    has_risen: jax.Array  # a positive slope, at a density that was too low
    falling_at: jax.Array  # the packing at which the slope was last negative
    has_ended: jax.Array  # at a spinodal, short of the wanted pressure


class Isotherm(eqx.Module):
    fluid: EquationOfState
    T: jax.Array
    x: jax.Array

    def residuals(self, P: jax.Array, variables: jax.Array) -> jax.Array:
        return self.fluid.phase(self.T, P, self.x, variables, True)[1]

    def quick_root(self, P: jax.Array, liquid: ArrayLike) -> tuple[jax.Array, jax.Array]:
        """Newton's method, believed only if the root cannot be on the other branch."""
        root = quick_root(self.fluid, self.T, P, self.x, liquid, limit=14)
        slope = root.pivots[-1]
        Z = P / (self.fluid.density(self.T, self.x, root.value) * R * self.T)
        # Below a loop the slope is under the ideal gas's 1. Above one, Z passes 0.6 only when the
        # slope is far beyond 1.
        certain = jnp.where(liquid, slope > 1, (Z > 0.6) & (slope < 1.2))
        return root.value, jnp.where(root.converged & certain, Outcome.OK, Outcome.NOT_CONVERGED)

    def bracketed_root(self, P: jax.Array, liquid: ArrayLike) -> tuple[jax.Array, jax.Array]:
        """The root on the wanted branch, or the knowledge that there is none."""
        divider, least_slope = self.flattest(until_falling=True)
        has_loop = least_slope <= 0
        on_liquid, on_vapor = has_loop & liquid, has_loop & jnp.logical_not(liquid)

        def newton_step(logit: jax.Array, old: _Branch) -> tuple[jax.Array, _Branch]:
            probe, packing = self._probe(P, logit), jax.nn.sigmoid(logit)
            step, rising = probe.step[-1], probe.slope > 0
            # A branch flattens towards its spinodal, so its tangent outruns it: if the tangent
            # cannot reach P before the loop, by a wide margin, the branch cannot.
            reach = jnp.abs(step) * packing * (1 - packing)
            towards_loop = rising & jnp.where(step < 0, on_liquid & ~old.has_risen, on_vapor)
            has_ended = towards_loop & (reach > 3 * jnp.abs(packing - old.falling_at))
            has_risen = old.has_risen | (rising & (step > 0))
            falling_at = jnp.where(rising, old.falling_at, packing)
            downhill = jnp.where(old.has_risen, -jnp.inf, jnp.inf)
            step = jnp.where(rising, jnp.clip(step, -2.0, LONGEST_DENSITY_STEP), downhill)
            # A step of zero ends the search.
            step = jnp.where(has_ended | jnp.isnan(probe.slope + least_slope), 0.0, step)
            return step, _Branch(probe.variables + probe.step, has_risen, falling_at, has_ended)

        start = self.fluid.phase_start(self.T, P, self.x, on_liquid)
        logit, branch, outcome = find_root(
            newton_step,
            jnp.where(on_vapor, jnp.minimum(start[-1], divider - 0.5), start[-1]),
            _Branch(start, ~on_liquid, jax.nn.sigmoid(divider), jnp.array(False)),
            step_size=LONGEST_DENSITY_STEP,
            bounds=(jnp.where(on_liquid, divider, -jnp.inf), jnp.where(on_vapor, divider, _FULL)),
            tolerance=_TOLERANCE,
            by_newton=True,
        )
        is_root = (outcome == Outcome.OK) & (jnp.abs(branch.root[-1] - logit) < STEP_TOLERANCE)
        is_missing = branch.has_ended | (outcome == Outcome.NO_SOLUTION)
        missing = jnp.where(branch.has_risen, Outcome.OUT_OF_RANGE, Outcome.NO_LIQUID_ROOT)
        missing = jnp.where(on_vapor, Outcome.NO_VAPOR_ROOT, missing)
        failure = jnp.where(is_missing, missing, Outcome.NOT_CONVERGED)
        return branch.root, jnp.where(is_root & jnp.isfinite(least_slope), Outcome.OK, failure)

    def flattest(self, until_falling: bool) -> tuple[jax.Array, jax.Array]:
        """The logit of the packing where (dP/dρ)/RT is least, and that slope: a golden search.

        With `until_falling`, any place inside the loop will do.
        """

        def shrink(search: jax.Array) -> tuple[jax.Array, jax.Array]:
            near, far, best, least = search
            trial = best + _GOLDEN * (far - best)
            slope = self._probe(jnp.ones(()), jax.scipy.special.logit(trial)).slope
            search = jnp.where(
                slope >= least,
                jnp.stack([trial, near, best, least]),
                jnp.stack([best, far, trial, slope]),
            )
            return search, jnp.isfinite(slope) & ((slope > 0) | (not until_falling))

        densest = self.fluid.reference.liquid_packing
        _, _, best, least = iterate(shrink, jnp.array([0.0, densest, 0.0, jnp.inf]), 24)
        return jax.scipy.special.logit(best), least

    def bonds_at(self, density: jax.Array) -> Root:
        return equilibrate(
            lambda association: self.fluid.balances(self.T, density, self.x, association),
            self.fluid.association_start(self.T, density, self.x),
        )

    def _probe(self, P: jax.Array, logit: jax.Array) -> _Probe:
        def balances(association: jax.Array) -> jax.Array:
            density = self.fluid.density(self.T, self.x, jnp.append(association, logit))
            return self.fluid.balances(self.T, density, self.x, association)

        start = self.fluid.variables_at(self.T, self.x, jax.nn.sigmoid(logit))
        bonds = equilibrate(balances, start[:-1])
        variables = jnp.append(bonds.value, logit)
        residuals, jacobian = with_jacobian(lambda at: self.residuals(P, at), variables)
        step, pivots = eliminate(jacobian, -residuals)
        valid = jnp.where(bonds.converged, 1.0, jnp.nan)
        return _Probe(variables, valid * pivots[-1], valid * step)
