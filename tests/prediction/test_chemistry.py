"""The shipped set gives the known chemistry. All the models are binaries, to compile once."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxeos as je

ROOM = {"T": 298.15, "P": 101325.0}


def both(first):
    return np.stack([first, 1 - np.asarray(first)], axis=-1)


def test_water_at_room_temperature():
    water = je.state(je.mixture(["water", "ethanol"]), **ROOM, x=[1, 0], phase="liquid")
    assert water.mass_density == pytest.approx(997.05, rel=0.005)  # IAPWS-95
    assert water.cp == pytest.approx(75.33, rel=0.05)


@pytest.mark.parametrize(
    "other",
    [
        "acetone",
        "methanol",
        "ethanol",
        "1-propanol",
        "2-propanol",
        "acetic acid",
        "DMSO",
        "acetonitrile",
        "THF",
        "1,4-dioxane",
        "pyridine",
        "ethylene glycol",
    ],
)
def test_these_mix_with_water(other):
    x = both(np.linspace(0.01, 0.99, 50))
    ln_gamma = je.excess(je.mixture([other, "water"]), **ROOM, x=x).ln_gamma
    assert (np.diff(np.log(x[:, 0]) + np.asarray(ln_gamma)[:, 0]) > 0).all()


def test_water_and_toluene_hardly_dissolve_each_other():
    ln_gamma = je.excess(je.mixture(["water", "toluene"]), **ROOM, x=[[0, 1], [1, 0]]).ln_gamma
    solubilities = np.exp(-np.diagonal(ln_gamma))
    np.testing.assert_allclose(np.log10(solubilities), np.log10([2.5e-3, 1.0e-4]), atol=0.25)


def test_acetic_acids_vapour_is_mostly_dimers():
    # At its normal boiling point the vapour's apparent molar mass is about 100 g/mol.
    vapor = je.state(je.mixture(["acetic acid", "water"]), T=391.1, P=1e5, x=[1, 0], phase="vapor")
    assert vapor.compressibility_factor == pytest.approx(0.6, abs=0.05)
    # Each dimer takes one particle from the gas; dispersion takes about 2 % more, as in any vapour.
    assert vapor.bonds["dimer"] == pytest.approx(
        0.98 - float(vapor.compressibility_factor), abs=0.01
    )


@pytest.mark.parametrize(
    "column",
    [
        "x_intra",
        pytest.param(
            "x_inter", marks=pytest.mark.xfail(strict=True, reason="too few; see the docs")
        ),
    ],
)
def test_alkoxyethanols_have_the_bonds_that_infrared_shows(column):
    """The tables of Missopolinou et al. (2002) were not trained on."""
    path = Path(__file__).parents[2] / "configs/data/missopolinou2002_bonds.csv"
    for name, rows in pd.read_csv(path, comment="#").groupby("component1"):
        T, x = rows["T [degC]"].to_numpy() + 273.15, both(rows.x1.to_numpy())
        bonds = je.state(je.mixture([name, "hexane"]), T=T, P=101325.0, x=x, phase="liquid").bonds
        within = bonds["intramolecular"]
        found = {"x_intra": within, "x_inter": sum(bonds.values()) - within}
        np.testing.assert_allclose(found[column], rows[column], atol=0.0022)


def test_ethanol_and_water_boil_at_their_azeotrope_inside_the_interval():
    model, azeotrope = je.mixture(["ethanol", "water"]), {"T": 351.3, "x": [0.894, 0.106]}
    assert je.bubble_point(model, **azeotrope).vapor.x[0] == pytest.approx(0.894, abs=0.005)
    low, high = je.interval(lambda m: je.bubble_point(m, **azeotrope).P, model)
    assert 0.9 * 101325 < low < 101325 < high < 1.1 * 101325


def test_ethanol_and_waters_excess_enthalpy(public_data):
    rows = pd.read_parquet(public_data / "corpus/excess_enthalpy.parquet")
    keys = {"LFQSCWFLJHTTHZ-UHFFFAOYSA-N": "ethanol", "XLYOFNOQVPJJNP-UHFFFAOYSA-N": "water"}
    rows = rows[rows.c1.isin(keys) & rows.c2.isin(keys) & (rows.P <= 1e6)]
    x = both(np.where(rows.c1.map(keys) == "ethanol", rows.x1, 1 - rows.x1))
    found = je.excess(je.mixture(["ethanol", "water"]), T=rows["T"].to_numpy(), P=1e6, x=x).enthalpy
    assert np.abs(found - rows.HE.to_numpy()).mean() < 0.15 * rows.HE.abs().mean()


def test_an_unmeasured_isomer_has_neither_the_constants_nor_the_narrow_interval_of_the_other():
    def pressure(model):
        return je.saturation(model, T=298.15).P

    with pytest.warns(je.ModelWarning, match="only another of its stereoisomers was measured"):
        trans = je.mixture("smiles:FC(F)(F)/C=C/C(F)(F)F")
    low, high = je.interval(pressure, trans)
    assert low < 193.4e3 < high  # CoolProp's R1336mzz(E)
    assert pressure(je.mixture("R1336mzz(Z)")) == pytest.approx(73.6e3, rel=0.01)


def test_r410a_boils_as_its_reference_equation_does():
    blend = je.bubble_point(je.mixture(["R32", "R125"]), T=273.15, w=[0.5, 0.5])
    assert float(blend.P) == pytest.approx(8.01e5, rel=0.03)


def test_liquid_carbon_dioxide_over_water_is_no_vapor():
    model = je.mixture(["water", "carbon dioxide"])
    assert je.bubble_point(model, P=12e6, x=[0.9622, 0.0378]).status == "no_coexistence"


@pytest.mark.validation
def test_a_mixture_of_two_hundred_falls_back_and_answers(caplog):
    ends = ["", "O", "N", "Cl", "F", "OC", "C#N", "C=O", "C(=O)OC", "c1ccccc1"]
    model = je.mixture([f"smiles:{'C' * length}{end}" for length in range(4, 24) for end in ends])
    liquid = je.state(model, T=350.0, P=1e6, x=np.full(200, 0.005), phase="liquid")
    assert 700 < liquid.mass_density < 1000
    assert "100,000 are the limit" in caplog.text
