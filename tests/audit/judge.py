"""Whether an answer is right: the conditions of equilibrium, and no phase below its plane."""

from typing import NamedTuple

import numpy as np

from tests.audit.gibbs import ABSENT, LIQUID, logarithm, probe
from tests.audit.mixtures import crystals
from tests.audit.scan import Scanner

R = 8.314462618153241
# Relative, for each component, so that a trace must balance as well as the rest.
BALANCE = 1e-8
# In ln f. Rounding grows with ln(f/x), which is thousands for a polymer: see `_rounding`.
FUGACITY = 1e-8
# In G/RT. The plane is known to FUGACITY, so a phase less far below it proves nothing.
DEPTH = 2 * FUGACITY
# Relative. Next to a critical point, rounding in P moves the density by its cube root.
DENSITY = 1e-4
# In ln x and ln ρ. Two phases that are closer than this are one, counted twice.
SAME_PHASE = 1e-7
# Below this a mole fraction may have underflowed, and has no logarithm to compare.
_UNDERFLOW = -660.0


class Phases(NamedTuple):
    """What a solver says is in equilibrium, `[point, slot]`."""

    T: np.ndarray
    P: np.ndarray
    x: np.ndarray
    density: np.ndarray
    present: np.ndarray


class Judge:
    """Judges the answers for one mixture."""

    def __init__(self, mixture, random):
        self.mixture, self.model = mixture, mixture.build()
        self.scanner = Scanner(self.model, random)
        places = [solid[0] for solid in mixture.solids]
        self.pure_solids = np.eye(len(mixture.names))[places]  # [solid, component]

    @property
    def solids(self):
        return crystals(self.mixture, self.model)

    def evaluate(self, phases):
        """The phases by the judge's own arithmetic, and their tangent plane."""
        T, P = phases.T[:, None], phases.P[:, None]
        own = probe(self.model, T, P, logarithm(phases.x), phases.density)
        richest = np.where(phases.present[..., None], phases.x, -1).argmax(1)
        plane = np.take_along_axis(own.ln_f, richest[:, None], 1)[:, 0]
        return own, np.where(phases.x.max(1) > 0, plane, ABSENT)

    def equilibrium(self, phases, vapors_only=False, crystals=None):
        """For each point a sentence that says what is wrong with it, or nothing.

        With `vapors_only`, the first phase is a liquid that may be unstable to other liquids.
        `crystals` says which solids are present, if any may form.
        """
        own, plane = self.evaluate(phases)
        of_solids = np.full(len(plane), "", object)
        if crystals is not None:
            plane, of_solids = self._with_crystals(phases, plane, crystals)
        present = phases.present
        off_root = ~(np.abs(np.log(own.density / phases.density)) < DENSITY) & present

        expected = plane[:, None] - own.ln_f_over_x
        mismatch = np.abs(np.maximum(own.ln_x, _UNDERFLOW) - np.maximum(expected, _UNDERFLOW))
        rounding = _rounding(np.abs(own.ln_f_over_x).max(1, keepdims=True))
        mismatch = np.where(present[..., None], mismatch / rounding, 0).max((1, 2))

        marks = np.concatenate([own.ln_x, np.log(phases.density)[..., None]], -1)
        same = np.abs(marks[:, :, None] - marks[:, None]).max(-1) < SAME_PHASE
        twice = np.triu(same & present[:, :, None] & present[:, None], 1).any((1, 2))

        # A phase is beyond doubt a vapour if it is under half as dense as the liquid, and thin.
        limit = np.minimum(own.packing[:, 0] / 2, 0.3) if vapors_only else np.inf
        lowest = self.scanner.lowest(phases.T, phases.P, plane, own, limit)
        depth = -lowest.distance / _rounding((lowest.x * np.abs(lowest.ln_f_over_x)).sum(-1))
        return first_of(
            where(off_root.any(1), "not a root: a density does not give the pressure"),
            where(~(mismatch < FUGACITY), "unequal fugacities: by {:.2g} in ln f", mismatch),
            of_solids,
            where(twice, "one phase twice: two slots hold the same"),
            where(
                depth > DEPTH,
                "missed a phase: {:.3g} RT below the plane, at x = {} and {:.6g} mol/m³",
                -lowest.distance,
                lowest.x,
                lowest.density,
            ),
        )

    def ln_f_of_solids(self, T, P):
        """`[point, solid]`: the supercooled liquid's, less the Gibbs energy of melting."""
        T, P = T[:, None], P[:, None]
        _, melting_T, enthalpy, cp, volume = np.transpose(self.mixture.solids)
        entropy = enthalpy / melting_T + cp * np.log(T / melting_T)
        enthalpy = enthalpy + cp * (T - melting_T) + volume * (P - 101325)
        melt = probe(self.model, T, P, logarithm(self.pure_solids), LIQUID)
        return melt.gibbs - (enthalpy - T * entropy) / (R * T)

    def _with_crystals(self, phases, plane, crystals):
        """The plane, which a crystal fixes where the fluids have none of it, and their faults."""
        ln_f = self.ln_f_of_solids(phases.T, phases.P)
        held = crystals[..., None] & (self.pure_solids > 0)
        frozen = np.where(held, ln_f[..., None], ABSENT).max(1)
        in_a_fluid = phases.present.any(1, keepdims=True) & (plane > ABSENT / 2)
        plane = np.where(in_a_fluid, plane, frozen)
        excess = (plane @ self.pure_solids.T - ln_f) / _rounding(np.abs(ln_f))
        unsaturated = np.where(crystals, np.abs(excess), 0).max(1)
        return plane, first_of(
            where(~(unsaturated < FUGACITY), "a crystal is not saturated: by {:.2g}", unsaturated),
            where(~(excess.max(1) < DEPTH), "missed a crystal: by {} in ln f", excess),
        )

    def gain(self, pair, slot, T=1.0, P=1.0):
        """How far one of two phases sinks below the other's plane, as T and P change by factors."""
        heights = []
        for phases in (pair, pair._replace(T=pair.T * T, P=pair.P * P)):
            own = self.evaluate(phases)[0]
            heights.append((own.x[:, slot] * (own.ln_f[:, slot] - own.ln_f[:, 1 - slot])).sum(-1))
        return heights[0] - heights[1]


def balance(z, fractions, x, present, frozen=0.0):
    """`frozen` are the moles of each component that are in crystals."""
    x = np.where(present[..., None], x, 1 / z.shape[-1])
    error = np.abs(np.einsum("ps,psc->pc", fractions, x) + frozen - z) / np.maximum(z, 1e-280)
    unused = np.where(present, 0, fractions)
    return first_of(
        where((fractions < 0).any(1) | unused.any(1), "bad fractions: {}", fractions),
        where(~(error.max(1) < BALANCE), "out of balance: by {:.2g}", error.max(1)),
        where(np.abs(x.sum(-1) - 1).max(1) > BALANCE, "bad mole fractions: they do not sum to 1"),
    )


def where(wrong, sentence, *values):
    sentences = np.full(len(wrong), "", object)
    for row in np.flatnonzero(wrong):
        sentences[row] = sentence.format(*(_brief(value[row]) for value in values))
    return sentences


def first_of(*findings):
    first = findings[0]
    for finding in findings[1:]:
        first = np.where(first == "", finding, first)
    return first


def _rounding(ln_f_over_x):
    """How much wider a tolerance is where ln(f/x) is large: twice, at 100."""
    return 1 + ln_f_over_x / 100


def _brief(value):
    return f"[{', '.join(f'{each:.7g}' for each in value)}]" if np.ndim(value) else value
