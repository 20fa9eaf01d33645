"""Handbooks have slips. A constant that is looked up is right, or comes with a warning."""

import warnings

import chemicals
import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.polynomial import polyval
from scipy.constants import R

import jaxeos as je
from jaxeos.names import resolve
from jaxeos.parameters.sets.library import library_table


def with_warnings(build, *arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return build(*arguments), [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("name", "enthalpy", "slip"),
    [("ethylparaben", 27.3e3, "100"), ("salicylic acid", 25.6e3, "14")],
)
def test_a_handbooks_enthalpy_of_fusion_is_outvoted_and_named(name, enthalpy, slip):
    with pytest.warns(je.ModelWarning, match=f"fusion_enthalpy of {name} is .* has {slip}"):
        solid = je.Solid(name)
    assert solid.fusion_enthalpy == pytest.approx(enthalpy, rel=0.05)
    assert "ThermoML" in solid.source


@pytest.mark.filterwarnings("error")
def test_constants_that_are_confirmed_or_given_are_not_warned_of():
    je.Solid("naphthalene")
    je.Solid("ethylparaben", melting_T=389.0, fusion_enthalpy=27e3)
    je.peng_robinson("anisole")


@pytest.mark.validation
def test_enthalpies_of_fusion_without_a_warning_agree_with_the_corpus(public_data):
    constants = pd.read_parquet(public_data / "corpus" / "constants.parquet")
    measured = constants[constants.quantity == "fusion_enthalpy"].groupby("c1").value.median()
    ratios = []
    for key, enthalpy in measured.items():
        try:
            solid, said = with_warnings(je.Solid, key)
        except je.InputError:
            continue
        ratios += [solid.fusion_enthalpy / enthalpy] * (not said)
    assert len(ratios) > 500
    assert np.mean(np.abs(np.subtract(ratios, 1)) > 0.3) <= 0.02


def test_a_cubic_whose_constants_miss_the_boiling_point_is_held_to_it():
    with pytest.warns(je.ModelWarning, match=r"0\.3\d? atm at its boiling point.*omega is taken"):
        model = je.peng_robinson("N-methyldiethanolamine")
    # The CRC Handbook has 247 °C.
    assert pytest.approx(101325, rel=0.1) == je.saturation(model, T=520.15).P


@pytest.mark.parametrize(
    "build", [je.peng_robinson, pytest.param(je.srk, marks=pytest.mark.validation)]
)
def test_no_solvent_is_silently_a_third_off_at_its_boiling_point(build):
    atmospheres = {}
    for name in je.screening.solvents():
        try:
            model, said = with_warnings(build, name)
        except je.InputError:
            continue
        if not said:
            atmospheres[name] = je.saturation(model, T=chemicals.Tb(resolve(name).cas)).P / 101325
    assert len(atmospheres) > 280
    assert {name: float(P) for name, P in atmospheres.items() if not 2 / 3 < P < 4 / 3} == {}


@pytest.mark.parametrize("build", [je.mixture, je.pcsaft, je.peng_robinson])
def test_a_mistyped_heat_capacity_is_not_taken(build):
    # NIST's WebBook gives 140.1 J/(mol K).
    coefficients = build("3-methylpentane").ideal_gas.coefficients[0]
    assert R * polyval(298.15, coefficients) == pytest.approx(140.1, rel=0.02)


def test_the_librarys_heat_capacities_agree_with_the_crcs():
    crc, ratios = chemicals.heat_capacity.CRC_standard_data.Cpg.dropna(), {}
    crc["76-15-3"] = 110.1  # R115, by CoolProp's reference equation; the CRC's 184.2 is a slip
    for name, fluid in library_table("esper2023")["fluids"].items():
        if "ideal_gas_cp" in fluid and fluid["cas"] in crc:
            ours = R * polyval(298.15, fluid["ideal_gas_cp"]["coefficients"])
            ratios[name] = ours / crc[fluid["cas"]]
    assert len(ratios) > 100
    assert {name: ratio for name, ratio in ratios.items() if abs(ratio - 1) > 0.3} == {}


def test_a_predicted_fluid_that_misses_its_boiling_point_says_so():
    with pytest.warns(je.ModelWarning, match=r"helium.*at 4 K in the handbooks"):
        je.mixture("helium")


@pytest.mark.parametrize("name", ["ethane", "nitrogen", "butane", "isobutane", "H2S", "acetone"])
def test_in_cpa_a_fluid_without_bonds_is_that_of_srk(name):
    mixed, alone = je.cpa([name, "water"], k_ij=0.0).parameters, je.srk(name).parameters
    assert {key: mixed[key] for key in alone} == pytest.approx(alone, rel=1e-4)
