"""Lists of solvents: the built-in one, and a user's file."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from jaxeos.data.text import decode, read_bytes
from jaxeos.data.workbooks import OLD_EXCEL_SIGNATURE, ZIP_SIGNATURE, workbook_rows
from jaxeos.errors import InputError
from jaxeos.names import resolve

Rows = Sequence[Sequence[str]]

# The headings of columns that tell a molecule, as letters alone, and what goes before their cells.
_COLUMNS = {
    r"solvents?(name)?": "",
    r"((chemical|common|compound|component|substance|iupac|product)s?)?(names?)?": "",
    r"cas(no|nr|number|rn|registrynumber)?": "",
    r"(canonical|isomeric|solvent)?smiles": "smiles:",
    r"inchikey": "",
}


def solvents() -> list[str]:
    """The names of the built-in solvents."""
    return read_solvents(Path(__file__).with_name("solvents.txt"))


def read_solvents(path: Path) -> list[str]:
    """A name on each line; or a table or a workbook with names, CAS numbers or SMILES."""
    content = read_bytes(path)
    if content.startswith((ZIP_SIGNATURE, OLD_EXCEL_SIGNATURE)):
        sheets = workbook_rows(content, str(path)).values()
        readings = [[[str(cell).strip() for cell in row.cells] for row in rows] for rows in sheets]
        # With no heading, the names are the first column of the first sheet.
        bare = [next(filter(None, row), "") for rows in readings[:1] for row in rows]
    else:
        lines = map(str.strip, decode(content, str(path)).splitlines())
        # With no heading, a comma is part of a name, as in 1,4-dioxane.
        bare = [line for line in lines if line and line[0] not in "#`"]
        readings = [list(csv.reader(bare, delimiter=delimiter)) for delimiter in "\t;,"]
        bare = [line.strip('"') for line in bare]
    entries = max((list(_under_headings(rows)) for rows in readings), key=_identifiers, default=[])
    names = _one_name_each(entries, path) if entries else [name for name in bare if name]
    if not names:
        raise InputError(f"{path}: it names no solvent")
    return names


def _identifiers(entries: list[list[str]]) -> int:
    return sum(map(len, entries))


def _under_headings(rows: Rows) -> Iterator[list[str]]:
    """For each row below the first heading that tells a molecule, all that it tells."""
    columns: list[tuple[int, str]] = []
    for row in rows:
        cells = [cell.strip() for cell in row]
        if not columns:
            columns = _columns(cells)
        elif told := [p + cells[k].removeprefix(p) for k, p in columns if any(cells[k : k + 1])]:
            yield told


def _columns(headings: Sequence[str]) -> list[tuple[int, str]]:
    """The place and the prefix of the first column of each kind."""
    letters = [re.sub("[^a-z]", "", heading.lower()) for heading in headings]
    found = []
    for pattern, prefix in _COLUMNS.items():
        places = [k for k, word in enumerate(letters) if word and re.fullmatch(pattern, word)]
        found += [(place, prefix) for place in places[:1]]
    return found


def _one_name_each(entries: list[list[str]], path: Path) -> list[str]:
    """A row's first identifier that is known, for a shelf may have names of its own."""
    names, conflicts = [], []
    for told in entries:
        skeletons = {}
        for identifier in told if len(told) > 1 else ():
            with suppress(InputError):
                skeletons[identifier] = resolve(identifier).inchikey[:14]
        names.append(next(iter(skeletons), told[0]))
        if len(set(skeletons.values())) > 1:
            conflicts.append(" and ".join(map(repr, skeletons)))
    if conflicts:
        raise InputError(f"{path}: these are not one molecule: {'; '.join(conflicts)}")
    return names
