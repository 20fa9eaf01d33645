"""A function's value and its Jacobian, in the form that compiles to the least work."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Jaxpr, Primitive, jaxprs_in_params
from jax.interpreters import ad, batching, mlir

# A larger Jacobian is taken a column at a time: its zeros are then computed, but its code is short.
_MOST_COLUMNS_AT_ONCE = 20
# The compiler keeps these as loops or branches, which vertex elimination cannot see into.
_OPAQUE = {"while", "scan", "cond", "custom_linear_solve"}

Values = TypeVar("Values")


def with_jacobian(
    function: Callable[[jax.Array], Values], point: jax.Array, at_once: bool = False
) -> tuple[Values, Values]:
    """The value of `function` and its Jacobian, whose last axis is that of `point`, if any.

    `at_once` is for a large Jacobian that is mostly zeros.
    """
    if not point.ndim:
        return jax.jvp(function, (point,), (jnp.ones_like(point),))
    if point.size > _MOST_COLUMNS_AT_ONCE and not at_once:
        value, change = jax.linearize(function, point)
        columns = jax.lax.map(change, np.eye(point.size))
        return value, jax.tree.map(lambda stack: jnp.moveaxis(stack, 0, -1), columns)
    along = jax.make_jaxpr(lambda *at: jax.jvp(function, at[:1], at[1:]), return_shape=True)
    derivative, shapes = along(point, point)
    jaxpr = derivative.jaxpr
    run = _jacobian_p.bind if point.size and _is_straight(jaxpr) else _in_forward_mode
    return jax.tree.unflatten(jax.tree.structure(shapes), run(*derivative.consts, point, of=jaxpr))


def _is_straight(jaxpr: Jaxpr) -> bool:
    return all(
        each.primitive.name not in _OPAQUE and all(map(_is_straight, jaxprs_in_params(each.params)))
        for each in jaxpr.eqns
    )


def _in_forward_mode(*arguments: Any, of: Jaxpr) -> list[jax.Array]:
    """What the primitive means. `of` maps a point and a direction to values and changes."""
    *constants, point = arguments
    count = len(of.outvars) // 2
    along = partial(jax.core.eval_jaxpr, of, constants, point)
    return jax.vmap(along, out_axes=[None] * count + [-1] * count)(np.eye(point.size))


def _shapes(*arguments: Any, of: Jaxpr) -> list[Any]:
    values: list[Any] = [each.aval for each in of.outvars[: len(of.outvars) // 2]]
    columns = arguments[-1].shape
    return values + [jax.core.ShapedArray(each.shape + columns, each.dtype) for each in values]


def _jvp(primals: Sequence[Any], tangents: Sequence[Any], *, of: Jaxpr) -> Any:
    free = [k for k, tangent in enumerate(tangents) if type(tangent) is not ad.Zero]

    def of_free(*changed: jax.Array) -> list[jax.Array]:
        arguments = dict(enumerate(primals)) | dict(zip(free, changed, strict=True))
        return _in_forward_mode(*arguments.values(), of=of)

    return jax.jvp(of_free, [primals[k] for k in free], [tangents[k] for k in free])


def _batched(arguments: Sequence[Any], axes: Sequence[Any], *, of: Jaxpr) -> Any:
    results = jax.vmap(partial(_in_forward_mode, of=of), tuple(axes))(*arguments)
    return results, [0] * len(results)


_jacobian_p = Primitive("jacobian")
_jacobian_p.multiple_results = True
_jacobian_p.def_impl(_in_forward_mode)
_jacobian_p.def_abstract_eval(_shapes)
ad.primitive_jvps[_jacobian_p] = _jvp
batching.primitive_batchers[_jacobian_p] = _batched
mlir.register_lowering(_jacobian_p, mlir.lower_fun(_in_forward_mode, multiple_results=True))
