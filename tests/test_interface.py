"""What every calculation offers: units, mass fractions, frames, printing, pickling and types."""

import pickle
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pint
import pytest
from typer.testing import CliRunner

import jaxeos as je
from jaxeos.calculation.description import CALCULATIONS, Option, calculation
from jaxeos.cli.main import app
from jaxeos.errors import unknown
from jaxeos.sweep.calculations import calculations
from jaxeos.sweep.plan import make_plan

TABLE = {"type": "pcsaft", "components": ["ethanol", "hexane"]}
UNITS = pint.UnitRegistry()


@pytest.fixture(scope="module")
def model():
    return je.load_model(TABLE)


@pytest.mark.parametrize(
    "T",
    [
        ["77 degC", "360 K"],
        [350.15, "188.33 degF"],
        UNITS.Quantity([77, 86.85], "degC"),
        [UNITS.Quantity(77, "degC"), UNITS.Quantity(360, "K")],
        pd.Series([350.15, 360.0], index=[7, 3]),
        pd.Series([350.15, 360.0], dtype="Float64"),
        pd.Series(["77 °C", "360 K"]),
    ],
)
def test_python_takes_what_the_command_line_takes(model, T):
    x = pd.DataFrame({"ethanol": [0.2, 0.6], "hexane": [0.8, 0.4]})
    found = je.bubble_point(model, T=T, x=x)
    np.testing.assert_allclose(found.T, [350.15, 360], rtol=1e-13)
    np.testing.assert_allclose(found.liquid.x, [[0.2, 0.8], [0.6, 0.4]], rtol=1e-13)


def test_a_gap_in_a_column_fails_its_own_point(model):
    found = je.bubble_point(model, T=pd.Series([None, 340], dtype="Float64"), x=[0.5, 0.5])
    assert list(found.status.name) == ["invalid_input", "ok"]


def test_a_masked_point_has_no_answer(model):
    T, x = (
        np.ma.array([300.0, 350.0], mask=[0, 1]),
        np.ma.array([[0.5, 0.5]] * 2, mask=[1, 1, 0, 0]),
    )
    assert list(je.bubble_point(model, T=T, x=[0.5, 0.5]).status.name) == ["ok", "invalid_input"]
    assert list(je.bubble_point(model, T=330.0, x=x).status.name) == ["invalid_input", "ok"]


def test_the_gradient_of_a_whole_model_has_all_of_a_pairs_derivative(model):
    def pressure(model):
        return je.bubble_point(model, T=330.0, x=[0.5, 0.5]).P

    name = "ethanol/hexane.k_ij"
    difference = float(pressure(model.replace({name: 1e-6})) - pressure(model)) / 1e-6
    assert jax.grad(pressure)(model).parameters[name] == pytest.approx(difference, rel=1e-4)


def test_mass_fractions_stand_in_for_mole_fractions(model):
    found = je.bubble_point(model, T="60 degC", w=["50 %", "50 %"])
    assert found.liquid.x[0] == pytest.approx(86.177 / (86.177 + 46.069), rel=1e-4)
    assert list(found.to_frame())[:3] == ["T_K", "w1", "w2"]
    with pytest.raises(je.InputError, match="either x or w, not both"):
        je.bubble_point(model, T=330, x=[0.5, 0.5], w=[0.5, 0.5])


@pytest.mark.parametrize(
    ("T", "message"),
    [
        (UNITS.Quantity(1, "bar"), "T: the unit 'bar' does not fit"),
        ("warm", "T: expected a number"),
        ([[300, 310], [320]], "differ in length"),
        (300 + 1j, "expected numbers"),
        (pd.Series(pd.to_datetime(["2020-01-01"])), "expected numbers"),
    ],
)
def test_what_is_no_temperature_is_refused(model, T, message):
    with pytest.raises(je.InputError, match=message):
        je.bubble_point(model, T=T, x=[0.5, 0.5])


def test_plain_numbers_import_neither_pint_nor_pandas():
    code = (
        "import sys; from jaxeos.calculation.conditions import in_si; in_si('T', [300, 310.0]);"
        "assert not {'pint', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("name", "grid", "columns"),
    [
        ("bubble_point", {"T": [340.0, 900.0]}, ["liquid.bonds"]),
        ("state", {"T": [300.0, 310.0], "P": 1e5}, []),
        ("excess", {"T": [300.0, 310.0], "P": 1e5}, ["enthalpy_parts"]),
    ],
)
def test_a_frame_is_the_sweep_of_its_points(model, name, grid, columns):
    grid = grid | {"x": [0.3, 0.7]}
    config = {"calculation": name, "model": TABLE, "grid": grid, "columns": columns}
    swept = make_plan(config, "", Path()).compute(range(2)).to_pandas()
    frame = getattr(je, name)(model, **grid).to_frame(columns)
    pd.testing.assert_frame_equal(frame, swept.astype({"status": str}), check_dtype=False)


def test_a_frame_keeps_the_conditions_of_the_call(model):
    T = np.array([[330.0], [900.0]])
    found = je.bubble_point(model, T=T, x=[[0.2, 0.8], [0.6, 0.4]])
    T += 1
    frame = found.to_frame()
    assert list(frame.T_K) == [330, 330, 900, 900]
    assert list(frame.x1) == [0.2, 0.6, 0.2, 0.6]
    assert list(frame.P_Pa.isna()) == [False, False, True, True]


def test_a_result_that_jax_has_rebuilt_has_a_frame_too(model):
    found = jax.tree.map(lambda a: a, je.bubble_point(model, T=330.0, x=[0.2, 0.8]))
    assert list(found.to_frame())[:6] == ["T_K", "P_Pa", "x1", "x2", "y1", "y2"]


def test_a_result_prints_as_a_short_table_with_units(model):
    found = je.bubble_point(model, T=np.linspace(300, 400, 1001), x=[0.2, 0.8])
    title, heading, units, *rows = repr(found).split("\n\n")[0].splitlines()
    assert title == "bubble_point of ethanol + hexane: 1,001 points, 1,001 ok"
    assert heading.split()[:6] == ["T", "x1", "x2", "P", "y1", "y2"]
    assert units.split()[:2] == ["[K]", "[Pa]"]
    assert [row.split()[0] for row in rows[4:7]] == ["300.4", "…", "399.6"]
    assert found._repr_html_().count("<tr>") == 13
    assert "do not coexist" in repr(je.bubble_point(model, T=900, x=[0.2, 0.8]))
    assert "Coexistence" in repr(jax.tree.map(np.shape, found))


def test_a_liquid_that_would_split_is_shown_as_not_stable(model, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    splitting = model.replace({"ethanol/hexane.k_ij": 0.1})
    found = je.bubble_point(splitting, T=300.0, x=[[0.5, 0.5], [0.999, 0.001]])
    title, heading, _, *rows = repr(found).split("\n\n")[0].splitlines()
    assert "2 ok; at 1, not stable" in title
    assert [row.split()[heading.split().index("stable")] for row in rows[:2]] == ["no", "yes"]

    command = "calc bubble_point ethanol hexane --T 300 --x 0.5 --set ethanol/hexane.k_ij=0.1"
    words = command.split()
    assert "not stable" in CliRunner().invoke(app, words, catch_exceptions=False).stdout
    as_csv = CliRunner().invoke(app, [*words, "--csv"], catch_exceptions=False)
    assert "stable" not in as_csv.stdout
    assert "warning: not stable" in as_csv.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_forked_worker_can_solve_and_use_its_results():
    code = """if True:
        import multiprocessing, numpy as np, jaxeos as je

        def total(T):
            return float(je.saturation(je.pcsaft("hexane"), T=np.full(50_000, T)).P.sum())

        expected = total(300.0)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert np.isclose(pool.apply_async(total, [300.0]).get(60), expected, rtol=1e-12)
    """
    subprocess.run([sys.executable, "-W", "ignore", "-c", code], check=True)


def test_a_broken_pint_is_not_taken_for_an_unknown_unit():
    code = "import sys; sys.modules['pint'] = None; from jaxeos.units import quantity; "
    done = subprocess.run(
        [sys.executable, "-c", code + "quantity('3 furlong', 'm')"], capture_output=True, text=True
    )
    assert "import of pint halted" in done.stderr.splitlines()[-1]


def test_models_and_results_pickle(model):
    found = je.bubble_point(model, T=[330, 900], x=[0.2, 0.8])
    again = pickle.loads(pickle.dumps(found))
    pd.testing.assert_frame_equal(again.to_frame(), found.to_frame())
    assert pickle.loads(pickle.dumps(model)).parameters == model.parameters
    assert pickle.loads(pickle.dumps(je.bubble_point)) is je.bubble_point


def test_a_new_calculation_is_one_description(monkeypatch):
    calculations()
    monkeypatch.setitem(CALCULATIONS, "boil", None)
    options = {"warmer_by": Option("Kelvins to add.", read=float)}

    @calculation((("T",),), je.Coexistence.layout, composition="x", options=options)
    def boil(model, *, T, x=None, w=None, warmer_by=0.0):
        return je.bubble_point(model, T=T + warmer_by, x=x, w=w)

    words = "calc boil ethanol hexane --T 330 --x 0.2 --warmer-by 10 --csv"
    printed = CliRunner().invoke(app, words.split(), catch_exceptions=False).stdout
    row = dict(zip(*(line.split(",") for line in printed.splitlines()), strict=True))
    expected = je.bubble_point(je.load_model(TABLE), T=340, x=[0.2, 0.8]).P
    assert float(row["P_Pa"]) == pytest.approx(float(expected), rel=1e-12)


def test_the_version_is_printed():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"jaxeos {je.__version__}\n"


@pytest.mark.parametrize(
    ("name", "valid", "hint"),
    [
        ("DMSO", ["methanol", "water"], "the choices are 'methanol', 'water'"),
        ("nitrogen", ["toluene", "hydrogen", *"abcdefghijklmnopq"], "see the list"),
        ("temperature", ["T", "P", "table"], "the choices are 'T', 'P', 'table'"),
        ("tolune", ["toluene", "water"], "the nearest valid one is 'toluene'"),
    ],
)
def test_a_name_is_suggested_only_if_it_is_near(name, valid, hint):
    assert unknown("name", name, valid, "see the list") == f"unknown name {name!r}; {hint}"
