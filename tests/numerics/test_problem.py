"""Batching, the sequence of solvers and implicit derivatives, on u³ = a·c."""

import logging
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import newton
from jaxeos.numerics.problem import Problem, solve
from jaxeos.numerics.status import Outcome


class CubeRoot(Problem):
    solvers: ClassVar = ("hasty", "patient")

    a: jax.Array

    def search(self, c, limit):
        root = newton(lambda u: self.residuals(u, c), jnp.ones(1), limit=limit, longest_step=5.0)
        return root.value, jnp.where(root.converged, Outcome.OK, Outcome.NOT_CONVERGED)

    def hasty(self, c):
        return self.search(c, 5)

    def patient(self, c):
        return self.search(c, 60)

    def accepts(self, c):
        return c > 0

    def residuals(self, unknowns, c):
        return unknowns**3 - self.a * c

    def report(self, unknowns, c):
        return unknowns[0]


def cube_root(a, c):
    return solve(CubeRoot(a), c)[0]


@pytest.mark.parametrize("shape", [(), (0,), (1,), (3, 43), (8193,), (50_001,)])
def test_every_shape_is_solved(shape):
    c = np.random.default_rng(0).uniform(0.1, 100, shape)
    assert_allclose(cube_root(2.0, c), np.cbrt(2 * c), rtol=1e-13)


@pytest.mark.parametrize("count", [5, 4099])
def test_jit_gives_the_same_values_and_gradients(count):
    c = np.random.default_rng(0).uniform(0.1, 100, count)
    total = jax.jit(lambda a, c: cube_root(a, c).sum())
    assert_allclose(jax.jit(cube_root)(2.0, c), np.cbrt(2 * c), rtol=1e-13)
    by_a, by_c = jax.grad(total, (0, 1))(2.0, c)
    assert_allclose(by_a, np.cbrt(2 * c).sum() / 6, rtol=1e-12)
    assert_allclose(by_c, np.cbrt(2 * c) / (3 * c), rtol=1e-12)


@pytest.mark.parametrize("outer", [lambda f: f, jax.jit], ids=["plain", "jit"])
def test_vmap_folds_into_the_batch(outer):
    a, c = np.array([1.0, 2.0, 30.0]), np.linspace(1, 9, 8).reshape(4, 2)
    over_both = jax.vmap(jax.vmap(cube_root, (None, 1)), (0, None))
    assert_allclose(outer(over_both)(a, c), np.cbrt(a[:, None, None] * c.T), rtol=1e-13)


@pytest.mark.parametrize("modes", ["fff", "rrr", "frf"])
def test_the_third_derivative_is_exact(modes):
    def function(c):
        return cube_root(1.0, c)

    for mode in modes:
        function = {"f": jax.jacfwd, "r": jax.grad}[mode](function)
    assert_allclose(function(5.0), 10 / 27 * 5 ** (-8 / 3), rtol=1e-12)


def test_a_failed_point_is_nan_and_disturbs_no_other():
    c = np.array([8.0, -1.0, np.nan, 1e300, 27.0])
    roots, status = solve(CubeRoot(1.0), c)
    assert list(status.name) == ["ok", "invalid_input", "invalid_input", "not_converged", "ok"]
    assert_array_equal(roots[::4], cube_root(1.0, c[::4]))
    assert np.isnan(roots[1:4]).all()
    assert np.isnan(jax.jacfwd(cube_root)(1.0, c)[1:4]).all()
    gradient = jax.grad(lambda a: jnp.nansum(cube_root(a, c) ** 3))(1.0)
    assert_allclose(gradient, 35.0, rtol=1e-12)


def test_a_status_reads_as_a_code_a_name_and_a_sentence():
    _, status = solve(CubeRoot(1.0), np.array([8.0, -1.0]))
    assert (status == "ok").tolist() == (status == Outcome.OK).tolist() == [True, False]
    assert (status != "ok").tolist() == [False, True]
    assert (int(status[1]), status[1].name) == (2, "invalid_input")
    assert "positive" in status[1].message


def test_a_new_length_or_parameter_compiles_nothing(caplog):
    cube_root(1.0, np.array([1.0, 1e3]))
    with jax.log_compiles(), caplog.at_level(logging.INFO):
        assert solve(CubeRoot(3.0), np.linspace(1, 1e3, 12_345))[0].shape == (12_345,)
    assert "ompil" not in caplog.text


def test_pivots_are_ratios_of_leading_minors():
    matrix = np.random.default_rng(2).normal(size=(4, 4)) + 3 * np.eye(4)
    solution, pivots = eliminate(matrix, np.arange(4.0))
    assert_allclose(solution, np.linalg.solve(matrix, np.arange(4.0)))
    assert_allclose(np.cumprod(pivots), [np.linalg.det(matrix[:k, :k]) for k in range(1, 5)])


def test_newton_backs_out_of_nan_and_of_a_cycle():
    past_the_domain = newton(lambda u: jnp.log(u) + 5, jnp.ones(1), limit=50, longest_step=9.0)
    assert_allclose(past_the_domain.value, np.exp(-5))
    cycling = newton(jnp.arctan, jnp.array([3.0]), limit=50, longest_step=6.0, descend=True)
    assert cycling.converged
    assert abs(cycling.value[0]) < 1e-12
