"""The bonds of SAFT and CPA, whose constants belong to fluids and combine between them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

from jaxeos.errors import InputError, ModelWarning, unknown, warn
from jaxeos.models.bonds.kinds import Bond, CrossBond, MayerBond
from jaxeos.parameters.equations_of_state.networks import NetworkBuilder, Unit
from jaxeos.parameters.sets.fluid_tables import AssociationSite, CrossAssociation


class _Site(NamedTuple):
    component: int
    label: str
    entry: AssociationSite

    def unit(self, role: str) -> Unit:
        number = {"donor": self.entry.na, "acceptor": self.entry.nb, "both": self.entry.nc}[role]
        return Unit(self.label, role, ((self.component, number),))


def add_association(
    builder: NetworkBuilder,
    association: Mapping[str, Sequence[AssociationSite]],
    overrides: Callable[[int, int], Sequence[CrossAssociation]],
) -> None:
    """SAFT's bonds, named donor_acceptor, between the sites that each component brings."""
    sites = [
        _Site(component, f"{name}:{entry.id or place}" if len(entries) > 1 else name, entry)
        for component, (name, entries) in enumerate(association.items())
        for place, entry in enumerate(entries, start=1)
    ]
    own: dict[_Site, int] = {}
    for site in sites:
        if site.entry.kappa_ab is not None:
            own[site] = _add_bonds(builder, site, site, _mayer(site.label, site.entry))
    idle = set()
    for first, second in combinations_with_replacement(sites, 2):
        if first == second or not list(_directions(first, second)):
            continue
        given = _override(overrides(first.component, second.component), first, second, sites)
        if given:
            _add_bonds(builder, first, second, _mayer(f"{first.label}/{second.label}", given))
        elif first in own and second in own:
            _add_bonds(
                builder, first, second, partial(CrossBond, parents=(own[first], own[second]))
            )
        else:
            idle.add(f"{first.label}/{second.label}")
    if idle:
        warn(
            f"no bonds form in {', '.join(sorted(idle))}: a site without kappa_ab and epsilon_k_ab "
            "bonds only through values given for the pair. With k_ij taken as 0 too, that is "
            "poor; give either, or use the model 'mixture'",
            ModelWarning,
        )


def _mayer(owner: str, entry: Any) -> Callable[[str], Bond]:
    return lambda name: MayerBond(name, owner, entry.kappa_ab, entry.epsilon_k_ab)


def _add_bonds(
    builder: NetworkBuilder, first: _Site, second: _Site, kind: Callable[[str], Bond]
) -> int:
    """A kind of bond for each direction. The first holds the parameters, even if it never forms."""
    directions: dict[str, Any] = dict(_directions(first, second))
    directions = directions or {f"{first.label}_{second.label}": None}
    holder = len(builder.kinds)
    for place, (name, pair) in enumerate(directions.items()):
        bond = kind(name)
        if place and isinstance(bond, MayerBond):
            bond = CrossBond(name, (holder, holder))
        builder.add(bond, [pair] if pair else [])
    return holder


def _directions(first: _Site, second: _Site) -> Iterator[tuple[str, tuple[Unit, Unit]]]:
    for donor, acceptor in ((first, second), (second, first)):
        if donor.entry.na and acceptor.entry.nb:
            yield (
                f"{donor.label}_{acceptor.label}",
                (donor.unit("donor"), acceptor.unit("acceptor")),
            )
    if first.entry.nc and second.entry.nc:
        yield f"{first.label}={second.label}", (first.unit("both"), second.unit("both"))


def _override(
    given: Sequence[CrossAssociation], first: _Site, second: _Site, sites: Sequence[_Site]
) -> CrossAssociation | None:
    for entry in given:
        for wanted, site in ((entry.id1, first), (entry.id2, second)):
            known = [other.entry.id for other in sites if other.component == site.component]
            if wanted not in known:
                cause = unknown("site id", wanted, known)
                raise InputError(f"the pair {first.label}/{second.label}: {cause}")
    return next((e for e in given if (e.id1, e.id2) == (first.entry.id, second.entry.id)), None)
