"""For each kind of data, what a model says of its columns.

A predictor takes a model, the conditions of the rows and the names of the measured columns. It
returns the status code of each row, and an array for each column.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxeos.equilibria.boundaries.bubble_dew import bubble_point, dew_point
from jaxeos.equilibria.flash import flash
from jaxeos.equilibria.solids.solubility import solubility
from jaxeos.errors import InputError, unknown
from jaxeos.models.constants import R
from jaxeos.models.model import Model
from jaxeos.numerics.status import Outcome
from jaxeos.properties import State, excess, state
from jaxeos.properties.solids import Solid
from jaxeos.spectroscopy.nmr import relative_shift

# Where on the line between two liquids a split is sought, likeliest first.
_FEEDS = np.array([0.5, 0.3, 0.7, 0.15, 0.85, 0.05, 0.95])
_LARGEST_LIQUID_Z = 0.5
_MOST_SUPERHEAT = 0.3  # in G/RT: about 8 K


class Conditions(NamedTuple):
    T: np.ndarray
    P: np.ndarray
    x: np.ndarray  # of the given phase; for two liquids, (rows, 2, components), NaN if unmeasured
    solid: Solid | None = None  # that saturates the liquid


Prediction = tuple[Any, dict[str, Any]]
Predictor = Callable[[Model, Conditions, Sequence[str]], Prediction]


def bubble(model: Model, at: Conditions, columns: Sequence[str]) -> Prediction:
    point = bubble_point(model, T=at.T, x=at.x)

    def value(column: str) -> Any:
        if column == "H_vap":
            return point.vapor.residual_enthalpy - point.liquid.residual_enthalpy
        if column == "surface_tension":
            return point.surface_tension
        if column.startswith("y"):
            return point.vapor.x[:, int(column[1:]) - 1]
        phase = point.vapor if column.startswith("vapor_") else point.liquid
        return getattr(phase, column.removeprefix("vapor_"))

    return point.status.code, {column: value(column) for column in columns}


def dew(model: Model, at: Conditions, columns: Sequence[str]) -> Prediction:
    point = dew_point(model, T=at.T, y=at.x)
    return point.status.code, {"P": point.P}


def density(model: Model, at: Conditions, columns: Sequence[str]) -> Prediction:
    phase = "vapor" if columns[0].startswith("vapor_") else "liquid"
    found = state(model, T=at.T, P=at.P, x=at.x, phase=phase)
    return found.status.code, {c: getattr(found, c.removeprefix("vapor_")) for c in columns}


def stable_density(model: Model, at: Conditions, columns: Sequence[str]) -> Prediction:
    found = state(model, T=at.T, P=at.P, x=at.x)
    return found.status.code, {column: getattr(found, column) for column in columns}


def transport(model: Model, at: Conditions, columns: Sequence[str]) -> Prediction:
    """Of the liquid, unless the vapour is plainly more stable: a model may boil a little early."""
    found = [state(model, T=at.T, P=at.P, x=at.x, phase="liquid")]
    found += [state(model, T=at.T, P=at.P, x=at.x, phase="vapor")] if model.fluid.has_vapor else []
    is_gas: Any = False
    if len(found) == 2:
        superheat = (found[0].residual_gibbs - found[1].residual_gibbs) / (R * at.T)
        is_gas = ~found[0].ok | (superheat > _MOST_SUPERHEAT)

    def chosen(values: list[Any]) -> Any:
        return jnp.where(is_gas, values[-1], values[0])

    codes = chosen([each.status.code for each in found])
    return codes, {c: chosen([getattr(each, c) for each in found]) for c in columns}


def mixing(model: Model, at: Conditions, columns: Sequence[str]) -> Prediction:
    found = excess(model, T=at.T, P=at.P, x=at.x)
    molar = {"HE": found.enthalpy, "GE": found.gibbs, "VE": found.volume}
    return found.status.code, {
        c: molar[c] if c in molar else jnp.exp(found.ln_gamma[:, int(c.removeprefix("gamma")) - 1])
        for c in columns
    }


def saturated_liquid(model: Model, at: Conditions, columns: Sequence[str]) -> Prediction:
    (column,) = columns
    solute = int(column[1:]) - 1
    solvent = np.maximum(np.delete(at.x, solute, axis=1), 1e-300)  # none at the melting point
    assert at.solid is not None
    found = solubility(model, at.solid, T=at.T, P=at.P, solvent=solvent / solvent.sum(1)[:, None])
    return found.status.code, {column: found.x[:, solute]}


def populations(model: Model, at: Conditions, columns: Sequence[str]) -> Prediction:
    liquid = state(model, T=at.T, P=at.P, x=at.x, phase="liquid")
    return liquid.status.code, {column: _population(liquid, column) for column in columns}


def _population(liquid: State, column: str) -> Any:
    if not liquid.model.bond_kinds:
        raise InputError(f"the data have {column}, but {liquid.model} forms no bonds")
    if column == "free_fraction":
        return 1 - liquid.bonded_fraction
    if column == "relative_shift":
        return relative_shift(liquid)
    if column.startswith("shift"):  # `Series.predict` makes it a shift
        return liquid.bonded_fraction
    if not column.startswith("bonds_"):
        return getattr(liquid, column)
    kinds, closing = liquid.model.bond_kinds, liquid.model.fluid.network.intramolecular
    within = [name for name, closes in zip(kinds, closing, strict=True) if closes]
    between = [name for name in kinds if name not in within]
    groups = {name.casefold(): [name] for name in kinds}
    groups |= {"intramolecular": within, "intermolecular": between, "total": list(kinds)}
    wanted, bonds = column.removeprefix("bonds_"), liquid.bonds
    if wanted.casefold() not in groups:
        raise InputError(f"{column}: {unknown('kind of bond', wanted, kinds)}")
    return sum((bonds[name] for name in groups[wanted.casefold()]), 0 * liquid.T)


def two_liquids(model: Model, at: Conditions, columns: Sequence[str]) -> Prediction:
    """The liquids of the first feed that splits, each matched with the nearer measured one."""
    ends = at.x.copy()
    for row in np.flatnonzero(np.isnan(at.x).any(axis=(1, 2))):
        present = np.flatnonzero(np.nansum(at.x, axis=(0, 1)))
        if len(present) != 2:
            raise InputError("a tie line of more than two components needs both of its liquids")
        ends[row] = np.eye(at.x.shape[-1])[present]
    feeds = ends[:, :1] + _FEEDS[:, None] * (ends[:, 1:] - ends[:, :1])
    T, P = at.T[:, None], at.P[:, None]
    split = flash(model, T=T, P=P, z=feeds)
    boils = split.density[..., 0] * (_LARGEST_LIQUID_Z * R * T) < P
    splits = (split.n_phases == 2) & ~boils
    liquids = split.x[np.arange(len(T)), jnp.argmax(splits, axis=1), :2]
    direct, crossed = (jnp.nansum((x - at.x) ** 2, (1, 2)) for x in (liquids, liquids[:, ::-1]))
    liquids = jnp.where((crossed < direct)[:, None, None], liquids[:, ::-1], liquids)
    found = splits.any(axis=1)
    return jnp.where(found, Outcome.OK, Outcome.NO_SOLUTION), {
        column: jnp.where(found, liquids[:, phase, component], jnp.nan)
        for column in columns
        for phase, component in [_liquid_and_component(column)]
    }


def equal_activities(model: Model, at: Conditions, columns: Sequence[str]) -> Prediction:
    """The mole fraction that would give a component its activity in the other measured liquid.

    Unlike `two_liquids`, it leads somewhere from a model that does not split yet.
    """
    x = np.where(np.isnan(at.x), at.x[:, ::-1], at.x)
    found = excess(model, T=at.T[:, None], P=at.P[:, None], x=x)
    matching = x[:, ::-1] * jnp.exp(found.ln_gamma[:, ::-1] - found.ln_gamma)
    return found.status.code.max(axis=1), {
        column: matching[:, *_liquid_and_component(column)] for column in columns
    }


def _liquid_and_component(column: str) -> tuple[int, int]:
    component, phase = column[1:].split("_phase")
    return int(phase) - 1, int(component) - 1


PREDICTORS: dict[str, Predictor] = {
    **dict.fromkeys(("vapor_pressure", "bubble_point", "heat_of_vaporization"), bubble),
    "surface_tension": bubble,
    **dict.fromkeys(("viscosity", "thermal_conductivity"), transport),
    "dew_point": dew,
    "liquid_liquid": two_liquids,
    "solubility": saturated_liquid,
    **dict.fromkeys(("density", "vapor_density"), density),
    **dict.fromkeys(("excess_enthalpy", "excess_gibbs", "excess_volume"), mixing),
    "activity_coefficient": mixing,
    **dict.fromkeys(("bond_fraction", "nmr_shift"), populations),
}
