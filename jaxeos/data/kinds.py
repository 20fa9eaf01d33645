"""The kinds of data, and which rows and columns of a table are of each."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxeos.data import composition
from jaxeos.data.columns import QUANTITIES, template_of

# The columns that each property is measured in. Its conditions are T, x and, if given, P.
_PROPERTIES = {
    "density": ("mass_density", "density"),
    "vapor_density": ("vapor_mass_density", "vapor_density"),
    "heat_of_vaporization": ("H_vap",),
    "excess_enthalpy": ("HE",),
    "excess_gibbs": ("GE",),
    "excess_volume": ("VE",),
    "activity_coefficient": ("gamma{}", "gamma_inf{}"),
    "bond_fraction": (
        *(name for name in QUANTITIES if name.startswith("bonds_")),
        *("free_donors", "free_fraction", "bonded_fraction"),
    ),
    **{name: (name,) for name in ("viscosity", "thermal_conductivity", "surface_tension")},
    "nmr_shift": ("shift", "shift_frequency", "relative_shift"),
}
_EQUILIBRIA = {
    "vapor_pressure": ("P", "P_sat"),
    "bubble_point": ("P", "P_sat", "y{}"),
    "dew_point": ("P", "P_sat"),
    "liquid_liquid": ("x{}_phase1", "x{}_phase2"),
    "solubility": ("x{}",),
}
KINDS = _EQUILIBRIA | _PROPERTIES


def has_property(names: Iterable[str]) -> bool:
    """Whether the columns hold a measurement other than of a phase equilibrium."""
    return any(template_of(name) in group for name in names for group in _PROPERTIES.values())


def name_pressure(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """Call the pressure `P_sat` only where it is a vapour pressure beside other measurements."""
    if {"P", "P_sat"} <= set(table):
        return table
    if not has_property(table):
        return table.rename(columns={"P_sat": "P", "u_P_sat": "u_P"})
    has_both = all(set(_PROPERTIES[kind]) & set(table) for kind in ("density", "vapor_density"))
    # One pressure for all rows is the laboratory's, not the fluid's.
    if count == 1 and ("H_vap" in table or has_both) and "P" in table and table["P"].nunique() > 1:
        return table.rename(columns={"P": "P_sat", "u_P": "u_P_sat"})
    return table


def _matching(names: Iterable[str], templates: Iterable[str]) -> list[str]:
    """The columns of `templates`, on any basis of composition, with their uncertainties."""
    wanted = {*templates} | {key for key, molar in composition.MOLAR.items() if molar in templates}
    return [name for name in names if template_of(name) in wanted]


def rows_by_kind(table: pd.DataFrame, count: int) -> dict[str, np.ndarray]:
    """For each kind of data in `table`, the rows that have what it needs."""

    columns, is_given = list(table), ~np.isnan(table.to_numpy(float))

    def has(*templates: str, at_least: int = 1) -> np.ndarray:
        names = [name for name in _matching(columns, templates) if not name.startswith("u_")]
        return is_given[:, [columns.index(name) for name in names]].sum(axis=1) >= at_least

    is_mixture = count > 1
    liquid, vapor, first, second = (has(key, at_least=count - 1) for key in composition.PHASES)
    vapor &= is_mixture
    is_split, is_saturated = has(*KINDS["liquid_liquid"]), has("solid")
    # Beside another property, a plain pressure is the condition that it was measured at, unless
    # both phases are given.
    is_boiling = ~is_saturated & ((liquid & vapor) | (not has_property(table)))
    is_boiling |= vapor & ~has(*(t for templates in _PROPERTIES.values() for t in templates))
    pressure = has("P_sat") | (has("P") & ~is_split & is_boiling)
    rows = {
        "vapor_pressure": pressure & (not is_mixture),
        "bubble_point": liquid & (pressure | vapor) & is_mixture,
        "dew_point": vapor & pressure & ~liquid,
        "liquid_liquid": (first | second) & is_mixture,
        "solubility": liquid & is_saturated & is_mixture,
        **{kind: liquid & has(*templates) for kind, templates in _PROPERTIES.items()},
    }
    rows["vapor_density"] |= vapor & has("P", "P_sat") & has(*_PROPERTIES["vapor_density"])
    rows["activity_coefficient"] |= has("gamma_inf{}") & (count == 2)
    for kind in ("excess_enthalpy", "excess_gibbs", "excess_volume"):
        rows[kind] &= is_mixture
    return {kind: found & has("T") for kind, found in rows.items() if (found & has("T")).any()}


def what_is_missing(table: pd.DataFrame, count: int) -> str:
    if "T" not in table:
        return "there is no temperature; add a column 'T [K]' or a line such as 'T = 298.15 K'"
    is_mixture = count > 1 or _matching(table, ("HE", "GE", "VE"))
    if is_mixture and not _matching(table, composition.PHASES):
        return "a mixture's data need a composition, such as a column 'x1'"
    hint = "; a solubility is headed 'x1 sat'" * bool(is_mixture and "P" not in table)
    return f"no row has a measurement with its conditions; the columns are {', '.join(table)}{hint}"


def select(table: pd.DataFrame, kind: str) -> pd.DataFrame:
    """The conditions and measurements of one kind of data."""
    phase = {"dew_point": "y{}", "liquid_liquid": "T"}.get(kind, "x{}")
    if kind == "vapor_density":
        table = _vapor_as_the_phase(table)
    marks = {"solubility": ["solid"], "density": ["any_phase"]}.get(kind, [])
    table = table[_matching(table, {"T", "P", "weight", *marks, phase, *KINDS[kind]})]
    if "P_sat" in table:
        table = table.drop(columns=["P", "u_P"], errors="ignore")
        table = table.rename(columns={"P_sat": "P", "u_P_sat": "u_P"})
    limits = composition.numbered(table, "gamma_inf{}")
    if not limits:
        return table
    finite = table.drop(columns=_matching(table, ["gamma_inf{}"]))
    parts = [finite.dropna(subset=_matching(table, ["gamma{}"]), how="all")]
    for i, name in limits.items():
        dilute = table[_matching(table, ["T", "P", "weight"]) + _only(table, name)]
        dilute = dilute.dropna(subset=name).assign(x1=float(i != 1), x2=float(i != 2))
        parts.append(dilute.rename(columns=lambda name: name.replace("_inf", "")))
    return pd.concat(parts)


def _vapor_as_the_phase(table: pd.DataFrame) -> pd.DataFrame:
    """A gas of known composition and pressure is a state of its own, whose fractions are `x`."""
    if not (vapor := composition.numbered(table, "y{}")):
        return table
    pressure = table.reindex(columns=["P", "P_sat"]).bfill(axis="columns")["P"]
    is_gas = table[list(vapor.values())].notna().all(axis="columns") & pressure.notna()
    fractions = {f"x{i}": table[y].where(is_gas, table.get(f"x{i}")) for i, y in vapor.items()}
    table = table.assign(P=pressure.where(is_gas, table.get("P")), **fractions)
    return table.drop(columns=[name for name in table if name.startswith("u_x")])


def _only(table: pd.DataFrame, name: str) -> list[str]:
    return [column for column in (name, f"u_{name}") if column in table]
