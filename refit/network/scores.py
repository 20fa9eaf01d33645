"""A set's scores on pairs that it was not trained on, through the public functions.

A system's deviation is the mean over at most 12 of its points, and a score is the median over
systems. A system with no answer at over a quarter of its points is infinitely wrong.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jaxeos as je
from refit.network.corpus import Corpus
from refit.network.examples import LOW_PRESSURE, ln_ideal_solubility
from refit.network.liquids import SPLIT_TABLES, covers_the_whole_range
from refit.network.peer import fitted_cubic, unifac_answers

_MOST_POINTS, _FEWEST_POINTS = 12, 4
_FEEDS = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98])
# Keeps two liquids from boiling, and hardly moves them.
UNDER_PRESSURE = 3e6


class Scorer(NamedTuple):
    """A trained set's file, and the molecules that rows refer to."""

    file: Path | str
    molecules: pd.DataFrame

    def model(self, rows: pd.DataFrame, ends: tuple[str, ...] = ("first", "second")) -> Any:
        """A mixture for each row."""
        places = rows[list(ends)].to_numpy()
        given = {
            m.Index: je.Polymer(m.smiles, m.polymer_mass)
            if m.polymer_mass
            else f"smiles:{m.smiles}"
            for m in self.molecules.iloc[np.unique(places)].itertuples()
        }
        return je.mixtures([[given[k] for k in row] for row in places], self.file)

    def bubble_pressure(self, rows: pd.DataFrame, model: Any = None) -> np.ndarray:
        model = self.model(rows) if model is None else model
        return np.asarray(je.bubble_point(model, T=rows["T"].to_numpy(), x=_both(rows.x)).P)

    def excess_enthalpy(self, rows: pd.DataFrame) -> np.ndarray:
        return np.asarray(self.excess(rows, _both(rows.x)).enthalpy)

    def gamma(self, rows: pd.DataFrame) -> np.ndarray:
        return np.exp(self.excess(rows, _both(rows.x)).ln_gamma[:, 0])

    def omega(self, rows: pd.DataFrame) -> np.ndarray:
        masses = np.array([counts["mass"] for counts in self.molecules.counts])
        return self.gamma(rows) * masses[rows.second] / masses[rows["first"]]

    def excess_volume(self, rows: pd.DataFrame) -> np.ndarray:
        return np.asarray(self.excess(rows, _both(rows.x)).volume)

    def solids(self, model: Any, places: pd.Series) -> list[je.Solid]:
        """With the corpus's constants where it has any, or else with those that a user gets."""
        solutes = self.molecules.iloc[places]
        constants = solutes.any_melting_T, solutes.any_fusion_enthalpy
        return list(map(je.Solid, (names[0] for names in model.mixtures), *constants))

    def solubility(self, rows: pd.DataFrame) -> np.ndarray:
        model, T = self.model(rows), rows["T"].to_numpy()
        return np.asarray(je.solubility(model, self.solids(model, rows["first"]), T=T).x[:, 0])

    def minor_fraction(self, rows: pd.DataFrame) -> np.ndarray:
        """Of the component that the measured liquid has less of, in the nearer predicted liquid."""
        T = rows["T"].to_numpy()
        result = je.flash(self.model(rows), T=T, P=UNDER_PRESSURE, z=_both(_FEEDS[:, None]))
        are_liquids = are_two_liquids(result)
        ends = np.asarray(result.x)[are_liquids.argmax(axis=0), np.arange(len(rows)), :2, 0]
        nearer = ends[
            np.arange(len(rows)), np.abs(ends - rows.x.to_numpy()[:, None]).argmin(axis=1)
        ]
        return np.where(are_liquids.any(axis=0), np.where(rows.x < 0.5, nearer, 1 - nearer), np.nan)

    def excess(self, rows: pd.DataFrame, x: np.ndarray) -> Any:
        return je.excess(self.model(rows), T=rows["T"].to_numpy(), P=rows.P.to_numpy(), x=x)


def are_two_liquids(flash: Any) -> np.ndarray:
    """At `UNDER_PRESSURE` a vapour has under 2,000 mol/m³, and nearly every liquid more."""
    return (np.asarray(flash.n_phases) == 2) & (np.asarray(flash.density).min(axis=-1) > 2000)


def percent(answer: Any, measured: Any) -> Any:
    return 100 * np.abs(np.log(answer / measured))


def _logarithm(answer: Any, measured: Any) -> Any:
    return np.abs(np.log(answer / measured))


def _decades(answer: Any, measured: Any) -> Any:
    return np.abs(np.log10(answer / measured))


class Score(NamedTuple):
    rows: str  # a query
    answer: Callable[[Scorer, pd.DataFrame], np.ndarray]
    deviation: Callable[[Any, Any], Any]
    peer: Callable[[str, pd.DataFrame, pd.DataFrame], np.ndarray] | None = unifac_answers


_MIXED, _LOW = "0.001 < x < 0.999", f"P <= {LOW_PRESSURE}"
SCORES = {
    "bubble pressure": Score(
        f"table == 'vle' and {_MIXED} and {_LOW}", Scorer.bubble_pressure, percent
    ),
    "excess enthalpy": Score(
        f"table == 'excess_enthalpy' and {_MIXED} and {_LOW}",
        Scorer.excess_enthalpy,
        lambda a, b: np.abs(a - b),
    ),
    "ln γ∞": Score("table == 'limiting_gamma'", Scorer.gamma, _logarithm),
    "ln γ∞, compiled": Score("table == 'limiting_gamma_brouwer'", Scorer.gamma, _logarithm),
    "solubility": Score(
        f"table == 'solubility' and 0 < x < 0.9 and {_LOW} and ideal > 0",
        Scorer.solubility,
        _decades,
    ),
    "bubble pressure above 1 MPa": Score(
        f"table == 'vle' and {_MIXED} and not {_LOW}", Scorer.bubble_pressure, percent, None
    ),
    "evaluated bubble pressure": Score(
        f"table == 'evaluated_vle' and {_MIXED}", Scorer.bubble_pressure, percent, fitted_cubic
    ),
    "excess volume": Score(
        "table == 'excess_volume' and 0.2 <= x <= 0.8 and 298 < T < 298.3",
        Scorer.excess_volume,
        lambda a, b: 1e6 * np.abs(a - b),
        None,
    ),
    "ln Ω": Score("table == 'polymer'", Scorer.omega, _logarithm, None),
    "two liquids": Score(
        f"table == 'lle' and 0 < x < 1 and {_LOW}", Scorer.minor_fraction, _decades, None
    ),
}


def scored_rows(corpus: Corpus, score: str) -> pd.DataFrame:
    rows = _with_ideal_solubility(corpus).query(SCORES[score].rows)
    if score == "two liquids":
        rows = rows.assign(value=np.minimum(rows.x, 1 - rows.x))
    if not score.startswith("ln"):
        rows = rows[rows.groupby("system").x.transform("size") >= _FEWEST_POINTS]
    return sampled(rows, "system", _MOST_POINTS)


def sampled(rows: pd.DataFrame, by: Any, count: int) -> pd.DataFrame:
    return rows.sample(frac=1, random_state=0).groupby(by).head(count).reset_index(drop=True)


def by_system(deviations: pd.Series, systems: Any) -> pd.Series:
    grouped = deviations.groupby(systems)
    return grouped.mean().where(grouped.count() >= 0.75 * grouped.size(), np.inf)


def table_of_scores(
    scorer: Scorer, corpus: Corpus, names: tuple[str, ...] = tuple(SCORES)
) -> pd.DataFrame:
    """`jaxeos` is on all systems; `shared` and `peer` are on those that the peer covers."""
    lines = []
    for name in names:
        score, rows = SCORES[name], scored_rows(corpus, name)
        rows["own"] = score.deviation(score.answer(scorer, rows), rows.value)
        peer = score.peer(name, rows, corpus.molecules) if score.peer else np.nan
        rows["peer"] = score.deviation(peer, rows.value)
        for is_new, chosen in rows.groupby("is_new"):
            own, peer = (by_system(chosen[whose], chosen.system) for whose in ("own", "peer"))
            is_shared = np.isfinite(peer)
            lines.append(
                {
                    "score": name,
                    "new": "molecules" if is_new else "pairs",
                    "systems": len(own),
                    "answered, %": 100 * np.isfinite(own).mean(),
                    "jaxeos": own.median(),
                    "in peer": is_shared.sum(),
                    "shared": own[is_shared].median(),
                    "peer": peer[is_shared].median(),
                }
            )
    return pd.DataFrame(lines).eval("ratio = shared / peer")


def false_splits(scorer: Scorer, corpus: Corpus) -> pd.Series:
    """Whether each new pair whose VLE covers the whole range is unstable at its coldest point."""
    rows = corpus.rows[~corpus.rows.is_new]
    rows = rows[~rows.pair.isin(rows.pair[rows.table.isin(SPLIT_TABLES)])].query(
        SCORES["bubble pressure"].rows
    )
    coldest = rows[covers_the_whole_range(rows)].sort_values("T").drop_duplicates("system")
    x = _both(np.linspace(0.01, 0.99, 50)[:, None])
    ln_activity = np.log(x[..., 0]) + np.asarray(
        scorer.excess(coldest.assign(P=UNDER_PRESSURE), x).ln_gamma[..., 0]
    )
    return pd.Series((np.diff(ln_activity, axis=0) < 0).any(axis=0), coldest.system)


def coverage(scorer: Scorer, corpus: Corpus) -> pd.DataFrame:
    """The share of measured points, in %, inside the 90 % interval."""
    shares = {}
    for name, function in {
        "bubble pressure": lambda rows, model: scorer.bubble_pressure(rows, model),
        "excess enthalpy": lambda rows, model: _excess_of(rows, model).enthalpy,
        "ln γ∞": lambda rows, model: np.exp(_excess_of(rows, model).ln_gamma[:, 0]),
    }.items():
        rows = scored_rows(corpus, name)
        low, high = je.interval(partial(function, rows), scorer.model(rows))
        shares[name] = 100 * rows.value.between(low, high).groupby(rows.is_new).mean()
    return pd.DataFrame(shares).rename({False: "new pairs", True: "new molecules"})


def solvent_rankings(scorer: Scorer, corpus: Corpus) -> pd.DataFrame:
    """Of new solutes near room temperature: Spearman's correlation, and whether the best is found.

    The first needs eight solvents, and the second a best one that leads by 0.1 in log₁₀.
    """
    rows = corpus.rows.query(f"table == 'solubility' and 0 < x < 0.9 and {_LOW}")
    rows = rows[corpus.molecules.part.to_numpy()[rows["first"]] == rows.part]
    rows = rows.assign(away=(rows["T"] - 300).abs()).query("away < 6").sort_values("away")
    rows = rows.drop_duplicates("system").reset_index(drop=True)
    ranks, picks = [], []
    for _, own in (
        rows.assign(found=scorer.solubility(rows)).dropna(subset="found").groupby("first")
    ):
        if len(own) >= 8:
            ranks.append(own.found.corr(own.value, "spearman"))
        if len(own) >= 3 and np.log10(own.value.nlargest(2)).diff().iloc[1] < -0.1:
            picks.append(own.found.idxmax() == own.value.idxmax())
    found = {"correlation": (len(ranks), np.median(ranks)), "best": (len(picks), np.mean(picks))}
    return pd.DataFrame(found, ["solutes", "score"])


def _excess_of(rows: pd.DataFrame, model: Any) -> Any:
    return je.excess(model, T=rows["T"].to_numpy(), P=rows.P.to_numpy(), x=_both(rows.x))


def _with_ideal_solubility(corpus: Corpus) -> pd.DataFrame:
    rows = corpus.rows
    constants = corpus.molecules[["melting_T", "fusion_enthalpy"]].to_numpy()[rows["first"]]
    return rows.assign(ideal=np.exp(ln_ideal_solubility(rows["T"].to_numpy(), *constants.T)))


def _both(first: Any) -> np.ndarray:
    return np.stack([first, 1 - first], axis=-1)
