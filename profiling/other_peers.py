"""Benchmark PC-SAFT against thermopack and teqp.

    python -m profiling.other_peers

Neither has a batch call, so each is a Python loop over fewer points. The fluids are alkanes, since
thermopack's alcohols differ from ours even with equal constants. teqp's solvers need starts: it
gets our answer with the liquid 2 % and the vapour 10 % off, untimed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import teqp
from thermopack.pcsaft import pcsaft as thermopack_pcsaft

import jaxeos as je
from jaxeos.models.constants import R
from profiling.peers import records
from profiling.timing import in_turn, print_machine, print_table

POINTS = 100_000
THERMOPACK_NAMES = {"butane": "NC4", "hexane": "NC6"}
Loop = Callable[[int], float]


def thermopack_loop(model: je.Model, T: np.ndarray, x: np.ndarray) -> Loop:
    eos = thermopack_pcsaft(",".join(THERMOPACK_NAMES[name] for name in model.components))
    for place, fluid in enumerate(records(model), start=1):
        eos.set_pure_fluid_param(place, fluid["m"], 1e-10 * fluid["sigma"], fluid["epsilon_k"])
    return lambda k: eos.bubble_pressure(T[k], x[k])[0]


def teqp_loop(model: je.Model, T: np.ndarray, x: np.ndarray) -> Loop:
    fluids = [
        {"m": f["m"], "sigma_Angstrom": f["sigma"], "epsilon_over_k": f["epsilon_k"]}
        | {"name": name, "BibTeXKey": ""}
        for name, f in zip(model.components, records(model), strict=True)
    ]
    eos = teqp.make_model({"kind": "PCSAFT", "model": {"coeffs": fluids}})
    answer = je.bubble_point(model, T=T, x=x)
    liquid, vapor = (
        factor * np.asarray(phase.density[:, None] * phase.x)
        for factor, phase in ((1.02, answer.liquid), (0.9, answer.vapor))
    )

    def pressure(k: int) -> float:
        if len(fluids) == 1:
            found = eos.pure_VLE_T(T[k], liquid[k, 0], vapor[k, 0], 10)[1:]
        else:
            found = eos.mix_VLE_Tx(T[k], liquid[k], vapor[k], x[k], *[1e-10] * 4, 10)[2]
        return found.sum() * R * T[k] + eos.get_pr(T[k], found)

    return pressure


JOBS: list[tuple[str, list[str], str, Callable[..., Loop], int]] = [
    ("bubble pressure", ["butane", "hexane"], "thermopack", thermopack_loop, 1000),
    ("vapour pressure", ["hexane"], "thermopack", thermopack_loop, 1000),
    ("bubble pressure", ["butane", "hexane"], "teqp", teqp_loop, 3000),
    ("vapour pressure", ["hexane"], "teqp", teqp_loop, 3000),
]


def benchmark(job: str, names: list[str], peer: str, make_loop: Any, count: int) -> list[str]:
    model, random = je.pcsaft(names), np.random.default_rng(0)
    T, x = random.uniform(300, 400, POINTS), random.dirichlet([1] * len(names), POINTS)
    loop = make_loop(model, T, x)
    (our_time, ours), (their_time, theirs) = in_turn(
        lambda: je.bubble_point(model, T=T, x=x).P, lambda: [loop(k) for k in range(count)], 2.0
    )
    our_time, their_time = 1e6 * our_time / POINTS, 1e6 * their_time / count
    return [
        f"{job}, {' + '.join(names)}",
        peer,
        f"{our_time:.2f}",
        f"{their_time:.0f}",
        f"**{their_time / our_time:.0f}×**",
        f"{np.max(np.abs(np.asarray(ours)[:count] / theirs - 1)):.0e}",
    ]


if __name__ == "__main__":
    print_machine("thermopack", "teqp")
    header = [
        "job",
        "reference code",
        "jaxeos, µs",
        "reference code, µs",
        "ratio",
        "worst deviation",
    ]
    print_table(header, (benchmark(*job) for job in JOBS))
