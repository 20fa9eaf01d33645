from inspect import signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, echo

from jaxeos.errors import InputError, closest_spelling, unknown

# Each question, and what it is asked about.
QUESTIONS = {
    "dissolve": "SOLID",
    "crystallize": "SOLID",
    "antisolvent": "SOLID SOLVENT",
    "extract": "SOLUTE CARRIER",
    "entrain": "FIRST SECOND",
}


def command(
    question: Annotated[str, Argument(help=f"One of {', '.join(QUESTIONS)}.")],
    molecules: Annotated[
        list[str] | None, Argument(help="Names, CAS numbers or smiles:… of what it is about.")
    ] = None,
    T: Annotated[
        str | None, Option("--T", "-T", help="A temperature; to crystallize, COLD:HOT.")
    ] = None,
    P: Annotated[str | None, Option("--P", "-P", help="A pressure.", show_default="1 atm")] = None,
    solvent: Annotated[
        list[str] | None, Option(help="A solvent to try, in place of the built-in list.")
    ] = None,
    solvents: Annotated[
        Path | None, Option(help="A list, table or workbook of names, CAS numbers or SMILES.")
    ] = None,
    pairs: Annotated[bool, Option("--pairs", help="Try every two solvents too.")] = False,
    melting_T: Annotated[str | None, Option("--melting-T", help="The solid's.")] = None,
    fusion_enthalpy: Annotated[str | None, Option(help="The solid's, as '27 kJ/mol'.")] = None,
    fusion_cp: Annotated[str | None, Option(help="The liquid's less the solid's.")] = None,
    least_g_kg: Annotated[
        float | None, Option(help="To crystallize: the least useful solubility when hot.")
    ] = None,
    most_g_kg: Annotated[
        float | None, Option(help="To crystallize: the greatest useful solubility when hot.")
    ] = None,
    boiling_T: Annotated[
        str | None, Option("--boiling-T", help="Only solvents that boil within LOW:HIGH.")
    ] = None,
    ich_class: Annotated[
        int | None, Option(help="Only solvents of ICH class 3; or with 2, of that too.")
    ] = None,
    parameters: Annotated[
        str | None, Option(help="A trained set, or a model of your own as .toml.")
    ] = None,
    fraction: Annotated[
        float | None, Option(help="To extract: the solute's mass fraction in the feed.")
    ] = None,
    ratio: Annotated[
        float | None, Option(help="To extract or entrain: kg of solvent for each kg of feed.")
    ] = None,
    top: Annotated[int, Option(min=1, help="How many rows to print.")] = 20,
    out: Annotated[
        list[Path] | None, Option("--out", "-o", help="The whole table as .csv, or a picture.")
    ] = None,
) -> None:
    """Rank solvents: to dissolve, crystallise or extract, or to break an azeotrope.

    Values are SI unless they have a unit. A solid's melting point and
    enthalpy are looked up unless they are given.

    jaxeos screen dissolve "benzoic acid" --T "25 degC" --out solvents.csv

    jaxeos screen crystallize "benzoic acid" --T "5:60 degC" --pairs

    jaxeos screen antisolvent "benzoic acid" ethanol

    jaxeos screen extract "acetic acid" water --out extraction.png

    jaxeos screen entrain ethanol water
    """
    question = closest_spelling(question, QUESTIONS).replace("crystallise", "crystallize")
    if question not in QUESTIONS:
        raise InputError(unknown("question", question, QUESTIONS))
    about: list[Any] = list(molecules or ())
    if len(about) != len(QUESTIONS[question].split()):
        usage = f"jaxeos screen {question} {QUESTIONS[question]}"
        raise InputError(f"expected `{usage}`; a name with a space in it needs quotes")

    from rich.console import Console

    from jaxeos import screening
    from jaxeos.cli.commands.plot import _condition
    from jaxeos.cli.sweeping import notices
    from jaxeos.plots.style import check_names
    from jaxeos.properties.solids import Solid
    from jaxeos.separations.screening.solvent_lists import read_solvents

    function = getattr(screening, question)
    options = _given(
        T=_condition(T, "K"),
        P=_condition(P, "Pa"),
        pairs=pairs or None,
        least_g_kg=least_g_kg,
        most_g_kg=most_g_kg,
        boiling_T=_condition(boiling_T, "K"),
        ich_class=ich_class,
        parameters=parameters,
        fraction=fraction,
        ratio=ratio,
    )
    constants = _given(melting_T=melting_T, fusion_enthalpy=fusion_enthalpy, fusion_cp=fusion_cp)
    accepted = signature(function).parameters
    for name in [*options, *(() if "solid" in accepted else constants)]:
        if name not in accepted:
            raise InputError(f"{question} takes no --{name.replace('_', '-')}")
    check_names(out or ())
    if "solid" in accepted:
        about[0] = Solid(about[0], **constants)
    listed = [*(solvent or ()), *(read_solvents(solvents) if solvents else ())]

    with notices(Console(stderr=True, highlight=False)):
        ranking = function(*about, solvents=listed or None, **options)
    echo(ranking.text(top))
    for path in out or ():
        echo(f"wrote {ranking.save(path)}")


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
