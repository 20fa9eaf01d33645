"""The neural network: from a molecule's counts to its constants, and from two to a pair's.

Its outputs are of order one, and zero gives a plausible organic liquid. The same code runs on
NumPy's arrays to predict, and on JAX's to train. A set has several such networks, its members,
whose outputs are averaged.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxeos.models.bonds.sites import Factors, SiteCounts
from jaxeos.models.constants import R
from jaxeos.models.reference.nonrandom import ROOM_TEMPERATURE
from jaxeos.prediction.constants import namespace
from jaxeos.prediction.forms import Form
from jaxeos.prediction.sites import CLOSURES, SITES

Weights = Mapping[str, Any]

# A molecule's outputs are those of its form's lattice, then two for each of `Factors`, and then its
# embedding. One unit of these two changes the factor's logarithm at room temperature, and its
# energy, by so much. Dimers and closed rings are held near their spectroscopic values, which
# mixtures' data would otherwise trade for other things.
_LOOSENESS = np.array([1, 1, 0.7, 1, 1, 0.3, 1, 1, 1, 0.1])
_STRENGTH_UNITS, _ENERGY_UNITS = 0.25 * _LOOSENESS, 700.0 * _LOOSENESS
SITE_OUTPUTS = 2 * len(Factors._fields)

# The factors of an alcohol at room temperature, as logarithms, and their energies in J/mol.
# Chains get a first bond of 1.2 L/mol and −18 kJ/mol, and later ones of 10 L/mol and −23 kJ/mol; an
# acid's vapour, dimers of −61 kJ/mol; and rings, the constants of Missopolinou et al. (2002).
_USUAL_STRENGTHS = np.array([2.4, 2.4, 2.1, 2.4, 2.4, 7.84, 2.4, 2.4, 2.4, 2.99])
_USUAL_ENERGIES = -1e3 * np.array([8.5, 9.5, 5.2, 8.5, 7.0, 30.5, 7.0, 7.0, 13.0, 10.47])

# Totals, with the amount in 100 cm³ of molecule that is usual and the amount that is much more.
_TOTALS = {
    "mass": (100.0, 50.0),
    "element H": (11.0, 4.0),
    "logP": (1.0, 1.5),
    "refractivity": (28.0, 4.0),
    "polar surface": (25.0, 30.0),
    "rotors": (2.0, 2.0),
}
SITE_TYPES = (*(f"site {name}" for name in SITES), *(f"closure {name}" for name in CLOSURES))


class Inputs(NamedTuple):
    """Of one molecule, or of many on a first axis."""

    features: Any
    sites: Any  # how many of each of `SITE_TYPES`
    volume: Any  # McGowan's, in cm³/mol
    mass: Any  # g/mol

    @property
    def is_water(self) -> Any:
        return self.sites[..., SITE_TYPES.index("site water")] > 0


class Roles(NamedTuple):
    """What a molecule brings to any pair."""

    position: Any
    as_first: Any
    as_second: Any


def inputs_of(molecules: Sequence[Mapping[str, float]], groups: Sequence[str]) -> Inputs:
    """Features are counts for each volume, and so have a limit in a long chain."""
    volume, mass = (table(molecules, [name]) for name in ("volume", "mass"))
    usual, spread = np.array(list(_TOTALS.values())).T
    totals = (100 * table(molecules, list(_TOTALS)) / volume - usual) / spread
    size = volume / (volume + 80)
    sizes = [4 * (size - 0.6), 8 * (size - 0.6) ** 2, 3 * np.exp(-volume / 25)]
    features = np.hstack([np.arcsinh(50 * table(molecules, groups) / volume), totals, *sizes])
    return Inputs(
        features.astype(np.float32), table(molecules, SITE_TYPES), volume[:, 0], mass[:, 0]
    )


def table(molecules: Sequence[Mapping[str, float]], names: Sequence[str]) -> np.ndarray:
    """The counts with these names, a row for each molecule."""
    columns = {name: k for k, name in enumerate(names)}
    counts = np.zeros((len(molecules), len(names)))
    for row, molecule in zip(counts, molecules, strict=True):
        for name in molecule.keys() & columns.keys():
            row[columns[name]] = molecule[name]
    return counts


def encode(member: Weights, features: Any) -> Any:
    """For each molecule, its constants' outputs and its embedding, from which its pairs follow."""
    hidden = _silu(features @ member["first"] + member["first_bias"])
    hidden = hidden + _silu(hidden @ member["second"] + member["second_bias"])
    return hidden @ member["last"] + member["last_bias"]


def with_site_types(form: Form, site_strengths: Any, sites: Any, outputs: Any) -> Any:
    """The outputs, moved by the molecules' types of site. Those of one role share their mean."""
    xp = namespace(outputs)
    roles, bears, strengths = _site_tables()
    strengths = strengths / _STRENGTH_UNITS + site_strengths
    of_types = sites @ (bears * strengths) / xp.maximum(sites @ bears, 1e-9)
    # A hydroxyl that can close on its own molecule differs in its other bonds too.
    closed = sites * roles[:, -1] / xp.maximum(sites @ roles[:, :1], 1.0)
    of_types += closed @ ((1 - bears) * strengths)
    own = outputs[:, : form.lattice_outputs + SITE_OUTPUTS]
    return own + xp.pad(of_types, ((0, 0), (form.lattice_outputs, len(Factors._fields))))


def molecule_constants(form: Form, inputs: Inputs, outputs: Any) -> Any:
    """From outputs `with_site_types`."""
    xp, first = namespace(outputs), form.lattice_outputs
    of_strengths, of_energies = xp.split(outputs[:, first:], 2, axis=1)
    gain = of_strengths * _STRENGTH_UNITS
    # A stronger site is so by its energy, but for what the last outputs shift to the entropy.
    energies = _USUAL_ENERGIES - R * ROOM_TEMPERATURE * gain + of_energies * _ENERGY_UNITS
    entropies = R * (_USUAL_STRENGTHS + gain) + energies / ROOM_TEMPERATURE
    lattice = form.lattice_constants(inputs, outputs[:, :first])
    return xp.concatenate([lattice, inputs.sites @ _site_tables()[0], energies, entropies], axis=1)


def roles(member: Weights, embeddings: Any) -> Roles:
    return Roles(*(embeddings @ member[name] for name in Roles._fields))


def pair_outputs(member: Weights, roles: Roles, table: Any) -> Any:
    """`[mixture, i, j, constant]`, where `table[mixture, i]` is a place among the `roles`.

    Each is a weighted squared distance between the two, so like molecules mix ideally. The weights
    depend on both molecules, and on which is first.
    """
    xp = namespace(roles.position)
    first, second = _unlike_places(table)
    gates = 1 + xp.tanh(roles.as_first[first] + roles.as_second[second])
    squares = (roles.position[first] - roles.position[second]) ** 2
    return _as_matrices((gates * squares) @ member["pair"], table).astype(float)


def distances(roles: Roles, table: np.ndarray) -> np.ndarray:
    """`[mixture, i, j]`: how unlike two molecules are, as a mean square."""
    first, second = _unlike_places(table)
    squares = (roles.position[first] - roles.position[second]) ** 2
    return _as_matrices(squares.mean(axis=-1, keepdims=True), table)[..., 0]


def _unlike_places(table: Any) -> tuple[Any, Any]:
    """Of each mixture's ordered pairs. A molecule with itself needs no work."""
    i, j = np.nonzero(1 - np.eye(table.shape[1]))
    return table[:, i], table[:, j]


def _as_matrices(of_pairs: Any, table: Any) -> Any:
    """From `[mixture, pair, …]`, in the order of `_unlike_places`; the diagonals are zero."""
    is_unlike = 1 - np.eye(table.shape[1], dtype=int)
    places = is_unlike * is_unlike.cumsum().reshape(is_unlike.shape)
    return namespace(of_pairs).pad(of_pairs, ((0, 0), (1, 0), (0, 0)))[:, places]


def pair_constants(form: Form, outputs: Any) -> Any:
    xp = namespace(outputs)
    units, limits, is_symmetric = map(np.array, zip(*form.of_pair.values(), strict=True))
    outputs = xp.where(is_symmetric, (outputs + xp.swapaxes(outputs, -2, -3)) / 2, outputs)
    return limits * xp.tanh(outputs * units / limits)


def _site_tables() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each type of site: its role, which of `Factors` it bears on, and its strengths."""
    rows: list[tuple[str, dict[str, float]]] = []
    for site in SITES.values():
        kind = site.role.removesuffix("s")
        factors = {
            "hydroxyl": {
                "hydroxyl_donor": site.as_donor,
                "hydroxyl_acceptor": site.as_acceptor,
                "cooperation": site.cooperation,
            },
            "acid": {"acid_donor": site.as_donor, "acid_acceptor": site.as_acceptor, "dimer": 0.0},
            "donor": {"donor": site.as_donor},
        }.get(kind, {kind: site.as_acceptor})
        rows.append((site.role, factors))
    rows += [("closures", {"closure": closure.strength}) for closure in CLOSURES.values()]
    return (
        np.array([[role == name for name in SiteCounts._fields] for role, _ in rows], float),
        np.array([[name in factors for name in Factors._fields] for _, factors in rows], float),
        np.array([[factors.get(name, 0.0) for name in Factors._fields] for _, factors in rows]),
    )


def _silu(values: Any) -> Any:
    return values * (1 + namespace(values).tanh(values / 2)) / 2
