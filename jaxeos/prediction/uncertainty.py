"""How far a prediction may be off: the uncertainties of a model's constants, and `interval`."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from jaxeos.errors import InputError
from jaxeos.models.adjustments import ERRORS
from jaxeos.models.constants import R
from jaxeos.models.equation_of_state import EquationOfState
from jaxeos.models.fields import CONSTANT
from jaxeos.models.model import Model
from jaxeos.numerics.rows import PerRow, is_per_row
from jaxeos.prediction.constants import namespace
from jaxeos.prediction.sets import Species

# The errors follow Student's t distribution, whose tails are heavy with so few as these.
DEGREES_OF_FREEDOM = 3

# Near the boiling point, ln P falls by about this much for each segment when ln ε* rises by one.
_PRESSURE_BY_ENERGY = 1.25
# The scale of ln P's error at `ONLY_AN_ISOMER`. The network cannot tell cis from trans, whose
# vapour pressures may differ by a factor of three; and it has an error of its own.
_BETWEEN_ISOMERS = 0.6
# Past so many constants of one kind, they are moved together, with orthogonal patterns of signs.
_MOST_MOVES = 8


class Uncertainties(eqx.Module):
    """The scales of the constants' errors."""

    ln_pressure: jax.Array = eqx.field(metadata=CONSTANT)  # of each pure component's
    ln_volume: jax.Array = eqx.field(metadata=CONSTANT)
    xi: jax.Array = eqx.field(metadata=CONSTANT)
    xi_slope: jax.Array = eqx.field(metadata=CONSTANT)


class PredictedFluid(EquationOfState):
    """An equation of state that knows how well its constants are known. No equation uses that."""

    uncertainties: Uncertainties
    # By how many scales of their errors a crystal's estimated melting point and entropy are moved.
    fusion_errors: jax.Array = eqx.field(metadata=CONSTANT)


class Interval(NamedTuple):
    low: Any
    high: Any


def uncertainties_of(
    species: Species, distances: Any, is_fitted: Any, calibration: Mapping[str, Any]
) -> Uncertainties:
    """For mixtures of these `species`, whose pairs have these `distances` between embeddings.

    That of a pair grows as its molecules are more unlike and less measured, unless it was fitted.
    """
    xp = namespace(dict(calibration))
    novelty = (1 + species.pairs_measured) ** -0.5
    novelty = novelty[..., :, None] + novelty[..., None, :]
    ln_size = calibration["unlikeness"] * np.log(distances + 0.1)
    ln_size += xp.where(is_fitted, calibration["fitted"], calibration["novelty"] * novelty)
    of_pairs = xp.exp(ln_size) * (distances > 0)
    return Uncertainties(
        xp.append(xp.asarray(calibration["ln_pressure"]), _BETWEEN_ISOMERS)[
            species.pressure_evidence
        ],
        xp.asarray(calibration["ln_volume"])[species.density_evidence],
        calibration["xi"] * of_pairs,
        calibration["xi_slope"] * of_pairs,
    )


def energy_uncertainty(
    ln_pressure: Any, molar_mass: Any, T_star: Any, P_star: Any, rho_star: Any
) -> Any:
    """The error of ln ε* that makes this error of a vapour pressure."""
    segments = molar_mass * P_star / (R * T_star * rho_star)
    return ln_pressure / (_PRESSURE_BY_ENERGY * segments)


def interval(function: Callable[[Model], Any], model: Model, level: float = 0.9) -> Interval:
    """The range in which a measurement of `function(model)` lies, with the probability `level`.

    `model` comes from `je.mixture` or `je.mixtures`, and `function` returns an array, or a tuple or
    dict of them. It is called with each uncertain constant moved up and down, 19 times in all for a
    binary, and the changes add as independent errors do. Where it has no answer the range is NaN.
    """
    from scipy.special import stdtrit

    if not callable(function):
        raise InputError("interval takes a function of the model first, and then the model")
    if not isinstance(getattr(model, "fluid", None), PredictedFluid):
        raise InputError(
            "only a model from je.mixture or je.mixtures knows how far it may be off, "
            f"not {model!r:.80}"
        )
    if not isinstance(level, float) or not 0 < level < 1:
        raise InputError(f"level is a probability between 0 and 1, such as 0.9, not {level!r}")
    reach = float(stdtrit(DEGREES_OF_FREEDOM, (1 + level) / 2))
    central = function(model)
    if any(
        np.dtype(getattr(leaf, "dtype", type(leaf))).kind not in "fi"
        for leaf in jax.tree.leaves(central)
    ):
        raise InputError("the function must return numbers, such as a result's `.P`")
    moved = [
        function(_moved(model, name, sign * reach * pattern))
        for name, pattern in _moves(len(model.components))
        for sign in (1, -1)
    ]
    ranges = jax.tree.map(_range, central, *moved)
    return jax.tree.transpose(
        jax.tree.structure(central), jax.tree.structure(Interval(0, 0)), ranges
    )


def _moves(count: int) -> Iterator[tuple[str, np.ndarray]]:
    """Which uncertainty, and by what share of it each component or pair moves."""
    for name in ("ln_pressure", "ln_volume"):
        yield from ((name, pattern) for pattern in _patterns(count))
    for name in ("xi", "xi_slope"):
        for pattern in _patterns(count * (count - 1) // 2):
            upper = np.zeros((count, count))
            upper[np.triu_indices(count, 1)] = pattern
            yield name, upper + upper.T
    yield from (("fusion_errors", pattern) for pattern in np.eye(2))
    yield ERRORS, np.ones(())


def _patterns(count: int) -> np.ndarray:
    """Rows whose squared effects sum to those of `count` independent errors, or nearly so."""
    from scipy.linalg import hadamard

    if count <= _MOST_MOVES:
        return np.eye(count)
    signs = np.random.default_rng(0).choice([-1, 1], count)
    return hadamard(_MOST_MOVES)[:, np.arange(count) % _MOST_MOVES] * signs / _MOST_MOVES**0.5


def _moved(model: Model, name: str, shares: np.ndarray) -> Model:
    """A molecule's energy and volume change at a fixed number of segments."""
    if name == ERRORS:
        return model.replace({name: shares})
    fluid = jax.tree.map(
        lambda a: a.values if is_per_row(a) else a, model.fluid, is_leaf=is_per_row
    )
    if name == "fusion_errors":
        errors = fluid.fusion_errors + shares
        errors = PerRow(errors) if model.shape else errors
        return model.with_fluid(eqx.tree_at(lambda each: each.fusion_errors, model.fluid, errors))
    lattice, change = fluid.reference, getattr(fluid.uncertainties, name) * shares
    exp = namespace(change, lattice).exp
    if name == "ln_pressure":
        scales = lattice.molar_mass, lattice.T_star, lattice.P_star, lattice.rho_star
        factor = exp(energy_uncertainty(change, *scales))
        values = {"T_star": lattice.T_star * factor, "P_star": lattice.P_star * factor}
    elif name == "ln_volume":
        values = {
            "rho_star": lattice.rho_star * exp(change),
            "P_star": lattice.P_star * exp(change),
        }
    else:
        values = {name: getattr(lattice, name) + change}
    moved = eqx.tree_at(
        lambda fluid: [getattr(fluid.reference, field) for field in values],
        model.fluid,
        [PerRow(value) if model.shape else value for value in values.values()],
    )
    return model.with_fluid(moved)


def _range(central: Any, *moved: Any) -> Interval:
    """`moved` comes in opposite pairs. A result that stays positive is treated in its logarithm."""
    xp = namespace(central, moved)
    central, results = xp.asarray(central, float), xp.stack([xp.asarray(m, float) for m in moved])
    with np.errstate(all="ignore"):
        is_positive = (central > 0) & ~(results <= 0).any(axis=0)
        changes = xp.where(is_positive, xp.log(results / central), results - central)
        up, down = changes[::2], changes[1::2]
        # Where one move of a pair has no answer, it mirrors the other.
        up, down = xp.where(xp.isnan(up), -down, up), xp.where(xp.isnan(down), -up, down)
        above = xp.linalg.norm(xp.maximum(xp.maximum(up, down), 0.0), axis=0)
        below = xp.linalg.norm(xp.minimum(xp.minimum(up, down), 0.0), axis=0)
        return Interval(
            xp.where(is_positive, central * xp.exp(-below), central - below)[()],
            xp.where(is_positive, central * xp.exp(above), central + above)[()],
        )
