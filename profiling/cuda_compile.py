"""Compile the demo's sweep, a flash and a fit step for an A100, on a machine that has no GPU.

    pip install ".[cuda]"
    JAX_PLATFORMS=cpu python -m profiling.cuda_compile [--only WORD]

Nothing is run. XLA compiles each job, and NVIDIA's `ptxas` reports on the kernels in it. Bytes are
for one point: the rows of the arrays that those kernels read and write, and what a thread spills
from its registers, counting the body of each loop once. Rescue steps are given apart.
"""

import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from itertools import compress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import jax
import numpy as np
from jax.experimental.topologies import get_topology_desc
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import jaxeos as je
from jaxeos.numerics import accelerators
from profiling.timing import command_line, print_machine, print_table

# NVIDIA's published figures for the A100-SXM4-80GB.
A100 = """
gpu_device_info {
  cuda_compute_capability { major: 8 }
  core_count: 108
  fpus_per_core: 64
  clock_rate_ghz: 1.41
  threads_per_warp: 32
  threads_per_block_limit: 1024
  threads_per_core_limit: 2048
  block_dim_limit_x: 2147483647
  block_dim_limit_y: 65535
  block_dim_limit_z: 65535
  registers_per_core_limit: 65536
  registers_per_block_limit: 65536
  shared_memory_per_block: 49152
  shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936
  l2_cache_size: 41943040
  memory_bandwidth: 2039000000000
  device_memory_size: 85000000000
}
platform_name: "CUDA"
device_description_str: "A100-SXM4-80GB"
"""
POINTS = 65536


def demo_sweep(model: je.Model, T: jax.Array, P: jax.Array, x: jax.Array) -> Any:
    bubble = je.bubble_point(model, T=T, x=x)
    excess = je.excess(model, T=T, P=bubble.P, x=x)
    return bubble.P, bubble.vapor.x, bubble.liquid.bonds, excess.enthalpy_parts, bubble.ok


def flash(model: je.Model, T: jax.Array, P: jax.Array, z: jax.Array) -> Any:
    split = je.flash(model, T=T, P=P, z=z)
    return split.fractions, split.x, split.ok


def fit_step(model: je.Model, T: jax.Array, P: jax.Array, x: jax.Array) -> Any:
    def loss(k_ij: jax.Array) -> jax.Array:
        bubble = je.bubble_point(model.replace({"ethanol/hexane.k_ij": k_ij}), T=T, x=x)
        return jax.numpy.nansum((bubble.P / P - 1) ** 2)

    return jax.value_and_grad(loss)(model.parameters["ethanol/hexane.k_ij"])


JOBS: dict[str, tuple[Callable[..., Any], je.Model]] = {
    "the demo's sweep": (demo_sweep, je.lfhb(["2-ethoxyethanol", "octane"], "missopolinou2002")),
    "flash": (flash, je.pcsaft(["ethanol", "hexane"])),
    "fit step": (fit_step, je.pcsaft(["ethanol", "hexane"])),
}


def ptxas() -> str:
    """The one on the path, or else the one that comes with the cuda extra."""
    packages = getattr(find_spec("nvidia"), "submodule_search_locations", ())
    installed = (str(path) for folder in packages for path in Path(folder).glob("*/bin/ptxas"))
    return shutil.which("ptxas") or next(installed, None) or sys.exit("ptxas was not found")


def spilled(ptx: str) -> int:
    """The bytes that a thread stores to its stack and loads from it."""
    with TemporaryDirectory() as folder:
        Path(folder, "run.ptx").write_text(ptx)
        command = [ptxas(), "-arch=sm_80", "--verbose", "run.ptx"]
        report = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)
    tables = 8 * len(re.findall(r"\b(?:ld|st)\.local\.", ptx))
    return tables + sum(map(int, re.findall(r"(\d+) bytes spill", report.stderr)))


def results(only: str) -> Iterator[list[str]]:
    gpus = get_topology_desc("a100", "cuda", target_config=A100, topology="1x1x1").devices
    sharding = NamedSharding(Mesh(np.array(gpus), ("gpu",)), PartitionSpec())

    def on_gpu(array: Any) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(np.shape(array), float, sharding=sharding)

    for name, (job, model) in JOBS.items():
        if only not in name:
            continue
        arguments = model, np.empty(POINTS), np.empty(POINTS), np.empty((POINTS, 2))
        start = time.perf_counter()
        with patch.object(accelerators, "_in_turn", wraps=accelerators._in_turn) as calls:
            text = jax.jit(job).lower(*jax.tree.map(on_gpu, arguments)).compile().as_text()
        seconds = time.perf_counter() - start
        traffic = {False: np.zeros(2, int), True: np.zeros(2, int)}
        for (solvers, mapped, *_), _ in calls.call_args_list:
            for program in solvers:
                arrays = [*compress(program.inputs, mapped), *program.outputs]
                row = sum(array.size * array.dtype.itemsize for array in arrays)
                traffic[program is not solvers[0]] += row, spilled(program.ptx(mapped).for_each)
        kernels = text.count("__gpu$xla.gpu.ptx"), len(re.findall(r"\bfusion\(", text))
        yield [
            name,
            *(f"{n:,}" for n in (*kernels, *traffic[False], *traffic[True])),
            f"{seconds:.0f}",
        ]


if __name__ == "__main__":
    only = command_line(__doc__, seconds=0).parse_args().only
    print_machine()
    header = ["job", "our kernels", "XLA's", "bytes of arrays", "spilled"]
    print_table([*header, "in rescue: arrays", "spilled", "compile, s"], results(only))
