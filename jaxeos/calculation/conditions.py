"""Check the conditions that a caller gives, and bring them to SI and to one batch shape."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.errors import InputError, blaming
from jaxeos.models.model import SUM_TOLERANCE, Model
from jaxeos.numerics.points import is_traced
from jaxeos.units import is_pint, magnitude, quantity

# Every condition that a calculation can take.
UNITS = {
    "T": "K",
    "P": "Pa",
    "density": "mol/m^3",
    "enthalpy": "J/mol",
    "entropy": "J/(mol K)",
    "volume": "m^3/mol",
    "vapor_fraction": "",
    **dict.fromkeys(("reflux_ratio", "boilup_ratio"), ""),
    **dict.fromkeys(("distillate_rate", "bottoms_rate"), "mol/s"),
    **dict.fromkeys(("distillate_purity", "bottoms_purity"), ""),
    **dict.fromkeys(("distillate_recovery", "bottoms_recovery"), ""),
    "pressure_drop": "Pa",
    "efficiency": "",
}
BY_MASS = "w"  # the symbol that stands in for x, y or z

# 1 − 0.9 − 0.1 is a little below zero.
_ROUNDING = 1e-12


class _HasArray(Protocol):
    def __array__(self) -> Any: ...


# Numbers in SI, a text such as "25 degC", a pint quantity, a pandas column, or a list of them.
Condition: TypeAlias = float | str | _HasArray | Sequence[Any]


def one_of(**alternatives: Any) -> tuple[str, Any]:
    """The name and value of the one alternative that is given."""
    given = [(name, value) for name, value in alternatives.items() if value is not None]
    if len(given) != 1:
        both = ", not both" if given else ""
        raise InputError(f"give either {' or '.join(alternatives)}{both}")
    return given[0]


def require_model(model: Any) -> None:
    if not isinstance(model, Model):
        raise InputError(f"the first argument must be a model, not {model!r:.60}")


def broadcast(model: Model, *, w: Any = None, **conditions: Any) -> tuple[Any, ...]:
    """The conditions in SI, with a common batch shape.

    The last one is the composition, for which the mass fractions `w` may stand in.
    """
    require_model(model)
    *names, last = conditions
    scalars = [in_si(name, conditions[name]) for name in names]
    if w is not None:
        one_of(**{last: conditions[last]}, w=w)
        conditions[last] = model.mole_fractions(in_si(BY_MASS, w))
    fractions = _composition(model, last, conditions[last])
    try:
        shapes = {model.shape, fractions.shape[:-1], *(scalar.shape for scalar in scalars)}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    except ValueError:
        arrays = zip(conditions, [*scalars, fractions], strict=True)
        listed = ", ".join(f"{name} is {array.shape}" for name, array in arrays)
        if model.shape:
            listed = f"the mixtures are {model.shape}, {listed}"
        raise InputError(
            f"the shapes do not broadcast: {listed}, where the last axis holds the components"
        ) from None
    return *(stretch(s, shape) for s in scalars), stretch(fractions, shape + fractions.shape[-1:])


def stretch(array: Any, shape: tuple[int, ...]) -> Any:
    if array.shape == shape:
        return array
    return (jnp if is_traced(array) else np).broadcast_to(array, shape)


def make_sense(x: jax.Array, *positive: jax.Array) -> jax.Array:
    """Whether one point's mole fractions are such, and its other conditions positive."""
    others = jnp.stack(positive)
    summed = jnp.abs(x.sum() - 1) <= SUM_TOLERANCE
    return summed & jnp.all(x >= -_ROUNDING) & jnp.all((others > 0) & jnp.isfinite(others))


def normalized(x: jax.Array) -> jax.Array:
    """Mole fractions that sum to one, so that a derivative in x is one in mole numbers."""
    if len(x) == 1:
        return jnp.ones(1)
    x = jnp.where(x < 0, 0.0, x)
    return x / x.sum()


def in_si(name: str, value: Any) -> Any:
    """The condition `name` as an array of floats in its SI unit."""
    if type(value) is float or (type(value) is np.ndarray and value.dtype.kind == "f"):
        return np.asarray(value, float)
    return in_unit(name, value, UNITS.get(name, ""))


def in_unit(name: str, value: Any, unit: str) -> Any:
    """The argument `name` as an array of floats in this unit."""
    with blaming(name):
        return _numbers(value, unit)


def snapshot(name: str, value: Any) -> Any:
    """A condition in SI that stays as it is, whatever its owner does with the original."""
    if type(value) is float:
        return value
    numbers = in_si(name, value)
    return numbers.copy() if type(numbers) is np.ndarray and type(value) is not list else numbers


def _numbers(value: Any, unit: str) -> Any:
    if isinstance(value, str):
        return np.asarray(quantity(value, unit))
    if isinstance(value, list | tuple) and not _is_plain(value):
        entries = [_numbers(entry, unit) for entry in value]
        if len({entry.shape for entry in entries}) > 1:
            raise InputError(f"the rows differ in length: {value!r:.60}")
        return (jnp if is_traced(entries) else np).asarray(entries, float)
    if hasattr(getattr(value, "dtype", None), "units"):  # a column of pint-pandas
        value = value.values.quantity
    if is_pint(value):
        value = magnitude(value, unit)
    if isinstance(value, np.ma.MaskedArray):  # a masked point has no answer
        return np.where(np.ma.getmaskarray(value), np.nan, _numbers(value.data, unit))
    if isinstance(value, jax.core.Tracer):
        return jnp.asarray(value, float)
    # The units of any other library would be dropped in silence.
    if value is not None and not hasattr(type(value), "unit") and not hasattr(value, "units"):
        if hasattr(value, "to_numpy") and hasattr(value, "isna"):  # pandas, with its own gaps
            value = value.to_numpy(na_value=np.nan) if value.isna().any(axis=None) else value
        array = np.asarray(value)
        if array.dtype.kind in "fiub":
            return np.asarray(array, float)
        if array.dtype.kind in "OU" and array.ndim:
            return _numbers(array.tolist(), unit)
        if hasattr(value, "__float__") and array.dtype.kind == "O":  # a Fraction or a Decimal
            return np.asarray(float(value))
    raise InputError(f"expected numbers, or quantities with a unit, not {value!r:.60}")


def _is_plain(values: Sequence[Any]) -> bool:
    return set(map(type, values)) <= {float, int, np.float64}


def _composition(model: Model, name: str, value: Any) -> Any:
    count = len(model.components)
    if value is None:
        if count > 1:
            raise InputError(f"a mixture needs the mole fractions {name}, {_one_for_each(model)}")
        return np.ones(1)
    x = in_si(name, value)
    if x.shape[-1:] != (count,):
        raise InputError(
            f"{name} has the wrong length: its last axis must hold {count} mole fractions, "
            f"{_one_for_each(model)}, but its shape is {x.shape}"
        )
    if x.ndim == 1 and type(x) is np.ndarray:  # NumPy is slow to check a few numbers
        plain = x.tolist()
        if min(plain) >= 0 and abs(sum(plain) - 1) <= SUM_TOLERANCE:
            return x
    if not is_traced(x):
        _refuse_where(x < -_ROUNDING, x, f"{name} has a negative mole fraction, {{:g}}")
        sums = x @ np.ones(count)
        unbalanced = np.abs(sums - 1) > SUM_TOLERANCE
        _refuse_where(unbalanced, sums, f"the mole fractions {name} sum to {{:.8g}}, not to 1")
    return x


def _one_for_each(model: Model) -> str:
    return f"one for each of {', '.join(model.components)}"


def _refuse_where(wrong: np.ndarray, values: np.ndarray, message: str) -> None:
    if wrong.any():
        index = np.unravel_index(wrong.argmax(), wrong.shape)
        place = f" (at index {', '.join(map(str, index))})" if index else ""
        raise InputError(message.format(values[index]) + place)
