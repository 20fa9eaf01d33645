"""Each calculation's columns hold what its public function gives."""

import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxeos as je
from jaxeos.schema import read_toml

ALKANES = {"type": "lfhb", "components": ["hexane", "octane"], "parameters": "missopolinou2002"}


@pytest.fixture
def table_of(plan_of):
    def compute(calculation, model, grid, columns=(), **keys):
        plan = plan_of(calculation=calculation, model=model, grid=grid, columns=columns, **keys)
        return plan.compute(range(plan.size)).to_pandas()

    return compute


@pytest.fixture(scope="module")
def example(demo_sweep):
    return lambda name: read_toml(demo_sweep.parent / "models" / f"{name}.toml")


def test_a_flash_has_columns_for_each_phase_and_component(table_of):
    grid = {"T": [300, 365], "P": "1 bar", "z1": 0.5}
    table = table_of("flash", ALKANES, grid, ["phases.mass_fractions"])
    split = je.flash(je.load_model(ALKANES), T=grid["T"], P=1e5, z=[0.5, 0.5])
    assert table.n_phases.tolist() == [1, 2]
    assert_array_equal(table.fraction_phase2, split.fractions[:, 1])
    assert_array_equal(table.x1_phase2, split.x[:, 1, 0])
    assert_array_equal(table.x2_phase1, split.x[:, 0, 1])
    assert_array_equal(table.density_phase3_mol_m3, split.density[:, 2])
    assert_array_equal(table.mass_fractions1_phase2, split.phases[1].mass_fractions[:, 0])


@pytest.mark.parametrize(
    ("held", "name", "column"),
    [
        ("P", "enthalpy", "enthalpy_J_mol"),
        ("P", "entropy", "entropy_J_mol_K"),
        ("T", "volume", "volume_m3_mol"),
        ("T", "vapor_fraction", "vapor_fraction"),
    ],
)
def test_a_flash_s_own_columns_specify_it_again(table_of, tmp_path, held, name, column):
    conditions = {"T": 365.0, "P": 1e5}
    first = table_of("flash", ALKANES, {**conditions, "z1": 0.5}, [name])
    first[[column]].to_csv(tmp_path / "points.csv", index=False)
    again = table_of("flash", ALKANES, {held: conditions[held], "table": "points.csv", "z1": 0.5})
    same = ["T_K", "P_Pa", "fraction_phase1", "x1_phase2"]
    assert_allclose(again[same], first[same], rtol=1e-8)


def test_mass_fractions_go_in_and_come_out(table_of, example):
    polymer = example("polystyrene_cyclohexane")
    grid = {"T": 320, "P": 1e5, "w2": [0.2, 0.9]}
    table = table_of("state", polymer, grid, ["mass_fractions"], phase="liquid")
    assert list(table)[:4] == ["T_K", "P_Pa", "w1", "w2"]
    assert_allclose(table[["mass_fractions1", "mass_fractions2"]], table[["w1", "w2"]], rtol=1e-12)


def test_a_spinodal_has_columns_for_both_limits(table_of, example):
    table = table_of("spinodal", ALKANES, {"T": [450, 900], "x1": 0.5})
    limits = je.spinodal(je.load_model(ALKANES), T=450.0, x=[0.5, 0.5])
    assert_array_equal(table.loc[0, ["P_limit1_Pa", "P_limit2_Pa"]], limits.P)
    assert table.status.tolist() == ["ok", "no_solution"]

    row = table_of("spinodal", example("nrtl"), {"T": 300, "P": 1e5}).loc[0]
    limits = je.spinodal(je.load_model(example("nrtl")), T=300.0, P=1e5)
    assert_array_equal(row[["x1_limit1", "x1_limit2"]], limits.x[:, 0])
    assert row.status == "ok"


def test_azeotropes_and_henry_constants(table_of, example):
    nrtl = example("nrtl")
    row = table_of("azeotrope", nrtl, {"T": 360}).loc[0]
    found = je.azeotrope(je.load_model(nrtl), T=360.0)
    expected = [found.P, found.vapor.x[0], found.liquid.x[0], found.second_liquid.x[0]]
    assert_array_equal(row[["P_Pa", "y1", "x1", "second_x1"]], expected)
    assert row.heterogeneous

    row = table_of("henry_constant", nrtl, {"T": 360, "x1": 0}).loc[0]
    found = je.henry_constant(je.load_model(nrtl), T=360.0, x=[0.0, 1.0])
    assert_array_equal(row[["henry_constant1_Pa", "P_Pa"]], [found.constant[0], found.P])


def test_the_critical_solution_point_tops_the_cloud_points(table_of, example):
    nrtl, grid = example("nrtl"), {"P": 1e9}
    top = table_of("critical_solution_point", nrtl, grid).loc[0]
    clouds = table_of("cloud_point", nrtl, grid | {"x1": [top.x1 - 0.02, top.x1 + 0.02]})
    assert (clouds.T_K < top.T_K).all()
    assert_allclose(clouds.T_K, top.T_K, rtol=0.02)
    assert_allclose(clouds.shadow_x1, clouds.x1[::-1], atol=0.005)
    assert table_of("critical_solution_point", nrtl, grid, kind="lower").status[0] == "no_solution"


def test_populations_are_swept_and_drawn(demo_sweep, tmp_path):
    report = je.run_sweep(demo_sweep.with_name("alcohol_ether_populations.toml"), tmp_path)
    assert {"_plot_populations.png", "_plot_sizes.png"} <= {path.name for path in report.plots}
    table = pd.read_parquet(tmp_path)
    groups = table.filter(regex="chains|rings").sum(axis=1)
    assert_allclose(groups, table.x1, rtol=1e-10)


def test_a_sweep_of_solubilities_holds_its_crystal(tmp_path):
    solid = {"name": "benzene", "melting_T": 278.7, "fusion_enthalpy": "9.87 kJ/mol"}
    model = {"type": "pcsaft", "components": ["benzene", "hexane", "heptane"]}
    grid = {"T": 250, "solvent1": [0.0, 0.5]}
    config = {"calculation": "solubility", "solid": solid, "model": model, "grid": grid}
    je.run_sweep(config, tmp_path, plots=False)
    swept = pd.read_parquet(tmp_path)
    found = je.solubility(
        je.load_model(model), je.Solid(**solid), T=250, solvent=[[0, 1], [0.5, 0.5]]
    )
    pd.testing.assert_frame_equal(swept, found.to_frame(), check_dtype=False)
    stored = json.loads((tmp_path / "_manifest.json").read_text())["sweep"]["constants"]
    assert stored == {"solid": [278.7, pytest.approx(9870), 0, 0]}


def test_a_mixture_s_name_never_becomes_a_formula(config, tmp_path):
    config |= {"mixtures": [{"name": "=1+1"}], "format": "csv", "chunk_rows": 100}
    je.run_sweep(config, tmp_path, plots=False)
    assert set(pd.read_csv(tmp_path / "part-00000.csv").mixture) == {"'=1+1"}


def test_a_flash_with_solids_shows_their_fractions(plan_of):
    solid = {"name": "benzene", "melting_T": 278.7, "fusion_enthalpy": 9870.0}
    model = {"type": "pcsaft", "components": ["benzene", "hexane"]}
    grid = {"T": [240, 290], "P": 1e5, "z1": 0.8}
    plan = plan_of(calculation="flash", columns=[], model=model, grid=grid, solids=[solid])
    swept = plan.compute(range(2)).to_pandas()
    # The lever rule, between the pure crystal and its liquid.
    assert swept.solid_fraction1[0] == pytest.approx(1 - 0.2 / swept.x2_phase1[0])
    found = je.flash(
        je.load_model(model), T=[240, 290], P=1e5, z=[0.8, 0.2], solids=je.Solid(**solid)
    )
    pd.testing.assert_frame_equal(
        found.to_frame(), swept.astype({"status": str}), check_dtype=False
    )
