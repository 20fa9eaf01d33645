import os
import subprocess
import sys

import jax
import pytest

import jaxeos as je


def run(code):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    subprocess.run([sys.executable, "-c", code], check=True, env=clean)


@pytest.mark.parametrize(
    "imports",
    ["import jaxeos, jax", "import jax, jaxeos", "import jax; jax.numpy.ones(1); import jaxeos"],
)
def test_float64_whichever_is_imported_first(imports):
    run(f"{imports}; assert jax.numpy.ones(1).dtype == 'float64'")


def test_the_command_line_starts_without_the_heavy_libraries():
    heavy = {"jax", "numpy", "pandas", "matplotlib", "pint", "pydantic"}
    run(f"import sys, jaxeos.cli.main; assert not {heavy} & set(sys.modules)")


def test_no_public_name_starts_a_backend():
    code = "import jaxeos as je, jax; [getattr(je, name) for name in je.__all__]"
    run(f"{code}; jax.config.update('jax_num_cpu_devices', 3); assert jax.device_count() == 3")


def test_the_shipped_tables_are_read_in_any_locale(monkeypatch):
    for name, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(name, value)
    run(
        "import jaxeos as je; je.screening.solvents(); je.Solid('urea'); je.pcsaft('water');"
        "je.lfhb('ethanol'); je.mixture('water'); je.mixture('water', 'thermoml2026')"
    )


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(je, "bubble")


def test_importing_changes_no_other_setting_and_no_child_process():
    run(
        "import os; before = dict(os.environ); import jaxeos, jax; jaxeos.flash;"
        "assert not [name for name in os.environ.keys() - before if 'JAX' in name];"
        "assert jax.config.jax_compilation_cache_dir is None and jax.device_count() == 1"
    )


def test_a_user_who_turns_float64_off_is_told_when_calculating():
    run(
        "import os; os.environ['JAX_ENABLE_X64'] = '0'; import jaxeos as je, jax, pytest\n"
        "assert jax.numpy.ones(1).dtype == 'float32'\n"
        "with pytest.raises(je.InputError, match='float64'):\n"
        "    je.saturation(je.pcsaft('hexane'), T=300)"
    )


def test_a_call_under_float32_spoils_no_later_one():
    model = je.cpa("water")
    with jax.enable_x64(False), pytest.raises(je.InputError, match="float64"):
        je.state(model, T=300, density=1.0)
    assert je.state(model, T=300, density=1.0).P.dtype == "float64"
