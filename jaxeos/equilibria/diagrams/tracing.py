"""Curves from grids, and the scales of composition that they are drawn in."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxeos import errors
from jaxeos.calculation.conditions import in_si, require_model
from jaxeos.calculation.results import Result
from jaxeos.errors import InputError, ModelWarning, unknown
from jaxeos.models.model import Model
from jaxeos.numerics.status import Outcome

BASES = ("mole", "mass")
_PIECES, _ROUNDS = 8, 7
_LONGEST_SEGMENT = 0.02  # as a share of a column's range
_FLAT = 0.01  # a smaller range, over the column's size, may be rounding error
_MOST_PLACES = 10_000


def trace(compute: Callable[[np.ndarray], pd.DataFrame], grid: np.ndarray) -> pd.DataFrame:
    """A curve, with more points wherever it ends or moves fast, and its branches numbered.

    `compute` gives `rows`, one for each place. A place that failed does not break the curve. Those
    that are closing in on a critical point are bound to, so only the grid's own are reported.
    """
    tried = compute(grid).set_axis(grid)
    warn_of(tried.failed)
    for remaining in range(_ROUNDS, -1, -1):
        table = tried[~tried.failed].drop(columns="failed").sort_index()
        places, present = table.index.to_numpy(), table.iloc[:, 0].notna().to_numpy()
        ranges = np.maximum(table.max() - table.min(), _FLAT * table.abs().max())
        lengths = (table.diff().abs() / ranges).max(axis=1).to_numpy()
        coarse = (present[1:] != present[:-1]) | (lengths[1:] > _LONGEST_SEGMENT)
        between = np.linspace(places[:-1][coarse], places[1:][coarse], _PIECES + 1)
        new = np.setdiff1d(between, tried.index)
        if not (remaining and 0 < len(new) < _MOST_PLACES - len(tried)):
            break
        tried = pd.concat([tried, compute(new).set_axis(new)])
    # Next to a critical point a curve flickers, so only the grid's own places divide it.
    breaks = np.cumsum(~present & np.isin(places, grid))[present]
    return table[present].assign(branch=pd.factorize(breaks)[0] + 1).reset_index(drop=True)


def rows(present: Any, failed: Any, **columns: Any) -> pd.DataFrame:
    """NaN where there is no curve, and where a calculation `failed` to tell."""
    values = {name: np.where(present, each, np.nan) for name, each in columns.items()}
    return pd.DataFrame({**values, "failed": failed & ~np.asarray(present)})


def unconverged(result: Result) -> np.ndarray:
    return np.asarray(result.status.code) == Outcome.NOT_CONVERGED


def warn_of(failed: Any) -> None:
    if count := np.count_nonzero(failed):
        warn(f"{count} of {np.size(failed)} points did not converge; the diagram lacks them")


def warn(message: str) -> None:
    errors.warn(message, ModelWarning)


def spread(count: int, least: float) -> np.ndarray:
    """Fractions from `least` to 1 − `least`: even in the middle, and geometric at the ends."""
    tail = np.geomspace(least, 1 / count, round(-2 * np.log10(least * count)), endpoint=False)
    return np.concatenate([tail, np.arange(1, count) / count, 1 - tail[::-1]])


class Basis:
    """Mole or mass fractions."""

    def __init__(self, model: Model, name: str) -> None:
        if name not in BASES:
            raise InputError(unknown("basis", str(name), BASES))
        self.by_mass = name == "mass"
        if self.by_mass:
            model.require("molar masses")
        self._weights = np.asarray(model.molar_mass) if self.by_mass else np.ones(1)

    @classmethod
    def fairest(cls, model: Model) -> Self:
        """The one in which feeds are best spread. A polymer's mole fraction is always tiny."""
        return cls(model, "mass" if np.isfinite(model.molar_mass).all() else "mole")

    def to_moles(self, fractions: np.ndarray) -> np.ndarray:
        return _normalized(fractions / self._weights)

    def from_moles(self, x: Any) -> np.ndarray:
        return _normalized(np.asarray(x) * self._weights)

    def binary(self, first: np.ndarray) -> np.ndarray:
        """Mole fractions, from the first component's fraction on this basis."""
        return self.to_moles(np.stack([first, 1 - first], axis=-1))


def components(model: Model, count: int | None, diagram: str) -> None:
    """Refuse anything but a model, of `count` components if that is given."""
    require_model(model)
    if model.shape:
        raise InputError(f"{diagram} is for one mixture; pick it from the many, as in model[0]")
    if count not in (None, len(model.components)):
        wanted = ("a pure fluid", "two components", "three components")[count - 1]
        raise InputError(f"{diagram} is for {wanted}, not {' + '.join(model.components)}")


def positive(name: str, value: Any, shape: tuple[int, ...] = ()) -> Any:
    """One condition, or with the shape (2,) a range of them."""
    wanted = "a range (low, high) of positive numbers" if shape else "one positive number"
    try:
        numbers = np.asarray(in_si(name, value), float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    sound = numbers.shape == shape and np.all(np.isfinite(numbers) & (numbers > 0))
    if not sound or (shape and numbers[0] >= numbers[1]):
        raise InputError(f"{name} must be {wanted} in SI units, not {value!r:.60}")
    return numbers.tolist()


def _normalized(amounts: np.ndarray) -> np.ndarray:
    return amounts / amounts.sum(axis=-1, keepdims=True)
