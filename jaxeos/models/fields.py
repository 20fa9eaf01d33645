"""Fields of a model that `Model.parameters` lists in another way than the usual one."""

from typing import Any

import equinox as eqx

# The metadata of a field that holds numbers, but none that `Model.parameters` should list.
CONSTANT = {"parameter": False}


def ordered_pairs() -> Any:
    """Declare a matrix that is not symmetric: "a/b" and "b/a" are two parameters."""
    return eqx.field(metadata={"ordered": True})
