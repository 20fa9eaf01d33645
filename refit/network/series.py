"""Homologous series, along which a solvent's activity coefficients must be smooth."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from jaxeos.models.reference.nonrandom import ROOM_TEMPERATURE
from jaxeos.prediction import structure
from refit.network.examples import LOW_PRESSURE, completed
from refit.network.residuals import Rows

# The shortest members of a series are unlike the rest, and are left out.
SERIES = {
    "alkanes": ["C" * n for n in range(5, 17)],
    "alcohols": ["C" * n + "O" for n in range(3, 13)],
    "alkenes": ["C=C" + "C" * n for n in range(3, 9)],
    "alkylbenzenes": ["C" * n + "c1ccccc1" for n in range(1, 5)],
    "ketones": ["CC(=O)" + "C" * n for n in range(2, 8)],
    "acetates": ["CC(=O)O" + "C" * n for n in range(2, 7)],
}
# A kind, the first's mole fraction, and T in K. Stability decides where two liquids form.
_CONDITIONS = (
    ("limiting_gamma", 0.0, ROOM_TEMPERATURE),
    ("stability", 0.12, ROOM_TEMPERATURE),
    ("stability", 0.35, ROOM_TEMPERATURE),
    ("stability", 0.06, 220.0),
)


def series_examples(molecules: pd.DataFrame, pairs: np.ndarray) -> list[tuple[str, Rows, Any]]:
    """A kind, its rows, and the sums that are how far a member is from its neighbours' mean.

    Each series is taken with the solvents that one of its members has among the `pairs`.
    """
    places = dict(zip(molecules.identity, molecules.index, strict=True))
    ends, sums = [], []
    for series in SERIES.values():
        members = [places[key] for key in map(structure.identity, series) if key in places]
        bends = np.diff(np.eye(len(members)), 2, axis=0) / 2
        for solvent in np.setdiff1d(pairs[np.isin(pairs, members).any(axis=1)], members):
            ends += [(member, solvent) for member in members]
            ends += [(solvent, member) for member in members]
            sums += [bends, bends]
    table = pd.DataFrame(ends, columns=["first", "second"])
    table = completed(table.assign(P=LOW_PRESSURE, value=0.0))
    matrix = sparse.csr_array(sparse.block_diag(sums))
    matrix.eliminate_zeros()
    return [(name, Rows.of(name, table.assign(x=x, T=T)), matrix) for name, x, T in _CONDITIONS]
