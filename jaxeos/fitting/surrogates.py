"""`to_nrtl` and `to_uniquac`: the simulators' models, fitted to any other.

The fit is to the parent's bubble points, over all its components at once, and to its tie lines.
The vapour of a solution model is ideal, so the activity coefficients take up what the parent's
vapour does. That holds near the pressures of the fit.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares, minimize_scalar

from jaxeos.calculation.conditions import Condition, one_of
from jaxeos.equilibria.boundaries.bubble_dew import bubble_point
from jaxeos.equilibria.diagrams.tracing import positive
from jaxeos.errors import InputError, ModelWarning, warn
from jaxeos.models.constants import R
from jaxeos.models.model import Model
from jaxeos.models.solution.contract import Antoine
from jaxeos.names.sizes import uniquac_size
from jaxeos.parameters.identities import heat_capacity_tables, molecules_of
from jaxeos.parameters.model_files import Declared, load_model
from jaxeos.separations.boiling import Boiling, boiling

_POINTS_FOR_A_PAIR = 120
# The errors that count alike: in ln P, which is 0.1 K; in y; in ln K; between two liquids' ln f.
_IN_LN_P, _IN_Y, _IN_LN_K, _IN_TIE_LINES = 0.004, 0.006, 0.15, 0.02
_ALPHAS = 0.1, 0.6
# A fit that is worse than either gets a warning.
_POOR_T, _POOR_PHASES = 1.0, 0.1


class Losses(NamedTuple):
    """How far a fit's bubble points are from its parent's, at points that it did not see."""

    mean_T: float  # K; at a given T, what the error in P amounts to
    worst_T: float
    mean_y: float  # in the mole fraction that is furthest off
    tie_lines: float  # likewise, where both have two liquids; NaN if nowhere
    other_phases: float  # the share of the liquids that split in one model alone

    def __str__(self) -> str:
        ties = f", and tie lines by {self.tie_lines:.3f}" * bool(np.isfinite(self.tie_lines))
        return (
            f"bubble points are off by {self.mean_T:.2f} K ({self.worst_T:.2f} K at worst), "
            f"vapours by {self.mean_y:.4f}{ties}; "
            f"{self.other_phases:.1%} of the liquids have other phases"
        )


class Surrogate(Declared):
    """An ordinary model, with the `losses` of its fit."""

    losses: Losses = eqx.field(static=True)

    def __init__(self, model: Model, losses: Losses) -> None:
        super().__init__(model)
        self.losses = losses

    def __repr__(self) -> str:
        return f"{super().__repr__()}\nBeside its parent, {self.losses}."


def to_nrtl(
    model: Model,
    *,
    P: Condition | None = None,
    T: tuple[Condition, Condition] | None = None,
    constant_energies: bool = False,
) -> Surrogate:
    """NRTL, with τ = a + b/T and a constant α, for a `model` boiling at `P` (Pa) or over `T` (K).

    It has Antoine constants and the model's heat capacities. With `constant_energies` a is zero,
    as ChemSep's files have it.
    """
    return _fitted(model, "nrtl", one_of(P=P, T=T), constant_energies, list)


def to_uniquac(
    model: Model,
    *,
    P: Condition | None = None,
    T: tuple[Condition, Condition] | None = None,
    constant_energies: bool = False,
    r: ArrayLike | None = None,
    q: ArrayLike | None = None,
) -> Surrogate:
    """As `to_nrtl`, with ln τ = a + b/T. `r` and `q` are Bondi's, unless both are given."""

    def sizes() -> list[Any]:
        if r is not None or q is not None:
            if not np.asarray(r).shape == np.asarray(q).shape == (len(model.components),):
                raise InputError("r and q must each have a number for each component")
            return np.column_stack([r, q]).tolist()  # type: ignore[list-item]
        found = [molecule and uniquac_size(molecule.smiles) for molecule in molecules_of(model)]
        if lacking := [c for c, size in zip(model.components, found, strict=True) if not size]:
            raise InputError(f"give r and q: they are not known for {', '.join(lacking)}")
        return found

    return _fitted(model, "uniquac", one_of(P=P, T=T), constant_energies, sizes)


def _fitted(
    parent: Model, kind: str, given: tuple[str, Any], constant: bool, sizes: Callable[[], list[Any]]
) -> Surrogate:
    if not isinstance(parent, Model) or parent.shape or len(parent.components) < 2:
        raise InputError(f"to_{kind} takes one model of two or more components")
    name, value = given[0], positive(*given, (2,) if given[0] == "T" else ())
    seen, unseen = (_sample(len(parent.components), name, value, seed) for seed in (0, 1))
    data = boiling(parent, name, *seen)
    is_used = data.n_liquids < 3
    if not is_used.any():
        raise InputError(f"{' + '.join(parent.components)} does not boil at this {name}")
    data, x = Boiling(*(each[is_used] for each in data)), seen[1][is_used]
    table = _table(parent, kind, (data.T.min(), data.T.max()), sizes())
    model = load_model(table)
    model = model.replace(_pair_values(model, data, x, constant))
    losses = _losses(boiling(parent, name, *unseen), boiling(model, name, *unseen), unseen[1])
    if losses.mean_T > _POOR_T or losses.other_phases > _POOR_PHASES:
        warn(f"{kind.upper()} follows this mixture poorly: {losses}", ModelWarning)
    return Surrogate(model, losses)


def _sample(count: int, name: str, value: Any, seed: int) -> tuple[Any, np.ndarray]:
    """The T or P, and x: half anywhere, a quarter near the edges, and a quarter on them."""
    random, pairs = np.random.default_rng(seed), list(combinations(range(count), 2))
    share = min(_POINTS_FOR_A_PAIR * len(pairs), 4000) // 4 + 30
    x = [random.dirichlet([spread] * count, share) for spread in (1.0, 1.0, 0.3)]
    on_edges = np.eye(count)[pairs][np.arange(share) % len(pairs)]
    x.append(np.einsum("nk,nkc->nc", random.dirichlet([0.6, 0.6], share), on_edges))
    return random.uniform(value[0], value[1], 4 * share) if name == "T" else value, np.vstack(x)


def _table(parent: Model, kind: str, T: tuple[float, float], sizes: list[Any]) -> dict[str, Any]:
    """The model file of an ideal solution of these fluids."""
    fluids: dict[str, Any] = {}
    heat_capacities = heat_capacity_tables(parent.ideal_gas) if parent.ideal_gas else []
    for k, (name, molecule) in enumerate(zip(parent.components, molecules_of(parent), strict=True)):
        fluid = fluids[name] = {"antoine": _antoine(parent, k, T)}
        fluid |= heat_capacities[k] if heat_capacities else {}
        fluid |= {"molar_mass": float(parent.molar_mass[k])} if parent.molar_mass[k] > 0 else {}
        fluid |= {"cas": molecule.cas} if molecule and molecule.cas else {}
        fluid |= dict(zip("rq", map(float, sizes[k]), strict=True)) if sizes else {}
    return {"type": kind, "components": list(parent.components), "fluids": fluids}


def _antoine(parent: Model, place: int, ends: tuple[float, float]) -> dict[str, Any]:
    """Over the mixtures' range of T, and a little beyond."""
    T = np.linspace(ends[0] - 15, ends[1] + 15, 40)
    P = np.asarray(bubble_point(parent, T=T, x=np.eye(len(parent.components))[place]).P)
    if np.isfinite(P).sum() < len(T) / 4:
        raise InputError(
            f"{parent.components[place]} has no vapour pressure from {ends[0]:.0f} to "
            f"{ends[1]:.0f} K, and a solution model needs one; leave it out with model.subset"
        )
    T, log_P = T[np.isfinite(P)], np.log10(P[np.isfinite(P)])

    def line(C: float) -> Any:
        return np.polyfit(-1 / (T + C), log_P, 1, full=True)

    C = minimize_scalar(lambda C: line(C)[1][0], bounds=(-T[0] / 2, 50.0)).x
    B, A = line(C)[0].tolist()
    return {"A": A, "B": B, "C": float(C), "log": "log10", "P_unit": "Pa", "T_unit": "K"}


def _pair_values(model: Model, data: Boiling, x: np.ndarray, constant: bool) -> dict[str, float]:
    """The unknowns are τ or −ln τ at the mean T, its share that is an energy, and α."""
    fluid: Any = model.fluid
    count, mean_T, is_nrtl = x.shape[1], data.T.mean(), hasattr(fluid, "alpha")
    off_diagonal, upper = np.nonzero(1 - np.eye(count)), np.triu_indices(count, 1)
    size, antoine = len(off_diagonal[0]), Antoine(*jax.tree.leaves(fluid.vapor_pressure))
    y, liquids = x * np.exp(data.ln_K), np.maximum(data.liquids, 1e-30)
    is_present, is_split = x > 0, (data.n_liquids == 2)[:, None]
    ln_ratios = np.log(data.P)[:, None] - np.asarray(
        jax.vmap(antoine.ln_pressure)(jnp.asarray(data.T))
    )
    wanted = (data.ln_K + ln_ratios + np.log(np.maximum(x, 1e-100)))[:, None] - np.log(data.liquids)

    def solution(unknowns: Any) -> Any:
        level, offset = (
            jnp.zeros((count, count)).at[off_diagonal].set(a)
            for a in unknowns[: 2 * size].reshape(2, -1)
        )
        offset *= not constant
        energy = (level - offset) * R * mean_T
        if not is_nrtl:
            return eqx.tree_at(lambda f: (f.ln_tau, f.energy), fluid, (-offset, energy))
        alpha = jnp.zeros((count, count)).at[upper].set(unknowns[2 * size :])
        return eqx.tree_at(
            lambda f: (f.alpha, f.tau, f.energy), fluid, (alpha + alpha.T, offset, energy)
        )

    def residuals(unknowns: Any) -> jax.Array:
        ln_gamma = jax.vmap(jax.vmap(solution(unknowns).ln_gamma, (None, 0, None)), (0, 0, None))
        errors = jnp.where(
            is_present[:, None], ln_gamma(data.T, liquids, np.zeros(0)) - wanted, 0.0
        )
        mean = errors.mean(axis=1)
        in_ln_P = (y * mean).sum(axis=1, keepdims=True)
        # A liquid's solubility counts by its size, as in a decanter's balance.
        between = is_split * (errors[:, 0] - errors[:, 1]) * (0.1 + np.sqrt(liquids.min(axis=1)))
        parts = in_ln_P / _IN_LN_P, y * (mean - in_ln_P) / _IN_Y, mean / _IN_LN_K
        # A weak pull keeps the energies sane where the range of T is too narrow to fix them.
        pull = unknowns[size : 2 * size]
        return jnp.append(jnp.hstack([*parts, between / _IN_TIE_LINES]), pull)

    alphas = len(upper[0]) * is_nrtl
    low, high = (
        np.r_[np.full(2 * size, far), [end] * alphas]
        for far, end in zip((-50, 50), _ALPHAS, strict=True)
    )
    functions = jax.jit(residuals), jax.jit(jax.jacfwd(residuals))
    fits = (
        least_squares(
            functions[0],
            np.r_[np.full(size, level), np.zeros(size), [alpha] * alphas],
            functions[1],
            (low, high),
            ftol=1e-5,
            max_nfev=150,
        )
        for level, alpha in ((0.0, 0.3), (0.7, 0.45), (0.7, 0.2))
    )
    best = min(fits, key=lambda fit: fit.cost)
    return model.with_fluid(jax.tree.map(np.asarray, solution(best.x))).parameters


def _losses(parent: Boiling, fitted: Boiling, x: np.ndarray) -> Losses:
    # ∂ln P/∂ln T is about 12, by Trouton's rule.
    in_T = np.abs(fitted.T - parent.T) + parent.T * np.abs(np.log(fitted.P / parent.P)) / 12
    in_y = (x * np.abs(np.exp(fitted.ln_K) - np.exp(parent.ln_K))).max(axis=1)
    either_way = [np.abs(parent.liquids - fitted.liquids[:, ::way]).max((1, 2)) for way in (1, -1)]
    ties = np.min(either_way, axis=0)[(parent.n_liquids == 2) & (fitted.n_liquids == 2)]
    differ = (parent.n_liquids != fitted.n_liquids)[np.isfinite(parent.T)]
    found = (
        np.nanmean(in_T),
        np.nanmax(in_T),
        np.nanmean(in_y),
        ties.mean() if len(ties) else np.nan,
    )
    return Losses(*map(float, (*found, differ.mean())))
