"""One calculation of a batch of points, laid out as columns."""

from collections import OrderedDict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import jax
import numpy as np

from jaxeos.calculation.description import Calculation
from jaxeos.calculation.layout import look_up
from jaxeos.errors import InputError
from jaxeos.models.model import Model
from jaxeos.numerics.status import Outcome
from jaxeos.properties import excess as excess_properties
from jaxeos.sweep.calculations import calculations, column_units

# A row's status is its calculation's or, if only its excess properties failed, theirs.
_EXCESS_OFFSET = max(Outcome) + 1
_LABELS = {outcome.value: outcome.label for outcome in Outcome}
STATUSES = [
    prefix + _LABELS.get(code, "") for prefix in ("", "excess_") for code in range(_EXCESS_OFFSET)
]


def explain(status: str) -> str:
    """The sentence that goes with a row's status."""
    return {outcome.label: outcome.message for outcome in Outcome}.get(
        status.removeprefix("excess_"), ""
    )


@dataclass(frozen=True)
class Request:
    """A calculation with the attributes that are wanted of it."""

    name: str
    attributes: tuple[str, ...]
    options: Mapping[str, Any]

    @property
    def calculation(self) -> Calculation:
        return calculations()[self.name]

    def evaluate(
        self, model: Model, conditions: Mapping[str, Any], parameters: Mapping[str, Any]
    ) -> dict[str, np.ndarray]:
        """The columns of a batch of points. `status` holds indices into STATUSES."""
        if parameters:
            solve = jax.vmap(lambda values, point: self._solve(model.replace(values), point))
            values, code, excess_code = solve(parameters, conditions)
        else:
            values, code, excess_code = self._solve(model, conditions)
        code, excess_code = _of_each_row(code), _of_each_row(excess_code)
        only_excess_failed = (code == Outcome.OK) & (excess_code != Outcome.OK)
        status = np.where(only_excess_failed, excess_code + _EXCESS_OFFSET, code)
        return dict(self._columns(values), status=status)

    def _solve(self, model: Model, conditions: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        result = excess = self.calculation.function(model, **conditions, **self.options)
        if any(path.startswith("excess.") for path in self.attributes):
            x = attrgetter(str(self.calculation.liquid))(result)
            excess = excess_properties(model, T=result.T, P=result.P, x=x)
        values = OrderedDict()  # vmap would sort the keys of a plain dict
        for path in self.attributes:
            owner = excess if path.startswith("excess.") else result
            try:
                values[path] = look_up(owner, path.removeprefix("excess."))
            except (AttributeError, InputError) as error:
                # A usual column that this model lacks, such as a density, is left out.
                if path not in self.calculation.layout.usual:
                    raise InputError(f"columns: this model gives no {path!r}: {error}") from None
        return values, result.status.code, excess.status.code

    def _columns(self, values: Mapping[str, Any]) -> Iterator[tuple[str, np.ndarray]]:
        layout = replace(self.calculation.layout, units=column_units(self.calculation))
        for path, value in values.items():
            for column in layout.columns(path, value):
                yield column.heading, column.values


def _of_each_row(code: Any) -> np.ndarray:
    """A spinodal has a status for each of its limits, and its row is ok if both are."""
    code = np.asarray(code, np.int16)
    return code.max(axis=1) if code.ndim > 1 else code
