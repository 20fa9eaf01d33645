"""For each `type` of model: its tables, and the reference fluid that they describe."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxeos.models.reference.contract import ReferenceFluid
from jaxeos.models.reference.cubic import Cubic, PengRobinson, SoaveRedlichKwong
from jaxeos.models.reference.hard_spheres import HardSpheres
from jaxeos.models.reference.lattice import ExtendedLatticeFluid, LatticeFluid
from jaxeos.models.reference.pcsaft import PcSaft
from jaxeos.models.reference.polar import PolarPcSaft
from jaxeos.models.reference.simple import IdealGas
from jaxeos.parameters.sets import fluid_tables as tables
from jaxeos.parameters.sets.reserves import Reserve, from_esper, from_handbooks, without_bonds


class Theory(NamedTuple):
    fluid: type[tables.FluidEntry]
    pair: type[tables.PairEntry]
    pair_parameter: str | None
    default_sets: tuple[str, ...]
    # From each component's entry by name, and the matrix of the pair parameter.
    reference: Callable[[dict[str, Any], Any], ReferenceFluid]
    reserve: Reserve | None = None  # where fluids that the default sets lack are sought
    other_set_types: tuple[str, ...] = ()


def _columns(fluids: dict[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    return {key: np.array([getattr(fluid, key) for fluid in fluids.values()]) for key in keys}


def _lattice(fluids: dict[str, tables.LatticeEntry], xi: Any) -> ReferenceFluid:
    columns = _columns(fluids, ("T_star", "P_star", "rho_star", "molar_mass"))
    neutral = {"energy_slope": 0.0, "energy_curvature": 0.0, "surface": 1.0, "accessibility": 1.0}
    given = [fluid.model_dump(include=set(neutral), exclude_none=True) for fluid in fluids.values()]
    if not any(given):
        return LatticeFluid(xi=xi, **columns)
    columns |= {key: np.array([own.get(key, neutral[key]) for own in given]) for key in neutral}
    return ExtendedLatticeFluid(xi=xi, **columns)


def _pcsaft(fluids: dict[str, tables.PcSaftEntry], k_ij: Any) -> ReferenceFluid:
    columns = _columns(fluids, ("m", "sigma", "epsilon_k", "repeats"))
    columns["m"] = columns["m"] * columns.pop("repeats")
    moments = _columns(fluids, ("mu", "q"))
    dipolar, quadrupolar = (np.flatnonzero(moment) for moment in moments.values())
    carriers: Any = np.eye(len(fluids))[np.append(dipolar, quadrupolar)]
    if len(carriers):
        return PolarPcSaft(k_ij=k_ij, **columns, **moments, carriers=carriers, dipoles=len(dipolar))
    return PcSaft(k_ij=k_ij, **columns)


def _cubic(kind: type[Cubic], fluids: dict[str, Any], k_ij: Any) -> ReferenceFluid:
    rows = [
        kind.constants(f.T_c, f.P_c, f.omega) if f.P_c else (f.a0, f.b, f.c1)
        for f in fluids.values()
    ]
    a0, b, c1 = np.array(rows).T
    return kind(a0=a0, b=b, c1=c1, k_ij=k_ij, **_columns(fluids, ("T_c",)))


def _hard_spheres(fluids: dict[str, tables.SphereEntry], _: Any) -> ReferenceFluid:
    return HardSpheres(**_columns(fluids, ("diameter",)))


def _plain_cubic(kind: type[Cubic]) -> Theory:
    """Its sets hold critical constants, which serve either equation."""
    reference, types = partial(_cubic, kind), ("cubic", "peng_robinson", "srk")
    reserve = partial(from_handbooks, kind)
    return Theory(tables.CubicEntry, tables.AssociatingPair, "k_ij", (), reference, reserve, types)


THEORIES = {
    "lfhb": Theory(tables.LatticeEntry, tables.LatticePair, "xi", ("jaxeos2026",), _lattice),
    "pcsaft": Theory(
        tables.PcSaftEntry,
        tables.AssociatingPair,
        "k_ij",
        ("gross2001", "gross2002"),
        _pcsaft,
        from_esper,
    ),
    "cpa": Theory(
        tables.CubicEntry,
        tables.AssociatingPair,
        "k_ij",
        ("cpa_common",),
        partial(_cubic, SoaveRedlichKwong),
        without_bonds,
    ),
    "cpa_pr": Theory(
        tables.CubicEntry, tables.AssociatingPair, "k_ij", (), partial(_cubic, PengRobinson)
    ),
    "peng_robinson": _plain_cubic(PengRobinson),
    "srk": _plain_cubic(SoaveRedlichKwong),
    "hard_spheres": Theory(tables.SphereEntry, tables.PairEntry, None, (), _hard_spheres),
    "ideal_gas": Theory(tables.FluidEntry, tables.PairEntry, None, (), lambda *_: IdealGas()),
}
