"""Warnings about a model that is being built: what it is known to get wrong, and what to do."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

from jaxeos.names.molecules import common_molecules, has_hydroxyl

_WATER, _CARBON_DIOXIDE = "7732-18-5", "124-38-9"
_HYDROCARBONS = ("light alkane", "alkane", "cycloalkane", "aromatic")

# The faults of the set jaxeos2026, by the name or family of the fluid that meets water.
_WITH_WATER = {
    "acetone": "splits into two liquids, although they are miscible",
    "acetic acid": "is almost immiscible, although they are miscible",
    **dict.fromkeys(_HYDROCARBONS, "has solubilities that may be a hundred times too low"),
}
# Gross and Sadowski's water.
_OF_WATER = "at 25 °C has 922 kg/m³ and a cp of 55 J/(mol K), in place of 997 and 75"


def is_poor_without_k_ij(first: Any, second: Any) -> bool:
    """Whether Berthelot's rule is known to fail for these two fluids' entries.

    It does for water, for a fluid that associates with one that does not, and for carbon dioxide,
    whose quadrupole these constants leave out.
    """
    if _has_idle_sites(first, second) or _has_idle_sites(second, first):
        return False  # The warning of those says it all.
    special = {first.cas, second.cas} & {_WATER, _CARBON_DIOXIDE}
    return bool(special) or _associates(first) != _associates(second)


def faults_of_jaxeos2026(fluids: Mapping[str, Any]) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each known fault of the default LFHB among these entries, with the components it concerns."""
    for pair in combinations(fluids, 2):
        water, other = sorted((fluids[name] for name in pair), key=lambda f: f.cas != _WATER)
        molecule = common_molecules().get(other.cas)
        fault = _WITH_WATER.get(other.family) or _WITH_WATER.get(molecule.name if molecule else "")
        if water.cas == _WATER and fault:
            yield pair, fault


def fault_of_gross2002(fluids: Mapping[str, Any]) -> str:
    """That of the default PC-SAFT, if these entries are pure water."""
    is_water = [fluid.cas for fluid in fluids.values()] == [_WATER]
    return f"in the set gross2002 water {_OF_WATER}: use the model 'mixture'" * is_water


def _has_idle_sites(fluid: Any, partner: Any) -> bool:
    """Whether the fluid has acceptors for the partner's donors, but no constants to bond with."""
    idle = any(site.nb and site.kappa_ab is None for site in fluid.association_sites)
    return idle and any(site.na for site in partner.association_sites)


def _associates(fluid: Any) -> bool:
    """By its sites, or, in a model that has none, by its structure."""
    if fluid.all_sites or any(site.na or site.nc for site in fluid.association_sites):
        return True
    return has_hydroxyl(getattr(fluid, "smiles", ""))
