"""From what is known of molecules to their constants of transport. It runs on NumPy and on JAX."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxeos.models.constants import R
from jaxeos.models.transport import Molecules, Pairs
from jaxeos.prediction.constants import COUNTS, SCALES
from jaxeos.prediction.sets import Species

# How many of a molecule's outputs go to each of the fields of `Molecules` from `energy` on.
_SIZES = (1, 1, 2, 2, 8, 2, 6, 3)
OF_A_MOLECULE, OF_A_PAIR = sum(_SIZES), len(Pairs._fields)


def scales(species: Species) -> np.ndarray:
    """Each molecule's molar mass, close-packed volume, T* and number of segments."""
    mass, T_star, P_star, rho_star = (
        species.constants[..., SCALES.index(name)].astype(float)
        for name in ("molar_mass", "T_star", "P_star", "rho_star")
    )
    return np.stack([mass, mass / rho_star, T_star, mass * P_star / (R * T_star * rho_star)], -1)


def inputs(species: Species, counts: Sequence[Mapping[str, float]], groups: Sequence[str]) -> Any:
    """The equation of state's constants and embeddings, and the groups for each 100 cm³/mol."""
    densities = [[100 * own.get(name, 0.0) / own["volume"] for name in groups] for own in counts]
    sites = np.arcsinh(np.minimum(species.constants[:, COUNTS], 10))
    # A polymer is taken for a molecule of 1 kg/mol at most.
    logs = np.log(np.minimum(scales(species), [1.0, 1e-3, np.inf, 100]) / [0.1, 1e-4, 600, 10])
    embeddings = species.embeddings.reshape(len(counts), -1)
    return np.hstack([2 * logs, sites, 0.3 * np.tanh(embeddings), np.arcsinh(densities)])


def of_molecules(xp: Any, weights: Any, given: Any) -> tuple[Any, Any]:
    """A row of outputs for each molecule, and one that its pairs see."""
    hidden = _soft(xp, given @ weights["first"] + weights["first_bias"])
    hidden += _soft(xp, hidden @ weights["second"] + weights["second_bias"])
    return hidden @ weights["out"] + weights["out_bias"], xp.tanh(hidden @ weights["role"])


def of_pairs(xp: Any, weights: Any, one: Any, other: Any, ln_gammas: Any) -> Any:
    """For `other` around `one`; zero if they are alike. `ln_gammas` are the limiting ones."""

    def outputs(one: Any, other: Any, ln_gammas: Any) -> Any:
        given = xp.concatenate([one, other, one * other, 2 * xp.tanh(ln_gammas / 4)], axis=-1)
        return _soft(xp, given @ weights["pair"] + weights["pair_bias"]) @ weights["pair_out"]

    alone = outputs(one, one, 0 * ln_gammas) + outputs(other, other, 0 * ln_gammas)
    return outputs(one, other, ln_gammas) - alone / 2


def molecules(xp: Any, scales: Any, outputs: Any) -> Molecules:
    mass, volume, T_star, segments = xp.moveaxis(scales, -1, 0)
    energy, entropy, weights, *terms = xp.split(outputs, np.cumsum(_SIZES)[:-1].tolist(), axis=-1)
    # A chain of r segments is critical at 2 T*/(1 + 1/√r)², and its ε/k is near 0.7 of that.
    return Molecules(
        mass,
        volume,
        (30 + 1.4 * T_star / (1 + 1 / xp.sqrt(segments)) ** 2) * xp.exp(0.3 * energy[..., 0]),
        (3 + 0.4 * segments) * xp.exp(0.3 * entropy[..., 0]),
        (1e4 * volume[..., None]) ** np.array([1 / 3, 2 / 3]) * xp.exp(0.5 * weights),
        *terms,
    )


def pairs(xp: Any, outputs: Any) -> Pairs:
    viscosity, slope, affinity, tension, adsorption = xp.moveaxis(outputs, -1, 0)
    return Pairs(viscosity, 3 * slope, 2 * affinity, 0.3 * tension, 2 * adsorption)


def _soft(xp: Any, values: Any) -> Any:
    return values * (1 + xp.tanh(values / 2)) / 2
