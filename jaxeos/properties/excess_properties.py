"""`excess`: a liquid mixture less the ideal solution of its pure liquids."""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.calculation.conditions import Condition, broadcast
from jaxeos.calculation.description import calculation
from jaxeos.calculation.layout import Layout
from jaxeos.calculation.results import Result
from jaxeos.errors import InputError
from jaxeos.models.constants import R
from jaxeos.models.model import Model
from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.points import is_traced, map_points
from jaxeos.numerics.problem import only_if
from jaxeos.numerics.status import Outcome, Status
from jaxeos.properties.phase import Phase
from jaxeos.properties.roots import state
from jaxeos.properties.solution_phase import SolutionPhase
from jaxeos.properties.states import evaluate
from jaxeos.units import ATMOSPHERE

EXCESS = {
    "enthalpy": "J/mol",
    "enthalpy_parts": "J/mol",
    "gibbs": "J/mol",
    "gibbs_parts": "J/mol",
    "entropy": "J/(mol K)",
    "volume": "m^3/mol",
    "ln_gamma": "",
    "activity": "",
}


class Excess(Result):
    """Molar excess properties in SI units, each component's ln γ, and its activity xγ.

    In `enthalpy_parts`, each kind of bond gives its energy times its excess number, as
    `intermolecular` or `intramolecular`, and the rest is `dispersive` (Missopolinou et al. 2002,
    eq 17).
    """

    layout: ClassVar = Layout(
        EXCESS,
        usual=("enthalpy", "gibbs", "entropy", "volume", "ln_gamma"),
        names={name: f"excess_{name}" for name, unit in EXCESS.items() if unit},
    )

    enthalpy: jax.Array
    gibbs: jax.Array
    entropy: jax.Array
    volume: jax.Array
    ln_gamma: jax.Array
    activity: jax.Array
    enthalpy_parts: dict[str, jax.Array]


class SolutionExcess(Excess):
    """The parts are `chemical`, if the model has bonds, and `physical`. The volume is zero."""

    gibbs_parts: dict[str, jax.Array]


@calculation((("T", "P"), ("T",)), Excess.layout, composition="x")
def excess(
    model: Model,
    *,
    T: Condition,
    P: Condition | None = None,
    x: Condition | None = None,
    w: Condition | None = None,
) -> Excess:
    """The excess properties at `T` (K) and `P` (Pa).

    The mixture and its pure components are all taken as liquids, metastable if need be. A solution
    model needs no `P`.
    """
    T, P, x = broadcast(model, T=T, P=liquid_pressure(model, P), x=x, w=w)
    if not model.fluid.has_density:
        liquid = state(model, T=T, P=P, x=x, phase="liquid")
        return SolutionExcess(liquid.status, **evaluate(_solution_excess, liquid))
    count = len(model.components)
    xp = jnp if is_traced(x) else np
    pure = np.broadcast_to(np.eye(count), (*x.shape, count))
    mixed_and_pure = xp.concatenate([x[..., None, :], pure], axis=-2)
    liquids = state(
        model.with_new_axis(), T=T[..., None], P=P[..., None], x=mixed_and_pure, phase="liquid"
    )
    terms = evaluate(_molar_terms, liquids)
    outcome, properties = map_points(_excess, (), (T, liquids.status.code, liquids.x, terms))
    return Excess(Status(outcome), **properties)


def liquid_pressure(model: Model, P: Condition | None) -> Condition:
    """`P`, which may be left out where the model's liquid does not feel it."""
    if P is None and isinstance(model, Model) and model.fluid.has_density:
        raise InputError("an equation of state needs the pressure P")
    return ATMOSPHERE if P is None else P


def _solution_excess(phase: SolutionPhase) -> dict[str, Any]:
    T, _, x, _, unknowns = phase.at
    reduced, slopes = with_jacobian(
        lambda T: phase.fluid.excess_gibbs_parts(T, x, unknowns[:-1]), T
    )
    gibbs = {name: R * T * part for name, part in reduced.items()}
    enthalpy = {name: -R * T**2 * slope for name, slope in slopes.items()}
    return {
        "enthalpy": sum(enthalpy.values()),
        "gibbs": sum(gibbs.values()),
        "entropy": (sum(enthalpy.values()) - sum(gibbs.values())) / T,
        "volume": jnp.zeros(()),
        **_activities(x, phase.fluid.ln_gamma(T, x, unknowns[:-1])),
        "enthalpy_parts": enthalpy,
        "gibbs_parts": gibbs,
    }


def _activities(x: jax.Array, ln_gamma: jax.Array) -> dict[str, jax.Array]:
    # The γ of a polymer that is absent may overflow.
    return {"ln_gamma": ln_gamma, "activity": x * jnp.exp(jnp.minimum(ln_gamma, 700.0))}


class _Terms(NamedTuple):
    ln_phi: jax.Array
    enthalpy: jax.Array
    volume: jax.Array
    bond_energies: dict[str, jax.Array]


def _molar_terms(phase: Phase) -> _Terms:
    return _Terms(
        phase.ln_phi(), phase.residual_enthalpy(), phase.molar_volume(), phase.bond_energies()
    )


def _excess(_: Any, point: tuple[jax.Array, jax.Array, jax.Array, _Terms]) -> tuple[jax.Array, Any]:
    """Each array has the mixture first and then the pure liquids."""
    T, outcomes, compositions, terms = point
    outcome = outcomes[jnp.argmax(outcomes != Outcome.OK)]
    return outcome, only_if(outcome == Outcome.OK, _differences, T, compositions[0], terms)


def _differences(T: jax.Array, x: jax.Array, terms: _Terms) -> dict[str, Any]:
    def of_mixing(values: jax.Array) -> jax.Array:
        return values[0] - x @ values[1:]

    ln_gamma = terms.ln_phi[0] - jnp.sum(terms.ln_phi[1:] * jnp.eye(len(x)), axis=1)
    enthalpy, gibbs = of_mixing(terms.enthalpy), R * T * (x @ ln_gamma)
    of_bonds = {part: of_mixing(energies) for part, energies in terms.bond_energies.items()}
    return {
        "enthalpy": enthalpy,
        "gibbs": gibbs,
        "entropy": (enthalpy - gibbs) / T,
        "volume": of_mixing(terms.volume),
        **_activities(x, ln_gamma),
        "enthalpy_parts": {"dispersive": enthalpy - sum(of_bonds.values()), **of_bonds},
    }
