"""The compiler must give what `jax.vmap` gives."""

import logging
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import iterate
from jaxeos.numerics.points import map_points


def arithmetic(a, point):
    t, v = point
    smooth = jnp.sin(t) * jnp.cos(t) + jnp.tanh(v) + jnp.cbrt(v) * v**t + jnp.arctan2(v, t)
    small = jnp.log1p(v) - jnp.expm1(t) + jax.lax.rsqrt(v) + jax.nn.sigmoid(-v) / v**3
    stepped = jnp.floor(7 * v) + jnp.sign(v - 0.5) + (7 * t - 3).astype(int) + jnp.clip(v, 0.3, t)
    return smooth, small, stepped, jax.nn.logsumexp(a @ v), (v > t) & ~(v > 0.9) | jnp.isnan(t)


def movement(a, point):
    t, v = point
    table = jnp.outer(v, a[1]).at[0, 1].set(t).at[jnp.array([2, 2]), 0].add(v[:2])
    moved = jnp.pad(table.T[::-1, ::2], ((1, 0), (0, 1)), constant_values=t)
    picked = v[jnp.argmax(v)] + table[jnp.argmin(v)] + v[np.array([2, 0, 0])]
    return moved, picked, jnp.einsum("ij,jk,k->i", table, a, v), jnp.tile(v, 2), v.prod(), v.min()


def reshaping(a, point):
    table = jnp.outer(point[1][:2], a[0])
    shapes = table.ravel(), table.reshape(3, 2), table.reshape(6, order="F"), table[:, None].T
    return shapes, jnp.diag(a * point[0]), jnp.block([[a, table.T]]), (table > 0.3) ^ (a[0] > 0.5)


def derivatives(a, point):
    return jax.hessian(lambda v: jnp.log(v @ a @ v) * v[0] ** 2 / point[0])(point[1])


def control_flow(a, point):
    t, v = point

    def root(value):
        return iterate(lambda r: ((r + value / r) / 2, jnp.abs(r * r - value) > 1e-3), 1.0, 30)

    nested = iterate(lambda total: (total + root(total + v[0]), total < 9 * t), a[0, 0], 20)
    return nested, jax.lax.cond(t > 0.5, root, lambda value: -value, 50 * t)


def batched_loops(a, point):
    t, v = point

    def grown(row, limit):
        return iterate(lambda u: (1.5 * u + t, u.sum() < limit), row, 20)

    of_rows = jax.vmap(grown, (0, None))
    return jax.vmap(grown)(a, 9 * v), jax.vmap(of_rows, (None, 0))(a, 20 * v[:2])


def many_stretches(a, point):
    values = jnp.outer(jnp.linspace(0.1, 1, 90), point[1]).ravel()
    for _ in range(6):
        values = values[::-1] * point[0] + values.mean()
    return values @ values


def indexing(a, point):
    t, v = point
    i, order = (5 * t).astype(int) - 1, jnp.argsort(v)
    written = a.at[i].set(v), a.at[order, i].add(t), v.at[order[:2]].max(t), a.at[i, i].mul(3.0)
    read = a[order, i], v.at[i].get(mode="fill", fill_value=-1), jax.vmap(jnp.take)(a, order)
    sliced = jax.lax.dynamic_update_slice(a, jax.lax.dynamic_slice(a, (i, 1), (2, 2)), (0, i))
    return written, read, sliced, jax.jacfwd(lambda v: v[i] * v)(v), jnp.sort(a * v, axis=0)


def whole_numbers(a, point):
    n = (200 * point[0]).astype(int) - 100
    ranks = jnp.argsort(jnp.where(point[1] > 0.7, jnp.nan, jnp.floor(3 * point[1])))
    return n // 7, n % 7, 49 * n // 49, (-point[0]) ** n.astype(float), ranks, jnp.cumsum(ranks)


def branches(a, point):
    t, v = point

    def long(v):
        return iterate(lambda u: (u[::-1] * 1.5 + jnp.log(a[0]), u.sum() < 3), v, 9)

    def step(state):
        u, w, count = state
        new = jax.lax.switch(count % 3, [long, lambda u: u, lambda u: jnp.exp(-u) * t], u)
        return (w, new, count + 1), count < 8 * t

    never = jax.lax.cond(t > 2, long, jnp.sqrt, v)
    return never, iterate(step, (v, a[1], 0), 20), jax.lax.cond(a[0, 0] > 0, jnp.exp, jnp.log, a)


def scans(a, point):
    t, v = point

    def step(carry, row):
        inner = iterate(lambda s: (s * 1.3, s < row[0] + t), carry[0], 30)
        return (carry[1], inner), (row * inner, a[0, 0], jax.lax.map(lambda x: x * carry[1], v))

    forward = jax.lax.scan(step, (0.1, t), a * v)
    backward = jax.lax.scan(step, (t, 0.2), a, reverse=True)
    pulled = jax.grad(lambda t: jax.lax.fori_loop(0, 4, lambda k, s: jnp.exp(-s) * v[k], t))(t)
    return forward, backward, pulled


def large_systems(a, point):
    t, v = point
    fixed, vector = (
        jnp.kron(a, np.linspace(0.1, 1, 49).reshape(7, 7)),
        jnp.tile(v, 7) ** np.arange(21),
    )
    _, jacobian = with_jacobian(lambda u: jnp.exp(-(fixed @ u)) + 9 * u * u.sum(), vector + 1)
    right = jnp.stack([vector, vector @ jacobian], axis=1)
    slope = jax.grad(lambda t: eliminate(jacobian + t * fixed, vector * t)[0].sum())(t)
    return eliminate(jacobian, right), slope, jacobian @ fixed, fixed @ fixed


def unsupported(a, point):
    return jnp.linalg.eigvalsh(a + jnp.diag(point[1]))


@pytest.fixture(scope="module")
def inputs():
    random = np.random.default_rng(1)
    return random.uniform(0.1, 1, (3, 3)), (
        random.uniform(0.1, 1, 300),
        random.uniform(0.1, 1, (300, 3)),
    )


def assert_like_vmap(function, shared, points):
    expected = jax.jit(jax.vmap(function, (None, 0)))(shared, points)
    for got, wanted in zip(
        *map(jax.tree.leaves, (map_points(function, shared, points), expected)), strict=True
    ):
        assert got.dtype == wanted.dtype
        assert_allclose(got, wanted, rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize(
    "function",
    [
        *(arithmetic, movement, reshaping, derivatives, control_flow, batched_loops),
        *(many_stretches, indexing, whole_numbers, branches, scans, large_systems),
    ],
)
def test_it_matches_vmap_whatever_its_neighbours(function, inputs):
    assert_like_vmap(function, *inputs)
    a, points = inputs
    together = map_points(function, a, points)
    for rows in (slice(5, 6), slice(None, None, -7)):
        apart = map_points(function, a, tuple(each[rows] for each in points))
        jax.tree.map(
            lambda all, some, rows=rows: assert_array_equal(np.asarray(all)[rows], some),
            together,
            apart,
        )


def test_sorting_the_rows_changes_no_result(inputs):
    unsorted = map_points(control_flow, *inputs)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jaxeos.compiler.cpu._LEAST_WORK_TO_SORT", 0)
        jax.tree.map(assert_array_equal, map_points(control_flow, *inputs), unsorted)


def test_a_large_system_is_solved_as_numpy_solves_it():
    random = np.random.default_rng(3)
    matrices, right = random.normal(size=(9, 20, 20)) + 9 * np.eye(20), random.normal(size=(20, 3))
    solution, pivots = map_points(
        lambda b, point: eliminate(point[1], b), right, (np.ones(9), matrices)
    )
    assert_allclose(solution, np.linalg.solve(matrices, right), atol=1e-14)
    assert_allclose(np.prod(pivots, axis=1), np.linalg.det(matrices), rtol=1e-12)


@pytest.mark.parametrize("name", ["log", "log1p", "exp", "expm1", "tanh"])
def test_elementary_functions_are_right_to_the_last_digits(name):
    random = np.random.default_rng(2)
    small = random.uniform(-1, 1, 50_000) * 10 ** random.uniform(-16, 1, 50_000)
    wide = random.uniform(-708, 709.7, 50_000)
    x = np.r_[small, 1 + small, wide, np.exp(wide), 1, 0, -1, 710, -800, np.inf, -np.inf, np.nan]
    with np.errstate(all="ignore"):
        found = map_points(lambda _, x: getattr(jnp, name)(x), (), x)
        assert_allclose(found, getattr(np, name)(x), rtol=7e-16, atol=5e-308)  # next to underflow


def test_powers_have_their_special_cases():
    values = np.array([0, 1, -1, 2, -2, 3, 0.5, -0.5, np.inf, np.nan])
    a, b = np.meshgrid(values, values[:-2])
    with np.errstate(all="ignore"):
        assert_allclose(map_points(lambda _, p: p[0] ** p[1], (), (a, b)), a**b, rtol=1e-15)


def test_special_values_are_ranked_and_cast_as_in_plain_jax():
    def special(_, point):
        v = jnp.stack(point)
        casts = v.astype(jnp.float32), (v * 0.1).astype(jnp.float32) * 3, v.astype(jnp.int32)
        return jnp.argmin(v), jnp.argmax(v), v.min(), v.max(), v[0] * v[1], v / v[2], casts

    values = [0.0, 1 / 3, -2.5, 1e12, 1e300, np.inf, -np.inf, np.nan]
    assert_like_vmap(special, (), tuple(np.transpose(list(product(values, repeat=3)))))


def test_rows_are_read_wherever_they_lie():
    table = np.arange(60.0).reshape(5, 12)
    points = table[:, 0], table[::-1, 2:4], table[:, ::5], np.broadcast_to(table[0], (5, 12))
    points += tuple(table[:, 1].astype(kind) for kind in (np.float32, np.int8, np.uint16, bool))
    for found, given in zip(map_points(lambda _, point: point, (), points), points, strict=True):
        assert_array_equal(found, given, strict=True)


@pytest.mark.plain_jax
def test_what_it_cannot_expand_falls_back_and_says_so(inputs, caplog):
    with caplog.at_level(logging.WARNING, "jaxeos"):
        assert_like_vmap(unsupported, *inputs)
        inside = jax.jit(lambda *inputs: map_points(unsupported, *inputs))(*inputs)
        assert_allclose(inside, map_points(unsupported, *inputs), rtol=1e-12)
    assert "plain JAX, which can be a hundred times slower" in caplog.text


@pytest.mark.plain_jax
def test_a_function_of_too_many_numbers_falls_back_and_names_the_limit(caplog):
    assert_like_vmap(lambda a, t: (a * t).sum(), np.ones(100_001), np.arange(3.0))
    assert "100,002 numbers, where 100,000 are the limit" in caplog.text
