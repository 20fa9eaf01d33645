"""`solubility`: the liquid that is saturated with a pure crystal."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.calculation.conditions import (
    Condition,
    broadcast,
    in_si,
    make_sense,
    require_model,
    stretch,
)
from jaxeos.calculation.description import Option, calculation
from jaxeos.calculation.layout import Layout, under
from jaxeos.calculation.results import Result
from jaxeos.errors import InputError
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.models.fluid import Fluid
from jaxeos.models.model import Model
from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.points import is_traced
from jaxeos.numerics.problem import Problem, solve
from jaxeos.numerics.scalar_root import find_root
from jaxeos.numerics.status import Outcome
from jaxeos.properties.crystals import liquid_root
from jaxeos.properties.isotherm import Isotherm
from jaxeos.properties.phase import Solved
from jaxeos.properties.solids import (
    ATMOSPHERE,
    Fusion,
    Solid,
    component_of,
    place_among,
    read_solid,
)
from jaxeos.properties.states import STATE, State

# The ln x at which the search starts: any solute is infinitely dilute there.
_DILUTE = -40.0
# Above this ln x a solute feels itself, and steps are kept to `_LONGEST_STEP`, so that the search
# does not pass over the first saturated liquid into a miscibility gap.
_FELT, _LONGEST_STEP = -9.0, 1.0
# In ln f. The last step is taken too, so the error left is about its square.
_TOLERANCE = 1e-8


class Solubility(Result):
    """The saturated `liquid`, and the `solid` with its constants and their source."""

    layout: ClassVar = Layout(
        {"x": "", "mass_fractions": "", "stable": "", **under("liquid", STATE)},
        usual=("x", "stable"),
        unprinted=("stable",),
        stability="stable",
    )

    liquid: State
    solid: Solid | tuple[Solid, ...]

    @property
    def T(self) -> jax.Array:
        return self.liquid.T

    @property
    def P(self) -> jax.Array:
        return self.liquid.P

    @property
    def x(self) -> jax.Array:
        """The mole fractions of all the model's components."""
        return self.liquid.x

    @property
    def mass_fractions(self) -> jax.Array:
        return self.liquid.mass_fractions

    @property
    def stable(self) -> jax.Array:
        """False where the liquid would oil out, or boil, before it is saturated."""
        return self.liquid.stable


@calculation(
    (("T",), ("T", "P")),
    Solubility.layout,
    composition="solvent",
    left_out=1,
    options={
        "solid": Option(
            "The crystal: NAME, or 'NAME; melting_T=80 degC; fusion_enthalpy=19 kJ/mol'.",
            read=read_solid,
            required=True,
        )
    },
)
def solubility(
    model: Model,
    solid: Solid | Sequence[Solid],
    *,
    T: Condition,
    P: Condition | None = None,
    solvent: Condition | None = None,
) -> Solubility:
    """The liquid that is saturated with `solid` at `T` (K) and `P` (Pa), or else at 1 atm.

    A mixed `solvent` has the mole fractions of the other components, in the model's order. Of
    several saturated liquids it is the most dilute. Above the melting point there is none. Many
    mixtures take one solid, or a list with one for each.
    """
    solid = tuple(solid) if isinstance(solid, list | tuple) else solid
    place, fusion = _solute(model, solid)
    pure = np.eye(len(model.components))[place]
    P = ATMOSPHERE if P is None else P
    T, P, solvent = broadcast(model, T=T, P=P, solvent=_with_no_solute(model, solvent, pure))
    try:
        shape = np.broadcast_shapes(T.shape, *map(np.shape, fusion))
    except ValueError:
        raise InputError(f"the solid's constants do not broadcast with {T.shape}") from None
    solvent, pure = (stretch(each, shape + pure.shape[-1:]) for each in (solvent, pure))
    fusion = Fusion(*(stretch(each, shape) for each in fusion))
    point = _Point(stretch(T, shape), stretch(P, shape), solvent, pure, fusion)
    problem: Any = _SaturationAtAnyDensity if model.fluid.has_density else _Saturation
    liquid, status = solve(problem(model.fluid), point)
    return Solubility(status, State(model, liquid, status), cast(Any, solid))


def _solute(model: Model, solid: Any) -> tuple[Any, Fusion]:
    """The solid's place among the components and its constants, or those of each mixture."""
    require_model(model)
    if len(model.components) < 2:
        raise InputError(f"a solubility needs a solvent in the model, beside {model.components[0]}")
    if not isinstance(solid, tuple):
        return component_of(model, solid), solid.fusion_in(model)
    mixtures = getattr(model, "mixtures", ())
    if len(solid) != len(mixtures) or not all(isinstance(each, Solid) for each in solid):
        each = f", or a list of one for each of the {len(mixtures)} mixtures" if mixtures else ""
        raise InputError(f"give one je.Solid{each}")
    places = [place_among(names, each.name) for names, each in zip(mixtures, solid, strict=True)]
    constants = [each.fusion_in(model) for each in solid]
    xp = jnp if is_traced(constants) else np
    return np.array(places), Fusion(*xp.asarray(constants).T)


def _with_no_solute(model: Model, solvent: Any, pure: np.ndarray) -> Any:
    """The solvent's mole fractions, with a zero in the solute's place."""
    count = len(model.components)
    if solvent is None and count > 2:
        raise InputError(
            f"a mixed solvent needs its mole fractions, solvent=[…]: one for each of "
            f"{', '.join(model.components)} but the solid"
        )
    fractions = np.ones(1) if solvent is None else in_si("solvent", solvent)
    if fractions.shape[-1:] not in ((count - 1,), (count,)):
        raise InputError(
            f"solvent must hold {count - 1} mole fractions on its last axis, one for each of "
            f"{', '.join(model.components)} but the solid; its shape is {fractions.shape}"
        )
    try:
        np.broadcast_shapes(fractions.shape[:-1], pure.shape[:-1])
    except ValueError:
        raise InputError(f"solvent is {fractions.shape}, and the mixtures {model.shape}") from None
    if fractions.shape[-1] == count:
        if not is_traced(fractions) and (fractions * pure > 0).any():
            raise InputError("solvent must hold none of the solid: leave its fraction out")
        return fractions
    places = np.arange(count - 1)
    spread = np.eye(count)[places + (places >= pure.argmax(-1)[..., None])]
    return (fractions[..., None] * spread).sum(-2)


class _Point(NamedTuple):
    T: jax.Array
    P: jax.Array
    solvent: jax.Array  # with a zero in the solute's place
    pure: jax.Array  # the solute alone
    fusion: Fusion

    def x(self, ln_x: jax.Array) -> jax.Array:
        """The liquid's mole fractions, at this ln x of the solute."""
        return jnp.exp(ln_x) * self.pure - jnp.expm1(ln_x) * self.solvent / self.solvent.sum()

    def of_solute(self, values: jax.Array) -> jax.Array:
        return jnp.where(self.pure > 0, values, 0.0).sum()


# From mole fractions and a start, or none, to a liquid's variables and an outcome.
_LiquidRoot = Callable[[jax.Array, jax.Array | None], tuple[jax.Array, jax.Array]]


class _Saturation(Problem):
    """The unknowns are the variables of the pure liquid solute and of the solution, and ln x."""

    solvers: ClassVar[tuple[str, ...]] = ("solubility",)

    fluid: Fluid

    def solubility(self, point: _Point) -> tuple[jax.Array, jax.Array]:
        def root(x: jax.Array, start: jax.Array | None) -> tuple[jax.Array, jax.Array]:
            found = liquid_root(self.fluid, point.T, point.P, x, start)
            # No vapour below an isotherm's loop has the ideal gas's ∂P/∂ρ.
            sure = found.converged & ((found.pivots[-1] > 1) | (not self.fluid.has_density))
            return found.value, jnp.where(sure, Outcome.OK, Outcome.NOT_CONVERGED)

        return self._search(point, root)

    def _search(self, point: _Point, root: _LiquidRoot) -> tuple[jax.Array, jax.Array]:
        """Add solute until the liquid is saturated: Newton's method in ln x, within a bracket."""
        melted = point.fusion.ln_ideal_solubility(point.T, point.P) > 0
        melt, of_melt = root(point.pure, None)
        ln_f_solid = self._solid(melt, point)[0]

        def newton_step(ln_x: jax.Array, last: tuple) -> tuple[jax.Array, tuple]:
            variables, outcome = root(point.x(ln_x), last[0][:-1])
            unknowns = jnp.append(variables, ln_x)
            residuals, jacobian = with_jacobian(
                lambda at: self._solution(at, ln_f_solid, point), unknowns
            )
            step, pivots = eliminate(jacobian, -residuals)
            # Inside a miscibility gap the fugacity falls as solute is added: go on through it.
            onward = jnp.where(pivots[-1] > 0, step[-1], -residuals[-1] * jnp.inf)
            onward = jnp.minimum(onward, jnp.maximum(_FELT - ln_x, 0) + _LONGEST_STEP)
            saturated = jnp.abs(residuals[-1]) < _TOLERANCE
            # At a critical solution point the derivative vanishes, and a step would only add noise.
            unknowns += jnp.where(saturated & (pivots[-1] > 1e-3), step, 0.0)
            has_ended = saturated | (outcome != Outcome.OK) | (of_melt != Outcome.OK) | melted
            outcome = jnp.where(has_ended, outcome, Outcome.NOT_CONVERGED)
            return jnp.where(has_ended, 0.0, onward), (unknowns, outcome)

        dilute = jnp.full((), _DILUTE)
        start = jnp.append(self.fluid.phase_start(point.T, point.P, point.x(dilute), True), dilute)
        unknowns, outcome = find_root(
            newton_step,
            dilute,
            (start, of_melt),
            step_size=5 * _LONGEST_STEP,
            bounds=(-jnp.inf, 0.0),
            tolerance=1e-14,
            by_newton=True,
        ).memory
        unknowns = jnp.concatenate([melt, unknowns[:-1], jnp.minimum(unknowns[-1:], 0.0)])
        outcome = jnp.where(of_melt == Outcome.OK, outcome, of_melt)
        return unknowns, jnp.where(melted, Outcome.NO_SOLUTION, outcome)

    def accepts(self, point: _Point) -> jax.Array:
        fusion = point.fusion
        finite = jnp.isfinite(fusion.cp + fusion.volume) & (point.of_solute(point.solvent) == 0)
        return finite & make_sense(point.solvent, point.T, point.P, fusion.T, fusion.enthalpy)

    def residuals(self, unknowns: jax.Array, point: _Point) -> jax.Array:
        size = len(unknowns) // 2
        ln_f_solid, of_melt = self._solid(unknowns[:size], point)
        return jnp.concatenate([of_melt, self._solution(unknowns[size:], ln_f_solid, point)])

    def report(self, unknowns: jax.Array, point: _Point) -> Solved:
        variables = unknowns[len(unknowns) // 2 : -1]
        return Solved.of(self.fluid, point.T, point.P, point.x(unknowns[-1]), variables)

    def _solid(self, melt: jax.Array, point: _Point) -> tuple[jax.Array, jax.Array]:
        """The crystal's ln f, and the residuals of its supercooled liquid."""
        T, P, _, pure, fusion = point
        ln_f, residuals = self.fluid.phase(T, P, pure, melt, True)
        return point.of_solute(ln_f) + fusion.ln_ideal_solubility(T, P), residuals

    def _solution(self, unknowns: jax.Array, ln_f_solid: jax.Array, point: _Point) -> jax.Array:
        """The liquid's residuals, and then by how much it is supersaturated in ln f."""
        variables, ln_x = unknowns[:-1], unknowns[-1]
        ln_f_over_x, residuals = self.fluid.phase(point.T, point.P, point.x(ln_x), variables, True)
        return jnp.append(residuals, ln_x + point.of_solute(ln_f_over_x) - ln_f_solid)


class _SaturationAtAnyDensity(_Saturation):
    """Near a solvent's critical point, or its spinodal, each density root must be bracketed."""

    solvers: ClassVar = ("solubility", "solubility_in_a_light_fluid")

    fluid: EquationOfState

    def solubility_in_a_light_fluid(self, point: _Point) -> tuple[jax.Array, jax.Array]:
        def root(x: jax.Array, _: jax.Array | None) -> tuple[jax.Array, jax.Array]:
            return Isotherm(self.fluid, point.T, x).bracketed_root(point.P, True)

        return self._search(point, root)
