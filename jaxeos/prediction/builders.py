"""`mixture` and `mixtures`: models of any molecules, from their names or structures."""

import logging
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxeos.errors import InputError, ModelWarning, blaming
from jaxeos.models.many import ManyMixtures
from jaxeos.models.model import Model
from jaxeos.prediction import network
from jaxeos.prediction.files import Constants, declared_model, parts_of, read_table
from jaxeos.prediction.own_fits import read_parameters
from jaxeos.prediction.sets import Species, TrainedSet, pair_key
from jaxeos.prediction.species import Component, Polymer, component_of
from jaxeos.prediction.uncertainty import uncertainties_of

Components = str | Polymer | Sequence[str | Polymer]

_MIXTURES_AT_A_TIME = 512  # keeps the network's temporaries in cache
_MOST_NAMED = 5  # doubtful molecules in one warning


def mixture(components: Components, parameters: str | Path | None = None) -> Model:
    """The trained LFHB of any neutral molecules; one alone gives a pure fluid.

    A component is a name, a CAS number, `"smiles:…"` or a `Polymer`. The model's `structures` say
    what each was taken for. `parameters` names a trained set, or the `.npz` file of your own. Or it
    is a `.toml` file of `save_model`, whose fluids and pairs are taken where it has them.
    """
    trained, own = read_parameters(parameters)
    chosen = [component_of(given, trained) for given in _listed(components)]
    _refuse_repeats(chosen)
    _warn(chosen)
    for each in chosen:
        logging.getLogger("jaxeos").info("%s is taken as %s", each.name, each.structure)
    constants = _constants(chosen, np.arange(len(chosen)), trained)
    if own is None:
        return declared_model(chosen, constants, trained.name)
    places = own.places(chosen)
    return own.with_values(
        declared_model(chosen, own.laid_over(constants, places), trained.name), places
    )


def mixtures(rows: Iterable[Components], parameters: str | Path | None = None) -> ManyMixtures:
    """Many mixtures of one size, which broadcast as a calculation's last batch axis."""
    if isinstance(rows, str) or not isinstance(rows, Iterable):
        raise InputError(f"mixtures takes a list of lists of components, not {rows!r:.60}")
    (trained, own), listed = read_parameters(parameters), [_listed(row) for row in rows]
    if len(sizes := sorted({len(row) for row in listed})) != 1:
        found = f"sizes {' and '.join(map(str, sizes))}" if sizes else "none"
        raise InputError(f"mixtures needs mixtures of one size; it was given {found}")
    numbered: dict[int, int] = {}
    chosen: list[Component] = []
    table = np.empty((len(listed), sizes[0]), int)
    for at, given in enumerate(given for row in listed for given in row):
        component = component_of(given, trained)
        if id(component) not in numbered:
            numbered[id(component)] = len(chosen)
            chosen.append(component)
        table.flat[at] = numbered[id(component)]
    _warn(chosen)
    constants = _constants(chosen, table, trained)
    places = own.places(chosen)[table] if own else table
    fluid, molar_mass, ideal_gas = parts_of(own.laid_over(constants, places) if own else constants)
    names = np.array([each.name for each in chosen], object)[table]
    model = ManyMixtures(fluid, names.tolist(), molar_mass, ideal_gas=ideal_gas)
    return own.with_values(model, places) if own else model


def read_mixture(table: dict[str, Any], source: str, folder: Path, prefix: str) -> Model:
    """The model of a table with `type = "mixture"`."""
    declared = read_table(table, source, folder, prefix)
    with blaming(f"{source}: {prefix}components"):
        return declared if isinstance(declared, Model) else mixture(*declared)


def doubts(components: Components, parameters: str | Path | None = None) -> list[str | None]:
    """For each component, why it is far from the training data; or None."""
    trained, _ = read_parameters(parameters)
    return [component_of(given, trained).doubt for given in _listed(components)]


def pair_constants(
    species: Species, table: np.ndarray, trained: TrainedSet
) -> tuple[Any, Any, Any]:
    """For `[mixture, i, j]`: the constants, the distance, and whether the pair was fitted.

    `table[mixture, i]` is a place among the `species`.
    """
    parts = np.split(table, range(_MIXTURES_AT_A_TIME, len(table), _MIXTURES_AT_A_TIME))
    outputs, distances = [], []
    for member, embeddings in zip(trained.members, species.embeddings.swapaxes(0, 1), strict=True):
        roles = network.roles(member, embeddings)
        outputs.append(np.concatenate([network.pair_outputs(member, roles, at) for at in parts]))
        distances.append(np.concatenate([network.distances(roles, at) for at in parts]))

    first, second = species.place[table][..., :, None], species.place[table][..., None, :]
    keys = pair_key(first, second)
    at = np.searchsorted(trained.pair_keys, keys).clip(max=len(trained.pair_keys) - 1)
    is_listed = trained.pair_keys[at] == keys
    changes = trained.pair_changes[at, (first > second).astype(int)] * is_listed[..., None]
    constants = network.pair_constants(trained.form, np.mean(outputs, axis=0)) + changes
    return constants, np.mean(distances, axis=0), is_listed & trained.is_pair_measured[at]


def _constants(
    components: Sequence[Component], table: np.ndarray, trained: TrainedSet
) -> Constants:
    """`table` has the places among the `components` of one mixture's, or of many in rows."""
    distinct = Species(*map(np.array, zip(*(each.species for each in components), strict=True)))
    of_pairs = pair_constants(distinct, np.atleast_2d(table), trained)
    pairs, distances, is_fitted = (each[0] for each in of_pairs) if table.ndim == 1 else of_pairs
    species = distinct.take(table)
    return Constants(
        trained.form,
        species.constants.astype(float),
        pairs,
        species.heat_capacity.astype(float),
        uncertainties_of(species, distances, is_fitted, trained.calibration),
    )


def _listed(components: Any) -> list[Any]:
    if isinstance(components, str | Polymer):
        return [components]
    if isinstance(components, set | dict) or not isinstance(components, Iterable):
        raise InputError(f"components must be a list of names, not {components!r:.60}")
    if not (listed := list(components)):
        raise InputError("a mixture needs at least one component")
    return listed


def _refuse_repeats(components: Sequence[Component]) -> None:
    for k, later in enumerate(components):
        for earlier in components[:k]:
            keys = [getattr(c.structure, "inchikey", "") or c.structure for c in (earlier, later)]
            if keys[0] == keys[1]:
                raise InputError(f"{earlier.name!r} and {later.name!r} are the same component")
            if earlier.name == later.name:
                raise InputError(f"two components are called {later.name!r}; give each a name")


def _warn(components: Sequence[Component]) -> None:
    reasons = [f"{each.name} ({each.doubt})" for each in components if each.doubt]
    if reasons:
        more = f"; and {len(reasons) - _MOST_NAMED} more" * (len(reasons) > _MOST_NAMED)
        warnings.warn(
            f"far from the training data: {'; '.join(reasons[:_MOST_NAMED])}{more}. "
            "Check the results against a measurement",
            ModelWarning,
            stacklevel=3,
        )
