"""How far each kind of example is from the model, and the slopes of that in the constants.

No flash is needed. Phases are solved at the measured T, P and x, and a residual says how far they
are from equilibrium, in terms that are nearly those of the score.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxeos.models.constants import R
from jaxeos.prediction.constants import namespace
from jaxeos.prediction.forms import Form
from refit.network.phases import Conditions, Constants, Phases, Seen, Solution

ENDS = ("first", "second", "third")

_DENSE = -0.8  # the logit of the packing above which a phase is a liquid
_SMALLEST_GAP = 0.3  # in Z, between a vapour and its liquid; it vanishes at a critical point
_NEARBY = 0.15  # in the logit of x
_LEAST_STABILITY = 0.04
# Steps of finite differences: in K, in Pa, and as shares of a critical packing.
_STEP_T, _STEP_P, _AROUND = 0.5, 1e4, 1 + 0.05 * np.array([-1.5, -0.5, 0.5, 1.5])
# The Gibbs energy halfway between two liquids lies at least this far above their tie line, for the
# fourth power of its length. A regular solution's lies five times as high.
_LEAST_BARRIER = 0.02


class Rows(NamedTuple):
    """The columns of `examples`, as arrays. The first five have the components on a last axis."""

    ends: Any
    x: Any
    partner: Any
    trial: Any
    saturation: Any
    T: Any
    P: Any
    value: Any
    size: Any
    trust: Any
    is_tied: Any
    is_liquid: Any

    @classmethod
    def of(cls, name: str, examples: pd.DataFrame) -> "Rows":
        count = KINDS[name].components

        def fractions(name: str) -> np.ndarray:
            given = examples[[name, f"{name}2"][: max(count - 1, 1)]].to_numpy(float, copy=True)
            return given if count == 1 else np.c_[given, np.maximum(1 - given.sum(axis=1), 0.0)]

        return cls(
            examples[list(ENDS[:count])].to_numpy(int),
            *map(fractions, ("x", "partner", "trial")),
            examples[["saturation1", "saturation2"]].to_numpy(float),
            *(examples[name].to_numpy(copy=True) for name in cls._fields[5:]),
        )

    def take(self, at: Any) -> "Rows":
        return Rows(*(column[at] for column in self))

    def liquid(self, x: Any = None) -> Conditions:
        return Conditions(self.T, self.P, self.x if x is None else x, True)

    def vapor(self, y: Any = None) -> Conditions:
        return self.liquid(y)._replace(is_liquid=False)

    def pure(self, component: int) -> Conditions:
        return self.liquid(np.eye(self.x.shape[1])[component])


class Phase(NamedTuple):
    """A solved phase. One that has no root is replaced by the ideal gas."""

    ln_f: jax.Array
    enthalpy: jax.Array
    ln_density: jax.Array
    Z: jax.Array
    bonds: jax.Array
    converged: jax.Array
    is_dense: jax.Array


class Compared(NamedTuple):
    residual: Any
    is_sound: Any
    partner: Any = None  # a better estimate


class Kind(NamedTuple):
    components: int
    phases: Callable[[Rows], list[Conditions]]
    compare: Callable[..., Compared]
    scale: float  # a residual, over the row's `size`, that is usual for a good model


# Pure fluids


def _vapor_pressure(rows: Rows, liquid: Phase, vapor: Phase) -> Compared:
    return Compared((liquid.ln_f - vapor.ln_f)[:, 0] / _gap(liquid, vapor), liquid.is_dense)


def _density(rows: Rows, fluid: Phase) -> Compared:
    residual = fluid.ln_density - jnp.log(rows.value)
    return Compared(residual, fluid.converged & (jnp.abs(residual) < 1))


def _enthalpy(rows: Rows, fluid: Phase) -> Compared:
    return Compared(
        fluid.enthalpy - rows.value, fluid.converged & (fluid.is_dense == rows.is_liquid)
    )


def _heat_capacity(rows: Rows, colder: Phase, warmer: Phase) -> Compared:
    residual_cp = (warmer.enthalpy - colder.enthalpy) / (2 * _STEP_T)
    return Compared(residual_cp - rows.value, colder.is_dense & warmer.is_dense)


def _expansivity(rows: Rows, colder: Phase, warmer: Phase) -> Compared:
    expansivity = (colder.ln_density - warmer.ln_density) / (2 * _STEP_T)
    return Compared(expansivity - rows.value, colder.is_dense & warmer.is_dense)


def _compressibility(rows: Rows, liquid: Phase, compressed: Phase) -> Compared:
    compressibility = (compressed.ln_density - liquid.ln_density) / _STEP_P
    return Compared(1 - rows.value / jnp.maximum(compressibility, 1e-12), liquid.is_dense)


def _critical(rows: Rows, *isotherm: Phase) -> tuple[jax.Array, jax.Array, Compared]:
    """The model's error in ln Tc, and in Pc, from four states at the measured Tc.

    Its `partner` is the packing at which the isotherm is flattest.
    """
    density = jnp.exp(jnp.stack([each.ln_density for each in isotherm]))
    pressure = density * jnp.stack([each.Z for each in isotherm])  # over RT
    lighter, middle, denser = jnp.diff(pressure, axis=0) / jnp.diff(density, axis=0)
    shift = (lighter - denser) / (2 * jnp.maximum(lighter - 2 * middle + denser, 1e-4))
    better = rows.partner * (1 + np.ptp(_AROUND[:2]) * jnp.clip(shift, -3, 3))[:, None]
    # At a critical point, ∂P/∂ρ over RT rises by about 2, and ln P by 7, for each unit of ln T.
    of_T = -middle / 2
    of_P = pressure[1:3].mean(axis=0) * R * rows.T / rows.P - 1 + 7 * of_T
    is_sound = jnp.stack([each.converged for each in isotherm]).all(axis=0)
    return of_T, of_P, Compared(None, is_sound, jnp.clip(better, 0.08, 0.55))


def _critical_T(rows: Rows, *isotherm: Phase) -> Compared:
    of_T, _, compared = _critical(rows, *isotherm)
    return compared._replace(residual=of_T)


def _critical_P(rows: Rows, *isotherm: Phase) -> Compared:
    of_T, of_P, compared = _critical(rows, *isotherm)
    return compared._replace(residual=of_P, is_sound=compared.is_sound & (jnp.abs(of_T) < 0.04))


# Mixtures


def _bubble(rows: Rows, liquid: Phase, vapor: Phase, *pure: Phase) -> Compared:
    """ln Σ K x, which is stationary in the vapour's composition, over its slope in ln P.

    Given the `pure` liquids and vapours at their measured vapour pressures, their errors are taken
    out. The pair's constants then need not make up for them while the network is still learning.
    """
    ln_y = jnp.log(rows.x) + liquid.ln_f - vapor.ln_f
    if pure:
        errors = [
            jnp.where((rows.saturation[:, k] > 0) & own.is_dense, (own.ln_f - over.ln_f)[:, k], 0.0)
            for k, (own, over) in enumerate(zip(pure[:2], pure[2:], strict=True))
        ]
        ln_y -= jnp.stack(errors, axis=1)
    residual, y = jax.nn.logsumexp(ln_y, axis=1) / _gap(liquid, vapor), jax.nn.softmax(ln_y)
    if pure:
        return Compared(residual, liquid.is_dense, y)
    apart = jnp.abs(liquid.ln_density - vapor.ln_density) + _distance(rows.x, rows.partner)
    is_sound = liquid.converged & vapor.converged & (apart > 0.05)
    # A vapour that has merged with its liquid starts again, from the ideal gas over that liquid.
    ideal = jax.nn.softmax(jnp.log(rows.x) + liquid.ln_f)
    return Compared(residual, is_sound, jnp.where(is_sound[:, None], y, ideal))


def _excess(of: Callable[[Phase], jax.Array]) -> Callable[..., Compared]:
    def compare(rows: Rows, mixed: Phase, first: Phase, second: Phase) -> Compared:
        excess = of(mixed) - rows.x[:, 0] * of(first) - rows.x[:, 1] * of(second)
        return Compared(excess - rows.value, mixed.is_dense & first.is_dense & second.is_dense)

    return compare


def _activity(rows: Rows, mixed: Phase, pure: Phase) -> Compared:
    return Compared((mixed.ln_f - pure.ln_f)[:, 0] - rows.value, mixed.is_dense & pure.is_dense)


def _solvation(rows: Rows, solvent: Phase) -> Compared:
    gibbs = solvent.ln_f[:, 0] - solvent.ln_density - jnp.log(R * rows.T)
    return Compared(gibbs - rows.value / (R * rows.T), solvent.is_dense)


def _bonds(which: int) -> Callable[..., Compared]:
    return lambda rows, liquid: Compared(liquid.bonds[:, which] - rows.value, liquid.is_dense)


def _two_liquids(rows: Rows, liquid: Phase, other: Phase) -> Compared:
    """The other liquid's distance from the tangent plane, which is zero at saturation."""
    x, w = rows.x, rows.partner
    ln_w = jnp.log(x) + liquid.ln_f - other.ln_f
    distance = jnp.sum(w * (jnp.log(w) - ln_w), axis=1)
    better = jnp.clip(jax.nn.softmax(ln_w), 1e-9, 1 - 1e-9)
    far_end = jnp.where(x < 0.5, 0.98, 0.02)
    better = jnp.where(_distance(better, x)[:, None] > 0.2, better, far_end)
    return Compared(
        distance / jnp.maximum(_distance(x, w), 0.35) ** 2,
        liquid.is_dense & other.is_dense,
        jnp.where(rows.is_tied[:, None], w, better),
    )


def _stability(rows: Rows, poorer: Phase, richer: Phase) -> Compared:
    """∂ ln(a₁/a₂)/∂ ln(x₁/x₂), 1 if ideal and 0 on the spinodal. Far from 0, it is damped."""
    change = richer.ln_f - poorer.ln_f
    stability = 1 + (change[:, 0] - change[:, 1]) / (2 * _NEARBY)
    return Compared(jnp.arcsinh(stability / 0.2) * 0.2, poorer.is_dense & richer.is_dense)


def _one_liquid(rows: Rows, poorer: Phase, richer: Phase) -> Compared:
    """The `value` is the share of the least stability that is asked for."""
    compared = _stability(rows, poorer, richer)
    shortfall = _LEAST_STABILITY * rows.value - compared.residual
    return compared._replace(residual=jax.nn.relu(shortfall))


def _one_liquid_between(rows: Rows, one: Phase, other: Phase) -> Compared:
    """As `_one_liquid`, along the line between two compositions of any number of components."""
    change = rows.x - rows.partner
    ideal = jnp.sum(change * jnp.log(rows.x / rows.partner), axis=1)
    stability = 1 + jnp.sum(change * (one.ln_f - other.ln_f), axis=1) / ideal
    return Compared(jax.nn.relu(_LEAST_STABILITY - stability), one.is_dense & other.is_dense)


def _same_activity(rows: Rows, one: Phase, other: Phase) -> Compared:
    """Of the first component: at the ends of a tie line, or in two solutions of one crystal."""
    residual = jnp.log(rows.x[:, 0] / rows.partner[:, 0]) + (one.ln_f - other.ln_f)[:, 0]
    return Compared(residual, one.is_dense & other.is_dense)


def _vapor_fraction(rows: Rows, liquid: Phase, vapor: Phase) -> Compared:
    """Of the first component, in a measured vapour over its measured liquid."""
    compared = _same_activity(rows, liquid, vapor)
    return compared._replace(is_sound=liquid.converged & vapor.converged)


def _no_third_liquid(rows: Rows, *liquids: Phase) -> Compared:
    """How far the `trial` falls short of lying above the plane of a measured tie line."""
    x, y, w = fractions = rows.x, rows.partner, rows.trial
    of_x, of_y, of_w = (jnp.log(n) + each.ln_f for n, each in zip(fractions, liquids, strict=True))
    t = jnp.clip(jnp.sum((w - x) * (y - x), axis=1) / jnp.sum((y - x) ** 2, axis=1), 0, 1)[:, None]
    aside = w - (1 - t) * x - t * y
    plane = (1 - t) * of_x * (x + aside) + t * of_y * (y + aside)
    barrier = _LEAST_BARRIER * _distance(x, y) ** 4 * (4 * t * (1 - t))[:, 0] ** 2
    shortfall = jax.nn.relu(barrier - jnp.sum(w * of_w - plane, axis=1))
    return Compared(shortfall, jnp.stack([each.is_dense for each in liquids]).all(axis=0))


def _gap(liquid: Phase, vapor: Phase) -> jax.Array:
    return jax.lax.stop_gradient(jnp.maximum(vapor.Z - liquid.Z, _SMALLEST_GAP))


def _distance(x: Any, y: Any) -> jax.Array:
    return jnp.abs(x - y).max(axis=1)


# The phases that they compare


def _alone(rows: Rows) -> list[Conditions]:
    return [rows.liquid()._replace(is_liquid=rows.is_liquid)]


def _colder_and_warmer(rows: Rows) -> list[Conditions]:
    return [rows.liquid()._replace(T=rows.T + step) for step in (-_STEP_T, _STEP_T)]


def _compressed(rows: Rows) -> list[Conditions]:
    return [rows.liquid()._replace(P=rows.P + step) for step in (0.0, _STEP_P)]


def _along_the_isotherm(rows: Rows) -> list[Conditions]:
    return [rows.liquid()._replace(packing=share * rows.partner[:, 0]) for share in _AROUND]


def _boiling(rows: Rows) -> list[Conditions]:
    return [rows.liquid(), rows.vapor(rows.partner)]


def _boiling_beside_pure(rows: Rows) -> list[Conditions]:
    P = jnp.nan_to_num(rows.saturation, nan=1.0)
    pure = [rows.pure(k)._replace(P=P[:, k]) for k in (0, 1)]
    return _boiling(rows) + pure + [each._replace(is_liquid=False) for each in pure]


def _either_side(rows: Rows) -> list[Conditions]:
    shifted = (rows.x * np.exp([shift, 0.0]) for shift in (-_NEARBY, _NEARBY))
    return [rows.liquid(each / each.sum(axis=1, keepdims=True)) for each in shifted]


def _beside_pure(rows: Rows) -> list[Conditions]:
    return [rows.liquid(), rows.pure(0)]


def _beside_both_pure(rows: Rows) -> list[Conditions]:
    return [rows.liquid(), rows.pure(0), rows.pure(1)]


def _with_partner(rows: Rows) -> list[Conditions]:
    return [rows.liquid(), rows.liquid(rows.partner)]


def _with_partner_and_trial(rows: Rows) -> list[Conditions]:
    return [*_with_partner(rows), rows.liquid(rows.trial)]


KINDS = {
    "vapor_pressure": Kind(1, lambda rows: [rows.liquid(), rows.vapor()], _vapor_pressure, 0.03),
    "density": Kind(1, _alone, _density, 0.006),
    "enthalpy": Kind(1, _alone, _enthalpy, 0.015),
    "heat_capacity": Kind(1, _colder_and_warmer, _heat_capacity, 0.025),
    "expansivity": Kind(1, _colder_and_warmer, _expansivity, 4e-5),
    "compressibility": Kind(1, _compressed, _compressibility, 0.08),
    "critical_T": Kind(1, _along_the_isotherm, _critical_T, 0.008),
    "critical_P": Kind(1, _along_the_isotherm, _critical_P, 0.05),
    "bubble": Kind(2, _boiling_beside_pure, _bubble, 0.025),
    "plain_bubble": Kind(2, _boiling, _bubble, 0.025),
    "low_vapor": Kind(2, _boiling, _vapor_fraction, 0.05),
    "high_bubble": Kind(2, _boiling, _bubble, 0.05),
    "high_vapor": Kind(2, _boiling, _vapor_fraction, 0.12),
    "excess_enthalpy": Kind(2, _beside_both_pure, _excess(lambda p: p.enthalpy), 55.0),
    "excess_volume": Kind(2, _beside_both_pure, _excess(lambda p: jnp.exp(-p.ln_density)), 1e-7),
    "limiting_gamma": Kind(2, _beside_pure, _activity, 0.08),
    "compiled_gamma": Kind(2, _beside_pure, _activity, 0.1),
    "polymer": Kind(2, _beside_pure, _activity, 0.1),
    "solubility": Kind(2, _beside_pure, _activity, 0.2),
    "molar_solubility": Kind(2, _beside_pure, _activity, 0.9),
    "solvation": Kind(2, _alone, _solvation, 0.25),
    "two_liquids": Kind(2, _with_partner, _two_liquids, 0.15),
    "stability": Kind(2, _either_side, _stability, 0.05),
    "one_liquid": Kind(2, _either_side, _one_liquid, 0.05),
    "no_middle_liquid": Kind(2, _with_partner_and_trial, _no_third_liquid, 0.004),
    "bonds_between": Kind(2, _alone, _bonds(0), 0.12),
    "bonds_within": Kind(2, _alone, _bonds(1), 0.05),
    "ternary_bubble": Kind(3, _boiling, _bubble, 0.03),
    "tie_line": Kind(3, _with_partner, _same_activity, 0.03),
    "blend_solubility": Kind(3, _with_partner, _same_activity, 0.15),
    "one_liquid_between": Kind(3, _with_partner, _one_liquid_between, 0.05),
    "no_third_liquid": Kind(3, _with_partner_and_trial, _no_third_liquid, 0.004),
}


def compare(form: Form, name: str, rows: Rows, constants: Constants) -> tuple[Compared, Constants]:
    """Residuals in units of the kind's scale, and each one's slopes in its row's constants."""
    listed = KINDS[name].phases(rows)
    at = Conditions(
        *(
            jnp.stack([jnp.broadcast_to(each, like.shape) for each in column])
            for column, like in zip(
                zip(*listed, strict=True), (rows.T, rows.T, rows.x, rows.T, rows.T), strict=True
            )
        )
    )
    of_phases = Constants(*(jnp.broadcast_to(each, (len(at.T), *each.shape)) for each in constants))
    phases = Phases(form, with_bonds=name.startswith("bonds"))
    solution = phases.solve(at, of_phases)
    compared, weights = _linearized(KINDS[name], rows, at, solution)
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
    kind: Kind, rows: Rows, at: Conditions, solution: Solution
) -> tuple[Compared, Seen]:
    """The comparison, and the slopes of each row's residual in what was seen of its phases."""
    seen = solution.seen
    converged = solution.converged & jnp.isfinite(seen.ln_f.sum(axis=-1) + seen.enthalpy)
    is_dense = converged & (solution.unknowns[..., -1] > _DENSE)
    ideal = Seen(jnp.log(at.P)[..., None], 0.0, jnp.log(at.P / (R * at.T)), 1.0, 0.0)

    def or_ideal(found: jax.Array, of_ideal_gas: Any) -> jax.Array:
        return jnp.where(converged[..., *[None] * (found.ndim - 2)], found, of_ideal_gas)

    def total(seen: Seen) -> tuple[jax.Array, Compared]:
        solved = map(Phase, *jax.tree.map(or_ideal, seen, ideal), converged, is_dense)
        residual, is_sound, partner = kind.compare(rows, *solved)
        is_sound &= jnp.isfinite(residual)
        residual = jnp.where(is_sound, residual / (kind.scale * rows.size), 0.0)
        partner = rows.partner if partner is None else partner
        partner = jnp.where(jnp.isfinite(partner), partner, rows.partner)
        return residual.sum(), Compared(residual, is_sound, partner)

    weights, compared = jax.grad(total, has_aux=True)(seen)
    return compared, weights
