"""The large collections that a model falls back on, and which models have a given fluid."""

from collections.abc import Callable
from typing import Any

from jaxeos.errors import ModelWarning, warn
from jaxeos.models.reference.cubic import Cubic, SoaveRedlichKwong
from jaxeos.names import Molecule
from jaxeos.names.molecules import associates
from jaxeos.parameters.sets.handbook import critical_constants, has_critical_constants
from jaxeos.parameters.sets.library import library_fluid

Found = tuple[str, dict[str, Any]] | None
# From a name, and its molecule if that is known, to a fluid's own name and table.
Reserve = Callable[[str, Molecule | None], Found]


def from_esper(name: str, molecule: Molecule | None) -> Found:
    numbers = (molecule.cas, molecule.inchikey) if molecule else ()
    return library_fluid("esper2023", name, *numbers)


def from_handbooks(cubic: type[Cubic], name: str, molecule: Molecule | None) -> Found:
    if not molecule:
        return None
    if stored := library_fluid("critical_constants", molecule.cas):
        return stored
    if not (found := critical_constants(cubic, molecule)):
        return None
    table, doubts = found
    if doubts:
        doubtful = f"the critical constants of {name}, from {table['source']}, are doubtful"
        warn(f"{doubtful}: {'; '.join(doubts)}", ModelWarning)
    return molecule.name, table


def without_bonds(name: str, molecule: Molecule | None) -> Found:
    """In CPA, a fluid that does not associate is that of the plain cubic."""
    is_plain = molecule and not associates(molecule.smiles)
    return from_handbooks(SoaveRedlichKwong, name, molecule) if is_plain else None


def where_to_find(molecule: Molecule) -> str:
    """The molecule, and the models that have it."""
    cubic, bonds = has_critical_constants(molecule), associates(molecule.smiles)
    has = {
        "lfhb": library_fluid("jaxeos2026", molecule.cas),
        "pcsaft": from_esper(molecule.name, molecule),
        "cpa": library_fluid("cpa_common", molecule.cas) or (cubic and not bonds),
        "peng_robinson": cubic,
        "srk": cubic,
    }
    models = ", ".join(model for model, found in has.items() if found)
    others = f", and it is in the default sets of {models}" if models else ""
    return f"{molecule}: the model 'mixture' predicts it from its structure{others}"
