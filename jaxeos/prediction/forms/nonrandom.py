"""The form of the set thermoml2026: Sanchez and Lacombe's isotherm, with nonrandom contacts."""

from typing import Any

import numpy as np

from jaxeos.models.constants import R
from jaxeos.models.reference.nonrandom import NonrandomLatticeFluid
from jaxeos.prediction.constants import SCALES, namespace
from jaxeos.prediction.forms.form import Form, PairConstant


def scales(inputs: Any, ln_energy: Any, ln_volume: Any, ln_segments: Any, ln_surface: Any) -> Any:
    """The `SCALES` of molecules that differ by these logarithms from the usual ones of their size.

    The usual ones are rough trends of Sanchez and Lacombe's constants with McGowan's volume.
    """
    exp, volume, mass = namespace(ln_energy).exp, inputs.volume, inputs.mass / 1000
    T_star = 640 * volume / (volume + 28) * exp(ln_energy)
    cell = 14e-6 * volume / (volume + 15) * exp(-ln_segments)
    P_star = R * T_star / (cell * exp(ln_volume))
    rho_star = mass / (1.12e-6 * volume * exp(ln_volume))
    return [mass, T_star, P_star, rho_star, cell / 1e-5 * exp(ln_surface)]


# What one unit of an output changes: ln ε* and the volume's logarithm, each with its slope and
# curvature; then ln r and ln s. The cubic terms need a fluid's own data.
_UNITS = np.array([0.08, 0.08, 0.08, 0.04, 0.025, 0.025, 0.12, 0.12])


def _lattice_constants(inputs: Any, outputs: Any) -> Any:
    xp, changes = namespace(outputs), (outputs * _UNITS).T
    energy, volume, cubic = changes[:3], changes[3:6], xp.zeros(len(outputs))
    sizes = scales(inputs, energy[0], volume[0], *changes[6:])
    return xp.stack([*sizes, *energy[1:], cubic, *volume[1:], cubic], axis=1)


FORM = Form(
    name="nonrandom",
    lattice=NonrandomLatticeFluid,
    of_lattice=(
        *SCALES,
        *("energy_slope", "energy_curvature", "energy_cubic"),
        *("volume_slope", "volume_curvature", "volume_cubic"),
    ),
    of_pair={
        "xi": PairConstant(0.02, 0.5, True),
        "xi_slope": PairConstant(0.02, 0.7, True),
        "xi_curvature": PairConstant(0.02, 0.7, True),
        "local_energy": PairConstant(0.01, 0.4, False),
        "local_slope": PairConstant(0.02, 0.7, False),
        "local_curvature": PairConstant(0.02, 0.7, False),
        "affinity": PairConstant(0.5, 3.0, False),
    },
    lattice_outputs=len(_UNITS),
    lattice_constants=_lattice_constants,
)
