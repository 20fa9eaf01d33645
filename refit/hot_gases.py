"""Fit the shaped lattice fluid's term for hot gases, with each fluid's trained constants.

python -m refit.hot_gases

The term is zero where the fluids' constants were fitted, so it can come after them. It is fitted to
reference equations for the pure gases. Those leave its derivatives in composition free, so solutes
in the gases are kept near Peng and Robinson's equation. That part is linearised about the shipped
constants. The form is released, so this too is a record of how they were found.
"""

import argparse
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from CoolProp import CoolProp
from scipy.optimize import least_squares

import jaxeos as je
from jaxeos.errors import InputError
from jaxeos.models.reference import shaped
from jaxeos.names import resolve
from jaxeos.names.molecules import associates
from refit.handbook import COOLPROP
from refit.universal import States, state_of, states_from

_HEADING = "Written by `python -m refit.hot_gases`. A, B, C and D in turn, by the power of 2ρ̃ − 1."
_TEMPERATURES = (100, 150, 200, 250, 300, 350, 400, 500, 650, 800, 1000, 1300)  # K
_PRESSURES = (3e6, 1e7, 2e7, 4e7, 1e8)  # Pa
# The relative deviation in density that counts as one; and the P, in Pa, at which it has doubled.
_SCALE, _HIGH_PRESSURE = 0.01, 4e7
# A fluid that is critical below this, in K, is used as a hot gas, and counts three times.
_PERMANENT_GAS = 200.0
# A hot gas's (∂P/∂ρ)/RT is about 1 or more. This much leaves no room for a loop.
_LEAST_SLOPE = 0.5
_GASES = ("hydrogen", "helium", "neon", "nitrogen", "carbon monoxide", "argon", "oxygen", "methane")
_SOLUTES = ("carbon dioxide", "propane", "hexane", "toluene", "acetone", "decane", "hexadecane")
_MIXED_TEMPERATURES = (250.0, 300.0, 400.0, 500.0, 650.0, 900.0)
_SOLUTE_FRACTIONS = (0.0, 0.001, 0.003, 0.01, 0.02, 0.04, 0.08, 0.15, 0.25)
# A solute's μ/RT may differ from the cubic's by this for each 100 bar, and by this share of it.
_LEEWAY = 0.3
# The thermodynamic factor, which is 1 in an ideal gas and 0 on a spinodal, may differ by this.
_FACTOR_LEEWAY = 0.5


class Shape(NamedTuple):
    """What the term sees of a state."""

    amounts: Any
    reduced_T: Any
    filled: Any


def _properties(hot: Any, at: Shape) -> States:
    """The lattice fluid in reduced variables, with `hot` for the constants of the term."""

    def helmholtz(T: jax.Array, filled: jax.Array) -> jax.Array:
        plain = at.amounts[0] * ((1 / filled - 1) * jnp.log1p(-filled) + 1 - filled / T)
        corrections = (shaped.correction, shaped.UNIVERSAL), (shaped.hot_correction, hot)
        return plain + sum(term(each, at.amounts, T, filled) for term, each in corrections)

    return states_from(helmholtz, at.reduced_T, at.filled)


def hot_states() -> Iterator[tuple[str, float, float, Shape, States]]:
    """A fluid's name and weight, a pressure, and its state there, which is above `HOT_FROM`."""
    for cas, name in COOLPROP.items():
        try:
            if associates(resolve(cas).smiles):
                continue
            lattice: Any = je.mixture(cas, "thermoml2027").fluid.reference
        except InputError:
            continue
        fluid, r, x = CoolProp.AbstractState("HEOS", name), lattice._segments[0], np.ones(1)
        amounts = np.array([r, 1.0, r * lattice.shape[0], r * lattice.second_shape[0]])
        weight = 3.0 if fluid.T_critical() < _PERMANENT_GAS else 1.0
        for T in map(float, _TEMPERATURES):
            reduced_T, full = T / lattice._energy(T, x), lattice.max_density(T, x)
            if reduced_T < shaped.HOT_FROM or max(1.5 * fluid.Tmax(), 700.0) < T:
                continue
            for P in _PRESSURES:
                with suppress(ValueError):
                    fluid.update(CoolProp.PT_INPUTS, P, T)
                    at = Shape(amounts, reduced_T, fluid.rhomolar() / full)
                    yield name, weight, P, at, state_of(fluid)


def solutes_in_gases() -> tuple[np.ndarray, np.ndarray]:
    """A linear system for the term's constants, with each row divided by its leeway.

    To first order, a change of A at a given volume is one of G at a given pressure.
    """
    T, P, x1 = np.meshgrid(_MIXED_TEMPERATURES, _PRESSURES, _SOLUTE_FRACTIONS, indexing="ij")
    x, middles = np.stack([x1, 1 - x1], axis=-1), (x1[..., 1:] + x1[..., :-1]) / 2
    rows = []
    for pair in product(_SOLUTES, _GASES):
        cubic = je.state(je.peng_robinson(pair, k_ij=0.1), T=T, P=P, x=x)
        ours = je.state(model := je.mixture(pair, "thermoml2027"), T=T, P=P, x=x)
        terms = _terms(model.fluid.reference, T.ravel(), ours.density.ravel(), x.reshape(-1, 2))
        terms = np.reshape(terms, (*T.shape, -1))
        wanted = np.sum(x * np.asarray(cubic.ln_phi - ours.ln_phi), -1) + terms @ shaped.HOT.ravel()
        is_gas = np.asarray(cubic.stable) | (x1 == 0)
        gibbs = np.where(is_gas, [*np.moveaxis(terms, -1, 0), wanted], np.nan)
        potential = np.diff(gibbs) / np.diff(x1)
        factor = np.diff(potential) / np.diff(np.log(middles))
        theirs = np.abs(np.asarray(cubic.ln_phi[..., 1:, 0]))
        scaled = potential / (_LEEWAY * (P[..., 1:] / 1e7 + theirs)), factor / _FACTOR_LEEWAY
        rows += [each.reshape(len(gibbs), -1).T for each in scaled]
    system = np.concatenate(rows)
    system = system[np.isfinite(system).all(axis=1)]
    return system[:, :-1], system[:, -1]


@jax.jit
@partial(jax.vmap, in_axes=(None, 0, 0, 0))
def _terms(lattice: Any, T: jax.Array, density: jax.Array, x: jax.Array) -> jax.Array:
    """What each of the constants multiplies."""
    at = lattice.reduced_state(T, density, x)
    return jax.grad(shaped.hot_correction)(shaped.HOT, *at).ravel()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m refit.hot_gases", description=__doc__)
    parser.add_argument(
        "--out", type=Path, default=Path("shaped_hot.tsv"), help="the file to write"
    )
    out = parser.parse_args().out
    names, *columns = zip(*(row for row in hot_states() if row[3].filled < 0.95), strict=True)
    weights, P, at, theirs = (jax.tree.map(lambda *a: np.array(a), *each) for each in columns)
    lengths, shapes = (1.5, 3.0, 6.0, 15.0), (-0.8, 0.0, 0.4)
    r, a, b, *states = np.transpose(
        [*product(lengths, shapes, shapes, np.geomspace(1.8, 300, 12), np.linspace(0.02, 0.96, 24))]
    )
    # Large molecules have strong segments, and would be at thousands of kelvins.
    r, a, b, *states = (each[(r < 4) | (r * states[0] < 100)] for each in (r, a, b, *states))
    anywhere = Shape(np.column_stack([r, np.ones_like(r), r * a, r * b]), *states)

    rows, right = solutes_in_gases()

    def deviations(hot: Any) -> jax.Array:
        ours = jax.vmap(_properties, (None, 0))(hot.reshape(shaped.HOT.shape), at)
        return (theirs.Z - ours.Z) / theirs.dP_drho

    def residuals(hot: Any) -> jax.Array:
        slopes = jax.vmap(_properties, (None, 0))(hot.reshape(shaped.HOT.shape), anywhere)
        too_flat = jax.nn.relu(_LEAST_SLOPE - slopes.dP_drho)
        scaled = weights * deviations(hot) / _SCALE / (1 + P / _HIGH_PRESSURE)
        return jnp.concatenate([scaled, 10 * too_flat, rows @ hot - right, 0.3 * hot])

    hot = least_squares(
        jax.jit(residuals), np.zeros(shaped.HOT.size), jax.jit(jax.jacfwd(residuals))
    ).x
    np.savetxt(out, hot.reshape(-1, 2), "%.7f", "\t", header=_HEADING, encoding="utf-8")
    print("Mean and largest deviation in density, %")
    found = 100 * np.abs(np.asarray(deviations(hot)))
    for name in dict.fromkeys(np.array(names)[weights > 1]):
        own = found[np.array(names) == name]
        print(f"{name:16} {own.mean():.1f} {own.max():.1f}")
    print(f"{'all':16} {found.mean():.1f} {found.max():.1f}")


if __name__ == "__main__":
    main()
