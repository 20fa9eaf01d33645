"""Any number of examples beside a trained set, with one compilation for each kind."""

import jax
import numpy as np

from jaxeos.prediction.builders import pair_constants
from jaxeos.prediction.forms.shaped import FORM
from jaxeos.prediction.sets import Species, TrainedSet
from refit.network.phases import Constants
from refit.network.residuals import Compared, Rows, compare

Linearized = tuple[Compared, np.ndarray]

_CHUNK = 512
_compare = jax.jit(compare, static_argnums=(0, 1))


def constants_of(trained: TrainedSet, species: Species, rows: Rows) -> Constants:
    mixtures, again = np.unique(rows.ends, axis=0, return_inverse=True)
    used, table = np.unique(mixtures, return_inverse=True)
    pairs = pair_constants(species.take(used), table, trained)[0]
    return Constants(species.constants[rows.ends], pairs[again])


def compare_all(name: str, rows: Rows, constants: Constants) -> tuple[Compared, Constants]:
    count, parts = len(rows.T), []
    for first in range(0, count, _CHUNK):
        at = np.arange(first, first + _CHUNK).clip(max=count - 1)
        chunk = rows.take(at), Constants(*(each[at] for each in constants))
        parts.append(_compare(FORM, name, *chunk))
    return jax.tree.map(lambda *arrays: np.concatenate(arrays)[:count], *parts)


def with_partners_found(name: str, rows: Rows, constants: Constants) -> Rows:
    """A phase that was not measured starts from a guess, which each comparison improves."""
    for _ in range(3 if name.endswith(("bubble", "two_liquids")) else 0):
        rows = rows._replace(partner=compare_all(name, rows, constants)[0].partner)
    return rows
