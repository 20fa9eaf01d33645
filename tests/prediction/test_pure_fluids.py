"""The shipped set is an equation of state for real fluids."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

import jaxeos as je
from jaxeos.names import resolve
from jaxeos.properties.measured import measured
from refit.network import checks

ROOM = {"T": 298.15, "P": 101325.0, "phase": "liquid"}
# In %, for the median fluid.
MOST = {
    "Tc": 0.7,
    "Pc": 4,
    "vapour pressure": 0.4,
    "heat of vaporisation": 0.8,
    "vapour density": 1,
    "supercritical density": 1.2,
    "liquid density": 0.4,
    "cp": 1.5,
    "speed of sound": 3,
}


def test_water_at_room_temperature():
    water = je.state(je.mixture("water"), **ROOM)
    assert water.mass_density == pytest.approx(997.05, rel=0.002)  # IAPWS-95
    assert water.cp == pytest.approx(75.33, rel=0.02)


def test_water_is_densest_near_four_degrees():
    T = np.arange(265.0, 300.0)
    density = je.state(je.mixture("water"), **ROOM | {"T": T}).density
    assert T[density.argmax()] == pytest.approx(277.1, abs=3)


def test_liquid_acetic_acids_heat_capacity():
    assert je.state(je.mixture("acetic acid"), **ROOM).cp == pytest.approx(123.3, rel=0.05)  # CRC


TOO_HIGH = pytest.mark.xfail(reason="its cv is a quarter too high at 180 K", strict=True)


@pytest.mark.parametrize("name", ["toluene", "n-Heptane", pytest.param("ethanol", marks=TOO_HIGH)])
def test_a_cold_liquid_has_its_heat_capacity_and_speed_of_sound(name):
    T = np.linspace(PropsSI("Ttriple", name) + 20, 300, 4)
    liquid = je.state(je.mixture(name), **ROOM | {"T": T})
    for ours, key in ((liquid.cv, "Cvmolar"), (liquid.speed_of_sound, "A")):
        np.testing.assert_allclose(ours, PropsSI(key, "T", T, "P", 101325, name), rtol=0.2)


def test_carbon_dioxide_condenses_up_to_its_critical_point():
    boiling = je.saturation(je.mixture("carbon dioxide"), T=[302.0, 306.0])
    assert boiling.P[0] == pytest.approx(PropsSI("P", "T", 302, "Q", 0, "CO2"), rel=0.02)
    assert boiling.status[1] == "supercritical"


@pytest.mark.parametrize("name", ["hydrogen", "nitrogen", "methane", "argon"])
def test_a_hot_compressed_gas_has_its_density(name):
    T, P = (each.ravel() for each in np.meshgrid([215, 300, 500, 1000.0], [1e6, 1e7, 3.8e7]))
    density = je.state(je.mixture(name), T=T, P=P).density
    np.testing.assert_allclose(density, PropsSI("Dmolar", "T", T, "P", P, name), rtol=0.03)


def test_hydrogen_has_no_change_of_phase_above_its_critical_point():
    T, density = np.geomspace(40, 1500, 40), np.linspace(1e2, 4e4, 200)[:, None]
    assert (np.diff(je.state(je.mixture("hydrogen"), T=T, density=density).P, axis=0) > 0).all()


@pytest.mark.validation
def test_every_solvent_has_a_positive_cv_above_its_melting_point():
    melting = {name: measured("melting_T", resolve(name).cas) for name in je.screening.solvents()}
    melting = {name: each.value for name, each in melting.items() if each}
    many = je.mixtures([[name] for name in melting])
    T = np.array([*melting.values()]) + np.array([0, 20, 50])[:, None]
    assert (je.state(many, T=T, P=1e6, phase="liquid").cv > 0).all()


@pytest.mark.validation
def test_no_solvents_isotherm_has_a_second_loop():
    many = je.mixtures([[name] for name in je.screening.solvents()])
    liquid = je.state(many, T=298.15, P=1e7, phase="liquid").density
    density = np.linspace(0.002, 1.0, 200)[:, None] * liquid
    for T in (200.0, 300.0, 450.0, 600.0):
        is_rising = np.diff(je.state(many, T=T, density=density).P, axis=0) > 0
        assert np.diff(is_rising, axis=0).sum(axis=0).max() <= 2


@pytest.mark.validation
@pytest.mark.filterwarnings("ignore::jaxeos.ModelWarning")
def test_coolprops_fluids():
    deviations = checks.reference_fluids("thermoml2027")
    named = ["Water", "CarbonDioxide", "Methanol", "Ammonia", "Methane", "Nitrogen"]
    for key, most in MOST.items():
        assert deviations[key].median() < most, key
        assert deviations[key][named].max() < 3 * most, key


def test_a_solvent_mixes_with_a_hot_gas():
    pairs = [[s, gas] for s in ("decane", "toluene") for gas in ("hydrogen", "nitrogen", "helium")]
    z = np.geomspace(1e-4, 0.15, 30)[:, None, None, None]
    T, P = np.array([650.0, 900.0])[:, None, None], np.array([3e6, 1e7, 2e7])[:, None]
    found = je.flash(je.mixtures(pairs), T=T, P=P, z=np.stack([z, 1 - z], axis=-1))
    assert (found.n_phases == 1).all()


def test_hydrogen_boils_at_a_given_pressure():
    assert pytest.approx(20.37, abs=0.1) == je.saturation(je.mixture("hydrogen"), P=101325.0).T
