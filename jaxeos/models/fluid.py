"""The contract between models and solvers."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

import equinox as eqx
import jax
from jax.typing import ArrayLike

from jaxeos.models.bonds.contract import Bonds


class Fluid(eqx.Module):
    """All that an equilibrium solver knows of a model. Every method is written for one point.

    A phase has unknowns of its own, such as its bonds and its density. Solvers add them to their
    Newton system, so there is no inner iteration. They are logarithms, or on a like scale, and are
    ordered so that every pivot of their Jacobian is positive on a mechanically stable phase.
    A fluid holds numbers and structure but no names, so mixtures of one shape share compiled code.
    """

    # Without it a fluid is a solution model: its phases are named, and have no volume.
    has_density: ClassVar[bool]

    if TYPE_CHECKING:  # which would take the line below for a field

        @property
        def network(self) -> Bonds: ...

    else:
        network: eqx.AbstractVar[Bonds]

    @abstractmethod
    def phase(
        self, T: jax.Array, P: jax.Array, x: jax.Array, unknowns: jax.Array, liquid: ArrayLike
    ) -> tuple[jax.Array, jax.Array]:
        """ln(f_i / x_i) with fugacities in Pa, and the residuals of the phase's own unknowns."""

    @abstractmethod
    def phase_start(self, T: jax.Array, P: jax.Array, x: jax.Array, liquid: ArrayLike) -> jax.Array:
        """A guess at the unknowns of a liquid or a vapour."""

    @abstractmethod
    def packing(self, unknowns: jax.Array, liquid: ArrayLike) -> jax.Array:
        """How dense the phase is, from 0 to 1. It tells a liquid from its vapour."""

    @abstractmethod
    def density(self, T: jax.Array, x: jax.Array, unknowns: jax.Array) -> jax.Array:
        """mol/m³."""

    @abstractmethod
    def liquid_temperature(self, x: jax.Array) -> jax.Array:
        """A temperature, far below the critical one, at which `phase_start` suits the liquid."""

    @abstractmethod
    def liquid_share(self, unknowns: jax.Array) -> jax.Array:
        """A phase's packing as a share of a cold liquid's. A solution model's is 1 or 0."""

    @property
    def has_vapor(self) -> bool:
        return True

    def check_vapor(self) -> None:
        """Raise `InputError` if the model describes liquids alone."""
