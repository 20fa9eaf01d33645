"""Robust least squares for the constants of many fluids or pairs, which are their owners.

Most rows bear on one owner, and a few join three. So each Gauss–Newton step is a sparse system,
which conjugate gradients solve from its diagonal blocks.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from refit.network.residuals import Compared, Rows, robust_weights

_log = logging.getLogger(__name__)

_OUTLIER = 6.0
# A wrong number of phases is never near enough to be let go.
_NO_OUTLIERS = ("one_liquid", "one_liquid_between")
_MOST_STEPS = 30
# In spreads of the prior: the first step's greatest length, and a step that ends an owner's search.
_FIRST_REACH, _SETTLED = 2.0, 0.02

# From a kind's name, some rows, and `[row, slot, change]` for their owners: the comparison, and its
# slopes in those changes.
Linearize = Callable[[str, Rows, np.ndarray], tuple[Compared, np.ndarray]]


@dataclass
class Term:
    """One kind's part in the loss."""

    name: str
    rows: Rows
    owners: np.ndarray  # `[row, slot]`
    precision: float = 1.0  # multiplies the residuals
    # If given, it is these sums of residuals that must vanish, and none is an outlier.
    sums: Any = None


def least_squares(
    terms: list[Term],
    linearize: Linearize,
    spreads: np.ndarray,
    start: Any = 0.0,
    only: Any = None,
    prior_outlier: float = _OUTLIER,
) -> tuple[np.ndarray, np.ndarray]:
    """`[owner, change]`, under priors with these `spreads`; data and priors have heavy tails. And
    `[owner, change, change]`: how an owner's result would follow its prior's centre.

    Residuals such as `one_liquid` have a kink, over which full steps would go back and forth. So an
    owner whose step turns back has its reach halved. If given, `only` those owners move.
    """
    found, last = start / spreads, np.zeros_like(spreads)  # in units of the spreads
    following = np.tile(np.eye(spreads.shape[1]), (len(spreads), 1, 1))
    reach, is_active = np.full(len(spreads), _FIRST_REACH), np.zeros(len(spreads), bool)
    for term in terms:
        is_active[term.owners] = True
    found[~is_active] = 0.0
    if only is not None:
        is_active = np.isin(np.arange(len(spreads)), only)
    for _ in range(_MOST_STEPS):
        parts = [_linearized(term, linearize, found, spreads, is_active) for term in terms]
        step = np.zeros_like(found)
        step[is_active], following[is_active] = _step(
            [*filter(None, parts)], found, is_active, prior_outlier
        )
        has_turned = np.sum(step * last, axis=1) < 0
        reach = np.where(has_turned, np.abs(last).max(axis=1) / 2, 1.2 * reach)
        last = step * np.minimum(1, reach / (np.abs(step).max(axis=1) + 1e-12))[:, None]
        found += last
        is_active &= np.abs(last).max(axis=1) > _SETTLED
        if not is_active.any():
            break
    _log.info("%d of %d have not settled", is_active.sum(), len(found))
    return found * spreads, following * spreads[:, :, None] / spreads[:, None, :]


def _linearized(
    term: Term, linearize: Linearize, found: np.ndarray, spreads: np.ndarray, is_active: np.ndarray
) -> tuple[np.ndarray, Any] | None:
    """The residuals that an active owner bears on, and their Jacobian, both weighted."""
    is_needed = is_active[term.owners].any(axis=1)
    if term.sums is not None:
        sums = term.sums[abs(term.sums) @ is_needed > 0]
        is_needed = abs(sums).sum(axis=0) > 0
    if not is_needed.any():
        return None
    rows, owners = term.rows.take(is_needed), term.owners[is_needed]
    compared, slopes = linearize(term.name, rows, (found * spreads)[owners])
    term.rows.partner[is_needed] = compared.partner
    blocks = (term.precision * slopes * spreads[owners]).reshape(owners.size, 1, -1)
    starts = np.arange(0, owners.size + 1, owners.shape[1])
    jacobian = sparse.bsr_array((blocks, owners.ravel(), starts), (len(owners), found.size)).tocsr()
    residuals = term.precision * compared.residual
    if term.sums is None:
        outlier = np.inf if term.name in _NO_OUTLIERS else _OUTLIER
        scaled = sparse.diags_array(np.sqrt(rows.trust * robust_weights(residuals, outlier)))
    else:
        scaled = sums[:, is_needed]
        scaled = scaled[abs(scaled) @ ~compared.is_sound == 0]
    return scaled @ residuals, scaled @ jacobian


def _step(
    parts: list[tuple[np.ndarray, Any]], found: np.ndarray, is_active: np.ndarray, outlier: float
) -> Any:
    size, own = found.shape[1], found[is_active].ravel()
    residuals, jacobians = zip(*parts, strict=True)
    jacobian = sparse.vstack(jacobians, "csr")[:, np.repeat(is_active, size)]
    firmness = robust_weights(own, outlier)
    curvature = (jacobian.T @ jacobian + sparse.diags_array(firmness)).tobsr((size, size))
    gradient = jacobian.T @ np.concatenate(residuals) + firmness * own

    places = np.arange(is_active.sum() + 1)
    is_diagonal = curvature.indices == np.repeat(places[:-1], np.diff(curvature.indptr))
    inverses = np.linalg.inv(curvature.data[is_diagonal])
    blocks = sparse.bsr_array((inverses, places[:-1], places))
    step = cg(curvature, -gradient, rtol=1e-7, maxiter=60, M=blocks)[0]
    return step.reshape(-1, size), inverses * firmness.reshape(-1, 1, size)
