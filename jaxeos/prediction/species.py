"""From what a user names to what a trained set says of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from jaxeos.errors import InputError
from jaxeos.names import Molecule, resolve
from jaxeos.prediction import network
from jaxeos.prediction.constants import SCALES
from jaxeos.prediction.sets import ONLY_AN_ISOMER, Species, TrainedSet
from jaxeos.units import quantity

# An estimated heat capacity is fitted to measured ones over this range, in K.
CP_RANGE = (200.0, 1000.0)

# McGowan's volume, in cm³/mol, of a molecule of some 45 heavy atoms. Few in the data are larger.
_LARGEST = 480.0
# A kind of atom counts as learnt if this many molecules with mixture data have it.
_FEWEST_EXAMPLES = 3
_ONLY_AN_ISOMER = "only another of its stereoisomers was measured, and these may differ much"


@dataclass(frozen=True)
class Polymer:
    """A linear chain: its repeat unit as a SMILES with two `*`, and its molar mass in kg/mol.

    For a sample of many lengths take the number average. The chain's ends are methyl groups.
    """

    repeat_unit: str
    molar_mass: float
    name: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.repeat_unit, str) or not isinstance(self.name, str):
            raise InputError("a polymer's repeat unit is a SMILES, such as '*CC(*)c1ccccc1'")
        try:
            molar_mass = float(quantity(self.molar_mass, "kg/mol"))
        except (TypeError, ValueError) as error:
            raise InputError(f"a polymer's molar_mass: {error}") from None
        if not 0 < molar_mass < np.inf:
            raise InputError(f"a polymer's molar_mass must be positive, not {self.molar_mass}")
        repeat_unit = self.repeat_unit.strip().removeprefix("smiles:")
        object.__setattr__(self, "repeat_unit", repeat_unit)
        object.__setattr__(self, "molar_mass", molar_mass)
        object.__setattr__(self, "name", self.name or f"poly({repeat_unit})")


class Component(NamedTuple):
    name: str  # as the user gave it
    structure: Molecule | Polymer
    species: Species
    doubt: str | None  # why it is far from the training data


def component_of(given: str | Polymer, trained: TrainedSet) -> Component:
    if not isinstance(given, str | Polymer):
        raise InputError(
            f"a component is a name, a CAS number, 'smiles:…' or a je.Polymer, not {given!r:.60}"
        )
    return _component(given, trained)


def predicted(
    counts: Sequence[Mapping[str, float]], trained: TrainedSet, own: Any = 0.0
) -> Species:
    """From the structures alone; or with their `own` offsets, `[molecule, member, output]`."""
    inputs = network.inputs_of(counts, trained.groups)
    outputs = np.stack([network.encode(each, inputs.features) for each in trained.members], 1) + own
    site_strengths = np.mean([member["site_strengths"] for member in trained.members], axis=0)
    typed = network.with_site_types(
        trained.form, site_strengths, inputs.sites, outputs.mean(axis=1)
    )
    coefficients = network.table(counts, trained.groups) @ trained.group_cp
    coefficients[:, 0] += 4  # translation and rotation
    nothing = np.zeros(len(counts), int)
    return Species(
        constants=network.molecule_constants(trained.form, inputs, typed),
        embeddings=outputs[..., trained.form.lattice_outputs + network.SITE_OUTPUTS :],
        heat_capacity=np.hstack([coefficients, np.tile(CP_RANGE, (len(counts), 1))]),
        is_cp_measured=nothing > 0,
        pairs_measured=nothing,
        pressure_evidence=nothing,
        density_evidence=nothing,
        place=nothing - 1,
    )


def why_doubtful(
    counts: Mapping[str, float], support: Mapping[str, int], is_polymer: bool = False
) -> str | None:
    """How a structure lies beyond the molecules whose mixtures were trained on, if it does."""

    def is_rare(name: str) -> bool:
        return support.get(name, 0) < _FEWEST_EXAMPLES

    elements = [name for name in counts if name.startswith("element") and counts[name] > 0]
    if rare := [name.split()[1] for name in elements if is_rare(name)]:
        return f"hardly any measured mixture holds {' or '.join(sorted(rare))}"
    if any(is_rare(name) for name in counts if name.startswith("atom")):
        return "it has an atom that is bonded as in hardly any measured mixture"
    groups = {name: count for name, count in counts.items() if name.startswith("group")}
    if sum(count for name, count in groups.items() if is_rare(name)) > sum(groups.values()) / 4:
        return "over a quarter of its atoms are in groups that hardly any measured mixture has"
    if counts["volume"] > _LARGEST and not is_polymer:
        return "it is larger than nearly all the molecules of the measured mixtures"
    return None


@lru_cache(maxsize=2**14)
def _component(given: str | Polymer, trained: TrainedSet) -> Component:
    if isinstance(given, Polymer):
        return Component(given.name, given, *_of_polymer(given, trained))
    molecule = resolve(given)
    if (place := trained.places.get(molecule.inchikey)) is not None:
        doubt = trained.doubts.get(molecule.inchikey)
        return Component(given.strip(), molecule, trained.known.take(place), doubt)
    return Component(given.strip(), molecule, *_of_structure(molecule.smiles, trained))


def _of_structure(smiles: str, trained: TrainedSet) -> tuple[Species, str | None]:
    from jaxeos.prediction import structure  # RDKit is slow to import, and known fluids need none

    counts = structure.describe(structure.parse(smiles))
    identity = structure.identity(smiles)
    known = (trained.places.get(each) for each in structure.equivalents(smiles))
    if (place := next((place for place in known if place is not None), None)) is None:
        species, doubt = predicted([counts], trained).take(0), why_doubtful(counts, trained.support)
        if identity[:14] in trained.places:
            return species._replace(pressure_evidence=ONLY_AN_ISOMER), _ONLY_AN_ISOMER
        return species, doubt
    # The mirror image or an isotopologue of a known molecule: only the mass may differ.
    species = trained.known.take(place)
    heavier = counts["mass"] / 1000 / species.constants[SCALES.index("molar_mass")]
    constants = species.constants.astype(float)
    constants[[SCALES.index("molar_mass"), SCALES.index("rho_star")]] *= heavier
    return species._replace(constants=constants), trained.doubts.get(trained.identities[place])


def _of_polymer(polymer: Polymer, trained: TrainedSet) -> tuple[Species, str | None]:
    from jaxeos.prediction import structure

    counts = structure.describe_polymer(polymer.repeat_unit, polymer.molar_mass)
    identity = structure.polymer_identity(polymer.repeat_unit)
    species = predicted([counts], trained, trained.polymers.get(identity, 0.0)).take(0)
    if identity not in trained.polymers:
        return species, why_doubtful(counts, trained.support, is_polymer=True)
    place = trained.places[identity]
    return species._replace(place=place, pairs_measured=trained.known.pairs_measured[place]), None
