"""`ManyMixtures`: a model whose rows are different mixtures of one shape."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxeos.errors import InputError
from jaxeos.models.fluid import Fluid
from jaxeos.models.ideal_gas import IdealGasHeatCapacity
from jaxeos.models.model import Model, as_numbers
from jaxeos.numerics.points import is_traced
from jaxeos.numerics.rows import PerRow, is_per_row


class ManyMixtures(Model):
    """M mixtures, which broadcast as the last batch axis of any calculation and compile once.

    `mixtures` holds the names of each one's components. `components` has a name where all agree,
    and otherwise a place, such as "component 2". A parameter has M values, and `model[i]` is the
    ordinary model of one mixture.
    """

    mixtures: tuple[tuple[str, ...], ...] = eqx.field(static=True)

    def __init__(
        self,
        fluid: Fluid,
        mixtures: Sequence[Sequence[str]],
        molar_mass: ArrayLike,
        *,
        ideal_gas: IdealGasHeatCapacity | None = None,
    ) -> None:
        """Every array of `fluid` and `ideal_gas`, and `molar_mass`, has a first axis of M."""
        self.mixtures = tuple(map(tuple, mixtures))
        components = [
            names[0] if len(set(names)) == 1 else f"component {place}"
            for place, names in enumerate(zip(*self.mixtures, strict=True), start=1)
        ]
        first = jax.tree.map(lambda leaf: leaf if isinstance(leaf, str) else leaf[0], fluid)
        super().__init__(first, components)
        self._stored, self.molar_mass, self.ideal_gas = jax.tree.map(
            lambda leaf: None if isinstance(leaf, str) else PerRow(as_numbers(leaf)),
            (fluid, as_numbers(molar_mass), ideal_gas),
        )

    @classmethod
    def of(cls, models: Sequence[Model]) -> Self:
        """These models as rows. They must differ in nothing but numbers and components' names."""
        parts = [(model.named_fluid, model.molar_mass, model.ideal_gas) for model in models]
        for model, own in zip(models, parts, strict=True):
            if _layout(own) != _layout(parts[0]):
                raise InputError(f"{model} and {models[0]} differ in size or in their bonds")
        xp = jnp if is_traced(parts) else np
        fluid, masses, ideal_gas = jax.tree.map(
            lambda *rows: rows[0] if isinstance(rows[0], str) else xp.stack(rows), *parts
        )
        return cls(fluid, [model.components for model in models], masses, ideal_gas=ideal_gas)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.molar_mass.batch_shape  # type: ignore[attr-defined]

    def with_new_axis(self) -> Self:
        return jax.tree.map(
            lambda rows: PerRow(rows.values, rows.axes_after + 1), self, is_leaf=is_per_row
        )

    @property
    def donors(self) -> tuple[str, ...]:
        def counts(fluid: Fluid) -> jax.Array:
            return fluid.network.donor_counts

        rows = jax.tree.map(lambda rows: rows.values, self.fluid, is_leaf=is_per_row)
        giving = jax.vmap(counts)(rows).any(0)
        return tuple(name for name, gives in zip(self.components, giving, strict=True) if gives)

    def __len__(self) -> int:
        return len(self.mixtures)

    def __getitem__(self, row: int) -> Model:
        names = self.mixtures[row]
        fluid, masses, ideal_gas = jax.tree.map(
            lambda leaf: leaf[row] if is_per_row(leaf) else leaf,
            (self.named_fluid, self.molar_mass, self.ideal_gas),
            is_leaf=is_per_row,
        )
        return Model(fluid, names, masses, ideal_gas=ideal_gas)

    def require(self, data: Literal["molar masses", "ideal-gas heat capacities"]) -> None:
        values = self._data(data)
        if not is_traced(values) and (lacking := np.isnan(values).any(-1)).any():
            self[int(lacking.argmax())].require(data)

    def __repr__(self) -> str:
        shown = "; ".join(" + ".join(names) for names in self.mixtures[:3])
        return f"Model({len(self)} mixtures: {shown}{'; …' * (len(self) > 3)})"


def _layout(tree: Any) -> tuple[Any, list[Any]]:
    leaves, structure = jax.tree.flatten(tree)
    return structure, [np.shape(leaf) for leaf in leaves]
