"""Solution models from the tables of a model file."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import permutations
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, Literal, TypeVar

import numpy as np
from pydantic import Field, create_model

from jaxeos.errors import InputError, ModelWarning, unknown, warn
from jaxeos.models.model import Model
from jaxeos.models.solution.associated import AssociatedSolution
from jaxeos.models.solution.clusters import Reading
from jaxeos.models.solution.contract import Antoine, Solution
from jaxeos.models.solution.local_composition import Nrtl, Uniquac, Wilson
from jaxeos.parameters.sets.catalogue import Catalogue
from jaxeos.parameters.sets.fluid_tables import heat_capacities_of
from jaxeos.parameters.sets.reading import read_sets
from jaxeos.parameters.solutions import tables
from jaxeos.parameters.solutions.networks import BONDS, solution_network
from jaxeos.schema import Schema, validate

Fluid = TypeVar("Fluid")
Pair = TypeVar("Pair")


class _Set(Schema, Generic[Fluid, Pair]):
    format: Literal[1] = 1
    type: str = ""
    source: str = ""
    fluids: dict[str, Fluid] = {}
    pairs: dict[str, Pair] = {}

    bonds: ClassVar[dict[str, Any]] = {}  # for the catalogue; here they belong to a fluid


SOLUTION_TYPES: dict[str, Any] = {
    **dict.fromkeys(BONDS, _Set[tables.AssociatingFluid, tables.ScatchardPair]),
    "avec": _Set[tables.AvecFluid, tables.ScatchardPair],
    "wilson": _Set[tables.SizedFluid, tables.WilsonPair],
    "nrtl": _Set[tables.SolutionFluid, tables.NrtlPair],
    "uniquac": _Set[tables.UniquacFluid, tables.UniquacPair],
}
_DEFAULT_SETS = {"avec": ("modarress",)}
_OPTIONS: dict[str, dict[str, Any]] = {
    "trimer": {"cyclic": (bool, True)},
    "tetramer": {"cyclic": (bool, True)},
    "avec": {
        "reading": (Reading, "per_bond"),
        "smallest_chain": (Annotated[int, Field(ge=2, le=4)], 3),
        "smallest_ring": (Annotated[int, Field(ge=2, le=6)], 3),
    },
}


def read_solution(table: dict[str, Any], source: str, folder: Path, prefix: str) -> Model:
    """The model that `table` declares. It stands under the key `prefix` of the file `source`."""
    model_type = table["type"]
    declared = validate(_schema(model_type), table, source, prefix)
    sources = declared.parameters
    if sources is None:
        sources = () if declared.fluids else _DEFAULT_SETS.get(model_type, ())
    if not sources and not declared.fluids:
        raise InputError(
            f"{source}: {prefix}fluids: is missing; the library has none for {model_type}"
        )
    try:
        sets = read_sets(model_type, sources, folder, SOLUTION_TYPES[model_type])
    except InputError as error:
        raise InputError(f"{source}: {prefix}parameters: {error}") from None
    catalogue = Catalogue(sets | {source: declared})
    try:
        return _Blend(declared, catalogue).model()
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@cache
def _schema(model_type: str) -> Any:
    return create_model(
        "SolutionTable",
        __base__=SOLUTION_TYPES[model_type],
        components=(list[str], Field(min_length=1)),
        parameters=(str | list[str] | None, None),
        **_OPTIONS.get(model_type, {}),
    )


class _Blend:
    """The entries of a declared solution's components, and of their pairs in both orders."""

    def __init__(self, declared: Any, catalogue: Catalogue) -> None:
        self.declared, self.names = declared, declared.components
        self.own_names, self.fluids = zip(*map(catalogue.fluid, self.names), strict=True)
        if len(set(self.own_names)) < len(self.names):
            raise InputError("components: a fluid is named twice")
        self.pairs = {
            (i, j): pair
            for i, j in permutations(range(len(self.names)), 2)
            if (pair := catalogue.pair(self.names[i], self.names[j]))
        }

    def model(self) -> Model:
        masses = np.array([fluid.molar_mass or np.nan for fluid in self.fluids])
        given = [fluid.ideal_gas_cp for fluid in self.fluids]
        ideal_gas = heat_capacities_of(given) if any(given) else None
        return Model(
            self._solution(),
            self.names,
            masses,
            ideal_gas=ideal_gas,
            declaration=self._declaration(),
        )

    def _solution(self) -> Solution:
        vapor, matrix = self._vapor_pressure(), self._matrix
        if self.declared.type == "nrtl":
            alpha = matrix("alpha", tables.NrtlPair().alpha)
            return Nrtl(vapor, alpha, matrix("tau_12"), matrix("energy_12"))
        if self.declared.type == "uniquac":
            r, q = np.transpose([(fluid.r, fluid.q) for fluid in self.fluids])
            return Uniquac(vapor, r, q, matrix("ln_tau_12"), matrix("energy_12"))
        volumes: Any = np.array([fluid.molar_volume for fluid in self.fluids])
        if self.declared.type == "wilson":
            return Wilson(vapor, volumes, matrix("energy_12"))
        donor = self._associating()
        network = solution_network(
            self.declared, donor, self.fluids[donor].bonds, self._solvation(donor)
        )
        return AssociatedSolution(
            vapor, network, volumes, matrix("beta"), matrix("beta_slope"), donor
        )

    def _matrix(self, key: str, default: float = 0.0) -> Any:
        matrix = np.full((len(self.names),) * 2, default)
        for place, pair in self.pairs.items():
            matrix[place] = getattr(pair, key)
        return matrix

    def _vapor_pressure(self) -> Antoine | None:
        lacking = self._those([not fluid.antoine for fluid in self.fluids])
        if not lacking:
            return Antoine(*np.transpose([fluid.antoine.in_si() for fluid in self.fluids]))
        if len(lacking) < len(self.names):
            message = f"no antoine constants for {', '.join(lacking)}, so the model has no vapour"
            warn(message, ModelWarning)
        return None

    def _associating(self) -> int:
        wanted = BONDS[self.declared.type]
        names = self._those([fluid.bonds for fluid in self.fluids])
        if len(names) != 1:
            raise InputError(
                f"exactly one component must have bonds ({', '.join(wanted)}); "
                + (f"{' and '.join(names)} have" if names else "none has")
            )
        donor = self.names.index(names[0])
        given, key = self.fluids[donor].bonds, f"fluids.{self.own_names[donor]}.bonds"
        if strangers := [name for name in given if name not in wanted]:
            raise InputError(f"{key}: {unknown('bond', strangers[0], wanted)}")
        if missing := [name for name in wanted if name not in given]:
            raise InputError(f"{key}.{missing[0]}: is missing")
        return donor

    def _solvation(self, donor: int) -> Mapping[str, tuple[int, tables.SolvationEntry]]:
        """By the bond's name, donor_acceptor."""
        solvated = {place: pair.solvation for place, pair in self.pairs.items() if pair.solvation}
        for i, j in solvated:
            if donor not in (i, j):
                pair = f"{self.names[i]}/{self.names[j]}"
                raise InputError(f"pairs.{pair}.solvation: neither fluid has a proton to give")
        return {
            f"{self.names[i]}_{self.names[j]}": (j, entry)
            for (i, j), entry in solvated.items()
            if i == donor
        }

    def _those(self, chosen: Sequence[Any]) -> list[str]:
        return [name for name, flag in zip(self.names, chosen, strict=True) if flag]

    def _declaration(self) -> dict[str, Any]:
        """What a model file needs to declare this solution with no other file."""

        def dump(entry: Any) -> dict[str, Any]:
            return entry.model_dump(mode="json", exclude_defaults=True)

        own = self.own_names
        return {
            **self.declared.model_dump(exclude={"fluids", "pairs", "parameters", "source"}),
            "fluids": {
                name: dump(fluid) | {"synonyms": sorted({*fluid.synonyms, asked} - {name})}
                for name, asked, fluid in zip(own, self.names, self.fluids, strict=True)
            },
            "pairs": {f"{own[i]}/{own[j]}": dump(p) for (i, j), p in self.pairs.items() if i < j},
        }
