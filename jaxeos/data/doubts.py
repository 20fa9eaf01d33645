"""Numbers that are possible in their stated unit, but far likelier in another."""

import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxeos.data.columns import QUANTITIES
from jaxeos.errors import InputWarning
from jaxeos.units import COLDEST_USUAL


class _Mistake(NamedTuple):
    """The range in which a column's largest magnitude falls if its unit is really `likely`."""

    column: str
    least: float
    most: float
    likely: str


_MISTAKES = (
    # Liquids have 0.4 to 14 g/cm³, and 2.5 to 56 mol/L.
    _Mistake("mass_density", 0.4, 14, "g/cm3 (a gas's column is 'rho_v')"),
    _Mistake("mass_density", 4e5, np.inf, "kg/m3, not g/cm3"),
    _Mistake("density", 2.5, 56, "mol/L (a gas's column is 'rho_v')"),
    _Mistake("density", 2.5e6, np.inf, "mol/m3, not mol/L"),
    # Fluids boil with 5 to 200 kJ/mol, and mix with less than 100 kJ/mol and 100 cm³/mol.
    _Mistake("H_vap", 5, 200, "kJ/mol"),
    _Mistake("H_vap", 5e6, np.inf, "J/mol, not kJ/mol"),
    _Mistake("HE", 1e5, np.inf, "J/mol, not kJ/mol"),
    _Mistake("GE", 1e5, np.inf, "J/mol, not kJ/mol"),
    _Mistake("VE", 1e-3, np.inf, "cm3/mol"),
    # Liquids have 0.01 to 0.08 N/m, and 0.05 to 0.7 W/(m K).
    _Mistake("surface_tension", 1, np.inf, "mN/m"),
    _Mistake("thermal_conductivity", 5, np.inf, "mW/(m K)"),
    _Mistake("P", 1e10, np.inf, "a smaller one"),
)
_CRYOGENS = re.compile(
    r"(?:para|ortho)?hydrogen|deuterium|helium.*|neon|nitrogen|oxygen|argon|methane|air"
    r"|carbon monoxide|h2|he|ne|n2|o2|ar|ch4|co",
    re.IGNORECASE,
)


def doubt_units(table: pd.DataFrame, components: Sequence[str], source: str) -> None:
    def doubt(name: str, value: float, likely: str) -> None:
        found = f"{name} = {value:g} {QUANTITIES[name].unit}"
        message = f"{source}: {found} is read as it stands, but its unit is probably {likely}"
        warnings.warn(message, InputWarning, stacklevel=3)

    if table["T"].min() < COLDEST_USUAL and not any(map(_CRYOGENS.fullmatch, components)):
        doubt("T", table["T"].min(), "°C (degC)")
    # 298.15 under a heading in °C gives 571.3 K.
    elif table["T"].min() > 500 and np.allclose(table["T"].dropna() % 5, 1.3):
        doubt("T", table["T"].min(), "K, not °C")
    for name, least, most, likely in () if "any_phase" in table else _MISTAKES:
        if name in table and least <= (largest := table[name].abs().max()) <= most:
            doubt(name, largest, likely)
