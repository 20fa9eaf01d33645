"""Phase boundaries at one composition: a pure fluid's saturation curve, a mixture's envelope."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxeos.equilibria.boundaries.bubble_dew import bubble_point, dew_point, saturation
from jaxeos.equilibria.critical.points import critical_point
from jaxeos.equilibria.diagrams.tracing import rows, trace, unconverged, warn, warn_of
from jaxeos.equilibria.flash import flash
from jaxeos.errors import InputError
from jaxeos.models.model import Model
from jaxeos.properties.states import State

# Curves start at this share of their highest temperature, which is near a usual triple point.
_COLDEST = 0.45
_HIGHEST_PRESSURE = 2e8
_NARROWINGS = 7  # each by a factor of eight


def saturation_curve(model: Model, limits: tuple[float, float] | None) -> pd.DataFrame:
    critical = critical_point(model)
    if limits is None and not critical.ok:
        raise InputError("no critical point was found to end the curve at; give a range of T")
    Tc = float(critical.T)
    low, high = limits or (_COLDEST * Tc, Tc)
    # Closer and closer towards the top, where the densities move as a square root.
    T = low + (np.fmin(high, Tc) - low) * (1 - np.linspace(1, 0, 201) ** 2)
    T = T[~(Tc <= T)]
    point = saturation(model, T=T)
    densities = "liquid_density_mol_m3", "vapor_density_mol_m3"
    columns = dict(zip(densities, (point.liquid.density, point.vapor.density), strict=True))
    warn_of(unconverged(point))
    table = pd.DataFrame({"T_K": T, "P_Pa": point.P, **columns}).dropna()
    table.insert(0, "kind", "saturation")
    if low <= Tc <= high:
        end = ["critical", Tc, float(critical.P), *[float(critical.density)] * 2]
        table = pd.concat([table, pd.DataFrame([end], columns=table.columns)])
    return table.reset_index(drop=True)


def envelope(model: Model, z: np.ndarray, limits: tuple[float, float] | None) -> pd.DataFrame:
    """The rows run up the bubble curve, over the top and down the dew curve."""
    if limits is None:
        T = np.geomspace(4, 2000, 150)
        found = dew_point(model, T=T, y=z).ok, bubble_point(model, T=T, x=z).ok
        hottest = T[np.any(found, axis=0)].max(initial=0)
        if not hottest:
            raise InputError("no boundary was found to scale the envelope by; give a range of T")
        limits = _COLDEST * hottest, 1.05 * hottest
    critical = critical_point(model, x=z)
    is_critical = _belongs_to_the_envelope(critical, limits)
    feed = _Feed(model, z, float(critical.T) if is_critical else np.inf)
    grid = np.linspace(*limits, 151)
    bubble, dew = trace(feed.bubbles, grid), trace(feed.dews, grid)
    top = rows([is_critical], False, T_K=critical.T, P_Pa=critical.P).dropna()
    # Past the last bubble point, the upper boundary is a second dew point, or one of two liquids.
    last = np.max(bubble.T_K.to_numpy(), initial=0)
    ends_critically = is_critical and not np.any((last < grid) & (grid < feed.hottest_bubble))
    beyond = dew[(feed.hottest_bubble if ends_critically else last) < dew.T_K]
    upper = beyond.assign(P_Pa=feed.redissolves(*beyond[["T_K", "P_Pa"]].to_numpy().T)).dropna()
    _warn_of_gaps(grid[np.isin(grid, dew.T_K)], pd.concat([bubble, upper]).T_K.to_numpy())
    is_retrograde = feed.hottest_bubble < upper.T_K
    parts = [
        bubble.assign(kind="bubble"),
        upper[~is_retrograde].assign(kind="upper_boundary"),
        top.assign(kind="critical", branch=0),
        upper[is_retrograde].assign(kind="retrograde_dew"),
        dew[::-1].assign(kind="dew"),
    ]
    return pd.concat(parts, ignore_index=True)[["kind", "branch", "T_K", "P_Pa"]]


def _warn_of_gaps(with_dew: np.ndarray, with_top: np.ndarray) -> None:
    """Of the temperatures that have a dew point, name those that have no boundary above it."""
    is_open = ~np.isin(with_dew, with_top)
    runs = np.split(with_dew[is_open], 1 + np.flatnonzero(np.diff(np.flatnonzero(is_open)) > 1))
    if is_open.any():
        stretches = " and ".join(f"from {run[0]:.5g} to {run[-1]:.5g} K" for run in runs)
        warn(
            f"the envelope is open {stretches}: no bubble point was found there, nor any other "
            f"upper boundary below {_HIGHEST_PRESSURE / 1e6:g} MPa"
        )


def _belongs_to_the_envelope(critical: State, limits: tuple[float, float]) -> bool:
    """A critical point that the diagram must leave out is never left out in silence."""
    if unconverged(critical):
        warn("the search for a critical point did not converge; the diagram may lack one")
    if not (critical.ok and limits[0] <= critical.T <= limits[1]):
        return False
    if not (is_stable := bool(critical.stable)):
        warn(
            f"the critical point at {critical.T:.6g} K and {critical.P:.6g} Pa is left out: "
            "the mixture has split into other phases there"
        )
    return is_stable


@dataclass(frozen=True)
class _Feed:
    """Where a bubble point is metastable or missing, a flash finds where the first vapour forms."""

    model: Model
    z: np.ndarray
    hottest_bubble: float

    def dews(self, T: np.ndarray) -> pd.DataFrame:
        point = dew_point(self.model, T=T, y=self.z)
        return rows(point.ok, unconverged(point), T_K=T, P_Pa=point.P)

    def bubbles(self, T: np.ndarray) -> pd.DataFrame:
        point = bubble_point(self.model, T=T, x=self.z)
        P, failed = np.array(point.P), unconverged(point)
        metastable = ~np.asarray(point.stable) & (self.hottest_bubble > T)
        P[~np.asarray(point.stable)] = np.nan
        if metastable.any():
            first_vapor = flash(self.model, T=T[metastable], z=self.z, vapor_fraction=0.0)
            P[metastable], failed[metastable] = first_vapor.P, unconverged(first_vapor)
        return rows(np.isfinite(P), failed, T_K=T, P_Pa=P)

    def redissolves(self, T: np.ndarray, dew: np.ndarray) -> np.ndarray:
        """Where the feed is one phase again, above each dew point; NaN if it never is."""
        P, each, ends = _above(dew), np.arange(len(T)), np.array([dew, dew])
        for _ in range(_NARROWINGS if len(T) else 0):
            phases = np.asarray(flash(self.model, T=T[:, None], P=P, z=self.z).n_phases)
            after = (phases == 1).argmax(axis=1)
            ends = np.where(after > 0, [P[each, after - 1], P[each, after]], np.nan)
            P = np.linspace(ends[0], ends[1], 9, axis=1)
        return ends[1]


def _above(dew: np.ndarray) -> np.ndarray:
    return np.minimum(np.outer(dew, 1 + np.geomspace(1e-3, 1e8, 40)), _HIGHEST_PRESSURE)
