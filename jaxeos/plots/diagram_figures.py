"""How the tables of phase diagrams are drawn."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxeos.models.model import Model
from jaxeos.plots.style import COLORS, new_figure

LIQUID, VAPOR, TWO_LIQUIDS, THREE_PHASES = COLORS[:4]
_CRITICAL: Any = {"marker": "o", "color": "black", "markerfacecolor": "white", "linestyle": ""}
_TIE_LINE_SPACING = 0.06
_CURVES: dict[str, Any] = {
    "residue_curve": {"color": LIQUID, "linewidth": 0.8, "label": "residue curve"},
    "boundary": {"color": VAPOR, "linewidth": 2, "label": "distillation boundary", "zorder": 4},
}
_POINTS: dict[str, Any] = {
    "unstable node": {"marker": "o", "markerfacecolor": "white"},
    "saddle": {"marker": "^", "markerfacecolor": "white"},
    "stable node": {"marker": "o"},
}
_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, 0.75**0.5]])


def title(
    model: Model, T: float | None = None, P: float | None = None, z: np.ndarray | None = None
) -> str:
    conditions = [f"{T:g} K"] if T else []
    if P:
        scale, unit = _pressure_unit(P)
        conditions.append(f"{P / scale:g} {unit}")
    if z is not None:
        conditions.append("z = " + ", ".join(f"{fraction:g}" for fraction in z))
    return " + ".join(model.components) + (f" at {' and '.join(conditions)}" if conditions else "")


def saturation(table: pd.DataFrame, heading: str) -> Figure:
    figure, (pressures, densities) = new_figure(2, title=heading)
    critical = table[table.kind == "critical"]
    scale, unit = _pressure_unit(table.P_Pa.max())
    pressures.plot(table.T_K, table.P_Pa / scale)
    pressures.plot(critical.T_K, critical.P_Pa / scale, **_CRITICAL)
    pressures.set(xlabel="T (K)", ylabel=f"P ({unit})", yscale="log" if len(table) else "linear")
    densities.plot(table.liquid_density_mol_m3, table.T_K, color=LIQUID, label="liquid")
    densities.plot(table.vapor_density_mol_m3, table.T_K, color=VAPOR, label="vapour")
    _mark_critical(densities, critical.liquid_density_mol_m3, critical.T_K)
    densities.set(xlabel="density (mol/m³)", ylabel="T (K)")
    return _finished(figure, densities, table, "no saturation")


def binary(table: pd.DataFrame, ordinate: str, model: Model, heading: str) -> Figure:
    figure, panel = _single(heading)
    first, second, *vapor = table.columns[4:]
    scale, unit = _pressure_unit(table.P_Pa.max()) if ordinate == "P_Pa" else (1.0, "K")
    table = table.assign(level=table[ordinate] / scale)
    for _, branch in table[table.branch > 0].groupby("branch"):
        if branch[second].isna().all():
            edges = [(first, LIQUID, "bubble curve"), (vapor[0], VAPOR, "dew curve")]
        else:
            edges = [(column, TWO_LIQUIDS, "two liquids") for column in (first, second)]
        for column, color, label in edges:
            panel.plot(branch[column], branch.level, color=color, label=label, clip_on=False)
        one, other = (branch[[column, "level"]].to_numpy() for column, _, _ in edges)
        _shade(panel, one, other, edges[0][1])
    for _, line in table[table.kind == "three_phase"].iterrows():
        phases = sorted(line[[first, second, *vapor]])
        style: Any = {"color": THREE_PHASES, "marker": "o", "markersize": 4, "clip_on": False}
        panel.plot(phases, [line.level] * 3, label="three phases", **style)
    if len(azeotropes := table[table.kind == "azeotrope"]):
        panel.plot(azeotropes[first], azeotropes.level, "kD", markersize=4, label="azeotrope")
    critical = table[table.kind == "critical"]
    _mark_critical(panel, critical[first], critical.level)
    basis = "mass" if first == "w1" else "mole"
    panel.set(xlabel=f"{basis} fraction of {model.components[0]}", xlim=(0, 1))
    panel.set_ylabel(f"{ordinate[0]} ({unit})")
    return _finished(figure, panel, table, "no phase boundary" if vapor else "no two liquids")


def solid_liquid(table: pd.DataFrame, model: Model, heading: str) -> Figure:
    figure, panel = _single(heading)
    first, second = table.columns[4:6]
    colors = dict(zip(table.solid.dropna().unique(), cycle((LIQUID, VAPOR, *COLORS[4:]))))
    for _, branch in table[table.branch > 0].groupby("branch"):
        if branch.kind.iloc[0] == "liquidus":
            name = branch.solid.iloc[0]
            style: Any = {"color": colors[name], "label": f"{name} freezes", "clip_on": False}
            panel.plot(branch[first], branch.T_K, **style)
            continue
        for column in (first, second):
            panel.plot(branch[column], branch.T_K, color=TWO_LIQUIDS, label="two liquids")
        one, other = (branch[[column, "T_K"]].to_numpy() for column in (first, second))
        _shade(panel, one, other, TWO_LIQUIDS)
    for _, point in table[table.branch == 0].iterrows():
        liquids = point[[first, second]].dropna().tolist()
        ends = [0, 1] if point.kind == "eutectic" else [min(liquids), max(liquids)]
        color = "black" if point.kind == "eutectic" else THREE_PHASES
        panel.plot(ends, [point.T_K] * 2, color=color, linewidth=1)
        style = {"color": color, "markersize": 5, "clip_on": False, "label": point.kind}
        panel.plot(liquids, [point.T_K] * len(liquids), "o", **style)
    critical = table[table.kind == "critical"]
    _mark_critical(panel, critical[first], critical.T_K)
    basis = "mass" if first == "w1" else "mole"
    panel.set(xlabel=f"{basis} fraction of {model.components[0]}", xlim=(0, 1), ylabel="T (K)")
    return _finished(figure, panel, table, "no liquid freezes")


def envelope(table: pd.DataFrame, heading: str) -> Figure:
    figure, panel = _single(heading)
    scale, unit = _pressure_unit(table.P_Pa.max())
    curves: dict[str, Any] = {
        "bubble": {"color": LIQUID, "label": "bubble curve"},
        "dew": {"color": VAPOR, "label": "dew curve"},
        "retrograde_dew": {"color": VAPOR, "label": "retrograde dew curve", "linestyle": "--"},
        "upper_boundary": {"color": TWO_LIQUIDS, "label": "upper boundary"},
    }
    critical = table[table.kind == "critical"]
    for kind, style in curves.items():
        for _, branch in table[table.kind == kind].groupby("branch"):
            joined = pd.concat([critical, branch]) if kind == "retrograde_dew" else branch
            panel.plot(joined.T_K, joined.P_Pa / scale, **style)
    _mark_critical(panel, critical.T_K, critical.P_Pa / scale)
    panel.set(xlabel="T (K)", ylabel=f"P ({unit})", ylim=(0, None))
    return _finished(figure, panel, table, "no phase boundary")


def ternary(table: pd.DataFrame, model: Model, heading: str) -> Figure:
    figure, panel = _single(heading)
    figure.set_size_inches(6.4, 6.2)
    _triangle(panel, model.components)
    for (_, kind), group in table.groupby(["branch", "kind"]):
        lines = (group.iloc[:, -3:].to_numpy() @ _CORNERS).reshape(group.line.max(), -1, 2)
        if kind == "three_phase":
            panel.fill(*lines[0].T, color=THREE_PHASES, alpha=0.35, label="three phases")
            continue
        _tie_lines(panel, lines, kind)
    basis = "mass" if "w1" in table else "mole"
    panel.text(0, 0.85, f"{basis} fractions", color="0.4")
    return _finished(figure, panel, table, "one phase")


def residue_curves(table: pd.DataFrame, model: Model, heading: str) -> Figure:
    figure, panel = _single(heading)
    figure.set_size_inches(6.4, 6.4)
    _triangle(panel, model.components)
    for (_, kind), group in table.groupby(["branch", "kind"]):
        points = group.iloc[:, -3:].to_numpy() @ _CORNERS
        if kind == "liquid_liquid":
            _tie_lines(panel, points.reshape(-1, 2, 2), kind)
        elif kind in _CURVES:
            panel.plot(*points.T, **_CURVES[kind])
            lengths = np.cumsum(np.hypot(*np.diff(points, axis=0).T))
            middle = np.searchsorted(lengths, lengths[-1] / 2)
            arrow = {"arrowstyle": "-|>", "color": _CURVES[kind]["color"], "linewidth": 0}
            panel.annotate("", points[middle + 1], points[middle], arrowprops=arrow)
        else:
            panel.plot(
                *points.T, color="black", linestyle="", label=kind, zorder=5, **_POINTS[kind]
            )
            box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1}
            text: Any = {"textcoords": "offset points", "fontsize": 8, "bbox": box, "zorder": 6}
            across, up = points[0]
            offset, side = ((-7, 6), "right") if across > 0.6 and up < 0.01 else ((8, 6), "left")
            offset = (10, -8) if up > 0.85 else offset
            panel.annotate(f"{group.T_K.iloc[0]:.1f} K", points[0], offset, ha=side, **text)
    panel.text(0, 0.85, f"{'mass' if 'w1' in table else 'mole'} fractions", color="0.4")
    return _finished(figure, panel, table, "")


def _tie_lines(panel: Axes, lines: np.ndarray, kind: str) -> None:
    edges = [(VAPOR, "vapour"), (LIQUID, "boiling liquid")]
    edges = [(TWO_LIQUIDS, "two liquids")] * 2 if kind == "liquid_liquid" else edges
    for side, (color, label) in enumerate(edges):
        panel.plot(*lines[:, side].T, color=color, label=label)
    _shade(panel, lines[:, 0], lines[:, 1], color)
    travelled = np.cumsum([0, *np.abs(np.diff(lines, axis=0)).max(axis=(1, 2))])
    marks = np.linspace(0, travelled[-1], 2 + int(travelled[-1] / _TIE_LINE_SPACING))
    for line in lines[np.searchsorted(travelled, marks)]:
        panel.plot(*line.T, color="0.35", linewidth=0.6, label="tie line")


def _triangle(panel: Axes, names: tuple[str, ...]) -> None:
    """Each edge is marked with the fraction of the component at the corner that it runs to."""
    panel.set(aspect="equal", xlim=(-0.1, 1.1), ylim=(-0.11, 0.94))
    panel.set_axis_off()
    centre = _CORNERS.mean(axis=0)
    for k, name in enumerate(names):
        corner, after, before = np.roll(_CORNERS, -k, axis=0)
        panel.plot(*np.transpose([before, corner]), color="black", linewidth=0.8)
        panel.text(
            corner[0], corner[1] + (0.04 if k == 2 else -0.08), name, ha="center", va="center"
        )
        outwards = 0.14 * ((before + corner) / 2 - centre)
        for share in np.arange(1, 10) / 10:
            start, end = (other + share * (corner - other) for other in (before, after))
            panel.plot(*np.transpose([start, end]), color="0.92", linewidth=0.8, zorder=0)
            if round(10 * share) % 2 == 0:
                style: Any = {"ha": "center", "va": "center", "fontsize": 8, "color": "0.4"}
                left, up = start + outwards
                panel.text(left, up, f"{share:g}", **style)


def _single(heading: str) -> tuple[Figure, Axes]:
    figure, [panel] = new_figure(title=heading)
    figure.set_size_inches(6.4, 5)
    return figure, panel


def _shade(panel: Axes, one: np.ndarray, other: np.ndarray, color: str) -> None:
    panel.fill(*np.vstack([one, other[::-1]]).T, color=color, alpha=0.1, linewidth=0)


def _mark_critical(panel: Axes, abscissa: pd.Series, ordinate: pd.Series) -> None:
    if len(abscissa):
        panel.plot(abscissa, ordinate, label="critical point", zorder=5, **_CRITICAL)


def _finished(figure: Figure, panel: Axes, table: pd.DataFrame, nothing: str) -> Figure:
    if table.empty:
        panel.text(0.5, 0.4, f"{nothing} here", ha="center", transform=panel.transAxes)
        return figure
    handles, labels = panel.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    columns = 4 if len("".join(entries)) < 48 else 3
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
    )
    return figure


def _pressure_unit(P: float) -> tuple[float, str]:
    return (1e6, "MPa") if P >= 1e6 else (1e3, "kPa") if P >= 1e3 else (1.0, "Pa")
