"""Compiled code on disk, and the names by which it is found."""

import logging
import os
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxeos as je
from jaxeos import _runtime
from jaxeos.calculation.conditions import normalized
from jaxeos.compiler import cache, identity
from jaxeos.compiler.program import Program
from jaxeos.numerics.batches import run_on_cpu
from jaxeos.numerics.problem import _search_by


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXEOS_CACHE_DIR", str(tmp_path))
    return cache.folder()


def as_a_new_process(function):
    """The result, and whether the function was traced for it."""
    program = Program("it", function, [jax.ShapeDtypeStruct((2,), float)], function)
    (result,) = run_on_cpu((program,), (True,), np.array([[1.0, 3.0]]))
    return result.tolist(), "_traced" in vars(program)


def test_the_packages_own_code_is_found_without_tracing(home):
    assert as_a_new_process(normalized) == ([[0.25, 0.75]], True)
    assert as_a_new_process(normalized) == ([[0.25, 0.75]], False)


def test_a_users_code_is_traced_but_compiled_only_if_it_has_changed(home, caplog):
    caplog.set_level(logging.INFO, "jaxeos")
    for factor in (2, 2, 5):
        assert as_a_new_process(partial(jnp.multiply, factor)) == ([[factor, 3 * factor]], True)
    assert caplog.text.count("compiling it") == 2


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:-9] + b"x" + b[-8:]]
)
def test_a_damaged_entry_is_replaced(home, damage):
    as_a_new_process(normalized)
    for path in home.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert as_a_new_process(normalized) == ([[0.25, 0.75]], True)
    assert as_a_new_process(normalized) == ([[0.25, 0.75]], False)


def test_the_least_used_entries_and_a_killed_jobs_draft_are_dropped(home):
    (home / "killed.part").write_bytes(b"half")
    for age, key in enumerate(["killed.part", "a", "b"]):
        if age:
            cache.store(key, bytes(1000))
        os.utime(home / key, (age, age))
    assert cache.load("a") == bytes(1000)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cache, "_MOST_BYTES", 2500)
        cache.store("c", bytes(1000))
    assert {path.name for path in home.iterdir()} == {"a", "c"}


@pytest.mark.parametrize("folder", ["", "/dev/null/cache"])
def test_it_runs_without_a_folder(folder, monkeypatch):
    monkeypatch.setenv("JAXEOS_CACHE_DIR", folder)
    assert as_a_new_process(normalized)[0] == [[0.25, 0.75]]


def test_names_tell_apart_all_that_tracing_would():
    models = [je.pcsaft("hexane"), je.cpa("water"), je.lfhb("ethanol")]
    values = [jax.tree.structure(model.fluid) for model in models]
    values += [_search_by("quick"), _search_by("sturdy"), 1, 1.0, True, (1,), [1], np.ones(2)]
    names = [identity.identify(value) for value in values]
    assert all(names)
    assert len(set(names)) == len(values)
    assert identity.identify(jax.tree.structure(je.pcsaft("octane").fluid)) == names[0]


def test_a_users_subclass_has_no_name():
    class Own(type(je.pcsaft("hexane").fluid)):
        pass

    assert identity.identify(Own) is None
    assert identity.identify(partial(normalized, lambda: 0)) is None


def test_source_that_changed_after_the_import_names_nothing():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_runtime, "IMPORTED_AT", 0)
        assert not identity.is_current()
