"""What dissolves a solid, what crystallises it on cooling, and what drives it out of solution."""

from collections.abc import Callable, Iterable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxeos.calculation.conditions import Condition
from jaxeos.equilibria.diagrams.tracing import positive
from jaxeos.equilibria.solids.solubility import Solubility, solubility
from jaxeos.errors import InputError
from jaxeos.models.model import Model
from jaxeos.properties.solids import ATMOSPHERE, Solid, read_solid
from jaxeos.separations.screening.candidates import (
    MAY_REACT,
    ROOM_T,
    Candidates,
    Choice,
    Parameters,
    Range,
    candidates,
    doubts_about,
    may_react,
    mixtures,
    require_liquid,
)
from jaxeos.separations.screening.ranking import (
    Quantity,
    Ranking,
    left_out,
    noted,
    ranked,
    unanswered,
    with_intervals,
)

# The mass fractions at which the first of a pair of solvents is tried.
_SHARES = np.array([0.25, 0.5, 0.75])
# The kilograms of antisolvent that are tried for each of solvent.
_ANTISOLVENT_RATIOS = np.array([0.5, 1.0, 2.0, 3.0, 5.0, 10.0])
_YIELD = Quantity("recovery", "the share that crystallises", is_share=True)


def dissolve(
    solid: Solid | str,
    *,
    T: Condition = ROOM_T,
    P: Condition = ATMOSPHERE,
    solvents: Iterable[str] | None = None,
    boiling_T: Range = None,
    ich_class: int | None = None,
    parameters: Parameters = None,
    pairs: bool = False,
) -> Ranking:
    """Solvents by the grams of `solid` that a kilogram of them dissolves at `T` (K) and `P` (Pa).

    With `pairs`, every two of them are tried too, at three mass fractions.
    """
    at, pressure = positive("T", T), positive("P", P)
    crystal = _crystal(solid, at)

    def goal(model: Model, share: Any) -> _Trial:
        grams, liquid = _saturated(model, crystal, at, pressure, share)
        return _Trial({"solubility_g_kg": grams, "mole_fraction": liquid.x[..., 0]}, [liquid])

    return _pure_and_paired(
        f"Solvents for {crystal.name} at {at:g} K",
        Quantity("solubility_g_kg", "solubility (g per kg of solvent)"),
        crystal,
        candidates(
            Choice(solvents, boiling_T, ich_class, parameters), [crystal.name], at, at, pressure
        ),
        goal,
        pairs,
    )


def crystallize(
    solid: Solid | str,
    *,
    T: tuple[Condition, Condition] = (278.15, 333.15),
    P: Condition = ATMOSPHERE,
    solvents: Iterable[str] | None = None,
    boiling_T: Range = None,
    ich_class: int | None = None,
    parameters: Parameters = None,
    pairs: bool = False,
    least_g_kg: float = 50.0,
    most_g_kg: float = 2000.0,
) -> Ranking:
    """Solvents by the share of `solid` that crystallises on cooling over `T`, (cold, hot) in K.

    Those that dissolve under `least_g_kg` when hot follow the rest, whatever their yield. So do
    those that dissolve over `most_g_kg`, whose slurry could not be stirred.
    """
    (cold, hot), pressure = positive("T", T, (2,)), positive("P", P)
    least, crystal = positive("least_g_kg", least_g_kg), _crystal(solid, hot)
    if (most := positive("most_g_kg", most_g_kg)) <= least:
        raise InputError(f"most_g_kg must be above least_g_kg, which is {least:g}")

    def goal(model: Model, share: Any) -> _Trial:
        (left, mother_liquor), (held, feed) = (
            _saturated(model, crystal, T, pressure, share) for T in (cold, hot)
        )
        columns = {"recovery": 1 - left / held, "hot_g_kg": held, "cold_g_kg": left}
        return _Trial(columns, [feed, mother_liquor], (held < least) | (held > most))

    return _pure_and_paired(
        f"Solvents to crystallise {crystal.name} from {hot:g} to {cold:g} K",
        _YIELD,
        crystal,
        candidates(
            Choice(solvents, boiling_T, ich_class, parameters), [crystal.name], cold, hot, pressure
        ),
        goal,
        pairs,
        (least, most),
    )


def antisolvent(
    solid: Solid | str,
    solvent: str,
    *,
    T: Condition = ROOM_T,
    P: Condition = ATMOSPHERE,
    solvents: Iterable[str] | None = None,
    boiling_T: Range = None,
    ich_class: int | None = None,
    parameters: Parameters = None,
) -> Ranking:
    """Antisolvents by the share of `solid` that they drive out of its saturated `solvent`.

    Each is added at the best of several ratios, up to 10 kg for each kg of solvent, that leave one
    liquid.
    """
    at, pressure = positive("T", T), positive("P", P)
    crystal = _crystal(solid, at)
    require_liquid(solvent, at, pressure)
    present = [crystal.name, solvent]
    found = candidates(
        Choice(solvents, boiling_T, ich_class, parameters), present, at, at, pressure
    )

    def recovery(model: Model, ratio: Any) -> tuple[np.ndarray, np.ndarray, Solubility]:
        before = _saturated(model, crystal, at, pressure, 1.0)[0]
        after, liquid = _saturated(model, crystal, at, pressure, 1 / (1 + ratio))
        return 1 - (1 + ratio) * after / before, after, liquid

    model = mixtures(([*present, name] for name in found.names), parameters)
    recovered, grams, liquid = recovery(model, _ANTISOLVENT_RATIOS[:, None])
    stable = np.asarray(liquid.stable)
    best = np.where(stable, recovered, -np.inf).argmax(axis=0), np.arange(len(found.names))
    table = found.table.assign(
        recovery=recovered[best],
        added_kg=_ANTISOLVENT_RATIOS[best[0]],
        solubility_g_kg=grams[best],
        reason=np.select(
            [~np.asarray(liquid.ok)[best], ~stable[best], recovered[best] <= 0],
            [unanswered(liquid)[best], "forming two liquids", "giving no crystals"],
            "",
        ),
    )
    rows = with_intervals(
        ranked(table, table.recovery),
        _YIELD,
        present,
        lambda model, rows: recovery(model, rows.added_kg.to_numpy())[0],
        parameters,
    )
    title = f"Antisolvents for {crystal.name} in {solvent} at {at:g} K"
    remarks = (_constants(crystal), *doubts_about(present))
    return Ranking(title, _YIELD, rows, left_out(found.left_out, table), remarks)


class _Trial(NamedTuple):
    columns: dict[str, Any]
    liquids: list[Solubility]
    falls_short: Any = False


# From mixtures, and the mass fraction of their first solvent if they have two, to how they do.
_Goal = Callable[[Model, Any], _Trial]


def _pure_and_paired(
    title: str,
    quantity: Quantity,
    crystal: Solid,
    found: Candidates,
    goal: _Goal,
    pairs: bool,
    loadings: tuple[float, float] | None = None,
) -> Ranking:
    """First come the solvents that meet the goal, and the pairs that beat both of their own."""
    model = mixtures(([crystal.name, name] for name in found.names), found.parameters)
    table = found.table.assign(**_best(goal(model, np.ones((1, 1))), quantity))
    table = table.assign(note=noted(table.note, table.splits, "oils out"), behind=table.splits)
    if pairs and len(table) > 1:
        table = pd.concat(
            [table, _pairs(table, crystal, goal, quantity, found.parameters)], ignore_index=True
        )
        table = table.fillna({"second_solvent": ""})
        first = ["solvent", "second_solvent", "first_share"]
        table = table[first + [column for column in table if column not in first]]
    if loadings:
        notes = noted(
            table.note, table.hot_g_kg < loadings[0], f"dissolves under {loadings[0]:g} g/kg"
        )
        table["note"] = noted(
            notes, table.hot_g_kg > loadings[1], f"dissolves over {loadings[1]:g} g/kg"
        )
    rows = ranked(table, table[quantity.column], table.behind | table.falls_short)

    def measure(model: Model, rows: pd.DataFrame) -> np.ndarray:
        return goal(model, np.asarray(rows.get("first_share", 1.0))).columns[quantity.column]

    rows = rows.drop(columns=["splits", "falls_short", "behind", "best"])
    rows = with_intervals(rows, quantity, [crystal.name], measure, found.parameters)
    remarks = (_constants(crystal), *doubts_about([crystal.name]))
    return Ranking(title, quantity, rows, left_out(found.left_out, table), remarks)


def _pairs(
    pure: pd.DataFrame, crystal: Solid, goal: _Goal, quantity: Quantity, parameters: Parameters
) -> pd.DataFrame:
    places = np.array(list(combinations(range(len(pure)), 2)))
    one, other = (pure.iloc[side].reset_index(drop=True) for side in places.T)
    rows = list(zip(one.solvent, other.solvent, strict=True))
    model = mixtures(((crystal.name, *names) for names in rows), parameters)
    table = pd.DataFrame(_best(goal(model, _SHARES[:, None]), quantity))

    def alone(solvent: pd.DataFrame) -> np.ndarray:
        return np.where(solvent.splits | solvent.falls_short, -np.inf, solvent[quantity.column])

    no_gain = table[quantity.column] <= np.fmax(alone(one), alone(other))
    notes = noted(one.note + "; " + other.note, [may_react(*names) for names in rows], MAY_REACT)
    notes = notes.map(_of_a_pair)
    return table.assign(
        solvent=one.solvent,
        second_solvent=other.solvent,
        first_share=_SHARES[table.best],
        boiling_K=one.boiling_K,
        second_boiling_K=other.boiling_K,
        note=noted(notes, no_gain, "no better than one of the two"),
        reason=table.reason.mask((table.reason == "") & table.splits, "forming two liquids"),
        behind=no_gain,
    )


def _of_a_pair(notes: str) -> str:
    """What is said of either solvent, but for how it does alone."""
    return "; ".join(dict.fromkeys(n for n in notes.split("; ") if n not in ("", "oils out")))


def _best(trial: _Trial, quantity: Quantity) -> dict[str, np.ndarray]:
    """Each mixture at the best of its compositions, which are on the first axis."""
    value = trial.columns[quantity.column]
    splits = ~np.all([liquid.stable for liquid in trial.liquids], axis=0)
    falls_short = np.broadcast_to(trial.falls_short, value.shape)
    best = np.lexsort((-value, falls_short, splits), axis=0)[0]
    columns = trial.columns | {"splits": splits, "falls_short": falls_short}
    columns["reason"] = np.max([unanswered(liquid) for liquid in trial.liquids], axis=0)
    chosen = best, np.arange(len(best))
    return {name: np.asarray(values)[chosen] for name, values in columns.items()} | {"best": best}


def _saturated(
    model: Model, crystal: Solid, T: float, P: float, share: Any
) -> tuple[np.ndarray, Solubility]:
    """Grams dissolved in a kg, and the liquid. `share` is the first solvent's mass fraction."""
    masses = np.asarray(model.molar_mass)
    if len(model.components) == 2:
        amounts = np.ones((*np.shape(share), 1))
    else:
        amounts = np.stack([share, 1 - share], axis=-1) / masses[:, 1:]
    liquid = solubility(model, crystal, T=T, P=P, solvent=amounts / amounts.sum(-1, keepdims=True))
    by_mass = np.asarray(liquid.x) * masses
    return 1e3 * by_mass[..., 0] / by_mass[..., 1:].sum(-1), liquid


def _crystal(solid: Solid | str, hottest: float) -> Solid:
    crystal = read_solid(solid)
    if any(np.ndim(value) for value in crystal.fusion):
        raise InputError("each constant of the solid must be one number")
    if hottest >= crystal.melting_T:
        raise InputError(
            f"{crystal.name} melts at {crystal.melting_T:g} K, and is no solid at {hottest:g} K"
        )
    return crystal


def _constants(crystal: Solid) -> str:
    return (
        f"The solid melts at {crystal.melting_T:.1f} K, with "
        f"{crystal.fusion_enthalpy / 1e3:.3g} kJ/mol ({crystal.source})."
    )
