"""The default LFHB library, against reference equations and measurements."""

import re
import warnings
from itertools import combinations_with_replacement

import chemicals
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from typer.testing import CliRunner

import jaxeos as je
from jaxeos.cli.main import app
from jaxeos.models.constants import R
from jaxeos.parameters.sets.library import LIBRARY
from jaxeos.schema import read_toml
from refit.measurements import measured
from refit.pure_data import liquid_range, saturated
from refit.stages import ALCOHOLS_AND_ALKANES, systems_of

TABLES = read_toml(LIBRARY / "jaxeos2026.toml")
FLUIDS = TABLES["fluids"]
ALKOXYETHANOLS = [name for name in FLUIDS if FLUIDS[name]["family"] == "alkoxyethanol"]
IN_CI = ["hexane", "dodecane", "toluene", "carbon dioxide", "acetone", "methanol", "ethanol"]


def percent(calculated, expected):
    return 100 * np.abs(np.asarray(calculated) / np.asarray(expected) - 1).mean()


@pytest.mark.parametrize("name", FLUIDS)
def test_a_fluid_is_found_by_any_of_its_names(name):
    record, parameters = FLUIDS[name], list(je.lfhb(name).parameters.values())
    assert chemicals.CAS_from_any(name) == record["cas"]
    for other in (name.upper(), record["cas"], *record.get("synonyms", ())):
        assert list(je.lfhb(other).parameters.values()) == parameters


def test_every_record_names_its_data_range_and_deviation():
    assert len(FLUIDS) >= 40
    for record in (*FLUIDS.values(), *TABLES["pairs"].values()):
        for line in record["source"].splitlines():
            assert re.fullmatch(r".+, .+, \d+(–\d+)? K: [\d.e-]+( %)?", line)
    assert all("Fitted with" in bond["source"] for bond in TABLES["bonds"].values())


def test_list_shows_a_fluid_s_record():
    printed = CliRunner().invoke(app, ["list", "67-63-0"], catch_exceptions=False).output
    assert "jaxeos2026 (lfhb)\n" in printed
    assert "2-propanol; propan-2-ol" in printed
    assert "liquid density, VDI Heat Atlas" in printed
    assert "alcohol/alkane" in printed


def test_a_pair_takes_the_xi_of_its_fluids_or_else_of_their_families():
    def xi(*names):
        with warnings.catch_warnings(action="error"):
            return je.lfhb(names).parameters["/".join(names) + ".xi"]

    pairs = {name: record["xi"] for name, record in TABLES["pairs"].items()}
    assert xi("1-propanol", "heptane") == xi("decane", "2-butanol") == pairs["alcohol/alkane"]
    assert xi("acetone", "ethanol") == pairs["ethanol/acetone"]
    assert xi("ethanol", "3-pentanone") == pairs["ethanol/ketone"]
    assert xi("1-hexanol", "acetone") == pairs["alcohol/ketone"]


def test_unfitted_pairs_are_told_once():
    with warnings.catch_warnings(record=True, action="always") as told:
        model = je.lfhb(["ethanol", "hexane", "toluene", "water"])
        model = model.replace({"OH_OH.energy": -17e3})
        je.load_model(model.declaration)
        je.lfhb(["hexane", "toluene"], xi=0.99)
    (warning,) = told
    assert (warning.category, warning.filename) == (je.ModelWarning, __file__)
    assert str(warning.message) == (
        "no xi has been fitted for hexane/toluene, hexane/water, toluene/water; it is taken as 1; "
        "in the set jaxeos2026 hexane + water or toluene + water has solubilities that may be a "
        "hundred times too low: use the model 'mixture'"
    )


@pytest.mark.parametrize(
    ("components", "parameters", "message"),
    [
        (["benzyl alcohol", "hexane"], None, "unknown fluid 'benzyl alcohol'.*in jaxeos2026"),
        (["nitrogen"], None, "unknown fluid 'nitrogen'"),
        (["ethanol", "hexane"], "missopolinou2002", "unknown fluid 'ethanol'.*in missopolinou2002"),
        (["ethanol"], "gross2002", "for pcsaft, not for lfhb"),
    ],
)
def test_what_a_set_lacks_is_not_taken_from_another(components, parameters, message):
    with pytest.raises(je.InputError, match=message):
        je.lfhb(components, parameters)


@pytest.mark.filterwarnings("ignore::jaxeos.errors.ModelWarning")
def test_any_two_families_mix_and_can_be_saved(tmp_path):
    one_of_each = {record["family"]: name for name, record in FLUIDS.items()}.values()
    for names in combinations_with_replacement(one_of_each, 2):
        model = je.lfhb(names)
        je.save_model(model, tmp_path / "model.toml", overwrite=True)
        assert je.load_model(tmp_path / "model.toml").parameters == model.parameters


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in IN_CI else pytest.mark.validation)
        for name in FLUIDS
        if name not in ALKOXYETHANOLS
    ],
)
def test_saturated_liquids_from_half_to_nine_tenths_of_the_critical_temperature(name):
    T = liquid_range(name)
    boiling, expected = je.saturation(je.lfhb(name), T=T), saturated(name, T)
    assert percent(boiling.P, expected["P"][0]) < 1.5
    assert percent(boiling.liquid.mass_density, expected["mass_density"][0]) < 2.5


@pytest.mark.validation
@pytest.mark.parametrize("name", ALKOXYETHANOLS)
def test_alkoxyethanols_as_far_as_they_are_measured(name, public_data):
    model, misses = je.lfhb(name), {"vapor_pressure": [], "density": []}
    for data in measured(public_data)[name,]:
        T, P = data.table["T"].to_numpy(), data.table["P"].to_numpy()
        if data.kind == "density":
            liquid = je.state(model, T=T, P=P, phase="liquid")
            misses[data.kind] += list(liquid.mass_density / data.table["mass_density"].to_numpy())
        else:
            misses[data.kind] += list(je.saturation(model, T=T).P / P)
    assert percent(misses["density"], 1) < 2.5
    if name != "2-butoxyethanol":  # Its one set is in doubt.
        assert percent(misses["vapor_pressure"], 1) < 1.5


def test_alcohols_with_alkanes(public_data):
    misses = {}
    for system, sets in systems_of(ALCOHOLS_AND_ALKANES, public_data).items():
        model = je.lfhb(system)
        for data in sets:
            if "P" not in data.table or data.kind == "activity_coefficient":
                continue
            T, P, x = data.table["T"].to_numpy(), data.table["P"].to_numpy(), data.fractions()
            if data.kind == "bubble_point":
                misses[*system, "P"] = percent(je.bubble_point(model, T=T, x=x).P, P) / 3
            else:
                enthalpy = je.excess(model, T=T, P=P, x=x).enthalpy
                misses[*system, "HE"] = percent(enthalpy, data.table["HE"]) / 12
    assert len(misses) == 14
    # That isobar's boiling points scatter by 1 K, which is 4 % in pressure.
    assert [key for key, miss in misses.items() if not miss < 1] == [("methanol", "heptane", "P")]


@pytest.mark.parametrize("name", [*IN_CI, "water", "undecane", "diethyl ether"])
def test_ideal_gas_heat_capacities(name):
    T = np.array([300.0, 400.0, 500.0])
    polynomial = np.polynomial.Polynomial(FLUIDS[name]["ideal_gas_cp"]["coefficients"])
    expected = PropsSI("Cp0molar", "T", T, "Dmolar", 1e-3, FLUIDS[name]["cas"])
    assert percent(R * polynomial(T), expected) < 2


def test_total_enthalpies():
    assert [name for name in FLUIDS if "ideal_gas_cp" not in FLUIDS[name]] == ALKOXYETHANOLS
    boiling = je.saturation(je.lfhb("ethanol"), T=np.array([300.0, 400.0]))
    heat = boiling.vapor.enthalpy[1] - boiling.liquid.enthalpy[0]
    cold, hot = (PropsSI("Hmolar", "T", T, "Q", Q, "ethanol") for T, Q in ((300, 0), (400, 1)))
    assert heat == pytest.approx(hot - cold, rel=0.03)


def helmholtz(T, changes):
    """Of two made-up fluids with v* = 10 and 20 cm³/mol, in one state, with the bonds guessed."""
    fluids = {
        "a": {"molar_mass": 0.04, "T_star": 600, "P_star": R * 600 / 10e-6, "rho_star": 800},
        "b": {"molar_mass": 0.1, "T_star": 500, "P_star": R * 500 / 20e-6, "rho_star": 800},
    }
    bond = {"type": "pair", "donor": "H", "acceptor": "O", "energy": -2e4, "entropy": -20}
    tables = {"a": fluids["a"] | {"sites": {"H": 1}}, "b": fluids["b"] | {"sites": {"O": 1}}}
    a, b, bond = (t | changes.get(key, {}) for key, t in (tables | {"bond": bond}).items())
    fluid = je.lfhb(["a", "b"], {"fluids": {"a": a, "b": b}, "bonds": {"bond": bond}}).fluid
    state = T, 8e3, np.array([0.4, 0.6])
    parts = fluid.helmholtz_parts(*state, fluid.association_start(*state))
    return {name: float(part) for name, part in parts.items()}


def test_the_energy_follows_the_temperature():
    factor = np.exp(-0.3 * np.log(400 / 298.15) + 0.1 * np.log(400 / 298.15) ** 2)
    plain = {"T_star": 600 * factor, "P_star": R * 600 / 10e-6 * factor}
    extended = helmholtz(400.0, {"a": {"energy_slope": -0.3, "energy_curvature": 0.1}})
    assert extended == pytest.approx(helmholtz(400.0, {"a": plain}), rel=1e-12)


def test_surfaces_in_proportion_to_the_cells_make_the_rule_quadratic_in_P_star():
    volumes = np.array([0.4 * 0.04, 0.6 * 0.1]) / 800
    root_pressures = np.sqrt(R * np.array([600 / 10e-6, 500 / 20e-6]))
    dispersion = helmholtz(300.0, {"b": {"surface": 2.0}})["dispersion"]
    assert dispersion == pytest.approx(
        -8e3 * (volumes @ root_pressures) ** 2 / (R * 300), rel=1e-12
    )


def test_accessibility_is_an_entropy_of_bonding():
    hindered = helmholtz(300.0, {"a": {"accessibility": 0.25}})
    entropy = -20 + R * np.log(0.5)
    assert hindered == pytest.approx(helmholtz(300.0, {"bond": {"entropy": entropy}}), rel=1e-12)
