"""From the network's weights to a whole trained set."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from jaxeos.prediction import network
from jaxeos.prediction.forms.shaped import FORM
from jaxeos.prediction.sets import Species, TrainedSet
from jaxeos.prediction.species import predicted, why_doubtful
from refit.handbook import ANTOINE
from refit.network.comparison import constants_of
from refit.network.corpus import Corpus
from refit.network.descent import Learnt
from refit.network.examples import ROUGH_KINDS, Examples, mixture_ends, pairs_of_each
from refit.network.heat_capacities import (
    group_heat_capacities,
    measured_heat_capacities,
    scaled_to_liquids,
)
from refit.network.pair_refinement import refine_pairs
from refit.network.residuals import ENDS, KINDS

_FEWEST_PAIRS = 3  # with so many, a molecule is learnt, however strange its structure


def with_fluids(
    name: str, learnt: Learnt, groups: list[str], corpus: Corpus, examples: Examples
) -> tuple[TrainedSet, Species]:
    """A set that has no pair's own constants yet; and what it says of each of the molecules."""
    (weights, refined), molecules = learnt, corpus.molecules
    counts, is_polymer = molecules.counts.tolist(), molecules.polymer_mass.to_numpy() > 0
    own = weights["own"].swapaxes(0, 1)[molecules.own]
    pairs = pd.Series(pairs_of_each(examples, len(molecules)))
    pairs = pairs.groupby(molecules.identity).transform("sum").to_numpy()
    trained = TrainedSet(
        name=name,
        form=FORM,
        groups=groups,
        weights={key: each.astype(np.float16) for key, each in weights.items() if key != "own"},
        identities=[],
        known=Species(*[np.zeros(0)] * len(Species._fields)),
        doubts={},
        polymers={molecules.identity[k]: own[k] for k in np.flatnonzero(is_polymer & (pairs > 0))},
        pair_keys=np.array([-(2**62)]),  # no pair, until they are fitted
        pair_changes=np.zeros((1, 2, len(FORM.of_pair))),
        is_pair_measured=np.zeros(1, bool),
        support=_support(molecules[pairs > 0]),
        group_cp=group_heat_capacities(molecules, groups),
        calibration={},
    )

    species, measured_cp = predicted(counts, trained, own), measured_heat_capacities(molecules)
    has_cp = np.isfinite(measured_cp[:, 0])
    pressure_evidence = _pressure_evidence(examples["vapor_pressure"], len(molecules))
    order = np.lexsort((-pressure_evidence, -pairs))
    has_data = np.isin(molecules.index, _with_data(examples)) | has_cp
    listed = molecules.identity.iloc[order[has_data[order]]].drop_duplicates()
    places = molecules.identity.map({identity: k for k, identity in enumerate(listed)})
    constants = network.molecule_constants(FORM, network.inputs_of(counts, []), refined.outputs)
    species = species._replace(
        constants=_compact(constants).astype(float),
        embeddings=species.embeddings.astype(np.float16),
        heat_capacity=np.where(has_cp[:, None], measured_cp, species.heat_capacity),
        is_cp_measured=has_cp,
        pairs_measured=pairs,
        pressure_evidence=pressure_evidence,
        density_evidence=np.isin(molecules.index, examples["density"]["first"]).astype(int),
        place=places.fillna(-1).to_numpy(int),
    )
    species = scaled_to_liquids(species, trained, examples["heat_capacity"].query("not is_tied"))
    reasons = {
        listed[k]: why_doubtful(counts[k], trained.support)
        for k in listed.index
        if pairs[k] < _FEWEST_PAIRS and not is_polymer[k]
    }
    trained = replace(
        trained,
        identities=listed.tolist(),
        known=Species(*(_compact(column[listed.index]) for column in species)),
        doubts={identity: reason for identity, reason in reasons.items() if reason},
    )
    return trained, species


def with_pairs(
    trained: TrainedSet, species: Species, molecules: pd.DataFrame, examples: Examples
) -> TrainedSet:
    pairs = refine_pairs(
        examples, partial(constants_of, trained, species), molecules, species.place
    )
    return replace(trained, **pairs._asdict())


def common_groups(molecules: pd.DataFrame, examples: Examples) -> list[str]:
    """The groups that enough molecules have for their effect to be learnt."""
    votes: Counter[str] = Counter()
    for places, vote in (
        (np.unique(mixture_ends(examples)), 3),
        (examples["vapor_pressure"]["first"].unique(), 1),
        (examples["molar_solubility"]["first"].unique(), 0.3),
    ):
        for counts in molecules.iloc[places].drop_duplicates("identity").counts:
            votes.update({name: vote for name in counts if " " in name and name != "polar surface"})
    return sorted(
        name for name in votes if votes[name] >= 24 or name.startswith(("element", "site", "atom"))
    )


def _with_data(examples: Examples) -> np.ndarray:
    ends = (
        table[list(ENDS[: KINDS[name].components])].to_numpy().ravel()
        for name, table in examples.items()
        if name not in ROUGH_KINDS
    )
    return np.unique(np.concatenate([*ends]))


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
