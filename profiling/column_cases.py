"""Columns that differ in kind, for timings and for rates of convergence."""

from collections.abc import Callable
from typing import Any

import numpy as np

import jaxeos as je
from jaxeos.separations.screening.candidates import Choice, candidates

ATMOSPHERE = 101325.0
_ALKANES = "ethane propane isobutane butane isopentane pentane hexane heptane octane nonane decane"
Case = tuple[je.Model, dict[str, Any]]


def _case(model: je.Model, stages: int, flows: list[float], P: float, *more: je.Feed) -> Case:
    feed = je.Feed(stages * 2 // 3 if more else stages // 2, flows, vapor_fraction=0.0)
    return model, {"stages": stages, "feeds": [feed, *more], "P": P}


def hydrocarbons(stages: int = 30) -> Case:
    names = ["ethane", "propane", "butane", "pentane", "hexane"]
    return _case(je.peng_robinson(names, k_ij=np.zeros((5, 5))), stages, [5, 40, 20, 25, 10], 1.5e6)


CASES: dict[str, Callable[[], Case]] = {
    "hydrocarbons": hydrocarbons,
    "ethanol + water": lambda: _case(je.mixture(["ethanol", "water"]), 30, [30, 70], ATMOSPHERE),
    "a saddle azeotrope": lambda: _case(
        je.mixture(["acetone", "chloroform", "methanol"]), 30, [30, 30, 40], ATMOSPHERE
    ),
    "extractive": lambda: _case(
        je.mixture(["ethanol", "water", "ethylene glycol"]),
        30,
        [85, 15, 0],
        ATMOSPHERE,
        je.Feed(4, [0, 0, 100], T=353.0),
    ),
    "100 stages of ten alkanes": lambda: _case(
        je.peng_robinson(_ALKANES.split()[1:]), 100, [10] * 10, 5e5
    ),
}


def sweep_of(arguments: dict[str, Any], count: int = 17) -> dict[str, np.ndarray]:
    """Reflux ratios of 0.5 to 10, by distillates of 10 to 90 % of the feeds."""
    total = sum(feed.flows.sum() for feed in arguments["feeds"])
    rates, ratios = np.meshgrid(total * np.linspace(0.1, 0.9, count), np.geomspace(0.5, 10, count))
    return {"reflux_ratio": ratios.ravel(), "distillate_rate": rates.ravel()}


def random_columns(count: int, seed: int = 0) -> Case:
    """Any three of the built-in solvents, on 20 stages that may hold two liquids."""
    random = np.random.default_rng(seed)
    solvents = candidates(Choice(None, None, None, None), [], 298.15, 298.15, ATMOSPHERE).names
    model = je.mixtures([random.choice(solvents, 3, replace=False).tolist() for _ in range(count)])
    feed = je.Feed(10, 100 * random.dirichlet([1] * 3, count), T=298.15)
    return model, {
        "stages": 20,
        "feeds": [feed],
        "P": ATMOSPHERE,
        "max_liquids": 2,
        "reflux_ratio": np.exp(random.uniform(np.log(0.5), np.log(10), count)),
        "distillate_rate": random.uniform(10, 90, count),
    }
