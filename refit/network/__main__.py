"""Train a set for je.mixture from the corpus, and print the tables of docs/prediction.md."""

import argparse
import logging
import warnings
from pathlib import Path

from jaxeos.errors import ModelWarning
from jaxeos.prediction.sets import DEFAULT_SET


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m refit.network", description=__doc__)
    parser.add_argument("corpus", type=Path, help="the folder with molecules.csv and the tables")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("results/training"),
        help="the work folder; a stopped run goes on from it",
    )
    parser.add_argument("--name", default=DEFAULT_SET, help="of the set, and of its file")
    parser.add_argument(
        "--steps", type=int, help="of the first descent; the second has twice as many"
    )
    parser.add_argument("--no-tables", action="store_true", help="only write the set")
    arguments = parser.parse_args()
    if not (listed := arguments.corpus / "molecules.csv").is_file():
        parser.error(f"there is no {listed}; docs/prediction.md describes the corpus")
    if arguments.steps is not None and arguments.steps < 1:
        parser.error("--steps must be at least 1")
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("refit").setLevel(logging.INFO)

    # These take seconds to import, which a wrong argument should not wait for.
    from refit.network.descent import Settings
    from refit.network.report import report
    from refit.network.stages import Run

    arguments.out.mkdir(parents=True, exist_ok=True)
    settings = Settings(steps=arguments.steps) if arguments.steps else Settings()
    run = Run(arguments.corpus, arguments.out, arguments.name, settings)
    print(f"The set is in {run.set_to_ship()}")
    if not arguments.no_tables:
        warnings.simplefilter("ignore", ModelWarning)
        sets = run.set_for_scores(), run.set_to_ship()
        for title, table in report(run.corpus, run.screened("final"), *sets):
            print(f"\n{title}\n{table.to_string(float_format='{:.3g}'.format)}", flush=True)


if __name__ == "__main__":
    main()
