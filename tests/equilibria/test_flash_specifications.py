"""Flashes to an enthalpy, entropy, volume or vapour fraction."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxeos as je

MIXTURE = ["ethanol", "hexane"]
GIVEN_WITH = {"enthalpy": "P", "entropy": "P", "volume": "T"}


@pytest.mark.parametrize("quantity", GIVEN_WITH)
def test_a_flash_is_found_again_from_what_it_holds(quantity):
    model, random = je.pcsaft(MIXTURE, k_ij=0.03), np.random.default_rng(2)
    T, z = random.uniform(280, 470, 256), random.dirichlet([1, 1], 256)
    P = np.sqrt(je.bubble_point(model, T=T, x=z).P * je.dew_point(model, T=T, y=z).P)
    P *= np.exp(random.uniform(-3, 3, 256) * (np.arange(256) % 2))
    known, given = je.flash(model, T=T, P=P, z=z), GIVEN_WITH[quantity]
    found = je.flash(model, z=z, **{name: getattr(known, name) for name in (given, quantity)})
    assert (found.n_phases == known.n_phases).all()
    assert_allclose(found.T, T, rtol=1e-10)
    assert_allclose(found.P, P, rtol=1e-7)
    assert_allclose(found.fractions, known.fractions, atol=1e-7)


def test_vapor_fractions_of_zero_and_one_are_the_bubble_and_the_dew_point():
    model, z = je.pcsaft(MIXTURE), np.array([[0.1, 0.9], [0.8, 0.2]])
    fractions = np.array([[0.0], [0.3], [1.0]])
    for given, sought in [({"T": 350.0}, "P"), ({"P": 1e5}, "T")]:
        found = je.flash(model, z=z, vapor_fraction=fractions, **given)
        edges = je.bubble_point(model, x=z, **given), je.dew_point(model, y=z, **given)
        assert (found.n_phases == 2).all()
        assert_allclose(getattr(found, sought)[::2], [getattr(e, sought) for e in edges], rtol=1e-8)
        assert_allclose(found.x[0, :, 0], edges[0].vapor.x, rtol=1e-8)
        again = je.flash(model, T=found.T[1], P=found.P[1], z=z)
        assert_allclose(again.vapor_fraction, 0.3, rtol=1e-8)


@pytest.mark.parametrize("impurity", [0, 1e-12, 1e-6])
def test_a_pure_or_nearly_pure_fluid_boils_at_its_saturation_temperature(impurity):
    model, z = je.pcsaft(MIXTURE), [1 - impurity, impurity]
    boiling = je.bubble_point(model, P=1e5, x=[1, 0])
    quality = np.array([0.001, 0.25, 0.999])
    enthalpy = (1 - quality) * boiling.liquid.enthalpy + quality * boiling.vapor.enthalpy
    found = je.flash(model, P=1e5, enthalpy=enthalpy, z=z)
    assert (found.n_phases == 2).all()
    assert_allclose(found.T, boiling.T, rtol=1e-10 + impurity)
    assert_allclose(found.vapor_fraction, quality, atol=1e-9 + 10 * impurity)
    assert_allclose(np.einsum("pk,pki->pi", found.fractions, found.x), [z] * 3, rtol=1e-10)


def test_a_binary_has_three_phases_over_a_range_of_enthalpies():
    model, z = je.pcsaft(["water", "hexane"]), [0.5, 0.5]
    found = je.flash(model, P=1e5, vapor_fraction=[0.1, 0.4], z=z)
    assert (found.n_phases == 3).all()
    assert_allclose(found.T[0], found.T[1], rtol=1e-10)
    vapor, *liquids = (np.log(phase.x) + phase.ln_phi for phase in found.phases)
    assert_allclose(liquids, [vapor, vapor], atol=1e-8, rtol=0)
    again = je.flash(model, P=1e5, enthalpy=found.enthalpy, z=z)
    assert_allclose(again.fractions, found.fractions, atol=1e-9)
    assert_allclose(np.einsum("pk,pki->pi", again.fractions, again.x), [z, z], rtol=1e-10)


def test_what_no_state_meets_gets_a_status():
    model, z = je.pcsaft(MIXTURE), [0.5, 0.5]
    found = je.flash(model, P=[1e5, 1e5, 1e5, 2e7], vapor_fraction=[0.5, -0.1, 1.1, 0.5], z=z)
    assert list(found.status.name) == ["ok", "invalid_input", "invalid_input", "no_solution"]
    assert (je.flash(model, P=1e5, enthalpy=[-1e7, 1e9], z=z).status == "no_solution").all()
    found = je.flash(model, T=300.0, volume=[1e-6, -1.0], z=z)
    assert list(found.status.name) == ["no_solution", "invalid_input"]
    assert np.isnan(found.P).all()


def test_requests_that_cannot_be_met_are_refused():
    with pytest.raises(je.InputError, match="one of these pairs: T and P; P and enthalpy"):
        je.flash(je.pcsaft("ethanol"), T=300.0, enthalpy=0.0)
    bare = {"fluids": {"a": {"molar_mass": 0.05, "m": 2, "sigma": 3e-10, "epsilon_k": 200}}}
    with pytest.raises(je.InputError, match="no ideal_gas_cp for a"):
        je.flash(je.pcsaft("a", bare), P=1e5, entropy=0.0)


def test_gradients_of_a_pure_fluid_match_finite_differences():
    model = je.lfhb("hexane", "missopolinou2002")  # the quickest to compile
    for quantity, value in [("enthalpy", -1e4), ("enthalpy", -3e4), ("vapor_fraction", 0.3)]:

        def outputs(inputs, quantity=quantity):
            found = je.flash(model, P=inputs[0], **{quantity: inputs[1]})
            return jax.numpy.stack([found.T, found.vapor_fraction])

        at = np.array([1e5, value])
        steps = np.diag(1e-4 * at)
        differences = np.transpose([outputs(at + h) - outputs(at - h) for h in steps])
        assert_allclose(jax.jacfwd(outputs)(at) @ (2 * steps), differences, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("fraction", [0.0, 1.0])
def test_just_below_the_critical_pressure_the_edges_are_still_found(fraction):
    model, z = je.peng_robinson(["propane", "isobutane"], k_ij=0.0), [0.5, 0.5]
    P = np.arange(4.00e6, 4.04e6, 500)
    edge = je.dew_point(model, P=P, y=z) if fraction else je.bubble_point(model, P=P, x=z)
    assert edge.ok.sum() > 50
    found = je.flash(model, z=z, vapor_fraction=fraction, P=P)
    assert_allclose(found.T[edge.ok], edge.T[edge.ok], rtol=1e-7)
