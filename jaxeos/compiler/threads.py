"""Share the rows of a batch among the cores that this process may use."""

import math
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from pathlib import Path

from jaxeos.errors import InputError


@cache
def cores() -> int:
    """The user's choice, or else the least of what the system, Slurm and a container allow."""
    # A count of CPU devices is how JAX's users say how many cores to take.
    for name in ("JAXEOS_NUM_THREADS", "JAX_NUM_CPU_DEVICES"):
        if (chosen := os.environ.get(name, "")).isdecimal() and int(chosen):
            return int(chosen)
        if chosen and name == "JAXEOS_NUM_THREADS":
            raise InputError(f"{name} must be a count of 1 or more, not {chosen!r}")
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    if (granted := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal():
        limits.append(int(granted))
    return max(min(limits + quotas(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))), 1)


def quotas(membership: Path, root: Path) -> list[int]:
    """The cores' worth of time that each control group above this process may use."""
    try:
        groups = [line.split(":", 2) for line in membership.read_text().splitlines()]
    except OSError:
        return []
    found = []
    for _, controllers, path in groups:
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 1 has a folder for each controller, and version 2 names none.
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        group = Path(path.lstrip("/"))
        for folder in (root / controllers / each for each in (group, *group.parents)):
            with suppress(OSError, ValueError):  # no such file, or "max" for no limit
                words = " ".join((folder / file).read_text() for file in files).split()
                quota, period = map(int, words)
                if quota > 0:
                    found.append(math.ceil(quota / period))
    return found


def share_out(solve: Callable[[int, int], None], rows: int, least: int, most: int) -> None:
    """Call `solve(first, last)` on every part of the rows. It should release the GIL.

    Parts are multiples of `least`, and shrink towards the end so that all threads finish together.
    """
    if rows <= least:
        return solve(0, rows)
    threads = min(cores(), math.ceil(rows / least))
    taken, lock = 0, threading.Lock()

    def work() -> None:
        nonlocal taken
        while True:
            with lock:
                first = taken
                part = min((rows - first) // (2 * threads), most) // least * least
                taken = last = min(first + max(part, least), rows)
            if first == last:
                return
            solve(first, last)

    helpers = [_pool().submit(work) for _ in range(threads - 1)]
    try:
        work()
    finally:
        # After Ctrl-C too, no helper may go on writing to arrays that the caller has let go.
        with lock:
            taken = rows
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return None


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(cores() - 1, 1), "jaxeos")


if hasattr(os, "register_at_fork"):  # A child has the pool, but none of its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)
