"""However a sweep is broken off or shared out, it ends as the same table.

These run real processes, on a job that is cheap to compile. `make validate` runs them on the
demo's sweep.
"""

import os
import random
import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import psutil
import pytest

from jaxeos.sweep.run import run_sweep

SMALL_JOB = """
calculation = "saturation"
chunk_rows = 100
model = { type = "lfhb", components = ["octane"], parameters = "missopolinou2002" }
grid.T = { start = 300, stop = 700, points = 10_000 }
"""
PATIENCE_SECONDS = 300


@dataclass
class Job:
    config: Path
    table: pd.DataFrame
    chunks: int
    kills: int

    @contextmanager
    def started(self, out, *flags, **options):
        program = [sys.executable, "-c", "from jaxeos.cli.main import main; main()"]
        command = [*program, "sweep", self.config, "--out", out, "--no-plots", *flags]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with subprocess.Popen(command, **pipes, **options) as process:
            try:
                yield process
            finally:
                process.kill()

    def finish(self, out):
        """Resume the sweep: no chunk may be rewritten, and the table must be the unbroken one."""
        before = chunk_stamps(out)
        run_sweep(self.config, out, plots=False)
        assert before.items() <= chunk_stamps(out).items()
        assert not list(out.glob("_partial*"))
        self.check(out)

    def check(self, out):
        pd.testing.assert_frame_equal(pd.read_parquet(out), self.table, check_exact=True)


@pytest.fixture(
    scope="module", params=["small", pytest.param("main", marks=pytest.mark.validation)]
)
def job(request, demo_sweep, tmp_path_factory):
    folder, config = tmp_path_factory.mktemp("job"), demo_sweep
    if request.param == "small":
        (config := folder / "job.toml").write_text(SMALL_JOB)
    run_sweep(config, out := folder / "unbroken", plots=False)
    return Job(
        config, pd.read_parquet(out), len(chunk_stamps(out)), 3 if config == demo_sweep else 2
    )


def chunk_stamps(out):
    return {file.name: file.stat().st_mtime_ns for file in out.glob("part-*")}


def wait_for_chunks(process, out, count):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while len(chunk_stamps(out)) < count:
        assert process.poll() is None, process.stdout.read()
        assert time.monotonic() < deadline
        time.sleep(0.005)


def ending(process):
    output, _ = process.communicate(timeout=PATIENCE_SECONDS)
    assert "Traceback" not in output
    return process.returncode, output


def test_sigkill_at_random_moments(job, tmp_path):
    moments = random.Random(0)
    for _ in range(job.kills):
        count = len(chunk_stamps(tmp_path)) + 1
        with job.started(tmp_path) as process:
            wait_for_chunks(process, tmp_path, count)
            time.sleep(moments.uniform(0, 0.5 / job.chunks))
    assert len(chunk_stamps(tmp_path)) < job.chunks
    job.finish(tmp_path)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=lambda number: number.name)
def test_a_signal_stops_cleanly_and_says_how_to_go_on(job, tmp_path, number):
    with job.started(tmp_path) as process:
        wait_for_chunks(process, tmp_path, 1)
        process.send_signal(number)
        code, output = ending(process)
    assert code == 128 + number
    assert "run the same command again" in output
    assert not list(tmp_path.glob("_partial*"))
    job.finish(tmp_path)


def test_a_write_that_fails_halfway_as_on_a_full_disk(job, tmp_path):
    run_sweep(job.config, tmp_path, shard=(0, 5), plots=False)
    files = set(tmp_path.iterdir())
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        with pytest.raises(OSError, match="File too large"):
            run_sweep(job.config, tmp_path, plots=False)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert set(tmp_path.iterdir()) == files
    job.finish(tmp_path)


@pytest.mark.parametrize("shards", [(0, 1, 2), (3, 1, 2)], ids=["from 0", "from 1"])
def test_three_shards(job, tmp_path, shards):
    reports = [run_sweep(job.config, tmp_path, shard=(i, 3), plots=False) for i in shards]
    assert all(report.computed == report.points < len(job.table) / 2 for report in reports)
    job.check(tmp_path)


def test_two_processes_on_one_folder(job, tmp_path):
    with job.started(tmp_path) as process:
        wait_for_chunks(process, tmp_path, 1)
        run_sweep(job.config, tmp_path, plots=False)
        assert ending(process)[0] == 0
    job.check(tmp_path)


def test_four_cpu_devices(job, tmp_path):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    with job.started(tmp_path, "--device", "cpu", env=environment) as process:
        code, output = ending(process)
    assert code == 0
    assert "4 × cpu" in output
    job.check(tmp_path)


def test_two_dask_workers_of_which_one_is_killed(job, tmp_path):
    with job.started(tmp_path, "--workers", "2") as process:
        wait_for_chunks(process, tmp_path, 1)
        family = [leader := psutil.Process(process.pid), *leader.children()]
        workers = [child for child in family if "--multiprocessing-fork" in child.cmdline()]
        workers[0].kill()
        assert len(workers) == 2
        assert len(chunk_stamps(tmp_path)) < job.chunks
        sockets = [*leader.net_connections(), *workers[1].net_connections()]
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
        process.communicate(timeout=PATIENCE_SECONDS)
    assert process.returncode == 0
    job.check(tmp_path)


def test_a_running_scheduler_is_joined_and_left_running(job, tmp_path):
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, memory_limit=0, **loopback) as cluster:
        run_sweep(job.config, tmp_path, scheduler=cluster.scheduler_address, plots=False)
        assert cluster.scheduler.workers
        assert cluster.scheduler.n_tasks == job.chunks
    job.check(tmp_path)
