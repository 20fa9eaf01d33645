"""Stochastic gradient descent on an ensemble of networks, on all the properties at once.

The model's constants are the members' mean. The phases are solved once, at that mean, and each
member answers for the residuals that its own constants give to first order. So each must fit the
data alone, while the mean of their predictions is the prediction of their mean.

The loss is a negative log posterior. Each system counts about alike, by a robust function of its
residuals; each molecule of the corpus has offsets of its own to a member's outputs, held small by a
prior and often dropped, so that the member must also do without them.

A fluid's constants are later refined to its pure data, which can move its activity coefficients by
orders of magnitude. So the mixtures are trained with the constants that the refinement would give:
it is repeated now and then, and followed to first order in between. The constants of a fluid such
as water wander far from one refinement to the next, so they are fixed before the descent ends.
"""

import logging
import pickle
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from jaxeos.models.bonds.sites import Factors
from jaxeos.prediction import network
from jaxeos.prediction.forms.shaped import FORM
from jaxeos.prediction.network import SITE_OUTPUTS, Inputs, Weights
from refit.network.batches import ROWS, SOLVENTS, Urn, by_kind, of_size
from refit.network.examples import Examples
from refit.network.fluid_refinement import Refined, fluids_with_a_reference, refine_fluids
from refit.network.phases import Constants
from refit.network.residuals import Rows, compare, robust_loss

_log = logging.getLogger(__name__)

# Of all a kind's examples, in independent observations.
_WORTH = {
    "vapor_pressure": 3500.0,
    "density": 1600.0,
    "enthalpy": 400.0,
    "heat_capacity": 700.0,
    "expansivity": 120.0,
    "compressibility": 250.0,
    "critical_T": 350.0,
    "critical_P": 250.0,
    "bubble": 5000.0,
    "high_bubble": 2000.0,
    "high_vapor": 400.0,
    "excess_enthalpy": 3400.0,
    "excess_volume": 1400.0,
    "limiting_gamma": 2600.0,
    "compiled_gamma": 3600.0,
    "polymer": 550.0,
    "solubility": 3200.0,
    "molar_solubility": 1500.0,
    "solvation": 1500.0,
    "two_liquids": 2200.0,
    "one_liquid": 12000.0,
    "no_middle_liquid": 1500.0,
    "bonds_between": 500.0,
    "bonds_within": 30.0,
    "ternary_bubble": 300.0,
    "tie_line": 2600.0,
    "no_third_liquid": 4000.0,
    "blend_solubility": 700.0,
}
_WORTH_OF_RATIOS = 1.5  # of two solubilities' ratio, beside that of one solubility
_WORTH_IF_ESTIMATED = 0.2  # of a solubility itself, if its crystal's constants are estimates
# The network is less exact than a pair's own constants, so it must stay further from splitting.
_STABILITY_MARGIN = 3.5
_MOST_MOLECULES = 768  # in one step; the rare row whose molecule finds no room is passed over
_MATRICES = ("first", "second", "last", "position", "as_first", "as_second", "pair")
_HIDDEN, _EMBEDDING, _DISTANCES = 256, 40, 96
_SIZES = (1, 2, 3)
_CHECKPOINT_STEPS = 500
# The shares of the steps after which the fluids are refined. From the last but one, those that have
# a reference equation stay as they are.
_REFINED_AT = (0.05, 0.2, 0.5, 0.7, 1.0)

OUTPUTS = FORM.lattice_outputs + SITE_OUTPUTS
# What the outputs are for the fluids to which the form was fitted, and how firmly each is held
# there: the bonds most, and the energy and the volume not at all.
_USUAL = np.pad([2.5, 0.0, 1.0, 0.5], (0, OUTPUTS - 4))
_FIRMNESS = np.array([0.0, 0.0, 0.05, 0.3, 0.2, 1.0, 2.5, 2.5, 1.0, 0.4] + [4.0] * SITE_OUTPUTS)
# Critical points would have the chains of all alcohols a third as strong as spectra show them.
_FIRMNESS[FORM.lattice_outputs + np.arange(3)] = 24.0
# Infrared shows ten times the bonds between alkoxyethanols that an alcohol's strengths would give.
_USUAL_SITES = np.zeros((len(network.SITE_TYPES), len(Factors._fields)), np.float32)
_USUAL_SITES[
    network.SITE_TYPES.index("closure alkoxyethanol"), Factors._fields.index("hydroxyl_donor")
] = 9.0
_SITE_SPREADS = np.full_like(_USUAL_SITES, 0.5)
_SITE_SPREADS[[name.endswith("ary alcohol") for name in network.SITE_TYPES]] = 0.02
# How large a molecule's own offsets usually are: to its lattice, its sites and its embedding.
_OWN_SPREADS = np.repeat(
    np.float32([0.5, 0.3, 0.12]), [FORM.lattice_outputs, SITE_OUTPUTS, _EMBEDDING]
)


class Settings(NamedTuple):
    """Chosen on pairs and molecules that were left out, none of them in the test part."""

    members: int = 4
    steps: int = 2500  # on the training part; twice as many follow on everything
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
        "last_bias": normal(1, OUTPUTS + _EMBEDDING, 0.0) + np.pad(_USUAL, (0, _EMBEDDING)),
        "position": normal(_EMBEDDING, _DISTANCES, 0.15),
        "as_first": normal(_EMBEDDING, _DISTANCES, 0.1),
        "as_second": normal(_EMBEDDING, _DISTANCES, 0.1),
        "pair": normal(_DISTANCES, len(FORM.of_pair), 0.03),
        "site_strengths": normal(*_USUAL_SITES.shape, 0.0) + _USUAL_SITES,
        "own": normal(molecules, OUTPUTS + _EMBEDDING, 0.0),
    }
    return {name: each.astype(np.float32) for name, each in weights.items()}


class _Data(NamedTuple):
    rows: dict[str, Rows]
    urn: Urn
    inputs: Inputs
    own: jax.Array  # each molecule's row of offsets
    refined: Refined


class _Progress(NamedTuple):
    weights: Weights
    average: Weights
    optimizer: Any
    partners: dict[str, jax.Array]  # each example's other phase, improved whenever it is drawn
    usual: dict[str, jax.Array]  # each kind's recent residuals, for the log


class _Batch(NamedTuple):
    rows: dict[str, Rows]
    has_room: dict[str, jax.Array]
    ends: dict[int, jax.Array]  # by their number: each row's places among the batch's molecules
    inputs: Inputs  # of those molecules
    own: jax.Array
    refined: Refined


class _Outputs(NamedTuple):
    """What one member says of a batch."""

    molecules: jax.Array
    pairs: dict[int, jax.Array]


class Learnt(NamedTuple):
    weights: Weights
    refined: Refined


def descend(
    start: Learnt,
    examples: Examples,
    inputs: Inputs,
    own: np.ndarray,
    settings: Settings,
    checkpoint: Path,
) -> Learnt:
    """The running average of the weights. It goes on from the `checkpoint`, if there is one."""
    (weights, refined), done = start, 0
    rows = {name: Rows.of(name, examples[name]) for name in ROWS}
    rows["one_liquid"].value[:] *= _STABILITY_MARGIN
    data = jax.device_put(_Data(rows, Urn.of(examples), inputs, own, None))
    partners = {name: each.partner for name, each in rows.items()}
    usual = dict.fromkeys(ROWS, np.zeros(()))
    progress = _Progress(weights, weights, _optimizer(settings).init(weights), partners, usual)
    if checkpoint.exists():
        done, progress, refined = pickle.loads(checkpoint.read_bytes())
    for first in range(done, settings.steps, _CHECKPOINT_STEPS):
        last = min(first + _CHECKPOINT_STEPS, settings.steps)
        advanced = _advance(progress, data._replace(refined=refined), settings, first, last)
        progress = jax.device_get(advanced)
        usual = " ".join(f"{name} {each:.2f}" for name, each in progress.usual.items())
        _log.info("step %d of %d; usual residuals: %s", last, settings.steps, usual)
        if any(first < share * settings.steps <= last for share in _REFINED_AT):
            outputs = _mean_outputs(progress.average, inputs, own)
            refined = refine_fluids(outputs, inputs, examples, refined)
            if _REFINED_AT[-2] * settings.steps <= last < settings.steps:
                refined = refined.with_fixed(fluids_with_a_reference(examples))
        checkpoint.with_suffix(".part").write_bytes(pickle.dumps((last, progress, refined)))
        checkpoint.with_suffix(".part").replace(checkpoint)
    return Learnt(progress.average, refined)


def _mean_outputs(weights: Weights, inputs: Inputs, own: np.ndarray) -> np.ndarray:
    outputs = (network.encode(weights, inputs.features) + weights["own"][:, own]).mean(axis=0)
    return network.with_site_types(FORM, weights["site_strengths"].mean(0), inputs.sites, outputs)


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
    compared = {name: compare(FORM, name, batch.rows[name], constants[name]) for name in ROWS}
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
        .set(jnp.where(batch.has_room[name][:, None], comparison.partner, batch.rows[name].partner))
        for name, (comparison, _) in compared.items()
    }
    usual = {
        name: 0.98 * progress.usual[name]
        + 0.02 * jnp.where(each.is_sound, jnp.minimum(jnp.abs(each.residual), 5), 5).mean()
        for name, (each, _) in compared.items()
    }
    average = optax.incremental_update(weights, progress.average, share)
    return _Progress(weights, average, optimizer, partners, usual)


def _batch(data: _Data, partners: dict[str, jax.Array], chosen: dict[str, jax.Array]) -> _Batch:
    rows = {
        name: data.rows[name]._replace(partner=partners[name]).take(chosen[name]) for name in ROWS
    }
    ends = {size: jnp.concatenate([rows[name].ends for name in of_size(size)]) for size in _SIZES}
    listed = jnp.concatenate([each.ravel() for each in ends.values()])
    places = jnp.unique(listed, size=_MOST_MOLECULES, fill_value=len(data.own))
    where = {size: jnp.searchsorted(places, each) for size, each in ends.items()}
    has_room = by_kind(jnp.concatenate([(places[where[n]] == ends[n]).all(axis=1) for n in _SIZES]))
    inputs = Inputs(*(each[places] for each in data.inputs))
    refined = Refined(*(each[places] for each in data.refined))
    own = jnp.where(places < len(data.own), data.own[places], -1)
    return _Batch(rows, has_room, where, inputs, own, refined)


def _predict(
    batch: _Batch, settings: Settings, member: Weights, key: jax.Array
) -> tuple[_Outputs, jax.Array]:
    """A member's outputs, with some of what it knows dropped; and −ln of its prior probability."""
    has_own = (jax.random.uniform(key, batch.own.shape) > settings.own_dropout) & (batch.own > 0)
    outputs = network.encode(member, batch.inputs.features)
    outputs += member["own"][batch.own] * has_own[:, None]
    of_molecules, embeddings = outputs[:, :OUTPUTS], outputs[:, OUTPUTS:]
    roles = network.roles(member, embeddings)
    of_pairs = {n: network.pair_outputs(member, roles, ends) for n, ends in batch.ends.items()}
    prior = _prior(member, (of_molecules - _USUAL) * (batch.own >= 0)[:, None])
    typed = network.with_site_types(FORM, member["site_strengths"], batch.inputs.sites, outputs)
    return _Outputs(typed, of_pairs), prior


def _constants(batch: _Batch, outputs: _Outputs) -> dict[str, Constants]:
    alone, in_mixtures = (
        network.molecule_constants(FORM, batch.inputs, each)
        for each in (outputs.molecules, batch.refined.from_network(outputs.molecules))
    )
    constants = {}
    for size, ends in batch.ends.items():
        molecules = alone if size == 1 else in_mixtures
        pairs = network.pair_constants(FORM, outputs.pairs[size])
        constants |= by_kind(Constants(molecules[ends], pairs), of_size(size))
    return constants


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
    return losses * jnp.where(rows.is_tied, 1.0, _WORTH_IF_ESTIMATED) + _WORTH_OF_RATIOS * of_ratios


def _prior(member: Weights, outputs: jax.Array) -> jax.Array:
    of_offsets = jnp.sum((member["own"] / _OWN_SPREADS) ** 2)
    of_sites = jnp.sum(((member["site_strengths"] - _USUAL_SITES) / _SITE_SPREADS) ** 2)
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
