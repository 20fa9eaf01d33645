"""Three components at one temperature and pressure: tie lines and three-phase triangles."""

from collections.abc import Callable
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from jaxeos.equilibria.diagrams.tracing import Basis, spread, unconverged, warn_of
from jaxeos.equilibria.flash import Flash, flash
from jaxeos.models.model import Model
from jaxeos.properties.states import reduced_density
from jaxeos.stability.identification import DENSEST_VAPOR

_SPACING = 0.008  # between the tie lines that are kept, as a fraction
_NEIGHBOURS = 0.12  # tie lines that are farther apart than this belong to different regions

# The tie lines of each kind, and the triangles, as [line, phase, component].
Lines = tuple[dict[str, np.ndarray], np.ndarray]


def tie_lines(model: Model, T: float, P: float, basis: Basis) -> pd.DataFrame:
    """A row for each phase of each tie line or triangle. A region's tie lines are in order."""

    def lines_at(feeds: np.ndarray) -> Lines:
        splits = flash(model, T=T, P=P, z=basis.to_moles(feeds))
        failures.append(unconverged(splits))
        return _lines(splits, basis)

    failures: list[Any] = []
    groups = ordered_lines(lines_at)
    warn_of(failures[0])
    records = [
        (kind, branch, line, phase, T, P, *fractions)
        for branch, (kind, group) in enumerate(groups, 1)
        for line, phases in enumerate(group, 1)
        for phase, fractions in enumerate(phases, 1)
    ]
    names = [f"{'w' if basis.by_mass else 'x'}{i}" for i in (1, 2, 3)]
    return pd.DataFrame(records, columns=["kind", "branch", "line", "phase", "T_K", "P_Pa", *names])


def ordered_lines(lines_at: Callable[[np.ndarray], Lines]) -> list[tuple[str, np.ndarray]]:
    """The kind and the lines of each region, from the lines through feeds all over the triangle."""
    part, rest = (grid.ravel() for grid in np.meshgrid(spread(30, 1e-3), spread(30, 1e-3)))
    # Each corner's fan of feeds is dense near that corner, and along the edges.
    fan = np.column_stack([rest * part, rest * (1 - part), 1 - rest])
    feeds = np.vstack([np.roll(fan, corner, axis=1) for corner in range(3)])
    ties, triangles = lines_at(np.vstack([feeds, *(_on_edge(edge) for edge in range(3))]))
    regions = _regions(ties)
    for size in 0.05 * 0.3 ** np.arange(4):  # towards the ends, and above all the plait points
        ends = [tie.mean(axis=0) for _, region in regions for tie in (region[0], region[-1])]
        if ends:
            more, _ = lines_at(np.vstack([_around(end, size) for end in ends]))
            ties = {kind: np.vstack([ties[kind], more[kind]]) for kind in ties}
            regions = _regions(ties)
    return [*regions, *(("three_phase", triangle[None]) for triangle in _thinned(triangles))]


def _on_edge(absent: int) -> np.ndarray:
    first = spread(100, 1e-4)
    return np.roll(np.column_stack([0 * first, first, 1 - first]), absent, axis=1)


def _around(centre: np.ndarray, size: float) -> np.ndarray:
    first, second = (grid.ravel() for grid in np.meshgrid(*[np.linspace(-size, size, 15)] * 2))
    feeds = centre + np.column_stack([first, second, -first - second])
    return feeds[(feeds >= 0).all(axis=1)]


def _lines(result: Flash, basis: Basis) -> Lines:
    count = np.asarray(result.n_phases)
    phases, vapor = (
        basis.from_moles(result.x),
        np.asarray(reduced_density(result.phases[0])) <= DENSEST_VAPOR,
    )
    ties = {"vapor_liquid": vapor, "liquid_liquid": ~vapor}
    return {kind: phases[(count == 2) & of, :2] for kind, of in ties.items()}, phases[count == 3]


def _distances(lines: np.ndarray, line: np.ndarray) -> np.ndarray:
    """Between tie lines or triangles, whose liquids may come in any order."""
    return np.min([np.abs(lines - each).max(axis=(1, 2)) for each in permutations(line)], axis=0)


def _thinned(lines: np.ndarray) -> np.ndarray:
    """Lines that are `_SPACING` apart. Those on an edge are kept first, then the shortest."""
    lengths = np.abs(lines[:, 0] - lines[:, 1]).max(axis=1)
    lines, kept = lines[np.lexsort([lengths, lines.min(axis=(1, 2)) > 0])], []
    while len(lines):
        kept.append(lines[0])
        lines = lines[_distances(lines, lines[0]) > _SPACING]
    return np.reshape(kept, (-1, *lines.shape[1:]))


def _regions(ties: dict[str, np.ndarray]) -> list[tuple[str, np.ndarray]]:
    """Chains of tie lines, each grown at both ends from nearest neighbour to nearest neighbour."""
    regions = []
    for kind, lines in ties.items():
        lines = _thinned(lines)
        while len(lines):
            chain, lines = [lines[0]], lines[1:]
            while len(lines):
                distances = np.array([_distances(lines, chain[end]) for end in (0, -1)])
                at_tail, nearest = np.unravel_index(distances.argmin(), distances.shape)
                if distances.min() > _NEIGHBOURS:
                    break
                line, neighbour = lines[nearest], chain[-1 if at_tail else 0]
                line = min(line, line[::-1], key=lambda each: np.abs(each - neighbour).sum())
                chain.insert(len(chain) if at_tail else 0, line)
                lines = np.delete(lines, nearest, axis=0)
            regions.append((kind, np.array(chain)))
    return regions
