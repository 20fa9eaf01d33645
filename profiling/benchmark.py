"""Time the public functions against FeOs, on the same random points, and compare the answers.

    python -m profiling.benchmark [--points N] [--only WORD] [--seconds S]

Both codes are warm and use every core. FeOs runs at its default tolerances, by the faster of its
plain and its `_derivatives` batch call. Its bubble and dew points need a guess at the pressure, and
get Raoult's law, untimed. It has no batch flash, so that is a Python loop over fewer points.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import feos
import jax
import numpy as np
from si_units import KELVIN, PASCAL

import jaxeos as je
from profiling.peers import feos_eos, feos_rows
from profiling.timing import command_line, in_turn, print_machine, print_table, warm

AGREEMENT = 1e-7
TRIAL_POINTS = 1000
# FeOs's cost for a point of a mixture stops falling well before this many.
MIXTURE_POINTS = 10_000
FULL = feos.EquationOfStateAD.PcSaftFull


class Benchmark(NamedTuple):
    ours: Callable[[], Any]
    # Ways to get the first `count` answers from FeOs, with NaN where it fails.
    theirs: list[Callable[[int], np.ndarray]]
    most: int | None = None  # points that FeOs is given, if not all


def converged(values: np.ndarray, ok: np.ndarray) -> np.ndarray:
    filled = np.full(len(ok), np.nan)
    filled[ok] = np.ravel(values if len(values) == ok.sum() else values[ok])
    return filled


def batch_calls(name: str, model: je.Model, table: np.ndarray, unit: float = 1.0) -> list[Any]:
    eos, rows = feos_eos(model), feos_rows(model, len(table))
    plain, derivatives = (getattr(feos.Property, name + suffix) for suffix in ("", "_derivatives"))
    return [
        lambda n: unit * converged(*plain(eos, table[:n])),
        lambda n: unit * converged(*derivatives(FULL, [], rows[:n], table[:n])[::2]),
    ]


def mixture(names: list[str], count: int) -> tuple[je.Model, np.ndarray, np.ndarray, np.ndarray]:
    """The model, temperatures, compositions and pure vapour pressures."""
    random = np.random.default_rng(0)
    T, x = random.uniform(300, 400, count), random.dirichlet([1] * len(names), count)
    pure = np.stack([je.saturation(je.pcsaft(name), T=T).P for name in names], axis=-1)
    return je.pcsaft(names), T, x, pure


def bubble(names: list[str], count: int) -> Benchmark:
    model, T, x, pure = mixture(names, count)
    table = np.c_[T, x[:, 0], (x * pure).sum(-1)]
    theirs = batch_calls("bubble_point_pressure", model, table)
    return Benchmark(lambda: je.bubble_point(model, T=T, x=x).P, theirs, MIXTURE_POINTS)


def dew(names: list[str], count: int) -> Benchmark:
    model, T, y, pure = mixture(names, count)
    table = np.c_[T, y[:, 0], 1 / (y / pure).sum(-1)]
    return Benchmark(
        lambda: je.dew_point(model, T=T, y=y).P,
        batch_calls("dew_point_pressure", model, table),
        MIXTURE_POINTS,
    )


def bubble_gradient(names: list[str], count: int) -> Benchmark:
    model, T, x, pure = mixture(names, count)
    table, rows = np.c_[T, x[:, 0], (x * pure).sum(-1)], feos_rows(model, count)

    def pressure(k_ij: float, T: np.ndarray, x: np.ndarray) -> tuple[jax.Array, jax.Array]:
        P = je.bubble_point(model.replace({"/".join(names) + ".k_ij": k_ij}), T=T, x=x).P
        return P, P

    def theirs(n: int) -> np.ndarray:
        call = feos.Property.bubble_point_pressure_derivatives
        return converged(*call(FULL, ["k_ij"], rows[:n], table[:n])[1:])

    with_gradient = jax.jit(jax.jacfwd(pressure, has_aux=True))
    return Benchmark(lambda: with_gradient(0.0, T, x)[0], [theirs], MIXTURE_POINTS)


def flash(names: list[str], count: int) -> Benchmark:
    """Feeds between their dew and bubble points; the answer is the vapour's fraction."""
    model, T, z, _ = mixture(names, count)
    low, high = je.dew_point(model, T=T, y=z).P, je.bubble_point(model, T=T, x=z).P
    P = np.asarray(low + np.random.default_rng(1).uniform(0.05, 0.95, count) * (high - low))
    eos = feos_eos(model)

    def one(T: float, P: float, z: np.ndarray) -> float:
        try:
            split = feos.PhaseEquilibrium.tp_flash(eos, T * KELVIN, P * PASCAL, z)
        except RuntimeError:
            return np.nan
        return split.vapor.molefracs[0]

    def theirs(n: int) -> np.ndarray:
        return np.array(list(map(one, T[:n], P[:n], z[:n])))

    return Benchmark(
        lambda: np.asarray(je.flash(model, T=T, P=P, z=z).x)[:, 0, 0], [theirs], most=1000
    )


def vapor_pressure(names: list[str], count: int) -> Benchmark:
    model, T = je.pcsaft(names), np.random.default_rng(0).uniform(300, 500, count)
    return Benchmark(
        lambda: je.saturation(model, T=T).P, batch_calls("vapor_pressure", model, T[:, None])
    )


def liquid_density(names: list[str], count: int) -> Benchmark:
    model, random = je.pcsaft(names), np.random.default_rng(0)
    T, P = random.uniform(300, 400, count), random.uniform(1e6, 50e6, count)
    theirs = batch_calls("liquid_density", model, np.c_[T, P], unit=1e3)
    return Benchmark(lambda: je.state(model, T=T, P=P, phase="liquid").density, theirs)


JOBS = {
    "bubble pressure, ethanol + hexane": (bubble, ["ethanol", "hexane"]),
    "bubble pressure, ethanol + water": (bubble, ["ethanol", "water"]),
    "bubble pressure, 1-propanol + heptane": (bubble, ["1-propanol", "heptane"]),
    "with gradient in k_ij, ethanol + hexane": (bubble_gradient, ["ethanol", "hexane"]),
    "with gradient in k_ij, ethanol + water": (bubble_gradient, ["ethanol", "water"]),
    "dew pressure, ethanol + hexane": (dew, ["ethanol", "hexane"]),
    "two-phase flash, ethanol + hexane": (flash, ["ethanol", "hexane"]),
    "vapour pressure, ethanol": (vapor_pressure, ["ethanol"]),
    "liquid density, ethanol": (liquid_density, ["ethanol"]),
}


def fastest(benchmark: Benchmark) -> Callable[[int], np.ndarray]:
    return min(benchmark.theirs, key=lambda call: warm(lambda: call(TRIAL_POINTS), budget=0.1)[0])


def results(points: int, only: str, seconds: float) -> Iterator[list[str]]:
    for name, (job, components) in JOBS.items():
        if only not in name:
            continue
        benchmark = job(components, points)
        peer = fastest(benchmark)
        count = min(benchmark.most or points, points)
        (our_time, ours), (their_time, theirs) = in_turn(
            benchmark.ours, partial(peer, count), seconds
        )
        deviation = np.abs(np.asarray(ours)[:count] / theirs - 1)
        yield [
            name,
            f"{1e6 * our_time / points:.2f}",
            f"{1e6 * their_time / count:.1f}",
            f"**{their_time / count / (our_time / points):.3g}×**",
            f"{np.isnan(ours).sum()}, {np.isnan(theirs).sum()}",
            f"{np.nanmedian(deviation):.0e}",
            f"{(deviation > AGREEMENT).sum()}",
        ]


if __name__ == "__main__":
    parser = command_line(__doc__, seconds=4.0)
    parser.add_argument("--points", type=int, default=100_000)
    options = parser.parse_args()
    print_machine("feos")
    header = ["PC-SAFT job", "jaxeos, µs", "FeOs, µs", "ratio", "failed (ours, theirs)"]
    header += ["median deviation", f"points off by over {AGREEMENT:g}"]
    print_table(header, results(options.points, options.only, options.seconds))
