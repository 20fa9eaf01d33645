"""With the network and the fluids fixed, fit each measured pair's own constants."""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from jaxeos.prediction.forms.shaped import FORM
from jaxeos.prediction.sets import pair_key
from refit.network.comparison import Linearized, compare_all, with_partners_found
from refit.network.examples import ROUGH_KINDS, WITHOUT_ENERGIES, Examples, worth
from refit.network.least_squares import Term, least_squares
from refit.network.phases import Constants
from refit.network.residuals import KINDS, Rows
from refit.network.series import series_examples
from refit.network.third_liquids import binaries_of, false_liquids, systems_of_two_liquids

# About how far the network's constants are from the true ones.
_SPREADS = {
    "xi": 0.004,
    "xi_slope": 0.008,
    "xi_curvature": 0.01,
    "local_energy": 0.003,
    "local_slope": 0.008,
    "local_curvature": 0.01,
    "affinity": 0.2,
    "volume_excess": 0.002,
}
# Measurements of one pair agree more closely than the scales that suit a prediction.
_PRECISION = {
    "excess_enthalpy": 3.0,
    "excess_volume": 2.0,
    "plain_bubble": 2.0,
    "low_vapor": 3.0,
    "high_bubble": 1.5,
    "high_vapor": 3.0,
    "two_liquids": 6.0,
    "one_liquid": 10.0,
    "no_middle_liquid": 3.0,
    "ternary_bubble": 3.0,
    "tie_line": 3.0,
    "no_third_liquid": 3.0,
}
# A member of a series is about 0.04 in ln γ∞ from its neighbours' mean, and 0.02 in its stability.
_SERIES_PRECISION = {"limiting_gamma": 2.0, "stability": 2.5}
_MANY_POINTS = 24
_RESTARTS = 2
_FEWEST_ROWS = 3  # with fewer, a slip in one could not be told from a fact
# A third liquid that is pushed away may leave a smaller one, which is then pushed harder.
_THIRD_LIQUID_PRECISIONS = (16.0, 32.0, 64.0, 64.0, 128.0, 128.0, 128.0)
_HELD_PRECISION = 1.0  # meanwhile, a binary's ln γ may move by about 0.08


class Pairs(NamedTuple):
    """The fields of a `TrainedSet` that hold its pairs' own constants."""

    pair_keys: np.ndarray
    pair_changes: np.ndarray
    is_pair_measured: np.ndarray


def refine_pairs(
    examples: Examples,
    constants_of: Callable[[Rows], Constants],
    molecules: pd.DataFrame,
    places: np.ndarray,
) -> Pairs:
    """`places` are those of the `molecules` in the set."""
    rows, measured = _rows_to_fit(examples, places)
    pairs = np.concatenate([each.ends for each in rows.values() if each.ends.shape[1] == 2])
    series = series_examples(molecules, pairs)
    systems = systems_of_two_liquids(examples, molecules[places >= 0])
    listed = *rows.values(), *(each for _, each, _ in series), systems
    keys = np.unique(np.concatenate([_keys(places[each.ends]).ravel() for each in listed]))
    fit = _Fit(constants_of, places, keys)

    # With both pressures and heats to hold them, a pair's constants may go much further.
    heats = rows["excess_enthalpy"]
    well_measured = np.intersect1d(
        *(_with_rows(_MANY_POINTS, places, each) for each in (rows["plain_bubble"], heats))
    )
    is_at_room = np.abs(heats.T - 298) < 10
    heats.trust[is_at_room & np.isin(_keys(places[heats.ends])[:, 0], well_measured)] *= 6
    is_free = np.isin(keys, well_measured)
    freedom = np.where(is_free[:, None], [5 if "local" in name else 2 for name in _NAMES], 1)
    spreads = freedom * [_SPREADS[name] for name in _NAMES]

    terms = [fit.term(name, each, _PRECISION.get(name, 1.0)) for name, each in rows.items()]
    for name, each, sums in series:
        terms.append(fit.term(name, each, _SERIES_PRECISION[name], sums))
    changes = fit.solve(terms, spreads)
    # These have far to go, and kinks shorten their steps too soon.
    is_far = is_free | np.isin(keys, _with_rows(_MANY_POINTS, places, rows["two_liquids"]))
    for _ in range(_RESTARTS):
        changes = fit.solve(terms, spreads, changes, np.flatnonzero(is_far))
    changes = _without_third_liquids(fit, terms, spreads, changes, systems)
    is_changed = changes.any(axis=1)
    changes = np.tensordot(changes[is_changed], _MOVES, 1).astype(np.float32)
    return Pairs(keys[is_changed], changes, np.isin(keys[is_changed], measured))


class _Fit(NamedTuple):
    """The pairs with these sorted `keys` are the owners of `least_squares`."""

    constants_of: Callable[[Rows], Constants]
    places: np.ndarray
    keys: np.ndarray

    def owners(self, rows: Rows) -> np.ndarray:
        return np.searchsorted(self.keys, _keys(self.places[rows.ends]))

    def term(self, name: str, rows: Rows, precision: float, sums: Any = None) -> Term:
        rows = with_partners_found(name, rows, self.constants_of(rows))
        return Term(name, rows, self.owners(rows), precision, sums)

    def solve(
        self, terms: list[Term], spreads: np.ndarray, start: Any = 0.0, only: Any = None
    ) -> np.ndarray:
        """The prior has no outliers: constants far from the network's would spoil ternaries."""
        return least_squares(terms, self.linearize, spreads, start, only, prior_outlier=np.inf)[0]

    def constants(self, rows: Rows, changes: np.ndarray) -> Constants:
        of_molecules, of_pairs = self.constants_of(rows)
        of_pairs[self._in_matrices(rows)] += np.tensordot(changes, _MOVES, 1)
        return Constants(of_molecules, of_pairs)

    def linearize(self, name: str, rows: Rows, changes: np.ndarray) -> Linearized:
        compared, slopes = compare_all(name, rows, self.constants(rows, changes))
        return compared, np.tensordot(
            slopes.pairs[self._in_matrices(rows)], _MOVES, ((2, 3), (1, 2))
        )

    def _in_matrices(self, rows: Rows) -> tuple[np.ndarray, ...]:
        """For `[row, pair, order]`; in the first order, the set's earlier molecule is first."""
        places = self.places[rows.ends]
        slots = _slots(places)
        ends = np.where(np.diff(places[:, slots]) > 0, slots, slots[:, ::-1])
        return np.arange(len(ends))[:, None, None], ends, ends[..., ::-1]


def _without_third_liquids(
    fit: _Fit, terms: list[Term], spreads: np.ndarray, changes: np.ndarray, systems: Rows
) -> np.ndarray:
    """The binaries are held, or a third liquid could be removed by splitting a miscible pair."""
    binaries = binaries_of(systems)
    held = fit.linearize("limiting_gamma", binaries, changes[fit.owners(binaries)])[0].residual
    binaries = binaries._replace(value=held * KINDS["limiting_gamma"].scale)
    each_alone = sparse.eye_array(len(held), format="csr")
    terms = [*terms, fit.term("limiting_gamma", binaries, _HELD_PRECISION, each_alone)]

    def faults(changes: np.ndarray) -> tuple[Rows, np.ndarray]:
        """And in how many of them each pair is."""
        found = false_liquids(systems, fit.constants(systems, changes[fit.owners(systems)]))
        return found, np.bincount(fit.owners(found).ravel(), minlength=len(changes))

    (found, counts), is_fixed = faults(changes), np.zeros(len(changes), bool)
    for precision in _THIRD_LIQUID_PRECISIONS:
        if not len(found.T):
            break
        terms.append(fit.term("one_liquid_between", found, precision))
        moving = np.setdiff1d(terms[-1].owners, np.flatnonzero(is_fixed))
        tried = fit.solve(terms, spreads, changes, moving)
        found, new_counts = faults(tried)
        # A pair that gains several faults in its other ternaries goes back, and stays there.
        is_worse = (new_counts > counts + 1) & np.isin(np.arange(len(changes)), moving)
        is_fixed |= is_worse
        changes = np.where(is_worse[:, None], changes, tried)
        counts = np.where(is_worse, counts, new_counts)
        found = found.take(~is_worse[fit.owners(found)].any(axis=1))
    return changes


def _rows_to_fit(examples: Examples, places: np.ndarray) -> tuple[dict[str, Rows], np.ndarray]:
    """By kind; and the keys of the pairs whose energies were measured often enough to be fitted."""
    tables = {
        "plain_bubble" if name == "bubble" else name: table
        for name, table in examples.items()
        if KINDS[name].components > 1 and name not in ROUGH_KINDS
    }
    tables["solubility"] = tables["solubility"].query("is_tied")
    trusts = {name: worth(each) for name, each in tables.items()}
    # One liquid's pressures at many temperatures tell no more than two would.
    liquids = tables["plain_bubble"].groupby(["system", "source"]).x.transform("nunique")
    trusts["plain_bubble"] = worth(tables["plain_bubble"], most=2 * liquids)
    rows = {name: Rows.of(name, each.assign(trust=trusts[name])) for name, each in tables.items()}
    of_energies = [n for n in rows if KINDS[n].components == 2 and n not in WITHOUT_ENERGIES]
    measured = _with_rows(_FEWEST_ROWS, places, *(rows[name] for name in of_energies))
    for name in of_energies:
        rows[name] = rows[name].take(np.isin(_keys(places[rows[name].ends])[:, 0], measured))
    # A pair that is in many ternaries would otherwise be fitted to what is amiss in those.
    triples = [each.ends for name, each in rows.items() if KINDS[name].components == 3]
    ternaries = pd.Series(_keys(np.unique(np.sort(places[np.vstack(triples)]), axis=0)).ravel())
    of_pairs = ternaries.value_counts()
    for each in (rows[name] for name in rows if KINDS[name].components == 2):
        counts = of_pairs.reindex(_keys(places[each.ends])[:, 0], fill_value=0)
        each.trust[:] *= np.sqrt(1 + counts.to_numpy())
    return {name: each for name, each in rows.items() if len(each.T)}, measured


def _with_rows(fewest: int, places: np.ndarray, *rows: Rows) -> np.ndarray:
    keys = np.concatenate([_keys(places[each.ends]) for each in rows])
    keys, counts = np.unique(keys, return_counts=True)
    return keys[counts >= fewest]


def _slots(places: np.ndarray) -> np.ndarray:
    """The two components of each of a row's pairs."""
    return np.array([*combinations(range(places.shape[1]), 2)])


def _keys(places: np.ndarray) -> np.ndarray:
    return pair_key(*np.moveaxis(places[:, _slots(places)], -1, 0))


def _pair_moves() -> tuple[list[str], np.ndarray]:
    """Each symmetric constant once and each ordered one twice: names, `[move, order, constant]`."""
    ways = [
        (name, way)
        for name, constant in FORM.of_pair.items()
        for way in ([np.ones(2)] if constant.is_symmetric else np.eye(2))
    ]
    moves = [np.outer(way, np.array([*FORM.of_pair]) == name) for name, way in ways]
    return [name for name, _ in ways], np.array(moves)


_NAMES, _MOVES = _pair_moves()
