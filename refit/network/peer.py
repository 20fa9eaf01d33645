"""The peers: modified UNIFAC 2.0 as `thermo` gives it, and a Peng–Robinson fitted to each pair."""

from contextlib import suppress
from functools import cache
from itertools import permutations

import numpy as np
import pandas as pd
from thermo import VaporPressure, unifac

import jaxeos as je

_SUBSTITUTIONS = 60
_K_IJ = np.arange(-0.3, 0.6, 0.0025)


def fitted_cubic(score: str, rows: pd.DataFrame, molecules: pd.DataFrame) -> np.ndarray:
    """Bubble pressures, with the one k_ij that is best on each system's own points."""
    answers = np.full(len(rows), np.nan)
    for ends, at in rows.groupby(["first", "second"]).indices.items():
        T, P, x = rows[["T", "P", "x"]].to_numpy()[at].T
        with suppress(je.InputError):
            model = je.peng_robinson(molecules.cas[list(ends)].tolist(), k_ij=0.0)
            name = "/".join(model.components) + ".k_ij"
            tried = (model.replace({name: k_ij}) for k_ij in _K_IJ)
            found = np.array([je.bubble_point(each, T=T, x=np.c_[x, 1 - x]).P for each in tried])
            answers[at] = found[np.nan_to_num(np.abs(np.log(found / P)), nan=0.3).sum(1).argmin()]
    return answers


def unifac_answers(score: str, rows: pd.DataFrame, molecules: pd.DataFrame) -> np.ndarray:
    """With handbook vapour pressures and an ideal vapour; NaN where UNIFAC has no constants."""
    answers = np.full(len(rows), np.nan)
    for k, row in enumerate(rows.itertuples()):
        numbers = molecules.cas[row.first], molecules.cas[row.second]
        if (model := _model(*numbers)) is None:
            continue
        x = [row.x, 1 - row.x]
        if score == "solubility":
            answers[k] = _solubility(model, row.T, row.ideal)
        elif score == "excess enthalpy":
            answers[k] = model.to_T_xs(row.T, x).HE()
        elif score == "bubble pressure":
            pressures = np.array([_vapor_pressure(cas)(row.T) for cas in numbers], float)
            answers[k] = np.multiply(x, model.to_T_xs(row.T, x).gammas()) @ pressures
        else:
            answers[k] = model.to_T_xs(row.T, x).gammas()[0]
    return answers


def _solubility(model: unifac.UNIFAC, T: float, ideal: float) -> float:
    """By substitution from a trace, damped by a geometric mean."""
    x = 1e-9
    for _ in range(_SUBSTITUTIONS):
        target = min(ideal / model.to_T_xs(T, [x, 1 - x]).gammas()[0], 1 - 1e-9)
        if abs(np.log(target / x)) < 1e-4:
            break
        x = target**0.7 * x**0.3
    return target


@cache
def _model(*numbers: str) -> unifac.UNIFAC | None:
    groups = [
        unifac.UNIFAC_group_assignment_DDBST(cas, "MODIFIED_UNIFAC") if cas else {}
        for cas in numbers
    ]
    if not all(groups) or any(group not in unifac.DOUFSG for own in groups for group in own):
        return None
    main_groups = {unifac.DOUFSG[group].main_group_id for own in groups for group in own}
    table = unifac.DOUF2IP
    if any(second not in table.get(first, {}) for first, second in permutations(main_groups, 2)):
        return None
    return unifac.UNIFAC.from_subgroups(
        300.0, [0.5, 0.5], groups, subgroups=unifac.DOUFSG, interaction_data=table, version=1
    )


@cache
def _vapor_pressure(cas: str) -> VaporPressure:
    return VaporPressure(CASRN=cas)
