"""Each ranking agrees with one mixture's own calculation, and with what chemists know."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import jaxeos as je
from jaxeos.cli.main import app
from jaxeos.names import resolve
from jaxeos.properties.measured import measured
from jaxeos.separations.screening.solvent_lists import read_solvents

ACID = je.Solid("benzoic acid", melting_T=395.5, fusion_enthalpy=18e3)
FEW = ["water", "ethanol", "heptane", "toluene", "diethyl ether", "phenol", "triethylamine"]


def by_name(ranking):
    return ranking.table.set_index("solvent")


def reasons(ranking):
    return ranking.left_out.set_index("solvent").reason.to_dict()


def grams(solvents, T, shares=(1.0,)):
    model = je.mixture([ACID.name, *solvents])
    solvent = model.mole_fractions([0, *shares])
    w = float(je.solubility(model, ACID, T=T, solvent=solvent).mass_fractions[0])
    return 1e3 * w / (1 - w)


def test_the_built_in_solvents_are_distinct_and_have_measured_liquid_ranges():
    molecules = [resolve(name) for name in je.screening.solvents()]
    assert len({each.inchikey for each in molecules}) == len(molecules)
    ranges = [
        [measured(T, each.cas).value for T in ("melting_T", "boiling_T")] for each in molecules
    ]
    assert sum(melts < 298.15 < boils for melts, boils in ranges) >= 300


def test_what_dissolves_a_solid():
    ranking = je.screening.dissolve(ACID, T="25 degC", solvents=[*FEW, "64-17-5"])
    table = by_name(ranking)
    assert set(table.index[:2]) == {"ethanol", "diethyl ether"}
    assert list(table.index[2:]) == ["toluene", "heptane", "water", "triethylamine"]
    assert table.smiles["diethyl ether"] == "CCOCC"
    assert "Taken: benzoic acid as O=C(O)c1ccccc1." in str(ranking)
    assert "may react" in table.note["triethylamine"]
    assert reasons(ranking) == {"phenol": "solid at 298.15 K"}
    assert "Left out, solid at 298.15 K: phenol." in str(ranking)
    assert_allclose(table.boiling_K["ethanol"], 351.4, atol=0.2)

    def alone(model):
        w = je.solubility(model, ACID, T=298.15).mass_fractions
        return 1e3 * w[0] / w[1]

    model = je.mixture([ACID.name, "toluene"])
    expected = [alone(model), *je.interval(alone, model, 0.9)]
    assert_allclose(table.loc["toluene", ["solubility_g_kg", "low", "high"]].tolist(), expected)


def test_what_crystallises_it_alone_and_in_pairs():
    ranking = je.screening.crystallize(ACID, T=(280.0, 330.0), solvents=FEW, pairs=True)
    table = ranking.table.set_index(["solvent", "second_solvent"])
    row = table.loc["water", "ethanol"]
    shares = row.first_share, 1 - row.first_share
    cold, hot = (grams(["water", "ethanol"], T, shares) for T in (280.0, 330.0))
    assert_allclose([row.cold_g_kg, row.hot_g_kg, row.recovery], [cold, hot, 1 - cold / hot])
    assert 0 <= row.low < row.recovery < row.high <= 1
    assert row["rank"] < table["rank"]["ethanol", ""] < table["rank"]["water", ""]
    assert table.note["water", ""] == "dissolves under 50 g/kg"
    out = ranking.left_out.set_index(["solvent", "second_solvent"]).reason
    assert out["water", "heptane"] == "forming two liquids"
    assert out["diethyl ether", ""] == "a gas at 330 K"


def test_what_drives_it_out_of_solution():
    ranking = je.screening.antisolvent(ACID, "ethanol", solvents=FEW)
    best = ranking.table.iloc[0]
    assert best.solvent == "water"
    total = 1 + best.added_kg
    left = total * grams(["ethanol", "water"], 298.15, (1 / total, best.added_kg / total))
    assert_allclose(best.recovery, 1 - left / grams(["ethanol"], 298.15))
    assert reasons(ranking)["ethanol"] == "already in the mixture"
    assert reasons(ranking)["diethyl ether"] == "giving no crystals"


def test_esters_and_ethers_extract_acetic_acid_better_than_hydrocarbons():
    solvents = ["heptane", "toluene", "butyl acetate", "diisopropyl ether", "methanol"]
    ranking = je.screening.extract("acetic acid", "water", solvents=solvents)
    table = by_name(ranking)
    assert list(table.index[2:]) == ["toluene", "heptane"]
    assert reasons(ranking) == {"methanol": "mixing with the feed"}

    model = je.mixture(["acetic acid", "water", "butyl acetate"])
    split = je.flash(model, T=298.15, P=101325.0, z=model.mole_fractions([0.005, 0.495, 0.5]))
    ester, water = (np.asarray(phase.mass_fractions) for phase in split.phases[:2])
    acid = split.fractions[0] * split.x[0, 0] / (split.fractions @ split.x[:, 0])
    expected = [ester[0] / water[0], ester[0] / water[0] * water[1] / ester[1], water[2], acid]
    columns = ["distribution", "selectivity", "solvent_loss", "recovery"]
    assert_allclose(table.loc["butyl acetate", columns].tolist(), expected)


def test_glycol_breaks_the_azeotrope_of_ethanol_and_water():
    solvents = ["cyclohexane", "ethylene glycol", "methanol", "1-butanol"]
    table = by_name(je.screening.entrain("ethanol", "water", solvents=solvents))
    best = table.iloc[0]
    assert (best.name, best.overhead, best.new_azeotropes) == ("ethylene glycol", "ethanol", "none")
    assert best.low < best.relative_volatility < best.high
    assert best.relative_volatility > 1.5
    assert table.new_azeotropes[["cyclohexane", "1-butanol"]].tolist() == ["both", "water"]
    assert "boils below the feed" in table.note["methanol"]


def test_the_command_prints_and_saves_and_its_table_is_a_list_of_solvents(tmp_path):
    listed, table, picture = (tmp_path / name for name in ("mine.txt", "out.csv", "out.png"))
    listed.write_text("# ours\n1,4-dioxane\n\nsmiles:CC#N\nsmiles:C[Sn](C)(C)C\n")
    solid = ["benzoic acid", "--melting-T", "122.35 degC", "--fusion-enthalpy", "18 kJ/mol"]
    files = ["--solvents", listed, "--out", table, "--out", picture]
    result = CliRunner().invoke(app, ["screen", "dissolve", *solid, *map(str, files)])
    assert result.exit_code == 0, result.exception
    assert "doubtful" in result.stdout
    saved = pd.read_csv(table).set_index("solvent")
    assert_allclose(saved.solubility_g_kg["1,4-dioxane"], grams(["1,4-dioxane"], 298.15))
    assert sorted(read_solvents(table)) == sorted(read_solvents(listed))
    assert picture.stat().st_size > 10_000


@pytest.mark.parametrize(
    "text",
    [
        "Solvent\r\n1,4-dioxane\r\nwater\r\n",
        "Our shelf;\n\nlitres;name\n2;1,4-dioxane\n5;water\n",
        'sep=,\nsolvent,litres\n"1,4-dioxane",2\nwater,5\n,\n',
        "Solvent name\tCAS No.\n1,4-dioxane\t123-91-1\nwater\t7732-18-5\n",
    ],
)
def test_a_list_is_read_as_people_save_it(tmp_path, text):
    (tmp_path / "list.csv").write_text(text, encoding="utf-8-sig")
    assert read_solvents(tmp_path / "list.csv") == ["1,4-dioxane", "water"]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize(
    "columns",
    [
        {"Solvent name": ["1,4-dioxane", "water"], "litres": [2, 5]},
        {"CAS": ["123-91-1", "7732-18-5"]},
        {"smiles": ["C1COCCO1", "O"]},
        {"Name": ["the blue drum", "water"], "SMILES": ["C1COCCO1", ""]},
    ],
)
def test_a_table_or_a_workbook_may_have_names_numbers_or_structures(tmp_path, columns, suffix):
    frame, path = pd.DataFrame(columns), tmp_path / f"shelf{suffix}"
    (frame.to_csv if suffix == ".csv" else frame.to_excel)(path, index=False)
    assert [resolve(name).cas for name in read_solvents(path)] == ["123-91-1", "7732-18-5"]


def test_every_bad_entry_of_a_list_is_named(tmp_path):
    with pytest.raises(je.InputError, match=r"'xylene' is ambiguous.*'LPG' is a mixture"):
        je.screening.dissolve(ACID, solvents=["water", "xylene", "LPG"])
    (tmp_path / "shelf.csv").write_text("name,CAS\nwater,64-17-5\n")
    with pytest.raises(je.InputError, match="not one molecule: 'water' and '64-17-5'"):
        read_solvents(tmp_path / "shelf.csv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("disolve urea", "nearest valid one is 'dissolve'"),
        ("extract acetone", "expected `jaxeos screen extract SOLUTE CARRIER`"),
        ("extract acetone water --pairs", "extract takes no --pairs"),
        ("extract acetone water --fraction 5", "mass fraction, below 1"),
        ("extract acetone water --T 400", "water is no liquid at 400 K"),
        ("entrain ethanol 64-17-5", "one substance"),
        ("dissolve naphthalene --T 360", "melts at 353.* no solid at 360 K"),
        ("dissolve naphthalene --solvent phenol", "no solvent is left to rank: each is solid"),
        ("dissolve naphthalene --solvent xylene", "solvents: 'xylene' is ambiguous"),
        ("dissolve naphthalene --out table.doc", "must end in .csv"),
        ("crystallize naphthalene --T 300", "must be a range"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(je.InputError, match=message):
        CliRunner().invoke(app, ["screen", *arguments.split()], catch_exceptions=False)
