"""Time warm calls, and print what was measured and where."""

import argparse
import os
import platform
import statistics
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax

_TURN_SECONDS = 0.1

# A benchmark needs equal parameters on both sides, not good ones.
warnings.filterwarnings("ignore", "k_ij is taken as 0|no xi has been fitted")


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = call()
    if not isinstance(result, float | list):  # Numbers are ready, and asking would take time.
        jax.block_until_ready(result)
    return time.perf_counter() - start, result


def warm(call: Callable[[], Any], budget: float = 1.0) -> tuple[float, Any]:
    """The median time of as many calls as fit in `budget` seconds, after one that compiles."""
    _, result = timed(call)
    times = [timed(call)[0]]
    while sum(times) < budget:
        times.append(timed(call)[0])
    return statistics.median(times), result


def in_turn(
    ours: Callable[[], Any], theirs: Callable[[], Any], budget: float
) -> list[tuple[float, Any]]:
    """Each call's median time and its result. They take turns, since a machine's speed drifts."""
    results = [timed(call)[1] for call in (ours, theirs)]
    times: list[list[float]] = [[], []]
    end = time.perf_counter() + budget
    while not times[0] or time.perf_counter() < end:
        for call, own in zip((ours, theirs), times, strict=True):
            turn_ends = time.perf_counter() + _TURN_SECONDS
            while time.perf_counter() < turn_ends:
                own.append(timed(call)[0])
    return list(zip(map(statistics.median, times), results, strict=True))


def command_line(description: str | None, seconds: float) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=(description or "").partition("\n")[0])
    parser.add_argument("--only", default="", help="run the jobs whose names hold this text")
    parser.add_argument("--seconds", type=float, default=seconds, help="to spend timing each job")
    return parser


def machine(*packages: str) -> list[str]:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    cpu = next((line.split(": ")[1] for line in lines if "model name" in line), platform.machine())
    versions = ", ".join(f"{name} {version(name)}" for name in ("jax", "llvmlite", *packages))
    return [
        f"{cpu}, {os.cpu_count()} cores; JAX runs on the {jax.default_backend()}",
        f"Python {platform.python_version()}, {versions}",
    ]


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """The lines of Markdown, a row at a time."""
    yield "| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|"
    for row in rows:
        yield "| " + " | ".join(row) + " |"


def print_machine(*packages: str) -> None:
    print(*machine(*packages), "", sep="\n")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for line in table(header, rows):
        print(line, flush=True)
    print()
