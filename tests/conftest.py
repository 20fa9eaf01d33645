import gc
import inspect
import logging
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# Traced programs are millions of objects that stay cached, and the collector would keep rereading.
gc.set_threshold(200_000)


def pytest_sessionfinish():
    gc.freeze()


@pytest.fixture(autouse=True)
def no_calculation_falls_off_the_tuned_path(request, caplog):
    yield
    if not request.node.get_closest_marker("plain_jax"):
        said = [r.message for r in caplog.get_records("call") if r.levelno >= logging.WARNING]
        assert not [message for message in said if "plain JAX" in message]


@pytest.fixture(autouse=True)
def patched_code_is_not_cached_as_the_source(request, monkeypatch):
    """Compiled code is found by a hash of the source files, which a patch does not change."""
    if "monkeypatch" in inspect.signature(request.function).parameters:
        monkeypatch.setattr("jaxeos.compiler.identity.source_hash", cache(lambda: None))


@pytest.fixture(scope="session")
def public_data():
    """Other people's files, which lie beside the repository and never in it."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data folder is not beside this checkout")
    return folder
