"""Crystals in liquids, against closed forms, a peer and measurements."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import brentq

import jaxeos as je
from jaxeos.models.constants import R
from jaxeos.models.many import ManyMixtures
from jaxeos.numerics.points import map_points
from jaxeos.properties.crystals import Crystals

A = je.Solid("a", melting_T=353.4, fusion_enthalpy=19e3)
DRY_ICE = je.Solid("carbon dioxide", melting_T=216.59, fusion_enthalpy=9019.0)


def nrtl(names="ab", **pairs):
    fluids = {name: {"molar_mass": 0.1} for name in names}
    pairs = {"/".join(pair): constants for pair, constants in pairs.items()}
    return je.load_model({"type": "nrtl", "components": [*names], "fluids": fluids, "pairs": pairs})


def margules(constant):
    """ln γ₁ = constant × x₂², which NRTL is where α is zero."""
    return nrtl(ab={"tau_12": constant / 2, "tau_21": constant / 2, "alpha": 0.0})


def carbon_dioxide_in_methane(k_ij=0.12):
    fluids = {
        "carbon dioxide": {"T_c": 304.13, "P_c": 7.377e6, "omega": 0.224, "molar_mass": 0.04401},
        "methane": {"T_c": 190.56, "P_c": 4.599e6, "omega": 0.011, "molar_mass": 0.01604},
    }
    return je.cpa(list(fluids), {"fluids": fluids}, k_ij=k_ij, cubic="pr")


def ideal(T, solid=A):
    return np.exp(-solid.fusion_enthalpy / R * (1 / T - 1 / solid.melting_T))


def test_an_ideal_solution_follows_schroeder_and_van_laar():
    T = np.array([30.0, 200.0, 300.0, 353.0, 353.4])
    assert_allclose(je.solubility(margules(0.0), A, T=T).x[:, 0], ideal(T), rtol=1e-12)


def test_with_no_change_in_volume_the_pressure_does_not_matter():
    twins = je.pcsaft(["benzene", "benzene"])
    solid = je.Solid("benzene", melting_T=278.7, fusion_enthalpy=9870.0)
    found = je.solubility(twins, solid, T=250.0, P=[1.0, 1e5, 1e8])
    assert_allclose(found.x[:, 0], ideal(250.0, solid), rtol=1e-11)


def test_heat_capacity_and_volume_enter_as_their_integrals():
    solid = je.Solid("a", 353.4, 19e3, fusion_cp=20.0, fusion_volume="19 cm^3/mol")
    by_T = quad(lambda T: (19e3 + 20 * (T - 353.4)) / (R * T**2), 353.4, 290.0)[0]
    by_P = -19e-6 * (5e7 - 101325) / (R * 290.0)
    found = je.solubility(margules(0.0), solid, T=290.0, P=5e7)
    assert_allclose(np.log(found.x[0]), by_T + by_P, rtol=1e-11)


def test_a_mixed_solvent_agrees_with_thermo():
    from chemicals import solubility_eutectic
    from thermo.nrtl import NRTL_gammas

    tau = np.array([[0.0, 1.1, -0.4], [0.6, 0.0, 1.5], [0.2, 0.3, 0.0]])
    pairs = {
        "bac"[i] + "bac"[j]: {"tau_12": tau[i, j], "tau_21": tau[j, i]}
        for i, j in ((0, 1), (0, 2), (1, 2))
    }
    solid = je.Solid("a", 353.4, 19e3, fusion_cp=15.0)

    def peer(share):
        def gap(x):
            liquid = [share * (1 - x), x, (1 - share) * (1 - x)]
            gamma = NRTL_gammas(liquid, tau.tolist(), np.full((3, 3), 0.3).tolist())[1]
            return x - solubility_eutectic(300.0, 353.4, 19e3, Cpl=15.0, Cps=0.0, gamma=gamma)

        return brentq(gap, 0, 1, xtol=1e-15)

    shares = np.linspace(0, 1, 5)
    model, solvent = nrtl("bac", **pairs), np.stack([shares, 1 - shares], -1)
    found = je.solubility(model, solid, T=300.0, solvent=solvent)
    assert_allclose(found.x[:, 1], [peer(share) for share in shares], rtol=1e-10)
    assert_allclose(found.x[:, 0] / (1 - found.x[:, 1]), shares, atol=1e-14)
    padded = je.solubility(model, solid, T=300.0, solvent=np.insert(solvent, 1, 0.0, axis=1))
    assert_allclose(padded.x, found.x)


def test_an_equation_of_state_agrees_with_thermo():
    from thermo import PRMIX

    constants = {"Tcs": [304.13, 190.56], "Pcs": [7.377e6, 4.599e6], "omegas": [0.224, 0.011]}

    def fugacity(T, P, x):
        liquid = PRMIX(T=T, P=P, zs=[x, 1 - x], kijs=[[0, 0.12], [0.12, 0]], **constants)
        return (liquid.fugacities_l if hasattr(liquid, "V_l") else liquid.fugacities_g)[0]

    T, P = np.array([110.0, 150.0, 185.0, 200.0]), np.array([1e5, 2e6, 5e6, 7e6])
    x = np.asarray(je.solubility(carbon_dioxide_in_methane(), DRY_ICE, T=T, P=P).x[:, 0])
    ratios = [fugacity(*at) / fugacity(*at[:2], 1.0) for at in zip(T, P, x, strict=True)]
    assert_allclose(ratios, ideal(T, DRY_ICE), rtol=1e-8)


def test_carbon_dioxide_freezes_out_of_liquid_methane_as_measured():
    """Shen, Gao, Lin and Gu (2012), doi 10.1021/je3002859. k_ij is not fitted to these."""
    T = [112.0, 124.0, 129.7, 135.2, 139.4, 144.5, 150.4, 162.0, 169.9]
    kPa = np.array([93, 241, 350, 489, 617, 800, 1055, 1718, 2315])
    ppm = [213, 823, 1413, 2479, 3678, 5665, 8225, 17640, 28960]
    found = je.solubility(carbon_dioxide_in_methane(0.1), DRY_ICE, T=T, P=1e3 * kPa)
    deviations = np.abs(1e6 * np.asarray(found.x[:, 0]) / ppm - 1)
    assert deviations.mean() < 0.07
    assert deviations.max() < 0.14


def test_a_solution_that_would_oil_out_is_ok_but_not_stable():
    """With a symmetric gap, two liquids have the activity of the gap's edge."""
    edge = brentq(lambda x: np.log(x / (1 - x)) + 3 * (1 - 2 * x), 1e-3, 0.2)
    monotectic = brentq(lambda T: ideal(T) - edge * np.exp(3 * (1 - edge) ** 2), 300, 353)
    found = je.solubility(margules(3.0), A, T=monotectic + np.array([-0.01, 0.0, 0.01, 2.0]))
    assert found.ok.all()
    assert_allclose(found.x[1, 0], edge, rtol=1e-9)
    assert np.asarray(found.stable)[[0, 2, 3]].tolist() == [True, False, False]


@pytest.mark.parametrize("constant", [-12.0, -3.0, 1.9, 2.0, 2.1, 2.3, 2.7, 8.0, 40.0])
def test_the_most_dilute_saturated_liquid_is_found(constant):
    T, x = np.linspace(250, 353.39, 400), np.geomspace(1e-25, 1, 200_001)
    ln_activity = np.maximum.accumulate(np.log(x) + constant * (1 - x) ** 2)
    first = x[np.searchsorted(ln_activity, np.log(ideal(T)))]
    assert_allclose(je.solubility(margules(constant), A, T=T).x[:, 0], first, rtol=3e-4)


def test_points_with_no_answer_say_why():
    found = je.solubility(carbon_dioxide_in_methane(), DRY_ICE, T=[150, 185, 230, -1], P=1e5)
    assert found.status.name.tolist() == ["ok", "no_liquid_root", "no_solution", "invalid_input"]
    assert np.isnan(found.x[1:]).all()
    assert not found.stable[0]  # it would boil


def test_derivatives_agree_with_differences():
    def ln_x(values):
        T, melting_T, enthalpy, k_ij = values
        model = carbon_dioxide_in_methane().replace({"methane/carbon dioxide.k_ij": k_ij})
        solid = je.Solid("carbon dioxide", melting_T, enthalpy)
        return jax.numpy.log(je.solubility(model, solid, T=T, P=5e6).x[0])

    at = np.array([170.0, 216.59, 9019.0, 0.12])
    differences = [(ln_x(at + h) - ln_x(at - h)) / (2 * h.sum()) for h in np.diag(1e-5 * at)]
    assert_allclose(jax.grad(ln_x)(at), differences, rtol=1e-6)


def test_many_mixtures_take_one_solid_or_one_each():
    many = ManyMixtures.of([nrtl("ab"), nrtl("ca"), nrtl("bc")])
    b = je.Solid("b", 320.0, 1e4)
    T = np.array([[280.0], [300.0]])
    x = np.asarray(je.solubility(many, [A, A, b], T=T).x)
    assert_allclose(x[:, [0, 1, 2], [0, 1, 0]], np.hstack([ideal(T), ideal(T), ideal(T, b)]))
    both = ManyMixtures.of([nrtl("ab"), nrtl("ca")])
    assert_allclose(je.solubility(both, A, T=T).x, x[:, :2])
    with pytest.raises(je.InputError, match="'a' is none of the components, b, c"):
        je.solubility(many, A, T=300.0)


def _ln_fugacity(shared, T):
    fluid, crystals = shared
    return jax.jvp(lambda T: crystals.ln_fugacity(fluid, T, 1e5, 2), (T,), (1.0,))


def test_the_solvers_crystals_have_the_fugacity_of_the_saturated_liquid():
    model, T = carbon_dioxide_in_methane(), np.array([100.0, 100.001, 295.0, 30.0])
    ln_f, slope = map_points(_ln_fugacity, (model.fluid, Crystals.of(model, [DRY_ICE])), T)
    liquid = je.solubility(model, DRY_ICE, T=T[:2], P=1e5).liquid
    assert_allclose(ln_f[:2, 0], np.log(liquid.x[:, 0] * 1e5) + liquid.ln_phi[:, 0], rtol=1e-11)
    assert_allclose(slope[:2].mean(), (ln_f[1, 0] - ln_f[0, 0]) / 0.001, rtol=1e-7)
    assert ln_f[2, 0] == np.inf
    cold = je.state(model, T=30.0, P=1e5, x=[1, 0], phase="liquid")
    assert_allclose(ln_f[3, 0], cold.ln_phi[0] + np.log(1e5 * ideal(30.0, DRY_ICE)), rtol=1e-11)


def test_constants_that_are_left_out_are_looked_up():
    solid = je.Solid("Naphthalene")
    assert_allclose([solid.melting_T, solid.fusion_enthalpy], [353.4, 19e3], rtol=2e-3)
    assert solid.source.startswith("melting_T and fusion_enthalpy from the CRC Handbook")
    partly = je.Solid("naphthalene", melting_T="80 degC")
    assert partly.melting_T == 353.15
    assert partly.source.startswith("fusion_enthalpy from")
    found = je.solubility(carbon_dioxide_in_methane(), je.Solid("CO2"), T=150.0, P=2e6)
    assert found.ok
    assert "CRC" in found.solid.source


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: je.Solid("no such thing"), "give the melting_T and fusion_enthalpy of"),
        (lambda: je.Solid("a", 353.4, 19.0), "give its unit, as in '19 kJ/mol'"),
        (lambda: je.Solid("a", -20.0, 19e3), "melting_T must be positive"),
        (lambda: je.Solid("a", "1 bar", 19e3), "melting_T: the unit 'bar' does not fit"),
        (lambda: je.Solid("a", 353.4, 19e3, fusion_volume=19.0), "give its unit"),
        (lambda: je.solubility(nrtl(), "a", T=300.0), "expected a je.Solid"),
        (lambda: je.solubility(nrtl("bc"), A, T=300.0), "'a' is none of the components"),
        (lambda: je.solubility(nrtl("abc"), A, T=300.0), "a mixed solvent needs"),
        (lambda: je.solubility(nrtl("abc"), A, T=300.0, solvent=[0.5, 0.6]), "sum to 1.1"),
        (lambda: je.solubility(nrtl("abc"), A, T=300.0, solvent=[0.1, 0.4, 0.5]), "hold none"),
        (lambda: je.solubility(je.pcsaft("benzene"), A, T=300.0), "needs a solvent"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(je.InputError, match=message):
        call()
