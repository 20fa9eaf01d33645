"""Run programs where the CPU's code cannot: as kernels on NVIDIA's GPUs, or else as plain JAX.

Arguments are as in `batches`.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.compiler import gpu
from jaxeos.compiler.program import Mapped, Program, Solvers, warn_of_plain_jax
from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import choose, iterate
from jaxeos.numerics.status import Outcome


def in_plain_jax(solvers: Solvers, mapped: Mapped, *arguments: jax.Array) -> list[jax.Array]:
    """`jax.vmap`, which is slow but runs anywhere."""
    return _in_turn(solvers, mapped, arguments, _by_vmap)


def call_from_cuda(solvers: Solvers, mapped: Mapped, *arguments: jax.Array) -> list[jax.Array]:
    return _in_turn(solvers, mapped, arguments, _by_kernel if kernels_work() else _by_vmap)


def _in_turn(
    solvers: Solvers, mapped: Mapped, arguments: Any, run: Callable[..., list[jax.Array]]
) -> list[jax.Array]:
    def retry(solver: Program, pending: jax.Array, results: list[jax.Array]) -> list[jax.Array]:
        retried = run(solver, mapped, pending, arguments)
        return jax.vmap(choose)(pending, retried, results)

    count = len(arguments[mapped.index(True)])
    results = run(solvers[0], mapped, jnp.ones(count, bool), arguments)
    for solver in solvers[1:]:
        pending = results[-1] == Outcome.NOT_CONVERGED
        results = jax.lax.cond(pending.any(), partial(retry, solver, pending), list, results)
    return results


def _by_vmap(program: Program, mapped: Mapped, _: Any, arguments: Any) -> list[jax.Array]:
    return program.vmapped(mapped)(*arguments)


def _by_kernel(
    program: Program, mapped: Mapped, wanted: jax.Array, arguments: Any
) -> list[jax.Array]:
    if len(wanted) and program.ptx(mapped) and _on_a_gpu():
        _try_launch(program, mapped)
    if not len(wanted) or not program.ptx(mapped):
        return _by_vmap(program, mapped, wanted, arguments)
    return _launch(program, mapped, wanted, arguments)


def _launch(program: Program, mapped: Mapped, wanted: jax.Array, arguments: Any) -> list[jax.Array]:
    code = program.ptx(mapped)
    assert code
    shared = [a.ravel() for a, is_mapped in zip(arguments, mapped, strict=True) if not is_mapped]
    own = [a for a, is_mapped in zip(arguments, mapped, strict=True) if is_mapped]
    numbers = jnp.concatenate([*shared, jnp.zeros(1)], dtype=float)
    return gpu.call(code, numbers, wanted, own, program.outputs_for(len(wanted)))


@cache
def _try_launch(program: Program, mapped: Mapped) -> None:
    """Launch the kernel on no rows, since a failure inside a caller's jit could not be caught.

    Even then CUDA sets its memory aside, for every thread that the GPU can hold.
    """

    def launch() -> None:
        shapes = zip(program.inputs, mapped, strict=True)
        zeros = [np.zeros((1,) * own + each.shape, each.dtype) for each, own in shapes]
        with jax.enable_x64(True):
            jax.block_until_ready(
                jax.jit(partial(_launch, program, mapped))(np.zeros(1, bool), zeros)
            )

    try:
        _outside_jit(launch)
    except RuntimeError as error:
        program.give_up_ptx(mapped, error)


@cache
def kernels_work() -> bool:
    """Whether a kernel gives what plain JAX does. Compiling for an absent GPU has to trust it."""
    return not _on_a_gpu() or _outside_jit(passes_self_test)


def _on_a_gpu() -> bool:
    return jax.default_backend() != "cpu"


def _outside_jit(function: Callable[[], Any]) -> Any:
    with ThreadPoolExecutor(1) as aside:  # A new thread is in no trace.
        return aside.submit(function).result()


def passes_self_test() -> bool:
    random = np.random.default_rng(0)
    matrix, t = random.uniform(0.1, 1, (18, 18)), random.uniform(0.1, 1, 300)
    inputs = [jax.ShapeDtypeStruct(shape, jnp.float64) for shape in (matrix.shape, ())]
    program = Program("a self-test", _every_kind_of_step, inputs, _every_kind_of_step)
    in_turn = partial(_in_turn, (program,), (False, True))
    try:
        with jax.enable_x64(True):
            found, expected = (
                jax.jit(partial(in_turn, run=run))((matrix, t)) for run in (_launch, _by_vmap)
            )
        if all(np.allclose(*pair, 1e-11, 0) for pair in zip(found, expected, strict=True)):
            return True
        fault = "wrong numbers"
    except RuntimeError as error:
        fault = str(error).partition("\n")[0]
    warn_of_plain_jax(f"jaxeos's GPU code fails its self-test here ({fault})")
    return False


def _every_kind_of_step(matrix: jax.Array, t: jax.Array) -> Any:
    def root(value: jax.Array) -> jax.Array:
        return iterate(lambda r: ((r + value / r) / 2, jnp.abs(r * r - value) > 1e-3), value, 30)

    vector = matrix @ jnp.exp(t * matrix[0])
    solution, _ = eliminate(matrix + jnp.diag(vector), vector)
    _, sums = jax.lax.scan(lambda total, x: (total + jnp.log(x),) * 2, t, vector)
    nested = iterate(lambda total: (total + root(total + t), total < 9 * t), t, 20)
    return solution, sums, nested, jax.lax.cond(t > 0.5, root, jnp.sqrt, 50 * t), jnp.int32(7 * t)
