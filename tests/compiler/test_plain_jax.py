"""Plain JAX is what runs if a kernel cannot. It must give what native code gives."""

import pytest

from jaxeos.compiler.program import Program
from jaxeos.sweep.calculations import calculations
from profiling.jobs import JOBS, compare


def test_every_calculation_has_a_job():
    assert {job.calculation for job in JOBS.values()} == set(calculations())


@pytest.mark.parametrize(
    ("name", "count"),
    [
        # XLA takes up to minutes to compile each of the others.
        *((name, 256) for name in ("saturation", "bubble pressure, LFHB", "flash, NRTL")),
        *(pytest.param(name, 2000, marks=pytest.mark.validation) for name in JOBS),
    ],
)
def test_plain_jax_gives_the_same_numbers_and_statuses(name, count):
    job = JOBS[name]
    conditions = job.conditions(count)
    native = job.run(conditions)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Program, "kernel", lambda *_: None)
        found = compare(job.run(conditions), native)
    assert found.agrees, found
    assert found.ok > found.points / 2
