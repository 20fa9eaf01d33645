"""A config's `[grid]`: every combination of its axes, with the last one running fastest."""

import math
import re
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from jaxeos.calculation.conditions import SUM_TOLERANCE, UNITS
from jaxeos.errors import InputError, InputWarning, blaming
from jaxeos.schema import Schema, validate
from jaxeos.sweep.axes import Axis, Columns, Listed, Simplex, Span
from jaxeos.sweep.table import PointTable
from jaxeos.sweep.variables import Variables, kind_of
from jaxeos.units import COLDEST_USUAL, is_pint, number_and_unit


class _SpanKeys(Schema):
    start: Any
    stop: Any
    points: int = Field(ge=2)
    spacing: Literal["linear", "log"] = "linear"


class _SimplexKeys(Schema):
    divisions: int = Field(ge=1, le=1_000_000)


class _TableKeys(Schema):
    file: str
    columns: list[str] | None = None


@dataclass(frozen=True)
class Grid:
    axes: tuple[Axis, ...]
    fractions: tuple[str, ...]  # by mole or by mass; none if the grid gives no composition

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def names(self) -> list[str]:
        return [name for axis in self.axes for name in axis.names]

    def points(self, start: int, stop: int) -> Columns:
        """The variables of a run of points. A fraction that has no axis is the remainder."""
        index, points = np.arange(start, stop), Columns()
        for axis in reversed(self.axes):
            outer = index // axis.size
            points = axis.at(index - outer * axis.size) | points
            index = outer
        if given := [name for name in self.fractions if name in points]:
            remainder = np.maximum(1 - sum(points[name] for name in given), 0)
            points |= {name: points.pop(name, remainder) for name in self.fractions}
        return points


def read_grid(table: dict[str, Any], variables: Variables, folder: Path) -> Grid:
    axes: list[Axis] = []
    for name, given in table.items():
        key = f"grid.{name}"
        if name == "table":
            keys = validate(
                _TableKeys, {"file": given} if isinstance(given, str) else given, "", key
            )
            axes.append(PointTable(folder / Path(keys.file).expanduser(), keys.columns, variables))
        elif name in variables.compositions:
            axes.append(_composition_axis(name, given, variables, key))
        elif name in variables:
            axes.append(_scalar_axis(name, given, variables, key))
        elif re.fullmatch(r"[wxyz]\d*", name):
            symbols = ", ".join(variables.fractions) or "none"
            raise InputError(f"grid: there is no {name}; the fractions to give are: {symbols}")
        else:
            quotes = "; a parameter's name needs quotes" if _is_dotted(name, variables) else ""
            raise InputError(f"grid: {variables.unknown(name, 'table')}{quotes}")
    with blaming("grid"):
        grid = Grid(tuple(axes), variables.composition_of([n for a in axes for n in a.names]))
    counts = Counter(map(variables.canonical, grid.names))
    if twice := [name for name, count in counts.items() if count > 1]:
        raise InputError(f"grid: {twice[0]} is given twice")
    if grid.fractions:
        _check_fractions(grid)
    return grid


def _is_dotted(name: str, variables: Variables) -> bool:
    return any(parameter.startswith(f"{name}.") for parameter in variables.models[0].parameters)


def _scalar_axis(name: str, given: Any, variables: Variables, key: str) -> Axis:
    span = validate(_SpanKeys, given, "", key) if isinstance(given, dict) else None
    entries = [span.start, span.stop] if span else given if isinstance(given, list) else [given]
    with blaming(key):
        values = [variables.read(name, entry) for entry in entries]
    _doubt_bare_numbers(name, entries, key)
    if not values:
        raise InputError(f"{key}: the list is empty")
    if span is None:
        return Listed((name,), np.array(values)[:, None])
    start, stop = values
    if span.spacing == "log" and np.sign(start) * np.sign(stop) <= 0:
        raise InputError(f"{key}: log spacing cannot reach or cross zero")
    return Span(name, start, stop, span.points, span.spacing)


def _doubt_bare_numbers(name: str, entries: list[Any], key: str) -> None:
    """A number with no unit is SI, which its author may have forgotten."""
    parts = [
        number_and_unit(e) if isinstance(e, str) else (e, "") for e in entries if not is_pint(e)
    ]
    bare = [number for number, unit in filter(None, parts) if not unit and number != 0]
    si = UNITS.get(name, "")
    others = [unit for _, unit in filter(None, parts) if unit not in ("", si)]
    if name == "T" and not others and bare and min(bare) < COLDEST_USUAL:
        bare, others = [min(bare)], ["degC"]
    if bare and others:
        meant = f"'{bare[0]:g} {others[0]}'"
        message = (
            f"{key}: {bare[0]:g} has no unit, and is taken in {si or 'SI'}; was {meant} meant?"
        )
        warnings.warn(message, InputWarning, stacklevel=2)


def _composition_axis(symbol: str, given: Any, variables: Variables, key: str) -> Axis:
    names, kind = variables.compositions[symbol], kind_of(symbol)
    if isinstance(given, dict) and "start" not in given:
        return Simplex(names, validate(_SimplexKeys, given, "", key).divisions)
    if not isinstance(given, list) or not given:
        raise InputError(f"{key}: expected a list of {kind}s; one alone is {names[0]}")
    rows = given if all(isinstance(row, list) for row in given) else [given]
    with blaming(key):
        for row in rows:
            if len(row) != len(names):
                raise InputError(f"expected {len(names)} {kind}s, not {len(row)}: {row}")
        values = [[variables.read(names[0], entry) for entry in row] for row in rows]
    return Listed(names, np.array(values))


def _check_fractions(grid: Grid) -> None:
    symbol, kind = grid.fractions[0].removesuffix("1"), kind_of(grid.fractions[0])
    missing = [name for name in grid.fractions if name not in grid.names]
    if len(missing) > 1:
        raise InputError(f"grid: give {symbol}, or all but one of {', '.join(grid.fractions)}")
    axes = [axis for axis in grid.axes if set(axis.names) & set(grid.fractions)]
    least, most = np.sum([(0, 0), *(axis.extent() for axis in axes)], axis=0)
    if most > 1 + SUM_TOLERANCE:
        hint = f"; {symbol} = {{ divisions = 10 }} covers all compositions" * (len(axes) > 1)
        raise InputError(f"grid: the {kind}s sum to {most:.10g}, which is over 1{hint}")
    if not missing and least < 1 - SUM_TOLERANCE:
        raise InputError(f"grid: the {kind}s sum to {least:.10g}, not to 1")
