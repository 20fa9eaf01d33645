"""Derivatives of a solution by the implicit function theorem."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax

from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.linear import eliminate

Residuals = Callable[[jax.Array, Any], jax.Array]
Correction = Callable[[jax.Array, Any, jax.Array], jax.Array]


def implicit(
    residuals: Residuals, solution: jax.Array, arguments: Any, correct: Correction | None = None
) -> jax.Array:
    """`solution`, made to follow `arguments` so that `residuals(solution, arguments)` stays zero.

    The rule calls this function again, so derivatives of every order are exact. `residuals` must
    close over nothing that is differentiated. `correct` takes the place of `dense_correction`.
    """
    return _implicit(
        residuals, correct or partial(dense_correction, residuals), solution, arguments
    )


def dense_correction(
    residuals: Residuals, solution: jax.Array, arguments: Any, values: jax.Array
) -> jax.Array:
    """The change of the solution that cancels these `values` of the residuals, to first order."""
    _, jacobian = with_jacobian(lambda at: residuals(at, arguments), solution)
    return -eliminate(jacobian, values)[0]


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _implicit(_: Residuals, __: Correction, solution: jax.Array, arguments: Any) -> jax.Array:
    return solution


@_implicit.defjvp
def _implicit_jvp(
    residuals: Residuals, correct: Correction, primals: Any, tangents: Any
) -> tuple[jax.Array, jax.Array]:
    solution, arguments = _implicit(residuals, correct, *primals), primals[1]
    if not solution.size:
        return solution, tangents[0]
    _, drift = jax.jvp(partial(residuals, solution), (arguments,), (tangents[1],))
    return solution, correct(solution, arguments, drift)
