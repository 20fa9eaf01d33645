"""How long one answer takes: a warm call for one point, and a new process's first call.

    python -m profiling.startup [--only "one point"|process] [--seconds S]

A process is timed from starting Python to its exit. With the cache, that is the median of five.
"""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import feos
import jax
import numpy as np
from si_units import KELVIN, PASCAL

import jaxeos as je
from profiling.peers import feos_eos
from profiling.timing import command_line, in_turn, print_machine, print_table

PCSAFT = "je.pcsaft(['ethanol', 'hexane'])"
LFHB = "je.lfhb(['2-ethoxyethanol', 'octane'], 'missopolinou2002')"
CALLS = {
    "flash, PC-SAFT ethanol + hexane": f"je.flash({PCSAFT}, T=340, P=1e5, z=[0.8, 0.2])",
    "bubble point, PC-SAFT ethanol + hexane": f"je.bubble_point({PCSAFT}, T=340, x=[0.5, 0.5])",
    "bubble point, LFHB 2-ethoxyethanol + octane": f"je.bubble_point({LFHB}, T=340, x=[0.5, 0.5])",
}
JAX_ALONE = "import jax.numpy as jnp; assert jnp.add(1.0, 1.0)"
REPEATS = 5


def one_point(devices: int, seconds: float) -> list[list[str]]:
    """PC-SAFT, ethanol + hexane. Each code is given plain numbers, and one number is read."""
    jax.config.update("jax_num_cpu_devices", devices)
    model, T, P, z = je.pcsaft(["ethanol", "hexane"]), 340.0, 1e5, np.array([0.8, 0.2])
    eos, phases = feos_eos(model), feos.PhaseEquilibrium
    jobs = {
        "bubble point": (
            lambda: float(je.bubble_point(model, T=T, x=z).P),
            lambda: phases.bubble_point(eos, T * KELVIN, z).vapor.pressure() / PASCAL,
        ),
        "flash": (
            lambda: np.asarray(je.flash(model, T=T, P=P, z=z).x)[0, 0],
            lambda: phases.tp_flash(eos, T * KELVIN, P * PASCAL, z).vapor.molefracs[0],
        ),
    }
    rows = []
    for name, calls in jobs.items():
        (our_time, ours), (their_time, theirs) = in_turn(*calls, seconds)
        times = [f"{1e6 * our_time:.0f}", f"{1e6 * their_time:.0f}"]
        ratio, deviation = f"**{our_time / their_time:.1f}**", f"{abs(ours / theirs - 1):.0e}"
        rows.append([name, str(devices), *times, ratio, deviation])
    return rows


def warm_calls(seconds: float) -> Iterator[list[str]]:
    for devices in (1, 16):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            yield from pool.submit(one_point, devices, seconds).result()


def lifetime(command: list[str], cache: str) -> float:
    start = time.perf_counter()
    environment = os.environ | {"JAXEOS_CACHE_DIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def processes() -> Iterator[list[str]]:
    commands = {
        name: [sys.executable, "-c", f"import jaxeos as je; assert {call}.ok"]
        for name, call in CALLS.items()
    }
    commands["`jaxeos --help`"] = [str(Path(sys.executable).with_name("jaxeos")), "--help"]
    for name, command in commands.items():
        with TemporaryDirectory() as cache:
            ours = partial(lifetime, command, cache)
            cold = ours()
            turns = [
                (ours(), lifetime([sys.executable, "-c", JAX_ALONE], "")) for _ in range(REPEATS)
            ]
        cached, alone = map(statistics.median, zip(*turns, strict=True))
        yield [name, f"{cold:.1f}", f"{cached:.2f}", f"{alone:.2f}", f"**{cached / alone:.2f}**"]


if __name__ == "__main__":
    options = command_line(__doc__, seconds=2.0).parse_args()
    print_machine("feos")
    if options.only in "one point":
        header = ["one point", "devices", "jaxeos, µs", "FeOs, µs", "ours over theirs", "deviation"]
        print_table(header, warm_calls(options.seconds))
    if options.only in "process":
        header = ["new process", "empty cache, s", "with the cache, s", "JAX alone, s", "ratio"]
        print_table(header, processes())
