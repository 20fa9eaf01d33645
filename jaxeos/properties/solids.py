"""`Solid`: a pure crystal, known by how it melts."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxeos.calculation.conditions import Condition, in_si
from jaxeos.errors import InputError, blaming, unknown
from jaxeos.models.constants import R
from jaxeos.models.model import Model
from jaxeos.numerics.points import is_traced
from jaxeos.properties.fusion_lookup import ESTIMATE, look_up
from jaxeos.properties.measured import Measured
from jaxeos.units import is_pint, magnitude, quantity

ATMOSPHERE = 101325.0  # Pa, at which melting points are measured
_UNITS = {
    "melting_T": "K",
    "fusion_enthalpy": "J/mol",
    "fusion_cp": "J/(mol K)",
    "fusion_volume": "m^3/mol",
}
# The least of any crystal is helium's, some 20 J/mol, and hydrogen's is 117.
_LEAST_ENTHALPY = 100.0  # J/mol
_LARGEST_VOLUME = 1e-2  # m³/mol
# The scales of the errors in the logarithms of the two estimates, on crystals that were measured.
_ESTIMATES_ERRORS = {"melting_T": 0.07, "fusion_enthalpy": 0.2}


class Fusion(NamedTuple):
    """What changes as a crystal melts: its liquid's value less its own."""

    T: Any
    enthalpy: Any
    cp: Any
    volume: Any

    def ln_ideal_solubility(self, T: Any, P: Any) -> Any:
        """ln of the crystal's fugacity over its supercooled liquid's."""
        xp = jnp if is_traced((self, T)) else np
        gibbs = (
            self.enthalpy * (1 - T / self.T)
            + self.cp * (T - self.T - T * xp.log(T / self.T))
            + self.volume * (P - ATMOSPHERE)
        )
        return -gibbs / (R * T)


class Solid(eqx.Module):
    """A pure crystal of the component `name`.

    `melting_T` (K, at 1 atm) and `fusion_enthalpy` (J/mol) are looked up if they are left out, or
    else estimated, and `source` says which. `fusion_cp` (J/(mol K)) and `fusion_volume` (m³/mol)
    are the liquid's less the crystal's. Each may be a text with its unit, or be traced.
    """

    name: str = eqx.field(static=True)
    melting_T: Any
    fusion_enthalpy: Any
    fusion_cp: Any
    fusion_volume: Any
    source: str = eqx.field(static=True)
    _estimated: tuple[str, ...] = eqx.field(static=True)

    def __init__(
        self,
        name: str,
        melting_T: Condition | None = None,
        fusion_enthalpy: Condition | None = None,
        *,
        fusion_cp: Condition = 0.0,
        fusion_volume: Condition = 0.0,
    ) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a solid needs the name of a component, not {name!r:.60}")
        given = melting_T, fusion_enthalpy, fusion_cp, fusion_volume
        values = dict(zip(_UNITS, given, strict=True))
        lacking = [key for key in _ESTIMATES_ERRORS if values[key] is None]
        values = {key: _checked(key, value) for key, value in values.items() if key not in lacking}
        found = _look_up(name, lacking, values.get("melting_T"))
        values |= {key: _checked(key, known.value) for key, known in found.items()}
        self.name = name
        self.melting_T, self.fusion_enthalpy, self.fusion_cp, self.fusion_volume = (
            values[key] for key in _UNITS
        )
        self.source = _sources(found)
        self._estimated = tuple(key for key, known in found.items() if known.source == ESTIMATE)

    @property
    def fusion(self) -> Fusion:
        return Fusion(self.melting_T, self.fusion_enthalpy, self.fusion_cp, self.fusion_volume)

    def fusion_in(self, model: Model) -> Fusion:
        """Its `fusion`; but `je.interval` marks a model to have the estimates moved by errors."""
        errors = getattr(model.fluid, "fusion_errors", None)
        if errors is None or not self._estimated:
            return self.fusion
        xp = jnp if is_traced(errors) else np
        of_T, of_entropy = (
            xp.exp(scale * errors[..., k].ravel()[0] * (key in self._estimated))
            for k, (key, scale) in enumerate(_ESTIMATES_ERRORS.items())
        )
        enthalpy = self.fusion_enthalpy * of_entropy
        if "fusion_enthalpy" in self._estimated:
            enthalpy *= of_T
        return self.fusion._replace(T=self.melting_T * of_T, enthalpy=enthalpy)

    def __repr__(self) -> str:
        values = (getattr(self, key) for key in _UNITS)
        shown = [
            f"{k}={v}" for k, v in zip(_UNITS, values, strict=True) if is_traced(v) or np.any(v)
        ]
        return f"Solid({self.name!r}, {', '.join(shown)}, source={self.source!r})"


def read_solid(declared: Any) -> Solid:
    """From a name, from a table of `Solid`'s arguments, or from "NAME; melting_T=80 degC; …"."""
    if isinstance(declared, Solid):
        return declared
    if isinstance(declared, str):
        name, *settings = declared.split(";")
        pairs = (setting.partition("=") for setting in settings if setting.strip())
        declared = {"name": name.strip()} | {key.strip(): value for key, _, value in pairs}
    if not isinstance(declared, Mapping) or "name" not in declared:
        raise InputError(f"a solid is a name, or a table with a name, not {declared!r:.60}")
    for key in declared:
        if key not in ("name", *_UNITS):
            raise InputError(unknown("key", str(key), ("name", *_UNITS)))
    return Solid(**declared)


def component_of(model: Model, solid: Solid) -> Any:
    """The place of a solid among a model's components; for many mixtures, perhaps one for each."""
    if not isinstance(solid, Solid):
        raise InputError(f"expected a je.Solid, as in je.Solid('urea'), not {solid!r:.60}")
    if solid.name in model.components:
        return model.components.index(solid.name)
    if mixtures := getattr(model, "mixtures", ()):
        return np.array([place_among(names, solid.name) for names in mixtures])
    for place, synonyms in enumerate(model.synonyms.values()):
        if solid.name.casefold() in map(str.casefold, synonyms):
            return place
    return place_among(model.components, solid.name)


def place_among(components: tuple[str, ...], name: str) -> int:
    """Which of the components is `name`, or is another name of its molecule."""
    if name in components:
        return components.index(name)
    for place, component in enumerate(components):
        if name.casefold() == component.casefold() or _identity(name) == _identity(component):
            return place
    raise InputError(f"the solid {name!r} is none of the components, {', '.join(components)}")


@cache
def _identity(name: str) -> str:
    from jaxeos.names import resolve

    try:
        return resolve(name).inchikey
    except InputError:  # a model may call its components anything
        return name


def _look_up(name: str, keys: list[Any], melting_T: Any) -> dict[str, Measured]:
    """The value of each of these constants, and its source."""
    if not keys:
        return {}
    from jaxeos.names import resolve

    with blaming(f"give the {' and '.join(keys)} of {name!r}, which cannot be looked up"):
        molecule = resolve(name)
    return look_up(name, molecule, keys, melting_T)


def _sources(found: dict[str, Measured]) -> str:
    keys: dict[str, list[str]] = {}
    for key, known in found.items():
        keys.setdefault(known.source, []).append(key)
    return (
        "; ".join(f"{' and '.join(own)} from {source}" for source, own in keys.items()) or "given"
    )


def _checked(key: str, value: Any) -> Any:
    if isinstance(value, str) or is_pint(value):
        with blaming(key):
            value = (quantity if isinstance(value, str) else magnitude)(value, _UNITS[key])
    number = in_si(key, value)
    if is_traced(number):
        return number
    if not np.isfinite(number).all():
        raise InputError(f"{key} must be finite, not {value!r:.60}")
    if key in ("melting_T", "fusion_enthalpy") and (number <= 0).any():
        raise InputError(f"{key} must be positive, in {_UNITS[key]}, not {value!r:.60}")
    if key == "fusion_enthalpy" and (number < _LEAST_ENTHALPY).any():
        raise InputError(f"{key} is {value!r:.40} J/mol; give its unit, as in '19 kJ/mol'")
    if key == "fusion_volume" and (np.abs(number) > _LARGEST_VOLUME).any():
        raise InputError(f"{key} is {value!r:.40} m³/mol; give its unit, as in '19 cm^3/mol'")
    return number[()]
