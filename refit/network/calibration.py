"""The doubts of the constants, fitted so that intervals cover unseen measurements."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.flatten_util import ravel_pytree
from scipy import optimize, stats

from jaxeos.prediction.builders import pair_constants
from jaxeos.prediction.constants import OF_LATTICE, OF_PAIR
from jaxeos.prediction.sets import Species, TrainedSet
from jaxeos.prediction.uncertainty import DEGREES_OF_FREEDOM, doubts_of, energy_doubt
from refit.network.examples import Examples
from refit.network.phases import Constants
from refit.network.refinement import compare_all
from refit.network.residuals import Rows

_START = {
    "ln_pressure": np.array([0.5, 0.1, 0.04, 0.01]),
    "ln_volume": np.array([0.015, 0.002]),
    "xi": 0.003,
    "xi_slope": 0.005,
}
_EXPONENTS = {"unlikeness": 0.4, "novelty": 0.8, "fitted": -0.8}
# How much each kind of measurement counts. The fitted ones tell the doubts of what was fitted.
_UNSEEN = {
    "bubble": 3.0,
    "excess_enthalpy": 1.0,
    "limiting_gamma": 0.5,
    "compiled_gamma": 0.5,
    "solubility": 0.5,
    "vapor_pressure": 0.5,
    "density": 0.2,
}
_FITTED = {"bubble": 1.0, "excess_enthalpy": 0.5, "density": 0.2}
_LEVEL = 0.9


class _Errors(NamedTuple):
    residuals: np.ndarray
    slopes: tuple[np.ndarray, ...]  # in what each of `Doubts` is the error of
    evidence: tuple[Species, np.ndarray, np.ndarray]  # the first arguments of `doubts_of`
    shares: np.ndarray  # a system's rows share alike, and all sum to 1


def calibrate(
    trained: TrainedSet, species: Species, unseen: Examples, fitted: Examples
) -> dict[str, Any]:
    """By maximum likelihood; then all are scaled so that unseen bubble pressures are covered."""
    samples = [
        (weight, _errors(name, examples[name], trained, species))
        for examples, kinds in ((unseen, _UNSEEN), (fitted, _FITTED))
        for name, weight in kinds.items()
    ]
    start = {name: np.log(value) for name, value in _START.items()} | _EXPONENTS
    first, unflatten = ravel_pytree(start)

    def calibration(values: Any) -> dict[str, Any]:
        return {k: jnp.exp(v) if k in _START else v for k, v in unflatten(values).items()}

    @jax.jit
    @jax.value_and_grad
    def loss(values: jax.Array) -> jax.Array:
        total = 1e-3 * jnp.sum((values - first) ** 2)  # for a class that has few examples
        for weight, errors in samples:
            scales = _scales(errors, calibration(values))
            likelihood = jax.scipy.stats.t.logpdf(
                errors.residuals, DEGREES_OF_FREEDOM, scale=scales
            )
            total -= weight * errors.shares @ likelihood
        return total

    best = calibration(optimize.minimize(loss, first, jac=True, method="L-BFGS-B").x)
    bubbles = samples[0][1]
    ratios = np.abs(bubbles.residuals) / np.asarray(_scales(bubbles, best))
    reach = np.quantile(ratios, _LEVEL, weights=bubbles.shares, method="inverted_cdf")
    stretch = reach / stats.t.ppf((1 + _LEVEL) / 2, DEGREES_OF_FREEDOM)
    return {
        name: np.asarray(v * stretch if name in _START else v).tolist() for name, v in best.items()
    }


def _scales(errors: _Errors, calibration: dict[str, Any]) -> jax.Array:
    doubts = doubts_of(*errors.evidence, calibration)
    sizes = doubts.ln_pressure, doubts.ln_volume, doubts.xi[:, :1, 1], doubts.xi_slope[:, :1, 1]
    parts = (slope * size for slope, size in zip(errors.slopes, sizes, strict=True))
    return jnp.sqrt(sum(jnp.sum(part**2, axis=1) for part in parts) + 1e-12)


def _errors(name: str, table: pd.DataFrame, trained: TrainedSet, species: Species) -> _Errors:
    table = table[~table.is_relative & table.system.isin(table.system.unique()[:400])]
    if name == "bubble":
        name, table = "plain_bubble", table[table.x.between(0.001, 0.999)]
    table = table.groupby("system").head(12)
    rows = Rows.of(table)
    ends = np.stack([rows.first, rows.second], axis=1)
    both = species.take(ends)
    pairs, distances, is_fitted = pair_constants(species, ends, trained)
    for _ in range(3 if name == "plain_bubble" else 1):
        compared, slopes = compare_all(name, rows, Constants(both.constants, pairs))
        rows = rows._replace(partner=compared.partner)

    lattice = dict(zip(OF_LATTICE, np.moveaxis(both.constants, -1, 0), strict=False))
    by_ln = dict(
        zip(OF_LATTICE, np.moveaxis(both.constants * slopes.molecules, -1, 0), strict=False)
    )
    scales = (lattice[key] for key in ("molar_mass", "T_star", "P_star", "rho_star"))
    by_pair = slopes.pairs[:, :1, 1] + slopes.pairs[:, 1:, 0]
    shares = compared.is_sound / table.groupby("system")["T"].transform("size").to_numpy()
    return _Errors(
        compared.residual,
        (
            (by_ln["T_star"] + by_ln["P_star"]) * energy_doubt(1.0, *scales),
            by_ln["rho_star"] + by_ln["P_star"],
            *(by_pair[..., OF_PAIR.index(key)] for key in ("xi", "xi_slope")),
        ),
        (both, distances, is_fitted),
        shares / shares.sum(),
    )
