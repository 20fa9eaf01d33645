"""How a sweep's time and memory grow with its size, and what it adds to the solve.

    python profiling/sweep_scaling.py [--device cuda] [--scratch FOLDER]

Each size runs in a new process, after one chunk has warmed it up, so that start-up and
compilation flatter no ratio. The larger size writes 1.2 GB to the scratch folder.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

from jaxeos.schema import read_toml
from jaxeos.sweep.devices import use_device
from jaxeos.sweep.folder import Folder
from jaxeos.sweep.plan import make_plan
from jaxeos.sweep.run import run_sweep

MAIN_JOB = Path(__file__).parents[1] / "configs" / "ethoxyethanol_octane.toml"


def demo_sweep(points):
    config = read_toml(MAIN_JOB)
    config["grid"]["T"]["points"] = points // config["grid"]["x1"]["points"]
    return config


def sweep(points, device, scratch):
    """The seconds and peak bytes of a sweep, and its failures."""
    with TemporaryDirectory(dir=scratch) as folder:
        run_sweep(demo_sweep(100_000), Path(folder, "warm"), device=device, plots=False)
        began = time.perf_counter()
        report = run_sweep(demo_sweep(points), Path(folder, "timed"), device=device, plots=False)
        seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024), report.failures


def stages(points, device, scratch):
    """Seconds in the solve, in the grid and table, and in Parquet, with nothing overlapped."""
    use_device(device)
    plan = make_plan(demo_sweep(points), "the demo's sweep", Path())
    plan.compute(range(plan.config.chunk_rows))
    seconds = {"solve": 0.0, "compute": 0.0, "write": 0.0}

    def timed(stage, function):
        def call(*arguments):
            began = time.perf_counter()
            result = function(*arguments)
            seconds[stage] += time.perf_counter() - began
            return result

        return call

    request = type(plan.request)
    request.evaluate = timed("solve", request.evaluate)
    with TemporaryDirectory(dir=scratch) as path:
        folder = Folder.prepare(Path(path), plan.describe(), {})
        for chunk in folder.chunks:
            timed("write", folder.write)(chunk, timed("compute", plan.compute)(folder.rows(chunk)))
    return seconds["solve"], seconds["compute"] - seconds["solve"], seconds["write"]


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--device", default="auto", choices=["auto", "cpu", "cuda"])
    parser.add_argument("--scratch", help="where to write; the temporary folder by default")
    flags = parser.parse_args()
    place = flags.device, flags.scratch

    print("devices:", in_new_process(use_device, flags.device))
    # This run comes first, and so fills the compile cache: compiling would raise a peak.
    solve, grid, parquet = in_new_process(stages, 10**6, *place)
    print(f"a million points, stage by stage: solve {solve:.2f} s, ", end="")
    print(f"grid {grid:.2f} s, Parquet {parquet:.2f} s")
    runs = []
    for points in (10**6, 10**7):
        seconds, peak, failures = in_new_process(sweep, points, *place)
        runs.append((seconds, peak))
        rate = f"{points / seconds:,.0f} points/s"
        print(f"{points:>10,} points: {seconds:.2f} s, {rate}, {peak / 1e6:.0f} MB", failures or "")

    (small_seconds, small_peak), (large_seconds, large_peak) = runs
    figures = [
        ("time of ten times the points", large_seconds / small_seconds, 11),
        ("memory of ten times the points", large_peak / small_peak, 1.2),
        ("grid and Parquet over the solve", (grid + parquet) / solve, 0.2),
    ]
    for name, ratio, limit in figures:
        print(f"{name}: {ratio:.3g} ({'within' if ratio <= limit else 'PAST'} {limit})")


if __name__ == "__main__":
    main()
