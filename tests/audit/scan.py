"""Look for a phase below a tangent plane: scan the Gibbs energy, then descend from its hollows."""

from functools import cache

import numpy as np
from scipy.spatial import cKDTree

from tests.audit.gibbs import LIQUID, VAPOR, Probe, logarithm, probe

_HOLLOWS = 6  # the lowest local minima of a scan, for each plane
_STEPS = 60
# Near a critical point a rival phase is closer than any lattice can tell, and lies along the
# direction in which a phase has least curvature. An ideal solution's curvature is 1.
# The starts are at these distances in ln x.
_SOFT, _REACHES = 0.5, np.outer([-1, 1], [0.02, 0.06, 0.15, 0.4, 1.0, 2.5]).ravel()


@cache
def lattice(count):
    """Volume fractions that are dense near every edge and corner, and each one's neighbours."""
    if count == 2:
        edge = np.geomspace(1e-9, 1e-4, 11)
        first = np.concatenate([edge, np.sin(np.linspace(0.015, np.pi / 2 - 0.015, 300)) ** 2])
        first = np.concatenate([[0], first, 1 - edge[::-1], [1]])
        places = np.arange(len(first))
        neighbours = np.stack([places - 1, places + 1], -1).clip(0, places[-1])
        return np.stack([first, 1 - first], -1), neighbours
    if count == 3:
        roots = np.array([(i, j, 32 - i - j) for i in range(33) for j in range(33 - i)], float)
    else:
        random = np.random.default_rng(count)
        roots = random.dirichlet(np.ones(count), 900) * (random.random((900, count)) < 0.65)
        roots = np.concatenate([np.eye(count), roots[(roots > 0).sum(-1) > 1][:600]])
    roots /= roots.sum(-1, keepdims=True)
    neighbours = cKDTree(roots).query(roots, 2 * count + 1)[1][:, 1:]
    return roots**2 / (roots**2).sum(-1, keepdims=True), neighbours


class Scanner:
    """Keeps one scan of both branches for each T and P, and tries many planes against it."""

    def __init__(self, model, random):
        self.model, self.random, self.scans = model, random, {}
        self.count = len(model.components)
        fractions, self.neighbours = lattice(self.count)
        self.ln_x = logarithm(mole_fractions(model, fractions))

    def lowest(self, T, P, planes, reported, thinner_than=np.inf):
        """For each plane of ln f, the phase that lies lowest under it.

        `reported` phases, `[plane, slot]`, are tried on the other planes of their T and P. A scan
        only chooses starts, so T and P may differ a little from its own.
        """
        keys = list(zip(np.log(T).round(5), np.log(P).round(4), strict=True))
        groups = {}
        for row, key in enumerate(keys):
            groups.setdefault(key, []).append(row)
        self._scan({key: (T[rows[0]], P[rows[0]]) for key, rows in groups.items()})
        limit = np.broadcast_to(thinner_than, T.shape)

        def descend(starts):
            rows, ln_x, density = map(np.concatenate, zip(*starts, strict=True))
            return rows, probe(self.model, T[rows], P[rows], ln_x, density, planes[rows], _STEPS)

        groups = {key: np.array(rows) for key, rows in groups.items()}
        starts = [self._starts(self.scans[key], group, planes) for key, group in groups.items()]
        ideal_gas = _normalized(planes - planes.max(-1, keepdims=True))
        starts.append((np.arange(len(T)), ideal_gas, np.full(len(T), VAPOR)))
        rows, ends = descend([*starts, self._beside(T, P, reported)])
        # What one plane's descents have found is a start for the others of its T and P.
        shared = []
        for group in groups.values():
            found = ends.at(np.isin(rows, group))
            known = [field.reshape(-1, *field.shape[2:]) for field in reported.at(group)]
            pool = Probe(*map(np.concatenate, zip(found, known, strict=True)))
            heights = pool.gibbs - planes[group] @ pool.x.T
            allowed = (pool.packing < limit[group, None]) & np.isfinite(heights)
            best = np.where(allowed, heights, np.inf).argmin(-1)
            shared.append((group, pool.ln_x[best], pool.density[best]))
        more_rows, more = descend(shared)
        rows = np.concatenate([rows, more_rows])
        ends = Probe(*map(np.concatenate, zip(ends, more, strict=True)))
        counts = (ends.packing < limit[rows]) & np.isfinite(ends.distance)
        ends = ends._replace(distance=np.where(counts, ends.distance, np.inf))
        order = np.lexsort((ends.distance, rows))
        return ends.at(order[np.searchsorted(rows[order], np.arange(len(T)))])

    def _beside(self, T, P, phases):
        """The rows, ln x and densities of starts to either side of each phase that is soft."""
        repeated = np.pad(np.diff(phases.density) == 0, ((0, 0), (1, 0)))
        rows, slots = np.nonzero(np.isfinite(phases.density) & ~repeated)
        phases, nudge = phases.at((rows, slots)), 1e-5
        more = _normalized(phases.ln_x[:, None] + nudge * np.eye(self.count))
        nudged = probe(self.model, T[rows, None], P[rows, None], more, phases.density[:, None])
        slopes = (nudged.ln_f_over_x - phases.ln_f_over_x[:, None]).swapaxes(1, 2) / nudge
        curvature, modes = map(np.real, np.linalg.eig(np.eye(self.count) + np.nan_to_num(slopes)))
        soft = np.flatnonzero(curvature.min(-1) < _SOFT)
        mode = modes[soft, :, curvature[soft].argmin(-1)]
        mode /= np.abs(mode).max(-1, keepdims=True)
        ln_x = _normalized(phases.ln_x[soft] + _REACHES[:, None, None] * mode)
        each = len(_REACHES)
        return (
            np.tile(rows[soft], each),
            ln_x.reshape(-1, self.count),
            np.tile(phases.density[soft], each),
        )

    def _scan(self, states):
        new = [key for key in states if key not in self.scans]
        if new:
            T, P = np.array([states[key] for key in new]).T[..., None, None]
            scans = probe(self.model, T, P, self.ln_x, np.array([[LIQUID], [VAPOR]]))
            self.scans |= {key: scans.at(place) for place, key in enumerate(new)}

    def _starts(self, scan, rows, planes):
        """The rows, ln x and densities of the scan's local minima, and of some random points."""
        gibbs = np.nan_to_num(scan.gibbs, nan=np.inf)
        heights = gibbs[..., None] - np.exp(self.ln_x) @ planes[rows].T  # [branch, point, plane]
        hollow = np.isfinite(heights)
        for neighbour in self.neighbours.T:
            hollow &= heights <= heights[:, neighbour]
        one_root = np.isclose(*scan.density, rtol=1e-6, atol=0)
        hollow[1] &= ~(hollow[0] & one_root[:, None])
        plane, branch, point = np.nonzero(hollow.transpose(2, 0, 1))
        order = np.lexsort((heights[branch, point, plane], plane))
        kept = order[np.arange(len(plane)) - np.searchsorted(plane, plane) < _HOLLOWS]

        # From four components up no lattice is dense, and each T and P gets 240 random starts.
        each = 1 if self.count < 4 else max(240 // len(rows), 6)
        anyone = np.repeat(np.arange(len(rows)), each)
        plane = np.concatenate([plane[kept], anyone])
        branch = np.concatenate([branch[kept], self.random.integers(2, size=len(anyone))])
        point = np.concatenate(
            [point[kept], self.random.integers(len(self.ln_x), size=len(anyone))]
        )
        return rows[plane], self.ln_x[point], scan.density[branch, point]


def mole_fractions(model, volume_fractions):
    """Compositions are drawn by volume, or a polymer would fill nearly all of them."""
    pure = np.eye(len(model.components))
    densest = np.array([model.fluid.reference.max_density(300.0, x) for x in pure])
    amounts = volume_fractions * densest
    return amounts / amounts.sum(-1, keepdims=True)


def _normalized(ln_amounts):
    return ln_amounts - np.log(np.exp(ln_amounts).sum(-1, keepdims=True))
