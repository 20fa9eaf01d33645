"""Infrared spectra with their resolved bands."""

import math
from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxeos.plots.style import COLORS, new_figure
from jaxeos.spectroscopy.resolution import Resolution


def plot_bands(*resolutions: Resolution) -> Figure:
    """A panel for each spectrum: the net absorbance, the bands, their sum and the residual."""
    columns = min(len(resolutions), 3)
    figure, panels = new_figure(columns, math.ceil(len(resolutions) / columns))
    for panel, resolution in zip(panels, resolutions, strict=False):
        _draw(panel, resolution)
    for panel in panels[len(resolutions) :]:
        panel.remove()
    return figure


def _draw(panel: Axes, resolution: Resolution) -> None:
    wavenumber, net = resolution.net.wavenumber, resolution.net.absorbance
    panel.plot(wavenumber, net, ".", color="0.6", markersize=3, label="net spectrum")
    for band, curve, color in zip(resolution.bands, resolution.curves, cycle(COLORS)):
        label = f"{band.kind}, {band.center:.0f} cm⁻¹"
        panel.fill_between(wavenumber, curve, facecolor=(color, 0.25), edgecolor=color, label=label)
    panel.plot(wavenumber, resolution.curves.sum(axis=0), "k", linewidth=1, label="sum of bands")
    offset = 0.05 * net.max() + 1.5 * abs(resolution.residual).max()
    lowered = resolution.residual - offset
    panel.plot(wavenumber, lowered, color="0.35", linewidth=0.6, label="residual, lowered")
    panel.set(xlabel="Wavenumber / cm⁻¹", ylabel="Absorbance", xlim=wavenumber[[-1, 0]])
    panel.set_title(resolution.net.source, parse_math=False)
    panel.legend(frameon=False, fontsize="small", loc="upper right")
