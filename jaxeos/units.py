"""Quantities with units, as users give them. Everything past this edge is plain SI."""

import math
import re
import unicodedata
from functools import cache, lru_cache
from typing import Any

from jaxeos.errors import InputError, unknown

ATMOSPHERE = 101325.0  # Pa
# Few fluids are still liquid below it, so a smaller number of kelvins was likely meant in °C.
COLDEST_USUAL = 100.0

_QUANTITY = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?) ?(.*)")
# 1,013 is a thousand in one country and about one in the next.
_TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_LONGEST = 100  # characters of a quantity or a unit
# Pint evaluates what it parses, so it sees nothing but names with one-digit powers.
_FACTOR = r"[\s(]*(?:(?:[^\W\d]|[°%])+|1(?=\s*/))(?:(?:\^|\*\*)?-?\d)?[\s)]*"
_UNIT = re.compile(rf"(?>{_FACTOR})(?:[*/·]?(?>{_FACTOR}))*")
_BARE_POWER = re.compile(r"(?<=[^\W\d])(-?\d)")
_GAUGE_OR_ABSOLUTE = re.compile(r"(m?bar|psi|[kM]Pa(?!a)|atm) ?\(?((?i:g|a|gauge|abs))\)?")
# To pint these are the ampere, the coulomb and the farad, which nothing here is measured in.
_AS_CHEMISTS_WRITE = {"A": "angstrom", "A^3": "angstrom^3", "C": "degC", "F": "degF"}

# Pint takes a second to start, so the usual units are converted without it: by SI unit, factors.
_USUAL = {
    "Pa": {"kPa": 1e3, "MPa": 1e6, "bar": 1e5, "mbar": 1e2, "atm": ATMOSPHERE},
    "J/mol": {"kJ/mol": 1e3, "cal/mol": 4.184, "kcal/mol": 4184.0},
    "J/(mol K)": {"cal/(mol K)": 4.184},
    "m": {"angstrom": 1e-10, "nm": 1e-9},
    "kg/mol": {"g/mol": 1e-3},
    "kg/m^3": {"g/cm^3": 1e3},
    "m^3/mol": {"cm^3/mol": 1e-6},
    "mol/m^3": {"mol/L": 1e3},
}
_ICE_POINT = 273.15  # K

_COMMON_UNITS = (
    *("K", "degC", "degF", "Pa", "kPa", "MPa", "bar", "mbar", "atm", "mmHg", "torr", "psi"),
    *("J/mol", "kJ/mol", "cal/mol", "kcal/mol", "J/(mol K)", "cal/(mol K)", "J/cm^3", "cal/cm^3"),
    *("kg/m^3", "g/cm^3", "mol/m^3", "mol/L", "m^3/mol", "cm^3/mol", "kg/mol", "g/mol"),
    *("Pa s", "mPa s", "cP", "W/(m K)", "mW/(m K)", "N/m", "mN/m", "mol/s", "kmol/h"),
    *("m", "nm", "angstrom", "debye", "degree"),
)


@cache
def registry() -> Any:
    """Pint's registry, which is slow to build and so is built on first use."""
    import pint

    return pint.UnitRegistry()


def convert(values: Any, unit: str, to: str) -> Any:
    """Express a number or an array, given in `unit`, in the unit `to`.

    A gauge pressure (barg, psig) is counted from the standard atmosphere.
    """
    if unit == to:
        return values
    if factor := _USUAL.get(to, {}).get(unit):
        return values * factor
    if to == "K" and unit in ("degC", "°C"):
        return values + _ICE_POINT
    if pressure := _GAUGE_OR_ABSOLUTE.fullmatch(unit):
        ambient = ATMOSPHERE if pressure[2].lower().startswith("g") else 0.0
        if not _parse(to).is_compatible_with("Pa"):
            raise InputError(_misfit(unit, to))
        return convert(convert(values, pressure[1], "Pa") + ambient, "Pa", to)
    source, target = _parse(unit), _parse(to)
    try:
        if source is not None and source.is_compatible_with(target):
            return registry().Quantity(values, source).to(target).magnitude
    except (TypeError, ArithmeticError):  # as for a difference of temperatures, or a huge prefix
        pass
    raise InputError(_misfit(unit, to))


def quantity(value: object, unit: str) -> float:
    """Read `"25 degC"`, a pint quantity or a plain number, which is taken to be in `unit`."""
    if isinstance(value, str) and (parts := number_and_unit(value)):
        number = float(convert(parts[0], parts[1] or unit, unit))
    elif is_pint(value) and not getattr(value, "ndim", 0):
        number = float(magnitude(value, unit))
    elif isinstance(value, int | float) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e308 else math.inf
    else:
        example = f" or a number with its unit, such as '1.5 {unit}'" if unit else ""
        raise InputError(f"expected a number{example}, not {value!r:.60}")
    if not math.isfinite(number):
        raise InputError(f"expected a finite number, not {value!r:.60}")
    return number


def number_and_unit(text: str) -> tuple[float, str] | None:
    """The two parts of `"298,15 K"`. The unit may be empty."""
    text = " ".join(text.replace("−", "-").replace("º", "°").split())
    if len(text) > _LONGEST or not (match := _QUANTITY.fullmatch(text)):
        return None
    number, unit = match.groups()
    if _TWO_READINGS.fullmatch(number):
        readings = f"{number.replace(',', '')} or {number.replace(',', '.')}"
        raise InputError(f"{text!r} may mean {readings}; write one of these")
    return float(number.replace(",", ".")), unicodedata.normalize("NFKC", unit).replace("−", "-")


def is_pint(value: object) -> bool:
    """Whether this is a quantity of pint, of any registry, told without importing pint."""
    return hasattr(type(value), "m_as")


def magnitude(value: Any, unit: str) -> Any:
    """The numbers of a pint quantity in `unit`."""
    try:
        return value.m_as(unit.replace("mol K", "mol*K"))
    except TypeError:  # pint's DimensionalityError is one
        raise InputError(_misfit(str(value.units), unit)) from None


def with_unit(name: str, unit: str) -> str:
    """A column's name: `T_K`, `density_mol_m3`, `entropy_J_mol_K`."""
    return "_".join([name, *re.findall(r"\w+", unit.replace("^", ""))])


def _misfit(unit: str, to: str) -> str:
    alike = [name for name in _COMMON_UNITS if _parse(to).is_compatible_with(_parse(name))]
    if _parse(unit) is None and not _GAUGE_OR_ABSOLUTE.fullmatch(unit):
        return unknown("unit", unit, alike or [to])
    choices = ", ".join(alike) or to or "a plain number"
    return f"the unit {unit!r} does not fit here; use {choices}"


@lru_cache(maxsize=256)
def _parse(unit: str) -> Any:
    """The unit that `unit` names, or None."""
    if unit and (len(unit) > _LONGEST or not _UNIT.fullmatch(unit)):
        return None
    unit = _BARE_POWER.sub(r"^\1", unit)
    units = registry()  # A pint that cannot be imported must not pass for an unknown unit.
    try:
        return units.parse_units(_AS_CHEMISTS_WRITE.get(unit, unit))
    except Exception:  # Pint lets its tokenizer's errors through, of several types.
        return None
