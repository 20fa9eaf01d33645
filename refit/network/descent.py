"""Stochastic gradient descent on an ensemble of networks, on all the properties at once.

The model's constants are the members' mean. The phases are solved once, at that mean, and each
member answers for the residuals that its own constants give to first order. So each must fit the
data alone, while the mean of their predictions is the prediction of their mean.

The loss is a negative log posterior. Each system counts about alike, by a robust function of its
residuals; each molecule of the corpus has offsets of its own to a member's outputs, held small by a
prior and often dropped, so that the member must also do without them.
"""

import logging
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from jaxeos.prediction import network
from jaxeos.prediction.bonds import Factors
from jaxeos.prediction.constants import OF_PAIR
from jaxeos.prediction.network import LATTICE_OUTPUTS, OUTPUTS, PURE_OUTPUTS, Inputs, Weights
from refit.network.batches import ROWS, SOLVENTS, Urn, by_kind
from refit.network.examples import Examples
from refit.network.phases import Constants
from refit.network.residuals import Rows, compare, robust_loss

_log = logging.getLogger(__name__)

# Of all a kind's examples, in independent observations.
_WORTH = {
    "vapor_pressure": 3500.0,
    "density": 1200.0,
    "enthalpy": 200.0,
    "bubble": 4500.0,
    "high_bubble": 1000.0,
    "excess_enthalpy": 3400.0,
    "limiting_gamma": 1800.0,
    "compiled_gamma": 4200.0,
    "polymer": 550.0,
    "solubility": 3000.0,
    "two_liquids": 2000.0,
    "one_liquid": 2200.0,
}
_WORTH_OF_RATIOS = 1.5  # of two solubilities' ratio, beside that of one solubility
_MOST_MOLECULES = 544  # in one step; the rare row whose molecule finds no room is passed over
_MATRICES = ("first", "second", "last", "position", "as_first", "as_second", "pair")
# How firmly each output is held to zero: the bonds most, and the energy and the volume not at all.
_FIRMNESS = np.array([0.0, 0.4, 1.2, 0.0, 1.2, 2.0, 0.4, 0.4] + [4.0] * (OUTPUTS - LATTICE_OUTPUTS))
_HIDDEN, _EMBEDDING, _DISTANCES = 256, 40, 96
# How large a molecule's own offsets usually are: to its pure constants, its others, its embedding.
_OWN_SPREADS = np.repeat(
    np.float32([0.6, 0.3, 0.12]), [PURE_OUTPUTS, OUTPUTS - PURE_OUTPUTS, _EMBEDDING]
)


class Settings(NamedTuple):
    """Chosen on pairs and molecules that were left out, none of them in the test part."""

    members: int = 5
    steps: int = 7000
    learning_rate: float = 4e-3
    weight_decay: float = 0.05
    own_dropout: float = 0.33  # of all a molecule's offsets at once
    seed: int = 0


def random_weights(members: int, features: int, molecules: int, seed: int) -> Weights:
    random = np.random.default_rng(seed)

    def normal(rows: int, columns: int, size: float) -> np.ndarray:
        return size * random.normal(size=(members, rows, columns))

    weights = {
        "first": normal(features, _HIDDEN, 0.05),
        "first_bias": normal(1, _HIDDEN, 0.0),
        "second": normal(_HIDDEN, _HIDDEN, 0.06),
        "second_bias": normal(1, _HIDDEN, 0.0),
        "last": np.dstack([normal(_HIDDEN, OUTPUTS, 0.0), normal(_HIDDEN, _EMBEDDING, 0.1)]),
        "last_bias": normal(1, OUTPUTS + _EMBEDDING, 0.0),
        "position": normal(_EMBEDDING, _DISTANCES, 0.15),
        "as_first": normal(_EMBEDDING, _DISTANCES, 0.1),
        "as_second": normal(_EMBEDDING, _DISTANCES, 0.1),
        "pair": normal(_DISTANCES, len(OF_PAIR), 0.03),
        "site_strengths": normal(len(network.SITE_TYPES), len(Factors._fields), 0.0),
        "own": normal(molecules, OUTPUTS + _EMBEDDING, 0.0),
    }
    return {name: each.astype(np.float32) for name, each in weights.items()}


class _Data(NamedTuple):
    rows: dict[str, Rows]
    urn: Urn
    inputs: Inputs
    own: jax.Array  # each molecule's row of offsets


class _Progress(NamedTuple):
    weights: Weights
    average: Weights
    optimizer: Any
    partners: dict[str, jax.Array]  # each example's other phase, improved whenever it is drawn


class _Batch(NamedTuple):
    rows: dict[str, Rows]
    has_room: dict[str, jax.Array]
    ends: jax.Array  # of each row, among the batch's molecules
    inputs: Inputs  # of those molecules
    own: jax.Array


class _Outputs(NamedTuple):
    """What one member says of a batch."""

    site_strengths: jax.Array
    molecules: jax.Array
    pairs: jax.Array


def descend(
    weights: Weights,
    examples: Examples,
    inputs: Inputs,
    own: np.ndarray,
    settings: Settings,
) -> Weights:
    """The running average of the weights."""
    rows = {name: Rows.of(each) for name, each in examples.items()}
    data = jax.device_put(_Data(rows, Urn.of(examples), inputs, own))
    partners = {name: each.partner for name, each in rows.items()}
    progress = _Progress(weights, weights, _optimizer(settings).init(weights), partners)
    for first, last in pairwise(np.linspace(0, settings.steps, 11).astype(int)):
        progress = jax.block_until_ready(_advance(progress, data, settings, first, last))
        _log.info("step %d of %d", last, settings.steps)
    return jax.device_get(progress.average)


@jax.jit
def _advance(
    progress: _Progress, data: _Data, settings: Settings, first: int, last: int
) -> _Progress:
    return jax.lax.fori_loop(first, last, partial(_step, data, settings), progress)


def _step(data: _Data, settings: Settings, step: jax.Array, progress: _Progress) -> _Progress:
    for_rows, for_dropout = jax.random.split(
        jax.random.fold_in(jax.random.key(settings.seed), step)
    )
    chosen = data.urn.draw(for_rows)
    batch = _batch(data, progress.partners, chosen)
    keys = jax.random.split(for_dropout, len(progress.weights["first"]))

    def predict(weights: Weights) -> tuple[_Outputs, jax.Array]:
        return jax.vmap(partial(_predict, batch, settings))(weights, keys)

    (outputs, priors), to_weights = jax.vjp(predict, progress.weights)
    mean = jax.tree.map(partial(jnp.mean, axis=0), outputs)
    constants, to_first_order = jax.linearize(partial(_constants, batch), mean)
    compared = {name: compare(name, batch.rows[name], constants[name]) for name in ROWS}
    # At first every residual is large, and none must be taken for an outlier.
    outlier = 4.0 + 40.0 * 0.5 ** (step / 200)

    def misfit(member: _Outputs) -> jax.Array:
        changes = to_first_order(jax.tree.map(jnp.subtract, member, mean))
        total = jnp.zeros(())
        for name, (comparison, slopes) in compared.items():
            residuals = comparison.residual + _by_row(slopes, changes[name])
            is_counted = comparison.is_sound & batch.has_room[name]
            losses = _losses(name, batch.rows[name], residuals, is_counted, outlier)
            total += _WORTH[name] * jnp.mean(batch.rows[name].trust * losses)
        return total

    (gradient,) = to_weights((jax.vmap(jax.grad(misfit))(outputs), jnp.ones_like(priors)))
    updates, optimizer = _optimizer(settings).update(gradient, progress.optimizer, progress.weights)
    weights = optax.apply_updates(progress.weights, jax.tree.map(jnp.float32, updates))
    share = jnp.float32(jnp.maximum(20 / (step + 20), 20 / settings.steps))
    partners = {
        name: progress.partners[name]
        .at[chosen[name]]
        .set(jnp.where(batch.has_room[name], comparison.partner, batch.rows[name].partner))
        for name, (comparison, _) in compared.items()
    }
    return _Progress(
        weights, optax.incremental_update(weights, progress.average, share), optimizer, partners
    )


def _batch(data: _Data, partners: dict[str, jax.Array], chosen: dict[str, jax.Array]) -> _Batch:
    rows = {
        name: data.rows[name]._replace(partner=partners[name]).take(chosen[name]) for name in ROWS
    }
    ends = jnp.concatenate([jnp.stack([each.first, each.second], axis=1) for each in rows.values()])
    places, where = jnp.unique(ends, return_inverse=True, size=_MOST_MOLECULES, fill_value=-1)
    has_room = by_kind((places[where] == ends).all(axis=1))
    inputs = Inputs(*(each[places] for each in data.inputs))
    return _Batch(rows, has_room, where, inputs, jnp.where(places >= 0, data.own[places], -1))


def _predict(
    batch: _Batch, settings: Settings, member: Weights, key: jax.Array
) -> tuple[_Outputs, jax.Array]:
    """A member's outputs, with some of what it knows dropped; and −ln of its prior probability."""
    has_own = (jax.random.uniform(key, batch.own.shape) > settings.own_dropout) & (batch.own > 0)
    outputs = network.encode(member, batch.inputs.features)
    outputs += member["own"][batch.own] * has_own[:, None]
    of_molecules, embeddings = outputs[:, :OUTPUTS], outputs[:, OUTPUTS:]
    of_pairs = network.pair_outputs(member, network.roles(member, embeddings), batch.ends)
    prior = _prior(member, of_molecules * (batch.own >= 0)[:, None])
    return _Outputs(member["site_strengths"], of_molecules, of_pairs), prior


def _constants(batch: _Batch, outputs: _Outputs) -> dict[str, Constants]:
    molecules = network.molecule_constants(outputs.site_strengths, batch.inputs, outputs.molecules)
    return by_kind(Constants(molecules[batch.ends], network.pair_constants(outputs.pairs)))


def _by_row(slopes: Constants, changes: Constants) -> jax.Array:
    return jnp.sum(slopes.molecules * changes.molecules, axis=(1, 2)) + jnp.sum(
        slopes.pairs * changes.pairs, axis=(1, 2, 3)
    )


def _losses(
    name: str, rows: Rows, residuals: jax.Array, is_counted: jax.Array, outlier: jax.Array
) -> jax.Array:
    losses = robust_loss(residuals, outlier) * is_counted
    if name != "solubility":
        return losses

    def of_next_solvent(values: jax.Array) -> jax.Array:
        return jnp.roll(values.reshape(-1, SOLVENTS), 1, axis=1).ravel()

    # The ratio of two solubilities is free of the fusion constants, be they wrong or unknown.
    of_ratios = robust_loss(residuals - of_next_solvent(residuals), outlier)
    of_ratios *= is_counted & of_next_solvent(is_counted)
    return losses * ~rows.is_relative + _WORTH_OF_RATIOS * of_ratios


def _prior(member: Weights, outputs: jax.Array) -> jax.Array:
    of_offsets = jnp.sum((member["own"] / _OWN_SPREADS) ** 2)
    of_sites = jnp.sum((2 * member["site_strengths"]) ** 2)
    return (of_offsets + of_sites + jnp.sum(outputs**2 @ _FIRMNESS)) / 2


def _optimizer(settings: Settings) -> optax.GradientTransformation:
    def rate(step: jax.Array) -> jax.Array:
        """A short rise, and then a straight fall to zero."""
        shape = jnp.minimum(step / 100, 1 - step / settings.steps)
        return jnp.float32(settings.learning_rate * shape)

    def is_decayed(weights: Weights) -> dict[str, bool]:
        return {name: name in _MATRICES for name in weights}

    decay = jnp.float32(settings.weight_decay)
    return optax.adamw(rate, b2=0.99, weight_decay=decay, mask=is_decayed)
