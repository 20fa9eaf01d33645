"""A binary at one temperature or one pressure. Each row of its table is a tie line."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from jaxeos.equilibria.boundaries.bubble_dew import bubble_point
from jaxeos.equilibria.critical.points import critical_point
from jaxeos.equilibria.diagrams.tracing import Basis, rows, spread, trace, unconverged, warn
from jaxeos.equilibria.flash import Flash, flash
from jaxeos.models.model import Model
from jaxeos.properties.states import reduced_density
from jaxeos.stability.identification import CRITICAL, DENSEST_VAPOR

_COLUMNS = {"T": "T_K", "P": "P_Pa"}
_FRACTIONS = ("x1", "second_x1", "y1")
_MASS_FRACTIONS = ("w1", "second_w1", "vapor_w1")
# Phases whose logits of composition, or whose relative densities, are this near are about to merge.
_NEARLY_CRITICAL = 0.3
# The two ends of a three-phase line agree in T or P, and in their vapour, at least this well.
_SAME = 1e-3
# A curve is traced to within this of the critical point that ends it, in T or P.
_NEAR_AN_END = 0.02
_PUREST = 1e-9  # of the grid's mixtures


@dataclass(frozen=True)
class Section:
    """The plane of composition and of T or P, with the other one `held` at `value`."""

    model: Model
    held: str
    value: float
    basis: Basis

    @property
    def varied(self) -> str:
        return "P" if self.held == "T" else "T"

    def whole(self, limits: tuple[float, float] | None) -> pd.DataFrame:
        """Everything; two liquids are sought within `limits`, or else near the boiling curve."""
        boiling = self._boiling()
        parts = [self._with_critical_ends(boiling), _azeotropes(boiling), _three_phases(boiling)]
        self._warn_of_loose_ends(boiling, pd.concat(parts))
        if limits is None and len(boiling):
            low, high = boiling.level.min(), boiling.level.max()
            cooled = max(low - max((high - low) / 2, 30.0), 0.7 * low)
            limits = (cooled, high) if self.varied == "T" else (low, 1.25 * high)
        if limits:
            parts.append(self._two_liquids(limits, boiling))
        return self._named(pd.concat(parts))

    def liquids(self, limits: tuple[float, float]) -> pd.DataFrame:
        return self._named(self._two_liquids(limits, None)).iloc[:, :-1]

    def _boiling(self) -> pd.DataFrame:
        """The bubble points of all stable liquids."""

        def compute(first: np.ndarray) -> pd.DataFrame:
            held: Any = {self.held: self.value}
            point = bubble_point(self.model, **held, x=self.basis.binary(first))
            x, y = self.basis.from_moles(point.liquid.x), self.basis.from_moles(point.vapor.x)
            first_boils, second_boils = (y * x[:, ::-1]).T
            alike = np.isclose(first_boils, second_boils, rtol=1e-11, atol=0)
            enrichment = np.where(alike, 0.0, np.sign(first_boils - second_boils))
            liquid, vapor = (
                np.asarray(reduced_density(each)) for each in (point.liquid, point.vapor)
            )
            return rows(
                point.liquid.stable,
                unconverged(point) & (x.min(axis=1) > 0),  # A pure polymer does not boil.
                level=getattr(point, self.varied),
                x1=first,
                y1=y[:, 0],
                density_difference=1 - vapor / liquid,
                vapor_density=vapor,
                # Its jump at an azeotrope draws the refinement there.
                enrichment=np.where(x.min(axis=1) > 0, enrichment, np.nan),
            )

        grid = np.concatenate([[0.0], spread(100, _PUREST), [1.0]])
        curve = trace(compute, grid)
        # A branch whose second phase is never a vapour has been reached round a light liquid's
        # critical point, and belongs to the two liquids.
        curve = curve[curve.groupby("branch").vapor_density.transform("min") < DENSEST_VAPOR]
        return curve.assign(kind="vapor_liquid", branch=pd.factorize(curve.branch)[0] + 1)

    def _with_critical_ends(self, boiling: pd.DataFrame) -> pd.DataFrame:
        ends = _inner_ends(boiling)
        merging = ends[ends.density_difference < _NEARLY_CRITICAL]
        merging = merging[(merging.x1 - merging.y1).abs() < 0.02]
        found = []
        for end in merging.to_dict("records"):
            near = np.clip(end["x1"] + np.linspace(-0.02, 0.02, 4001), 0, 1)
            points = critical_point(self.model, x=self.basis.binary(near))
            miss = np.asarray(getattr(points, self.held)) - self.value
            for k in np.flatnonzero(miss[:-1] * miss[1:] < 0)[:1]:
                weights = np.array([miss[k + 1], -miss[k]]) / (miss[k + 1] - miss[k])
                level = weights @ np.asarray(getattr(points, self.varied))[k : k + 2]
                x1 = weights @ near[k : k + 2]
                found.append(end | {"kind": "critical", "level": level, "x1": x1, "y1": x1})
        return pd.concat([boiling, pd.DataFrame(found)]).sort_values(["branch", "x1"])

    def _warn_of_loose_ends(self, boiling: pd.DataFrame, table: pd.DataFrame) -> None:
        """In a mixture, a boiling curve can end only at a critical point or on three phases."""
        for end in _inner_ends(boiling).itertuples():
            nearby = table[(table.level / end.level - 1).abs() < _NEAR_AN_END]
            if not nearby.kind.isin(["critical", "three_phase"]).any():
                warn(
                    f"the boiling curve ends at {_COLUMNS[self.varied]} = {end.level:.6g} and a "
                    f"first fraction of {end.x1:.4g}, where no critical point or three-phase line "
                    "was found; the diagram may lack one"
                )

    def _two_liquids(
        self, limits: tuple[float, float], boiling: pd.DataFrame | None
    ) -> pd.DataFrame:
        known: list[pd.DataFrame] = []

        def compute(levels: np.ndarray) -> pd.DataFrame:
            """A gap that is about to close slips between feeds, but lies inside its neighbour."""
            if known:
                feeds = self._inside_nearest(pd.concat(known), levels)
            else:
                feeds = Basis.fairest(self.model).binary(spread(24, 1e-3))
            known.append(found := self._tie_lines(levels, feeds, boiling))
            missed = found.level.isna().to_numpy()
            if missed.any() and not missed.all():
                again = compute(levels[missed]).set_axis(found.index[missed])
                return pd.concat([found[~missed], again]).sort_index()
            return found

        ties = trace(compute, np.linspace(*limits, 121)).assign(kind="liquid_liquid")
        closed = pd.concat([ties, _consolute_points(ties, limits)])
        return closed.sort_values(["branch", "level"])

    def _inside_nearest(self, known: pd.DataFrame, levels: np.ndarray) -> np.ndarray:
        ties = known.dropna()
        nearest = ties.iloc[np.abs(levels[:, None] - ties.level.to_numpy()).argmin(axis=1)]
        return self.basis.binary(np.linspace(nearest.x1, nearest.second_x1, 9, axis=1)[:, 1:-1])

    def _tie_lines(
        self, levels: np.ndarray, feeds: np.ndarray, boiling: pd.DataFrame | None
    ) -> pd.DataFrame:
        """At each level, the widest that any of a row of feeds splits along."""
        conditions: Any = {self.held: self.value, self.varied: levels[:, None]}
        split = flash(self.model, **conditions, z=feeds)
        dense = np.asarray(reduced_density(split.phases[0])) > DENSEST_VAPOR
        if boiling is not None:
            is_beside = (boiling.level.min() <= levels) & (levels <= boiling.level.max())
            dense = np.where(is_beside[:, None], ~self._boils(split), dense)
        liquids = dense & (np.asarray(split.n_phases) == 2)
        ends = np.sort(self.basis.from_moles(split.x)[..., :2, 0])
        widest = np.where(liquids, ends[..., 1] - ends[..., 0], -1).argmax(axis=1)
        poor, rich = ends[np.arange(len(levels)), widest].T
        failed = unconverged(split).any(axis=1)
        return rows(liquids.any(axis=1), failed, level=levels, x1=poor, second_x1=rich)

    def _boils(self, split: Flash) -> np.ndarray:
        """Whether a tie line is one of the boiling curve's. A dense phase may be its vapour."""
        uncertain = (np.asarray(reduced_density(split.phases[0])) > CRITICAL) & (
            np.asarray(split.n_phases) == 2
        )
        held: Any = {self.held: self.value}
        ends = np.asarray(split.x)[uncertain][:, :2]
        boils = ~uncertain
        if len(ends):
            boiling = getattr(bubble_point(self.model, **held, x=ends), self.varied)
            level = np.asarray(getattr(split, self.varied))[uncertain, None]
            boils[uncertain] = np.isclose(boiling, level, rtol=1e-8, atol=0).any(axis=1)
        return boils

    def _named(self, table: pd.DataFrame) -> pd.DataFrame:
        """Branches are numbered anew, since each part counted its own from one."""
        table = table.reindex(columns=["kind", "branch", "level", *_FRACTIONS])
        boiling = table.branch[table.kind == "vapor_liquid"].nunique()
        branch = table.branch + np.where(table.y1.isna(), boiling, 0)
        conditions = {_COLUMNS[self.held]: self.value, _COLUMNS[self.varied]: table.level}
        table = table.assign(branch=branch.fillna(0).astype(int), **conditions)
        table = table[["kind", "branch", "T_K", "P_Pa", *_FRACTIONS]].reset_index(drop=True)
        names = dict(zip(_FRACTIONS, _MASS_FRACTIONS, strict=True))
        return table.rename(columns=names) if self.basis.by_mass else table


def _inner_ends(boiling: pd.DataFrame) -> pd.DataFrame:
    """The ends of branches, but for those that run to a pure component, such as a polymer."""
    ends = boiling.groupby("branch").nth([0, -1])
    return ends[(ends.x1 > _PUREST) & (ends.x1 < 1 - _PUREST)]


def _azeotropes(boiling: pd.DataFrame) -> pd.DataFrame:
    signed = boiling[boiling.enrichment.abs() == 1]
    turns = signed.enrichment * signed.groupby("branch").enrichment.shift() < 0
    return signed[turns].assign(kind="azeotrope", branch=np.nan)


def _three_phases(boiling: pd.DataFrame) -> pd.DataFrame:
    """Where one branch of stable liquids ends and another begins, under the same vapour."""
    lines = []
    for (_, before), (_, after) in combinations(boiling.groupby("branch"), 2):
        poor, rich = before.iloc[-1], after.iloc[0]
        agree = abs(poor.level / rich.level - 1) < _SAME and abs(poor.y1 - rich.y1) < _SAME
        if agree:
            line = {"level": poor.level, "x1": poor.x1, "second_x1": rich.x1, "y1": poor.y1}
            lines.append({"kind": "three_phase", **line})
    return pd.DataFrame(lines)


def _consolute_points(ties: pd.DataFrame, limits: tuple[float, float]) -> pd.DataFrame:
    """Where a gap closes: near there its middle, and its width squared, are linear in the level."""
    found = []
    for _, branch in ties.groupby("branch"):
        fractions = branch[["x1", "second_x1"]].to_numpy().clip(1e-300, 1 - 1e-16)
        widths = np.diff(np.log(fractions / (1 - fractions)))[:, 0]
        values = np.column_stack([branch.level, fractions.mean(axis=1)])
        for order in (slice(None), slice(None, None, -1)):
            width, value = widths[order], values[order]
            wider = np.argmax(width > 1.5 * width[0])
            if width[0] < _NEARLY_CRITICAL and wider and value[0, 0] not in limits:
                past = width[0] ** 2 / (width[wider] ** 2 - width[0] ** 2)
                level, x1 = value[0] + past * (value[0] - value[wider])
                point = {"kind": "critical", "level": level, "x1": x1, "second_x1": x1}
                found.append(point | {"branch": branch.branch.iloc[0]})
    return pd.DataFrame(found)
