"""`state`: a phase at a given pressure or density."""

from functools import partial
from typing import Any, ClassVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.calculation.conditions import Condition, broadcast, make_sense, normalized, one_of
from jaxeos.calculation.description import Option, calculation
from jaxeos.errors import InputError, unknown
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.models.fluid import Fluid
from jaxeos.models.model import Model
from jaxeos.numerics.newton import choose
from jaxeos.numerics.points import map_points
from jaxeos.numerics.problem import Problem, solve
from jaxeos.numerics.status import Outcome, Status
from jaxeos.properties.at_density import AtDensity
from jaxeos.properties.isotherm import Isotherm
from jaxeos.properties.phase import Solved
from jaxeos.properties.quick_root import quick_root
from jaxeos.properties.solution_phase import no_density, phase_of
from jaxeos.properties.states import State

PHASES = ("liquid", "vapor", "stable")
_PHASE = Option("Which root: liquid, vapor or stable.", PHASES, only_at=("T", "P"))

Conditions = tuple[jax.Array, ...]


@calculation(
    (("T", "P"), ("T", "density")),
    State.layout,
    composition="x",
    options={"phase": _PHASE},
    liquid="x",
)
def state(
    model: Model,
    *,
    T: Condition,
    P: Condition | None = None,
    density: Condition | None = None,
    x: Condition | None = None,
    w: Condition | None = None,
    phase: str = "stable",
) -> State:
    """One homogeneous phase at `T` (K) and either `P` (Pa) or `density` (mol/m³).

    At a given pressure, `phase` picks the root: `"liquid"` or `"vapor"`, even if it is metastable,
    or `"stable"`, whichever of the two has the lower Gibbs energy. An isotherm without a loop has
    one root, which answers to every name.

    A solution model has no density. Its phases are its liquid and, if it has vapour pressures, an
    ideal gas.
    """
    if phase not in PHASES:
        raise InputError(unknown("phase", str(phase), PHASES))
    name, value = one_of(P=P, density=density)
    conditions = broadcast(model, T=T, **{name: value}, x=x, w=w)
    problem: type[_AtPressure] = _DensityRoot
    if not model.fluid.has_density:
        problem = _OfSolution
        if name == "density":
            no_density()
        if phase == "vapor":
            model.fluid.check_vapor()
        if not model.fluid.has_vapor:
            phase = "liquid"
    elif name == "density":
        return State(model, *solve(AtDensity(cast(EquationOfState, model.fluid)), conditions))

    def root(liquid: bool) -> tuple[Solved, Status]:
        wanted = np.broadcast_to(liquid, conditions[0].shape)
        return solve(problem(model.fluid), (*conditions, wanted))

    if phase != "stable":
        return State(model, *root(phase == "liquid"))
    roots = [(status.code, solved) for solved, status in map(root, (True, False))]
    outcome, solved = map_points(_stable_root, (model.fluid, model.molar_mass), roots)
    return State(model, solved, Status(outcome))


class _AtPressure(Problem):
    fluid: Fluid

    def accepts(self, conditions: Conditions) -> jax.Array:
        T, P, x, _ = conditions
        return make_sense(x, T, P)

    def residuals(self, unknowns: jax.Array, conditions: Conditions) -> jax.Array:
        T, P, x, liquid = conditions
        return self.fluid.phase(T, P, normalized(x), unknowns, liquid)[1]

    def report(self, unknowns: jax.Array, conditions: Conditions) -> Solved:
        T, P, x, _ = conditions
        return Solved.of(self.fluid, T, P, normalized(x), unknowns)


class _OfSolution(_AtPressure):
    solvers: ClassVar = ("solution_phase",)

    def solution_phase(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        T, P, x, liquid = conditions
        root = quick_root(self.fluid, T, P, normalized(x), liquid)
        return root.value, jnp.where(root.converged, Outcome.OK, Outcome.NOT_CONVERGED)


class _DensityRoot(_AtPressure):
    solvers: ClassVar = ("density_root", "bracketed_density_root")

    fluid: EquationOfState

    def density_root(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        T, P, x, liquid = conditions
        return Isotherm(self.fluid, T, normalized(x)).quick_root(P, liquid)

    def bracketed_density_root(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        T, P, x, liquid = conditions
        return Isotherm(self.fluid, T, normalized(x)).bracketed_root(P, liquid)


def _stable_root(shared: Any, roots: list[tuple[jax.Array, Solved]]) -> tuple[jax.Array, Solved]:
    """The root of lower Gibbs energy. If one search failed, the other's root proves nothing."""
    (of_liquid, liquid), (of_vapor, vapor) = roots
    fluid, molar_mass = shared
    phase = partial(phase_of, fluid, molar_mass)
    liquid_is_lower = phase(liquid).residual_gibbs() <= phase(vapor).residual_gibbs()
    take_vapor = jnp.where(
        of_liquid == Outcome.OK,
        (of_vapor != Outcome.NO_VAPOR_ROOT) & ~liquid_is_lower,
        of_liquid == Outcome.NO_LIQUID_ROOT,
    )
    return choose(take_vapor, roots[1], roots[0])
