"""A graph of scalar operations that simplifies itself as it grows.

Every value is a float64, truth values (0 or 1) and small integers included. Equal operations are
recorded once, and zeros and ones are folded away, which turns a dense `jax.jacfwd` into a sparse
one. An exact zero times anything is zero here, even times infinity or NaN.

Besides arithmetic there are these nodes:

    shared, input   a number given to all points, or to this one
    loop, branch    control flow. Its values come out as `result`, `column` and `outcome`
    variable        what a loop carries
    table           numbers side by side in memory, read by `element` or, in a loop, by `lookup`
    product         the table that holds the matrix product of two others
    eliminate       the table that holds a solved linear system
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

Node = int

# A node's depth is how many loops it must be inside. The outermost is the one over the points.
SHARED, POINT = 0, 1

_FOLD: dict[str, Callable[..., float]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "rem": np.fmod,
    "max": np.maximum,
    "min": np.minimum,
    "atan2": np.arctan2,
    "neg": np.negative,
    "abs": np.abs,
    "single": lambda a: float(np.float32(a)),  # rounds to single precision
    "floor": np.floor,
    "ceil": np.ceil,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "ne": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
}
OPERATIONS = frozenset(_FOLD)
TRUTHS = frozenset({"lt", "le", "eq", "ne", "and", "or", "not"})
_COMMUTATIVE = frozenset({"add", "mul", "max", "min", "eq", "ne", "and", "or"})


class UnsupportedError(NotImplementedError):
    """The function holds an operation that has no scalar form here."""


class Loop(NamedTuple):
    """Replace `carried` by `updated` while the first of them is true in any lane.

    With a `length`, the first counts the passes instead, and each of `stacked` fills a table.
    """

    initial: Sequence[Node]
    carried: Sequence[Node]
    updated: Sequence[Node]
    length: int | None = None
    stacked: Sequence[Node] = ()


class Graph:
    """A node is a number, and is always higher than its operands'."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.operands: list[tuple[Node, ...]] = []
        self.depths: list[int] = []
        self.details: dict[Node, Any] = {}
        self.constants: dict[Node, float] = {}
        self.sizes: dict[Node, int] = {}  # of tables
        self._known: dict[object, Node] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)
        self._minus_one = self.constant(-1.0)

    def record(
        self, name: str, operands: tuple[Node, ...], detail: Any = None, depth: int | None = None
    ) -> Node:
        """A new node. It is as deep as its deepest operand, so that invariants leave a loop."""
        node = len(self.names)
        self.names.append(name)
        self.operands.append(operands)
        self.depths.append(max(map(self.depths.__getitem__, operands)) if depth is None else depth)
        if detail is not None:
            self.details[node] = detail
        return node

    def find(self, name: str, operands: tuple[Node, ...], detail: Any = None) -> Node:
        """As `record`, unless the same node is there already."""
        key = (name, operands, detail)
        if key not in self._known:
            self._known[key] = self.record(name, operands, detail)
        return self._known[key]

    def constant(self, value: float) -> Node:
        value = float(value) + 0.0  # one zero, not two
        key = value.hex()
        if key not in self._known:
            node = self._known[key] = self.record("constant", (), depth=SHARED)
            self.constants[node] = value
        return self._known[key]

    def apply(self, name: str, *operands: Node) -> Node:
        """The node for `name` of `operands`: `select`, or one of `OPERATIONS`."""
        if name in _COMMUTATIVE and operands[0] > operands[1]:
            operands = operands[::-1]
        key = (name, operands)
        node = self._known.get(key)
        if node is None:
            node = self._simplify(name, operands)
            if node is None:
                node = self.record(name, operands)
            self._known[key] = node
        return node

    def table(self, nodes: Sequence[Node]) -> Node:
        if self.names[nodes[0]] == "element":
            (source,) = self.operands[nodes[0]]
            if self.sizes[source] == len(nodes) and self.elements(source) == list(nodes):
                return source
        return self.sized(self.find("table", tuple(nodes)), len(nodes))

    def sized(self, table: Node, size: int) -> Node:
        self.sizes[table] = size
        return table

    def elements(self, table: Node) -> list[Node]:
        return [self.find("element", (table,), index) for index in range(self.sizes[table])]

    def close(self, loop: Loop) -> tuple[list[Node], list[list[Node]]]:
        """The last values of what the loop carries, and every value of what it stacks."""
        depth = self.depths[loop.carried[0]]
        # One variable may take another's value, which must be read before it is overwritten.
        updated = [
            self.record("copy", (new,)) if self.names[new] == "variable" and new != old else new
            for new, old in zip(loop.updated, loop.carried, strict=True)
        ]
        node = self.record("loop", (), loop._replace(updated=updated), depth - 1)

        def column(index: int, value: Node) -> list[Node]:
            assert loop.length
            if self.depths[value] < depth:
                return [value] * loop.length
            return self.elements(self.sized(self.record("column", (node,), index), loop.length))

        results = [
            first if new == old else self.record("result", (node,), index)
            for index, (first, old, new) in enumerate(zip(*loop[:3], strict=True))
        ]
        return results, [column(*each) for each in enumerate(loop.stacked)]

    def guard(self, condition: Node, values: Sequence[Node]) -> list[Node]:
        """`values` in the lanes where `condition` holds. If it holds in none, they are rubbish."""
        depth = max(self.depths[node] for node in (condition, *values))
        branch = self.record("branch", (condition,), depth=depth)
        return [
            value
            if self.names[value] in ("constant", "variable")
            else self.record("outcome", (branch,), value)
            for value in values
        ]

    def _simplify(self, name: str, operands: tuple[Node, ...]) -> Node | None:
        first, last = operands[0], operands[-1]
        if name == "select":
            return self._simplify_select(*operands)
        if first not in self.constants and last not in self.constants:
            if name == "div":
                # Derivatives divide by the same few values many times, and division is slow.
                return self.apply("mul", first, self.apply("div", self.one, last))
            if name == "neg" and self.names[first] == "neg":
                return self.operands[first][0]
            return first if first == last and name in ("and", "or", "max", "min") else None
        if first in self.constants and last in self.constants:
            with np.errstate(all="ignore"):
                return self.constant(_FOLD[name](*map(self.constants.get, operands)))
        # Zero, one and minus one are the oldest nodes, so they come first in a commutative pair.
        match name:
            case "mul" | "and" if first == self.zero:
                return self.zero
            case "mul" | "and" if first == self.one:
                return last
            case "mul" if first == self._minus_one:
                return self.apply("neg", last)
            case "add" | "or" if first == self.zero:
                return last
            case "or" if first == self.one:
                return self.one
            case "sub" if last == self.zero:
                return first
            case "sub" if first == self.zero:
                return self.apply("neg", last)
            case "div" if first != self.one:
                return self.apply("mul", first, self.apply("div", self.one, last))
            case "eq" | "ne" if first in (self.zero, self.one) and self.names[last] in TRUTHS:
                return last if (name == "eq") == (first == self.one) else self.apply("not", last)
        return None

    def _simplify_select(self, condition: Node, if_true: Node, if_false: Node) -> Node | None:
        if condition in self.constants:
            return if_true if self.constants[condition] else if_false
        if if_true == if_false:
            return if_true
        if self.names[if_true] in TRUTHS and self.names[if_false] in TRUTHS:
            otherwise = self.apply("and", self.apply("not", condition), if_false)
            return self.apply("or", self.apply("and", condition, if_true), otherwise)
        return None
