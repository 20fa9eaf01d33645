"""Which model a command takes, when its flags name only the fluids."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Option, echo

from jaxeos.errors import InputError

ModelFlag = Annotated[
    str | None,
    Option(
        "--model",
        help="mixture (any molecule), pcsaft, lfhb, cpa and so on, or a model's .toml file.",
        show_default="pcsaft for the fluids of Gross and Sadowski, else mixture",
    ),
]


def model_table(
    model: str | None, components: Sequence[str] | None, parameters: Sequence[str] | None
) -> dict[str, Any]:
    """The `[model]` table that the flags stand for. The choice is told on standard error."""
    keys = {"components": components, "parameters": parameters}
    table: dict[str, Any] = {key: list(value) for key, value in keys.items() if value}
    if model == "mixture" and parameters and len(parameters) == 1:
        table["parameters"] = parameters[0]  # a trained set, of which there is one
    if model is not None:
        echo(f"model: {model}", err=True)
        return {"file" if model.endswith(".toml") else "type": model, **table}
    if parameters or not components or _is_in_the_usual_sets(components):
        echo("model: pcsaft (--model chooses another)", err=True)
        return {"type": "pcsaft", **table}
    echo("model: mixture, the LFHB predicted from structures (--model chooses another)", err=True)
    return {"type": "mixture", **table}


def _is_in_the_usual_sets(components: Sequence[str]) -> bool:
    from jaxeos.parameters.model_files import model_from_table

    table = {"type": "pcsaft", "components": components, "parameters": ["gross2001", "gross2002"]}
    try:
        with warnings.catch_warnings(action="ignore"):  # The model that is taken gives its own.
            model_from_table(table, "", Path())
    except InputError:
        return False
    return True
