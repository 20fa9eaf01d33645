"""Measured constants of pure substances, each checked against the others that we have.

They come from the tables of the `chemicals` package, and from `fusion.tsv`. Every table has its
slips: an enthalpy of sublimation for one of fusion, or a boiling point under a vacuum.
"""

import math
from functools import cache
from pathlib import Path
from statistics import median
from typing import Literal, NamedTuple

Constant = Literal["melting_T", "boiling_T", "fusion_enthalpy"]

FUSION_TABLE = Path(__file__).with_name("fusion.tsv")
# Two values agree within this share. Careful calorimetry of one polymorph scatters by a tenth.
TOLERANCES = {"melting_T": 0.025, "boiling_T": 0.02, "fusion_enthalpy": 0.2}

# Best first. The package's estimates are not among them: they miss a melting point by some 50 K.
_TABLES = {
    "CRC": "the CRC Handbook",
    "CRC_ORG": "the CRC Handbook",
    "CRC_INORG": "the CRC Handbook",
    "WEBBOOK": "the NIST WebBook",
    "OPEN_NTBKM": "the Open Notebook melting points",
    "COMMON_CHEMISTRY": "CAS Common Chemistry",
    "WIKIDATA": "Wikidata",
}
_ARCHIVE = "the ThermoML Archive"
# In K. Tables copy from each other the "boiling points" of crystals that melt higher.
_HIGHEST_MELTING_T = 330.0


class Reading(NamedTuple):
    value: float  # SI
    source: str
    papers: int = 1  # that give this value
    dissenting: int = 0  # papers of the same source that give another


class Measured(NamedTuple):
    value: float  # SI
    source: str
    is_confirmed: bool  # by a second table or paper
    contradiction: str  # what speaks against it, if anything does


@cache
def measured(
    constant: Constant, cas: str, inchikey: str = "", expected: float | None = None
) -> Measured | None:
    """The value that most sources agree on. In a tie, the nearest to what is `expected`."""
    readings = _in_handbooks(constant, cas)
    if in_archive := _archive().get((constant, inchikey)):
        readings.append(in_archive)
    if not readings:
        return None

    def agree(first: Reading, second: Reading) -> bool:
        return abs(math.log(first.value / second.value)) < TOLERANCES[constant]

    def support(reading: Reading) -> int:
        return sum(other.papers for other in readings if agree(reading, other))

    best = max(readings, key=support)
    if expected:
        rivals = [r for r in readings if support(r) == support(best) and not agree(r, best)]
        best = min([best, *rivals], key=lambda reading: abs(math.log(reading.value / expected)))
    others = [reading for reading in readings if not agree(best, reading)]
    against = sum(r.papers for r in others) + sum(r.dissenting for r in readings)
    # A temperature that most sources agree on is settled. An enthalpy may be another polymorph's.
    is_settled = against < support(best) and not (others and constant == "fusion_enthalpy")
    told = " and ".join(f"{r.source} has {r.value:.6g}" for r in others)
    contradiction = "" if is_settled else told or f"the papers of {_ARCHIVE} disagree"
    return Measured(best.value, best.source, support(best) > 1, contradiction)


def is_sure(boiling: Measured, melting: Measured | None) -> bool:
    """Whether a boiling point is one at 1 atm, and not one under a vacuum or of decomposition."""
    melts_low = not melting or melting.value < min(_HIGHEST_MELTING_T, boiling.value)
    return boiling.is_confirmed and melts_low


def _in_handbooks(constant: Constant, cas: str) -> list[Reading]:
    """Those nearest to the others come first, to 1 %, and of these the best table's."""
    from chemicals import phase_change

    value, tables = {
        "melting_T": (phase_change.Tm, phase_change.Tm_methods),
        "boiling_T": (phase_change.Tb, phase_change.Tb_methods),
        "fusion_enthalpy": (phase_change.Hfus, phase_change.Hfus_methods),
    }[constant]
    having = tables(cas) if cas else ()
    listed = [
        Reading(number, f"{source}, in chemicals")
        for table, source in _TABLES.items()
        if table in having and (number := value(cas, method=table)) > 0
    ]
    middle = median(reading.value for reading in listed) if listed else 1.0
    return sorted(listed, key=lambda reading: round(abs(reading.value / middle - 1), 2))


@cache
def _archive() -> dict[tuple[str, str], Reading]:
    lines = FUSION_TABLE.read_text(encoding="utf-8").splitlines()
    rows = (line.split("\t") for line in lines if not line.startswith("#"))
    return {
        (constant, key): Reading(float(value), _ARCHIVE, int(papers), int(dissenting))
        for key, constant, value, papers, dissenting in rows
    }
