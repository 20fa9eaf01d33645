import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from jaxeos.errors import InputError
from jaxeos.sweep import cluster as dask_workers
from jaxeos.sweep import devices, slurm
from jaxeos.sweep.config import Cluster
from jaxeos.sweep.run import run_sweep
from jaxeos.sweep.slurm import job_options

AWKWARD = "my lab's $HOME; ok"


def test_names_and_paths_in_a_job_script_are_quoted(monkeypatch):
    from dask_jobqueue.slurm import SLURMJob

    monkeypatch.setattr(sys, "executable", f"/{AWKWARD}/python")
    cluster = Cluster(workers=2, gpu="a100", partition=AWKWARD, account=AWKWARD)
    options = job_options(cluster, Path("/", AWKWARD, "100%"), threads=2)
    script = SLURMJob("tcp://127.0.0.1:8786", name="w", **options).job_script()
    lines = [shlex.split(line) for line in script.strip().splitlines()]
    assert ["#SBATCH", "-p", AWKWARD] in lines
    assert ["#SBATCH", "-A", AWKWARD] in lines
    assert ["#SBATCH", f"--output=/{AWKWARD}/100%%/worker-%j.log"] in lines
    assert ["#SBATCH", "--gres=gpu:a100:1"] in lines
    assert lines[-1][0] == sys.executable


def test_without_slurm_the_error_says_how_to_run_here(config, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="needs Slurm's sbatch; --workers 0"):
        run_sweep(config | {"cluster": {"workers": 2, "interface": "lo"}}, tmp_path)


def test_the_job_file_hands_on_its_arguments_whole(demo_sweep, tmp_path):
    stand_in = tmp_path / "jaxeos"
    stand_in.write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    stand_in.chmod(0o755)
    array = {f"SLURM_ARRAY_TASK_{key}": n for key, n in [("MIN", "1"), ("ID", "3"), ("MAX", "4")]}
    words = subprocess.check_output(
        ["/bin/bash", demo_sweep.parents[1] / "sweeps/sweep.sbatch", "a b", AWKWARD, "--no-plots"],
        env={"PATH": str(tmp_path), **array},
        text=True,
    )
    assert words.splitlines() == ["sweep", "a b", "--out", AWKWARD, "--shard", "2/4", "--no-plots"]


def test_a_job_that_ends_before_it_connects_is_replaced_once(config, tmp_path, monkeypatch):
    """A stand-in for Slurm accepts every job, runs none, and lists none."""
    submit = '[ "$1" = --test-only ] && exit\ncd "${0%/*}"; echo >> jobs; wc -l < jobs'
    for name, script in {"sbatch": submit, "squeue": "", "scancel": ""}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setattr(slurm, "_SECONDS_BETWEEN_LOOKS", 0.1)
    monkeypatch.setattr(dask_workers, "_POLL_SECONDS", 0.2)
    with pytest.raises(OSError, match="end before they connect"):
        run_sweep(config | {"cluster": {"workers": 2, "interface": "lo"}}, tmp_path / "out")
    assert (tmp_path / "jobs").read_text().count("\n") == 4


@pytest.mark.parametrize(
    ("visible", "expected"),
    [("4,5,6,7", ["4,7", "5", "6"]), ("2,3", ["2", "3", "2"]), ("", [None] * 3)],
)
def test_local_workers_divide_the_gpus(visible, expected, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    assert [share.get("CUDA_VISIBLE_DEVICES") for share in devices.shares(3)] == expected


def test_each_local_worker_gets_its_share(monkeypatch):
    from distributed import Client

    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5")
    with dask_workers._local_cluster(2) as workers, Client(workers) as client:
        client.wait_for_workers(2)
        assert sorted(client.run(os.getenv, "CUDA_VISIBLE_DEVICES").values()) == ["4", "5"]
