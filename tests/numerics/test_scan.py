"""The scan finds changes of sign that lie between its nodes."""

import jax
import jax.numpy as jnp
import pytest

from jaxeos.numerics.scan import first_crossing

# Each first turns negative at its place, and the nodes are at whole numbers.
CASES = {
    "a minimum": (lambda s: (s - 30.4) ** 2 - 1e-6, 30.399),
    "a sliver before a jump": (lambda s: jnp.where(s < 30.4 + 1e-9, 30.4 - s, 50.0), 30.4),
    "a minimum beside the first node, before a crossing": (
        lambda s: jnp.where(s < 0.8, (s - 0.05) ** 2 - 1e-4, -1.0),
        0.04,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_first_crossing(name):
    function, place = CASES[name]
    ends = jnp.array([0.0, 100.0])
    crossing = jax.jit(lambda: first_crossing(lambda s: (function(s), ()), ends, (), 1e-12))()
    assert crossing.found
    assert crossing.after.place == pytest.approx(place, abs=1e-10)
