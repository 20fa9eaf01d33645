"""The parameters that a fit may change, and the well-scaled coordinates that it moves them in."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.errors import InputError, unknown
from jaxeos.models.adjustments import key_of
from jaxeos.models.model import Model
from jaxeos.numerics.points import is_traced

Names = str | Sequence[str]
Bounds = Mapping[str, tuple[float | None, float | None]]
Rules = Mapping[str, Callable[[Mapping[str, Any]], Any]]

# These have no meaning below zero, so their coordinate is a logarithm.
_POSITIVE = frozenset(
    {"T_star", "P_star", "rho_star", "surface", "accessibility", "K"}
    | {"m", "sigma", "epsilon_k", "kappa_ab", "epsilon_k_ab"}
    | {"melting_T", "fusion_enthalpy"}
)
# How large a parameter that starts at zero may be expected to be, in SI units; 1 if not listed.
_USUAL_SIZES = {"energy": 1e4, "entropy": 10.0, "volume": 1e-5, "beta": 1e8, "beta_slope": 1e5}
_USUAL_SIZES |= {"fusion_cp": 50.0, "fusion_volume": 1e-5}
# A crystal's constants are measured, so a pattern does not free them.
_NEVER_BY_PATTERN = re.compile(r".*\.(?:melting_T|fusion_\w+)")
# These and a pair's parameter are small corrections, whose size does not say how far they may move.
_CORRECTIONS = frozenset({"energy_slope", "energy_curvature"})
_CORRECTION_SCALE = 0.1
# How far from the start, in coordinates, further starts are drawn: a factor of two.
_SPREAD = 0.7


class _Named(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise InputError(f"a rule in tied reads the {unknown('free parameter', name, self)}")


class FreeParameters:
    """Coordinates are zero at the start, and a change of 1 is a large one.

    A name means the same parameter in every model that has it, and a list of names is one
    parameter, which goes by the first. `others` belong to no model: each is free, unless it is
    `held` at a value that `start` gives. The `tied` parameters follow the free ones by rules, which
    may bring in free names of their own.
    """

    def __init__(
        self,
        models: Sequence[Model],
        free: Names | Sequence[Names],
        bounds: Bounds,
        start: Mapping[str, float],
        others: Mapping[str, float],
        tied: Rules,
    ) -> None:
        if isinstance(free, Mapping):
            raise InputError("free is a list of names; give their limits as bounds={name: (a, b)}")
        self._models, self._others = models, others
        self._rules = self._checked(tied)
        free = [free] if isinstance(free, str) else free
        if tied:
            own = (name for name in start if name in free and not self._spelling(name))
            self._others = {**others, **{name: start[name] for name in own}}
        self.groups = self._groups(free)
        unnamed = [name for name in others if not any(name in group for group in self.groups)]
        self.held = {name: float(start[name]) for name in unnamed if name in start}
        self.groups += [(name,) for name in unnamed if name not in start]
        self.names = tuple(group[0] for group in self.groups)
        first = np.array([self._first_value(name) for name in self.names])
        low, high = np.full((2, len(first)), [[-np.inf], [np.inf]])
        for name, limits in bounds.items():
            low[self._places(name)], high[self._places(name)] = _limits(name, limits)
        self.first = np.clip(first, low, high)
        for name in (name for name in start if name not in self.held):
            places, value = self._places(name), start[name]
            if not np.all((low[places] <= value) & (value <= high[places])):
                raise InputError(f"the start of {name}, {value}, is outside its bounds")
            self.first[places] = value

        fields = [name.rpartition(".")[2] for name in self.names]
        is_positive = np.array([field in _POSITIVE for field in fields])
        self.is_logarithm = is_positive & (self.first > 0)
        low = np.where(is_positive, np.maximum(low, 0), low)
        usual = np.array([_USUAL_SIZES.get(field, 1.0) for field in fields])
        self.scale = np.where(self.first == 0, usual, np.abs(self.first))
        is_pair = np.array(["/" in name for name in self.names]) & ~is_positive
        is_small = is_pair | np.isin(fields, list(_CORRECTIONS))
        self.scale[is_small] = _CORRECTION_SCALE * np.maximum(np.abs(self.first), usual)[is_small]
        self.limits = low, high
        self.lower, self.upper = self.coordinates(low), self.coordinates(high)

    def values(self, coordinates: Any) -> Any:
        """The parameters in SI units, held within their bounds."""
        xp = jnp if is_traced(coordinates) else np
        coordinates = xp.asarray(coordinates, float)
        grown = self.first * xp.exp(xp.where(self.is_logarithm, coordinates, 0))
        values = xp.where(self.is_logarithm, grown, self.first + self.scale * coordinates)
        low, high = self.limits
        # Unlike `clip`, this keeps the whole derivative on a bound.
        return xp.where(values < low, low, xp.where(values > high, high, values))

    def coordinates(self, values: Any) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            logarithms = np.log(values / self.first)
        return np.where(self.is_logarithm, logarithms, (values - self.first) / self.scale)

    def slopes(self, coordinates: np.ndarray) -> np.ndarray:
        """The derivative of each value in its coordinate."""
        return np.where(self.is_logarithm, self.values(coordinates), self.scale)

    def with_tied(self, values: Any) -> Any:
        """The free values and then the tied ones."""
        if not self._rules:
            return values
        named = _Named(zip(self.names, values, strict=True))
        xp = jnp if is_traced(values) else np
        return xp.concatenate([values, xp.stack([rule(named) for rule in self._rules.values()])])

    def linearized(self, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the values `with_tied`, and their derivatives in the coordinates."""
        values, slopes = self.values(coordinates), self.slopes(coordinates)[:, None]
        by_free = self._tied_slopes(values) if self._rules else np.eye(len(self.names))
        return np.array([self.with_tied(row) for row in values]), np.asarray(by_free) * slopes

    @cached_property
    def _tied_slopes(self) -> Callable[[np.ndarray], Any]:
        return jax.jit(jax.vmap(jax.jacfwd(self.with_tied)))

    def scattered(self, count: int, seed: int) -> np.ndarray:
        """The start, and a Latin hypercube between the bounds or, without them, around it."""
        random = np.random.default_rng(seed)
        strata = random.permuted(np.tile(np.arange(count - 1), (len(self.names), 1)), axis=1).T
        shares = (strata + random.random(strata.shape)) / max(count - 1, 1)
        is_boxed = np.isfinite(self.upper - self.lower)
        low = np.where(is_boxed, self.lower, np.maximum(self.lower, -_SPREAD))
        high = np.where(is_boxed, self.upper, np.minimum(self.upper, _SPREAD))
        return np.vstack([np.zeros(len(self.names)), low + shares * (high - low)])

    def within(self, model: Model, others: Collection[str] = ()) -> dict[str, int]:
        """Where `with_tied` has each parameter that varies, of `model` and of `others`."""
        return {
            own: place
            for place, group in enumerate([*self.groups, *zip(self._rules)])
            for name in group
            if (own := name if name in others else _own_name(model, name))
        }

    def apply(self, model: Model, values: Any) -> Model:
        values = self.with_tied(values)
        return model.replace({name: values[place] for name, place in self.within(model).items()})

    def _checked(self, tied: Rules) -> Rules:
        if not isinstance(tied, Mapping) or not all(map(callable, tied.values())):
            raise InputError("tied must give, by name, a function of the free parameters")
        return {name: rule for pattern, rule in tied.items() for name in self._matches(pattern)}

    def _groups(self, free: Sequence[Names]) -> list[tuple[str, ...]]:
        groups: list[tuple[str, ...]] = []
        for entry in free:
            if isinstance(entry, str):
                groups += [(name,) for name in self._matches(entry)]
            else:
                groups.append(tuple(name for each in entry for name in self._matches(each)))
        if not groups or not all(groups):
            raise InputError("free must name at least one parameter, as model.parameters does")
        groups = list(dict.fromkeys(groups))
        names = [name for group in groups for name in group]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"{name} is named twice in free")
            if name in self._rules:
                raise InputError(f"{name} is both free and tied")
        return groups

    def _matches(self, pattern: str) -> list[str]:
        """The parameters of a name, or of a pattern with `*`, as the first model spells them."""
        known = [*(name for model in self._models for name in model.parameters), *self._others]
        wanted = [name for name in known if "*" in pattern and fnmatchcase(name, pattern)]
        wanted = [name for name in wanted if not _NEVER_BY_PATTERN.fullmatch(name)]
        if found := list(dict.fromkeys(filter(None, map(self._spelling, wanted or [pattern])))):
            return found
        raise InputError(unknown("parameter", pattern, known, "model.parameters lists them"))

    def _spelling(self, name: str) -> str | None:
        spellings = filter(None, (_own_name(model, name) for model in self._models))
        return name if name in self._others else next(spellings, None)

    def _places(self, pattern: str) -> list[int]:
        names = set(self._matches(pattern))
        if places := [place for place, group in enumerate(self.groups) if names & set(group)]:
            return places
        raise InputError(f"{pattern} has a bound or a start, but is not free")

    def _first_value(self, name: str) -> float:
        values = (m.parameters.get(own, 0.0) for m in self._models if (own := _own_name(m, name)))
        return self._others[name] if name in self._others else next(values)


def _own_name(model: Model, name: str) -> str | None:
    """The model's own spelling of a parameter, if it has it: a pair may be in either order."""
    if name in model.parameters:
        return name
    if key := key_of(name, model.components):
        return key
    if "/" in name and name.partition("/")[0] in model.components:
        with suppress(InputError):
            return model.parameter_name(name)
    return None


def _limits(name: str, limits: Any) -> tuple[float, float]:
    try:
        low, high = limits
        low, high = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise InputError(f"the bounds of {name} must be (lower, upper), not {limits!r}") from None
    if not low < high:
        raise InputError(f"the lower bound of {name} must be below the upper, not {limits!r}")
    return low, high
