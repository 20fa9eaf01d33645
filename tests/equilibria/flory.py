"""Flory and Huggins's solution: its phase behaviour has closed forms, and it compiles quickly."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.models.model import Model
from jaxeos.models.solution.contract import Antoine, Solution

T0 = 300.0
# log₁₀(P/Pa) = A − B/T
A, B = 10.0, np.array([1800.0, 1850.0, 1900.0])


class Flory(Solution):
    """χ_ij = chi_ij + slope·t + curvature·t², with t = (T − T0)/100 K."""

    length: jax.Array
    chi: jax.Array
    slope: jax.Array
    curvature: jax.Array

    def excess_gibbs_parts(self, T, x, association):
        t, segments = (T - T0) / 100, x * self.length
        chi = self.chi + (self.slope + self.curvature * t) * t * (1 - jnp.eye(len(x)))
        size = x @ jnp.log(self.length / segments.sum())
        return {"physical": size + segments @ chi @ segments / (2 * segments.sum())}


def flory(chi, slope=0.0, curvature=0.0, length=1.0, B=B):
    """A binary whose second component has `length` segments, or a ternary from a matrix `chi`."""
    chi = np.array([[0, chi], [chi, 0]]) if np.ndim(chi) == 0 else np.array(chi)
    count = len(chi)
    lengths = np.append(np.ones(count - 1), length)
    vapor = Antoine(np.full(count, A), np.array(B[:count]), np.zeros(count))
    return Model(Flory(vapor, lengths, chi, slope, curvature), "abc"[:count], 0.1 * lengths)


def vapor_pressures(T):
    return 10 ** (A - B[:2] / np.asarray(T)[..., None])


def symmetric_binodal(chi):
    """The poorer liquid of equal molecules: ln((1 − x)/x) = χ (1 − 2x)."""
    x = np.zeros_like(chi, float)
    for _ in range(20_000):
        x = 1 / (1 + np.exp(chi * (1 - 2 * x)))
    return x


def pair(first):
    return np.stack([first, 1 - np.asarray(first)], axis=-1)
