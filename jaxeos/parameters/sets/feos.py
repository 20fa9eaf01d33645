"""Read FeOs's JSON files: PC-SAFT's fluids or pairs, and ideal-gas heat capacities."""

import json
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from jaxeos.errors import InputError
from jaxeos.models.constants import R
from jaxeos.parameters.sets.fluid_tables import (
    HEAT_CAPACITY_TERMS,
    AssociationSite,
    CrossAssociation,
    HeatCapacity,
)
from jaxeos.parameters.sets.heat_capacities import fitted_heat_capacity
from jaxeos.schema import Schema, read_text, validate

_DEBYE = 1e-21 / 299792458  # C m
_ANGSTROM = 1e-10

# The keys by which the files of FeOs's other models are known.
_OTHER_MODELS = {
    "SAFT-VRQ Mie": {"fh"},
    "SAFT-VR Mie": {"lr", "la", "gamma_ij"},
    "uv-theory": {"rep", "att"},
    "electrolyte PC-SAFT": {"z", "permittivity_record"},
    "a cubic equation": {"tc", "pc", "acentric_factor"},
    "a multiparameter equation": {"residual", "rhoc"},
    "a group-contribution method": {"segments", "smarts", "group"},
}
_JOBACK = ("a", "b", "c", "d", "e")
_CORRELATIONS = {"DIPPR100", "DIPPR107", "DIPPR127", *_JOBACK}
_SITE_KEYS = {"kappa_ab", "epsilon_k_ab", "na", "nb", "nc"}

Plain = Annotated[float, Field(strict=True)]
Positive = Annotated[Plain, Field(gt=0)]


class _Identifier(Schema):
    model_config = ConfigDict(str_strip_whitespace=True)

    name: str | None = None
    iupac_name: str | None = None
    cas: str | None = None
    smiles: str | None = None
    inchi: str | None = None
    formula: str | None = None

    @model_validator(mode="after")
    def _is_named(self) -> Self:
        if not self.names:
            raise ValueError("the identifier needs a name or a CAS number")
        return self

    @property
    def names(self) -> list[str]:
        """Formulas are left out because isomers share them, and SMILES because case matters."""
        return [name for name in (self.name, self.iupac_name, self.cas, self.inchi) if name]


class _Pure(Schema):
    identifier: _Identifier
    molarweight: Positive
    m: Positive
    sigma: Positive
    epsilon_k: Positive
    mu: Plain = 0.0
    q: Plain = 0.0
    association_sites: tuple[AssociationSite, ...] = ()
    # Correlations of transport properties, which do not enter the equation of state.
    viscosity: Any = None
    diffusion: Any = None
    thermal_conductivity: Any = None

    def table(self) -> dict[str, Any]:
        return self.model_dump(include={"m", "epsilon_k", "association_sites"}) | {
            "synonyms": self.identifier.names[1:],
            "cas": self.identifier.cas or "",
            "molar_mass": self.molarweight / 1000,
            "sigma": self.sigma * _ANGSTROM,
            "mu": self.mu * _DEBYE,
            "q": self.q * _DEBYE * _ANGSTROM,
        }


class _Binary(Schema):
    id1: _Identifier
    id2: _Identifier
    k_ij: Plain = 0.0
    association_sites: tuple[CrossAssociation, ...] = ()


class _IdealGas(Schema):
    """One of DIPPR's equations, in J/(kmol K), or Joback's polynomial, in J/(mol K)."""

    identifier: _Identifier
    molarweight: Plain = 0.0
    DIPPR100: Annotated[list[Plain], Field(min_length=1)] | None = None
    DIPPR107: Annotated[list[Plain], Field(min_length=5, max_length=5)] | None = None
    DIPPR127: Annotated[list[Plain], Field(min_length=7, max_length=7)] | None = None
    a: Plain = 0.0
    b: Plain = 0.0
    c: Plain = 0.0
    d: Plain = 0.0
    e: Plain = 0.0

    def table(self) -> dict[str, Any]:
        powers = np.array(self.DIPPR100 or [1000 * getattr(self, key) for key in _JOBACK]) / 1000
        if self.DIPPR107 or self.DIPPR127:
            return fitted_heat_capacity(lambda T: self._of_oscillators(T) / 1000)
        if len(powers) > HEAT_CAPACITY_TERMS:
            return fitted_heat_capacity(np.polynomial.Polynomial(powers))
        return {"coefficients": (powers / R).tolist()}

    def _of_oscillators(self, T: float) -> float:
        def mode(size: float, u: float) -> float:
            return size * (u / np.sinh(u)) ** 2 if u else size

        if self.DIPPR107:
            A, B, C, D, E = self.DIPPR107
            return A + mode(B, C / T) + D * (E / T / np.cosh(E / T)) ** 2
        A, *modes = self.DIPPR127 or [0.0]
        sizes, temperatures = modes[::2], np.array(modes[1::2])
        return A + sum(map(mode, sizes, temperatures / (2 * T)))


def read_feos(path: Path) -> tuple[dict[str, Any], dict[str, HeatCapacity]]:
    """The file as the table of a parameter set, and its heat capacities by any name."""
    try:
        records = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(records, list):
        raise InputError(f"{path}: expected a list of records, as in FeOs's parameter files")
    fluids, pairs = {}, {}
    heat_capacities: dict[str, HeatCapacity] = {}
    for index, stored in enumerate(records):
        record, place = _in_todays_layout(stored), f"[{index}]"
        keys = set(record) if isinstance(record, dict) else set()
        if other := _other_model(record, keys):
            raise InputError(f"{path}: {place}: these are parameters of {other}, not of PC-SAFT")
        if keys & {"id1", "id2"}:
            pair = validate(_Binary, record, str(path), place)
            key = "/".join(member.names[0] for member in (pair.id1, pair.id2))
            pairs[key] = pair.model_dump(include={"k_ij", "association_sites"})
        elif keys & _CORRELATIONS and "m" not in keys:
            gas = validate(_IdealGas, record, str(path), place)
            cp = validate(HeatCapacity, gas.table(), str(path), place)
            heat_capacities |= {name.casefold(): cp for name in gas.identifier.names}
        else:
            pure = validate(_Pure, record, str(path), place)
            if (name := pure.identifier.names[0]) in fluids:
                raise InputError(f"{path}: {place}: {name!r} has two records")
            fluids[name] = pure.table()
    # Heat capacities suit any model.
    table = {"type": "pcsaft", "fluids": fluids, "pairs": pairs} if fluids or pairs else {}
    return table, heat_capacities


def _in_todays_layout(record: Any) -> Any:
    """Older files keep the constants in a `model_record`, with one site's keys among them."""
    if not isinstance(record, dict) or "model_record" not in record:
        return record
    nested = record["model_record"]
    nested = nested if isinstance(nested, dict) else {"k_ij": nested}
    given = {key: value for key, value in nested.items() if value is not None}
    site = {key: given.pop(key) for key in _SITE_KEYS & given.keys()}
    if any(site.values()):
        # The oldest files leave out the numbers of sites where there is one donor and one acceptor.
        counted = "id1" in record or site.keys() & {"na", "nb", "nc"}
        given["association_sites"] = [site if counted else site | {"na": 1, "nb": 1}]
    return {key: value for key, value in record.items() if key != "model_record"} | given


def _other_model(record: Any, keys: set[str]) -> str | None:
    if keys and any(isinstance(record.get(key), str) for key in ("identifier", "id1")):
        return "a group-contribution method"
    if keys - {"molarweight"} == {"identifier", "sigma", "epsilon_k"}:
        return "PeTS, which has no m"
    return next((model for model, own in _OTHER_MODELS.items() if own & keys), None)
