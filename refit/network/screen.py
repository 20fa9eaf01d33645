"""The sets of measurements that contradict other sets, other properties or their neighbours.

A set is what one paper gives of one property of one system; in a compilation of γ∞, it is one row.
The judge is a network without its pairs' own constants, which cannot learn a slip by heart. Being
far from it condemns no set, for it may be wrong: there must be other measurements that it does fit.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxeos.prediction.sets import Species, TrainedSet
from refit.network.comparison import compare_all, constants_of, with_partners_found
from refit.network.corpus import Corpus
from refit.network.examples import binary_examples, completed
from refit.network.liquids import SPLIT_TABLES, inside_gaps
from refit.network.pure import pure_rows
from refit.network.residuals import Rows
from refit.network.ternaries import COLDEST

# The kinds that are screened, and the property that each measures.
_PROPERTIES = {
    **dict.fromkeys(["bubble", "high_bubble"], "bubble pressures"),
    **dict.fromkeys(["limiting_gamma", "compiled_gamma"], "γ∞"),
    "solvation": "solvation energies",
    "two_liquids": "liquid–liquid equilibria",
    "excess_enthalpy": "excess enthalpies",
    "excess_volume": "excess volumes",
    "solubility": "solubilities",
}
# These all measure the excess Gibbs energy, and so can contradict each other.
_OF_GIBBS_ENERGY = ("bubble pressures", "γ∞", "solvation energies", "liquid–liquid equilibria")
# In usual residuals. Far is 20 % in a bubble pressure, and a factor of two in γ∞.
_NEAR, _FAR = 2.5, 8.0
_POINTS = 12
_FEWEST_NEIGHBOURS = 3
_ALIKE = 0.45  # of the median distance between two molecules' embeddings


def screen(corpus: Corpus, trained: TrainedSet, species: Species) -> pd.DataFrame:
    """By `set`: its table, source and molecules, and the reason to leave it out."""
    sets = _deviations(corpus, trained, species)
    is_alike = _likeness(species, np.union1d(sets["first"], sets.second))
    of_pairs, of_properties = sets.groupby("pair"), sets.groupby("property")
    reasons = {
        own.Index: _reason(
            own, of_pairs.get_group(own.pair), of_properties.get_group(own.property), is_alike
        )
        for own in sets[sets.deviation > _FAR].itertuples()
    }
    found = sets.assign(reason=pd.Series(reasons, dtype=object)).dropna(subset="reason")
    rows = corpus.rows[~corpus.rows.set.isin(found.index)]
    seen = rows.query("table == 'one_liquid'")
    inside = seen[seen.set.isin(inside_gaps(seen, rows[rows.table.isin(SPLIT_TABLES)]))]
    cold = corpus.ternaries.query(f"table == 'blend_solubility' and T < {COLDEST}")
    cold = cold.rename(columns={"c1": "first", "c2": "second"})
    more = {"it has one liquid where two were measured": inside, "its temperatures are in °C": cold}
    found = pd.concat(
        [found, *(t.groupby("set").first().assign(reason=r) for r, t in more.items())]
    )
    names = {end: corpus.molecules.name.to_numpy()[found[end]] for end in ("first", "second")}
    return found.assign(**names)[["table", "source", "first", "second", "reason"]]


def without(corpus: Corpus, screened: pd.DataFrame) -> Corpus:
    rows, ternaries = (t[~t.set.isin(screened.index)] for t in (corpus.rows, corpus.ternaries))
    return Corpus(corpus.molecules, rows, ternaries)


def _deviations(corpus: Corpus, trained: TrainedSet, species: Species) -> pd.DataFrame:
    """Each set's median residual, as it is and with its mole fractions `swapped`."""

    def sizes(name: str, table: pd.DataFrame) -> np.ndarray:
        rows = Rows.of(name, table)
        constants = constants_of(trained, species, rows)
        compared = compare_all(name, with_partners_found(name, rows, constants), constants)[0]
        return np.where(compared.is_sound, np.abs(compared.residual), np.nan)

    pure = pure_rows(corpus.rows, corpus.molecules)
    examples, tables = binary_examples(corpus.rows, corpus.molecules, pure), []
    for name, measures in _PROPERTIES.items():
        table = completed(
            examples[name].sample(frac=1, random_state=0).groupby("set").head(_POINTS)
        )
        table = table.assign(property=measures, deviation=sizes(name, table), swapped=np.nan)
        if name.endswith(("bubble", "excess_enthalpy")):
            table["swapped"] = sizes(name, table.eval("x = 1 - x"))
        tables.append(table)
    labels = dict.fromkeys(["table", "source", "first", "second", "pair", "system"], "first")
    medians = dict.fromkeys(["deviation", "swapped"], "median")
    return pd.concat(tables).groupby("set").agg(labels | {"property": "first"} | medians)


def _reason(
    own, of_pair: pd.DataFrame, of_property: pd.DataFrame, is_alike: Callable
) -> str | None:
    if own.swapped < _NEAR:
        return "it fits with its components swapped"
    same = of_pair[(of_pair.system == own.system) & (of_pair.property == own.property)]
    fitting, failing = same[same.deviation < _NEAR], same[same.deviation > _FAR / 2]
    if _votes(fitting) >= _votes(failing):
        return f"it contradicts {fitting.source.iloc[0]}"
    if failing.source.nunique() > 1:
        return None  # another source agrees that the network is wrong
    if own.property in _OF_GIBBS_ENERGY:
        others = of_pair[of_pair.property.isin(_OF_GIBBS_ENERGY)].drop(same.index)
        if len(others) and others.deviation.median() < _NEAR:
            return f"it contradicts the pair's {others.sort_values('deviation').property.iloc[0]}"
        if len(others):
            return None
    first, second = of_property["first"].to_numpy(), of_property.second.to_numpy()
    is_neighbour = (first == own.first) & is_alike(own.second)[second]
    is_neighbour |= (second == own.second) & is_alike(own.first)[first]
    neighbours = of_property[is_neighbour & (of_property.pair != own.pair)]
    by_pair = neighbours.groupby("pair").deviation.median()
    if len(by_pair) >= _FEWEST_NEIGHBOURS and by_pair.quantile(0.75) < _NEAR:
        return f"it contradicts {len(by_pair)} pairs of like molecules"
    return None


def _votes(sets: pd.DataFrame) -> int:
    """An evaluated table of equilibria was put together from several papers."""
    return len(sets) + 2 * sets.table.isin(["evaluated_lle", "evaluated_vle"]).sum()


def _likeness(species: Species, measured: np.ndarray) -> Callable[[int], np.ndarray]:
    """From a molecule's place, whether each other is like it."""
    points = species.embeddings.reshape(len(species.embeddings), -1).astype(np.float32)
    others = np.random.default_rng(0).permutation(measured)
    usual = np.median(np.linalg.norm(points[measured] - points[others], axis=1))
    return lambda place: np.linalg.norm(points - points[place], axis=1) < _ALIKE * usual
