"""What a form of the trained model provides: a lattice fluid, and the meaning of its constants."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxeos.models.bonds.sites import Sites
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.prediction.constants import COUNTS, ENERGIES, ENTROPIES


class PairConstant(NamedTuple):
    unit: float  # what one unit of the network's output changes
    limit: float  # no pair goes beyond it, however unlike its molecules are
    is_symmetric: bool


@dataclass(frozen=True, eq=False)
class Form:
    """A molecule's constants are a vector: those `of_lattice`, and then those of its sites.

    An ordered pair's are a vector too, which is zero for a molecule with itself: it holds ξ − 1.
    """

    name: str
    lattice: type
    of_lattice: tuple[str, ...]
    of_pair: Mapping[str, PairConstant]
    lattice_outputs: int  # how many of the network's outputs `lattice_constants` takes
    lattice_constants: Callable[[Any, Any], Any]  # from the network's inputs and those outputs

    def fluid(self, molecules: Any, pairs: Any) -> EquationOfState:
        """From `[..., component, constant]` and `[..., component, component, constant]`."""
        lattice = {name: molecules[..., k] for k, name in enumerate(self.of_lattice)}
        lattice |= {name: pairs[..., k] for k, name in enumerate(self.of_pair)}
        ones: Any = np.ones(molecules.shape[:-1])
        return EquationOfState(
            self.lattice(**lattice | {"xi": 1 + lattice["xi"]}),
            Sites(ones, ones, *(molecules[..., part] for part in (COUNTS, ENERGIES, ENTROPIES))),
        )
