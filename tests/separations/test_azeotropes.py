from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import root

import jaxeos as je

P, R = 101325.0, 8.314462618


class Random:
    """A Wilson or NRTL mixture that does not split, with its equations written out again."""

    def __init__(self, kind, count, seed):
        random, self.kind = np.random.default_rng([count, seed]), kind
        self.A = np.log10(P) + 1400 / (random.uniform(340, 356, count) - 50)
        self.volumes, off = random.uniform(4e-5, 1e-4, count), 1 - np.eye(count)
        self.energy = random.uniform(-1300, 2600, (count, count)) * off
        self.names = [f"fluid {i}" for i in range(count)]

    def model(self):
        antoine = {"B": 1400.0, "C": -50.0, "log": "log10", "P_unit": "Pa", "T_unit": "K"}
        fluids = {
            n: {"antoine": antoine | {"A": A}} for n, A in zip(self.names, self.A, strict=True)
        }
        if self.kind == "wilson":
            for fluid, volume in zip(fluids.values(), self.volumes, strict=True):
                fluid["molar_volume"] = volume
        pairs = {
            f"fluid {i}/fluid {j}": {"energy_12": self.energy[i, j], "energy_21": self.energy[j, i]}
            for i, j in combinations(range(len(self.A)), 2)
        }
        tables = {"components": self.names, "fluids": fluids, "pairs": pairs}
        return je.load_model({"type": self.kind, **tables})

    def ln_K(self, T, x):
        tau = self.energy / (R * T)
        if self.kind == "wilson":
            weights = self.volumes / self.volumes[:, None] * np.exp(-tau)
            ln_gamma = 1 - np.log(weights @ x) - (x / (weights @ x)) @ weights
        else:
            G = np.exp(-0.3 * tau)
            mean = x @ (tau * G) / (x @ G)
            ln_gamma = mean + (G * (tau - mean)) @ (x / (x @ G))
        return ln_gamma + np.log(10) * (self.A - 1400 / (T - 50)) - np.log(P)

    def search(self):
        random, count = np.random.default_rng(0), len(self.A)
        for subset in (list(s) for k in range(2, count + 1) for s in combinations(range(count), k)):
            places = np.eye(count)[subset]

            def equations(u, places=places):
                return np.append(places @ self.ln_K(100 * u[-1], u[:-1] @ places), u[:-1].sum() - 1)

            for start in random.dirichlet([0.7] * len(subset), 12):
                with np.errstate(all="ignore"):
                    found = root(equations, np.append(start, 3.45), tol=1e-12)
                    if np.abs(equations(found.x)).max() < 1e-9 and found.x.min() > 0:
                        yield found.x[:-1] @ places


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "count", "seeds"),
    [
        ("wilson", 3, 10),
        ("nrtl", 4, 6),
        *(
            pytest.param(kind, count, 40, marks=pytest.mark.validation)
            for kind in ("wilson", "nrtl")
            for count in (3, 4, 5)
        ),
    ],
)
def test_it_finds_all_that_an_independent_search_finds(kind, count, seeds):
    total = 0
    for seed in range(seeds):
        mixture = Random(kind, count, seed)
        found = je.azeotropes(mixture.model(), P=P)
        for x in mixture.search():
            assert np.abs(found.x - x).max(axis=1).min() < 1e-6, seed
        for T, x in zip(found.T, found.x, strict=True):
            assert_allclose(mixture.ln_K(T, x)[x > 0], 0, atol=1e-8)
        total += len(found)
    assert total > seeds


def test_the_four_of_water_ethanol_and_benzene():
    """Measured (Gmehling et al. 2004): 338.0 K with 0.23 of water, 341.1, 342.4 and 351.3 K."""
    model = je.mixture(["water", "ethanol", "benzene"])
    found = je.azeotropes(model, P=P)
    assert_allclose(found.T, [338.0, 341.1, 342.4, 351.3], atol=1.0)
    assert found.n_liquids.tolist() == [2, 1, 2, 1]
    assert found.kind.tolist() == ["unstable node", "saddle", "saddle", "saddle"]
    split = je.flash(model, T=found.T[0] - 1e-6, P=P, z=found.x[0])
    assert_allclose(np.sort(split.x[:2], 0), np.sort(found.liquids[0], 0), atol=1e-6)


def test_the_saddle_of_acetone_chloroform_and_methanol():
    """Measured at 330.6 K, with the mole fractions 0.32, 0.24 and 0.44."""
    model = je.mixture(["acetone", "chloroform", "methanol"])
    found = je.azeotropes(model, P=P)
    assert found.kind.tolist() == ["unstable node", "unstable node", "saddle", "stable node"]
    assert_allclose(found.x[2], [0.32, 0.24, 0.44], atol=0.04)
    assert "saddle" in repr(found)

    table = je.diagrams.residue_curves(model, P=P).table
    curves = table[table.kind.isin(["residue_curve", "boundary"])].groupby("branch")
    assert table[table.kind == "boundary"].branch.nunique() == 4
    for _, curve in curves:
        assert (np.diff(curve.T_K) > -1e-6).all()
        x = curve[["x1", "x2", "x3"]].to_numpy()[1:-1]
        middles, steps = (x[1:] + x[:-1]) / 2, np.diff(x, axis=0)
        away = middles - np.asarray(je.bubble_point(model, P=P, x=middles).vapor.x)
        cosines = (
            (away * steps).sum(1) / np.linalg.norm(away, axis=1) / np.linalg.norm(steps, axis=1)
        )
        assert np.median(cosines) > 0.999


def test_at_a_given_temperature_it_agrees_with_azeotrope():
    model = je.pcsaft(["methanol", "cyclohexane"], k_ij=0.051)
    for T in (300.0, 400.0):
        found, one = je.azeotropes(model, T=T), je.azeotrope(model, T=T)
        assert_allclose([*found.P, *found.x[0]], [one.P, *one.vapor.x], rtol=1e-8)
        assert found.n_liquids == 1 + one.heterogeneous
    with pytest.raises(je.InputError, match="methanol does not boil at this T"):
        je.azeotropes(model, T=545.0)


def test_a_set_that_breaks_the_sum_over_indices_gets_a_warning(monkeypatch):
    monkeypatch.setattr("jaxeos.separations.azeotropes._MOST_STEPS", 1)
    with pytest.warns(je.ModelWarning, match="water \\+ ethanol break the sum over indices"):
        je.azeotropes(je.mixture(["water", "ethanol", "benzene"]), P=P)


@pytest.mark.validation
@pytest.mark.filterwarnings("error")
def test_six_components():
    names = ["water", "ethanol", "ethyl acetate", "toluene", "acetone", "methanol"]
    found = je.azeotropes(model := je.mixture(names), P=P)
    of_three = je.azeotropes(model.subset(names[:3]), P=P)
    assert_allclose(found.T[(found.x[:, 3:] == 0).all(axis=1)], of_three.T, rtol=1e-9)
