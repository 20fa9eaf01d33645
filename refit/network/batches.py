"""The examples of one step of descent: so many of each kind, drawn at random."""

from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from refit.network.examples import Examples, pairs_of_each
from refit.network.liquids import WATER
from refit.network.residuals import KINDS

# By rising number of components.
ROWS = {
    "vapor_pressure": 88,
    "density": 64,
    "enthalpy": 24,
    "heat_capacity": 32,
    "expansivity": 8,
    "compressibility": 16,
    "critical_T": 16,
    "critical_P": 16,
    "bubble": 112,
    "high_bubble": 64,
    "high_vapor": 16,
    "excess_enthalpy": 96,
    "excess_volume": 48,
    "limiting_gamma": 80,
    "compiled_gamma": 112,
    "polymer": 24,
    "solubility": 160,
    "molar_solubility": 48,
    "solvation": 56,
    "two_liquids": 56,
    "one_liquid": 128,
    "no_middle_liquid": 24,
    "bonds_between": 8,
    "bonds_within": 8,
    "ternary_bubble": 16,
    "tie_line": 80,
    "no_third_liquid": 64,
    "blend_solubility": 32,
}
# Solubilities come in sets of this many, of one crystal at nearly one temperature.
SOLVENTS = 4
_SAME_TEMPERATURE = 10.0  # K
# Many of the solvents that mix with water barely do so, and theirs are the pairs most asked for.
_IN_WATER = 8.0


class Urn(NamedTuple):
    chances: dict[str, Any]  # by kind, cumulative over its examples
    companions: Any  # for each solubility, some others that it may be drawn with

    @classmethod
    def of(cls, examples: Examples) -> "Urn":
        chances = {name: np.cumsum(_chances(name, examples)) for name in ROWS}
        return cls(chances, _companions(examples["solubility"]))

    def draw(self, key: jax.Array) -> dict[str, jax.Array]:
        """Places among each kind's examples."""
        draws = by_kind(jax.random.uniform(key, (sum(ROWS.values()),)))
        chosen = {name: jnp.searchsorted(self.chances[name][:-1], draws[name]) for name in ROWS}
        leaders = chosen["solubility"][::SOLVENTS, None]
        columns = draws["solubility"].reshape(-1, SOLVENTS)[:, 1:] * self.companions.shape[1]
        sets = jnp.hstack([leaders, self.companions[leaders, columns.astype(int)]])
        return chosen | {"solubility": sets.ravel()}


def of_size(components: int) -> dict[str, int]:
    return {name: count for name, count in ROWS.items() if KINDS[name].components == components}


def by_kind(of_batch: Any, rows: dict[str, int] = ROWS) -> dict[str, Any]:
    ends = pairwise(np.cumsum([0, *rows.values()]))
    return {
        name: jax.tree.map(itemgetter(slice(*part)), of_batch)
        for name, part in zip(rows, ends, strict=True)
    }


def _chances(name: str, examples: Examples) -> np.ndarray:
    """A system with more points counts a little more; a fluid with more pairs, much more."""
    rows = examples[name]
    points = rows.groupby("system")["T"].transform("size").to_numpy()
    of_system = np.minimum(points, 40) ** 0.25
    if KINDS[name].components == 1:
        pairs = pairs_of_each(examples, rows["first"].max() + 1)
        of_system *= (1 + 3 * pairs[rows["first"]]) ** 0.5
    if name == "one_liquid":
        of_system *= np.where(rows.pair.str.contains(WATER) & (rows.value == 1), _IN_WATER, 1)
    return of_system / points / (of_system / points).sum()


def _companions(rows: pd.DataFrame, count: int = 24) -> np.ndarray:
    """In other solvents, each as likely as the next. A row that has none keeps its own company."""
    random = np.random.default_rng(0)
    companions = np.repeat(np.arange(len(rows))[:, None], count, axis=1)
    for at in rows.groupby(["first", rows["T"] // _SAME_TEMPERATURE]).indices.values():
        _, solvents, points = np.unique(rows.second.iloc[at], False, True, True)
        if len(points) > 1:
            chances = (solvents != solvents[:, None]) / points[solvents]
            cumulative = np.cumsum(chances, axis=1) / chances.sum(axis=1)[:, None]
            draws = random.random((len(at), count, 1))
            companions[at] = at[(cumulative[:, None, :] > draws).argmax(axis=-1)]
    return companions
