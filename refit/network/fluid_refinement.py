"""With the network fixed, fit each measured fluid's outputs to its pure data."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxeos.prediction.forms.shaped import FORM
from jaxeos.prediction.network import SITE_OUTPUTS, Inputs, molecule_constants
from refit.handbook import REFERENCE
from refit.network.comparison import Linearized, compare_all
from refit.network.examples import Examples, worth
from refit.network.least_squares import Term, least_squares
from refit.network.phases import Constants
from refit.network.residuals import KINDS, Rows

# About how far the network's outputs are from the true ones: those of the lattice, and the sites'.
_SPREADS = np.array(
    [0.25, 0.25, 0.1, 0.15, 0.15, 0.25, 0.25, 0.4, 0.5, 0.1] + [0.08] * SITE_OUTPUTS
)
# Measurements of one fluid agree more closely than the scales that suit a prediction.
_PRECISION = {
    "vapor_pressure": 4.0,
    "density": 2.0,
    "enthalpy": 1.5,
    "heat_capacity": 2.0,
    "expansivity": 1.0,
    "compressibility": 1.5,
    "critical_T": 2.0,
    "critical_P": 2.0,
}
_CRITICAL_POINTS = 4.0  # what one is worth, in other points


class Refined(NamedTuple):
    """The molecules' outputs once they fit their pure data, and how they follow the network's."""

    network: Any
    outputs: Any
    following: Any

    @classmethod
    def not_at_all(cls, count: int) -> "Refined":
        size = len(_SPREADS)
        return cls(*np.zeros((2, count, size)), np.tile(np.eye(size), (count, 1, 1)))

    def from_network(self, outputs: Any) -> Any:
        """To first order, what the refinement would give for other outputs of the network."""
        return self.outputs + (self.following * (outputs - self.network)[:, None, :]).sum(axis=-1)

    def with_fixed(self, places: np.ndarray) -> "Refined":
        """These molecules follow the network no longer, and are not refined again."""
        following = self.following.copy()
        following[places] = 0.0
        return self._replace(following=following)


def fluids_with_a_reference(examples: Examples) -> np.ndarray:
    return examples["critical_T"].query(f"rank == {REFERENCE}")["first"].unique()


def refine_fluids(
    outputs: np.ndarray, inputs: Inputs, examples: Examples, earlier: Refined
) -> Refined:
    def constants_of(places: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        chosen = Inputs(None, *(each[places] for each in inputs[1:]))
        return molecule_constants(FORM, chosen, outputs)

    def linearize(name: str, rows: Rows, changes: np.ndarray) -> Linearized:
        places, first, again = np.unique(rows.ends[:, 0], return_index=True, return_inverse=True)
        at = outputs[places] + changes[first, 0]
        constants, step = constants_of(places, at), 1e-6
        moved = [constants_of(places, at + step * move) for move in np.eye(at.shape[1])]
        by_output = (np.stack(moved, axis=-1) - constants[..., None]) / step
        no_pairs = np.zeros((len(again), 1, 1, len(FORM.of_pair)))
        compared, slopes = compare_all(name, rows, Constants(constants[again, None], no_pairs))
        return compared, slopes.molecules @ by_output[again]

    terms = []
    # Where the ideal gas's heat capacity is an estimate, it is that which a liquid's corrects.
    examples = examples | {"heat_capacity": examples["heat_capacity"].query("is_tied")}
    for name, table in examples.items():
        if KINDS[name].components == 1:
            rows = Rows.of(name, table.assign(trust=worth(table) * _gain(name, table)))
            terms.append(Term(name, rows, rows.ends, _PRECISION[name]))
    spreads, start = np.tile(_SPREADS, (len(outputs), 1)), earlier.from_network(outputs)
    changes, following = least_squares(terms, linearize, spreads, start - outputs)
    is_fixed = ~earlier.following.any(axis=(1, 2))
    return Refined(outputs, np.where(is_fixed[:, None], start, outputs + changes), following)


def _gain(name: str, table: pd.DataFrame) -> np.ndarray:
    """A reference equation has no scatter, and it is at room temperature that most will use it."""
    if name.startswith("critical"):
        return np.where(table["rank"] == REFERENCE, 4.0, 1.0) * _CRITICAL_POINTS
    at_room = np.exp(-(((table["T"] - 300) / 35) ** 2)) * table.is_liquid
    is_supercritical = (table.P > 8e6) & ~table.is_liquid
    return np.where(table["rank"] == REFERENCE, 2 + 4 * at_room + 8 * is_supercritical, 1.0)
