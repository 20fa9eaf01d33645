"""A fit that is declared in a TOML file."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from jaxeos.data import Data, read_data
from jaxeos.errors import InputError, unknown
from jaxeos.fitting.result import Fit
from jaxeos.fitting.run import fit
from jaxeos.fitting.series import weighted
from jaxeos.parameters.model_files import model_from_table
from jaxeos.parameters.varied import about_to_set
from jaxeos.properties.solids import read_solid
from jaxeos.schema import Schema, read_toml, validate


def _short_for(key: str) -> BeforeValidator:
    return BeforeValidator(lambda value: value if isinstance(value, dict) else {key: value})


class _Source(Schema):
    file: str
    weight: float = Field(default=1.0, ge=0)
    components: list[str] | None = None
    sets: list[int] | None = None
    decimal: Literal[".", ","] | None = None
    ignore: list[str] = []


class _Optimizer(Schema):
    name: str
    learning_rate: float | None = Field(default=None, gt=0)


class _Config(Schema):
    version: Literal[1] = 1
    model: dict[str, Any]
    mixtures: list[Annotated[dict[str, Any], _short_for("components")]] = [{}]
    data: list[Annotated[_Source, _short_for("file")]] = Field(min_length=1)
    free: list[str | list[str]] = Field(min_length=1)
    bounds: dict[str, tuple[Annotated[float, Field(allow_inf_nan=True)], ...]] = {}
    start: dict[str, float] = {}
    weights: dict[str, float] = {}
    uncertainties: bool = True
    loss: Literal["squares", "huber", "soft_l1", "cauchy"] = "squares"
    optimizer: _Optimizer | None = None
    starts: int | None = Field(default=None, ge=1)
    max_steps: int | None = Field(default=None, ge=0)
    seed: int = Field(default=0, ge=0)
    solids: list[str | dict[str, Any]] = []


def fit_config(path: Path, data_folder: Path | None = None) -> Fit:
    """Run the fit of a config. Data files are sought beside it, and then in `data_folder`."""
    config = validate(_Config, read_toml(path), str(path))
    free = [
        name for entry in config.free for name in ([entry] if isinstance(entry, str) else entry)
    ]
    with about_to_set(free):
        tables = (config.model | mixture for mixture in config.mixtures)
        models = [model_from_table(table, str(path), path.parent) for table in tables]
    data = [_read(source, path.parent, data_folder) for source in config.data]
    options = config.model_dump(exclude={"version", "model", "mixtures", "data", "optimizer"})
    try:
        options["solids"] = [read_solid(declared) for declared in config.solids]
        return fit(models, data, optimizer=_optimizer(config.optimizer), **options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(source: _Source, folder: Path, other_folder: Path | None) -> Data:
    path = folder / Path(source.file).expanduser()
    if other_folder and not path.exists():
        path = other_folder / source.file
    data = read_data(path, **source.model_dump(exclude={"file", "weight"}))
    return Data(weighted(each, source.weight) for each in data)


def _optimizer(chosen: _Optimizer | None) -> Any:
    if chosen is None:
        return None
    import optax

    # optax keeps its optimizers in one module, apart from the pieces that they are made of.
    home = optax.adam.__module__
    known = {name: f for name, f in vars(optax).items() if getattr(f, "__module__", "") == home}
    if chosen.name not in known:
        raise InputError(f"optimizer.name: {unknown('optimizer', chosen.name, known)}")
    try:
        return known[chosen.name](**chosen.model_dump(exclude={"name"}, exclude_none=True))
    except TypeError as error:
        raise InputError(f"optimizer: {error}") from None
