"""A column's equations, checked through `je.state` and `je.flash` alone."""

import numpy as np

import jaxeos as je


def worst_residual(tower, feeds, draws=(), efficiency=1.0, condenser="total", reboiler="partial"):
    """For each column: relative in a component's balance and in y, and over V × 30 kJ in heat."""
    T, P, x, y, L, V = map(
        np.asarray, (tower.T, tower.P, tower.x, tower.y, tower.liquid_flow, tower.vapor_flow)
    )
    model, second = tower.model.with_new_axis(), np.asarray(tower.second_fraction)
    one, other = (
        je.state(model, T=T, P=P, x=each.x, phase="liquid")
        for each in (tower.liquid, tower.second_liquid)
    )
    vapor = je.state(model, T=T, P=P, x=y, phase="vapor")
    x1, x2, h1, h2 = map(np.asarray, (one.x, other.x, one.enthalpy, other.enthalpy))
    whole, h_whole = x1 + second[..., None] * (x2 - x1), h1 + second * (h2 - h1)
    along = np.sum((x - x1) * (x2 - x1), -1) / (np.sum((x2 - x1) ** 2, -1) + 1e-300)
    h_L, h_V = h1 + along * (h2 - h1), np.asarray(vapor.enthalpy)

    down, up = L[..., None] * x, V[..., None] * y
    entering, leaving, rising = shifted(down, 1) + shifted(up, -1), down + up, shifted(up, -1)
    heat_down, heat_up = (L * h_L)[..., None], (V * h_V)[..., None]
    heat = (shifted(heat_down, 1) + shifted(heat_up, -1) - heat_down - heat_up)[..., 0]
    for feed in feeds:
        stage, rate = int(feed.stage) - 1, feed.flows.sum(-1)
        at = {"T": feed.T, "vapor_fraction": feed.vapor_fraction}
        state = je.flash(tower.model, P=P[..., stage], z=feed.flows / rate[..., None], **at)
        entering[..., stage, :] += feed.flows
        rising[..., stage, :] += (rate * state.vapor_fraction)[..., None] * state.x[..., 0, :]
        heat[..., stage] += rate * state.enthalpy
    for draw in draws:
        stage, (z, h) = int(draw.stage) - 1, (y, h_V) if draw.phase == "vapor" else (whole, h_whole)
        leaving[..., stage, :] += draw.rate * z[..., stage, :]
        heat[..., stage] -= draw.rate * h[..., stage]
    if condenser in ("total", "decanter"):
        D = np.sum(tower.distillate, -1)
        leaving[..., 0, :] += tower.distillate
        heat[..., 0] -= (L[..., 0] + D) * h_whole[..., 0] - L[..., 0] * h_L[..., 0]
    heat[..., 0] += tower.condenser_duty
    heat[..., -1] += tower.reboiler_duty

    share = np.full(T.shape, efficiency)
    share[..., 0], share[..., -1] = 1 if condenser else efficiency, 1 if reboiler else efficiency
    y_in = rising / (rising.sum(-1, keepdims=True) + 1e-300)
    f1, f2 = (np.asarray(each.x) * np.exp(each.ln_phi) for each in (one, other))
    y_out = y_in + share[..., None] * (f1 / np.exp(vapor.ln_phi) - y_in)
    parts = [(entering, leaving), (y_out, y), (f1, f2)]
    errors = [(np.abs(a - b) / (b + 1e-80)).max(-1) for a, b in parts]
    return np.max([*errors, np.abs(heat) / (3e4 * (L + V))], axis=(0, -1))


def shifted(values, by):
    moved = np.roll(values, by, axis=-2)
    moved[..., 0 if by > 0 else -1, :] = 0
    return moved
