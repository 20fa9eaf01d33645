"""Fit the universal constants of the shaped lattice fluid to CoolProp's fluids without bonds.

python -m refit.universal

The form is released, so its constants must not change: this is the record of how they were found,
and the start of another form. Residuals are taken at the reference's own T and density, so no root
is needed. Each fluid's constants are fitted too, and thrown away.
"""

import argparse
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from CoolProp import CoolProp
from scipy import linalg, sparse

from jaxeos.errors import InputError
from jaxeos.models.constants import R
from jaxeos.models.reference.lattice import LatticeFluid
from jaxeos.models.reference.shaped import UNIVERSAL, correction
from jaxeos.names import resolve
from jaxeos.names.molecules import associates
from jaxeos.prediction import network, structure
from jaxeos.prediction.forms import shaped
from refit.handbook import COOLPROP

_HEADING = "Written by `python -m refit.universal`. A, B, C and D in turn, by the power of 2ρ̃ − 1."
_QUANTUM_T = 60.0  # K; a fluid that is critical below it is no classical one
# How far each of a fluid's outputs may be from zero, in the order of `shaped.UNITS`.
_SPREADS = np.array([6.0, 3.0, 1.0, 1.0, 1.0, 0.3, 0.1, 0.1, 1.0, 1.0])
# Deviations that count alike.
_SCALES = {
    "vapor pressure": 0.004,
    "heat of vaporisation": 0.007,
    "liquid density": 0.004,
    "vapor density": 0.008,
    "supercritical density": 0.014,
    "dP_drho": 0.05,
    "thermal pressure": 0.04,
    "cv": 0.012,
    "Tc": 0.002,
    "Pc": 0.01,
}


class States(NamedTuple):
    """What a fluid has at some T and density. Energies are residual, and over RT."""

    T: Any
    density: Any
    helmholtz: Any
    Z: Any
    energy: Any
    cv: Any  # over R
    dP_drho: Any  # ∂P/∂ρ over RT
    thermal_pressure: Any  # ∂P/∂T over ρR
    cp: Any  # the whole of it, over R


class Reference(NamedTuple):
    inputs: network.Inputs
    boiling: States
    condensing: States
    compressed: States
    supercritical: States
    critical: States


def references() -> Iterator[Reference]:
    for cas, name in COOLPROP.items():
        try:
            smiles = resolve(cas).smiles
            counts = structure.describe(structure.parse(smiles))
        except InputError:
            continue
        fluid = CoolProp.AbstractState("HEOS", name)
        if not associates(smiles) and fluid.T_critical() > _QUANTUM_T:
            yield _reference(fluid, network.inputs_of([counts], []))


def _reference(fluid: Any, inputs: network.Inputs) -> Reference:
    def states(pair: int, *conditions: tuple[float, float]) -> States:
        rows = []
        for first, second in conditions:
            fluid.update(pair, first, second)
            rows.append(state_of(fluid))
        return States(*np.transpose(rows))

    T_c, P_c, T_t = fluid.T_critical(), fluid.p_critical(), fluid.Ttriple()
    cold = np.linspace(max(T_t, 0.36 * T_c), 0.95 * T_c, 12)
    liquids = product(np.linspace(max(T_t + 12, 0.42 * T_c), 0.92 * T_c, 4), (1.2, 5, 12))
    gases = product(T_c * np.array([1.1, 1.2, 1.4, 1.8]), (1.2, 2.5, 5, 12))
    saturated = (states(CoolProp.QT_INPUTS, *((q, T) for T in cold)) for q in (0, 1))
    boiling, condensing = saturated
    fluid.specify_phase(CoolProp.iphase_supercritical_liquid)
    compressed = states(CoolProp.PT_INPUTS, *((k * P_c, T) for T, k in liquids))
    fluid.specify_phase(CoolProp.iphase_supercritical)
    supercritical = states(CoolProp.PT_INPUTS, *((k * P_c, T) for T, k in gases))
    critical = States(T_c, fluid.rhomolar_critical(), *[P_c] * 7)
    critical = critical._replace(Z=P_c / (R * T_c * critical.density))
    return Reference(inputs, boiling, condensing, compressed, supercritical, critical)


def state_of(fluid: Any) -> States:
    T, density, tau = fluid.T(), fluid.rhomolar(), fluid.tau()
    return States(
        T,
        density,
        fluid.alphar(),
        fluid.p() / (density * R * T),
        tau * fluid.dalphar_dTau(),
        -(tau**2) * fluid.d2alphar_dTau2(),
        fluid.first_partial_deriv(CoolProp.iP, CoolProp.iDmolar, CoolProp.iT) / (R * T),
        fluid.first_partial_deriv(CoolProp.iP, CoolProp.iT, CoolProp.iDmolar) / (R * density),
        fluid.cpmolar() / R,
    )


def states_from(helmholtz: Any, T: Any, density: Any) -> States:
    """From derivatives in ln T and ln ρ."""

    def of_logarithms(at: jax.Array) -> jax.Array:
        return helmholtz(*jnp.exp(at))

    at = jnp.log(jnp.array([T, density]))
    by_T, by_density = jax.jacfwd(of_logarithms)(at)
    (by_TT, across), (_, by_both_densities) = jax.jacfwd(jax.jacfwd(of_logarithms))(at)
    Z = 1 + by_density
    return States(
        T, density, of_logarithms(at), Z, -by_T, -by_T - by_TT, Z + by_both_densities, Z + across, 0
    )


def deviations(universal: Any, own: jax.Array, reference: Reference) -> dict[str, jax.Array]:
    """Relative ones, to first order. `own` has the outputs, and then ln of the critical density."""
    molecule = shaped.FORM.lattice_constants(reference.inputs, own[None, :-1])
    constants = jnp.pad(molecule, ((0, 0), (0, 26)))
    lattice = shaped.FORM.fluid(constants, np.zeros((1, 1, len(shaped.FORM.of_pair)))).reference
    r, x = lattice._segments[0], np.ones(1)
    amounts = jnp.array([r, 1.0, r * lattice.shape[0], r * lattice.second_shape[0]])

    def helmholtz(T: jax.Array, density: jax.Array) -> jax.Array:
        filled, reduced_T = density / lattice.max_density(T, x), T / lattice._energy(T, x)
        plain = sum(LatticeFluid.helmholtz(lattice, T, density, x).values())
        return plain + correction(universal, amounts, reduced_T, filled)

    T_c, density_c = reference.critical.T, reference.critical.density * jnp.exp(own[-1])
    near_critical = States(jnp.full(3, T_c), density_c * np.array([0.95, 1, 1.05]), *[0] * 7)
    parts = *reference[1:-1], near_critical
    T, density = (jnp.concatenate([part[k] for part in parts]) for k in (0, 1))
    found = jax.vmap(lambda *at: states_from(helmholtz, *at))(T, density)
    ends = np.cumsum([0, *(len(part.T) for part in parts)])
    boiling, condensing, compressed, supercritical, critical = (
        States(*(column[ends[k] : ends[k + 1]] for column in found)) for k in range(len(parts))
    )

    def of_density(ours: States, theirs: States) -> jax.Array:
        return (theirs.Z - ours.Z) / theirs.dP_drho

    def of_gibbs(ours: States, theirs: States) -> jax.Array:
        return ours.helmholtz - theirs.helmholtz

    def of_enthalpy(ours: States, theirs: States) -> jax.Array:
        by_density = theirs.dP_drho - theirs.thermal_pressure
        return (
            ours.energy - theirs.energy + ours.Z - theirs.Z + by_density * of_density(ours, theirs)
        )

    liquid, vapor = (boiling, reference.boiling), (condensing, reference.condensing)
    heat = vapor[1].energy + vapor[1].Z - liquid[1].energy - liquid[1].Z
    ours, theirs = (
        jax.tree.map(jnp.append, *two)
        for two in ((boiling, compressed), (reference.boiling, reference.compressed))
    )
    lighter, middle, denser = critical.dP_drho
    return {
        "vapor pressure": (of_gibbs(*liquid) - of_gibbs(*vapor)) / (vapor[1].Z - liquid[1].Z),
        "heat of vaporisation": (of_enthalpy(*vapor) - of_enthalpy(*liquid)) / heat,
        "liquid density": of_density(ours, theirs),
        "vapor density": of_density(*vapor),
        "supercritical density": of_density(supercritical, reference.supercritical),
        "dP_drho": ours.dP_drho / theirs.dP_drho - 1,
        "thermal pressure": ours.thermal_pressure / theirs.thermal_pressure - 1,
        "cv": (ours.cv - theirs.cv) / theirs.cp,
        # The dP_drho rises by about 2 for each unit of ln T, and is least at the critical point.
        "Tc": jnp.array([middle, denser - lighter]) / 2,
        # Along the critical isochore, ln P rises by about 7 for each unit of ln T.
        "Pc": (critical.Z[1:2] * jnp.exp(own[-1]) / reference.critical.Z - 1) - 3.5 * middle,
    }


def misbehaviour(universal: Any) -> jax.Array:
    """For chains of all lengths and shapes, hot and cold: a second loop, and a negative cv."""
    filled = np.linspace(0.002, 0.96, 32)

    def of_isotherm(r: Any, a: Any, b: Any, reduced_T: Any) -> jax.Array:
        def helmholtz(T: jax.Array, filled: jax.Array) -> jax.Array:
            plain = (1 / filled - 1) * jnp.log1p(-filled) + 1 - filled / T
            amounts = jnp.array([r, 1.0, r * a, r * b])
            return r * plain + correction(universal, amounts, T, filled)

        found = jax.vmap(lambda each: states_from(helmholtz, reduced_T, each))(filled)
        dP_drho = found.dP_drho / r
        troughs = jax.lax.cummin(dP_drho), jax.lax.cummin(dP_drho, reverse=True)
        higher = jnp.maximum(*troughs)
        # Bonds lower the dP_drho, so a hump matters even between troughs that are above zero.
        hump = jnp.minimum(dP_drho - higher, jax.nn.relu(1 / r + 0.1 - higher))
        is_liquid = jax.lax.stop_gradient(jax.nn.sigmoid(10 * found.Z / r)) * (filled > 0.5)
        return jnp.array([30 * hump, 3 * is_liquid * jax.nn.relu(-found.cv / r - 0.1)])

    lengths, shapes = (1.5, 3.0, 8.0, 30.0, 1e4), (-1.0, 1.0)
    grid = np.array([*product(lengths, shapes, shapes, np.geomspace(0.08, 3, 12))])
    return jax.vmap(of_isotherm, out_axes=1)(*grid.T).reshape(2, -1)


def _residuals(universal: Any, own: jax.Array, reference: Reference) -> jax.Array:
    """Large ones count less than their squares: some reference equations are rough themselves."""
    scaled = [each / _SCALES[name] for name, each in deviations(universal, own, reference).items()]
    residuals = jnp.concatenate(scaled)
    return jnp.append(residuals / (1 + residuals**2 / 4) ** 0.25, own[:-1] / _SPREADS)


def fit(fluids: Reference, universal: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Levenberg and Marquardt's method. `fluids` has them all on a first axis."""
    count, size = len(fluids.critical.T), universal.size

    def parts(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return values[:size].reshape(universal.shape), values[size:].reshape(count, -1)

    def penalties(universal: Any, firmness: float) -> jax.Array:
        return jnp.append(firmness * misbehaviour(universal), 2 * universal.ravel())

    of_fluids = jax.jit(jax.vmap(_residuals, (None, 0, 0)))
    slopes = jax.jit(jax.vmap(jax.jacfwd(_residuals, (0, 1)), (None, 0, 0)))
    of_form, its_slopes = jax.jit(penalties), jax.jit(jax.jacfwd(penalties))

    def residuals(values: np.ndarray) -> np.ndarray:
        return np.append(of_fluids(*parts(values), fluids), of_form(parts(values)[0], firmness))

    values = np.append(universal, np.zeros((count, len(_SPREADS) + 1)))
    # A fluid starts from a volume that holds its densest state.
    start = shaped.FORM.lattice_constants(
        network.Inputs(*(a[:, 0] for a in fluids.inputs)), parts(values)[1][:, :-1]
    )
    filled = fluids.compressed.density.max(axis=1) * start[:, 0] / start[:, 3]
    parts(values)[1][:, 1] = np.log(0.88 / filled) / shaped.UNITS["ln_volume"]
    damping = 0.01
    for step in range(steps):
        # The penalties have kinks, which would stall the first, long steps.
        firmness = min(1.0, 1e-3 ** (1 - 1.6 * step / steps))
        found = residuals(values)
        shared, own = map(np.asarray, slopes(*parts(values), fluids))
        penalised = np.reshape(its_slopes(parts(values)[0], firmness), (-1, size))
        blocks = [[shared.reshape(-1, size), sparse.block_diag(own)], [penalised, None]]
        jacobian = sparse.block_array(blocks, format="csr")
        curvature, gradient = (jacobian.T @ jacobian).toarray(), jacobian.T @ found
        for _ in range(12):
            damped = curvature + damping * np.diag(np.diag(curvature))
            trial = values - linalg.cho_solve(linalg.cho_factor(damped), gradient)
            if (tried := residuals(trial)) @ tried < found @ found:
                values, found, damping = trial, tried, damping / 6
                break
            damping *= 4
        if step % 10 == 0:
            print(f"step {step}: {found @ found:.6g}", flush=True)
    return parts(values)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m refit.universal", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("shaped.tsv"), help="the file to write")
    parser.add_argument("--steps", type=int, default=80)
    arguments = parser.parse_args()
    fluids = jax.tree.map(lambda *each: np.stack(each), *references())
    universal, own = fit(fluids, np.zeros_like(UNIVERSAL), arguments.steps)
    rows = universal.reshape(-1, 3)
    np.savetxt(arguments.out, rows, "%.7f", "\t", header=_HEADING, encoding="utf-8")
    print(f"Median over {len(own)} fluids of the mean deviation, %")
    for name, each in jax.jit(jax.vmap(deviations, (None, 0, 0)))(universal, own, fluids).items():
        print(f"{name:22} {100 * np.median(np.abs(each).mean(axis=1)):.2f}")
    print("misbehaviour", np.asarray(misbehaviour(universal)).max(axis=1))


if __name__ == "__main__":
    main()
