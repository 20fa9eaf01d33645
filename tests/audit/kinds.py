"""The kinds of calculation that are audited: how each is posed, solved and judged.

Round trips are posed from TP flashes that were judged right, so they have an answer.
"""

import inspect
from typing import NamedTuple

import numpy as np

import jaxeos as je
from tests.audit.gibbs import LIQUID, logarithm, probe
from tests.audit.judge import DEPTH, FUGACITY, Phases, R, balance, first_of, where

# How nearly a specification must be met: H/RT, S/R, ln V or the vapour fraction.
SPECIFICATION = 1e-6
# Relative, in T or P: by how much a dew point may come after one that is known. Where the
# boundary turns back, an error in ln f moves it by its square root.
LATER = 1e-4
# Relative: a step in T or P that shows to which side of a boundary a phase forms.
NUDGE = 1e-6
# Relative, in packing. Closer to a critical point, which phase is the vapour is a convention.
CONTRAST = 0.01

FLASHES = {
    "TP": ("T", "P"),
    "T-vapor": ("T", "vapor_fraction"),
    "P-vapor": ("P", "vapor_fraction"),
    "PH": ("P", "enthalpy"),
    "PS": ("P", "entropy"),
    "TV": ("T", "volume"),
}
BOUNDARIES = ("bubble-T", "bubble-P", "dew-T", "dew-P")
# Those that need a vapour come first, so that the others can make up the number of points.
ROUND_TRIPS = (*BOUNDARIES, *list(FLASHES)[1:], "stable")
WITH_SOLIDS = ("solids", "solubility")
KINDS = ("TP", *ROUND_TRIPS, *WITH_SOLIDS)


class Cases(NamedTuple):
    """`given` are a call's arguments; `known` is a T and P at or near an answer, or NaN."""

    given: dict
    known: dict

    def at(self, rows):
        return Cases(*({name: values[rows] for name, values in part.items()} for part in self))

    @property
    def count(self):
        return len(self.known["T"])


class Verdicts(NamedTuple):
    status: np.ndarray  # its name
    fault: np.ndarray  # of a point that is ok: a sentence, or nothing


# Posing


def pose(kind, judge, z, split, usable, random):
    """All the cases of a kind that follow from the TP flash `split` at its `usable` points."""
    T, P, vapor = (np.asarray(getattr(split, name)) for name in ("T", "P", "vapor_fraction"))
    known, splits = {"T": T, "P": P}, np.asarray(split.n_phases) > 1
    boils = splits & (vapor > 0) & (vapor < 1)
    if kind == "stable":
        return Cases({"T": T, "P": P, "x": z}, known | {"splits": splits}).at(usable)
    if kind in FLASHES:
        given = {name: np.asarray(getattr(split, name)) for name in FLASHES[kind]}
        return Cases(given | {"z": z}, known).at(usable & (boils | ("vapor" not in kind)))

    pair = _liquid_and_vapor(split, random)
    liquid_packing, vapor_packing = judge.evaluate(pair)[0].packing.T
    distinct = boils & (vapor_packing < (1 - CONTRAST) * liquid_packing)
    fixed = {kind[-1]: known[kind[-1]]}
    one_in_four = random.random(len(T)) < 0.25
    if kind.startswith("dew"):
        y = pair.x[:, 1]
        if kind == "dew-T":
            takes_feed = one_in_four & usable & distinct
            takes_feed[takes_feed] = _condenses(judge, T[takes_feed], P[takes_feed], z[takes_feed])
            y = np.where(takes_feed[:, None], z, y)
        whole = ((y > 1e-30) | (z == 0)).all(-1)
        return Cases(fixed | {"y": y}, known).at(usable & distinct & whole)
    # Two gases may part as they are compressed, which nobody calls boiling.
    distinct &= judge.gain(pair, 1, P=1 - NUDGE) > 0
    # A feed that splits into two liquids may have a bubble point, or none.
    two_liquids = one_in_four & (np.asarray(split.n_phases) - boils > 1)
    x = np.where(two_liquids[:, None], z, pair.x[:, 0])
    known = {name: np.where(two_liquids, np.nan, value) for name, value in known.items()}
    return Cases(fixed | {"x": x}, known).at(usable & (distinct | two_liquids))


def pose_in_jumps(kind, judge, z, split, usable, random):
    """Specifications between those of two TP flashes, on either side of a change of phases.

    No TP flash lands where a nearly pure fluid boils, or a binary has three phases.
    """
    held, name = FLASHES[kind]
    free, reach = ("P", 0.1) if held == "T" else ("T", 0.01)
    given = {"T": np.asarray(split.T), "P": np.asarray(split.P)}
    steps = random.choice([-reach, reach], len(z)) * 10 ** random.uniform(-2, 0, len(z))
    beyond = je.flash(judge.model, **given | {free: given[free] * np.exp(steps)}, z=z)

    def both(name):
        return np.array([getattr(split, name), getattr(beyond, name)])

    jumps = np.ptp(both("vapor_fraction"), axis=0) > 0.1
    if name == "vapor_fraction":  # Near a critical point it also jumps, by convention.
        volumes = np.sort(both("volume"), axis=0)
        jumps &= (both("n_phases") == 1).all(0) & (volumes[1] > 5 * volumes[0])
    one, other = both(name)
    between = one + random.random(len(z)) * (other - one)
    return Cases({held: given[held], name: between, "z": z}, given).at(usable & jumps)


def pose_solubility(judge, T, P, z):
    """The first solid in each feed less its own component, where that is a dense liquid."""
    solvent = z * (1 - judge.pure_solids[0])
    solvent /= np.maximum(solvent.sum(-1, keepdims=True), 1e-300)
    melt = probe(judge.model, T, P, logarithm(judge.pure_solids[0]), LIQUID)
    is_solid = judge.ln_f_of_solids(T, P)[:, 0] < melt.gibbs - FUGACITY
    dense = probe(judge.model, T, P, logarithm(solvent), LIQUID).packing > 0.7
    cases = Cases({"T": T, "P": P, "solvent": solvent}, {"T": T, "P": P})
    return cases.at(is_solid & dense & (solvent.sum(-1) > 0.5))


def _condenses(judge, T, P, z):
    """Whether each feed, which splits at P, is a vapour that forms a drop at a lower pressure.

    A dense gas may instead part into itself and a thinner gas, and then has no dew point.
    """
    if not len(T):
        return np.zeros(0, bool)
    low, high = np.full_like(P, 1e-60), P
    for _ in range(32):
        middle = np.sqrt(low * high)
        splits = np.asarray(je.flash(judge.model, T=T, P=middle, z=z).n_phases) > 1
        low, high = np.where(splits, low, middle), np.where(splits, middle, high)
    edge = je.flash(judge.model, T=T, P=high, z=z)
    pair = _liquid_and_vapor(edge, judge.scanner.random)
    liquid_packing, vapor_packing = judge.evaluate(pair)[0].packing.T
    is_thin = vapor_packing < liquid_packing / 2
    is_vapor = is_thin | (np.asarray(edge.vapor_fraction) > 0.9)
    return is_vapor & (vapor_packing < (1 - CONTRAST) * liquid_packing)


def _liquid_and_vapor(split, random):
    """Any one of a flash's liquids, and its vapour, where it has them."""
    fractions, vapor = np.asarray(split.fractions), np.asarray(split.vapor_fraction)
    of_vapor = np.abs(fractions - vapor[:, None]).argmin(-1)
    liquids = (fractions > 0) & (np.arange(3) != of_vapor[:, None])
    of_liquid = (liquids * (1 + random.random(liquids.shape))).argmax(-1)
    slots = np.arange(len(vapor))[:, None], np.stack([of_liquid, of_vapor], -1)
    x, density = np.asarray(split.x)[slots], np.asarray(split.density)[slots]
    return Phases(np.asarray(split.T), np.asarray(split.P), x, density, np.isfinite(density))


# Solving and judging


def flash_takes(argument):
    """The audit runs on earlier releases too."""
    return argument in inspect.signature(je.flash).parameters


def solve(kind, judge, given, **options):
    model = judge.model
    if kind == "stable":
        return je.state(model, **given)
    if kind == "solubility":
        return je.solubility(model, judge.solids[0], **given)
    if kind == "solids":
        return je.flash(model, **given, solids=judge.solids, **options)
    if kind in FLASHES:
        return je.flash(model, **given, **options)
    return (je.dew_point if kind.startswith("dew") else je.bubble_point)(model, **given)


def audit(kind, judge, cases, **options):
    """The result of the calculation, and the verdicts on it."""
    result = solve(kind, judge, cases.given, **options)
    status, fault = np.array(result.status.name, object), np.full(cases.count, "", object)
    if (ok := status == "ok").any():
        own = {"stable": _of_state, "solubility": _of_solubility}
        faults = own.get(kind, _of_boundary if kind in BOUNDARIES else _of_flash)
        fault[ok] = faults(kind, judge, cases.at(ok), result, ok)
    crowded = status == "too_many_phases"
    if crowded.any() and not options and flash_takes("max_phases"):
        most = max(5, len(judge.model.components))
        status[crowded], fault[crowded] = audit(kind, judge, cases.at(crowded), max_phases=most)[1]
    return result, Verdicts(status, fault)


def _of_flash(kind, judge, cases, split, ok):
    T, P, x, density, fractions, count = (
        np.asarray(getattr(split, name))[ok]
        for name in ("T", "P", "x", "density", "fractions", "n_phases")
    )
    present = np.arange(fractions.shape[-1]) < count[:, None]
    missed = []
    for name in FLASHES.get(kind, FLASHES["TP"]):
        wanted = cases.given[name]
        scale = {"enthalpy": R * T, "entropy": R, "vapor_fraction": 1.0}.get(name, 0.0)
        error = np.abs(np.asarray(getattr(split, name))[ok] - wanted) / (scale + np.abs(wanted))
        missed.append(where(~(error < SPECIFICATION), f"misses its {name}: by {{:.2g}}", error))
    frozen, crystals = 0.0, None
    if kind == "solids":
        amounts = np.asarray(split.solid_fractions)[ok]
        frozen, crystals = amounts @ judge.pure_solids, amounts > 0
        missed.append(where((amounts < 0).any(1), "bad fractions: {} of solids", amounts))
    return first_of(
        *missed,
        balance(cases.given["z"], fractions, x, present, frozen),
        judge.equilibrium(Phases(T, P, x, density, present), crystals=crystals),
    )


def _of_boundary(kind, judge, cases, point, ok):
    dew, free = kind.startswith("dew"), "P" if kind.endswith("T") else "T"
    x, density = (
        np.stack([np.asarray(getattr(phase, name))[ok] for phase in (point.liquid, point.vapor)], 1)
        for name in ("x", "density")
    )
    found = {"T": np.asarray(point.T)[ok], "P": np.asarray(point.P)[ok]}
    phases = Phases(found["T"], found["P"], x, density, np.ones(density.shape, bool))
    liquid_packing, vapor_packing = judge.evaluate(phases)[0].packing.T
    as_given = np.isclose(x[:, int(dew)], cases.given["y" if dew else "x"], 1e-10, 1e-280).all(-1)
    as_given &= np.isclose(found[kind[-1]], cases.given[kind[-1]], 1e-10, 0)
    fault = first_of(
        where(~as_given, "misses its conditions: they are not those given"),
        where(vapor_packing > liquid_packing, "not a vapour: it is denser than the liquid"),
        judge.equilibrium(phases, vapors_only=not dew),
    )
    if not dew:
        return fault
    # A vapour is compressed or cooled to its dew point.
    onward = 1 if free == "P" else -1
    late = onward * np.log(found[free] / cases.known[free]) > LATER
    was_there = judge.gain(phases, 0, **{free: 1 - onward * NUDGE}) > 1e-11  # beyond rounding
    return first_of(
        fault,
        where(late, f"not the first drop: there is one at {free} = {{:.9g}}", cases.known[free]),
        where(was_there, "not the first drop: it is the last of a retrograde pair"),
    )


def _of_state(kind, judge, cases, state, ok):
    T, P, x, density, stable = (
        np.asarray(getattr(state, name))[ok] for name in ("T", "P", "x", "density", "stable")
    )
    alone = Phases(T, P, x[:, None], density[:, None], np.ones((len(T), 1), bool))
    fault = judge.equilibrium(alone)
    doubted = ~stable & (fault == "") & ~cases.known["splits"].astype(bool)
    return np.where(stable, fault, where(doubted, "called unstable: nothing lies below its plane"))


def _of_solubility(kind, judge, cases, saturated, ok):
    T, P, x, density, stable = (
        np.asarray(getattr(saturated.liquid, name))[ok]
        for name in ("T", "P", "x", "density", "stable")
    )
    pure, solvent = judge.pure_solids[0], cases.given["solvent"]
    # The answer, and then more dilute liquids in the same solvent.
    dissolved = (x @ pure)[:, None, None] * np.linspace(1, 0.02, 30)[:, None]
    line = dissolved * pure + (1 - dissolved) * solvent[:, None]
    liquids = probe(judge.model, T[:, None], P[:, None], logarithm(line), LIQUID)
    excess = liquids.ln_f @ pure - judge.ln_f_of_solids(T, P)[:, :1]
    # A zero is right if even the least number is supersaturated.
    least = probe(judge.model, T, P, logarithm(solvent + 1e-307 * pure), LIQUID)
    underflows = (x @ pure == 0) & (least.ln_f @ pure > judge.ln_f_of_solids(T, P)[:, 0])
    excess[underflows] = 0.0
    alone = Phases(T, P, x[:, None], density[:, None], np.ones((len(T), 1), bool))
    return first_of(
        where(~np.isclose(x, line[:, 0], 1e-8, 1e-15).all(-1), "misses its solvent: {}", x),
        where(~(np.abs(excess[:, 0]) < FUGACITY), "not saturated: by {:.2g}", excess[:, 0]),
        where(excess.max(1) > DEPTH, "not the first: a more dilute liquid is supersaturated"),
        np.where(stable, judge.equilibrium(alone), ""),
    )
