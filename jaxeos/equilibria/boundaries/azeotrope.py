"""`azeotrope`: where a binary boils without changing its composition, as one liquid or as two."""

from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.calculation.conditions import Condition, broadcast, make_sense, one_of
from jaxeos.calculation.description import T_OR_P, calculation
from jaxeos.calculation.layout import Layout, under
from jaxeos.calculation.results import Result
from jaxeos.equilibria.boundaries.bubble_dew import bubble_point
from jaxeos.equilibria.critical.binary_liquid import LEAST_GAP, fractions, require_binary
from jaxeos.models.fluid import Fluid
from jaxeos.models.model import Model
from jaxeos.numerics.newton import Root, choose, iterate, newton
from jaxeos.numerics.points import frozen, is_traced
from jaxeos.numerics.problem import Problem, solve
from jaxeos.numerics.status import Outcome
from jaxeos.properties.phase import Solved
from jaxeos.properties.states import STATE, State
from jaxeos.stability.identification import DISTINCT, density_difference

# The bubble curve is computed at this many logits, ln(x₁/x₂): 0.2 apart at the centre, out to ±14.
_NODES = 33


class Azeotrope(Result):
    """A `vapor` at `T` (K) and `P` (Pa), and the liquids that it condenses to.

    If it is `heterogeneous`, `second_liquid` is the one richer in the first component; if not, it
    is `liquid` again.
    """

    layout: ClassVar = Layout(
        {
            "T": "K",
            "P": "Pa",
            **under("liquid", STATE),
            **under("vapor", STATE),
            **under("second_liquid", STATE),
            "heterogeneous": "",
        },
        usual=("T", "P", "vapor.x", "liquid.x", "second_liquid.x", "heterogeneous"),
        names={"vapor.x": "y", "liquid.x": "x", "second_liquid.x": "second_x"},
    )

    liquid: State
    second_liquid: State
    vapor: State

    @property
    def T(self) -> jax.Array:
        return self.vapor.T

    @property
    def P(self) -> jax.Array:
        return self.vapor.P

    @property
    def heterogeneous(self) -> jax.Array:
        first, second = self.liquid.x, self.second_liquid.x
        xp = jnp if is_traced(first) else np
        return xp.asarray(second)[..., 0] - xp.asarray(first)[..., 0] > 1e-9


@calculation(T_OR_P, Azeotrope.layout, components=2)
def azeotrope(model: Model, *, T: Condition | None = None, P: Condition | None = None) -> Azeotrope:
    """The azeotrope of a binary at `T` (K) or at `P` (Pa), or the status `no_solution`.

    Of two, it is the heterogeneous one, or else the one poorer in the first component.
    """
    require_binary(model, "azeotrope")
    name, value = one_of(T=T, P=P)
    given, _ = broadcast(model, **{name: value}, x=[0.5, 0.5])
    x = 1 / (1 + np.exp(np.outer(_logits(), [-1, 1])))
    points = bubble_point(frozen(model).with_new_axis(), **{name: frozen(given)[..., None]}, x=x)
    T_or_P, (liquid, vapor) = (
        points.P if name == "T" else points.T,
        (points.liquid._solved, points.vapor._solved),
    )
    curve = _BubbleCurve(points.status.code, T_or_P, vapor.x, liquid.variables, vapor.variables)
    phases, status = solve(_Azeotrope(model.fluid, name == "T"), (given, curve))
    return Azeotrope(status, *(State(model, phase, status) for phase in phases))


def _logits() -> np.ndarray:
    return 1.1 * np.sinh(np.linspace(-3.25, 3.25, _NODES))


class _BubbleCurve(NamedTuple):
    """The bubble points at `_logits`, stable or not."""

    outcome: jax.Array
    T_or_P: jax.Array
    y: jax.Array
    liquid: jax.Array
    vapor: jax.Array


Conditions = tuple[jax.Array, _BubbleCurve]


class _Azeotrope(Problem):
    """The unknowns are three phases' variables, their three logits, and ln P or ln T.

    A homogeneous azeotrope carries its liquid twice, so that one system serves both kinds.
    """

    solvers: ClassVar = ("azeotrope",)

    fluid: Fluid
    at_temperature: bool = eqx.field(static=True)

    def azeotrope(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        given, curve = conditions
        nodes, in_liquid = jnp.arange(_NODES), jnp.asarray(_logits())
        in_vapor = jnp.log(curve.y[:, 0] / curve.y[:, 1])
        enriched = in_vapor - in_liquid
        crossing = enriched[:-1] * enriched[1:] < 0
        splits, left, right = _fold(in_vapor)

        def try_next(carry: tuple) -> tuple[tuple, jax.Array]:
            """Seek three phases if the liquid splits; then one liquid, outside their gap."""
            two_liquids, (low, high), _, _ = carry
            outside = crossing & ~((in_liquid[:-1] >= low) & (in_liquid[1:] <= high))
            node = jnp.argmax(outside)
            node += jnp.abs(enriched[node + 1]) < jnp.abs(enriched[node])
            first, second = choose(two_liquids, (left, right), (node, node))
            scalars = in_liquid[first], in_liquid[second], in_vapor[first]
            of_phases = curve.liquid[first], curve.liquid[second], curve.vapor[first]
            start = jnp.concatenate(
                [*of_phases, jnp.stack([*scalars, jnp.log(curve.T_or_P[first])])]
            )
            wanted = two_liquids | outside.any()
            root = self._refine(start, given, two_liquids, jnp.where(wanted, 50, 0))

            one, other, vapor = root.value[-4:-1]
            gap = jnp.where(other - one > LEAST_GAP, jnp.stack([one, other]), jnp.nan)
            azeotropic = jnp.where(
                two_liquids, (gap[0] < vapor) & (vapor < gap[1]), ~((low < one) & (one < high))
            )
            outcome = jnp.where(azeotropic, Outcome.OK, Outcome.NO_SOLUTION)
            sound = root.converged & (two_liquids == jnp.isfinite(gap[0]))
            outcome = jnp.where(sound, outcome, Outcome.NOT_CONVERGED)
            outcome = jnp.where(wanted, outcome, Outcome.NO_SOLUTION).astype(int)
            go_on = two_liquids & (outcome == Outcome.NO_SOLUTION)
            return (jnp.array(False), gap, root.value, outcome), go_on

        blank = jnp.zeros(3 * curve.liquid.shape[1] + 4)
        begin = splits, jnp.full(2, jnp.nan, float), blank, jnp.zeros_like(nodes[0])
        *_, unknowns, outcome = iterate(try_next, begin, 2)
        has_no_curve = (outcome == Outcome.NO_SOLUTION) & jnp.all(
            curve.outcome == Outcome.NOT_CONVERGED
        )
        return unknowns, jnp.where(has_no_curve, Outcome.NOT_CONVERGED, outcome)

    def accepts(self, conditions: Conditions) -> jax.Array:
        return make_sense(jnp.ones(1), conditions[0])

    def residuals(self, unknowns: jax.Array, conditions: Conditions) -> jax.Array:
        return self._residuals(unknowns, conditions[0], unknowns[-3] - unknowns[-4] > LEAST_GAP)

    def report(self, unknowns: jax.Array, conditions: Conditions) -> list[Solved]:
        return [Solved.of(self.fluid, *phase) for phase in self._phases(unknowns, conditions[0])]

    def _phases(self, unknowns: jax.Array, given: jax.Array) -> list[tuple[jax.Array, ...]]:
        T_or_P = jnp.exp(unknowns[-1])
        T, P = (given, T_or_P) if self.at_temperature else (T_or_P, given)
        of_phases = jnp.split(unknowns[:-4], 3)
        return [(T, P, fractions(unknowns[k - 4]), of_phases[k]) for k in range(3)]

    def _residuals(
        self, unknowns: jax.Array, given: jax.Array, two_liquids: jax.Array
    ) -> jax.Array:
        ln_f, of_phases = [], []
        for slot, (T, P, x, variables) in enumerate(self._phases(unknowns, given)):
            ln_ratios, residuals = self.fluid.phase(T, P, x, variables, slot < 2)
            ln_f.append(ln_ratios + jnp.log(x))
            of_phases.append(residuals)
        first, second = ln_f[0] - ln_f[2], ln_f[1] - ln_f[2]
        closure = jnp.where(two_liquids, first[1] - second[1], unknowns[-2] - unknowns[-4])
        equalities = jnp.stack([first[0] - first[1], second[0] - second[1], closure, first[1]])
        return jnp.concatenate([*of_phases, equalities])

    def _refine(
        self, start: jax.Array, given: jax.Array, two_liquids: jax.Array, limit: jax.Array
    ) -> Root:
        """Each liquid stays stable to diffusion, and the vapour must end the least dense."""
        root = newton(
            lambda unknowns: self._residuals(unknowns, given, two_liquids),
            start,
            limit=limit,
            longest_step=jnp.append(jnp.ones(len(start) - 1), 1.0 if self.at_temperature else 0.05),
            admissible=lambda pivots: jnp.all(pivots[:-2] > 0),
        )
        first, second, vapor = jnp.split(root.value[:-4], 3)
        differences = [density_difference(self.fluid, each, vapor) for each in (first, second)]
        distinct = jnp.minimum(*differences) > DISTINCT
        return root._replace(converged=root.converged & distinct)


def _fold(in_vapor: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Whether the liquid splits, and the nodes just outside its likely gap.

    Over a stable liquid y₁ rises with x₁ (Konovalov's rule), so a split is a break in that rise.
    """
    steps = jnp.arange(_NODES - 1)
    rises = in_vapor[1:] > in_vapor[:-1]
    breaks = ~rises & (steps > jnp.argmax(rises)) & (steps < jnp.max(steps * rises))
    top, bottom = jnp.argmax(breaks), jnp.max(steps * breaks) + 1
    middle = (in_vapor[top] + in_vapor[bottom]) / 2
    below = (steps < top) & (in_vapor[:-1] <= middle)
    above = (steps >= bottom) & (in_vapor[1:] >= middle)
    left = jnp.where(below.any(), jnp.max(steps * below), jnp.argmax(rises))
    right = jnp.where(above.any(), jnp.argmax(above), jnp.max(steps * rises)) + 1
    return breaks.any(), left, right
