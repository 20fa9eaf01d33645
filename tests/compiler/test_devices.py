"""Several devices, and the check that a GPU's owner runs. CPU devices stand in for GPUs."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxeos as je
from profiling import gpu_check, jobs

ROOT = Path(__file__).parents[2]
# What a bare machine with a GPU may lack.
EXTRAS = "chemicals", "pandas", "pint", "platformdirs", "pydantic", "rdkit", "tomli_w"


def on_cpu_devices(count, *arguments, **variables):
    variables |= {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(count)}
    done = subprocess.run(
        [sys.executable, "-m", *map(str, arguments)],
        cwd=ROOT,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_four_devices_share_the_rows():
    on_cpu_devices(4, "pytest", "-q", Path(__file__).with_name("several_devices.py"))


def test_the_check_needs_only_jax_and_says_what_it_skips(tmp_path):
    for name in EXTRAS:
        (tmp_path / f"{name}.py").write_text(f"raise ModuleNotFoundError(name={name!r})")

    def report(only):
        check = "profiling.gpu_check", "--only", only, "--most-points", 10_000
        on_cpu_devices(2, *check, "--out", tmp_path / "report.md", PYTHONPATH=str(tmp_path))
        return (tmp_path / "report.md").read_text(encoding="utf-8")

    text = report("spinodal")
    assert "No GPU was found" in text
    assert "Nothing failed. 1 jobs were compared" in text
    assert text.count("| yes |") == 4  # on both devices, on each, and inside a jit
    assert "–" not in text.splitlines()[-1]
    assert "flash, NRTL: skipped: it needs " in report("NRTL")


@pytest.mark.validation
def test_the_whole_check_passes(tmp_path):
    on_cpu_devices(2, "profiling.gpu_check", "--out", tmp_path / "report.md")
    assert "Nothing failed." in (tmp_path / "report.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "fault", [{"P": [1.0, 2.000001]}, {"P": [1.0, np.nan]}, {"status": [0, 1]}], ids=str
)
def test_the_check_reports_a_wrong_number_or_status(fault):
    expected = {"status": np.array([0, 0]), "P": np.array([1.0, 2.0])}
    found = expected | {key: np.array(values) for key, values in fault.items()}
    record = {"job": "a", "way": "b", "seconds": 1.0, "comparison": jobs.compare(found, expected)}
    assert "**Something FAILED.**" in gpu_check.report([record], "")
    assert jobs.compare(expected, expected).agrees


def test_the_checks_own_pcsaft_is_the_librarys():
    models = jobs.methanol_cyclohexane(), je.pcsaft(["methanol", "cyclohexane"], k_ij=0.051)
    assert models[0].parameters == pytest.approx(models[1].parameters, rel=1e-12)
    assert len({jax.tree.structure(model.fluid) for model in models}) == 1
