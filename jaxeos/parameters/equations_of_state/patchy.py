"""The model of patchy spheres, from its geometry and two well depths."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from jax.typing import ArrayLike
from pydantic import Field

from jaxeos.errors import InputError
from jaxeos.models.bonds.chains import Head, Link
from jaxeos.models.bonds.clusters import Ring
from jaxeos.models.bonds.patch_geometry import PatchGeometry, ring_closure, steric_factor
from jaxeos.models.model import Model
from jaxeos.models.patchy_spheres import PatchyFluid, PatchySpheres, RingWell, WellBond
from jaxeos.numerics.points import is_traced
from jaxeos.parameters.equations_of_state.networks import NetworkBuilder, Unit
from jaxeos.schema import Quantity, Schema, validate

_Angle = Annotated[float, Quantity("degree")]
_Depth = Annotated[float, Quantity("J/mol"), Field(ge=0)]


class _PatchyTable(Schema):
    format: Literal[1] = 1
    type: Literal["patchy_spheres"] = "patchy_spheres"
    source: str = ""
    diameter: Annotated[float, Quantity("m"), Field(gt=0)]
    bond_angle: _Angle
    first_energy: _Depth
    next_energy: _Depth
    cone: _Angle
    bond_range: Annotated[float, Quantity("")]
    rings: tuple[int, ...]
    molar_mass: Annotated[float, Quantity("kg/mol"), Field(gt=0)] | None


def patchy_spheres(
    *,
    diameter: ArrayLike,
    bond_angle: float,
    first_energy: ArrayLike,
    next_energy: ArrayLike,
    cone: float = 27.0,
    bond_range: float = 1.1,
    rings: Sequence[int] = (3, 4, 5, 6, 7),
    molar_mass: float | None = None,
) -> Model:
    """Hard spheres with a donor and an acceptor patch, after Marshall and co-workers.

    The patches are cones of half angle `cone`, `bond_angle` degrees apart, that reach `bond_range`
    times the `diameter` (m). A chain's first bond is a well of depth `first_energy`, and every
    other bond, and each in a ring, one of `next_energy`: positive, and in J/mol. `rings` are the
    sizes that may form. The diameter and the energies may be traced; the geometry is integrated
    here, once, and may not.
    """
    numbers = {"diameter": diameter, "first_energy": first_energy, "next_energy": next_energy}
    geometry = {"bond_angle": bond_angle, "cone": cone, "bond_range": bond_range, "rings": rings}
    if is_traced(geometry):
        raise InputError("the geometry of patchy spheres cannot be traced: build a model for each")
    # What is traced cannot be checked or declared, so a plain value stands in for it at first.
    traced = {name: value for name, value in numbers.items() if is_traced(value)}
    table = {**numbers, **dict.fromkeys(traced, 1e-10), **geometry, "molar_mass": molar_mass}
    plain = {
        key: value.tolist() if hasattr(value, "tolist") else value for key, value in table.items()
    }
    model = read_patchy_spheres(plain, "patchy_spheres", Path(), "")
    return model.replace({_PARAMETERS[name]: value for name, value in traced.items()})


_PARAMETERS = {
    "diameter": "spheres.diameter",
    "first_energy": "first.energy",
    "next_energy": "next.energy",
}


def read_patchy_spheres(table: dict[str, Any], source: str, folder: Path, prefix: str) -> Model:
    """The model of a file's table, whose keys are the arguments of `patchy_spheres`."""
    defaults = patchy_spheres.__kwdefaults__ or {}
    declared = validate(_PatchyTable, defaults | table, source, prefix)
    try:
        fluid = _fluid(declared)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    declaration = declared.model_dump(mode="json", exclude_none=True)
    masses = np.array([declared.molar_mass or np.nan])
    return Model(fluid, ["spheres"], masses, declaration=declaration)


def _fluid(declared: Any) -> PatchyFluid:
    if declared.diameter > 1e-3:
        raise InputError(f"diameter is {declared.diameter:g} m; give its unit, as in '3 angstrom'")
    geometry = PatchGeometry(declared.bond_angle, declared.cone, declared.bond_range)
    builder = NetworkBuilder(1)
    group = builder.place(Unit("patches", "group", ((0, 1.0),)))
    wells: Any = [
        ("first", declared.first_energy, 1.0),
        ("next", declared.next_energy, steric_factor(geometry)),
    ]
    first, later = (builder.add(WellBond(*well)) for well in wells)
    builder.heads.append(Head(group, group, first))
    builder.links.append(Link(group, group, later))
    for size in sorted(set(declared.rings)):
        closure: Any = ring_closure(geometry, size).probability / size
        bond = builder.add(RingWell(f"ring{size}", closure, like=later))
        builder.clusters.append(Ring((group,), size, bond))
    constants: Any = np.array([declared.diameter]), geometry.bond_range, geometry.coverage**2
    return PatchyFluid(PatchySpheres(*constants), builder.network())
