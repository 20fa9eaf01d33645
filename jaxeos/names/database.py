"""Exact searches in the tables of identifiers that the `chemicals` package ships.

Its own search guesses, and its index keeps one record for a name that several share.
"""

import re
from collections.abc import Iterator
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

_REVIEWED = (
    "chemical identifiers pubchem small.tsv",
    "chemical identifiers example user db.tsv",
    "Inorganic db.tsv",
    "Cation db.tsv",
    "Anion db.tsv",
)
_BULK = ("chemical identifiers pubchem large.tsv",)

# Commercial dipropylene glycol is filed as a hemiacetal. This is the first of its three isomers.
_CORRECTED = {"25265-71-8": "CC(O)COCC(C)O"}
# Silanes and their like are filed as radicals: "CC[Si](CC)CC" has lost its hydrogen.
_HYDRIDE = re.compile(r"(sil|silox|silaz|germ|stann|bor)a(ne|zine)|borolane|borole")


class Record(NamedTuple):
    cas: str
    formula: str
    smiles: str
    inchikey: str
    name: str
    iupac_name: str

    @property
    def skeleton(self) -> str:
        """What stereoisomers share."""
        return self.inchikey.partition("-")[0] or self.cas

    @property
    def structure(self) -> str:
        """Its SMILES, without the tables' known slips."""
        if _HYDRIDE.search(f"{self.name} {self.iupac_name}".lower()):
            return _with_hydrides(self.smiles)
        return _CORRECTED.get(self.cas, self.smiles)

    def is_called(self, name: str) -> bool:
        """Whether this is a name of its own. Its synonyms are far less reliable."""
        return name in (self.name.lower(), self.iupac_name.lower())


class Table:
    """Lines of PubChem number, CAS, formula, mass, SMILES, InChI, InChIKey and then names."""

    def __init__(self, files: tuple[str, ...]) -> None:
        spec = find_spec("chemicals")
        assert spec is not None
        folder = Path(str(spec.origin)).with_name("Identifiers")
        text = b"\n".join((folder / file).read_bytes() for file in files) + b"\n"
        # With a tab after the last name too, every name stands between two.
        self._text = text.replace(b"\r", b"").replace(b"\n", b"\t\n")
        self._lowered = self._text.lower()

    def numbered(self, identifier: str) -> Record | None:
        """The record of a CAS number or an InChIKey."""
        return self._index.get(identifier.upper())

    def named(self, name: str) -> list[Record]:
        return [record for alias, record in self.names_ending(name, after="\t") if alias == name]

    def called_but_for_spaces(self, name: str) -> list[Record]:
        return self._by_own_name.get(name.replace(" ", ""), [])

    def names_ending(self, ending: str, after: str) -> Iterator[tuple[str, Record]]:
        """Each name, in lower case, that ends with `after` and `ending`, and its record."""
        wanted, text = f"{after}{ending}\t".encode(errors="replace"), self._lowered
        at = text.find(wanted)
        while at >= 0:
            line = text.rfind(b"\n", 0, at) + 1
            start, end = text.rfind(b"\t", 0, at + 1) + 1, at + len(wanted) - 1
            if text.count(b"\t", line, start) >= 7:  # a name, and no formula or SMILES
                yield text[start:end].decode(), _record(self._text[line : text.find(b"\n", at)])
            at = text.find(wanted, end)

    @cached_property
    def _records(self) -> list[Record]:
        return [_record(line) for line in self._text.split(b"\n") if line.strip()]

    @cached_property
    def _index(self) -> dict[str, Record]:
        return {key: each for each in self._records[::-1] for key in (each.cas, each.inchikey)}

    @cached_property
    def _by_own_name(self) -> dict[str, list[Record]]:
        found: dict[str, list[Record]] = {}
        for record in self._records:
            for name in {record.name.lower(), record.iupac_name.lower()}:
                found.setdefault(name.replace(" ", ""), []).append(record)
        return found


def tables() -> Iterator[Table]:
    """The 5,000 reviewed records, and then, if the caller reads on, 71,000 more."""
    yield from map(_table, (_REVIEWED, _BULK))


_table = cache(Table)


def _record(line: bytes) -> Record:
    _, cas, formula, _, smiles, _, key, iupac_name, name = map(
        bytes.decode, line.split(b"\t", 9)[:9]
    )
    return Record(cas, formula, smiles, key, name or iupac_name, iupac_name)


def _with_hydrides(smiles: str) -> str:
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        if (molecule := Chem.MolFromSmiles(smiles)) is None:
            return smiles
    for atom in molecule.GetAtoms():
        if atom.GetSymbol() in ("B", "Si", "Ge", "Sn"):
            atom.SetNumExplicitHs(atom.GetTotalNumHs() + atom.GetNumRadicalElectrons())
            atom.SetNumRadicalElectrons(0)
    return Chem.MolToSmiles(molecule)
