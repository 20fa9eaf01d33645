"""Where a pair was measured to be one liquid, and where two. `examples` describes the columns."""

import numpy as np
import pandas as pd

from jaxeos.models.reference.nonrandom import ROOM_TEMPERATURE

SPLIT_TABLES = ("lle", "tie_line", "evaluated_lle")
WATER = "XLYOFNOQVPJJNP"  # the first block of its InChIKey

ACROSS = np.sin(np.linspace(0.16, np.pi / 2 - 0.16, 15)) ** 2  # closer towards the ends
_WIDEST_STEP = 0.2  # in x; a wider one could hide two liquids
_NEARLY_T, _INSIDE = 5.0, 0.05  # K, and mole fraction


def with_other_liquid(rows: pd.DataFrame) -> pd.DataFrame:
    """A row has one liquid. The other is any that was measured at nearly its temperature."""
    rows = _in_rising_order(rows)
    partner = np.full(len(rows), np.nan)
    for at in rows.groupby("system").indices.values():
        T, P, x = rows[["T", "P", "x"]].to_numpy()[at].T
        distance = np.abs(T - T[:, None]) + np.abs(P - P[:, None]) / 1e6
        distance[np.abs(x - x[:, None]) < 0.15] = np.inf  # the same liquid
        partner[at] = np.where(distance.min(axis=1) < 4.0, x[distance.argmin(axis=1)], np.nan)
    is_tied = np.isfinite(partner)
    far_end = np.where(rows.x < 0.5, 0.98, 0.02)
    rows = rows.assign(partner=np.where(is_tied, partner, far_end), is_tied=is_tied)
    # Between like liquids the Gibbs energy is flat, and a small error moves them far.
    rows["size"] = 1 / (1 + 6 * np.minimum(rows.x, 1 - rows.x))
    # Of a lone liquid in the middle, one cannot tell on which side the other lies.
    return rows[is_tied | ~rows.x.between(0.3, 0.7)]


def between_two_liquids(splits: pd.DataFrame) -> pd.DataFrame:
    """Each measured tie line, with a `trial` liquid that lies on it."""
    lines = with_other_liquid(splits).query("is_tied")
    share = np.random.default_rng(0).uniform(0.08, 0.6, len(lines))
    return lines.assign(trial=lines.x + share * (lines.partner - lines.x), size=1.0)


def homogeneous(others: pd.DataFrame, seen: pd.DataFrame, splits: pd.DataFrame) -> pd.DataFrame:
    """Liquids that were `seen` to be one; `others`, of pairs that no one saw split; and those
    between a saturated liquid and its pure end.

    Where a series covers all compositions, an even grid stands for it, at the pair's lowest and
    highest T. What mixes with water when hot nearly always does so at room temperature too.
    """
    seen = seen[~seen.set.isin(inside_gaps(seen, splits))]
    rows = _in_rising_order(pd.concat([seen, others[~others.pair.isin(splits.pair)]]))
    is_whole = covers_the_whole_range(rows, ["set", rows["T"].round()])
    is_whole |= covers_the_whole_range(rows, "set") & ~rows.pair.isin(splits.pair)
    whole = rows[is_whole].sort_values("T")
    coldest, hottest = (whole.drop_duplicates("system", keep=end) for end in ("first", "last"))
    is_cooled = coldest.pair.str.contains(WATER) & ~coldest.pair.isin(splits.pair)
    is_cooled &= coldest["T"].between(ROOM_TEMPERATURE, 400)
    ends = pd.concat([coldest.assign(T=coldest["T"].mask(is_cooled, ROOM_TEMPERATURE)), hottest])
    grids = ends.drop_duplicates(["system", "T"]).drop(columns="x")
    grids = grids.merge(pd.DataFrame({"x": ACROSS}), how="cross")

    saturated = with_other_liquid(splits)
    pure_end = saturated.x > saturated.partner
    share = np.random.default_rng(0).uniform(0.3, 1.0, len(saturated))
    # Near a critical solution point, a saturated liquid is itself barely stable.
    outside = saturated.assign(x=pure_end + share * (saturated.x - pure_end), value=1 - share)
    mixed = pd.concat([grids, rows[~rows.system.isin(whole.system)]]).assign(value=1.0)
    found = pd.concat([mixed, outside])
    return found.query("0.02 <= x <= 0.98")[seen.columns]


def inside_gaps(seen: pd.DataFrame, splits: pd.DataFrame) -> pd.Series:
    """The sets with a liquid between two that were seen to coexist at nearly its temperature."""
    tied = with_other_liquid(splits).query("is_tied")[["system", "T", "x", "partner"]]
    both = _in_rising_order(seen)[["set", "system", "T", "x"]].merge(
        tied, on="system", suffixes=("", "_gap")
    )
    ends = np.sort(both[["x_gap", "partner"]], axis=1)
    is_inside = both.x.between(ends[:, 0] + _INSIDE, ends[:, 1] - _INSIDE)
    return both.set[is_inside & (np.abs(both["T"] - both.T_gap) < _NEARLY_T)].drop_duplicates()


def covers_the_whole_range(rows: pd.DataFrame, by: object = "system") -> pd.Series:
    steps = rows.groupby(by).x.transform(lambda x: np.diff(np.sort([0, *x, 1])).max())
    return steps < _WIDEST_STEP


def _in_rising_order(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(
        first=rows[["first", "second"]].min(axis=1),
        second=rows[["first", "second"]].max(axis=1),
        x=np.where(rows["first"] > rows.second, 1 - rows.x, rows.x),
    ).reset_index(drop=True)
