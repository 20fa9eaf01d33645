"""Train the estimate of melting points that `je.Solid` falls back on.

python -m refit.melting CORPUS

It is scored on a tenth of the molecules that is left out, and then trained again on all.
"""

import argparse
from collections import Counter
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
from rdkit import Chem, rdBase

from jaxeos.names.tautomers import usual_tautomer
from jaxeos.properties import melting

_HIDDEN, _STEPS, _BATCH = 128, 6000, 128
_FEWEST_EXAMPLES = 15  # of a group
_DROPOUT = 0.1


def measured(corpus: Path) -> pd.DataFrame:
    """By InChIKey, the median `melting_T` and the structure's `counts`."""
    constants = pd.read_parquet(corpus / "constants.parquet").query("quantity == 'melting_T'")
    rows = [pd.read_parquet(corpus / "melting_point.parquet"), constants.eval("melting_T = value")]
    listed = pd.concat(pd.read_csv(corpus / f"{n}.csv") for n in ("molecules", "more_molecules"))
    smiles = listed.drop_duplicates("key").set_index("key").smiles.dropna()
    table = pd.concat(rows).groupby("c1")[["melting_T"]].median().join(smiles, how="inner")
    with rdBase.BlockLogs():
        molecules = table.smiles[~table.smiles.str.contains(".", regex=False)].map(
            Chem.MolFromSmiles
        )
        drawn = molecules.dropna().map(usual_tautomer).dropna().map(Chem.MolToSmiles)
        return table.assign(counts=drawn.map(melting.describe)).dropna()


def train(features: np.ndarray, melting_T: np.ndarray) -> dict[str, np.ndarray]:
    random = np.random.default_rng(0)
    shapes = {"first": (features.shape[1], _HIDDEN), "second": (_HIDDEN,) * 2, "last": (_HIDDEN,)}
    weights = {name: np.float32(0.03 * random.normal(size=size)) for name, size in shapes.items()}
    weights |= {f"{name}_bias": np.zeros(size[1:], np.float32) for name, size in shapes.items()}
    optimizer = optax.adamw(optax.linear_schedule(3e-3, 0.0, _STEPS), weight_decay=0.1)

    def loss(weights: dict, features: jax.Array, T: jax.Array) -> jax.Array:
        return optax.huber_loss(melting.melting_T(weights, features, jnp), T, delta=15.0).mean()

    @jax.jit
    def step(weights: dict, state: optax.OptState, *batch: jax.Array) -> tuple:
        updates, state = optimizer.update(jax.grad(loss)(weights, *batch), state, weights)
        return optax.apply_updates(weights, updates), state

    # Common features are never dropped: a molecule cannot lack its size.
    state, dropout = optimizer.init(weights), _DROPOUT * ((features > 0).mean(axis=0) < 0.2)
    for _ in range(_STEPS):
        at = random.integers(len(features), size=_BATCH)
        is_kept = random.random((_BATCH, features.shape[1]), np.float32) >= dropout
        weights, state = step(weights, state, features[at] * is_kept, np.float32(melting_T[at]))
    return {name: np.float16(each) for name, each in weights.items()}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m refit.melting", description=__doc__)
    parser.add_argument("corpus", type=Path, help="the folder with melting_point.parquet")
    table = measured(parser.parse_args().corpus)
    examples = Counter(name for counts in table.counts for name in counts)
    names = sorted(name for name in examples if examples[name] >= _FEWEST_EXAMPLES)
    features, T = melting.features(table.counts.tolist(), names), table.melting_T.to_numpy()
    skeletons = pd.factorize(table.index.str[:14])[0]
    is_left_out = np.random.default_rng(0).random(len(table))[skeletons] < 0.1
    weights = train(features[~is_left_out], T[~is_left_out])
    errors = np.abs(melting.melting_T(weights, features[is_left_out]) - T[is_left_out])
    half, most = np.quantile(errors, [0.5, 0.9])
    print(f"Of {len(errors):,} left out, half are within {half:.0f} K, and 90 % within {most:.0f}")
    np.savez_compressed(melting.WEIGHTS, names=names, **train(features, T))


if __name__ == "__main__":
    main()
