"""The measurements of transport, each with the trained fluid's state and a part of the split."""

import hashlib
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from chemicals import interface, thermal_conductivity, viscosity
from chemicals.dippr import EQ100, EQ101, EQ102
from CoolProp import CoolProp

import jaxeos as je
from jaxeos.models.transport import PROPERTIES, Surroundings
from jaxeos.names import resolve
from jaxeos.prediction.transport import TRAINED_ON, described
from jaxeos.properties.states import evaluate
from refit.handbook import COOLPROP

ETA, LAMBDA, SIGMA = PROPERTIES
WATER = "XLYOFNOQVPJJNP-UHFFFAOYSA-N"
_TABLES = {
    "viscosity": ETA,
    "room_viscosity": ETA,
    "mixture_viscosity": ETA,
    "surface_tension": SIGMA,
    "mixture_surface_tension": SIGMA,
}
# The shares that are left out for the test, and for validation.
_OF_PAIRS, _OF_MOLECULES = (0.12, 0.08), (0.12, 0.08)
_RARE = 8  # only a molecule in at most this many pairs is left out whole
_MOST_POINTS = 12, 24  # of a system: that is scored, and that is trained on


def measurements(corpus: Path) -> pd.DataFrame:
    """`first` and `second` are SMILES. A pure fluid is both."""
    with warnings.catch_warnings(action="ignore"):
        others = pd.DataFrame([*_of_coolprop(), *_of_handbooks()], columns=_COLUMNS)
        rows = pd.concat([_of_corpus(corpus), others.assign(second=others["first"], x1=1.0)])
        known = {s: _identity(s) for s in {*rows["first"], *rows.second}}
        rows = rows.assign(one=rows["first"].map(known), other=rows.second.map(known))
        rows = rows[(rows.one != "") & (rows.other != "") & (rows.value > 0)]
        rows["system"] = np.minimum(rows.one, rows.other) + np.maximum(rows.one, rows.other)
        rows = rows.sample(frac=1, random_state=0).reset_index(drop=True)
        rows["draw"] = rows.groupby(["system", "property", "source"]).cumcount()
        rows = rows[(rows.draw < _MOST_POINTS[1]) | (rows.source == "CoolProp")]
        rows = _split(rows.assign(is_scored=rows.draw < _MOST_POINTS[0]))
        groups = rows.groupby([rows.property == SIGMA, "phase"])
        return pd.concat([_with_states(group) for _, group in groups], ignore_index=True)


_COLUMNS = ["source", "first", "property", "phase", "T", "P", "value"]


@cache
def _identity(smiles: str) -> str:
    with suppress(je.InputError):
        return described([f"smiles:{smiles}"]).identities[0]
    return ""


def _of_corpus(folder: Path) -> pd.DataFrame:
    listed = pd.concat(pd.read_csv(folder / f) for f in ("molecules.csv", "more_molecules.csv"))
    smiles, parts = listed.drop_duplicates("key").set_index("key").smiles, []
    for name, measured in _TABLES.items():
        table = pd.read_parquet(folder / f"{name}.parquet")
        first, second = (table.get(c, table.c1).map(smiles) for c in ("c1", "c2"))
        part = {"first": first, "second": second, "T": table["T"], "value": table[measured]}
        part |= {"x1": table.get("x1", 1.0), "P": table.get("P", 101325.0)}
        parts.append(pd.DataFrame(part).assign(source="corpus", property=measured, phase="liquid"))
    rows = pd.concat(parts).fillna({"P": 101325.0}).dropna()
    # The ends of a mixture's series are measurements of its pure fluids.
    rows["first"] = rows["first"].where(rows.x1 > 0, rows.second)
    rows["second"] = rows.second.where(rows.x1 < 1, rows["first"])
    return rows.assign(x1=rows.x1.where(rows["first"] != rows.second, 1.0))


def _of_coolprop() -> Iterator[tuple[Any, ...]]:
    """Gases, liquids and supercritical states, at random from the triple point to 2 Tc."""
    random = np.random.default_rng(0)
    for cas, name in COOLPROP.items():
        fluid, smiles = CoolProp.AbstractState("HEOS", name), _smiles(cas)
        T_c, coldest = fluid.T_critical(), max(fluid.Tmin(), 0.4 * fluid.T_critical())
        for T in np.linspace(coldest, 0.95 * T_c, 12) if smiles else ():
            with suppress(ValueError):
                fluid.update(CoolProp.QT_INPUTS, 0, T)
                yield "CoolProp", smiles, SIGMA, "liquid", T, np.nan, fluid.surface_tension()
        temperatures = random.uniform(coldest, min(2 * T_c, max(fluid.Tmax(), 1.2 * T_c)), 90)
        temperatures[:20] = (
            np.linspace(coldest, max(0.6 * T_c, coldest), 20) + 1
        )  # where it is steep
        pressures = fluid.p_critical() * np.exp(random.uniform(np.log(0.02), np.log(15), 90))
        for T, P in zip(temperatures, pressures, strict=True) if smiles else ():
            for key, measured in ((ETA, fluid.viscosity), (LAMBDA, fluid.conductivity)):
                with suppress(ValueError):
                    fluid.update(CoolProp.PT_INPUTS, P, T)
                    phase = "liquid" if fluid.rhomolar() > fluid.rhomolar_critical() else "vapor"
                    yield "CoolProp", smiles, key, phase, T, P, measured()


def _of_handbooks() -> Iterator[tuple[Any, ...]]:
    """Perry's correlations, and Jasper's, for the fluids that CoolProp lacks."""
    tables = [
        (viscosity.mu_data_Perrys_8E_2_313, ETA, "liquid", EQ101),
        (viscosity.mu_data_Perrys_8E_2_312, ETA, "vapor", EQ102),
        (thermal_conductivity.k_data_Perrys_8E_2_315, LAMBDA, "liquid", EQ100),
        (thermal_conductivity.k_data_Perrys_8E_2_314, LAMBDA, "vapor", EQ102),
        (interface.sigma_data_Jasper_Lange, SIGMA, "liquid", interface.Jasper),
    ]
    for table, key, phase, equation in tables:
        for cas, row in table.iterrows():
            if (smiles := _smiles(cas)) and row.Tmax > row.Tmin and not _coolprop_has(cas, key):
                constants = row.filter(regex=r"^(C\d|a|b)$").tolist()
                for T in np.linspace(row.Tmin, row.Tmax, 9)[1:-1]:
                    P = 1e2 if phase == "vapor" else np.nan
                    yield "handbooks", smiles, key, phase, T, P, equation(T, *constants)


def _coolprop_has(cas: str, key: str) -> bool:
    references = dict(
        zip(PROPERTIES, ("VISCOSITY", "CONDUCTIVITY", "SURFACE_TENSION"), strict=True)
    )
    return cas in COOLPROP and bool(CoolProp.get_BibTeXKey(COOLPROP[cas], references[key]))


def _smiles(cas: str) -> str:
    with suppress(je.InputError):
        return resolve(cas).smiles
    return ""


def _split(rows: pd.DataFrame) -> pd.DataFrame:
    """`level` is 0 for training, 1 for validation and 2 for the test, by hashes."""

    def levels(keys: pd.Series, shares: tuple[float, float]) -> pd.Series:
        places = keys.map(lambda key: hashlib.sha256(f"transport{key}".encode()).digest()[0] / 256)
        return (places < shares[0]) * 1 + (places < sum(shares))

    one, other, is_pair = rows.one.str[:14], rows.other.str[:14], rows.one != rows.other
    pairs = pd.DataFrame({"low": np.minimum(one, other), "high": np.maximum(one, other)})
    partners = pairs[is_pair].drop_duplicates().stack().value_counts()
    common = {*partners.index[partners > _RARE], *one[rows.source == "CoolProp"]}
    new = np.maximum(*(levels(end, _OF_MOLECULES) * ~end.isin(common) for end in (one, other)))
    level = np.maximum(new, levels(pairs.low + pairs.high, _OF_PAIRS) * is_pair)
    return rows.assign(level=level, is_new=new > 0)


def _with_states(rows: pd.DataFrame) -> pd.DataFrame:
    """A row that has no pressure is of a saturated liquid. One that has no such state gets NaN."""
    names = "smiles:" + rows[["first", "second"]].to_numpy()
    model, T = je.mixtures(names.tolist(), TRAINED_ON), rows["T"].to_numpy()
    x = np.column_stack([rows.x1, 1 - rows.x1])
    P, ratio = rows.P.to_numpy(), np.zeros(len(rows))
    if rows.phase.iloc[0] == "liquid":
        point = je.bubble_point(model, T=T, x=x)
        P = np.where(np.isnan(P) | (rows.property == SIGMA), point.P, P)
        ratio = evaluate(_packing, point.vapor) / evaluate(_packing, point.liquid)
    state = je.state(model, T=T, P=P, x=x, phase=rows.phase.iloc[0])
    at = evaluate(_surroundings, state, model.ideal_gas)
    cp = dict(zip(("cp1", "cp2"), np.transpose(at.ideal_cp), strict=True))
    return rows.assign(P=P, entropy=at.entropy, filled=at.filled, ratio=np.nan_to_num(ratio), **cp)


def _packing(phase: Any) -> Any:
    return phase.fluid.packing(phase.at.variables)


def _surroundings(phase: Any, ideal_gas: Any) -> Surroundings:
    return Surroundings.of(phase.fluid, ideal_gas, phase.at.T, phase.at.x, phase.at.variables)
