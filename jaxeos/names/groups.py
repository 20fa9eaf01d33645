"""A molecule's groups of atoms, by names of our own, which no release of RDKit changes."""

from collections.abc import Iterator
from itertools import combinations

from rdkit import Chem

# Polar atoms up to this many bonds apart change each other's polarity, or bond to each other.
_NEAR = 4
_BONDS = {1.0: "-", 1.5: ":", 2.0: "=", 3.0: "#"}


def groups(molecule: Chem.Mol) -> Iterator[str]:
    """Each atom, alone and with its neighbours; each bond and ring; and polar atoms in pairs."""
    atoms = list(molecule.GetAtoms())
    elements = [a.GetSymbol().lower() if a.GetIsAromatic() else a.GetSymbol() for a in atoms]
    kinds = [
        f"{element}H{atom.GetTotalNumHs()}D{atom.GetDegree()}{'r' * atom.IsInRing()}"
        for element, atom in zip(elements, atoms, strict=True)
    ]
    neighbours: list[list[str]] = [[] for _ in atoms]
    for bond in molecule.GetBonds():
        first, second = bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()
        sign = _BONDS.get(bond.GetBondTypeAsDouble(), "-")
        neighbours[first].append(sign + elements[second])
        neighbours[second].append(sign + elements[first])
        yield "bond " + sign.join(sorted((kinds[first], kinds[second])))
    for atom, kind, around in zip(atoms, kinds, neighbours, strict=True):
        yield f"element {atom.GetSymbol()}"
        yield f"atom {kind}"
        yield f"group {kind}({''.join(sorted(around))})"
    for ring in molecule.GetRingInfo().AtomRings():
        yield f"ring {min(len(ring), 8)}{'a' * all(elements[k].islower() for k in ring)}"
    polar = {
        k: f"{element}{'H' * bool(atoms[k].GetTotalNumHs())}{'=' * (atoms[k].GetDegree() == 1)}"
        for k, element in enumerate(elements)
        if element not in ("C", "c", "H")
    }
    distances = Chem.GetDistanceMatrix(molecule)
    for first, second in combinations(polar, 2):
        if 1 < (distance := int(distances[first, second])) <= _NEAR:
            yield f"near{distance} " + " ".join(sorted((polar[first], polar[second])))
