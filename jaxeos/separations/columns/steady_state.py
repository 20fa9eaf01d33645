"""Bring a column to its steady state by pseudo-transient continuation (Kelley and Keyes 1998).

Each step is Newton's on a column whose stages hold some liquid: an implicit step in time. The steps
lengthen while little changes, and end as Newton's on the steady state. So the search follows a
start-up of the real column, which needs no good start.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.newton import choose, iterate
from jaxeos.numerics.status import Outcome
from jaxeos.numerics.tridiagonal import Steps, steps
from jaxeos.separations.columns.specifications import RATIOS, Products, Specifications
from jaxeos.separations.columns.stages import Conditions, Stage, Tower
from jaxeos.separations.columns.start import Start
from jaxeos.separations.liquids import TwoLiquids
from jaxeos.stability.phases import largest, ln_normalized
from jaxeos.stability.surface import Surface

# In every residual, and in that of the step before, if the last is larger than the first of these.
_TOLERANCES = 2e-11, 1e-9
# A column this near to its steady state shows what its flows do to its products.
_ROUGH_TOLERANCE = 1e-7
# In logits. This near to the specifications, they replace the flows that were held.
_NEAR = 0.02
# The longest step: in a mole fraction, in ln T, in a density's variable, in ln of a ratio.
_IN_FRACTION, _IN_LN_T, _IN_VARIABLES, _IN_RATIOS = 0.7, 0.15, 1.0, 1.0
_AIM = 0.7  # the share of the longest step that a step in time should take
# Beyond these, ln of a ratio is as good as total reflux or none, and a product's logit as none.
_LARGEST_RATIO, _LARGEST_LOGIT = 6.5, 14.0
# In the flow through a stage, over the step in time: the first, the extremes, and one that holds a
# profile still.
_FIRST_HOLDUP, _HOLDUPS, _STILL = 0.03, (1e-12, 10.0), 1e-4


class Point(NamedTuple):
    unknowns: jax.Array
    ln_ratios: jax.Array


class _Control(NamedTuple):
    """A search in the held flows for the specifications, by Newton's method with backtracking."""

    held: jax.Array
    best: jax.Array  # the held flows with the least error
    error: jax.Array
    reach: jax.Array  # the longest step to take from there
    is_near: jax.Array

    @property
    def has_stalled(self) -> jax.Array:
        return self.reach < 1e-7


class _Search(NamedTuple):
    point: Point
    error: jax.Array
    holdup: jax.Array
    control: _Control
    outcome: jax.Array


def steady_state(
    tower: Tower,
    specified: Specifications,
    given: Conditions,
    first: Start,
    pace: jax.Array,
    limit: jax.Array,
) -> tuple[Point, jax.Array]:
    """`pace` scales the longest step."""

    def advance(old: _Search) -> tuple[_Search, jax.Array]:
        point, control = _with_liquids_flashed(tower, given, old.point), old.control
        found = steps(tower.chain(given, old.holdup), *point)
        true, held = (
            Border.of(tower, specified, names, given, point, found)
            for names in (specified.names, specified.held)
        )
        error = found.error.max()
        true = true._replace(values=true.values - specified.goals(given))
        worst = jnp.maximum(error, largest(true.values))
        solved = (worst < _TOLERANCES[0]) | (jnp.maximum(worst, old.error) < _TOLERANCES[1])
        if specified.held != specified.names:
            is_steady = jnp.maximum(error, largest(held.values - control.held)) < _ROUGH_TOLERANCE
            control = choose(
                is_steady & ~control.is_near, _adjusted(control, true, held, specified), control
            )
        border = choose(control.is_near, true, held._replace(values=held.values - control.held))
        moved, change = _stepped(tower, point, found, border.step(), pace)
        holdup = _next_holdup(old, worst, change)
        has_run_away = largest(moved.ln_ratios) > 3 * _LARGEST_RATIO
        is_infeasible = (control.has_stalled & ~control.is_near) | (has_run_away & first.is_short)
        is_sound = found.pivots[:, : tower.unflat(jnp.arange(tower.size)).of_liquid.size].min() > 0
        outcome = jnp.select(
            [solved & is_sound, is_infeasible],
            [Outcome.OK, Outcome.NO_SOLUTION],
            Outcome.NOT_CONVERGED,
        )
        goes_on = ~(solved | is_infeasible | has_run_away) & jnp.isfinite(change + error)
        return _Search(choose(solved, point, moved), worst, holdup, control, outcome), goes_on

    is_direct, far = jnp.array(specified.held == specified.names), jnp.array(jnp.inf)
    control = _Control(first.held, first.held, far, jnp.ones(()), is_direct)
    searching = jnp.asarray(Outcome.NOT_CONVERGED, int)
    begin = _Search(Point(*first[:2]), far, _FIRST_HOLDUP / pace, control, searching)
    last = iterate(advance, begin, limit)
    return last.point, last.outcome


def _next_holdup(old: _Search, error: jax.Array, change: jax.Array) -> jax.Array:
    """In a perfect split, a profile shifts along the stages for the least imbalance. Each shift
    leaves residuals that are far larger than that, so it is held still."""
    is_balanced = old.holdup * change < 10 * _TOLERANCES[0]
    is_shifting = is_balanced & (error > old.error / 2) & (old.holdup < _STILL / 1e3)
    is_shifting &= (30 * old.holdup < error) & (error < 0.3)
    factor = jnp.clip(change / _AIM, jnp.where(is_balanced, 0.4, 0.1), 4.0)
    usual = jnp.clip(old.holdup * factor, *_HOLDUPS)
    return jnp.where(is_shifting, _STILL, usual)


class Border(NamedTuple):
    """Two measures of the products, and how the stages' steps and the two ratios move them."""

    values: jax.Array
    drift: jax.Array
    by_ratios: jax.Array

    @classmethod
    def of(
        cls,
        tower: Tower,
        specified: Specifications,
        names: tuple[str, ...],
        given: Conditions,
        point: Point,
        found: Steps,
    ) -> "Border":
        def measure(ends: jax.Array) -> jax.Array:
            top, bottom = ends[:-2].reshape(2, -1)
            return specified.measure(names, Products.of(tower, top, bottom, ends[-2:]), given)

        def at_ends(rows: jax.Array, last: jax.Array) -> jax.Array:
            return jnp.concatenate([rows[0], rows[-1], last])

        values, jacobian = with_jacobian(measure, at_ends(*point), at_once=True)
        drift = jacobian @ at_ends(found.own, jnp.zeros(2))
        return cls(values, drift, jacobian @ at_ends(found.by_shared, jnp.eye(2)))

    def step(self) -> jax.Array:
        """In ln of the ratios, to bring the values to zero. Cramer's rule needs no pivot."""
        (a, b), (c, d) = self.by_ratios
        return jnp.array([[-d, b], [c, -a]]) @ (self.values + self.drift) / (a * d - b * c)


def _adjusted(control: _Control, true: Border, held: Border, specified: Specifications) -> _Control:
    error = jnp.sqrt(true.values @ true.values)
    step = held.by_ratios @ true._replace(drift=jnp.zeros(2)).step()
    is_better = (error < control.error * (1 - 1e-4)) & jnp.isfinite(step.sum())
    reach = jnp.where(is_better, jnp.minimum(2 * control.reach, 1.0), control.reach / 3)
    step = jnp.where(is_better, step, (control.held - control.best) / 3)
    step /= jnp.maximum(largest(step) / reach, 1.0)
    best, least = choose(is_better, (control.held, error), (control.best, control.error))
    limits = jnp.array(
        [_LARGEST_RATIO if name in RATIOS else _LARGEST_LOGIT for name in specified.held]
    )
    is_at_a_limit = jnp.any((jnp.abs(best) > limits) & (step * best > 0.1))
    reach = jnp.where(is_at_a_limit, 0.0, jnp.minimum(reach, 3 * largest(step)))
    return _Control(best + step, best, least, reach, error < _NEAR)


def _stepped(
    tower: Tower, point: Point, found: Steps, of_ratios: jax.Array, pace: jax.Array
) -> tuple[Point, jax.Array]:
    """The next point, and how large the whole step is beside the longest that may be taken."""

    def size(row: tuple) -> jax.Array:
        at, step = tower.unflat(row[0]), tower.unflat(row[1] + row[2] @ of_ratios)
        fractions = jnp.hstack([jnp.exp(at.ln_x) * step.ln_x, jnp.exp(at.ln_y) * step.ln_y])
        densities = tower.liquid.phases(at.ln_x, step.of_liquid).variables[:, -1], step.of_vapor[-1]
        parts = (
            fractions / _IN_FRACTION,
            step.ln_T / _IN_LN_T,
            jnp.hstack(densities) / _IN_VARIABLES,
        )
        return largest(jnp.hstack(parts))

    rows = point.unknowns, found.own, found.by_shared
    change = jnp.maximum(jax.lax.map(size, rows).max(), largest(of_ratios) / _IN_RATIOS) / pace
    share = 1 / jnp.maximum(change, 1.0)

    def moved(row: tuple) -> jax.Array:
        at, step = tower.unflat(row[0]), tower.unflat(share * (row[1] + row[2] @ of_ratios))
        return Stage(
            of_liquid=at.of_liquid + jnp.clip(step.of_liquid, -2.0, 2.0),
            of_vapor=at.of_vapor + jnp.clip(step.of_vapor, -2.0, 2.0),
            h_vapor=at.h_vapor + step.h_vapor,
            ln_y=_moved_fractions(at.ln_y, step.ln_y),
            ln_x=_moved_fractions(at.ln_x, step.ln_x),
            L=jnp.maximum(at.L + step.L, at.L / 5),
            ln_T=at.ln_T + step.ln_T,
            V=jnp.maximum(at.V + step.V, at.V / 5),
        ).flat()

    return Point(jax.lax.map(moved, rows), point.ln_ratios + share * of_ratios), change


def _moved_fractions(ln_fractions: jax.Array, relative_step: jax.Array) -> jax.Array:
    """The balances are linear in the fractions. One that would turn negative only shrinks:
    tenfold, or a millionfold if it is too scarce to affect the others."""
    least = jnp.where(ln_fractions < -20.0, 1e-6, 0.1)
    return ln_normalized(ln_fractions + jnp.log(jnp.maximum(1 + relative_step, least)))


def _with_liquids_flashed(tower: Tower, given: Conditions, point: Point) -> Point:
    if not isinstance(tower.liquid, TwoLiquids):
        return point

    def flashed(row: tuple) -> jax.Array:
        at, P = tower.unflat(row[1]), given.P + row[0] * given.pressure_drop
        surface = Surface(tower.fluid, jnp.exp(at.ln_T), P)
        return at._replace(of_liquid=tower.liquid.flashed(surface, at.ln_x, at.of_liquid)).flat()

    return point._replace(unknowns=jax.lax.map(flashed, (jnp.arange(tower.count), point.unknowns)))
