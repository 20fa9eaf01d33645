"""Write the errata of the released set thermoml2026, whose own file never changes.

python -m refit.errata CORPUS
"""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import jaxeos as je
from jaxeos.models.constants import R
from jaxeos.names import Molecule, resolve
from jaxeos.parameters.sets import heat_capacities as cp
from jaxeos.prediction import sets, species, structure
from jaxeos.prediction.constants import COUNTS
from jaxeos.properties.measured import is_sure, measured
from jaxeos.units import ATMOSPHERE

_SET = "thermoml2026"
_CP_TOLERANCE = 0.05
_BOILING_TOLERANCE = 0.04  # in T, which is a factor of 1.5 in the vapour pressure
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


def boiling_doubts(trained: sets.TrainedSet, molecules: dict[int, Molecule]) -> Iterator[tuple]:
    """Those that boil far from where two tables say they do."""
    checked = {}
    for place, molecule in molecules.items():
        boiling, melting = (measured(key, molecule.cas) for key in ("boiling_T", "melting_T"))
        if boiling and is_sure(boiling, melting):
            checked[place] = boiling.value
    many = je.mixtures([[f"smiles:{molecules[place].smiles}"] for place in checked], _SET)
    for (place, T), found in zip(checked.items(), je.saturation(many, P=ATMOSPHERE).T, strict=True):
        identity = trained.identities[place]
        if abs(found / T - 1) > _BOILING_TOLERANCE and identity not in trained.doubts:
            yield identity, f"it boils at {found:.0f} K here, and at {T:.0f} K in the handbooks"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m refit.errata", description=__doc__)
    parser.add_argument("corpus", type=Path, help="the folder with molecules.csv")
    drawn = pd.read_csv(parser.parse_args().corpus / "molecules.csv").set_index("key").smiles
    warnings.simplefilter("ignore", je.ModelWarning)
    path = sets.FOLDER / f"{_SET}.errata.toml"
    path.unlink(missing_ok=True)
    trained, molecules = sets.read_set(_SET), {}
    for place, identity in enumerate(trained.identities):
        with suppress(je.InputError):
            molecules[place] = resolve(
                f"smiles:{drawn[identity]}" if identity in drawn else identity
            )
    errata = {
        "misread": list(misread(trained, molecules)),
        "heat_capacities": dict(heat_capacities(trained, molecules)),
        "doubts": dict(boiling_doubts(trained, molecules)),
    }
    path.write_text(_HEADING + tomli_w.dumps(errata), encoding="utf-8")
    print({kind: len(entries) for kind, entries in errata.items()}, "are in", path)


if __name__ == "__main__":
    main()
