"""Rankings against those of the ThermoML corpus. `pytest -s` prints the figures of the manual."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

import jaxeos as je
from jaxeos.names import resolve

pytestmark = pytest.mark.validation

WATER = "XLYOFNOQVPJJNP-UHFFFAOYSA-N"


@pytest.fixture(scope="module")
def corpus(public_data):
    folder = public_data / "corpus"
    molecules = pd.read_csv(folder / "molecules.csv", index_col=0)
    return lambda table: pd.read_parquet(folder / f"{table}.parquet"), molecules


def built_in():
    return {resolve(name).inchikey: name for name in je.screening.solvents()}


def test_solvents_are_ranked_as_measured_solubilities_are(corpus):
    """The shipped weights have seen these data: this checks the screening, not the prediction."""
    read, molecules = corpus
    constants = read("constants").groupby(["c1", "quantity"]).value.median().unstack()
    constants = constants[["melting_T", "fusion_enthalpy"]].dropna().query("melting_T > 310")
    rows = read("solubility").query("abs(T - 303.15) < 2 and not P > 1e6")
    rows = rows.assign(solvent=rows.c2.map(built_in()))
    correlations = []
    for solute, own in rows[rows.c1.isin(constants.index)].groupby("c1"):
        measured = own.groupby("solvent").x1.median()
        if len(measured) >= 10:
            solid = je.Solid(f"smiles:{molecules.smiles[solute]}", *constants.loc[solute])
            table = je.screening.dissolve(solid, T=303.15, solvents=measured.index).table
            correlations.append(spearmanr(table.mole_fraction, measured[table.solvent])[0])
    print(f"\n{len(correlations)} solids: quartiles {np.quantile(correlations, [0.25, 0.5, 0.75])}")
    assert len(correlations) >= 20
    assert np.median(correlations) > 0.85


def test_solvents_are_ranked_as_measured_distribution_ratios_are(corpus):
    """From water, by the most dilute tie lines at 288–308 K. The weights have seen these too."""
    read, molecules = corpus
    ties, names, found = read("ternary_lle").query("288 < T < 308.5"), built_in(), []
    for keys, own in ties.groupby(["c1", "c2", "c3"]):
        ends = own[["x1", "x2", "x3", "y1", "y2", "y3"]].to_numpy().reshape(-1, 2, 3)
        w = ends * molecules.molar_mass[list(keys)].to_numpy()
        w /= w.sum(-1, keepdims=True)
        if WATER not in keys:
            continue
        water = keys.index(WATER)
        w = np.take_along_axis(w, w[:, :, water].argsort(1)[..., None], 1)  # the extract first
        solvent, solute = sorted({0, 1, 2} - {water}, key=lambda k: w[:, 1, k].mean())
        dilute = w[(w[..., solute] > 1e-3).all(1) & (w[..., solute] < 0.15).all(1), :, solute]
        if len(dilute) and keys[solvent] in names:
            ratio = np.median(dilute[:, 0] / dilute[:, 1])
            found.append((keys[solute], names[keys[solvent]], ratio, np.median(dilute[:, 1])))
    found = pd.DataFrame(found, columns=["solute", "solvent", "ratio", "fraction"])
    correlations = []
    for solute, own in found.groupby("solute"):
        measured = own.groupby("solvent").ratio.median()
        if len(measured) >= 6:
            name, fraction = f"smiles:{molecules.smiles[solute]}", 2 * own.fraction.median()
            table = je.screening.extract(
                name, "water", solvents=measured.index, fraction=fraction
            ).table
            correlations.append(spearmanr(table.distribution, measured[table.solvent])[0])
            factor = np.exp(
                np.median(np.abs(np.log(table.distribution / measured[table.solvent].values)))
            )
            print(f"{resolve(name).name}, {len(table)}: {correlations[-1]:.2f}, × {factor:.2f}")
    assert len(correlations) >= 3
    assert np.median(correlations) > 0.6
