"""`Result`: what every calculation returns, and how it becomes a table."""

import html
import math
import shutil
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import equinox as eqx
import jax
import numpy as np

from jaxeos.calculation.conditions import UNITS
from jaxeos.calculation.description import CALCULATIONS, Call, check_columns
from jaxeos.calculation.layout import Column, Layout, by_component, look_up
from jaxeos.errors import InputError
from jaxeos.numerics.points import is_traced, rearrange
from jaxeos.numerics.records import Record
from jaxeos.numerics.status import Outcome, Status

if TYPE_CHECKING:
    import pandas as pd

_PRINTED_ROWS = 10


class Result(Record):
    """What every calculation returns. A point that is not `ok` holds NaN."""

    layout: ClassVar[Layout]

    status: Status

    @property
    def ok(self) -> jax.Array:
        return rearrange(lambda _, code: code == int(Outcome.OK), self.status.code)

    def to_frame(self, columns: str | Iterable[str] = ()) -> "pd.DataFrame":
        """A row for each point, with a sweep's column names; the last axis runs fastest.

        It has the conditions, the usual results and `status`. `columns` names further attributes,
        such as `"liquid.bonds"`.
        """
        import pandas as pd

        if is_traced(self):
            raise InputError("a result has no numbers inside jit, vmap or grad; return it first")
        table = _Table(self, [columns] if isinstance(columns, str) else list(columns))
        return pd.DataFrame({column.heading: column.values for column in table.columns()})

    def __repr__(self) -> str:
        if not _holds_points(self):
            return eqx.tree_pformat(self)
        title, cells = _Table(self).printed()
        return "\n".join([title, *aligned(cells, shutil.get_terminal_size((100, 0)).columns)])

    def _repr_html_(self) -> str | None:
        if not _holds_points(self):
            return None
        title, cells = _Table(self).printed()
        rows = []
        for number, row in enumerate(zip(*cells, strict=True)):
            tag = "td" if number else "th"
            rows.append("".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row))
        return f"<p>{html.escape(title)}</p><table><tr>{'</tr><tr>'.join(rows)}</tr></table>"


def _holds_points(result: Result) -> bool:
    """Not so while it is traced, nor if it holds derivatives or shapes in place of its numbers."""
    numbers = all(
        isinstance(leaf, jax.Array | np.ndarray | np.generic) for leaf in jax.tree.leaves(result)
    )
    return numbers and not is_traced(result) and np.issubdtype(result.status.code.dtype, np.integer)


class _Table:
    """A result as columns. One that has passed through `jit` no longer knows what was asked."""

    def __init__(self, result: Result, more: Sequence[str] = ()) -> None:
        self.result = result
        own = getattr(getattr(result, "liquid", result), "model", None)
        call: Call = getattr(result, "_call", Call(None, own, {}))
        function, self.model, self.given, options = call
        self.name = (function or type(result)).__name__
        self.mixtures = getattr(self.model, "mixtures", ())
        asked = CALCULATIONS.get(self.name)
        self.layout = asked.layout if asked else result.layout
        check_columns(more, self.layout.units)
        self.paths = (
            asked.attributes(self.given, options, more)
            if asked
            else tuple(dict.fromkeys([*self.layout.usual, *more]))
        )
        self.more = more
        # A spinodal has a status for each of its limits, and its row is ok if both are.
        code = np.asarray(result.status.code)
        self.code = code.max(axis=-1) if self.layout.slot == "limit" else code

    def columns(self, rows: Any = slice(None), skip: Sequence[str] = ()) -> Iterator[Column]:
        shape, count = self.code.shape, self.code.size

        def of_rows(array: Any) -> Any:
            return np.asarray(array).reshape(count, *np.shape(array)[len(shape) :])[rows]

        if self.mixtures:
            labels = np.array([" + ".join(names) for names in self.mixtures], object)
            labels = np.broadcast_to(labels.reshape(self.model.shape[: len(shape)]), shape)
            yield Column("mixture", "", of_rows(labels))
        for name, value in self.given.items():
            components = () if name in UNITS else np.shape(value)[-1:]
            stretched = of_rows(np.broadcast_to(value, shape + components))
            for label, values in by_component(name, stretched):
                yield Column(label, UNITS.get(name, ""), values)
        for path in self.paths:
            try:
                value = {} if path in skip else look_up(self.result, path)
            except (AttributeError, InputError) as error:
                if path in self.more:
                    raise InputError(f"this model gives no {path!r}: {error}") from None
                continue  # a usual column that this model lacks, such as a density
            yield from self.layout.columns(path, jax.tree.map(of_rows, value))
        yield Column("status", "", Status(of_rows(self.code)).name)

    def printed(self) -> tuple[str, list[list[str]]]:
        """A title, and the heading and cells of each column, for the first and last few points."""
        count, half = self.code.size, _PRINTED_ROWS // 2
        is_cut = count > _PRINTED_ROWS
        rows = np.r_[:half, count - half : count] if is_cut else slice(None)
        slots = np.max(np.asarray(getattr(self.result, "n_phases", math.inf)), initial=1)
        cells = []
        columns = list(self.columns(rows, skip=self.layout.unprinted))
        unstable = self._unstable()
        if unstable.any():
            columns.insert(-1, Column("stable", "", np.where(unstable[rows], "no", "yes")))
        for column in columns:
            if column.slot <= slots:
                texts = [text_of(value) for value in column.values.tolist()]
                texts[half:half] = ["…"] * is_cut
                unit = f"[{column.unit}]" if column.unit else ""
                heading = [column.name, unit] if count > 1 else [f"{column.name} {unit}".strip()]
                cells.append([*heading, *texts])
        return self._title() + f"; {not_stable(unstable)}" * bool(unstable.any()), cells

    def _unstable(self) -> np.ndarray:
        """Which points are ok, but would split."""
        ok = (self.code == Outcome.OK).ravel()
        if not (self.layout.stability and ok.any() and len(self.model.components) > 1):
            return np.zeros_like(ok)
        return ok & ~np.asarray(look_up(self.result, self.layout.stability)).ravel()

    def _title(self) -> str:
        title = self.name
        if self.model is not None and not self.mixtures:
            title += f" of {' + '.join(self.model.components)}"
        if self.code.shape:
            shape = " × ".join(f"{length:,}" for length in self.code.shape)
            return f"{title}: {shape} points, {np.sum(self.code == Outcome.OK):,} ok"
        outcome = Outcome(int(self.code))
        return title if outcome == Outcome.OK else f"{title}: {outcome.message}"


def not_stable(unstable: np.ndarray) -> str:
    which = "" if unstable.size == 1 else f"at {unstable.sum():,}, "
    return f"{which}not stable: another phase would form, as `flash` shows"


def text_of(cell: Any) -> str:
    return f"{cell:.7g}" if isinstance(cell, float) else str(cell)


def aligned(columns: list[list[str]], width: float = math.inf) -> list[str]:
    """The lines of a table whose columns begin with their headings.

    A single point is set out downwards. Columns past the `width` go on below.
    """
    if len(columns[0]) == 2:
        longest = max(len(heading) for heading, _ in columns)
        return [f"{heading:<{longest}}  {cell}" for heading, cell in columns]
    blocks: list[list[str]] = []
    for cells in columns:
        longest = max(map(len, cells))
        cells = [cell.rjust(longest) for cell in cells]
        if blocks and len(blocks[-1][0]) + 2 + len(cells[0]) <= width:
            blocks[-1] = [f"{line}  {cell}" for line, cell in zip(blocks[-1], cells, strict=True)]
        else:
            blocks.append(cells)
    return [line.rstrip() for block in blocks for line in ("", *block)][1:]
