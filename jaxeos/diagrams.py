"""Phase diagrams in one call. Each gives its table and its figure, and needs no start values.

`basis` is `"mole"` or `"mass"`: the fractions that the table holds and the figure shows.
"""

from jaxeos.plots.diagrams import (
    Diagram,
    envelope,
    liquid_liquid,
    pxy,
    saturation,
    solid_liquid,
    ternary,
    txy,
)
from jaxeos.separations.residue_curves import residue_curves

__all__ = [
    "Diagram",
    "envelope",
    "liquid_liquid",
    "pxy",
    "residue_curves",
    "saturation",
    "solid_liquid",
    "ternary",
    "txy",
]
