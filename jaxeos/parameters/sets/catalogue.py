"""Find fluids, pairs and bonds in parameter sets that are laid over one another."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any, Self

from jaxeos.errors import InputError, blaming, unknown
from jaxeos.names import Molecule, UnknownNameError, resolve
from jaxeos.names.molecules import common_molecules
from jaxeos.parameters.sets.bond_tables import can_form
from jaxeos.parameters.sets.reading import ParameterSet
from jaxeos.parameters.sets.reserves import where_to_find
from jaxeos.parameters.sets.theories import THEORIES, Theory
from jaxeos.schema import validate

# The likeness of two names that differ in one letter of seven, and in one of ten.
_NEAR, _VERY_NEAR = 0.85, 0.9


class Catalogue:
    """Sets by the place that they were read from. A later one overrides an earlier one.

    A fluid that none of them has is sought in the reserve of the theory to `fall_back_on`.
    """

    def __init__(self, sets: dict[str, ParameterSet], fall_back_on: Theory | None = None) -> None:
        self.sets, self._theory = sets, fall_back_on
        self.bonds = {name: bond for each in sets.values() for name, bond in each.bonds.items()}
        # Whatever names a fluid, in any letter case, leads to its own name and its entry.
        self._fluids: dict[str, tuple[str, Any]] = {}
        for each in sets.values():
            self._add_fluids(each)
        self._families = {fluid.family for _, fluid in self._fluids.values()} - {""}
        self._check_sites()
        self._pairs = {
            members: pair
            for place, each in sets.items()
            for members, pair in self._keyed(place, each)
        }

    @classmethod
    def of(cls, model_type: str, sets: dict[str, ParameterSet], by_default: bool) -> Self:
        """Constants that were fitted apart from the user's choice of sets are not mixed with it.

        So only the default sets fall back on a reserve, or any sets if the reserve is all there is.
        """
        theory = THEORIES[model_type]
        return cls(sets, theory if by_default or not theory.default_sets else None)

    @property
    def has_families(self) -> bool:
        return bool(self._families)

    def fluid(self, name: str) -> tuple[str, Any]:
        """The fluid's own name and its entry, found by name, synonym, CAS number or structure."""
        if _key(name) not in self._fluids:
            self._fluids[_key(name)] = self._by_another_name(name.strip())
        return self._fluids[_key(name)]

    def is_from(self, place: str, entry: Any) -> bool:
        """Whether this entry of a fluid or a pair is that of the set at `place`."""
        each = self.sets.get(place)
        if each is None:
            return False
        return any(entry == own for own in (*each.fluids.values(), *each.pairs.values()))

    def pair(self, first: str, second: str) -> Any:
        """The entry of two fluids in this order, or else of their families, or None."""
        names = [(name, fluid.family) for name, fluid in map(self.fluid, (first, second))]
        for i, j in ((0, 0), (0, 1), (1, 0), (1, 1)):
            if pair := self._pairs.get((names[0][i], names[1][j])):
                return pair
        return None

    def _by_another_name(self, name: str) -> tuple[str, Any]:
        # A reserve's own names are surer than PubChem's synonyms, and need no RDKit.
        if _key(name) not in common_molecules() and (found := self._from_reserve(name, None)):
            return found
        try:
            molecule = resolve(name)
        except InputError as error:
            is_mistyped = get_close_matches(_key(name), self._fluids, cutoff=_VERY_NEAR)
            if isinstance(error, UnknownNameError) or is_mistyped:
                raise self._unknown(name) from None
            raise
        found = self._of_molecule(molecule) or self._from_reserve(name, molecule)
        if not found:
            raise self._lacking(name, molecule)
        # PubChem lists "hexan" as a synonym, but one who types it may as well have meant hexanol.
        if _key(name) == _key(found[0])[:-1]:
            raise self._unknown(name, found[0])
        return found

    def _unknown(self, name: str, *candidates: str) -> InputError:
        names = [*self._fluids, *candidates]
        if self._theory and self._theory.reserve:
            names += (each.name for each in common_molecules().values())
        advice = "give its CAS number or 'smiles:…', or see `jaxeos list`"
        return InputError(unknown("fluid", name, names, advice) + self._places)

    def _lacking(self, name: str, molecule: Molecule) -> InputError:
        message = f"unknown fluid {name!r}{self._places}; it is {where_to_find(molecule)}"
        near = get_close_matches(_key(name), self._fluids, n=1, cutoff=_NEAR)
        if near and not name[0].isdigit():  # CAS numbers and locants are near by chance
            message += f"; or did you mean {near[0]!r}?"
        return InputError(message)

    @property
    def _places(self) -> str:
        return f" (in {', '.join(self.sets)})" if self.sets else ""

    def _of_molecule(self, molecule: Molecule) -> tuple[str, Any] | None:
        numbered = self._fluids.get(molecule.cas) or self._fluids.get(_key(molecule.inchikey))
        named = self._fluids.get(_key(molecule.name))
        return numbered or (named if named and not named[1].cas else None)

    def _from_reserve(self, name: str, molecule: Molecule | None) -> tuple[str, Any] | None:
        theory = self._theory
        if not (theory and theory.reserve and (found := theory.reserve(name, molecule))):
            return None
        own, table = found
        # The sets come first, by whatever name the fluid was asked for.
        return self._fluids.setdefault(table["cas"], (own, validate(theory.fluid, table, own)))

    def _add_fluids(self, parameters: ParameterSet) -> None:
        own = {_key(name): (name, fluid) for name, fluid in parameters.fluids.items()}
        # A fluid that is overridden keeps its other names.
        self._fluids = {a: own.get(_key(found[0]), found) for a, found in self._fluids.items()}
        for found in own.values():
            aliases = (*found[1].synonyms, found[1].cas)
            self._fluids |= {_key(alias): found for alias in aliases if alias}
        self._fluids |= own

    def _keyed(self, place: str, parameters: ParameterSet) -> Iterator[tuple[tuple[str, str], Any]]:
        for key, pair in parameters.pairs.items():
            members = [name.strip() for name in key.split("/")]
            is_known = all(m in self._families or _key(m) in self._fluids for m in members)
            if not is_known and place.lower().endswith(".json"):
                continue  # FeOs's files of pairs are meant for any choice of its fluids.
            if len(members) != 2:
                raise InputError(f"{place}: pairs.{key}: name a pair as 'first/second'")
            with blaming(f"{place}: pairs.{key}"):
                first, second = map(self._member, members)
            yield (second, first), pair.reversed()
            yield (first, second), pair

    def _member(self, name: str) -> str:
        """The family or the fluid that one side of a pair names."""
        if name in self._families:
            return name
        if _key(name) not in self._fluids and get_close_matches(name, self._families, 1, _NEAR):
            raise InputError(unknown("fluid", name, [*self._fluids, *self._families]))
        return self.fluid(name)[0]

    def _check_sites(self) -> None:
        """A misspelt site must not pass for one that merely is not in this mixture."""
        fluids = [fluid for each in self.sets.values() for fluid in each.fluids.values()]
        carried = {site for fluid in fluids for site in fluid.all_sites}
        bonded = {site for bond in self.bonds.values() for site in bond.sites}
        for place, each in self.sets.items():
            for name, bond in each.bonds.items():
                if strangers := sorted(set(bond.sites) - carried):
                    cause = unknown("site", strangers[0], carried)
                    raise InputError(f"{place}: bonds.{name}: {cause}")
                if not can_form(bond, [fluid.all_sites for fluid in fluids]):
                    cause = f"it can never form: no fluid has both {' and '.join(bond.sites)}"
                    raise InputError(f"{place}: bonds.{name}: {cause}")
            for name, fluid in each.fluids.items():
                if strangers := sorted(fluid.all_sites.keys() - bonded):
                    cause = unknown("site", strangers[0], bonded)
                    raise InputError(f"{place}: fluids.{name}.sites: no bond uses the {cause}")


def _key(name: str) -> str:
    """Letter case matters in a structure alone."""
    prefix, _, structure = name.strip().partition(":")
    return f"smiles:{structure}" if prefix.casefold() == "smiles" else name.strip().casefold()
