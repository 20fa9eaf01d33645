"""Random programs and their Jacobians, compiled, against XLA: on ordinary and on special values."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.newton import iterate
from jaxeos.numerics.points import map_points

# Each takes three numbers. None subtracts two, so rounding errors stay small; and none takes the
# larger of 0 and −0, which C and IEEE 754-2008 leave open.
SMOOTH = (
    lambda a, b, c: a * b,
    lambda a, b, c: a / b,
    lambda a, b, c: a * a + jnp.abs(b),
    lambda a, b, c: -a,
    lambda a, b, c: jnp.exp(jnp.tanh(a)),
    lambda a, b, c: jnp.log1p(a * a),
    lambda a, b, c: jnp.sqrt(a),
    lambda a, b, c: jnp.maximum(a, b * b + 1),
    lambda a, b, c: jnp.where(a > 0, jnp.sqrt(a), c),
    lambda a, b, c: jnp.where(jnp.isnan(a), b, a),
)
BRANCHING = (
    lambda a, b, c: jax.lax.cond(a > 0, lambda: b * c, lambda: jnp.minimum(b, c * c + 1)),
    lambda a, b, c: iterate(lambda s: (s * b, s > 0), a, 3),
    lambda a, b, c: jnp.stack([a, b, c])[jnp.argmax(jnp.stack([a > 0, b > 0, c > 0]))],
)
SPECIAL = [0.0, 1.0, -1.0, 2.5, -0.3, np.inf, -np.inf, np.nan]


def random_program(seed, operations):
    def program(inputs):
        random, values = np.random.default_rng(seed), list(inputs)
        for _ in range(40):
            operands = [values[k] for k in random.choice(len(values), 3, replace=False)]
            values.append(operations[random.integers(len(operations))](*operands))
        return jnp.stack(values[len(inputs) :])

    return program


def compiled(function, points):
    return map_points(lambda _, point: function(point[1]), (), (points[:, 0], points))


@pytest.mark.parametrize("seed", range(8))
def test_values_with_zeros_infinities_and_nan(seed):
    program = random_program(seed, SMOOTH + BRANCHING)
    points = np.random.default_rng(seed).choice(SPECIAL, (500, 5))
    assert_allclose(compiled(program, points), jax.vmap(program)(points), rtol=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_jacobians_by_vertex_elimination(seed):
    """Negative inputs make NaN, which a `where` must keep out of the case that it chooses."""
    program = random_program(seed, SMOOTH)
    points = np.random.default_rng(seed).uniform(-1, 2, (500, 5))
    expected = np.asarray(jax.vmap(jax.jacfwd(program))(points))
    found = np.asarray(compiled(lambda point: with_jacobian(program, point)[1], points))
    finite = np.isfinite(expected)
    assert finite.mean() > 0.3
    assert_allclose(found[finite], expected[finite], rtol=1e-8, atol=1e-9)


def test_a_jacobian_can_be_differentiated_and_batched():
    program, points = random_program(0, SMOOTH[:6]), np.linspace(0.5, 2, 10).reshape(2, 5)
    found = jax.vmap(jax.jacrev(lambda point: with_jacobian(program, point)[1]))(points)
    assert_allclose(found, jax.vmap(jax.hessian(program))(points), rtol=1e-10, atol=1e-12)


def test_a_gradient_passes_through_a_branch():
    def function(v):
        return jax.lax.cond(v[0] > 0, lambda: jnp.exp(v @ v), lambda: v.prod())

    points = np.random.default_rng(0).uniform(-1, 1, (50, 3))
    assert_allclose(compiled(jax.grad(function), points), jax.vmap(jax.grad(function))(points))
