"""`Fit`: the fitted models, how well they fit, and how well their parameters are known."""

from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import pandas as pd

from jaxeos.errors import InputError
from jaxeos.fitting.loss import Linearized, Loss
from jaxeos.fitting.series import Series, symbol
from jaxeos.fitting.uncertainty import spread
from jaxeos.models.model import Model
from jaxeos.numerics.status import Outcome, Status
from jaxeos.parameters.model_files import save_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FitWarning(UserWarning):
    """A fit has ended, but there is something to know before its parameters are used."""


class Fit:
    """What `fit` returns. Printed, it is a report.

    Attributes:
        models: the models that were given, with the fitted parameters.
        parameters, standard_errors: by name, in SI units.
        undetermined: the names of the parameters that the data do not fix.
        loss: its final value.
        converged: whether the search ended at a minimum.
        steps: how many it took.
        failed: how many measurements the fitted model could not calculate.
    """

    def __init__(
        self, loss: Loss, coordinates: np.ndarray, at: Linearized, converged: bool, steps: int
    ) -> None:
        self._loss, self._coordinates, self._at = loss, coordinates, at
        self.models = loss.models(coordinates)
        self.parameters = {name: float(v) for name, v in loss.parameters(coordinates).items()}
        self.loss, self.converged, self.steps = float(at.costs.sum()), converged, steps
        self.failed = int(np.isnan(at.calculated).sum())

        used = at.jacobian.any(axis=1)
        points = loss._points[used]
        self._spread = spread(
            at.jacobian[used],
            at.residuals[used],
            points.groupby(["series", points["quantity"].map(symbol)]).ngroup().to_numpy(int),
            (points["is_stated"] * points["weight"]).to_numpy(float),
        )
        self._slopes = loss._free.slopes(coordinates)
        errors = self._spread.of(np.diag(self._slopes))
        self.standard_errors = dict(zip(loss.names, errors.tolist(), strict=True))
        sizes = np.abs(list(self.parameters.values()))
        sizes = np.maximum(sizes, self._slopes)
        self.undetermined = tuple(np.array(loss.names)[~(errors < sizes)].tolist())

    @property
    def model(self) -> Model:
        if len(self.models) > 1:
            raise InputError(f"this fit has {len(self.models)} models; take one from .models")
        return self.models[0]

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the parameters in SI units; NaN for one whose standard error is infinite."""
        known = np.isfinite(list(self.standard_errors.values()))
        slopes = np.where(known, self._slopes, np.nan)
        names = list(self.parameters)
        return pd.DataFrame(self._spread.covariance * np.outer(slopes, slopes), names, names)

    @property
    def correlations(self) -> pd.DataFrame:
        errors = np.sqrt(np.diag(self.covariance))
        return self.covariance / np.outer(errors, errors)

    @cached_property
    def points(self) -> pd.DataFrame:
        """Each measured number, with its conditions, the model's value and a status."""
        given, at = self._loss._points, self._at
        points = pd.concat(map(_described, self._loss._series), ignore_index=True)
        is_unexplained = np.isnan(at.calculated) & (at.outcomes == Outcome.OK)
        outcomes: Any = np.where(is_unexplained, Outcome.NO_SOLUTION, at.outcomes)
        return points.assign(
            **given[["quantity", "measured", "uncertainty", "weight"]],
            calculated=at.calculated,
            status=Status(outcomes).name,
        )

    @cached_property
    def deviations(self) -> pd.DataFrame:
        """For each data set and quantity: counts, and the deviations of what did not fail.

        `aad` is the mean absolute deviation in SI units. `aard_%`, `bias_%` and `max_%` are the
        mean absolute, the mean and the largest absolute deviation relative to the measured value.
        """
        points = self.points
        difference = points["calculated"] - points["measured"]
        percent = 100 * difference / points["measured"].abs().where(lambda size: size > 0)
        table = points.assign(
            quantity=points["quantity"].map(symbol),
            failed=difference.isna(),
            absolute=difference.abs(),
            percent=percent,
            size=percent.abs(),
        )
        summaries = {
            "points": ("failed", "size"),
            "failed": ("failed", "sum"),
            "weight": ("weight", "mean"),
            "aad": ("absolute", "mean"),
            "aard_%": ("size", "mean"),
            "bias_%": ("percent", "mean"),
            "max_%": ("size", "max"),
        }
        keys = ["source", "system", "kind", "quantity"]
        return table.groupby(keys, sort=False).agg(**summaries).reset_index()

    def to_frame(self) -> pd.DataFrame:
        """`points`, with a sweep's names for the conditions."""
        return self.points.rename(columns={"T": "T_K", "P": "P_Pa"})

    def predict(
        self, function: Callable[[Model], Any], model: Model | None = None
    ) -> tuple[Any, Any]:
        """`function(model)` and its standard error, from the parameters' covariance.

        `model` is the fitted one, or any other, which takes the fitted parameters that it has.
        """
        model = self.model if model is None else model
        free = self._loss._free

        def value(coordinates: Any) -> tuple[Any, Any]:
            result = function(free.apply(model, free.values(coordinates)))
            return result, result

        slopes, result = jax.jacfwd(value, has_aux=True)(self._coordinates)
        return result, jax.tree.map(lambda each: self._spread.of(np.asarray(each)), slopes)

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the fitted model as a file that `load_model` reads."""
        save_model(self.model, path, overwrite=overwrite)

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Each data set with the model's values, above its residuals."""
        from jaxeos.plots.fit import plot_fit
        from jaxeos.plots.style import save

        figure = plot_fit(self.points)
        if path is not None:
            save(figure, path)
        return figure

    def cautions(self) -> Iterator[str]:
        """What to know before using the parameters. `fit` gives each as a `FitWarning`."""
        if not self.converged:
            yield f"the fit stopped short of a minimum, after {self.steps} steps"
        if self.failed:
            failures = self.points[self.points["status"] != "ok"]
            counts = failures.groupby(["source", "status"], sort=False).size()
            where = "; ".join(f"{n} {status} in {source}" for (source, status), n in counts.items())
            yield f"{self.failed} of {len(self.points)} measurements failed: {where}"
        if self.undetermined:
            yield f"the data do not determine {', '.join(self.undetermined)}"
        free = self._loss._free
        on_bound = (self._coordinates <= free.lower) | (self._coordinates >= free.upper)
        if on_bound.any():
            yield f"a bound, not the data, fixes {', '.join(np.array(free.names)[on_bound])}"

    def __repr__(self) -> str:
        ending = "converged" if self.converged else "not converged"
        parameters = pd.DataFrame(
            {"value": self.parameters, "standard error": self.standard_errors}
        )
        formats = {"value": "{:.6g}".format, "standard error": "{:.2g}".format}
        sections = [
            f"{ending} after {self.steps} steps; loss {self.loss:.6g}",
            parameters.to_string(formatters=formats),
            self.deviations.drop(columns="kind").to_string(
                index=False, float_format="{:.3g}".format
            ),
            "\n".join(f"caution: {caution}" for caution in self.cautions()),
        ]
        return "\n\n".join(filter(None, sections))


def _described(series: Series) -> pd.DataFrame:
    """The source and the conditions of each of a series' points."""
    data, at, places = series.data, series.conditions, series.points["place"].to_numpy()
    present = np.flatnonzero(np.nansum(at.x.reshape(-1, at.x.shape[-1]), axis=0))
    if "gamma" in map(symbol, series.places):  # a solute may be at infinite dilution
        present = np.union1d(present, [int(name[5:]) - 1 for name in series.places])
    labels = {
        "source": data.source,
        "system": " + ".join(data.components[i] for i in present),
        "kind": data.kind,
        "row": series.points["row"].to_numpy(),
    }
    conditions = data.table.filter(regex=r"^(T|P|[xy]\d+)$").iloc[places].reset_index(drop=True)
    if data.kind == "solubility":  # The solute's fraction is what was measured.
        others = conditions.filter(regex=r"^x").drop(columns=list(series.places))
        solvent = others.div(others.sum(axis="columns"), axis="index")
        solvent.columns = [f"solvent{i + 1}" for i in range(solvent.shape[1])]
        conditions = conditions.filter(["T", "P"]).join(solvent)
    return pd.DataFrame(labels).join(conditions)
