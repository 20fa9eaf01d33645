"""Train the network, and then each measured fluid's and pair's own constants."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd

import jaxeos as je
from jaxeos.models.transport import PROPERTIES, Surroundings, Transport
from jaxeos.prediction import transport_network as network
from jaxeos.prediction.transport import TRAINED_ON, TransportSet, described, limiting_ln_gammas
from refit.transport.data import WATER

_HIDDEN, _ROLE, _PAIR_HIDDEN = 64, 16, 48
_LEAST_SUPPORT = 4  # molecules that must have a group, for it to be an input
# In the logarithm of each property: a larger residual counts in proportion, and not as its square.
_SCALES = 0.02, 0.02, 0.01
# The priors of own constants, beside a system's loss: of a fluid's, and of a pair's.
_PRIORS = 0.15, 0.25
_REFINED_PRIOR = 0.3
_DECAY, _DROPOUT = 0.3, 0.1
# The outputs of an ordinary molecule, from which training starts.
_USUAL = np.zeros(network.OF_A_MOLECULE)
_USUAL[[6, 7, 16, 18]] = 3.0, 1.0, 1.0, 1.5


class Batch(NamedTuple):
    """The rows of one property."""

    molecules: Any  # [row, 2]
    pair: Any
    at: Surroundings
    ratio: Any
    ln_value: Any
    weight: Any


class Examples(NamedTuple):
    identities: list[str]
    groups: list[str]
    inputs: Any
    scales: Any
    pairs: Any  # places of two molecules. The first pair stands for any pure fluid
    ln_gammas: Any

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Examples":
        ends = [
            rows[list(columns)].to_numpy() for columns in (("one", "first"), ("other", "second"))
        ]
        smiles = dict(sorted(np.vstack(ends).tolist()))
        names = np.array([f"smiles:{each}" for each in smiles.values()])
        _, species, counts = described(names.tolist())
        support = Counter(name for own in counts for name in own if name not in ("volume", "mass"))
        groups = sorted(name for name, count in support.items() if count >= _LEAST_SUPPORT)
        places = (
            pd.Index(smiles).get_indexer(rows[["one", "other"]].to_numpy().ravel()).reshape(-1, 2)
        )
        pairs = np.vstack(
            [[0, 0], np.unique(np.sort(places[places[:, 0] != places[:, 1]]), axis=0)]
        )
        ln_gammas = limiting_ln_gammas(je.mixtures(names[pairs].tolist(), TRAINED_ON))
        ln_gammas[0] = 0
        inputs = network.inputs(species, counts, groups)
        return cls(list(smiles), groups, inputs, network.scales(species), pairs, ln_gammas)

    def batch(self, rows: pd.DataFrame) -> Batch:
        """With each row's components in the order of its pair. Systems count nearly alike."""
        places = pd.Index(self.identities).get_indexer(rows[["one", "other"]].to_numpy().ravel())
        places = places.reshape(-1, 2)
        order = np.argsort(places, axis=1)
        x, cp = np.column_stack([rows.x1, 1 - rows.x1]), rows[["cp1", "cp2"]].to_numpy()
        places, x, cp = (np.take_along_axis(each, order, 1) for each in (places, x, cp))
        numbers = {pair: k for k, pair in enumerate(map(tuple, self.pairs.tolist()))}
        pair = np.array([numbers.get(each, 0) for each in map(tuple, places.tolist())], int)
        at = Surroundings(
            rows["T"].to_numpy(), x, rows.entropy.to_numpy(), rows.filled.to_numpy(), cp
        )
        weight = rows.groupby(["system", "source"]).value.transform("size") ** -0.5
        # A common solvent counts for more, and so do its mixtures with water.
        partners = np.bincount(self.pairs[1:].ravel(), minlength=len(self.identities))
        weight *= np.where(pair == 0, np.minimum(1 + partners[places[:, 0]] / 8, 12), 1.0)
        weight *= np.where(rows.system.str.contains(WATER), 3.0, 1.0)
        return Batch(
            places, pair, at, *(a.to_numpy() for a in (rows.ratio, np.log(rows.value), weight))
        )


def outputs_of(weights: Any, examples: Examples, inputs: Any) -> tuple[Any, Any]:
    """Of each molecule, and of each pair in both orders."""
    outputs, roles = network.of_molecules(jnp, weights, inputs)
    ends, ln_gammas = roles[examples.pairs], examples.ln_gammas
    both = jnp.stack([ln_gammas, ln_gammas[:, ::-1]], axis=1)
    return outputs, network.of_pairs(jnp, weights, ends, ends[:, ::-1], both)


def residuals(name: str, examples: Examples, outputs: tuple[Any, Any], batch: Batch) -> jax.Array:
    molecules = network.molecules(jnp, examples.scales, outputs[0])
    of_pairs = outputs[1].at[0].set(0.0)

    def one(row: Batch) -> jax.Array:
        matrix = (1 - np.eye(2, dtype=np.float32))[..., None] * of_pairs[row.pair][:, None]
        own = jax.tree.map(lambda each: each[row.molecules], molecules)
        equations = Transport(own, network.pairs(jnp, matrix), jnp.zeros((3, 2, 2)))
        more = [row.ratio] if name == "surface_tension" else []
        return jnp.log(getattr(equations, name)(row.at, *more)) - row.ln_value

    return jax.vmap(one)(batch)


def train(examples: Examples, rows: pd.DataFrame, members: int, steps: int) -> TransportSet:
    batches = [examples.batch(rows[rows.property == name]) for name in PROPERTIES]
    zeros = (
        np.zeros((len(examples.inputs), network.OF_A_MOLECULE)),
        np.zeros((len(examples.pairs), 2, network.OF_A_PAIR)),
    )

    # Shifting one mask is far quicker than drawing a new one.
    mask = np.random.default_rng(0).random(examples.inputs.shape) > _DROPOUT

    def of_a_member(free: Any, key: jax.Array) -> jax.Array:
        """Pairs see the fluids with their own constants. Pure fluids go without, half the time."""
        weights, own = free
        keys = jax.random.split(key, 5)
        kept = jnp.roll(mask, jax.random.randint(keys[0], (), 0, len(mask)), axis=0)
        outputs, of_pairs = outputs_of(
            weights, examples, np.float32(examples.inputs / (1 - _DROPOUT)) * kept
        )
        sampled = [_sample(batch, key) for batch, key in zip(batches, keys[2:], strict=True)]
        count, has_own = len(outputs), jax.random.bernoulli(keys[1])
        sampled = [
            b._replace(molecules=b.molecules + count * ((b.pair > 0) | has_own)[:, None])
            for b in sampled
        ]
        twice = examples._replace(scales=np.tile(examples.scales, (2, 1)))
        stacked = jnp.vstack([outputs, outputs + own]), of_pairs
        return _misfit(twice, stacked, sampled) + _prior((own,))

    descend = _descent(of_a_member, optax.adamw(_schedule(4e-3, steps), weight_decay=_DECAY), steps)
    trained = [
        descend((_first_weights(examples, seed), zeros[0]), seed)[0] for seed in range(members)
    ]
    mean = jax.tree.map(
        lambda *a: np.mean(a, 0), *(outputs_of(w, examples, examples.inputs) for w in trained)
    )

    def of_own(own: tuple[Any, Any], _: jax.Array) -> jax.Array:
        return _misfit(examples, jax.tree.map(jnp.add, mean, own), batches) + _prior(own)

    own, of_pairs = _descent(of_own, optax.adam(_schedule(2e-2, steps // 3)), steps // 3)(zeros, 0)
    pure = rows[rows.one == rows.other]
    is_measured = [np.isin(examples.identities, pure.one[pure.property == n]) for n in PROPERTIES]
    return TransportSet(
        examples.groups,
        examples.identities,
        jax.tree.map(np.float32, trained),
        np.asarray(own, np.float32),
        np.transpose(is_measured),
        np.vstack([examples.pairs[1:], examples.pairs[1:, ::-1]]),
        np.vstack(np.asarray(of_pairs[1:], np.float32).swapaxes(0, 1)),
        np.zeros((3, 3)),
    )


def with_pairs_refined(
    trained: TransportSet, examples: Examples, rows: pd.DataFrame
) -> TransportSet:
    """Each measured pair follows its points that agree, for some are wrong by 10 % or more."""
    rows = rows[rows.one != rows.other]
    batches = [examples.batch(rows[rows.property == name]) for name in PROPERTIES]
    outputs, of_pairs, own = _outputs_of_a_set(trained, examples)

    def loss(own: Any, _: jax.Array) -> jax.Array:
        return _misfit(
            examples, (outputs, of_pairs + own), batches, 1.0
        ) + _REFINED_PRIOR * jnp.sum(own**2)

    own = _descent(loss, optax.adam(_schedule(3e-2, 600)), 600)(own, 0)
    return trained._replace(pair_own=np.vstack(np.asarray(own[1:], np.float32).swapaxes(0, 1)))


def _outputs_of_a_set(trained: TransportSet, examples: Examples) -> tuple[Any, Any, Any]:
    """The molecules' outputs, with their own; the network's of the pairs; and the pairs' own."""
    each = (outputs_of(weights, examples, examples.inputs) for weights in trained.members)
    outputs, of_pairs = jax.tree.map(lambda *a: jnp.mean(jnp.array(a), 0), *each)
    own = trained.pair_own.reshape(2, -1, network.OF_A_PAIR).swapaxes(0, 1)
    return outputs + trained.own, of_pairs, np.pad(own, ((1, 0), (0, 0), (0, 0)))


def _misfit(
    examples: Examples, outputs: tuple[Any, Any], batches: list[Batch], outlying: float = 20.0
) -> Any:
    """A residual counts as its square, then in proportion, and past `outlying` ever less."""
    total = 0.0
    for name, scale, batch in zip(PROPERTIES, _SCALES, batches, strict=True):
        if not len(batch.pair):
            continue
        sizes = jnp.hypot(residuals(name, examples, outputs, batch) / scale, 1.0)
        total += batch.weight @ (outlying * jnp.log1p(sizes / outlying))
    return total


def _prior(own: tuple[Any, ...]) -> Any:
    return sum(weight * 20 * jnp.sum(each**2) for weight, each in zip(_PRIORS, own, strict=False))


def _sample(batch: Batch, key: jax.Array, one_in: int = 12) -> Batch:
    rows = jax.random.randint(key, (len(batch.pair) // one_in,), 0, len(batch.pair))
    sampled = jax.tree.map(lambda column: jnp.asarray(column)[rows], batch)
    return sampled._replace(weight=sampled.weight * one_in)


def _schedule(peak: float, steps: int) -> Any:
    return optax.warmup_cosine_decay_schedule(0.0, peak, steps // 20, steps)


def _descent(loss: Callable[..., Any], optimizer: Any, steps: int) -> Callable[[Any, int], Any]:
    @jax.jit
    def descend(free: Any, seed: int) -> Any:
        def step(carry: Any, key: jax.Array) -> tuple[Any, None]:
            updates, memory = optimizer.update(jax.grad(loss)(carry[0], key), carry[1], carry[0])
            return (optax.apply_updates(carry[0], updates), memory), None

        keys = jax.random.split(jax.random.key(seed), steps)
        return jax.lax.scan(step, (free, optimizer.init(free)), keys)[0][0]

    return descend


def _first_weights(examples: Examples, seed: int) -> Any:
    random = np.random.default_rng(seed)
    shapes = {
        "first": (examples.inputs.shape[1], _HIDDEN, 0.05),
        "second": (_HIDDEN, _HIDDEN, 0.1),
        "out": (_HIDDEN, network.OF_A_MOLECULE, 0.0),
        "role": (_HIDDEN, _ROLE, 0.2),
        "pair": (3 * _ROLE + 2, _PAIR_HIDDEN, 0.2),
        "pair_out": (_PAIR_HIDDEN, network.OF_A_PAIR, 0.02),
    }
    weights = {name: random.normal(0, size, shape) for name, (*shape, size) in shapes.items()}
    biases = {f"{name}_bias": np.zeros(shapes[name][1]) for name in ("first", "second", "pair")}
    return jax.tree.map(np.float32, weights | biases | {"out_bias": _USUAL})


def predicted_errors(trained: TransportSet, examples: Examples, rows: pd.DataFrame) -> pd.Series:
    """In the logarithm, for each row. It guides choices; the scores use the public functions."""
    outputs, of_pairs, own = _outputs_of_a_set(trained, examples)
    found = pd.Series(np.nan, rows.index)
    for name, part in rows.groupby("property"):
        errors = residuals(name, examples, (outputs, of_pairs + own), examples.batch(part))
        found[part.index] = np.asarray(errors)
    return found
