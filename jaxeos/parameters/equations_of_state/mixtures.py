"""Assemble the model of some components from a catalogue of parameters."""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxeos.errors import InputError, ModelWarning, warn
from jaxeos.models.model import Model, as_numbers
from jaxeos.models.reference.contract import ReferenceFluid
from jaxeos.models.reference.simple import ConstantContact
from jaxeos.numerics.points import is_traced
from jaxeos.parameters.cautions import (
    fault_of_gross2002,
    faults_of_jaxeos2026,
    is_poor_without_k_ij,
)
from jaxeos.parameters.equations_of_state.association import add_association
from jaxeos.parameters.equations_of_state.networks import (
    NetworkBuilder,
    add_declared_bonds,
    assemble,
)
from jaxeos.parameters.sets.bond_tables import can_form
from jaxeos.parameters.sets.catalogue import Catalogue
from jaxeos.parameters.sets.fluid_tables import FluidEntry, PairEntry, heat_capacities_of
from jaxeos.parameters.sets.theories import THEORIES

_MOST_LISTED = 12  # pairs, in one warning


class Mixture:
    """The entries of some components, and of their pairs."""

    def __init__(self, catalogue: Catalogue, components: str | Sequence[str]) -> None:
        self.catalogue, self.asked = catalogue, as_names(components)
        entries = (catalogue.fluid(name)[1] for name in self.asked)
        self.fluids: dict[str, Any] = dict(zip(_distinct(self.asked), entries, strict=True))
        self.pairs: dict[tuple[int, int], PairEntry | None] = {
            (i, j): catalogue.pair(self.asked[i], self.asked[j])
            for i, j in combinations(range(len(self.asked)), 2)
        }

    def of_type(
        self, model_type: str, pair_values: Any = None, contact: float | None = None
    ) -> Model:
        """`pair_values`, if given, take the place of the catalogue's."""
        theory, matrix = THEORIES[model_type], None
        if name := theory.pair_parameter:
            neutral = getattr(theory.pair(), name)
            if pair_values is None:
                pair_values = self._listed(name, neutral)
            matrix = _pair_matrix(name, pair_values, len(self.fluids), neutral)
        declaration = {"type": model_type, **({"contact_volume": contact} if contact else {})}
        return self.on(theory.reference(self.fluids, matrix), contact, declaration | self._tables())

    def on(
        self,
        reference: ReferenceFluid,
        contact: float | None,
        declaration: dict[str, Any] | None = None,
    ) -> Model:
        """The model with this mixture's bonds on `reference`."""
        if contact is not None:
            reference = ConstantContact(reference, np.asarray(contact))  # type: ignore[arg-type]
        builder = NetworkBuilder(len(self.fluids))
        sites = {name: fluid.all_sites for name, fluid in self.fluids.items()}
        add_declared_bonds(builder, sites, self.catalogue.bonds, reference)
        association = {
            name: [site.times(fluid.repeats) for site in getattr(fluid, "association_sites", ())]
            for name, fluid in self.fluids.items()
        }
        add_association(
            builder,
            association,
            lambda *pair: getattr(self.pairs.get(pair), "association_sites", ()),
        )
        if builder.network().formed and not reference.carries_bonds:
            raise InputError(f"bonds on {type(reference).__name__} need a contact_volume")
        return Model(
            assemble(reference, builder),
            list(self.fluids),
            np.array([fluid.molar_mass for fluid in self.fluids.values()]),
            ideal_gas=heat_capacities_of(
                [f.ideal_gas_cp for f in self.fluids.values()],
                [f.repeats for f in self.fluids.values()],
            ),
            declaration=declaration,
        )

    def warn(
        self, model_type: str, all_given: bool, given: Collection[str] = (), own_place: str = ""
    ) -> None:
        """Tell of pairs that lack their constant, and of the library's known faults.

        The user has `given` some parameters, or all of the pairs', and declared the fluids of the
        set at `own_place`.
        """
        theory, names = THEORIES[model_type], list(self.fluids)
        if not (constant := theory.pair_parameter):
            return
        open_pairs: dict[tuple[str, ...], Any] = {
            (names[i], names[j]): entry
            for (i, j), entry in self.pairs.items()
            if not all_given
            and f"{names[i]}/{names[j]}.{constant}" not in given
            and self.fluids[names[i]] != self.fluids[names[j]]
        }
        unfitted = [pair for pair, entry in open_pairs.items() if entry is None]
        doubts = []
        if unfitted and self.catalogue.has_families:
            neutral = getattr(theory.pair(), constant)
            cause = f"no {constant} has been fitted for {_listing(unfitted)}"
            doubts.append(f"{cause}; it is taken as {neutral:g}")
        elif constant == "k_ij":
            self._warn_of_zeros(unfitted, own_place)
        if faults := self._known_faults(open_pairs):
            doubts.append(f"in the set jaxeos2026 {'; '.join(faults)}: use the model 'mixture'")
        fault = fault_of_gross2002(self.fluids)
        if fault and self.catalogue.is_from("gross2002", *self.fluids.values()):
            doubts.append(fault)
        if doubts:
            warn("; ".join(doubts), ModelWarning)

    def _known_faults(self, open_pairs: dict[tuple[str, ...], Any]) -> list[str]:
        """Those of the default LFHB, where the user has changed none of what they come from."""
        is_default = partial(self.catalogue.is_from, "jaxeos2026")
        pairs = [pair for pair, entry in open_pairs.items() if entry is None or is_default(entry)]
        concerned: dict[str, list[str]] = {}
        for names, fault in faults_of_jaxeos2026(self.fluids):
            as_stored = all(is_default(self.fluids[name]) for name in names)
            if as_stored and (len(names) == 1 or names in pairs):
                concerned.setdefault(fault, []).append(" + ".join(names))
        return [f"{' or '.join(mixtures)} {fault}" for fault, mixtures in concerned.items()]

    def _warn_of_zeros(self, pairs: Sequence[tuple[str, ...]], own_place: str) -> None:
        def is_poor(pair: tuple[str, ...]) -> bool:
            entries = [self.fluids[name] for name in pair]
            declared = all(self.catalogue.is_from(own_place, entry) for entry in entries)
            return not declared and is_poor_without_k_ij(*entries)

        if poor := list(filter(is_poor, pairs)):
            warn(
                f"k_ij is taken as 0 for {_listing(poor)}, where that is known to be poor and may "
                "even give a false second liquid; give k_ij, fit it, or use the model 'mixture'",
                ModelWarning,
            )

    def _listed(self, name: str, neutral: float) -> np.ndarray:
        matrix = np.full((len(self.asked), len(self.asked)), neutral)
        for (i, j), pair in self.pairs.items():
            matrix[i, j] = matrix[j, i] = getattr(pair, name, neutral)
        return matrix

    def _tables(self) -> dict[str, Any]:
        """What a model file needs to declare this mixture with no other file."""
        carried = [fluid.all_sites for fluid in self.fluids.values()]
        bonds = {n: bond for n, bond in self.catalogue.bonds.items() if can_form(bond, carried)}
        bonded = {site for bond in bonds.values() for site in bond.sites}
        own = [self.catalogue.fluid(name)[0] for name in self.asked]

        def table(name: str, asked: str, fluid: FluidEntry) -> dict[str, Any]:
            kept = {
                key: {site: count for site, count in getattr(fluid, key).items() if site in bonded}
                for key in ("sites", "end_sites")
            }
            synonyms = tuple(dict.fromkeys(n for n in (*fluid.synonyms, asked) if n != name))
            return _dump(fluid.model_copy(update={**kept, "synonyms": synonyms, "family": ""}))

        fluids = zip(own, self.asked, self.fluids.values(), strict=True)
        return {
            "components": self.asked,
            "fluids": {each[0]: table(*each) for each in fluids},
            "bonds": {name: _dump(bond) | {"type": bond.type} for name, bond in bonds.items()},
            "pairs": {f"{own[i]}/{own[j]}": _dump(p) for (i, j), p in self.pairs.items() if p},
        }


def as_names(components: Any) -> list[str]:
    names = [components] if isinstance(components, str) else components
    if (
        not hasattr(names, "__len__")
        or not len(names)
        or not all(isinstance(n, str) for n in names)
    ):
        raise InputError(f"components must be one or more names, not {components!r:.60}")
    return list(map(str, names))


def _listing(pairs: Sequence[tuple[str, ...]]) -> str:
    more = len(pairs) - _MOST_LISTED
    return ", ".join(map("/".join, pairs[:_MOST_LISTED])) + f" and {more} more" * (more > 0)


def _dump(entry: Any) -> dict[str, Any]:
    return entry.model_dump(mode="json", by_alias=True, exclude_defaults=True)


def _distinct(names: Sequence[str]) -> list[str]:
    """A fluid that is named twice is two components, of which the second is `name#2`."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return distinct


def _pair_matrix(name: str, values: Any, count: int, neutral: float) -> Any:
    xp = jnp if is_traced(values) else np
    try:
        matrix = as_numbers(values)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a matrix, not {values!r:.60}") from None
    if matrix.shape == () and (count == 2 or (xp is np and matrix == neutral)):
        matrix = xp.where(np.eye(count), neutral, matrix)
    if matrix.shape != (count, count):
        raise InputError(
            f"{name} must be a {count} × {count} matrix, or one number for two components; "
            f"its shape is {matrix.shape}"
        )
    if xp is np:
        if not np.isfinite(matrix).all():
            raise InputError(f"{name} must be finite")
        if (matrix != matrix.T).any() or (matrix.diagonal() != neutral).any():
            raise InputError(f"{name} must be symmetric, with {neutral:g} on its diagonal")
    return matrix
