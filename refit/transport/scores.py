"""Scores of a set, through the public functions, beside those of `thermo`."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import thermo

import jaxeos as je
from jaxeos.names import resolve
from jaxeos.prediction import transport
from refit.transport.data import ETA, SIGMA, WATER


def on_the_test(path: Path, rows: pd.DataFrame) -> pd.DataFrame:
    """Medians over systems, in %. A new molecule has none of its transport in the training."""
    rows = rows[(rows.level == 2) & rows.is_scored & (rows.source == "corpus")]
    rows = _with_errors(path, rows).assign(
        thermo=100 * np.abs(np.log(_of_thermo(rows) / rows.value))
    )
    is_pair = rows.one != rows.other
    kinds = {
        "new pairs": is_pair & ~rows.is_new,
        "new aqueous pairs": is_pair & ~rows.is_new & rows.system.str.contains(WATER),
        "new molecules, pure": ~is_pair,
        "new molecules, mixed": is_pair & rows.is_new,
    }
    table = {}
    for name in (ETA, SIGMA):
        for kind, is_of_it in kinds.items():
            chosen = rows[is_of_it & (rows.property == name)]
            systems = chosen.groupby("system")[["error", "thermo"]].mean().fillna({"error": np.inf})
            both = systems.dropna()
            table[name, kind] = (
                len(systems),
                systems.error.median(),
                len(both),
                *both.median(),
                100 * chosen.is_inside.mean(),
            )
    columns = "systems", "jaxeos", "in thermo", "jaxeos there", "thermo", "inside the interval"
    return pd.DataFrame(table, columns).T


def on_coolprop(path: Path, rows: pd.DataFrame) -> pd.DataFrame:
    """Each fluid's mean deviation in %: the median, the worst, and water's."""
    rows = _with_errors(path, rows[rows.source == "CoolProp"])
    fluids = rows.groupby(["property", "one"]).error.mean()
    water = fluids[fluids.index.get_level_values("one").str.startswith(WATER)].droplevel("one")
    return fluids.groupby("property").agg(["size", "median", "max"]).assign(water=water)


def _with_errors(path: Path, rows: pd.DataFrame) -> pd.DataFrame:
    parts = []
    for (name, phase), part in rows.groupby(["property", "phase"]):
        model = je.mixtures(("smiles:" + part[["first", "second"]].to_numpy()).tolist())
        at = {"T": part["T"].to_numpy(), "x": np.column_stack([part.x1, 1 - part.x1])}

        def predicted(
            model: je.Model, name: Any = name, phase: Any = phase, part: Any = part, at: Any = at
        ) -> Any:
            if name == SIGMA:
                return je.bubble_point(model, **at).surface_tension
            return getattr(je.state(model, P=part.P.to_numpy(), phase=phase, **at), name)

        with patch.object(transport, "SHIPPED", path):
            error, (low, high) = (
                np.log(predicted(model) / part.value.to_numpy()),
                je.interval(predicted, model),
            )
        parts.append(
            part.assign(
                error=100 * np.abs(error),
                is_inside=(low < part.value.to_numpy()) & (part.value.to_numpy() < high),
            )
        )
    return pd.concat(parts)


def _of_thermo(rows: pd.DataFrame) -> np.ndarray:
    """Its default methods, which have the tables of most of these pure fluids."""
    found = np.full(len(rows), np.nan)
    for k, row in enumerate(rows.itertuples()):
        names = tuple(dict.fromkeys([row.first, row.second]))
        with suppress(Exception):
            correlations, x = _correlations(names), [row.x1, 1 - row.x1][: len(names)]
            own = "ViscosityLiquidMixture" if row.property == ETA else "SurfaceTensionMixture"
            found[k] = getattr(correlations, own)(T=row.T, P=max(row.P, 101325.0), zs=x)
    return found


@cache
def _correlations(structures: tuple[str, ...]) -> Any:
    numbers = [resolve(f"smiles:{smiles}").cas or f"smiles={smiles}" for smiles in structures]
    return thermo.ChemicalConstantsPackage.correlations_from_IDs(numbers)
