"""A system of equations posed at many points: solved, given a status, and made differentiable."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar

import jax
import jax.numpy as jnp

from jaxeos.numerics.implicit import dense_correction, implicit
from jaxeos.numerics.points import Batch, in_jax, map_points
from jaxeos.numerics.records import Record
from jaxeos.numerics.status import Outcome, Status


class Problem(Record):
    """Its fields are what all points share. Every method sees one point's `conditions`."""

    # Methods `(conditions) -> (unknowns, outcome)`, quickest first. A point that one of them
    # leaves `NOT_CONVERGED` goes on to the next. It may be a property.
    solvers: ClassVar[tuple[str, ...]]

    @abstractmethod
    def accepts(self, conditions: Any) -> jax.Array:
        """Whether the conditions make sense."""

    @abstractmethod
    def residuals(self, unknowns: jax.Array, conditions: Any) -> jax.Array:
        """Zero at the solution, and ordered for `eliminate`."""

    @abstractmethod
    def report(self, unknowns: jax.Array, conditions: Any) -> Any:
        """The pytree of floats that the caller wants from the solution."""

    def correction(self, unknowns: jax.Array, conditions: Any, residuals: jax.Array) -> jax.Array:
        """The step that cancels these residuals. A problem with a sparse Jacobian has its own."""
        return dense_correction(self.residuals, unknowns, conditions, residuals)


def solve(problem: Problem, conditions: Any, lazily: bool = False) -> tuple[Any, Status]:
    """The report and the status of every point. `conditions` is laid out for `map_points`.

    To make a JAX array takes as long as to solve a point. `lazily`, that is left to `in_jax`, for
    those parts of the report that are read.
    """
    batch = Batch(problem, conditions)
    report, unknowns, outcome = batch.search(map(_search_by, problem.solvers))
    if batch.is_traced:  # The search has no derivative; the equations that it satisfied do.
        report = map_points(_solution, problem, (outcome, unknowns, conditions))
    return report if lazily else in_jax(report), Status(in_jax(outcome))


def only_if(ok: jax.Array, function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)` at a point that is `ok`, and NaN at one that is not.

    There, forward derivatives are NaN too, and nothing flows back into a gradient, which the other
    points may share.
    """
    arguments = jax.tree.map(lambda a: jnp.where(ok, a, jax.lax.stop_gradient(a)), arguments)
    one = jnp.where(ok, 1.0, jnp.nan)
    # The sum is for a value that is exactly zero, which the product would leave so.
    return jax.tree.map(lambda value: value * one + (one - 1), function(*arguments))


def _solution(problem: Problem, point: tuple[jax.Array, jax.Array, Any]) -> Any:
    outcome, unknowns, conditions = point

    def report(problem: Problem, conditions: Any) -> Any:
        following = implicit(_residuals, unknowns, (problem, conditions), _correction)
        return problem.report(following, conditions)

    return only_if(outcome == Outcome.OK, report, problem, conditions)


def _residuals(unknowns: jax.Array, arguments: tuple[Problem, Any]) -> jax.Array:
    problem, conditions = arguments
    return problem.residuals(unknowns, conditions)


def _correction(
    unknowns: jax.Array, arguments: tuple[Problem, Any], values: jax.Array
) -> jax.Array:
    problem, conditions = arguments
    return problem.correction(unknowns, conditions, values)


@cache
def _search_by(solver: str) -> Callable[..., Any]:
    def search(problem: Problem, conditions: Any) -> tuple[Any, jax.Array, jax.Array]:
        unknowns, outcome = getattr(problem, solver)(conditions)
        outcome = jnp.where(problem.accepts(conditions), outcome, Outcome.INVALID_INPUT)
        report = _solution(problem, (outcome, unknowns, conditions))
        return report, unknowns, outcome.astype(jnp.int32)

    search.__name__ = solver
    return search
