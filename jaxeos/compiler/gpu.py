"""PTX for NVIDIA's GPUs: a whole solve is one kernel, with a thread for each point.

XLA launches it on its own buffers. No GPU has run this; `numerics.accelerators` tests it first.
"""

import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import llvmlite.binding as llvm

from jaxeos.compiler.graph import UnsupportedError
from jaxeos.compiler.ir import Function
from jaxeos.compiler.printer import ARGUMENTS, LIBRARY, Printer

# The oldest that CUDA 13 supports. The driver translates PTX for any later one.
_ARCHITECTURE = "sm_75"
# A thread may take 255 registers, and a block has 65,536.
_THREADS_IN_A_BLOCK = 128
# CUDA sets a thread's memory aside for every thread that the GPU can hold, and outside JAX's pool.
# An H100 holds 270,336, so this is 13 GB of the 20 that the pool leaves.
_MOST_BYTES_FOR_A_THREAD = 48 * 2**10
_MOST_ARRAYS = 500  # a kernel's arguments must fit in 4 kB


class Code(NamedTuple):
    """Two kernels, and the length of the array that the first fills for the second."""

    for_all: str
    for_each: str
    shared: int


def generate(printer: Printer, sizes: Sequence[int]) -> Code:
    """`sizes` are the numbers in a row of each mapped input, and then of each output."""
    memory = printer.layout.sizes
    if missing := LIBRARY.intersection(printer.operations + printer.shared_operations):
        raise UnsupportedError(f"{min(missing)}, which has no code for a GPU here")
    if 8 * (memory["frame"] + memory["tables"]) > _MOST_BYTES_FOR_A_THREAD:
        raise UnsupportedError("more memory than a GPU's thread has")
    if len(sizes) > _MOST_ARRAYS:
        raise UnsupportedError("more arrays than a GPU's kernel takes")
    kernels = _for_all(printer), _for_each(printer, sizes)
    for_all, for_each = (assemble(printer.text + kernel.text()) for kernel in kernels)
    return Code(for_all, for_each, max(memory["shared"], 1))


def _kernel(parameters: Sequence[str], printer: Printer, words: int) -> Function:
    listed = ", ".join(f"ptr noalias %{name}" for name in parameters)
    f = Function(1, f"ptx_kernel void @run({listed}) nounwind")
    for area in ("frame", "tables"):
        f.do(f"%{area} = alloca [{max(printer.layout.sizes[area], 1)} x double]")
    f.do(f"%arrays = alloca [{words} x i64]\n%rows = alloca i64")
    return f


def _for_all(printer: Printer) -> Function:
    f = _kernel(["numbers", "shared"], printer, 1)
    f.do(f"store ptr %numbers, ptr %arrays\ncall void @prepare({ARGUMENTS})")
    return f


def _for_each(printer: Printer, sizes: Sequence[int]) -> Function:
    names = [f"array.{k}" for k in range(len(sizes))]
    f = _kernel(["shared", "wanted", *names], printer, 2 * len(names) + 1)
    block, thread = (
        f.let(f"zext i32 {f.let(f'call i32 @llvm.nvvm.read.ptx.sreg.{name}.x()')} to i64")
        for name in ("ctaid", "tid")
    )
    row = f.let(f"add i64 {f.let(f'mul i64 {block}, {_THREADS_IN_A_BLOCK}')}, {thread}")
    f.do(f"store i64 {row}, ptr %rows")
    for k, (name, size, dtype) in enumerate(zip(names, sizes, printer.types, strict=True)):
        f.do(f"store ptr %{name}, ptr {f.address('%arrays', 2 * k + 1)}")
        f.do(f"store i64 {size * dtype.itemsize}, ptr {f.address('%arrays', 2 * k + 2)}")
    wanted = f.let(f"load i8, ptr {f.let(f'getelementptr i8, ptr %wanted, i64 {row}')}")
    with f.only_if(f.let(f"icmp ne i8 {wanted}, 0")):
        f.do(f"call void @solve({ARGUMENTS})")
    return f


def assemble(text: str) -> str:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple("nvptx64-nvidia-cuda").create_target_machine(
        _ARCHITECTURE, opt=1, codemodel="default"
    )
    with llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        flatten(module, machine)
        return machine.emit_assembly(module)


def flatten(module: Any, machine: Any) -> None:
    """Make the module one function, with its frame in registers."""
    passes = llvm.create_new_module_pass_manager()
    passes.add_always_inliner_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.add_sroa_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(1)))


def call(
    code: Code,
    numbers: jax.Array,
    wanted: jax.Array,
    inputs: Sequence[jax.Array],
    outputs: Sequence[jax.ShapeDtypeStruct],
) -> list[jax.Array]:
    """The outputs in the rows that are `wanted`. The other rows hold rubbish."""
    table = jax.ShapeDtypeStruct((code.shared,), jnp.float64)
    (shared,) = launch(code.for_all, 1, 1, [numbers], [table])
    blocks = math.ceil(len(wanted) / _THREADS_IN_A_BLOCK)
    wanted = jnp.pad(wanted, (0, blocks * _THREADS_IN_A_BLOCK - len(wanted)))
    return launch(code.for_each, blocks, _THREADS_IN_A_BLOCK, [shared, wanted, *inputs], outputs)


def launch(
    ptx: str,
    blocks: int,
    threads: int,
    inputs: Sequence[jax.Array],
    outputs: Sequence[jax.ShapeDtypeStruct],
) -> list[jax.Array]:
    """The kernel is given the address of each input, and then of each output."""
    settings = {"name": "run", "kernel_type": "ptx", "kernel_data": ptx, "shared_mem_bytes": 0}
    settings |= {"grid_x": blocks, "grid_y": 1, "grid_z": 1}
    settings |= {"block_x": threads, "block_y": 1, "block_z": 1}
    # XLA reads this as a dictionary of MLIR, whose strings are escaped as JSON's are.
    config = "{" + ", ".join(f"{key} = {json.dumps(v)}" for key, v in settings.items()) + "}"
    kernel = jax.ffi.ffi_call(
        "__gpu$xla.gpu.ptx", outputs, custom_call_api_version=2, legacy_backend_config=config
    )
    return list(kernel(*inputs))
