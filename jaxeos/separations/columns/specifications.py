"""What may specify a column, each measured on a scale on which it is nearly linear."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxeos.separations.columns.stages import Conditions, Stage, Tower
from jaxeos.stability.phases import ABSENT, ln_sum

RATIOS = ("reflux_ratio", "boilup_ratio")
RATES = ("distillate_rate", "bottoms_rate")
COMPOSITIONS = ("distillate_purity", "bottoms_purity", "distillate_recovery", "bottoms_recovery")
# In place of a second specification: a decanter draws one liquid whole, and returns the other.
DECANTING = "decanting"
# Of its condensate, a decanter draws this much even while that is one liquid.
LEAST_DECANTED = 1e-3


class Products(NamedTuple):
    """Logarithms."""

    ratios: jax.Array
    distillate: jax.Array
    bottoms: jax.Array
    decanted: Any = 0.0  # the liquid that a decanter draws, over the distillate

    @classmethod
    def of(cls, tower: Tower, top: jax.Array, bottom: jax.Array, ratios: jax.Array) -> "Products":
        first, last = tower.unflat(top), tower.unflat(bottom)
        products = cls(ratios, tower.distillate(first, ratios), jnp.log(last.L) + last.ln_x)
        if tower.condenser != "decanter":
            return products
        share = jnp.maximum(decanted_share(tower, first), LEAST_DECANTED)
        return products._replace(decanted=jnp.log(share) + jnp.logaddexp(0.0, ratios[0]))


class Specifications(eqx.Module):
    """Two `names`, with the targets of `Conditions`. An end that is missing has its ratio here."""

    keys: jax.Array  # the light key and the heavy, as rows of the identity
    names: tuple[str, ...] = eqx.field(static=True)

    def residuals(self, products: Products, given: Conditions) -> jax.Array:
        return self.measure(self.names, products, given) - self.goals(given)

    def goals(self, given: Conditions) -> jax.Array:
        """The targets, on the scales of `measure`."""

        def goal(name: str, target: jax.Array) -> jax.Array:
            whole = product_rate(given) if name in RATES else 1.0
            is_share = name in RATES or name in COMPOSITIONS
            return jnp.log(target) - (jnp.log(whole - target) if is_share else 0.0)

        return jnp.stack(list(map(goal, self.names, given.targets)))

    def measure(self, names: tuple[str, ...], products: Products, given: Conditions) -> jax.Array:
        """Ratios are logarithms. Rates, purities and recoveries are logits."""

        def one(name: str) -> jax.Array:
            if name in RATIOS:
                return products.ratios[RATIOS.index(name)]
            if name == DECANTING:
                return products.decanted
            is_top = name.startswith("distillate")
            own, other = products[1:3] if is_top else products[2:0:-1]
            key = self.keys[int(not is_top)] > 0
            if name in RATES:
                return ln_sum(own)[0] - ln_sum(other)[0]
            if name.endswith("purity"):
                return own @ key - ln_sum(jnp.where(key, ABSENT, own))[0]
            if len(given.draws.rate):
                return own @ key - jnp.log((given.feeds.flows.sum(axis=0) - jnp.exp(own)) @ key)
            return (own - other) @ key

        return jnp.stack(list(map(one, names)))

    @property
    def held(self) -> tuple[str, ...]:
        """Flows that stand in for the specifications until the column is near them.

        A purity answers a change of the flows only slowly, so it cannot be held in a step of time.
        """
        direct = RATIOS + RATES + (DECANTING,) * ("reflux_ratio" not in self.names)
        spare = ["distillate_rate", "reflux_ratio"]
        if set(self.names) & set(RATES):
            spare.remove("distillate_rate")
        elif DECANTING in direct and DECANTING in self.names:
            spare = ["boilup_ratio"]
        return tuple(name if name in direct else spare.pop(0) for name in self.names)


def decanted_share(tower: Tower, top: Stage) -> jax.Array:
    liquids = tower.liquid.phases(top.ln_x, top.of_liquid)
    return jnp.where(liquids.fractions[1] > 0, liquids.fractions @ tower.is_decanted(liquids), 0.0)


def product_rate(given: Conditions) -> jax.Array:
    """Of the distillate and the bottoms together."""
    return 1 - given.draws.rate.sum()
