"""`jaxeos list`: what the parameter library holds."""

from collections.abc import Iterator
from shutil import get_terminal_size
from textwrap import fill
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, echo

from jaxeos.errors import InputError, unknown

if TYPE_CHECKING:
    from jaxeos.parameters.sets.library import LibrarySet

_MOST_LISTED = 60  # fluids of one set, in the overview


def command(
    name: Annotated[
        str | None, Argument(help="Show only this set, this model, or the records of this fluid.")
    ] = None,
) -> None:
    """Show the library: its parameter sets, their sources and their fluids."""
    from jaxeos.parameters.sets.library import library_sets

    sets = library_sets()
    shown = [(each, lines) for each in sets if (lines := list(_lines(each, name)))]
    if name is not None and not shown:
        shown = _under_another_name(name, sets)
    width = min(get_terminal_size().columns, 100)
    for each, lines in shown:
        echo(f"{each.name} ({each.model_type})")
        for line in (each.source, *lines):
            echo(fill(f"  {line}", width, subsequent_indent=" " * 6, break_on_hyphens=False))
        echo()


def _under_another_name(name: str, sets: list["LibrarySet"]) -> list[tuple[Any, list[str]]]:
    """Say which molecule `name` is, and give the records that have its CAS number."""
    from jaxeos.names import UnknownNameError, resolve
    from jaxeos.parameters.sets.reserves import where_to_find

    try:
        molecule = resolve(name)
    except UnknownNameError:
        known = [key for each in sets for key in (each.name, each.model_type, *each.fluids)]
        advice = "give a fluid's CAS number, or 'smiles:…'"
        raise InputError(unknown("set, model or fluid", name, known, advice)) from None
    echo(f"{name} is {where_to_find(molecule)}\n")
    identifier = molecule.cas or molecule.inchikey
    return [(each, lines) for each in sets if (lines := list(_lines(each, identifier)))]


def _lines(entry: "LibrarySet", name: str | None) -> Iterator[str]:
    if name is None and len(entry.fluids) > _MOST_LISTED:
        yield f"{len(entry.fluids):,} fluids; `jaxeos list {entry.name}` names them"
        return
    models = ("peng_robinson", "srk") if entry.model_type == "cubic" else ()
    if name is None or name.casefold() in (entry.name, entry.model_type, *models):
        yield f"fluids: {', '.join(entry.fluids)}"
        return
    for fluid, record in entry.fluids.items():
        names = [fluid, *record.get("synonyms", ()), *filter(None, [record.get("cas")])]
        if name.casefold() in map(str.casefold, names):
            yield from _record("; ".join(names), record)
            pairs = [p for p in entry.pairs if {fluid, record.get("family")} & {*p.split("/")}]
            if pairs:
                yield f"pairs: {', '.join(pairs)}"


def _record(title: str, record: dict[str, Any]) -> Iterator[str]:
    yield title
    yield from (f"  {line}" for line in record.get("source", "").splitlines())
