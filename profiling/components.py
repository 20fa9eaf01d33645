"""Flashes of 10 to 30 components: their cost, compile time and memory, and ratios to other codes.

    python -m profiling.components [--only WORD] [--seconds S]

Each runs in a new process with an empty cache. The other codes have no batch flash, so they run in
a Python loop over fewer points. The answer compared is the vapour's share of the feed.
"""

import os
import resource
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import feos
import numpy as np
from si_units import KELVIN, PASCAL

import jaxeos as je
from profiling.peers import feos_eos
from profiling.streams import STREAMS, thermopack_condensate
from profiling.timing import command_line, in_turn, print_machine, print_table, timed, warm

POINTS = 10_000
PEER_POINTS = 500
AGREEMENT = 1e-6
# The share of the lighter phase; 0 where there is one phase, and NaN where the peer fails.
Peer = Callable[[float, float, np.ndarray], float]


def thermopack_flash(model: je.Model) -> Peer:
    eos = thermopack_condensate(len(model.components))

    def flash(T: float, P: float, z: np.ndarray) -> float:
        split = eos.two_phase_tpflash(T, P, z)
        return split.betaV if split.phase == eos.TWOPH else 0.0

    return flash


def feos_flash(model: je.Model) -> Peer:
    eos = feos_eos(model)

    def flash(T: float, P: float, z: np.ndarray) -> float:
        try:
            split = feos.PhaseEquilibrium.tp_flash(eos, T * KELVIN, P * PASCAL, z)
        except RuntimeError as error:
            return 0.0 if "No phase split" in str(error) else np.nan
        x = split.liquid.molefracs
        tie = split.vapor.molefracs - x
        return (z - x) @ tie / (tie @ tie)

    return flash


JOBS: list[tuple[str, int, str, Callable[[je.Model], Peer] | None]] = [
    ("Peng–Robinson", 10, "thermopack", thermopack_flash),
    ("Peng–Robinson", 20, "thermopack", thermopack_flash),
    ("Peng–Robinson", 30, "thermopack", thermopack_flash),
    ("PC-SAFT", 10, "FeOs", feos_flash),
    ("PC-SAFT", 30, "", None),
    ("LFHB", 10, "", None),
    ("LFHB", 30, "", None),
]


def measure(stream: str, count: int, make_peer: Any, seconds: float) -> dict[str, Any]:
    os.environ["JAXEOS_CACHE_DIR"] = ""
    make_model, states = STREAMS[stream]
    model, at = make_model(count), states(count, POINTS)
    ours = partial(je.flash, model, **at)
    first, result = timed(ours)
    found: dict[str, Any] = {"failed": np.sum(~result.ok), "split": np.mean(result.n_phases > 1)}
    if make_peer:
        peer, rows = make_peer(model), [column[:PEER_POINTS] for column in at.values()]
        (again, _), (their_time, theirs) = in_turn(ours, lambda: list(map(peer, *rows)), seconds)
        shares = np.where(result.n_phases > 1, result.fractions[:, 0], 0)[:PEER_POINTS]
        found |= {
            "reference code": their_time / PEER_POINTS,
            "theirs failed": np.isnan(theirs).sum(),
        }
        found["differ"] = np.sum(np.abs(shares - theirs) > AGREEMENT)
    else:
        again, _ = warm(ours, seconds / 3)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    return found | {"ours": again / POINTS, "compiling": first - again, "peak": peak}


def results(only: str, seconds: float) -> Iterator[list[str]]:
    of_ten = {}
    for stream, count, peer, make_peer in JOBS:
        if only not in f"{stream} {count}":
            continue
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            found = pool.submit(measure, stream, count, make_peer, seconds).result()
        if count == 10:
            of_ten[stream] = found["ours"]
        row = [stream, str(count), f"{found['split']:.0%}", f"{1e6 * found['ours']:.1f}"]
        row.append(f"{found['ours'] / of_ten[stream]:.1f}×" if stream in of_ten else "")
        row += [f"{found['compiling']:.0f}", f"{found['peak'] / 1e9:.2f}", str(found["failed"])]
        if peer:
            row += [
                f"{peer} {1e6 * found['reference code']:.0f}",
                f"**{found['reference code'] / found['ours']:.3g}×**",
            ]
            row += [f"{found['theirs failed']}, {found['differ']}"]
        yield row + [""] * 3 * (not peer)


if __name__ == "__main__":
    options = command_line(__doc__, seconds=3.0).parse_args()
    print_machine("thermopack", "feos")
    header = ["model", "components", "split", "µs", "over 10", "compiling, s", "peak GB", "failed"]
    header += [
        "reference code, µs",
        "ratio",
        f"of {PEER_POINTS}: theirs failed, off by over {AGREEMENT:g}",
    ]
    print_table(header, results(options.only, options.seconds))
