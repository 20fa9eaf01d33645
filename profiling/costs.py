"""What no other code has, and how the cost grows with the batch, beside an older version's.

    python -m profiling.costs [--only WORD] [--seconds S] [--against CHECKOUT]

The other checkout runs this file's jobs in a process of its own, and the two take turns.
"""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from profiling.timing import command_line, print_machine, print_table, warm

HERE = Path(__file__).parents[1]
POINTS = 100_000
_TURNS = 3
FUEL = ["ethanol", "hexane", "octane", "butane", "decane"]
SOLVENTS = ["water", "ethanol", "ethyl acetate", "acetone", "toluene", "heptane", "methanol"]
SOLVENTS += ["2-propanol", "tetrahydrofuran", "acetonitrile"]
# A call, and the points that it solves. jaxeos is imported late, once its checkout is chosen.
Job = tuple[Callable[[], Any], int]


def conditions(components: int, count: int) -> dict[str, np.ndarray]:
    random = np.random.default_rng(0)
    return {"T": random.uniform(300, 380, count), "x": random.dirichlet([1] * components, count)}


def from_file(je: Any, name: str, only_pairs: bool = False) -> Any:
    from jaxeos.schema import read_toml

    table = read_toml(HERE / "configs" / "models" / f"{name}.toml")
    if only_pairs:
        table["bonds"] = {n: bond for n, bond in table["bonds"].items() if bond["type"] == "pair"}
    return je.load_model(table)


def batch(name: str, make_model: Callable[[Any], Any], count: int, je: Any) -> Job:
    model = make_model(je)
    return partial(getattr(je, name), model, **conditions(len(model.components), count)), count


def bubbles(make_model: Callable[[Any], Any], count: int = POINTS) -> Callable[[Any], Job]:
    return partial(batch, "bubble_point", make_model, count)


def flashes(components: int, je: Any) -> Job:
    """Ethanol with hydrocarbons, at 1 bar and 320 to 360 K."""
    at = conditions(components, 10_000)
    model = je.pcsaft(FUEL[:components])
    return partial(je.flash, model, T=at["T"] / 2 + 170, P=1e5, z=at["x"]), 10_000


def of_set(name: str, components: list[str], trained: str, je: Any) -> Job:
    count = POINTS // len(components) ** 2
    at, model = conditions(len(components), count), je.mixture(components, trained)
    given = {"T": at["T"], "P": 1e5, "z": at["x"]} if name == "flash" else at
    return partial(getattr(je, name), model, **given), count


def condensate(components: int, je: Any) -> Job:
    from profiling import streams

    at = streams.reservoir_states(components, 10_000)
    return partial(je.flash, streams.condensate(components), **at), 10_000


def fit(je: Any) -> Job:
    at = conditions(2, 100)
    P = je.bubble_point(je.pcsaft(FUEL[:2], k_ij=0.03), **at).P
    noisy = np.asarray(P) * np.random.default_rng(1).normal(1, 0.005, 100)
    data = je.read_data({"T/K": at["T"], "P/Pa": noisy, "x1": at["x"][:, 0]})
    return partial(je.fit, je.pcsaft(FUEL[:2]), [data], free=["ethanol/hexane.k_ij"]), 1


def of_benchmark(name: str, _: Any) -> Job:
    """Our side of a job of `benchmark`."""
    from profiling import benchmark

    job, components = benchmark.JOBS[name]
    return job(components, POINTS).ours, POINTS


JOBS: dict[str, Callable[[Any], Job]] = {
    "bubble pressure, LFHB 2-ethoxyethanol + octane": bubbles(
        lambda je: je.lfhb(["2-ethoxyethanol", "octane"], "missopolinou2002")
    ),
    "bubble pressure, the default LFHB, ethanol + hexane": bubbles(lambda je: je.lfhb(FUEL[:2])),
    "bubble pressure, LFHB alcohol + ether, with plain pairs": bubbles(
        lambda je: from_file(je, "cooperative_published", only_pairs=True)
    ),
    "the same, cooperative": bubbles(lambda je: from_file(je, "cooperative_published")),
    "the same, with rings": bubbles(lambda je: from_file(je, "cooperative_rings")),
    **{
        f"{name}, {len(names)} components of {trained}": partial(of_set, name, names, trained)
        for name in ("bubble_point", "flash")
        for names in (SOLVENTS[:2], SOLVENTS[:3], SOLVENTS)
        for trained in ("thermoml2026", "thermoml2027")
    },
    "excess properties, CLAM": partial(batch, "excess", lambda je: from_file(je, "clam"), POINTS),
    "a whole fit of k_ij to 100 synthetic bubble points": fit,
    "bubble pressure, PC-SAFT butane + hexane": bubbles(lambda je: je.pcsaft(["butane", "hexane"])),
    "vapour pressure, PC-SAFT hexane": bubbles(lambda je: je.pcsaft("hexane")),
    **{
        name: partial(of_benchmark, name)
        for name in (
            "with gradient in k_ij, ethanol + hexane",
            "dew pressure, ethanol + hexane",
            "two-phase flash, ethanol + hexane",
            "vapour pressure, ethanol",
            "liquid density, ethanol",
        )
    },
    **{f"flash, Peng–Robinson, {n} components": partial(condensate, n) for n in (10, 20, 30)},
    **{f"flash, PC-SAFT, {count} components": partial(flashes, count) for count in (2, 3, 5)},
    **{
        f"bubble pressure, PC-SAFT ethanol + hexane, {10**k:,} at once": bubbles(
            lambda je: je.pcsaft(FUEL[:2]), 10**k
        )
        for k in range(7)
    },
}


def use_checkout(checkout: Path) -> None:
    sys.path.insert(0, str(checkout))
    import jaxeos

    assert Path(jaxeos.__file__).is_relative_to(checkout), f"{checkout} holds no jaxeos"


def microseconds(name: str, seconds: float) -> float:
    from jaxeos.errors import InputError

    try:
        call, points = JOBS[name](sys.modules["jaxeos"])
    except InputError:  # An older version may lack a set.
        return np.nan
    return 1e6 * warm(call, seconds)[0] / points


def results(checkouts: list[Path], only: str, seconds: float) -> Iterator[list[str]]:
    with ExitStack() as stack:
        pools = [
            stack.enter_context(ProcessPoolExecutor(1, get_context("spawn"), use_checkout, (path,)))
            for path in checkouts
        ]
        for name in JOBS:
            if only in name:
                turns = [p.submit(microseconds, name, seconds).result() for p in pools * _TURNS]
                costs = np.median(np.reshape(turns, (_TURNS, -1)), axis=0)
                gains = [f"**{older / costs[0]:.1f}×**" for older in costs[1:]]
                yield [name, *(f"{cost:,.{2 * (cost < 100)}f}" for cost in costs), *gains]


if __name__ == "__main__":
    parser = command_line(__doc__, seconds=0.25)
    parser.add_argument("--against", type=Path, help="the folder of another version")
    options = parser.parse_args()
    older = [options.against.resolve()] if options.against else []
    print_machine()
    header = ["job", "µs a point", *(["the other version", "gain"] if older else [])]
    print_table(header, results([HERE, *older], options.only, options.seconds))
