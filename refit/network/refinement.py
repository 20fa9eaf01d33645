"""With the network fixed, fit each measured fluid's and each measured pair's own constants.

These are thousands of small, independent least-squares problems, which Gauss–Newton steps solve
together, and far more closely than noisy gradients can. Data and priors both have heavy tails.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy import sparse

from jaxeos.prediction.constants import ADJUSTABLE, OF_PAIR, SYMMETRIC, adjusted
from refit.handbook import REFERENCE
from refit.network.examples import Examples
from refit.network.phases import Constants
from refit.network.pure import PURE_TABLES
from refit.network.residuals import Compared, Rows, compare, robust_loss, robust_weights

_CHUNK = 512
_OUTLIER = 6.0
_UNSOUND = 25.0  # the residual that a row without an answer counts as
_MOST_STEPS = 40
_SETTLED = 0.06  # a step that promises to lower the loss by less is not taken
# About how far the network's values are from the true ones.
_PURE_SPREADS = np.array([0.02, 0.02, 0.02, 0.02, 0.012, 0.008, 0.008, 0.008])
_PAIR_SPREADS = dict(zip(OF_PAIR, (0.004, 0.008, 0.01, 0.003, 0.008, 0.01, 0.2), strict=True))
# Measurements of one fluid or pair agree more closely than the scales that suit a prediction.
_PRECISION = {
    "vapor_pressure": 4.0,
    "density": 2.0,
    "enthalpy": 1.5,
    "excess_enthalpy": 3.0,
    "plain_bubble": 2.0,
    "one_liquid": 6.0,
}
_INDEPENDENT_POINTS = 16  # at most, in what one paper gives of a system
_MANY_POINTS = 24

_compare = jax.jit(compare, static_argnums=0)

# From a kind's name, some of its rows and the changes for each: the comparison, and its slopes.
Linearize = Callable[[str, Rows, np.ndarray], tuple[Compared, np.ndarray]]


def compare_all(name: str, rows: Rows, constants: Constants) -> tuple[Compared, Constants]:
    """`compare` for any number of rows, with one compilation."""
    count, parts = len(rows.T), []
    for first in range(0, count, _CHUNK):
        at = np.arange(first, first + _CHUNK).clip(max=count - 1)
        chunk = rows.take(at), Constants(*(each[at] for each in constants))
        parts.append(jax.device_get(_compare(name, *chunk)))
    return jax.tree.map(lambda *arrays: np.concatenate(arrays)[:count], *parts)


def refine_fluids(molecules: np.ndarray, examples: Examples) -> np.ndarray:
    """The constants of all the molecules, with those that have pure data `adjusted` to them."""

    def linearize(name: str, rows: Rows, changes: np.ndarray) -> tuple[Compared, np.ndarray]:
        own = adjusted(molecules[rows.first], changes)
        no_pairs = np.zeros((len(own), 2, 2, len(OF_PAIR)))
        compared, slopes = compare_all(name, rows, Constants(np.stack([own, own], 1), no_pairs))
        # A complex step gives `adjusted`'s slopes in NumPy, which compiles nothing for a new size.
        by_change = [
            adjusted(own, np.tile(1e-20j * move, (len(own), 1))).imag / 1e-20
            for move in np.eye(ADJUSTABLE)
        ]
        return compared, np.einsum("rc,krc->rk", slopes.molecules[:, 0], by_change)

    tables = {name: _with_trust_in_references(examples[name]) for name in PURE_TABLES}
    changes = _least_squares(tables, linearize, np.tile(_PURE_SPREADS, (len(molecules), 1)))
    return adjusted(molecules, changes)


def refine_pairs(
    examples: Examples, constants_of: Callable[[Rows], Constants], places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The measured pairs, as two `places` in rising order, and the changes to their constants."""
    tables = {
        "plain_bubble" if name == "bubble" else name: rows[~rows.is_relative]
        for name, rows in examples.items()
        if name not in PURE_TABLES
    }
    ends = [np.sort(places[rows[["first", "second"]]], axis=1) for rows in tables.values()]
    pairs, owners = np.unique(np.concatenate(ends), axis=0, return_inverse=True)
    owned = np.split(owners, np.cumsum([len(each) for each in ends])[:-1])
    tables = {name: tables[name].assign(owner=own) for name, own in zip(tables, owned, strict=True)}
    names, moves = _pair_moves()
    # With both pressures and heats to hold them, a pair's constants may go much further.
    counts = [
        np.bincount(tables[name].owner, minlength=len(pairs))
        for name in ("plain_bubble", "excess_enthalpy")
    ]
    is_well_measured = np.minimum(*counts) >= _MANY_POINTS
    freedom = np.where(
        is_well_measured[:, None], [5 if "local" in name else 2 for name in names], 1
    )
    spreads = freedom * [_PAIR_SPREADS[name] for name in names]
    heats = tables["excess_enthalpy"]
    heats["trust"] *= 1 + 3 * is_well_measured[heats.owner] * heats["T"].between(288, 308)

    def linearize(name: str, rows: Rows, changes: np.ndarray) -> tuple[Compared, np.ndarray]:
        is_swapped = (places[rows.first] > places[rows.second])[:, None, None, None]

        def oriented(matrices: np.ndarray) -> np.ndarray:
            return np.where(is_swapped, matrices.swapaxes(1, 2), matrices)

        molecules, matrices = constants_of(rows)
        matrices = matrices + oriented(np.tensordot(changes, moves, 1))
        compared, slopes = compare_all(name, rows, Constants(molecules, matrices))
        return compared, np.tensordot(oriented(slopes.pairs), moves, ((1, 2, 3), (1, 2, 3)))

    changes = _least_squares(tables, linearize, spreads)
    return pairs, np.tensordot(changes, moves, 1)[:, [0, 1], [1, 0]]


def _with_trust_in_references(rows: pd.DataFrame) -> pd.DataFrame:
    """A reference equation has no scatter, and it is at room temperature that most will use it."""
    at_room = np.exp(-(((rows["T"] - 300) / 35) ** 2))
    gain = np.where(rows["rank"] == REFERENCE, 2 + 8 * at_room, 1.0)
    return rows.assign(owner=rows["first"], trust=rows.trust * gain)


def _pair_moves() -> tuple[list[str], np.ndarray]:
    """Each symmetric constant once and each ordered one twice: names, `[move, i, j, constant]`."""
    one_way = np.array([[0.0, 1.0], [0.0, 0.0]])
    ways = [
        (name, way)
        for name in OF_PAIR
        for way in ([one_way + one_way.T] if name in SYMMETRIC else [one_way, one_way.T])
    ]
    moves = [np.multiply.outer(way, np.array(OF_PAIR) == name) for name, way in ways]
    return [name for name, _ in ways], np.array(moves)


def _least_squares(
    tables: dict[str, pd.DataFrame], linearize: Linearize, spreads: np.ndarray
) -> np.ndarray:
    """The changes of each row's `owner`. They are sought in units of their priors' `spreads`.

    An owner whose loss has risen goes back to its best point, and tries a shorter step.
    """
    shape = spreads.shape
    terms = [_Terms(name, table, linearize) for name, table in tables.items()]
    best, trial, step, slope = np.zeros((4, *shape))
    least, reach, is_active = (
        np.full(shape[0], np.inf),
        np.full(shape[0], 3.0),
        np.ones(shape[0], bool),
    )
    for _ in range(_MOST_STEPS):
        firmness = robust_weights(trial, _OUTLIER)
        of_prior = (
            robust_loss(trial, _OUTLIER).sum(axis=1),
            firmness * trial,
            firmness[:, :, None] * np.eye(shape[1]),
        )
        of_data = [each.summed(trial * spreads, spreads, is_active) for each in terms]
        loss, gradient, curvature = map(sum, zip(of_prior, *of_data, strict=True))

        is_better = is_active & (loss < least)
        best[is_better], least[is_better], slope[is_better] = (
            trial[is_better],
            loss[is_better],
            gradient[is_better],
        )
        reach = np.where(is_better, 1.5 * reach, np.minimum(reach, np.abs(step).max(axis=1)) / 3)
        step[is_better] = -np.linalg.solve(curvature[is_better], slope[is_better, :, None])[..., 0]
        trial = best + step * np.minimum(1, reach / (np.abs(step).max(axis=1) + 1e-12))[:, None]
        is_active &= np.sum(slope * (best - trial), axis=1) > _SETTLED
    return best * spreads


class _Terms:
    """One kind's part in the loss."""

    def __init__(self, name: str, table: pd.DataFrame, linearize: Linearize) -> None:
        self.name, self.linearize = name, linearize
        self.rows, self.owners = Rows.of(table), table.owner.to_numpy()
        points = table.groupby(["system", "doi"]).owner.transform("size").to_numpy()
        self.worth = self.rows.trust * np.minimum(_INDEPENDENT_POINTS / points, 1.0)
        self.passes = 3 if name in ("plain_bubble", "high_bubble", "two_liquids") else 1

    def summed(
        self, changes: np.ndarray, spreads: np.ndarray, is_active: np.ndarray
    ) -> tuple[Any, Any, Any]:
        """By owner: the loss, its gradient and its Gauss–Newton curvature."""
        (at,) = is_active[self.owners].nonzero()
        if not len(at):
            return 0.0, 0.0, 0.0
        for _ in range(self.passes):
            compared, slopes = self.linearize(
                self.name, self.rows.take(at), changes[self.owners[at]]
            )
            self.rows.partner[at] = compared.partner
        self.passes = 1  # the other phases are now near enough to follow
        precision = _PRECISION.get(self.name, 1.0)
        residuals, slopes = (
            precision * compared.residual,
            precision * slopes * spreads[self.owners[at]],
        )
        weighted = robust_weights(residuals, _OUTLIER)[:, None] * slopes
        places = self.owners[at], np.arange(len(at))
        to_owners = sparse.csr_array((self.worth[at], places), (len(changes), len(at)))
        products = (weighted[:, :, None] * slopes[:, None, :]).reshape(len(at), -1)
        return (
            to_owners @ robust_loss(np.where(compared.is_sound, residuals, _UNSOUND), _OUTLIER),
            to_owners @ (weighted * residuals[:, None]),
            (to_owners @ products).reshape(*changes.shape, -1),
        )
