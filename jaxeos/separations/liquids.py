"""A liquid of a given overall composition: one phase, or two that stay together."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxeos.equilibria.flash.minimization import with_new_phase
from jaxeos.equilibria.flash.splitting import merged
from jaxeos.models.fluid import Fluid
from jaxeos.numerics.newton import choose
from jaxeos.stability.phases import LIQUID, Guess, Split, ln_normalized, take
from jaxeos.stability.starts import LiquidStarts
from jaxeos.stability.surface import FEW_COMPONENTS, Surface
from jaxeos.stability.tangent_plane import Verdict, tangent_plane_test


class Liquids(NamedTuple):
    """A row for each slot."""

    fractions: jax.Array
    ln_x: jax.Array
    variables: jax.Array


class OneLiquid(eqx.Module):
    """Its unknowns, beside the composition, are the phase's variables."""

    def start(self, variables: jax.Array, count: int) -> jax.Array:
        return variables

    def phases(self, ln_x: jax.Array, unknowns: jax.Array) -> Liquids:
        return Liquids(jnp.ones(1), ln_normalized(ln_x)[None], unknowns[None])

    def equations(
        self, fluid: Fluid, T: jax.Array, P: jax.Array, ln_x: jax.Array, unknowns: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """ln(f/x), where x is that of the whole liquid; and the residuals of the unknowns."""
        return fluid.phase(T, P, jnp.exp(ln_normalized(ln_x)), unknowns, True)

    def flashed(self, at: Surface, ln_x: jax.Array, unknowns: jax.Array) -> jax.Array:
        """The unknowns, with the number of liquids put right."""
        return unknowns


class TwoLiquids(OneLiquid):
    """The unknowns are both phases' variables, ln(x″/x′), and the fraction of the second.

    Where that is zero, the second is the first again.
    """

    def start(self, variables: jax.Array, count: int) -> jax.Array:
        return jnp.concatenate([variables, variables, jnp.zeros(count + 1)])

    def phases(self, ln_x: jax.Array, unknowns: jax.Array) -> Liquids:
        variables, ln_amounts, second = self._parts(ln_x, unknowns)
        return Liquids(jnp.stack([1 - second, second]), ln_normalized(ln_amounts), variables)

    def equations(
        self, fluid: Fluid, T: jax.Array, P: jax.Array, ln_x: jax.Array, unknowns: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        variables, ln_amounts, second = self._parts(ln_x, unknowns)
        ln_K, x = unknowns[-len(ln_x) - 1 : -1], jnp.exp(ln_normalized(ln_amounts))
        ln_f, residuals = jax.vmap(fluid.phase, (None, None, 0, 0, None))(T, P, x, variables, True)
        rachford_rice = jnp.array([1.0, -1.0]) @ jnp.exp(ln_amounts).sum(axis=1)
        of_split = jnp.append(ln_K + ln_f[1] - ln_f[0], rachford_rice)
        of_split = jnp.where(self._is_split(ln_K), of_split, jnp.append(ln_K, second))
        return ln_f[0] + ln_amounts[0] - ln_normalized(ln_x), jnp.append(residuals, of_split)

    def flashed(self, at: Surface, ln_x: jax.Array, unknowns: jax.Array) -> jax.Array:
        old = self.phases(ln_x, unknowns)
        main = Guess(ln_x, old.variables[jnp.argmax(old.fractions)], jnp.asarray(LIQUID, int))
        alone = at.phase(main)
        split = Split.of_one(alone.guess, alone.ln_f, 2)
        test = tangent_plane_test(LiquidStarts(at, ln_x, split), depth=jnp.inf)
        split = merged(at, with_new_phase(at, ln_x, split, test.trial, test.tpd, test.unstable)[0])
        first, second = take(split.phases, 0), take(split.phases, 1)
        parts = first.variables, second.variables, second.ln_x - first.ln_x, split.fractions[1:]
        one = self.start(alone.guess.variables, len(ln_x))
        found = choose(test.unstable & split.present.all(), jnp.concatenate(parts), one)
        return jnp.where(jnp.isnan(found.sum()), unknowns, found)

    def _parts(self, ln_x: jax.Array, unknowns: jax.Array) -> tuple[jax.Array, ...]:
        size = len(unknowns) - len(ln_x) - 1
        variables, ln_K, second = unknowns[:size], unknowns[size:-1], unknowns[-1]
        first = ln_normalized(ln_x) - jnp.log1p(second * jnp.expm1(ln_K))
        return variables.reshape(2, -1), jnp.stack([first, first + ln_K]), second

    def _is_split(self, ln_K: jax.Array) -> jax.Array:
        return jnp.any(ln_K != 0)


def stability(fluid: Fluid, T: jax.Array, P: jax.Array, liquids: Liquids) -> Verdict:
    """Whether no other liquid would form."""
    fractions, ln_x, variables = liquids
    at = Surface(fluid, T, P, None, ln_x.shape[1] <= FEW_COMPONENTS)
    ln_f = ln_x[0] + fluid.phase(T, P, jnp.exp(ln_x[0]), variables[0], True)[0]
    split = Split(fractions, Guess(ln_x, variables, jnp.full(len(ln_x), LIQUID)), ln_f)
    return tangent_plane_test(LiquidStarts(at, ln_x[0], split), jnp.isfinite(ln_f.sum()), tie=1e-8)
