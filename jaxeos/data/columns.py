"""The quantities that a table can hold, and how a column's numbers become theirs in SI."""

import re
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from jaxeos import units
from jaxeos.errors import InputError


class Quantity(NamedTuple):
    unit: str
    spellings: str  # a pattern for the heading in lower case, with only its letters and digits
    least: float = -np.inf
    most: float = np.inf


_POSITIVE = float(np.finfo(float).tiny)
_DENSITY = "(?:mass|molar)?(?:density|dens|rho|ρ|d)"
_LIQUID, _VAPOR = "(?:l|liq|liquid)", "(?:v|g|vap|vapou?r|gas)"
_LIQUID_DENSITY = f"(?:sat|saturated)?{_LIQUID}?{_DENSITY}{_LIQUID}?"
_VAPOR_DENSITY = f"(?:sat|saturated)?{_VAPOR}{_DENSITY}|{_DENSITY}{_VAPOR}"
_SHIFT = "(?:nmr|chemical)?shift(?:frequency)?|(?:delta|δ)(?:oh|obs)?"
_VAPORIZATION = "(?:δ|d|delta)?(?:hvap|hv|vaph)m?|(?:heat|enthalpy)ofvapou?ri[sz]ation"

# Every column of a table, in order. "{}" stands for a component's number, or a kind of bond.
QUANTITIES = {
    "T": Quantity("K", "t|temp|temperature|θ|tb|tsat|boiling(?:point|temperature)", _POSITIVE),
    "P": Quantity("Pa", "p|pres|press|(?:total|bubble)?pressure|ptot|ptotal|pbub", _POSITIVE),
    "P_sat": Quantity("Pa", "p(?:s|sat|v|vap)|(?:vapou?r|saturation)pressure", _POSITIVE),
    **dict.fromkeys(("x{}", "y{}", "x{}_phase1", "x{}_phase2"), Quantity("", "", 0, 1)),
    **dict.fromkeys(("w{}", "w{}_vapor", "w{}_phase1", "w{}_phase2"), Quantity("", "", 0, 1)),
    **dict.fromkeys(("m{}", "m{}_phase1", "m{}_phase2"), Quantity("mol/kg", "", 0)),
    "mass_density": Quantity("kg/m3", _LIQUID_DENSITY, _POSITIVE),
    "density": Quantity("mol/m3", _LIQUID_DENSITY, _POSITIVE),
    "vapor_mass_density": Quantity("kg/m3", _VAPOR_DENSITY, _POSITIVE),
    "vapor_density": Quantity("mol/m3", _VAPOR_DENSITY, _POSITIVE),
    "H_vap": Quantity("J/mol", _VAPORIZATION, 0),
    "viscosity": Quantity("Pa s", "(?:dynamic)?viscosity|visc|eta|η|mu|μ", _POSITIVE),
    "thermal_conductivity": Quantity("W/(m K)", "(?:thermal)?conductivity|lambda|λ", _POSITIVE),
    "surface_tension": Quantity("N/m", "surfacetension", _POSITIVE),
    "HE": Quantity("J/mol", "hm?(?:e|ex|excess)m?|excess(?:molar)?enthalpy|(?:δ|d|delta)?hmix"),
    "GE": Quantity("J/mol", "gm?(?:e|ex|excess)m?|excess(?:molar)?gibbs(?:energy)?"),
    "VE": Quantity("m3/mol", "vm?(?:e|ex|excess)m?|excess(?:molar)?volume"),
    **dict.fromkeys(("gamma{}", "gamma_inf{}"), Quantity("", "", _POSITIVE)),
    # Measured populations may stray past their bounds by their noise.
    "bonds_intramolecular": Quantity("", "(?:x|bonds)?intra(?:molecular)?"),
    "bonds_intermolecular": Quantity("", "(?:x|bonds)?inter(?:molecular)?"),
    "bonds_total": Quantity("", "(?:x|bonds)(?:total|bonded)"),
    "bonds_{}": Quantity("", ""),
    "free_donors": Quantity("", "freedonors|xfree"),
    "free_fraction": Quantity("", "freefraction|fractionfree", -0.5, 1.5),
    "bonded_fraction": Quantity("", "bond(?:ed)?fraction|fractionbonded", -0.5, 1.5),
    "shift": Quantity("ppm", _SHIFT),
    "shift_frequency": Quantity("Hz", _SHIFT),
    "relative_shift": Quantity("", "relativeshift|(?:eta|η)rel"),
    "solid": Quantity("", "solid", 1, 9),  # the number of the component whose crystals saturate it
    "any_phase": Quantity("", "anyphase", 0, 1),  # 1 for a density of whichever phase is stable
    "weight": Quantity("", "weights?", 0),
}


@dataclass(frozen=True)
class Column:
    quantity: str  # a key of QUANTITIES
    unit: str = ""
    of: str = ""  # what fills the "{}"
    component: str = ""  # the component's name, if the heading gives it
    is_uncertainty: bool = False
    factor: float = 1.0  # by which the printed numbers are multiplied to be in `unit`
    is_relative: bool = False  # an uncertainty, as a share of its quantity
    is_logarithm: bool = False  # once multiplied by `factor`, a natural one
    is_volume: bool = False  # the reciprocal of its density
    is_solubility: bool = False
    phase: str = ""  # what the heading calls one of two liquids, such as "organic"
    doubt: str = field(default="", compare=False)  # how it is read, if its author should be told

    @property
    def name(self) -> str:
        return "u_" * self.is_uncertainty + self.quantity.format(self.of)

    def to_si(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", divide="ignore"):
            values = _times(values, self.factor)
            values = self._converted(np.exp(values) if self.is_logarithm else values)
            if self.is_uncertainty:
                return values - self._converted(np.array(0.0))
            return 1 / values if self.is_volume else values

    def spread_to_si(self, spreads: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """Uncertainties in this column's own terms, as those of the SI values `measured`."""
        if self.is_relative or self.is_logarithm:
            percent = 100 if self.is_relative and self.unit == "%" else 1
            return _times(spreads, self.factor) / percent * np.abs(measured)
        spreads = replace(self, is_uncertainty=True).to_si(spreads)
        return spreads * measured**2 if self.is_volume else spreads

    def _converted(self, values: np.ndarray) -> np.ndarray:
        target = QUANTITIES[self.quantity].unit
        if target and not self.unit:
            raise InputError(f"it has no unit; write one, as in '{self.name} [{target}]'")
        if self.is_volume:
            target = "/".join(reversed(target.split("/")))
        return units.convert(values, self.unit, target)


def _times(values: np.ndarray, factor: float) -> np.ndarray:
    """Dividing by 100 rounds once, and multiplying by 0.01 twice."""
    return values / round(1 / factor, 9) if factor < 1 else values * factor


def quantity_of(name: str) -> Quantity:
    """The quantity in the column of a table that is called `name`."""
    return QUANTITIES[template_of(name)]


@cache
def template_of(name: str) -> str:
    name = name.removeprefix("u_")
    if name in QUANTITIES:
        return name
    return "bonds_{}" if name.startswith("bonds_") else re.sub(r"\d+", "{}", name, count=1)
