"""`Feed` and `Draw`: the streams that join a column's stages, and those that leave them."""

from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import numpy as np

from jaxeos.calculation.conditions import Condition, in_unit, one_of
from jaxeos.equilibria.boundaries.bubble_dew import bubble_point
from jaxeos.equilibria.flash import flash
from jaxeos.errors import InputError, unknown
from jaxeos.models.model import Model
from jaxeos.numerics.points import is_traced, rearrange

Stream = TypeVar("Stream")


class Feed(eqx.Module):
    """`flows` (mol/s) of each component onto a `stage`, which counts from 1 at the top.

    It is at that stage's pressure, and at `T` (K) or with a `vapor_fraction`.
    """

    stage: Any
    flows: Any
    T: Any
    vapor_fraction: Any

    def __init__(
        self,
        stage: Condition,
        flows: Condition,
        *,
        T: Condition | None = None,
        vapor_fraction: Condition | None = None,
    ) -> None:
        one_of(T=T, vapor_fraction=vapor_fraction)
        self.stage, self.flows = in_unit("stage", stage, ""), in_unit("flows", flows, "mol/s")
        self.T = None if T is None else in_unit("T", T, "K")
        share = vapor_fraction
        self.vapor_fraction = None if share is None else in_unit("vapor_fraction", share, "")
        if not is_traced(self.flows) and np.any(self.flows < 0):
            raise InputError("a feed's flows must not be negative")


class Draw(eqx.Module):
    """A side draw of `rate` (mol/s) from a `stage`, of its `"liquid"` or its `"vapor"`."""

    stage: Any
    rate: Any
    phase: str = eqx.field(static=True)

    def __init__(self, stage: Condition, rate: Condition, phase: str = "liquid") -> None:
        if phase not in ("liquid", "vapor"):
            raise InputError(unknown("phase", str(phase), ("liquid", "vapor")))
        self.stage, self.rate = in_unit("stage", stage, ""), in_unit("rate", rate, "mol/s")
        self.phase = phase


def state_of(feed: Feed, model: Model, P: Any) -> tuple[Any, Any, Any]:
    """Its vapour's flows (mol/s), its flow of enthalpy (W) and its T; NaN if it has no state."""
    rate = feed.flows.sum(axis=-1)
    # A feed that is shut off still needs some composition.
    z = rearrange(lambda xp, flows: _fractions(xp, flows), feed.flows)
    # A bubble point compiles in a fraction of a flash's time, but knows of no second liquid.
    if feed.T is None and not is_traced((feed, model, P)) and not np.any(feed.vapor_fraction):
        point = bubble_point(model, P=P, x=z)
        if not is_traced(point) and np.asarray(point.stable).all():
            return 0 * feed.flows, rate * np.asarray(point.liquid.enthalpy), point.T
    split = flash(model, T=feed.T, P=P, vapor_fraction=feed.vapor_fraction, z=z)
    vapor_flows = (rate * split.vapor_fraction)[..., None] * split.x[..., 0, :]
    return vapor_flows, rate * split.enthalpy, split.T


def _fractions(xp: Any, flows: Any) -> Any:
    flows = xp.where(flows.sum(axis=-1, keepdims=True) > 0, flows, 1.0)
    return flows / flows.sum(axis=-1, keepdims=True)


def reader(kind: Callable[..., Stream], keys: tuple[str, ...]) -> Callable[[Any], list[Stream]]:
    """For a config's tables, or a flag's text: `stage=15 flows=40,60 T=350; stage=3 …`."""

    def read(declared: Any) -> list[Stream]:
        if isinstance(declared, str):
            declared = [_table(text) for text in declared.split(";") if text.strip()]
        tables = declared if isinstance(declared, list) else [declared]
        for table in tables:
            if not isinstance(table, dict):
                raise InputError(f"expected tables with the keys {', '.join(keys)}")
            for key in table.keys() - set(keys):
                raise InputError(unknown("key", str(key), keys))
            for key in set(keys[:2]) - table.keys():
                raise InputError(f"{key}: is missing")
        return [kind(**table) for table in tables]

    return read


def _table(text: str) -> dict[str, Any]:
    """A value runs up to the next key, so that it may have a unit."""
    first, *parts = (part.split() for part in text.split("="))
    if len(first) != 1 or not parts or not all(parts):
        raise InputError(f"expected KEY=VALUE, as in 'stage=15 flows=40,60 T=350', not {text!r}")
    keys = [*first, *(words.pop() for words in parts[:-1])]
    values = dict(zip(keys, map(" ".join, parts), strict=True))
    return {key: value.split(",") if key == "flows" else value for key, value in values.items()}
