"""The tables of solution models. A plain number is in SI; a text may carry a unit."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import model_validator

from jaxeos.models.constants import R
from jaxeos.parameters.sets.fluid_tables import HeatCapacity, Number, PairEntry, Positive
from jaxeos.schema import Quantity, Schema
from jaxeos.units import convert

Temperature = Annotated[float, Quantity("K"), Positive]
Energy = Annotated[float, Quantity("J/mol")]


class AntoineEntry(Schema):
    """log(P/P_unit) = A − B/(T/T_unit + C). Tables differ in all three conventions."""

    A: Number
    B: Annotated[Number, Positive]
    C: Number
    log: Literal["log10", "ln"]
    P_unit: str
    T_unit: Literal["K", "degC"]

    @model_validator(mode="after")
    def _has_a_pressure_unit(self) -> Self:
        convert(1.0, self.P_unit, "Pa")
        return self

    def in_si(self) -> tuple[float, float, float]:
        """A, B and C for log₁₀, Pa and K."""
        base = 1.0 if self.log == "log10" else math.log(10)
        A = self.A / base + math.log10(convert(1.0, self.P_unit, "Pa"))
        return A, self.B / base, self.C - convert(0.0, self.T_unit, "K")


class ConstantEntry(Schema):
    """An equilibrium constant in volume fractions at `T`, and the heat of its reaction."""

    K: Annotated[Number, Positive]
    T: Temperature
    energy: Energy


class SolvationEntry(ConstantEntry):
    sites: Annotated[Number, Positive] = 1.0


class AvecEntry(Schema):
    """L_g at two temperatures, between and beyond which it is linear in 1/T."""

    L_g: tuple[Annotated[Number, Positive], Annotated[Number, Positive]]
    T: tuple[Temperature, Temperature]

    @model_validator(mode="after")
    def _temperatures_differ(self) -> Self:
        if self.T[0] == self.T[1]:
            raise ValueError("the two temperatures must differ")
        return self

    @property
    def energy(self) -> float:
        return R * (self.L_g[1] - self.L_g[0]) / (1 / self.T[0] - 1 / self.T[1])


class SolutionFluid(Schema):
    molar_mass: Annotated[float, Quantity("kg/mol"), Positive] | None = None
    antoine: AntoineEntry | None = None
    ideal_gas_cp: HeatCapacity | None = None
    synonyms: tuple[str, ...] = ()
    cas: str = ""
    source: str = ""

    # A catalogue asks every fluid for these.
    family: ClassVar[str] = ""
    all_sites: ClassVar[dict[str, float]] = {}


class UniquacFluid(SolutionFluid):
    r: Annotated[Number, Positive]
    q: Annotated[Number, Positive]


class SizedFluid(SolutionFluid):
    molar_volume: Annotated[float, Quantity("m^3/mol"), Positive]

    @model_validator(mode="after")
    def _is_molecular(self) -> Self:
        if self.molar_volume > 5:
            raise ValueError(
                f"molar_volume is {self.molar_volume} m³/mol; give its unit, as in '41 cm^3/mol'"
            )
        return self


class AssociatingFluid(SizedFluid):
    bonds: dict[str, ConstantEntry] = {}


class AvecFluid(SizedFluid):
    bonds: dict[str, AvecEntry] = {}


class ScatchardPair(PairEntry):
    beta: Annotated[float, Quantity("J/m^3")] = 0.0
    beta_slope: Annotated[float, Quantity("J/(m^3 K)")] = 0.0
    solvation: SolvationEntry | None = None


class WilsonPair(PairEntry):
    """1 and 2 are the fluids in the order of the pair's name."""

    energy_12: Energy = 0.0
    energy_21: Energy = 0.0

    def reversed(self) -> Self:
        swapped = {
            key: getattr(self, key[:-2] + key[:-3:-1])
            for key in type(self).model_fields
            if key.endswith(("_12", "_21"))
        }
        return self.model_copy(update=swapped)


class NrtlPair(WilsonPair):
    tau_12: Number = 0.0
    tau_21: Number = 0.0
    alpha: Number = 0.3


class UniquacPair(WilsonPair):
    ln_tau_12: Number = 0.0
    ln_tau_21: Number = 0.0
