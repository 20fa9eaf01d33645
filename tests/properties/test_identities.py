"""What thermodynamics demands of every model."""

import jax
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jaxeos as je

R = 8.31446261815324


def lfhb(*components):
    return je.lfhb(components, "missopolinou2002")


MODELS = {
    "lfhb": lfhb("2-ethoxyethanol", "octane"),
    "pcsaft": je.pcsaft(["ethanol", "hexane"], k_ij=0.02),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
liquids = given(T=st.floats(250, 420), P=st.floats(1e5, 5e7), x1=st.floats(0, 1))


def liquid(model, T, P, x1):
    return je.state(model, T=T, P=P, x=jax.numpy.stack([x1, 1 - x1], axis=-1), phase="liquid")


@each_model
@liquids
def test_gibbs_duhem(model, T, P, x1):
    _, slopes = jax.jvp(lambda x1: liquid(model, T, P, x1).ln_phi, (x1,), (1.0,))
    assert abs(x1 * slopes[0] + (1 - x1) * slopes[1]) < 1e-10


@each_model
@liquids
def test_partial_molar_properties_sum_to_the_whole(model, T, P, x1):
    state = liquid(model, T, P, x1)
    assert_allclose(state.x @ state.partial_molar_volume, 1 / state.density, rtol=1e-10)
    assert_allclose(
        state.x @ state.partial_molar_residual_entropy, state.residual_entropy, rtol=1e-9
    )


@each_model
@given(T=st.floats(300, 900), x1=st.floats(0, 1), P=st.sampled_from([1e-20, 1e-9, 1e-6]))
def test_the_ideal_gas_limit(model, T, x1, P):
    state = je.state(model, T=T, P=P, x=[x1, 1 - x1], phase="vapor")
    assert_allclose(state.density, P / (R * T), rtol=1e-11)
    assert_allclose(state.ln_phi, 0, atol=1e-11)
    assert_allclose([state.residual_enthalpy / (R * T), state.residual_cp / R], 0, atol=1e-9)


@liquids
def test_reordering_and_splitting_a_component(T, P, x1):
    whole = liquid(MODELS["lfhb"], T, P, x1)
    model = lfhb("octane", "2-ethoxyethanol", "2-ethoxyethanol")
    split = je.state(model, T=T, P=P, x=[1 - x1, 0.3 * x1, 0.7 * x1], phase="liquid")
    assert_allclose(split.density, whole.density, rtol=1e-11)
    assert_allclose(split.ln_phi, np.asarray(whole.ln_phi)[[1, 0, 0]], atol=1e-10)
    for kind, number in whole.bonds.items():
        assert_allclose(split.bonds[kind], number, atol=1e-12)


@liquids
def test_reordering_two_associating_components(T, P, x1):
    forward = liquid(je.pcsaft(["ethanol", "water"], k_ij=-0.03), T, P, x1)
    backward = liquid(je.pcsaft(["water", "ethanol"], k_ij=-0.03), T, P, 1 - x1)
    assert_allclose(forward.ln_phi, backward.ln_phi[::-1], atol=1e-10)


@given(T=st.floats(200, 600), density=st.floats(1e-3, 7000), x1=st.floats(0, 1))
def test_each_bond_between_molecules_takes_rt_from_the_pressure(T, density, x1):
    state = je.state(MODELS["lfhb"], T=T, density=density, x=[x1, 1 - x1])
    x, mass = np.array([x1, 1 - x1]), np.array([0.090123, 0.11423])
    T_star, P_star, rho_star = np.array([[514, 502], [441e6, 308e6], [1030, 815]])
    segments = x * mass * P_star / (R * T_star * rho_star)
    filled, r = density * x @ (mass / rho_star), segments.sum()
    attraction = (segments / r @ np.sqrt(T_star)) ** 2 / T * filled
    Z = 1 - r * (attraction + np.log1p(-filled) / filled + 1)
    joining = state.bonds["OH_OH"] + state.bonds["OH_O"]
    assert_allclose(state.P / (density * R * T), Z - joining, atol=1e-12)


@each_model
@liquids
def test_excess_properties_follow_from_the_excess_gibbs_energy(model, T, P, x1):
    x = [x1, 1 - x1]
    excess = je.excess(model, T=T, P=P, x=x)
    gibbs = np.asarray(
        je.excess(
            model, T=T + np.array([-0.01, 0.01, 0, 0]), P=P + np.array([0, 0, -1e4, 1e4]), x=x
        ).gibbs
    )
    assert_allclose(excess.entropy, (gibbs[0] - gibbs[1]) / 0.02, atol=1e-6)
    assert_allclose(excess.volume, (gibbs[3] - gibbs[2]) / 2e4, atol=1e-12, rtol=1e-5)
    assert_allclose(sum(excess.enthalpy_parts.values()), excess.enthalpy, atol=1e-9)


def test_caloric_properties_are_slopes_of_enthalpy_entropy_and_density():
    model, T, P = je.pcsaft("ethanol"), 350.0, 5e6
    state = je.state(model, T=T, P=P, phase="liquid")
    near = je.state(
        model,
        T=T + np.array([-0.01, 0.01, 0, 0]),
        P=P + np.array([0, 0, -1e3, 1e3]),
        phase="liquid",
    )
    (h_T, h_P), (s_T, s_P), (rho_T, rho_P) = (
        np.diff(np.reshape(values, (2, 2)))[:, 0] / [0.02, 2e3]
        for values in (near.enthalpy, near.entropy, near.mass_density)
    )
    assert_allclose([h_T, T * s_T], state.cp, rtol=1e-7)
    assert_allclose(-h_P / h_T, state.joule_thomson, rtol=1e-6)
    assert_allclose((rho_P - rho_T * s_P / s_T) ** -0.5, state.speed_of_sound, rtol=1e-6)


def test_the_ideal_gas_heat_capacity_is_real_and_is_held_outside_its_range():
    gas = je.state(je.pcsaft("ethanol"), T=[298.15, 500.0, 1000.0, 1500.0], P=1e-3, phase="vapor")
    assert_allclose(
        gas.cp[:2], PropsSI("Cp0molar", "T", [298.15, 500.0], "P", 1.0, "ethanol"), rtol=0.01
    )
    assert_allclose(gas.cp[3], gas.cp[2], rtol=1e-9)
    assert_allclose([gas.enthalpy[0], gas.entropy[0]], [0, R * np.log(1e8)], atol=1e-3)


def test_a_property_that_lacks_its_ideal_gas_data_says_so():
    with pytest.raises(je.InputError, match=r"no ideal_gas_cp for 2-ethoxyethanol$"):
        _ = liquid(MODELS["lfhb"], 300.0, 1e5, 0.5).enthalpy


def test_a_mole_fraction_that_nearly_underflows_adds_no_entropy():
    x = [[1, 0], [1, 1e-305]]
    entropy = je.state(je.pcsaft(["ethanol", "water"]), T=350.0, P=1.0, x=x).entropy
    assert entropy[1] == entropy[0]
