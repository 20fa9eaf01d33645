"""Converge a phase's density and association, at a given T, P and composition.

The density always moves downhill in the Gibbs energy: up if the phase's pressure is too low, and
down if it is too high. So a liquid that is led past its spinodal evaporates and a vapour condenses,
as they would in nature, and a search over compositions never lacks a root.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.models.fluid import Fluid
from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import choose, iterate
from jaxeos.stability.identification import GAS
from jaxeos.stability.phases import LIQUID, VAPOR, Guess, largest

# In the density's variable: too short to step over an isotherm's loop.
_LONGEST_STEP = 0.5
# Shorter than the bend between two plateaus of the bond balances.
_LONGEST_BOND_STEP = 2.0
# Bonds that are further off than this give a pressure that even has the wrong sign.
_ROUGH_BONDS = 1.0
# The residuals are sums of logarithms as large as 50, and this is their rounding error.
_ROUNDING = 5e-14
# In m³/mol of cold liquid. The liquid of a larger molecule can have a gas's reduced density.
_POLYMER_VOLUME = 2e-3
_MOST_STEPS = 120


class _Search(NamedTuple):
    variables: jax.Array  # NaN, to take the model's start
    liquid: jax.Array
    started_as: jax.Array  # whether the model's vapour and its liquid have been started from
    is_dense_liquid: jax.Array  # whether it has been a stable phase as dense as a cold liquid
    last_step: jax.Array  # in the density
    longest_step: jax.Array
    converged: jax.Array


class _Correction(NamedTuple):
    """Newton's method with the bonds eliminated."""

    bonds: jax.Array  # their step at constant density
    bonds_by_density: jax.Array
    overpressure: jax.Array  # after that step
    dP_drho: jax.Array  # over RT, with the bonds following


def converged_phase(
    fluid: Fluid, T: jax.Array, P: jax.Array, guess: Guess, tolerance: float, wanted: ArrayLike
) -> Guess:
    """The guess with its variables solved, or with NaN for them if there is no such phase.

    The last step is shorter than `tolerance`, and leaves an error of about its square.
    """
    x = jnp.exp(guess.ln_x) if len(guess.ln_x) > 1 else jnp.ones(1)

    def advance(search: _Search) -> tuple[_Search, jax.Array]:
        liquid, afresh = search.liquid, jnp.isnan(search.variables.sum())
        variables = jax.lax.cond(
            afresh, lambda: fluid.phase_start(T, P, x, liquid), lambda: search.variables
        )
        started_as = search.started_as | (afresh & jnp.stack([~liquid, liquid]))
        correction = _correction(
            *with_jacobian(lambda at: fluid.phase(T, P, x, at, liquid)[1], variables)
        )
        step, longest_step = _density_step(correction, search)
        bonds = correction.bonds + step * correction.bonds_by_density
        length = jnp.maximum(largest(bonds), jnp.abs(step))
        bonds /= jnp.maximum(largest(bonds) / _LONGEST_BOND_STEP, 1.0)
        converged = length < tolerance
        moved = variables + jnp.append(bonds, step)
        reduced, in_loop = fluid.reduced_density(variables), correction.dP_drho <= 0
        is_dense_liquid = search.is_dense_liquid | (~in_loop & (reduced > 0.999))
        onward = _Search(moved, liquid, started_as, is_dense_liquid, step, longest_step, converged)

        # Creeping across the loop is slow, so a phase that must cross starts anew on the far side.
        condenses = in_loop & (step > 0)
        is_polymer = reduced > _POLYMER_VOLUME * fluid.density(T, x, variables)
        is_gas = (reduced < GAS) & ~is_polymer
        evaporates = (in_loop | is_gas) & (step <= -longest_step)
        broken = jnp.isnan(moved.sum())
        as_liquid = jnp.where(broken, liquid, condenses)
        untried = ~jnp.where(as_liquid, started_as[1], started_as[0])
        restarts = (condenses | evaporates | broken) & untried & ~converged
        anew = _first_search(jnp.full_like(moved, jnp.nan), as_liquid, started_as)
        # Past the end of the liquid's branch some equations have only spurious roots.
        overfull = condenses & is_dense_liquid
        return choose(restarts, anew, onward), restarts | ~(converged | broken | overfull)

    first = _first_search(guess.variables, guess.liquid, jnp.zeros(2, bool))
    last = iterate(advance, first, jnp.where(wanted, _MOST_STEPS, 0))
    variables = jnp.where(last.converged, last.variables, jnp.nan)
    return Guess(guess.ln_x, variables, jnp.where(last.liquid, LIQUID, VAPOR))


def _first_search(variables: jax.Array, liquid: jax.Array, started_as: jax.Array) -> _Search:
    no, still, longest = jnp.array(False), jnp.zeros(()), jnp.array(_LONGEST_STEP)
    return _Search(variables, liquid, started_as, no, still, longest, no)


def _correction(residuals: jax.Array, jacobian: jax.Array) -> _Correction:
    """Far from equilibrium the bonds' diagonal is raised, which carries them over plateaus."""
    balances, error = residuals[:-1], largest(residuals[:-1])
    damped = jacobian[:-1, :-1] + error / _LONGEST_BOND_STEP * jnp.eye(len(balances))
    right = jnp.column_stack([jnp.where(error < _ROUNDING, 0.0, balances), jacobian[:-1, -1]])
    bonds, by_density = eliminate(damped, -right)[0].T
    by_bonds = jacobian[-1, :-1]
    return _Correction(
        bonds,
        by_density,
        residuals[-1] + by_bonds @ bonds,
        jacobian[-1, -1] + by_bonds @ by_density,
    )


def _density_step(correction: _Correction, search: _Search) -> tuple[jax.Array, jax.Array]:
    """The step, and the limit on it, which halves at each turn: a flat isotherm has many."""
    newton = -correction.overpressure / jnp.maximum(correction.dP_drho, 1e-300)
    waits = (largest(correction.bonds) > _ROUGH_BONDS) | (
        jnp.abs(correction.overpressure) < _ROUNDING / 10
    )
    newton = jnp.where(waits, 0.0, newton)
    overshot = (newton * search.last_step < 0) & (jnp.abs(newton) > jnp.abs(search.last_step) / 2)
    longest = jnp.where(overshot, search.longest_step / 2, search.longest_step)
    return jnp.clip(newton, -longest, longest), longest
