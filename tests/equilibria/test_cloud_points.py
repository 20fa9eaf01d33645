"""Cloud points of Flory and Huggins's solutions and blends."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxeos.equilibria.boundaries.cloud_points import cloud_point
from tests.equilibria.flory import T0, flory, pair

P = 1e12  # under which nothing boils


@pytest.mark.parametrize(("kind", "sign"), [("upper", 1), ("lower", -1)])
def test_a_closed_loop(kind, sign):
    x1 = np.array([0.1, 0.3, 0.499, 0.55, 0.9])
    found = cloud_point(flory(3.0, curvature=-1.0), P=P, x=pair(x1), kind=kind)
    chi = np.log((1 - x1) / x1) / (1 - 2 * x1)
    assert_allclose(found.T, T0 + sign * 100 * np.sqrt(3 - chi), rtol=1e-8)
    assert_allclose(found.shadow.x[:, 0], 1 - x1, rtol=1e-6)


@pytest.mark.parametrize("length", [100.0, 5000.0])
def test_a_polymer_solution_has_equal_activities(length):
    model, w = flory(0.8, -0.2, length=length), pair([0.999, 0.95, 0.8, 0.5])
    found = cloud_point(model, P=P, x=model.mole_fractions(w))
    assert found.ok.all()
    chi = 0.8 - 0.2 * (np.asarray(found.T) - T0) / 100
    shadow = np.asarray(found.shadow.mass_fractions)

    def ln_solvent_activity(phi):
        return np.log(phi[:, 0]) + (1 - 1 / length) * phi[:, 1] + chi * phi[:, 1] ** 2

    assert_allclose(ln_solvent_activity(shadow), ln_solvent_activity(w), atol=1e-10)
    assert (np.abs(shadow - w) > 0.01).all()


def test_a_liquid_that_never_clouds_has_a_status():
    found = cloud_point(flory(3.0, curvature=-1.0), P=P, x=pair([0.0, 0.01, np.nan]))
    assert list(found.status.name) == ["no_solution", "no_solution", "invalid_input"]


@pytest.mark.parametrize("x1", [0.2, 0.499, 0.5])
def test_the_derivative_in_a_parameter(x1):
    def T(chi):
        return cloud_point(flory(3.0, -0.5).replace({"a/b.chi": chi}), P=P, x=[x1, 1 - x1]).T

    assert_allclose(jax.grad(T)(2.5), 200.0, rtol=1e-8)


def test_feeds_at_and_next_to_the_critical_composition():
    offsets = np.r_[0, np.geomspace(1e-9, 0.02, 40)]
    x1 = 0.5 + np.r_[offsets, -offsets]
    found = cloud_point(flory(3.0, -0.5), P=P, x=pair(x1))
    chi = np.where(x1 == 0.5, 2, np.arctanh(2 * x1 - 1) / np.where(x1 == 0.5, 1, x1 - 0.5))
    assert_allclose(found.T, T0 + 200 * (3 - chi), rtol=1e-8)
    assert_allclose(found.shadow.x[:, 0], 1 - x1, atol=1e-6)

    length = 1000.0
    model, critical = flory(0.8, -0.2, length=length), 1 / (1 + length**0.5)
    w2 = critical + np.r_[offsets, -offsets] / 4
    found = cloud_point(model, P=P, x=model.mole_fractions(pair(1 - w2)))
    assert found.ok.all()
    assert_allclose(found.T[0], T0 + 500 * (0.8 - (1 + length**-0.5) ** 2 / 2), rtol=1e-9)
    assert (found.T[0] + 1e-7 >= found.T).all()
