"""Which attributes of a result can be the columns of a table, and what the columns are called."""

from collections import OrderedDict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxeos.units import with_unit


class Column(NamedTuple):
    name: str
    unit: str
    values: np.ndarray
    slot: int = 0  # counted from 1, if the column is that of one of several phases or limits

    @property
    def heading(self) -> str:
        return with_unit(self.name, self.unit)


@dataclass(frozen=True)
class Layout:
    """An attribute goes by its path from the result, such as `liquid.density`."""

    units: Mapping[str, str]  # of every attribute that can be a column
    usual: tuple[str, ...]
    # Column names that are not the attribute's own.
    names: Mapping[str, str] = field(default_factory=dict)
    # The attributes that hold one value for each of several phases or limits, and that word.
    each: tuple[str, ...] = ()
    slot: str = ""
    # The usual attributes that printing leaves out, since they would have to be compiled.
    unprinted: tuple[str, ...] = ()
    # The attribute that tells whether a point that is ok is also stable. Printing heeds it.
    stability: str = ""

    def showing(self, *usual: str) -> "Layout":
        return replace(self, usual=usual)

    def columns(self, path: str, value: Any) -> Iterator[Column]:
        """The columns of one attribute, whose arrays have one axis for the points."""
        stem = self.names.get(path, path).replace(".", "_")
        if isinstance(value, list):
            value = jax.tree.map(lambda *phases: np.stack(phases, axis=1), *value)
        for name, array in _entries(stem, value):
            slots = enumerate(array.swapaxes(0, 1), 1) if path in self.each else [(0, array)]
            for slot, part in slots:
                suffix = f"_{self.slot}{slot}" if slot else ""
                for label, values in by_component(name, part):
                    yield Column(label + suffix, self.units[path], values, slot)


def under(prefix: str, units: Mapping[str, str]) -> dict[str, str]:
    """The attributes of a part of a result, such as its `liquid`."""
    return {f"{prefix}.{name}": unit for name, unit in units.items()}


def look_up(result: Any, path: str) -> Any:
    """An array, a dict of them, or a list of either with an entry for each of `result.phases`."""
    if path.startswith("phases."):
        return [look_up(phase, path.removeprefix("phases.")) for phase in result.phases]
    value = attrgetter(path)(result)
    value = value._asdict() if hasattr(value, "_asdict") else value
    return OrderedDict(value) if isinstance(value, Mapping) else value  # JAX sorts a plain dict


def by_component(stem: str, array: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    if array.ndim == 1:
        yield stem, array
        return
    for number, column in enumerate(array.T, 1):
        yield f"{stem}{number}", column


def _entries(stem: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """One array for each entry of an attribute: each kind of bond, each size of chain."""
    if isinstance(value, Mapping):
        for kind, part in value.items():
            yield from _entries(f"{stem.removesuffix('_parts')}_{kind}", part)
    else:
        yield stem, np.asarray(value)
