"""A saved model as `parameters`: its fluids and pairs, laid over those that are predicted."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxeos.errors import InputError, blaming
from jaxeos.models.model import Model
from jaxeos.prediction.files import Constants, read_table, saved_constants
from jaxeos.prediction.sets import TrainedSet, read_set
from jaxeos.prediction.species import Component, Polymer
from jaxeos.schema import read_toml

AnyModel = TypeVar("AnyModel", bound=Model)


class OwnFit(NamedTuple):
    model: Any  # with the file's `values`
    constants: Constants  # without them
    changed: tuple[str, ...]  # the names of those values

    def places(self, components: Sequence[Component]) -> np.ndarray:
        """Of each component in the file, by its structure; or −1. A polymer's mass must agree."""
        own = zip(self.model.structures.values(), self.model.molar_mass, strict=True)
        known = {
            (smiles, float(m) if "*" in smiles else 0.0): k for k, (smiles, m) in enumerate(own)
        }
        keys = (
            (s.repeat_unit, float(np.float32(s.molar_mass)))
            if isinstance(s, Polymer)
            else (s.smiles, 0.0)
            for s in (component.structure for component in components)
        )
        known = {(smiles, float(np.float32(mass))): k for (smiles, mass), k in known.items()}
        return np.array([known.get(key, -1) for key in keys])

    def laid_over(self, predicted: Constants, places: np.ndarray) -> Constants:
        """`places` are those of one mixture's components, or of many in rows."""
        rows, columns = places[..., :, None], places[..., None, :]

        def of_fluids(new: np.ndarray, own: np.ndarray) -> np.ndarray:
            return np.where(
                (places >= 0).reshape(places.shape + (1,) * (own.ndim - 1)), own[places], new
            )

        def of_pairs(new: np.ndarray, own: np.ndarray) -> np.ndarray:
            both = (rows >= 0) & (columns >= 0)
            return np.where(
                both.reshape(both.shape + (1,) * (own.ndim - 2)), own[rows, columns], new
            )

        own = self.constants
        return Constants(
            own.form,
            of_fluids(predicted.molecules, own.molecules),
            of_pairs(predicted.pairs, own.pairs),
            of_fluids(predicted.heat_capacities, own.heat_capacities),
            jax.tree.map(
                lambda new, old: (of_fluids if old.ndim == 1 else of_pairs)(new, old),
                predicted.uncertainties,
                own.uncertainties,
            ),
        )

    def with_values(self, model: AnyModel, places: np.ndarray) -> AnyModel:
        """The model with the values that were fitted, in each mixture that has their owners."""
        fitted, values = self.model.parameters, model.parameters
        everyone = list(enumerate(model.components))
        owners: list[tuple[Any, str]] = [((i,), name) for i, name in everyone]
        owners += [((i, j), f"{a}/{b}") for i, a in everyone for j, b in everyone if i != j]
        theirs = list(enumerate(self.model.components))
        known: dict[str, Any] = {name: (i,) for i, name in theirs}
        known |= {f"{a}/{b}": (i, j) for i, a in theirs for j, b in theirs}
        changes: dict[str, Any] = {}
        for name in self.changed:
            owner, _, field = name.rpartition(".")
            for at, label in (each for each in owners if len(each[0]) == len(known.get(owner, ()))):
                if (is_theirs := (places[..., list(at)] == known[owner]).all(axis=-1)).any():
                    key = model.parameter_name(f"{label}.{field}")
                    changes[key] = np.where(
                        is_theirs, fitted[name], (values | changes).get(key, 0.0)
                    )
        return model.replace(changes)


def read_parameters(parameters: str | Path | None) -> tuple[TrainedSet, OwnFit | None]:
    """The set that predicts, and any saved model that takes precedence over it."""
    if not str(parameters).lower().endswith(".toml"):
        return read_set(parameters), None
    path = Path(str(parameters)).expanduser()
    table = read_toml(path)
    values = table.pop("values", {})
    if table.get("type") != "mixture" or "fluids" not in table:
        raise InputError(f"{path}: expected a model of je.mixture, as je.save_model writes it")
    saved: Any = read_table(table, str(path), path.parent, "")
    with blaming(f"{path}: values"):
        changed, model = tuple(map(saved.parameter_name, values)), saved.replace(values)
    with blaming(f"{path}: parameters"):
        trained, constants = read_set(table.get("parameters")), saved_constants(saved.declaration)
        if trained.form is not constants.form:
            raise InputError(f"{trained.name} has another form than this file's constants")
    return trained, OwnFit(model, constants, changed)
