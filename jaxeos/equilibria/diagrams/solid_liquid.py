"""Where the liquids of a binary start to freeze, at one pressure."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import jax
import numpy as np
import pandas as pd

from jaxeos.equilibria.diagrams.binary import Section
from jaxeos.equilibria.diagrams.tracing import Basis, rows, spread, trace
from jaxeos.errors import InputError, ModelWarning
from jaxeos.models.model import Model
from jaxeos.properties.phase import Phase
from jaxeos.properties.roots import state
from jaxeos.properties.solids import Solid, component_of
from jaxeos.properties.states import evaluate

# As shares of the lowest melting point: how cold a curve goes, with one solid and with two.
_COLDEST = 0.7, 0.4
# As a share of a melting point: a metastable liquid freezes above it, and so does a compressed one.
_HOTTEST = 1.5
_HALVINGS = 44  # of that range, to 10⁻¹⁰ K
# Relative: the two ends of a monotectic line agree in T at least this well.
_SAME_T = 1e-4


@dataclass(frozen=True)
class Liquidus:
    model: Model
    solids: Sequence[Solid]
    P: float
    basis: Basis

    def table(self, limits: tuple[float, float] | None) -> pd.DataFrame:
        """The stable liquidus within `limits`, its eutectic, and any two liquids above it."""
        if not self.solids or any(np.ndim(v) for solid in self.solids for v in solid.fusion):
            raise InputError("a solid–liquid diagram needs solids, with one value of each constant")
        melting = [solid.melting_T for solid in self.solids]
        coldest = _COLDEST[len(self._components) - 1] * min(melting)
        low, high = limits or (coldest, _HOTTEST * max(melting))
        grid = np.concatenate([[0.0], spread(100, 1e-12), [1.0]])
        curve = trace(lambda first: self._freezing(first, low, high), grid)
        curve = curve.assign(kind="liquidus")
        gaps = self._gaps(curve)
        parts = [*self._by_solid(curve), gaps]
        if len(gaps):
            top = high if limits else 1.1 * max(melting)
            parts.append(self._two_liquids(gaps.T_K.min(), top))
        return self._named(pd.concat(parts))

    @property
    def _components(self) -> set[int]:
        return {component_of(self.model, solid) for solid in self.solids}

    def _freezing(self, first: np.ndarray, low: float, high: float) -> pd.DataFrame:
        """The highest T at which each liquid is saturated with any of the solids."""
        x = self.basis.binary(first)
        each = np.stack([self._saturation_T(solid, x, low) for solid in self.solids])
        T = each.max(axis=0)
        inside = (low < T) & (high > T)
        liquid = state(self.model, T=np.where(inside, T, low), P=self.P, x=x, phase="liquid")
        present = inside & np.asarray(liquid.stable)
        # Its jump at a eutectic draws the refinement there.
        solid = each.argmax(axis=0)
        return rows(present, np.zeros_like(present), T_K=T, x1=first, solid=solid)

    def _saturation_T(self, solid: Solid, x: np.ndarray, low: float) -> np.ndarray:
        """By bisection. It is `low` for a liquid that does not freeze above that.

        It may end where a liquid ceases to exist; such a liquid is not stable, and is dropped.
        """
        place = component_of(self.model, solid)
        with_pure = np.stack(np.broadcast_arrays(x, np.eye(2)[place]))
        cold, warm = np.full(len(x), low), np.full(len(x), _HOTTEST * solid.melting_T)
        for _ in range(_HALVINGS):
            T = (cold + warm) / 2
            liquids = state(self.model, T=T, P=self.P, x=with_pure, phase="liquid")
            ln_ratio = np.asarray(evaluate(_ln_f_over_x, liquids))[..., place]
            with np.errstate(divide="ignore"):
                ln_activity = np.log(x[:, place]) + ln_ratio[0] - ln_ratio[1]
            supersaturation = ln_activity - solid.fusion.ln_ideal_solubility(T, self.P)
            cold, warm = np.where(supersaturation > 0, (T, warm), (cold, T))
        return cold

    def _by_solid(self, curve: pd.DataFrame) -> list[pd.DataFrame]:
        """A branch for each solid, and the points where one solid gives way to another."""
        same_branch = curve.branch.diff() == 0
        changes = same_branch & (curve.solid.diff() != 0)
        components = curve.solid.map(lambda k: component_of(self.model, self.solids[int(k)]))
        # Two solids of one component are polymorphs.
        kinds = np.where(components.diff() == 0, "transition", "eutectic")
        points = curve.assign(kind=kinds, branch=0, solid=np.nan)[changes]
        return [curve.assign(branch=(changes | ~same_branch).cumsum()), points]

    def _gaps(self, curve: pd.DataFrame) -> pd.DataFrame:
        """The monotectic lines. Any other break in the liquidus is where the liquid boils."""
        lines, breaks = [], []
        for (_, before), (_, after) in pairwise(curve.groupby("branch")):
            poor, rich = before.iloc[-1], after.iloc[0]
            if abs(poor.T_K / rich.T_K - 1) < _SAME_T:
                lines.append(poor.to_dict() | {"second_x1": rich.x1})
            else:
                breaks.append(f"between {poor.T_K:.1f} and {rich.T_K:.1f} K")
        for solid in self.solids:
            pure = 1.0 - component_of(self.model, solid)
            if not self._is_stable_melt(solid, pure):
                breaks.append(f"at the melting point of {solid.name}")
        if breaks:
            message = f"no liquid is stable {' or '.join(breaks)}: it boils at {self.P:g} Pa"
            warnings.warn(f"{message}, and the diagram lacks it", ModelWarning, stacklevel=1)
        return pd.DataFrame(lines).assign(kind="monotectic", branch=0)

    def _is_stable_melt(self, solid: Solid, first: float) -> bool:
        melt = state(self.model, T=solid.melting_T, P=self.P, x=[first, 1 - first], phase="liquid")
        return bool(melt.stable)

    def _two_liquids(self, low: float, high: float) -> pd.DataFrame:
        ties = Section(self.model, "P", self.P, self.basis).liquids((low, high))
        return ties.rename(columns={"w1": "x1", "second_w1": "second_x1"})

    def _named(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.reindex(columns=["kind", "branch", "T_K", "P_Pa", "x1", "second_x1", "solid"])
        freezing = table.branch[table.kind == "liquidus"].nunique()
        of_liquids = table.kind.isin(["liquid_liquid", "critical"])
        table = table.assign(
            branch=(table.branch + freezing * of_liquids).astype(int),
            P_Pa=self.P,
            solid=table.solid.map(dict(enumerate(solid.name for solid in self.solids))),
        ).reset_index(drop=True)
        by_mass = {"x1": "w1", "second_x1": "second_w1"}
        return table.rename(columns=by_mass) if self.basis.by_mass else table


def _ln_f_over_x(phase: Phase) -> jax.Array:
    T, P, x, _, variables = phase.at
    return phase.fluid.phase(T, P, x, variables, True)[0]
