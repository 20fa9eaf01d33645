"""The three fields against the closed forms of the cluster theory."""

import jax
import numpy as np
import pytest
from scipy.optimize import brentq, root

from jaxeos.models.bonds.sites import CONTACT_VOLUME, Factors, SiteCounts, Sites
from jaxeos.models.constants import R

T, DENSITY = 300.0, 8000.0
FACTORS = Factors(11.0, 9.0, 7.0, 60.0, 8.0, 2500.0, 3.0, 14.0, 0.2, 19.0)
CONTACT = DENSITY * CONTACT_VOLUME


@jax.jit
def everything(sites, x, unknowns):
    at = x, sites.strengths_in(None, T, DENSITY, x)
    return {
        "start": sites.start(*at),
        "balances": sites.balances(*at, unknowns),
        "slopes": jax.grad(sites.helmholtz, 2)(*at, unknowns),
        "energy": -R
        * T**2
        * jax.grad(lambda T: sites.helmholtz(x, sites.strengths_in(None, T, DENSITY, x), unknowns))(
            T
        ),
        "bonds": dict(zip(sites.names, sites.bonds(*at, unknowns), strict=True)),
        "energies": sites.energies(*at, unknowns),
        "populations": sites.populations(*at, unknowns),
    }


def at_equilibrium(first, second=None, x=1.0):
    counts = [[own.get(name, 0.0) for name in SiteCounts._fields] for own in (first, second or {})]
    energy = -1e3 * np.arange(1.0, 21.0).reshape(2, 10)
    entropy = R * np.log(FACTORS) + energy / T
    sites = Sites(np.ones(2), np.ones(2), np.array(counts, float), energy, entropy)
    x = np.array([x, 1 - x])
    start = everything(sites, x, np.zeros(3))["start"]
    found = root(lambda u: everything(sites, x, u)["balances"], start, tol=1e-13)
    return jax.device_get(everything(sites, x, found.x))


@pytest.mark.parametrize("x", [1e-3, 0.1, 1.0])
def test_hydroxyls_form_the_cooperative_chains_of_the_papers(x):
    first = CONTACT * FACTORS.hydroxyl_donor * FACTORS.hydroxyl_acceptor
    later = first * FACTORS.cooperation

    def members(z):
        return z + first * z**2 * (2 - later * z) / (1 - later * z) ** 2

    z = brentq(lambda z: members(z) - x, 0, (1 - 1e-9) / later, xtol=1e-18)
    found = at_equilibrium({"hydroxyls": 1}, x=x)
    assert found["bonds"]["OH_OH"] == pytest.approx(first * z**2 / (1 - later * z) ** 2, rel=1e-8)
    populations = found["populations"]
    assert populations.monomer_fraction[0] == pytest.approx(z / x, rel=1e-8)
    assert populations.chains[1] == pytest.approx(z, rel=1e-7)
    assert populations.chains[4] == pytest.approx(4 * first * later**2 * z**4, rel=1e-7)


def test_a_donor_and_an_acceptor_obey_mass_action():
    bonds = at_equilibrium({"donors": 1}, {"acceptors": 2}, x=0.3)["bonds"]["donor_acceptor"]
    K = CONTACT * FACTORS.donor * FACTORS.acceptor
    assert bonds == pytest.approx(K * (0.3 - bonds) * (1.4 - bonds), rel=1e-9)


def test_a_dilute_acid_forms_dimers():
    found = at_equilibrium({"acids": 1}, x=1e-5)
    monomers = 1e-5 * found["populations"].monomer_fraction[0]
    K = CONTACT * FACTORS.dimer**2
    assert found["bonds"]["dimer"] == pytest.approx(K * monomers**2 / 2, rel=1e-8)


def test_a_lone_molecule_closes_by_its_own_constant():
    found = at_equilibrium({"hydroxyls": 1, "acceptors": 2, "closures": 1}, x=1e-12)
    assert found["bonds"]["intramolecular"] / 1e-12 == pytest.approx(19 / 20, rel=1e-8)


def test_the_balances_make_the_free_energy_stationary_and_the_bonds_hold_its_energy():
    sites = {"hydroxyls": 2, "acids": 1, "donors": 1, "acceptors": 4, "weak_acceptors": 6}
    found = at_equilibrium({"hydroxyls": 1, "acceptors": 2, "closures": 1}, sites, x=0.6)
    np.testing.assert_allclose(found["slopes"], 0, atol=1e-10)
    in_ideal_gas = 0.6 * 19 / 20 * -10e3
    assert found["energies"].sum() - in_ideal_gas == pytest.approx(found["energy"], rel=1e-9)
