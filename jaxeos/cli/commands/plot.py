from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, echo

from jaxeos.cli.choosing import ModelFlag, model_table
from jaxeos.errors import InputError, closest_spelling, unknown

DIAGRAMS = (
    "saturation",
    "pxy",
    "txy",
    "liquid_liquid",
    "solid_liquid",
    "envelope",
    "ternary",
    "residue_curves",
)
_SPECIAL_POINTS = (
    "critical",
    "azeotrope",
    "three_phase",
    "eutectic",
    "monotectic",
    "transition",
    "unstable node",
    "saddle",
    "stable node",
)


def command(
    diagram: Annotated[str, Argument(help=f"One of {', '.join(DIAGRAMS)}.")],
    components: Annotated[
        list[str] | None, Argument(help="Names, CAS numbers or smiles:CCO.")
    ] = None,
    model: ModelFlag = None,
    parameters: Annotated[list[str] | None, Option(help="A library set or a file.")] = None,
    T: Annotated[str | None, Option("--T", "-T", help="A temperature, or LOW:HIGH.")] = None,
    P: Annotated[str | None, Option("--P", "-P", help="A pressure, or LOW:HIGH.")] = None,
    z: Annotated[
        str | None, Option("--z", "-z", help="An envelope's mole fractions: 0.2,0.8.")
    ] = None,
    basis: Annotated[str | None, Option(help="Fractions by mole, or by mass.")] = None,
    solids: Annotated[
        list[str] | None,
        Option("--solid", help="A crystal: NAME, or 'NAME; melting_T=80 degC'. Repeatable."),
    ] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter of the model.")
    ] = None,
    out: Annotated[
        list[Path] | None,
        Option("--out", "-o", help="A picture or a .csv table.", show_default="DIAGRAM.png"),
    ] = None,
) -> None:
    """Draw a phase diagram, and save its figure or its table.

    Values are SI unless they have a unit, and one at the end holds for both
    ends of a range: "20:80 degC".

    jaxeos plot txy ethanol hexane --P "1 atm" --out txy.png --out txy.csv

    jaxeos plot envelope butane hexane --z 0.3,0.7
    """
    if (diagram := closest_spelling(diagram, DIAGRAMS)) not in DIAGRAMS:
        raise InputError(unknown("diagram", diagram, DIAGRAMS))

    from rich.console import Console

    from jaxeos import diagrams
    from jaxeos.cli.sweeping import notices
    from jaxeos.plots.style import check_names

    function = getattr(diagrams, diagram)
    given = {"T": _condition(T, "K"), "P": _condition(P, "Pa"), "z": _fractions(z), "basis": basis}
    given["solids"] = solids or None
    options = {name: value for name, value in given.items() if value is not None}
    accepted = signature(function).parameters
    for name in given:
        if name in options and name not in accepted:
            raise InputError(f"the {diagram} diagram takes no --{name.replace('solids', 'solid')}")
        if name not in options and name in accepted and accepted[name].default is Parameter.empty:
            raise InputError(f"the {diagram} diagram needs --{name}")
    paths = out or [Path(f"{diagram}.png")]
    check_names(paths)

    built = _model(model, components, parameters, settings or [])
    with notices(Console(stderr=True, highlight=False)):
        result = function(built, **options)
    table = result.table
    points = table[table.kind.isin(_SPECIAL_POINTS)]
    if table.empty:
        echo("there is no phase boundary at these conditions")
    elif len(points):
        shown = points.drop(columns=["branch", "line"], errors="ignore").dropna(axis=1, how="all")
        echo(shown.to_string(index=False, float_format="{:.6g}".format, na_rep=""))
    for path in paths:
        echo(f"wrote {result.save(path)}")


def _model(name: str | None, components: Any, parameters: Any, settings: list[str]) -> Any:
    from jaxeos.parameters.model_files import model_from_table
    from jaxeos.parameters.varied import about_to_set
    from jaxeos.sweep.variables import Variables

    if bad := [setting for setting in settings if "=" not in setting]:
        raise InputError(f"--set takes NAME=VALUE, not {bad[0]!r}")
    texts = dict(setting.split("=", 1) for setting in settings)
    try:
        with about_to_set(texts):
            model = model_from_table(model_table(name, components, parameters), "plot", Path())
    except InputError as error:
        raise InputError(str(error).removeprefix("plot: ").removeprefix("model.")) from None
    for parameter, text in texts.items():
        parameter = model.parameter_name(parameter.strip())
        model = model.replace({parameter: Variables((), None, [model]).read(parameter, text)})
    return model


def _condition(text: str | None, unit: str) -> Any:
    """A number, or the ends of a range."""
    from jaxeos.cli.commands.calc import _values
    from jaxeos.units import quantity

    if text is None:
        return None
    if text.count(":") > 1 or "," in text:
        raise InputError(f"expected a number or LOW:HIGH, not {text!r}")
    try:
        entries = _values(text.replace(":", ","))
    except InputError:
        raise InputError(f"expected a number or LOW:HIGH, not {text!r}") from None
    values = tuple(quantity(entry, unit) for entry in entries)
    return values if len(values) == 2 else values[0]


def _fractions(text: str | None) -> list[float] | None:
    """A binary's may be given by the first alone."""
    from jaxeos.units import quantity

    if text is None:
        return None
    values = [quantity(entry, "") for entry in text.split(",")]
    return values if len(values) > 1 else [values[0], 1 - values[0]]
