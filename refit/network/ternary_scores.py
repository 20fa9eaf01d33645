"""A set's scores on mixtures of three components."""

import numpy as np
import pandas as pd

import jaxeos as je
from refit.network.corpus import Corpus
from refit.network.examples import LOW_PRESSURE
from refit.network.scores import Scorer, by_system, percent, sampled
from refit.network.ternaries import COLDEST, X, Y
from refit.network.third_liquids import GRID

_ENDS = ("c1", "c2", "c3")


def bubble_pressures(scorer: Scorer, corpus: Corpus) -> pd.Series:
    """By system, the deviation in %, up to 1 MPa."""
    rows = sampled(_with_all_three(corpus, "ternary_vle"), "system", 12)
    result = je.bubble_point(scorer.model(rows, _ENDS), T=rows["T"].to_numpy(), x=_shares(rows[X]))
    return by_system(percent(np.asarray(result.P), rows.P), rows.system)


def tie_lines(scorer: Scorer, corpus: Corpus) -> pd.Series:
    """By system, the mean deviation of the mole fractions, from a flash of each line's middle.

    A feed that does not split counts as both ends; of three liquids, the outer two count.
    """
    rows = sampled(_with_all_three(corpus, "ternary_lle").dropna(subset=Y), "system", 6)
    ends = np.stack([rows[X], rows[Y]], axis=1)
    model, T = scorer.model(rows, _ENDS), rows["T"].to_numpy()
    found = np.asarray(je.flash(model, T=T, P=LOW_PRESSURE, z=_shares(ends.sum(axis=1))).x)
    errors = [np.abs(found[:, order] - ends).mean(axis=(1, 2)) for order in ([0, 2], [2, 0])]
    return by_system(pd.Series(np.minimum(*errors)), rows.system)


def third_liquids(scorer: Scorer, corpus: Corpus) -> pd.Series:
    """Whether each measured system has three phases anywhere, at its first temperature."""
    rows = corpus.ternaries.query("table == 'ternary_lle'").drop_duplicates("system")
    model, T = scorer.model(rows, _ENDS), rows["T"].to_numpy()
    result = je.flash(model, T=T, P=LOW_PRESSURE, z=GRID[:, None])
    return pd.Series((np.asarray(result.n_phases) == 3).any(axis=0), rows.system)


def cosolvent_directions(scorer: Scorer, corpus: Corpus) -> pd.Series:
    """Whether about a tenth of another solvent moves a new solute's solubility the right way."""
    rows = corpus.ternaries.query(f"table == 'blend_solubility' and T > {COLDEST}")
    rows = rows[corpus.molecules.part.to_numpy()[rows.c1] == rows.part]
    swapped = rows.rename(columns={"c2": "c3", "c3": "c2", "x2": "x3", "x3": "x2"})
    rows = pd.concat([rows, swapped], ignore_index=True).eval("share = x3 / (x2 + x3)")
    rows = rows.assign(away=(rows.share - 0.1).abs(), T=rows["T"].round())
    pure, blends = rows.query("share < 1e-4"), rows.query("away < 0.06").sort_values("away")
    both = blends.merge(pure, on=[*_ENDS, "source", "T"], suffixes=("", "_pure"))
    both = both.iloc[np.argsort(np.abs(both["T"] - 298), kind="stable")].drop_duplicates([*_ENDS])
    shares = np.stack([both.share_pure, both.share])
    model = scorer.model(both, _ENDS)
    solids = scorer.solids(model, both.c1)
    solvent = np.stack([1 - shares, shares], axis=-1)
    before, after = je.solubility(model, solids, T=both["T"].to_numpy(), solvent=solvent).x[..., 0]
    return np.sign(np.asarray(after - before)) == np.sign(both.x1 - both.x1_pure)


def _with_all_three(corpus: Corpus, table: str) -> pd.DataFrame:
    return corpus.ternaries.query(
        f"table == '{table}' and x1 > 0 and x2 > 0 and x3 > 0"
        f" and T > {COLDEST} and P <= {LOW_PRESSURE}"
    )


def _shares(amounts: np.ndarray) -> np.ndarray:
    return np.asarray(amounts) / np.asarray(amounts).sum(axis=1, keepdims=True)
