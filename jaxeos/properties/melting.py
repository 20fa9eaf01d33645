"""A melting point from a structure alone, by a small network that `refit.melting` trains."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from rdkit import Chem
from rdkit.Chem import rdMolDescriptors

from jaxeos.names.groups import groups

WEIGHTS = Path(__file__).with_name("melting.npz")
_USUAL_T = 370.0  # K


def estimated_melting_T(smiles: str) -> float:
    weights = _weights()
    return float(melting_T(weights, features([describe(smiles)], weights["names"].tolist()))[0])


def describe(smiles: str) -> dict[str, float]:
    """Counts of its groups, and of what else makes a crystal pack well or badly."""
    molecule = Chem.MolFromSmiles(smiles)
    atoms = max(molecule.GetNumAtoms(), 1)
    distinct = len(set(Chem.CanonicalRankAtoms(molecule, breakTies=False)))
    return {
        **Counter(groups(molecule)),
        "atoms": atoms,
        "atoms alike": atoms - distinct,
        "symmetry": (atoms / distinct) ** 2 - 1,
        "rotors": rdMolDescriptors.CalcNumRotatableBonds(molecule),
        "donors": rdMolDescriptors.CalcNumHBD(molecule),
        "acceptors": rdMolDescriptors.CalcNumHBA(molecule),
        "mass": rdMolDescriptors.CalcExactMolWt(molecule) / 14,
    }


def features(molecules: Sequence[Mapping[str, float]], names: Sequence[str]) -> np.ndarray:
    return np.log1p(np.array([[each.get(n, 0) for n in names] for each in molecules], np.float32))


def melting_T(weights: Mapping[str, Any], features: Any, xp: Any = np) -> Any:
    hidden = xp.maximum(features @ weights["first"] + weights["first_bias"], 0)
    hidden += xp.maximum(hidden @ weights["second"] + weights["second_bias"], 0)
    return _USUAL_T * xp.exp(hidden @ weights["last"] + weights["last_bias"])


@cache
def _weights() -> dict[str, np.ndarray]:
    with np.load(WEIGHTS, allow_pickle=False) as archive:
        return dict(archive)
