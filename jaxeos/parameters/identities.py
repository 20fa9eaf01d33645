"""Which molecules a model's components are, and what can be looked up for them."""

from contextlib import suppress
from functools import cache
from typing import Any

import equinox as eqx
import numpy as np

from jaxeos.errors import InputError
from jaxeos.models.ideal_gas import IdealGasHeatCapacity
from jaxeos.models.model import Model
from jaxeos.names import Molecule, resolve
from jaxeos.parameters.sets.fluid_tables import HeatCapacity, heat_capacities_of
from jaxeos.parameters.sets.heat_capacities import heat_capacity


def molecules_of(model: Model) -> list[Molecule | None]:
    """By the structure, the CAS number or the names that the model has for each."""
    structures, synonyms = getattr(model, "structures", {}), model.synonyms
    return [
        _first_known(f"smiles:{structures[name]}")
        if name in structures
        else _first_known(*synonyms[name][-1:], name, *synonyms[name])
        for name in model.components
    ]


def require_molecules(model: Model, purpose: str) -> list[Molecule]:
    molecules = molecules_of(model)
    if unknown := [name for name, m in zip(model.components, molecules, strict=True) if not m]:
        raise InputError(
            f"{purpose} needs to know each molecule; give a cas number for {', '.join(unknown)}"
        )
    return [molecule for molecule in molecules if molecule]


def with_heat_capacities(model: Model) -> Model:
    """Those that a solution model lacks are looked up. An error names any that are missing."""
    if not model.fluid.has_density and not model.shape:
        declared = (model.declaration or {}).get("fluids", {})
        given = [fluid.get("ideal_gas_cp") for fluid in declared.values()]
        if not given or not all(given):
            pairs = zip(given or [None] * len(model.components), molecules_of(model), strict=True)
            tables = [own or (m and _listed(m.cas, m.smiles)) for own, m in pairs]
            found = heat_capacities_of(
                [HeatCapacity(**table) if table else None for table in tables]
            )
            model = eqx.tree_at(lambda m: m.ideal_gas, model, found, is_leaf=lambda a: a is None)
    model.require("ideal-gas heat capacities")
    return model


def heat_capacity_tables(ideal_gas: IdealGasHeatCapacity) -> list[dict[str, Any]]:
    """The `ideal_gas_cp` entry of each fluid of a model file, or none."""
    rows = zip(
        *(np.asarray(a).tolist() for a in (ideal_gas.coefficients, ideal_gas.T_range)), strict=True
    )
    return [
        {} if np.isnan(a[0]) else {"ideal_gas_cp": {"coefficients": a, "T_min": low, "T_max": high}}
        for a, (low, high) in rows
    ]


_listed = cache(heat_capacity)


@cache
def _first_known(*names: str) -> Molecule | None:
    for name in names:
        with suppress(InputError):
            return resolve(name)
    return None
