"""What viscosity, conductivity and surface tension cost, beside the states that they are of.

python -m profiling.transport [--seconds S]
"""

from collections.abc import Iterator
from functools import partial

import jaxeos as je
from profiling.costs import POINTS, conditions
from profiling.timing import command_line, in_turn, print_machine, print_table


def results(seconds: float) -> Iterator[list[str]]:
    at = conditions(2, POINTS)
    for build in (je.mixture, je.pcsaft, je.peng_robinson):
        model, row = build(["ethanol", "hexane"]), [build.__name__]
        states = partial(je.state, model, P=1e6, phase="liquid", **at)
        points = partial(je.bubble_point, model, **at)
        jobs = (states, "viscosity"), (states, "thermal_conductivity"), (points, "surface_tension")
        for solve, name in jobs:
            (own, _), (base, _) = in_turn(partial(getattr, solve(), name), solve, seconds)
            row.append(f"{1e6 * own / POINTS:.2f} µs, **{own / base:.2f}×**")
        yield row


if __name__ == "__main__":
    options = command_line(__doc__, seconds=1.0).parse_args()
    print_machine()
    header = ["viscosity, over its state", "conductivity", "surface tension, over its bubble point"]
    print_table(["ethanol + hexane", *header], results(options.seconds))
