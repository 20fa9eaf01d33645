"""A few sound rows for each pure fluid, and a smooth vapour pressure through them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from refit.handbook import ANTOINE, MEASURED, REFERENCE, SINGLE_VALUE

PURE_TABLES = (
    *("vapor_pressure", "density", "enthalpy", "critical"),
    *("heat_capacity", "expansivity", "compressibility"),
)

_HOTTEST = 0.93  # of Tc
_TRUST = {REFERENCE: 2.0, ANTOINE: 0.4, SINGLE_VALUE: 0.4}  # the other sources have 1
# Of the measurements in each such cell of T (K) and P (Pa), the middle one is kept.
_CELL_T, _CELL_P = 12.0, 15e6
_HIGHEST_PRESSURE = 75e6
_MARGIN = 25.0  # K; how far a smooth curve is believed beyond its data


class Curve(NamedTuple):
    """ln P as a quartic in u = T_middle/T − 1."""

    coefficients: np.ndarray
    middle: float
    low: float
    high: float

    def ln_pressure(self, T: np.ndarray) -> np.ndarray:
        return np.polynomial.polynomial.polyval(self.middle / T - 1, self.coefficients)


def pure_rows(rows: pd.DataFrame, molecules: pd.DataFrame) -> pd.DataFrame:
    """With the column `trust`. A fluid that has a reference equation keeps nothing else."""
    rows = pd.concat([rows[rows.table.isin(PURE_TABLES)], _ends_of_isotherms(rows)])
    of_row = molecules.iloc[rows["first"]].set_index(rows.index)
    is_measured = rows["rank"] == MEASURED
    is_solid = rows["T"] < of_row.any_melting_T - 2
    is_hot = (rows["T"] > _HOTTEST * of_row.critical_T) & (rows.table != "critical")
    is_extreme = is_hot | ~rows.P.between(0.05, _HIGHEST_PRESSURE)
    # An acid's vapour is dimers, so its heat of vaporisation is not its residual enthalpy.
    is_acid = of_row.counts.map(lambda counts: "site carboxylic acid" in counts)
    has_reference = rows.groupby("first")["rank"].transform("min") == REFERENCE
    is_unfit = is_solid | is_extreme | has_reference | (is_acid & (rows.table == "enthalpy"))
    rows = rows[~(is_measured & is_unfit)].reset_index(drop=True)
    rows = pd.concat([rows[rows["rank"] != MEASURED], _thinned(rows[rows["rank"] == MEASURED])])
    trust = rows["rank"].map(_TRUST).fillna(1.0)
    # The saturated liquid matters more than the compressed, and a gas's density moves more easily.
    is_gas = ~rows.is_liquid | (rows["T"] > molecules.critical_T.to_numpy()[rows["first"]])
    trust *= np.where((rows.table == "density") & ((rows.P > 8e6) | is_gas), 0.4, 1.0)
    return rows.assign(trust=trust).reset_index(drop=True)


def vapor_pressure_curves(rows: pd.DataFrame, places: np.ndarray) -> dict[int, Curve]:
    """For those of the molecules at `places` whose `pure_rows` span a range of temperatures."""
    rows = rows[(rows.table == "vapor_pressure") & rows["first"].isin(places)]
    return {
        place: _curve(*own[["T", "P", "trust"]].to_numpy().T)
        for place, own in rows.groupby("first")
        if len(own) > 2 and np.ptp(own["T"]) > 15
    }


def _ends_of_isotherms(rows: pd.DataFrame) -> pd.DataFrame:
    ends = rows[rows.table.str.endswith("vle") & rows.x.isin([0.0, 1.0])]
    fluid = ends["first"].where(ends.x == 1, ends.second)
    return ends.assign(table="vapor_pressure", first=fluid, second=fluid, x=1.0)


def _thinned(rows: pd.DataFrame) -> pd.DataFrame:
    """The median of a cell is no outlier, and a well-measured range weighs no more than another."""
    cells = [rows.table, rows["first"], rows["T"] // _CELL_T, np.ceil((rows.P - 3e6) / _CELL_P)]
    # Trouton's rule takes out most of a vapour pressure's slope within a cell.
    trend = np.where(rows.table == "vapor_pressure", (rows["T"] % _CELL_T) * 15 / rows["T"], 0.0)
    levels = (np.log(rows.value.abs()) - trend).groupby(cells)
    return rows[levels.rank(method="first") == (levels.transform("size") + 1) // 2]


def _curve(T: np.ndarray, P: np.ndarray, trust: np.ndarray) -> Curve:
    """Robust least squares. A narrow range of data leaves the curvature at its usual value."""
    middle = 1 / np.mean(1 / T)
    powers = np.polynomial.polynomial.polyvander(middle / T - 1, 4)
    usual, spread = np.array([0.0, -14.0, -3.0, 0.0, 0.0]), np.array([100.0, 20.0, 2.0, 3.0, 3.0])
    scatter, weights = 0.015, trust
    for _ in range(12):
        weighted = powers.T * weights / scatter**2
        coefficients = np.linalg.solve(
            weighted @ powers + np.diag(spread**-2), weighted @ np.log(P) + usual / spread**2
        )
        weights = trust / (1 + ((powers @ coefficients - np.log(P)) / (2 * scatter)) ** 2) ** 0.75
    return Curve(coefficients, middle, T.min() - _MARGIN, T.max() + _MARGIN)
