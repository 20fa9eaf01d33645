import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import jaxeos as je
from jaxeos.cli.main import app

ROOM = {"T": 298.15, "P": 101325.0}
DRINK = je.mixture(["ethanol", "water"])


def binary(x1):
    return np.stack([x1, 1 - np.asarray(x1)], axis=-1)


def test_pure_fluids_against_coolprop():
    """They were trained on, at other states."""
    names = ["water", "methanol", "nitrogen", "CO2", "methane", "toluene", "Heptane", "ammonia"]
    T_c, P_c = (np.array([PropsSI(key, name) for name in names]) for key in ("Tcrit", "Pcrit"))
    reduced = np.array([[0.75, 2.0], [0.85, 8.0], [0.9, 0.05], [1.2, 0.1], [1.2, 5.0]])[..., None]
    T, P, model = reduced[:, 0] * T_c, reduced[:, 1] * P_c, je.mixtures([[n] for n in names])
    found, boiling = je.state(model, T=T, P=P), je.saturation(model, T=0.75 * T_c)
    for key, ours in (("V", found.viscosity), ("L", found.thermal_conductivity)):
        theirs = [PropsSI(key, "T", T[:, k], "P", P[:, k], name) for k, name in enumerate(names)]
        errors = np.abs(ours / np.transpose(theirs) - 1)
        assert np.median(errors) < 0.03
        assert errors.max() < 0.2
    theirs = [PropsSI("I", "T", 0.75 * T, "Q", 0, name) for T, name in zip(T_c, names, strict=True)]
    assert_allclose(boiling.surface_tension, theirs, rtol=0.04)


def test_ethanol_and_water():
    """At 25 °C: Kikuchi and Oikawa (1967), and Vazquez, Alvarez and Navaza (1995)."""
    x1 = np.linspace(0, 1, 101)
    viscosity = je.state(DRINK, **ROOM, x=binary(x1)).viscosity
    assert_allclose([viscosity[0], viscosity[-1]], [0.89e-3, 1.08e-3], rtol=0.05)
    assert viscosity.max() > 2 * viscosity[-1]
    assert 0.2 < x1[viscosity.argmax()] < 0.32
    tension = je.bubble_point(DRINK, T=298.15, w=binary([0, 0.1, 0.2, 0.4, 0.7, 1])).surface_tension
    assert_allclose(1e3 * tension, [72.0, 47.5, 38.0, 30.2, 25.0, 21.8], rtol=0.05)


@pytest.mark.xfail(strict=True, reason="it is 6 % low: the corpus's water-rich points disagree")
def test_the_height_of_their_maximum_in_viscosity():
    viscosity = je.state(DRINK, **ROOM, x=binary(np.linspace(0, 1, 101))).viscosity
    assert_allclose(viscosity.max(), 2.38e-3, rtol=0.05)


def test_they_are_continuous_from_the_dilute_gas_to_the_compressed_liquid():
    density = np.geomspace(1e-3, 2.8e4, 3000)
    found = je.state(je.mixture("carbon dioxide"), T=320.0, density=density)
    for values in (found.viscosity, found.thermal_conductivity):
        steps = np.diff(np.log(values))
        assert np.abs(np.diff(steps)).max() < 1e-3
        assert (steps[density[1:] > 3e3] > 0).all()


@pytest.mark.parametrize("build", [je.mixture, je.peng_robinson])
def test_the_surface_tension_vanishes_at_the_model_s_critical_point(build):
    model = build("hexane")
    T = je.critical_point(model).T * (1 - np.array([0.4, 1e-2, 1e-4, 1e-5]))
    tension = np.asarray(je.saturation(model, T=T).surface_tension)
    assert tension[0] == pytest.approx(0.0173, rel=0.04)  # Jasper (1972)
    assert np.log10(tension[2] / tension[3]) == pytest.approx(1.26, abs=0.05)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("build", [je.pcsaft, je.cpa, je.srk])
def test_other_models_have_them_too(build):
    at = {"T": [298.15, 450.0], "P": 1e5, "x": [0.3, 0.7]}
    ours, predicted = (je.state(each, **at) for each in (build(["ethanol", "water"]), DRINK))
    assert_allclose(ours.viscosity, predicted.viscosity, rtol=1e-6)


def test_each_phase_of_a_flash_and_each_stage_of_a_column():
    split = je.flash(DRINK, T=358.0, P=101325.0, z=[0.3, 0.7])
    vapor, liquid = (
        je.state(DRINK, T=358.0, P=101325.0, x=x, phase=phase)
        for x, phase in zip(split.x, ("vapor", "liquid"), strict=False)
    )
    assert_allclose([p.viscosity for p in split.phases[:2]], [vapor.viscosity, liquid.viscosity])
    feed = je.Feed(3, [30, 70], T=340.0)
    tower = je.column(DRINK, stages=5, feeds=feed, P=1e5, reflux_ratio=2, distillate_rate=30)
    stages = je.state(DRINK, T=tower.T, P=1e5, x=tower.x, phase="liquid")
    assert_allclose(tower.liquid.thermal_conductivity, stages.thermal_conductivity)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("model", [DRINK, je.pcsaft(["ethanol", "water"], k_ij=-0.04)])
def test_derivatives_agree_with_differences(model):
    def both(at):
        point = je.bubble_point(model, T=at[0], x=jax.numpy.stack([at[1], 1 - at[1]]))
        return 1e3 * point.liquid.viscosity + 1e2 * point.surface_tension

    at, steps = np.array([320.0, 0.2]), np.diag([1e-3, 1e-5])
    differences = [(both(at + step) - both(at - step)) / (2 * step.sum()) for step in steps]
    assert_allclose(jax.grad(both)(at), differences, rtol=1e-6)


def test_a_pair_is_fitted_to_synthetic_data_and_saved(tmp_path):
    x1, key = np.linspace(0.1, 0.9, 5), "ethanol/water.viscosity_excess"
    values = je.state(DRINK, **ROOM, x=binary(x1)).viscosity * np.exp(0.4 * x1 * (1 - x1))
    tensions = 1.03 ** (1 - x1) * je.bubble_point(DRINK, T=298.15, x=binary(x1)).surface_tension
    table = {
        "T/K": 298.15,
        "x1": x1,
        "η/mPa·s": 1e3 * values,
        "surface tension (mN/m)": 1e3 * tensions,
    }
    pd.DataFrame(table).to_csv(tmp_path / "data.csv", index=False)
    free = ["water/ethanol.viscosity_excess", "water.surface_tension_offset"]
    fit = je.fit(DRINK, je.read_data(tmp_path / "data.csv"), free=free)
    assert_allclose(list(fit.parameters.values()), [0.4, np.log(1.03)], atol=1e-6)
    je.save_model(fit.model, tmp_path / "mine.toml")
    for again in (
        je.load_model(tmp_path / "mine.toml"),
        je.mixture(DRINK.components, tmp_path / "mine.toml"),
    ):
        assert again.parameters[key] == fit.parameters[key]
        assert_allclose(je.state(again, **ROOM, x=binary(x1)).viscosity, values, rtol=1e-6)


def test_the_interval_is_wider_for_a_molecule_without_data():
    many = je.mixtures([["toluene"], ["smiles:CCC(C)COC(=O)CC(C)CC"]])
    low, high = je.interval(lambda model: je.state(model, **ROOM).viscosity, many)
    assert low[0] < 0.555e-3 < high[0]
    assert 1 < high[0] / low[0] < 1.4 < high[1] / low[1]


def test_they_are_columns_of_the_command_line():
    flags = "--T 298.15 --column surface_tension --column liquid.viscosity --csv"
    printed = CliRunner().invoke(app, ["calc", "saturation", "water", *flags.split()]).stdout
    row = dict(
        zip(*(line.replace('"', "").split(",") for line in printed.splitlines()), strict=True)
    )
    assert float(row["surface_tension_N_m"]) == pytest.approx(0.072, rel=0.02)
    assert float(row["liquid_viscosity_Pa_s"]) == pytest.approx(0.89e-3, rel=0.03)


def test_what_is_far_from_the_data_gets_a_warning():
    with pytest.warns(je.ModelWarning, match="above 1000 K"):
        assert je.state(DRINK, T=1500.0, P=1e5, x=[0.5, 0.5]).viscosity > 0
    solution = je.mixture(["toluene", je.Polymer("*CC(*)c1ccccc1", molar_mass=10.0)])
    with pytest.warns(je.ModelWarning, match="no polymer's transport"):
        assert je.state(solution, **ROOM, w=[0.99, 0.01]).viscosity > 0


def test_an_unknown_molecule_is_named():
    oil = {"molar_mass": 0.12, "T_c": 600.0, "P_c": 25e5, "omega": 0.4}
    model = je.peng_robinson("my oil", {"fluids": {"my oil": oil}})
    with pytest.raises(je.InputError, match="give a cas number for my oil"):
        _ = je.state(model, **ROOM).viscosity


def test_a_program_that_does_not_ask_loads_none_of_their_constants():
    program = (
        "import sys, jaxeos as je; je.mixture('water')\n"
        "assert 'jaxeos.prediction.transport' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(je.__file__).parents[1])
