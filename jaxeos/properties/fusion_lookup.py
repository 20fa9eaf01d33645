"""How a crystal melts, looked up by its molecule, and what there is to doubt in that."""

import math
from typing import Any

from jaxeos.errors import ModelWarning, warn
from jaxeos.names import Molecule
from jaxeos.properties.measured import Measured, measured

# Of 1,800 measured entropies of fusion, one in a hundred is this many times the estimate, and one
# in twelve this many times smaller.
_FARTHEST_RATIO = 1.65
# Small, round molecules rotate in their crystals, which then melt with hardly any entropy.
_FEWEST_HEAVY_ATOMS, _LOWEST_MELTING_T = 7, 300.0  # K
ESTIMATE = "an estimate from the structure"
_UNITS = {"melting_T": "K", "fusion_enthalpy": "J/mol"}


def look_up(
    name: str, molecule: Molecule, keys: list[Any], melting_T: Any = None
) -> dict[str, Measured]:
    """The constants with these `keys`. It warns of each that is estimated, or contradicted.

    An estimated enthalpy goes with the `melting_T` that was given, if one was.
    """
    numbers = molecule.cas, molecule.inchikey
    melting = measured("melting_T", *numbers)
    found = {"melting_T": melting}
    if "fusion_enthalpy" in keys:
        usual = melting.value * usual_entropy(molecule.smiles) if melting else None
        found["fusion_enthalpy"] = enthalpy = measured("fusion_enthalpy", *numbers, usual)
        if enthalpy and melting and not (enthalpy.is_confirmed or enthalpy.contradiction):
            oddity = _oddity(enthalpy.value, melting.value, molecule.smiles)
            found["fusion_enthalpy"] = enthalpy._replace(contradiction=oddity)
    known = {key: each for key, each in found.items() if each and key in keys}
    for key, each in known.items():
        if each.contradiction:
            warn(
                f"the {key} of {name} is taken as {each.value:.6g} {_UNITS[key]}, from "
                f"{each.source}, but {each.contradiction}; give your own if you have one",
                ModelWarning,
            )
    if lacking := [key for key in keys if key not in known]:
        if "melting_T" in known:
            melting_T = known["melting_T"].value
        estimates = _estimates(molecule.smiles, melting_T)
        known |= {key: Measured(estimates[key], ESTIMATE, False, "") for key in lacking}
        warn(
            f"no measurement is known of the {' and '.join(lacking)} of {name}, so {ESTIMATE} "
            "serves. Solubilities may be off by a factor of several, but alike in all solvents",
            ModelWarning,
        )
    return known


def _estimates(smiles: str, melting_T: Any) -> dict[str, Any]:
    from jaxeos.properties.melting import estimated_melting_T

    melting_T = estimated_melting_T(smiles) if melting_T is None else melting_T
    return {"melting_T": melting_T, "fusion_enthalpy": melting_T * usual_entropy(smiles)}


def usual_entropy(smiles: str) -> float:
    """Of fusion, in J/(mol K). It grows with a molecule's size and with its flexibility.

    The constants are fitted to the ThermoML Archive and the CRC Handbook, half of which it meets
    within 16 %.
    """
    from rdkit import Chem
    from rdkit.Chem.rdMolDescriptors import CalcNumRotatableBonds

    molecule = Chem.MolFromSmiles(smiles)
    methylenes = len(molecule.GetSubstructMatches(Chem.MolFromSmarts("[CX4H2;!R]")))
    size = math.log(max(molecule.GetNumHeavyAtoms(), 1))
    return 12.6 + 16.1 * size + 3.2 * methylenes + 3.3 * CalcNumRotatableBonds(molecule)


def _oddity(enthalpy: float, melting_T: float, smiles: str) -> str:
    """What is implausible in an enthalpy that only one source gives."""
    from rdkit import Chem

    if Chem.MolFromSmiles(smiles).GetNumHeavyAtoms() < _FEWEST_HEAVY_ATOMS:
        return ""
    usual = melting_T * usual_entropy(smiles)
    if enthalpy > usual * _FARTHEST_RATIO:
        return f"like molecules have about {usual:.0f}"
    if enthalpy < usual / _FARTHEST_RATIO and melting_T > _LOWEST_MELTING_T:
        return f"like molecules have about {usual:.0f}, with any transition below the melting point"
    return ""
