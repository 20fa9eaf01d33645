"""A start for any column: every stage holds the mixed feeds, with constant molar overflow."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.numerics.newton import choose, iterate
from jaxeos.separations.columns.specifications import (
    COMPOSITIONS,
    RATES,
    Products,
    Specifications,
    product_rate,
)
from jaxeos.separations.columns.stages import NO_FLOW, Conditions, Stage, Tower
from jaxeos.stability.identification import DENSEST_VAPOR
from jaxeos.stability.phases import LIQUID, VAPOR, Guess, ln_normalized, ln_sum
from jaxeos.stability.surface import Surface

# ∂ ln K/∂ ln T, by Trouton's rule, is about 11 at a normal boiling point.
_STEEPNESS = 14.0
_PLENTY = -10.0  # ln of a share of the feeds that is no trace
# Of the total feed: the least flow in a start.
_LEAST_FLOW = 1e-3
# Of the total feed: by how much heat balances may change the flows of constant molar overflow.
_SHORT = 0.05


class Start(NamedTuple):
    unknowns: jax.Array
    ln_ratios: jax.Array
    held: jax.Array  # the goals of `Specifications.held`
    is_short: jax.Array  # whether even these flows nearly vanish somewhere


class _Boiling(NamedTuple):
    T: jax.Array
    liquid: Guess
    ln_y: jax.Array


def start(
    tower: Tower, specified: Specifications, given: Conditions, reflux_ratio: jax.Array
) -> Start:
    """The `reflux_ratio` is taken if the specifications do not fix it."""
    ln_z = jnp.log(given.feeds.flows.sum(axis=0) + NO_FLOW)
    P = given.P + given.pressure_drop * (tower.count - 1) / 2
    # A column with a decanter is charged with its entrainer: the feeds only make up its losses.
    charge = ln_normalized(jnp.minimum(ln_z, _PLENTY)) if tower.condenser == "decanter" else ln_z
    T, liquid, ln_y = _boiling(tower, given, P, charge)
    at = Surface(tower.fluid, T, P, None, False)
    vapor = at.phase(at.guess(ln_y, VAPOR)).guess.variables
    # The estimate took the vapour for ideal, and a real one may have condensed.
    ideal = tower.fluid.phase_start(T, P, jnp.exp(ln_y), False)
    vapor = jnp.where(tower.fluid.reduced_density(vapor) < DENSEST_VAPOR, vapor, ideal)

    goals = dict(zip(specified.names, specified.goals(given), strict=True))
    split = _split(tower, specified, given, ln_z, ln_y - liquid.ln_x)
    L, V, products = _overflow(tower, given, goals, split, reflux_ratio)
    of_liquid = tower.liquid.start(liquid.variables, len(ln_z))
    h_vapor = tower.enthalpy(T, P, jnp.exp(ln_y), vapor, False)
    unknowns = jax.vmap(
        lambda L, V: Stage(of_liquid, vapor, h_vapor, ln_y, liquid.ln_x, L, jnp.log(T), V).flat()
    )(L, V)
    estimates = specified.measure(specified.held, products, given)
    held = [goals.get(*each) for each in zip(specified.held, estimates, strict=True)]
    return Start(
        unknowns, products.ratios, jnp.stack(held), jnp.minimum(L[:-1].min(), V[1:].min()) < _SHORT
    )


def _boiling(tower: Tower, given: Conditions, P: jax.Array, ln_z: jax.Array) -> _Boiling:
    """The mixed feeds under an ideal vapour: at their mean T, or the nearest at which they boil."""
    feeds, z = given.feeds, jnp.exp(ln_z)

    def substitute(old: _Boiling) -> tuple[_Boiling, jax.Array]:
        at = Surface(tower.fluid, old.T, P, None, False)
        phase = at.phase(at.guess(old.liquid.ln_x, LIQUID))
        ln_K = phase.ln_f - phase.ln_x - jnp.log(P)
        K = jnp.exp(jnp.clip(ln_K, -100, 100))

        def bisect(ends: jax.Array) -> tuple[jax.Array, bool]:
            is_low = z @ ((K - 1) / (1 + ends.mean() * (K - 1))) > 0
            return jnp.where(is_low, ends.at[0].set(ends.mean()), ends.at[1].set(ends.mean())), True

        vapor_fraction = iterate(bisect, jnp.array([0.0, 1.0]), 14).mean()
        ln_x = ln_z - jnp.log1p(vapor_fraction * (K - 1))
        excess = (ln_sum(ln_x + ln_K) - ln_sum(ln_x))[0]
        T = old.T * jnp.exp(-jnp.clip(excess / _STEEPNESS, -0.1, 0.1))
        new = _Boiling(
            T, phase.guess._replace(ln_x=ln_normalized(ln_x)), ln_normalized(ln_x + ln_K)
        )
        is_moving = jnp.abs(jnp.exp(new.liquid.ln_x) - phase.x).max() + jnp.abs(excess) > 0.01
        is_liquid = at.reduced_density(phase.guess) > DENSEST_VAPOR
        return choose(is_liquid, new, old._replace(T=0.93 * old.T)), is_moving | ~is_liquid

    condensed = (feeds.flows - feeds.vapor_flows).sum(axis=0).clip(0.0) + 1e-6 * z
    T = feeds.T @ feeds.flows.sum(axis=1)
    liquid = Surface(tower.fluid, T, P).guess(ln_normalized(jnp.log(condensed)), LIQUID)
    return iterate(substitute, _Boiling(T, liquid, ln_z), 40)


def _split(
    tower: Tower, specified: Specifications, given: Conditions, ln_z: jax.Array, ln_K: jax.Array
) -> Products:
    """Products that come near the specified rates and compositions, by Fenske's equation."""
    heeded = np.array([name in RATES + COMPOSITIONS for name in specified.names])
    ln_z, ln_K = ln_z + jnp.log(product_rate(given)), ln_K - jnp.exp(ln_z) @ ln_K

    def at(stages: jax.Array, cut: jax.Array) -> Products:
        logits = stages * (ln_K - cut)
        shares = jax.nn.log_sigmoid(jnp.stack([logits, -logits]))
        return Products(jnp.zeros(2), *(ln_z + shares))

    if not set(specified.names) & set(COMPOSITIONS):
        return at(jnp.zeros(()), jnp.zeros(()))

    def visit(carry: tuple) -> tuple[tuple, bool]:
        node, best, least = carry
        stages = tower.count * 0.75 ** (1 + node // cuts)
        cut = ln_K.min() - 0.3 + (ln_K.max() - ln_K.min() + 0.6) * (node % cuts) / cuts
        error = jnp.abs(jnp.where(heeded, specified.residuals(at(stages, cut), given), 0.0)).sum()
        # Of splits that are as good, that of a third of the stages is the likeliest.
        error += 0.1 * jnp.abs(jnp.log(3 * stages / tower.count))
        return (node + 1, *choose(error < least, ((stages, cut), error), (best, least))), True

    cuts, zero = 400, jnp.zeros(())
    return at(*iterate(visit, (jnp.zeros((), int), (zero, zero), zero + jnp.inf), 12 * cuts)[1])


def _overflow(
    tower: Tower, given: Conditions, goals: dict[str, Any], split: Products, usual_reflux: jax.Array
) -> tuple[jax.Array, jax.Array, Products]:
    """Each stage's L and V, and the products with their ratios."""
    feeds, draws, whole = given.feeds, given.draws, product_rate(given)
    numbers = np.arange(tower.count)[:, None]
    vapor = feeds.vapor_flows.sum(axis=1)
    joining = jnp.concatenate([feeds.flows.sum(axis=1) - vapor, -draws.rate * ~draws.is_vapor])
    rising = jnp.concatenate([vapor, -draws.rate * draws.is_vapor])
    places = jnp.concatenate([feeds.stage, draws.stage])

    reflux_ratio = jnp.exp(goals.get("reflux_ratio", jnp.log(usual_reflux))) * bool(tower.condenser)
    boilup_ratio = jnp.exp(goals.get("boilup_ratio", 0.0)) * tower.has_reboiler
    D = whole * jax.nn.sigmoid(ln_sum(split.distillate) - ln_sum(split.bottoms))[0]
    if {"reflux_ratio", "boilup_ratio"} <= goals.keys():
        D = (boilup_ratio * whole + rising.sum()) / (1 + reflux_ratio + boilup_ratio)
    for name, sign in zip(RATES, (1, -1), strict=True):
        D = whole * jax.nn.sigmoid(sign * goals[name]) if name in goals else D
    D = jnp.clip(D, _LEAST_FLOW * whole, (1 - _LEAST_FLOW) * whole)
    if "boilup_ratio" in goals and "reflux_ratio" not in goals:
        reflux_ratio = jnp.maximum((boilup_ratio * (whole - D) + rising.sum()) / D - 1, 0.1)
    boilup = jnp.maximum((1 + reflux_ratio) * D - rising.sum(), _LEAST_FLOW) * tower.has_reboiler

    L = jnp.maximum(reflux_ratio * D + (places <= numbers) @ joining, _LEAST_FLOW)
    V = jnp.maximum(boilup + (places >= numbers) @ rising, _LEAST_FLOW)
    L = L.at[-1].set(whole - D) if tower.has_reboiler else L
    V = V.at[0].set(D * (tower.condenser == "partial")) if tower.condenser else V
    ratios = jnp.stack([reflux_ratio, boilup / (whole - D)])
    rates = (
        jnp.log(D) + ln_normalized(split.distillate),
        jnp.log(whole - D) + ln_normalized(split.bottoms),
    )
    return L, V, Products(jnp.log(jnp.where(ratios > 0, ratios, 1.0)), *rates)
