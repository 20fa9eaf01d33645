"""`jaxeos spectrum`: resolve an infrared spectrum, or turn a series into bond fractions."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxeos.errors import InputError

if TYPE_CHECKING:
    from jaxeos.spectroscopy.bands import Band


def command(
    file: Annotated[
        Path, typer.Argument(help="A spectrum (two-column text or JCAMP-DX), or a series (.toml).")
    ],
    plot: Annotated[Path | None, typer.Option(help="Draw the resolved bands in this file.")] = None,
    solvent: Annotated[Path | None, typer.Option(help="The pure solvent's spectrum.")] = None,
    band: Annotated[
        list[str] | None,
        typer.Option(help="KIND:CENTER:WIDTH in 1/cm, in place of the three OH bands. Repeatable."),
    ] = None,
    shape: Annotated[
        str | None, typer.Option(help="lorentzian (the default), gaussian or voigt.")
    ] = None,
    window: Annotated[
        tuple[float, float] | None, typer.Option(help="The range to fit; 3100 3750 by default.")
    ] = None,
    baseline: Annotated[
        int | None, typer.Option(help="The degree of the baseline; 1 by default.")
    ] = None,
    ordinate: Annotated[
        str | None, typer.Option(help="absorbance or transmittance, if the files do not say.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(help="The decimal mark, '.' or ',', if the files leave it open.")
    ] = None,
    block: Annotated[
        str | None, typer.Option(help="Which of a JCAMP-DX file's spectra: its number or title.")
    ] = None,
) -> None:
    """Resolve the OH stretch into bands, or turn a dilution series into bond fractions.

    Prints CSV: a spectrum's bands in 1/cm, or a series' table, which `jaxeos fit` reads.
    """
    from dataclasses import replace

    from jaxeos.spectroscopy import infrared
    from jaxeos.spectroscopy.bands import OH_BANDS, OH_WINDOW

    if file.suffix.lower() == ".toml":
        options = solvent, band, shape, window, baseline, ordinate, decimal, block
        if any(option is not None for option in options):
            raise InputError(f"a series takes no option but --plot; set the others in {file.name}")
        result = infrared.analyze_series(file)
        for kind, value, uncertainty in result.extinction.itertuples(index=False):
            typer.echo(f"{kind}: extinction {value:.6g} ± {uncertainty:.4g} m/mol", err=True)
        typer.echo(f"scatter of the concentrations: {result.scatter:.2%}", err=True)
        resolutions, table = result.resolutions, result.data.to_csv(labelled=True)
    else:
        bands = [_band(text) for text in band] if band else OH_BANDS
        resolution = infrared.resolve_bands(
            infrared.read_spectrum(file, ordinate=ordinate, decimal=decimal, block=block),
            [replace(each, shape=shape or each.shape) for each in bands],
            solvent=infrared.read_spectrum(solvent, ordinate=ordinate, decimal=decimal)
            if solvent
            else None,
            window=window or OH_WINDOW,
            baseline=1 if baseline is None else baseline,
        )
        resolutions = (resolution,)
        table = resolution.table.to_csv(index=False, float_format="%.6g", lineterminator="\n")
    if plot:
        from jaxeos.plots.style import save
        from jaxeos.spectroscopy.figures import plot_bands

        save(plot_bands(*resolutions), plot)
    typer.echo(table, nl=False)


def _band(text: str) -> "Band":
    from jaxeos.spectroscopy.bands import Band
    from jaxeos.units import quantity

    kind, *numbers = text.split(":")
    if len(numbers) != 2 or not kind.isidentifier():
        raise InputError(f"expected a band such as 'free:3645:20', not {text!r}")
    return Band(kind, quantity(numbers[0], "1/cm"), quantity(numbers[1], "1/cm"))
