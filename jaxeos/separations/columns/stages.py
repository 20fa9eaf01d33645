"""The MESH equations of a column's stages (Naphtali and Sandholm 1971), for one column.

Flows are over the total feed, and enthalpies over `HEAT`. Each component's balance is relative to
its own flow, so a trace is solved as closely as a main component.
"""

from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jax.typing import ArrayLike

from jaxeos.models.fluid import Fluid
from jaxeos.models.ideal_gas import IdealGasHeatCapacity
from jaxeos.numerics.tridiagonal import Chain
from jaxeos.separations.liquids import Liquids, OneLiquid
from jaxeos.stability.phases import ABSENT, ln_normalized, ratios

HEAT = 3e4  # J/mol: about a heat of vaporisation
# Of the total feed, every feed has this much more of each component, so that all have a logarithm.
NO_FLOW = 1e-100

Condenser = Literal["total", "partial", "decanter"] | None


class Feeds(NamedTuple):
    """A row for each."""

    stage: Any  # from 0
    flows: Any
    vapor_flows: Any
    enthalpy: Any  # a flow of it
    T: Any


class Draws(NamedTuple):
    """A row for each."""

    stage: Any
    rate: Any
    is_vapor: Any


class Conditions(NamedTuple):
    P: Any  # at the top
    pressure_drop: Any
    efficiency: Any
    targets: Any  # of the specifications
    feeds: Feeds
    draws: Draws


class Stage(NamedTuple):
    """A stage's unknowns, in the order of its equations, in which no pivot vanishes."""

    of_liquid: jax.Array
    of_vapor: jax.Array
    h_vapor: jax.Array
    ln_y: jax.Array
    ln_x: jax.Array
    L: jax.Array
    ln_T: jax.Array
    V: jax.Array

    def flat(self) -> jax.Array:
        return jnp.hstack(self)


class Stream(NamedTuple):
    ln_fractions: jax.Array
    enthalpy: jax.Array
    rate: jax.Array

    @classmethod
    def of(cls, flat: jax.Array) -> "Stream":
        return cls(flat[:-2], flat[-2], flat[-1])


class Tower(eqx.Module):
    """What all columns of a batch share. Two more unknowns are ln of the reflux and boil-up ratios.

    With those given, a column has a steady state, whatever else its specifications are.
    """

    fluid: Fluid
    ideal_gas: IdealGasHeatCapacity
    liquid: OneLiquid
    decanted: Any  # the component whose liquid a decanter draws, as a row of the identity
    count: int = eqx.field(static=True)
    condenser: Condenser = eqx.field(static=True)
    has_reboiler: bool = eqx.field(static=True)

    def chain(self, given: Conditions, holdup: ArrayLike = 0.0) -> Chain:
        """With a `holdup`, Newton's step is a step in time, of 1/`holdup` times of residence."""

        def stage(number: jax.Array, own: jax.Array, *others: jax.Array) -> tuple[Any, Any]:
            above, below = Stream.of(others[0]), Stream.of(others[1])
            found = self.equations(given, number, self.unflat(own), above, below, others[2], holdup)
            return found[0].flat(), jnp.hstack(found[1])

        places = self.unflat(np.arange(self.size))
        upward = np.hstack([places.ln_y, places.h_vapor, places.V])
        return Chain(stage, upward, jnp.append(jnp.full(len(places.ln_y), ABSENT), jnp.zeros(2)))

    def equations(
        self,
        given: Conditions,
        number: jax.Array,
        at: Stage,
        above: Stream,
        below: Stream,
        ln_ratios: jax.Array,
        holdup: ArrayLike = 0.0,
    ) -> tuple[Stage, Stream, jax.Array]:
        """The residuals, the liquid that goes down, and the heat that the stage would need."""
        T, P = jnp.exp(at.ln_T), given.P + number * given.pressure_drop
        y, liquids = jnp.exp(ln_normalized(at.ln_y)), self.liquid.phases(at.ln_x, at.of_liquid)
        in_liquid, of_liquid = self.liquid.equations(self.fluid, T, P, at.ln_x, at.of_liquid)
        in_vapor, of_vapor = self.fluid.phase(T, P, y, at.of_vapor, False)
        h_liquids = jax.vmap(self.enthalpy, (None, None, 0, 0, None))(
            T, P, jnp.exp(liquids.ln_x), liquids.variables, True
        )
        h_liquid = liquids.fractions @ h_liquids

        is_condenser = (number == 0) & (self.condenser is not None)
        is_reboiler = (number == self.count - 1) & self.has_reboiler
        reflux_ratio, boilup_ratio = jnp.exp(ln_ratios)
        is_fed, drawn = (
            given.feeds.stage == number,
            (given.draws.stage == number) * given.draws.rate,
        )
        distilled = jnp.where(
            is_condenser & (self.condenser != "partial"), at.L / reflux_ratio, 0.0
        )
        liquid_out = at.L + distilled + drawn @ ~given.draws.is_vapor
        vapor_out = at.V + drawn @ given.draws.is_vapor
        held = holdup * stop_gradient(liquid_out + vapor_out)

        def over(ln_scale: jax.Array, ln_amounts: jax.Array) -> jax.Array:
            """With a scale that has no derivative, the equations are linear in the fractions."""
            return ratios(ln_amounts - stop_gradient(ln_scale))

        def fed(ln_scale: jax.Array, flows: jax.Array) -> jax.Array:
            return is_fed @ over(ln_scale, jnp.log(flows + NO_FLOW))

        x_here = over(at.ln_x, at.ln_x)
        leaving = liquid_out * x_here + vapor_out * over(at.ln_x, at.ln_y)
        entering = fed(at.ln_x, given.feeds.flows)
        entering += sum(each.rate * over(at.ln_x, each.ln_fractions) for each in (above, below))
        material = (leaving - entering + held * (x_here - 1)) / stop_gradient(leaving)

        # Murphree's efficiency, between the vapour that enters and that in equilibrium.
        rising = below.rate + is_fed @ given.feeds.vapor_flows.sum(axis=1)
        y_in = below.rate * over(at.ln_y, below.ln_fractions) + fed(
            at.ln_y, given.feeds.vapor_flows
        )
        efficiency = jnp.where(is_condenser | is_reboiler | (rising <= 0), 1.0, given.efficiency)
        y_out = efficiency * over(at.ln_y, at.ln_x + in_liquid - in_vapor)
        y_out += jnp.where(efficiency == 1, 0.0, (1 - efficiency) * y_in / (rising + NO_FLOW))

        duty = liquid_out * h_liquid + vapor_out * at.h_vapor - is_fed @ given.feeds.enthalpy
        duty -= above.rate * above.enthalpy + below.rate * below.enthalpy
        # What a stage stores takes its enthalpy along. Stored heat could make the flows negative.
        at_rest = stop_gradient((T, P, jnp.exp(at.ln_x), liquids.variables[0]))
        stored = held * (jnp.exp(at.ln_x) - at_rest[2]) @ jax.grad(self.enthalpy, 2)(*at_rest, True)
        top = at.V - (at.L / reflux_ratio if self.condenser == "partial" else 0.0)
        ends = [top, at.V - boilup_ratio * at.L]
        heat = jnp.select([is_condenser, is_reboiler], ends, duty + stored)

        residuals = Stage(
            of_liquid=of_liquid,
            of_vapor=of_vapor,
            h_vapor=at.h_vapor - self.enthalpy(T, P, y, at.of_vapor, False),
            ln_y=over(at.ln_y, at.ln_y) - y_out,
            ln_x=material,
            L=1 - jnp.exp(at.ln_x).sum(),
            ln_T=jnp.exp(at.ln_y).sum() - 1,
            V=heat / stop_gradient(liquid_out + vapor_out),
        )
        down = Stream(at.ln_x, h_liquid, at.L)
        if self.condenser == "decanter":
            shares = jnp.where(
                is_condenser, self._decant(liquids, reflux_ratio)[1], liquids.fractions
            )
            down = Stream(at.ln_x + _blend(shares, liquids, at.ln_x), shares @ h_liquids, at.L)
        return residuals, down, duty

    def enthalpy(
        self, T: jax.Array, P: jax.Array, x: jax.Array, variables: jax.Array, liquid: bool
    ) -> jax.Array:
        residual = self.fluid.residual_enthalpy(T, P, x, variables, liquid)
        return (x @ self.ideal_gas.enthalpy(T) + residual) / HEAT

    def distillate(self, top: Stage, ln_ratios: jax.Array) -> jax.Array:
        """The logarithms of its flows."""
        if self.condenser in (None, "partial"):
            return jnp.log(top.V) + top.ln_y
        ln_flows = jnp.log(top.L) - ln_ratios[0] + top.ln_x
        if self.condenser == "total":
            return ln_flows
        liquids = self.liquid.phases(top.ln_x, top.of_liquid)
        return ln_flows + _blend(self._decant(liquids, jnp.exp(ln_ratios[0]))[0], liquids, top.ln_x)

    def is_decanted(self, liquids: Liquids) -> jax.Array:
        """For each slot. Of one liquid, the first is."""
        richness = liquids.ln_x @ self.decanted
        return jnp.arange(2) == (richness[1] > richness[0])

    def _decant(self, liquids: Liquids, reflux_ratio: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Each liquid's share in the distillate, and in the reflux.

        The distillate takes the decanted liquid first, and then the other.
        """
        drawn, share = self.is_decanted(liquids), 1 / (1 + reflux_ratio)
        first = jnp.minimum(liquids.fractions @ drawn, share)
        taken = jnp.where(drawn, first, share - first)
        return taken / share, (liquids.fractions - taken) / (1 - share)

    def unflat(self, flat: Any) -> Stage:
        count, of_vapor = len(self.decanted), self._variable_count
        ends = np.cumsum([len(flat) - of_vapor - 2 * count - 4, of_vapor, 1, count, count, 1, 1])
        parts = [flat[start:end] for start, end in zip([0, *ends], [*ends, None], strict=True)]
        return Stage(*(part[0] if k in (2, 5, 6, 7) else part for k, part in enumerate(parts)))

    @property
    def size(self) -> int:
        """Of a stage's unknowns."""
        count, variables = len(self.decanted), np.zeros(self._variable_count)
        of_liquid = jax.eval_shape(lambda: self.liquid.start(jnp.asarray(variables), count))
        return of_liquid.size + len(variables) + 2 * count + 4

    @property
    def _variable_count(self) -> int:
        one = jnp.ones(())
        return jax.eval_shape(lambda: self.fluid.phase_start(one, one, self.decanted, True)).size


def _blend(shares: jax.Array, liquids: Liquids, ln_x: jax.Array) -> jax.Array:
    """ln of a blend's mole fractions over those of the whole liquid."""
    return jnp.log(shares @ jnp.exp(liquids.ln_x - ln_normalized(ln_x)))
