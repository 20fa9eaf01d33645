import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import thermo
from numpy.testing import assert_allclose
from thermo.interaction_parameters import InteractionParameterDB
from typer.testing import CliRunner

import jaxeos as je
from jaxeos.cli.main import app
from jaxeos.names.sizes import uniquac_size

P, R = 101325.0, 8.314462618
NAMES, CAS = ["water", "ethanol", "acetone"], ["7732-18-5", "64-17-5", "67-64-1"]


@pytest.fixture(scope="module")
def nrtl():
    return je.to_nrtl(je.mixture(NAMES), P=P)


@pytest.fixture(scope="module")
def public_pair():
    """Ethanol + water as Clapeyron.jl's aspenNRTL_unlike.csv has it."""
    pair = {"tau_12": -0.801, "energy_12": 246.2 * R, "tau_21": 3.458, "energy_21": -586.1 * R}
    tables = {"fluids": {"ethanol": {}, "water": {}}, "pairs": {"ethanol/water": pair}}
    return je.load_model({"type": "nrtl", "components": ["ethanol", "water"], **tables})


def test_nrtl_is_near_its_parent_on_a_miscible_quaternary():
    parent = je.mixture([*NAMES, "methanol"])
    fitted, x = je.to_nrtl(parent, P=P), np.random.default_rng(5).dirichlet([1] * 4, 500)
    errors = np.abs(je.bubble_point(fitted, P=P, x=x).T - je.bubble_point(parent, P=P, x=x).T)
    assert errors.max() < 0.5
    assert errors.mean() < fitted.losses.mean_T * 1.5 < 0.3
    assert "bubble points are off by" in repr(fitted)


def test_tie_lines_are_fitted_too():
    parent = je.mixture(["water", "ethanol", "benzene"])
    fitted = je.to_nrtl(parent, P=P)
    at = {"T": 336.0, "P": P, "z": [[0.4, 0.1, 0.5], [0.3, 0.3, 0.4]]}
    ours, theirs = (np.sort(je.flash(model, **at).x[:, :2], axis=1) for model in (fitted, parent))
    assert_allclose(ours, theirs, atol=0.02)


def test_a_fitted_model_is_an_ordinary_one(nrtl, tmp_path):
    je.save_model(nrtl, tmp_path / "nrtl.toml")
    again, at = je.load_model(tmp_path / "nrtl.toml"), {"T": 330.0, "P": P, "x": [0.5, 0.3, 0.2]}
    assert again.parameters == nrtl.parameters
    assert_allclose(*(je.state(m, **at).enthalpy for m in (again, je.mixture(NAMES))), rtol=0.05)


@pytest.mark.parametrize("fit", [je.to_nrtl, je.to_uniquac])
def test_thermo_reads_the_export_and_gives_our_activity_coefficients(fit, tmp_path):
    model, x, database = (
        fit(je.mixture(NAMES), T=(320, 370)),
        [0.5, 0.3, 0.2],
        InteractionParameterDB(),
    )
    database.load_json(path := str(je.export(model, tmp_path / "pairs.json")), "ours")
    database.validate_table("ours")
    a, b = (database.get_ip_asymmetric_matrix("ours", CAS, key) for key in ("aij", "bij"))
    if fit is je.to_nrtl:
        alpha = database.get_ip_asymmetric_matrix("ours", CAS, "alphaij")
        theirs = thermo.NRTL(T=340.0, xs=x, tau_as=a, tau_bs=b, alpha_cs=alpha)
    else:
        r, q = (list(json.loads(Path(path).read_text())["metadata"][key].values()) for key in "rq")
        theirs = thermo.UNIQUAC(T=340.0, xs=x, rs=r, qs=q, tau_as=a, tau_bs=b)
    assert_allclose(
        je.excess(model, T=340.0, P=P, x=x).ln_gamma, np.log(theirs.gammas()), atol=1e-12
    )


def test_the_sizes_are_those_of_the_usual_tables():
    sizes = [uniquac_size(smiles) for smiles in ("CCO", "CCOC(C)=O", "Cc1ccccc1", "CC(C)=O")]
    assert_allclose(sizes, [(2.1055, 1.972), (3.4786, 3.116), (3.9228, 2.968), (2.5735, 2.336)])
    assert uniquac_size("C[Si](C)(C)C") is None


def test_clapeyron_s_file(public_pair, tmp_path):
    rows = list(csv.reader(je.export(public_pair, tmp_path / "a.csv").read_text().splitlines()))
    assert rows[0] == ["Clapeyron Database File"]
    assert ",".join(rows[2]) == "species1,SMILES1,species2,SMILES2,t0,t1,a0,a1,t2,t3,source"
    assert rows[3][:7] == ["ethanol", "", "water", "", "-0.801", "246.2", "0.3"]
    assert rows[4][:7] == ["water", "", "ethanol", "", "3.458", "-586.1", "0.3"]


def test_aspen_s_file(public_pair, nrtl, tmp_path):
    lines = [s.strip() for s in je.export(public_pair, tmp_path / "a.inp").read_text().splitlines()]
    assert lines[-5:] == [
        "PROP-DATA NRTL-1",
        "IN-UNITS SI",
        "PROP-LIST NRTL",
        "BPVAL ETHANOL WATER -0.801 246.2 0.3 0 0 0 0 1000",
        "BPVAL WATER ETHANOL 3.458 -586.1 0.3 0 0 0 0 1000",
    ]
    assert max(map(len, je.export(nrtl, tmp_path / "b.inp").read_text().splitlines())) <= 80


def test_dwsim_s_file(public_pair, tmp_path):
    (pair,) = ElementTree.parse(je.export(public_pair, tmp_path / "a.xml")).getroot()
    assert (pair.tag, pair.get("Compound1"), pair.get("alpha12")) == (
        "InteractionParameter",
        "Ethanol",
        "0.3",
    )
    A, B, C = (float(pair.get(f"{letter}21")) for letter in "ABC")
    assert pytest.approx(3.458 - 586.1 / 350, 1e-5) == (A + 350 * B + 350**2 * C) / (1.98720 * 350)


def test_chemsep_s_file(public_pair, tmp_path):
    """Its own file has `67-56-1 75-25-2 879.0968 1063.6098 .6381`, and thermo's b = 442.3787 K."""
    pair = {"energy_12": 442.3786816 * R, "energy_21": 535.2292274 * R, "alpha": 0.6381}
    names = ["methanol", "bromoform"]
    tables = {"fluids": {name: {} for name in names}, "pairs": {"/".join(names): pair}}
    model = je.load_model({"type": "nrtl", "components": names, **tables})
    lines = je.export(model, tmp_path / "a.ipd").read_text().splitlines()
    assert (lines[0], lines[2], lines[-1].split()[:2]) == (
        "[IPD]",
        "Units=cal/mol",
        ["67-56-1", "75-25-2"],
    )
    assert_allclose(np.array(lines[-1].split()[2:5], float), [879.0968, 1063.6098, 0.6381], 1e-5)
    with pytest.warns(je.ModelWarning, match="exact at 298.1 K alone"):
        je.export(public_pair, tmp_path / "b.ipd")


def test_an_export_that_cannot_be_made_is_refused(public_pair, tmp_path):
    with pytest.raises(je.InputError, match="to_nrtl fits one"):
        je.export(je.mixture(NAMES), tmp_path / "a.inp")
    with pytest.raises(je.InputError, match="give a format"):
        je.export(public_pair, tmp_path / "a.txt")
    je.export(public_pair, tmp_path / "a.txt", format="aspen")
    with pytest.raises(je.InputError, match="exists"):
        je.export(public_pair, tmp_path / "a.txt", format="aspen")


def test_the_command_fits_and_writes(tmp_path):
    paths = [str(tmp_path / name) for name in ("a.ipd", "a.toml")]
    result = CliRunner().invoke(app, ["export", *NAMES, "-o", paths[0], "-o", paths[1]])
    assert "bubble points are off by" in result.stdout
    assert je.load_model(paths[1]).parameters["water/ethanol.tau"] == 0


@pytest.mark.filterwarnings("error")
def test_predicted_constants_are_near_the_usual_ones():
    """Knapp et al. (1982) have 0.13 for carbon dioxide + butane, and 0.013 for methane + butane."""
    model = je.peng_robinson(["carbon dioxide", "methane", "butane"], k_ij="predicted")
    assert model.parameters["carbon dioxide/butane.k_ij"] == pytest.approx(0.13, abs=0.03)
    assert model.parameters["methane/butane.k_ij"] == pytest.approx(0.013, abs=0.03)
    table = {"type": "pcsaft", "components": ["methanol", "cyclohexane"], "k_ij": "predicted"}
    found = je.load_model(table).parameters["methanol/cyclohexane.k_ij"]
    assert found == pytest.approx(0.051, abs=0.015)  # Gross and Sadowski (2002)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("build", [je.mixture, je.pcsaft, je.lfhb, je.cpa])
def test_a_subset_is_the_whole_without_the_others(build):
    whole = build(["ethanol", "hexane", "methanol"])
    key = next(name for name in whole.parameters if name.startswith("ethanol/hexane"))
    whole = whole.replace({key: whole.parameters[key] + 0.02})
    at = {"T": 320.0, "P": 1e6, "phase": "liquid"}
    part = je.state(whole.subset(["Hexane", "ethanol"]), x=[0.7, 0.3], **at)
    assert_allclose(part.ln_phi[::-1], je.state(whole, x=[0.3, 0.7, 0], **at).ln_phi[:2], rtol=1e-9)
    with pytest.raises(je.InputError, match="unknown component 'water'"):
        whole.subset(["water"])


def test_a_user_s_fit_goes_into_larger_mixtures_and_into_screening(tmp_path):
    path, pair = tmp_path / "mine.toml", je.mixture(["benzoic acid", "ethanol"])
    values = {"benzoic acid/ethanol.xi": 0.95, "ethanol/benzoic acid.local_energy": 0.05}
    je.save_model(mine := pair.replace(values | {"ethanol.acidity": 1.1}), path)
    names = ["64-17-5", "water", "benzoic acid"]
    larger, plain = je.mixture(names, parameters=path), je.mixture(names)
    assert list(larger.subset(names[::-2]).parameters.values()) == list(mine.parameters.values())
    assert larger.parameters["water/benzoic acid.xi"] == plain.parameters["water/benzoic acid.xi"]

    solid, solvents = je.Solid("benzoic acid"), ["water", "ethanol"]
    table = je.screening.dissolve(solid, solvents=solvents, parameters=path).table.set_index(
        "solvent"
    )
    for name, model in (("ethanol", mine), ("water", je.mixture(["benzoic acid", "water"]))):
        assert table.mole_fraction[name] == pytest.approx(
            je.solubility(model, solid, T=298.15).x[0]
        )


def test_screening_has_limits():
    solvents = ["benzene", "nitromethane", "heptane", "ethanol", "1-butanol", "decane"]
    ranking = je.screening.crystallize(
        "ibuprofen", solvents=solvents, ich_class=2, boiling_T=(340, 380)
    )
    table = ranking.table.set_index("solvent")
    assert set(table.index) == {"nitromethane", "heptane", "ethanol"}
    too_much = table.hot_g_kg > 2000
    assert too_much.any()
    assert too_much.is_monotonic_increasing
    assert table.note[too_much].str.contains("dissolves over 2000 g/kg").all()
