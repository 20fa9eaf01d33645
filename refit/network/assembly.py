"""From the network's weights to a whole trained set."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxeos.prediction import network
from jaxeos.prediction.builders import pair_constants
from jaxeos.prediction.constants import OF_PAIR
from jaxeos.prediction.sets import Species, TrainedSet, pair_key
from jaxeos.prediction.species import CP_RANGE, predicted, why_doubtful
from refit import handbook
from refit.handbook import ANTOINE
from refit.network.examples import Examples, pairs_of_each
from refit.network.phases import Constants
from refit.network.pure import PURE_TABLES
from refit.network.refinement import refine_fluids, refine_pairs
from refit.network.residuals import Rows


def assemble(
    name: str,
    weights: network.Weights,
    groups: list[str],
    molecules: pd.DataFrame,
    examples: Examples,
) -> tuple[TrainedSet, Species]:
    """The set, yet to be calibrated; and what it says of each of the `molecules`."""
    counts, is_polymer = molecules.counts.tolist(), molecules.polymer_mass.to_numpy() > 0
    own = weights["own"].swapaxes(0, 1)[own_places(molecules)]
    pairs = (
        pd.Series(pairs_of_each(examples, len(molecules)))
        .groupby(molecules.identity)
        .transform("sum")
        .to_numpy()
    )
    measured_cp = _measured_heat_capacities(molecules)
    has_cp = np.isfinite(measured_cp[:, 0])
    trained = TrainedSet(
        name=name,
        groups=groups,
        weights={key: each.astype(np.float16) for key, each in weights.items() if key != "own"},
        identities=[],
        known=Species(*[np.zeros(0)] * len(Species._fields)),
        doubts={},
        polymers={molecules.identity[k]: own[k] for k in np.flatnonzero(is_polymer & (pairs > 0))},
        pair_keys=np.array([-(2**62)]),  # no pair, until they are fitted
        pair_changes=np.zeros((1, 2, len(OF_PAIR))),
        support=_support(molecules[pairs > 0]),
        group_cp=_group_heat_capacities(molecules[has_cp], measured_cp[has_cp], groups),
        calibration={},
    )

    species = predicted(counts, trained, own)
    pressure_evidence = _pressure_evidence(examples["vapor_pressure"], len(molecules))
    density_evidence = np.isin(molecules.index, examples["density"]["first"]).astype(int)
    has_data = (pairs + pressure_evidence + density_evidence > 0) | has_cp
    order = np.lexsort((-pressure_evidence, -pairs))
    listed = molecules.identity.iloc[order[has_data[order]]].drop_duplicates()
    places = molecules.identity.map({identity: k for k, identity in enumerate(listed)})
    species = species._replace(
        constants=refine_fluids(species.constants, examples).astype(np.float32).astype(float),
        embeddings=species.embeddings.astype(np.float16),
        heat_capacity=np.where(has_cp[:, None], measured_cp, species.heat_capacity),
        is_cp_measured=has_cp,
        pairs_measured=pairs,
        pressure_evidence=pressure_evidence,
        density_evidence=density_evidence,
        place=places.fillna(-1).to_numpy(int),
    )

    ends, changes = refine_pairs(
        examples, partial(constants_of, species=species, trained=trained), species.place
    )
    reasons = {
        listed[k]: why_doubtful(counts[k], trained.support)
        for k in listed.index
        if pairs[k] < 3 and not is_polymer[k]
    }
    trained = replace(
        trained,
        identities=listed.tolist(),
        known=Species(*(_compact(column[listed.index]) for column in species)),
        doubts={identity: reason for identity, reason in reasons.items() if reason},
        pair_keys=pair_key(*ends.T),
        pair_changes=_compact(changes),
    )
    return trained, species


def common_groups(molecules: pd.DataFrame, examples: Examples) -> list[str]:
    """The groups that enough molecules have for their effect to be learnt."""
    mixed = pd.concat([rows for name, rows in examples.items() if name not in PURE_TABLES])
    votes: Counter[str] = Counter()
    for places, vote in (
        (np.union1d(mixed["first"], mixed.second), 3),
        (examples["vapor_pressure"]["first"].unique(), 1),
    ):
        for counts in molecules.iloc[places].drop_duplicates("identity").counts:
            votes.update({name: vote for name in counts if " " in name and name != "polar surface"})
    return sorted(
        name for name in votes if votes[name] >= 24 or name.startswith(("element", "site", "atom"))
    )


def own_places(molecules: pd.DataFrame) -> np.ndarray:
    """Each molecule's row of offsets. Those that only the handbooks have share row 0, of zeros."""
    return np.where(molecules.in_corpus, 1 + pd.factorize(molecules.identity)[0], 0)


def constants_of(rows: Rows, species: Species, trained: TrainedSet) -> Constants:
    ends = np.stack([rows.first, rows.second], axis=1)
    pairs, again = np.unique(ends, axis=0, return_inverse=True)
    return Constants(species.constants[ends], pair_constants(species, pairs, trained)[0][again])


def _compact(array: np.ndarray) -> np.ndarray:
    return array.astype(np.float32) if array.dtype == float else array


def _support(molecules: pd.DataFrame) -> dict[str, int]:
    distinct = molecules.drop_duplicates("identity").counts
    found = Counter(name for counts in distinct for name in counts if counts[name] > 0)
    return {
        name: n
        for name, n in sorted(found.items())
        if name.startswith(("element", "atom", "group"))
    }


def _pressure_evidence(rows: pd.DataFrame, count: int) -> np.ndarray:
    by_fluid = rows.groupby("first").agg(span=("T", np.ptp), best=("rank", "min"))
    is_whole = (by_fluid.span > 80) & (by_fluid.best < ANTOINE)
    evidence = 1 + (by_fluid.span > 15).astype(int) + is_whole
    return evidence.reindex(range(count), fill_value=0).to_numpy()


def _measured_heat_capacities(molecules: pd.DataFrame) -> np.ndarray:
    found = np.full((len(molecules), 7), np.nan)
    for place, cas in enumerate(molecules.cas):
        if cas and (cp := handbook.ideal_gas_cp(cas)):
            found[place] = np.hstack(cp)
    # A noble gas's is constant, and has no stated range.
    found[:, -2:] = np.where(np.isnan(found[:, -2:]), CP_RANGE, found[:, -2:])
    return found


def _group_heat_capacities(molecules: pd.DataFrame, measured: np.ndarray, groups: list[str]) -> Any:
    """Ridge regression of cp/R − 4, in which the elements are held least."""
    T = np.linspace(*CP_RANGE, 17)
    is_wide = (measured[:, -2] < 300) & (measured[:, -1] >= CP_RANGE[1])
    cp = np.polynomial.polynomial.polyval(T, measured[is_wide, :-2].T)
    counts = network.table(molecules.counts[is_wide].tolist(), groups)
    # An element that no measured molecule has still vibrates, with about R for each atom.
    usual = np.array([[1.0 * name.startswith("element")] for name in groups])
    firmness = np.where(usual[:, 0] > 0, 1e-4, 3e-2)
    weighted = counts.T / cp.mean(axis=1) ** 2 * 10
    at_T = usual + np.linalg.solve(
        weighted @ counts + np.diag(firmness), weighted @ (cp - 4 - counts @ usual)
    )
    return np.polynomial.polynomial.polyfit(T, at_T.T, 4).T
