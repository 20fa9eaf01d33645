"""The least curvature of a stable liquid, against an eigenvalue problem on finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxeos as je
from jaxeos.stability.least_curvature import least_curvature
from jaxeos.stability.phases import LIQUID
from jaxeos.stability.surface import Surface
from tests.audit.mixtures import FAMILIES, draw_mixture

T, P, NUDGE = 200.0, 2e7, 1e-6


@jax.jit
def lowest_mode(fluid, x):
    surface = Surface(fluid, T, P, by_newton=False)
    phase = surface.phase(surface.guess(jnp.log(x), LIQUID))
    return least_curvature(surface, phase.guess, phase.ln_f, jnp.array(True))


@pytest.mark.parametrize("seed", range(6))
def test_it_is_nearly_the_least_eigenvalue(seed):
    random = np.random.default_rng(seed)
    model = draw_mixture(FAMILIES[3], random).build()
    x = np.asarray(je.flash(model, T=T, P=P, z=random.dirichlet(np.ones(6)), max_phases=6).x[0])
    amounts = x * np.exp(NUDGE * np.concatenate([np.eye(6), -np.eye(6)]))
    nudged = je.state(model, T=T, P=P, x=amounts / amounts.sum(1, keepdims=True), phase="liquid")
    more, less = np.split(np.asarray(nudged.ln_phi), 2)
    hessian = np.eye(6) + (more - less).T / (2 * NUDGE)

    change, found = map(np.asarray, lowest_mode(model.fluid, x))
    assert found == pytest.approx((x * change) @ hessian @ change, abs=1e-6)
    assert found == pytest.approx(np.linalg.eigvals(hessian).real.min(), abs=0.05)
    assert (x @ change, x @ change**2) == pytest.approx((0, 1), abs=1e-9)
