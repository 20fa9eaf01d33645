"""The examples of three components. Their columns are described in `examples`."""

import numpy as np
import pandas as pd

X, Y = (["x1", "x2", "x3"], ["y1", "y2", "y3"])
COLDEST = 150.0  # K; a colder liquid was entered in °C
_LEAST_FRACTION = 2e-4  # in a tie line; what is printed as less has hardly one digit
_TRIALS = 6  # for each tie line


def ternary_examples(ternaries: pd.DataFrame) -> dict[str, pd.DataFrame]:
    rows = ternaries[ternaries["T"] > COLDEST].reset_index(drop=True)
    bubbles = rows[(rows.table == "ternary_vle") & (rows[X] > 0).all(axis=1)]
    lines = rows[(rows.table == "ternary_lle") & (rows.P <= 1e6)]
    lines = lines[np.abs(lines[X].to_numpy() - lines[Y].to_numpy()).max(axis=1) > 0.1]
    return {
        "ternary_bubble": _examples(bubbles, bubbles[X], bubbles[Y].fillna(1 / 3)),
        "tie_line": pd.concat([_of_one_component(lines, k) for k in range(3)]),
        "no_third_liquid": _with_trials(lines),
        "blend_solubility": _in_two_blends(rows[rows.table == "blend_solubility"]),
    }


def _examples(rows: pd.DataFrame, x: np.ndarray, y: np.ndarray, first: int = 0) -> pd.DataFrame:
    """With the component at the place `first` moved to the front."""
    ends = np.roll(rows[["c1", "c2", "c3"]], -first, axis=1).T
    columns = dict(zip(("first", "second", "third"), ends, strict=True))
    for name, fractions in (("x", x), ("partner", y)):
        fractions = np.maximum(np.roll(fractions, -first, axis=1), 1e-7)
        columns[name], columns[f"{name}2"], _ = (fractions / fractions.sum(axis=1)[:, None]).T
    return rows[["system", "source", "T", "P"]].assign(**columns, trial2=0.0)


def _of_one_component(lines: pd.DataFrame, component: int) -> pd.DataFrame:
    """The error of a trace's activity moves a tie line little."""
    rows = _examples(lines, lines[X], lines[Y], component)
    lesser = rows[["x", "partner"]].min(axis=1)
    return rows.assign(size=(lesser + 0.01) ** -0.5)[lesser > _LEAST_FRACTION]


def _with_trials(lines: pd.DataFrame) -> pd.DataFrame:
    """Most lie between a tie line's ends or beside it, as a third liquid does; some anywhere."""
    random, lines = np.random.default_rng(0), lines.loc[lines.index.repeat(_TRIALS)]
    share = random.uniform(0.12, 0.88, (len(lines), 1))
    trials = share * lines[X].to_numpy() + (1 - share) * lines[Y].to_numpy() + 1e-3
    trials *= np.exp(random.normal(size=trials.shape) * random.choice([0.0, 0.3], share.shape))
    anywhere = random.dirichlet(np.ones(3), len(lines))
    trials = np.where(random.random(share.shape) < 0.2, anywhere, trials)
    trial, trial2, _ = (trials / trials.sum(axis=1)[:, None]).T
    rows = _examples(lines, lines[X], lines[Y]).assign(trial=trial, trial2=trial2)
    # The plane needs the activity of each component in both liquids.
    return rows[(lines[X + Y] > _LEAST_FRACTION).all(axis=1).to_numpy()]


def _in_two_blends(rows: pd.DataFrame) -> pd.DataFrame:
    """A crystal has one activity in all the blends of a paper, at one temperature."""
    rows = rows[rows.x1.between(1e-7, 0.5)].sample(frac=1, random_state=0)
    others = rows.groupby(["source", "c1", "c2", "c3", rows["T"].round()])[X].shift()
    rows, others = rows[others.x1.notna()], others.dropna()
    return _examples(rows, rows[X], others)
