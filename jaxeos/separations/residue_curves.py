"""The map of residue curves, dx/dξ = x − y, along which a boiling liquid grows heavier."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxeos.calculation.conditions import Condition
from jaxeos.equilibria.diagrams.ternary import ordered_lines
from jaxeos.equilibria.diagrams.tracing import Basis, components, positive
from jaxeos.models.model import Model
from jaxeos.plots import diagram_figures as draw
from jaxeos.plots.diagrams import Diagram
from jaxeos.separations.azeotropes import Azeotropes, singular_points
from jaxeos.separations.boiling import boiling

# In mole fractions: the longest step, and how near to a singular point a boundary starts.
_STEP, _NEAR = 0.01, 1e-3
_MOST_STEPS = 1500
# A curve starts wherever no other passes this near.
_SPACING = 0.075


def residue_curves(model: Model, *, P: Condition, basis: str = "mole") -> Diagram:
    """The residue curves of three components at `P` (Pa), with their distillation boundaries.

    It shows the azeotropes, and where the boiling liquid is two. Curves run towards a higher T.
    """
    components(model, 3, "a map of residue curves")
    pressure, fractions = positive("P", P), Basis(model, basis)
    points, boil = (
        singular_points(model, "P", pressure, True),
        partial(boiling, model, "P", pressure),
    )
    boundaries = _boundaries(boil, points)

    def tie_lines(feeds: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        at = boil(feeds)
        return {"liquid_liquid": at.liquids[at.n_liquids == 2]}, np.zeros((0, 3, 3))

    groups = [
        *((kind, x[None]) for kind, x in zip(points.kind, points.x, strict=True)),
        *(("boundary", curve) for curve in boundaries),
        *(("residue_curve", curve) for curve in _spread_out(boil, points, boundaries)),
        *((kind, lines.reshape(-1, 3)) for kind, lines in ordered_lines(tie_lines)),
    ]
    x = np.vstack([rows for _, rows in groups])
    branches = np.repeat(np.arange(len(groups)), [len(rows) for _, rows in groups])
    table = pd.DataFrame({"kind": np.array([kind for kind, _ in groups])[branches]})
    table = table.assign(branch=branches + 1, T_K=boil(x).T, P_Pa=pressure)
    table[[f"{'w' if fractions.by_mass else 'x'}{i}" for i in (1, 2, 3)]] = fractions.from_moles(x)
    return Diagram(table, draw.residue_curves(table, model, draw.title(model, P=pressure)))


def _boundaries(boil: Any, points: Azeotropes) -> list[np.ndarray]:
    """The curves that leave or reach a saddle through the inside of the triangle."""
    at, starts, ways = boil(points.x), [], []
    for k in np.flatnonzero(points.kind == "saddle"):
        x = points.x[k]
        if (x > 0).sum() == 2:
            starts.append((x, x + _NEAR * (x == 0)))
            ways.append(-np.sign(at.ln_K[k][x == 0][0]))
        elif (x > 0).all():
            rates, directions = (each.real for each in np.linalg.eig(-at.slopes[k]))
            for mode in np.argsort(np.abs(rates))[1:]:
                change = x * (directions[:, mode] - x @ directions[:, mode])
                starts += [
                    (x, x + side * _NEAR * change / np.abs(change).max()) for side in (1, -1)
                ]
                ways += [np.sign(rates[mode])] * 2
    if not starts:
        return []
    saddles, beside = np.swapaxes(starts, 0, 1)
    curves = _followed(boil, points, beside, np.array(ways))
    joined = zip(saddles, curves, ways, strict=True)
    return [np.vstack([saddle, curve])[:: int(way)] for saddle, curve, way in joined]


def _spread_out(boil: Any, points: Azeotropes, drawn: list[np.ndarray]) -> list[np.ndarray]:
    shares = np.arange(0.04, 0.95, 0.046)
    seeds = np.array([(a, b, 1 - a - b) for a in shares for b in shares if a + b < 0.97])
    seeds = seeds[np.argsort(-seeds.min(axis=1), kind="stable")]
    halves = _followed(boil, points, np.tile(seeds, (2, 1)), np.repeat([-1.0, 1.0], len(seeds)))
    curves: list[np.ndarray] = []
    for seed, back, forth in zip(seeds, halves, halves[len(seeds) :], strict=False):
        if all(np.abs(other - seed).max(axis=1).min() > _SPACING for other in drawn + curves):
            curves.append(np.vstack([back[:0:-1], forth]))
    return curves


def _followed(boil: Any, points: Azeotropes, x: np.ndarray, ways: np.ndarray) -> list[np.ndarray]:
    """From each x to a node: forwards where its way is 1, and backwards where it is −1.

    The steps are linearly implicit ones in ln x (Rosenbrock 1963), for beside an edge one fraction
    dies away far faster than the others move.
    """
    x, active = x / x.sum(axis=1, keepdims=True), np.arange(len(x))
    curves, nodes = [[row] for row in x], points.x[points.kind != "saddle"]
    for _ in range(_MOST_STEPS):
        at, way = boil(x), ways[active, None]
        rates, slopes = -way * np.expm1(at.ln_K), -(way * np.exp(at.ln_K))[..., None] * at.slopes
        time = _STEP / np.abs(x * rates).max(axis=1, keepdims=True)
        time = np.minimum(time, 0.5 / np.maximum(rates, 1e-3).max(axis=1, keepdims=True))
        growth = np.nan_to_num(np.linalg.eigvals(np.nan_to_num(slopes)).real.max(axis=1))
        time = np.minimum(time, 0.3 / np.maximum(growth[:, None], 1e-9))
        matrix = np.nan_to_num(
            np.eye(3) / time[..., None] - 0.6 * slopes, nan=0.0
        ) + 1e-12 * np.eye(3)
        x = np.maximum(x * np.exp(np.linalg.solve(matrix, rates[..., None])[..., 0]), 1e-30)
        x /= x.sum(axis=1, keepdims=True)
        distances = np.abs(x[:, None] - nodes).max(axis=2)
        is_at_node, is_lost = distances.min(axis=1) < 2 * _NEAR, np.isnan(x.sum(axis=1))
        x[is_at_node] = nodes[distances.argmin(axis=1)[is_at_node]]
        for place, row in zip(active[~is_lost], x[~is_lost], strict=True):
            curves[place].append(row)
        x, active = (each[~is_at_node & ~is_lost] for each in (x, active))
        if not len(x):
            break
    return [np.array(curve) for curve in curves]
