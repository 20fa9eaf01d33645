"""The phases that a flash works on, at one point. Compositions are logarithms throughout."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import choose

# The ln x of a component that is not there: no K-value can lift it to a number above zero.
ABSENT = -1e6
# The square of this ratio does not yet overflow.
_LARGEST_LN_RATIO = 300.0
# The kinds of phase. Crystals are numbered upwards from the first.
VAPOR, LIQUID, FIRST_CRYSTAL = 0, 1, 2


class Guess(NamedTuple):
    """Where to look for a phase."""

    ln_x: jax.Array
    variables: jax.Array  # of association and density; NaN, to take the model's start for its kind
    kind: jax.Array

    @property
    def liquid(self) -> jax.Array:
        """What `Fluid.phase` is told."""
        return self.kind != VAPOR


class Derivatives(NamedTuple):
    """How a phase of n moles answers a change of its mole numbers, at constant T and P."""

    ln_phi: jax.Array  # n ∂ln φ_i/∂n_j
    variables: jax.Array  # n ∂variables/∂n_j
    pressure: jax.Array  # (∂P/∂ρ)/RT, at constant composition instead


class LocalPhase(NamedTuple):
    """A phase whose density and association have converged."""

    guess: Guess
    ln_f: jax.Array  # of fugacities in Pa; NaN if the model has no such phase
    derivatives: Derivatives | None  # only Newton's method needs them

    @property
    def ln_x(self) -> jax.Array:
        return self.guess.ln_x

    @property
    def x(self) -> jax.Array:
        return jnp.exp(self.guess.ln_x)

    @property
    def determinant(self) -> jax.Array:
        """Of the Hessian, times (∂P/∂ρ)/RT: 1 in an ideal gas, and 0 on the spinodal."""
        assert self.derivatives is not None
        diffusion = jnp.eye(len(self.x)) + self.derivatives.ln_phi * self.x
        return jnp.abs(self.derivatives.pressure * jnp.prod(eliminate(diffusion, self.x)[1]))

    def moved_to(self, ln_x: jax.Array) -> Guess:
        """A guess at the same phase, at another composition."""
        if self.derivatives is None:
            return self.guess._replace(ln_x=ln_x)
        change = self.derivatives.variables @ (jnp.exp(ln_x) - self.x)
        # A longer extrapolation could carry the density across the isotherm's loop.
        change /= jnp.maximum(2 * jnp.max(jnp.abs(change)), 1.0)
        return Guess(ln_x, self.guess.variables + change, self.guess.kind)


class Split(NamedTuple):
    """Phases in equilibrium, each in a slot. A slot with a fraction of zero is free."""

    fractions: jax.Array
    phases: Guess
    ln_f: jax.Array  # which all share: the tangent plane

    @classmethod
    def of_one(cls, phase: Guess, ln_f: jax.Array, slots: int) -> "Split":
        return cls((jnp.arange(slots) == 0) * 1.0, repeated(phase, slots), ln_f)

    @property
    def present(self) -> jax.Array:
        return self.fractions > 0


class Solids(NamedTuple):
    """The pure crystals that may form."""

    made_of: jax.Array  # [crystal, component], true for its own
    ln_f: jax.Array


def logarithms(x: jax.Array) -> jax.Array:
    return jnp.maximum(jnp.log(x), ABSENT)


def ratios(ln_ratios: jax.Array) -> jax.Array:
    """Of x to z in a flash. Only a component that is absent can reach the cap."""
    return jnp.exp(jnp.minimum(ln_ratios, _LARGEST_LN_RATIO))


def ln_sum(logs: jax.Array, axis: int = -1) -> jax.Array:
    """ln Σ exp, keeping the axis."""
    top = jnp.max(logs, axis, keepdims=True)
    return top + jnp.log(jnp.exp(logs - top).sum(axis, keepdims=True))


def ln_normalized(ln_amounts: jax.Array) -> jax.Array:
    return ln_amounts - ln_sum(ln_amounts)


def largest(values: jax.Array) -> jax.Array:
    """The greatest magnitude."""
    return jnp.max(jnp.abs(values), initial=0.0)


def repeated(entry: Any, slots: int) -> Any:
    """A pytree with its leaves stacked on a new first axis."""
    return jax.tree.map(lambda leaf: jnp.stack([leaf] * slots), entry)


def take(stacked: Any, slot: ArrayLike) -> Any:
    return jax.tree.map(lambda leaf: leaf[slot], stacked)


def put(stacked: Any, slot: jax.Array, entry: Any) -> Any:
    def into(leaves: jax.Array, leaf: jax.Array) -> jax.Array:
        return jnp.stack([choose(slot == k, leaf, old) for k, old in enumerate(leaves)])

    return jax.tree.map(into, stacked, entry)
