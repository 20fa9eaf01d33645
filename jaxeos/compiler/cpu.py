"""Machine code for this processor, with a point in each SIMD lane."""

import ctypes
import itertools
import struct
import threading
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np

from jaxeos.compiler.graph import UnsupportedError
from jaxeos.compiler.ir import Function
from jaxeos.compiler.neighbors import like_with_like
from jaxeos.compiler.printer import ARGUMENTS, Printer
from jaxeos.compiler.threads import cores, share_out

ALIGNMENT = 64
# Work is counted as by `Layout.work`, of which a core does some 10¹⁰ a second. A thread's share of
# a batch is enough to repay waking it, and little enough for Ctrl-C to be heard soon.
_LEAST_WORK, _MOST_WORK = 4 * 10**6, 2 * 10**9
# One thread sorts the rows while the others wait, so a point must be this much work for each.
_LEAST_WORK_TO_SORT = 10_000
_FEWEST_ROWS_TO_SORT = 200
# The rest of a program is compiled in LLVM's hasty way: in 40 % of the time, to run 20 % slower.
_MOST_OPTIMIZED_LINES = 50_000

_Entry = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 2)
_library_numbers = itertools.count()
_per_thread = threading.local()


class Processor(NamedTuple):
    triple: str
    name: str
    features: str
    has_jit_link: bool = True

    @property
    def lanes(self) -> int:
        """One register of AVX-512 or of AVX2, or two of a narrower kind."""
        return 8 if "+avx512f" in self.features.split(",") else 4


@cache
def host() -> Processor:
    features = llvm.get_host_cpu_features().flatten()
    return Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), features, bool(_linker()))


class Code(NamedTuple):
    """Object files, the bytes of memory that a thread needs to run it, and a point's work."""

    images: list[bytes]
    memory: int
    work: int
    inputs: int  # how many of the arrays are read


def source(printer: Printer, processor: Processor) -> tuple[list[str], int]:
    """Modules whose `@run` solves the rows from `first` to `last`, and the memory that it needs.

    With a `list`, those are places in it, and it holds the rows' numbers.
    """
    parameters = "ptr %memory, ptr %arrays, ptr %list, i64 %first, i64 %last"
    f = Function(printer.width, f"void @run({parameters}) nounwind")
    sizes, used = printer.layout.sizes, 0
    for area, size in {"rows": 1, **{a: sizes[a] for a in ("frame", "tables", "shared")}}.items():
        f.do(f"%{area} = getelementptr i8, ptr %memory, i64 {used}")
        used += 8 * size * (1 if area == "shared" else f.width)
    restore = _flush_subnormals(f, processor)
    f.do(f"call void @prepare({ARGUMENTS})")
    final, listed = f.let("sub i64 %last, 1"), f.let("icmp ne ptr %list, null")
    with f.counting("%first", "%last", f.width) as start:
        for lane in range(f.width):
            # Spare lanes repeat a row, so that they cannot prolong an iteration.
            place = f.let(
                f"call i64 @llvm.smin(i64 {f.let(f'add i64 {start}, {lane}')}, i64 {final})"
            )
            f.do(f"store i64 {place}, ptr {f.address('%rows', lane, shared=True)}")
        with f.only_if(listed), f.counting(0, f.width) as each:
            slot = f.address("%rows", each, shared=True)
            entry = f.address("%list", f.let(f"load i64, ptr {slot}"), shared=True)
            f.do(f"store i64 {f.let(f'load i64, ptr {entry}')}, ptr {slot}")
        f.do(f"call void @solve({ARGUMENTS})")
    f.do(restore)
    return _busy_and_idle([*printer.routines, f.text()], printer.stretches), used


def _busy_and_idle(parts: list[str], stretches: Sequence[tuple[int, str]]) -> list[str]:
    """A module of the code that runs most often and, if the program is long, one of the rest."""
    busy, idle, lines = list(parts), list[str](), 0
    for _, text in sorted(stretches, key=lambda stretch: -stretch[0]):
        lines += text.count("\n")
        (busy if lines <= _MOST_OPTIMIZED_LINES else idle).append(text)
    if not idle:
        return ["".join(busy)]

    def declared(texts: Sequence[str]) -> list[str]:
        heads = (text.partition(" {\n")[0] for text in texts if text.startswith("define"))
        return [head.replace("define", "declare", 1) + "\n" for head in heads]

    return ["".join(busy + declared(idle)), "".join(idle + declared(busy))]


def _flush_subnormals(f: Function, processor: Processor) -> str:
    """Treat numbers below 10⁻³⁰⁸ as zero, as XLA does: they are a hundred times slower.

    Returns the instruction that undoes this.
    """
    if processor.triple.startswith("x86_64"):
        saved, changed = f.let("alloca i32"), f.let("alloca i32")
        f.do(f"call void @llvm.x86.sse.stmxcsr(ptr {saved})")
        flags = f.let(f"or i32 {f.let(f'load i32, ptr {saved}')}, {0x8040}")
        f.do(f"store i32 {flags}, ptr {changed}")
        f.do(f"call void @llvm.x86.sse.ldmxcsr(ptr {changed})")
        return f"call void @llvm.x86.sse.ldmxcsr(ptr {saved})"
    if processor.triple.startswith(("aarch64", "arm64")):
        saved = f.let("call i64 @llvm.aarch64.get.fpcr()")
        f.do(f"call void @llvm.aarch64.set.fpcr(i64 {f.let(f'or i64 {saved}, {1 << 24}')})")
        return f"call void @llvm.aarch64.set.fpcr(i64 {saved})"
    return ""


def assemble(modules: Sequence[str], processor: Processor) -> list[bytes]:
    """The graph is simplified already, so LLVM only chooses instructions and registers."""
    images = []
    for text, optimize in zip(modules, (True, False), strict=False):
        machine = _machine(processor, optimize)
        with llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
            module.triple, module.data_layout = machine.triple, str(machine.target_data)
            images.append(machine.emit_object(module))
    return images


@cache
def _machine(processor: Processor, optimize: bool) -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    # The older linker may put code and its constants more than 2 GB apart.
    model = ("pic", "small") if processor.has_jit_link else ("static", "jitdefault")
    target = llvm.Target.from_triple(processor.triple)
    return target.create_target_machine(processor.name, processor.features, int(optimize), *model)


@cache
def _linker() -> Any:
    """LLVM's JITLink, or None where llvmlite lacks it, as on Windows."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return llvm.create_lljit_compiler(use_jit_link=True)
    except RuntimeError:
        return None


def _load(images: Sequence[bytes]) -> tuple[Any, int]:
    """What keeps the code in memory, and the address of its `run`."""
    if host().has_jit_link:
        builder = llvm.JITLibraryBuilder().add_current_process()
        for image in images:
            builder.add_object_img(image)
        library = builder.export_symbol("run").link(_linker(), next(_library_numbers))
        return library, library["run"]
    # An engine takes over the machine that it is given, so that must be a new one.
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine.__wrapped__(host(), True))
    for image in images:
        engine.add_object_file(llvm.ObjectFileRef.from_data(image))
    engine.finalize_object()
    return engine, engine.get_function_address("run")


class Kernel:
    """`Code`, loaded and ready to run."""

    def __init__(self, code: Code) -> None:
        try:
            self._library, entry = _load(code.images)
        except RuntimeError as error:
            raise UnsupportedError(f"code that this system cannot load ({error})") from None
        self._entry, self._code = _Entry(entry), code
        self._least, self._most = (
            8 * (1 + share // (8 * code.work)) for share in (_LEAST_WORK, _MOST_WORK)
        )

    def __call__(
        self, shared: np.ndarray, arrays: Sequence[np.ndarray], rows: np.ndarray | None = None
    ) -> None:
        """Solve all rows, or the given ones. `arrays` are the inputs and then the outputs."""
        count = len(arrays[0] if rows is None else rows)
        if count >= _FEWEST_ROWS_TO_SORT and self._code.work >= _LEAST_WORK_TO_SORT * cores():
            rows = like_with_like(arrays[: self._code.inputs], rows)
        words = [address(shared)]
        for array in arrays:
            words += address(array), array.strides[0]
        described = struct.pack(f"{len(words)}q", *words)
        listed = None if rows is None else address(rows)

        def solve(first: int, last: int) -> None:
            self._entry(_scratch(self._code.memory), described, listed, first, last)

        share_out(solve, count, self._least, self._most)


def address(array: Any) -> int:
    flags = array.flags
    if flags.writeable and flags.c_contiguous and array.size:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # several times quicker
    return array.ctypes.data


def aligned(size: int) -> np.ndarray:
    """Bytes that suit SIMD, and that JAX can take over without copying them."""
    memory = np.empty(size + ALIGNMENT, np.uint8)
    start = -address(memory) % ALIGNMENT
    return memory[start : start + size]


def _scratch(size: int) -> int:
    """The address of this thread's working memory."""
    if getattr(_per_thread, "size", -1) < size:
        _per_thread.memory = aligned(size)
        _per_thread.size, _per_thread.address = size, address(_per_thread.memory)
    return _per_thread.address
