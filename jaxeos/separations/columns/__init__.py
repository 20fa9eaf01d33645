"""`column`: distillation, stripping and absorption on equilibrium stages.

`stages.py` has the equations, and `steady_state.py` solves them from the start of `start.py`.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.calculation.conditions import UNITS, Condition, in_si, require_model
from jaxeos.calculation.description import Option, calculation, whole_number
from jaxeos.errors import InputError, blaming, unknown
from jaxeos.models.model import Model
from jaxeos.numerics.points import is_traced
from jaxeos.numerics.problem import solve
from jaxeos.parameters.identities import with_heat_capacities
from jaxeos.separations.columns.problem import ColumnProblem
from jaxeos.separations.columns.result import Column
from jaxeos.separations.columns.specifications import (
    COMPOSITIONS,
    DECANTING,
    RATES,
    RATIOS,
    Specifications,
)
from jaxeos.separations.columns.stages import HEAT, Conditions, Draws, Feeds, Tower
from jaxeos.separations.columns.streams import Draw, Feed, reader, state_of
from jaxeos.separations.liquids import OneLiquid, TwoLiquids

__all__ = ["Column", "Draw", "Feed", "column"]

_NAMES = RATIOS + RATES + COMPOSITIONS
_CONDENSERS, _REBOILERS = ("total", "partial", "decanter", "none"), ("partial", "none")
_OPTIONS = {
    "stages": Option("How many, with both ends.", read=whole_number, required=True),
    "feeds": Option(
        "As 'stage=15 flows=40,60 vapor_fraction=0', with ; between them.",
        read=reader(Feed, ("stage", "flows", "T", "vapor_fraction")),
        required=True,
    ),
    "draws": Option(
        "As 'stage=5 rate=10 phase=liquid'.", read=reader(Draw, ("stage", "rate", "phase"))
    ),
    "condenser": Option("total, partial, decanter or none.", _CONDENSERS),
    "reboiler": Option("partial or none.", _REBOILERS),
    "light_key": Option("The component of the distillate's purity or recovery."),
    "heavy_key": Option("The component of the bottoms' purity or recovery."),
    "max_liquids": Option("On a stage: 1, or 2.", read=whole_number),
}
_CONDITIONS = tuple(
    tuple(name for name in UNITS if name in ("P", *specifications, *more))
    for count in (2, 1, 0)
    for specifications in combinations(_NAMES, count)
    for more in ((), ("pressure_drop",), ("efficiency",), ("pressure_drop", "efficiency"))
)


@calculation(_CONDITIONS, Column.layout, options=_OPTIONS)
def column(
    model: Model,
    *,
    stages: int,
    feeds: Feed | Sequence[Feed],
    P: Condition,
    reflux_ratio: Condition | None = None,
    boilup_ratio: Condition | None = None,
    distillate_rate: Condition | None = None,
    bottoms_rate: Condition | None = None,
    distillate_purity: Condition | None = None,
    bottoms_purity: Condition | None = None,
    distillate_recovery: Condition | None = None,
    bottoms_recovery: Condition | None = None,
    light_key: str | None = None,
    heavy_key: str | None = None,
    draws: Draw | Sequence[Draw] = (),
    pressure_drop: Condition = 0.0,
    efficiency: Condition = 1.0,
    condenser: str | None = "total",
    reboiler: str | None = "partial",
    max_liquids: int | None = None,
) -> Column:
    """A column of so many `stages`, of which the condenser is the first and the reboiler the last.

    Give one specification for each of those two: a ratio, a product's rate (mol/s), or the mole
    fraction or the recovery of the `light_key` in the distillate or of the `heavy_key` in the
    bottoms. `P` (Pa) is at the top, and each stage adds the `pressure_drop`. `efficiency` is
    Murphree's, of the stages between the ends.

    The `condenser` is `"total"`, `"partial"`, `"decanter"` or None, and the `reboiler` `"partial"`
    or None. A decanter draws the liquid that is richer in the `light_key`, and needs no
    specification of its own. A column whose liquid splits on a stage gets the status
    `too_many_phases`, unless `max_liquids` is 2, as it is with a decanter.
    """
    values = reflux_ratio, boilup_ratio, distillate_rate, bottoms_rate
    values += distillate_purity, bottoms_purity, distillate_recovery, bottoms_recovery  # type: ignore[assignment]
    given = {
        n: in_si(n, value) for n, value in zip(_NAMES, values, strict=True) if value is not None
    }
    require_model(model)
    model.fluid.check_vapor()
    model = with_heat_capacities(model)
    keys = _keys(
        model, light_key, heavy_key, [*given, *["distillate_purity"] * (condenser == "decanter")]
    )
    tower = _tower(model, stages, condenser, reboiler, max_liquids, keys[0])
    targets = _targets(tower, given)
    scalars = in_si("P", P), in_si("pressure_drop", pressure_drop), in_si("efficiency", efficiency)
    streams = _listed(feeds, Feed, tower.count), _listed(draws, Draw, tower.count)
    conditions, feed_rate = _conditions(model, scalars, targets, *streams)
    problem = ColumnProblem(tower, Specifications(keys, tuple(targets)))
    report, status = solve(problem, conditions, lazily=True)
    return Column(status, model, report, feed_rate)


def _tower(
    model: Model, stages: Any, condenser: Any, reboiler: Any, max_liquids: Any, decanted: Any
) -> Tower:
    for name, kind, kinds in (
        ("condenser", condenser, _CONDENSERS),
        ("reboiler", reboiler, _REBOILERS),
    ):
        if (kind or "none") not in kinds:
            raise InputError(unknown(name, str(kind), kinds))
    condenser, has_reboiler = None if condenser == "none" else condenser, reboiler == "partial"
    with blaming("stages"):
        if (count := whole_number(stages)) < 2:
            raise InputError("a column has at least two; one stage is a flash")
    if len(model.components) < 2:
        raise InputError("a column needs a model of at least two components")
    if max_liquids not in (None, 2, *[1] * (condenser != "decanter")):
        raise InputError(f"max_liquids is 1 or 2, and 2 with a decanter, not {max_liquids!r}")
    liquid = TwoLiquids() if max_liquids == 2 or condenser == "decanter" else OneLiquid()
    assert model.ideal_gas is not None
    return Tower(model.fluid, model.ideal_gas, liquid, decanted, count, condenser, has_reboiler)


def _keys(model: Model, light: str | None, heavy: str | None, specified: list[str]) -> Any:
    """As rows of the identity."""
    keys = np.zeros((2, len(model.components)))
    ends = ("light_key", light, "distillate"), ("heavy_key", heavy, "bottoms")
    for row, (argument, name, product) in enumerate(ends):
        if name is None and {f"{product}_purity", f"{product}_recovery"} & set(specified):
            raise InputError(f"give {argument}, the component that the {product} is specified by")
        if name is not None:
            with blaming(argument):
                keys[row, model.place_of(name)] = 1.0
    return keys


def _targets(tower: Tower, given: dict[str, Any]) -> dict[str, Any]:
    """Always two. The ratio of an end that is missing is held at 1, and does nothing."""
    ends = {"reflux_ratio": tower.condenser, "boilup_ratio": tower.has_reboiler}
    missing = {name: np.ones(()) for name, is_there in ends.items() if not is_there}
    for name in missing.keys() & given.keys():
        end = "condenser" if name == "reflux_ratio" else "reboiler"
        raise InputError(f"a column without a {end} has no {name}")
    if set(RATES) <= given.keys():
        raise InputError("the feeds fix one product's rate by the other's; specify something else")
    targets = given | missing
    if tower.condenser == "decanter" and len(targets) == 1:
        targets[DECANTING] = np.ones(())
    if len(targets) != 2:
        needed = ["no specification", "one specification", "two specifications"][2 - len(missing)]
        raise InputError(f"this column takes {needed}, not {len(given)}, of: {', '.join(_NAMES)}")
    return targets


def _listed(streams: Any, kind: type, count: int) -> list[Any]:
    listed = list(streams) if isinstance(streams, list | tuple) else [streams]
    for stream in listed:
        if not isinstance(stream, kind):
            raise InputError(f"expected a list of je.{kind.__name__}, not {streams!r:.60}")
        stage = stream.stage  # type: ignore[attr-defined]
        if not is_traced(stage) and not np.isin(stage, np.arange(1, count + 1)).all():
            raise InputError(f"a {kind.__name__.lower()}'s stage must be from 1 to {count}")
    return listed


def _conditions(
    model: Model,
    scalars: tuple[Any, ...],
    targets: dict[str, Any],
    feeds: list[Feed],
    draws: list[Draw],
) -> tuple[Conditions, Any]:
    """In one batch shape, with flows over the total feed; and that, in mol/s."""
    count, (P, pressure_drop, efficiency) = len(model.components), scalars
    if not feeds:
        raise InputError("a column needs a feed")
    for feed in feeds:
        if feed.flows.shape[-1:] != (count,):
            names = ", ".join(model.components)
            raise InputError(f"a feed needs {count} flows, one for each of {names}")
    shapes = [np.shape(each) for each in jax.tree.leaves((scalars, targets, draws))]
    shapes += [
        np.shape(a) for f in feeds for a in (f.stage, f.flows[..., 0], f.T, f.vapor_fraction)
    ]
    try:
        shape = np.broadcast_shapes(model.shape, *shapes)
    except ValueError:
        raise InputError(f"the shapes do not broadcast: {set(shapes) - {()}}") from None
    states = [state_of(feed, model, P + (feed.stage - 1) * pressure_drop) for feed in feeds]
    xp = jnp if is_traced((states, scalars, targets, feeds, draws)) else np
    rate: Any = sum(feed.flows.sum(axis=-1) for feed in feeds)
    if not is_traced(rate) and not np.any(rate):
        raise InputError("all the feeds' flows are zero")

    def rows(values: list[Any], *own: int) -> Any:
        stretched = [xp.broadcast_to(xp.asarray(each), shape + own) for each in values]
        return xp.stack(stretched, axis=len(shape)) if values else np.zeros((*shape, 0))

    vapor_flows, enthalpies, temperatures = zip(*states, strict=True)
    conditions = Conditions(
        xp.broadcast_to(P, shape),
        xp.broadcast_to(pressure_drop, shape),
        xp.broadcast_to(efficiency, shape),
        rows([value / rate if name in RATES else value for name, value in targets.items()]),
        Feeds(
            rows([feed.stage - 1 for feed in feeds]),
            rows([feed.flows / rate[..., None] for feed in feeds], count),
            rows([xp.asarray(flows) / rate[..., None] for flows in vapor_flows], count),
            rows([xp.asarray(enthalpy) / (rate * HEAT) for enthalpy in enthalpies]),
            rows(list(temperatures)),
        ),
        Draws(
            rows([draw.stage - 1 for draw in draws]),
            rows([draw.rate / rate for draw in draws]),
            rows([draw.phase == "vapor" for draw in draws]).astype(bool),
        ),
    )
    return conditions, xp.broadcast_to(rate, shape)
