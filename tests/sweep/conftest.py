from pathlib import Path

import pytest

from jaxeos.schema import read_toml
from jaxeos.sweep.plan import make_plan


@pytest.fixture(scope="session")
def demo_sweep():
    return Path(__file__).parents[2] / "configs" / "ethoxyethanol_octane.toml"


@pytest.fixture
def config(demo_sweep):
    """The demo's sweep on a small grid."""
    grid = {"T": [300, 340, 380], "x1": {"start": 0, "stop": 1, "points": 11}}
    return read_toml(demo_sweep) | {"grid": grid, "chunk_rows": 10}


@pytest.fixture
def plan_of(config, tmp_path):
    return lambda **changes: make_plan(config | changes, "a.toml", tmp_path)
