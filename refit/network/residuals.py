"""How far each kind of example is from the model, and the slopes of that in the constants.

No flash is needed. Phases are solved at the measured T, P and x, and a residual says how far they
are from equilibrium, in terms that are nearly those of the score.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxeos.models.constants import R
from jaxeos.prediction.constants import namespace
from refit.network import phases
from refit.network.phases import Conditions, Constants, Seen

_DENSE = -0.6  # the logit of the packing above which a phase is a liquid
_SMALLEST_GAP = 0.3  # in Z, between a vapour and its liquid; it vanishes at a critical point
_NEARBY = 0.15  # in the logit of x
_LEAST_STABILITY = 0.04  # of ∂ ln(a₁/a₂)/∂ ln(x₁/x₂), which is 1 if ideal and 0 on the spinodal


class Rows(NamedTuple):
    """The columns of `examples`, as arrays."""

    first: Any
    second: Any
    T: Any
    P: Any
    x: Any
    value: Any
    trust: Any
    partner: Any
    is_tied: Any
    is_relative: Any
    saturation1: Any
    saturation2: Any

    @classmethod
    def of(cls, examples: pd.DataFrame) -> "Rows":
        return cls(*(examples[name].to_numpy(copy=True) for name in cls._fields))

    def take(self, at: Any) -> "Rows":
        return Rows(*(column[at] for column in self))


class Phase(NamedTuple):
    """A solved phase. A vapour that has no root is replaced by the ideal gas."""

    ln_f: jax.Array  # ln(f/x), by component and row
    enthalpy: jax.Array
    ln_density: jax.Array
    Z: jax.Array
    converged: jax.Array
    is_dense: jax.Array


class Compared(NamedTuple):
    residual: Any
    is_sound: Any
    partner: Any  # a better estimate


class Kind(NamedTuple):
    phases: Callable[[Rows], list[tuple[Any, Any, bool]]]  # P, x and whether it is a liquid
    compare: Callable[..., Compared]
    scale: float  # a residual that is usual for a good model


def _vapor_pressure(rows: Rows, liquid: Phase, vapor: Phase) -> Compared:
    residual = (liquid.ln_f[0] - vapor.ln_f[0]) / _gap(liquid, vapor)
    return Compared(residual, liquid.is_dense, rows.partner)


def _density(rows: Rows, fluid: Phase) -> Compared:
    residual = fluid.ln_density - jnp.log(rows.value)
    return Compared(residual, fluid.converged & (jnp.abs(residual) < 1), rows.partner)


def _enthalpy(rows: Rows, liquid: Phase) -> Compared:
    return Compared(liquid.enthalpy / rows.value - 1, liquid.is_dense, rows.partner)


def _bubble(rows: Rows, liquid: Phase, vapor: Phase, *pure: Phase) -> Compared:
    """ln Σ K x, which is stationary in the vapour's composition, over its slope in ln P.

    Given the `pure` liquids and vapours at their measured vapour pressures, their errors are taken
    out. The pair's constants then need not make up for them while the network is still learning.
    """
    ln_y = jnp.log(_both(rows.x)) + liquid.ln_f - vapor.ln_f
    if pure:
        errors = [
            jnp.where((P > 0) & own.is_dense, own.ln_f[k] - over.ln_f[k], 0.0)
            for k, (P, own, over) in enumerate(
                zip(_saturations(rows), pure[:2], pure[2:], strict=True)
            )
        ]
        ln_y -= jnp.stack(errors)
    ln_sum = jax.nn.logsumexp(ln_y, axis=0)
    y = jnp.exp(ln_y[0] - ln_sum)
    if pure:
        return Compared(ln_sum / _gap(liquid, vapor), liquid.is_dense, y)
    is_distinct = vapor.converged & (
        jnp.abs(liquid.ln_density - vapor.ln_density) + jnp.abs(rows.x - rows.partner) > 0.05
    )
    is_sound = liquid.converged & is_distinct
    # A vapour that has merged with its liquid starts again, from the ideal gas over that liquid.
    ideal = jax.nn.softmax(jnp.log(_both(rows.x)) + liquid.ln_f, axis=0)[0]
    return Compared(ln_sum / _gap(liquid, vapor), is_sound, jnp.where(is_sound, y, ideal))


def _excess_enthalpy(rows: Rows, mixed: Phase, first: Phase, second: Phase) -> Compared:
    excess = mixed.enthalpy - rows.x * first.enthalpy - (1 - rows.x) * second.enthalpy
    # Large heats are measured and predicted less closely, and would drown the others.
    residual = (excess - rows.value) / jnp.sqrt(1 + jnp.abs(rows.value) / 2000)
    return Compared(residual, mixed.is_dense & first.is_dense & second.is_dense, rows.partner)


def _activity(rows: Rows, mixed: Phase, pure: Phase) -> Compared:
    residual = mixed.ln_f[0] - pure.ln_f[0] - rows.value
    return Compared(residual, mixed.is_dense & pure.is_dense, rows.partner)


def _two_liquids(rows: Rows, liquid: Phase, other: Phase) -> Compared:
    """The other liquid's distance from the tangent plane, which is zero at saturation."""
    x, w = _both(rows.x), _both(rows.partner)
    ln_w = jnp.log(x) + liquid.ln_f - other.ln_f
    distance = jnp.sum(w * (jnp.log(w) - ln_w), axis=0)
    better = jnp.clip(jax.nn.softmax(ln_w, axis=0)[0], 1e-9, 1 - 1e-9)
    better = jnp.where(jnp.abs(better - rows.x) > 0.2, better, jnp.where(rows.x < 0.5, 0.98, 0.02))
    residual = distance / jnp.maximum(jnp.abs(rows.x - rows.partner), 0.35) ** 2
    is_sound = liquid.is_dense & other.is_dense
    return Compared(residual, is_sound, jnp.where(rows.is_tied, rows.partner, better))


def _one_liquid(rows: Rows, poorer: Phase, richer: Phase) -> Compared:
    change = richer.ln_f - poorer.ln_f
    stability = 1 + (change[0] - change[1]) / (2 * _NEARBY)
    residual = jnp.maximum(_LEAST_STABILITY - stability, 0.0)
    return Compared(residual, poorer.is_dense & richer.is_dense, rows.partner)


def _gap(liquid: Phase, vapor: Phase) -> jax.Array:
    return jax.lax.stop_gradient(jnp.maximum(vapor.Z - liquid.Z, _SMALLEST_GAP))


def _both(first: Any) -> jax.Array:
    return jnp.stack([first, 1 - first])


def _saturations(rows: Rows) -> tuple[Any, Any]:
    return rows.saturation1, rows.saturation2


def _liquids(rows: Rows, *compositions: Any) -> list[tuple[Any, Any, bool]]:
    return [(rows.P, x, True) for x in compositions]


def _boiling(rows: Rows) -> list[tuple[Any, Any, bool]]:
    return [(rows.P, rows.x, True), (rows.P, rows.partner, False)]


def _boiling_beside_pure(rows: Rows) -> list[tuple[Any, Any, bool]]:
    first, second = (jnp.nan_to_num(P, nan=1.0) for P in _saturations(rows))
    pure = [(P, x, liquid) for liquid in (True, False) for P, x in ((first, 1.0), (second, 0.0))]
    return _boiling(rows) + pure


def _either_side(rows: Rows) -> list[tuple[Any, Any, bool]]:
    odds = (rows.x / (1 - rows.x) * np.exp(shift) for shift in (-_NEARBY, _NEARBY))
    return _liquids(rows, *(each / (1 + each) for each in odds))


def _beside_pure(rows: Rows) -> list[tuple[Any, Any, bool]]:
    return _liquids(rows, rows.x, 1.0)


KINDS = {
    "vapor_pressure": Kind(lambda r: [(r.P, 1.0, True), (r.P, 1.0, False)], _vapor_pressure, 0.03),
    "density": Kind(lambda rows: _liquids(rows, 1.0), _density, 0.006),
    "enthalpy": Kind(lambda rows: _liquids(rows, 1.0), _enthalpy, 0.015),
    "bubble": Kind(_boiling_beside_pure, _bubble, 0.025),
    "plain_bubble": Kind(_boiling, _bubble, 0.025),
    "high_bubble": Kind(_boiling, _bubble, 0.07),
    "excess_enthalpy": Kind(lambda rows: _liquids(rows, rows.x, 1.0, 0.0), _excess_enthalpy, 55.0),
    "limiting_gamma": Kind(_beside_pure, _activity, 0.08),
    "compiled_gamma": Kind(_beside_pure, _activity, 0.1),
    "polymer": Kind(_beside_pure, _activity, 0.1),
    "solubility": Kind(_beside_pure, _activity, 0.2),
    "two_liquids": Kind(lambda rows: _liquids(rows, rows.x, rows.partner), _two_liquids, 0.2),
    "one_liquid": Kind(_either_side, _one_liquid, 0.05),
}


def compare(name: str, rows: Rows, constants: Constants) -> tuple[Compared, Constants]:
    """Residuals in units of the kind's scale, and each one's slopes in its row's constants."""
    columns = zip(*((rows.T, *phase) for phase in KINDS[name].phases(rows)), strict=True)
    at = Conditions(*(jnp.stack(jnp.broadcast_arrays(rows.T, *each)[1:]) for each in columns))
    of_phases = Constants(*(jnp.broadcast_to(each, (len(at.T), *each.shape)) for each in constants))
    solution = phases.solve(at, of_phases)
    compared, weights = _linearized(name, rows, at, solution)
    slopes = phases.pull_back(at, of_phases, solution.unknowns, weights)
    return compared, Constants(*(jnp.where(jnp.isfinite(s), s, 0.0).sum(axis=0) for s in slopes))


def robust_loss(residuals: Any, outlier: Any) -> Any:
    """ρ(r): quadratic near 0, then linear, and logarithmic past `outlier`."""
    return outlier * namespace(residuals).log1p(_size(residuals) / outlier)


def robust_weights(residuals: Any, outlier: Any) -> Any:
    """ρ′(r)/r, by which least squares follow that loss."""
    return 1 / (_size(residuals) * (1 + _size(residuals) / outlier))


def _size(residuals: Any) -> Any:
    return (residuals**2 + 0.4**2) ** 0.5


def _linearized(
    name: str, rows: Rows, at: Conditions, solution: phases.Solution
) -> tuple[Compared, Seen]:
    """The comparison, and the slopes of each row's residual in what was seen of its phases."""
    converged = solution.converged & jnp.isfinite(sum(solution.seen))
    is_dense = converged & (solution.unknowns[..., -1] > _DENSE)
    ideal = Seen(jnp.log(at.P), jnp.log(at.P), 0.0, jnp.log(at.P / (R * at.T)))

    def total(seen: Seen) -> tuple[jax.Array, Compared]:
        seen = jax.tree.map(partial(jnp.where, converged), seen, ideal)
        ln_f = jnp.stack([seen.ln_first, seen.ln_second], axis=1)
        Z = jnp.exp(ideal.ln_density - seen.ln_density)
        solved = map(Phase, ln_f, seen.enthalpy, seen.ln_density, Z, converged, is_dense)
        residual, is_sound, partner = KINDS[name].compare(rows, *solved)
        residual = jnp.where(is_sound, residual / KINDS[name].scale, 0.0)
        return residual.sum(), Compared(
            residual, is_sound, jnp.where(jnp.isfinite(partner), partner, rows.partner)
        )

    weights, compared = jax.grad(total, has_aux=True)(solution.seen)
    return compared, weights
