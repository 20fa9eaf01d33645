"""What extracts a solute from a liquid, and what breaks an azeotrope."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxeos.calculation.conditions import Condition
from jaxeos.equilibria.boundaries.azeotrope import azeotrope
from jaxeos.equilibria.boundaries.bubble_dew import Coexistence, bubble_point
from jaxeos.equilibria.diagrams.tracing import positive
from jaxeos.equilibria.flash import Flash, flash
from jaxeos.errors import InputError
from jaxeos.models.model import Model
from jaxeos.properties.solids import ATMOSPHERE
from jaxeos.separations.screening.candidates import (
    ROOM_T,
    Choice,
    Parameters,
    Range,
    candidates,
    doubts_about,
    identities,
    mixtures,
    require_liquid,
)
from jaxeos.separations.screening.ranking import (
    Quantity,
    Ranking,
    left_out,
    noted,
    ranked,
    unanswered,
    with_intervals,
)

# By mass in the raffinate. Past this a solvent ranks last, as butanone does beside water.
_MOST_LOSS = 0.15


def extract(
    solute: str,
    carrier: str,
    *,
    T: Condition = ROOM_T,
    P: Condition = ATMOSPHERE,
    solvents: Iterable[str] | None = None,
    boiling_T: Range = None,
    ich_class: int | None = None,
    parameters: Parameters = None,
    fraction: float = 0.01,
    ratio: float = 1.0,
) -> Ranking:
    """Solvents by how they take `solute` from the liquid `carrier`, at `T` (K) and `P` (Pa).

    A feed with this mass `fraction` of solute is flashed with `ratio` kg of solvent for each kg.
    """
    at, pressure = positive("T", T), positive("P", P)
    fraction, ratio = positive("fraction", fraction), positive("ratio", ratio)
    if fraction >= 1:
        raise InputError(f"fraction is the solute's mass fraction, below 1, not {fraction:g}")
    require_liquid(carrier, at, pressure)
    present = [solute, carrier]
    found = candidates(
        Choice(solvents, boiling_T, ich_class, parameters), present, at, at, pressure
    )
    feed = np.array([fraction, 1 - fraction, ratio]) / (1 + ratio)

    def stage(model: Model) -> tuple[dict[str, np.ndarray], Flash]:
        split = flash(model, T=at, P=pressure, z=model.mole_fractions(feed))
        return _extraction(split, np.asarray(model.molar_mass)), split

    columns, split = stage(mixtures(([*present, name] for name in found.names), parameters))
    phases, boils = np.asarray(split.n_phases), np.asarray(split.vapor_fraction) > 0
    reason = np.select(
        [~np.asarray(split.ok), boils, phases == 1, phases > 2],
        [
            unanswered(split),
            "boiling with the feed",
            "mixing with the feed",
            "forming three liquids",
        ],
        "",
    )
    table = found.table.assign(**columns, reason=reason)
    lost = table.solvent_loss > _MOST_LOSS
    table["note"] = noted(table.note, lost, f"over {_MOST_LOSS:.0%} of the raffinate is solvent")
    quantity = Quantity("distribution", "distribution ratio, by mass")
    rows = ranked(table, table.distribution, lost)
    rows = with_intervals(
        rows, quantity, present, lambda model, _: stage(model)[0]["distribution"], parameters
    )
    stated = (
        f"One stage: {ratio:g} kg of solvent for each kg of feed, which is {fraction * 100:g} %"
    )
    remarks = (f"{stated} {solute} by mass.", *doubts_about(present))
    title = f"Solvents to extract {solute} from {carrier} at {at:g} K"
    return Ranking(title, quantity, rows, left_out(found.left_out, table), remarks)


def _extraction(split: Flash, molar_mass: np.ndarray) -> dict[str, np.ndarray]:
    """Of two liquids of solute, carrier and solvent. With any other phases, all is NaN."""
    masses = np.asarray(split.fractions)[:, :2, None] * np.asarray(split.x)[:, :2]
    masses = masses * molar_mass[:, None]
    two_liquids = (np.asarray(split.n_phases) == 2) & (np.asarray(split.vapor_fraction) == 0)
    masses = np.where(two_liquids[:, None, None], masses, np.nan)
    # The extract is the liquid with more solvent for its carrier.
    order = np.argsort(masses[..., 1] / masses[..., 2], axis=1)
    extract, raffinate = np.take_along_axis(masses, order[..., None], axis=1).swapaxes(0, 1)
    in_extract, in_raffinate = (each / each.sum(-1, keepdims=True) for each in (extract, raffinate))
    solute, carrier, _ = (in_extract / in_raffinate).T
    return {
        "distribution": solute,
        "selectivity": solute / carrier,
        "solvent_loss": in_raffinate[:, 2],
        "recovery": extract[:, 0] / (extract[:, 0] + raffinate[:, 0]),
    }


def entrain(
    first: str,
    second: str,
    *,
    P: Condition = ATMOSPHERE,
    solvents: Iterable[str] | None = None,
    boiling_T: Range = None,
    ich_class: int | None = None,
    parameters: Parameters = None,
    ratio: float = 2.0,
) -> Ranking:
    """Entrainers by the relative volatility that they give the azeotrope of a pair, at `P` (Pa).

    `ratio` kg of each is added to a kg of the azeotrope or, if there is none, of equal moles. Those
    that suit extractive distillation come first: they boil above both components, form no
    azeotrope with either, and leave one liquid.
    """
    pressure, ratio, present = positive("P", P), positive("ratio", ratio), [first, second]
    x, plain, remark = _feed(present, pressure, parameters)
    # An entrainer need melt only in the column, and must not be a gas when it is stored.
    feed_T = float(plain.T[0])
    found = candidates(
        Choice(solvents, boiling_T, ich_class, parameters),
        present,
        feed_T,
        min(ROOM_T, feed_T),
        pressure,
    )

    def boil(model: Model) -> Coexistence:
        masses = np.asarray(model.molar_mass)
        added = ratio * (masses[:, :2] @ x) / masses[:, 2]
        amounts = np.column_stack([np.broadcast_to(x, (len(added), 2)), added])
        return bubble_point(model, P=pressure, x=amounts / amounts.sum(-1, keepdims=True))

    point = boil(mixtures(([*present, name] for name in found.names), parameters))
    volatility = _relative_volatility(point)
    azeotropes = _new_azeotropes(present, found.names, pressure, parameters)
    table = found.table.assign(
        relative_volatility=np.maximum(volatility, 1 / volatility),
        overhead=np.where(volatility > 1, first, second),
        new_azeotropes=azeotropes,
        reason=unanswered(point),
    )
    pure = bubble_point(mixtures([present], parameters), P=pressure, x=np.eye(2)[:, None])
    light, splits = (table.boiling_K < np.max(pure.T)).to_numpy(), ~np.asarray(point.stable)
    table["note"] = noted(noted(table.note, light, "boils below the feed"), splits, "two liquids")

    def measure(model: Model, rows: Any) -> np.ndarray:
        return _relative_volatility(boil(model)) ** np.where(rows.overhead == first, 1, -1)

    quantity = Quantity("relative_volatility", "relative volatility with the entrainer")
    rows = ranked(table, table.relative_volatility, light | splits | (azeotropes != "none"))
    rows = with_intervals(rows, quantity, present, measure, parameters)
    remarks = (f"{remark} Each kg of it gets {ratio:g} kg of entrainer.", *doubts_about(present))
    title = f"Entrainers for {first} + {second} at {pressure / 1e3:g} kPa"
    return Ranking(title, quantity, rows, left_out(found.left_out, table), remarks)


def _feed(pair: list[str], P: float, parameters: Parameters) -> tuple[np.ndarray, Coexistence, str]:
    """The mole fractions that are to be separated, their bubble point, and a sentence on them."""
    identities(pair)
    model = mixtures([pair], parameters)
    found = azeotrope(model, P=P)
    x = np.asarray(found.vapor.x[0]) if found.ok[0] else np.array([0.5, 0.5])
    point = bubble_point(model, P=P, x=x)
    if not point.ok[0]:
        raise InputError(
            f"{' + '.join(pair)} has no bubble point at {P:g} Pa: {point.status.name[0]}"
        )
    if found.ok[0]:
        kind = "two-liquid azeotrope" if found.heterogeneous[0] else "azeotrope"
        return x, point, f"The feed is the predicted {kind}, x1 = {x[0]:.3f} at {found.T[0]:.1f} K."
    alone = f"its relative volatility is {_relative_volatility(point)[0]:.3g}"
    return x, point, f"No azeotrope is predicted, so the feed has equal moles; {alone}."


def _relative_volatility(point: Coexistence) -> np.ndarray:
    K = np.asarray(point.vapor.x)[:, :2] / np.asarray(point.liquid.x)[:, :2]
    return K[:, 0] / K[:, 1]


def _new_azeotropes(
    pair: list[str], entrainers: list[str], P: float, parameters: Parameters
) -> np.ndarray:
    """For each entrainer, which of the pair it forms an azeotrope with."""
    found = azeotrope(
        mixtures(([own, name] for own in pair for name in entrainers), parameters), P=P
    )
    forms = np.asarray(found.ok).reshape(2, -1)
    unknown = np.asarray(found.status == "not_converged").reshape(2, -1).any(axis=0)
    return np.select([forms.all(axis=0), *forms, unknown], ["both", *pair, "unknown"], "none")
