"""Find every calculation. Each is described where it is defined, by `@calculation`."""

import importlib
import pkgutil
from functools import cache

from jaxeos import equilibria, properties
from jaxeos.calculation.description import CALCULATIONS, Calculation
from jaxeos.calculation.layout import under
from jaxeos.properties.excess_properties import EXCESS
from jaxeos.separations import columns


@cache
def calculations() -> dict[str, Calculation]:
    for package in (properties, equilibria, columns):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    return CALCULATIONS


def column_units(calculation: Calculation) -> dict[str, str]:
    """The attributes that a sweep offers: the result's, and its liquid's excess properties."""
    return {**calculation.layout.units, **(under("excess", EXCESS) if calculation.liquid else {})}
