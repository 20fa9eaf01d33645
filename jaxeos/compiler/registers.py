"""Order arithmetic so that few values are alive at once: a GPU spills what 255 registers lack."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from jaxeos.compiler.graph import Graph, Node
from jaxeos.compiler.schedule import Step


def depth_first(graph: Graph, steps: Sequence[Step]) -> list[Step]:
    """Each result is finished before the next, its longest chain first (Sethi and Ullman 1970)."""
    ordered: list[Step] = []
    for is_arithmetic, group in groupby(steps, lambda step: step.kind == "compute"):
        run = list(group)
        ordered += _reordered(graph, run) if is_arithmetic else run
    return ordered


def _reordered(graph: Graph, run: list[Step]) -> Iterator[Step]:
    def inner(node: Node) -> Node:
        return inner(graph.details[node]) if graph.names[node] == "outcome" else node

    waiting = {step.target or 0: step for step in run}
    needs = {
        node: [n for n in map(inner, s.sources) if n in waiting] for node, s in waiting.items()
    }
    lengths: dict[Node, int] = {}
    for node, operands in needs.items():
        lengths[node] = 1 + max(map(lengths.__getitem__, operands), default=0)
    used = {operand for operands in needs.values() for operand in operands}
    stack = [node for node in reversed(waiting) if node not in used]
    while stack:
        if missing := [operand for operand in needs[stack[-1]] if operand in waiting]:
            stack.append(max(missing, key=lengths.__getitem__))
        else:
            yield waiting.pop(stack.pop())
