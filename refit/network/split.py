"""Which rows are trained on, which guide choices, and which are kept for the scores.

The parts follow from hashes of the InChIKeys' first blocks, so stereoisomers stay together and no
seed or order changes them.
"""

import hashlib
from itertools import combinations

import numpy as np
import pandas as pd

from refit.handbook import MEASURED
from refit.network.corpus import Corpus

TRAINING, VALIDATION, TEST = "training", "validation", "test"
PARTS = (TRAINING, VALIDATION, TEST)

# The shares that are left out for the test, and for validation.
_OF_PAIRS, _OF_MOLECULES = (0.12, 0.06), (0.11, 0.05)
_RARE = 8  # only a molecule in at most this many of the archive's pairs is left out whole
_ARCHIVE = ("vle", "excess_enthalpy", "limiting_gamma", "lle", "solubility")
_SALT = "second"  # each set is scored on a split of its own
_POLYMERS, _SOLUTES = 3, 24
_MANY_SOLVENTS = 10


def split(corpus: Corpus) -> Corpus:
    """Give molecules and rows a `part`, and rows a `system` and a mark if a molecule `is_new`.

    Handbook data are always trained on, as they are by the peer, and so are the infrared tables.
    """
    molecules, rows = corpus.molecules, corpus.rows
    skeletons = molecules.identity.where(molecules.polymer_mass > 0, molecules.identity.str[:14])
    ends = np.sort([skeletons.to_numpy()[rows[end]] for end in ("first", "second")], axis=0)
    rows["pair"] = ends[0] + " + " + ends[1]
    identities = pd.factorize(molecules.identity)[0]
    low, high = np.sort([identities[rows[end]] for end in ("first", "second")], axis=0)
    is_ordered = rows.table.str.contains("gamma|solubility|polymer|solvation")
    is_swapped = is_ordered & (identities[rows["first"]] != low)
    rows["system"] = (low * len(molecules) + high) * 2 + is_swapped

    is_pair = rows["first"] != rows.second
    archive = rows[rows.table.isin(_ARCHIVE)]
    partners = pd.Series(ends[:, archive.drop_duplicates("pair").index].ravel()).value_counts()
    is_rare = molecules.in_corpus & (skeletons.map(partners).fillna(0) <= _RARE)
    levels = np.where(is_rare & (molecules.polymer_mass == 0), _levels(skeletons, _OF_MOLECULES), 0)
    molecules["is_screened"] = skeletons.isin(_first(skeletons[_well_measured(corpus)], _SOLUTES))
    new_polymers = _first(skeletons[molecules.polymer_mass > 0], _POLYMERS)
    levels[molecules.is_screened | skeletons.isin(new_polymers)] = PARTS.index(TEST)
    molecules["part"] = np.array(PARTS)[levels]

    of_molecules = np.maximum(levels[rows["first"]], levels[rows.second]) * (
        rows["rank"] == MEASURED
    )
    rows["is_new"] = of_molecules > 0
    of_pairs = _levels(rows.pair, _OF_PAIRS) * is_pair * (rows["rank"] == MEASURED)
    rows["part"] = np.array(PARTS)[np.where(rows.is_new, of_molecules, of_pairs)]
    _split_ternaries(corpus.ternaries, skeletons.to_numpy(), levels)
    _number_sets(rows, corpus.ternaries)
    return corpus


def _number_sets(rows: pd.DataFrame, ternaries: pd.DataFrame) -> None:
    """A `set` is what one source gives of a system. A compiled γ∞ may be any paper's."""
    is_compiled = rows.table.isin(["limiting_gamma_brouwer", "evaluated_gamma"])
    keys = ["table", "system", "source"]
    rows["set"] = rows.groupby([*keys, np.where(is_compiled, rows.index, -1)]).ngroup()
    ternaries["set"] = ternaries.groupby(keys).ngroup() + len(rows)


def _split_ternaries(rows: pd.DataFrame, skeletons: np.ndarray, levels: np.ndarray) -> None:
    """A ternary is left out with any of its molecules or pairs."""
    places = rows[["c1", "c2", "c3"]].to_numpy()
    names = np.sort(skeletons[places], axis=1).T
    pairs = (pd.Series(first + " + " + second) for first, second in combinations(names, 2))
    of_pairs = np.max([_levels(each, _OF_PAIRS) for each in pairs], axis=0)
    rows["part"] = np.array(PARTS)[np.maximum(of_pairs, levels[places].max(axis=1))]
    rows["is_new"] = levels[places].max(axis=1) > 0
    rows["system"] = np.unique(np.sort(places, axis=1), axis=0, return_inverse=True)[1]


def _well_measured(corpus: Corpus) -> pd.Series:
    """Whether each molecule has fusion constants, and solubilities in many solvents."""
    molecules = corpus.molecules
    solvents = corpus.rows.query("table == 'solubility'").groupby("first").second.nunique()
    is_solute = solvents.reindex(molecules.index, fill_value=0) >= _MANY_SOLVENTS
    return is_solute & (molecules.melting_T > 320) & molecules.fusion_enthalpy.notna()


def _first(names: pd.Series, count: int) -> list[str]:
    return sorted(set(names), key=_draw)[:count]


def _levels(names: pd.Series, shares: tuple[float, float]) -> np.ndarray:
    """Places in `PARTS`."""
    draws = names.map({name: _draw(name) for name in names.unique()}).to_numpy()
    return np.select([draws < shares[0], draws < sum(shares)], [2, 1], 0)


def _draw(name: str) -> float:
    return int.from_bytes(hashlib.sha256(f"{_SALT} {name}".encode()).digest()[:6]) / 2**48
