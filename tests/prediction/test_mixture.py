"""Building, saving and stacking predicted models. Nothing here is compiled."""

import tomllib

import jax
import numpy as np
import pytest

import jaxeos as je
from jaxeos.prediction import doubts

POLYSTYRENE = je.Polymer("*CC(*)c1ccccc1", molar_mass=100.0)
UNMEASURED = "smiles:CCOC(=O)CC(C)CCC(C)OCC#N"


def assert_same_numbers(first, second, rtol=0.0):
    numbers = [jax.tree.leaves((m.fluid, m.molar_mass, m.ideal_gas)) for m in (first, second)]
    for ours, theirs in zip(*numbers, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=rtol, atol=rtol * 1e-3)


def test_names_numbers_and_structures_give_one_model_that_says_what_it_took():
    by_name = je.mixture(["Acetone", "methanol", "ethyl acetate"])
    mixed = je.mixture(["acetone", "67-56-1", "smiles:CCOC(C)=O"])
    assert_same_numbers(by_name, mixed)
    assert mixed.structures["67-56-1"] == "CO"
    assert "67-56-1 (CO)" in repr(mixed)
    np.testing.assert_allclose(mixed.molar_mass, [0.05808, 0.03204, 0.08811], rtol=1e-4)


def test_a_pair_has_the_same_constants_in_any_order_and_company():
    pair = je.mixture(["water", "ethanol"]).parameters
    among = je.mixture(["ethanol", UNMEASURED, "water"])
    for name, value in pair.items():
        assert among.parameters[among.parameter_name(name)] == pytest.approx(value, rel=1e-9)


def test_each_of_many_mixtures_is_the_single_one():
    rows = [["water", "ethanol"], ["toluene", POLYSTYRENE], [UNMEASURED, "water"]]
    many = je.mixtures(rows)
    for k, row in enumerate(rows):
        assert_same_numbers(many[k], je.mixture(row), rtol=1e-9)


@pytest.mark.filterwarnings("ignore::jaxeos.ModelWarning")
def test_heavy_water_is_heavier():
    assert je.mixture("smiles:[2H]O[2H]").molar_mass[0] == pytest.approx(0.020028, rel=1e-3)


@pytest.mark.parametrize(
    ("components", "message"),
    [
        (["xylene"], "ambiguous"),
        (["sodium chloride"], "salt"),
        (["smiles:CC(=O)[O-]"], "ion"),
        (["no such stuff"], "unknown molecule"),
        (["smiles:C[Hg]C"], "holds Hg"),
        (["ethanol", "64-17-5"], "same component"),
        ([POLYSTYRENE, je.Polymer("*CC(*)c1ccccc1", 5.0)], "give each a name"),
        ([], "at least one"),
        ([3.0], "a component is"),
    ],
)
def test_bad_components_are_refused_by_cause(components, message):
    with pytest.raises(je.InputError, match=message):
        je.mixture(components)


def test_other_bad_arguments_are_refused(tmp_path):
    with pytest.raises(je.InputError, match="sizes 1 and 2"):
        je.mixtures([["water"], ["water", "ethanol"]])
    with pytest.raises(je.InputError, match="positive"):
        je.Polymer("*CC*", molar_mass=-1.0)
    with pytest.raises(je.InputError, match="unknown trained set"):
        je.mixture("water", "jaxeos2026")
    with pytest.raises(je.InputError, match="cannot read"):
        je.mixture("water", tmp_path / "absent.npz")
    np.savez(tmp_path / "other.npz", numbers=np.ones(3))
    with pytest.raises(je.InputError, match="not a trained set"):
        je.mixture("water", tmp_path / "other.npz")
    with pytest.raises(je.InputError, match="only a model from"):
        je.interval(lambda model: 1.0, je.lfhb(["hexane"]))
    with pytest.raises(je.InputError, match="probability"):
        je.interval(lambda model: 1.0, je.mixture("water"), level=90)


def test_a_molecule_far_from_the_data_is_warned_of():
    with pytest.warns(je.ModelWarning, match="holds Ge"):
        je.mixture(["smiles:CCC[Ge](CC)(CC)CCC", "hexane"])
    assert doubts(["water", "DMSO", "paracetamol", UNMEASURED, POLYSTYRENE]) == [None] * 5


@pytest.mark.parametrize(
    ("name", "cp", "source"),
    [("water", 33.6, "measured"), ("benzene", 82.4, "measured")],  # CRC Handbook, 298.15 K
)
def test_heat_capacities_are_measured_where_they_can_be(name, cp, source):
    table = je.mixture(name).declaration["fluids"][name]["ideal_gas_cp"]
    found = 8.314 * np.polynomial.polynomial.polyval(298.15, table["coefficients"])
    assert (found, table["source"]) == (pytest.approx(cp, rel=0.01), source)


def test_an_estimated_heat_capacity_agrees_with_jobacks():
    from thermo import Joback

    table = je.mixture(UNMEASURED).declaration["fluids"][UNMEASURED]["ideal_gas_cp"]
    assert table["source"] == "estimated"
    for T in (300.0, 600.0):
        found = 8.314 * np.polynomial.polynomial.polyval(T, table["coefficients"])
        assert found == pytest.approx(Joback(UNMEASURED[7:]).Cpig(T), rel=0.05)


def test_a_saved_model_needs_no_trained_set(tmp_path):
    model = je.mixture(["toluene", UNMEASURED, POLYSTYRENE]).replace({"toluene.basicity": 1.5})
    je.save_model(model, path := tmp_path / "model.toml")
    saved = tomllib.loads(path.read_text())
    assert (saved["parameters"], saved["fluids"]["toluene"]["smiles"]) == (
        "thermoml2027",
        "Cc1ccccc1",
    )
    path.write_text(path.read_text().replace("thermoml2027", "withdrawn"))
    assert_same_numbers(je.load_model(path), model)

    del saved["pairs"][0]
    with pytest.raises(je.InputError, match="`pairs` has no table for toluene"):
        je.load_model(saved)


def test_a_config_names_molecules_and_polymers():
    chain = {"repeat_unit": "*CC(*)c1ccccc1", "molar_mass": "100000 g/mol"}
    declared = je.load_model({"type": "mixture", "components": ["toluene", chain]})
    assert_same_numbers(declared, je.mixture(["toluene", POLYSTYRENE]), rtol=1e-9)


def test_an_interval_has_the_quantiles_of_students_t():
    model = je.mixture(["acetone", UNMEASURED])
    name = f"acetone/{UNMEASURED}.xi_slope"
    scale = model.fluid.uncertainties.xi_slope[0, 1]
    for level, quantile in ((0.9, 2.353), (0.5, 0.765)):  # three degrees of freedom
        low, high = je.interval(lambda m: {"slope": m.parameters[name] - 5}, model, level)
        assert high["slope"] - low["slope"] == pytest.approx(2 * quantile * scale, rel=1e-3)


def test_the_first_sets_parameters_and_bonds_keep_their_names():
    names = ["water", "2-ethoxyethanol", "hexane"]
    first, default = je.mixture(names, "thermoml2026"), je.mixture(names)
    assert set(first.parameters) < set(default.parameters)
    assert first.bond_kinds == default.bond_kinds
    assert default.parameters["hexane.energy_cubic"] == 0 != first.parameters["hexane.energy_cubic"]


def test_a_file_of_an_unknown_form_is_refused_by_name():
    with pytest.raises(je.InputError, match=r"unknown form 'shapely'.*'shaped'"):
        je.load_model(je.mixture("water").declaration | {"form": "shapely"})
