"""The parts of training on which the scores' honesty rests. The corpus here is synthetic."""

import numpy as np
import pandas as pd
import pytest

from jaxeos.prediction.builders import pair_constants
from jaxeos.prediction.constants import COUNTS
from jaxeos.prediction.sets import read_set
from refit.handbook import HANDBOOK, MEASURED
from refit.network.corpus import Corpus
from refit.network.examples import completed
from refit.network.liquids import homogeneous, inside_gaps
from refit.network.phases import Constants
from refit.network.residuals import Rows, compare
from refit.network.scores import by_system
from refit.network.split import TRAINING, split


def test_nothing_that_is_left_out_is_trained_on_in_any_table_order_or_stereoisomer():
    random, count = np.random.default_rng(0), 400
    identities = [f"{k // 2:014d}-{k % 2}" for k in range(count)]  # two stereoisomers of each
    molecules = pd.DataFrame({"identity": identities}).assign(
        polymer_mass=0.0, in_corpus=True, melting_T=np.nan, fusion_enthalpy=np.nan
    )
    first, second = random.integers(200, size=500), random.integers(200, count, size=500)
    tables = [
        {"table": "vle", "first": first, "second": second, "rank": MEASURED},
        {"table": "limiting_gamma", "first": second ^ 1, "second": first, "rank": MEASURED},
        {"table": "density", "first": first, "second": first, "rank": MEASURED},
        {"table": "density", "first": first, "second": first, "rank": HANDBOOK},
    ]
    rows = pd.concat(map(pd.DataFrame, tables), ignore_index=True).assign(source="")
    ternaries = pd.DataFrame(
        {"c1": second, "c2": 0, "c3": first ^ 1, "table": "ternary_lle", "source": ""}
    )
    split(Corpus(molecules, rows, ternaries))

    vle, gamma, measured, handbook = rows.part.to_numpy().reshape(4, -1)
    assert (vle == gamma).all()
    assert 0.2 < (vle != TRAINING).mean() < 0.5
    is_new = (molecules.part != TRAINING).to_numpy()
    assert is_new[first].any()
    assert (vle[is_new[first] | is_new[second]] != TRAINING).all()
    assert ((measured != TRAINING) == is_new[first]).all()
    assert (handbook == TRAINING).all()
    assert (ternaries.part[vle != TRAINING] != TRAINING).all()


def test_a_system_that_lacks_over_a_quarter_of_its_answers_is_infinitely_wrong():
    deviations = pd.Series([1.0, 2.0, 3.0, np.nan, 1.0, 1.0, np.nan, np.nan])
    assert by_system(deviations, np.repeat([0, 1], 4)).tolist() == [2.0, np.inf]


def test_one_liquid_is_not_believed_inside_a_measured_gap():
    pair = {"first": 0, "second": 1, "system": 2, "pair": "a + b", "P": 1e5}
    splits = pd.DataFrame(pair | {"set": 0, "T": 300.0, "x": [0.2, 0.8]})
    x = np.linspace(0.1, 0.9, 9)
    seen = pd.concat(pd.DataFrame(pair | {"set": T, "T": T, "x": x}) for T in (301, 340))
    assert inside_gaps(seen, splits).tolist() == [301]
    liquids = homogeneous(seen[:0], seen, splits)
    assert liquids.x[liquids["T"] == 340].between(0.2, 0.8).any()
    assert not liquids.x[liquids["T"] < 340].between(0.2, 0.8).any()


@pytest.mark.validation
def test_the_slopes_that_training_follows_are_those_of_its_residuals():
    trained = read_set()
    pair = np.array([[trained.places[key] for key in ("XLYOFNOQVPJJNP", "LFQSCWFLJHTTHZ")]])
    molecules = trained.known.constants[pair].astype(float)
    at = Constants(molecules, pair_constants(trained.known, pair, trained)[0])
    random = np.random.default_rng(0)
    direction = Constants(*(each * random.normal(size=each.shape) for each in at))
    direction.molecules[..., COUNTS] = 0
    row = {"first": [0], "second": 1, "T": 320.0, "P": 1e5, "x": 0.6, "value": 0.0}
    rows = Rows.of("excess_enthalpy", completed(pd.DataFrame(row)))

    def residual(step):
        moved = Constants(*(a + step * d for a, d in zip(at, direction, strict=True)))
        return float(compare(trained.form, "excess_enthalpy", rows, moved)[0].residual[0])

    slopes = compare(trained.form, "excess_enthalpy", rows, at)[1]
    slope = sum(float(np.vdot(s, d)) for s, d in zip(slopes, direction, strict=True))
    assert slope == pytest.approx((residual(1e-6) - residual(-1e-6)) / 2e-6, rel=1e-5)
