"""A predicted model in a model file, where it is `type = "mixture"`.

A file that only names its components is predicted anew. One that was saved also holds their
structures and every constant, so it reads no trained set, and no update changes it.
"""

from collections.abc import Sequence
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, create_model

from jaxeos.errors import InputError, blaming
from jaxeos.models.bonds.sites import Factors, SiteCounts
from jaxeos.models.ideal_gas import IdealGasHeatCapacity
from jaxeos.models.model import Model
from jaxeos.prediction.constants import COUNTS, ENERGIES, ENTROPIES, SCALES
from jaxeos.prediction.forms import FIRST_FORM, Form, form_named
from jaxeos.prediction.species import Component, Polymer
from jaxeos.prediction.uncertainty import PredictedFluid, Uncertainties
from jaxeos.schema import Quantity, Schema, validate


class Constants(NamedTuple):
    """Of one mixture, or of many on a first axis. See `Form`."""

    form: Form
    molecules: np.ndarray
    pairs: np.ndarray
    heat_capacities: np.ndarray
    uncertainties: Uncertainties


class PredictedModel(Model):
    """A model from `je.mixture`."""

    def __init__(self, names: list[str], constants: Constants, tables: dict[str, Any]) -> None:
        fluid, molar_mass, ideal_gas = parts_of(constants)
        super().__init__(fluid, names, molar_mass, ideal_gas=ideal_gas, declaration=tables)

    @property
    def structures(self) -> dict[str, str]:
        """The SMILES that each component was taken for; a polymer's is its repeat unit."""
        fluids = (self.declaration or {})["fluids"]
        return {name: fluids[name]["smiles"] for name in self.components}

    def _declared_with(self, components: list[str]) -> Model:
        tables = self.declaration or {}
        tables |= {
            "components": components,
            "fluids": {name: tables["fluids"][name] for name in components},
            "pairs": [p for p in tables.get("pairs", []) if set(p["components"]) <= {*components}],
        }
        return PredictedModel(components, saved_constants(tables), tables)

    def __repr__(self) -> str:
        named = (
            name if smiles in name else f"{name} ({smiles})"
            for name, smiles in self.structures.items()
        )
        return f"Model({(self.declaration or {})['parameters']}: {' + '.join(named)})"


def _numbers(title: str, kinds: dict[str, Any], **more: Any) -> Any:
    """A table that needs all of these keys."""
    needed: dict[str, Any] = {name: (kind, ...) for name, kind in kinds.items()}
    return create_model(title, __base__=Schema, **needed | more)


_Positive = Annotated[float, Field(gt=0)]
_Amount = Annotated[float, Field(ge=0)]
_Two = Annotated[list[float], Field(min_length=2, max_length=2)]
_OF_FLUID_UNCERTAINTIES, _OF_PAIR_UNCERTAINTIES = ("ln_pressure", "ln_volume"), ("xi", "xi_slope")


class _HeatCapacity(Schema):
    coefficients: list[float] = Field(min_length=5, max_length=5)
    T_min: _Positive
    T_max: _Positive
    source: Literal["measured", "estimated"]


class _Chain(Schema):
    repeat_unit: str
    molar_mass: Annotated[float, Quantity("kg/mol")]
    name: str = ""


class _Table(Schema):
    format: Literal[1] = 1
    type: str
    components: list[str | _Chain] = Field(min_length=1)
    parameters: str | None = None
    form: str = FIRST_FORM  # of the constants under `fluids` and `pairs`


@cache
def _table_of(form: Form) -> Any:
    """A `_Table` that may hold the constants of this form."""
    fluid = _numbers(
        "Fluid",
        {
            "smiles": str,
            **{name: _Positive if name in SCALES else float for name in form.of_lattice},
            "sites": _numbers("Sites", dict.fromkeys(SiteCounts._fields, _Amount)),
            "energies": _numbers("Energies", dict.fromkeys(Factors._fields, float)),
            "entropies": _numbers("Entropies", dict.fromkeys(Factors._fields, float)),
            "ideal_gas_cp": _HeatCapacity,
            "doubts": _numbers("Uncertainties", dict.fromkeys(_OF_FLUID_UNCERTAINTIES, _Amount)),
        },
        cas=(str, ""),
        synonyms=(list[str], []),
    )
    # An ordered constant has two values: with the first component first, and with the second.
    pair = _numbers(
        "Pair",
        {
            "components": Annotated[list[str], Field(min_length=2, max_length=2)],
            **{name: float if each.is_symmetric else _Two for name, each in form.of_pair.items()},
            "doubts": _numbers("Uncertainties", dict.fromkeys(_OF_PAIR_UNCERTAINTIES, _Amount)),
        },
    )
    constants: Any = {"fluids": (dict[str, fluid], {}), "pairs": (list[pair], [])}  # type: ignore[valid-type]
    return create_model("Table", __base__=_Table, **constants)


def parts_of(constants: Constants) -> tuple[PredictedFluid, np.ndarray, IdealGasHeatCapacity]:
    """What a `Model` is made of: the fluid, the molar masses and the heat capacities."""
    fluid = constants.form.fluid(constants.molecules, constants.pairs)
    cp: Any = constants.heat_capacities
    fusion_errors: Any = np.zeros((*cp.shape[:-2], 2))
    return (
        PredictedFluid(fluid.reference, fluid.network, constants.uncertainties, fusion_errors),
        constants.molecules[..., SCALES.index("molar_mass")],
        IdealGasHeatCapacity(cp[..., :-2], cp[..., -2:]),
    )


def declared_model(components: Sequence[Component], constants: Constants, set_name: str) -> Model:
    """The model, with the tables that `save_model` writes."""
    names = [component.name for component in components]
    tables = {
        "type": "mixture",
        "components": names,
        "parameters": set_name,
        "form": constants.form.name,
        "fluids": {c.name: _fluid_table(c, constants, i) for i, c in enumerate(components)},
        "pairs": [
            _pair_table(names, constants, *pair) for pair in combinations(range(len(names)), 2)
        ],
    }
    return PredictedModel(names, constants, tables)


class Unsaved(NamedTuple):
    """What a file that holds no constants asks `mixture` to predict."""

    components: list[str | Polymer]
    parameters: str | Path | None


def read_table(table: dict[str, Any], source: str, folder: Path, prefix: str) -> Model | Unsaved:
    with blaming(f"{source}: {prefix}form"):
        form = form_named(str(table.get("form", FIRST_FORM)))
    declared = validate(_table_of(form), table, source, prefix)
    with blaming(f"{source}: {prefix}components"):
        given = [
            c if isinstance(c, str) else Polymer(**c.model_dump()) for c in declared.components
        ]
        if not declared.fluids and not declared.pairs:
            is_file = (declared.parameters or "").endswith((".npz", ".toml"))
            return Unsaved(given, folder / declared.parameters if is_file else declared.parameters)
        names = [c if isinstance(c, str) else c.name for c in given]
        tables = declared.model_dump(exclude={"format"}, exclude_unset=True)
        tables |= {
            "type": "mixture",
            "components": names,
            "parameters": declared.parameters or "saved",
        }
        return PredictedModel(names, saved_constants(tables), tables)


def _fluid_table(component: Component, constants: Constants, i: int) -> dict[str, Any]:
    structure, values = component.structure, constants.molecules[i].tolist()
    *coefficients, low, high = constants.heat_capacities[i].tolist()
    source = "measured" if component.species.is_cp_measured else "estimated"
    if isinstance(structure, Polymer):
        identifiers: dict[str, Any] = {"smiles": structure.repeat_unit}
    else:
        identifiers = {"smiles": structure.smiles, "synonyms": [structure.name]}
        identifiers |= {"cas": structure.cas} if structure.cas else {}
    return {
        **identifiers,
        **dict(zip(constants.form.of_lattice, values, strict=False)),
        "sites": dict(zip(SiteCounts._fields, values[COUNTS], strict=True)),
        "energies": dict(zip(Factors._fields, values[ENERGIES], strict=True)),
        "entropies": dict(zip(Factors._fields, values[ENTROPIES], strict=True)),
        "ideal_gas_cp": {
            "coefficients": coefficients,
            "T_min": low,
            "T_max": high,
            "source": source,
        },
        "doubts": {
            name: float(getattr(constants.uncertainties, name)[i])
            for name in _OF_FLUID_UNCERTAINTIES
        },
    }


def _pair_table(names: list[str], constants: Constants, i: int, j: int) -> dict[str, Any]:
    kinds = constants.form.of_pair
    both = dict(zip(kinds, constants.pairs[[i, j], [j, i]].T.tolist(), strict=True))
    return {
        "components": [names[i], names[j]],
        **{name: two[0] if kinds[name].is_symmetric else two for name, two in both.items()},
        "xi": 1 + both["xi"][0],
        "doubts": {
            name: float(getattr(constants.uncertainties, name)[i, j])
            for name in _OF_PAIR_UNCERTAINTIES
        },
    }


def saved_constants(tables: dict[str, Any]) -> Constants:
    form, names = form_named(tables.get("form", FIRST_FORM)), tables["components"]
    advice = "to predict all the constants anew, remove the tables `fluids` and `pairs`"
    if len(set(names)) < len(names):
        raise InputError("a component is named twice")
    if missing := [name for name in names if name not in tables.get("fluids", {})]:
        raise InputError(f"`fluids` has no table for {missing[0]!r}; {advice}")
    fluids = [tables["fluids"][name] for name in names]
    saved = {frozenset(pair["components"]): pair for pair in tables.get("pairs", [])}
    pairs = np.zeros((len(names), len(names), len(form.of_pair)))
    of_pairs = np.zeros((len(_OF_PAIR_UNCERTAINTIES), len(names), len(names)))
    for ends in combinations(names, 2):
        if (pair := saved.get(frozenset(ends))) is None:
            raise InputError(f"`pairs` has no table for {' + '.join(ends)}; {advice}")
        i, j = map(names.index, pair["components"])
        values = pair | {"xi": pair["xi"] - 1}
        pairs[[i, j], [j, i]] = np.transpose([np.broadcast_to(values[n], 2) for n in form.of_pair])
        of_pairs[:, i, j] = of_pairs[:, j, i] = [
            pair["doubts"][name] for name in _OF_PAIR_UNCERTAINTIES
        ]
    molecules = [
        [fluid[name] for name in form.of_lattice]
        + [value for part in ("sites", "energies", "entropies") for value in fluid[part].values()]
        for fluid in fluids
    ]
    cp = [[*c["coefficients"], c["T_min"], c["T_max"]] for c in (f["ideal_gas_cp"] for f in fluids)]
    of_fluids = np.array(
        [[fluid["doubts"][name] for fluid in fluids] for name in _OF_FLUID_UNCERTAINTIES]
    )
    uncertainties = Uncertainties(*of_fluids, *of_pairs)
    return Constants(form, np.array(molecules), pairs, np.array(cp), uncertainties)
