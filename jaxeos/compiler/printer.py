"""Print a scheduled graph as LLVM IR, for any number of lanes.

The text defines `@prepare`, which does what all points share, and `@solve`, which does a point in
each lane. A processor's module adds the code that calls them. Both take `ARGUMENTS`:

    frame, tables, shared   the memory of `layout.Place`
    arrays                  the address of the shared inputs, as one vector; then, of each other
                            input and each output, the address and the bytes between its rows
    rows                    for each lane, the number of its row
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jax.extend.core import ClosedJaxpr

from jaxeos.compiler import elementary, routines
from jaxeos.compiler.graph import TRUTHS, Node
from jaxeos.compiler.ir import Function
from jaxeos.compiler.layout import Block, Layout, passes
from jaxeos.compiler.registers import depth_first
from jaxeos.compiler.scalarize import expand
from jaxeos.compiler.schedule import Step, schedule

ARGUMENTS = ", ".join(f"ptr %{name}" for name in ("frame", "tables", "shared", "arrays", "rows"))
# These call the C library, once for each lane.
LIBRARY = frozenset({"sin", "cos", "tan", "asin", "acos", "atan", "atan2", "rem"})

_PARAMETERS = ARGUMENTS.replace("ptr", "ptr noalias")
_INLINED = "internal", "alwaysinline"
# Without a frame pointer LLVM cannot align the stack, and each spill straddles two cache lines.
_CALLED = "dso_local", 'noinline "frame-pointer"="all"'
_RELATIONS = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
_ELEMENTARY = {"exp": elementary.exp, "expm1": elementary.expm1, "log": elementary.log}
# Each is some 30 instructions. More of them would add a second to the time of compiling.
_MOST_WRITTEN_IN_PLACE = 500
# Fewer operations than this mostly wait for each other, so two registers of points go side by side.
_SHORT_PROGRAM = 3000


class Printer:
    """`inline` is for a GPU, where the whole solve should be one function."""

    def __init__(
        self, jaxpr: ClosedJaxpr, mapped: Sequence[bool], width: int, inline: bool
    ) -> None:
        self.graph, outputs = expand(jaxpr, mapped)
        steps = schedule(self.graph, outputs)
        ordered = (depth_first(self.graph, part) for part in steps) if inline else steps
        self.layout = Layout(self.graph, *ordered)
        inputs = [aval for aval, own in zip(jaxpr.in_avals, mapped, strict=True) if own]
        self.types = [aval.dtype for aval in (*inputs, *jaxpr.out_avals)]
        self.first_output = len(inputs)
        # What is computed once and for each point, counting the body of each loop once.
        self.shared_operations, self.operations = (
            [self.graph.names[step.target or 0] for step in part if step.kind == "compute"]
            for part in steps
        )
        self._elementary_count = sum(name in _ELEMENTARY for name in self.operations)
        self._linkage, self._attribute = _INLINED if inline else _CALLED
        # The text of each stretch, after how often a point runs it; and that of the routines.
        self.stretches: list[tuple[int, str]] = []
        self.routines: list[str] = []
        self._lists: list[str] = []
        self._symbols: dict[Any, str] = {}
        self._driver("prepare", self.layout.shared_blocks, 1)
        self.width = width * (2 if not inline and len(self.operations) < _SHORT_PROGRAM else 1)
        self._driver("solve", self.layout.own_blocks, self.width)

    @property
    def text(self) -> str:
        return "".join([*self.routines, *(text for _, text in self.stretches)])

    def _function(self, name: str, width: int, parameters: str = _PARAMETERS) -> Function:
        return Function(
            width, f"{self._linkage} void @{name}({parameters}) nounwind {self._attribute}"
        )

    def _driver(self, name: str, blocks: Sequence[Block], width: int) -> None:
        f = self._function(name, width)
        marks: list[tuple[str | None, str]] = []
        for number, (block, count) in enumerate(zip(blocks, passes(blocks), strict=True)):
            if isinstance(block, list):
                stretch = _Stretch(self, self._function(f"{name}.{number}", width))
                self.stretches.append((count * (name == "solve"), stretch.text(block)))
                f.do(f"call void @{name}.{number}({ARGUMENTS})")
            elif block.kind in ("loop", "branch"):
                head, exit = f.label(), f.label()
                f.enter(head)
                f.leave_unless(self._goes_on(f, block), exit)
                marks.append((head if block.kind == "loop" else None, exit))
            elif block.kind == "end":
                start, exit = marks.pop()
                f.repeat(start or exit, exit)
            else:
                self._call_routine(f, block)
        self.stretches.append((0, f.text() + "".join(self._lists)))
        self._lists.clear()

    def _goes_on(self, f: Function, mark: Step) -> str:
        reader = _Stretch(self, f)
        if mark.kind == "loop" and (length := mark.detail[0]):
            return f.let(f"icmp slt i64 {reader.count(mark.sources[0])}, {length}")
        return f.anywhere(reader.truth(mark.sources[0]))

    def _call_routine(self, f: Function, step: Step) -> None:
        assert step.target is not None
        places = [self.layout.place(node) for node in (step.target, *step.sources)]
        shared = tuple(area == "shared" for area, _ in places[1:3])
        tables = [f.address(f"%{area}", offset, area == "shared") for area, offset in places[:3]]
        routine: tuple[Any, ...]
        match step.kind:
            case "clear":
                routine = routines.clear, self.graph.sizes[step.target]
            case "product":
                routine = routines.product, step.detail, shared
            case "eliminate":
                routine = routines.eliminate, *step.detail
            case _:
                routine = routines.fill, len(step.detail), shared[0]
                pairs = np.column_stack([step.detail, [offset for _, offset in places[1:]]])
                tables[1:] = f"%{places[1].area}", self._indices(pairs.ravel().tolist())
        listed = ", ".join(f"ptr {table}" for table in [*tables, "null", "null"][:3])
        f.do(f"call void @{self._routine(f.width, *routine)}({listed})")

    def _routine(self, width: int, write: Callable[..., None], *arguments: Any) -> str:
        key = (width, write, arguments)
        if key not in self._symbols:
            name = self._symbols[key] = f"{write.__name__}.{len(self._symbols)}"
            f = self._function(name, width, "ptr %out, ptr %a, ptr %b")
            write(f, *arguments)
            self.routines.append(f.text())
        return self._symbols[key]

    def elementary(self, f: Function, name: str, x: str) -> str:
        """Written in place it is a little faster, for a call spills every register."""
        if self._elementary_count <= _MOST_WRITTEN_IN_PLACE:
            return _ELEMENTARY[name](f, x)
        key, symbol = (f.width, name), f"@{name}.{f.width}"
        if key not in self._symbols:
            self._symbols[key] = symbol
            attributes = f"nounwind willreturn memory(none) {self._attribute}"
            own = Function(
                f.width, f"{self._linkage} fastcc {f.real} {symbol}({f.real} %x) {attributes}"
            )
            self.routines.append(own.text(f"{f.real} {_ELEMENTARY[name](own, '%x')}"))
        return f.let(f"call fastcc {f.real} {symbol}({f.real} {x})")

    def _indices(self, numbers: Sequence[int]) -> str:
        name = f"@indices.{len(self.stretches)}.{len(self._lists)}"
        listed = ", ".join(f"i32 {n}" for n in numbers)
        self._lists.append(f"{name} = private constant [{len(numbers)} x i32] [{listed}]\n")
        return name


class _Stretch:
    """Steps with no branch among them. A value is loaded when it is first needed."""

    def __init__(self, printer: Printer, f: Function) -> None:
        self.printer, self.graph, self.layout, self.f = printer, printer.graph, printer.layout, f
        self._numbers: dict[Node, str] = {}
        self._truths: dict[Node, str] = {}
        self._row_starts: dict[int, str] = {}

    def text(self, steps: Sequence[Step]) -> str:
        for kind, target, sources, detail in steps:
            if target is None:
                self._output(self.number(sources[0]), *detail)
            elif kind == "compute":
                self._compute(target, sources)
            elif kind == "move":
                self._move(target, *sources)
            else:
                index = self.count(sources[1]) if detail is None else detail
                self.f.store(self.number(sources[0]), self._address(target, index)[0])
        return self.f.text()

    def number(self, node: Node) -> str:
        f = self.f
        if node not in self._numbers:
            if node in self._truths:
                value = f.select(self._truths[node], f.number(1), f.number(0))
            elif node in self.graph.constants:
                value = f.number(self.graph.constants[node])
            elif self.graph.names[node] == "outcome":
                value = self.number(self.graph.details[node])
            else:
                value = f.load(*self._address(node))
            self._numbers[node] = value
        return self._numbers[node]

    def truth(self, node: Node) -> str:
        if node not in self._truths:
            self._truths[node] = self.f.compare("une", self.number(node), self.f.number(0))
        return self._truths[node]

    def count(self, counter: Node) -> str:
        """A loop's counter, which is the same in all lanes, as an integer."""
        first_lane = self.f.let(f"load double, ptr {self._address(counter)[0]}")
        return self.f.let(f"fptosi double {first_lane} to i64")

    def _address(self, node: Node, index: object = 0) -> tuple[str, bool]:
        area, offset = self.layout.place(node)
        shared = area == "shared"
        if isinstance(index, int):
            return self.f.address(f"%{area}", offset + index, shared), shared
        return self.f.address(self.f.address(f"%{area}", offset, shared), index, shared), shared

    def _move(self, variable: Node, source: Node, mask: Node | None = None) -> None:
        value = self.number(source)
        if mask is not None:
            value = self.f.select(self.truth(mask), value, self.number(variable))
        self.f.store(value, self._address(variable)[0])

    def _compute(self, node: Node, operands: Sequence[Node]) -> None:
        name = self.graph.names[node]
        if name in TRUTHS:
            self._truths[node] = self._logic(name, operands)
        elif name in ("shared", "input", "lookup"):
            self._numbers[node] = self._read(node, name, operands)
        elif name == "select":
            choices = map(self.number, operands[1:])
            self._numbers[node] = self.f.select(self.truth(operands[0]), *choices)
        elif name in ("max", "min"):
            self._numbers[node] = self._extreme(name, operands)
        else:
            self._numbers[node] = self._arithmetic(name, *map(self.number, operands))
        if node in self.layout.places:
            self.f.store(self.number(node), self._address(node)[0])

    def _logic(self, name: str, operands: Sequence[Node]) -> str:
        f = self.f
        if name in _RELATIONS:
            return f.compare(_RELATIONS[name], *map(self.number, operands))
        if name == "not":
            return f.let(f"xor {f.truth} {self.truth(operands[0])}, {f.literal('i1', 'true')}")
        return f.let(f"{name} {f.truth} {', '.join(map(self.truth, operands))}")

    def _arithmetic(self, name: str, *values: str) -> str:
        f = self.f
        if name in ("add", "sub", "mul", "div"):
            return f.arithmetic(name, *values)
        if name in ("neg", "rem"):
            return f.let(f"f{name} {f.real} {', '.join(values)}")
        if name in _ELEMENTARY:
            return self.printer.elementary(f, name, *values)
        if name == "copy":
            return values[0]
        if name == "single":
            rounded = f.let(f"fptrunc {f.real} {values[0]} to {f.lanes_of('float')}")
            return f.let(f"fpext {f.lanes_of('float')} {rounded} to {f.real}")
        return f.intrinsic("fabs" if name == "abs" else name, *values)

    def _extreme(self, name: str, operands: Sequence[Node]) -> str:
        """The larger or the smaller, or NaN if either is."""
        f = self.f
        first, second = sorted(operands, key=self.graph.constants.__contains__)
        a, b = self.number(first), self.number(second)
        extreme = f.select(f.compare("olt" if name == "max" else "ogt", a, b), b, a)
        if not np.isnan(self.graph.constants.get(second, np.nan)):
            return extreme
        return f.select(f.compare("uno", b, b), b, extreme)

    # The caller's arrays

    def _read(self, node: Node, name: str, operands: Sequence[Node]) -> str:
        f = self.f
        if name == "lookup":
            return f.load(*self._address(operands[0], self.count(operands[1])))
        if name == "shared":
            return f.load(f.address(f.let("load ptr, ptr %arrays"), self.graph.details[node]))
        array, index = self.graph.details[node]
        dtype, kind, addresses = self._entries(array, index)
        if f.width == 1:
            value = f.let(f"load {kind}, ptr {addresses}")
        else:
            mask = f"{f.truth} splat (i1 true)"
            value = f.let(
                f"call {kind} @llvm.masked.gather({f.pointer} {addresses}, {mask}, {kind} poison)"
            )
        if dtype == np.float64:
            return value
        convert = {"f": "fpext", "i": "sitofp"}.get(dtype.kind, "uitofp")
        return f.let(f"{convert} {kind} {value} to {f.real}")

    def _output(self, value: str, result: int, index: int) -> None:
        f = self.f
        dtype, kind, addresses = self._entries(self.printer.first_output + result, index)
        if dtype != np.float64:
            convert = {"f": "fptrunc", "i": "fptosi"}.get(dtype.kind, "fptoui")
            value = f.let(f"{convert} {f.real} {value} to {kind}")
        if f.width == 1:
            f.do(f"store {kind} {value}, ptr {addresses}")
        else:
            mask = f"{f.truth} splat (i1 true)"
            f.do(f"call void @llvm.masked.scatter({kind} {value}, {f.pointer} {addresses}, {mask})")

    def _entries(self, array: int, index: int) -> tuple[np.dtype, str, str]:
        """The type of an array, in NumPy's terms and in LLVM's, and each lane's address in it."""
        f, dtype = self.f, self.printer.types[array]
        if array not in self._row_starts:
            base = f.let(f"load ptr, ptr {f.address('%arrays', 2 * array + 1, shared=True)}")
            stride = f.let(f"load i64, ptr {f.address('%arrays', 2 * array + 2, shared=True)}")
            rows = f.let(f"load {f.integer}, ptr %rows")
            offsets = f.let(f"mul {f.integer} {rows}, {f.spread('i64', stride)}")
            self._row_starts[array] = f.let(f"getelementptr i8, ptr {base}, {f.integer} {offsets}")
        scalar = {"f8": "double", "f4": "float"}.get(dtype.str[1:], f"i{8 * dtype.itemsize}")
        starts = f"{f.pointer} {self._row_starts[array]}"
        return dtype, f.lanes_of(scalar), f.let(f"getelementptr {scalar}, {starts}, i64 {index}")
