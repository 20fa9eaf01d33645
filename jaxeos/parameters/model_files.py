"""Models that are declared in a file, or in a table of another file."""

import dataclasses
import warnings
from collections.abc import Collection
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Generic

import tomli_w
from pydantic import Field, create_model

from jaxeos.errors import InputError, ModelWarning, blaming, closest_spelling, unknown
from jaxeos.models.model import Model
from jaxeos.parameters.equations_of_state.mixtures import Mixture
from jaxeos.parameters.equations_of_state.patchy import read_patchy_spheres
from jaxeos.parameters.identities import require_molecules
from jaxeos.parameters.sets.catalogue import Catalogue
from jaxeos.parameters.sets.fluid_tables import Number, Positive
from jaxeos.parameters.sets.reading import Fluid, Pair, ParameterSet, read_sets
from jaxeos.parameters.sets.theories import THEORIES
from jaxeos.parameters.solutions.models import SOLUTION_TYPES, read_solution
from jaxeos.schema import Quantity, Schema, read_toml, validate


class _ModelTable(ParameterSet[Fluid, Pair], Generic[Fluid, Pair]):
    """A parameter set of its own, laid over any that it names, and a choice of components."""

    components: list[str] = Field(min_length=1)
    parameters: str | list[str] | None = None
    contact_volume: Annotated[float, Quantity("m^3/mol"), Positive] | None = None


class _Elsewhere(Schema):
    file: str


class _Values(Schema):
    values: dict[str, Number] = {}


class Declared(Model):
    """A model that a file could declare, and so can be built again with other components."""

    def __init__(self, model: Model) -> None:
        for field in dataclasses.fields(Model):
            setattr(self, field.name, getattr(model, field.name))

    def _declared_with(self, components: list[str]) -> Model:
        table = self.declaration or {}
        table = {key: value for key, value in table.items() if key not in ("k_ij", "xi")}
        with warnings.catch_warnings():  # The whole model has given them.
            warnings.simplefilter("ignore", ModelWarning)
            return load_model(table | {"components": components})

    def _transport(self) -> tuple[Any, ...]:
        from jaxeos.prediction.builders import transport_of

        molecules = require_molecules(self, "a viscosity, conductivity or surface tension")
        return transport_of((tuple(f"smiles:{each.smiles}" for each in molecules),), self, None)


def load_model(path: str | Path | dict[str, Any]) -> Model:
    """The model that a TOML file declares, or a dict of the same tables.

    Files that it names are sought beside it.
    """
    if isinstance(path, dict):
        return _declared(path, "model", Path(), "")
    table = read_toml(path)
    if isinstance(table.get("model"), dict):  # a config, with its model inside
        return model_from_table(table["model"], str(path), Path(path).parent)
    return _declared(table, str(path), Path(path).parent, "")


def save_model(model: Model, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a model file that needs no other. Replaced parameters go in its table `values`."""
    if (table := model.declaration) is None:
        kind = "many mixtures" if model.shape else "a model on a class of your own"
        raise InputError(f"{kind} cannot be saved as one file; keep its `parameters`")
    declared = load_model(table).parameters
    values = {
        name: value for name, value in model.parameters.items() if value != declared.get(name)
    }
    tables = {"format": 1, **table, "values": values}
    text = tomli_w.dumps({key: value for key, value in tables.items() if value != {}})
    try:
        with Path(path).open("w" if overwrite else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists; pass overwrite=True to replace it") from None


def model_from_table(table: dict[str, Any], source: str, folder: Path) -> Model:
    """The model of a config's `[model]` table, which declares one or names a model `file`."""
    if "file" not in table:
        return _declared(table, source, folder, "model.")
    path = folder / validate(_Elsewhere, table, source, "model").file
    return _declared(read_toml(path), str(path), path.parent, "")


def _declared(table: dict[str, Any], source: str, folder: Path, prefix: str) -> Model:
    model_type = table.get("type")
    if model_type is None:
        if misspelt := get_close_matches("type", list(table), n=1):
            raise InputError(
                f"{source}: {prefix}{misspelt[0]}: {unknown('key', misspelt[0], ['type'])}"
            )
        raise InputError(f"{source}: {prefix}type: is missing; it is one of {', '.join(_READERS)}")
    model_type = closest_spelling(str(model_type), [*_READERS, *_SHORT_TYPES])
    model_type = _SHORT_TYPES.get(model_type, model_type)
    if model_type not in _READERS:
        raise InputError(f"{source}: {prefix}type: {unknown('type', model_type, _READERS)}")
    rest = table | {"type": model_type}
    values = validate(_Values, {"values": rest.pop("values", {})}, source, prefix).values
    # An equation of state warns of the pair constants that it lacks, and `values` may have them.
    given = {"given": values} if model_type in THEORIES else {}
    model = _READERS[model_type](rest, source, folder, prefix, **given)
    with blaming(f"{source}: {prefix}values"):
        return (Declared(model) if type(model) is Model else model).replace(values)


def _equation_of_state(
    table: dict[str, Any], source: str, folder: Path, prefix: str, given: Collection[str]
) -> Model:
    model_type = table["type"]
    theory = THEORIES[model_type]
    is_predicted = table.get("k_ij") == "predicted"
    declared = validate(
        _schema(model_type), table | ({"k_ij": None} if is_predicted else {}), source, prefix
    )
    by_default = declared.parameters is None and not declared.fluids
    sources = theory.default_sets if by_default else declared.parameters or ()
    with blaming(f"{source}: {prefix}parameters"):
        sets = read_sets(model_type, sources, folder)
    catalogue = Catalogue.of(model_type, sets | {source: declared}, by_default)
    with blaming(f"{source}: {prefix}components"):
        mixture = Mixture(catalogue, declared.components)
    pair_values = getattr(declared, theory.pair_parameter) if theory.pair_parameter else None
    pair_values = "predicted" if is_predicted else pair_values
    with blaming(source):
        model = with_pairs(mixture, model_type, pair_values, declared.contact_volume)
    with blaming(f"{source}: {prefix}values"):
        given = set(map(model.parameter_name, given))
    mixture.warn(model_type, pair_values is not None, given, own_place=source)
    return model


def with_pairs(
    mixture: Mixture, model_type: str, pair_values: Any, contact_volume: float | None = None
) -> Model:
    """`pair_values` are numbers, None for the sets' own, or "predicted"."""
    if isinstance(pair_values, str) and THEORIES[model_type].pair_parameter == "k_ij":
        from jaxeos.parameters.predicted_pairs import PREDICTED, predicted_k_ij

        if pair_values == PREDICTED:
            pair_values = predicted_k_ij(mixture.of_type(model_type, None, contact_volume))
    return Declared(mixture.of_type(model_type, pair_values, contact_volume))


def _predicted(table: dict[str, Any], source: str, folder: Path, prefix: str) -> Model:
    from jaxeos.prediction.builders import read_mixture  # which other models need not wait for

    return read_mixture(table, source, folder, prefix)


_SHORT_TYPES = {"pr": "peng_robinson", "soave_redlich_kwong": "srk", "pcp_saft": "pcsaft"}
# Each takes a table, the name of its file, that file's folder, and the table's dotted key.
_READERS: dict[str, Any] = {
    "mixture": _predicted,
    **dict.fromkeys(THEORIES, _equation_of_state),
    "patchy_spheres": read_patchy_spheres,
    **dict.fromkeys(SOLUTION_TYPES, read_solution),
}


@cache
def _schema(model_type: str) -> Any:
    theory = THEORIES[model_type]
    fields: dict[str, Any] = {}
    if theory.pair_parameter:
        fields[theory.pair_parameter] = (Number | list[list[Number]] | None, None)
    base = _ModelTable[theory.fluid, theory.pair]  # type: ignore[name-defined]
    return create_model("ModelTable", __base__=base, **fields)
