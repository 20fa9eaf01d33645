"""Pure fluids from reference equations (CoolProp) and from the handbooks in `chemicals`."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import chemicals
import numpy as np
import pandas as pd
from chemicals import dippr, heat_capacity, miscdata, phase_change, vapor_pressure, volume
from CoolProp import CoolProp

from jaxeos.models.constants import R
from jaxeos.parameters.sets import heat_capacities

ATMOSPHERE = 101325.0
# The kinds of source, from the most trusted down.
REFERENCE, HANDBOOK, MEASURED, ANTOINE, SINGLE_VALUE = range(5)
PERRY, VDI = "Perry's Handbook (8th ed.)", "VDI Heat Atlas (2nd ed.)"
POLING, MCGARRY = "Poling et al. (2001)", "McGarry (1983)"

_POINTS = 14
_LOWEST_PRESSURE = 20.0  # Pa; the correlations are extrapolations below it
_HOTTEST = 0.94  # of Tc; a classical equation of state cannot follow the last stretch
COOLPROP = {CoolProp.get_fluid_param_string(name, "CAS"): name for name in CoolProp.FluidsList()}

_OF_REFERENCE = {
    "vapor_pressure": "p",
    "density": "rhomolar",
    "enthalpy": "hmolar_residual",
    "heat_capacity": "cpmolar",
    "compressibility": "isothermal_compressibility",
    "expansivity": "isobaric_expansion_coefficient",
}

Row = dict[str, Any]


class Correlation(NamedTuple):
    """A function of T, which holds from `low` to `high`."""

    source: str
    equation: Callable[..., float]
    constants: list[float]
    low: float = np.nan
    high: float = np.nan

    def __call__(self, T: float) -> float:
        return self.equation(T, *self.constants)


class Structure(NamedTuple):
    smiles: str
    inchikey: str


def listed() -> set[str]:
    """The CAS numbers of the fluids for which some table may have data."""
    tables = (
        *(vapor_pressure.Psat_data_VDI_PPDS_3, vapor_pressure.Psat_data_Perrys2_8),
        *(vapor_pressure.Psat_data_WagnerPoling, vapor_pressure.Psat_data_WagnerMcGarry),
        *(vapor_pressure.Psat_data_AntoinePoling, vapor_pressure.Psat_data_Landolt_Antoine),
        miscdata.CRC_organic_data,
    )
    in_webbook = miscdata.webbook_data.dropna(subset=["Tb", "AntoineA"], how="all").index
    numbers = {cas for table in tables for cas in table.index}
    return numbers | set(COOLPROP) | {chemicals.int_to_CAS(number) for number in in_webbook}


def structures() -> dict[str, Structure]:
    """By CAS number, all that `chemicals` knows."""
    found = {}
    for path in sorted((Path(chemicals.__file__).parent / "Identifiers").glob("*.tsv")):
        if path.name.startswith(("chemical identifiers", "Inorganic")):
            rows = (line.split("\t", 7) for line in path.read_text("utf-8").splitlines())
            found |= {row[1]: Structure(row[4], row[6]) for row in rows if row[4]}
    return found


def pure_rows(numbers: set[str]) -> pd.DataFrame:
    """`cas table T P value rank is_liquid`, with the tables of `refit.network.pure`.

    Densities are mol/m³ or, where `by_mass`, kg/m³. An enthalpy is the residual one, and a heat
    capacity the whole.
    """
    rows = []
    for cas in sorted(numbers):
        is_reference = cas in COOLPROP
        found = _reference(COOLPROP[cas]) if is_reference else _handbooks(cas)
        rows += [{"cas": cas, "by_mass": False, "is_liquid": True, **row} for row in found]
    return pd.DataFrame(rows)


def whole_range_pressure(cas: str) -> Correlation | None:
    """The vapour pressure, from the melting point to the critical one."""
    wagner, tables = ["Tc", "Pc", *"ABCD"], vapor_pressure
    for source, table, equation, keys, ends in (
        (VDI, tables.Psat_data_VDI_PPDS_3, tables.Wagner, wagner, ["Tm", "Tc"]),
        (PERRY, tables.Psat_data_Perrys2_8, dippr.EQ101, _numbered(5), ["Tmin", "Tmax"]),
        (POLING, tables.Psat_data_WagnerPoling, tables.Wagner, wagner, ["Tmin", "Tc"]),
        (MCGARRY, tables.Psat_data_WagnerMcGarry, tables.Wagner_original, wagner, ["Tmin", "Tc"]),
    ):
        if cas in table.index:
            low, high = table.loc[cas, ends]
            return Correlation(
                source, equation, table.loc[cas, keys].tolist(), np.nan_to_num(low), high
            )
    return None


def whole_range_density(cas: str) -> Correlation | None:
    """The saturated liquid's: VDI's is in kg/m³, and Perry's in mol/m³."""
    if cas in (table := volume.rho_data_VDI_PPDS_2).index:
        constants = table.loc[cas, ["Tc", "rhoc", *"ABCD"]].tolist()
        return Correlation(VDI, volume.volume_VDI_PPDS, constants)
    if cas in (table := volume.rho_data_Perry_8E_105_l).index:
        return Correlation(PERRY, dippr.EQ105, table.loc[cas, _numbered(4)].tolist())
    return None


def critical_temperature(cas: str) -> float:
    """Of the fluids whose whole liquid range is known; NaN for the others."""
    if cas in COOLPROP:
        return CoolProp.PropsSI("Tcrit", COOLPROP[cas])
    correlation = whole_range_pressure(cas)
    return correlation.high if correlation else np.nan


def ideal_gas_cp(cas: str, smiles: str) -> list[float] | None:
    """A quartic in T for cp/R, and its range: the reference equation's, or else a handbook's."""
    if cas in COOLPROP:
        fluid = CoolProp.AbstractState("HEOS", COOLPROP[cas])

        def of_reference(T: float) -> float:
            fluid.update(CoolProp.DmolarT_INPUTS, 1e-12, T)
            return fluid.cp0molar()

        cp, ends = of_reference, (min(max(fluid.Ttriple(), 50.0), 200.0), 1000.0)
    elif table := heat_capacities.heat_capacity(cas, smiles):
        # A noble gas's is constant, and has no stated range.
        ends = max(table.get("T_min", 50.0), 100.0), min(table.get("T_max", 1000.0), 1000.0)

        def cp(T: float) -> float:
            return R * float(heat_capacities.reduced_cp(table, T))
    else:
        return None
    T = np.linspace(*ends)
    reduced = np.array([cp(each) / R for each in T])
    return [*np.polynomial.polynomial.polyfit(T, reduced, 4, w=1 / (reduced * T**0.5)), *ends]


def _row(table: str, T: float, P: float, value: float, rank: int, **more: Any) -> Row:
    return {"table": table, "T": T, "P": P, "value": value, "rank": rank, **more}


def _reference(name: str) -> Iterator[Row]:
    fluid = CoolProp.AbstractState("HEOS", name)
    T_c, P_c = fluid.T_critical(), fluid.p_critical()

    def rows(*tables: str) -> Iterator[Row]:
        is_liquid = fluid.rhomolar() > fluid.rhomolar_critical()
        for table in tables:
            value = getattr(fluid, _OF_REFERENCE[table])()
            yield _row(table, fluid.T(), fluid.p(), value, REFERENCE, is_liquid=is_liquid)

    yield _row("critical", T_c, P_c, P_c, REFERENCE)
    saturated = np.linspace(max(fluid.Ttriple(), 0.35 * T_c), _HOTTEST * T_c, 2 * _POINTS)
    for k, T in enumerate(saturated):
        fluid.update(CoolProp.QT_INPUTS, 0.0, T)
        if fluid.p() < _LOWEST_PRESSURE / 20:
            continue
        yield from rows("vapor_pressure", "density", "enthalpy")
        if 0.88 * T_c > T:
            yield from rows("heat_capacity", "compressibility", "expansivity")
        if k % 3 == 0 and 0.6 * T_c < T:
            fluid.update(CoolProp.QT_INPUTS, 1.0, T)
            yield from rows("density", "enthalpy")
    # Colder liquids have no vapour pressure to speak of, but a heat capacity.
    for T in np.arange(fluid.Ttriple() + 10, 0.45 * T_c, 25.0):
        with suppress(ValueError):
            fluid.update(CoolProp.PT_INPUTS, P_c, T)
            yield from rows("density", "heat_capacity")
    for T, P in product(T_c * np.array([0.5, 0.7, 0.9, 1.1, 1.2, 1.4, 1.8]), (1.2, 2.5, 5, 12)):
        if fluid.Ttriple() + 15 < T < 1.2 * fluid.Tmax() and fluid.pmax() > P * P_c:
            with suppress(ValueError):  # It may be frozen.
                fluid.update(CoolProp.PT_INPUTS, P * P_c, T)
                yield from rows("density", *["heat_capacity", "compressibility"] * int(T_c > T))


def _handbooks(cas: str) -> Iterator[Row]:
    if (cp := heat_capacity.CRC_standard_data.Cpl.get(cas, np.nan)) > 0:
        yield _row("heat_capacity", 298.15, ATMOSPHERE, cp, HANDBOOK)
    if (heat := phase_change.Hvap_data_CRC.Hvap298.get(cas, np.nan)) > 0:
        yield _row("enthalpy", 298.15, ATMOSPHERE, -heat, MEASURED)
    if pressure := whole_range_pressure(cas):
        density, critical = whole_range_density(cas), pressure.high
        yield _row("critical", critical, pressure(critical), pressure(critical), HANDBOOK)
        grid = np.linspace(max(pressure.low, 0.35 * critical), _HOTTEST * critical, 100)
        grid = grid[[pressure(T) > _LOWEST_PRESSURE for T in grid]]
        for T in np.linspace(grid[0], grid[-1], _POINTS):
            yield _row("vapor_pressure", T, pressure(T), pressure(T), HANDBOOK)
            if density:
                by_mass = density.source == VDI
                yield _row("density", T, pressure(T), density(T), HANDBOOK, by_mass=by_mass)
        if density:
            return
    elif antoine := _antoine(cas):
        *constants, low, high = antoine
        for T in np.linspace(low, high, 6):
            if 1.0 < (P := vapor_pressure.Antoine(T, *constants, base=np.e)) < 1e6:
                yield _row("vapor_pressure", T, P, P, ANTOINE)
    elif boiling := _boiling_point(cas):
        yield _row("vapor_pressure", boiling, ATMOSPHERE, ATMOSPHERE, SINGLE_VALUE)
    if cas in (table := miscdata.CRC_organic_data).index:
        melting, boiling, at_room = table.loc[cas, ["Tm", "Tb", "rho"]]
        if melting < 288 and not boiling < 298 and at_room > 0:
            yield _row("density", 294.15, ATMOSPHERE, at_room, SINGLE_VALUE, by_mass=True)


def _antoine(cas: str) -> list[float] | None:
    """A, B and C for the natural logarithm of Pa, and the range."""
    keys = [*"ABC", "Tmin", "Tmax"]
    if cas in (table := vapor_pressure.Psat_data_AntoinePoling).index:
        return list(table.loc[cas, keys] * [np.log(10), np.log(10), 1, 1, 1])
    if cas in (table := vapor_pressure.Psat_data_Landolt_Antoine).index:
        return table.loc[cas, keys].tolist()
    if (number := int(cas.replace("-", ""))) in (table := miscdata.webbook_data).index:
        constants = table.loc[number, [f"Antoine{key}" for key in keys]]
        return constants.tolist() if constants.notna().all() else None
    return None


def _boiling_point(cas: str) -> float | None:
    """Measured ones alone: Yaws's collection is left out, as much of it is estimated."""
    measured = {"CRC_ORG", "CRC_INORG", "WEBBOOK"}
    methods = [method for method in phase_change.Tb_methods(cas) if method in measured]
    return phase_change.Tb(cas, method=methods[0]) if methods else None


def _numbered(count: int) -> list[str]:
    return [f"C{k + 1}" for k in range(count)]
