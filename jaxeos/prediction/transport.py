"""Any molecules' constants of transport: the network's, and their own where they have data."""

import json
import warnings
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxeos.errors import ModelWarning, warn
from jaxeos.models.transport import Transport
from jaxeos.prediction import structure
from jaxeos.prediction import transport_network as network
from jaxeos.prediction.sets import FOLDER, Species, read_set
from jaxeos.prediction.species import Polymer, component_of, why_doubtful
from jaxeos.properties import excess

# The equation of state whose entropies the constants belong to.
TRAINED_ON = "thermoml2027"
SHIPPED = FOLDER / "transport2027.npz"


class TransportSet(NamedTuple):
    groups: list[str]
    identities: list[str]
    members: list[dict[str, np.ndarray]]  # of the ensemble
    own: np.ndarray  # for each identity, what it adds to the outputs
    is_measured: np.ndarray  # for each identity and property
    pair_places: np.ndarray  # of two identities, in both orders
    pair_own: np.ndarray
    errors: np.ndarray  # scales, by property: of a measured fluid, of another, and of a pair

    def save(self, path: Path) -> None:
        text = json.dumps({"format": 1, "groups": self.groups, "identities": self.identities})
        arrays: dict[str, Any] = {name: getattr(self, name) for name in self._fields[3:]}
        for name in self.members[0]:
            arrays[f"weights:{name}"] = np.stack([member[name] for member in self.members])
        np.savez_compressed(path, text=np.bytes_(text), **arrays)


@cache
def read_transport_set(path: Path) -> TransportSet:
    with np.load(path) as file:
        text, arrays = json.loads(file["text"].item()), dict(file)
    weights = {
        name[8:]: a.astype(float) for name, a in arrays.items() if name.startswith("weights:")
    }
    members = [
        dict(zip(weights, each, strict=True)) for each in zip(*weights.values(), strict=True)
    ]
    rest = (arrays[name] for name in TransportSet._fields[3:])
    return TransportSet(text["groups"], text["identities"], members, *rest)


class Described(NamedTuple):
    """Molecules, as the network takes them."""

    identities: list[str]
    species: Species
    counts: list[Any]


def described(components: Sequence[str | Polymer]) -> Described:
    chosen = [component_of(each, read_set(TRAINED_ON)) for each in components]
    identities, counts = [], []
    for own in (component.structure for component in chosen):
        if isinstance(own, Polymer):
            identities.append("")
            counts.append(structure.describe_polymer(own.repeat_unit, own.molar_mass))
        else:
            identities.append(structure.identity(own.smiles))
            counts.append(structure.describe(structure.parse(own.smiles)))
    species = Species(*map(np.array, zip(*(each.species for each in chosen), strict=True)))
    return Described(identities, species, counts)


def limiting_ln_gammas(binaries: Any) -> np.ndarray:
    """`[pair, component]` at room temperature; zero where a component is no liquid."""
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        found = excess(binaries, T=298.15, P=1e5, x=np.array([[[0.0, 1.0]], [[1.0, 0.0]]]))
    return np.nan_to_num(np.einsum("kpk->pk", found.ln_gamma), posinf=0.0, neginf=0.0)


def constants_of(
    components: Sequence[str | Polymer],
    table: np.ndarray,
    ln_gammas: np.ndarray,
    trained: TransportSet,
) -> Transport:
    """`table[mixture, i]` is a place among the `components`.

    `ln_gammas[mixture, i, j]` is of i in j. The `adjustments` are the scales of the errors.
    """
    identities, species, counts = described(components)
    given, known = (
        network.inputs(species, counts, trained.groups),
        _places(tuple(trained.identities)),
    )
    places = np.array([known.get(identity, -1) for identity in identities])
    for given_as, own_counts, place in zip(components, counts, places, strict=True):
        if isinstance(given_as, Polymer):
            warn("no polymer's transport was trained on, so it is a guess", ModelWarning)
        elif place < 0 and (doubt := why_doubtful(own_counts, read_set(TRAINED_ON).support)):
            warn(
                f"the transport of {given_as} is far from the training data: {doubt}", ModelWarning
            )
    outputs, roles = zip(
        *(network.of_molecules(np, w, given) for w in trained.members), strict=True
    )
    own = np.mean(outputs, axis=0) + trained.own[places] * (places >= 0)[:, None]

    first, second = np.broadcast_arrays(table[:, :, None], table[:, None, :])
    both = np.stack([ln_gammas, ln_gammas.swapaxes(1, 2)], axis=-1)
    members = zip(trained.members, roles, strict=True)
    of_pairs = np.mean([network.of_pairs(np, w, r[first], r[second], both) for w, r in members], 0)
    listed = _places(tuple(map(tuple, trained.pair_places.tolist())))
    keys = zip(places[first].ravel().tolist(), places[second].ravel().tolist(), strict=True)
    at = np.reshape([listed.get(key, -1) for key in keys], first.shape)
    of_pairs += trained.pair_own[at] * (at >= 0)[..., None]

    is_measured = (trained.is_measured[places] & (places >= 0)[:, None])[table]
    of_fluids = np.where(is_measured, trained.errors[:, 0], trained.errors[:, 1]).swapaxes(1, 2)
    unlike = trained.errors[:, 2, None, None] * (first != second)[:, None]
    errors: Any = (of_fluids[..., :, None] + of_fluids[..., None, :]) / 2 + 2 * unlike
    molecules = network.molecules(np, network.scales(species)[table], own[table])
    return Transport(molecules, network.pairs(np, of_pairs), errors)


@cache
def _places(keys: tuple[Any, ...]) -> dict[Any, int]:
    return {key: place for place, key in enumerate(keys)}
