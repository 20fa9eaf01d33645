"""Join the two splits on either side of a closed search into one.

Where a specification falls inside a jump, as when a pure fluid boils or a binary has three phases,
the two sides hold different phases at the same fugacities, and the answer is a mixture of both.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp

from jaxeos.equilibria.flash.minimization import solve_each
from jaxeos.equilibria.flash.splitting import merged
from jaxeos.numerics.newton import choose, iterate
from jaxeos.stability.phases import Guess, Split, ln_sum
from jaxeos.stability.surface import Surface

# Across a closed search a phase's ln φ and density hardly move: by 1e-3 at most, next to a critical
# point. Mole fractions are no guide, since a trace's may jump by decades.
_ALIKE = 1e-2
# The share of a side that the lever leaves out. A phase that is only about to form is kept.
_TRACE = 1e-100
# In ln f: twenty times what the two sides may differ by, through the stability test's tolerance.
_EQUAL = 2e-9
_MOST_SUBSTITUTIONS = 6


def lever_rule(
    surface: Surface, ln_z: jax.Array, first: Split, second: Split, share_of_second: jax.Array
) -> Split:
    """The mixture of two splits, in twice as many slots, with like phases joined."""
    own = jnp.maximum(1 - share_of_second, _TRACE) * first.fractions
    other = jnp.maximum(share_of_second, _TRACE) * second.fractions
    twins = _twins(surface, first, second)
    joined = own + twins @ other
    # Each slot's average over the phases of both sides that go into it.
    weights = jnp.block(
        [
            [jnp.diag(own), twins * other],
            [jnp.zeros_like(twins, float), jnp.diag(jnp.where(twins.any(0), 0.0, other))],
        ]
    )
    fractions = jnp.concatenate([joined, weights[len(own) :].sum(1)])
    weights /= jnp.where(fractions > 0, fractions, 1.0)[:, None]

    def averaged(of_first: jax.Array, of_second: jax.Array) -> jax.Array:
        return weights @ jnp.nan_to_num(jnp.concatenate([of_first, of_second]))

    ln_K = -averaged(_ln_f_over_x(first), _ln_f_over_x(second))
    variables = averaged(first.phases.variables, second.phases.variables)
    kinds = jnp.concatenate([first.phases.kind, second.phases.kind])

    # Each side has its traces where it alone would put them. The K-values share them out anew.
    return _shared_out(ln_z, fractions, ln_K, Guess(ln_K, variables, kinds))


def confirmed(surface: Surface, ln_z: jax.Array, split: Split) -> tuple[Split, jax.Array]:
    """A joined split, and whether the model itself finds its fugacities equal.

    A trace that bonds to itself feels where it is put, and needs a few more substitutions. These
    can show that two phases, which differed only by such a trace, are one.
    """

    def check(carry: tuple[Split, jax.Array]) -> tuple[tuple[Split, jax.Array], jax.Array]:
        split, _ = carry
        phases = solve_each(replace(surface, by_newton=False), split.phases, split.present).phases
        mismatch = jnp.where(split.present[:, None], jnp.abs(phases.ln_f - split.ln_f), 0.0)
        are_equal = jnp.all(mismatch < _tolerances(split))
        improved = _shared_out(ln_z, split.fractions, phases.ln_x - phases.ln_f, phases.guess)
        return (
            choose(are_equal, split._replace(phases=phases.guess), improved),
            are_equal,
        ), ~are_equal

    split, are_equal = iterate(check, (split, jnp.array(False)), _MOST_SUBSTITUTIONS)
    return merged(surface, split), are_equal


def is_below_either(split: Split, first: Split, second: Split) -> jax.Array:
    """Whether no fugacity is higher than on both sides, whose stability tests then vouch for it.

    Sharing out a trace can raise its fugacity, to where a phase that is rich in it would form.
    """
    highest = jnp.maximum(first.ln_f, second.ln_f)
    return jnp.all(split.ln_f < highest + _tolerances(split))


def _shared_out(ln_z: jax.Array, fractions: jax.Array, ln_K: jax.Array, phases: Guess) -> Split:
    """The feed among phases of these fractions, where K is x/f."""
    ln_amounts = jnp.where(fractions[:, None] > 0, jnp.log(fractions)[:, None] + ln_K, -1e9)
    ln_f = ln_z - ln_sum(ln_amounts, axis=0)[0]
    ln_totals = ln_sum(ln_K + ln_f)
    fractions = jnp.where(fractions > 0, fractions * jnp.exp(ln_totals[:, 0]), 0.0)
    return Split(fractions, phases._replace(ln_x=ln_K + ln_f - ln_totals), ln_f)


def _tolerances(split: Split) -> jax.Array:
    """In each ln f. Rounding errors grow with ln(f/x), which is in the thousands for a polymer."""
    sizes = jnp.where(split.present[:, None], jnp.abs(_ln_f_over_x(split)), 0.0).max(axis=0)
    return _EQUAL * (1 + sizes / 100)


def _ln_f_over_x(split: Split) -> jax.Array:
    return split.ln_f - split.phases.ln_x


def _twins(surface: Surface, first: Split, second: Split) -> jax.Array:
    """For each phase of the first split and each of the second, whether they are the same."""

    def traits(split: Split) -> jax.Array:
        densities = jax.vmap(surface.reduced_density)(split.phases)
        return jnp.column_stack([_ln_f_over_x(split), jnp.log(densities)])

    gaps = jnp.max(jnp.abs(traits(first)[:, None] - traits(second)), axis=-1)
    gaps = jnp.where(first.present[:, None] & second.present, gaps, jnp.inf)
    nearest = (gaps == gaps.min(axis=0)) & (gaps == gaps.min(axis=1, keepdims=True))
    return nearest & (gaps < _ALIKE)
