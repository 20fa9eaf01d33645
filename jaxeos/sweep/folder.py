"""A sweep's folder: a manifest, and chunks that appear whole or not at all.

There are no locks, which cluster file systems often lack. Every file is written under a name of
its own and then renamed, and two processes that compute one chunk write the same rows.
"""

import json
import math
import os
import uuid
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from jaxeos.data.text import defused
from jaxeos.errors import InputError

FORMAT_VERSION = 1
MANIFEST = "_manifest.json"
_WAYS_OUT = "choose another folder, or pass --overwrite to replace it"


@dataclass(frozen=True)
class Summary:
    """How far a sweep has come. `statuses` counts the rows that are on disk."""

    points: int
    statuses: Counter[str]
    missing: list[int]  # chunks

    @property
    def done(self) -> int:
        return self.statuses.total()

    @property
    def failures(self) -> dict[str, int]:
        return {status: count for status, count in self.statuses.most_common() if status != "ok"}


@dataclass(frozen=True)
class Folder:
    path: Path
    manifest: dict[str, Any]

    @classmethod
    def open(cls, path: Path) -> "Folder":
        """The sweep that a folder holds."""
        file = path / MANIFEST
        if not file.is_file():
            raise InputError(f"{path} holds no sweep, or none of its chunks is written yet")
        try:
            manifest = json.loads(file.read_bytes())
            found = manifest["format_version"]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{file} is damaged; {_WAYS_OUT}") from None
        if found != FORMAT_VERSION:
            raise InputError(f"{file} has format version {found}, which needs a newer jaxeos")
        return cls(path, manifest)

    @classmethod
    def prepare(
        cls, path: Path, sweep: dict[str, Any], config: dict[str, Any], overwrite: bool = False
    ) -> "Folder":
        """A folder that is empty or holds this very sweep. Its first chunk brings the manifest."""
        versions = {name: version(name) for name in ("jaxeos", "jax", "jaxlib", "pyarrow")}
        manifest = {"format_version": FORMAT_VERSION, "versions": versions}
        folder = cls(path, as_json({**manifest, "sweep": sweep, "config": config}))
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file; a sweep is written to a folder")
        path.mkdir(parents=True, exist_ok=True)
        visible, chunks = set(path.glob("[!_.]*")), set(path.glob("part-" + "[0-9]" * 5 + ".*"))
        is_sweep = (path / MANIFEST).exists()
        if not is_sweep and visible - chunks:
            stranger = min(visible - chunks).name
            raise InputError(
                f"{path} holds other files, such as {stranger}; choose an empty folder"
            )
        if overwrite:
            for file in [*chunks, *path.glob("_plot_*.png"), path / MANIFEST]:
                file.unlink(missing_ok=True)
        elif is_sweep:
            stored = cls.open(path)
            stored.check_holds(sweep)
            began = stored.manifest["versions"]["jaxeos"]
            if began != versions["jaxeos"]:
                warnings.warn(f"{path} was begun with another jaxeos, {began}", stacklevel=1)
        elif chunks:
            raise InputError(f"{path} holds results with no {MANIFEST}; {_WAYS_OUT}")
        return folder

    @property
    def sweep(self) -> dict[str, Any]:
        return self.manifest["sweep"]

    @property
    def chunks(self) -> range:
        return range(math.ceil(self.sweep["points"] / self.sweep["chunk_rows"]))

    def rows(self, chunk: int) -> range:
        length = self.sweep["chunk_rows"]
        return range(chunk * length, min((chunk + 1) * length, self.sweep["points"]))

    def file(self, chunk: int) -> Path:
        return self.path / f"part-{chunk:05d}.{self.sweep['format']}"

    def check_holds(self, sweep: dict[str, Any]) -> None:
        for difference in differences(self.sweep, as_json(sweep)):
            raise InputError(f"{self.path} holds another sweep: {difference}; {_WAYS_OUT}")

    def read(self, chunk: int, columns: list[str] | None = None) -> pa.Table:
        if self.sweep["format"] == "csv":
            options = pyarrow.csv.ConvertOptions(include_columns=columns, null_values=[])
            return pyarrow.csv.read_csv(self.file(chunk), convert_options=options)
        with pq.ParquetFile(self.file(chunk), read_dictionary=["status"]) as file:
            return file.read(columns, use_threads=False)

    def tally(self, chunk: int) -> Counter[str] | None:
        """The statuses of a chunk's rows, or None if it is missing or has been cut short."""
        try:
            with self.file(chunk).open("rb") as file:
                file.seek(-1, os.SEEK_END)
                if self.sweep["format"] == "csv" and file.read() != b"\n":
                    return None
            statuses = _count_statuses(self.read(chunk, ["status"]))
        except PermissionError:
            raise
        except (OSError, pa.ArrowException):
            return None
        return statuses if statuses.total() == len(self.rows(chunk)) else None

    def survey(self, chunks: Iterable[int]) -> Summary:
        points, statuses, missing = 0, Counter[str](), []
        for chunk in chunks:
            points += len(self.rows(chunk))
            if tally := self.tally(chunk):
                statuses += tally
            else:
                missing.append(chunk)
        return Summary(points, statuses, missing)

    def write(self, chunk: int, table: pa.Table) -> Counter[str]:
        """Store a chunk, unless another process has, and count its statuses."""
        with self.scratch(self.file(chunk)) as scratch:
            _write_table(table, scratch, self.sweep["format"])
            _flush(scratch)
            self._claim()
            if not self.tally(chunk):
                scratch.replace(self.file(chunk))
        return _count_statuses(table)

    @contextmanager
    def scratch(self, target: Path) -> Iterator[Path]:
        """A name to write `target` under, which readers of the folder pass over."""
        scratch = self.path / f"_partial.{uuid.uuid4().hex}.{target.name}"
        try:
            yield scratch
        except FileNotFoundError:
            if not target.exists():  # Otherwise another process finished it, and tidied up.
                raise
        finally:
            scratch.unlink(missing_ok=True)

    def tidy(self) -> None:
        """Remove what killed processes left half written, where the whole file is now there."""
        for scratch in self.path.glob("_partial.*.*"):
            if (self.path / scratch.name.split(".", 2)[2]).exists():
                scratch.unlink(missing_ok=True)

    def _claim(self) -> None:
        """Make the folder this sweep's. Of several processes that try at once, one succeeds."""
        target = self.path / MANIFEST
        if not target.exists():
            with self.scratch(target) as scratch:
                scratch.write_text(json.dumps(self.manifest, indent=2) + "\n")
                _flush(scratch)
                try:
                    target.hardlink_to(scratch)  # Unlike a rename, a link never replaces a file.
                except OSError:
                    if not target.exists():  # This file system has no links.
                        scratch.replace(target)
        Folder.open(self.path).check_holds(self.sweep)


def as_json(data: Any) -> Any:
    """`data` as it reads back from a manifest."""
    text = json.dumps(data, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))
    return json.loads(text)


def _count_statuses(table: pa.Table) -> Counter[str]:
    counts = table["status"].value_counts().to_pylist()
    return Counter({entry["values"]: entry["counts"] for entry in counts})


def differences(there: Any, here: Any, key: str = "") -> Iterator[str]:
    """Where two descriptions differ by more than the rounding of a change of unit."""
    if there == here:
        return
    if isinstance(there, dict) and isinstance(here, dict):
        for name in there | here:
            yield from differences(there.get(name), here.get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(there, list) and isinstance(here, list) and len(there) == len(here):
        for i, pair in enumerate(zip(there, here, strict=True)):
            yield from differences(*pair, f"{key}[{i}]")
    elif not (type(there) is type(here) is float and math.isclose(there, here, rel_tol=1e-14)):
        was, now = ("not given" if value is None else f"{value!r:.200}" for value in (there, here))
        yield f"{key} is {was} there and {now} here"


def without_formulas(table: pa.Table) -> pa.Table:
    """`table` for CSV: no name of a mixture or a column can run as a spreadsheet's formula."""
    if "mixture" in table.column_names:
        labels = table["mixture"].combine_chunks()
        names = [defused(name) for name in labels.dictionary.to_pylist()]
        table = table.set_column(
            0, "mixture", pa.DictionaryArray.from_arrays(labels.indices, names)
        )
    return table.rename_columns([defused(name) for name in table.column_names])


def _write_table(table: pa.Table, path: Path, format: str) -> None:
    if format == "csv":
        pyarrow.csv.write_csv(without_formulas(table), path)
        return
    # Results are full-precision floats: compressing them costs much and saves little.
    texts = [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
    pq.write_table(
        table,
        path,
        compression="none",
        use_dictionary=texts,
        write_statistics=False,
        store_schema=False,  # so that texts are read back as texts, not as categories
    )


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())
