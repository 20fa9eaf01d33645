import re

import numpy as np
import pytest
import tomli_w

import jaxeos as je
from jaxeos.errors import InputError, InputWarning
from jaxeos.schema import read_toml
from jaxeos.sweep.plan import make_plan

COMPONENTS = ["2-ethoxyethanol", "octane"]
SPAN = {"start": 300, "stop": 380, "points": 5}
STATE = {"T": 300, "P": 1e5, "x1": 0.5}
TERNARY = {"type": "pcsaft", "components": ["methanol", "ethanol", "water"]}


def table_of(plan):
    return plan.compute(range(plan.size)).to_pandas()


@pytest.fixture(scope="module")
def model():
    return je.lfhb(COMPONENTS, parameters="missopolinou2002", xi=1.0)


def test_the_demo_sweep_holds_what_the_public_functions_give(plan_of, model):
    table = table_of(plan_of())
    T, x = table.T_K.to_numpy(), table[["x1", "x2"]].to_numpy()
    bubble = je.bubble_point(model, T=T, x=x)
    excess = je.excess(model, T=T, P=bubble.P, x=x)
    expected = {
        "T_K": np.repeat([300, 340, 380], 11),
        "x1": np.tile(np.linspace(0, 1, 11), 3),
        "x2": 1 - x[:, 0],
        "P_Pa": bubble.P,
        "y1": bubble.vapor.x[:, 0],
        "y2": bubble.vapor.x[:, 1],
        "liquid_density_mol_m3": bubble.liquid.density,
        "vapor_density_mol_m3": bubble.vapor.density,
        **{f"liquid_bonds_{kind}": count for kind, count in bubble.liquid.bonds.items()},
        "excess_enthalpy_J_mol": excess.enthalpy,
        **{f"excess_enthalpy_{part}_J_mol": h for part, h in excess.enthalpy_parts.items()},
    }
    assert list(table) == [*expected, "status"]
    assert (table.status == "ok").all()
    for name, values in expected.items():
        np.testing.assert_array_equal(table[name], values, err_msg=name)


def test_a_point_with_no_solution_keeps_its_conditions_and_gets_a_status(plan_of):
    table = table_of(plan_of(grid={"T": [350, 900, 360], "x1": 0.5}))
    assert (table.status == "ok").tolist() == [True, False, True]
    assert table.loc[1].dropna().index.tolist() == ["T_K", "x1", "x2", "status"]


def test_a_swept_parameter_equals_one_model_for_each_value(plan_of, model):
    grid = {"octane/2-ethoxyethanol.xi": [0.98, 1.01], "T": 340, "x1": [0.2, 0.7]}
    table = table_of(plan_of(grid=grid, columns=[]))
    for xi, rows in table.groupby("octane/2-ethoxyethanol.xi"):
        changed = model.replace({"2-ethoxyethanol/octane.xi": xi})
        expected = je.bubble_point(changed, T=340, x=[[0.2, 0.8], [0.7, 0.3]]).P
        np.testing.assert_allclose(rows.P_Pa, expected, rtol=1e-10)
    assert table.P_Pa.nunique() == 4


def test_an_edited_model_file_makes_another_sweep(plan_of, config, tmp_path):
    def describe(**changes):
        (tmp_path / "model.toml").write_text(tomli_w.dumps(config["model"] | changes))
        return plan_of(model={"file": "model.toml"}).describe()

    first, edited = describe(), describe(xi=0.99)
    assert first == describe()
    assert first["parameters"] != edited["parameters"]
    assert first["model_files"] != edited["model_files"]


def test_a_parameter_takes_units(plan_of):
    grid = plan_of(grid={"OH_OH.energy": "-25 kJ/mol", "T": 340, "x1": 0.5}).grid
    assert grid.points(0, 1)["OH_OH.energy"] == pytest.approx([-25_000])


def test_screening_compiles_nothing_for_a_further_mixture(plan_of, caplog):
    alone = table_of(plan_of())
    other = ["2-methoxyethanol", "octane"]
    plan = plan_of(mixtures=[other, {"name": "as published"}])
    with caplog.at_level("INFO", "jaxeos"):
        table = plan.compute(range(30, 40)).to_pandas()
    assert "compiling" not in caplog.text
    assert table.mixture.tolist() == ["2-methoxyethanol + octane"] * 3 + ["as published"] * 7
    np.testing.assert_array_equal(table.P_Pa[3:], alone.P_Pa[:7])
    expected = je.bubble_point(je.lfhb(other, parameters="missopolinou2002"), T=380, x=[0.8, 0.2])
    assert table.P_Pa[0] == pytest.approx(float(expected.P), rel=1e-10)


def test_mixtures_with_other_bonds_still_share_their_columns(plan_of):
    mixtures = ["octane", "2-ethoxyethanol"]
    grid = {"T": 300, "P": "1 bar"}
    plan = plan_of(
        calculation="state", phase="liquid", columns=["bonds"], mixtures=mixtures, grid=grid
    )
    alkane, alcohol = (plan.compute(range(row, row + 1)) for row in (0, 1))
    assert alkane.schema == alcohol.schema
    assert alkane["bonds_OH_OH"][0].as_py() == 0 < alcohol["bonds_OH_OH"][0].as_py()


def test_every_shipped_config_is_valid(demo_sweep):
    configs = {path: read_toml(path) for path in demo_sweep.parent.glob("*.toml")}
    plans = {p: make_plan(c, p.name, p.parent) for p, c in configs.items() if "calculation" in c}
    assert plans[demo_sweep].grid.shape == (1000, 1000)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "version: expected 1, not 2"),
        ({"colums": []}, "unknown key 'colums'; * 'columns'"),
        ({"calculation": "buble"}, "unknown calculation 'buble'; * 'bubble_point'"),
        ({"calculation": "saturation", "grid": {"T": 300}, "columns": []}, "for a pure fluid"),
        ({"phase": "liquid"}, "only a state at given T and P"),
        ({"columns": ["liquid.bond"]}, "unknown column 'liquid.bond'; * 'liquid.bonds'"),
        ({"model": {"type": "lfhb", "components": ["octan"]}}, "'octan'; * 'octane'"),
        ({"mixtures": [COMPONENTS, COMPONENTS]}, "mixtures[1]: * is listed twice"),
        ({"mixtures": [COMPONENTS, ["octane"]]}, "mixtures"),
        ({"cluster": {"workers": 2, "partiton": "a"}}, "cluster: unknown key * 'partition'"),
        ({"cluster": {"workers": 2, "account": "a\nb"}}, "cluster.account: "),
        ({"grid": {"t": 300}}, "grid: unknown key 't'; * 'T'"),
        ({"grid": {"OH_OH": {"energy": 1}}}, "a parameter's name needs quotes"),
        ({"grid": {"OH_OH.enrgy": 1}}, "'OH_OH.energy'"),
        ({"grid": {"x1": 0.5}}, "takes T, or P; it was given none"),
        ({"grid": {"T": 300, "P": 1e5, "x1": 0.5}}, "it was given T and P"),
        ({"grid": {"T": 300, "y1": 0.5}}, "there is no y1; * x1, x2"),
        ({"grid": {"T": 300}}, "give x, or all but one of x1, x2"),
        ({"grid": {"T": "300 kelvn"}}, "grid.T: unknown unit 'kelvn'"),
        ({"grid": {"T": "1 bar"}}, "grid.T: the unit 'bar' does not fit"),
        ({"grid": {"T": "-300 degC"}}, "grid.T: T must be finite and above 0 K"),
        ({"grid": {"T": []}}, "grid.T: the list is empty"),
        ({"grid": {"T": SPAN | {"pionts": 1}}}, "grid.T: unknown key 'pionts'; * 'points'"),
        ({"grid": {"T": SPAN | {"points": 0}}}, "grid.T.points: "),
        ({"grid": {"x1": SPAN}}, "grid.x1: a mole fraction lies between 0 and 1"),
        ({"grid": {"x1": {**SPAN, "start": 0, "stop": 1, "spacing": "log"}}}, "cannot reach"),
        ({"grid": {"x": [0.5, 0.4]}}, "sum to 0.9, not to 1"),
        ({"grid": {"x": [0.2, 0.3, 0.5]}}, "expected 2 mole fractions, not 3"),
        ({"grid": {"x": [0.5, 0.5], "x1": 0.5}}, "x1 is given twice"),
        ({"grid": {"x1": [0, 1], "x2": [0, 1]}, "model": TERNARY}, "sum to 2, * divisions"),
        ({"grid": {"x1": 0.5, "w2": 0.5}}, "grid: give mole fractions x or mass fractions w, not"),
        ({"grid": {"w": [0.5, 0.4]}}, "the mass fractions sum to 0.9"),
        ({"kind": "lower"}, "kind: only a critical_solution_point or a cloud_point"),
        ({"calculation": "spinodal", "columns": [], "grid": STATE}, "either P or x, not both"),
        ({"calculation": "flash", "grid": {"vapor_fraction": 2}}, "lies between 0 and 1"),
        ({"calculation": "flash", "grid": {"T": 300, "enthalpy": -5}}, "given T and enthalpy"),
        (
            {"calculation": "azeotrope", "columns": [], "grid": {"T": 300}, "model": TERNARY},
            "azeotrope is for two components",
        ),
        ({"grid": {"table": "none.csv"}}, "none.csv: cannot be read"),
        ({"grid": {"T": SPAN | {"points": 10**30}, "x1": 0.5}}, "past the limit of 1,000,000"),
    ],
)
def test_a_bad_config_is_one_line_before_anything_compiles(plan_of, changes, message, caplog):
    pattern = "^a.toml: .*" + re.escape(message).replace(r"\*", ".*") + ".*$"
    with caplog.at_level("INFO", "jaxeos"), pytest.raises(InputError, match=pattern):
        plan_of(**changes)
    assert "compiling" not in caplog.text


@pytest.mark.parametrize(
    ("T", "meant"),
    [({"start": 20, "stop": "80 degC", "points": 3}, "20 degC"), ([25, 300], "25 degC")],
)
def test_a_number_that_lacks_its_unit_is_doubted(plan_of, T, meant):
    with pytest.warns(InputWarning, match=f"grid.T: .* is taken in K; was '{meant}' meant"):
        plan_of(grid={"T": T, "x1": 0.5})


def test_a_calculation_is_named_in_any_case(plan_of):
    assert plan_of(calculation="BUBBLE POINT").describe() == plan_of().describe()


def test_a_pair_that_the_grid_varies_is_not_said_to_be_zero(plan_of, recwarn):
    model = {"type": "pcsaft", "components": ["ethanol", "hexane"]}
    plan_of(model=model, grid={"T": 300, "x1": 0.5, "hexane/ethanol.k_ij": 0.02})
    assert not recwarn
    with pytest.warns(je.ModelWarning, match="k_ij is taken as 0"):
        plan_of(model=model, grid={"T": 300, "x1": 0.5})
