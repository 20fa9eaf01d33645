"""Write the errata of the released set thermoml2026, whose own file never changes.

python -m refit.errata CORPUS
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from jaxeos.models.constants import R
from jaxeos.names import Molecule
from jaxeos.parameters.sets import heat_capacities as cp
from jaxeos.prediction import sets, species, structure
from jaxeos.prediction.constants import COUNTS
from refit.network.boiling import boiling_doubts, molecules_of

_SET = "thermoml2026"
_CP_TOLERANCE = 0.05
_HEADING = "# Written by `python -m refit.errata`. The keys are InChIKeys.\n"


def misread(trained: sets.TrainedSet, molecules: dict[int, Molecule]) -> Iterator[str]:
    """Those whose sites are another tautomer's."""
    for place, molecule in molecules.items():
        counts = structure.describe(structure.parse(molecule.smiles))
        sites = species.predicted([counts], trained).constants[0, COUNTS]
        # Hydroxyls, acids and other donors. Which of two like acceptors is which matters little.
        if not np.allclose(sites[:3], trained.known.constants[place, COUNTS][:3]):
            yield trained.identities[place]


def heat_capacities(trained: sets.TrainedSet, molecules: dict[int, Molecule]) -> Iterator[tuple]:
    """The right row for each that came from a mistyped correlation, or else an estimate."""
    for place, molecule in molecules.items():
        if not trained.known.is_cp_measured[place] or not molecule.cas:
            continue
        *coefficients, low, high = trained.known.heat_capacity[place]
        stored = {"coefficients": coefficients, "T_min": low, "T_max": high}
        right = cp.heat_capacity(molecule.cas, molecule.smiles)
        right = right or cp.estimated_heat_capacity(molecule.smiles)
        then, now = (cp.reduced_cp(table, cp.CHECKED_AT) for table in (stored, right))
        if np.abs(then / now - 1).max() > _CP_TOLERANCE:
            yield trained.identities[place], _as_quartic(right)


def _as_quartic(table: cp.Table) -> list[float]:
    ends = table["T_min"], table["T_max"]
    quartic = cp.fitted_heat_capacity(lambda T: R * cp.reduced_cp(table, T), *ends, degree=4)
    return [*quartic["coefficients"], quartic["T_min"], quartic["T_max"]]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m refit.errata", description=__doc__)
    parser.add_argument("corpus", type=Path, help="the folder with molecules.csv")
    drawn = pd.read_csv(parser.parse_args().corpus / "molecules.csv").set_index("key").smiles
    path = sets.FOLDER / f"{_SET}.errata.toml"
    path.unlink(missing_ok=True)
    trained = sets.read_set(_SET)
    molecules = molecules_of(trained, drawn.to_dict())
    errata = {
        "misread": list(misread(trained, molecules)),
        "heat_capacities": dict(heat_capacities(trained, molecules)),
        "doubts": boiling_doubts(_SET, molecules),
    }
    path.write_text(_HEADING + tomli_w.dumps(errata), encoding="utf-8")
    print({kind: len(entries) for kind, entries in errata.items()}, "are in", path)


if __name__ == "__main__":
    main()
