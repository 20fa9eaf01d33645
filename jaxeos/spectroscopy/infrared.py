"""The public names of infrared spectroscopy."""

from typing import TYPE_CHECKING

from jaxeos.spectroscopy.bands import Band, predict_spectrum
from jaxeos.spectroscopy.dilution import Sample, bond_fractions
from jaxeos.spectroscopy.resolution import Resolution, resolve_bands
from jaxeos.spectroscopy.series_file import analyze_series
from jaxeos.spectroscopy.spectrum import Spectrum, read_spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "Band",
    "Sample",
    "Spectrum",
    "analyze_series",
    "bond_fractions",
    "plot_bands",
    "predict_spectrum",
    "read_spectrum",
    "resolve_bands",
]


def plot_bands(*resolutions: Resolution) -> "Figure":
    """A panel for each spectrum: the net absorbance, the bands, their sum and the residual."""
    from jaxeos.spectroscopy import figures  # Matplotlib is slow to import.

    return figures.plot_bands(*resolutions)
