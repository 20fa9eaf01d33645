"""Train the constants of transport, score them, and write the set that is trained on everything.

    python -m refit.transport CORPUS --out results/transport

It takes about six minutes, and goes on where it was stopped.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from jaxeos.models.transport import PROPERTIES
from jaxeos.prediction.transport import SHIPPED, TransportSet, read_transport_set
from jaxeos.prediction.uncertainty import DEGREES_OF_FREEDOM
from refit.transport import scores
from refit.transport.data import measurements
from refit.transport.training import Examples, predicted_errors, train, with_pairs_refined

_MEMBERS, _STEPS = 3, 2000
# No mixture's conductivity was measured. This is a guess at the scale of its error.
_UNMEASURED_PAIRS = 0.03


def scales_of_errors(trained: TransportSet, examples: Examples, rows: pd.DataFrame) -> np.ndarray:
    """With which 90 % of the validation part, and of the fitted fluids, is inside its interval."""
    errors = predicted_errors(trained, examples, rows).abs() / stdtrit(DEGREES_OF_FREEDOM, 0.95)
    is_pure, is_held = rows.one == rows.other, rows.level == 1
    kinds = is_pure & (rows.level == 0), is_pure & is_held, ~is_pure & is_held & ~rows.is_new
    scales = np.array(
        [[errors[k & (rows.property == p)].quantile(0.9) for k in kinds] for p in PROPERTIES]
    )
    # A pair's error is added to its fluids', times 4 x₁ x₂, which is 0.7 on average.
    scales[:, 2] = np.nan_to_num(
        (scales[:, 2] - scales[:, 0]).clip(0.003) / 0.7, nan=_UNMEASURED_PAIRS
    )
    return scales


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m refit.transport", description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--out", type=Path, default=Path("results/transport"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    rows = measurements(options.corpus)
    examples, solved = Examples.of(rows), rows.dropna(subset="entropy")
    scored, shipped = options.out / "for_scores.npz", options.out / SHIPPED.name
    if not scored.exists():
        trained = train(examples, solved[solved.level == 0], _MEMBERS, _STEPS)
        trained._replace(errors=scales_of_errors(trained, examples, solved)).save(scored)
    if not shipped.exists():
        trained = with_pairs_refined(train(examples, solved, _MEMBERS, _STEPS), examples, solved)
        trained._replace(errors=read_transport_set(scored).errors).save(shipped)
    for table in (scores.on_the_test(scored, rows), scores.on_coolprop(shipped, rows)):
        print(table.to_string(float_format="{:.3g}".format), end="\n\n")


if __name__ == "__main__":
    main()
