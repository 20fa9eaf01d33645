"""Random mixtures. Those of one family have one shape, and so share compiled code."""

import warnings
from itertools import combinations
from typing import NamedTuple

import numpy as np

import jaxeos as je

# T_c/K, P_c/MPa, acentric factor, g/mol. They need only be like real fluids: no answer is compared
# with a measurement. The cubics take all four; the other models take T_c, to aim temperatures.
CRITICAL = {
    "hydrogen": (33.15, 1.296, -0.219, 2.0),
    "nitrogen": (126.2, 3.398, 0.037, 28.0),
    "methane": (190.56, 4.599, 0.011, 16.0),
    "carbon dioxide": (304.13, 7.377, 0.224, 44.0),
    "ethane": (305.32, 4.872, 0.099, 30.1),
    "hydrogen sulfide": (373.1, 9.0, 0.1, 34.1),
    "propene": (364.2, 4.555, 0.146, 42.1),
    "propane": (369.83, 4.248, 0.152, 44.1),
    "butane": (425.12, 3.796, 0.2, 58.1),
    "pentane": (469.7, 3.37, 0.252, 72.1),
    "hexane": (507.6, 3.025, 0.301, 86.2),
    "heptane": (540.2, 2.74, 0.35, 100.2),
    "cyclohexane": (553.6, 4.08, 0.21, 84.2),
    "benzene": (562.0, 4.9, 0.21, 78.1),
    "octane": (568.7, 2.49, 0.399, 114.2),
    "decane": (617.7, 2.11, 0.49, 142.3),
    "dodecane": (658.0, 1.82, 0.576, 170.3),
    "hexadecane": (723.0, 1.4, 0.718, 226.4),
    "water": (647.1, 22.064, 0.344, 18.0),
    "methanol": (512.6, 8.1, 0.565, 32.0),
    "ethanol": (513.9, 6.15, 0.649, 46.1),
    "1-propanol": (536.8, 5.17, 0.629, 60.1),
    "1-butanol": (563.0, 4.42, 0.59, 74.1),
    "2-methoxyethanol": (598.0, 5.3, 0.6, 76.1),
    "2-ethoxyethanol": (569.0, 4.2, 0.6, 90.1),
    "2-butoxyethanol": (634.0, 3.3, 0.6, 118.2),
}
# For each model, a polymer like polyethylene or polystyrene. Its chain length is drawn.
POLYMERS = {
    "pcsaft": {"repeat_unit": 0.028, "m": 0.737, "sigma": 4.02e-10, "epsilon_k": 252.0},
    "lfhb": {"repeat_unit": 0.104, "T_star": 735.0, "P_star": 357e6, "rho_star": 1105.0},
}
_POLYMER_T_C = 800.0  # K; it sets the coldest state

GASES = ("hydrogen", "nitrogen", "methane", "carbon dioxide", "ethane", "hydrogen sulfide")
LIGHT = ("methane", "ethane", "propane", "butane")
ALKANES = ("pentane", "hexane", "cyclohexane", "octane", "decane", "dodecane")
OILS = ("propene", "propane", "butane", *ALKANES, "benzene", "hexadecane")
ALCOHOLS = ("methanol", "ethanol", "1-propanol", "1-butanol")
ALKOXY = ("2-methoxyethanol", "2-ethoxyethanol", "2-butoxyethanol")
WATER, POLYMER = ("water",), ("polymer",)
ANY = GASES + OILS + 3 * WATER + ALCOHOLS[:2]
INERT = ("nitrogen", "carbon dioxide", *LIGHT, *ALKANES)
CPA_INERT = ("methane", "propane", "carbon dioxide", "hexane", "octane", "cyclohexane", "benzene")


class Family(NamedTuple):
    model: str
    pools: tuple[tuple[str, ...], ...]  # for each component, what it is drawn from
    weight: int  # its share of the mixtures; the cubics cost least
    every_kind: bool = True  # or else the TP flash alone


FAMILIES = (
    Family("pr", (GASES + OILS[:3], ANY), 6),
    Family("pr", (GASES + OILS, ANY, ANY), 4),
    Family("pr", (GASES, ANY, ANY, ANY), 2),
    Family("pr", (GASES, GASES, OILS, ANY, ANY, ANY), 2, every_kind=False),
    Family("cpa", (WATER, ALCOHOLS, CPA_INERT), 1),
    Family("pcsaft", (INERT, ALKANES + 6 * POLYMER), 2),
    Family("pcsaft", (ALCOHOLS + 2 * WATER, INERT), 2),
    Family("pcsaft", (WATER, ALCOHOLS, INERT, INERT, INERT), 1, every_kind=False),
    Family("lfhb", (LIGHT + ALKANES, POLYMER), 1),
    Family("lfhb", (ALCOHOLS, LIGHT + ALKANES), 1),
    Family("lfhb", (ALKOXY, WATER), 1),
    Family("lfhb", (WATER, ALCOHOLS, LIGHT + ALKANES), 1, every_kind=False),
    Family("mixture", (GASES + OILS + ALCOHOLS + ALKOXY, ANY + 2 * POLYMER), 3),
    Family("mixture", (WATER, ALCOHOLS + ALKOXY, GASES + OILS), 2, every_kind=False),
)


class Mixture(NamedTuple):
    """Plain numbers and text, from which the model can be built again."""

    model: str
    names: list[str]
    pairs: list[list[float]]  # k_ij, or 1 − ξ
    polymer_mass: float  # kg/mol
    solids: tuple = ()  # for each: its component, and the constants of `je.Solid` in order

    def build(self):
        pairs = np.array(self.pairs)
        if self.model == "pr":
            fluids = {name: _cubic_entry(name) for name in self.names}
            return je.cpa(self.names, {"fluids": fluids}, k_ij=pairs, cubic="pr")
        if self.model == "cpa":
            return je.cpa(self.names, k_ij=pairs)
        if self.model == "mixture":
            chain = je.Polymer("*CC(*)c1ccccc1", self.polymer_mass, "polymer")
            with warnings.catch_warnings(action="ignore", category=je.ModelWarning):
                return je.mixture([chain if name == "polymer" else name for name in self.names])
        polymer = POLYMERS[self.model] | {"molar_mass": self.polymer_mass}
        own = {"fluids": {"polymer": polymer | {"ideal_gas_cp": {"coefficients": [5.0]}}}}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", je.ModelWarning)
            if self.model == "pcsaft":
                return je.pcsaft(self.names, ["gross2001", "gross2002", own], k_ij=pairs)
            return je.lfhb(self.names, ["jaxeos2026", own], xi=1 - pairs)

    @property
    def critical_temperatures(self):
        return np.array([CRITICAL.get(name, [_POLYMER_T_C])[0] for name in self.names])

    @property
    def coldest(self):
        """K. Below 0.35 T_c, PC-SAFT has a second, spurious liquid, which no solver looks for."""
        T_c = self.critical_temperatures
        return max(0.45 * T_c.min(), (0.08 if self.model == "pr" else 0.35) * T_c.max())

    @property
    def is_symmetric(self):
        return len(self.names) > 2 and self.names[-1] == self.names[-2]


def draw_mixture(family, random):
    names = []
    for pool in family.pools:
        names.append(str(random.choice([name for name in pool if name not in names])))
    # A fluid named twice, with a pair constant between the twins, has a line of symmetry.
    symmetric = family.model == "pr" and len(names) == 3 and random.random() < 0.15
    if symmetric:
        names[2] = names[1]
    pairs = np.zeros((len(names), len(names)))
    for i, j in combinations(range(len(names)), 2):
        pairs[i, j] = _pair_constant(family.model, {names[i], names[j]}, random)
    if symmetric:
        pairs[0, 2], pairs[1, 2] = pairs[0, 1], random.uniform(0.05, 0.25)
    polymer_mass = float(f"{10 ** random.uniform(0.3, 2.3):.3g}")
    return Mixture(family.model, names, (pairs + pairs.T).round(4).tolist(), polymer_mass)


def with_solids(mixture, random):
    """Two crystals, of two components or, now and then, polymorphs of one."""
    small = [k for k, name in enumerate(mixture.names) if name != "polymer"]
    solids = []
    for place in random.choice(small, 2, replace=len(small) < 2 or random.random() < 0.4):
        T_c = mixture.critical_temperatures[place]
        melting_T = max(random.uniform(0.4, 0.75) * T_c, min(1.2 * mixture.coldest, 0.75 * T_c))
        entropy = random.uniform(10, 70)
        cp, volume = random.uniform([0, -2e-6], [entropy / 2, 1e-5]) * (random.random(2) < 0.5)
        solids.append([int(place), *map(float, (melting_T, entropy * melting_T, cp, volume))])
    return mixture._replace(solids=solids)


def crystals(mixture, model):
    return [
        je.Solid(model.components[place], T, enthalpy, fusion_cp=cp, fusion_volume=volume)
        for place, T, enthalpy, cp, volume in mixture.solids
    ]


def _pair_constant(model, pair, random):
    """As wide as published constants are, and a little wider."""
    if model == "mixture":
        return 0.0  # it predicts its own
    if model == "pr":
        return random.uniform(-0.1, 0.55) if "water" in pair else random.uniform(-0.06, 0.2)
    return random.uniform(-0.01, 0.02) if "polymer" in pair else random.uniform(-0.04, 0.1)


def _cubic_entry(name):
    T_c, P_c, omega, grams = CRITICAL[name]
    heat_capacity = {"coefficients": [3.5 + grams / 8], "T_min": 1.0, "T_max": 3000.0}
    constants = {"T_c": T_c, "P_c": P_c * 1e6, "omega": omega, "molar_mass": grams / 1e3}
    return constants | {"ideal_gas_cp": heat_capacity}
