"""A last check of a set's fluids, against boiling points that it was not always trained on."""

import warnings
from contextlib import suppress
from pathlib import Path

import jaxeos as je
from jaxeos.names import Molecule, resolve
from jaxeos.prediction.sets import TrainedSet, read_set
from jaxeos.properties.measured import is_sure, measured
from jaxeos.units import ATMOSPHERE

_TOLERANCE = 0.04  # in T, which is a factor of 1.5 in the vapour pressure


def molecules_of(trained: TrainedSet, drawn: dict[str, str]) -> dict[int, Molecule]:
    """By place in the set, those that the handbooks know or that are `drawn` as SMILES."""
    molecules = {}
    for place, identity in enumerate(trained.identities):
        with suppress(je.InputError):
            molecules[place] = resolve(
                f"smiles:{drawn[identity]}" if identity in drawn else identity
            )
    return molecules


def boiling_doubts(file: Path | str, molecules: dict[int, Molecule]) -> dict[str, str]:
    """By identity, those with no doubt yet that boil far from where two tables say they do."""
    trained, checked, doubts = read_set(file), {}, {}
    for place, molecule in molecules.items():
        boiling, melting = (measured(key, molecule.cas) for key in ("boiling_T", "melting_T"))
        if boiling and is_sure(boiling, melting):
            checked[place] = boiling.value
    with warnings.catch_warnings(action="ignore", category=je.ModelWarning):
        many = je.mixtures([[f"smiles:{molecules[place].smiles}"] for place in checked], file)
    for (place, T), found in zip(checked.items(), je.saturation(many, P=ATMOSPHERE).T, strict=True):
        identity = trained.identities[place]
        if not abs(found / T - 1) <= _TOLERANCE and identity not in trained.doubts:
            here = f"it boils at {found:.0f} K" if found > 0 else "it does not boil"
            doubts[identity] = f"{here} here, and at {T:.0f} K in the handbooks"
    return doubts
