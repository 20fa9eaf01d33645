"""The commands sweep, status, calc and list, as their user sees them."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import tomli_w
from typer.testing import CliRunner

import jaxeos as je
from jaxeos.cli.main import app
from jaxeos.errors import InputError
from jaxeos.sweep.figures import _curves
from jaxeos.sweep.folder import Folder

MIXTURE = ["2-ethoxyethanol", "octane", "--model", "lfhb", "--parameters", "missopolinou2002"]


def jaxeos(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def sweep(config, tmp_path, out):
    def run(*flags, **changes):
        (tmp_path / "a.toml").write_text(tomli_w.dumps(config | changes))
        return jaxeos("sweep", tmp_path / "a.toml", "--out", out, *flags)

    return run


def test_the_demo_sweep_leaves_chunks_figures_a_manifest_and_a_summary(sweep, out, config):
    printed = sweep()
    assert "33 points: 33 ok, 0 failed" in printed
    assert "points/s" in printed
    figures = [f"_plot_{name}.png" for name in ("bonds", "excess_enthalpy", "properties", "pxy")]
    chunks = [f"part-0000{i}.parquet" for i in range(4)]
    assert sorted(file.name for file in out.iterdir()) == ["_manifest.json", *figures, *chunks]
    manifest = json.loads((out / "_manifest.json").read_text())
    assert manifest["config"] == config
    assert manifest["versions"]["jaxeos"] == je.__version__
    assert manifest["sweep"]["parameters"]["2-ethoxyethanol + octane"]["OH_OH.energy"] < 0
    assert "nothing was left to compute" in sweep()


def test_figures_follow_the_composition_whichever_axis_is_fastest(sweep, plan_of, out):
    grid = {"x1": [1, 0, 0.5], "T": [300, 320]}
    sweep("--no-plots", grid=grid)
    curves = _curves(plan_of(grid=grid), Folder.open(out))
    assert curves.labels == ["T = 300 K", "T = 320 K"]
    expected = pd.read_parquet(out).pivot(index="T_K", columns="x1", values="P_Pa")
    np.testing.assert_array_equal(curves.columns["P_Pa"], expected)


def test_csv_holds_the_same_numbers(sweep, out):
    sweep("--no-plots")
    expected = pd.read_parquet(out)
    with pytest.raises(InputError, match="format is 'parquet' there and 'csv' here"):
        sweep("--format", "csv")
    sweep("--format", "csv", "--overwrite", "--no-plots")
    parts = [pd.read_csv(file) for file in sorted(out.glob("part*"))]
    found = pd.concat(parts, ignore_index=True)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-14, atol=0)


def test_status_reports_progress_and_failures(sweep, out):
    changes = {"grid": {"T": [300, 900, 310, 320], "x1": 0}, "chunk_rows": 2}
    sweep("--shard", "0/2", **changes)
    lines = jaxeos("status", out).splitlines()
    assert lines[0] == "bubble_point of 2-ethoxyethanol + octane: 50% done"
    assert lines[1] == "2 of 4 points: 1 ok, 1 failed"
    assert "critical point" in lines[2]
    assert lines[3] == "1 of 2 chunks are missing or damaged: 1"
    assert "computed 2 in" in sweep("--no-plots", **changes)
    assert "complete" in jaxeos("status", out)


def test_workers_0_sets_the_cluster_aside(sweep):
    assert "33 ok" in sweep("--workers", 0, "--no-plots", cluster={"workers": 2, "interface": "lo"})


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--shard", "1-4"], "--shard takes I/N"),
        (["--shard", "5/4"], "no shard 5 of 4"),
        (["--shard", "0/0"], "no shard 0 of 0"),
        (["--shard", "1/4", "--overwrite"], "shards would erase each other"),
        (["--workers", "-1"], "a count of 0 or more"),
    ],
)
def test_bad_flags_are_refused_before_the_folder_is_made(sweep, out, flags, message):
    with pytest.raises(InputError, match=message):
        sweep(*flags)
    assert not out.exists()


def test_cuda_never_falls_back_to_the_cpu(sweep, out):
    import jax

    if jax.default_backend() != "cpu":
        pytest.skip("this machine has a GPU")
    with pytest.raises(InputError, match=r"no CUDA device.*jaxeos\[cuda\]"):
        sweep("--device", "cuda")
    assert not out.exists()


@pytest.mark.parametrize("T", ["30,40,50 degC", "30:50:3 degC", "303.15 K:50 degC:3"])
def test_calc_reads_lists_spans_and_units(T):
    printed = jaxeos("calc", "bubble_point", *MIXTURE, "--T", T, "--x", "0.3,0.7", "--csv")
    model = je.lfhb(MIXTURE[:2], parameters="missopolinou2002")
    expected = je.bubble_point(model, T=[303.15, 313.15, 323.15], x=[0.3, 0.7]).P
    np.testing.assert_allclose(pd.read_csv(io.StringIO(printed)).P_Pa, expected, rtol=1e-10)


def test_calc_prints_a_row_a_point():
    lines = jaxeos("calc", "bubble_point", *MIXTURE, "--T", 350, "--x", "0:1:3").splitlines()
    assert lines[1].split()[:4] == ["T_K", "x1", "x2", "P_Pa"]
    assert [line.split()[1] for line in lines[2:]] == ["0", "0.5", "1"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--T", "300:400", "--x", 0.5], "START:STOP:POINTS"),
        (["--T", 300, "--y", 0.5], "^there is no y1"),
        (["--T", "300:400:99999", "--x", 0.5], "use `jaxeos sweep`"),
    ],
)
def test_calc_refuses_what_it_would_have_to_guess(flags, message):
    with pytest.raises(InputError, match=message):
        jaxeos("calc", "bubble_point", *MIXTURE, *flags)


def test_list_shows_the_sets_with_a_fluid():
    assert "gross2002 (pcsaft)" in jaxeos("list")
    assert "missopolinou2002 (lfhb)" in (printed := jaxeos("list", "2-Ethoxyethanol"))
    assert "gross2002" not in printed
