"""`Column`: the profiles, products and duties of many columns."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import jax
import numpy as np

from jaxeos.calculation.layout import Layout, under
from jaxeos.calculation.results import Result
from jaxeos.errors import InputError
from jaxeos.models.model import Model
from jaxeos.numerics.points import in_jax, rearrange
from jaxeos.numerics.status import Status
from jaxeos.properties.phase import Solved
from jaxeos.properties.states import STATE, State
from jaxeos.separations.columns.problem import Report
from jaxeos.separations.columns.stages import HEAT

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_PROFILES = {"T": "K", "liquid_flow": "mol/s", "vapor_flow": "mol/s", "x": "", "y": ""}
_OF_STAGES = {**_PROFILES, "second_fraction": "", **under("liquid", STATE), **under("vapor", STATE)}
_OF_ENDS = {
    **dict.fromkeys(("reflux_ratio", "boilup_ratio"), ""),
    **dict.fromkeys(("distillate", "bottoms"), "mol/s"),
    **dict.fromkeys(("condenser_duty", "reboiler_duty"), "W"),
}


def _flow(name: str, doc: str) -> Any:
    def scaled(_: Any, values: Any, feed: Any) -> Any:
        return values * feed.reshape(feed.shape + (1,) * (values.ndim - feed.ndim))

    return property(lambda c: rearrange(scaled, getattr(c._report, name), c._feed_rate), doc=doc)


def _entry(name: str, place: int, doc: str) -> Any:
    def get(column: "Column") -> jax.Array:
        scale = column._feed_rate * HEAT if name == "duties" else 1.0
        return rearrange(lambda _, a, b: a[..., place] * b, getattr(column._report, name), scale)

    return property(get, doc=doc)


class Column(Result):
    """Profiles are `[..., stage]` from the top, and flows of components have those last."""

    layout: ClassVar = Layout(
        {**_OF_ENDS, **_OF_STAGES}, usual=tuple(_OF_ENDS), each=tuple(_OF_STAGES), slot="stage"
    )

    model: Model
    _report: Report
    _feed_rate: jax.Array

    liquid_flow = _flow("L", "What goes down, in mol/s: the reflux first, and the bottoms last.")
    vapor_flow = _flow("V", "What goes up, in mol/s; 0 from a total condenser.")
    distillate = _flow("distillate", "Of each component, in mol/s.")
    bottoms = _flow("bottoms", "Of each component, in mol/s.")
    draws = _flow("draws", "`[..., draw, component]`, in mol/s.")
    reflux_ratio = _entry("ratios", 0, "The reflux over the distillate.")
    boilup_ratio = _entry("ratios", 1, "The reboiler's vapour over the bottoms.")
    condenser_duty = _entry("duties", 0, "W, positive where heat goes in.")
    reboiler_duty = _entry("duties", 1, "W, positive where heat goes in.")

    @property
    def T(self) -> jax.Array:
        return in_jax(self._report.vapor.T)

    @property
    def P(self) -> jax.Array:
        return in_jax(self._report.vapor.P)

    @property
    def x(self) -> jax.Array:
        """Of all the liquid that goes down."""
        return in_jax(self._report.x)

    @property
    def y(self) -> jax.Array:
        """In a total condenser, that of the vapour in equilibrium with its liquid."""
        return in_jax(self._report.vapor.x)

    @property
    def liquid(self) -> State:
        return self._state(self._report.liquids[0])

    @property
    def second_liquid(self) -> State:
        """On a stage with one liquid, it is that again."""
        return self._state(self._report.liquids[-1])

    @property
    def second_fraction(self) -> jax.Array:
        """The second liquid's share of the moles of a stage's liquid."""
        return rearrange(lambda _, fractions: 1 - fractions[..., 0], self._report.fractions)

    @property
    def vapor(self) -> State:
        return self._state(self._report.vapor)

    def profiles(self) -> "pd.DataFrame":
        """Of one column: a row for each stage."""
        import pandas as pd

        if self.status.code.ndim:
            raise InputError(f"profiles are of one column, and these are {self.status.code.shape}")
        layout = Layout({**_PROFILES, "P": "Pa", "second_fraction": ""}, ())
        names = [
            "T",
            "P",
            *list(_PROFILES)[1:],
            *["second_fraction"] * len(self._report.liquids[1:]),
        ]
        columns = (each for name in names for each in layout.columns(name, getattr(self, name)))
        stages = np.arange(1, self.T.shape[-1] + 1)
        return pd.DataFrame({"stage": stages} | {each.heading: each.values for each in columns})

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draw one column's profiles, and write the picture if a `path` is given."""
        from jaxeos.plots import columns, style

        table = self.profiles()
        if not self.ok:
            raise InputError(f"this column has no profiles: its status is {self.status.name}")
        figure = columns.profiles(table, self.model.components)
        if path is not None:
            style.save(figure, path)
        return figure

    def _state(self, solved: Solved) -> State:
        shape = solved.T.shape
        codes = rearrange(
            lambda xp, code: xp.broadcast_to(code[..., None], shape), self.status.code
        )
        return State(self.model.with_new_axis(), solved, Status(codes))
