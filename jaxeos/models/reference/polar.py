"""PC-SAFT with dipoles and quadrupoles (PCP-SAFT)."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.models.constants import AVOGADRO, BOLTZMANN
from jaxeos.models.fields import CONSTANT
from jaxeos.models.reference.pcsaft import PcSaft, chain_coefficients, polynomial

Table = Sequence[Sequence[float]]

# 1/(4π ε₀), as it stands in the definition of the debye.
_COULOMB = 1e-7 * 299792458**2


class _Constants(NamedTuple):
    """The pair integral is Σ (a_n + b_n ε/kT) ηⁿ, and the triplet integral Σ c_n ηⁿ."""

    a: Table
    b: Table
    c: Table


# The three papers' model constants, with the further digits that FeOs uses.
_DIPOLES = _Constants(
    a=(
        (0.30435038064, 0.95346405973, -1.16100802773),
        (-0.13585877707, -1.83963831920, 4.52586067320),
        (1.44933285154, 2.01311801180, 0.97512223853),
        (0.35569769252, -7.37249576667, -12.2810377713),
        (-2.06533084541, 8.23741345333, 5.93975747420),
    ),
    b=(
        (0.21879385627, -0.58731641193, 3.48695755800),
        (-1.18964307357, 1.24891317047, -14.9159739347),
        (1.16268885692, -0.50852797392, 15.3720218600),
    ),
    c=(
        (-0.06467735252, -0.95208758351, -0.62609792333),
        (0.19758818347, 2.99242575222, 1.29246858189),
        (-0.80875619458, -2.38026356489, 1.65427830900),
        (0.69028490492, -0.27012609786, -3.43967436378),
    ),
)
_QUADRUPOLES = _Constants(
    a=(
        (1.237830788, 1.285410878, 1.794295401),
        (2.435503144, -11.46561451, 0.769510293),
        (1.633090469, 22.08689285, 7.264792255),
        (-1.611815241, 7.46913832, 94.48669892),
        (6.977118504, -17.19777208, -77.1484579),
    ),
    b=(
        (0.454271755, -0.813734006, 6.868267516),
        (-4.501626435, 10.06402986, -5.173223765),
        (3.585886783, -10.87663092, -17.2402066),
    ),
    c=(
        (-0.500043713, 2.000209381, 3.135827145),
        (6.531869153, -6.78386584, 7.247588801),
        (-16.01477983, 20.38324603, 3.075947834),
        (14.42597018, -10.89598394, 0.0),
    ),
)
_MIXED = _Constants(
    a=(
        (0.697094963, -0.673459279, 0.670340770),
        (-0.633554144, -1.425899106, -4.338471826),
        (2.945509028, 4.19441392, 7.234168360),
        (-1.467027314, 1.0266216, 0.0),
    ),
    b=(
        (-0.484038322, 0.67651011, -1.167560146),
        (1.970405465, -3.013867512, 2.13488432),
        (-2.118572671, 0.46742656, 0.0),
    ),
    c=(
        (0.795009692, -2.099579397, 0.0),
        (3.386863396, -5.941376392, 0.0),
        (0.475106328, -0.178820384, 0.0),
    ),
)
_TWO_QUADRUPOLES = 1.1937350


class PolarPcSaft(PcSaft):
    """Each polar term is A₂/(1 − A₃/A₂), from sums over pairs and triplets of molecules.

    Further parameters: `mu` (C m) and `q` (C m²). Gross and Vrabec (2006) for dipoles, Gross (2005)
    for quadrupoles, and Vrabec and Gross (2008) between them.
    """

    mu: jax.Array
    q: jax.Array
    # A row for each dipole and then each quadrupole, with a one at its component. A moment that is
    # zero as built stays out of the sums.
    carriers: jax.Array = eqx.field(metadata=CONSTANT)
    dipoles: int = eqx.field(static=True)

    def helmholtz(self, T: jax.Array, density: jax.Array, x: jax.Array) -> dict[str, jax.Array]:
        eta = density * self._spheres(T, x).volume
        dipoles, quadrupoles = range(self.dipoles), range(self.dipoles, len(self.carriers))
        is_dipole = np.arange(len(self.carriers)) < self.dipoles
        m, sigma, depth, mu, q = (
            self.carriers @ each for each in (self.m, self.sigma, self.epsilon_k, self.mu, self.q)
        )
        # Lengths are in units of one segment, which keeps their high powers within range.
        unit = sigma[0]
        sigma, scale = sigma / unit, math.pi * AVOGADRO * density * unit**3
        squared = jnp.where(is_dipole, mu**2 / unit**3, q**2 / unit**5) * (_COULOMB / BOLTZMANN)
        # Each pole's mole fraction times its squared moment over m k T.
        poles = (self.carriers @ x) * (squared / m) / T
        m = jnp.minimum(m, 2.0)

        def series(
            constants: Table, length: jax.Array, factors: jax.Array, of: jax.Array
        ) -> jax.Array:
            coefficients = (chain_coefficients(constants, length) * factors) @ of
            return polynomial(jnp.unstack(coefficients), eta)

        def pairs(constants: _Constants, power: int, *members: range) -> jax.Array:
            (i, j), ways = _choices(*members)
            length, factors = jnp.sqrt(m[i] * m[j]), ways / ((sigma[i] + sigma[j]) / 2) ** power
            of = poles[i] * poles[j]
            attraction = series(constants.b, length, factors * jnp.sqrt(depth[i] * depth[j]), of)
            return -scale * (series(constants.a, length, factors, of) + attraction / T)

        def triplets(
            constants: _Constants, power: int, *members: range, of: jax.Array = poles
        ) -> jax.Array:
            (i, j, k), ways = _choices(*members)
            sides = (sigma[i] + sigma[j]) * (sigma[i] + sigma[k]) * (sigma[j] + sigma[k]) / 8
            length = jnp.cbrt(m)[i] * jnp.cbrt(m)[j] * jnp.cbrt(m)[k]
            return scale**2 * series(
                constants.c, length, ways / sides**power, of[i] * of[j] * of[k]
            )

        parts = super().helmholtz(T, density, x)
        if dipoles:
            parts["dipoles"] = _pade(
                pairs(_DIPOLES, 3, dipoles, dipoles),
                -4 / 3 * triplets(_DIPOLES, 1, dipoles, dipoles, dipoles),
            )
        if quadrupoles:
            second = pairs(_QUADRUPOLES, 7, quadrupoles, quadrupoles)
            third = triplets(_QUADRUPOLES, 3, quadrupoles, quadrupoles, quadrupoles)
            parts["quadrupoles"] = 9 / 16 * _pade(second, third)
        if dipoles and quadrupoles:
            sized = poles * jnp.where(is_dipole, sigma, 1 / sigma)
            parts["dipoles_with_quadrupoles"] = _pade(
                9 / 4 * pairs(_MIXED, 5, dipoles, quadrupoles),
                triplets(_MIXED, 2, dipoles, dipoles, quadrupoles, of=sized)
                + _TWO_QUADRUPOLES
                * triplets(_MIXED, 2, dipoles, quadrupoles, quadrupoles, of=sized),
            )
        return parts


def _choices(*members: range) -> tuple[np.ndarray, np.ndarray]:
    """Each distinct choice of one from every range, as a column, and its number of orders."""
    orders = Counter(tuple(sorted(choice)) for choice in product(*members))
    return np.transpose(list(orders)), np.array(list(orders.values()), float)


def _pade(second: jax.Array, third: jax.Array) -> jax.Array:
    """A₂/(1 − A₃/A₂), in a form that holds where the polar components are absent."""
    ratio = third / jnp.where(jnp.abs(second) < 1e-70, 1.0, second)
    return second + third / (1 - ratio)
