"""`State`: one phase at many points, with properties that are computed when asked for."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ClassVar

import jax
import jax.numpy as jnp

from jaxeos.calculation.layout import Layout
from jaxeos.calculation.results import Result
from jaxeos.models.bonds.contract import Populations
from jaxeos.models.ideal_gas import IdealGasHeatCapacity
from jaxeos.models.model import Model
from jaxeos.numerics.points import in_jax, map_points, rearrange
from jaxeos.numerics.problem import only_if
from jaxeos.numerics.status import Outcome, Status
from jaxeos.properties import transport
from jaxeos.properties.caloric import Caloric
from jaxeos.properties.phase import Phase, Solved
from jaxeos.properties.protons import bonded_fraction
from jaxeos.properties.solution_phase import no_density, phase_of
from jaxeos.stability.phases import Guess, Split, logarithms
from jaxeos.stability.starts import Starts
from jaxeos.stability.surface import Surface
from jaxeos.stability.tangent_plane import tangent_plane_test

# The attributes of a state that can be columns, with their units.
STATE = {
    "T": "K",
    "P": "Pa",
    "x": "",
    "density": "mol/m^3",
    "mass_density": "kg/m^3",
    "mass_fractions": "",
    "molar_volume": "m^3/mol",
    "compressibility_factor": "",
    "compressibility": "per Pa",
    "expansivity": "per K",
    "ln_phi": "",
    "residual_energy": "J/mol",
    "residual_enthalpy": "J/mol",
    "residual_gibbs": "J/mol",
    "residual_entropy": "J/(mol K)",
    "residual_cv": "J/(mol K)",
    "residual_cp": "J/(mol K)",
    "enthalpy": "J/mol",
    "entropy": "J/(mol K)",
    "cv": "J/(mol K)",
    "cp": "J/(mol K)",
    "speed_of_sound": "m/s",
    "joule_thomson": "K/Pa",
    "partial_molar_volume": "m^3/mol",
    "partial_molar_residual_enthalpy": "J/mol",
    "partial_molar_residual_entropy": "J/(mol K)",
    "helmholtz_parts": "J/mol",
    "bonds": "",
    "free_donors": "",
    "bonded_fraction": "",
    "populations": "",
    **{f"populations.{part}": "" for part in Populations._fields},
    "stable": "",
    "viscosity": "Pa s",
    "thermal_conductivity": "W/(m K)",
}


def _lazy(formula: Callable[[Phase], Any]) -> Any:
    return property(lambda state: evaluate(formula, state), doc=formula.__doc__)


def _total(formula: Callable[[Caloric], jax.Array]) -> Any:
    def get(state: "State") -> jax.Array:
        state.model.require("ideal-gas heat capacities")
        return evaluate(on_phase, state, state.model.ideal_gas)

    @wraps(formula)
    def on_phase(phase: Phase, ideal_gas: IdealGasHeatCapacity) -> jax.Array:
        return formula(Caloric(phase, ideal_gas))

    return property(get, doc=formula.__doc__)


def _of_transport(formula: Callable[..., jax.Array]) -> Any:
    def get(state: "State") -> jax.Array:
        values = evaluate(on_phase, state, state.model._adjusted_transport())
        transport.warn_if_far(formula.__name__, state._solved, values)
        return values

    @wraps(formula)
    def on_phase(phase: Phase, model: Any) -> jax.Array:
        return formula(phase.fluid, model, phase.at)

    return property(get, doc=formula.__doc__)


class State(Result):
    """`T` in K, `P` in Pa, mole fractions `x` and `density` in mol/m³, and all that follows.

    Residual means less the ideal gas at the same T, P and x.
    """

    layout: ClassVar = Layout(
        STATE,
        usual=("T", "P", "x", "density", "ln_phi", "residual_enthalpy"),
        unprinted=("ln_phi", "residual_enthalpy"),
    )

    model: Model
    _solved: Solved

    def __init__(self, model: Model, solved: Solved, status: Status) -> None:
        self.model, self._solved, self.status = model, solved, status

    @property
    def T(self) -> jax.Array:
        return in_jax(self._solved.T)

    @property
    def P(self) -> jax.Array:
        return in_jax(self._solved.P)

    @property
    def x(self) -> jax.Array:
        return in_jax(self._solved.x)

    @property
    def density(self) -> jax.Array:
        return in_jax(self._solved.density) if self.model.fluid.has_density else no_density()

    molar_volume = _lazy(Phase.molar_volume)
    compressibility_factor = _lazy(Phase.compressibility_factor)
    ln_phi = _lazy(Phase.ln_phi)
    residual_energy = _lazy(Phase.residual_energy)
    residual_enthalpy = _lazy(Phase.residual_enthalpy)
    residual_entropy = _lazy(Phase.residual_entropy)
    residual_gibbs = _lazy(Phase.residual_gibbs)
    residual_cv = _lazy(Phase.residual_cv)
    residual_cp = _lazy(Phase.residual_cp)
    compressibility = _lazy(Phase.compressibility)
    expansivity = _lazy(Phase.expansivity)
    partial_molar_volume = _lazy(Phase.partial_molar_volume)
    partial_molar_residual_enthalpy = _lazy(Phase.partial_molar_residual_enthalpy)
    partial_molar_residual_entropy = _lazy(Phase.partial_molar_residual_entropy)
    helmholtz_parts = _lazy(Phase.helmholtz_parts)
    free_donors = _lazy(Phase.free_donors)
    bonded_fraction = _lazy(bonded_fraction)
    populations = _lazy(Phase.populations)

    enthalpy = _total(Caloric.enthalpy)
    entropy = _total(Caloric.entropy)
    cp = _total(Caloric.cp)
    cv = _total(Caloric.cv)
    speed_of_sound = _total(Caloric.speed_of_sound)
    joule_thomson = _total(Caloric.joule_thomson)

    viscosity = _of_transport(transport.viscosity)
    thermal_conductivity = _of_transport(transport.thermal_conductivity)

    @property
    def stable(self) -> jax.Array:
        """Whether the tangent-plane test finds no phase that would lower the Gibbs energy."""
        return rearrange(lambda _, verdict: verdict == 1, evaluate(_is_stable, self))

    @property
    def mass_fractions(self) -> jax.Array:
        self.model.require("molar masses")
        return evaluate(_mass_fractions, self)

    @property
    def mass_density(self) -> jax.Array:
        """kg/m³."""
        self.model.require("molar masses")
        return evaluate(Phase.mass_density, self)

    @property
    def bonds(self) -> dict[str, jax.Array]:
        """For each kind of bond, how many there are for each molecule of the mixture."""
        kinds = self.model.bond_kinds
        return dict(zip(kinds, evaluate(Phase.bonds, self), strict=True)) if kinds else {}


def evaluate(formula: Callable[..., Any], state: State, *constants: Any) -> Any:
    """`formula(phase, *constants)` at every point of `state`.

    Define a formula once: it is the key to its compiled code.
    """
    shared = state.model.fluid, state.model.molar_mass, constants
    return map_points(_guarded(formula), shared, (state.status.code, state._solved))


@cache
def _guarded(formula: Callable[..., Any]) -> Callable[..., Any]:
    def at_point(shared: tuple[Any, jax.Array, Any], point: tuple[jax.Array, Solved]) -> Any:
        (fluid, molar_mass, constants), (outcome, solved) = shared, point
        phase = phase_of(fluid, molar_mass, solved)
        # Where the formula is a method of `Phase`, this kind of phase may have its own.
        is_method = getattr(Phase, formula.__name__, None) is formula
        own = getattr(type(phase), formula.__name__) if is_method else formula
        return only_if(outcome == Outcome.OK, own, phase, *constants)

    at_point.__name__ = formula.__name__
    return at_point


def _mass_fractions(phase: Phase) -> jax.Array:
    masses = phase.at.x * phase.molar_mass
    return masses / masses.sum()


def _is_stable(phase: Phase) -> jax.Array:
    """1 if no other phase, of any composition, could lower the Gibbs energy; else 0."""
    phase = jax.lax.stop_gradient(phase)
    T, P, x, _, variables = phase.at
    alone = Guess(logarithms(x), variables, jnp.asarray(phase._liquid(), int))
    ln_f = alone.ln_x + phase.fluid.phase(T, P, x, variables, alone.liquid)[0]
    wanted = (P > 0) & jnp.isfinite(ln_f.sum())
    starts = Starts(Surface(phase.fluid, T, P), alone.ln_x, Split.of_one(alone, ln_f, 1))
    return tangent_plane_test(starts, wanted).stable * 1.0


def reduced_density(state: State) -> jax.Array:
    """Its density over that of the same mixture as a cold liquid."""
    return evaluate(_reduced_density, state)


def _reduced_density(phase: Phase) -> jax.Array:
    return phase.fluid.reduced_density(phase.at.variables)
