"""Newton's method on all of a flash's equations at once, from a split that is nearly the answer."""

import jax
import jax.numpy as jnp

from jaxeos.calculation.conditions import normalized
from jaxeos.equilibria.flash.equations import Equilibrium
from jaxeos.equilibria.flash.problems import Conditions, FlashProblem
from jaxeos.equilibria.flash.splitting import merged
from jaxeos.numerics.newton import iterate, newton
from jaxeos.stability.phases import logarithms
from jaxeos.stability.starts import Starts
from jaxeos.stability.tangent_plane import tangent_plane_test

# A step moves a logarithm by 1, and a trace's fugacity can be off by ten decades.
_NEWTON_STEPS = 40
# One more, for when a phase is dropped, or the last step leaves the specification just unmet.
_ROUNDS = 2
# Next to a critical point, rounding errors below this keep Newton's steps long.
_NOISE = 1e-12


def polished(
    problem: FlashProblem, start: Equilibrium, conditions: Conditions, wanted: jax.Array
) -> tuple[Equilibrium, jax.Array]:
    """Where Newton's method leads, and whether that is the answer."""
    z = normalized(conditions[-1])

    def solve(carry: tuple[Equilibrium, jax.Array]) -> tuple[tuple, jax.Array]:
        """A fluid that only one side had can end with a negative fraction, and is dropped."""
        root = newton(
            lambda unknowns: problem.residuals(unknowns, conditions),
            carry[0].flat(),
            limit=_NEWTON_STEPS,
            longest_step=1.0,
            noise=_NOISE,
        )
        found = problem.unflat(root.value)
        is_answer = root.converged & problem.is_met(found, conditions)
        is_answer &= jnp.all((found.fractions > 0) | ~found.present)
        is_answer &= jnp.all((found.solid_fractions > 0) | ~found.solid_present)
        at = problem.surface(conditions, found.ln_T_or_P)
        kept = problem.arranged(at, found.fluids(logarithms(z)), z, found.ln_T_or_P)._replace(
            solid_fractions=found.solid_fractions, solid_present=found.solid_present
        )
        return (kept, is_answer), root.converged & ~is_answer

    found, is_answer = iterate(solve, (start, jnp.array(False)), jnp.where(wanted, _ROUNDS, 0))
    # It has moved from where the search tested it.
    at, ln_z = problem.surface(conditions, found.ln_T_or_P), logarithms(z)
    split = found.fluids(ln_z)
    is_answer &= jnp.all(merged(at, split).present == split.present)
    return found, tangent_plane_test(Starts(at, ln_z, split), is_answer).stable
