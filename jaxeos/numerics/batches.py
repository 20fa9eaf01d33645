"""Run programs on the rows of a batch, on a CPU. Rows that one leaves unconverged go to the next.

The arguments that are `mapped` have a row for each point, and the others are shared by all points.
"""

import math
import os
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import jax
import numpy as np
from jax.experimental.buffer_callback import buffer_callback
from jaxlib import xla_client

from jaxeos.compiler.cpu import ALIGNMENT, aligned
from jaxeos.compiler.program import Mapped, Program, Solvers
from jaxeos.numerics.accelerators import in_plain_jax
from jaxeos.numerics.status import Outcome

_NOT_CONVERGED = int(Outcome.NOT_CONVERGED)
# Plain JAX is compiled for one length, so it takes this many rows at a time.
_PLAIN_ROWS = 256
# Smaller results share one allocation. Larger ones do not, so that each can be freed alone.
_MOST_BYTES_TOGETHER = 2**16

_was_forked = False


def _after_fork() -> None:
    """XLA's threads are gone, and its arrays would wait for them. So results stay NumPy's."""
    global _was_forked
    _was_forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def run_on_cpu(solvers: Solvers, mapped: Mapped, *arguments: Any) -> list[np.ndarray]:
    places, size = _places(solvers[0], len(arguments[mapped.index(True)]))
    if size <= _MOST_BYTES_TOGETHER:
        memory = aligned(size)
        results = [np.ndarray(shape, dtype, memory, start) for shape, dtype, start, _ in places]
    else:
        results = [np.ndarray(shape, dtype, aligned(own)) for shape, dtype, _, own in places]
    _fill(solvers, mapped, arguments, results)
    return results


@lru_cache(maxsize=1024)
def _places(program: Program, rows: int) -> tuple[list[tuple[Any, ...]], int]:
    """The shape, type, first byte and bytes of each result when side by side, and the sum."""
    places, start = [], 0
    for out in program.outputs_for(rows):
        size = math.ceil(out.size * out.dtype.itemsize / ALIGNMENT) * ALIGNMENT
        places.append((out.shape, out.dtype, start, size))
        start += size
    return places, start


def call_from_cpu(solvers: Solvers, mapped: Mapped, *arguments: jax.Array) -> list[jax.Array]:
    """Inside a caller's jit, XLA hands its buffers to the code that plain arrays go through."""
    # Plain JAX cannot be run from inside XLA, and a user's own code may turn out to need it.
    uncertain = [solvers[0], *(solver for solver in solvers if not solver.identity)]
    if not all(solver.kernel(mapped) for solver in uncertain):
        return in_plain_jax(solvers, mapped, *arguments)

    def fill(_: Any, results: Sequence[Any], *buffers: Any) -> None:
        _fill(solvers, mapped, buffers, [np.asarray(result) for result in results])

    count = len(arguments[mapped.index(True)])
    return buffer_callback(fill, solvers[0].outputs_for(count))(*arguments)


def _fill(
    solvers: Solvers, mapped: Mapped, arguments: Sequence[Any], results: Sequence[np.ndarray]
) -> None:
    """A solver is compiled when a row first needs it."""
    arrays = [np.asarray(argument) for argument in arguments]
    shared = [a for a, is_mapped in zip(arrays, mapped, strict=True) if not is_mapped]
    numbers = np.concatenate([(), *shared], axis=None, dtype=float)
    own = [_in_rows(a) for a, is_mapped in zip(arrays, mapped, strict=True) if is_mapped]
    rows = None
    for solver in solvers if len(own[0]) else ():
        if kernel := solver.kernel(mapped):
            kernel(numbers, [*own, *results], rows)
        else:
            _fill_plainly(solver, mapped, arrays, results, rows)
        if solver is solvers[-1]:
            break
        (rows,) = (results[-1] == _NOT_CONVERGED).nonzero()
        if not len(rows):
            break


def _in_rows(array: np.ndarray) -> np.ndarray:
    """Rows may lie any distance apart, or on top of each other, but each must be in one piece."""
    flags = array.flags
    if flags.aligned and (flags.c_contiguous or array[:1].flags.c_contiguous):
        return array
    return array.copy()


def _fill_plainly(
    program: Program,
    mapped: Mapped,
    arrays: Sequence[np.ndarray],
    results: Sequence[np.ndarray],
    rows: np.ndarray | None,
) -> None:
    """All the rows, side by side; or one by one, the `rows` that need a later solver.

    Side by side, each row pays for every branch and for the longest loop of any, and the later
    solvers are searches with many of both.
    """
    if rows is None:
        every = np.arange(len(results[0]))
        starts = range(0, len(every), _PLAIN_ROWS)
        parts = [np.resize(every[first : first + _PLAIN_ROWS], _PLAIN_ROWS) for first in starts]
        function = program.vmapped(mapped)
    else:
        parts, function = list(rows), program.jitted()
    for part in parts:
        chosen = [a[part] if is_mapped else a for a, is_mapped in zip(arrays, mapped, strict=True)]
        for result, values in zip(results, function(*chosen), strict=True):
            result[part] = values


def to_jax(arrays: Sequence[np.ndarray]) -> list[Any]:
    """As `jax.device_put`, whose checks take several times as long as solving a point does."""
    if _was_forked:
        return list(arrays)
    if jax.config.jax_default_device is not None:  # type: ignore[attr-defined]
        return jax.device_put(list(arrays))
    sharding, devices = _first_device()
    put = xla_client.batched_device_put
    return [put(_abstract(a.shape, a.dtype), sharding, [a], devices, False) for a in arrays]


@cache
def _first_device() -> tuple[jax.sharding.Sharding, list[Any]]:
    device = jax.local_devices()[0]
    make = getattr(jax.sharding, "make_single_device_sharding", None)  # from JAX 0.11
    return (make or jax.sharding.SingleDeviceSharding)(device), [device]


@lru_cache(maxsize=1024)
def _abstract(shape: tuple[int, ...], dtype: np.dtype) -> Any:
    return jax.core.ShapedArray(shape, dtype)
