"""A function of one point, which is traced and compiled only when the cache does not have it."""

import logging
import pickle
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, cached_property
from typing import Any

import jax
import llvmlite
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from jaxeos.compiler import cache as disk
from jaxeos.compiler import cpu, gpu, identity
from jaxeos.compiler.graph import UnsupportedError
from jaxeos.compiler.printer import Printer

log = logging.getLogger("jaxeos")

# For each input, whether it has a row for each point or is shared by all.
Mapped = tuple[bool, ...]

_PATIENCE_SECONDS = 2.0
# Each is a node of the graph, and this many take half a minute: `je.mixture` of 100 components.
_MOST_INPUTS = 100_000
_one_at_a_time = threading.RLock()


class Program:
    """`function` takes arrays like `inputs`, and returns a pytree of arrays.

    Its `origin` is all that the function was made from. Where that is the package's own code, it is
    the key to the cache, and a new process traces nothing.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        inputs: Sequence[jax.ShapeDtypeStruct],
        origin: Any,
    ) -> None:
        self.name, self.function, self.inputs, self.origin = name, function, inputs, origin
        self.identity = identity.identify(origin, [(each.shape, each.dtype) for each in inputs])
        self._made: dict[Any, Any] = {}

    def __repr__(self) -> str:
        return self.name

    @cached_property
    def _traced(self) -> tuple[ClosedJaxpr, Any]:
        with jax.enable_x64(True), self._announced():
            return jax.make_jaxpr(self.function, return_shape=True)(*self.inputs)

    @property
    def jaxpr(self) -> ClosedJaxpr:
        return self._traced[0]

    @cached_property
    def _results(self) -> tuple[list[jax.ShapeDtypeStruct], Any]:
        def trace() -> Any:
            results = self._traced[1]
            shapes = [(leaf.shape, leaf.dtype) for leaf in jax.tree.leaves(results)]
            return shapes, jax.tree.map(lambda _: 0, results)

        leaves, skeleton = self._remembered(trace, "results")
        return [jax.ShapeDtypeStruct(*leaf) for leaf in leaves], jax.tree.structure(skeleton)

    @property
    def outputs(self) -> list[jax.ShapeDtypeStruct]:
        return self._results[0]

    @property
    def structure(self) -> Any:
        """Of the pytree whose leaves are the outputs."""
        return self._results[1]

    def outputs_for(self, rows: int) -> list[jax.ShapeDtypeStruct]:
        return [jax.ShapeDtypeStruct((rows, *out.shape), out.dtype) for out in self.outputs]

    # The ways to run it. The first two are None if it holds what the compiler does not know.

    def kernel(self, mapped: Mapped) -> cpu.Kernel | None:
        def load() -> cpu.Kernel:
            details = mapped, cpu.host(), llvmlite.__version__
            return cpu.Kernel(self._remembered(lambda: self._for_cpu(mapped), *details))

        return self._once(("cpu", mapped), load)

    def ptx(self, mapped: Mapped) -> gpu.Code | None:
        details = "cuda", mapped, llvmlite.__version__
        return self._once(
            ("cuda", mapped), lambda: self._remembered(lambda: self._for_gpu(mapped), *details)
        )

    def give_up_ptx(self, mapped: Mapped, error: Exception) -> bool:
        """Use plain JAX from now on, for the kernel has failed. False if there was none in use."""
        if not self._made.get(("cuda", mapped)):
            return False
        self._made["cuda", mapped] = None
        cause = str(error).partition("\n")[0]
        warn_of_plain_jax(f"the GPU could not launch the kernel of {self.name} ({cause})")
        return True

    def vmapped(self, mapped: Mapped) -> Callable[..., list[jax.Array]]:
        axes = [0 if is_mapped else None for is_mapped in mapped]
        return self._once(mapped, lambda: jax.jit(jax.vmap(jaxpr_as_fun(self.jaxpr), axes)))

    def jitted(self) -> Callable[..., list[jax.Array]]:
        """Plain JAX for one point."""
        return self._once("one point", lambda: jax.jit(jaxpr_as_fun(self.jaxpr)))

    def _once(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self._made:
            with _one_at_a_time:
                try:
                    if key not in self._made:
                        self._made[key] = make()
                except UnsupportedError as cause:
                    warn_of_plain_jax(f"this calculation uses {cause}")
                    self._made[key] = None
        return self._made[key]

    def _remembered(self, make: Callable[[], Any], *details: Any) -> Any:
        """`make()`, or what it gave in an earlier process."""
        if not self.identity:
            return make()
        key = disk.key(self.identity, *details)
        if (found := disk.load(key)) is None:
            found = make()
            if identity.is_current():
                with suppress(pickle.PicklingError, AttributeError, TypeError):
                    disk.store(key, found)
        return found

    def _announced(self) -> Any:
        """A named function is traced only to be compiled. Another's code may be on disk."""
        return _explaining_the_wait() if self.identity else nullcontext()

    def _printer(self, mapped: Mapped, lanes: int, inline: bool) -> Printer:
        if (numbers := sum(each.size for each in self.inputs)) > _MOST_INPUTS:
            raise UnsupportedError(f"{numbers:,} numbers, where {_MOST_INPUTS:,} are the limit")
        return Printer(self.jaxpr, mapped, lanes, inline)

    def _for_cpu(self, mapped: Mapped) -> cpu.Code:
        processor = cpu.host()
        with self._announced():
            printer = self._printer(mapped, processor.lanes, inline=False)
        modules, memory = cpu.source(printer, processor)
        # The text is a key too, which serves a user's own model and outlasts an upgrade.
        key = disk.key(*modules, processor, llvmlite.__version__)
        if (images := disk.load(key)) is None:
            log.info("compiling %s", self.name)
            with _explaining_the_wait():
                images = cpu.assemble(modules, processor)
            disk.store(key, images)
        return cpu.Code(images, memory, printer.layout.work(), sum(mapped))

    def _for_gpu(self, mapped: Mapped) -> gpu.Code:
        log.info("compiling %s for a GPU", self.name)
        own = [each for each, is_mapped in zip(self.inputs, mapped, strict=True) if is_mapped]
        with _explaining_the_wait():
            printer = self._printer(mapped, 1, inline=True)
            return gpu.generate(printer, [each.size for each in (*own, *self.outputs)])


# Programs with the same inputs and outputs, of which the last is an outcome; the quickest first.
Solvers = tuple[Program, ...]


def warn_of_plain_jax(cause: str) -> None:
    log.warning("%s, so it runs as plain JAX, which can be a hundred times slower", cause)


@contextmanager
def _explaining_the_wait() -> Iterator[None]:
    notice = threading.Timer(_PATIENCE_SECONDS, _explain_the_wait)
    notice.start()
    try:
        yield
    finally:
        notice.cancel()


@cache
def _explain_the_wait() -> None:
    log.warning("jaxeos is compiling, as it does once for each calculation and shape of model")
