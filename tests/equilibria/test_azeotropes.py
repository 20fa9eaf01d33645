"""Azeotropes and Henry's constants, against closed forms and FeOs."""

import feos
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from si_units import KELVIN, MOL, PASCAL

import jaxeos as je
from jaxeos.equilibria.boundaries.azeotrope import azeotrope
from jaxeos.equilibria.boundaries.henry import henry_constant
from profiling.peers import feos_eos
from tests.equilibria.flory import flory, symmetric_binodal, vapor_pressures

T = np.array([280.0, 330.0, 380.0])
FIRST, SECOND = vapor_pressures(T).T


@pytest.mark.parametrize("chi", [-1.5, 0.42, 1.0, 1.99])
def test_margules_s_homogeneous_azeotrope(chi):
    found = azeotrope(flory(chi), T=T)
    x1 = (1 + np.log(FIRST / SECOND) / chi) / 2
    assert_allclose(found.liquid.x[:, 0], x1, rtol=1e-9)
    assert_allclose(found.vapor.x[:, 0], x1, rtol=1e-9)
    assert_allclose(found.P, FIRST * np.exp(chi * (1 - x1) ** 2), rtol=1e-9)
    assert not found.heterogeneous.any()


@pytest.mark.parametrize("chi", [2.1, 3.0, 12.0, 20.0])
def test_margules_s_heterogeneous_azeotrope(chi):
    found, poor = azeotrope(flory(chi), T=T), symmetric_binodal(chi)
    assert found.heterogeneous.all()
    assert_allclose([found.liquid.x[:, 0], found.second_liquid.x[:, 1]], poor, rtol=1e-8)
    assert_allclose(found.vapor.x[:, 0], FIRST / (FIRST + SECOND), rtol=1e-9)
    assert_allclose(found.P, (FIRST + SECOND) * (1 - poor) * np.exp(chi * poor**2), rtol=1e-9)


def test_a_homogeneous_azeotrope_beside_a_gap():
    found = azeotrope(flory(2.1, B=[1600.0, 1850.0]), T=380.0)
    assert_allclose(found.liquid.x[0], (1 + np.log(10) * 250 / 380 / 2.1) / 2, rtol=1e-9)
    assert not found.heterogeneous


@pytest.mark.parametrize("model", [flory(0.0), flory(0.2), flory(2.5, B=[1000.0, 1850.0])])
def test_no_azeotrope_has_a_status(model):
    found = azeotrope(model, T=[330.0, -1.0])
    assert list(found.status.name) == ["no_solution", "invalid_input"]
    assert np.isnan(found.P).all()


@pytest.mark.parametrize("chi", [1.0, 3.0])
def test_at_a_given_pressure_and_its_derivative(chi):
    model = flory(chi)
    P = azeotrope(model, T=330.0).P
    assert_allclose(azeotrope(model, P=P).T, 330.0, rtol=1e-10)
    difference = np.diff(azeotrope(model, P=P + np.array([-0.5, 0.5])).T)
    assert_allclose(jax.grad(lambda P: azeotrope(model, P=P).T)(P), difference, rtol=1e-6)


@pytest.mark.validation
def test_pcsaft_s_azeotropes_agree_with_feos():
    model = je.pcsaft(["ethanol", "hexane"])
    found = azeotrope(model, T=[300.0, 400.0, 490.0])
    for T, P, x in zip(*map(np.asarray, (found.T, found.P, found.liquid.x)), strict=True):
        theirs = feos.PhaseEquilibrium.bubble_point(
            feos_eos(model), T * KELVIN, x, P * PASCAL, x, tol_outer=1e-10
        ).vapor
        assert_allclose([theirs.pressure() / PASCAL, *theirs.molefracs], [P, *x], rtol=1e-7)

    model = je.pcsaft(["methanol", "cyclohexane"], k_ij=0.051)
    found = azeotrope(model, T=300.0)
    theirs = feos.PhaseEquilibrium.heteroazeotrope(
        feos_eos(model), 300 * KELVIN, (0.1, 0.8), tol=1e-11
    )
    expected = [phase.molefracs[0] for phase in (theirs.liquid1, theirs.liquid2, theirs.vapor)]
    ours = [phase.x[0] for phase in (found.liquid, found.second_liquid, found.vapor)]
    assert_allclose(ours, expected, rtol=1e-7)


def test_margules_s_henry_constant_and_activity_coefficient_at_infinite_dilution():
    model = flory(1.5)
    for P in (None, 1e6):
        found = henry_constant(model, T=T, P=P, x=[0.0, 1.0])
        assert_allclose(found.constant[:, 0], FIRST * np.exp(1.5), rtol=1e-12)
    assert_allclose(je.excess(model, T=330.0, P=1e5, x=[0.0, 1.0]).ln_gamma, [1.5, 0], atol=1e-12)


@pytest.mark.validation
def test_a_gas_s_henry_constant_agrees_with_feos():
    model = je.pcsaft(["carbon dioxide", "decane"])
    found = henry_constant(model, T=[320.0, 700.0], x=[0.0, 1.0])
    P = float(found.liquid.P[0])
    solvent = feos.State(
        feos_eos(model),
        320 * KELVIN,
        pressure=P * PASCAL,
        composition=np.array([1e-13, 1.0]) * MOL,
        density_initialization="liquid",
    )
    assert_allclose(found.constant[0, 0], P * np.exp(solvent.ln_phi()[0]), rtol=1e-7)
    assert not found.ok[1]  # The solvent is supercritical.
