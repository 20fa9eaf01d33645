"""PC-SAFT against FeOs, on seeded random states."""

import json

import feos
import numpy as np
import pytest
from numpy.testing import assert_allclose
from si_units import JOULE, KELVIN, METER, MOL, PASCAL

import jaxeos as je
from jaxeos.parameters.sets.library import library_sets
from profiling.peers import feos_eos

MOLAR = MOL / METER**3
TIGHT = {"tol_cross_assoc": 1e-12, "max_iter_cross_assoc": 500}
MIXTURES = {
    "no association": (["butane", "hexane"], 0.01),
    "one associating": (["ethanol", "hexane"], 0.02),
    "two associating": (["ethanol", "water"], -0.03),
    "ternary": (
        ["methanol", "ethanol", "water"],
        [[0, 0.01, -0.05], [0.01, 0, -0.03], [-0.05, -0.03, 0]],
    ),
}


@pytest.fixture(params=MIXTURES, scope="module")
def case(request):
    names, k_ij = MIXTURES[request.param]
    model, random = je.pcsaft(names, k_ij=k_ij), np.random.default_rng(7)
    T, x = random.uniform(330, 400, 25), random.dirichlet([1] * len(names), 25)
    return model, feos_eos(model, **TIGHT), T, x


def peer_states(eos, T, P, x, phase):
    return [
        feos.State(
            eos, t * KELVIN, pressure=p * PASCAL, composition=z, density_initialization=phase
        )
        for t, p, z in zip(T, P, x, strict=True)
    ]


def assert_same_states(ours, theirs):
    assert_allclose(ours.density, [s.density / MOLAR for s in theirs], rtol=1e-9)
    assert_allclose(ours.ln_phi, [s.ln_phi() for s in theirs], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(("phase", "low", "high"), [("liquid", 3e6, 1e8), ("vapor", 1.0, 1e4)])
def test_density_and_fugacity_coefficients(case, phase, low, high):
    model, eos, T, x = case
    P = np.geomspace(low, high, len(T))
    assert_same_states(
        je.state(model, T=T, P=P, x=x, phase=phase), peer_states(eos, T, P, x, phase)
    )


def tightest(solve, *arguments):
    """FeOs's rounding error keeps it from the tighter tolerance at some points."""
    try:
        return solve(*arguments, tol_outer=1e-11)
    except RuntimeError:
        return solve(*arguments, tol_outer=1e-9)


@pytest.mark.parametrize(
    ("function", "new_phase"), [("bubble_point", "vapor"), ("dew_point", "liquid")]
)
def test_bubble_and_dew_pressures(case, function, new_phase):
    model, eos, T, z = case
    ours = getattr(je, function)(model, T=T, **{"x" if new_phase == "vapor" else "y": z})
    solve = getattr(feos.PhaseEquilibrium, function)
    theirs = [tightest(solve, eos, t * KELVIN, each) for t, each in zip(T, z, strict=True)]
    assert_allclose(ours.P, [each.vapor.pressure() / PASCAL for each in theirs], rtol=1e-8)
    compositions = [getattr(each, new_phase).molefracs for each in theirs]
    assert_allclose(getattr(ours, new_phase).x, compositions, rtol=1e-8)


@pytest.mark.parametrize(("fluid", "low", "high"), [("hexane", 200, 515), ("ethanol", 200, 530)])
def test_saturation(fluid, low, high):
    model, T = je.pcsaft(fluid), np.random.default_rng(3).uniform(low, high, 40)
    theirs = [feos.PhaseEquilibrium.pure(feos_eos(model), t * KELVIN, tol=1e-13) for t in T]
    ours = je.saturation(model, T=T)
    assert_allclose(ours.P, [each.vapor.pressure() / PASCAL for each in theirs], rtol=1e-8)
    assert_allclose(
        ours.liquid.density, [each.liquid.density / MOLAR for each in theirs], rtol=1e-8
    )
    assert_allclose(ours.vapor.density, [each.vapor.density / MOLAR for each in theirs], rtol=1e-8)


def test_derivative_properties():
    model = je.pcsaft(["ethanol", "hexane"], k_ij=0.02)
    ours = je.state(model, T=330.0, P=2e6, x=[0.4, 0.6], phase="liquid")
    (theirs,) = peer_states(feos_eos(model), [330.0], [2e6], [np.array([0.4, 0.6])], "liquid")
    residual, per_kelvin = feos.Contributions.Residual, JOULE / MOL / KELVIN
    expected = {
        "residual_enthalpy": theirs.molar_enthalpy(residual) / (JOULE / MOL),
        "residual_energy": theirs.molar_internal_energy(residual) / (JOULE / MOL),
        "residual_cv": theirs.molar_isochoric_heat_capacity(residual) / per_kelvin,
        "residual_cp": theirs.molar_isobaric_heat_capacity(residual) / per_kelvin,
        "compressibility": theirs.isothermal_compressibility() * PASCAL,
        "expansivity": theirs.thermal_expansivity() * KELVIN,
        "partial_molar_volume": theirs.partial_molar_volume() * MOLAR,
        "partial_molar_residual_enthalpy": -8.31446261815324
        * 330**2
        * (theirs.dln_phi_dt() * KELVIN),
    }
    for name, value in expected.items():
        assert_allclose(getattr(ours, name), value, rtol=1e-9, err_msg=name)


def record(name, m, sigma, epsilon_k, **more):
    """Synthetic constants, near those of real fluids."""
    identifier = {"name": name}
    return dict(
        identifier=identifier, molarweight=50.0, m=m, sigma=sigma, epsilon_k=epsilon_k, **more
    )


ALCOHOL = record(
    "alcohol",
    2.4,
    3.2,
    200.0,
    association_sites=[{"na": 1.0, "nb": 2.0, "kappa_ab": 0.03, "epsilon_k_ab": 2600.0}],
)
ETHER = record("ether", 2.9, 3.5, 220.0, association_sites=[{"nb": 1.0}])
CROSS = {
    "id1": {"name": "ether"},
    "id2": {"name": "alcohol"},
    "k_ij": 0.01,
    "association_sites": [{"kappa_ab": 0.02, "epsilon_k_ab": 1800.0}],
}


def compare_files(folder, records, pairs=()):
    pure, binary = folder / "pure.json", folder / "binary.json"
    pure.write_text(json.dumps(records))
    binary.write_text(json.dumps(pairs))
    names = [each["identifier"]["name"] for each in records]
    eos = feos.EquationOfState.pcsaft(
        feos.Parameters.from_json(names, str(pure), str(binary)), **TIGHT
    )
    # At a mole fraction of exactly zero, FeOs drops a polar term and may not converge.
    T, P, x = [280.0, 300.0, 320.0], [3e7] * 3, np.array([[0.3, 0.7], [0.8, 0.2], [0.9999, 0.0001]])
    ours = je.state(je.pcsaft(names, [pure, binary]), T=T, P=P, x=x, phase="liquid")
    assert_same_states(ours, peer_states(eos, T, P, x, "liquid"))
    return ours


def test_a_site_without_constants_bonds_only_through_the_pair(tmp_path):
    with pytest.warns(je.ModelWarning, match="alcohol/ether") as said:
        assert list(compare_files(tmp_path, [ALCOHOL, ETHER]).bonds) == ["alcohol_alcohol"]
    assert len(said) == 1
    assert compare_files(tmp_path, [ALCOHOL, ETHER], [CROSS]).bonds["alcohol_ether"][0] > 0.01


def test_dipoles_and_quadrupoles(tmp_path):
    both = record("both", 1.5, 3.2, 170.0, mu=0.9, q=4.4)
    compare_files(tmp_path, [record("ketone", 2.7, 3.3, 230.0, mu=2.9), both])


def test_the_library_holds_the_published_constants(public_data):
    for each in library_sets():
        for fluid in each.fluids if each.name.startswith("gross") else ():
            ours, theirs = (
                je.pcsaft(fluid, s) for s in (each.name, public_data / f"feos/{each.name}.json")
            )
            assert ours.parameters == pytest.approx(theirs.parameters, rel=1e-14, abs=0)
            assert_allclose(ours.molar_mass, theirs.molar_mass, rtol=1e-14)


@pytest.mark.validation
def test_every_fluid_of_esper_2023(public_data, tmp_path):
    whole, single, compared = public_data / "feos/esper2023.json", tmp_path / "one.json", 0
    for entry in json.loads(whole.read_text()):
        eos = feos.EquationOfState.pcsaft(
            feos.Parameters.new_pure(feos.PureRecord.from_json_str(json.dumps(entry)))
        )
        single.write_text(json.dumps([entry]))  # Checking the whole file is slow.
        model = je.pcsaft(entry["identifier"]["name"], single if compared % 100 else whole)
        try:
            T = np.array([0.6, 0.9]) * (feos.State.critical_point(eos).temperature / KELVIN)
            theirs = [
                feos.PhaseEquilibrium.pure(eos, t * KELVIN).vapor.pressure() / PASCAL for t in T
            ]
        except RuntimeError:
            continue
        assert_allclose(je.saturation(model, T=T).P, theirs, rtol=1e-7, err_msg=repr(model))
        compared += 1
    print(f"{compared} fluids compared")
    assert compared > 1800
