"""Find the third liquids that a model gives to ternaries that have two."""

import logging
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd

import jaxeos as je
from jaxeos.models.many import ManyMixtures
from jaxeos.models.reference.nonrandom import ROOM_TEMPERATURE
from jaxeos.prediction.forms.shaped import FORM
from refit.network.examples import LOW_PRESSURE, Examples, completed, pairs_of_each
from refit.network.liquids import WATER
from refit.network.phases import Constants
from refit.network.residuals import ENDS, Rows

_log = logging.getLogger(__name__)

GRID = np.array([each for each in product(range(1, 19), repeat=3) if sum(each) == 20]) / 20
_FEEDS = np.array([each for each in product(range(1, 13), repeat=3) if sum(each) == 14]) / 14
_EDGES = np.array([[np.roll([x, 1 - x, 0], k) for x in np.arange(1, 6) / 6] for k in range(3)])

_COMMON_LIQUIDS = 100
_LEAST_CRITICAL_T = 460.0  # K; below it, a fluid is a gas at room temperature
_HELD_AT = (0.0, 0.2, 0.5)  # mole fractions
_HOTTER = 50.0  # K


def common_liquids(examples: Examples, molecules: pd.DataFrame) -> pd.Index:
    """The places of water, and then of the liquids that were measured in the most pairs."""
    water = molecules.index[molecules.identity.str.startswith(WATER)][:1]
    is_liquid = (molecules.critical_T > _LEAST_CRITICAL_T) & (molecules.any_melting_T < 303)
    liquids = molecules.index[is_liquid].drop(water)
    pairs = pairs_of_each(examples, molecules.index.max() + 1)[liquids]
    return water.append(liquids[np.argsort(-pairs, kind="stable")[:_COMMON_LIQUIDS]])


def systems_of_two_liquids(examples: Examples, molecules: pd.DataFrame) -> Rows:
    """A row for each measured system, at its lowest T, and for each of water and common liquids."""
    water, *others = common_liquids(examples, molecules)
    aqueous = pd.DataFrame([(water, *two) for two in combinations(others, 2)], columns=ENDS)
    measured = examples["tie_line"].sort_values("T").drop_duplicates("system")[[*ENDS, "T"]]
    systems = pd.concat([measured, aqueous.assign(T=ROOM_TEMPERATURE)])
    unused = {"x": 0.5, "x2": 0.0, "partner2": 0.0, "trial2": 0.0}
    return Rows.of("one_liquid_between", completed(systems.assign(P=LOW_PRESSURE, **unused)))


def binaries_of(systems: Rows) -> Rows:
    """Examples of `limiting_gamma`, with no value, across each pair of these ternaries."""
    tables = [
        pd.DataFrame({"first": systems.ends[:, one], "second": systems.ends[:, other]}).assign(
            T=systems.T + step, x=x
        )
        for (one, other), step, x in product(permutations(range(3), 2), (0, _HOTTER), _HELD_AT)
    ]
    table = pd.concat(tables).drop_duplicates().assign(P=LOW_PRESSURE, value=0.0)
    return Rows.of("limiting_gamma", completed(table))


def false_liquids(systems: Rows, constants: Constants) -> Rows:
    """Examples of `one_liquid_between`: of three that coexist, the two most alike must become one.

    Three liquids are no fault if all three pairs split.
    """
    names = systems.ends.astype(str).tolist()
    many = ManyMixtures(FORM.fluid(*constants), names, constants.molecules[..., 0])
    on_edges = je.flash(many, T=systems.T, P=systems.P, z=_EDGES[:, :, None])
    may_have_three = (np.asarray(on_edges.n_phases) == 2).any(axis=1).all(axis=0)
    result = je.flash(many, T=systems.T, P=systems.P, z=_FEEDS[:, None])
    count, density, x = map(np.asarray, (result.n_phases, result.density, result.x))
    are_three = (count == 3) & (density.min(axis=-1) > 2000) & ~may_have_three
    (at,) = are_three.any(axis=0).nonzero()
    _log.info("%d of %d systems have a false third liquid", len(at), len(names))
    liquids = np.maximum(x[are_three.argmax(axis=0)[at], at], 1e-12)
    neighbours = np.roll(liquids, 1, axis=1)
    nearest = np.arange(len(at)), np.linalg.norm(liquids - neighbours, axis=2).argmin(axis=1)
    one, other = liquids[nearest], neighbours[nearest]
    # It is in the middle of their tie line that the liquid is unstable.
    return systems.take(at)._replace(x=(2 * one + other) / 3, partner=(one + 2 * other) / 3)
