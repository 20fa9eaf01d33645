"""A set beside what is not a left-out system: pure fluids, homologous series and spectra."""

from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from chemicals import heat_capacity
from CoolProp import CoolProp

import jaxeos as je
from jaxeos.models.reference.nonrandom import ROOM_TEMPERATURE
from jaxeos.names import resolve
from refit.handbook import ATMOSPHERE, COOLPROP
from refit.network.corpus import INFRARED
from refit.network.examples import LOW_PRESSURE
from refit.network.scores import percent
from refit.network.series import SERIES

COMMON_SOLVENTS = (
    *("water", "methanol", "ethanol", "1-propanol", "1-butanol", "ethylene glycol", "acetone"),
    *("butanone", "ethyl acetate", "acetonitrile", "nitromethane", "DMF", "DMSO", "NMP", "THF"),
    *("1,4-dioxane", "diethyl ether", "chloroform", "dichloromethane", "benzene", "toluene"),
    *("hexane", "heptane", "cyclohexane", "pyridine", "aniline", "acetic acid", "sulfolane"),
)


def reference_fluids(file: Path | str) -> pd.DataFrame:
    """For each of CoolProp's fluids, the mean deviations in %. No answer is infinitely wrong.

    Saturation is from 0.5 to 0.92 Tc. Liquids, and fluids at 1.1 to 1.4 Tc, are at 1.2 to 12 Pc.
    """
    table = {}
    for cas, name in COOLPROP.items():
        with suppress(je.InputError):
            table[name] = _beside_reference(je.mixture(cas, file), name)
    return pd.DataFrame(table).T.fillna(np.inf)


def _beside_reference(model: je.Model, name: str) -> dict[str, float]:
    T_c, P_c, T_t = (CoolProp.PropsSI(key, name) for key in ("Tcrit", "pcrit", "Ttriple"))
    T = np.linspace(max(0.5 * T_c, T_t + 1), 0.92 * T_c, 8)
    cold = np.transpose([*product(T[[1, 3, 5, 7]], P_c * np.array([1.2, 4, 12]))])
    hot = np.transpose([*product([1.1, 1.2, 1.3, 1.4], (1.2, 4, 12))] * np.array([T_c, P_c]))
    critical, saturated = je.critical_point(model), je.saturation(model, T=T)
    liquid, fluid = (je.state(model, T=at[0], P=at[1]) for at in (cold, hot))

    def at_saturation(key: str, quality: int) -> np.ndarray:
        return CoolProp.PropsSI(key, "T", T, "Q", quality, name)

    def in_one_phase(key: str, at: np.ndarray) -> np.ndarray:
        return CoolProp.PropsSI(key, "T", at[0], "P", at[1], name)

    heat = saturated.vapor.enthalpy - saturated.liquid.enthalpy
    compared = {
        "Tc": (critical.T, T_c),
        "Pc": (critical.P, P_c),
        "vapour pressure": (saturated.P, at_saturation("P", 0)),
        "heat of vaporisation": (heat, at_saturation("Hmolar", 1) - at_saturation("Hmolar", 0)),
        "vapour density": (saturated.vapor.density, at_saturation("Dmolar", 1)),
        "supercritical density": (fluid.density, in_one_phase("Dmolar", hot)),
        "liquid density": (liquid.density, in_one_phase("Dmolar", cold)),
        "cp": (liquid.cp, in_one_phase("Cpmolar", cold)),
        "speed of sound": (liquid.speed_of_sound, in_one_phase("A", cold)),
    }
    # CoolProp has no answer where a fluid is frozen.
    return {
        key: percent(np.asarray(ours), np.asarray(theirs))[np.isfinite(theirs)].mean()
        for key, (ours, theirs) in compared.items()
    }


def solvents_heat_capacities(file: Path | str) -> pd.Series:
    """Of the built-in solvents that the CRC Handbook lists, the liquid's deviation in %."""
    listed = heat_capacity.CRC_standard_data.Cpl.dropna()
    measured = pd.Series({name: listed.get(resolve(name).cas) for name in je.screening.solvents()})
    measured = measured.dropna().astype(float)
    many = je.mixtures([[name] for name in measured.index], file)
    return percent(
        np.asarray(je.state(many, T=ROOM_TEMPERATURE, P=ATMOSPHERE, phase="liquid").cp), measured
    )


def kinks(file: Path | str) -> pd.Series:
    """For each series, solvent and way, how far a member's ln γ∞ is from its neighbours' mean."""
    found = {}
    for series, solvent in product(("alkanes", "alcohols"), COMMON_SOLVENTS):
        many = je.mixtures([[f"smiles:{member}", solvent] for member in SERIES[series][:8]], file)
        ln_gamma = je.excess(
            many, T=ROOM_TEMPERATURE, P=LOW_PRESSURE, x=np.eye(2)[::-1, None]
        ).ln_gamma
        for k, way in enumerate(("in it", "in them")):
            found[series, solvent, way] = np.abs(np.diff(ln_gamma[k, :, k], 2)).max() / 2
    return pd.Series(found)


def bonds_between_alkoxyethanols(file: Path | str) -> pd.Series:
    """The deviations in %, on the five rows of each infrared table that have the most."""
    rows = pd.read_csv(INFRARED, comment="#").sort_values("x_inter").groupby("component1").tail(5)
    many = je.mixtures(rows[["component1", "component2"]].to_numpy().tolist(), file)
    T, x = rows["T [degC]"].to_numpy() + 273.15, np.c_[rows.x1, 1 - rows.x1]
    bonds = je.state(many, T=T, P=ATMOSPHERE, x=x, phase="liquid").bonds
    between = np.asarray(sum(bonds.values()) - bonds["intramolecular"])
    return 100 * np.abs(between / rows.x_inter - 1)
