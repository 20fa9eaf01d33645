"""A trained set: the network's weights, and what was fitted to single molecules and pairs.

A set is one NumPy archive that holds no pickle. Once released it never changes; a better one gets a
new name. What was found to be plainly wrong in one is corrected by a file of errata beside it.
"""

import json
import tomllib
import zipfile
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxeos.errors import InputError, unknown
from jaxeos.prediction.forms import FIRST_FORM, Form, form_named

DEFAULT_SET = "thermoml2027"
FOLDER = Path(__file__).with_name("weights")

_FORMAT = 2

# The `pressure_evidence` of a molecule of which only another stereoisomer was measured.
ONLY_AN_ISOMER = -1


class Species(NamedTuple):
    """All that a set says of one molecule or polymer; or of many, on a first axis."""

    constants: Any  # see `Form`
    embeddings: Any  # one by each member of the ensemble
    heat_capacity: Any  # five coefficients of cp/R in T, and the range in K
    is_cp_measured: Any
    pairs_measured: Any
    pressure_evidence: (
        Any  # 0 for none, 1 for a boiling point, 2 for some more, 3 for a whole curve
    )
    density_evidence: Any  # 0 or 1
    place: Any  # among the set's `identities`, or −1

    def take(self, at: Any) -> "Species":
        return Species(*(column[at] for column in self))


@dataclass(frozen=True, eq=False)
class TrainedSet:
    name: str
    form: Form
    groups: list[str]  # the network's inputs
    weights: dict[str, np.ndarray]  # the members of the ensemble are on a first axis
    identities: list[str]  # of the molecules and polymers with data, the best measured first
    known: Species
    doubts: dict[str, str]  # by identity, why a known molecule is far from the mixtures' data
    polymers: dict[str, np.ndarray]  # by identity, offsets to the network's outputs
    pair_keys: np.ndarray  # sorted; see `pair_key`
    pair_changes: np.ndarray  # to the constants of [the earlier molecule first, the later first]
    is_pair_measured: np.ndarray  # or else its changes only follow its homologues'
    support: dict[str, int]  # how many molecules with mixture data have each atom and group
    group_cp: np.ndarray  # each group's part in the coefficients of an estimated cp/R
    calibration: dict[str, Any]  # see `jaxeos.prediction.uncertainty`

    @cached_property
    def places(self) -> dict[str, int]:
        """By identity; and by an InChIKey's first block, for the best measured stereoisomer."""
        listed = list(enumerate(self.identities))
        by_block = {identity[:14]: place for place, identity in reversed(listed) if identity}
        return by_block | {identity: place for place, identity in listed if identity}

    @cached_property
    def members(self) -> list[dict[str, np.ndarray]]:
        return [
            {name: each[k].astype(float) for name, each in self.weights.items()}
            for k in range(len(self.weights["first"]))
        ]

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {}
        texts: dict[str, Any] = {"format": _FORMAT}
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in _TABLES:
                table = value._asdict() if isinstance(value, Species) else value
                arrays |= {f"{field.name}:{key}": each for key, each in table.items()}
            else:
                (arrays if isinstance(value, np.ndarray) else texts)[field.name] = value
        texts["form"] = self.form.name
        with path.open("wb") as file:
            np.savez_compressed(file, text=np.bytes_(json.dumps(texts)), **arrays)


_TABLES = ("weights", "known", "polymers")


def pair_key(first: Any, second: Any) -> Any:
    """One number for two places, in either order."""
    return np.minimum(first, second).astype(np.int64) * 2**24 + np.maximum(first, second)


def read_set(source: str | Path | None = None) -> TrainedSet:
    """The set of this name, or the one in this `.npz` file."""
    if not isinstance(source, str | Path | None):
        raise InputError(f"parameters must name a trained set or its file, not {source!r:.60}")
    source = DEFAULT_SET if source is None else source
    if Path(source).suffix != ".npz":
        return _shipped(str(source))
    try:
        return _read(Path(source).resolve(), Path(source).stat().st_mtime_ns)
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror or error}") from None


@cache
def _shipped(name: str) -> TrainedSet:
    if name not in (names := sorted(path.stem for path in FOLDER.glob("*.npz"))):
        raise InputError(unknown("trained set", name, names))
    trained, errata = _read(FOLDER / f"{name}.npz", 0), FOLDER / f"{name}.errata.toml"
    if not errata.exists():
        return trained
    return _corrected(trained, **tomllib.loads(errata.read_text(encoding="utf-8")))


def _corrected(
    trained: TrainedSet,
    misread: list[str],
    heat_capacities: dict[str, list[float]],
    doubts: dict[str, str],
) -> TrainedSet:
    """A molecule that was `misread` as another tautomer becomes unknown, and so is predicted."""
    cp = trained.known.heat_capacity.copy()
    cp[[trained.places[identity] for identity in heat_capacities]] = list(heat_capacities.values())
    return replace(
        trained,
        identities=["" if identity in misread else identity for identity in trained.identities],
        known=trained.known._replace(heat_capacity=cp),
        doubts=trained.doubts | doubts,
    )


@lru_cache(maxsize=4)
def _read(path: Path, _modified: int) -> TrainedSet:
    try:
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
        parts = json.loads(arrays.pop("text").item())
        if (version := parts.pop("format")) == 1:
            parts |= {
                "form": FIRST_FORM,
                "is_pair_measured": np.ones_like(arrays["pair_keys"], bool),
            }
        if version <= _FORMAT:
            parts |= {table: {} for table in _TABLES}
            for key, array in arrays.items():
                table, _, entry = key.partition(":")
                (parts[table] if entry else parts)[entry or table] = array
            parts |= {"form": form_named(parts["form"]), "known": Species(**parts["known"])}
            return TrainedSet(**parts)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(
            f"{path} is not a trained set, as `python -m refit.network` writes"
        ) from None
    raise InputError(f"{path} has format {version}; this jaxeos reads up to {_FORMAT}")
