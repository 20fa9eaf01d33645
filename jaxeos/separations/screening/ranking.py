"""`Ranking`: the answer to a screening, and the steps that all questions share."""

import html
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jaxeos import prediction
from jaxeos.data.dataset import csv_text
from jaxeos.models.model import Model
from jaxeos.names import resolve
from jaxeos.separations.screening.candidates import MAY_REACT, Parameters, mixtures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVEL = 0.9
# An interval costs many evaluations. Every pure solvent gets one, and the best of the pairs.
_ROWS_WITH_INTERVALS = 500
_SHOWN, _NAMED, _WIDTH = 20, 4, 100


class Quantity(NamedTuple):
    """What a screening ranks by."""

    column: str
    label: str
    is_share: bool = False  # from 0 to 1; any other is positive, and spans decades


@dataclass(frozen=True, repr=False)
class Ranking:
    """`table` has a row for each solvent, best first; `left_out` has the others, with a `reason`.

    `low` and `high` are the 90 % interval of the `quantity` that it is ranked by.
    """

    title: str
    quantity: Quantity
    table: pd.DataFrame
    left_out: pd.DataFrame
    remarks: tuple[str, ...]

    @cached_property
    def figure(self) -> "Figure":
        from jaxeos.plots.screening import ranking

        shown = self.table.assign(label=labels(self.table), value=self.table[self.quantity.column])
        return ranking(shown, self.title, self.quantity.label, not self.quantity.is_share)

    def save(self, path: str | Path) -> Path:
        """Write the table if the path ends in .csv, and otherwise the figure."""
        from jaxeos.plots.style import save

        path = Path(path)
        if path.suffix.lower() != ".csv":
            return save(self.figure, path)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(csv_text(self.table), encoding="utf-8")
        return path

    def text(self, top: int = _SHOWN) -> str:
        """The best rows, their notes, and what was left out."""
        shown = self.table.head(top)
        notes = list(dict.fromkeys(n for note in shown.note for n in note.split("; ") if n))
        marks = [
            ",".join(str(notes.index(n) + 1) for n in note.split("; ") if n) for note in shown.note
        ]
        lines = (
            [self.title, "", *_aligned(shown.assign(note=marks))] if len(shown) else [self.title]
        )
        after = [f"{number}: {note}" for number, note in enumerate(notes, 1)]
        after += [self._summary(len(shown)), *self.remarks, *self._omissions()]
        wrapped = (textwrap.fill(line, _WIDTH, subsequent_indent="  ") for line in after)
        return "\n".join([*lines, "", *wrapped])

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.text())}</pre>"

    def _summary(self, shown: int) -> str:
        if not shown:
            return "No solvent can be ranked."
        return (
            f"The first {shown} of {len(self.table):,}, by {self.quantity.label}; any with a "
            "drawback come last. These are predictions, and low to high is their "
            f"{LEVEL * 100:g} % interval."
        )

    def _omissions(self) -> list[str]:
        lines = []
        for reason, group in self.left_out.groupby("reason", sort=False):
            names, more = labels(group.head(_NAMED)), len(group) - _NAMED
            listed = "; ".join(names) + (f"; and {more:,} more" if more > 0 else "")
            lines.append(f"Left out, {reason}: {listed}.")
        return lines


# From the model of some rows of a table, and those rows, to the quantity that they are ranked by.
Measure = Callable[[Model, pd.DataFrame], np.ndarray]


def ranked(table: pd.DataFrame, score: Any, behind: Any = False) -> pd.DataFrame:
    """The rows with no `reason` against them, by falling `score`; those `behind` come last."""
    behind = table.note.str.contains(MAY_REACT, regex=False).to_numpy() | np.asarray(behind)
    order = np.lexsort((-np.asarray(score), behind))
    table = table.iloc[order]
    return table[table.reason == ""].drop(columns="reason").reset_index(drop=True)


def with_intervals(
    table: pd.DataFrame,
    quantity: Quantity,
    present: Sequence[str],
    measure: Measure,
    parameters: Parameters,
) -> pd.DataFrame:
    """The table with its `rank` first, `low` and `high` after the quantity, and structures last."""
    ends = np.full((2, len(table)), np.nan)
    paired = table.get("second_solvent", pd.Series("", table.index)) != ""
    for chosen, columns in ((~paired, ["solvent"]), (paired, ["solvent", "second_solvent"])):
        rows = table[chosen].head(None if len(columns) == 1 else _ROWS_WITH_INTERVALS)
        if len(rows):
            model = mixtures(([*present, *names] for names in rows[columns].to_numpy()), parameters)
            ends[:, rows.index] = _interval(model, rows, quantity, measure)
    table = table.copy()
    after = list(table.columns).index(quantity.column) + 1
    table.insert(after, "low", ends[0])
    table.insert(after + 1, "high", ends[1])
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    for names, column in (("solvent", "smiles"), ("second_solvent", "second_smiles")):
        if names in table:
            structures = {name: resolve(name).smiles for name in table[names].unique() if name}
            table[column] = table[names].map(structures | {"": ""})
    last = ["boiling_K", "second_boiling_K", "note", "smiles", "second_smiles"]
    return table[[c for c in table if c not in last] + [c for c in last if c in table]]


def _interval(model: Model, rows: pd.DataFrame, quantity: Quantity, measure: Measure) -> np.ndarray:
    if not quantity.is_share:
        return np.array(prediction.interval(lambda m: measure(m, rows), model, LEVEL))
    # What is left over is a ratio of solubilities, and errs in its logarithm as they do.
    least, most = prediction.interval(lambda m: 1 - measure(m, rows), model, LEVEL)
    return np.maximum([1 - most, 1 - least], 0.0)


def left_out(*tables: pd.DataFrame) -> pd.DataFrame:
    """The rows that have a `reason` against them."""
    joined = pd.concat([table[table.reason != ""] for table in tables], ignore_index=True)
    return joined[[c for c in ("solvent", "second_solvent", "reason") if c in joined]].fillna("")


def unanswered(result: Any) -> np.ndarray:
    """A reason for each point that is not ok, and otherwise nothing."""
    return np.where(np.asarray(result.ok), "", "with no answer (" + result.status.name + ")")


def noted(notes: pd.Series, holds: Any, note: Any) -> pd.Series:
    """The notes, with another where it `holds`."""
    return notes.where(~np.asarray(holds), (notes + "; " + note).str.removeprefix("; "))


def labels(table: pd.DataFrame) -> pd.Series:
    if "second_solvent" not in table:
        return table.solvent
    return (table.solvent + " + " + table.second_solvent).str.removesuffix(" + ")


def _aligned(table: pd.DataFrame) -> list[str]:
    """Text to the left and numbers to the right, with each heading's words one above another."""
    columns = []
    for name, values in table.items():
        heading = str(name).replace("_g_kg", "_g/kg").rsplit("_", 1)
        is_text = not pd.api.types.is_numeric_dtype(values)
        cells = [
            *[""] * (2 - len(heading)),
            *heading,
            *(values if is_text else map(_short, values)),
        ]
        width = max(map(len, cells))
        columns.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in cells])
    return ["  ".join(row).replace("_", " ").rstrip() for row in zip(*columns, strict=True)]


def _short(number: float) -> str:
    """Three digits are more than a prediction can bear."""
    if np.isnan(number):
        return ""
    return f"{number:.0f}" if 100 <= abs(number) < 1e6 else f"{number:.3g}"
