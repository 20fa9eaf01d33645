"""The diagrams of phase equilibria, which `jaxeos.diagrams` offers."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from jax.typing import ArrayLike
from matplotlib.figure import Figure

from jaxeos.calculation.conditions import Condition, broadcast
from jaxeos.equilibria.critical.points import COLDEST, HOTTEST, require_density
from jaxeos.equilibria.diagrams import envelopes
from jaxeos.equilibria.diagrams.binary import Section
from jaxeos.equilibria.diagrams.solid_liquid import Liquidus
from jaxeos.equilibria.diagrams.ternary import tie_lines
from jaxeos.equilibria.diagrams.tracing import Basis, components, positive
from jaxeos.errors import InputError
from jaxeos.models.model import Model
from jaxeos.plots import diagram_figures as draw
from jaxeos.plots.style import save
from jaxeos.properties.solids import ATMOSPHERE, Solid, read_solid

Range = tuple[Condition, Condition] | None


class Diagram(NamedTuple):
    """The `table` is empty where there is no phase boundary, and the `figure` says so."""

    table: pd.DataFrame
    figure: Figure

    def save(self, path: str | Path) -> Path:
        """Write the table if the path ends in .csv, and otherwise the figure."""
        path = Path(path)
        if path.suffix.lower() != ".csv":
            return save(self.figure, path)
        path.parent.mkdir(parents=True, exist_ok=True)
        self.table.to_csv(path, index=False)
        return path


def saturation(model: Model, *, T: Range = None) -> Diagram:
    """A pure fluid's vapour pressure and densities, up to its critical point or over `T` (K)."""
    components(model, 1, "a saturation diagram")
    require_density(model, "saturation diagram")
    table = envelopes.saturation_curve(model, _range("T", T))
    return Diagram(table, draw.saturation(table, draw.title(model)))


def pxy(model: Model, *, T: Condition, P: Range = None, basis: str = "mole") -> Diagram:
    """A binary at `T` (K). Two liquids are followed over the range `P` (Pa), if one is given."""
    components(model, 2, "a P–x–y diagram")
    held = positive("T", T)
    table = Section(model, "T", held, Basis(model, basis)).whole(_range("P", P))
    return Diagram(table, draw.binary(table, "P_Pa", model, draw.title(model, T=held)))


def txy(model: Model, *, P: Condition, T: Range = None, basis: str = "mole") -> Diagram:
    """A binary at `P` (Pa). Two liquids are followed over the range `T` (K), if one is given."""
    components(model, 2, "a T–x–y diagram")
    held = positive("P", P)
    table = Section(model, "P", held, Basis(model, basis)).whole(_range("T", T))
    return Diagram(table, draw.binary(table, "T_K", model, draw.title(model, P=held)))


def liquid_liquid(model: Model, *, P: Condition, T: Range = None, basis: str = "mole") -> Diagram:
    """A binary's two liquids, or cloud points, at `P` (Pa): over `T` (K), or else 150–900 K."""
    components(model, 2, "a liquid–liquid diagram")
    held = positive("P", P)
    section = Section(model, "P", held, Basis(model, basis))
    table = section.liquids(_range("T", T) or (COLDEST, HOTTEST))
    return Diagram(table, draw.binary(table, "T_K", model, draw.title(model, P=held)))


def solid_liquid(
    model: Model,
    solids: Solid | Sequence[Solid] | None = None,
    *,
    P: Condition = ATMOSPHERE,
    T: Range = None,
    basis: str = "mole",
) -> Diagram:
    """Where a binary freezes at `P` (Pa), with its eutectic; over `T` (K), if that is given.

    `solids` are the crystals that may form: by default those of both components, looked up.
    """
    components(model, 2, "a solid–liquid diagram")
    given = model.components if solids is None else solids
    crystals = [
        read_solid(each) for each in (given if isinstance(given, list | tuple) else [given])
    ]
    held = positive("P", P)
    table = Liquidus(model, crystals, held, Basis(model, basis)).table(_range("T", T))
    return Diagram(table, draw.solid_liquid(table, model, draw.title(model, P=held)))


def envelope(model: Model, *, z: ArrayLike, T: Range = None) -> Diagram:
    """The bubble and dew curves of the mole fractions `z`: to their top, or over `T` (K)."""
    (feed,) = broadcast(model, z=z)
    if feed.ndim > 1 or not np.isfinite(feed).all():
        raise InputError(f"an envelope is for one composition z, not {z!r:.60}")
    require_density(model, "envelope")
    table = envelopes.envelope(model, feed, _range("T", T))
    return Diagram(table, draw.envelope(table, draw.title(model, z=feed)))


def ternary(model: Model, *, T: Condition, P: Condition, basis: str = "mole") -> Diagram:
    """The tie lines and three-phase triangles of three components at `T` (K) and `P` (Pa)."""
    components(model, 3, "a ternary diagram")
    held = positive("T", T), positive("P", P)
    table = tie_lines(model, *held, Basis(model, basis))
    return Diagram(table, draw.ternary(table, model, draw.title(model, *held)))


def _range(name: str, limits: Range) -> tuple[float, float] | None:
    return None if limits is None else tuple(positive(name, limits, (2,)))
