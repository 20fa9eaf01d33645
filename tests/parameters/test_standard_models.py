"""The standard models by name: where their constants come from, and what they warn of."""

import json
import subprocess
import sys
import warnings

import chemicals
import numpy as np
import pytest
import thermo
from scipy.constants import R

import jaxeos as je
from jaxeos.errors import InputWarning
from jaxeos.parameters.sets.library import library_table


def ideal_cp(model, T):
    return R * np.polynomial.polynomial.polyval(T, model.ideal_gas.coefficients[0])


@pytest.mark.parametrize(("build", "peer"), [(je.peng_robinson, thermo.PR), (je.srk, thermo.SRK)])
@pytest.mark.parametrize("name", ["methane", "Anisole"])
def test_a_cubic_has_the_constants_of_chemicals(build, peer, name):
    cas = chemicals.CAS_from_any(name)
    T_c, P_c, omega = chemicals.Tc(cas), chemicals.Pc(cas), chemicals.omega(cas)
    theirs, T = peer(T_c, P_c, omega, T=0.7 * T_c, P=1e5), 0.7 * T_c
    a0, b, c1, _ = build(name).parameters.values()
    assert (a0 * (1 + c1 * (1 - np.sqrt(T / T_c))) ** 2, b) == pytest.approx(
        (theirs.a_alpha, theirs.b), rel=1e-9
    )
    assert build(name).molar_mass[0] == pytest.approx(chemicals.MW(cas) / 1000, rel=1e-4)


def test_a_cubic_takes_pairs_and_fluids_of_your_own_and_is_saved_whole(tmp_path):
    own = {
        "fluids": {"C7+": {"molar_mass": "120 g/mol", "T_c": 600, "P_c": "25 bar", "omega": 0.4}},
        "pairs": {"CO2/C7+": {"k_ij": 0.1}},
    }
    names = ["smiles:O=C=O", "C7+", "smiles:c1ccccc1", "smiles:C1CCCCC1"]
    with pytest.warns(je.ModelWarning, match="k_ij is taken as 0 for smiles:O=C=O/smiles:c1"):
        model = je.srk(names, own)
    assert model.parameters["smiles:O=C=O/C7+.k_ij"] == 0.1
    assert model.molar_mass[2:] == pytest.approx([0.07811, 0.08416], rel=1e-3)
    with warnings.catch_warnings(action="error"):
        je.save_model(model, tmp_path / "saved.toml")
        assert je.load_model(tmp_path / "saved.toml").parameters == model.parameters


def test_pcsaft_falls_back_on_esper_and_keeps_its_own_fluids():
    model = je.pcsaft(["EtOAc", "smiles:CCCCCC"])
    assert (model.parameters["EtOAc.m"], model.parameters["smiles:CCCCCC.m"]) == (3.60057, 3.0576)
    # NIST's WebBook gives 113.6 J/(mol K) at 298.15 K.
    assert ideal_cp(model, 298.15) == pytest.approx(113.6, rel=0.01)
    assert je.pcsaft("ethene").molar_mass == je.pcsaft("74-85-1").molar_mass
    with pytest.raises(je.InputError, match="unknown fluid 'EtOAc'"):
        je.pcsaft("EtOAc", "gross2001")


def test_the_library_holds_esper_s_constants(public_data):
    ours = {fluid["cas"]: fluid for fluid in library_table("esper2023")["fluids"].values()}
    records = json.loads((public_data / "feos/esper2023.json").read_text())
    assert len(ours) == len(records) == 1842
    for record in records:
        fluid = ours[record["identifier"]["cas"]]
        debye = fluid.get("mu", 0) / 3.33564095198e-30
        in_si = (
            fluid["molar_mass"] * 1e3,
            fluid["m"],
            fluid["sigma"] * 1e10,
            fluid["epsilon_k"],
            debye,
        )
        keys = ("molarweight", "m", "sigma", "epsilon_k", "mu")
        assert in_si == pytest.approx([record.get(key, 0) for key in keys], rel=1e-10)
        assert fluid.get("association_sites") == record.get("association_sites")


@pytest.mark.parametrize(
    ("build", "name", "message"),
    [
        (
            je.lfhb,
            "DMSO",
            r"dimethyl sulfoxide \(67-68-5.*'mixture'.*pcsaft, cpa, peng_robinson, srk$",
        ),
        (je.cpa, "2-ethoxyethanol", "default sets of lfhb, pcsaft"),
        (
            je.peng_robinson,
            "smiles:CCCCCCCCOCCCC(F)(F)CCN",
            "'mixture' predicts it from its structure$",
        ),
        (je.pcsaft, "xylene", "ambiguous"),
        (je.pcsaft, "hexan", "nearest valid one is 'hexane'"),
        (je.srk, "sodium chloride", "is a salt"),
    ],
)
def test_a_fluid_that_a_model_lacks_is_told_where_to_go(build, name, message):
    with pytest.raises(je.InputError, match=message):
        build(name)


@pytest.mark.parametrize(
    ("build", "names", "message"),
    [
        (je.pcsaft, ["ethanol", "water"], "k_ij is taken as 0 for ethanol/water.*give k_ij"),
        (je.pcsaft, ["ethanol", "hexane", "heptane"], "for ethanol/hexane, ethanol/heptane, where"),
        (je.pcsaft, ["acetone", "water"], "no bonds form in acetone/water.*k_ij taken as 0"),
        (je.peng_robinson, ["methane", "CO2"], "k_ij is taken as 0"),
        (je.srk, ["methanol", "hexane"], "k_ij is taken as 0"),
        (je.lfhb, ["acetone", "water"], "splits into two liquids.*'mixture'"),
        (je.lfhb, ["water", "acetic acid"], "almost immiscible"),
        (je.lfhb, ["H2O", "toluene"], "solubilities"),
        (je.pcsaft, ["water"], "922 kg/m³"),
    ],
)
def test_known_faults_are_warned_of_at_the_caller_s_line(build, names, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        build(names)
    with pytest.warns(je.ModelWarning, match=message):
        warnings.warn(caught[-1].message, stacklevel=1)
    assert {warning.filename for warning in caught} == {__file__}


def test_a_misspelt_polymer_of_your_own_is_no_unknown_polymer():
    lattice = {"molar_mass": 100, "repeat_unit": 0.1, "T_star": 700, "P_star": 4e8, "rho_star": 1e3}
    with pytest.raises(je.InputError, match="nearest valid one is 'polystyrene'"):
        je.lfhb("polystyren", {"fluids": {"polystyrene": lattice}})


@pytest.mark.filterwarnings("error")
def test_sound_or_given_constants_are_not_warned_of():
    je.pcsaft(["methanol", "ethanol"])
    je.peng_robinson(["methane", "decane"])
    je.pcsaft(["ethanol", "water"], k_ij=0.0)
    je.lfhb(["acetone", "water"], xi=1.1)
    je.lfhb(["ethanol", "water"])
    table = {"type": "PC-SAFT", "components": ["ethanol", "water"]}
    je.load_model(table | {"values": {"water/ethanol.k_ij": -0.03}})


@pytest.mark.parametrize(
    ("model_type", "constants", "advice"),
    [
        ("LFHB", {"T_star": 464, "P_star": 328, "rho_star": 826}, "P_star = 328 .*'328 MPa'"),
        ("lfhb", {"T_star": 464, "P_star": 3.28e8, "rho_star": 0.826}, "'0.826 g/cm"),
        ("Peng-Robinson", {"T_c": 190.6, "P_c": 45.99, "omega": 0.011}, "'45.99 bar'"),
    ],
)
def test_a_number_that_was_likely_in_another_unit_is_warned_of(model_type, constants, advice):
    fluids = {"a": {"molar_mass": 0.046, **constants}}
    with pytest.warns(InputWarning, match=advice):
        je.load_model({"type": model_type, "components": ["a"], "fluids": fluids})


def test_the_common_fluids_need_no_heavy_package():
    program = (
        "import sys, jaxeos as je\n"
        "from jaxeos.parameters.sets.library import library_table\n"
        "je.pcsaft(['ethanol', 'hexane'], k_ij=0.02)\n"
        "assert library_table.cache_info().currsize == 2\n"
        "je.lfhb('THF'), je.cpa('water'), je.srk(['N2', 'H2S']), je.pcsaft(['DMSO', 'octanal'])\n"
        "assert not {'pint', 'rdkit', 'chemicals', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


# FeOs's other files

SEGMENTS = {"m": 2.3827, "sigma": 3.1771, "epsilon_k": 198.24}
BOND = {"kappa_ab": 0.032384, "epsilon_k_ab": 2653.4}
ETHANOL = {"identifier": {"name": " ethanol ", "cas": "64-17-5"}, "molarweight": 46.069}


@pytest.fixture
def stored(tmp_path):
    def store(*records):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.json"
        path.write_text(json.dumps(records))
        return path

    return store


@pytest.mark.parametrize("sites", [{}, {"na": 1.0, "nb": 1.0, "nc": 0.0}])
@pytest.mark.parametrize("k_ij", [0.02, {"k_ij": 0.02}])
def test_the_older_layout_is_read(stored, sites, k_ij):
    pure = stored(ETHANOL | {"model_record": SEGMENTS | BOND | sites})
    pair = stored({"id1": {"name": "hexane"}, "id2": {"name": "ethanol"}, "model_record": k_ij})
    model = je.pcsaft(["ethanol", "hexane"], ["gross2001", pure, pair])
    expected = je.pcsaft(["ethanol", "hexane"], k_ij=0.02)
    assert model.parameters == pytest.approx(expected.parameters, rel=1e-14, abs=0)
    assert model.bond_kinds == expected.bond_kinds


@pytest.mark.parametrize(
    ("record", "cp"),
    [
        ({"DIPPR100": [30e3, 100.0]}, 30 + 0.1 * 400),
        ({"model_record": {"a": 30.0, "b": 0.1, "c": 0.0, "d": 0.0, "e": 0.0}}, 30 + 0.1 * 400),
        (
            {"DIPPR107": (c := [49200, 145770, 1662.8, 93900, 744.7])},
            chemicals.EQ107(400, *c) / 1e3,
        ),
        (
            {"DIPPR127": (c := [4e3 * R, 4e4, 800, 9e4, 2000, 4e4, 4500])},
            chemicals.EQ127(400, *c) / 1e3,
        ),
    ],
)
def test_an_ideal_gas_file_gives_the_heat_capacity(stored, record, cp):
    files = [stored(ETHANOL | SEGMENTS), stored({"identifier": {"cas": "64-17-5"}} | record)]
    assert ideal_cp(je.pcsaft("ethanol", files), 400.0) == pytest.approx(cp, rel=3e-3)
    with pytest.raises(je.InputError, match="only heat capacities"):
        je.pcsaft("ethanol", files[1])


@pytest.mark.parametrize(
    ("record", "model"),
    [
        (ETHANOL | SEGMENTS | {"lr": 12.0, "la": 6.0}, "SAFT-VR Mie"),
        (ETHANOL | {"model_record": {"tc": 514.0, "pc": 6e6, "acentric_factor": 0.6}}, "a cubic"),
        ({"identifier": "CH3", "molarweight": 15.0, **SEGMENTS}, "a group-contribution"),
    ],
)
def test_a_file_for_another_model_is_named_as_that(stored, record, model):
    with pytest.raises(je.InputError, match=f"parameters of {model}"):
        je.pcsaft("ethanol", stored(record))
