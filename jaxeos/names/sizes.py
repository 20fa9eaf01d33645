"""UNIQUAC's volume r and area q of a molecule, as sums over its groups (Bondi 1968)."""

import numpy as np

# Each atom goes to the first group that fits. The sums are those of the usual tables.
_GROUPS = {
    "[OH2]": (0.92, 1.4),
    "[CX3](=O)[OH]": (1.3013, 1.224),
    "[CX3H1](=O)[OX2H0]": (1.242, 1.188),
    "[CX3](=O)[OX2H0]": (1.002, 0.88),
    "[CX3H1]=O": (0.998, 0.948),
    "[CX3]=O": (0.7713, 0.64),
    "C#N": (0.9697, 0.876),
    "[N+](=O)[O-]": (1.1075, 1.02),
    "[SX3]=O": (1.0244, 0.776),
    "[CX4H4]": (1.129, 1.124),
    "[CX4H3]": (0.9011, 0.848),
    "[CX4H2]": (0.6744, 0.54),
    "[CX4H1]": (0.4469, 0.228),
    "[CX4H0]": (0.2195, 0.0),
    "[CX3H2]": (0.7871, 0.744),
    "[CX3H1]": (0.5583, 0.432),
    "[CX3H0]": (0.3303, 0.244),
    "[cH1]": (0.5313, 0.4),
    "[cH0]": (0.3652, 0.12),
    "[OX2H1]": (0.53, 0.584),
    "[#8X2H0]": (0.2439, 0.24),
    "[nX2]": (0.3428, 0.113),
    "[#7X3H2]": (0.6948, 0.696),
    "[#7X3H1]": (0.5326, 0.396),
    "[#7X3H0]": (0.2854, 0.092),
    "[#16X2H0]": (0.7119, 0.52),
    "F": (0.377, 0.44),
    "Cl": (0.791, 0.724),
    "Br": (0.9492, 0.832),
    "I": (1.264, 0.992),
}


def uniquac_size(smiles: str) -> tuple[float, float] | None:
    """None if an atom is in no group."""
    from rdkit import Chem

    molecule = Chem.MolFromSmiles(smiles)
    left, total = set(range(molecule.GetNumAtoms())), np.zeros(2)
    for pattern, size in _GROUPS.items():
        for atoms in molecule.GetSubstructMatches(Chem.MolFromSmarts(pattern)):
            if left.issuperset(atoms):
                left, total = left - set(atoms), total + size
    r, q = total.round(4).tolist()
    return None if left else (r, q)
