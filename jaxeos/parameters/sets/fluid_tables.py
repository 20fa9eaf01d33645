"""The tables of parameter and model files. A plain number is in SI; a text may carry a unit."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from jaxeos.errors import InputWarning, warn
from jaxeos.models.constants import R
from jaxeos.models.ideal_gas import IdealGasHeatCapacity
from jaxeos.schema import Quantity, Schema
from jaxeos.units import quantity

Number = Annotated[float, Quantity("")]
Positive = Field(gt=0)
NotNegative = Field(ge=0)
HEAT_CAPACITY_TERMS = 6


def _kelvin(value: object) -> float:
    """An energy as ε/k, or as CPA's tables give it, for a mole."""
    if isinstance(value, str) and "mol" in value:
        return quantity(value, "J/mol") / R
    return quantity(value, "K")


Kelvin = Annotated[float, BeforeValidator(_kelvin), NotNegative]


def _usually(unit: str, low: float, high: float, likely: str) -> BeforeValidator:
    """A quantity in `unit`. A plain number that no fluid comes near was `likely` in another."""

    def read(value: object, field: ValidationInfo) -> float:
        number = quantity(value, unit)
        if isinstance(value, int | float) and number > 0 and not low <= number <= high:
            taken = f"{field.field_name} = {number:g} is taken in {unit}"
            warn(f"{taken}; if you meant {likely}, write '{number:g} {likely}'", InputWarning)
        return number

    return BeforeValidator(read)


class HeatCapacity(Schema):
    """cp/R = Σ a_k (T/K)ᵏ for the ideal gas."""

    coefficients: Annotated[tuple[Number, ...], Field(min_length=1, max_length=HEAT_CAPACITY_TERMS)]
    T_min: Annotated[float, Quantity("K"), Positive] = 1.0
    T_max: Annotated[float, Quantity("K"), Positive] = 1e4


class FluidEntry(Schema):
    """A polymer has a `repeat_unit`, for which its sites, segments and heat capacity are given."""

    molar_mass: Annotated[float, Quantity("kg/mol"), Positive]
    synonyms: tuple[str, ...] = ()
    cas: str = ""
    source: str = ""
    family: str = ""
    sites: dict[str, Annotated[Number, Positive]] = {}
    repeat_unit: Annotated[float, Quantity("kg/mol"), Positive] | None = None
    end_sites: dict[str, Annotated[Number, Positive]] = {}
    ideal_gas_cp: HeatCapacity | None = None

    @model_validator(mode="after")
    def _has_a_sound_mass(self) -> Self:
        if self.repeat_unit is None and self.molar_mass > 2:
            raise ValueError(
                f"molar_mass is {self.molar_mass:g} kg/mol; give its unit, as in '46.07 g/mol', "
                "or for a polymer its repeat_unit"
            )
        if self.repeats < 1:
            raise ValueError("repeat_unit is heavier than molar_mass")
        return self

    @property
    def repeats(self) -> float:
        return self.molar_mass / self.repeat_unit if self.repeat_unit else 1.0

    @property
    def all_sites(self) -> dict[str, float]:
        """On the whole molecule."""
        return {
            site: self.repeats * self.sites.get(site, 0) + self.end_sites.get(site, 0)
            for site in self.sites | self.end_sites
        }


class PairEntry(Schema):
    source: str = ""

    def reversed(self) -> Self:
        """The entry with its two fluids named in the other order."""
        return self


class LatticeEntry(FluidEntry):
    T_star: Annotated[float, Quantity("K"), Positive]
    P_star: Annotated[float, _usually("Pa", 1e5, math.inf, "MPa"), Positive]
    rho_star: Annotated[float, _usually("kg/m^3", 25, math.inf, "g/cm^3"), Positive]
    energy_slope: Number | None = None
    energy_curvature: Number | None = None
    surface: Annotated[Number, Positive] | None = None
    accessibility: Annotated[Number, Positive] | None = None


class LatticePair(PairEntry):
    xi: Number = 1.0


class _Association(Schema):
    kappa_ab: Annotated[Number, NotNegative] | None = None
    epsilon_k_ab: Kelvin | None = None

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.kappa_ab is None) != (self.epsilon_k_ab is None):
            raise ValueError("give both kappa_ab and epsilon_k_ab, or neither")
        return self


class AssociationSite(_Association):
    """As in FeOs: `na` donors, `nb` acceptors and `nc` sites that bond to their like."""

    id: str = ""
    na: Annotated[Number, NotNegative] = 0.0
    nb: Annotated[Number, NotNegative] = 0.0
    nc: Annotated[Number, NotNegative] = 0.0

    @model_validator(mode="after")
    def _has_sites(self) -> Self:
        if not self.na + self.nb + self.nc:
            raise ValueError("has no sites: give na, nb or nc")
        return self

    def times(self, repeats: float) -> Self:
        return self.model_copy(update={n: getattr(self, n) * repeats for n in ("na", "nb", "nc")})


class CrossAssociation(Schema):
    """Replaces the combining rule between the sites `id1` and `id2` of a pair's two fluids."""

    id1: str = ""
    id2: str = ""
    kappa_ab: Annotated[Number, NotNegative]
    epsilon_k_ab: Kelvin


class PcSaftEntry(FluidEntry):
    m: Annotated[Number, Positive]
    sigma: Annotated[float, Quantity("m"), Positive]
    epsilon_k: Annotated[float, Quantity("K"), Positive]
    mu: Annotated[float, _usually("C m", 0, 1e-20, "debye")] = 0.0
    q: Annotated[float, _usually("C m^2", 0, 1e-30, "debye angstrom")] = 0.0
    association_sites: tuple[AssociationSite, ...] = ()

    @model_validator(mode="after")
    def _is_molecular(self) -> Self:
        if self.sigma > 1e-7:
            raise ValueError(f"sigma is {self.sigma} m; give its unit, as in '3.5 angstrom'")
        return self


class CubicEntry(FluidEntry):
    smiles: str = ""
    T_c: Annotated[float, Quantity("K"), Positive]
    a0: Annotated[float, Quantity("Pa m^6/mol^2"), Positive] | None = None
    b: Annotated[float, _usually("m^3/mol", 0, 5e-3, "L/mol"), Positive] | None = None
    c1: Number | None = None
    P_c: Annotated[float, _usually("Pa", 3e4, math.inf, "bar"), Positive] | None = None
    omega: Number | None = None
    association_sites: tuple[AssociationSite, ...] = ()

    @model_validator(mode="after")
    def _has_one_set_of_constants(self) -> Self:
        given = {key for key in ("a0", "b", "c1", "P_c", "omega") if getattr(self, key) is not None}
        if given not in ({"a0", "b", "c1"}, {"P_c", "omega"}):
            raise ValueError("give either a0, b and c1, or P_c and omega")
        return self


class SphereEntry(FluidEntry):
    diameter: Annotated[float, Quantity("m"), Field(gt=0, lt=1e-5)]


class AssociatingPair(PairEntry):
    k_ij: Number = 0.0
    association_sites: tuple[CrossAssociation, ...] = ()

    def reversed(self) -> Self:
        sites = (s.model_copy(update={"id1": s.id2, "id2": s.id1}) for s in self.association_sites)
        return self.model_copy(update={"association_sites": tuple(sites)})


def heat_capacities_of(
    tables: Sequence[HeatCapacity | None], repeats: Any = 1.0
) -> IdealGasHeatCapacity:
    """NaN for a fluid that has none. A polymer's is for each of its `repeats`."""
    coefficients: Any = np.full((len(tables), HEAT_CAPACITY_TERMS), np.nan)
    ranges: Any = np.ones((len(tables), 2))
    for i, cp in enumerate(tables):
        if cp:
            coefficients[i] = np.pad(
                cp.coefficients, (0, HEAT_CAPACITY_TERMS - len(cp.coefficients))
            )
            ranges[i] = cp.T_min, cp.T_max
    return IdealGasHeatCapacity(coefficients * np.reshape(repeats, (-1, 1)), ranges)
