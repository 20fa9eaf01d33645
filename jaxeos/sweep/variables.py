"""What a sweep can vary: conditions, mole or mass fractions, and the model's parameters."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxeos.calculation.conditions import BY_MASS, UNITS
from jaxeos.errors import InputError, unknown
from jaxeos.models.model import Model
from jaxeos.units import quantity, with_unit

_POSITIVE: tuple[str, ...] = (
    "T",
    "P",
    "density",
    "volume",
    "reflux_ratio",
    "boilup_ratio",
    "efficiency",
)
_POSITIVE += ("distillate_rate", "bottoms_rate")
_SHARES = ("vapor_fraction", *(name for name in UNITS if name.endswith(("purity", "recovery"))))
_PARAMETER_UNITS = ("K", "Pa", "J/mol", "J/(mol K)", "m", "m^3/mol", "kg/m^3", "kg/mol")


def kind_of(fraction: str) -> str:
    return "mass fraction" if fraction.startswith(BY_MASS) else "mole fraction"


def column_name(variable: str) -> str:
    return with_unit(variable, UNITS.get(variable, ""))


@dataclass(frozen=True)
class Variables:
    """The names that one sweep can give values to, and the values that each may take."""

    conditions: tuple[str, ...]
    composition: str | None
    models: Sequence[Model]
    left_out: int = 0  # components that the composition has no fraction for

    @property
    def compositions(self) -> dict[str, tuple[str, ...]]:
        """The names of the mole fractions, and of the mass fractions, by their symbol."""
        symbols = [self.composition] if self.composition else []
        symbols += [BY_MASS] if symbols and not self.left_out else []
        numbers = range(1, len(self.models[0].components) - self.left_out + 1)
        return {symbol: tuple(f"{symbol}{i}" for i in numbers) for symbol in symbols}

    @property
    def fractions(self) -> tuple[str, ...]:
        return tuple(name for names in self.compositions.values() for name in names)

    def composition_of(self, names: Collection[str]) -> tuple[str, ...]:
        """All the fractions of the one kind that `names` has any of."""
        used = [each for each in self.compositions.values() if set(each) & set(names)]
        if len(used) > 1:
            raise InputError(
                f"give mole fractions {self.composition} or mass fractions w, not both"
            )
        return used[0] if used else ()

    def is_parameter(self, name: str) -> bool:
        try:
            for model in self.models:
                model.parameter_name(name)
        except InputError:
            return False
        return True

    def canonical(self, name: str) -> str:
        """The one name of a variable: a pair's parameter has two."""
        return self.models[0].parameter_name(name) if self.is_parameter(name) else name

    def __contains__(self, name: str) -> bool:
        return name in self.conditions or name in self.fractions or self.is_parameter(name)

    def unknown(self, name: str, *others: str) -> str:
        shared = set.intersection(*(set(model.parameters) for model in self.models))
        usual = [*self.conditions, *self.fractions, *others]
        where = f"give {', '.join(usual)} or a name from model.parameters"
        return unknown("key", name, [*usual, *sorted(shared)], where)

    def read(self, name: str, given: object) -> float:
        """One value of a variable, in SI."""
        if name not in self.conditions and name not in self.fractions:
            for unit in _PARAMETER_UNITS:
                with suppress(InputError):
                    return quantity(given, unit)
        value = quantity(given, UNITS.get(name, ""))
        if self.is_outside(name, value):
            raise InputError(f"{self.domain(name)}, not {given!r}")
        return value

    def is_outside(self, name: str, values: Any) -> Any:
        if name in (*self.fractions, *_SHARES):
            return (values < 0) | (values > 1)
        return np.isinf(values) | ((values <= 0) & (name in _POSITIVE))

    def domain(self, name: str) -> str:
        if name in self.fractions:
            return f"a {kind_of(name)} lies between 0 and 1"
        if name in _SHARES:
            return f"{name} lies between 0 and 1"
        return f"{name} must be finite" + (
            f" and above 0 {UNITS[name]}".rstrip() if name in _POSITIVE else ""
        )
