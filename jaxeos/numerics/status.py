"""How the calculation of each point ended."""

from enum import IntEnum
from typing import Any, Self

import jax
import numpy as np

from jaxeos.numerics.records import Record


class Outcome(IntEnum):
    """A status code, with its name (`label`) and a sentence (`message`). Codes never change."""

    message: str

    def __new__(cls, code: int, message: str = "") -> Self:
        member = int.__new__(cls, code)
        member._value_, member.message = code, message
        return member

    OK = 0, "The calculation converged."
    NOT_CONVERGED = 1, "No start led to a solution; there may be one all the same."
    INVALID_INPUT = (
        2,
        "A condition is not a positive number, or the mole fractions are negative or do not sum "
        "to one.",
    )
    NO_VAPOR_ROOT = 3, "There is no vapour root: the pressure is above the vapour's spinodal."
    NO_LIQUID_ROOT = 4, "There is no liquid root: the pressure is below the liquid's spinodal."
    OUT_OF_RANGE = 5, "The state is denser than the model can describe."
    SUPERCRITICAL = 6, "There is no saturation at or above the critical point."
    NO_COEXISTENCE = (
        7,
        "Liquid and vapour do not coexist here: the phase boundary ends, at a critical point or a "
        "limit of stability, or turns back before it reaches these conditions.",
    )
    TOO_MANY_PHASES = 8, "More fluid phases coexist here than max_phases allows."
    NO_SOLUTION = 9, "No state of the model meets these conditions."
    NO_DENSITY = 10, "A solution model has no density."

    @property
    def label(self) -> str:
        return self.name.lower()


class Status(Record):
    """The outcome of every point. It compares equal to an `Outcome`, a code or a name."""

    code: jax.Array

    @property
    def name(self) -> Any:
        """`"ok"`, `"no_vapor_root"` and so on: a string for one point, else an array of them."""
        return self._describe("label")

    @property
    def message(self) -> Any:
        """A sentence for each point."""
        return self._describe("message")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.code.shape

    def _describe(self, attribute: str) -> Any:
        texts = np.array([getattr(outcome, attribute) for outcome in sorted(Outcome)], object)
        return texts[np.asarray(self.code)]

    def __getitem__(self, index: Any) -> "Status":
        return Status(self.code[index])

    def __len__(self) -> int:
        return len(self.code)

    def __iter__(self) -> Any:
        return map(Status, self.code)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.code, dtype, copy=copy)

    def __int__(self) -> int:
        return int(self.code)

    def __eq__(self, other: object) -> Any:
        if isinstance(other, str):
            return self.name == other
        return self.code == (other.code if isinstance(other, Status) else other)

    def __ne__(self, other: object) -> Any:
        return (self == other) ^ True

    def __repr__(self) -> str:
        if isinstance(self.code, jax.core.Tracer):
            return f"Status({self.code})"
        return f"Status({self.name})" if self.shape else f"Status({self.name}: {self.message})"
