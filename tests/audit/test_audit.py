"""No point of a seeded sample is wrongly ok or falsely refused, and next to none is given up."""

import json
from pathlib import Path

import pytest

from tests.audit import run
from tests.audit.mixtures import FAMILIES


def assert_clean(records):
    counts = run.totals(records)["all"]
    failures = [(r["mixture"], failure) for r in records for failure in r["failures"]]
    assert counts["wrongly ok"] == counts["false no_solution"] == 0, failures[:5]
    assert counts["solved"] >= 0.99999 * counts["audited"], failures[:5]
    return counts["audited"]


def test_a_small_sample_is_clean():
    binaries, ternaries = FAMILIES[:2]
    records = [run.audit_mixture(binaries, 1, number, 500) for number in range(6)]
    records += [run.audit_mixture(ternaries, 1, number, 500, ["TP"]) for number in range(6, 10)]
    assert assert_clean(records) >= 5000


def once_failed():
    """Those that the small sample has not compiled already are left to `make validate`."""
    for line in (Path(__file__).parent / "once_failed.jsonl").read_text().splitlines():
        case = json.loads(line)
        is_binary = len(case["mixture"]["names"]) == 2
        is_ternary_flash = len(case["mixture"]["names"]) == 3 and case["kind"] == "TP"
        is_compiled = case["mixture"]["model"] == "pr" and (is_binary or is_ternary_flash)
        yield pytest.param(
            case, id=case["name"], marks=[] if is_compiled else pytest.mark.validation
        )


@pytest.mark.parametrize("case", list(once_failed()))
def test_a_case_that_once_failed_is_judged_right(case):
    _, status, fault = run.replay(case["mixture"], case)
    assert (status, fault) == ("ok", "")


@pytest.mark.validation
def test_a_sample_of_every_family_is_clean():
    records = [run.audit_mixture(f, 2, n, 1400) for n, f in enumerate(3 * run.families())]
    assert assert_clean(records) >= 100_000
