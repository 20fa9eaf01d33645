import re
import warnings
from dataclasses import replace
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option, Typer, echo
from typer.core import TyperCommand
from typer.main import get_command

from jaxeos.cli.choosing import ModelFlag, model_table
from jaxeos.errors import InputError, InputWarning

MAX_POINTS = 10_000
_CONFIG_WORDS = re.compile(r"^calc: (?:(?:grid|model)[.:] ?)?")
_QUANTITY = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*(.*)")
_GIVEN = "conditions and options"


class Command(TyperCommand):
    """It has a flag for all that any calculation takes. Finding them imports JAX, so it waits."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = {flag.name: flag for flag in _flags()}
        self.params = [*(p for p in self.params if p.name not in flags), *flags.values()]
        rest = super().parse_args(ctx, args)
        ctx.meta[_GIVEN] = {name: text for name in flags if (text := ctx.params.pop(name, None))}
        return rest


def _flags() -> list[Any]:
    """One text for each condition and option, and any number of them for a composition."""
    from jaxeos.calculation.conditions import BY_MASS, UNITS
    from jaxeos.sweep.calculations import calculations

    known = calculations().values()
    single = {name: f"In {unit}." if unit else "By moles." for name, unit in UNITS.items()}
    for name, option in (item for each in known for item in each.options.items()):
        takers = ", ".join(each.name for each in known if name in each.options)
        single[name] = f"{option.help} For {takers}."
    repeated = {}
    for symbol in dict.fromkeys(each.composition for each in known if each.composition):
        takers = ", ".join(each.name for each in known if each.composition == symbol)
        repeated[symbol] = f"Mole fractions, for {takers}."
    repeated[BY_MASS] = "Mass fractions, in place of any of those."

    def declare() -> None:
        """Typer makes flags of a function's signature."""

    parameters = []
    for name, help in (single | repeated).items():
        spellings = [f"--{name.replace('_', '-')}", *[f"-{name}"] * (len(name) == 1)]
        declare.__annotations__[name] = kind = list[str] if name in repeated else str
        flag = Option(None, *spellings, help=help)
        parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=flag, annotation=kind))
    declare.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    program = Typer(add_completion=False)
    program.command()(declare)
    return get_command(program).params


def command(
    context: Context,
    calculation: Annotated[str, Argument(help="Such as state, bubble_point or flash.")],
    components: Annotated[
        list[str] | None, Argument(help="Names, CAS numbers or smiles:CCO.")
    ] = None,
    model: ModelFlag = None,
    parameters: Annotated[list[str] | None, Option(help="A library set or a file.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUES", help="A parameter of the model.")
    ] = None,
    column: Annotated[list[str] | None, Option(help="A further result: liquid.bonds.")] = None,
    csv: Annotated[bool, Option("--csv", help="Print CSV, with all digits.")] = False,
) -> None:
    """Print a small table of one calculation, with no config.

    Values are a number, a list (300,320) or START:STOP:POINTS. They are SI
    unless they have a unit, and one at the end holds for all: "20:80:7 degC".
    A composition is 0.2,0.8, or a binary's first fraction alone: 0:1:11.

    jaxeos calc saturation water --T "100 degC"

    jaxeos calc bubble_point ethanol hexane --P "1 atm" --x 0:1:11
    """
    from rich.console import Console

    from jaxeos.calculation.conditions import UNITS
    from jaxeos.calculation.results import aligned, text_of
    from jaxeos.cli.sweeping import notices
    from jaxeos.sweep.folder import without_formulas
    from jaxeos.sweep.plan import make_plan
    from jaxeos.sweep.request import explain

    flags = context.meta[_GIVEN]
    if re.fullmatch(r"\d{3},\d\d? ?K", T := flags.get("T", "")):
        doubt = f"--T {T!r} is a list of two temperatures; was {T.replace(',', '.')!r} meant?"
        warnings.warn(doubt, InputWarning, stacklevel=1)
    grid = {name: _values(flags.pop(name)) for name in UNITS if name in flags}
    options = {name: text for name, text in flags.items() if isinstance(text, str)}
    for setting in settings or ():
        name, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUES, not {setting!r}")
        grid[name.strip()] = _values(text)
    for symbol, texts in flags.items():
        if symbol not in options:
            grid |= _composition(symbol, texts)
    config = {"calculation": calculation, "columns": column or (), "grid": grid, **options}
    config["model"] = chosen = model_table(model, components, parameters)
    try:
        plan = make_plan(config, "calc", Path())
    except InputError as error:
        raise InputError(_CONFIG_WORDS.sub("", str(error))) from None
    if plan.size > MAX_POINTS:
        raise InputError(f"{plan.size:,} points are past {MAX_POINTS:,}; use `jaxeos sweep`")
    with notices(Console(stderr=True, highlight=False)):
        table, warning = _with_stability(plan, keep_columns=csv)
    if csv:
        echo(without_formulas(table).to_pandas().to_csv(index=False), nl=False)
        if warning:
            echo(f"warning: {warning}", err=True)
        return
    echo(f"{plan.request.name} of {next(iter(plan.models))} ({model or chosen['type']})")
    columns = [[name, *map(text_of, cells)] for name, cells in table.to_pydict().items()]
    echo("\n".join(aligned(columns)))
    for status in sorted(set(table["status"].to_pylist()) - {"ok"}):
        echo(f"{status}: {explain(status)}")
    if warning:
        echo(warning)


def _with_stability(plan: Any, keep_columns: bool) -> tuple[Any, str]:
    """The plan's table and, if a point that is ok would split, a column and a sentence for that."""
    import numpy as np

    from jaxeos.calculation.results import not_stable

    request, rows = plan.request, range(plan.size)
    path = request.calculation.layout.stability
    if not path or len(next(iter(plan.models.values())).components) == 1:
        return plan.compute(rows), ""
    attributes = tuple(dict.fromkeys([*request.attributes, path]))
    table = replace(plan, request=replace(request, attributes=attributes)).compute(rows)
    column = path.replace(".", "_")
    unstable = (np.array(table["status"].to_pylist()) == "ok") & ~table[column].to_numpy()
    if path not in request.attributes and (keep_columns or not unstable.any()):
        table = table.drop_columns(column)
    return table, not_stable(unstable) * bool(unstable.any())


def _values(text: str) -> Any:
    """The axis of a config that a flag's text stands for."""
    is_span = ":" in text
    entries = [entry.strip() for entry in text.split(":" if is_span else ",")]
    parts = [_QUANTITY.fullmatch(entry) for entry in entries]
    if not all(parts) or (is_span and not (len(parts) == 3 and parts[2] and parts[2][1].isdigit())):
        raise InputError(f"expected a number, a list or START:STOP:POINTS, not {text!r}")
    pairs = [part.groups() for part in parts if part]
    last_unit = next((unit for _, unit in reversed(pairs) if unit), "")
    values = [f"{number} {unit or last_unit}".strip() for number, unit in pairs]
    return (
        {"start": values[0], "stop": values[1], "points": int(pairs[2][0])} if is_span else values
    )


def _composition(symbol: str, texts: list[str]) -> dict[str, Any]:
    rows = [_values(text) for text in texts]
    if len(rows) == 1 and isinstance(rows[0], dict):
        return {f"{symbol}1": rows[0]}
    if all(len(row) == 1 for row in rows):
        return {f"{symbol}1": [row[0] for row in rows]}
    return {symbol: rows}
