"""A config made ready to run: checked in full, with its models built and nothing compiled."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pyarrow as pa

from jaxeos.calculation.conditions import BY_MASS, UNITS
from jaxeos.calculation.description import Calculation, check_columns
from jaxeos.errors import InputError, ModelWarning, blaming, closest_spelling, unknown, warn
from jaxeos.models.model import Model
from jaxeos.parameters.model_files import load_model, model_from_table
from jaxeos.parameters.varied import about_to_set
from jaxeos.schema import validate
from jaxeos.sweep.axes import Columns
from jaxeos.sweep.calculations import calculations, column_units
from jaxeos.sweep.config import Config
from jaxeos.sweep.folder import MANIFEST, Folder, as_json, differences
from jaxeos.sweep.grid import Grid, read_grid
from jaxeos.sweep.request import STATUSES, Request
from jaxeos.sweep.variables import Variables, column_name

# Chunks are numbered with five digits, so that their names sort as their rows do.
MAX_CHUNKS = 100_000


@dataclass(frozen=True)
class Plan:
    """The rows of a sweep are the whole grid for its first mixture, then for the next."""

    config: Config
    options: Mapping[str, Any]  # of the calculation, as the config gives them
    folder: Path  # which the config's relative paths start from
    models: dict[str, Model]
    grid: Grid
    request: Request

    @property
    def size(self) -> int:
        return len(self.models) * self.grid.size

    @property
    def by_mass(self) -> bool:
        return f"{BY_MASS}1" in self.grid.fractions

    def describe(self) -> dict[str, Any]:
        """Everything that decides what the chunks hold. Sweeps that agree in it are the same."""
        return {
            "calculation": self.request.name,
            **self.options,
            "model": self.config.model,
            "mixtures": self.config.mixtures,
            "parameters": {label: model.parameters for label, model in self.models.items()},
            **self._looked_up(),
            "model_files": dict(self._file_digests()),
            "grid": {",".join(axis.names): axis.describe() for axis in self.grid.axes},
            "grid_order": self.grid.names,
            "columns": list(self.request.attributes),
            "format": self.config.format,
            "points": self.size,
            "chunk_rows": self.config.chunk_rows,
        }

    def as_begun(self, out: Path) -> "Plan":
        """This plan with the constants that the folder `out` holds, if it is this sweep's.

        So a sweep ends with the constants that it began with, whatever has been updated since.
        """
        if not (out / MANIFEST).is_file():
            return self
        stored, now = Folder.open(out).sweep, as_json(self.describe())
        looked_up = "parameters", "models", "constants"
        if any(any(differences(stored.get(key), now[key])) for key in now.keys() - looked_up):
            return self
        models = {}
        for label, model in self.models.items():
            values = stored["parameters"][label]
            if table := stored.get("models", {}).get(label):
                models[label] = load_model(table | {"values": values})
            else:
                models[label] = (
                    model.replace(values) if values.keys() == model.parameters.keys() else model
                )
        options = dict(self.request.options)
        for key, leaves in stored.get("constants", {}).items():
            numbers = [np.asarray(leaf)[()] for leaf in leaves]
            options[key] = jax.tree.unflatten(jax.tree.structure(options[key]), numbers)
        if any(any(differences(stored.get(k), now.get(k))) for k in ("parameters", "constants")):
            warn(
                f"{out} was begun with other constants than jaxeos now has, and goes on with "
                "those; to begin again with the new ones, overwrite it",
                ModelWarning,
            )
        return replace(self, models=models, request=replace(self.request, options=options))

    def compute(self, rows: range) -> pa.Table:
        """A run of rows: the mixture, the given variables, the results and the status."""
        pieces = []
        for mixture, model, start, stop in self._runs(rows):
            points = self.grid.points(start, stop)
            results = self._evaluate(model, points, stop - start)
            status = results.pop("status")
            columns = {column_name(name): values for name, values in points.items()}
            if self.config.mixtures:
                labels = _text(np.full(stop - start, mixture, np.int32), self._labels)
                columns = {"mixture": labels, **columns}
                # A kind of bond that only other mixtures have has none here.
                absent = np.where(status == 0, 0.0, np.nan)
                results = {name: results.get(name, absent) for name in self._all_results}
            pieces.append(pa.table({**columns, **results, "status": _text(status, STATUSES)}))
        return pa.concat_tables(pieces).combine_chunks()

    def _looked_up(self) -> dict[str, Any]:
        """What a later release might find otherwise: predicted models, and crystals' constants."""
        declared = {label: model.declaration or {} for label, model in self.models.items()}
        predicted = {label: d for label, d in declared.items() if d.get("type") == "mixture"}
        options = self.request.options
        constants = {
            k: jax.tree.leaves(v) for k, v in options.items() if not isinstance(v, str | int)
        }
        return {
            key: found for key, found in (("models", predicted), ("constants", constants)) if found
        }

    def _file_digests(self) -> Iterator[tuple[str, str]]:
        """A model's files say more than its parameters do: how many sites a fluid has, for one."""
        for table in [self.config.model, *(self.config.mixtures or [])]:
            for name in np.hstack([table.get("file", []), table.get("parameters") or []]).tolist():
                if (path := self.folder / Path(name).expanduser()).is_file():
                    yield name, hashlib.sha256(path.read_bytes()).hexdigest()

    def _runs(self, rows: range) -> Iterator[tuple[int, Model, int, int]]:
        size, models = self.grid.size, list(self.models.values())
        for mixture in range(rows.start // size, (rows.stop - 1) // size + 1):
            first = mixture * size
            yield mixture, models[mixture], max(rows.start - first, 0), min(rows.stop - first, size)

    def _evaluate(self, model: Model, points: Columns, count: int) -> Columns:
        fractions, symbol = self.grid.fractions, self.request.calculation.composition
        conditions = {name: values for name, values in points.items() if name in UNITS}
        if symbol and fractions:
            given = np.column_stack([points[name] for name in fractions])
            conditions[BY_MASS if self.by_mass else symbol] = given
        elif symbol and len(model.components) - self.request.calculation.left_out == 1:
            conditions[symbol] = np.ones((count, 1))
        parameters = {name: points[name] for name in points.keys() - {*UNITS, *fractions}}
        return self.request.evaluate(model, conditions, parameters)

    @cached_property
    def _labels(self) -> pa.Array:
        return pa.array(list(self.models))

    @cached_property
    def _all_results(self) -> list[str]:
        """The result columns of all mixtures together, since every chunk must have the same."""
        point = self.grid.points(0, 1)
        names = (name for model in self.models.values() for name in self._evaluate(model, point, 1))
        return [name for name in dict.fromkeys(names) if name != "status"]


def make_plan(data: Mapping[str, Any], source: str, folder: Path) -> Plan:
    """Check the tables of the config `source`, whose relative paths start from `folder`."""
    known = calculations()
    every_option = [name for calculation in known.values() for name in calculation.options]
    options = {key: value for key, value in data.items() if key in every_option}
    keys = {key: value for key, value in data.items() if key not in options}
    with blaming(source):
        for key in keys:
            if key not in Config.model_fields:
                raise InputError(unknown("key", str(key), [*Config.model_fields, *every_option]))
    config = validate(Config, keys, source)
    with blaming(source):
        if (name := closest_spelling(config.calculation, known)) not in known:
            raise InputError(unknown("calculation", name, known))
        calculation = known[name]
        options = _check_options(calculation, options)
    with about_to_set(config.grid):
        models = _build_models(config, source, folder)
    with blaming(source):
        conditions = tuple(name for name in UNITS if any(name in c for c in calculation.conditions))
        symbol, left_out = calculation.composition, calculation.left_out
        variables = Variables(conditions, symbol, list(models.values()), left_out)
        grid = read_grid(config.grid, variables, folder)
        request = _request(calculation, config.columns, options, grid)
        plan = Plan(config, options, folder, models, grid, request)
        _check_components(plan, variables)
        _check_size(plan)
    return plan


def _build_models(config: Config, source: str, folder: Path) -> dict[str, Model]:
    models = {}
    for i, mixture in enumerate(config.mixtures or [{}]):
        table = config.model | {key: value for key, value in mixture.items() if key != "name"}
        place = f"{source}: mixtures[{i}]" if config.mixtures else source
        model = model_from_table(table, place, folder)
        label = str(mixture.get("name", " + ".join(model.components)))
        if label in models:
            raise InputError(f"{place}: {label!r} is listed twice; give each entry its own name")
        models[label] = model
    return models


def _check_options(calculation: Calculation, given: Mapping[str, Any]) -> dict[str, Any]:
    options = {key: value for key, value in given.items() if value is not None}
    for key, value in options.items():
        if key not in calculation.options:
            raise InputError(f"{key}: {_who_takes(key)}")
        if choices := calculation.options[key].choices:
            options[key] = closest_spelling(str(value), choices)
            if options[key] not in choices:
                raise InputError(f"{key}: {unknown('value', str(value), choices)}")
    for key, option in calculation.options.items():
        if option.required and key not in options:
            raise InputError(f"{calculation.name} needs {key}. {option.help}")
    return options


def _who_takes(key: str) -> str:
    takers = [
        f"a {name}" + f" at given {' and '.join(option.only_at)}" * bool(option.only_at)
        for name, calculation in calculations().items()
        if (option := calculation.options.get(key))
    ]
    return f"only {' or '.join(takers)} has a choice of {key}"


def _request(
    calculation: Calculation, columns: Sequence[str], options: Mapping[str, Any], grid: Grid
) -> Request:
    name = calculation.name
    given = tuple(condition for condition in UNITS if condition in grid.names)
    if given not in calculation.conditions:
        choices = ", or ".join(" and ".join(c) or "no condition" for c in calculation.conditions)
        raise InputError(f"{name} takes {choices}; it was given {' and '.join(given) or 'none'}")
    arguments = {}
    for key, value in options.items():
        option = calculation.options[key]
        with blaming(key):
            if option.only_at not in ((), given):
                raise InputError(_who_takes(key))
            arguments[key] = option.read(value)
    with blaming("columns"):
        check_columns(columns, column_units(calculation))
    symbols = [fraction.removesuffix("1") for fraction in grid.fractions[:1]]
    return Request(name, calculation.attributes([*given, *symbols], options, columns), arguments)


def _check_components(plan: Plan, variables: Variables) -> None:
    name, calculation = plan.request.name, plan.request.calculation
    count, *others = {len(model.components) for model in plan.models.values()}
    if others:
        raise InputError("mixtures: all must have the same number of components")
    if calculation.components == 1 != count:
        raise InputError(f"{name} is for a pure fluid; a mixture has a bubble_point")
    if calculation.components == 2 != count:
        raise InputError(f"{name} is for two components, and the model has {count}")

    symbol, instead = calculation.composition, calculation.in_place_of_composition
    if instead in plan.grid.names and plan.grid.fractions:
        raise InputError(f"grid: give either {instead} or {symbol}, not both")
    is_mixed = count - calculation.left_out > 1
    if symbol and is_mixed and not plan.grid.fractions and instead not in plan.grid.names:
        fractions = ", ".join(variables.compositions[symbol])
        raise InputError(f"grid: give {symbol}, or all but one of {fractions}")
    for model in plan.models.values() if plan.by_mass else ():
        model.require("molar masses")


def _check_size(plan: Plan) -> None:
    limit = MAX_CHUNKS * plan.config.chunk_rows
    if plan.size > limit:
        raise InputError(
            f"grid: {plan.size:,} points are past the limit of {limit:,} "
            f"({MAX_CHUNKS:,} chunks of chunk_rows = {plan.config.chunk_rows:,})"
        )


def _text(indices: np.ndarray, texts: Any) -> pa.Array:
    return pa.DictionaryArray.from_arrays(indices, texts)
