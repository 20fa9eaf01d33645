"""The shipped set gives the known chemistry. Most models are binaries, to compile once."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxeos as je

ROOM = {"T": 298.15, "P": 101325.0}


def both(first):
    return np.stack([first, 1 - np.asarray(first)], axis=-1)


def splits(first, second, T=298.15):
    x = both(np.linspace(0.01, 0.99, 50))
    ln_gamma = je.excess(je.mixture([first, second]), T=np.array(T)[..., None], P=3e6, x=x).ln_gamma
    return (np.diff(np.log(x[:, 0]) + np.asarray(ln_gamma)[..., 0]) <= 0).any(axis=-1)


def ln_gammas(first, second):
    """Of each in the other, at infinite dilution."""
    return np.diagonal(je.excess(je.mixture([first, second]), **ROOM, x=[[0, 1], [1, 0]]).ln_gamma)


@pytest.mark.parametrize(
    "other",
    [
        "acetone",
        "methanol",
        "ethanol",
        "1-propanol",
        "2-propanol",
        "acetic acid",
        "propionic acid",
        "butyric acid",
        "DMSO",
        "acetonitrile",
        "THF",
        "1,4-dioxane",
        "pyridine",
        "ethylene glycol",
    ],
)
def test_these_mix_with_water(other):
    assert not splits(other, "water")


@pytest.mark.parametrize(
    "pair", [("ethanol", "heptane"), ("ethanol", "decane"), ("toluene", "pyridine")]
)
def test_these_mix_with_each_other(pair):
    assert not splits(*pair)


@pytest.mark.parametrize("other", ["methanol", "acetonitrile", "DMF", "DMSO", "ethylene glycol"])
def test_these_do_not_mix_with_heptane(other):
    assert splits(other, "heptane")


def critical_solution_temperatures_of_ethanol(carbons):
    T = np.arange(180.0, 360.0, 5.0)
    return [T[splits("ethanol", f"smiles:{'C' * n}", T)].max(initial=0) for n in carbons]


def test_ethanol_splits_from_short_alkanes_only_in_the_cold():
    assert max(critical_solution_temperatures_of_ethanol((6, 7, 8))) < 260
    assert critical_solution_temperatures_of_ethanol([16]) == pytest.approx([328], abs=15)


@pytest.mark.xfail(reason="heptane's is 245 K, and octane's is below 180", strict=True)
def test_ethanol_splits_from_longer_alkanes_at_higher_temperatures():
    highest = critical_solution_temperatures_of_ethanol((6, 7, 8, 10, 12, 16))
    assert highest == sorted(highest)


def test_water_and_toluene_hardly_dissolve_each_other():
    solubilities = np.exp(-ln_gammas("water", "toluene"))
    np.testing.assert_allclose(np.log10(solubilities), np.log10([2.5e-3, 1.0e-4]), atol=0.25)


def test_like_solvents_give_like_activity_coefficients():
    in_hexane, in_cyclohexane = (ln_gammas("1-propanol", s)[0] for s in ("hexane", "cyclohexane"))
    assert in_hexane == pytest.approx(in_cyclohexane, abs=0.3)
    for solvent in ("ethanol", "acetone", "acetonitrile", "DMF", "benzene"):
        series = [ln_gammas(f"smiles:{'C' * n}", solvent) for n in range(5, 13)]
        assert np.abs(np.diff(series, 2, axis=0)).max() / 2 < 0.2


@pytest.mark.parametrize(
    ("pair", "T", "measured"),
    [
        (("phenol", "water"), 298.15, [0.017, 0.32]),
        (("water", "1-butanol"), 298.15, [0.51, 0.981]),
        (("water", "diethyl ether"), 298.15, [0.05, 0.985]),
        (("methanol", "hexane"), 298.15, [0.25, 0.8]),
        (("carbon tetrachloride", "perfluoromethylcyclohexane"), 278.15, [0.295, 0.948]),
    ],
)
def test_two_liquids_dissolve_each_other_as_the_handbooks_say(pair, T, measured):
    x = np.sort(je.flash(je.mixture(pair), T=T, P=2e5, z=both(np.mean(measured))).x[:2, 0])
    lesser, expected = (np.minimum(each, 1 - np.array(each)) for each in (x, measured))
    np.testing.assert_allclose(np.log(lesser), np.log(expected), atol=np.log(2))


@pytest.mark.parametrize("second", ["ethanol", "1-propanol", "acetone", "acetic acid", "pyridine"])
@pytest.mark.parametrize("third", ["benzene", "toluene", "heptane", "chloroform", "ethyl acetate"])
def test_a_decanter_has_two_liquids_at_most(second, third):
    z = np.random.default_rng(0).dirichlet([1, 1, 1], 200)
    n_phases = je.flash(je.mixture(["water", second, third]), **ROOM, z=z).n_phases
    assert set(n_phases.tolist()) == {1, 2}


def test_acetic_acids_vapour_is_mostly_dimers():
    # At its normal boiling point the vapour's apparent molar mass is about 100 g/mol.
    vapor = je.state(je.mixture(["acetic acid", "water"]), T=391.1, P=1e5, x=[1, 0], phase="vapor")
    assert vapor.compressibility_factor == pytest.approx(0.6, abs=0.05)
    # The dimerisation constant of Marek (1955), from vapour densities, in 1/mmHg.
    KP = 10 ** (3166 / 391.1 - 10.4205) * 750
    unpaired = 1 / np.sqrt(1 + 4 * KP)
    assert vapor.bonds["dimer"] == pytest.approx((1 - unpaired) / 2, rel=0.15)


@pytest.mark.parametrize("name", ["2-methoxyethanol", "2-ethoxyethanol"])
def test_alkoxyethanols_have_the_bonds_that_infrared_shows(name):
    """The tables of Missopolinou et al. (2002), which were trained on."""
    path = Path(__file__).parents[2] / "configs/data/missopolinou2002_bonds.csv"
    rows = pd.read_csv(path, comment="#").query("component1 == @name").sort_values("x_inter")
    T, x = rows["T [degC]"].to_numpy() + 273.15, both(rows.x1.to_numpy())
    bonds = je.state(je.mixture([name, "hexane"]), T=T, P=101325.0, x=x, phase="liquid").bonds
    within = bonds["intramolecular"]
    between = sum(bonds.values()) - within
    np.testing.assert_allclose([within, between], [rows.x_intra, rows.x_inter], atol=0.001)
    assert np.abs(between[-5:] / rows.x_inter[-5:].to_numpy() - 1).mean() < 0.25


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
@pytest.mark.plain_jax
def test_a_mixture_of_two_hundred_falls_back_and_answers(caplog):
    ends = ["", "O", "N", "Cl", "F", "OC", "C#N", "C=O", "C(=O)OC", "c1ccccc1"]
    model = je.mixture([f"smiles:{'C' * length}{end}" for length in range(4, 24) for end in ends])
    liquid = je.state(model, T=350.0, P=1e6, x=np.full(200, 0.005), phase="liquid")
    assert 700 < liquid.mass_density < 1000
    assert "100,000 are the limit" in caplog.text
