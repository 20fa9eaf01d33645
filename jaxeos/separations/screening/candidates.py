"""The candidates of a screening: who they are, and which of them are liquids."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxeos import prediction
from jaxeos.calculation.conditions import Condition
from jaxeos.equilibria.boundaries.bubble_dew import saturation
from jaxeos.equilibria.critical.points import critical_point
from jaxeos.equilibria.diagrams.tracing import positive
from jaxeos.errors import InputError, ModelWarning, blaming
from jaxeos.models.model import Model
from jaxeos.names import resolve
from jaxeos.properties.measured import Constant, Measured, measured
from jaxeos.properties.solids import ATMOSPHERE
from jaxeos.separations.screening.ich import ich_class_of
from jaxeos.separations.screening.solvent_lists import solvents

Parameters = str | Path | None
Range = tuple[Condition, Condition] | None

ROOM_T = 298.15  # K
MAY_REACT = "may react, as an acid does with an amine"

_MOST_REFUSALS = 20  # of names, in one error
# A measured boiling point serves at a pressure this near to 1 atm: 1 bar moves it by 0.4 K.
_NEARLY_ATMOSPHERIC = 0.02
_ACID = "[$([CX3](=O)[OX2H]),$([SX4](=O)(=O)[OX2H])]"
_AMINE = "[NX3;!$(N[!#6]);!$(N[#6]=,#,:*)]"


def mixtures(rows: Iterable[Sequence[str]], parameters: Parameters) -> Model:
    """A ranking marks each doubtful molecule, so the model need not warn of them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return prediction.mixtures(list(rows), parameters)


class Choice(NamedTuple):
    """The arguments that all the questions share."""

    solvents: Iterable[str] | None
    boiling_T: Range
    ich_class: int | None
    parameters: Parameters


@dataclass(frozen=True)
class Candidates:
    """`table` has `solvent`, `boiling_K` and `note`; `left_out` has `solvent` and `reason`."""

    table: pd.DataFrame
    left_out: pd.DataFrame
    parameters: Parameters

    @property
    def names(self) -> list[str]:
        return self.table.solvent.tolist()


def candidates(
    choice: Choice, present: Sequence[str], coldest: float, hottest: float, P: float
) -> Candidates:
    """The solvents that are liquids from `coldest` to `hottest` (K), and are not yet `present`."""
    taken, names = identities(present), _distinct(choice.solvents)
    melting = _measured("melting_T", names)
    boiling, predicted = _boiling_points(names, P, choice.parameters)
    low, high = (
        (0, np.inf) if choice.boiling_T is None else positive("boiling_T", choice.boiling_T, (2,))
    )
    if (least_class := choice.ich_class) not in (None, 2, 3):
        raise InputError(f"ich_class is 3, or 2 to allow both classes, not {least_class!r}")
    reasons, notes = [], []
    for k, (name, doubt) in enumerate(zip(names, prediction.doubts(names), strict=True)):
        against = {
            "already in the mixture": resolve(name).inchikey in taken,
            f"solid at {coldest:.5g} K": melting[k] > coldest,
            f"a gas at {hottest:.5g} K": boiling[k] < hottest,
            "of unknown boiling point": np.isnan(boiling[k]),
            f"boiling outside {low:.5g}–{high:.5g} K": not low <= boiling[k] <= high,
            f"not in ICH class {'2 or ' * (least_class == 2)}3": (
                least_class and ich_class_of(name) < least_class
            ),
        }
        beside = {
            f"doubtful: {doubt}": doubt,
            MAY_REACT: any(may_react(name, other) for other in present),
            "melting point unknown": np.isnan(melting[k]),
            "boiling point predicted": predicted[k],
            "tables disagree on its melting or boiling point": _is_disputed(name),
        }
        reasons.append(next((reason for reason, holds in against.items() if holds), ""))
        notes.append("; ".join(note for note, holds in beside.items() if holds))
    table = pd.DataFrame({"solvent": names, "boiling_K": boiling, "note": notes, "reason": reasons})
    kept = table.reason == ""
    if not kept.any():
        why = ", or ".join(table.reason.unique())
        raise InputError(f"no solvent is left to rank: each is {why}")
    liquids = table[kept].drop(columns="reason").reset_index(drop=True)
    return Candidates(liquids, table.loc[~kept, ["solvent", "reason"]], choice.parameters)


def identities(names: Sequence[str]) -> set[str]:
    """The InChIKeys of a problem's own molecules, which must differ."""
    if len(keys := {resolve(name).inchikey for name in names}) < len(names):
        raise InputError(f"{' and '.join(names)} are one substance")
    return keys


def require_liquid(name: str, T: float, P: float) -> None:
    (melting,), ((boiling,), _) = _measured("melting_T", [name]), _boiling_points([name], P, None)
    if melting > T or boiling < T:
        change = f"melts at {melting:.1f} K" if melting > T else f"boils at {boiling:.1f} K"
        raise InputError(f"{name} is no liquid at {T:g} K and {P:g} Pa: it {change}")


def doubts_about(names: Sequence[str]) -> list[str]:
    """What a problem's own molecules were taken for, and which are far from the training data."""
    taken = [f"{name} as {resolve(name).smiles}" for name in names if "smiles:" not in name.lower()]
    doubts = zip(names, prediction.doubts(list(names)), strict=True)
    return [f"Taken: {'; '.join(taken)}."] * bool(taken) + [
        f"Every row is doubtful, for {name}: {doubt}." for name, doubt in doubts if doubt
    ]


def _boiling_points(
    names: Sequence[str], P: float, parameters: Parameters
) -> tuple[np.ndarray, np.ndarray]:
    """In K, and whether each is predicted. Above its critical pressure, a liquid ends at T_c."""
    boiling = _measured("boiling_T", names)
    predicted = np.isnan(boiling) | (abs(P / ATMOSPHERE - 1) > _NEARLY_ATMOSPHERIC)
    if predicted.any():
        pure = mixtures(([name] for name in np.array(names)[predicted].tolist()), parameters)
        boils = saturation(pure, P=P)
        beyond = boils.status == "supercritical"
        boiling[predicted] = (
            np.where(beyond, critical_point(pure).T, boils.T) if beyond.any() else boils.T
        )
    return boiling, predicted


def _distinct(given: Iterable[str] | None) -> list[str]:
    """The first name of each molecule."""
    names = solvents() if given is None else [given] if isinstance(given, str) else given
    first: dict[str, str] = {}
    refusals = []
    with blaming("solvents"):
        if not isinstance(names, Iterable):
            raise InputError(f"expected a list of names, not {given!r:.60}")
        for name in names:
            try:
                first.setdefault(resolve(name).inchikey, str(name).strip())
            except InputError as error:
                refusals.append(str(error))
        if refusals:
            more = len(refusals) - _MOST_REFUSALS
            raise InputError(
                ". ".join(refusals[:_MOST_REFUSALS]) + f". And {more} more" * (more > 0)
            )
        if not first:
            raise InputError("the list is empty")
    return list(first.values())


def _measured(constant: Constant, names: Sequence[str]) -> np.ndarray:
    found = (_look_up(constant, name) for name in names)
    return np.array([each.value if each else np.nan for each in found])


def _is_disputed(name: str) -> bool:
    found = _look_up("melting_T", name), _look_up("boiling_T", name)
    return any(each and each.contradiction for each in found)


def _look_up(constant: Constant, name: str) -> Measured | None:
    molecule = resolve(name)
    return measured(constant, molecule.cas, molecule.inchikey)


def may_react(one: str, other: str) -> bool:
    """Whether the two would form a salt, of which the model knows nothing."""
    return (_has(one, _ACID) and _has(other, _AMINE)) or (_has(other, _ACID) and _has(one, _AMINE))


@cache
def _has(name: str, group: str) -> bool:
    from rdkit import Chem

    return Chem.MolFromSmiles(resolve(name).smiles).HasSubstructMatch(Chem.MolFromSmarts(group))
