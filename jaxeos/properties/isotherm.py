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
from jaxeos.numerics.newton import STEP_TOLERANCE, Root, iterate, newton
from jaxeos.numerics.status import Outcome

# In the logit of the packing: too short to clear the unstable gap before a spurious branch.
_LONGEST_STEP = 0.5
_LONGEST_BOND_STEP = 3.0
_GOLDEN = (3 - math.sqrt(5)) / 2


class _Probe(NamedTuple):
    """The isotherm at one density, with the bonds at equilibrium."""

    unknowns: jax.Array
    slope: jax.Array  # (dP/dρ)/RT
    step: jax.Array  # Newton's, towards the wanted pressure


class _Bracket(NamedTuple):
    trial: jax.Array
    thinner: jax.Array
    denser: jax.Array
    has_risen: jax.Array  # a positive slope has been seen at the bracket's thin end or below it
    root: jax.Array
    outcome: jax.Array


class Isotherm(eqx.Module):
    fluid: EquationOfState
    T: jax.Array
    x: jax.Array

    def residuals(self, P: jax.Array, unknowns: jax.Array) -> jax.Array:
        return self.fluid.phase(self.T, P, self.x, unknowns, True)[1]

    def quick_root(self, P: jax.Array, liquid: ArrayLike) -> tuple[jax.Array, jax.Array]:
        """Newton's method, believed only if the root cannot be on the other branch."""
        start = self.fluid.phase_start(self.T, P, self.x, liquid)
        root = newton(
            lambda unknowns: self.residuals(P, unknowns),
            start,
            limit=14,
            longest_step=jnp.append(jnp.full(len(start) - 1, _LONGEST_BOND_STEP), _LONGEST_STEP),
            admissible=lambda pivots: pivots[-1] > 0,
        )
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
        missing = jnp.where(on_liquid, Outcome.NO_LIQUID_ROOT, Outcome.NO_VAPOR_ROOT)

        def narrow(bracket: _Bracket) -> tuple[_Bracket, jax.Array]:
            trial = bracket.trial
            probe = self._probe(P, trial)
            step, rising = probe.step[-1], probe.slope > 0
            too_dense = jnp.where(rising, step < 0, bracket.has_risen)
            thinner = jnp.where(too_dense, bracket.thinner, trial)
            denser = jnp.where(too_dense, trial, bracket.denser)
            has_risen = bracket.has_risen | (rising & ~too_dense)

            onward = trial + jnp.clip(jnp.where(rising, step, jnp.nan), -2.0, _LONGEST_STEP)
            middle = jnp.clip((thinner + denser) / 2, trial - 2.0, trial + _LONGEST_STEP)
            onward = jnp.where((thinner < onward) & (onward < denser), onward, middle)

            # A branch flattens towards its spinodal, so its tangent outruns it: if the tangent
            # cannot reach P inside the bracket, by a wide margin, the branch cannot.
            packing = jax.nn.sigmoid(trial)
            reach = jnp.abs(step) * packing * (1 - packing)
            width = jax.nn.sigmoid(denser) - jax.nn.sigmoid(thinner)
            towards_loop = rising & jnp.where(too_dense, on_liquid & ~has_risen, on_vapor)
            ended = (denser - thinner < 1e-10) | (towards_loop & (reach > 3 * width))
            outcome = jnp.where(
                rising & (jnp.abs(step) < STEP_TOLERANCE),
                Outcome.OK,
                jnp.where(ended & has_loop, missing, Outcome.NOT_CONVERGED),
            )
            overfull = (thinner > 18) | ((outcome == Outcome.NO_LIQUID_ROOT) & has_risen)
            outcome = jnp.where(overfull, Outcome.OUT_OF_RANGE, outcome)
            bracket = _Bracket(
                onward, thinner, denser, has_risen, probe.unknowns + probe.step, outcome
            )
            return bracket, (outcome == Outcome.NOT_CONVERGED) & jnp.isfinite(probe.slope)

        start = self.fluid.phase_start(self.T, P, self.x, on_liquid)
        first = _Bracket(
            trial=jnp.where(on_vapor, jnp.minimum(start[-1], divider - 0.5), start[-1]),
            thinner=jnp.where(on_liquid, divider, -jnp.inf),
            denser=jnp.where(on_vapor, divider, jnp.inf),
            has_risen=~on_liquid,
            root=start,
            outcome=jnp.asarray(Outcome.NOT_CONVERGED, int),
        )
        last = iterate(narrow, first, jnp.where(jnp.isfinite(least_slope), 150, 0))
        return last.root, last.outcome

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
            lambda inner: self.fluid.balances(self.T, density, self.x, inner),
            self.fluid.inner_start(self.T, density, self.x),
        )

    def _probe(self, P: jax.Array, logit: jax.Array) -> _Probe:
        def balances(inner: jax.Array) -> jax.Array:
            density = self.fluid.density(self.T, self.x, jnp.append(inner, logit))
            return self.fluid.balances(self.T, density, self.x, inner)

        start = self.fluid.unknowns_at(self.T, self.x, jax.nn.sigmoid(logit))
        bonds = equilibrate(balances, start[:-1])
        unknowns = jnp.append(bonds.value, logit)
        residuals, jacobian = with_jacobian(lambda at: self.residuals(P, at), unknowns)
        step, pivots = eliminate(jacobian, -residuals)
        return _Probe(unknowns, jnp.where(bonds.converged, pivots[-1], jnp.nan), step)
