"""Critical constants from the handbooks that the `chemicals` package holds.

Tc, Pc and ω may each come from another table, and need not belong together. So they are checked
against each other, and against the measured boiling point.
"""

import math
from functools import partial
from statistics import median
from typing import Any

import jax
import numpy as np

from jaxeos.models.constants import R
from jaxeos.models.reference.cubic import Cubic
from jaxeos.names import Molecule
from jaxeos.parameters.sets.heat_capacities import heat_capacity
from jaxeos.properties.measured import is_sure, measured
from jaxeos.units import ATMOSPHERE

# Of the methods that chemicals falls back on, these are no measurement but an estimate.
_ESTIMATES = ("JOBACK", "WILSON_JASPERSON")
_REFERENCE_EQUATION = "HEOS"
# Good tables differ by up to about these shares. Twice as much is a contradiction.
_TOLERANCES = {"T_c": 0.03, "P_c": 0.2}
# In ln P at the boiling point. A sound set of constants is within a few percent.
_LARGEST_MISS = math.log(1.25)
_HIGHEST_REDUCED_T = 0.92  # at which anything boils; the heaviest alkanes come near
_USUAL_OMEGA = -0.05, 1.8  # from argon's to a heavy oil's


def critical_constants(
    cubic: type[Cubic], molecule: Molecule
) -> tuple[dict[str, Any], list[str]] | None:
    """The fluid's table for a cubic equation and the doubts about it; None if one is not known."""
    from rdkit import Chem
    from rdkit.Chem.Descriptors import MolWt  # type: ignore[attr-defined]

    listed = _listed(molecule.cas)
    if not all(listed.values()):
        return None
    methods = {key: _believed(key, values) for key, values in listed.items()}
    constants = {key: listed[key][method] for key, method in methods.items()}
    doubts = [doubt for key in _TOLERANCES if (doubt := _dispute(key, constants[key], listed[key]))]
    if any(method in _ESTIMATES for method in methods.values()):
        doubts.append("they are estimates")
    omega, doubt = _held_to_the_boiling_point(cubic, molecule, constants)
    doubts += [doubt] * bool(doubt)
    if omega is not None:
        constants["omega"], methods["omega"] = omega, "fitted to the boiling point"
    table = {
        "cas": molecule.cas,
        "smiles": molecule.smiles,
        **constants,
        "molar_mass": round(MolWt(Chem.MolFromSmiles(molecule.smiles)) / 1000, 8),
        "source": f"chemicals ({', '.join(f'{key}: {name}' for key, name in methods.items())})",
    }
    cp = heat_capacity(molecule.cas, molecule.smiles)
    return table | ({"ideal_gas_cp": cp} if cp else {}), doubts


def has_critical_constants(molecule: Molecule) -> bool:
    return all(_listed(molecule.cas).values())


def _listed(cas: str) -> dict[str, dict[str, float]]:
    """Each constant by each method that has it, the best first."""
    from chemicals import acentric, critical

    lookups = {
        "T_c": (critical.Tc, critical.Tc_methods),
        "P_c": (critical.Pc, critical.Pc_methods),
        "omega": (acentric.omega, acentric.omega_methods),
    }
    return {
        key: {method: float(value(cas, method=method)) for method in (methods(cas) if cas else ())}
        for key, (value, methods) in lookups.items()
    }


def _believed(key: str, values: dict[str, float]) -> str:
    """The best method, unless it stands alone against three or more that agree."""
    best, *others = values
    others = [method for method in others if method not in _ESTIMATES]
    if key == "omega" or best == _REFERENCE_EQUATION or len(others) < 3:
        return best
    is_alone = not any(_agree(key, values[best], values[method]) for method in others)
    middle = median(values[method] for method in others)
    agreeing = [method for method in others if _agree(key, values[method], middle)]
    return agreeing[0] if is_alone and len(agreeing) >= 3 else best


def _dispute(key: str, taken: float, values: dict[str, float]) -> str:
    """What the other tables say, if those that contradict the value are no minority."""
    tabled = [value for method, value in values.items() if method not in _ESTIMATES]
    against = [value for value in tabled if abs(taken / value - 1) > 2 * _TOLERANCES[key]]
    if not against or 2 * len(against) < len(tabled) or _REFERENCE_EQUATION in values:
        return ""
    return f"{key} is taken as {taken:.5g}, but another table has {median(against):.5g}"


def _agree(key: str, first: float, second: float) -> bool:
    return abs(first / second - 1) < _TOLERANCES[key]


def _held_to_the_boiling_point(
    cubic: type[Cubic], molecule: Molecule, constants: dict[str, float]
) -> tuple[float | None, str]:
    """The ω that meets the boiling point, if the tables' does not; and what was wrong."""
    from scipy.optimize import brentq

    boiling, melting = (measured(key, molecule.cas) for key in ("boiling_T", "melting_T"))
    if not boiling or (melting and melting.value > boiling.value):  # or it sublimes
        return None, ""
    T, (T_c, P_c, omega) = boiling.value, constants.values()
    if _HIGHEST_REDUCED_T * T_c < T:
        return None, f"its boiling point, {T:.1f} K, is too high for its T_c"
    miss = partial(_ln_atmospheres, cubic, T, T_c, P_c)
    if abs(ln_P := miss(omega)) < _LARGEST_MISS:
        return None, ""
    doubt = f"they give {math.exp(ln_P):.2g} atm at its boiling point, {T:.1f} K"
    if not is_sure(boiling, melting) or math.prod(map(miss, _USUAL_OMEGA)) > 0:
        return None, doubt
    fitted = round(brentq(miss, *_USUAL_OMEGA, xtol=1e-5), 4)
    return fitted, f"{doubt}, so omega is taken as {fitted:g} in place of {omega:.4g}"


def _ln_atmospheres(cubic: type[Cubic], T: float, T_c: float, P_c: float, omega: float) -> float:
    """ln of the vapour pressure in atm, to a few percent if that is near 1."""
    constants: Any = [
        *np.array([*cubic.constants(T_c, P_c, omega), T_c])[:, None],
        np.zeros((1, 1)),
    ]
    fluid = cubic(*constants)
    vapor = ATMOSPHERE / (R * T)
    densities = np.append(vapor, np.linspace(0.4, 0.99, 300) / fluid.b)
    with jax.ensure_compile_time_eval():
        of_vapor, *of_liquids = np.asarray(_residual_helmholtz(fluid, T, densities))
    # The liquid is at the least Gibbs energy, and the vapour has only a second virial coefficient.
    gibbs = of_liquids + np.log(densities[1:] / vapor) + vapor / densities[1:] - 1
    return float(gibbs.min() - of_vapor)


@jax.jit
def _residual_helmholtz(fluid: Any, T: Any, densities: Any) -> Any:
    return jax.vmap(lambda each: sum(fluid.helmholtz(T, each, np.ones(1)).values()))(densities)
