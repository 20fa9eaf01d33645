"""`flash`: the phases into which a feed splits.

At a given T and P that is `splitting.py`, where the stability test and `minimization.py` take
turns. `specifications.py` searches over such flashes for an unknown T or P. `problems.py` poses
them at many points, and `equations.py` gives the answers their derivatives.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxeos.calculation.conditions import Condition, broadcast
from jaxeos.calculation.description import Option, calculation, whole_number
from jaxeos.equilibria.boundaries.bubble_dew import bubble_point, dew_point
from jaxeos.equilibria.flash.problems import AtTemperatureAndPressure, FlashProblem
from jaxeos.equilibria.flash.result import Flash
from jaxeos.equilibria.flash.totals import TOTALS, AtTotal, heat_capacities
from jaxeos.equilibria.flash.vapor_fraction import AtVaporFraction, Saturation
from jaxeos.errors import InputError
from jaxeos.models.model import Model
from jaxeos.numerics.points import frozen
from jaxeos.numerics.problem import solve
from jaxeos.properties.crystals import Crystals
from jaxeos.properties.solids import Solid, read_solid
from jaxeos.properties.solution_phase import no_density
from jaxeos.properties.states import reduced_density

__all__ = ["Flash", "flash"]

SPECIFICATIONS = (
    ("T", "P"),
    ("P", "enthalpy"),
    ("P", "entropy"),
    ("T", "volume"),
    ("T", "vapor_fraction"),
    ("P", "vapor_fraction"),
)


def _solids(declared: Any) -> list[Solid]:
    """A list, or a flag's text with " + " between the solids."""
    if isinstance(declared, str):
        declared = declared.split(" + ")
    return [read_solid(each) for each in (declared if isinstance(declared, list) else [declared])]


_OPTIONS = {
    "max_phases": Option("The most fluid phases to report; 3 if left out.", read=whole_number),
    "solids": Option(
        "The crystals that may form, as 'benzene + naphthalene'.",
        read=_solids,
        shows=("solid_fractions",),
    ),
}


@calculation(SPECIFICATIONS, Flash.layout, composition="z", options=_OPTIONS)
def flash(
    model: Model,
    *,
    T: Condition | None = None,
    P: Condition | None = None,
    z: Condition | None = None,
    enthalpy: Condition | None = None,
    entropy: Condition | None = None,
    volume: Condition | None = None,
    vapor_fraction: Condition | None = None,
    w: Condition | None = None,
    max_phases: int = 3,
    solids: Solid | Sequence[Solid] = (),
) -> Flash:
    """The stable phases of a feed of mole fractions `z`.

    Give `T` (K) and `P` (Pa); `P` and the `enthalpy` (J/mol) or `entropy` (J/(mol K)); `T` and the
    `volume` (m³/mol); or either of `T` and `P` and the `vapor_fraction` (by moles).

    A feed of more than `max_phases` fluid phases gets the status `too_many_phases`. The crystals of
    `solids` may form too, and do not count among those.
    """
    names = "T", "P", *TOTALS, "vapor_fraction"
    values = zip(names, (T, P, enthalpy, entropy, volume, vapor_fraction), strict=True)
    given = {name: value for name, value in values if value is not None}
    if tuple(given) not in SPECIFICATIONS:
        pairs = "; ".join(" and ".join(pair) for pair in SPECIFICATIONS)
        raise InputError(f"a flash needs one of these pairs: {pairs}")
    conditions = broadcast(model, **given, z=z, w=w)
    held, specified = given
    crystals = (
        None if isinstance(solids, list | tuple) and not solids else Crystals.of(model, solids)
    )
    problem = _problem(model, held, specified, crystals, whole_number(max_phases, "max_phases"))
    if specified == "vapor_fraction":
        level, target, feed = conditions
        points = _saturation_points(frozen(model), {held: frozen(level)}, frozen(feed))
        conditions = level, target, *points, feed
    report, status = solve(problem, conditions, lazily=True)
    return Flash(status, model, report, crystals)


def _problem(
    model: Model, held: str, specified: str, crystals: Crystals | None, max_phases: int
) -> FlashProblem:
    shared = model.fluid, model.molar_mass, crystals, max_phases
    if specified == "P":
        return AtTemperatureAndPressure(*shared)
    if specified == "volume" and not model.fluid.has_density:
        no_density()
    model.fluid.check_vapor()
    at_temperature: Any = np.asarray(held == "T")
    if specified == "vapor_fraction":
        return AtVaporFraction(*shared, at_temperature)
    quantity: Any = np.asarray(TOTALS.index(specified))
    return AtTotal(*shared, at_temperature, heat_capacities(model, specified), quantity)


def _saturation_points(model: Model, held: dict[str, Any], z: Any) -> list[Saturation]:
    """The feed's dew point and its bubble point."""
    dew, bubble = dew_point(model, **held, y=z), bubble_point(model, **held, x=z)
    return [
        Saturation(at.P if "T" in held else at.T, reduced_density(feed), at.liquid.x, at.vapor.x)
        for at, feed in ((dew, dew.vapor), (bubble, bubble.liquid))
    ]
