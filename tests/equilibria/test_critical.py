"""Critical points and spinodals, against FeOs and closed forms."""

import feos
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from si_units import KELVIN, METER, MOL, PASCAL

import jaxeos as je
from jaxeos.equilibria.critical.points import critical_point, critical_solution_point
from jaxeos.equilibria.critical.spinodals import spinodal
from jaxeos.models.reference.lattice import LatticeFluid
from profiling.peers import feos_eos
from tests.equilibria.flory import T0, flory, pair

R = 8.31446261815324
TIGHT = {"tol_cross_assoc": 1e-14, "max_iter_cross_assoc": 500}


def lattice_fluid(r, T_star=500.0, P_star=3e8, rho_star=800.0):
    mass = r * R * T_star * rho_star / P_star
    fluid = LatticeFluid(
        *np.array([[T_star], [P_star], [rho_star]]), np.ones((1, 1)), np.array([mass])
    )
    return je.equation_of_state(
        fluid, {"chain": {"molar_mass": mass, "repeat_unit": mass / r}}
    ), rho_star / mass


def in_si(state):
    return [state.temperature / KELVIN, state.pressure() / PASCAL, state.density * METER**3 / MOL]


def test_water():
    point = critical_point(je.pcsaft(["water"]))
    assert point.ok
    assert_allclose([point.T, point.P], [697.3781, 36.62009e6], rtol=2e-7)


@pytest.mark.parametrize(
    "names",
    [
        ["ethanol", "hexane"],
        ["methanol", "cyclohexane"],
        *(
            pytest.param(names, marks=pytest.mark.validation)
            for names in (
                ["carbon dioxide", "decane"],
                ["butane", "hexane"],
                ["ethanol", "water"],
                ["methane", "propane", "hexane"],
            )
        ),
    ],
    ids="+".join,
)
def test_mixtures_agree_with_feos(names):
    model = je.pcsaft(names)
    x = np.random.default_rng(4).dirichlet(np.ones(len(names)), 40)
    points, eos, compared = critical_point(model, x=x), feos_eos(model, **TIGHT), 0
    for k, fractions in enumerate(x):
        try:
            theirs = in_si(feos.State.critical_point(eos, fractions * MOL, tol=1e-11))
            if theirs[1] < 0:  # From its own start FeOs has found a root in tension.
                start = {"initial_temperature": float(points.T[k]) * KELVIN, "tol": 1e-11}
                theirs = in_si(feos.State.critical_point(eos, fractions * MOL, **start))
        except RuntimeError:
            continue
        assert_allclose([points.T[k], points.P[k], points.density[k]], theirs, rtol=1e-7)
        compared += 1
    assert compared > 30


def test_a_component_at_zero_leaves_the_other_s_critical_point():
    mixed = critical_point(je.pcsaft(["water", "hexane"]), x=[1.0, 0.0])
    assert_allclose(mixed.T, critical_point(je.pcsaft(["water"])).T, rtol=1e-10)


def test_a_break_in_the_critical_line_has_a_status():
    points = critical_point(je.pcsaft(["water", "hexane"]), x=pair([0.5, 0.8, np.nan]))
    assert list(points.status.name) == ["ok", "no_solution", "invalid_input"]
    assert np.isnan(points.T[1:]).all()


@pytest.mark.parametrize("r", [1.0, 8.0, 1000.0])
def test_the_lattice_fluid_s_critical_point(r):
    """Sanchez and Lacombe's closed forms."""
    model, close_packed = lattice_fluid(r)
    point = critical_point(model)
    assert_allclose(point.T, 500 * 2 * r / (1 + r**0.5) ** 2, rtol=1e-9)
    assert_allclose(point.density, close_packed / (1 + r**0.5), rtol=1e-8)


def test_the_lattice_fluid_s_spinodals():
    """They solve 1/(1 − ρ̃) − 1 + 1/r = 2ρ̃/T̃, a quadratic."""
    model, close_packed = lattice_fluid(8.0)
    Tc = 1000 * 8 / (1 + 8**0.5) ** 2
    T = Tc * np.array([0.3, 0.7, 0.99999, 1.00001, 2])
    limits = spinodal(model, T=T)
    for k in range(3):
        roots = np.sort(np.roots([1000 / T[k], 7 / 8 - 1000 / T[k], 1 / 8]))
        assert_allclose(limits.density[k], close_packed * roots, rtol=1e-8)
    assert (limits.status[3:] == "no_solution").all()


@pytest.mark.validation
def test_a_mixture_s_spinodals_agree_with_feos():
    model, x = je.pcsaft(["ethanol", "hexane"]), np.array([0.3, 0.7])
    theirs = feos.State.spinodal(feos_eos(model, **TIGHT), 450 * KELVIN, x * MOL, tol=1e-11)
    ours = spinodal(model, T=450.0, x=x)
    assert_allclose(ours.density, [in_si(state)[2] for state in theirs], rtol=1e-7)


def test_derivatives_of_the_critical_point_and_the_spinodal():
    model, _ = lattice_fluid(8.0)

    def results(T_star):
        changed = model.replace({"chain.T_star": T_star})
        return critical_point(changed).P, spinodal(changed, T=400.0).density[1]

    differences = np.subtract(results(500.01), results(499.99)) / 0.02
    assert_allclose(jax.jacrev(results)(500.0), differences, rtol=1e-6)


@pytest.mark.validation
def test_the_slope_of_a_bonded_mixture_s_critical_line():
    model = je.pcsaft(["ethanol", "hexane"])

    def Tc(x1):
        return critical_point(model, x=[x1, 1 - x1]).T

    assert_allclose(jax.grad(Tc)(0.2), (Tc(0.2001) - Tc(0.1999)) / 2e-4, rtol=1e-6)
    assert_allclose(jax.grad(Tc)(0.0), (4 * Tc(1e-5) - 3 * Tc(0.0) - Tc(2e-5)) / 2e-5, rtol=1e-4)


@pytest.mark.parametrize("length", [1.0, 30.0, 10_000.0])
@pytest.mark.parametrize(("kind", "slope"), [("upper", -0.5), ("lower", 0.5)])
def test_flory_s_critical_solution_point(length, kind, slope):
    model = flory((1 + length**-0.5) ** 2 / 2 + 0.2, slope, length=length)
    point = critical_solution_point(model, P=1e5, kind=kind)
    assert_allclose(point.T, T0 - 20 / slope, rtol=1e-8)
    assert_allclose(point.mass_fractions[1], 1 / (1 + length**0.5), rtol=1e-6)
    other = "lower" if kind == "upper" else "upper"
    assert critical_solution_point(model, P=1e5, kind=other).status == "no_solution"


@pytest.mark.parametrize(("chi", "curvature", "order"), [(2.25, -1.0, 1), (1.75, 1.0, -1)])
def test_a_closed_loop_and_two_separate_gaps(chi, curvature, order):
    model = flory(chi, curvature=curvature)
    found = [critical_solution_point(model, P=1e5, kind=kind).T for kind in ("lower", "upper")]
    assert_allclose(found, [250.0, 350.0][::order], rtol=1e-9)


def test_flory_s_spinodal():
    """1/φ₁ + 1/(Nφ₂) = 2χ."""
    T, length = np.array([200.0, 300.0, 378.9, 379.1]), 100.0
    limits = spinodal(flory(1.0, -0.5, length=length), T=T, P=1e5)
    w = np.asarray(limits.mass_fractions)[:3]
    curvature = 1 / w[..., 0] + 1 / (length * w[..., 1])
    assert_allclose(curvature, np.outer(2 - (T[:3] - T0) / 100, [1, 1]), rtol=1e-8)
    assert (w[:, 0, 0] < w[:, 1, 0] - 1e-3).all()
    assert (limits.status[3] == "no_solution").all()


def test_derivatives_of_the_critical_solution_point_and_the_spinodal():
    def results(chi):
        model = flory(2.2, -0.5).replace({"a/b.chi": chi})
        return critical_solution_point(model, P=1e5).T, spinodal(model, T=T0, P=1e5).x[0, 0]

    # T = T0 + 200 (χ − 2), and x = (1 − √(1 − 2/χ))/2.
    expected = 200.0, -1 / (2 * 2.2**2 * (1 - 2 / 2.2) ** 0.5)
    assert_allclose(jax.jacfwd(results)(2.2), expected, rtol=1e-7)


@pytest.mark.validation
def test_methanol_and_cyclohexane_split_just_below_their_critical_solution_point():
    model = je.pcsaft(["methanol", "cyclohexane"], k_ij=0.051)
    point = critical_solution_point(model, P=1e5)
    split = je.flash(model, T=point.T + np.array([-0.01, 0.01]), P=1e5, z=point.x)
    assert split.n_phases.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: critical_point(je.pcsaft(["ethanol", "hexane"])), "needs the mole fractions"),
        (lambda: critical_point(flory(1.0), x=[0.5, 0.5]), "no density"),
        (lambda: critical_solution_point(je.pcsaft(["water"]), P=1e5), "two components"),
        (lambda: critical_solution_point(flory(1.0), P=1e5, kind="uper"), "'upper'"),
        (lambda: spinodal(flory(1.0), T=300.0, P=1e5, x=[0.5, 0.5]), "not both"),
        (lambda: spinodal(flory(1.0), T=300.0, x=[0.5, 0.5]), "give P"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(je.InputError, match=message):
        call()
