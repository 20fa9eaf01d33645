"""Abbreviations, refrigerants' numbers and other codes.

PubChem's depositors use them for anything: "R125" for a benzonitrile, "LPG" for alanine. So one is
believed only from the two lists beside this file, or if it is a formula that fits the molecule.
"""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from jaxeos.names.database import Record

# What stands before a refrigerant's number. "HFE-143m" keeps its E, as "RE143a" does.
_REFRIGERANT = re.compile(
    r"(?:refrigerant|freon|genetron|hcf[co]|hf[co]|[cp]?fc|hcc?|r|hf(?=e))(.+)"
)
_BLEND = re.compile(r"[45]\d\d[a-z]?|729")

# An acronym has up to seven letters. A word as short ends like a substance, or can be spoken.
_ENDING = r"(yl|ic|er|[aeiou][lmnr]|[aeioy][dlnmrst]e|id|ac|ium|own)"
_CONSONANT = r"([b-df-hj-np-tv-xz][hlr]?)"
_SYLLABLES = rf"{_CONSONANT}?([aeiouy]([lmnrs]?{_CONSONANT})?){{3,}}"
_WORD = re.compile(
    rf"[a-z]{{8}}|\b(acid|(?=[a-z]{{5}})[a-z]+{_ENDING}|(?=[a-z]{{6}}){_SYLLABLES})\b"
)
_INNER_LOCANTS = re.compile(r"(?<=[a-z])-[\d,]+-(?=[a-z])")
_CATALOGUE_NUMBER = re.compile(r".*\d{3}.*|.*\d[a-z]?")
# Names that do end in a number: "pentanol-2", "benzene-d6", "vitamin K3", "disperse red 1".
_NUMBERED_NAME = re.compile(
    r".*([aeyo]ne|ol|al)-\d(,\d)*|.*-(d|crown-)\d+|(vitamin|coenzyme) \w+"
    r"|.* (red|orange|yellow|green|blue|violet|brown|black) (no\. )?\d+"
)
_FEWEST_LETTERS = 6  # of a synonym that is a name


def meanings(name: str) -> list[str]:
    """The names or CAS numbers that a listed abbreviation, in lower case, stands for."""
    return _abbreviations().get(_squeezed(name), [])


def refrigerants(name: str) -> list[Record]:
    """The refrigerant with this number, or its cis and trans forms if the name says neither."""
    if not (match := _REFRIGERANT.fullmatch(_squeezed(name))):
        return []
    known = _refrigerants()
    if match[1] in known:
        return [known[match[1]]]
    return [known[isomer] for isomer in (f"{match[1]}e", f"{match[1]}z") if isomer in known]


def is_refrigerant_blend(name: str) -> bool:
    match = _REFRIGERANT.fullmatch(_squeezed(name))
    return bool(match and _BLEND.fullmatch(match[1]))


def is_code(name: str, record: Record) -> bool:
    """Whether this name of the record, in lower case, is an abbreviation or a code."""
    if _is_its_formula(name, record):
        return False
    if not _WORD.search(_INNER_LOCANTS.sub("", name)):
        return True
    if record.is_called(name):
        return False
    is_numbered = _CATALOGUE_NUMBER.fullmatch(name) and not _NUMBERED_NAME.fullmatch(name)
    return bool(is_numbered) or sum(map(str.isalpha, name)) < _FEWEST_LETTERS


def _is_its_formula(name: str, record: Record) -> bool:
    """Whether it has the record's atoms, as "sf6" and "(ch3)2co" may."""
    wanted = Counter[str]()
    for element, count in re.findall(r"([A-Z][a-z]?)(\d*)", record.formula):
        wanted[element.lower()] += int(count or 1)
    symbols = "|".join(sorted(wanted, key=len, reverse=True))
    formula = re.sub(r"^(n|i|t|sec|tert|iso)-|[-=]", "", name)
    if not re.fullmatch(rf"(({symbols}|[)\]])\d{{0,2}}|[(\[])+", formula):
        return False
    groups = [Counter[str]()]  # the atoms within each bracket that is still open
    for token, count in re.findall(rf"({symbols}|\W)(\d*)", formula):
        if token in "([":
            groups.append(Counter())
            continue
        atoms = groups.pop() if token in ")]" and len(groups) > 1 else {token: 1}
        groups[-1].update({atom: number * int(count or 1) for atom, number in atoms.items()})
    return groups == [wanted]


def _squeezed(name: str) -> str:
    return re.sub(r"[-\s.()]", "", name.lower())


@cache
def _abbreviations() -> dict[str, list[str]]:
    rows = _rows("abbreviations.tsv")
    return {_squeezed(short): full for shorts, *full in rows for short in shorts.split(";")}


@cache
def _refrigerants() -> dict[str, Record]:
    return {
        _squeezed(number): Record(cas, "", smiles, "", name, name)
        for numbers, name, cas, smiles in _rows("refrigerants.tsv")
        for number in numbers.split()
    }


def _rows(file: str) -> Iterator[list[str]]:
    lines = Path(__file__).with_name(file).read_text(encoding="utf-8").splitlines()
    return (line.split("\t") for line in lines if not line.startswith("#"))
