"""`map_points`: a function of one point, applied to a batch as one JAX primitive.

The primitive's derivative and its transpose are the same primitive on a derived function, and a
caller's `vmap` becomes more rows. So every transformation ends on the same tuned path.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.sharding import AbstractMesh, PartitionSpec

from jaxeos.compiler.program import Mapped, Program, Solvers
from jaxeos.errors import InputError
from jaxeos.numerics.accelerators import call_from_cuda, in_plain_jax
from jaxeos.numerics.batches import call_from_cpu, run_on_cpu, to_jax
from jaxeos.numerics.rows import flatten_with_rows
from jaxeos.numerics.sharding import MOST_ROWS_ON_HOST, on_each_device, run_on_devices

# An array of results may have this many for each point, such as the phases' compositions.
_NUMBERS_IN_A_ROW = 16


def map_points(function: Callable[[Any, Any], Any], shared: Any, points: Any) -> Any:
    """`function(shared, point)` for every point of the pytree `points`.

    The first leaf of `points` has one number for each point, and so gives the batch's shape, with
    which every other leaf's begins. Compiled code is found again by `function` and by the shapes of
    one point, so `function` should be defined once, and take all that varies as an argument.
    A `PerRow` in `shared` varies along one axis of the batch.
    """
    return Batch(shared, points).map(function)


class Batch:
    """The arguments of `map_points`, as a flat list in which the points are rows."""

    def __init__(self, shared: Any, points: Any) -> None:
        require_float64()
        leaves, self._structure, self._mapped = flatten_with_rows(shared, points)
        self.is_traced = _any_tracer(leaves)
        self._shape = np.shape(jax.tree.leaves(points)[0])
        count, axes = math.prod(self._shape), len(self._shape)
        self._on_host = not self.is_traced and _by_numpy(count)
        self._leaves, signature = [], []
        for leaf, is_mapped in zip(leaves, self._mapped, strict=True):
            array = np.asarray(leaf) if self._on_host or not isinstance(leaf, jax.Array) else leaf
            if (
                self.is_traced and not array.size
            ):  # JAX 0.11 crashes on one from outside a shard_map.
                array = jnp.zeros(array.shape, array.dtype)
            shape = array.shape[axes:] if is_mapped else array.shape
            self._leaves.append(array.reshape(count, *shape) if is_mapped else array)
            signature.append((shape, array.dtype))
        self._signature = tuple(signature)

    def map(self, function: Callable[[Any, Any], Any]) -> Any:
        return in_jax(self._run((function,), self._leaves))

    def search(self, solvers: Iterable[Callable[[Any, Any], Any]]) -> Any:
        """Each point that one solver leaves unconverged goes on to the next.

        The last leaf of their result is an `Outcome`. The result has no derivative, and may be in
        NumPy's arrays.
        """
        leaves = jax.lax.stop_gradient(self._leaves) if self.is_traced else self._leaves
        return self._run(tuple(solvers), leaves)

    def _run(self, functions: tuple[Callable[..., Any], ...], leaves: Sequence[Any]) -> Any:
        solvers = _programs(functions, self._structure, self._signature)
        if self._on_host:
            results = _run(solvers, self._mapped, *leaves)
        else:
            results = _points_p.bind(*leaves, solvers=solvers, mapped=self._mapped)
        results = [result.reshape(self._shape + result.shape[1:]) for result in results]
        return solvers[0].structure.unflatten(results)


def in_jax(tree: Any) -> Any:
    """The pytree with JAX's arrays in place of NumPy's."""
    if type(tree) is np.ndarray:
        return to_jax([tree])[0]
    leaves, structure = jax.tree.flatten(tree)
    is_on_host = leaves and type(leaves[0]) is np.ndarray
    return jax.tree.unflatten(structure, to_jax(leaves)) if is_on_host else tree


def require_float64() -> None:
    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise InputError(
            "jaxeos calculates in float64, which is turned off: "
            "unset JAX_ENABLE_X64, or make this call outside jax.enable_x64(False)"
        )


def rearrange(function: Callable[..., Any], *arrays: Any) -> jax.Array:
    """`function(xp, *arrays)`, with NumPy where it can: that compiles nothing for a new shape."""
    if _any_tracer(arrays) or not _by_numpy(max(map(np.size, arrays)) // _NUMBERS_IN_A_ROW):
        return function(jnp, *arrays)
    return to_jax([np.asarray(function(np, *map(np.asarray, arrays)))])[0]


def frozen(tree: Any) -> Any:
    """Cut off from derivatives, as a search for start values should be."""
    return jax.lax.stop_gradient(tree) if is_traced(tree) else tree


def is_traced(tree: Any) -> bool:
    return _any_tracer(jax.tree.leaves(tree))


def _any_tracer(leaves: Sequence[Any]) -> bool:
    return any(issubclass(kind, Tracer) for kind in set(map(type, leaves)))


def _by_numpy(rows: int) -> bool:
    """Whether plain arrays of so many rows are best handled on the host."""
    return rows <= MOST_ROWS_ON_HOST or _on_cpu()


def _on_cpu() -> bool:
    device = jax.config.jax_default_device or jax.default_backend()  # type: ignore[attr-defined]
    return getattr(device, "platform", device) == "cpu"


@lru_cache(maxsize=512)
def _programs(
    functions: tuple[Callable[..., Any], ...], structure: Any, signature: tuple[Any, ...]
) -> Solvers:
    def on_leaves(function: Callable[..., Any], *leaves: jax.Array) -> Any:
        return function(*structure.unflatten(leaves))

    inputs = [jax.ShapeDtypeStruct(*each) for each in signature]
    return tuple(
        Program(
            function.__name__.strip("_").replace("_", " "),
            partial(on_leaves, function),
            inputs,
            (function, structure),
        )
        for function in functions
    )


def _run(solvers: Solvers, mapped: Mapped, *arguments: Any) -> list[Any]:
    if _on_cpu():
        return run_on_cpu(solvers, mapped, *arguments)
    return run_on_devices(_points_p.bind, solvers, mapped, *arguments)


def _run_now(*arguments: Any, solvers: Solvers, mapped: Mapped) -> list[jax.Array]:
    results = _run(solvers, mapped, *arguments)
    return to_jax(results) if isinstance(results[0], np.ndarray) else results


def _shapes(*arguments: Any, solvers: Solvers, mapped: Mapped) -> list[Any]:
    """Where a caller has sharded the rows explicitly, the results' rows are sharded alike."""
    first = arguments[mapped.index(True)]
    return [
        first.update(
            shape=(first.shape[0], *out.shape),
            dtype=out.dtype,
            weak_type=False,
            sharding=first.sharding.update(spec=PartitionSpec(*first.sharding.spec[:1])),
        )
        for out in solvers[0].outputs
    ]


def _fold_into_rows(
    arguments: Sequence[Any], axes: Sequence[int | None], *, solvers: Solvers, mapped: Mapped
) -> tuple[list[jax.Array], list[int]]:
    size = next(a.shape[axis] for a, axis in zip(arguments, axes, strict=True) if axis is not None)
    moved = [
        a if axis is None else _front(a, axis) for a, axis in zip(arguments, axes, strict=True)
    ]
    first = mapped.index(True)
    count = moved[first].shape[axes[first] is not None]
    folded = []
    for a, axis, is_mapped, point in zip(moved, axes, mapped, solvers[0].inputs, strict=True):
        if axis is not None or is_mapped:
            a = a if is_mapped else a[:, None]
            xp = jnp if is_traced(a) else np
            a = xp.broadcast_to(a, (size, count, *point.shape)).reshape(size * count, *point.shape)
        folded.append(a)
    mapped = tuple(m or axis is not None for m, axis in zip(mapped, axes, strict=True))
    results = _points_p.bind(*folded, solvers=solvers, mapped=mapped)
    return [r.reshape(size, count, *r.shape[1:]) for r in results], [0] * len(results)


def _front(array: Any, axis: int) -> Any:
    return (
        jnp.moveaxis(array, axis, 0)
        if is_traced(array)
        else np.moveaxis(np.asarray(array), axis, 0)
    )


def _varying(program: Program, free: tuple[int, ...], values: Sequence[Any]) -> Callable[..., Any]:
    """The program's real outputs as a function of the inputs at the places `free`."""

    def function(*changed: jax.Array) -> list[jax.Array]:
        replaced = dict(enumerate(values)) | dict(zip(free, changed, strict=True))
        outputs = jax.tree.leaves(program.function(*replaced.values()))
        return [out for out in outputs if _is_real(out)]

    return function


def _is_real(value: Any) -> bool:
    return jnp.issubdtype(value.dtype, jnp.floating)


@lru_cache(maxsize=512)
def _tangent(program: Program, free: tuple[int, ...]) -> Program:
    def function(*arguments: jax.Array) -> list[jax.Array]:
        values, tangents = arguments[: -len(free)], arguments[-len(free) :]
        return jax.jvp(_varying(program, free, values), tuple(values[k] for k in free), tangents)[1]

    inputs = [*program.inputs, *(program.inputs[k] for k in free)]
    return Program(
        f"{program.name}, differentiated", function, inputs, (program.origin, "jvp", free)
    )


@lru_cache(maxsize=512)
def _transposed(program: Program, linear: tuple[int, ...], used: tuple[int, ...]) -> Program:
    known = [k for k in range(len(program.inputs)) if k not in linear]

    def function(*arguments: jax.Array) -> Sequence[jax.Array]:
        values = [jnp.zeros(each.shape, each.dtype) for each in program.inputs]
        cotangents = [jnp.zeros(each.shape) for each in program.outputs]
        for place, argument in zip(known, arguments, strict=False):
            values[place] = argument
        for place, argument in zip(used, arguments[len(known) :], strict=True):
            cotangents[place] = argument
        _, pull_back = jax.vjp(_varying(program, linear, values), *(values[k] for k in linear))
        return pull_back(cotangents)

    inputs = [program.inputs[k] for k in known]
    inputs += [jax.ShapeDtypeStruct(program.outputs[k].shape, float) for k in used]
    shapes = [(each.shape, each.dtype) for each in program.inputs]
    origin = program.origin, "transposed", shapes, linear, used
    return Program(f"{program.name} in reverse", function, inputs, origin)


def _jvp(
    primals: Sequence[Any], tangents: Sequence[Any], *, solvers: Solvers, mapped: Mapped
) -> tuple[list[jax.Array], list[Any]]:
    (program,) = solvers
    results = _points_p.bind(*primals, solvers=solvers, mapped=mapped)
    free = tuple(k for k, t in enumerate(tangents) if type(t) is not ad.Zero and _is_real(t))
    changes = iter(
        _points_p.bind(
            *primals,
            *(tangents[k] for k in free),
            solvers=(_tangent(program, free),),
            mapped=mapped + tuple(mapped[k] for k in free),
        )
        if free
        else ()
    )
    return results, [
        next(changes) if free and _is_real(r) else ad.Zero(jax.typeof(r).to_tangent_aval())
        for r in results
    ]


def _transpose(
    cotangents: Sequence[Any], *arguments: Any, solvers: Solvers, mapped: Mapped
) -> list[jax.Array | None]:
    (program,) = solvers
    linear = tuple(k for k, argument in enumerate(arguments) if ad.is_undefined_primal(argument))
    known = [k for k in range(len(arguments)) if k not in linear]
    used = tuple(k for k, cotangent in enumerate(cotangents) if type(cotangent) is not ad.Zero)
    if not used:
        return [None] * len(arguments)
    rows = _points_p.bind(
        *(arguments[k] for k in known),
        *(cotangents[k] for k in used),
        solvers=(_transposed(program, linear, used),),
        mapped=tuple(mapped[k] for k in known) + (True,) * len(used),
    )
    pulled = {k: row if mapped[k] else row.sum(0) for k, row in zip(linear, rows, strict=True)}
    return [pulled.get(k) for k in range(len(arguments))]


def _lower(run: Any, context: Any, *arguments: Any, solvers: Solvers, mapped: Mapped) -> Any:
    if context.module_context.lowering_parameters.for_export:
        run = in_plain_jax  # What is exported must run where there is no jaxeos.
    # Inside a shard_map there is no such count, for the rows are already one device's.
    devices = getattr(context.module_context.axis_context, "num_devices", 1)
    if devices == 1 or not context.avals_out[0].shape[0]:
        lowering = mlir.lower_fun(partial(run, solvers, mapped), multiple_results=True)
        return lowering(context, *arguments)
    # The caller's mesh may have any axes. Ours has one, and XLA moves the rows if it has to.
    shared = partial(on_each_device, run, devices, solvers, mapped)
    with jax.sharding.use_abstract_mesh(AbstractMesh((), ())):
        plain = [
            [jax.core.ShapedArray(aval.shape, aval.dtype) for aval in avals]
            for avals in (context.avals_in, context.avals_out)
        ]
        context = context.replace(avals_in=plain[0], avals_out=plain[1])
        return mlir.lower_fun(shared, multiple_results=True)(context, *arguments)


_points_p = Primitive("map_points")
_points_p.multiple_results = True
_points_p.def_impl(_run_now)
_points_p.def_abstract_eval(_shapes)
ad.primitive_jvps[_points_p] = _jvp
ad.primitive_transposes[_points_p] = _transpose
batching.primitive_batchers[_points_p] = _fold_into_rows
mlir.register_lowering(_points_p, partial(_lower, in_plain_jax))
mlir.register_lowering(_points_p, partial(_lower, call_from_cpu), platform="cpu")
mlir.register_lowering(_points_p, partial(_lower, call_from_cuda), platform="cuda")
