"""The usual tautomer of a structure that came from an InChI.

An InChI does not say which of several nitrogens and oxygens holds a mobile hydrogen. Structures
that were made from one have imidic acids for amides, and so hydroxyls that the substance lacks.
"""

from functools import cache

from rdkit import Chem
from rdkit.Chem.MolStandardize import rdMolStandardize

_IMIDIC_ACID = Chem.MolFromSmarts("[OX2H,SX2H]C=[NX2]")
# A hydroxyl beside a ring's nitrogen, and an imine that should be a ring's amino group.
_ODD_RING = Chem.MolFromSmarts("[$([OX2H,SX2H]c:[nX2]),$([NX2]=c)]")


def usual_tautomer(molecule: Chem.Mol) -> Chem.Mol:
    """No hydrogen moves to or from a carbon: that would turn succinimide into a pyrrole."""
    while match := molecule.GetSubstructMatch(_IMIDIC_ACID):
        molecule = _as_amide(molecule, *match)
    if not molecule.HasSubstructMatch(_ODD_RING):
        return molecule
    on_carbons, enumerator = _hydrogens_on_carbons(molecule), _enumerator()
    forms = [f for f in enumerator.Enumerate(molecule) if _hydrogens_on_carbons(f) == on_carbons]
    return enumerator.PickCanonical(forms or [molecule])


def _as_amide(molecule: Chem.Mol, oxygen: int, carbon: int, nitrogen: int) -> Chem.Mol:
    amide = Chem.RWMol(molecule)
    for end, order, gained in (
        (oxygen, Chem.BondType.DOUBLE, -1),
        (nitrogen, Chem.BondType.SINGLE, 1),
    ):
        atom, bond = amide.GetAtomWithIdx(end), amide.GetBondBetweenAtoms(carbon, end)
        atom.SetNumExplicitHs(atom.GetTotalNumHs() + gained)
        atom.SetNoImplicit(True)
        bond.SetBondType(order)
        bond.SetStereo(Chem.BondStereo.STEREONONE)
    return Chem.MolFromSmiles(Chem.MolToSmiles(amide))


def _hydrogens_on_carbons(molecule: Chem.Mol) -> list[int]:
    return [atom.GetTotalNumHs() for atom in molecule.GetAtoms() if atom.GetSymbol() == "C"]


@cache
def _enumerator() -> rdMolStandardize.TautomerEnumerator:
    enumerator = rdMolStandardize.TautomerEnumerator()
    enumerator.SetMaxTautomers(300)  # a nucleotide has thousands, which take seconds
    enumerator.SetRemoveSp3Stereo(False)
    enumerator.SetRemoveBondStereo(False)
    return enumerator
