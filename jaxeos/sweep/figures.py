"""The figures of a finished sweep, drawn from a few curves through its grid."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from jaxeos.calculation.conditions import UNITS
from jaxeos.plots.style import save
from jaxeos.plots.sweep import Curves, sweep_figures
from jaxeos.sweep.axes import Axis, Listed, Span
from jaxeos.sweep.folder import Folder
from jaxeos.sweep.plan import Plan
from jaxeos.sweep.variables import column_name

MAX_CURVES, MAX_POINTS = 5, 1000


def draw(plan: Plan, folder: Folder) -> tuple[Path, ...]:
    """Save the figures that the folder lacks. A sweep with no axis to draw along has none."""
    curves = _curves(plan, folder)
    paths = []
    for name, figure in sweep_figures(curves) if curves else ():
        paths.append(path := folder.path / f"_plot_{name}.png")
        if not path.exists():
            with folder.scratch(path) as scratch:
                save(figure, scratch).replace(path)
    return tuple(paths)


def _curves(plan: Plan, folder: Folder) -> Curves | None:
    """Curves along a fraction, or else the longest axis, at a few values of one more."""
    axes = plan.grid.axes
    lines = [axis for axis in axes if _is_line(axis)]
    lines.sort(key=lambda axis: (axis.names[0] not in plan.grid.fractions, -axis.size))
    if not lines:
        return None
    along = lines[0]
    family = lines[1] if len(lines) > 1 and len(plan.models) == 1 else None
    steps = _spread(along.size, MAX_POINTS)
    steps = steps[np.argsort(along.at(steps)[along.names[0]])]
    members = _spread(family.size if family else len(plan.models), MAX_CURVES)[:, None]
    indices = [steps if axis is along else members if axis is family else 0 for axis in axes]
    rows = np.ravel_multi_index(
        [0 * members if family else members, *indices], (len(plan.models), *plan.grid.shape)
    )
    columns = _fetch(folder, rows)

    names = list(plan.models)
    fixed = [_label(axis, 0) for axis in axes if axis is not along and axis is not family]
    given = {column_name(name) for name in (*plan.grid.names, *plan.grid.fractions)}
    return Curves(
        title=", ".join([*(names if len(names) == 1 else []), *fixed]),
        labels=[_label(family, i) if family else names[i] for i in members[:, 0]],
        abscissa=column_name(along.names[0]),
        logarithmic=isinstance(along, Span) and along.spacing == "log" and along.start > 0,
        columns=columns,
        results=[name for name in columns if name not in given],
    )


def _is_line(axis: Axis) -> bool:
    return isinstance(axis, Span | Listed) and len(axis.names) == 1 and axis.size > 1


def _spread(size: int, most: int) -> np.ndarray:
    return np.linspace(0, size - 1, min(size, most)).round().astype(np.int64)


def _label(axis: Axis, index: int) -> str:
    point = axis.at(np.array([index]))
    return ", ".join(f"{n} = {v[0]:.6g} {UNITS.get(n, '')}".strip() for n, v in point.items())


def _fetch(folder: Folder, rows: np.ndarray) -> dict[str, np.ndarray]:
    """The numeric columns at some rows, read a chunk at a time."""
    chunks, offsets = np.divmod(rows, folder.sweep["chunk_rows"])
    columns: dict[str, np.ndarray] = {}
    for chunk in np.unique(chunks):
        table = folder.read(chunk).take(offsets[chunks == chunk])
        for name in table.column_names:
            if name not in ("mixture", "status"):
                column = columns.setdefault(name, np.empty(rows.shape))
                column[chunks == chunk] = table[name].cast(pa.float64())
    return columns
