"""Each kind of start has a state that it alone shows to be unstable."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.audit import run
from tests.audit.mixtures import Mixture
from tests.stability.without import OF_A_BUBBLE, OF_A_FLASH, boils_without, gibbs_without

LINES = (Path(__file__).parent / "one_start_alone.jsonl").read_text().splitlines()
CASES = {(case["test"], case["kind"]): case for case in map(json.loads, LINES)}


def cases(test, kinds):
    """Those that need more compiling than a cubic's binary are left to `make validate`."""
    for kind in kinds:
        mixture = (case := CASES[test, kind])["mixture"]
        is_quick = mixture["model"] == "pr" and len(mixture["names"]) == 2
        yield pytest.param(case, id=kind, marks=[] if is_quick else pytest.mark.validation)


def state(case):
    return Mixture(**case["mixture"]).build(), *(np.array([case[key]]) for key in "TPz")


@pytest.mark.parametrize("case", list(cases("flash", OF_A_FLASH)))
def test_a_flash_misses_a_phase_without_it(case):
    at = state(case)
    assert gibbs_without(*at, case["kind"]) > gibbs_without(*at, None) + 1e-7
    given = {key: case[key] for key in "TPz"}
    whole = {"kind": "TP", "given": given, "known": {key: case[key] for key in "TP"}}
    assert run.replay(case["mixture"], whole)[1:] == ("ok", "")


@pytest.mark.parametrize("case", list(cases("bubble", OF_A_BUBBLE)))
def test_a_bubble_is_missed_without_it(case):
    at = state(case)
    assert boils_without(*at, None)
    assert not boils_without(*at, case["kind"])
