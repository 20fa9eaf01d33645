"""`Model`: a fluid, with names for its components, bonds and parameters."""

import dataclasses
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import combinations, permutations
from typing import Any, Literal, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxeos.errors import InputError, unknown
from jaxeos.models import adjustments
from jaxeos.models.fluid import Fluid
from jaxeos.models.ideal_gas import IdealGasHeatCapacity
from jaxeos.models.transport import Transport, TransportModel
from jaxeos.numerics.points import is_traced

# For fractions: wide enough for float32 and for finite differences. What is left is scaled away.
SUM_TOLERANCE = 2e-5


class _Slot(NamedTuple):
    """Where a parameter is kept: in which leaf of the fluid, and at which places in it."""

    name: str
    leaf: int
    places: tuple[tuple[int, ...], ...]


class Model(eqx.Module):
    """What every calculation takes first. It is a pytree, so it can be passed through `jax.jit`."""

    _stored: Fluid  # of a symmetric matrix, only the upper triangle counts; see `fluid`
    molar_mass: jax.Array  # kg/mol; NaN where the model has none
    ideal_gas: IdealGasHeatCapacity | None  # NaN for a component that has none
    # Those of `adjustments.py` that have been set. They belong to no fluid, and change no code.
    _adjustments: dict[str, Any]
    components: tuple[str, ...] = eqx.field(static=True)
    bond_kinds: tuple[str, ...] = eqx.field(static=True)
    _slots: tuple[_Slot, ...] = eqx.field(static=True)
    _declaration: str = eqx.field(static=True)
    _labels: tuple[str | None, ...] = eqx.field(static=True)  # the fluid's names, leaf by leaf

    def __init__(
        self,
        fluid: Fluid,
        components: Sequence[str],
        molar_mass: ArrayLike | None = None,
        *,
        ideal_gas: IdealGasHeatCapacity | None = None,
        declaration: Mapping[str, Any] | None = None,
    ) -> None:
        self.ideal_gas, self._declaration = ideal_gas, json.dumps(declaration)
        self.components, self._adjustments = tuple(components), {}
        self.molar_mass = as_numbers(
            [np.nan] * len(components) if molar_mass is None else molar_mass
        )
        self.bond_kinds = fluid.network.names
        self._slots = tuple(_slots(fluid, self.components))
        # With the names gone, every mixture of this shape can use the same compiled code.
        self._stored = jax.tree.map(
            lambda leaf: None if isinstance(leaf, str) else as_numbers(leaf),
            fluid,
            is_leaf=_is_list,
        )
        leaves = jax.tree.leaves(fluid, is_leaf=lambda node: node is None or _is_list(node))
        self._labels = tuple(leaf if isinstance(leaf, str) else None for leaf in leaves)

    @property
    def fluid(self) -> Fluid:
        """Its numbers, with each pair's parameter read from one place.

        So the gradient of a whole model has all of a parameter's derivative in that place.
        """
        if "_mirrored" in self.__dict__:
            return self.__dict__["_mirrored"]
        leaves, structure = jax.tree.flatten(self._stored)
        for leaf in {slot.leaf for slot in self._slots if len(slot.places) == 2}:
            matrix = as_numbers(leaves[leaf])
            xp = jnp if is_traced(matrix) else np
            is_lower = np.tri(len(self.components), k=-1, dtype=bool)
            leaves[leaf] = xp.where(is_lower, matrix.swapaxes(-1, -2), matrix)
        fluid = jax.tree.unflatten(structure, leaves)
        if not is_traced(leaves):
            self.__dict__["_mirrored"] = fluid
        return fluid

    def with_fluid(self, fluid: Fluid) -> Self:
        """The same names, on a fluid of the same shape."""
        return eqx.tree_at(lambda model: model._stored, self, fluid)

    @property
    def shape(self) -> tuple[int, ...]:
        """What the model adds to a batch's shape: nothing, unless it holds many mixtures."""
        return ()

    def with_new_axis(self) -> Self:
        """The model for a batch that has gained a last axis, as by `T[..., None]`."""
        return self

    @property
    def named_fluid(self) -> Fluid:
        """The fluid as it was given, with the names of its bonds."""
        leaves, structure = jax.tree.flatten(self.fluid, is_leaf=lambda node: node is None)
        pairs = zip(self._labels, leaves, strict=True)
        return jax.tree.unflatten(structure, [label or leaf for label, leaf in pairs])

    @property
    def donors(self) -> tuple[str, ...]:
        """The components that have a proton to give."""
        if not self.bond_kinds:
            return ()
        counts = self.fluid.network.donor_counts
        return tuple(name for i, name in enumerate(self.components) if counts[i] > 0)

    @property
    def parameters(self) -> dict[str, Any]:
        """Every parameter by name, in SI units."""
        leaves = jax.tree.leaves(self._stored)
        values = {slot.name: leaves[slot.leaf][..., *slot.places[0]] for slot in self._slots}
        values |= self._adjustments
        return {name: v if is_traced(v) or self.shape else float(v) for name, v in values.items()}

    def replace(self, values: Mapping[str, ArrayLike]) -> Self:
        """A model with other values for these parameters. They may be traced."""
        leaves, structure = jax.tree.flatten(self._stored)
        adjusted = dict(self._adjustments)
        for name, value in values.items():
            if key := adjustments.key_of(name, self.components):
                adjusted[key] = _checked(name, value, self.shape[:1])
                continue
            slot, value = self._find(name), _checked(name, value, self.shape[:1])
            chosen: Any = np.zeros(np.shape(leaves[slot.leaf]), bool)
            for place in slot.places:
                chosen[..., *place] = True
            value = value[..., *[None] * len(slot.places[0])]
            xp = jnp if is_traced((value, leaves[slot.leaf])) else np
            leaves[slot.leaf] = xp.where(chosen, value, leaves[slot.leaf])
        model = self.with_fluid(jax.tree.unflatten(structure, leaves))
        return eqx.tree_at(lambda m: m._adjustments, model, adjusted) if adjusted else model

    def _adjusted_transport(self) -> TransportModel:
        """What viscosity, conductivity and surface tension need. It is found on first use."""
        equations, *rest = self._transport()
        added = adjustments.matrices(self._adjustments, self.components, equations.adjustments)
        return TransportModel(Transport(equations.molecules, equations.pairs, added), *rest)

    def _transport(self) -> tuple[Any, ...]:
        """The fields of `TransportModel`, with the scales of the errors for `adjustments`."""
        raise InputError(
            "viscosity, conductivity and surface tension need the molecules' structures, which "
            "this model lacks; use a model of the library, of a file, or of je.mixture"
        )

    @property
    def declaration(self) -> dict[str, Any] | None:
        """The tables of a model file that builds this model, but for the parameters' values."""
        return json.loads(self._declaration)

    @property
    def synonyms(self) -> dict[str, list[str]]:
        """Each component's other names, and its CAS number."""
        fluids = (self.declaration or {}).get("fluids", {})
        known = [[name, *f.get("synonyms", ()), f.get("cas", name)] for name, f in fluids.items()]
        return {c: next((names for names in known if c in names), []) for c in self.components}

    def mole_fractions(self, mass_fractions: ArrayLike) -> Any:
        """Convert mass fractions, which have the components on the last axis."""
        self.require("molar masses")
        w = as_numbers(mass_fractions)
        if w.shape[-1:] != (len(self.components),):
            raise InputError(
                f"expected {len(self.components)} mass fractions, not the shape {w.shape}"
            )
        if not is_traced(w) and ((w < 0).any() or (abs(w.sum(-1) - 1) > SUM_TOLERANCE).any()):
            raise InputError("mass fractions must not be negative, and must sum to 1")
        amounts = w / self._data("molar masses")
        return amounts / amounts.sum(-1, keepdims=True)

    def require(self, data: Literal["molar masses", "ideal-gas heat capacities"]) -> None:
        """Refuse, naming the components, unless the model has these data for all of them."""
        values = self._data(data)
        if is_traced(values):
            return
        if lacking := [c for c, v in zip(self.components, values, strict=True) if np.isnan(v)]:
            key = "molar_mass" if data == "molar masses" else "ideal_gas_cp"
            raise InputError(f"this needs {data}, and there is no {key} for {', '.join(lacking)}")

    def subset(self, components: str | Sequence[str]) -> "Model":
        """The model of some of the components, in this order, with the same parameters."""
        places = [
            self.place_of(c) for c in ([components] if isinstance(components, str) else components)
        ]
        if not places or len(set(places)) < len(places):
            raise InputError("a subset names one component or more, each of them once")
        smaller, values = self._declared_with([self.components[k] for k in places]), self.parameters
        kept = {
            n: a for n, a in self._adjustments.items() if adjustments.key_of(n, smaller.components)
        }
        for name in smaller.parameters:
            with suppress(InputError):
                kept[name] = values[self.parameter_name(name)]
        return smaller.replace(kept)

    def _declared_with(self, components: list[str]) -> "Model":
        """The model that the `declaration` gives for these components."""
        raise InputError("only a model that can be saved has subsets; build the smaller one anew")

    def place_of(self, component: str) -> int:
        """Among the `components`. It may be named in any letter case, or by a synonym."""
        for names in ({c: [c] for c in self.components}, self.synonyms):
            for place, own in enumerate(names.values()):
                if str(component).casefold() in map(str.casefold, own):
                    return place
        raise InputError(unknown("component", str(component), self.components))

    def parameter_name(self, name: str) -> str:
        """The key of `parameters` that `name` means: a pair may be named in either order."""
        return adjustments.key_of(name, self.components) or self._find(name).name

    def _data(self, data: str) -> Any:
        """A number for each component, which is NaN where it lacks these data."""
        if data == "molar masses":
            return self.molar_mass[...]
        if self.ideal_gas is None:
            return np.full(self.molar_mass.shape, np.nan)
        return self.ideal_gas.coefficients[..., 0]

    def _find(self, name: str) -> _Slot:
        slots = {slot.name: slot for slot in self._slots}
        owner, dot, field = str(name).rpartition(".")
        swapped = [
            f"{owner[at + 1 :]}/{owner[:at]}{dot}{field}" for at, c in enumerate(owner) if c == "/"
        ]
        for candidate in (name, *swapped):
            if candidate in slots:
                return slots[candidate]
        raise InputError(unknown("parameter", str(name), slots))

    def __repr__(self) -> str:
        theory = type(getattr(self.fluid, "reference", self.fluid)).__name__
        bonds = f"; bonds: {', '.join(self.bond_kinds)}" if self.bond_kinds else ""
        return f"Model({theory}: {' + '.join(self.components)}{bonds})"


def _is_list(node: Any) -> bool:
    """Whether this is a list or a tuple of numbers, which is to become one array."""
    return isinstance(node, list | tuple) and not all(isinstance(n, eqx.Module) for n in node)


def as_numbers(values: Any) -> Any:
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    return jnp.asarray(values, float) if is_traced(values) else np.asarray(values, float)


def _checked(name: str, value: Any, rows: tuple[int, ...]) -> Any:
    try:
        number = as_numbers(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number in SI units, not {value!r}") from None
    if number.shape not in ((), rows):
        other = f", or one for each of {rows[0]} mixtures" if rows else ""
        raise InputError(f"{name} must be one number{other}; to try several, use jax.vmap")
    if not is_traced(number) and not np.isfinite(number).all():
        raise InputError(f"{name} must be finite, not {value}")
    return number


def _fields(node: Any) -> Iterator[tuple[Any, dataclasses.Field, Any]]:
    """The module, field and value of every numeric leaf, in the order of `jax.tree.leaves`."""
    if isinstance(node, tuple | list):
        for part in node:
            yield from _fields(part)
        return
    for field in dataclasses.fields(node):
        value = getattr(node, field.name)
        if field.metadata.get("static") or value is None or isinstance(value, str):
            continue
        if isinstance(value, eqx.Module | tuple | list) and not _is_list(value):
            yield from _fields(value)
        else:
            yield node, field, value


def _slots(fluid: Fluid, components: Sequence[str]) -> Iterator[_Slot]:
    """A number is named after its module, a vector by component and a matrix by pair."""
    count = len(components)
    for leaf, (module, field, value) in enumerate(_fields(fluid)):
        shape = as_numbers(value).shape
        if not field.metadata.get("parameter", True):
            continue
        if shape == ():
            owner = getattr(module, "owner", None) or getattr(module, "name", None)
            yield _Slot(f"{owner}.{field.name}" if owner else field.name, leaf, ((),))
        elif shape == (count,):
            for i, component in enumerate(components):
                yield _Slot(f"{component}.{field.name}", leaf, ((i,),))
        elif field.metadata.get("ordered"):
            for i, j in permutations(range(count), 2):
                yield _Slot(f"{components[i]}/{components[j]}.{field.name}", leaf, ((i, j),))
        elif shape == (count, count):
            for i, j in combinations(range(count), 2):
                yield _Slot(f"{components[i]}/{components[j]}.{field.name}", leaf, ((i, j), (j, i)))
        else:
            raise InputError(
                f"{field.name} has the shape {shape}; for {count} components it must be a number, "
                f"{count} numbers or a {count} × {count} matrix"
            )
