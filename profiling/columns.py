"""Columns: their speed beside stages-thermo's `solve_batch`, their growth, and how many converge.

    python -m profiling.columns [--only speed|convergence] [--seconds S]

The cache is empty. stages-thermo needs a start, and gets our answer for the middle of the sweep.
"""

import os
import resource
import sys
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import stages

import jaxeos as je
from profiling.column_cases import CASES, hydrocarbons, random_columns, sweep_of
from profiling.timing import command_line, in_turn, print_machine, print_table, timed, warm


def their_batch(model: je.Model, arguments: dict[str, Any], sweep: dict[str, Any]) -> Any:
    middle = je.column(model, **arguments, reflux_ratio=2.0, distillate_rate=45.0)
    (feed,), names = arguments["feeds"], ["ethane", "propane", "n-butane", "n-pentane", "n-hexane"]
    column = stages.Column.simple(arguments["stages"], 5, "total", "partial", arguments["P"] / 1e3)
    column = column.with_feed(int(feed.stage) - 1, feed.flows.tolist(), "saturated_liquid")
    start = {"reflux_ratio": 2.0, "distillate_rate": 45.0}
    for end, stage in (("top", 0), ("bottom", -1)):
        start |= {f"t_{end}": float(middle.T[stage]), f"x_{end}": middle.x[stage].tolist()}
    specifications = [stages.Spec.reflux_ratio(2.0), stages.Spec.product_rate("distillate", 45.0)]
    system, values = stages.ThermoSystem.peng_robinson(names), np.column_stack([*sweep.values()])
    return partial(stages.solve_batch, column, system, specifications, start, spec_values=values)


def speed(seconds: float) -> Iterator[list[str]]:
    model, arguments = hydrocarbons()
    sweep = sweep_of(arguments)
    ours, count = partial(je.column, model, **arguments, **sweep), len(sweep["reflux_ratio"])
    yield ["the first call, s", f"{timed(ours)[0]:.0f}"]
    (own, tower), (other, theirs) = in_turn(ours, their_batch(model, arguments, sweep), seconds)
    yield [
        "ms a column: jaxeos; stages-thermo",
        f"{1e3 * own / count:.2f}; {1e3 * other / count:.2f}",
    ]
    yield ["ratio", f"**{other / own:.3g}×**"]
    yield [f"converged of {count}", f"{np.sum(tower.ok)}; {np.sum(theirs['converged'])}"]
    deviations = np.abs(np.asarray(tower.x[:, 0]) - theirs["x_distillate"]).max(axis=1)
    yield ["median deviation in the distillate's x", f"{np.nanmedian(deviations):.0e}"]
    je.column(model, **arguments, **sweep_of(arguments, 100))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    yield ["peak GB, with 10,000 columns", f"{peak / 1e9:.2f}"]
    calls = (partial(je.column, model, **hydrocarbons(n)[1], **sweep) for n in (15, 30, 60, 120))
    yield [
        "ms, with 15, 30, 60 and 120 stages",
        "; ".join(f"{1e3 * warm(c)[0] / count:.2f}" for c in calls),
    ]


def convergence() -> Iterator[list[str]]:
    cases = [(name, *case()) for name, case in CASES.items()]
    cases = [(name, model, arguments | sweep_of(arguments)) for name, model, arguments in cases]
    for name, model, arguments in [*cases, ("three random solvents", *random_columns(1000))]:
        seconds, tower = warm(partial(je.column, model, **arguments), 0)
        statuses = ", ".join(
            f"{n} {s}" for s, n in Counter(tower.status.name.tolist()).most_common()
        )
        yield [name, statuses, f"{1e3 * seconds / tower.ok.size:.2g}"]


if __name__ == "__main__":
    os.environ["JAXEOS_CACHE_DIR"] = ""
    options = command_line(__doc__, seconds=4.0).parse_args()
    print_machine("stages-thermo")
    if options.only in "speed":
        print_table(["30 stages of five alkanes", ""], speed(options.seconds))
    if options.only in "convergence":
        print_table(["columns", "statuses", "ms each"], convergence())
