"""What the network is told of a molecule: how many of each group of atoms it has.

Everything here is a count that adds up over the molecule, so a polymer's follow from two oligomers.
"""

import math
from collections import Counter
from functools import cache
from typing import Any

from rdkit import Chem, rdBase
from rdkit.Chem import Descriptors, rdMolDescriptors
from rdkit.Chem.MolStandardize import rdMolStandardize

from jaxeos.errors import InputError
from jaxeos.names.groups import groups
from jaxeos.names.tautomers import usual_tautomer
from jaxeos.prediction.sites import count_sites

Counts = dict[str, float]

# Atomic volumes in cm³/mol, less 6.56 for each bond (Abraham and McGowan 1987).
_VOLUMES = {
    "H": 8.71,
    "He": 6.75,
    "B": 18.32,
    "C": 16.35,
    "N": 14.39,
    "O": 12.43,
    "F": 10.48,
    "Ne": 8.51,
    "Si": 26.83,
    "P": 24.87,
    "S": 22.91,
    "Cl": 20.95,
    "Ar": 18.99,
    "Ge": 31.02,
    "As": 29.42,
    "Se": 27.81,
    "Br": 26.21,
    "Kr": 24.60,
    "Sn": 39.35,
    "I": 34.53,
    "Xe": 32.92,
}
_BOND_VOLUME = 6.56


def parse(smiles: str) -> Chem.Mol:
    """The molecule in one form, however its nitro groups, sulfoxides and amides were drawn."""
    with rdBase.BlockLogs():
        if (molecule := Chem.MolFromSmiles(smiles)) is None:
            raise InputError(f"{smiles!r} is not a valid SMILES")
        if strangers := {atom.GetSymbol() for atom in molecule.GetAtoms()} - {"*", *_VOLUMES}:
            raise InputError(
                f"{smiles} holds {', '.join(sorted(strangers))}; "
                f"the trained model knows only {', '.join(_VOLUMES)}"
            )
        return usual_tautomer(_normalizer().normalize(molecule))


def identity(smiles: str) -> str:
    """The InChIKey, made the same for two enantiomers, which have the same constants."""
    with rdBase.BlockLogs():
        molecule = Chem.MolFromSmiles(smiles)
        centres = [a for a in molecule.GetAtoms() if a.GetChiralTag()]
        if len(centres) == 1:
            centres[0].SetChiralTag(Chem.ChiralType.CHI_UNSPECIFIED)
        return Chem.MolToInchiKey(molecule)


def equivalents(smiles: str) -> list[str]:
    """The identities of all that have this molecule's constants, but for its mass; its own first.

    These are its mirror image and its isotopologues. A diastereomer or a cis form is none.
    """
    molecule = Chem.MolFromSmiles(smiles)
    for atom in molecule.GetAtoms():
        atom.SetIsotope(0)
    plain = Chem.MolToSmiles(molecule)
    mirrored = plain.replace("@@", "!").replace("@", "@@").replace("!", "@")
    return [identity(each) for each in (smiles, plain, mirrored)]


def describe(molecule: Chem.Mol) -> Counts:
    """Counts of a molecule's groups and sites; its `volume` (cm³/mol) and `mass` (g/mol)."""
    mass = Descriptors.MolWt(molecule)  # type: ignore[attr-defined]
    hydrogens: Any = Chem.RemoveHsParameters()
    hydrogens.removeIsotopes, hydrogens.showWarnings = True, False  # they differ in mass alone
    molecule = Chem.RemoveHs(molecule, hydrogens)
    return {
        **Counter(groups(molecule)),
        **count_sites(molecule),
        **_totals(molecule),
        "mass": mass,
    }


def describe_polymer(repeat_unit: str, molar_mass: float) -> Counts:
    """The same for a chain of `molar_mass` (kg/mol) whose ends are methyl groups."""
    short, unit = _oligomer_and_unit(repeat_unit)
    more = (1000 * molar_mass - short["mass"]) / unit["mass"]
    if more < -2:
        raise InputError(
            f"a molar mass of {molar_mass:g} kg/mol is under two units of {repeat_unit}; "
            "give so small a molecule by its SMILES"
        )
    counts = {name: short.get(name, 0.0) + more * unit[name] for name in unit}
    return {name: count for name, count in counts.items() if count > 0 or name == "logP"}


def polymer_identity(repeat_unit: str) -> str:
    """The same wherever the repeat unit was cut from the chain, and however many it holds."""
    _, unit = _oligomer_and_unit(repeat_unit)
    own = {name: round(n) for name, n in unit.items() if name.startswith("group") and round(n)}
    repeats = math.gcd(*own.values())
    return "polymer " + " ".join(f"{own[name] // repeats}{name[6:]}" for name in sorted(own))


@cache
def _oligomer_and_unit(repeat_unit: str) -> tuple[Counts, Counts]:
    """A short chain's counts, and what each further unit adds."""
    # From four units up, one more adds the same groups, even if a unit is a single atom long.
    short, long = (describe(_oligomer(repeat_unit, length)) for length in (4, 5))
    return short, {name: long.get(name, 0.0) - short.get(name, 0.0) for name in short | long}


def _oligomer(repeat_unit: str, length: int) -> Chem.Mol:
    unit = parse(repeat_unit)
    ends = [atom for atom in unit.GetAtoms() if atom.GetAtomicNum() == 0]
    is_single = all([bond.GetBondTypeAsDouble() for bond in end.GetBonds()] == [1] for end in ends)
    if len(ends) != 2 or not is_single or unit.GetNumHeavyAtoms() == 0:
        raise InputError(
            f"the repeat unit {repeat_unit!r} must have two ends, each a * on a single bond, "
            "as polystyrene's '*CC(*)c1ccccc1' has"
        )
    if len(Chem.GetMolFrags(unit)) > 1 or Chem.GetFormalCharge(unit):
        raise InputError(f"{repeat_unit!r} is a salt or an ion; the model is of neutral molecules")
    chain = Chem.MolFromSmiles(f"C[*:1].C[*:{length + 1}]")
    for place in range(1, length + 1):
        ends[0].SetAtomMapNum(place)
        ends[1].SetAtomMapNum(place + 1)
        chain = Chem.CombineMols(chain, unit)
    return parse(Chem.MolToSmiles(Chem.molzip(chain)))


def _totals(molecule: Chem.Mol) -> Counts:
    with rdBase.BlockLogs():
        whole = Chem.AddHs(molecule)
    volume = sum(_VOLUMES[atom.GetSymbol()] for atom in whole.GetAtoms())
    logP, refractivity = rdMolDescriptors.CalcCrippenDescriptors(molecule)
    return {
        "volume": volume - _BOND_VOLUME * whole.GetNumBonds(),
        "element H": whole.GetNumAtoms() - molecule.GetNumHeavyAtoms(),
        "logP": logP,
        "refractivity": refractivity,
        "polar surface": rdMolDescriptors.CalcTPSA(molecule),
        "rotors": rdMolDescriptors.CalcNumRotatableBonds(molecule),
    }


@cache
def _normalizer() -> rdMolStandardize.Normalizer:
    return rdMolStandardize.Normalizer()
