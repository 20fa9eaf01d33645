"""`k_ij="predicted"`: each pair's constant, fitted to the phase equilibria of `je.mixture`."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from jaxeos import prediction
from jaxeos.equilibria.boundaries.bubble_dew import bubble_point, saturation
from jaxeos.equilibria.flash import flash
from jaxeos.errors import ModelWarning, warn
from jaxeos.models.model import Model
from jaxeos.parameters.identities import require_molecules
from jaxeos.properties import state
from jaxeos.properties.solids import ATMOSPHERE

PREDICTED = "predicted"
# Times the mean of the pair's normal boiling points.
_TEMPERATURES = np.array([0.88, 1.0])
_FRACTIONS = np.array([0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99])
# In Pa: above this the prediction is poor, and at this two liquids are looked for.
_HIGHEST_P, _LIQUID_P = 1e7, 2e6
# The constants that are tried, before a parabola is laid through the best three.
_TRIED = np.linspace(-0.4, 0.6, 101)
# In ln f: a larger residual counts in proportion, and not as its square.
_OUTLYING = 0.05


class _TieLines(NamedTuple):
    """`[line, pair]`, and then the pair's two components. The first phase is a liquid."""

    T: np.ndarray
    P: np.ndarray
    first: np.ndarray
    second: np.ndarray
    weights: np.ndarray  # zero for a line that is not to be used


def predicted_k_ij(model: Model) -> np.ndarray:
    """The matrix with which the model's fugacities come nearest to equal, on those tie lines."""
    names = [f"smiles:{m.smiles}" for m in require_molecules(model, f'k_ij="{PREDICTED}"')]
    count, pairs = len(names), np.array(list(combinations(range(len(names)), 2)))
    matrix = np.zeros((count, count))
    if count == 1:
        return matrix
    boiling = np.asarray(saturation(prediction.mixtures([[n] for n in names]), P=ATMOSPHERE).T)
    binaries = prediction.mixtures([[names[i], names[j]] for i, j in pairs])
    T = _TEMPERATURES[:, None] * boiling[pairs].mean(axis=1)
    kinds = {"vapor": _boiling_lines(binaries, T), "liquid": _liquid_lines(binaries, T)}
    keys = [f"{model.components[i]}/{model.components[j]}.k_ij" for i, j in pairs]

    def misfit(k_ij: float) -> np.ndarray:
        """Each binary feels its own constant alone, so all are tried at once."""
        trial, places = model.replace(dict.fromkeys(keys, k_ij)), np.eye(count)[pairs]
        return np.sum([_misfit(trial, places, lines, phase) for phase, lines in kinds.items()], 0)

    misfits = np.array([misfit(k_ij) for k_ij in _TRIED])
    best = misfits.argmin(axis=0).clip(1, len(_TRIED) - 2)
    low, middle, high = (misfits[best + step, np.arange(len(pairs))] for step in (-1, 0, 1))
    shift = np.clip((low - high) / (2 * np.maximum(low - 2 * middle + high, 1e-300)), -1, 1)
    has_lines = misfits.max(axis=0) > 0
    matrix[*pairs.T] = np.where(has_lines, _TRIED[best] + shift * (_TRIED[1] - _TRIED[0]), 0.0)
    if lacking := [key.removesuffix(".k_ij") for key in np.array(keys)[~has_lines]]:
        warn(f"no k_ij could be predicted for {', '.join(lacking)}; it is taken as 0", ModelWarning)
    return (matrix + matrix.T).round(4)


def _boiling_lines(binaries: Model, T: np.ndarray) -> _TieLines:
    """Weighted by y, the residuals add up to the error in ln P."""
    x = np.stack([_FRACTIONS, 1 - _FRACTIONS], axis=-1)[:, None, None]
    point = bubble_point(binaries, T=T, x=x)
    y, is_used = np.asarray(point.vapor.x), np.asarray(point.stable & (point.P < _HIGHEST_P))
    parts = point.T, point.P, point.liquid.x, y, np.where(is_used[..., None], y, 0.0)
    return _TieLines(*(np.reshape(each, (-1, *each.shape[2:])) for each in parts))


def _liquid_lines(binaries: Model, T: np.ndarray) -> _TieLines:
    """One constant cannot give both solubilities, so the greater counts for more."""
    split = flash(binaries, T=T, P=_LIQUID_P, z=[0.5, 0.5])
    first, second = np.moveaxis(np.asarray(split.x), -2, 0)[:2]
    is_used = np.asarray((split.n_phases == 2) & (split.vapor_fraction == 0))
    solubilities = np.minimum(first, second)
    weights = np.where(is_used[..., None], solubilities / solubilities.sum(-1, keepdims=True), 0.0)
    return _TieLines(T, np.asarray(split.P), first, second, weights)


def _misfit(model: Model, places: np.ndarray, lines: _TieLines, second_phase: str) -> np.ndarray:
    def ln_f(x: np.ndarray, phase: str) -> np.ndarray:
        whole = np.einsum("lpk,pkc->lpc", x, places)
        ln_phi = state(model, T=lines.T, P=lines.P, x=whole, phase=phase).ln_phi
        return np.log(x) + np.einsum("lpc,pkc->lpk", ln_phi, places)

    with np.errstate(all="ignore"):
        residuals = ln_f(lines.first, "liquid") - ln_f(lines.second, second_phase)
    # A phase that the model lacks is as bad as a factor of e.
    losses = np.hypot(np.nan_to_num(residuals, nan=1.0, posinf=1.0, neginf=1.0), _OUTLYING)
    return (lines.weights * losses).sum(axis=(0, 2))
