"""A column as a `Problem`."""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp

from jaxeos.numerics.newton import iterate
from jaxeos.numerics.problem import Problem
from jaxeos.numerics.status import Outcome
from jaxeos.numerics.tridiagonal import steps
from jaxeos.properties.phase import Solved
from jaxeos.separations.columns.specifications import (
    COMPOSITIONS,
    DECANTING,
    LEAST_DECANTED,
    Products,
    Specifications,
    decanted_share,
    product_rate,
)
from jaxeos.separations.columns.stages import Conditions, Stream, Tower
from jaxeos.separations.columns.start import start
from jaxeos.separations.columns.steady_state import Border, Point, steady_state
from jaxeos.separations.liquids import stability
from jaxeos.stability.identification import DISTINCT, density_difference

# The first reflux ratio, the longest step, and the most steps. Each search is slower than the last.
# The first starts low, so that of two ratios that give a purity it meets the cheaper.
_SEARCHES = (0.6, 1.0, 400), (3.0, 0.25, 1000), (12.0, 0.06, 2000)
# Of the total feed. A search that ends with less on some stage has found that it runs dry.
_DRY = 1e-9


class Report(NamedTuple):
    """Flows are over the total feed, and duties over that times `HEAT`."""

    ratios: jax.Array
    distillate: jax.Array
    bottoms: jax.Array
    draws: jax.Array
    duties: jax.Array
    L: jax.Array
    V: jax.Array
    x: jax.Array
    fractions: jax.Array
    liquids: list[Solved]
    vapor: Solved


class ColumnProblem(Problem):
    solvers: ClassVar = ("column",)

    tower: Tower
    specified: Specifications

    def column(self, given: Conditions) -> tuple[jax.Array, jax.Array]:
        def search(carry: tuple) -> tuple[tuple, jax.Array]:
            number, _, earlier = carry
            reflux_ratio, pace, limit = jnp.array(_SEARCHES)[number]
            first = start(self.tower, self.specified, given, reflux_ratio)
            point, outcome = steady_state(self.tower, self.specified, given, first, pace, limit)
            outcome = jnp.where((outcome == Outcome.NOT_CONVERGED) & (number > 0), earlier, outcome)
            return (number + 1, (point, first.is_short), outcome), outcome != Outcome.OK

        # Products and draws that exceed the feeds, or a purity of 1, have no logit.
        is_possible = jnp.isfinite(self.specified.goals(given).sum()) & (product_rate(given) > 0)
        blank = (
            Point(jnp.zeros((self.tower.count, self.tower.size)), jnp.zeros(2)),
            jnp.array(False),
        )
        begin = jnp.zeros((), int), blank, jnp.asarray(Outcome.NO_SOLUTION, int)
        searches = jnp.where(is_possible & self.accepts(given), len(_SEARCHES), 0)
        _, (point, is_short), outcome = iterate(search, begin, searches)
        return jnp.append(*point), self._checked(point, given, outcome, is_short)

    def _checked(
        self, point: Point, given: Conditions, outcome: jax.Array, is_short: jax.Array
    ) -> jax.Array:
        """Each stage must have a liquid and a vapour, and no other liquid may be about to form."""
        tower, is_solved = self.tower, outcome == Outcome.OK

        def check(row: tuple) -> jax.Array:
            at, P = tower.unflat(row[1]), given.P + row[0] * given.pressure_drop
            liquids = tower.liquid.phases(at.ln_x, at.of_liquid)
            T = jnp.where(is_solved, jnp.exp(at.ln_T), jnp.nan)
            test = stability(tower.fluid, T, P, liquids)
            is_distinct = (
                density_difference(tower.fluid, liquids.variables[0], at.of_vapor) > DISTINCT
            )
            is_dry = (at.L < _DRY) | ((at.V < _DRY) & (row[0] > 0))
            return jnp.stack([~(test.stable & is_distinct), test.unstable, is_dry])

        is_unsure, splits, is_dry = jax.lax.map(check, (jnp.arange(tower.count), point[0])).any(0)
        is_infeasible = ~is_solved & is_dry & is_short
        if DECANTING in self.specified.names:
            share = decanted_share(tower, tower.unflat(point.unknowns[0]))
            is_infeasible |= is_solved & (share < LEAST_DECANTED)
        return jnp.select(
            [is_solved & splits, is_solved & is_unsure, is_infeasible],
            [Outcome.TOO_MANY_PHASES, Outcome.NOT_CONVERGED, Outcome.NO_SOLUTION],
            outcome,
        )

    def accepts(self, given: Conditions) -> jax.Array:
        feeds, draws, last = given.feeds, given.draws, self.tower.count - 1
        stages = jnp.concatenate([feeds.stage, draws.stage])
        shares = [k for k, name in enumerate(self.specified.names) if name in COMPOSITIONS]
        positive = given.P, given.P + last * given.pressure_drop, given.efficiency, given.targets
        return (
            jnp.isfinite(sum(jnp.sum(each) for each in jax.tree.leaves(given)))
            & jnp.all(jnp.hstack(positive) > 0)
            & jnp.all(jnp.hstack([feeds.flows.ravel(), draws.rate, stages, last - stages]) >= 0)
            & jnp.all(stages == jnp.floor(stages))
            & jnp.all(given.targets[jnp.array(shares, int)] <= 1)
        )

    def residuals(self, unknowns: jax.Array, given: Conditions) -> jax.Array:
        rows, ratios = point = self._point(unknowns)
        products = Products.of(self.tower, rows[0], rows[-1], ratios)
        of_stages = self.tower.chain(given).residuals(*point)
        return jnp.append(of_stages, self.specified.residuals(products, given))

    def correction(self, unknowns: jax.Array, given: Conditions, residuals: jax.Array) -> jax.Array:
        point, (of_stages, of_specifications) = self._point(unknowns), self._point(residuals)
        found = steps(self.tower.chain(given), *point, of_stages)
        border = Border.of(self.tower, self.specified, self.specified.names, given, point, found)
        of_ratios = border._replace(values=of_specifications).step()
        return jnp.append(found.own + found.by_shared @ of_ratios, of_ratios)

    def report(self, unknowns: jax.Array, given: Conditions) -> Report:
        tower, (rows, ratios) = self.tower, self._point(unknowns)

        def visit(carry: tuple, row: Any) -> tuple[tuple, tuple]:
            (above, draws), (number, own, below) = carry, row
            at, P = tower.unflat(own), given.P + number * given.pressure_drop
            _, down, duty = tower.equations(given, number, at, above, Stream.of(below), ratios)
            T, liquids = jnp.exp(at.ln_T), tower.liquid.phases(at.ln_x, at.of_liquid)
            phases = [*zip(*liquids[1:], strict=True), (at.ln_y, at.of_vapor)]
            *of_liquids, vapor = (Solved.of(tower.fluid, T, P, jnp.exp(a), b) for a, b in phases)
            drawn = jnp.where(given.draws.is_vapor[:, None], vapor.x, jnp.exp(at.ln_x))
            draws += ((given.draws.stage == number) * given.draws.rate)[:, None] * drawn
            x = jnp.exp(down.ln_fractions)
            return (down, draws), (duty, at.L, at.V, x, liquids.fractions, of_liquids, vapor)

        chain, products = tower.chain(given), Products.of(tower, rows[0], rows[-1], ratios)
        top = Stream.of(chain.nothing), jnp.zeros((len(given.draws.rate), len(tower.decanted)))
        (_, draws), (duties, *profiles) = jax.lax.scan(visit, top, chain.rows(rows))
        has_ends = jnp.array([tower.condenser is not None, tower.has_reboiler])
        return Report(
            jnp.where(has_ends, jnp.exp(ratios), 0.0),
            jnp.exp(products.distillate),
            jnp.exp(products.bottoms),
            draws,
            jnp.where(has_ends, duties[jnp.array([0, -1])], 0.0),
            *profiles,
        )

    def _point(self, flat: jax.Array) -> Point:
        return Point(flat[:-2].reshape(self.tower.count, -1), flat[-2:])
