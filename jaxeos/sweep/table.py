"""An axis whose points are the rows of a CSV or Parquet file of any length."""

import codecs
import csv
import hashlib
import re
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from jaxeos.calculation.conditions import SUM_TOLERANCE, UNITS
from jaxeos.data.headings import parse_heading
from jaxeos.data.numbers import is_bare_number
from jaxeos.data.text import plain
from jaxeos.errors import InputError, InputWarning, unknown
from jaxeos.sweep.axes import Columns
from jaxeos.sweep.variables import Variables, column_name, kind_of
from jaxeos.units import convert

_MOST_TITLES = 10  # lines above the headings


class PointTable:
    """The file is read and checked once, into a scratch file of SI values, for random access."""

    def __init__(self, path: Path, columns: list[str] | None, variables: Variables) -> None:
        self._variables = variables
        self._values = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the table)
        weakref.finalize(self, self._values.close)
        self._digest = hashlib.sha256()
        self._least, self._most = 1.0, 0.0
        self.size = 0
        try:
            self._load(path, columns)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
        except (InputError, pa.ArrowException, UnicodeError, csv.Error) as error:
            raise InputError(f"{path}: {str(error).splitlines()[0]}") from None

    def at(self, index: np.ndarray) -> Columns:
        # A mapping that is dropped after each chunk keeps the table out of resident memory.
        values = np.memmap(self._values, np.float64, "r", shape=(self.size, len(self.names)))
        return dict(zip(self.names, np.asarray(values[index]).T, strict=True))

    def extent(self) -> tuple[float, float]:
        return self._least, self._most

    def describe(self) -> Any:
        return {"rows": self.size, "sha256": self._digest.hexdigest()}

    def _load(self, path: Path, wanted: list[str] | None) -> None:
        with path.open("rb") as file:
            is_parquet = file.read(4) == b"PAR1"
        source = _ParquetSource(path) if is_parquet else _TextSource(path, self._names_a_variable)
        meanings = self._choose(source.headings, wanted, path)
        self.names = tuple(name for name, *_ in meanings.values())
        for batch in source.batches(list(meanings)):
            columns = [
                self._read(batch[heading], heading, *meanings[heading]) for heading in meanings
            ]
            rows = np.column_stack(columns)
            self._check_sums(rows)
            self._values.write(rows.tobytes())
            self._digest.update(rows.tobytes())
            self.size += len(rows)
        if not self.size:
            raise InputError("the table has no rows")
        self._values.flush()

    def _choose(
        self, headings: list[str], wanted: list[str] | None, path: Path
    ) -> dict[str, tuple[str, str, float]]:
        """The variable and the unit of each column that is used."""
        meanings = {}
        for heading in wanted or headings:
            if heading not in headings:
                raise InputError(unknown("column", heading, headings))
            name, unit, factor = self._meaning(heading)
            if name in self._variables:
                if headings.count(heading) > 1:
                    raise InputError(f"two columns are headed {heading!r}")
                meanings[heading] = name, unit or UNITS.get(name, ""), factor
            elif wanted:
                raise InputError(self._variables.unknown(heading))
        if not meanings:
            example = "T_K, P_bar or x1"
            raise InputError(
                f"the first row must name the columns, as {example}; it has {headings}"
            )
        unused = [heading for heading in headings if heading and heading not in meanings]
        if unused and not wanted:
            warnings.warn(
                f"{path}: columns not used: {', '.join(unused)}", InputWarning, stacklevel=1
            )
        return meanings

    def _names_a_variable(self, heading: str) -> bool:
        return self._meaning(heading)[0] in self._variables

    def _meaning(self, heading: str) -> tuple[str, str, float]:
        """A name, its unit if the heading has one, and the factor that gives numbers in that."""
        for name in self._variables.conditions:
            if heading == column_name(name):
                return name, "", 1.0
        if heading in self._variables:
            return heading, "", 1.0
        column = parse_heading(plain(heading))
        if column and not (column.is_logarithm or column.is_volume or column.doubt):
            return column.name, column.unit, column.factor
        bracketed = re.fullmatch(r"(\w+) ?\[(.+)\]", heading)
        return (bracketed[1], bracketed[2], 1.0) if bracketed else (heading, "", 1.0)

    def _read(
        self, cells: pa.Array, heading: str, name: str, unit: str, factor: float
    ) -> np.ndarray:
        try:
            values = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
            values = convert(values * factor, unit, UNITS.get(name, ""))
        except (InputError, pa.ArrowException) as error:
            texts = cells.to_pylist() if pa.types.is_string(cells.type) else []
            for row, text in enumerate(texts, self.size + 1):
                if text is not None and not is_bare_number(text) and text.lower() != "nan":
                    raise InputError(
                        f"row {row}, column {heading!r}: {text!r:.60} is not a number"
                    ) from None
            raise InputError(f"column {heading!r}: {error}") from None
        for row in np.flatnonzero(self._variables.is_outside(name, values))[:1]:
            place = f"row {self.size + row + 1}, column {heading!r}"
            raise InputError(f"{place}: {self._variables.domain(name)}, not {cells[row]}")
        return values

    def _check_sums(self, rows: np.ndarray) -> None:
        fractions = self._variables.composition_of(self.names)
        given = np.isin(self.names, fractions)
        sums = rows[:, given].sum(axis=1)
        short = (sums < 1 - SUM_TOLERANCE) & (0 < given.sum() == len(fractions))
        for row in np.flatnonzero(short | (sums > 1 + SUM_TOLERANCE))[:1]:
            place = f"row {self.size + row + 1}"
            kind = kind_of(fractions[0])
            raise InputError(f"{place}: the {kind}s sum to {sums[row]:.10g}, not to 1")
        self._least = np.fmin.reduce(sums, initial=self._least)
        self._most = np.fmax.reduce(sums, initial=self._most)


class _ParquetSource:
    def __init__(self, path: Path) -> None:
        self._file = pq.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False)
        self.headings = self._file.schema_arrow.names

    def batches(self, headings: list[str]) -> Iterator[pa.RecordBatch]:
        return self._file.iter_batches(columns=headings)


class _TextSource:
    """CSV as programs and spreadsheets save it: with commas, tabs, or semicolons."""

    def __init__(self, path: Path, is_known: Callable[[str], bool]) -> None:
        self._path = path
        with path.open("rb") as file:
            is_wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        self._encoding = "utf-16" if is_wide else "utf-8-sig"
        with path.open(encoding=self._encoding, errors="replace") as file:
            lines = enumerate(file, start=1)
            top = list(
                islice(((n, line) for n, line in lines if _is_table_line(line)), _MOST_TITLES + 1)
            )
        start = next((i for i, (_, line) in enumerate(top) if any(map(is_known, _split(line)))), 0)
        if any(all(map(is_bare_number, _split(line))) for _, line in top[:start]):
            start = 0  # Numbers are no title.
        for _, title in top[:start]:
            warnings.warn(f"{path}: left out {title.strip()!r:.100}", InputWarning, stacklevel=1)
        self._skipped, header = top[start] if top else (0, "")
        self._delimiter, self.headings = _delimiter(header), _split(header)

    def batches(self, headings: list[str]) -> Iterator[pa.RecordBatch]:
        encoding = self._encoding.replace("-8-sig", "8")
        for batch in pyarrow.csv.open_csv(
            self._path,
            pyarrow.csv.ReadOptions(
                column_names=self.headings, skip_rows=self._skipped, encoding=encoding
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self._delimiter,
                invalid_row_handler=lambda row: "error" if _is_table_line(row.text) else "skip",
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=headings, column_types=dict.fromkeys(headings, pa.string())
            ),
        ):
            columns = [self._tidy(cells) for cells in batch.columns]
            filled = np.any([cells.is_valid() for cells in columns], axis=0)
            yield pa.record_batch(columns, names=headings).filter(filled)

    def _tidy(self, cells: pa.Array) -> pa.Array:
        cells = pc.utf8_trim_whitespace(cells)
        if self._delimiter == ";":  # which spreadsheets use where the comma is the decimal mark
            cells = pc.replace_substring(cells, ",", ".")
        return pc.if_else(pc.equal(cells, ""), None, cells)


def _delimiter(line: str) -> str:
    return max(",;\t", key=line.count)


def _split(line: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=_delimiter(line), skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _is_table_line(line: str) -> bool:
    return bool(line.strip(",;\t\r\n ")) and not line.startswith(("#", "sep="))
