import math
import tomllib
from pathlib import Path

import pytest

import jaxeos as je
from jaxeos.models.constants import R
from jaxeos.parameters.model_files import save_model

MODELS = Path(__file__).parents[2] / "configs" / "models"


def clam_with(old, new):
    text = (MODELS / "clam.toml").read_text(encoding="utf-8")
    assert old in text
    return je.load_model(tomllib.loads(text.replace(old, new, 1)))


@pytest.mark.parametrize(
    ("alcohol", "rows", "beta"),
    [("methanol", {308: 8.37, 328: 7.39}, 8.23), ("ethanol", {318: 6.81, 338: 5.91}, 4.09)],
)
def test_the_library_holds_table_1(alcohol, rows, beta):
    values = je.load_model({"type": "avec", "components": ["56-23-5", alcohol]}).parameters
    (cold, first), (warm, second) = rows.items()
    assert values["avec.L_g"] == first
    assert first + values["avec.energy"] / R * (1 / cold - 1 / warm) == pytest.approx(second)
    assert values[f"56-23-5/{alcohol}.beta"] == pytest.approx(beta * 4.184e6)


def test_antoine_constants_in_other_conventions():
    ours = 'A = 10.20277, B = 1580.08, C = -33.65, log = "log10", P_unit = "Pa", T_unit = "K"'
    A, B = 7.20277 * math.log(10), 1580.08 * math.log(10)
    theirs = f'A = {A}, B = {B}, C = 239.5, log = "ln", P_unit = "kPa", T_unit = "degC"'
    assert clam_with(ours, theirs).parameters == pytest.approx(clam_with(ours, ours).parameters)


def test_an_ordered_pair_is_two_parameters():
    table = tomllib.loads((MODELS / "nrtl.toml").read_text(encoding="utf-8"))
    model = je.load_model(table | {"components": ["water", "1-butanol"]})
    values = model.replace({"water/1-butanol.energy": 1.0, "1-butanol/water.alpha": 0.4}).parameters
    assert values["water/1-butanol.energy"] == 1
    assert values["1-butanol/water.energy"] == -2500
    assert values["water/1-butanol.alpha"] == 0.4


@pytest.mark.parametrize(
    ("name", "changed"),
    [("clam", "chain.K"), ("avec", "avec.L_g"), ("nrtl", "water/1-butanol.tau")],
)
def test_a_saved_model_comes_back(tmp_path, name, changed):
    model = je.load_model(MODELS / f"{name}.toml").replace({changed: 3.0})
    save_model(model, tmp_path / "saved.toml")
    assert je.load_model(tmp_path / "saved.toml").parameters == model.parameters


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bonds.chain", "bonds.chains", "nearest valid one is 'chain'"),
        ("bonds.chain", "# bonds.chain", "none has"),
        ('"clam"', '"lact"', "fluids.methanol.bonds.ring: is missing"),
        ('"clam"', '"clam"\nreading = "per_bond"', "unknown key 'reading'"),
        ("K = 200", "K = -200", "bonds.chain.K"),
        ('"41.2 cm^3/mol"', "41.2", "give its unit"),
        ('P_unit = "Pa"', 'P_unit = "K"', "does not fit"),
        ('"methanol", "CCl4"]', '"methanol", "CCl4", "tetrachloromethane"]', "named twice"),
        ('"methanol/CCl4"', '"methanol/CCl3"', "nearest valid one"),
    ],
)
def test_a_faulty_file_is_refused(old, new, message):
    with pytest.raises(je.InputError, match=message):
        clam_with(old, new)


def test_two_alcohols_are_refused():
    with pytest.raises(je.InputError, match="methanol and ethanol have"):
        je.load_model({"type": "avec", "components": ["methanol", "ethanol"]})


def test_a_missing_vapor_pressure_is_named():
    with pytest.warns(je.ModelWarning, match="no antoine constants for methanol"):
        clam_with("antoine = { A = 10", "# antoine = { A = 10")
