"""Models from the names of their components."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from jax.typing import ArrayLike

from jaxeos.errors import InputError, closest_spelling, unknown
from jaxeos.models.model import Model
from jaxeos.models.reference.contract import ReferenceFluid
from jaxeos.parameters.equations_of_state.mixtures import Mixture
from jaxeos.parameters.model_files import with_pairs
from jaxeos.parameters.sets.catalogue import Catalogue
from jaxeos.parameters.sets.fluid_tables import FluidEntry, PairEntry
from jaxeos.parameters.sets.reading import ParameterSet, Sources, read_sets
from jaxeos.parameters.sets.theories import THEORIES
from jaxeos.schema import validate

_CUBICS = {"srk": "cpa", "pr": "cpa_pr"}


def lfhb(
    components: str | Sequence[str],
    parameters: Sources | None = None,
    *,
    xi: ArrayLike | None = None,
) -> Model:
    """The lattice fluid with hydrogen bonds (Missopolinou and Panayiotou 1998).

    `parameters` is the name of a library set, a file, a dict of a file's tables, or a list of
    them, of which later ones take precedence.
    `xi` is a number for two components, or else a symmetric matrix.
    """
    return _from_sets("lfhb", components, parameters, xi)


def pcsaft(
    components: str | Sequence[str],
    parameters: Sources | None = None,
    *,
    k_ij: ArrayLike | Literal["predicted"] | None = None,
) -> Model:
    """PC-SAFT with association (Gross and Sadowski 2001, 2002).

    `parameters` is as for `lfhb`, and may name FeOs's JSON files. `k_ij` is a number for two
    components, a symmetric matrix, or `"predicted"`, to fit each pair to `mixture`. By default, a
    fluid that those two papers lack is taken from Esper et al. (2023).
    """
    return _from_sets("pcsaft", components, parameters, k_ij)


def cpa(
    components: str | Sequence[str],
    parameters: Sources | None = None,
    *,
    k_ij: ArrayLike | Literal["predicted"] | None = None,
    cubic: str = "srk",
) -> Model:
    """Cubic plus association (Kontogeorgis et al. 1999), on the `"srk"` or the `"pr"` equation.

    `parameters` and `k_ij` are as for `pcsaft`. The library's constants are for SRK alone. With
    them, any fluid that does not associate is as in `srk`.
    """
    cubic = closest_spelling(str(cubic), _CUBICS)
    if cubic not in _CUBICS:
        raise InputError(unknown("cubic", str(cubic), _CUBICS))
    return _from_sets(_CUBICS[cubic], components, parameters, k_ij)


def peng_robinson(
    components: str | Sequence[str],
    parameters: Sources | None = None,
    *,
    k_ij: ArrayLike | Literal["predicted"] | None = None,
) -> Model:
    """The equation of Peng and Robinson (1976), for any fluid whose critical constants are known.

    They are those of the `chemicals` package, unless `parameters` has the fluid. `parameters` and
    `k_ij` are as for `pcsaft`.
    """
    return _from_sets("peng_robinson", components, parameters, k_ij)


def srk(
    components: str | Sequence[str],
    parameters: Sources | None = None,
    *,
    k_ij: ArrayLike | Literal["predicted"] | None = None,
) -> Model:
    """The equation of Soave (1972), with the arguments of `peng_robinson`."""
    return _from_sets("srk", components, parameters, k_ij)


def equation_of_state(
    reference: ReferenceFluid,
    fluids: Mapping[str, Mapping[str, Any]],
    *,
    bonds: Mapping[str, Mapping[str, Any]] | None = None,
    contact_volume: float | None = None,
) -> Model:
    """A model on a `ReferenceFluid` of your own.

    `fluids` and `bonds` are the tables of a model file, without the reference fluid's constants.
    A `contact_volume` (m³/mol) takes the place of the reference fluid's method of that name.
    """
    if not isinstance(reference, ReferenceFluid):
        raise InputError(f"the reference must be a ReferenceFluid, not {reference!r:.60}")
    if contact_volume is not None and not 0 < contact_volume < np.inf:
        raise InputError(f"contact_volume must be positive, not {contact_volume}")
    tables = {"fluids": fluids, "bonds": bonds or {}}
    declared = validate(ParameterSet[FluidEntry, PairEntry], tables, "equation_of_state")
    return Mixture(Catalogue({"equation_of_state": declared}), list(fluids)).on(
        reference, contact_volume
    )


def _from_sets(
    model_type: str, components: Any, parameters: Sources | None, pair_values: Any
) -> Model:
    theory = THEORIES[model_type]
    sources = theory.default_sets if parameters is None else parameters
    if not sources and not theory.reserve:
        raise InputError(f"the library has no default set for {model_type}: give parameters")
    catalogue = Catalogue.of(model_type, read_sets(model_type, sources), parameters is None)
    mixture = Mixture(catalogue, components)
    model = with_pairs(mixture, model_type, pair_values)
    mixture.warn(model_type, all_given=pair_values is not None)
    return model
