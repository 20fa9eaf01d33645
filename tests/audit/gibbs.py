"""The judge's own way to a phase's Gibbs energy. It takes the model's equations, and no search."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import choose, iterate
from jaxeos.numerics.points import map_points

# The ln x or ln f of a component that is not there. Finite, so that x ln x is zero.
ABSENT = -1e7
# What a probe starts from, where it is given no density.
LIQUID, VAPOR = -1.0, -2.0
# Newton's last step is applied to ln f to first order, which leaves an error of its square.
_SETTLED = 2e-7


class Probe(NamedTuple):
    """A phase at given T and P. All is NaN where no density was found."""

    ln_x: np.ndarray
    ln_f_over_x: np.ndarray
    density: np.ndarray
    packing: np.ndarray  # as a fraction of a cold liquid's
    distance: np.ndarray  # above the plane, over RT

    @property
    def x(self):
        return np.exp(self.ln_x)

    @property
    def ln_f(self):
        return self.ln_x + self.ln_f_over_x

    @property
    def gibbs(self):
        """G/RT = Σ x ln f, but for terms that are linear in x."""
        return (self.x * self.ln_f).sum(-1)

    def at(self, index):
        return Probe(*(field[index] for field in self))


def probe(model, T, P, ln_x, start, plane=0.0, steps=0):
    """The phase at `ln_x`, or the lowest that `steps` lead to under the `plane` of ln f.

    `start` is a density, `LIQUID` or `VAPOR`. Where a branch has no root, the other's is found.
    """
    shape = np.broadcast_shapes(np.shape(T), np.shape(P), np.shape(start), ln_x.shape[:-1])
    numbers = [np.broadcast_to(np.asarray(a, float), shape) for a in (T, P, start, steps)]
    vectors = [np.broadcast_to(a, shape + ln_x.shape[-1:]) for a in (ln_x, plane)]
    return Probe(*map(np.asarray, map_points(_descend, model.fluid, (*numbers, *vectors))))


def logarithm(x):
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.maximum(np.log(x), ABSENT)


def _descend(fluid, point):
    """Steepest descent in ln x, with the step lengths of Barzilai and Borwein."""
    T, P, start, steps, ln_x, plane = point
    x = jnp.exp(ln_x)
    at_density = fluid.variables_at(T, x, jnp.abs(start) / fluid.reference.max_density(T, x))
    unknowns = jnp.where(start > 0, at_density, fluid.phase_start(T, P, x, start == LIQUID))

    def step(carry):
        ln_x, rate, best, best_unknowns = carry
        x = jnp.exp(ln_x)
        unknowns, ln_f_over_x = _settle(fluid, T, P, x, best_unknowns, start > 0)
        packing = fluid.reduced_density(unknowns)
        distance = x @ (ln_x + ln_f_over_x - plane)
        new = Probe(ln_x, ln_f_over_x, fluid.density(T, x, unknowns), packing, distance)

        moved = x - jnp.exp(best.ln_x)
        secant = moved @ (ln_x - best.ln_x) / (moved @ (new.ln_f - best.ln_f))
        first = jnp.isnan(best.distance)
        lower = first | (distance < best.distance)
        rate = jnp.where(secant > 0, jnp.minimum(secant, 1e4), 4 * rate)
        rate = jnp.where(first, 1.0, jnp.where(lower, rate, jnp.minimum(carry[1] / 4, rate)))
        best, unknowns = choose(lower, (new, unknowns), (best, best_unknowns))

        onward = _downhill(best, plane, rate)
        length = (jnp.exp(onward) - jnp.exp(best.ln_x)) @ (onward - best.ln_x)
        # The step would gain about `length`: too little to matter, or to reach the plane.
        return (onward, rate, best, unknowns), length > jnp.maximum(1e-14, 1e-5 * best.distance)

    nothing = Probe(ln_x, ln_x * jnp.nan, *3 * [jnp.full((), jnp.nan)])
    return iterate(step, (ln_x, jnp.ones(()), nothing, unknowns), steps.astype(int) + 1)[2]


def _downhill(phase, plane, rate):
    """The next ln x. A rate of 1 is successive substitution, which is exact for a trace."""
    x = jnp.exp(phase.ln_x)
    rates = jnp.minimum(rate, 1 + rate * x / (x + 1e-3))
    change = -rates * (phase.ln_f - plane - phase.distance)
    ln_x = jnp.minimum(phase.ln_x + change, jnp.maximum(phase.ln_x, -12.0) + 3)
    ln_x = jnp.maximum(ln_x - jnp.max(ln_x), ABSENT)
    return ln_x - jnp.log(jnp.exp(ln_x).sum())


def _settle(fluid, T, P, x, unknowns, bonds_first):
    """Go downhill in density to a minimum of A + PV, with the bonds following. Gives ln(f/x).

    Next to a spinodal, bonds that are only guessed would push a given density out of its minimum.
    """
    last = np.eye(len(unknowns))[-1]
    cold_liquid = jax.scipy.special.logit(fluid.reference.liquid_packing)

    def step(carry):
        unknowns, longest, previous, _ = carry
        (ln_f, residuals), (of_ln_f, jacobian) = with_jacobian(
            lambda at: fluid.phase(T, P, x, at, True), unknowns
        )
        newton, pivots = eliminate(jacobian, -residuals)
        # Inside an isotherm's loop, Newton's step points uphill.
        wanted = jnp.where(pivots[-1] > 0, newton[-1], -jnp.sign(newton[-1]) * longest)
        longest = jnp.where(wanted * previous < 0, longest / 2, jnp.minimum(1.3 * longest, 2.0))
        # A leap far past a liquid's density could land on a spurious branch.
        highest = jnp.minimum(longest, jnp.maximum(cold_liquid - unknowns[-1], 0.4))
        # At a critical point the isotherm is so flat that a step would only amplify rounding.
        flat = jnp.abs(newton[-1] * pivots[-1]) < 1e-13
        waits = bonds_first & (jnp.max(jnp.abs(residuals[:-1]), initial=0.0) > 1e-3)
        denser = jnp.where(flat | waits, 0.0, jnp.clip(wanted, -longest, highest))
        held = jnp.concatenate([jacobian[:-1], last[None]])
        change = eliminate(held, jnp.append(-residuals[:-1], denser))[0]
        size = jnp.maximum(jnp.max(jnp.abs(change)), jnp.where(flat, 0.0, jnp.abs(wanted)))
        ln_f = jnp.where(size < _SETTLED, ln_f + of_ln_f @ change, jnp.nan)
        change /= jnp.maximum(jnp.max(jnp.abs(change)) / 3, 1.0)
        return (unknowns + change, longest, denser, ln_f), size >= _SETTLED

    unknowns, _, _, ln_f = iterate(step, (unknowns, jnp.full((), 0.4), jnp.zeros(()), x), 80)
    return unknowns, ln_f
