"""Checks that need several devices, which JAX makes only at its start. `test_devices` runs them.

They take the path of a GPU, on CPU devices.
"""

from contextlib import contextmanager
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec
from numpy.testing import assert_allclose

import jaxeos as je
from jaxeos.numerics import batches, points, sharding

DEVICES = 4
MODEL = je.peng_robinson(["methane", "decane"], k_ij=0.04)  # whose bonds are empty arrays
X = [0.3, 0.7]


def pressure(T, model=MODEL):
    return je.bubble_point(model, T=T, x=X).P


def temperatures(count, seed=0):
    """The hottest need a later solver, and some have no answer."""
    return np.random.default_rng(seed).uniform(300, 580 + 20 * seed, count)


@contextmanager
def as_on_gpus(most_on_host=sharding.MOST_ROWS_ON_HOST):
    with (
        patch.object(points, "_on_cpu", lambda: False),
        patch.object(points, "MOST_ROWS_ON_HOST", most_on_host),
        patch.object(sharding, "MOST_ROWS_ON_HOST", most_on_host),
    ):
        yield


@contextmanager
def compilations():
    seen = []

    def listen(event, *_, **__):
        seen.extend([event] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


@contextmanager
def rows_solved():
    """The length of each batch that a device is given."""
    seen, fill = [], batches._fill

    def counted(solvers, mapped, arguments, results):
        seen.append(len(results[0]))
        fill(solvers, mapped, arguments, results)

    with patch.object(batches, "_fill", counted):
        yield seen


def test_there_are_several():
    assert jax.local_device_count() == DEVICES


@pytest.mark.parametrize("most_on_host", [sharding.MOST_ROWS_ON_HOST, 100])
def test_devices_give_the_cpus_answers_and_compile_nothing_when_warm(most_on_host):
    def both(T):
        point = je.bubble_point(MODEL, T=T, x=X)
        return np.asarray(point.P), np.asarray(point.liquid.residual_enthalpy), np.asarray(point.ok)

    batches_ = [temperatures(3001, seed) for seed in (3, 1, 2)]
    expected = [both(T) for T in batches_]
    assert len({int(ok.sum()) for *_, ok in expected}) == 3
    with as_on_gpus(most_on_host):
        both(batches_[0])
        with compilations() as compiled, rows_solved() as solved:
            found = [both(T) for T in batches_]
    assert compiled == []
    assert set(solved) == {1024}
    jax.tree.map(np.testing.assert_array_equal, found, expected)


def test_a_diagram_of_another_mixture_compiles_nothing():
    with as_on_gpus():
        je.diagrams.txy(je.peng_robinson(["pentane", "decane"]), P=1e5)
        with compilations() as compiled:
            je.diagrams.txy(je.peng_robinson(["hexane", "octane"]), P=2e5)
    assert compiled == []


@pytest.mark.parametrize("axis_type", [AxisType.Auto, AxisType.Explicit])
@pytest.mark.parametrize("shape", [(DEVICES,), (2, DEVICES // 2)])
def test_a_callers_jit_gives_each_device_its_own_rows(shape, axis_type):
    names = ("first", "second")[: len(shape)]
    mesh = jax.make_mesh(shape, names, (axis_type,) * len(shape))
    T = temperatures(400)
    spread = jax.device_put(T, NamedSharding(mesh, PartitionSpec(names)))
    compiled = jax.jit(pressure).lower(spread).compile()
    with rows_solved() as solved:
        found = np.asarray(compiled(spread))
    assert set(solved) == {400 // DEVICES}
    assert "all-gather" not in compiled.as_text()
    assert_allclose(found, pressure(T), rtol=1e-12)


def test_a_gradient_is_summed_over_the_devices_whatever_the_length():
    def loss(k_ij, T):
        return jnp.nansum(pressure(T[:397], MODEL.replace({"methane/decane.k_ij": k_ij})))

    mesh, T = jax.make_mesh((DEVICES,), ("all",), (AxisType.Auto,)), temperatures(400)
    spread = jax.device_put(T, NamedSharding(mesh, PartitionSpec("all")))
    assert_allclose(jax.jit(jax.grad(loss))(0.04, spread), jax.grad(loss)(0.04, T), rtol=1e-11)


def test_a_callers_own_shard_map_is_left_as_it_is():
    mesh, rows = jax.make_mesh((DEVICES,), ("all",), (AxisType.Auto,)), PartitionSpec("all")
    sharded = jax.shard_map(pressure, mesh=mesh, in_specs=rows, out_specs=rows, check_vma=False)
    T = temperatures(400)
    assert_allclose(jax.jit(sharded)(T), pressure(T), rtol=1e-12)
