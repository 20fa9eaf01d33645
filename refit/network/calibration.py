"""The uncertainties of the constants, fitted so that intervals cover unseen measurements."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.flatten_util import ravel_pytree
from scipy import optimize, stats

from jaxeos.prediction.builders import pair_constants
from jaxeos.prediction.constants import SCALES
from jaxeos.prediction.sets import Species, TrainedSet
from jaxeos.prediction.uncertainty import DEGREES_OF_FREEDOM, energy_uncertainty, uncertainties_of
from refit.network.comparison import compare_all, with_partners_found
from refit.network.examples import Examples
from refit.network.phases import Constants
from refit.network.residuals import Rows

_START = {
    "ln_pressure": np.array([0.5, 0.1, 0.04, 0.01]),
    "ln_volume": np.array([0.015, 0.002]),
    "xi": 0.003,
    "xi_slope": 0.005,
}
_EXPONENTS = {"unlikeness": 0.4, "novelty": 0.8, "fitted": -0.8}
# How much each kind of measurement counts. The fitted ones tell how sure a fit is.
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
# The likelihood gives the trends, and this weight on a miss of the level gives the size.
_COVERAGE_WEIGHT = 30.0


class _Errors(NamedTuple):
    residuals: np.ndarray
    slopes: tuple[np.ndarray, ...]  # in what each of `Uncertainties` is the error of
    evidence: tuple[Species, np.ndarray, np.ndarray]  # the first arguments of `uncertainties_of`
    shares: np.ndarray  # a system's rows share alike, and all sum to 1


def calibrate(
    trained: TrainedSet, species: Species, unseen: Examples, fitted: Examples
) -> dict[str, Any]:
    """By maximum likelihood, while new pairs and new molecules are each covered as promised."""
    samples = [
        (weight, _errors(name, table, trained, species))
        for examples, kinds in ((unseen, _UNSEEN), (fitted, _FITTED))
        for name, weight in kinds.items()
        for _, table in examples[name].groupby("is_new")
    ]
    reach = stats.t.ppf((1 + _LEVEL) / 2, DEGREES_OF_FREEDOM)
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
            margins = jnp.log(reach * scales / (np.abs(errors.residuals) + 1e-9))
            miss = errors.shares @ jax.nn.sigmoid(6 * margins) - _LEVEL
            total += weight * (_COVERAGE_WEIGHT * miss**2 - errors.shares @ likelihood)
        return total

    best = calibration(optimize.minimize(loss, first, jac=True, method="L-BFGS-B").x)
    return {name: np.asarray(value).tolist() for name, value in best.items()}


def _scales(errors: _Errors, calibration: dict[str, Any]) -> jax.Array:
    uncertainties = uncertainties_of(*errors.evidence, calibration)
    sizes = (
        uncertainties.ln_pressure,
        uncertainties.ln_volume,
        uncertainties.xi,
        uncertainties.xi_slope,
    )
    parts = (slope * size for slope, size in zip(errors.slopes, sizes, strict=True))
    return jnp.sqrt(sum(jnp.sum(part.reshape(len(part), -1) ** 2, 1) for part in parts) + 1e-12)


def _errors(name: str, table: pd.DataFrame, trained: TrainedSet, species: Species) -> _Errors:
    if name == "solubility":
        table = table[table.is_tied]
    if name == "bubble":
        name, table = "plain_bubble", table[table.x.between(0.001, 0.999)]
    table = table[table.system.isin(table.system.unique()[:400])].groupby("system").head(12)
    rows = Rows.of(name, table)
    both = species.take(rows.ends)
    pairs, distances, is_fitted = pair_constants(species, rows.ends, trained)
    constants = Constants(both.constants, pairs)
    compared, slopes = compare_all(name, with_partners_found(name, rows, constants), constants)

    lattice, by_ln = (
        dict(zip(SCALES, np.moveaxis(each, -1, 0), strict=False))
        for each in (both.constants, both.constants * slopes.molecules)
    )
    scales = (lattice[key] for key in ("molar_mass", "T_star", "P_star", "rho_star"))
    by_pair = dict(zip(trained.form.of_pair, np.moveaxis(slopes.pairs, -1, 0), strict=True))
    shares = compared.is_sound / table.groupby("system")["T"].transform("size").to_numpy()
    return _Errors(
        compared.residual,
        (
            (by_ln["T_star"] + by_ln["P_star"]) * energy_uncertainty(1.0, *scales),
            by_ln["rho_star"] + by_ln["P_star"],
            *(np.triu(by_pair[key] + by_pair[key].mT) for key in ("xi", "xi_slope")),
        ),
        (both, distances, is_fitted),
        shares / shares.sum(),
    )
