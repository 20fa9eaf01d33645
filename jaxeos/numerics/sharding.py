"""Share the rows of a batch among several devices, inside a caller's jit or outside it.

Arguments are as in `batches`.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import AbstractMesh, AxisType, Mesh, NamedSharding, PartitionSpec

from jaxeos.compiler.program import Mapped, Program, Solvers
from jaxeos.numerics.status import Outcome

Run = Callable[..., list[jax.Array]]

# Up to this many rows are padded and cut on the host. That costs less than the compilation which
# XLA needs for each new length; and the data of more would take longer to fetch than to compute.
MOST_ROWS_ON_HOST = 2**16
# Batches are padded to this many rows a device times a power of two, so that few are compiled.
_FEWEST_ROWS = 1024
# Rows that need another solver go in pieces of one size, whatever their number: 16 to a batch.
_PIECES = 16

_ROWS, _WHOLE = PartitionSpec("rows"), PartitionSpec()


def on_each_device(
    run: Run, devices: int, solvers: Solvers, mapped: Mapped, *arguments: jax.Array
) -> list[jax.Array]:
    """Inside a jit over several devices: each one runs the solvers on its own rows."""
    count = len(arguments[mapped.index(True)])
    each = math.ceil(count / devices)
    padded = _resized(arguments, mapped, each * devices)
    # JAX 0.11 crashes if an empty array, such as the bonds of a cubic, enters or leaves shard_map.
    entering = [k for k, argument in enumerate(arguments) if argument.size]

    def on_one(*given: jax.Array) -> list[jax.Array | None]:
        own = dict(zip(entering, given, strict=True))
        shapes = [
            (each, *a.shape[1:]) if m else a.shape for a, m in zip(padded, mapped, strict=True)
        ]
        whole = [own.get(k, jnp.zeros(shapes[k], a.dtype)) for k, a in enumerate(arguments)]
        return [result if result.size else None for result in run(solvers, mapped, *whole)]

    specs = tuple(_ROWS if mapped[k] else _WHOLE for k in entering)
    mesh = AbstractMesh((devices,), ("rows",), (AxisType.Auto,))
    sharded = jax.shard_map(on_one, mesh=mesh, in_specs=specs, out_specs=_ROWS, check_vma=False)
    results = zip(
        sharded(*(padded[k] for k in entering)), solvers[0].outputs_for(count), strict=True
    )
    return [jnp.zeros(out.shape, out.dtype) if r is None else r[:count] for r, out in results]


def run_on_devices(
    bind: Callable[..., Any], solvers: Solvers, mapped: Mapped, *arguments: Any
) -> list[Any]:
    """Outside jit. A small batch comes back as NumPy's arrays; a large one stays on the devices."""
    count = len(arguments[mapped.index(True)])
    if not count:
        return [np.zeros(out.shape, out.dtype) for out in solvers[0].outputs_for(0)]
    steps = _ON_HOST if count <= MOST_ROWS_ON_HOST else _ON_DEVICES
    fewest = _FEWEST_ROWS * len(_devices())
    size = fewest << (math.ceil(count / fewest) - 1).bit_length()
    arguments = steps.resized(arguments, mapped, size)
    results = steps.held(_solved(bind, solvers[0], mapped, arguments))
    for solver in solvers[1:]:
        pending = np.flatnonzero(np.asarray(results[-1])[:count] == Outcome.NOT_CONVERGED)
        piece = max(size // _PIECES, fewest)
        for first in range(0, len(pending), piece):
            rows = np.resize(pending[first : first + piece], piece)
            retried = _solved(bind, solver, mapped, steps.taken(arguments, mapped, rows))
            results = steps.put(results, rows, retried)
    return steps.cut(results, count)


def _solved(
    bind: Callable[..., Any], program: Program, mapped: Mapped, arguments: Sequence[Any]
) -> list[jax.Array]:
    """If a kernel fails to launch, as for lack of memory, plain JAX takes over."""
    shardings = [_sharding(m and a.size > 0) for a, m in zip(arguments, mapped, strict=True)]
    placed = jax.device_put(list(arguments), shardings)
    try:
        return jax.block_until_ready(_jitted(bind, program, mapped)(*placed))
    except jax.errors.JaxRuntimeError as error:
        if not program.give_up_ptx(mapped, error):
            raise
    _jitted.cache_clear()
    jax.clear_caches()  # which hold the lowered kernel
    return _jitted(bind, program, mapped)(*placed)


@lru_cache(maxsize=512)
def _jitted(bind: Callable[..., Any], program: Program, mapped: Mapped) -> Run:
    return jax.jit(partial(bind, solvers=(program,), mapped=mapped))


def _devices() -> tuple[jax.Device, ...]:
    """All local ones, unless the caller has chosen one with `jax.default_device`."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return (chosen,) if isinstance(chosen, jax.Device) else tuple(jax.local_devices())


def _sharding(by_rows: bool) -> NamedSharding:
    return NamedSharding(_mesh(_devices()), _ROWS if by_rows else _WHOLE)


@cache
def _mesh(devices: tuple[jax.Device, ...]) -> Mesh:
    return Mesh(np.array(devices), ("rows",), (AxisType.Auto,))


def _resized(arguments: Sequence[Any], mapped: Mapped, size: int, xp: Any = jnp) -> list[Any]:
    """The last row is repeated, so that the padding cannot prolong an iteration."""

    def padded(a: Any) -> Any:
        return xp.concatenate([a, xp.broadcast_to(a[-1:], (size - len(a), *a.shape[1:]))])

    return [padded(a) if m and len(a) < size else a for a, m in zip(arguments, mapped, strict=True)]


def _taken(arguments: Sequence[Any], mapped: Mapped, rows: Any) -> list[Any]:
    return [a[rows] if is_mapped else a for a, is_mapped in zip(arguments, mapped, strict=True)]


def _cut(results: Sequence[Any], count: int) -> list[Any]:
    return [result[:count] for result in results]


class _OnHost:
    """How rows are padded, picked and put back with NumPy, which compiles nothing."""

    taken, cut = staticmethod(_taken), staticmethod(_cut)

    def resized(self, arguments: Sequence[Any], mapped: Mapped, size: int) -> Any:
        return _resized([np.asarray(a) for a in arguments], mapped, size, np)

    def held(self, results: Sequence[jax.Array]) -> Any:
        return [np.array(result) for result in jax.device_get(results)]

    def put(self, results: Any, rows: np.ndarray, retried: Sequence[jax.Array]) -> Any:
        for result, new in zip(results, jax.device_get(retried), strict=True):
            result[rows] = new
        return results


class _OnDevices:
    """The same, in shapes that depend on the batch's length alone, and not on its numbers."""

    taken = staticmethod(jax.jit(_taken, static_argnums=1))
    cut = staticmethod(jax.jit(_cut, static_argnums=1))
    _padded = staticmethod(jax.jit(_resized, static_argnums=(1, 2)))

    def resized(self, arguments: Sequence[Any], mapped: Mapped, size: int) -> Any:
        def placed(argument: Any, is_mapped: bool) -> jax.Array:
            if is_mapped and isinstance(argument, jax.Array):
                (argument,) = self._padded([argument], (True,), size)
            elif is_mapped:
                (argument,) = _resized([argument], (True,), size, np)
            return jax.device_put(argument, _sharding(is_mapped and argument.size > 0))

        return list(map(placed, arguments, mapped))

    def held(self, results: Sequence[jax.Array]) -> Any:
        return results

    @staticmethod
    @partial(jax.jit, donate_argnums=0)
    def put(results: Any, rows: np.ndarray, retried: Sequence[jax.Array]) -> Any:
        return [old.at[rows].set(new) for old, new in zip(results, retried, strict=True)]


_ON_HOST, _ON_DEVICES = _OnHost(), _OnDevices()
