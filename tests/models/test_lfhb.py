"""LFHB against a 40-digit program that follows the papers' own equations, and against the paper."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxeos as je

ROOT = Path(__file__).parents[2]


def lfhb(*components):
    return je.lfhb(components, parameters="missopolinou2002")


def binary(x1):
    return np.stack([x1, 1 - x1], axis=-1)


@pytest.mark.parametrize("phase", ["liquid", "vapor"])
@pytest.mark.parametrize("system", ["ethoxyethanol_octane", "methoxyethanol_hexane"])
def test_reference_tables(system, phase):
    table = pd.read_csv(ROOT / f"tests/reference/{system}.csv").query("phase == @phase")
    model = lfhb(*f"2-{system}".split("_"))
    state = je.state(model, T=table["T"], P=table.P, x=binary(table.x1), phase=phase)
    computed = {
        "density": state.density,
        "ln_phi1": state.ln_phi[:, 0],
        "ln_phi2": state.ln_phi[:, 1],
        "residual_enthalpy": state.residual_enthalpy,
        "residual_cp": state.residual_cp,
        **state.bonds,
    }
    assert list(computed) == list(table.columns[4:])
    for name, values in computed.items():
        assert_allclose(values, table[name], rtol=1e-8, err_msg=name)


@pytest.mark.parametrize(
    ("fluid", "pressures", "densities"),
    [
        ("2-ethoxyethanol", [632.02, 6707.44, 39330.3, 152099], [921.73, 882.67, 837.20, 784.39]),
        ("2-methoxyethanol", [977.90, 9646.94, 53792.7, 200956], [954.38, 915.20, 869.45, 816.17]),
    ],
)
def test_saturation_to_the_digits_given(fluid, pressures, densities):
    saturated = je.saturation(lfhb(fluid), T=[300, 340, 380, 420])
    assert (abs(saturated.P - np.array(pressures)) <= np.array([0.005, 0.005, 0.05, 0.5])).all()
    assert_allclose(saturated.liquid.mass_density, densities, atol=0.005, rtol=0)


def test_excess_enthalpy_by_contribution():
    excess = je.excess(lfhb("2-ethoxyethanol", "octane"), T=298.15, P=101325, x=[0.5, 0.5])
    parts = {name: round(float(part)) for name, part in excess.enthalpy_parts.items()}
    assert parts == {"dispersive": 16, "intermolecular": 1182, "intramolecular": -480}
    assert round(float(excess.enthalpy)) == 718


@pytest.mark.parametrize("fluid", ["2-methoxyethanol", "2-ethoxyethanol"])
def test_tables_3_and_4_of_the_2002_paper(fluid):
    table = pd.read_csv(ROOT / "configs/data/missopolinou2002_bonds.csv", comment="#")
    table = table[table.component1 == fluid]
    assert len(table) >= 15
    T = table["T [degC]"] + 273.15
    bonds = je.state(lfhb(fluid, "hexane"), T=T, P=101325, x=binary(table.x1), phase="liquid").bonds
    within, between = bonds["intramolecular"], bonds["OH_OH"] + bonds["OH_O"]
    assert_allclose(within, table.x_intra, atol=0.0015, rtol=0)
    assert_allclose(between, table.x_inter, atol=0.0015, rtol=0)
    assert_allclose(within + between, table.x_intra + table.x_inter, atol=0.0015, rtol=0)
    # Dilute rows have so few bonds between molecules that none at all would pass the above.
    most = np.argsort(table.x_inter.to_numpy())[-5:]
    assert np.abs(between[most] / table.x_inter.to_numpy()[most] - 1).mean() < 0.25


LATTICE = {"molar_mass": "60 g/mol", "T_star": 500, "P_star": "400 MPa", "rho_star": 1000}
CONTACT = 8.31446261815324 * 500 / 400e6


def strength(energy, T):
    return CONTACT * np.exp((-24 - energy / T) / 8.31446261815324)


def test_one_self_bonding_site_has_its_closed_form():
    bond = {"type": "superbond", "site": "COOH", "energy": -50e3, "entropy": -24}
    tables = {"fluids": {"acid": {**LATTICE, "sites": {"COOH": 1}}}, "bonds": {"dimer": bond}}
    T, density = np.array([[150.0], [300.0], [900.0]]), np.logspace(-6, 4, 11)
    state = je.state(je.lfhb("acid", tables), T=T, density=density)
    free = 2 / (1 + np.sqrt(1 + 4 * strength(-50e3, T) * density))
    assert_allclose(state.free_donors, free, rtol=1e-12)
    assert_allclose(state.bonds["dimer"], (1 - free) / 2, atol=1e-14)


def test_a_partner_that_only_accepts_is_bonded_to():
    bond = {"type": "pair", "donor": "H", "acceptor": "O", "energy": -19e3, "entropy": -24}
    fluids = {"donor": {**LATTICE, "sites": {"H": 1}}, "ketone": {**LATTICE, "sites": {"O": 2}}}
    model = je.lfhb(["donor", "ketone"], {"fluids": fluids, "bonds": {"cross": bond}})
    bonds = je.state(model, T=300, density=1e4, x=[0.3, 0.7]).bonds["cross"]
    assert_allclose(bonds / ((0.3 - bonds) * (1.4 - bonds)), strength(-19e3, 300) * 1e4, rtol=1e-11)
