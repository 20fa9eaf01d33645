"""Whether two common liquids mix, where the corpus does not say and the network barely splits them.

The first set learnt from the same corpus in another form, so its errors are others. The mean of the
two stabilities decides. No score can show what that gains, for the first set has seen every pair.
"""

import logging
import warnings
from itertools import combinations

import numpy as np
import pandas as pd

import jaxeos as je
from jaxeos.models.many import ManyMixtures
from jaxeos.models.reference.nonrandom import ROOM_TEMPERATURE
from jaxeos.prediction.forms.shaped import FORM
from jaxeos.prediction.sets import Species, TrainedSet
from refit.network.comparison import constants_of
from refit.network.examples import LOW_PRESSURE, Examples, completed, mixture_ends
from refit.network.liquids import ACROSS
from refit.network.residuals import Rows
from refit.network.third_liquids import common_liquids

_log = logging.getLogger(__name__)

_FIRST_SET = "thermoml2026"


def mixed_on_balance(
    trained: TrainedSet, species: Species, molecules: pd.DataFrame, examples: Examples
) -> pd.DataFrame:
    """More examples of `one_liquid`, at room temperature."""
    common = np.sort(common_liquids(examples, molecules[species.place >= 0]))
    measured = set(map(tuple, mixture_ends(examples)))
    ends = np.array([pair for pair in combinations(common, 2) if pair not in measured])
    pairs = pd.DataFrame(ends, columns=["first", "second"])
    pairs = pairs.assign(system=-1 - pairs.index, source=_FIRST_SET, T=ROOM_TEMPERATURE)
    pairs = completed(pairs.assign(P=LOW_PRESSURE, x=0.5))

    constants = constants_of(trained, species, Rows.of("one_liquid", pairs))
    names = ("smiles:" + molecules.smiles).to_numpy()[ends].tolist()
    own = _least_stability(ManyMixtures(FORM.fluid(*constants), names, constants.molecules[..., 0]))
    with warnings.catch_warnings(action="ignore", category=je.ModelWarning):
        first = _least_stability(je.mixtures(names, _FIRST_SET))
    is_turned = (own < 0) & (own + first > 0)
    _log.info("%d of %d unmeasured pairs mix on balance", is_turned.sum(), len(pairs))
    return pairs[is_turned].drop(columns="x").merge(pd.DataFrame({"x": ACROSS}), how="cross")


def _least_stability(many: ManyMixtures) -> np.ndarray:
    """Of ∂ ln a₁/∂ ln x₁, which is 1 if ideal and 0 on the spinodal."""
    x = np.linspace(0.02, 0.98, 49)[:, None]
    liquid = je.excess(many, T=ROOM_TEMPERATURE, P=LOW_PRESSURE, x=np.stack([x, 1 - x], axis=-1))
    slopes = np.diff(liquid.ln_gamma[..., 0], axis=0) / np.diff(np.log(x), axis=0)
    return 1 + slopes.min(axis=0)
