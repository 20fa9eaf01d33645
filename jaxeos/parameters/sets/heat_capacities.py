"""Ideal-gas heat capacities from the tables of the `chemicals` package, checked against each other.

Some of their correlations are mistyped: Poling's for 3-methylpentane gives a quarter of the value.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval

from jaxeos.models.constants import R

# Over this range, in K, a polynomial follows a correlation to a few tenths of a percent.
_FITTED_RANGE = 200.0, 1000.0
CHECKED_AT = np.array([298.15, 600.0])  # K
# Each atom's part in cp/R at those temperatures, fitted to 1,532 molecules of the TRC tables. Half
# of them are met within 2.5 %, and nine in ten within 12 %.
_PARTS = {
    "H": (0.8, 1.31),
    "C": (1.08, 2.1),
    "N": (1.63, 2.18),
    "O": (1.75, 2.27),
    "F": (1.9, 2.42),
}
_HEAVIER_ATOM, _OFFSET = (2.44, 2.76), (-0.56, -1.03)
# How near two measured values must be to confirm each other, and a lone one to that estimate.
_AGREEING, _PLAUSIBLE = 0.07, 0.3
# The estimate is for molecules with this many atoms or more. Smaller ones are all well measured.
_FEWEST_ATOMS = 6

Table = dict[str, Any]


def heat_capacity(cas: str, smiles: str) -> Table | None:
    """An `ideal_gas_cp` table: that of Poling et al. (2001), or else one through the TRC tables.

    Where they differ, the CRC Handbook or the molecule's formula decides. It is None if these
    contradict all that there is.
    """
    from chemicals.heat_capacity import CRC_standard_data

    if not (tables := list(_correlations(cas))):
        return None
    values = [reduced_cp(table, CHECKED_AT) for table in tables]
    if len(tables) == 2 and _apart(*values) < _AGREEING:
        return tables[0]
    at_room = CRC_standard_data.Cpg.get(cas, np.nan) / R
    estimate = reduced_cp(estimated_heat_capacity(smiles), CHECKED_AT)
    reference = estimate * (at_room / estimate[0] if at_room > 0 else 1.0)
    best = int(np.argmin([_apart(each, reference) for each in values]))
    is_plausible = min(_apart(values[best], each) for each in (estimate, reference)) < _PLAUSIBLE
    return tables[best] if is_plausible or len(_atoms(smiles)) < _FEWEST_ATOMS else None


def estimated_heat_capacity(smiles: str) -> Table:
    """A straight line, from the formula alone."""
    values = np.sum([_OFFSET, *(_PARTS.get(atom, _HEAVIER_ATOM) for atom in _atoms(smiles))], 0)
    low, high = CHECKED_AT.tolist()
    return {"coefficients": polyfit(CHECKED_AT, values, 1).tolist(), "T_min": low, "T_max": high}


def reduced_cp(table: Table, T: np.ndarray) -> np.ndarray:
    """cp/R, which keeps its last value outside the table's range."""
    return polyval(np.clip(T, table.get("T_min"), table.get("T_max")), table["coefficients"])


def fitted_heat_capacity(
    cp: Callable[[float], float], T_min: float = 0.0, T_max: float = np.inf, degree: int = 5
) -> Table:
    """The `ideal_gas_cp` table that follows `cp`, in J/(mol K), where that holds."""
    low, high = max(T_min, _FITTED_RANGE[0]), min(T_max, _FITTED_RANGE[1])
    T = np.linspace(low, high)
    reduced = np.array([cp(each) / R for each in T])
    rounded = [float(f"{each:.7g}") for each in polyfit(T, reduced, degree, w=1 / reduced)]
    return {"coefficients": rounded, "T_min": float(low), "T_max": float(high)}


def _correlations(cas: str) -> Iterator[Table]:
    from chemicals.heat_capacity import Cp_data_Poling, TRC_gas_data, TRCCp

    if cas in Cp_data_Poling.index and np.isfinite(Cp_data_Poling.a0[cas]):
        row = Cp_data_Poling.loc[cas]
        # The noble gases have no range, for their heat capacity is constant.
        limits = {"T_min": float(row.Tmin), "T_max": float(row.Tmax)} if row.Tmin > 0 else {}
        yield {"coefficients": [float(a) for a in row["a0":"a4"]], **limits}
    if cas in TRC_gas_data.index:
        row = TRC_gas_data.loc[cas]
        constants = list(row["a0":"a7"])
        yield fitted_heat_capacity(lambda T: TRCCp(T, *constants), row.Tmin, row.Tmax)


def _apart(values: np.ndarray, reference: np.ndarray) -> float:
    return float(np.abs(values / reference - 1).max())


def _atoms(smiles: str) -> list[str]:
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        return [atom.GetSymbol() for atom in Chem.AddHs(Chem.MolFromSmiles(smiles)).GetAtoms()]
