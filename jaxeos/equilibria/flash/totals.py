"""The flash to an enthalpy, an entropy or a volume. Each is monotonic in the unknown T or P."""

import jax
import jax.numpy as jnp

from jaxeos.calculation.conditions import make_sense, normalized
from jaxeos.equilibria.flash.equations import Equilibrium
from jaxeos.equilibria.flash.problems import Conditions
from jaxeos.equilibria.flash.specifications import AtSpecification, Route
from jaxeos.models.constants import R
from jaxeos.models.fluid import Fluid
from jaxeos.models.ideal_gas import REFERENCE_P, REFERENCE_T, IdealGasHeatCapacity
from jaxeos.models.model import Model
from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.status import Outcome
from jaxeos.properties.caloric import Caloric
from jaxeos.properties.crystals import Crystals
from jaxeos.properties.phase import Solved
from jaxeos.properties.solution_phase import phase_of

TOTALS = ("enthalpy", "entropy", "volume")
_VOLUME = TOTALS.index("volume")
# The first steps of the search, which lengthen as it goes. The volume grows as P falls.
_STEP_IN_LN_T, _STEP_IN_LN_P = 0.2, -3.0
_HOT = 800.0  # K
# Of a cold liquid's. No model can be pressed to less, since its molecules fill over half of that.
_LEAST_VOLUME = 1 / 3


class AtTotal(AtSpecification):
    """Conditions are the given T or P, the target and the feed. All three share compiled code."""

    ideal_gas: IdealGasHeatCapacity
    quantity: jax.Array  # its place in TOTALS

    def accepts(self, conditions: Conditions) -> jax.Array:
        given, target, z = conditions
        volume = jnp.where(self.quantity == _VOLUME, target, 1.0)
        return make_sense(z, given, volume) & jnp.isfinite(target)

    def search(self, conditions: Conditions) -> tuple[Equilibrium, jax.Array]:
        found, outcome = super().search(conditions)
        T, volume, z = conditions
        cold_liquid = self.fluid.density(T, z, self.fluid.phase_start(T, T, z, True))
        is_crushed = (self.quantity == _VOLUME) & (volume * cold_liquid < _LEAST_VOLUME)
        return found, jnp.where(is_crushed, Outcome.NO_SOLUTION, outcome)

    def route(self, conditions: Conditions) -> Route:
        """From one bar, or from a warm liquid."""
        warm = 1.2 * self.fluid.liquid_temperature(normalized(conditions[-1]))
        return Route(
            jnp.log(jnp.where(self.at_temperature, REFERENCE_P, warm)),
            jnp.where(self.at_temperature, _STEP_IN_LN_P, _STEP_IN_LN_T),
        )

    def second_route(self, conditions: Conditions) -> Route:
        """From the heat. Where a gas is a warm liquid, a heavy trace can be too cold to flash."""
        start, step_size = self.route(conditions)
        return Route(jnp.where(self.at_temperature, start, jnp.log(_HOT)), step_size)

    def residual(self, found: Equilibrium, conditions: Conditions) -> jax.Array:
        _, target, z = conditions
        T, P = self.temperature_and_pressure(conditions, found.ln_T_or_P)
        phases = found.phases(self.fluid, T, P, normalized(z))
        total = found.fractions @ jax.vmap(self._of_phase)(phases)
        if self.crystals is not None:
            of_crystals = crystal_totals(self.crystals, self.fluid, self.ideal_gas, T, P)
            total += found.solid_fractions @ of_crystals[self.quantity]
        # A mole of polymer has an enthalpy of 10⁴ RT, and rounding errors to match.
        large = jnp.abs(target) / 100
        scale = jnp.stack([R * REFERENCE_T + large, R + large, target])[self.quantity]
        return (target - total) / scale

    @jax.jit
    def _of_phase(self, at: Solved) -> jax.Array:
        caloric = Caloric(phase_of(self.fluid, self.molar_mass, at), self.ideal_gas)
        volume = 1 / jnp.where(self.quantity == _VOLUME, at.density, 1.0)
        return jnp.stack([caloric.enthalpy(), caloric.entropy(), volume])[self.quantity]


def heat_capacities(model: Model, quantity: str) -> IdealGasHeatCapacity:
    """The model's. A volume needs none, and takes zeros of a shape that shares compiled code."""
    if quantity == "volume":
        return IdealGasHeatCapacity.none(len(model.components), like=model.ideal_gas)
    model.require("ideal-gas heat capacities")
    assert model.ideal_gas is not None
    return model.ideal_gas


def crystal_totals(
    crystals: Crystals, fluid: Fluid, ideal_gas: IdealGasHeatCapacity, T: jax.Array, P: jax.Array
) -> jax.Array:
    """The molar `TOTALS` of each crystal, from the derivatives of its fugacity."""
    count = len(ideal_gas.coefficients)
    ln_f, derivatives = with_jacobian(
        lambda at: crystals.ln_fugacity(fluid, at[0], at[1], count), jnp.stack([T, P])
    )
    by_T, by_P = derivatives.T
    made_of = (crystals.component[:, None] == jnp.arange(count)) * 1.0
    enthalpy = made_of @ ideal_gas.enthalpy(T) - R * T**2 * by_T
    departure = ln_f - jnp.log(REFERENCE_P) + T * by_T
    totals = jnp.stack([enthalpy, made_of @ ideal_gas.entropy(T) - R * departure, R * T * by_P])
    return jnp.where(jnp.isfinite(totals), totals, 0.0)  # of a crystal that cannot form
