"""Derivatives of a solution by the implicit function theorem."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax

from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.linear import eliminate

Residuals = Callable[[jax.Array, Any], jax.Array]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def implicit(residuals: Residuals, solution: jax.Array, arguments: Any) -> jax.Array:
    """`solution`, made to follow `arguments` so that `residuals(solution, arguments)` stays zero.

    The rule calls this function again, so derivatives of every order are exact. `residuals` must
    close over nothing that is differentiated.
    """
    return solution


@implicit.defjvp
def _implicit_jvp(residuals: Residuals, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    solution, arguments = implicit(residuals, *primals), primals[1]
    if not solution.size:
        return solution, tangents[0]
    _, jacobian = with_jacobian(lambda at: residuals(at, arguments), solution)
    _, drift = jax.jvp(partial(residuals, solution), (arguments,), (tangents[1],))
    return solution, -eliminate(jacobian, drift)[0]
