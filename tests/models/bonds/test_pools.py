"""Bonds by type of site are the bonds by molecule, with unknowns that do not grow in number."""

import warnings
from itertools import combinations
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.constants import R

import jaxeos as je
from jaxeos.parameters.sets.library import library_sets

ALCOHOLS = ["methanol", "ethanol", "1-propanol", "2-propanol", "1-butanol", "1-hexanol"]
FLUIDS = {
    "alcohol": {"OH": 1},
    "closing": {"OH": 1, "O": 2},
    "ether": {"O": 1},
    "diol": {"OH": 2, "H": 1},
}
BONDS = {
    "first": {"type": "pair", "donor": "OH", "acceptor": "OH"},
    "next": {"type": "next", "donor": "OH", "acceptor": "OH"},
    "cap": {"type": "pair", "donor": "OH", "acceptor": "O"},
    "fortified": {"type": "fortified", "donor": "OH", "acceptor": "O"},
    "lone": {"type": "pair", "donor": "H", "acceptor": "OH"},
    "ring": {"type": "ring", "site": "OH", "size": 3, "closure": 0.01},
    "closed": {"type": "intramolecular", "donor": "OH", "acceptor": "O"},
}


class ByMolecule(je.ReferenceFluid):
    """An ideal gas whose contact matrix has rank one, which it does not tell."""

    s: jax.Array

    def helmholtz(self, T, density, x):
        return {}

    def max_density(self, T, x):
        return jnp.asarray(1e6)

    def contact_volume(self, T, density, x):
        return jnp.outer(self.s, self.s)


class ByType(ByMolecule):
    shares_contact: ClassVar[bool] = True

    @property
    def reach(self):
        return self.s

    def contact_volume(self, T, density, x):
        return jnp.ones(())


def random_states(reference, count, decades):
    """At unit density, so that a bond's factor is its K c."""
    fluids = {name: {"molar_mass": 0.05, "sites": sites} for name, sites in FLUIDS.items()}
    bonds = {name: bond | {"energy": 0, "entropy": 0} for name, bond in BONDS.items()}
    model = je.equation_of_state(reference(np.ones(4)), fluids, bonds=bonds)
    random = np.random.default_rng(0)
    values = {
        f"{b}.entropy": R * np.log(10) * random.uniform(-decades, decades, count) for b in BONDS
    }
    values |= {f"{fluid}.s": 10 ** random.uniform(-1, 1, count) for fluid in FLUIDS}
    amounts = 10 ** -random.exponential(2, (count, 4)) * (random.random((count, 4)) > 0.3)
    amounts[amounts.sum(1) == 0] = 1

    def solve(values, x):
        state = je.state(model.replace(values), T=300.0, density=1.0, x=x)
        # In ln φ alone, a Z of 1e-9 would leave few digits to compare.
        potentials = state.ln_phi + jnp.log(state.P / (R * 300))
        return state.ok, state.bonds, potentials, 1 / (state.compressibility * R * 300)

    return jax.vmap(solve)(values, amounts / amounts.sum(1, keepdims=True))


@pytest.mark.parametrize(
    ("count", "decades"), [(500, 3), pytest.param(20_000, 6, marks=pytest.mark.validation)]
)
def test_pooled_sites_bond_as_they_do_molecule_by_molecule(count, decades):
    ok, bonds, potentials, dP_drho = random_states(ByType, count, decades)
    also_ok, expected_bonds, expected_potentials, expected_dP_drho = random_states(
        ByMolecule, count, decades
    )
    assert (np.count_nonzero(~ok), np.count_nonzero(~also_ok)) == (0, 0)
    for kind in BONDS:
        np.testing.assert_allclose(bonds[kind], expected_bonds[kind], rtol=1e-7, atol=1e-14)
    np.testing.assert_allclose(potentials, expected_potentials, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(dP_drho, expected_dP_drho, rtol=1e-7, atol=1e-7)


def shape(build, names):
    with warnings.catch_warnings(action="ignore"):
        leaves, structure = jax.tree.flatten(build(names).fluid)
    return structure, tuple(leaf.shape for leaf in leaves)


@pytest.mark.parametrize(
    ("build", "names"),
    [
        (je.lfhb, ["ethanol", "hexane", "2-ethoxyethanol", "water", "acetone"]),
        (je.pcsaft, ["ethanol", "hexane", "water"]),
        (je.cpa, ["water", "methane", "methanol"]),
    ],
)
def test_the_order_of_the_components_is_no_part_of_the_shape(build, names):
    assert shape(build, names) == shape(build, names[::-1]) == shape(build, names[1:] + names[:1])


def test_the_library_s_binaries_have_few_shapes():
    (library,) = (each for each in library_sets() if each.name == "jaxeos2026")
    kinds = {str(fluid.get("sites")): name for name, fluid in library.fluids.items()}
    pairs = [*combinations(kinds.values(), 2), *((name, name) for name in kinds.values())]
    assert len({shape(je.lfhb, pair) for pair in pairs}) <= 22


def test_any_number_of_alcohols_has_three_unknowns():
    for count in (2, 6):
        with warnings.catch_warnings(action="ignore"):
            fluid = je.lfhb(ALCOHOLS[:count]).fluid
        assert jax.eval_shape(
            fluid.association_start, 300.0, 1e4, np.ones(count) / count
        ).shape == (3,)
