"""Ideal-gas heat capacities: the measured ones, and a sum over groups that is fitted to them."""

from collections import Counter

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyfit, polyval

from jaxeos.models.constants import R
from jaxeos.prediction import network
from jaxeos.prediction.sets import Species, TrainedSet
from jaxeos.prediction.species import CP_RANGE
from refit.network.comparison import compare_all, constants_of
from refit.network.residuals import KINDS, Rows

_FEWEST_EXAMPLES = 4  # of a group
_MOST_SCALING = 0.2  # an estimate is hardly ever further off, and a handbook may be


def measured_heat_capacities(molecules: pd.DataFrame) -> np.ndarray:
    """A row of five coefficients and the range for each molecule, or of NaN."""
    return np.array([cp if isinstance(cp, list) else [np.nan] * 7 for cp in molecules.ideal_gas_cp])


def group_heat_capacities(molecules: pd.DataFrame, groups: list[str]) -> np.ndarray:
    """Robust ridge regression of cp/R − 4, in which the elements are held least."""
    T, measured = np.linspace(*CP_RANGE, 17), measured_heat_capacities(molecules)
    is_wide = (measured[:, -2] <= CP_RANGE[0]) & (measured[:, -1] >= CP_RANGE[1])
    cp = polyval(T, measured[is_wide, :-2].T)
    counts = network.table(molecules.counts[is_wide].tolist(), groups)
    # An element that no measured molecule has still vibrates, with about R for each atom.
    usual = np.array([[1.0 * name.startswith("element")] for name in groups])
    firmness, trust = np.where(usual[:, 0] > 0, 1e-4, 3e-2), np.ones(len(cp))
    for _ in range(4):
        weighted = counts.T * trust / cp.mean(axis=1) ** 2 * 10
        at_T = usual + np.linalg.solve(
            weighted @ counts + np.diag(firmness), weighted @ (cp - 4 - counts @ usual)
        )
        trust = 1 / (1 + (np.abs((4 + counts @ at_T) / cp - 1).mean(axis=1) / 0.03) ** 2)
    return polyfit(T, at_T.T, 4).T


def ideal_gas_cp_at(
    molecules: pd.DataFrame, places: np.ndarray, T: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In J/(mol K), and whether it was measured."""
    seen = Counter(name for each in molecules.dropna(subset="ideal_gas_cp").counts for name in each)
    groups = [name for name in sorted(seen) if " " in name and seen[name] >= _FEWEST_EXAMPLES]
    estimated = network.table(molecules.counts[places].tolist(), groups)
    estimated = estimated @ group_heat_capacities(molecules, groups) + 4 * np.eye(5)[0]
    measured = measured_heat_capacities(molecules)[places]
    is_measured = np.isfinite(measured[:, 0])
    coefficients = np.where(is_measured[:, None], measured[:, :5], estimated)
    T = np.fmin(np.fmax(T, measured[:, -2]), measured[:, -1])
    return R * polyval(T, coefficients.T, tensor=False), is_measured


def scaled_to_liquids(species: Species, trained: TrainedSet, liquids: pd.DataFrame) -> Species:
    """With the estimates scaled to these examples of `heat_capacity`, one for each molecule."""
    rows = Rows.of("heat_capacity", liquids.assign(value=liquids["size"]))
    compared = compare_all("heat_capacity", rows, constants_of(trained, species, rows))[0]
    needed = -compared.residual * KINDS["heat_capacity"].scale * rows.size
    cp, places = species.heat_capacity.copy(), rows.ends[:, 0]
    factors = needed / (R * polyval(rows.T, cp[places, :5].T, tensor=False))
    factors = np.clip(factors, 1 - _MOST_SCALING, 1 + _MOST_SCALING)
    cp[places, :5] *= np.where(compared.is_sound, factors, 1.0)[:, None]
    return species._replace(heat_capacity=cp)
