"""Measurements as a fit sees them: each with its model, its scale and its weight."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxeos.data import KINDS, Data, DataSet, read_data
from jaxeos.data.columns import template_of
from jaxeos.errors import InputError, InputWarning, blaming, unknown
from jaxeos.fitting.predictions import (
    PREDICTORS,
    Conditions,
    Prediction,
    Predictor,
    bubble,
    saturated_liquid,
    stable_density,
)
from jaxeos.models.model import Model
from jaxeos.names import resolve
from jaxeos.properties.solids import Solid, component_of

Weights = Mapping[str, float] | Sequence[float]

# The uncertainty of a measurement that states none, as a share of its scale.
USUAL_UNCERTAINTY = 0.01
# Every shape costs JAX a little compiling, so there are few.
_ROWS_ROUNDED_TO = 64
_ATMOSPHERE, _KEEPS_LIQUIDS_FROM_BOILING = 101325.0, 1e6

_POSITIVE = re.compile(
    r"P|.*density|H_vap|viscosity|.*conductivity|.*tension|gamma\d+|x\d+(_phase\d)?"
)
_FRACTIONS = re.compile(r"y\d+|(free|bonded)_fraction|relative_shift")
_FUSION = ("melting_T", "fusion_enthalpy", "fusion_cp", "fusion_volume")
_SHIFTS = frozenset({"shift", "shift_frequency"})
# What may pass through zero is measured against at least this share of its largest value.
_FLOOR = 0.1


@dataclass(frozen=True, eq=False)
class Series:
    """Rows of one kind of data that one call of a model predicts.

    `points` has a row for each measured number: its `row` of the data and its `place` in
    `conditions`, its `quantity`, and `measured`, `scale`, `uncertainty`, `is_stated`, `is_positive`
    and `weight`.
    """

    data: DataSet
    model: int
    predictor: Predictor
    conditions: Conditions
    points: pd.DataFrame
    places: dict[str, np.ndarray]  # for each quantity, in the order of `points`

    def predict(self, model: Model, values: Mapping[str, Any]) -> Prediction:
        """`values` are those of the model's free parameters, and all the series' `own` ones."""
        own, at = self.own(model), self.conditions
        changed = model.replace({name: v for name, v in values.items() if name not in own})
        if at.solid is not None:
            constants = {name.rpartition(".")[2]: values[name] for name in self.fusion}
            at = at._replace(solid=Solid(at.solid.name, **constants))
        outcomes, columns = self.predictor(changed, at, list(self.places))
        for column in columns.keys() & _SHIFTS:
            free, bonded = (values[name] for name in _shift_names(model, column))
            columns[column] = free + (bonded - free) * columns[column]
        return outcomes, columns

    def own(self, model: Model) -> dict[str, float]:
        """The parameters that these data need, and that no model holds."""
        return self.shifts(model) | self.fusion

    @property
    def fusion(self) -> dict[str, float]:
        """The constants of the crystal that saturates the liquid, if there is one."""
        solid = self.conditions.solid
        return (
            {f"{solid.name}.{key}": float(getattr(solid, key)) for key in _FUSION} if solid else {}
        )

    def shifts(self, model: Model) -> dict[str, float]:
        """The shifts of a free and of a bonded proton, with first guesses."""
        guesses: dict[str, float] = {}
        for column in sorted(self.places.keys() & _SHIFTS):
            measured = self.points["measured"][self.points["quantity"] == column].to_numpy()
            x = self.conditions.x[self.places[column], _donor(model)]
            ends = measured[[x.argmin(), x.argmax()]]
            guesses |= dict(zip(_shift_names(model, column), ends, strict=True))
        return guesses

    def pick(self, xp: Any, columns: Mapping[str, Any]) -> Any:
        """A prediction's values for `points`, on the last axis."""
        return xp.concatenate(
            [xp.asarray(columns[name])[..., places] for name, places in self.places.items()], -1
        )


def _donor(model: Model) -> int:
    if not model.bond_kinds:
        raise InputError(f"the data have NMR shifts, but {model} forms no bonds")
    return model.components.index(model.donors[0])


def _shift_names(model: Model, column: str) -> list[str]:
    return [f"{model.components[_donor(model)]}.{proton}_{column}" for proton in ("free", "bonded")]


def gather(
    models: Sequence[Model],
    data: Any,
    weights: Weights,
    uncertainties: bool,
    solids: Sequence[Solid],
) -> list[Series]:
    """Each data set goes to the model of fewest components that has all of the set's."""
    is_one = isinstance(data, Data | DataSet | str | os.PathLike | Mapping | pd.DataFrame)
    sources = [data] if is_one else list(data)
    by_name = weights if isinstance(weights, Mapping) else {}
    by_source = [1.0] * len(sources) if isinstance(weights, Mapping) else list(weights)
    if len(by_source) != len(sources):
        raise InputError(f"there are {len(sources)} data sources, but {len(by_source)} weights")
    if not all(0 <= weight < np.inf for weight in (*by_source, *by_name.values())):
        raise InputError("weights must be finite and not negative")
    series = [
        each
        for source, weight in zip(sources, by_source, strict=True)
        for place, part in _assigned(models, source)
        for each in _split(weighted(part, weight), place, by_name, uncertainties)
    ]
    series = [_with_solid(each, models[each.model], solids) for each in series]
    known = {key for each in series for name in each.places for key in _keys(each.data, name)}
    for name in by_name.keys() - known:
        raise InputError(f"weights: {unknown('kind of data or quantity', name, known)}")
    if not any(each.points["weight"].any() for each in series):
        raise InputError("there is nothing to fit: no measurement has a weight above zero")
    return series


def _with_solid(series: Series, model: Model, solids: Sequence[Solid]) -> Series:
    """Solubilities get their crystal: one of `solids`, or else one that is looked up."""
    if series.data.kind != "solubility":
        return series
    place = int(series.data.table["solid"].iloc[0]) - 1
    name = model.components[place]
    for solid in solids:
        with suppress(InputError):  # It may be of another model.
            if component_of(model, solid) == place:
                solid = Solid(name, **{key: getattr(solid, key) for key in _FUSION})
                break
    else:
        with blaming(f"{series.data.source}: no entry of solids is of {name}"):
            solid = Solid(name)
    return replace(series, conditions=series.conditions._replace(solid=solid))


def weighted(data: DataSet, weight: float) -> DataSet:
    own = data.table["weight"].fillna(1.0) if "weight" in data.table else 1.0
    return replace(data, table=data.table.assign(weight=own * weight))


def _assigned(models: Sequence[Model], source: Any) -> Iterator[tuple[int, DataSet]]:
    if not isinstance(source, Data | DataSet | str | os.PathLike | Mapping | pd.DataFrame):
        raise InputError(f"data must be files, tables or from read_data, not {source!r:.60}")
    if isinstance(source, DataSet):
        source = Data([source])
    sets = source if isinstance(source, Data) else read_data(source)
    synonyms = [_synonyms(model, sets) for model in models]
    if len(models) == 1:
        yield from ((0, part) for part in sets.for_model(models[0], synonyms[0]))
        return
    by_size = sorted(range(len(models)), key=lambda place: len(models[place].components))
    left_out = []
    for data in sets:
        able = [k for k in by_size if data.is_covered_by(models[k], synonyms[k])]
        if len(able) > 1 and not all(data.components):
            raise InputError(f"{data.source} does not name its components, and fits several models")
        if able:
            yield from (
                (able[0], part) for part in data.for_model(models[able[0]], synonyms[able[0]])
            )
        else:
            left_out.append(repr(data))
    if len(left_out) == len(sets):
        raise InputError(f"no model has the components of {'; '.join(left_out)}")
    if left_out:
        warnings.warn(
            f"no model has the components of {'; '.join(left_out)}", InputWarning, stacklevel=2
        )


def _synonyms(model: Model, sets: Data) -> dict[str, list[str]]:
    """The components' other names, with any that the data use for the same molecules."""
    synonyms = model.synonyms
    strangers = {
        c for data in sets if not data.is_covered_by(model, synonyms) for c in data.components
    }
    for component, own in synonyms.items() if strangers else ():
        # A model may call its fluids anything, so a CAS number is believed before a name.
        name = next((name for name in own if re.fullmatch(r"\d+-\d\d-\d", name)), component)
        if molecule := _molecule(name):
            own += [stranger for stranger in strangers if _molecule(stranger) == molecule]
    return synonyms


def _molecule(name: str) -> str | None:
    with suppress(InputError):
        return resolve(name).inchikey
    return None


def _split(
    data: DataSet, model: int, weights: Mapping[str, float], uncertainties: bool
) -> Iterator[Series]:
    """One series, or more if densities are at a given pressure, at saturation, or of any phase."""
    table = data.table
    has_pressure = table["P"].notna().to_numpy() if "P" in table else np.zeros(len(table), bool)
    saturated = ~has_pressure & data.kind.endswith("density")
    any_phase = has_pressure & (np.asarray(table.get("any_phase", 0)) == 1)
    parts: Sequence[tuple[Any, Predictor]] = (
        (~saturated & ~any_phase, PREDICTORS[data.kind]),
        (saturated, bubble),
        (any_phase, stable_density),
    )
    if data.kind == "solubility":  # Either side of a eutectic has its own crystal.
        parts = [(table["solid"] == solid, saturated_liquid) for solid in table["solid"].unique()]
    for rows, predictor in parts:
        part = replace(data, table=table[rows])
        columns = [_points(part, name, weights, uncertainties) for name in _measured(part)]
        if columns := [column for column in columns if len(column)]:
            places = {column["quantity"].iloc[0]: column["place"].to_numpy() for column in columns}
            points = pd.concat(columns, ignore_index=True)
            yield Series(part, model, predictor, _conditions(part), points, places)


def _measured(data: DataSet) -> list[str]:
    """The measured columns, without the fraction in the vapour that the others imply."""
    table = data.table
    if data.kind == "solubility":
        return [f"x{solid:.0f}" for solid in table["solid"].unique()]
    names = [n for n in table if not n.startswith("u_") and template_of(n) in KINDS[data.kind]]
    vapor = [name for name in names if name.startswith("y")]
    return [n for n in names if n not in vapor] + [n for n in vapor if table[n].max() > 0][:-1]


def _points(
    data: DataSet, name: str, weights: Mapping[str, float], uncertainties: bool
) -> pd.DataFrame:
    table = data.table
    measured, blank = table[name].to_numpy(float), np.full(len(table), np.nan)
    is_positive = bool(_POSITIVE.fullmatch(name))
    wanted = measured > 0 if is_positive else np.isfinite(measured)
    if data.kind == "solubility":
        wanted &= measured < 1
    if "_phase" in name:  # A liquid is told by what is dissolved in it.
        wanted &= measured < data.fractions("x" + name[name.index("_") :]).max(axis=1)

    largest = np.abs(measured[wanted]).max(initial=0.0) or 1.0
    if is_positive:
        scale = measured
    elif _FRACTIONS.fullmatch(name):
        scale = np.ones(len(table))
    else:
        scale = np.maximum(np.abs(measured), largest * (1 if name in _SHIFTS else _FLOOR))
    stated = np.asarray(table.get(f"u_{name}", blank) if uncertainties else blank, float)
    weight = table["weight"].to_numpy() * np.prod([weights.get(k, 1) for k in _keys(data, name)])
    if name.startswith("y") and "y" not in weights:
        weight = weight * np.isnan(np.asarray(table.get("P", blank), float))
    points = {
        "row": table.index,
        "place": np.arange(len(table)),
        "quantity": name,
        "measured": measured,
        "scale": scale,
        "uncertainty": np.where(stated > 0, stated, USUAL_UNCERTAINTY * scale),
        "is_stated": stated > 0,
        "is_positive": is_positive,
        "weight": weight,
    }
    return pd.DataFrame(points)[wanted]


def symbol(quantity: str) -> str:
    """The name of a column without its component and its phase: "y" for "y2"."""
    return re.sub(r"^(x|y|gamma)\d+(_phase\d)?$", r"\1", quantity)


def _keys(data: DataSet, quantity: str) -> set[str]:
    return {data.kind, symbol(quantity)}


def _conditions(data: DataSet) -> Conditions:
    if data.kind == "liquid_liquid":
        x = np.stack([data.fractions("x_phase1"), data.fractions("x_phase2")], axis=1)
        usual = _KEEPS_LIQUIDS_FROM_BOILING
    else:
        x, usual = data.fractions("y" if data.kind == "dew_point" else "x"), _ATMOSPHERE
    T, P = data.table.reindex(columns=["T", "P"]).fillna(usual).to_numpy(float).T
    rows = np.minimum(np.arange(len(T) + -len(T) % _ROWS_ROUNDED_TO), len(T) - 1)
    return Conditions(T[rows], P[rows], x[rows])
