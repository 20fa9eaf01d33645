"""From the corpus's rows to the examples that are trained on, sorted by their kind of residual.

Beside the corpus's columns, examples have

    trust                  a weight
    size                   what the residual is divided by
    partner                the first's mole fraction in the other phase, as far as it is known
    is_tied                whether that was measured; if not, training keeps improving it. Of a
                           solubility or a heat capacity, whether the crystal's or gas's were
    saturation1, …2        the pure components' smoothed vapour pressures, where they have any
    third; x2, partner2    a ternary's third component, and the second's fractions
    trial, trial2          a liquid that must not form
"""

import numpy as np
import pandas as pd

from jaxeos.models.constants import R
from refit.handbook import REFERENCE
from refit.network.corpus import Corpus
from refit.network.heat_capacities import ideal_gas_cp_at
from refit.network.liquids import (
    SPLIT_TABLES,
    WATER,
    between_two_liquids,
    homogeneous,
    with_other_liquid,
)
from refit.network.pure import PURE_TABLES, Curve, pure_rows, vapor_pressure_curves
from refit.network.residuals import ENDS, KINDS
from refit.network.ternaries import ternary_examples

LOW_PRESSURE = 1e6  # Pa
# These tell of so many molecules, each once and roughly, that none gets constants of its own.
ROUGH_KINDS = ("molar_solubility",)
# These say only what does not happen, or nothing of a pair's energies.
WITHOUT_ENERGIES = ("one_liquid", "no_middle_liquid", "no_third_liquid", "excess_volume")

_HIGHEST_PRESSURE = 60e6
_MOST_IN_A_SYSTEM = {"excess_volume": 12, "density": 100, "tie_line": 90, "high_bubble": 96}
_USUAL_MOST = 48
_INDEPENDENT_POINTS = 16
_IONISING = ("site carboxylic acid", "site other acid", "site amine", "site tertiary amine")
_CRITICAL_PACKING = 0.28  # where the search for it starts
_DEFAULTS = {
    **dict.fromkeys(["trust", "size", "value"], 1.0),
    **dict.fromkeys(["partner", "trial"], 0.5),
    **dict.fromkeys(["saturation1", "saturation2"], np.nan),
    "is_tied": False,
    "is_liquid": True,
}

Examples = dict[str, pd.DataFrame]


def examples_of(corpus: Corpus, pure_from: Corpus | None = None) -> Examples:
    """The smoothed vapour pressures are the corpus's own, or those of `pure_from`."""
    rows, molecules = corpus.rows, corpus.molecules
    pure = pure_rows(rows, molecules)
    smoothed = pure_rows(pure_from.rows, molecules) if pure_from else pure
    examples = _pure_examples(pure, molecules) | binary_examples(rows, molecules, smoothed)
    examples |= ternary_examples(corpus.ternaries)
    return {name: _thinned(name, completed(each)) for name, each in examples.items()}


def binary_examples(rows: pd.DataFrame, molecules: pd.DataFrame, pure: pd.DataFrame) -> Examples:
    rows = rows[rows.P <= _HIGHEST_PRESSURE]

    def table(*names: str) -> pd.DataFrame:
        return rows[rows.table.isin(names)]

    vle = table("vle", "evaluated_vle", "classic_vle").query("1e-7 < x < 1 - 1e-7")
    curves = vapor_pressure_curves(pure, np.union1d(vle["first"], vle.second))
    vle = _with_saturation(vle, curves, molecules)
    heats = _far_from_critical(table("excess_enthalpy").query("0.001 < x < 0.999"), molecules)
    splits = table(*SPLIT_TABLES).query("0 < x < 1")
    low = pd.concat([vle, heats]).query(f"P <= {LOW_PRESSURE}")
    return {
        "bubble": vle[vle.P <= LOW_PRESSURE],
        "low_vapor": _of_the_lesser_in_the_vapor(vle[vle.P <= LOW_PRESSURE]),
        "high_bubble": vle[vle.P > LOW_PRESSURE],
        "high_vapor": _of_the_lesser_in_the_vapor(vle[vle.P > LOW_PRESSURE]),
        # Large heats are measured and predicted less closely, and would drown the others.
        "excess_enthalpy": heats.assign(size=np.sqrt(1 + heats.value.abs() / 2000)),
        "excess_volume": table("excess_volume").query("-5e-6 < value < 3e-6"),
        "limiting_gamma": table("limiting_gamma", "evaluated_gamma").eval("value = log(value)"),
        "compiled_gamma": table("limiting_gamma_brouwer").eval("value = log(value)"),
        "polymer": _as_activity_coefficients(table("polymer"), molecules),
        "solubility": _saturated_with_crystals(table("solubility"), molecules),
        "molar_solubility": _from_concentrations(table("molar_solubility"), molecules),
        "solvation": table("solvation"),
        "two_liquids": with_other_liquid(splits),
        "one_liquid": homogeneous(low, table("one_liquid"), splits),
        "no_middle_liquid": between_two_liquids(splits),
        # The tables give four decimals, so only the concentrated rows tell of bonds between.
        "bonds_between": table("bonds_between").eval("size = value + 6e-4\ntrust = value / 3e-4"),
        "bonds_within": table("bonds_within").eval("size = value + 6e-4"),
    }


def mixture_ends(examples: Examples) -> np.ndarray:
    """The pairs whose energies were measured, each once, as two places in rising order."""
    ends = [
        rows[list(ENDS[:2])]
        for name, rows in examples.items()
        if KINDS[name].components == 2 and name not in (*ROUGH_KINDS, *WITHOUT_ENERGIES)
    ]
    return np.unique(np.sort(np.concatenate(ends), axis=1), axis=0)


def pairs_of_each(examples: Examples, count: int) -> np.ndarray:
    """In how many pairs each molecule was measured."""
    return np.bincount(mixture_ends(examples).ravel(), minlength=count)


def worth(table: pd.DataFrame, most: pd.Series | float = np.inf) -> pd.Series:
    """Each example's `trust`, less where one source gives more points than can be independent."""
    points = table.groupby(["system", "source"])["T"].transform("size")
    return table.trust * np.minimum(np.minimum(most, _INDEPENDENT_POINTS) / points, 1.0)


def ln_ideal_solubility(T: np.ndarray, melting_T: np.ndarray, enthalpy: np.ndarray) -> np.ndarray:
    return enthalpy / R * (1 / melting_T - 1 / T)


def completed(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(**{name: value for name, value in _DEFAULTS.items() if name not in rows})
    return rows[np.isfinite(rows.value)].reset_index(drop=True)


def _thinned(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Of a large system, keep the points that are spread most widely."""
    rows = rows.sample(frac=1, random_state=0).reset_index(drop=True)
    repeats = rows.groupby(["system", rows["T"] // 10, rows.x // 0.04]).cumcount()
    rows = rows.iloc[np.argsort(repeats.to_numpy(), kind="stable")]
    most = _MOST_IN_A_SYSTEM.get(name, _USUAL_MOST)
    return rows.groupby("system").head(most).reset_index(drop=True)


def _pure_examples(pure: pd.DataFrame, molecules: pd.DataFrame) -> Examples:
    tables = {name: pure[pure.table == name] for name in PURE_TABLES}
    critical = tables.pop("critical").assign(partner=_CRITICAL_PACKING)
    heats, cp = tables["enthalpy"], tables["heat_capacity"]
    ideal, is_measured = ideal_gas_cp_at(molecules, cp["first"].to_numpy(), cp["T"].to_numpy())
    # Water's density maximum lies in differences that are far below the usual error.
    slopes = tables["expansivity"]
    is_cold_water = slopes.pair.str.contains(WATER) & (slopes["T"] < 320)
    return tables | {
        "critical_T": critical,
        "critical_P": critical,
        "enthalpy": heats.assign(size=np.maximum(heats.value.abs(), 3 * R * heats["T"])),
        "heat_capacity": cp.assign(
            value=cp.value - ideal,
            size=cp.value,
            is_tied=is_measured,
            trust=cp.trust * np.where(is_measured, np.where(cp["rank"] == REFERENCE, 1, 3), 1),
        ),
        "expansivity": slopes.assign(
            size=np.maximum(slopes.value / 1e-3, 0.4), trust=slopes.trust * (1 + 4 * is_cold_water)
        ),
    }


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

    A crystal whose fusion constants are estimates still tells its solvents apart: they cancel from
    the ratio of two solubilities at nearly one temperature.
    """
    rows = rows[(rows.x > 0) & (rows.x < 0.9) & (rows.P <= LOW_PRESSURE)]
    solutes = molecules.iloc[rows["first"]].set_index(rows.index)
    ideal = ln_ideal_solubility(rows["T"], solutes.any_melting_T, solutes.any_fusion_enthalpy)
    is_sure = ~solutes.is_estimated | solutes.fusion_enthalpy.notna()
    return rows.assign(value=ideal - np.log(rows.x), is_tied=is_sure)[ideal < 0]


def _from_concentrations(rows: pd.DataFrame, molecules: pd.DataFrame) -> pd.DataFrame:
    """As solubilities of crystals or of liquids. What may ionise in water is trusted less."""
    volumes = np.array([counts["volume"] for counts in molecules.counts])
    volumes = np.where(volumes < 20, 1.08e-6, 1.35e-6) * volumes  # from McGowan's; water is dense
    solute, solvent = rows.value, (1 - rows.value * volumes[rows["first"]]) / volumes[rows.second]
    rows = rows.assign(x=solute / (solute + solvent))[(solvent > 0) & (solute > 0)]
    solutes = molecules.iloc[rows["first"]].set_index(rows.index)
    ideal = ln_ideal_solubility(rows["T"], solutes.any_melting_T, solutes.any_fusion_enthalpy)
    is_aqueous = rows.pair.str.contains(WATER)
    ionises = solutes.counts.map(lambda counts: not counts.keys().isdisjoint(_IONISING))
    rows = rows.assign(
        value=np.minimum(ideal, 0) - np.log(rows.x),
        trust=np.where(is_aqueous, np.where(ionises, 0.3, 1.0), 3.0),
    )
    # A liquid that dissolves well is not nearly pure beside its solution.
    return rows[(ideal < 0) & (rows.x < 0.5) | (rows.x < 0.005)]


def _of_the_lesser_in_the_vapor(vle: pd.DataFrame) -> pd.DataFrame:
    """The pressure says little of where an azeotrope lies, or of water in a dense gas."""
    vle = vle.assign(partner=vle.y).query("1e-4 < partner < 1 - 1e-4")
    turned = vle.assign(first=vle.second, second=vle["first"], x=1 - vle.x, partner=1 - vle.partner)
    return pd.concat([vle, turned]).query("partner < 0.5")
