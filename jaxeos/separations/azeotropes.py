"""`azeotropes`: all the singular points of a mixture's residue curves, but for the pure components.

Newton's method starts from many places in every subset of the components, and next to each
azeotrope of its own subsets, from which a larger one branches off (Fidkowski, Malone and Doherty
1993). Zharov and Serafimov's sum over indices checks each subset, and calls for more starts.
"""

from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxeos.calculation.conditions import Condition, one_of
from jaxeos.equilibria.diagrams.tracing import positive
from jaxeos.errors import InputError, ModelWarning, warn
from jaxeos.models.model import Model
from jaxeos.numerics.points import is_traced
from jaxeos.separations.boiling import boiling

if TYPE_CHECKING:
    import pandas as pd

# The subsets double with each component: ten have 1,013.
_MOST_COMPONENTS = 10
# For each component of a subset: at first, and again if its sum over indices is wrong.
_STARTS = 12, 150
_MOST_STEPS = 60
_TOLERANCE = 1e-10  # in ln K
# A search that has brought a mole fraction below this is after a root outside the simplex.
_LEAST_FRACTION = 1e-9
_ALIKE = 1e-5  # in every mole fraction


@dataclass(frozen=True, repr=False)
class Azeotropes:
    """A row for each, the most volatile first. `x` is the vapour's, and the whole liquid's.

    `kind` is "unstable node", "saddle" or "stable node", among all the model's `components`.
    `liquids` are `[azeotrope, slot, component]`; where there is one, it fills both slots.
    """

    components: tuple[str, ...]
    T: np.ndarray
    P: np.ndarray
    x: np.ndarray
    n_liquids: np.ndarray
    kind: np.ndarray
    liquids: np.ndarray

    def __len__(self) -> int:
        return len(self.T)

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        fractions = {f"x{number}": column for number, column in enumerate(self.x.T, 1)}
        rest = {"n_liquids": self.n_liquids, "kind": self.kind}
        return pd.DataFrame({"T_K": self.T, "P_Pa": self.P, **fractions, **rest})

    def __repr__(self) -> str:
        title = f"azeotropes of {' + '.join(self.components)}: {len(self) or 'none'}"
        table = self.to_frame().to_string(index=False, float_format="{:.6g}".format)
        return f"{title}\n{table}" if len(self) else title


def azeotropes(
    model: Model, *, T: Condition | None = None, P: Condition | None = None
) -> Azeotropes:
    """Every azeotrope of every subset of the components, at one `T` (K) or one `P` (Pa).

    Those of two liquids are among them. A `ModelWarning` says if the set cannot be complete.
    """
    name, value = one_of(T=T, P=P)
    return singular_points(model, name, positive(name, value), with_pure=False)


def singular_points(model: Model, name: str, value: float, with_pure: bool) -> Azeotropes:
    _check(model)
    count, boil = len(model.components), partial(boiling, model, name, value)
    points = np.eye(count)
    for component, T in zip(model.components, boil(points).T, strict=True):
        if np.isnan(T):
            raise InputError(f"{component} does not boil at this {name}, so leave it out")
    random, broken = np.random.default_rng(0), []
    for size in range(2, count + 1):
        broken_here = [np.isin(range(count), each) for each in combinations(range(count), size)]
        for starts in _STARTS:
            if broken_here:
                x = np.vstack(
                    [_starts(each, points, starts * size, random) for each in broken_here]
                )
                points = _distinct(np.vstack([points, _roots(boil, x)]))
                signs = _signs(points, boil(points))
                broken_here = [each for each in broken_here if not signs.add_up(each)]
        broken += broken_here
    if broken:
        names = " + ".join(np.array(model.components)[broken[0]])
        warn(
            f"the azeotropes of {names} break the sum over indices, so some are missing: "
            "one with three liquids, or one that is nearly tangential",
            ModelWarning,
        )
    points = points if with_pure else points[count:]
    at = boil(points)
    order, kinds = np.argsort(at.T if name == "P" else -at.P), _signs(points, at).kinds()
    columns = (
        at.T,
        at.P,
        points,
        at.n_liquids.astype(int),
        kinds,
        at.liquids * (points > 0)[:, None],
    )
    return Azeotropes(model.components, *(column[order] for column in columns))


def _check(model: Model) -> None:
    if not isinstance(model, Model) or model.shape or is_traced(model):
        raise InputError("azeotropes takes one model, outside jit, vmap and grad")
    if not 2 <= len(model.components) <= _MOST_COMPONENTS:
        raise InputError(f"azeotropes takes from 2 to {_MOST_COMPONENTS} components")


def _starts(subset: np.ndarray, known: np.ndarray, count: int, random: Any) -> np.ndarray:
    anywhere = random.gamma(0.8, size=(count, len(subset))) * subset
    on_faces = known[(known[:, ~subset] == 0).all(axis=1)]
    amounts = np.vstack([anywhere + 1e-3 * subset, *(on_faces + s * subset for s in (1e-3, 0.05))])
    return amounts / amounts.sum(axis=1, keepdims=True)


def _roots(boil: Any, x: np.ndarray) -> np.ndarray:
    """Where Newton's method makes every K of the present components 1."""
    roots = []
    for _ in range(_MOST_STEPS):
        at, present = boil(x), x > 0
        ln_K = np.where(present, at.ln_K, 0.0)
        is_root = np.abs(ln_K).max(axis=1) < _TOLERANCE
        roots.append(x[is_root & (at.n_liquids < 3)])
        goes_on = ~is_root & np.isfinite(at.slopes.sum(axis=(1, 2)))
        x, present, ln_K, slopes = (each[goes_on] for each in (x, present, ln_K, at.slopes))
        if not len(x):
            break
        # One equation follows from the others. In its place, x keeps its sum.
        matrix = np.where(present[:, :, None], slopes + x[:, None], np.eye(x.shape[1]))
        change = -(np.linalg.pinv(matrix / (x + ~present)[:, None]) @ ln_K[..., None])[..., 0]
        change -= x * change.sum(axis=1, keepdims=True)
        change /= np.maximum(np.abs(change).max(axis=1, keepdims=True) / 0.2, 1.0)
        x = np.maximum(x + change * present, x / 10)
        x = x[np.where(present, x, 1.0).min(axis=1) > _LEAST_FRACTION]
        x /= x.sum(axis=1, keepdims=True)
    return np.vstack(roots)


def _distinct(points: np.ndarray) -> np.ndarray:
    kept = []
    while len(points):
        kept.append(first := points[0])
        other_subset = ((points > 0) != (first > 0)).any(axis=1)
        points = points[other_subset | (np.abs(points - first).max(axis=1) > _ALIKE)]
    return np.array(kept)


class _Signs(NamedTuple):
    """Of the eigenvalues of dx/dξ = x − y, at each singular point."""

    present: np.ndarray
    falling_inside: np.ndarray  # how many are negative within the point's own subset
    falling_towards: np.ndarray  # whether that towards each absent component is

    def kinds(self) -> np.ndarray:
        falling = self.falling_inside + self.falling_towards.sum(axis=1)
        is_node = [falling == 0, falling == self.present.shape[1] - 1]
        return np.select(is_node, ["unstable node", "stable node"], "saddle")

    def add_up(self, subset: np.ndarray) -> bool:
        """Zharov and Serafimov's (1975) rule: Σ 2ᵏ index = 1 + (−1)ⁿ⁻¹, for points of k of n."""
        indices = (-1) ** (self.falling_inside + self.falling_towards[:, subset].sum(axis=1))
        inside = ~self.present[:, ~subset].any(axis=1)
        return (2 ** self.present.sum(axis=1) * indices) @ inside == 1 - (-1) ** subset.sum()


def _signs(x: np.ndarray, at: Any) -> _Signs:
    present = x > 0
    # Adding x to each row turns the eigenvalue of scaling all amounts, which is 0, into 1.
    inside = np.where(present[:, :, None], x[:, None] - at.slopes, np.eye(x.shape[1]))
    falling = (np.linalg.eigvals(inside).real < 0).sum(axis=1)
    return _Signs(present, falling, ~present & (at.ln_K > 0))
