"""One job for every kind of calculation, and how two runs of it are compared.

The conditions are random, and reach where later solvers are needed and where there is no answer.
Most models are put together here, so that they need no parameter file, and none of its readers.
"""

from collections.abc import Callable
from functools import cache, partial
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxeos as je
from jaxeos.models.bonds.clusters import Pair
from jaxeos.models.bonds.kinds import MayerBond
from jaxeos.models.bonds.network import Network
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.models.ideal_gas import IdealGasHeatCapacity
from jaxeos.models.reference.cubic import PengRobinson
from jaxeos.models.reference.pcsaft import PcSaft

# Solvers stop at steps of about 1e-10, and an ill-conditioned point magnifies what is left.
TOLERANCE = 1e-7

# T_c (K), P_c (Pa), omega, the molar mass (kg/mol), and cp/R of the ideal gas at 300 K.
_HYDROCARBONS = {
    "methane": (190.56, 4.599e6, 0.011, 0.016043, 4.3),
    "ethane": (305.32, 4.872e6, 0.099, 0.03007, 6.3),
    "propane": (369.89, 4.251e6, 0.152, 0.044097, 8.9),
    "pentane": (469.7, 3.368e6, 0.251, 0.072151, 14.5),
    "decane": (617.7, 2.103e6, 0.488, 0.142286, 28.2),
}


@cache
def cubic(*names: str) -> je.Model:
    T_c, P_c, omega, masses, cp = np.array([_HYDROCARBONS[name] for name in names]).T
    count = len(names)
    reference = PengRobinson(
        *PengRobinson.constants(T_c, P_c, omega), T_c, 0.02 * (1 - np.eye(count))
    )
    no_bonds = Network((), np.zeros((count, 0)), np.zeros((count, 0)), (), (), ())
    ideal_gas = IdealGasHeatCapacity(cp[:, None], np.tile([1.0, 1e4], (count, 1)))
    return je.Model(EquationOfState(reference, no_bonds), names, masses, ideal_gas=ideal_gas)


@cache
def methanol_cyclohexane() -> je.Model:
    """On PC-SAFT (Gross and Sadowski 2001, 2002). It has two liquids and an azeotrope."""
    reference = PcSaft(
        m=np.array([1.5255, 2.5303]),
        sigma=np.array([3.23e-10, 3.8499e-10]),
        epsilon_k=np.array([188.9, 278.11]),
        k_ij=0.051 * (1 - np.eye(2)),
    )
    bond = MayerBond("methanol_methanol", "methanol", np.array(0.035176), np.array(2899.5))
    bonds = Network(
        kinds=(bond,),
        counts=np.array([[1.0, 1.0], [0.0, 0.0]]),
        closers=np.zeros((2, 0)),
        hosts=(0, 0),
        donors=(0,),
        clusters=(Pair(0, 1, 0),),
        acceptors=(1,),
        twins=((0, 1),),
    )
    names, masses = ["methanol", "cyclohexane"], [0.032042, 0.084147]
    return je.Model(EquationOfState(reference, bonds), names, masses)


def _gas_and_oil() -> je.Model:
    return cubic("methane", "decane")


@cache
def _alkoxyethanol() -> je.Model:
    return je.lfhb(["2-ethoxyethanol", "octane"], "missopolinou2002", xi=1.0)


@cache
def _predicted() -> je.Model:
    return je.mixture(["water", "ethanol", "ethyl acetate"])


@cache
def _nrtl() -> je.Model:
    return je.load_model(str(Path(__file__).parents[1] / "configs" / "models" / "nrtl.toml"))


class Job(NamedTuple):
    calculation: str
    model: Callable[[], je.Model]
    # Of each condition, its least and its greatest value; of a composition, None.
    ranges: dict[str, tuple[float, float] | None]
    attributes: tuple[str, ...]
    options: Callable[[], dict[str, Any]] = dict
    parameter: str = ""  # in which the first attribute is differentiated, if any

    def conditions(self, count: int) -> dict[str, np.ndarray]:
        """Pressures are even in their logarithm."""
        random, drawn = np.random.default_rng(0), {}
        components = len(self.model().components)
        for name, ends in self.ranges.items():
            if ends is None:
                drawn[name] = random.dirichlet(np.ones(components), count)
            elif name == "P":
                drawn[name] = np.exp(random.uniform(*np.log(ends), count))
            else:
                drawn[name] = random.uniform(*ends, count)
        return drawn

    def run(self, conditions: dict[str, Any]) -> dict[str, Any]:
        def solve(model: je.Model) -> dict[str, Any]:
            result = getattr(je, self.calculation)(model, **conditions, **self.options())
            values = {path: attrgetter(path)(result) for path in self.attributes}
            return {"status": result.status.code, **values}

        if not self.parameter:
            return solve(self.model())

        def total(value: Any) -> tuple[Any, dict[str, Any]]:
            found = solve(self.model().replace({self.parameter: value}))
            return jax.numpy.nansum(found[self.attributes[0]]), found

        gradient, found = jax.grad(total, has_aux=True)(self.model().parameters[self.parameter])
        return found | {"gradient": gradient}


def _crystal() -> je.Solid:
    return je.Solid("decane", melting_T=243.5, fusion_enthalpy=28.7e3)


_BOTH = "T", "P", "liquid.x", "vapor.x", "liquid.density"
_SPLIT = "T", "P", "fractions", "x", "density"
_CONDENSATE = partial(cubic, *_HYDROCARBONS)
_PRESSURES = 1e4, 3e7

# Those that matter most come first, for a check that is short of time.
JOBS = {
    "bubble pressure": Job(
        "bubble_point", methanol_cyclohexane, {"T": (280, 560), "x": None}, _BOTH
    ),
    "flash": Job(
        "flash", methanol_cyclohexane, {"T": (280, 420), "P": (1e4, 1e6), "z": None}, _SPLIT
    ),
    "flash of five components": Job(
        "flash", _CONDENSATE, {"T": (200, 560), "P": _PRESSURES, "z": None}, _SPLIT
    ),
    "state": Job(
        "state",
        _gas_and_oil,
        {"T": (150, 700), "P": _PRESSURES, "x": None},
        ("density", "ln_phi", "cp", "stable"),
    ),
    "saturation": Job("saturation", partial(cubic, "propane"), {"T": (100, 380)}, _BOTH),
    "gradient of a bubble pressure": Job(
        "bubble_point",
        _gas_and_oil,
        {"T": (300, 500), "x": None},
        ("P",),
        parameter="methane/decane.k_ij",
    ),
    "dew temperature": Job("dew_point", _gas_and_oil, {"P": _PRESSURES, "y": None}, _BOTH),
    "excess properties": Job(
        "excess",
        methanol_cyclohexane,
        {"T": (280, 520), "P": (1e5, 1e7), "x": None},
        ("enthalpy", "ln_gamma"),
    ),
    "bubble pressure, LFHB": Job(
        "bubble_point", _alkoxyethanol, {"T": (290, 380), "x": None}, (*_BOTH, "liquid.bonds")
    ),
    "flash, predicted": Job(
        "flash", _predicted, {"T": (280, 380), "P": (3e4, 3e5), "z": None}, _SPLIT
    ),
    "flash, NRTL": Job("flash", _nrtl, {"T": (300, 400), "P": (3e4, 3e5), "z": None}, _SPLIT[:4]),
    "flash at an enthalpy": Job(
        "flash", _gas_and_oil, {"P": (1e4, 1e7), "enthalpy": (-3e4, 3e4), "z": None}, _SPLIT
    ),
    "flash at a vapour fraction": Job(
        "flash",
        partial(cubic, "propane", "pentane"),
        {"P": (1e4, 5e6), "vapor_fraction": (0, 1), "z": None},
        _SPLIT,
    ),
    "flash with a crystal": Job(
        "flash",
        _gas_and_oil,
        {"T": (200, 260), "P": (1e5, 1e7), "z": None},
        (*_SPLIT, "solid_fractions"),
        lambda: {"solids": [_crystal()]},
    ),
    "solubility": Job(
        "solubility",
        partial(cubic, "pentane", "decane"),
        {"T": (180, 250)},
        ("x",),
        lambda: {"solid": _crystal()},
    ),
    "critical point": Job("critical_point", _gas_and_oil, {"x": None}, ("T", "P", "density")),
    "spinodal": Job("spinodal", _gas_and_oil, {"T": (200, 600), "x": None}, ("P", "density")),
    "Henry's constant": Job(
        "henry_constant", _gas_and_oil, {"T": (280, 600), "P": (1e5, 1e7), "x": None}, ("constant",)
    ),
    "azeotrope": Job("azeotrope", methanol_cyclohexane, {"T": (290, 420)}, _BOTH),
    "critical solution point": Job(
        "critical_solution_point", methanol_cyclohexane, {"P": (1e5, 3e7)}, ("T", "x")
    ),
    "cloud point": Job(
        "cloud_point", methanol_cyclohexane, {"P": (1e6, 3e7), "x": None}, ("T", "shadow.x")
    ),
    "column": Job(
        "column",
        partial(cubic, "propane", "pentane"),
        {"P": (2e5, 1e6), "reflux_ratio": (0.5, 5), "distillate_rate": (0.2, 1.1)},
        ("T", "x", "reboiler_duty"),
        lambda: {"stages": 4, "feeds": je.Feed(2, [0.5, 0.5], T=250.0)},
    ),
}


class Comparison(NamedTuple):
    points: int
    ok: int
    other_status: int  # points whose statuses differ
    deviation: float  # the largest at the others; infinite if only one of two numbers is NaN

    @property
    def agrees(self) -> bool:
        return not self.other_status and self.deviation <= TOLERANCE


def compare(found: dict[str, Any], expected: dict[str, Any]) -> Comparison:
    """A deviation is relative, unless the number is far smaller than the attribute's others."""
    status = np.asarray(expected["status"])
    is_same, worst = np.asarray(found["status"]) == status, 0.0
    for ours, theirs in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        ours, theirs = (np.asarray(each, float) for each in (ours, theirs))
        if ours.ndim:
            ours, theirs = ours[is_same], theirs[is_same]
        numbers = ~np.isnan(theirs)
        if (np.isnan(ours) == numbers).any():
            worst = np.inf
        elif numbers.any():
            sizes = np.abs(theirs[numbers])
            scale = np.maximum(sizes, 1e-3 * np.median(sizes) + 1e-12)
            worst = max(worst, np.max(np.abs(ours[numbers] - theirs[numbers]) / scale))
    return Comparison(status.size, int((status == 0).sum()), int((~is_same).sum()), float(worst))
