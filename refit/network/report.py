"""The tables of docs/prediction.md."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from refit.network import checks, scores, ternary_scores
from refit.network.corpus import Corpus
from refit.network.scores import Scorer
from refit.network.screen import without
from refit.network.split import TEST

Tables = Iterator[tuple[str, pd.DataFrame | pd.Series]]

_NAMED_FLUIDS = ["Water", "CarbonDioxide", "Methanol", "Ammonia", "Methane", "Nitrogen"]
_SUMMARY = ["size", "median"]


def report(corpus: Corpus, screened: pd.DataFrame, for_scores: Path, shipped: Path) -> Tables:
    """The scores are on uncleaned data, but for one table."""
    scorer, test = Scorer(for_scores, corpus.molecules), corpus.part(TEST)
    yield "Sets that the screen left out", screened.groupby("table").size()
    yield from on_a_part(scorer, test)
    yield "The same without screened sets", scores.table_of_scores(scorer, without(test, screened))
    yield from of_a_set(Scorer(shipped, corpus.molecules), corpus)


def on_a_part(scorer: Scorer, part: Corpus) -> Tables:
    yield "Miscible new pairs that split", scores.false_splits(scorer, part).agg(["size", "sum"])
    yield "Points inside the 90 % interval, %", scores.coverage(scorer, part)
    yield "New solutes' solvents", scores.solvent_rankings(scorer, part)
    directions = ternary_scores.cosolvent_directions(scorer, part)
    yield "Cosolvents' directions that are right", directions.agg(["size", "mean"])
    yield from _of_ternaries(scorer, part, "New ternaries")
    yield "Median deviations", scores.table_of_scores(scorer, part)


def of_a_set(scorer: Scorer, corpus: Corpus) -> Tables:
    fluids = checks.reference_fluids(scorer.file)
    fluids.loc[median := f"median of {len(fluids)}"] = fluids.median()
    yield "CoolProp's fluids, %", fluids.loc[[median, *_NAMED_FLUIDS]].T
    yield "Solvents' heat capacities, %", checks.solvents_heat_capacities(scorer.file).agg(_SUMMARY)
    yield "Series with a kink of 0.2", (checks.kinks(scorer.file) > 0.2).agg(["size", "sum"])
    bonds = checks.bonds_between_alkoxyethanols(scorer.file)
    yield "Bonds between alkoxyethanols, %", bonds.agg([*_SUMMARY, "max"])
    yield from _of_ternaries(scorer, corpus, "All ternaries")


def _of_ternaries(scorer: Scorer, corpus: Corpus, title: str) -> Tables:
    deviations = {
        "bubble pressure, %": ternary_scores.bubble_pressures(scorer, corpus),
        "tie lines": ternary_scores.tie_lines(scorer, corpus),
    }
    yield title, pd.DataFrame({name: each.agg(_SUMMARY) for name, each in deviations.items()})
    third = ternary_scores.third_liquids(scorer, corpus)
    yield f"{title} with a third liquid", third.agg(["size", "sum"])
