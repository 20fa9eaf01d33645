"""The contract between models and solvers."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

import equinox as eqx
import jax
from jax.typing import ArrayLike

from jaxeos.models.bonds.contract import Bonds


class Fluid(eqx.Module):
    """All that an equilibrium solver knows of a model. Every method is written for one point.

    Beside T, P and x, a phase has `variables`: those of its association, and last that of its
    density. A solver converges them itself, or adds them to its Newton system. They are logarithms,
    or on a like scale, and every pivot of their Jacobian is positive in a mechanically stable
    phase.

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
        self, T: jax.Array, P: jax.Array, x: jax.Array, variables: jax.Array, liquid: ArrayLike
    ) -> tuple[jax.Array, jax.Array]:
        """ln(f_i / x_i) with fugacities in Pa, and the residuals of the phase's variables."""

    @abstractmethod
    def residual_enthalpy(
        self, T: jax.Array, P: jax.Array, x: jax.Array, variables: jax.Array, liquid: ArrayLike
    ) -> jax.Array:
        """J/mol, over the ideal gas's, once the variables have converged."""

    @abstractmethod
    def phase_start(self, T: jax.Array, P: jax.Array, x: jax.Array, liquid: ArrayLike) -> jax.Array:
        """A guess at the variables of a liquid or a vapour."""

    @abstractmethod
    def density(self, T: jax.Array, x: jax.Array, variables: jax.Array) -> jax.Array:
        """mol/m³."""

    @abstractmethod
    def liquid_temperature(self, x: jax.Array) -> jax.Array:
        """A temperature, far below the critical one, at which `phase_start` suits the liquid."""

    @abstractmethod
    def reduced_density(self, variables: jax.Array) -> jax.Array:
        """The density over that of the same mixture as a cold liquid; in a solution, 1 or 0."""

    @property
    def has_vapor(self) -> bool:
        return True

    def check_vapor(self) -> None:
        """Raise `InputError` if the model describes liquids alone."""
