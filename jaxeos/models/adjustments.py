"""The parameters by which a user corrects a predicted viscosity, conductivity or surface tension.

Its logarithm gains Σ x_i offset_i + Σ x_i x_j excess_ij over the pairs, as in Grunberg and Nissan's
(1949) rule. They are named as `water.viscosity_offset` and `ethanol/water.surface_tension_excess`.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from jaxeos.models.transport import PROPERTIES
from jaxeos.numerics.rows import PerRow, is_per_row

# By how many scales of their errors an interval has moved all three.
ERRORS = "transport_errors"


def names(components: Sequence[str]) -> Iterator[tuple[str, int, int, int]]:
    """Each one, with its places: of the property, and of two components."""
    for which, name in enumerate(PROPERTIES):
        for i, component in enumerate(components):
            yield f"{component}.{name}_offset", which, i, i
        for (i, first), (j, second) in combinations(enumerate(components), 2):
            yield f"{first}/{second}.{name}_excess", which, i, j


def key_of(name: str, components: Sequence[str]) -> str | None:
    """The one name of an adjustment, whose pair may be in either order; or None."""
    if not str(name).endswith(("_offset", "_excess")):
        return name if name == ERRORS else None
    for key, which, i, j in names(components):
        if name in (key, f"{components[j]}/{components[i]}.{PROPERTIES[which]}_excess" * (i != j)):
            return key
    return None


def matrices(values: Mapping[str, Any], components: Sequence[str], errors: Any) -> Any:
    """For `Transport.adjustments`. `errors` is like it, and holds the scales of the errors."""
    scales = errors.values if is_per_row(errors) else errors
    total = 0 * scales
    for key, which, i, j in names(components) if values else ():
        if key in values:
            unit = np.zeros(scales.shape[-3:])
            unit[which, i, slice(None) if i == j else j] = 0.5
            total = total + values[key][..., None, None, None] * (unit + unit.swapaxes(1, 2))
    total = total + scales * values[ERRORS] if ERRORS in values else total
    return PerRow(total, errors.axes_after) if is_per_row(errors) else total
