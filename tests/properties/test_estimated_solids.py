"""A crystal that no table has is estimated, says so, and has a wider interval."""

import numpy as np
import pytest

import jaxeos as je
from jaxeos.properties.melting import estimated_melting_T

NEW_DRUG = "smiles:CC(=O)Nc1ccc(OCC(=O)N2CCC(O)CC2)c(Cl)c1"


def estimated(*given):
    with pytest.warns(je.ModelWarning, match="no measurement is known of the"):
        return je.Solid(NEW_DRUG, *given)


def test_what_is_estimated_is_named_in_the_source():
    assert "melting_T and fusion_enthalpy from an estimate" in estimated().source
    half = estimated("150 degC")
    assert half.melting_T == pytest.approx(423.15)
    assert half.source.startswith("fusion_enthalpy from an estimate")
    assert 50 < half.fusion_enthalpy / half.melting_T < 110  # Walden's rule, and more for its size


def test_estimates_follow_what_every_chemist_knows():
    hexane, benzoic_acid, terephthalic_acid = map(
        estimated_melting_T, ("CCCCCC", "OC(=O)c1ccccc1", "OC(=O)c1ccc(cc1)C(=O)O")
    )
    assert hexane < 230 < 350 < benzoic_acid < 450 < terephthalic_acid
    assert estimated_melting_T("Clc1ccc(Cl)cc1") > estimated_melting_T("Clc1cccc(Cl)c1")


@pytest.mark.filterwarnings("ignore:far from")
def test_the_interval_of_a_solubility_includes_the_estimates_errors():
    model, guessed = je.mixture([NEW_DRUG, "ethanol"]), estimated()
    given = je.Solid(NEW_DRUG, guessed.melting_T, guessed.fusion_enthalpy)
    (low, high), (lower, higher) = (
        je.interval(lambda m, solid=solid: je.solubility(m, solid, T=298.15).x[0], model)
        for solid in (given, guessed)
    )
    assert 2 * lower < low < high < higher / 2


@pytest.mark.filterwarnings("ignore:far from")
def test_a_new_drugs_solvents_are_ranked_from_its_structure_alone():
    with pytest.warns(je.ModelWarning, match="an estimate from the structure"):
        table = je.screening.dissolve(NEW_DRUG, solvents=["hexane", "ethanol", "DMSO"]).table
    assert table.solvent.tolist() == ["DMSO", "ethanol", "hexane"]
    assert np.all(table.high > 10 * table.low)
