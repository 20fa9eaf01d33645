"""Programs and files of the second release give what they gave then. See `second_program.py`."""

import json
import shutil

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxeos as je
from tests.released import second_program as program
from tests.released.second_program import FILES

THEN = json.loads((FILES / "answers.json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore::jaxeos.ModelWarning")


def test_every_argument_and_flag_is_still_taken():
    (arguments, flags), (arguments_now, flags_now) = THEN["signatures"], program.signatures()
    for function, then in arguments.items():
        now = {name: (kind, is_needed) for name, kind, is_needed in arguments_now[function]}
        by_place = [name for name, kind, _ in then if kind.startswith("POSITIONAL")]
        assert list(now)[: len(by_place)] == by_place, function
        assert {name for name, *_ in then} <= set(now), function
        needed = {name for name, _, is_needed in then if is_needed}
        assert {name for name, (_, is_needed) in now.items() if is_needed} <= needed, function
    for command, then in flags.items():
        assert set(then) <= set(flags_now[command]), command


def test_every_name_is_still_there():
    now = json.loads(json.dumps(program.names()))
    for kind, then in THEN["names"].items():
        assert [name for name in then if name not in now[kind]] == [], kind


def test_a_program_gives_the_same_numbers():
    now = program.answers()
    for name, expected in THEN["answers"].items():
        assert_allclose(now[name], expected, rtol=1e-8, err_msg=name)


def test_the_released_set_is_the_same_file():
    assert program.set_digest() == THEN["set"]


def test_the_released_set_predicts_the_same_constants():
    now = program.constants()
    for molecule, then in THEN["constants"].items():
        # Its features are in single precision.
        assert {key: now[molecule][key] for key in then} == pytest.approx(then, 1e-6, 1e-9)


def test_a_saved_model_has_the_same_parameters():
    assert je.load_model(FILES / "saved.toml").parameters == pytest.approx(THEN["saved"], 1e-12)


@pytest.mark.parametrize("sweep", program.SWEEPS)
def test_a_stopped_sweep_ends_with_the_constants_that_it_began_with(sweep, tmp_path):
    folder = shutil.copytree(FILES / sweep, tmp_path / sweep)
    report = je.run_sweep(FILES / f"{sweep}.toml", folder, plots=False)
    assert (report.computed, report.done) == (2, 4)
    expected = pd.DataFrame(THEN["sweeps"][sweep])
    pd.testing.assert_frame_equal(pd.read_parquet(folder), expected, rtol=1e-8)
