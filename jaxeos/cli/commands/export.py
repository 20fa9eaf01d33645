from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

from jaxeos.cli.choosing import ModelFlag, model_table
from jaxeos.errors import InputError


def command(
    out: Annotated[
        list[Path],
        Option("--out", "-o", help="Ending in .inp, .ipd, .xml, .json or .csv; .toml is our own."),
    ],
    components: Annotated[
        list[str] | None, Argument(help="Names, CAS numbers or smiles:CCO.")
    ] = None,
    model: ModelFlag = None,
    parameters: Annotated[list[str] | None, Option(help="A library set or a file.")] = None,
    P: Annotated[
        str | None, Option("--P", "-P", help="At which it boils.", show_default="1 atm")
    ] = None,
    T: Annotated[str | None, Option("--T", "-T", help="In place of that, LOW:HIGH.")] = None,
    uniquac: Annotated[bool, Option("--uniquac", help="Fit UNIQUAC, not NRTL.")] = False,
    format: Annotated[
        str | None, Option(help="aspen, chemsep, dwsim, thermo or clapeyron, whatever the name.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace files that exist.")] = False,
) -> None:
    """Fit NRTL or UNIQUAC to a model, and write its pairs for a simulator.

    A model that is of that kind already is written as it is.

    jaxeos export water ethanol "ethyl acetate" --P "1 atm" --out pairs.inp
    """
    from rich.console import Console

    import jaxeos as je
    from jaxeos.cli.commands.plot import _condition
    from jaxeos.cli.sweeping import notices
    from jaxeos.parameters.export import writer_for
    from jaxeos.parameters.model_files import model_from_table

    is_own = [path.suffix.lower() == ".toml" and not format for path in out]
    for path, own in zip(out, is_own, strict=True):
        if not own:
            writer_for(path, format)
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists; pass --overwrite to replace it")
    with notices(Console(stderr=True, highlight=False)):
        chosen = model_from_table(model_table(model, components, parameters), "export", Path())
        if (chosen.declaration or {}).get("type") not in (["uniquac"] + ["nrtl"] * (not uniquac)):
            chosen = (je.to_uniquac if uniquac else je.to_nrtl)(
                chosen,
                T=_condition(T, "K"),
                P=_condition(P, "Pa") if P or T else "1 atm",
                constant_energies=format == "chemsep" or any(p.suffix == ".ipd" for p in out),
            )
        echo(chosen)
        for path, own in zip(out, is_own, strict=True):
            if own:
                je.save_model(chosen, path, overwrite=overwrite)
            else:
                je.export(chosen, path, format=format, overwrite=overwrite)
            echo(f"wrote {path}")
