"""`mixture` and `mixtures`: models of any molecules, from their names or structures."""

import logging
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxeos.errors import InputError, ModelWarning, blaming
from jaxeos.models.many import ManyMixtures
from jaxeos.models.model import Model
from jaxeos.numerics.rows import PerRow
from jaxeos.prediction import network
from jaxeos.prediction.files import Constants, PredictedModel, declared_model, parts_of, read_table
from jaxeos.prediction.own_fits import read_parameters
from jaxeos.prediction.sets import Species, TrainedSet, pair_key
from jaxeos.prediction.species import Component, Polymer, component_of
from jaxeos.prediction.uncertainty import uncertainties_of

Components = str | Polymer | Sequence[str | Polymer]
Rows = tuple[tuple[str | Polymer, ...], ...]

_MIXTURES_AT_A_TIME = 512  # keeps the network's temporaries in cache
_MOST_NAMED = 5  # doubtful molecules in one warning


class Mixture(PredictedModel):
    """It knows its molecules, and so their transport."""

    def __init__(self, model: Model) -> None:
        for field in fields(Model):
            setattr(self, field.name, getattr(model, field.name))

    def _declared_with(self, components: list[str]) -> Model:
        return Mixture(super()._declared_with(components))

    def _transport(self) -> tuple[Any, ...]:
        tables = self.declaration or {}
        fluids = (tables["fluids"][name] for name in self.components)
        row = (
            Polymer(f["smiles"], f["molar_mass"]) if "*" in f["smiles"] else f"smiles:{f['smiles']}"
            for f in fluids
        )
        return transport_of((tuple(row),), self, tables["parameters"])


class Mixtures(ManyMixtures):
    _given: Rows = eqx.field(static=True)
    _set_name: str = eqx.field(static=True)

    def __init__(self, constants: Constants, names: Any, given: Rows, set_name: str) -> None:
        fluid, molar_mass, ideal_gas = parts_of(constants)
        super().__init__(fluid, names, molar_mass, ideal_gas=ideal_gas)
        self._given, self._set_name = given, set_name

    def _transport(self) -> tuple[Any, ...]:
        return transport_of(self._given, self, self._set_name)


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
    places = own.places(chosen) if own else np.zeros(0)
    model = declared_model(
        chosen, own.laid_over(constants, places) if own else constants, trained.name
    )
    return Mixture(own.with_values(model, places) if own else model)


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
    names = np.array([each.name for each in chosen], object)[table].tolist()
    constants = own.laid_over(constants, places) if own else constants
    model = Mixtures(constants, names, tuple(map(tuple, listed)), trained.name)
    return own.with_values(model, places) if own else model


def read_mixture(table: dict[str, Any], source: str, folder: Path, prefix: str) -> Model:
    """The model of a table with `type = "mixture"`."""
    declared = read_table(table, source, folder, prefix)
    with blaming(f"{source}: {prefix}components"):
        return Mixture(declared) if isinstance(declared, Model) else mixture(*declared)


def transport_of(rows: Rows, model: Model, set_name: str | None) -> tuple[Any, ...]:
    """`Model._transport`, for a model of these molecules from the set of this name, or none."""
    from jaxeos.prediction import transport  # which needs RDKit

    is_own = set_name == transport.TRAINED_ON
    equations, trained = _transport_of(rows, transport.SHIPPED, bool(model.shape))
    if model.shape:
        equations = jax.tree.map(lambda a: PerRow(a, len(model.shape) - 1), equations)
        for _ in model.shape[1:]:
            trained = trained.with_new_axis()
    if is_own:
        return equations, None, model.ideal_gas
    return equations, trained.fluid, trained.ideal_gas


@lru_cache(maxsize=64)
def _transport_of(rows: Rows, path: Path, is_many: bool) -> tuple[Any, Model]:
    from jaxeos.prediction import transport

    places = {given: k for k, given in enumerate(dict.fromkeys(c for row in rows for c in row))}
    table = np.array([[places[given] for given in row] for row in rows])
    ends = np.stack(np.broadcast_arrays(table[:, :, None], table[:, None, :]), axis=-1)
    pairs, which = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True)
    ln_gammas, listed = np.zeros(len(pairs)), list(places)
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        many = mixtures(rows, transport.TRAINED_ON)
        if table.shape[1] > 1:
            binaries = mixtures([(listed[i], listed[j]) for i, j in pairs], transport.TRAINED_ON)
            ln_gammas = transport.limiting_ln_gammas(binaries)[:, 0]
    trained = transport.read_transport_set(path)
    equations = transport.constants_of(
        listed, table, ln_gammas[which].reshape(ends.shape[:3]), trained
    )
    return (equations, many) if is_many else (jax.tree.map(lambda a: a[0], equations), many[0])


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
