"""Arrays of nodes, and JAX's arithmetic on them in terms of the graph's few operations.

A method `on_<name>` is the rule for the JAX primitive of that name.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxeos.compiler.graph import Graph, Node

Nodes = NDArray[np.int64]

_NEUTRAL = {"add": 0, "or": 0, "mul": 1, "and": 1, "max": -np.inf, "min": np.inf}


def flatten(arrays: Sequence[Nodes]) -> list[Node]:
    return [node for array in arrays for node in np.ravel(array).tolist()]


def unflatten(nodes: Sequence[Node], like: Sequence[Any]) -> list[Nodes]:
    """Deal `nodes` into arrays with the shapes of `like`."""
    remaining = iter(nodes)
    return [np.fromiter(remaining, np.int64, each.size).reshape(each.shape) for each in like]


def elementwise(function: Callable[..., Node], *operands: Any) -> Nodes:
    arrays: Any = [np.asarray(operand) for operand in operands]
    shape = arrays[0].shape
    if any(array.shape != shape for array in arrays):
        arrays = np.broadcast_arrays(*arrays)
        shape = arrays[0].shape
    if not shape:
        return np.array(function(*[array.item() for array in arrays]))
    results = map(function, *[array.ravel().tolist() for array in arrays])
    return np.fromiter(results, np.int64, arrays[0].size).reshape(shape)


class Arithmetic:
    # With more multiplications than this, a matrix product is a loop: smaller code, and as fast.
    most_unrolled_products: float = 200

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    def constant(self, values: Any) -> Nodes:
        values = np.asarray(values)
        if values.dtype == jax.dtypes.float0:
            return np.full(values.shape, self.graph.zero)
        return elementwise(self.graph.constant, values)

    def apply(self, name: str, *operands: Any) -> Nodes:
        return elementwise(partial(self.graph.apply, name), *operands)

    def equals(self, a: Any, number: float) -> Nodes:
        return self.apply("eq", a, self.graph.constant(number))

    def reciprocal(self, a: Nodes) -> Nodes:
        return self.apply("div", self.graph.one, a)

    def truncate(self, a: Nodes) -> Nodes:
        negative = self.apply("lt", a, self.graph.zero)
        return self.apply("select", negative, self.apply("ceil", a), self.apply("floor", a))

    def quotient(self, a: Nodes, b: Nodes) -> Nodes:
        """Of whole numbers. The added half keeps rounding error from crossing a whole number."""
        half = self.apply("mul", self.on_sign(a), self.graph.constant(0.5))
        return self.truncate(self.apply("div", self.apply("add", a, half), b))

    def remainder(self, a: Nodes, b: Nodes) -> Nodes:
        return self.apply("sub", a, self.apply("mul", b, self.quotient(a, b)))

    def on_add_any(self, a: Nodes, b: Nodes) -> Nodes:
        return self.apply("add", a, b)

    def on_gt(self, a: Nodes, b: Nodes) -> Nodes:
        return self.apply("lt", b, a)

    def on_ge(self, a: Nodes, b: Nodes) -> Nodes:
        return self.apply("le", b, a)

    def on_xor(self, a: Nodes, b: Nodes) -> Nodes:
        return self.apply("ne", a, b)

    def on_is_finite(self, a: Nodes) -> Nodes:
        return self.apply("lt", self.apply("abs", a), self.graph.constant(np.inf))

    def on_sign(self, a: Nodes) -> Nodes:
        zero, one = self.graph.zero, self.graph.one
        unless_positive = self.apply("select", self.apply("lt", a, zero), self.constant(-1), a)
        return self.apply("select", self.apply("lt", zero, a), one, unless_positive)

    def on_square(self, a: Nodes) -> Nodes:
        return self.apply("mul", a, a)

    def on_rsqrt(self, a: Nodes, **_: Any) -> Nodes:
        return self.reciprocal(self.apply("sqrt", a))

    def on_logistic(self, a: Nodes, **_: Any) -> Nodes:
        odds_against = self.apply("exp", self.apply("neg", a))
        return self.reciprocal(self.apply("add", self.graph.one, odds_against))

    def on_log1p(self, a: Nodes, **_: Any) -> Nodes:
        """ln(1 + a), corrected to first order for what the sum loses to rounding."""
        rounded = self.apply("add", a, self.graph.one)
        lost = self.apply("sub", a, self.apply("sub", rounded, self.graph.one))
        correction = self.apply("div", lost, rounded)
        correction = self.apply(
            "select", self.on_is_finite(correction), correction, self.graph.zero
        )
        return self.apply("add", self.apply("log", rounded), correction)

    def on_tanh(self, a: Nodes, **_: Any) -> Nodes:
        # Beyond 20 the result is 1 to the last digit.
        bounded = self.on_clamp(self.constant(-20), a, self.constant(20))
        growth = self.apply("expm1", self.apply("add", bounded, bounded))
        return self.apply("div", growth, self.apply("add", growth, self.constant(2)))

    def on_cbrt(self, a: Nodes, **_: Any) -> Nodes:
        return self.apply("mul", self.on_sign(a), self._power(a, self.constant(1 / 3)))

    def on_integer_pow(self, a: Nodes, y: int) -> Nodes:
        if y < 0:
            return self.on_integer_pow(self.reciprocal(a), -y)
        if y == 0:
            return np.full(a.shape, self.graph.one)
        even = self.on_square(self.on_integer_pow(a, y // 2))
        return self.apply("mul", even, a) if y % 2 else even

    def on_pow(self, a: Nodes, b: Nodes) -> Nodes:
        def power(base: Node, exponent: Node) -> Node:
            known = self.graph.constants.get(exponent)
            if known is not None and known.is_integer():
                return int(self.on_integer_pow(np.array(base), int(known)))
            return int(self._signed_power(np.array(base), np.array(exponent)))

        return elementwise(power, a, b)

    def _signed_power(self, a: Nodes, b: Nodes) -> Nodes:
        def is_whole(number: Nodes) -> Nodes:
            return self.apply("eq", number, self.apply("floor", number))

        even = is_whole(self.apply("mul", b, self.constant(0.5)))
        sign = self.apply("select", is_whole(b), self.constant(-1), self.constant(np.nan))
        flips = self.apply("and", self.apply("lt", a, self.graph.zero), self.apply("not", even))
        power = self.apply(
            "mul", self.apply("select", flips, sign, self.graph.one), self._power(a, b)
        )
        is_one = self.apply("or", self.equals(b, 0), self.equals(a, 1))
        return self.apply("select", is_one, self.graph.one, power)

    def _power(self, a: Nodes, b: Nodes) -> Nodes:
        return self.apply("exp", self.apply("mul", b, self.apply("log", self.apply("abs", a))))

    def on_clamp(self, low: Nodes, a: Nodes, high: Nodes) -> Nodes:
        return self.apply("min", self.apply("max", a, low), high)

    def on_select_n(self, which: Nodes, *cases: Nodes) -> Nodes:
        if len(cases) == 2:
            return self.apply("select", which, cases[1], cases[0])
        chosen = cases[0]
        for index, case in enumerate(cases[1:], start=1):
            chosen = self.apply("select", self.equals(which, index), case, chosen)
        return chosen

    # Reductions

    def reduce(self, name: str, a: Nodes, axes: Sequence[int]) -> Nodes:
        moved = np.moveaxis(a, list(axes), range(-len(axes), 0))
        shape = moved.shape[: a.ndim - len(axes)]
        if not a.size:
            return self.constant(np.full(shape, _NEUTRAL[name]))
        combine = partial(self.graph.apply, name)
        rows = moved.reshape(int(np.prod(shape)), -1).tolist()
        return np.array([reduce(combine, row) for row in rows]).reshape(shape)

    def accumulate(self, name: str, a: Nodes, axis: int, reverse: bool) -> Nodes:
        totals = a.copy()
        ordered = np.moveaxis(totals, axis, 0)[:: -1 if reverse else 1]
        for index in range(1, len(ordered)):
            ordered[index] = self.apply(name, ordered[index - 1], ordered[index])
        return totals

    def on_argmin(self, a: Nodes, axes: Sequence[int], **_: Any) -> Nodes:
        """As in NumPy, the first NaN wins."""
        least, *rest = np.moveaxis(a, axes[0], 0)
        place = np.full(np.shape(least), self.graph.zero)
        for index, value in enumerate(rest, start=1):
            lower_or_nan = self.apply("not", self.apply("le", least, value))
            lower = self.apply("and", lower_or_nan, self.apply("eq", least, least))
            least = self.apply("select", lower, value, least)
            place = self.apply("select", lower, self.graph.constant(index), place)
        return place

    def on_argmax(self, a: Nodes, axes: Sequence[int], **_: Any) -> Nodes:
        return self.on_argmin(self.apply("neg", a), axes)

    def on_sort(self, *arrays: Nodes, dimension: int, num_keys: int, **_: Any) -> list[Nodes]:
        """Neighbours change places until all are in order, with NaN last."""
        rows = np.moveaxis(np.stack(arrays), dimension + 1, 0).copy()
        for sweep in range(len(rows)):
            left, right = rows[sweep % 2 : -1 : 2], rows[sweep % 2 + 1 :: 2]
            swap: Any = self.graph.zero
            for key in reversed(range(num_keys)):
                a, b = left[:, key], right[:, key]
                stray = self.apply("and", self.apply("ne", a, a), self.apply("eq", b, b))
                tie = self.apply("and", self.apply("eq", a, b), swap)
                swap = self.apply("or", self.apply("or", self.apply("lt", b, a), stray), tie)
            left[...], right[...] = (
                self.apply("select", swap[:, None], *pair)
                for pair in [(right, left), (left, right)]
            )
        return list(np.moveaxis(rows, 0, dimension + 1))

    # Linear algebra

    def on_dot_general(self, a: Nodes, b: Nodes, dimension_numbers: Any, **_: Any) -> Nodes:
        (summed_a, summed_b), (batch_a, batch_b) = dimension_numbers

        def as_matrices(array: Nodes, batch: Any, summed: Any) -> tuple[Nodes, Any, Any]:
            free = [axis for axis in range(array.ndim) if axis not in (*batch, *summed)]
            shapes = [[array.shape[axis] for axis in axes] for axes in (batch, free, summed)]
            moved = array.transpose([*batch, *free, *summed])
            return moved.reshape([int(np.prod(shape)) for shape in shapes]), shapes[0], shapes[1]

        a, batch, free_a = as_matrices(a, batch_a, summed_a)
        b, batch, free_b = as_matrices(b, batch_b, summed_b)
        products = [self._rows_by_rows(*pair) for pair in zip(a, b, strict=True)]
        return np.array(products, np.int64).reshape([*batch, *free_a, *free_b])

    def _rows_by_rows(self, a: Nodes, b: Nodes) -> Nodes:
        """a @ b.T"""
        graph = self.graph
        # Zeros and ones are the two oldest nodes, and multiplying by them is no work.
        work = (a > graph.one).sum(0) @ (b > graph.one).sum(0)
        if work <= max(self.most_unrolled_products, a.size * len(b) / 4) or a.shape[1] < 4:
            return self.reduce("add", self.apply("mul", a[:, None], b), [2])
        if len(a) < len(b):  # so that x @ A and A @ x are one node where A is symmetric
            return self._rows_by_rows(b, a).T
        tables = graph.table(flatten([a])), graph.table(flatten([b]))
        product = graph.find("product", tables, (len(a), len(b), a.shape[1]))
        return np.reshape(graph.elements(graph.sized(product, len(a) * len(b))), (len(a), len(b)))

    def on_eliminate(self, augmented: Nodes) -> Nodes:
        """See `numerics.linear`."""
        systems = augmented.reshape(-1, *augmented.shape[-2:])
        tables = [
            self.graph.sized(self.graph.find("eliminate", tuple(flatten([a])), a.shape), a.size)
            for a in systems
        ]
        return np.reshape([self.graph.elements(table) for table in tables], augmented.shape)
