"""Cut steps into stretches, and give memory to each value that outlives its stretch.

LLVM's time grows faster than the length of a function, so each stretch becomes a function of its
own. Memory is used again once its value is dead, so that it stays in the processor's cache.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from jaxeos.compiler.graph import SHARED, Graph, Node
from jaxeos.compiler.schedule import SCALARS, Step

# Arithmetic of up to this many steps is one stretch, whose values stay in registers. In a longer
# one LLVM spills more than short stretches store, and takes longer.
_LONGEST_UNCUT, _SHORT_STRETCH = 3000, 160
_USUAL_PASSES = 5
_ALONE = frozenset({"loop", "branch", "end", "clear", "fill", "product", "eliminate"})

# A stretch of arithmetic, or else a mark or a routine.
Block = list[Step] | Step


class Place(NamedTuple):
    """`shared` holds plain numbers. `frame` and `tables` hold a number for each lane.

    Only `tables` is read at computed offsets, so a GPU can keep the frame in registers.
    """

    area: str
    offset: int


def passes(blocks: Sequence[Block]) -> Iterator[int]:
    """A guess at how often each block is run."""
    counts = [1]
    for block in blocks:
        yield counts[-1]
        if isinstance(block, list):
            continue
        if block.kind == "loop":
            counts.append(counts[-1] * (block.detail[0] or _USUAL_PASSES))
        elif block.kind == "branch":
            counts.append(counts[-1])
        elif block.kind == "end":
            counts.pop()


class Layout:
    def __init__(self, graph: Graph, shared: Sequence[Step], own: Sequence[Step]) -> None:
        self.graph = graph
        self.shared_blocks, self.own_blocks = list(self._cut(shared)), list(self._cut(own))
        self.places: dict[Node, Place] = {}
        self.sizes = Counter[str]()
        self._allocate(*self._lifetimes([*self.shared_blocks, *self.own_blocks]))

    def resolve(self, node: Node) -> tuple[Node, int]:
        """The node whose memory holds this one, and where in it."""
        graph = self.graph
        match graph.names[node]:
            case "outcome":
                return self.resolve(graph.details[node])
            case "element":
                return graph.operands[node][0], graph.details[node]
            case "result":
                return graph.details[graph.operands[node][0]].carried[graph.details[node]], 0
        return node, 0

    def place(self, node: Node) -> Place:
        owner, index = self.resolve(node)
        area, offset = self.places[owner]
        return Place(area, offset + index)

    def work(self) -> int:
        """A rough count of the steps that a point takes."""
        blocks = zip(self.own_blocks, passes(self.own_blocks), strict=True)
        return 1 + sum(count * len(block) for block, count in blocks if isinstance(block, list))

    def _cut(self, steps: Sequence[Step]) -> Iterator[Block]:
        for is_alone, group in groupby(steps, lambda step: step.kind in _ALONE):
            run = list(group)
            if is_alone:
                yield from run
            elif len(run) <= _LONGEST_UNCUT:
                yield run
            else:
                yield from self._short_stretches(run)

    def _short_stretches(self, steps: Sequence[Step]) -> Iterator[list[Step]]:
        stretch: list[Step] = []
        for step in steps:
            # A product stays with the sum that follows it, to be fused.
            is_sum = step.kind == "compute" and self.graph.names[step.target or 0] == "add"
            if len(stretch) > _SHORT_STRETCH * (2 if is_sum else 1):
                yield stretch
                stretch = []
            stretch.append(step)
        yield stretch

    def _lifetimes(self, blocks: Sequence[Block]) -> tuple[dict[Node, int], dict[Node, int]]:
        """The first and the last block in which each value must be kept."""
        first: dict[Node, int] = {}
        last: dict[Node, int] = {}
        # For each open mark: where it began, and for a loop, the older values that it reads.
        marks: list[tuple[int, set[Node] | None]] = []
        for position, block in enumerate(blocks):
            steps = block if isinstance(block, list) else [block]
            nodes = {node for step in steps for node in step.sources}
            nodes.update(step.target for step in steps if step.target is not None)
            kind = steps[0].kind
            if kind == "loop":
                nodes.update(steps[0].detail[1])
            if kind in ("loop", "branch"):
                marks.append((position, set() if kind == "loop" else None))
            elif kind == "end":
                nodes = marks.pop()[1] or set()
            loops = [(began, older) for began, older in marks if older is not None]
            for node in nodes - self.graph.constants.keys():
                owner, _ = self.resolve(node)
                born = first.setdefault(owner, position)
                last[owner] = position
                if loops and born <= loops[-1][0]:
                    loops[-1][1].add(owner)
        return first, last

    def _allocate(self, first: dict[Node, int], last: dict[Node, int]) -> None:
        graph = self.graph
        free: dict[tuple[str, int], list[int]] = defaultdict(list)
        freed_after: dict[int, list[tuple[str, int, int]]] = defaultdict(list)
        position = 0
        for node in sorted(first, key=lambda node: (first[node], node)):
            if first[node] == last[node] and graph.names[node] in SCALARS:
                continue
            while position < first[node]:
                for area, size, offset in freed_after.pop(position, ()):
                    free[area, size].append(offset)
                position += 1
            area, size = "tables" if node in graph.sizes else "frame", graph.sizes.get(node, 1)
            if graph.depths[node] == SHARED:
                area = "shared"
            if free[area, size]:
                offset = free[area, size].pop()
            else:
                offset = self.sizes[area]
                self.sizes[area] += size
            self.places[node] = Place(area, offset)
            if area != "shared":
                freed_after[last[node]].append((area, size, offset))
