"""`Molecule`, and the common ones, which are known without RDKit or `chemicals`."""

import csv
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

# In a canonical SMILES, an oxygen at the end of a branch that has a single bond.
_HYDROXYL = re.compile(r"^O($|[Cc\[])|(?<![=\[])O($|\))")


class Molecule(NamedTuple):
    name: str  # its usual name, or else its SMILES
    cas: str  # empty if none is known
    smiles: str  # as RDKit writes it
    inchikey: str

    def __str__(self) -> str:
        others = [text for text in (self.cas, self.smiles) if text and text != self.name]
        return f"{self.name} ({', '.join(others)})" if others else self.name


def has_hydroxyl(smiles: str) -> bool:
    """Whether a `Molecule`'s structure has an OH group."""
    return bool(_HYDROXYL.search(smiles))


def associates(smiles: str) -> bool:
    """Whether a `Molecule`'s structure has a proton on oxygen, nitrogen or fluorine."""
    if "N" not in smiles.upper():  # as most gases and solvents, which then need no RDKit
        return has_hydroxyl(smiles) or smiles in ("F", "[2H]O[2H]")
    from rdkit import Chem

    return Chem.MolFromSmiles(smiles).HasSubstructMatch(Chem.MolFromSmarts("[#7,#8;!H0]"))


@cache
def common_molecules() -> dict[str, Molecule]:
    """The library's fluids and the laboratory's abbreviations, by any identifier in lower case."""
    known: dict[str, Molecule] = {}
    with Path(__file__).with_name("common.tsv").open(encoding="utf-8", newline="") as file:
        for name, cas, smiles, inchikey, *synonyms in csv.reader(file, delimiter="\t"):
            molecule = Molecule(name, cas, smiles, inchikey)
            known |= {alias.casefold(): molecule for alias in (name, cas, inchikey, *synonyms)}
    return known
