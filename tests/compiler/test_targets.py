"""Code for processors other than this one. No GPU is needed, and none is used."""

import ctypes
import logging
import shutil
import subprocess
from functools import cache, partial
from uuid import uuid4

import jax
import llvmlite.binding as llvm
import numpy as np
import pytest
from jax.experimental.buffer_callback import buffer_callback
from numpy.testing import assert_allclose

import jaxeos as je
from jaxeos.compiler import cpu, gpu
from jaxeos.compiler.printer import Printer
from jaxeos.compiler.program import Program
from jaxeos.numerics import accelerators, points, sharding
from jaxeos.numerics.batches import run_on_cpu

MODEL = je.pcsaft("hexane")
MAPPED = (False, True)
RANDOM = np.random.default_rng(0)
INPUTS = RANDOM.uniform(0.1, 1, (18, 18)), RANDOM.uniform(0.1, 1, 21)


@pytest.fixture
def program():
    shapes = [jax.ShapeDtypeStruct(shape, float) for shape in ((18, 18), ())]
    return Program("a test", accelerators._every_kind_of_step, shapes, object())


@cache
def expected():
    return list(jax.jit(jax.vmap(accelerators._every_kind_of_step, (None, 0)))(*INPUTS))


def assert_all_close(found, wanted):
    jax.tree.map(partial(assert_allclose, rtol=1e-10), found, wanted)


@pytest.mark.skipif("+avx2" not in cpu.host().features, reason="needs an x86 with AVX2")
@pytest.mark.parametrize("name", ["haswell", "x86-64"])
def test_older_processors_give_the_same(program, name, monkeypatch):
    older = cpu.host()._replace(name=name, features="")
    monkeypatch.setattr(cpu, "host", lambda: older)
    assert_all_close(run_on_cpu((program,), MAPPED, *INPUTS), expected())


def test_hastily_compiled_code_gives_the_same(program, monkeypatch):
    monkeypatch.setenv("JAXEOS_CACHE_DIR", "")
    monkeypatch.setattr(cpu, "_MOST_OPTIMIZED_LINES", 0)
    assert_all_close(run_on_cpu((program,), MAPPED, *INPUTS), expected())


def test_code_is_loaded_without_jitlink_as_on_windows(program, monkeypatch):
    def refuse(**_):
        raise RuntimeError("JITLink is not supported on this platform")

    monkeypatch.setattr(llvm, "create_lljit_compiler", refuse)
    for name in ("_linker", "host"):
        monkeypatch.setattr(cpu, name, cache(getattr(cpu, name).__wrapped__))
    assert_all_close(run_on_cpu((program,), MAPPED, *INPUTS), expected())
    assert program.kernel(MAPPED)
    assert not cpu.host().has_jit_link


@pytest.mark.parametrize(
    ("triple", "magic"),
    [("aarch64-linux-gnu", b"\x7fELF"), ("arm64-apple-darwin", b"\xcf\xfa\xed\xfe")],
)
def test_it_compiles_for_arm(program, triple, magic):
    processor = cpu.Processor(triple, "generic", "+neon")
    modules, _ = cpu.source(Printer(program.jaxpr, MAPPED, processor.lanes, False), processor)
    assert cpu.assemble(modules, processor)[0].startswith(magic)


@pytest.mark.skipif(not shutil.which("ptxas"), reason="needs NVIDIA's ptxas")
def test_nvidias_assembler_takes_the_kernels_for_an_a100(program, tmp_path):
    for ptx in program.ptx(MAPPED)[:2]:
        assert ptx.count(".entry") == 1
        assert ".func" not in ptx
        (tmp_path / "run.ptx").write_text(ptx)
        subprocess.run(["ptxas", "-arch=sm_80", "run.ptx"], cwd=tmp_path, check=True)


def test_a_gradient_lowers_for_cuda_as_kernels_with_no_call_to_the_host():
    slope = jax.jit(jax.grad(lambda T: je.state(MODEL, T=T, density=10.0).P.sum()))
    text = slope.trace(np.ones(8)).lower(lowering_platforms=("cuda",)).as_text()
    calls = [line for line in text.splitlines() if "custom_call" in line]
    assert calls
    assert all("__gpu$xla.gpu.ptx" in call for call in calls)


@pytest.fixture
def simulated_gpu(monkeypatch):
    """The GPU's own LLVM IR, compiled for this CPU and run a thread at a time."""
    monkeypatch.setenv("JAXEOS_CACHE_DIR", "")
    libraries = []

    def launch(text, blocks, threads, inputs, outputs):
        text = text.replace("ptx_kernel ", "") + "@ctaid = global i32 0\n@tid = global i32 0\n"
        for name in ("ctaid", "tid"):
            text = text.replace(
                f"call i32 @llvm.nvvm.read.ptx.sreg.{name}.x()", f"load i32, ptr @{name}"
            )
        module = llvm.parse_assembly(text)
        gpu.flatten(module, cpu._machine(cpu.host(), True))
        builder = llvm.JITLibraryBuilder().add_object_img(*cpu.assemble([str(module)], cpu.host()))
        for name in ("run", "ctaid", "tid"):
            builder.export_symbol(name)
        libraries.append(library := builder.add_current_process().link(cpu._linker(), uuid4()))

        def run(_, results, *arguments):
            arrays = [np.asarray(each) for each in (*arguments, *results)]
            kernel = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arrays))(library["run"])
            block, thread = (ctypes.c_int32.from_address(library[n]) for n in ("ctaid", "tid"))
            for block.value, thread.value in np.ndindex(blocks, threads):
                kernel(*[array.ctypes.data for array in arrays])

        return buffer_callback(run, list(outputs))(*inputs)

    monkeypatch.setattr(gpu, "assemble", lambda text: text)
    monkeypatch.setattr(gpu, "launch", launch)


def test_the_self_test_passes_on_the_gpus_logic(simulated_gpu):
    assert accelerators.passes_self_test()


@pytest.mark.plain_jax
def test_a_gpu_that_skips_loops_falls_back(simulated_gpu, monkeypatch, caplog):
    monkeypatch.setattr(gpu, "assemble", lambda text: text.replace("fcmp une", "fcmp false"))
    assert not accelerators.passes_self_test()
    assert "fails its self-test here (wrong numbers)" in caplog.text


@pytest.mark.plain_jax
def test_a_device_that_cannot_run_ptx_falls_back(caplog):
    with caplog.at_level(logging.WARNING, "jaxeos"):
        assert jax.default_backend() == "gpu" or not accelerators.passes_self_test()


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="needs a device that cannot run PTX")
@pytest.mark.parametrize("when", ["on trial", "at work"])
@pytest.mark.plain_jax
def test_a_launch_that_fails_after_the_self_test_falls_back(program, when, monkeypatch, caplog):
    def bind(*arguments, solvers, mapped):
        return accelerators.call_from_cuda(solvers, mapped, *arguments)

    monkeypatch.setattr(accelerators, "kernels_work", lambda: True)
    monkeypatch.setattr(accelerators, "_on_a_gpu", lambda: when == "on trial")
    assert_all_close(sharding.run_on_devices(bind, (program,), MAPPED, *INPUTS), expected())
    assert "the GPU could not launch the kernel of a test" in caplog.text


def test_the_gpus_logic_finds_the_cpus_densities(simulated_gpu, monkeypatch):
    """Some of these need the second solver, and some have no root."""
    T, P = np.meshgrid(np.linspace(250, 600, 15), np.geomspace(1e3, 1e8, 10))
    call = partial(je.state, MODEL, T=T, P=P, phase="vapor")
    on_cpu = call()
    assert {"ok", "no_vapor_root"} == set(on_cpu.status.name.flat)

    def bind(*arguments, solvers, mapped):
        return accelerators.call_from_cuda(solvers, mapped, *arguments)

    for run in (
        partial(sharding.run_on_devices, bind),
        lambda solvers, mapped, *a: jax.jit(partial(bind, solvers=solvers, mapped=mapped))(*a),
    ):
        points._programs.cache_clear()
        monkeypatch.setattr(points, "run_on_cpu", run)
        monkeypatch.setattr(points, "to_jax", list)
        found = call()
        assert (found.status == on_cpu.status).all()
        assert_all_close(found.density, on_cpu.density)
    points._programs.cache_clear()


def test_what_is_exported_needs_no_jaxeos():
    def pressure(T):
        return je.state(MODEL, T=T, density=10.0).P

    T = np.array([300.0, 400.0])
    exported = jax.export.export(jax.jit(pressure))(T)
    assert "custom_call" not in exported.mlir_module()
    assert_all_close(exported.call(T), pressure(T))
