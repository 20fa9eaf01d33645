"""`Flash`: the phases into which a feed has split, at many points."""

from typing import Any, ClassVar

import jax

from jaxeos.calculation.conditions import UNITS
from jaxeos.calculation.layout import Layout, under
from jaxeos.calculation.results import Result
from jaxeos.equilibria.flash.problems import Report
from jaxeos.equilibria.flash.totals import TOTALS, crystal_totals, heat_capacities
from jaxeos.models.model import Model
from jaxeos.numerics.points import in_jax, map_points, rearrange
from jaxeos.numerics.problem import only_if
from jaxeos.numerics.status import Outcome, Status
from jaxeos.properties.crystals import Crystals
from jaxeos.properties.states import STATE, State

_CONDITIONS = {name: UNITS[name] for name in ("T", "P", *TOTALS, "vapor_fraction")}
_OF_EACH_PHASE = {"fractions": "", "x": "", "density": "mol/m^3", **under("phases", STATE)}


def _reported(name: str, doc: str) -> Any:
    return property(lambda result: in_jax(getattr(result._report, name)), doc=doc)


def _total(quantity: str, of_a_phase: str, doc: str) -> Any:
    def get(result: "Flash") -> jax.Array:
        parts = [result.fractions, getattr(result._slots, of_a_phase)]
        if result._crystals is not None:
            parts += [result.solid_fractions, result._crystal_totals(quantity)]
        return rearrange(_weighted_sum, *parts)

    return property(get, doc=doc)


def _weighted_sum(xp: Any, *parts: Any) -> Any:
    """Of fractions and values in turn. An empty slot adds nothing, even if it holds NaN."""
    pairs = zip(parts[::2], parts[1::2], strict=True)
    return sum((f * xp.where(f == 0, 0.0, values)).sum(-1) for f, values in pairs)


def _of_crystals(shared: tuple[Any, ...], point: tuple[jax.Array, ...]) -> jax.Array:
    outcome, T, P = point
    return only_if(outcome == Outcome.OK, crystal_totals, *shared, T, P)


class Flash(Result):
    """`max_phases` slots for fluid phases, by rising mass density.

    Unused slots come last, with a fraction of 0 and the last phase's values.
    """

    layout: ClassVar = Layout(
        {**_CONDITIONS, "n_phases": "", "solid_fractions": "", **_OF_EACH_PHASE},
        usual=("T", "P", "n_phases", "fractions", "x", "density"),
        names={
            "fractions": "fraction",
            "solid_fractions": "solid_fraction",
            **{f"phases.{name}": name for name in STATE},
        },
        each=tuple(_OF_EACH_PHASE),
        slot="phase",
    )

    model: Model
    _report: Report
    _crystals: Crystals | None = None

    T = _reported("T", "K.")
    P = _reported("P", "Pa.")
    fractions = _reported("fractions", "Of the feed's moles, `[..., slot]`.")
    solid_fractions = _reported("solid_fractions", "Of the feed's moles, `[..., solid]`.")
    vapor_fraction = _reported("vapor_fraction", "The moles of vapour for each mole of feed.")

    enthalpy = _total("enthalpy", "enthalpy", "J for each mole of feed.")
    entropy = _total("entropy", "entropy", "J/K for each mole of feed.")
    volume = _total("volume", "molar_volume", "m³ for each mole of feed.")

    @property
    def n_phases(self) -> jax.Array:
        """Of fluid phases; 0 at a point that is not ok, or wholly frozen."""
        return rearrange(lambda xp, count: xp.nan_to_num(count).astype(int), self._report.n_phases)

    @property
    def x(self) -> jax.Array:
        """Mole fractions, `[..., slot, component]`."""
        return in_jax(self._report.slots.x)

    @property
    def density(self) -> jax.Array:
        """mol/m³, `[..., slot]`. NaN for a solution model."""
        return in_jax(self._report.slots.density)

    @property
    def phases(self) -> tuple[State, ...]:
        """A `State` for each slot."""
        axis, slots = self.status.code.ndim, self._report.slots
        status = self._status_of_fluids

        def of_slot(slot: int) -> State:
            parts = (rearrange(lambda xp, part: xp.take(part, slot, axis), part) for part in slots)
            return State(self.model, type(slots)(*parts), status)

        return tuple(map(of_slot, range(self.fractions.shape[-1])))

    @property
    def _slots(self) -> State:
        shape = self.fractions.shape
        code = self._status_of_fluids.code
        codes = rearrange(lambda xp, code: xp.broadcast_to(code[..., None], shape), code)
        return State(self.model.with_new_axis(), self._report.slots, Status(codes))

    @property
    def _status_of_fluids(self) -> Status:
        if self._crystals is None:
            return self.status

        def unless_frozen(xp: Any, code: Any, count: Any) -> Any:
            return xp.where(count == 0, Outcome.NO_SOLUTION.value, code)

        return Status(rearrange(unless_frozen, self.status.code, self._report.n_phases))

    def _crystal_totals(self, quantity: str) -> jax.Array:
        shared = self._crystals, self.model.fluid, heat_capacities(self.model, quantity)
        totals = map_points(_of_crystals, shared, (self.status.code, self.T, self.P))
        return rearrange(lambda _, totals: totals[..., TOTALS.index(quantity), :], totals)
