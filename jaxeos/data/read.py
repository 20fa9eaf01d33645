"""`read_data`: tell what a file is by its content, and hand it to its reader."""

import gc
import os
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxeos.data.dataset import Data, DataSet, rename_components
from jaxeos.data.header import NoTableError
from jaxeos.data.rows import Row, cell_of, text_rows
from jaxeos.data.tables import Options, read_rows
from jaxeos.data.text import decode, read_bytes
from jaxeos.data.thermoml import read_thermoml
from jaxeos.data.workbooks import OLD_EXCEL_SIGNATURE, ZIP_SIGNATURE, workbook_rows
from jaxeos.errors import InputError, InputWarning
from jaxeos.units import is_pint


def read_data(
    source: str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any],
    *,
    components: Sequence[str] | None = None,
    sets: Sequence[int] | None = None,
    decimal: str | None = None,
    ignore: Collection[str] = (),
) -> Data:
    """Read measurements from a CSV, TSV, Excel or ThermoML file, a data frame or a dict of arrays.

    A file must state its units; in a data frame or a dict, a heading without one is in SI.
    What is left out is told in a warning, and what is ambiguous raises an `InputError`.

    Args:
        source: the file's path, or the columns.
        components: the names of components 1, 2, ..., in place of any that the source gives.
        sets: which of the source's data sets to keep, counted from 1.
        decimal: the decimal mark, "." or ",", where the numbers leave it open.
        ignore: headings of columns to leave out.
    """
    ignore = [ignore] if isinstance(ignore, str) else ignore
    if isinstance(source, pd.DataFrame | Mapping):
        found = read_rows(_frame_rows(source), "table", Options(decimal, ignore, is_si=True))
    else:
        with _without_collection():
            found = _read_file(Path(source), Options(decimal, ignore))
    if sets is not None:
        if not sets or not set(sets) <= set(range(1, len(found) + 1)):
            raise InputError(f"the data sets are numbered 1 to {len(found)}, not {list(sets)}")
        found = [found[number - 1] for number in sets]
    if components is not None:
        names = [components] if isinstance(components, str) else components
        found = [rename_components(data, names) for data in found]
    return Data(found)


@contextmanager
def _without_collection() -> Iterator[None]:
    """A long table is a million tuples with no cycle, which the collector would keep rereading."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _read_file(path: Path, options: Options) -> list[DataSet]:
    content = read_bytes(path)
    if content.startswith((ZIP_SIGNATURE, OLD_EXCEL_SIGNATURE)):
        return _read_workbook(workbook_rows(content, path.name), path.name, options)
    text = decode(content, path.name)
    if text.lstrip().startswith("<"):
        return read_thermoml(text.lstrip(), path.name)
    return read_rows(text_rows(text, path.name), path.name, options)


def _read_workbook(sheets: dict[str, list[Row]], name: str, options: Options) -> list[DataSet]:
    found, left_out = [], []
    for title, rows in sheets.items():
        try:
            found += read_rows(rows, f"{name}, sheet {title}" if len(sheets) > 1 else name, options)
        except NoTableError as error:
            left_out.append(str(error))
    if not found:
        raise InputError("; ".join(left_out) or f"{name} is empty")
    for cause in left_out:
        warnings.warn(f"{cause}, and is left out", InputWarning, stacklevel=2)
    return found


def _frame_rows(source: pd.DataFrame | Mapping[str, Any]) -> list[Row]:
    """Rows numbered from 0. Single values are repeated, and a 2-D "x" gives "x1", "x2", ..."""
    headings, arrays = [], []
    for heading, values in source.items():
        if is_pint(values):
            heading, values = f"{heading} [{values.units:~C}]".replace("**", "^"), values.magnitude
        if np.ma.is_masked(values):
            values = np.where(values.mask, None, values.data)
        array = np.atleast_1d(np.asarray(values))
        if array.ndim == 2:
            symbol, gap, phase = str(heading).partition("_phase")
            headings += [f"{symbol}{i + 1}{gap}{phase}" for i in range(array.shape[1])]
            arrays += list(array.T)
        else:
            headings.append(str(heading))
            arrays.append(array)
    try:
        columns = [array.tolist() for array in np.broadcast_arrays(*arrays)]
    except ValueError:
        lengths = ", ".join(f"{h} has {len(a)}" for h, a in zip(headings, arrays, strict=True))
        raise InputError(f"the columns differ in length: {lengths}") from None
    points = zip(*columns, strict=True)
    rows: list[Sequence[object]] = [headings]
    rows += ([None if value is pd.NA else value for value in point] for point in points)
    return [Row(number, tuple(map(cell_of, row)), "") for number, row in enumerate(rows, -1)]
