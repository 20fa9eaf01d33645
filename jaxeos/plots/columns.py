"""How the profiles of a column are drawn."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxeos.plots.style import new_figure


def profiles(table: pd.DataFrame, components: Sequence[str]) -> Figure:
    """The top stage is at the top."""
    figure, (fractions, temperatures, flows) = new_figure(3, title=" + ".join(components))
    figure.set_size_inches(11, 5)
    for number, name in enumerate(components, 1):
        line = "-" if number <= 7 else "--"  # The colours repeat.
        fractions.plot(table[f"x{number}"], table.stage, line, label=name, clip_on=False)
    fractions.set(xlabel="mole fraction in the liquid", ylabel="stage", xlim=(0, 1))
    temperatures.plot(table.T_K, table.stage, "k.-")
    temperatures.set(xlabel="T (K)")
    for column, label in zip(table.columns[3:5], ("liquid", "vapour"), strict=True):
        flows.step(
            table[column], table.stage, where="pre" if label == "liquid" else "post", label=label
        )
    flows.set(xlabel="flow (mol/s)", xlim=(0, None))
    for stage in table.stage[table.second_fraction > 0] if "second_fraction" in table else ():
        fractions.axhspan(stage - 0.5, stage + 0.5, color="0.9", zorder=0, linewidth=0)
    for panel in (fractions, temperatures, flows):
        panel.set_ylim(len(table) + 0.5, 0.5)
        panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(handles=fractions.lines, loc="outside lower left", ncols=5, frameon=False)
    flows.legend(frameon=False)
    return figure
