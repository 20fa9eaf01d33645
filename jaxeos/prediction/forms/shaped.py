"""The form whose isotherms are those of real fluids: the first form, and a universal correction."""

from typing import Any

import numpy as np

from jaxeos.models.reference.shaped import ShapedLatticeFluid
from jaxeos.prediction.constants import namespace
from jaxeos.prediction.forms import nonrandom
from jaxeos.prediction.forms.form import Form, PairConstant

# What one unit of each of the network's outputs changes. A shape is the tanh of its change.
UNITS = {
    "ln_energy": 0.08,
    "ln_volume": 0.04,
    "ln_segments": 0.1,
    "shape": 0.25,
    "second_shape": 0.25,
    "energy_slope": 0.05,
    "energy_curvature": 0.03,
    "volume_slope": 0.01,
    "open_volume": 0.02,
    "ln_surface": 0.12,
}
_OF_LATTICE = (*nonrandom.FORM.of_lattice, "shape", "second_shape", "open_volume")
_WATERS_OPEN_VOLUME = 0.16


def _lattice_constants(inputs: Any, outputs: Any) -> Any:
    xp = namespace(outputs)
    change = dict(zip(UNITS, (outputs * np.array([*UNITS.values()])).T, strict=True))
    sizes = (change[f"ln_{name}"] for name in ("energy", "volume", "segments", "surface"))
    scales = nonrandom.scales(inputs, *sizes)
    change |= {name: xp.tanh(change[name]) for name in ("shape", "second_shape")}
    change["open_volume"] = (_WATERS_OPEN_VOLUME + change["open_volume"]) * inputs.is_water
    others = [change.get(name, xp.zeros(len(outputs))) for name in _OF_LATTICE[len(scales) :]]
    return xp.stack(scales + others, axis=1)


FORM = Form(
    name="shaped",
    lattice=ShapedLatticeFluid,
    of_lattice=_OF_LATTICE,
    of_pair={**nonrandom.FORM.of_pair, "volume_excess": PairConstant(0.004, 0.1, True)},
    lattice_outputs=len(UNITS),
    lattice_constants=_lattice_constants,
)
