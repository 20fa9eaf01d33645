"""Parameter sets: the library's, a user's files, and several of them laid over one another."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from jaxeos.errors import InputError, closest_spelling, unknown
from jaxeos.parameters.sets.bond_tables import BondEntry
from jaxeos.parameters.sets.feos import read_feos
from jaxeos.parameters.sets.fluid_tables import FluidEntry, HeatCapacity, PairEntry
from jaxeos.parameters.sets.library import library_names, library_table
from jaxeos.parameters.sets.theories import THEORIES
from jaxeos.schema import Schema, read_toml, validate

Source = str | Path | dict[str, Any]
Sources = Source | Sequence[Source]
Fluid = TypeVar("Fluid", bound=FluidEntry)
Pair = TypeVar("Pair", bound=PairEntry)


class ParameterSet(Schema, Generic[Fluid, Pair]):
    format: Literal[1] = 1
    type: str = ""
    source: str = ""
    fluids: dict[str, Fluid] = {}
    bonds: dict[str, BondEntry] = {}
    pairs: dict[str, Pair] = {}


def read_sets(
    model_type: str, sources: Sources, folder: Path = Path(), schema: Any = None
) -> dict[str, ParameterSet]:
    """Each source is the name of a library set, a TOML or FeOs JSON file, or a file's tables."""
    if isinstance(sources, str | Path | dict):
        sources = [sources]
    if not isinstance(sources, Sequence) or not all(
        isinstance(s, str | Path | dict) for s in sources
    ):
        raise InputError(f"parameters must be a set's name, a file or a list, not {sources!r:.60}")
    theory = THEORIES.get(model_type)
    if schema is None:
        schema = ParameterSet[theory.fluid, theory.pair]  # type: ignore[name-defined]
    types = [model_type, *(theory.other_set_types if theory else ())]
    sets = {}
    heat_capacities: dict[str, HeatCapacity] = {}
    for number, source in enumerate(sources):
        place, table, of_ideal_gases = _read(source, folder, number)
        if closest_spelling(str(table.get("type", model_type)), types) not in types:
            raise InputError(f"{place} holds parameters for {table['type']}, not for {model_type}")
        sets[place] = validate(schema, table, place)
        heat_capacities |= of_ideal_gases
    if heat_capacities and not any(each.fluids for each in sets.values()):
        raise InputError(
            f"{', '.join(sets)} has only heat capacities; list it with a set of fluids"
        )
    return {place: _with_heat_capacities(each, heat_capacities) for place, each in sets.items()}


def _read(
    source: Source, folder: Path, number: int
) -> tuple[str, dict[str, Any], dict[str, HeatCapacity]]:
    if isinstance(source, dict):
        return f"parameters[{number}]", source, {}
    if source in library_names():
        return str(source), library_table(source), {}
    path = folder / Path(source).expanduser()
    if path.suffix.lower() == ".json":
        return str(path), *read_feos(path)
    if path.suffix or path.is_file():
        return str(path), read_toml(path), {}
    if (name := closest_spelling(str(source), library_names())) in library_names():
        return name, library_table(name), {}
    raise InputError(unknown("parameter set", str(source), library_names()))


def _with_heat_capacities(
    parameters: ParameterSet, heat_capacities: dict[str, HeatCapacity]
) -> ParameterSet:
    """An ideal-gas file serves the fluids of every set that is listed with it."""
    fluids = dict(parameters.fluids)
    for name, fluid in parameters.fluids.items():
        aliases = map(str.casefold, (fluid.cas, name, *fluid.synonyms))
        if cp := next(filter(None, map(heat_capacities.get, aliases)), None):
            fluids[name] = fluid.model_copy(update={"ideal_gas_cp": cp})
    return parameters.model_copy(update={"fluids": fluids})
