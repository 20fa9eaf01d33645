"""`cloud_point`: the temperature at which a binary liquid starts to split into two."""

import math
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.calculation.conditions import Condition, broadcast, make_sense
from jaxeos.calculation.description import calculation
from jaxeos.calculation.layout import Layout, under
from jaxeos.calculation.results import Result
from jaxeos.equilibria.critical.binary_liquid import (
    LEAST_GAP,
    LEAST_LIQUID,
    BinaryLiquid,
    frozen,
    liquid_share,
    require_binary,
)
from jaxeos.equilibria.critical.points import COLDEST, HOTTEST, KIND, MIXING
from jaxeos.equilibria.flash import flash
from jaxeos.errors import InputError, unknown
from jaxeos.models.fluid import Fluid
from jaxeos.models.model import Model
from jaxeos.numerics.newton import choose, iterate, newton
from jaxeos.numerics.points import rearrange
from jaxeos.numerics.problem import Problem, solve
from jaxeos.numerics.scalar_root import find_zero
from jaxeos.numerics.status import Outcome
from jaxeos.properties.phase import Solved
from jaxeos.properties.states import STATE, State, evaluate

_TEMPERATURES = (48, 24, 24)  # in each row of flashes
# A logit beyond this is of a phase so pure that its equations are linear.
_DILUTE = 25.0
_NEAR = 1e-6  # a last step of Newton's method, which leaves an error of about its square
# In logits from the critical composition. The critical expansion is a start up to the first, with
# an error of the distance squared. Within the second that is less than the tie line's rounding
# error, which grows as one over the distance cubed.
_NEARLY_CRITICAL, _CRITICAL = 0.2, 4e-3


class CloudPoint(Result):
    """At `T` (K) the `liquid` meets the first trace of another, its `shadow`."""

    layout: ClassVar = Layout(
        {"T": "K", **under("liquid", STATE), **under("shadow", STATE)}, usual=("T", "shadow.x")
    )

    liquid: State
    shadow: State

    @property
    def T(self) -> jax.Array:
        return self.liquid.T


@calculation((("P",),), CloudPoint.layout, composition="x", components=2, options={"kind": KIND})
def cloud_point(
    model: Model,
    *,
    P: Condition,
    x: Condition | None = None,
    w: Condition | None = None,
    kind: str = "upper",
) -> CloudPoint:
    """Where a binary liquid of mole fractions `x` clouds at `P` (Pa), between 150 and 900 K.

    It clouds on cooling through an `"upper"` point, and on heating through a `"lower"` one. Of
    several, this is the highest upper or the lowest lower one.
    """
    require_binary(model, "cloud_point")
    if kind not in MIXING:
        raise InputError(unknown("kind", str(kind), MIXING))
    P, x = broadcast(model, P=P, x=x, w=w)
    survey = _last_split(frozen(model), frozen(P), frozen(x), MIXING[kind])
    phases, status = solve(_Cloud(model.fluid), (P, x, survey))
    return CloudPoint(status, *(State(model, phase, status) for phase in phases))


class _Survey(NamedTuple):
    """Two liquids that a little more heating, or cooling, makes one. T is NaN if there are none."""

    T: jax.Array
    onward: jax.Array  # the step in ln T to the next flash, which found one liquid
    liquids: list[tuple[jax.Array, jax.Array]]  # the mole fractions and the unknowns of each


def _last_split(model: Model, P: jax.Array, x: jax.Array, mixing: float) -> _Survey:
    """Rows of flashes, each between the two of the row before at which the split last closed."""
    start: Any = np.full(P.shape, COLDEST if mixing > 0 else HOTTEST)
    span = mixing * math.log(HOTTEST / COLDEST)
    for row, count in enumerate(_TEMPERATURES):
        steps, span = np.exp(np.linspace(0, span, count)), span / (count - 1)
        T = rearrange(lambda xp, start, steps: start[..., None] * steps, start, steps)
        splits = flash(model.with_new_axis(), T=T, P=P[..., None], z=x[..., None, :])
        lighter, denser, _ = splits.phases
        node = rearrange(_closing, splits.n_phases, evaluate(liquid_share, lighter), row > 0)
        start = rearrange(_at_node, T, node)
    liquids = [(phase.x, phase._solved.unknowns) for phase in (lighter, denser)]
    onward: Any = np.full(P.shape, span)
    return _Survey(start, onward, jax.tree.map(lambda a: rearrange(_at_node, a, node), liquids))


def _closing(xp: Any, n_phases: Any, share: Any, is_bracketed: Any) -> Any:
    """In each row, the last place with two liquids that is followed by one; or −1."""
    following, after = n_phases[..., 1:], xp.roll(n_phases, -2, axis=-1)[..., :-1]
    whole = xp.where(following == 0, after, following) == 1  # past a flash that failed
    closing = ((n_phases == 2) & (share > LEAST_LIQUID))[..., :-1] & (whole | is_bracketed)
    return xp.where(closing, xp.arange(closing.shape[-1]), -1).max(axis=-1)


def _at_node(xp: Any, values: Any, node: Any) -> Any:
    index = node.reshape(node.shape + (1,) * (values.ndim - node.ndim))
    chosen = xp.take_along_axis(values, xp.maximum(index, 0), node.ndim)
    return xp.where(index < 0, xp.nan, chosen).squeeze(node.ndim)


Conditions = tuple[jax.Array, jax.Array, _Survey]


class _Cloud(Problem):
    """The unknowns are both liquids' own, the shadow's logit, and ln T."""

    attempts: ClassVar = ("cloud_point", "cloud_point_near_the_critical_one")

    fluid: Fluid

    def cloud_point(self, conditions: Conditions) -> tuple[jax.Array, jax.Array]:
        """Follow the last tie line that the survey found, until one of its ends is the feed."""
        P, x, survey = conditions
        feed = _logit(x)

        def inside(ln_T: jax.Array, known: tuple) -> tuple[jax.Array, tuple]:
            """Start from a tie line that holds the feed: a shorter one may be unstable here."""
            tie = _follow(BinaryLiquid(self.fluid, jnp.exp(ln_T), P), known[1], x)
            depth = jnp.tanh(feed - tie[-2]) * jnp.tanh(tie[-1] - feed)
            return depth, (tie, jnp.where(depth > 0, tie, known[1]))

        compositions, own = zip(*survey.liquids, strict=True)
        start = jnp.hstack([*own, *map(_logit, compositions)])
        # The flash overlooks a split that gains little for each mole, as a dilute polymer's does.
        stride = 8 * survey.onward
        zero = find_zero(inside, jnp.log(survey.T), (start, start), stride=stride, reach=80)
        ln_T, (tie, _), outcome = zero

        liquids, ends = jnp.split(tie[:-2], 2), tie[-2:]
        swap = jnp.abs(ends[1] - feed) < jnp.abs(ends[0] - feed)
        liquids, shadow = choose(swap, (liquids[::-1], ends[0]), (liquids, ends[1]))
        failure = jnp.where(jnp.isnan(survey.T), Outcome.NO_SOLUTION, Outcome.NOT_CONVERGED)
        unknowns = jnp.concatenate([*liquids, jnp.stack([shadow, ln_T])])
        found = (outcome == Outcome.OK) & (jnp.abs(shadow - feed) > 10 * _CRITICAL)
        return unknowns, jnp.where(found, Outcome.OK, failure)

    def cloud_point_near_the_critical_one(
        self, conditions: Conditions
    ) -> tuple[jax.Array, jax.Array]:
        """There the thermodynamic factor is a parabola, and the tie line is centred on its dip."""
        P, x, survey = conditions
        feed = _logit(x)

        def instability(ln_T: jax.Array, middle: jax.Array) -> tuple[jax.Array, jax.Array]:
            liquid = BinaryLiquid(self.fluid, jnp.exp(ln_T), P)
            dip = liquid.dip_near(middle)
            factor = liquid.factor(*liquid.settle(_spinodal(dip.logit, feed)))
            return jnp.where(jnp.isnan(dip.depth), jnp.nan, -factor), dip.logit

        start, stride = jnp.log(survey.T), 8 * survey.onward
        ln_T, middle, outcome = find_zero(
            instability, start, feed, stride=stride, reach=80, tolerance=1e-13
        )
        liquid, shadow = BinaryLiquid(self.fluid, jnp.exp(ln_T), P), 2 * middle - feed
        own = jax.vmap(liquid.settle)(jnp.stack([feed, shadow]))[1]
        expanded = jnp.concatenate([own.ravel(), jnp.stack([shadow, ln_T])])

        distance = jnp.abs(middle - feed)
        root = newton(
            lambda unknowns: self._equal_fugacities(unknowns, conditions),
            expanded,
            limit=jnp.where(distance > _CRITICAL, 6, 0),
            longest_step=distance / 2,
        )
        mismatch = self._equal_fugacities(root.value, conditions)
        found = (outcome == Outcome.OK) & (distance < _NEARLY_CRITICAL)
        found &= (jnp.abs(mismatch).max() < 1e-8) & (jnp.abs(root.value[-2] - shadow) <= distance)
        return root.value, jnp.where(found, Outcome.OK, Outcome.NOT_CONVERGED)

    def accepts(self, conditions: Conditions) -> jax.Array:
        P, x, _ = conditions
        return make_sense(x, P)

    def residuals(self, unknowns: jax.Array, conditions: Conditions) -> jax.Array:
        is_critical = jnp.abs(unknowns[-2] - _logit(conditions[1])) <= 2 * _CRITICAL
        return jnp.where(
            is_critical,
            self._critical_expansion(unknowns, conditions),
            self._equal_fugacities(unknowns, conditions),
        )

    def _equal_fugacities(self, unknowns: jax.Array, conditions: Conditions) -> jax.Array:
        P, x, _ = conditions
        liquid = BinaryLiquid(self.fluid, jnp.exp(unknowns[-1]), P)
        return _tie_line(liquid, unknowns[:-2], _logit(x), unknowns[-2], x)

    def _critical_expansion(self, unknowns: jax.Array, conditions: Conditions) -> jax.Array:
        """The factor has no slope between the two liquids, and is zero on their spinodal."""
        P, x, _ = conditions
        liquid = BinaryLiquid(self.fluid, jnp.exp(unknowns[-1]), P)
        feed, shadow, (of_feed, of_shadow) = _logit(x), unknowns[-2], jnp.split(unknowns[:-2], 2)
        middle, of_middle = (feed + shadow) / 2, (of_feed + of_shadow) / 2
        slope = liquid.factor_and_slope(middle, of_middle)[1]
        factor = liquid.factor(_spinodal(middle, feed), _spinodal(of_middle, of_feed))
        own = liquid.residuals(feed, of_feed), liquid.residuals(shadow, of_shadow)
        return jnp.hstack([*own, slope, factor])

    def report(self, unknowns: jax.Array, conditions: Conditions) -> list[Solved]:
        P, x, _ = conditions
        liquid = BinaryLiquid(self.fluid, jnp.exp(unknowns[-1]), P)
        return list(map(liquid.solved, (_logit(x), unknowns[-2]), jnp.split(unknowns[:-2], 2)))


def _spinodal(middle: jax.Array, end: jax.Array) -> jax.Array:
    """Next to a critical point it lies 1/√3 of the way from a tie line's middle to its end."""
    return middle + (end - middle) / math.sqrt(3)


def _follow(liquid: BinaryLiquid, start: jax.Array, x: jax.Array) -> jax.Array:
    """The tie line near `start`, as both liquids' own unknowns and their logits; or NaN.

    A chain's thousands of segments magnify any error in its density, so the liquids are settled
    before each step in their compositions.
    """

    def advance(carry: tuple) -> tuple[tuple, jax.Array]:
        tie, settling, _ = carry
        pinned = settling & (np.arange(len(tie)) >= len(tie) - 2)
        root = newton(
            lambda at: jnp.where(pinned, at - tie, _tie_line(liquid, at[:-2], at[-2], at[-1], x)),
            tie,
            limit=jnp.where(settling, 10, 1),
            longest_step=jnp.maximum(0.7, (jnp.abs(tie) - _DILUTE) / 4),
            admissible=lambda pivots: jnp.all(pivots[:-1] > 0),
        )
        apart = (root.value[-2] - root.value[-1]) * jnp.sign(start[-2] - start[-1]) > LEAST_GAP
        sound = apart & jnp.where(settling, root.converged, root.pivots[0] > 0)
        found = sound & ~settling & (jnp.abs(root.value - tie).max() < _NEAR)
        return (root.value, ~settling, found), sound & ~found

    tie, _, found = iterate(advance, (start, jnp.array(True), jnp.array(False)), 60)
    return jnp.where(found, tie, jnp.nan)


def _tie_line(
    liquid: BinaryLiquid, own: jax.Array, one: jax.Array, other: jax.Array, x: jax.Array
) -> jax.Array:
    """The residuals of both liquids' own unknowns; then equal slopes, and equal tangents at `x`."""
    (first, of_first), (second, of_second) = map(liquid.phase, (one, other), jnp.split(own, 2))
    difference = first - second
    equalities = jnp.stack([difference[0] - difference[1], x @ difference])
    return jnp.concatenate([of_first, of_second, equalities])


def _logit(x: jax.Array) -> jax.Array:
    first, second = jnp.log(jnp.maximum(x, 1e-300))
    return first - second
