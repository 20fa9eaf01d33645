"""Check jaxeos on this machine's GPUs, and write a report that you can send to its developers.

Every kind of calculation is run on each GPU, on all together, and on all inside a jit, and compared
with the CPU's answers. Then both are timed, from a thousand to ten million points. It ends within
--minutes, and the report names whatever it skipped, with the reason.

Run it in a clone, which need not be installed. It needs JAX with CUDA, equinox, llvmlite and NumPy.
Two of the jobs also need pydantic and tomli-w, and one more RDKit. Without a GPU, JAX's CPU devices
stand in (JAX_NUM_CPU_DEVICES=4 makes four): that tries the sharing of rows, and no kernel.
"""

import argparse
import json
import logging
import math
import os
import platform
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from jaxeos.compiler.threads import cores
from jaxeos.numerics import points
from profiling.jobs import JOBS, TOLERANCE, Comparison, compare
from profiling.timing import machine, table, timed

SIZES = [10**power for power in range(3, 8)]
_COMPARED_POINTS = 1000
_SHARE_FOR_COMPARING = 0.65  # of the time; it is mostly compiling
_MOST_SECONDS_FOR_A_CALL = 8.0
# Each process holds a CUDA context, of some 0.5 GB on every GPU.
_MOST_PROCESSES = 8

Record = dict[str, Any]


# In processes of their own, so that a crash or a hang loses nothing else. They print their records.


def _tell(**record: Any) -> None:
    print(json.dumps(record), flush=True)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if "plain JAX" in record.getMessage():
            _tell(warning=record.getMessage())


def _on_the_cpu() -> Any:
    return jax.default_device(jax.local_devices(backend="cpu")[0])


@contextmanager
def _on(device: Any = None) -> Iterator[None]:
    """On one device or on all, by the path of a GPU even if they are CPUs."""
    with jax.default_device(device), patch.object(points, "_on_cpu", lambda: False):
        yield


def _in_a_jit(name: str, conditions: dict[str, np.ndarray]) -> Any:
    mesh = Mesh(np.array(jax.local_devices()), ("rows",), (AxisType.Auto,))
    spread = jax.device_put(conditions, NamedSharding(mesh, PartitionSpec("rows")))
    return jax.jit(JOBS[name].run)(spread)


def compare_job(name: str) -> None:
    job, devices = JOBS[name], jax.local_devices()
    try:
        conditions = job.conditions(math.ceil(_COMPARED_POINTS / len(devices)) * len(devices))
    except ImportError as error:
        return _tell(job=name, problem=f"skipped: it needs {error.name}")
    with _on_the_cpu():
        expected = jax.device_get(job.run(conditions))
    ways = [("all devices", None)] + [(str(each), each) for each in devices if len(devices) > 1]
    for way, device in ways:
        with _on(device):
            seconds, found = timed(partial(job.run, conditions))
        _tell(job=name, way=way, seconds=seconds, comparison=compare(found, expected))
    return None


def compare_in_a_jit(name: str) -> None:
    """Apart from the rest, since it compiles every solver, whether or not a point needs it."""
    job, count = JOBS[name], jax.local_device_count()
    conditions = job.conditions(math.ceil(_COMPARED_POINTS / count) * count)
    with _on_the_cpu():
        expected = jax.device_get(job.run(conditions))
    seconds, found = timed(partial(_in_a_jit, name, conditions))
    _tell(job=name, way="inside jit", seconds=seconds, comparison=compare(found, expected))


def time_jobs(most_points: str, *names: str) -> None:
    """The smaller sizes of all jobs come first. A size that would take too long is left out."""
    last: dict[tuple[str, str], float] = {}
    for size in (size for size in SIZES if size <= float(most_points)):
        for name in names:
            places = {"CPU": _on_the_cpu, "devices": _on}
            quick = [p for p in places if 10 * last.get((name, p), 0) < _MOST_SECONDS_FOR_A_CALL]
            if not quick:
                continue
            call = partial(JOBS[name].run, JOBS[name].conditions(size))
            for place in quick:
                with places[place]():
                    timed(call)
                    seconds = min(timed(call)[0] for _ in range(3 if size < 10**5 else 1))
                last[name, place] = seconds
                _tell(job=name, place=place, size=size, seconds=seconds)


_TASKS = {task.__name__: task for task in (compare_job, compare_in_a_jit, time_jobs)}


# The process that starts them, and writes the report.


def run_task(task: Any, names: Sequence[str], deadline: float, cache: str) -> list[Record]:
    """What a process printed before it ended, and why if that was early."""
    about = {"job": names[0] if task is not time_jobs else "timing"}
    if (seconds := deadline - time.monotonic()) <= 0:
        return [about | {"problem": "skipped: no time was left"}]
    settings = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "JAXEOS_CACHE_DIR": cache}
    environment = settings | dict(os.environ)
    if "cpu" not in environment.get("JAX_PLATFORMS", "cpu"):
        environment["JAX_PLATFORMS"] += ",cpu"
    command = [sys.executable, "-m", "profiling.gpu_check", "--task", task.__name__, *names]
    try:
        done = subprocess.run(
            command,
            capture_output=True,
            env=environment,
            timeout=seconds,
            check=False,
        )
        printed, last_line = done.stdout, (done.stderr.decode().strip().splitlines() or [""])[-1]
        problem = f"FAILED with status {done.returncode}: {last_line:.300}" * bool(done.returncode)
    except subprocess.TimeoutExpired as error:
        printed, problem = error.stdout or b"", "cut short: no time was left"
    records = [json.loads(line) for line in printed.decode().splitlines() if line.endswith("}")]
    return records + [about | {"problem": problem}] * bool(problem)


def check(names: Sequence[str], most_points: float, seconds: float, cache: str) -> list[Record]:
    start = time.monotonic()

    def each(task: Any, names: Sequence[str]) -> list[Record]:
        run = partial(run_task, task, deadline=start + _SHARE_FOR_COMPARING * seconds, cache=cache)
        with ThreadPoolExecutor(min(cores(), _MOST_PROCESSES)) as pool:
            return [record for found in pool.map(run, ([n] for n in names)) for record in found]

    records = each(compare_job, names)
    compiled = list(dict.fromkeys(record["job"] for record in records if "comparison" in record))
    records += each(compare_in_a_jit, compiled)
    if compiled:
        records += run_task(time_jobs, [str(most_points), *compiled], start + seconds, cache)
    return records


def _agrees(record: Record) -> bool:
    return Comparison(*record["comparison"]).agrees


def _row(record: Record) -> list[str]:
    *counts, deviation = record["comparison"]
    figures = *map(str, counts), f"{deviation:.1g}", f"{record['seconds']:.1f}"
    return [record["job"], record["way"], *figures, "yes" if _agrees(record) else "**NO**"]


def has_failed(records: Sequence[Record]) -> bool:
    differs = any(not _agrees(record) for record in records if "comparison" in record)
    return differs or any("FAILED" in record.get("problem", "") for record in records)


def report(records: Sequence[Record], devices: str) -> str:
    compared = [record for record in records if "comparison" in record]
    notes = [f"{r['job']}: {r['problem']}" for r in records if "problem" in r]
    notes += dict.fromkeys(record["warning"] for record in records if "warning" in record)
    verdict = "**Something FAILED.**" if has_failed(records) else "Nothing failed."
    header = ["job", "on", "points", "ok", "other status", "deviation", "first call, s", "agrees"]
    answers = table(header, map(_row, compared))
    times = {(r["job"], r["size"], r["place"]): r["seconds"] for r in records if "size" in r}

    def cell(job: str, size: int) -> str:
        both = (times.get((job, size, place)) for place in ("CPU", "devices"))
        return " / ".join(f"{1e6 * seconds / size:.3g}" if seconds else "–" for seconds in both)

    jobs, sizes = dict.fromkeys(job for job, *_ in times), sorted({size for _, size, _ in times})
    speeds = table(
        ["job", *(f"{size:,}" for size in sizes)],
        ([job, *(cell(job, size) for size in sizes)] for job in jobs),
    )
    sections = [
        "# jaxeos on this machine's devices",
        devices,
        f"{verdict} {len({r['job'] for r in compared})} jobs were compared with the CPU.",
        "\n".join(f"- {note}" for note in notes),
        "## Answers",
        f"They agree if every status is the CPU's, and every number within {TOLERANCE:g}.",
        "\n".join(answers),
        "## Speed",
        "µs a point, warm: on the CPU / on all devices, from NumPy's arrays. A dash is a call that "
        f"would take over {_MOST_SECONDS_FOR_A_CALL:g} s, or for which no time was left.",
        "\n".join(speeds),
    ]
    return "\n\n".join(filter(None, sections)) + "\n"


def describe_devices() -> str:
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    devices = jax.local_devices()
    lines = [*machine("equinox"), platform.platform(), f"{len(devices)} × {devices[0].device_kind}"]
    if devices[0].platform == "cpu":
        lines.append("**No GPU was found.** CPU devices stand in, and no GPU kernel was run")
    elif shutil.which("nvidia-smi"):
        query = [
            "nvidia-smi",
            "--query-gpu=name,driver_version,memory.total",
            "--format=csv,noheader",
        ]
        lines += subprocess.run(
            query, capture_output=True, text=True, check=False
        ).stdout.splitlines()
    return "\n".join(f"- {line}" for line in lines)


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m profiling.gpu_check",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--out", type=Path, default=Path("gpu_report.md"), help="the report's file")
    parser.add_argument("--minutes", type=float, default=9.0, help="the most to take (default: 9)")
    parser.add_argument("--only", default="", help="run the jobs whose names hold this text")
    parser.add_argument("--most-points", type=float, default=1e7, help="to time (default: 1e7)")
    parser.add_argument("--task", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.task:
        logging.getLogger("jaxeos").addHandler(_Warnings())
        _TASKS[arguments.task[0]](*arguments.task[1:])
        return 0
    if not (names := [name for name in JOBS if arguments.only in name]):
        parser.error(f"no job's name holds {arguments.only!r}; they are: {'; '.join(JOBS)}")
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    arguments.out.touch()  # A path that cannot be written is told now, and not at the end.
    devices = describe_devices()
    print(f"{devices}\n\nThis takes up to {arguments.minutes:g} minutes.", flush=True)
    with TemporaryDirectory() as cache:
        records = check(names, arguments.most_points, 60 * arguments.minutes, cache)
    arguments.out.write_text(text := report(records, devices), encoding="utf-8")
    print(f"\n{text}\nThe report is in {arguments.out}")
    return int(has_failed(records))


if __name__ == "__main__":
    sys.exit(main())
