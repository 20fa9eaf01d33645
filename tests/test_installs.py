"""What a user installs: the wheel, and the ends of the ranges of versions that it allows."""

import json
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
UV = sys.executable, "-m", "uv"


def run(*command, **variables):
    done = subprocess.run(
        list(map(str, command)),
        cwd=ROOT,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_wheel_holds_its_tables_and_a_notice_for_each(tmp_path):
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        files = wheel.namelist()
        (path,) = (name for name in files if name.endswith(".dist-info/licenses/NOTICE.md"))
        notice = wheel.read(path).decode()
    tables = [p for p in (ROOT / "jaxeos").rglob("*") if p.suffix in (".npz", ".toml", ".tsv")]
    assert len(tables) > 10
    assert [p for p in tables if p.relative_to(ROOT).as_posix() not in files] == []
    assert [p for p in tables if f"`{p.name}`" not in notice] == []
    for source in ("FeOs", "thermopack", "chemicals"):
        assert f"{source}: Copyright" in notice


def pythons():
    """Those at hand that the project allows, the oldest first. uv does not look in pyenv's."""
    folders = (Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")) / "versions").glob(
        "*/bin"
    )
    path = os.pathsep.join([os.environ["PATH"], *map(str, folders)])
    listed = run(*UV, "python", "list", "--only-installed", "--output-format", "json", PATH=path)
    allowed = Requirement(f"python{PROJECT['requires-python']}").specifier
    usual = [
        each
        for each in json.loads(listed)
        if each["version"] in allowed
        and "shims" not in Path(each["path"]).parts  # pyenv's run only the version that is chosen
        and (each["implementation"], each["variant"]) == ("cpython", "default")
    ]
    return [each["path"] for each in sorted(usual, key=lambda each: Version(each["version"]))]


def installed(venv):
    listed = json.loads(run(*UV, "pip", "list", "--python", venv, "--format", "json"))
    return {each["name"].lower().replace("_", "-"): Version(each["version"]) for each in listed}


@pytest.mark.validation
@pytest.mark.parametrize("end", ["oldest", "newest"])
def test_the_readme_and_the_quick_tests_run_at_each_end(end, tmp_path):
    venv = tmp_path / "venv"
    run(*UV, "venv", venv, "--python", pythons()[0 if end == "oldest" else -1])
    install = *UV, "pip", "install", "--python", venv, "--editable"
    run(*install, ".", "--resolution", "lowest-direct" if end == "oldest" else "highest")
    before = installed(venv)
    # The peers among the dev tools would otherwise bring newer versions with them.
    held = tmp_path / "held.txt"
    names = (Requirement(each).name for each in PROJECT["dependencies"])
    held.write_text("".join(f"{name}=={before[name]}\n" for name in names))
    dev = PROJECT["optional-dependencies"]["dev"]
    tools = [each for each in dev if not each.startswith(("jaxeos", "import-linter"))]
    run(*install, ".[cluster]", *tools, "--constraint", held)
    versions = installed(venv)
    for requirement in map(Requirement, PROJECT["dependencies"]):
        print(requirement.name, versions[requirement.name])
        assert versions[requirement.name] == before[requirement.name]
        floors = [Version(each.version) for each in requirement.specifier if each.operator == ">="]
        if end == "oldest" and floors:
            assert versions[requirement.name] == floors[0], requirement

    cache = {"JAXEOS_CACHE_DIR": str(tmp_path / "cache")}
    run(venv / "bin" / "pytest", "tests/test_docs.py::test_examples_run[README.md]", **cache)
    (command,) = re.findall(r"^jaxeos screen .*", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert "triethyl phosphate" in run("sh", "-c", f"{venv}/bin/{command}", **cache)
    run("make", "quick", f"VENV={venv}", "--old-file", venv / "installed-dev", **cache)
