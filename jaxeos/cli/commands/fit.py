"""`jaxeos fit`: fit parameters to measurements, as a config declares."""

import re
import warnings
from pathlib import Path
from typing import Annotated

import typer

from jaxeos.errors import InputError


def command(
    config: Annotated[Path, typer.Argument(help="A TOML file with a model, data and free names.")],
    out: Annotated[
        Path | None,
        typer.Option(help="A folder for the results; NAME_fit, after the config, by default."),
    ] = None,
    data: Annotated[
        Path | None, typer.Option(help="A folder with the data files that are not by the config.")
    ] = None,
    overwrite: Annotated[bool, typer.Option(help="Replace the results of an earlier fit.")] = False,
) -> None:
    """Fit parameters to measurements, and print a report.

    Writes the model as a file, tables of parameters, deviations and points, and a plot.
    """
    import pandas as pd

    from jaxeos.data.dataset import csv_text
    from jaxeos.fitting import FitWarning
    from jaxeos.fitting.config import fit_config
    from jaxeos.parameters.model_files import save_model

    out = out or Path(f"{config.stem}_fit")
    if not overwrite and any(out.glob("*")):
        raise InputError(f"{out} is not empty; choose another --out, or pass --overwrite")
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # the report has them
        result = fit_config(config, data)
    typer.echo(result)

    out.mkdir(parents=True, exist_ok=True)
    names = [re.sub(r"[^\w+,-]", "_", "+".join(model.components)) for model in result.models]
    for place, (name, model) in enumerate(zip(names, result.models, strict=True), 1):
        name = f"{name}_{place}" if names.count(name) > 1 else name
        save_model(model, out / f"{name if len(names) > 1 else 'model'}.toml", overwrite=True)
    parameters = pd.DataFrame({"value": result.parameters, "error": result.standard_errors})
    tables = {
        "parameters": parameters.join(result.correlations).reset_index(names="name"),
        "deviations": result.deviations,
        "points": result.points,
    }
    for name, table in tables.items():
        (out / f"{name}.csv").write_text(csv_text(table), encoding="utf-8")
    result.plot(out / "fit.png")
    typer.echo(f"\nThe model, its tables and fit.png are in {out}", err=True)
