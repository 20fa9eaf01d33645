import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import jaxeos as je
from jaxeos.cli.main import app
from profiling.column_cases import CASES, random_columns, sweep_of
from tests.separations.balances import worst_residual

PSI = 6894.757
ALKANES = je.srk(["propane", "butane", "pentane"], k_ij=np.zeros((3, 3)))
FEED = je.Feed(3, [30, 30, 40], vapor_fraction=0.0)
SMALL = {"stages": 5, "feeds": [FEED], "P": 100 * PSI}
KEYS = {"light_key": "propane", "heavy_key": "pentane"}


def fahrenheit(degrees):
    return (degrees - 32) / 1.8 + 273.15


def test_example_10_8_of_seader_henley_and_roper():
    tower = je.column(ALKANES, **SMALL, reflux_ratio=2.0, distillate_rate=50.0)
    assert_allclose(tower.bottoms, [0.955, 12.363, 36.683], atol=0.01)
    assert_allclose(tower.liquid_flow[np.array([0, -1])], [100, 50], rtol=1e-9)
    assert tower.vapor_flow[0] == 0
    assert tower.condenser_duty < 0 < tower.reboiler_duty
    assert worst_residual(tower, [FEED]) < 1e-8


def test_their_absorber_of_example_10_3():
    names = ["methane", "ethane", "propane", "butane", "pentane", "decane"]
    oil = je.Feed(1, [0, 0, 0, 0.05, 0.78, 164.17], T=fahrenheit(90))
    gas = je.Feed(6, [160, 370, 240, 25, 5, 0], T=fahrenheit(105))
    ends, model = {"condenser": None, "reboiler": None}, je.srk(names, k_ij=np.zeros((6, 6)))
    tower = je.column(
        model, stages=6, feeds=[oil, gas], P=400 * PSI, pressure_drop=0.6 * PSI, **ends
    )
    # The book's run has Aspen Plus's constants.
    assert_allclose(tower.distillate, [146.53, 270.50, 99.96, 1.41, 0.24, 0.83], rtol=0.015)
    assert tower.T[0] == pytest.approx(fahrenheit(151.4), abs=0.1)
    assert worst_residual(tower, [oil, gas], **ends) < 1e-8


def test_a_trace_is_kept_and_an_absent_component_stays_so():
    feed = je.Feed(3, [[1e-7, 60, 40], [60, 40, 1e-7], [60, 0, 40]], vapor_fraction=0.0)
    tower = je.column(ALKANES, **SMALL | {"feeds": feed}, reflux_ratio=2.0, distillate_rate=50.0)
    assert_allclose(tower.distillate + tower.bottoms, feed.flows, rtol=1e-9, atol=1e-90)
    assert (worst_residual(tower, [feed]) < 1e-8).all()


def test_feeds_draws_efficiencies_and_a_partial_condenser():
    feeds = [je.Feed(4, [30, 20, 5], T=300.0), je.Feed(8, [5, 15, 35], vapor_fraction=0.6)]
    own = {"draws": [je.Draw(3, 6.0), je.Draw(10, 4.0, "vapor")], "efficiency": 0.7}
    own["condenser"] = "partial"
    at = {"P": 7e5, "pressure_drop": "0.01 bar", "reflux_ratio": [1.5, 4.0], "bottoms_rate": 65.0}
    tower = je.column(ALKANES, stages=12, feeds=feeds, **at, **own)
    assert (worst_residual(tower, feeds, **own) < 1e-8).all()
    products = tower.distillate + tower.bottoms + tower.draws.sum(-2)
    assert_allclose(products, [[35, 35, 40]] * 2, rtol=1e-9)
    assert_allclose(tower.P[0, -1], 7.11e5)


@pytest.mark.parametrize(
    "names",
    [
        ("reflux_ratio", "boilup_ratio"),
        ("distillate_purity", "bottoms_recovery"),
        ("distillate_rate", "bottoms_purity"),
        pytest.param(("boilup_ratio", "distillate_recovery"), marks=pytest.mark.validation),
        pytest.param(("boilup_ratio", "bottoms_rate"), marks=pytest.mark.validation),
    ],
)
def test_any_two_specifications_are_met(names):
    """Two compositions can be met by more than one column, so only they are compared."""

    def measured(tower):
        top, bottom = np.asarray(tower.distillate), np.asarray(tower.bottoms)
        values = {"reflux_ratio": tower.liquid_flow[:, 0] / top.sum(1)}
        values |= {"boilup_ratio": tower.vapor_flow[:, -1] / bottom.sum(1)}
        values |= {"distillate_rate": top.sum(1), "bottoms_rate": bottom.sum(1)}
        values |= {"distillate_purity": tower.x[:, 0, 0], "bottoms_purity": tower.x[:, -1, 2]}
        values |= {"distillate_recovery": top[:, 0] / 30, "bottoms_recovery": bottom[:, 2] / 40}
        return {name: values[name] for name in names}

    known = measured(je.column(ALKANES, **SMALL, reflux_ratio=[0.8, 3], distillate_rate=[35, 55]))
    tower = je.column(ALKANES, **SMALL, **KEYS, **known)
    assert_allclose(list(measured(tower).values()), list(known.values()), rtol=1e-9)
    assert (worst_residual(tower, [FEED]) < 1e-8).all()


def test_what_cannot_be_met_says_so():
    tower = je.column(ALKANES, **SMALL, reflux_ratio=[2, 2, -1], distillate_rate=[50, 120, 50])
    assert tower.status.name.tolist() == ["ok", "no_solution", "invalid_input"]
    assert np.isnan(tower.T[1:]).all()
    pure = je.column(ALKANES, **SMALL, **KEYS, distillate_purity=0.999, bottoms_recovery=0.9999999)
    assert pure.status == "no_solution"


def test_a_liquid_that_splits_is_two_or_the_column_is_not_ok():
    model, feed = je.mixture(["water", "1-butanol"]), je.Feed(2, [30, 70], T=340.0)
    shared = {"stages": 8, "feeds": feed, "P": 1e5}
    alone = je.column(model, **shared, reflux_ratio=2.0, distillate_rate=25.0)
    assert alone.status == "too_many_phases"
    tower = je.column(model, **shared, condenser="decanter", light_key="water", boilup_ratio=[1, 3])
    assert (worst_residual(tower, [feed], condenser="decanter") < 1e-8).all()
    assert tower.x[1, -1, 1] > 0.9999
    liquids = je.flash(model, T=tower.T[0, 0], P=2e5, z=[0.75, 0.25]).x[:2, 0]
    products = tower.x[0, 0, 0], tower.distillate[0, 0] / tower.distillate[0].sum()
    assert_allclose(products, liquids, rtol=1e-3)


def test_gradients_agree_with_differences():
    def results(values):
        reflux_ratio, rate, flow, T, k_ij = values
        model = ALKANES.replace({"propane/pentane.k_ij": k_ij})
        feed = je.Feed(3, [flow, 30.0, 40.0], T=T)
        at = {"feeds": feed, "reflux_ratio": reflux_ratio, "distillate_rate": rate}
        tower = je.column(model, **SMALL | at)
        return tower.reboiler_duty / 1e6 + tower.bottoms[0] + tower.T[1]

    values = np.array([2.0, 50.0, 30.0, 300.0, 0.02])
    steps = np.diag(1e-5 * values)
    differences = [(results(values + s) - results(values - s)) / (2 * s.sum()) for s in steps]
    assert_allclose(jax.grad(results)(values), differences, rtol=1e-5)


def test_it_may_be_compiled_around_a_feed_that_is_a_constant():
    def duty(ratio):
        return je.column(ALKANES, **SMALL, reflux_ratio=ratio, distillate_rate=30.0).reboiler_duty

    assert_allclose(jax.jit(duty)(2.0), duty(2.0), rtol=1e-9)


def test_a_solution_model_looks_its_heat_capacities_up():
    antoine = {"B": 1600.0, "C": -45.0, "log": "log10", "P_unit": "Pa", "T_unit": "K"}

    def solution(*names):
        fluids = {
            n: {"antoine": antoine | {"A": A}} for n, A in zip(names, (10.2, 9.9), strict=True)
        }
        return je.load_model({"type": "nrtl", "components": list(names), "fluids": fluids})

    feed = je.Feed(3, [1, 1], T=330.0)
    at = {"stages": 5, "feeds": feed, "P": 1e5, "reflux_ratio": 2.0, "distillate_rate": 1.0}
    assert worst_residual(je.column(solution("ethanol", "water"), **at), [feed]) < 1e-8
    with pytest.raises(je.InputError, match=r"no ideal_gas_cp for my oil$"):
        je.column(solution("ethanol", "my oil"), **at)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"distillate_rate": None}, "takes two specifications, not 1"),
        ({"reflux_ratio": None, "bottoms_rate": 50}, "fix one product's rate"),
        ({"condenser": None}, "without a condenser has no reflux_ratio"),
        ({"condenser": "totl"}, "unknown condenser.*total"),
        ({"reflux_ratio": None, "distillate_purity": 0.9}, "give light_key"),
        ({"light_key": "propene"}, "light_key: unknown component"),
        ({"stages": 2}, "feed's stage must be from 1 to 2"),
        ({"stages": 4.5}, "stages: .*whole number"),
        ({"feeds": []}, "needs a feed"),
        ({"feeds": je.Feed(3, [1, 1], T=300)}, "needs 3 flows"),
        ({"reflux_ratio": [1, 2], "distillate_rate": [1, 2, 3]}, "do not broadcast"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(je.InputError, match=message):
        je.column(ALKANES, **SMALL | {"reflux_ratio": 2.0, "distillate_rate": 50.0} | change)


def test_it_is_a_calculation_of_sweeps_and_of_the_command_line(tmp_path):
    expected = je.column(ALKANES, **SMALL, reflux_ratio=[1.0, 2.0], distillate_rate=50.0)
    config = {
        "calculation": "column",
        "stages": 5,
        "feeds": [{"stage": 3, "flows": ["108 kmol/h", 30, 40], "vapor_fraction": 0}],
        "columns": ["T"],
        "model": {"type": "srk", "components": list(ALKANES.components)},
        "grid": {"P": [100 * PSI], "reflux_ratio": [1, 2], "distillate_rate": [50]},
    }
    je.run_sweep(config, tmp_path / "sweep")
    table = pd.read_parquet(tmp_path / "sweep")
    assert_allclose(table.reboiler_duty_W, expected.reboiler_duty, rtol=1e-7)
    assert_allclose(table.T_stage5_K, expected.T[:, -1], rtol=1e-8)
    flags = "--model srk --stages 5 --P 689475.7 --reflux-ratio 2 --distillate-rate 50"
    feeds = "--feeds", "stage=3 flows=30,30,40 vapor_fraction=0"
    result = CliRunner().invoke(
        app, ["calc", "column", *ALKANES.components, *flags.split(), *feeds]
    )
    assert "12.357" in result.stdout


def test_the_profiles_of_one_column_are_drawn(tmp_path):
    tower = je.column(ALKANES, **SMALL, reflux_ratio=2.0, distillate_rate=50.0)
    lines = tower.plot(tmp_path / "column.png").axes[0].lines
    assert_allclose([line.get_xdata() for line in lines], np.transpose(tower.x))
    assert (tmp_path / "column.png").exists()


@pytest.mark.parametrize(
    "name",
    [n if n == "hydrocarbons" else pytest.param(n, marks=pytest.mark.validation) for n in CASES],
)
def test_a_sweep_converges_with_no_start(name):
    model, arguments = CASES[name]()
    tower = je.column(model, **arguments, **sweep_of(arguments))
    assert np.mean(tower.ok) >= 0.99
    assert (worst_residual(tower, arguments["feeds"])[tower.ok] < 1e-8).all()


@pytest.mark.validation
def test_random_columns_that_are_ok_meet_their_equations():
    model, arguments = random_columns(200, seed=1)
    tower = je.column(model, **arguments)
    assert np.mean(tower.ok) > 0.95
    assert (worst_residual(tower, arguments["feeds"])[tower.ok] < 1e-8).all()
