"""From the corpus's rows to the examples that are trained on, sorted by how they are computed.

Beside the corpus's columns, examples have

    trust                  a weight
    partner                the first's mole fraction in the other phase, as far as it is known
    is_tied                whether that was measured; if not, training keeps improving it
    saturation1, …2        the pure components' smoothed vapour pressures, where they have any
    is_relative            whether a crystal's ideal solubility is unknown
"""

import numpy as np
import pandas as pd

from jaxeos.models.constants import R
from jaxeos.prediction.lattice import ROOM_TEMPERATURE
from refit.network.pure import PURE_TABLES, Curve, pure_rows, vapor_pressure_curves

LOW_PRESSURE = 1e6  # Pa

_HIGHEST_PRESSURE = 40e6
_MOST_IN_A_SYSTEM = 60
_WATER = "XLYOFNOQVPJJNP"  # the first block of its InChIKey
_DEFAULTS = {
    "trust": 1.0,
    "partner": 0.5,
    "is_tied": False,
    "is_relative": False,
    "saturation1": np.nan,
    "saturation2": np.nan,
}

Examples = dict[str, pd.DataFrame]


def examples_of(rows: pd.DataFrame, molecules: pd.DataFrame, pure_from: pd.DataFrame) -> Examples:
    """The smoothed vapour pressures are those of the rows `pure_from`."""
    pure = pure_rows(rows, molecules)
    rows = rows[rows.P <= _HIGHEST_PRESSURE]

    def table(*names: str) -> pd.DataFrame:
        return rows[rows.table.isin(names)]

    vle = table("vle").query("1e-7 < x < 1 - 1e-7")
    smoothed = pure if pure_from is rows else pure_rows(pure_from, molecules)
    curves = vapor_pressure_curves(smoothed, np.union1d(vle["first"], vle.second))
    vle = _with_saturation(vle, curves, molecules)
    heats = _far_from_critical(table("excess_enthalpy").query("0.001 < x < 0.999"), molecules)
    splits = table("lle", "tie_line").query("0 < x < 1")
    examples = {
        **{name: pure[pure.table == name] for name in PURE_TABLES},
        "bubble": vle[vle.P <= LOW_PRESSURE],
        "high_bubble": vle[vle.P > LOW_PRESSURE],
        "excess_enthalpy": heats,
        "limiting_gamma": table("limiting_gamma").eval("value = log(value)"),
        "compiled_gamma": table("limiting_gamma_brouwer").eval("value = log(value)"),
        "polymer": _as_activity_coefficients(table("polymer"), molecules),
        "solubility": _saturated_with_crystals(table("solubility"), molecules),
        "two_liquids": _with_other_liquid(splits),
        "one_liquid": _homogeneous(pd.concat([vle, heats]), splits),
    }
    return {name: _completed(each) for name, each in examples.items()}


def pairs_of_each(examples: Examples, count: int) -> np.ndarray:
    """In how many pairs each molecule was measured."""
    mixed = pd.concat([rows for name, rows in examples.items() if name not in PURE_TABLES])
    return np.bincount(
        mixed.drop_duplicates("pair")[["first", "second"]].to_numpy().ravel(), minlength=count
    )


def ln_ideal_solubility(T: np.ndarray, melting_T: np.ndarray, enthalpy: np.ndarray) -> np.ndarray:
    return enthalpy / R * (1 / melting_T - 1 / T)


def _completed(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(**{name: value for name, value in _DEFAULTS.items() if name not in rows})
    rows = rows[np.isfinite(rows.value)].sample(frac=1, random_state=0)
    # Of a large system, keep the points that are spread most widely.
    repeats = (
        rows.reset_index()
        .groupby(["system", rows["T"].to_numpy() // 10, rows.x.to_numpy() // 0.04])
        .cumcount()
    )
    rows = rows.iloc[np.argsort(repeats.to_numpy(), kind="stable")]
    return rows.groupby("system").head(_MOST_IN_A_SYSTEM).reset_index(drop=True)


def _with_saturation(
    vle: pd.DataFrame, curves: dict[int, Curve], molecules: pd.DataFrame
) -> pd.DataFrame:
    """The vapour starts as Raoult's law has it, with a gas's pressure extrapolated."""
    vle, T = vle.reset_index(drop=True), vle["T"].to_numpy()
    partial = []
    for k, (end, x) in enumerate((("first", vle.x), ("second", 1 - vle.x)), start=1):
        rough, trusted = np.full(len(vle), 1e2), np.full(len(vle), np.nan)
        for place, at in vle.groupby(end).indices.items():
            if curve := curves.get(place):
                rough[at] = np.exp(curve.ln_pressure(np.clip(T[at], curve.low, curve.high)))
                hottest = np.fmin(curve.high, 0.92 * molecules.critical_T[place])
                trusted[at] = np.where((curve.low < T[at]) & (T[at] < hottest), rough[at], np.nan)
        vle[f"saturation{k}"] = trusted
        partial.append(
            x * rough + np.where(vle["T"] > molecules.critical_T.to_numpy()[vle[end]], vle.P, 0)
        )
    return vle.assign(partner=partial[0] / sum(partial))


def _far_from_critical(heats: pd.DataFrame, molecules: pd.DataFrame) -> pd.DataFrame:
    """Nearer, the measured heat is mostly that of evaporating or condensing."""
    critical = molecules.critical_T.to_numpy()
    return heats[~(heats["T"] > 0.85 * np.fmin(critical[heats["first"]], critical[heats.second]))]


def _as_activity_coefficients(rows: pd.DataFrame, molecules: pd.DataFrame) -> pd.DataFrame:
    masses = np.array([counts["mass"] for counts in molecules.counts])
    return rows.assign(value=np.log(rows.value * masses[rows["first"]] / masses[rows.second]))


def _saturated_with_crystals(rows: pd.DataFrame, molecules: pd.DataFrame) -> pd.DataFrame:
    """The value is the solute's ln γ.

    A crystal without fusion constants still tells its solvents apart. Its constants are guessed,
    and cancel from the ratio of two solubilities at nearly one temperature.
    """
    rows = rows[(rows.x > 0) & (rows.x < 0.9) & (rows.P <= LOW_PRESSURE)]
    solutes = molecules.iloc[rows["first"]].set_index(rows.index)
    ideal = ln_ideal_solubility(rows["T"], solutes.melting_T, solutes.fusion_enthalpy)
    melting_T = solutes.any_melting_T.fillna(430.0).clip(lower=330.0)
    guess = ln_ideal_solubility(rows["T"], melting_T, 60.0 * melting_T)  # Walden's rule
    rows = rows.assign(value=ideal.fillna(guess) - np.log(rows.x), is_relative=ideal.isna())
    rows = rows[rows.is_relative | (ideal < 0)]
    solvents = rows.groupby("first").second.transform("nunique")
    return rows[~rows.is_relative | (solvents > 1)]


def _with_other_liquid(rows: pd.DataFrame) -> pd.DataFrame:
    """A row has one liquid. The other is any that was measured at nearly its temperature."""
    is_swapped = rows["first"] > rows.second
    rows = rows.assign(
        first=rows[["first", "second"]].min(axis=1),
        second=rows[["first", "second"]].max(axis=1),
        x=rows.x.where(~is_swapped, 1 - rows.x),
    ).reset_index(drop=True)
    partner = np.full(len(rows), np.nan)
    for at in rows.groupby("system").indices.values():
        T, P, x = rows[["T", "P", "x"]].to_numpy()[at].T
        distance = np.abs(T - T[:, None]) + np.abs(P - P[:, None]) / 1e6
        distance[np.abs(x - x[:, None]) < 0.15] = np.inf  # the same liquid
        partner[at] = np.where(distance.min(axis=1) < 4.0, x[distance.argmin(axis=1)], np.nan)
    is_tied = np.isfinite(partner)
    far_end = np.where(rows.x < 0.5, 0.98, 0.02)
    rows = rows.assign(partner=np.where(is_tied, partner, far_end), is_tied=is_tied)
    # Of a lone liquid in the middle, one cannot tell on which side the other lies.
    return rows[is_tied | ~rows.x.between(0.3, 0.7)]


def covers_the_whole_range(rows: pd.DataFrame) -> pd.Series:
    """Whether each row's system leaves no gap in composition that could hide two liquids."""
    return rows.groupby("system").x.transform(lambda x: np.diff(np.sort([0, *x, 1])).max()) < 0.2


def _homogeneous(rows: pd.DataFrame, splits: pd.DataFrame) -> pd.DataFrame:
    """Liquids that were measured, of pairs that no one has seen to split.

    What mixes with water in all proportions when hot nearly always does so at room temperature.
    """
    rows = rows[(rows.P <= LOW_PRESSURE) & ~rows.pair.isin(splits.pair)].reset_index(drop=True)
    is_aqueous = rows.pair.str.contains(_WATER)
    cooled = rows[is_aqueous & covers_the_whole_range(rows) & rows["T"].between(300, 400)]
    cooled = cooled.assign(T=ROOM_TEMPERATURE, system=-cooled.system, trust=2.0)
    return pd.concat([rows.assign(trust=1.0), cooled]).query("0.02 <= x <= 0.98")
