"""A Jacobian by vertex elimination (Griewank and Reese 1991), from one directional derivative.

That derivative is a linear graph, whose edges carry partial derivatives. Forward mode multiplies
along every path once for each column. Here inner nodes are removed one by one, the cheapest first,
so that a product which several columns or rows have in common is formed once.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence

from jaxeos.compiler.graph import Graph, Node


def jacobian(graph: Graph, direction: Sequence[Node], changes: Sequence[Node]) -> list[list[Node]]:
    """The slopes of `changes` in `direction`, in which they are linear. A row for each change."""
    linear = _LinearGraph(graph, direction, changes)
    linear.eliminate_inner_nodes()
    zeros, rows = [graph.zero] * len(direction), dict[Node, list[Node]]()
    for node, edges in sorted(linear.sources.items()):
        if node in direction:
            rows[node] = [graph.one if node == each else graph.zero for each in direction]
        elif graph.names[node] == "select":
            condition, *cases = graph.operands[node]
            columns = zip(*(rows.get(case, zeros) for case in cases), strict=True)
            rows[node] = [graph.apply("select", condition, *pair) for pair in columns]
        else:
            rows[node] = zeros
            for source, weight in edges.items():
                terms = zip(rows[node], rows[source], strict=True)
                rows[node] = [
                    graph.apply("add", a, graph.apply("mul", weight, b)) for a, b in terms
                ]
    return [rows.get(change, zeros) for change in changes]


class _LinearGraph:
    def __init__(self, graph: Graph, direction: Sequence[Node], changes: Sequence[Node]) -> None:
        self.graph = graph
        self.sources: dict[Node, dict[Node, Node]] = {node: {} for node in direction}
        self.targets: dict[Node, dict[Node, Node]] = defaultdict(dict)
        self.kept = {*direction, *changes}
        for node in self._ancestors(changes, min(direction)):
            operands, name = graph.operands[node], graph.names[node]
            if self.sources.keys().isdisjoint(operands):
                continue
            self.sources[node] = {}
            # The case that is not chosen may be NaN, so it cannot have a weight of zero.
            if name == "select":
                self.kept.update((node, *operands))
                continue
            for operand, weight in zip(operands, self._weights(name, operands), strict=True):
                if operand in self.sources:
                    self._add_edge(operand, node, weight)

    def eliminate_inner_nodes(self) -> None:
        queue = [(self._cost(node), node) for node in self.sources if node not in self.kept]
        heapq.heapify(queue)
        while queue:
            cost, node = heapq.heappop(queue)
            if node not in self.sources or cost != self._cost(node):
                continue
            sources, targets = self.sources.pop(node), self.targets.pop(node)
            for source, first in sources.items():
                del self.targets[source][node]
                for target, second in targets.items():
                    self._add_edge(source, target, self.graph.apply("mul", first, second))
            for target in targets:
                del self.sources[target][node]
            for neighbor in {*sources, *targets} - self.kept:
                heapq.heappush(queue, (self._cost(neighbor), neighbor))

    def _cost(self, node: Node) -> int:
        """Markowitz's: the edges that eliminating it makes, less those that it removes."""
        sources, targets = len(self.sources[node]), len(self.targets[node])
        return sources * targets - sources - targets

    def _add_edge(self, source: Node, target: Node, weight: Node) -> None:
        weight = self.graph.apply("add", self.sources[target].get(source, self.graph.zero), weight)
        self.sources[target][source] = self.targets[source][target] = weight

    def _weights(self, name: str, operands: Sequence[Node]) -> Sequence[Node]:
        one, minus_one = self.graph.one, self.graph.constant(-1.0)
        signs = {"add": (one, one), "sub": (one, minus_one), "neg": (minus_one,), "single": (one,)}
        return operands[::-1] if name == "mul" else signs[name]

    def _ancestors(self, nodes: Sequence[Node], oldest: Node) -> list[Node]:
        found, pending = set[Node](), list(nodes)
        while pending:
            if (node := pending.pop()) >= oldest and node not in found:
                found.add(node)
                pending += self.graph.operands[node]
        return sorted(found)
