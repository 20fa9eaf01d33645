"""Each diagram's table, against closed forms where there are any, and `jaxeos plot`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import jaxeos as je
from jaxeos.cli.main import app
from jaxeos.plots import diagrams
from tests.equilibria.flory import T0, flory, symmetric_binodal, vapor_pressures

pytestmark = pytest.mark.filterwarnings(
    "error::jaxeos.errors.ModelWarning",
    "ignore:in the set gross2002 water",
    "ignore:k_ij is taken as 0",
)
NO_BOILING = 1e12  # Pa


def of(table, kind):
    return table[table.kind == kind]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def assert_margules(boiling, chi):
    x = boiling[["x1"]].assign(x2=1 - boiling.x1).to_numpy()
    partial = x * np.exp(chi * (1 - x) ** 2) * vapor_pressures(boiling.T_K)
    assert_allclose(boiling.P_Pa, partial.sum(axis=1), rtol=1e-9)
    assert_allclose(boiling.y1, partial[:, 0] / boiling.P_Pa, atol=1e-9)


def test_pxy_with_an_azeotrope():
    table, figure = diagrams.pxy(flory(1.0), T=330.0)
    assert set(table.kind) == {"vapor_liquid", "azeotrope"}
    boiling = of(table, "vapor_liquid")
    assert_margules(boiling, 1.0)
    assert (boiling.x1.iloc[0], boiling.x1.iloc[-1]) == (0, 1)
    ratio = np.divide(*vapor_pressures(330.0))
    assert_allclose(of(table, "azeotrope").x1, [(1 + np.log(ratio)) / 2], atol=1e-7)
    assert legend(figure) == ["bubble curve", "dew curve", "azeotrope"]


@pytest.mark.parametrize("chi", [2.1, 3.0, 12.0])
def test_txy_with_three_phases(chi):
    table, figure = diagrams.txy(flory(chi), P=1e5)
    poor = symmetric_binodal(chi)
    ((_, line),) = of(table, "three_phase").iterrows()
    assert_allclose([line.x1, 1 - line.second_x1], poor, rtol=1e-4)
    pressures = vapor_pressures(line.T_K) * (1 - poor) * np.exp(chi * poor**2)
    assert_allclose([pressures.sum(), pressures[0]], [1e5, 1e5 * line.y1], rtol=1e-4)

    boiling, liquids = of(table, "vapor_liquid"), of(table, "liquid_liquid")
    assert_margules(boiling, chi)
    assert not boiling.x1.between(1.001 * poor, 1 - 1.001 * poor).any()
    assert_allclose(liquids.x1, poor, rtol=1e-7)
    assert_allclose(liquids.T_K.max(), line.T_K, atol=0.01)
    assert "three phases" in legend(figure)


def test_a_closed_loop():
    table, _ = diagrams.liquid_liquid(flory(2.25, curvature=-1.0), P=NO_BOILING)
    critical, ties = of(table, "critical"), of(table, "liquid_liquid")
    assert_allclose(critical.T_K, [250, 350], atol=1e-3)
    assert_allclose(critical.x1, 0.5, atol=1e-4)
    chi = 2.25 - ((ties.T_K - T0) / 100) ** 2
    assert_allclose(np.log(ties.second_x1 / ties.x1), chi * (1 - 2 * ties.x1), atol=1e-7)


def test_a_polymer_s_cloud_curve_in_mass_fractions():
    model = flory(0.6, -0.2, length=1000.0)
    table, figure = diagrams.liquid_liquid(model, P=NO_BOILING, T=(250, 400), basis="mass")
    critical = of(table, "critical")
    assert_allclose(critical.T_K, [T0 + 500 * (0.6 - (1 + 1000**-0.5) ** 2 / 2)], atol=0.01)
    assert_allclose(1 - critical.w1, 1 / (1 + 1000**0.5), rtol=0.01)
    assert figure.axes[0].get_xlabel() == "mass fraction of a"


def test_no_split_gives_an_empty_table_and_says_so():
    table, figure = diagrams.liquid_liquid(flory(1.0), P=1e5)
    assert table.empty
    assert list(table) == ["kind", "branch", "T_K", "P_Pa", "x1", "second_x1"]
    assert figure.axes[0].texts[0].get_text() == "no two liquids here"


def test_a_ternary_s_tie_lines_run_from_an_edge_to_the_plait_point():
    """A third component that favours neither liquid only dilutes χ: it is critical at 1 − 2/χ."""
    table, _ = diagrams.ternary(flory([[0, 3, 0], [3, 0, 0], [0, 0, 0]]), T=T0, P=1e6)
    assert set(table.kind) == {"liquid_liquid"}
    assert table.branch.nunique() == 1
    x = table[["x1", "x2", "x3"]].to_numpy()
    assert_allclose(np.log(x[:, 0] / x[:, 1]), 3 * (x[:, 0] - x[:, 1]), atol=1e-7)
    assert_allclose([x[:, 2].min(), x[:, 2].max()], [0, 1 / 3], atol=1e-3)
    assert np.abs(np.diff(x[::2], axis=0)).max() < 0.05


def test_a_ternary_of_three_liquids():
    table, _ = diagrams.ternary(flory(3.5 * (1 - np.eye(3))), T=T0, P=1e6)
    assert of(table, "liquid_liquid").branch.nunique() == 3
    corners = np.sort(of(table, "three_phase")[["x1", "x2", "x3"]].to_numpy())
    assert corners.shape == (3, 3)
    assert_allclose(np.log(corners[:, 2] / corners[:, 0]), 3.5 * (1 - 3 * corners[:, 0]))


def test_saturation_ends_at_the_critical_point():
    table, _ = diagrams.saturation(je.pcsaft(["water"]))
    assert_allclose(of(table, "critical")[["T_K", "P_Pa"]], [[697.3781, 36.62009e6]], rtol=2e-7)
    assert table.P_Pa.is_monotonic_increasing
    assert table.liquid_density_mol_m3.iloc[-2] < 1.1 * table.vapor_density_mol_m3.iloc[-2]


def test_curves_that_end_at_a_critical_point_are_in_one_piece():
    model = je.lfhb(["hexane", "octane"], parameters="missopolinou2002")
    table, _ = diagrams.pxy(model, T=560.0)
    assert table.branch.nunique() == 1
    ((_, end),) = of(table, "critical").iterrows()
    point = je.critical_point(model, x=[end.x1, 1 - end.x1])
    assert_allclose([point.T, point.P], [560.0, end.P_Pa], rtol=1e-8)

    table, _ = diagrams.envelope(model, z=[end.x1, 1 - end.x1])
    assert (table.groupby("kind").branch.nunique() == 1).all()
    assert_allclose(of(table, "bubble").T_K.max(), 560.0, rtol=1e-4)


@pytest.mark.validation
def test_an_envelope_of_two_liquids_follows_their_three_phase_line():
    model = je.pcsaft(["water", "hexane"])
    table, _ = diagrams.envelope(model, z=[0.7, 0.3], T=(300, 500))
    assert (table.groupby("kind").T_K.agg(["min", "max"]) == [300, 500]).all(axis=None)
    bubble = of(table, "bubble").iloc[::30]
    assert_allclose(bubble.P_Pa, je.azeotrope(model, T=bubble.T_K.to_numpy()).P, rtol=1e-5)


@pytest.mark.validation
def test_pxy_ends_at_the_critical_point():
    model = je.pcsaft(["carbon dioxide", "decane"])
    table, _ = diagrams.pxy(model, T=511.0)
    assert set(table.kind) == {"vapor_liquid", "critical"}
    end = table.iloc[-1]
    point = je.critical_point(model, x=[end.x1, 1 - end.x1])
    assert_allclose([point.T, point.P], [511.0, end.P_Pa], rtol=1e-8)
    assert_allclose(table.P_Pa.iloc[-2], end.P_Pa, rtol=1e-4)


@pytest.mark.validation
def test_an_envelope_is_closed_through_its_retrograde_part():
    model, z = je.pcsaft(["carbon dioxide", "decane"]), [0.8, 0.2]
    table, _ = diagrams.envelope(model, z=z)
    assert list(table.kind.unique()) == ["bubble", "critical", "retrograde_dew", "dew"]
    points = table[["T_K", "P_Pa"]]
    assert (points.diff().abs() / (points.max() - points.min())).max(axis=None) < 0.05
    upper = of(table, "retrograde_dew").iloc[3:-30]
    P = np.outer(upper.P_Pa, [0.999, 1.001])
    assert np.all(
        je.flash(model, T=upper.T_K.to_numpy()[:, None], P=P, z=z).n_phases == np.array([2, 1])
    )


@pytest.mark.validation
def test_a_lean_gas_keeps_its_bubble_curve_where_its_liquid_splits():
    model = je.srk(["methane", "propane", "decane"], k_ij=np.zeros((3, 3)))
    z = [0.95, 0.04, 0.01]
    bubble = of(diagrams.envelope(model, z=z).table, "bubble")
    stretch = bubble[bubble.T_K.between(178.4, 188.7)]
    assert len(stretch) >= 4
    boiling = je.flash(model, T=stretch.T_K.to_numpy(), vapor_fraction=0.0, z=z)
    assert_allclose(stretch.P_Pa, boiling.P, rtol=1e-6)


@pytest.mark.validation
def test_an_envelope_names_the_stretch_that_it_leaves_open():
    model = je.srk(["hydrogen", "propane", "decane"], k_ij=np.zeros((3, 3)))
    with pytest.warns(je.ModelWarning, match="the envelope is open from"):
        diagrams.envelope(model, z=[0.95, 0.04, 0.01])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: diagrams.pxy(je.pcsaft(["water"]), T=300), "two components, not water"),
        (lambda: diagrams.pxy(flory(1.0), T=[300, 310]), "T must be one positive number"),
        (lambda: diagrams.txy(flory(1.0), P="1 K"), "P must be one positive number"),
        (lambda: diagrams.txy(flory(1.0), P=1e5, T=(400, 300)), r"a range \(low, high\)"),
        (lambda: diagrams.txy(flory(1.0), P=1e5, basis="mas"), "'mass'"),
        (lambda: diagrams.envelope(flory(1.0), z=[0.5, 0.5]), "no density"),
        (lambda: diagrams.envelope(flory(1.0), z=[50, 50]), "sum to 100"),
        (lambda: diagrams.ternary("water", T=300, P=1e5), "must be a model"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(je.InputError, match=message):
        call()


def test_the_command_writes_a_figure_and_a_table(tmp_path):
    files = [tmp_path / "new" / "water.png", tmp_path / "water.csv"]
    words = ["plot", "saturation", "water", "--T", "100:500 degC", "-o", files[0], "-o", files[1]]
    result = CliRunner().invoke(app, list(map(str, words)))
    assert "697.378" in result.stdout
    assert files[0].read_bytes().startswith(b"\x89PNG")
    assert_allclose(pd.read_csv(files[1]).T_K[0], 373.15)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("txi ethanol hexane", "nearest valid one is 'txy'"),
        ("txy ethanol hexane", "needs --P"),
        ("saturation water --P 1e5", "takes no --P"),
        ("saturation watr", "'water'"),
        ("saturation water --T 300:400:5", "LOW:HIGH"),
        ("saturation water --out water.txt", "must end in .csv"),
        ("pxy ethanol hexane --T 300 --set k_ij", "NAME=VALUE"),
    ],
)
def test_the_command_names_what_is_wrong(words, message):
    with pytest.raises(je.InputError, match=message):
        CliRunner().invoke(app, ["plot", *words.split()], catch_exceptions=False)
