"""Names resolve exactly, or are refused with the reason. The CAS numbers are the registry's."""

import re
import subprocess
import sys
from collections import Counter
from contextlib import suppress

import pandas as pd
import pytest
from CoolProp import CoolProp
from rdkit import Chem

import jaxeos as je
from jaxeos.names import resolve, short_names
from jaxeos.names.database import tables
from jaxeos.names.molecules import common_molecules, has_hydroxyl
from jaxeos.prediction.structure import parse


@pytest.mark.parametrize(
    ("name", "cas"),
    [
        (" ACETONE ", "67-64-1"),
        ("67-56-1", "67-56-1"),
        ("SMILES: O=C(C)OCC", "141-78-6"),
        ("N-methyl-2-pyrrolidone", "872-50-4"),
        ("1\u2011Methyl\u20112\u2011pyrrolidinone", "872-50-4"),
        ("dmso", "67-68-5"),
        ("octanol", "111-87-5"),
        ("butyl bromide", "109-65-9"),
        ("Ibuprofen", "15687-27-1"),
        ("1-naphthol", "90-15-3"),
        ("UFWIBTONFRDIAS-UHFFFAOYSA-N", "91-20-3"),
        ("smiles:CCCCCCCCOCCCC(F)(F)CCN", ""),
        ("R125", "354-33-6"),
        ("R50", "74-82-8"),
        ("R717", "7664-41-7"),
        ("R-1234yf", "754-12-1"),
        ("HFC-134a", "811-97-2"),
        ("DEA", "111-42-2"),
        ("PG", "57-55-6"),
        ("MethylAcetate", "79-20-9"),
        ("α-pinene", "80-56-8"),
        ("γ-butyrolactone", "96-48-0"),
        ("SF6", "2551-62-4"),
    ],
)
def test_a_molecule_is_found(name, cas):
    assert resolve(name).cas == cas


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("xylene", "ambiguous: it could be .*m-xylene"),
        ("cresol", "ambiguous"),
        ("dichlorobenzene", "ambiguous"),
        ("naphthol", "ambiguous"),
        ("C8H16O2", "does not say which"),
        ("sulfur", "does not say which"),
        ("petroleum ether", "is a mixture"),
        ("polystyrene", "is a polymer"),
        ("sodium chloride", "is a salt"),
        ("sodium n-butyrate", "is a salt"),
        ("acetate", "is an ion"),
        ("butanoate", "an ion"),
        ("smiles:[NH4+]", "is an ion"),
        ("smiles:CCO.O", "or a mixture"),
        ("smiles:C(C", "not a valid SMILES"),
        ("smiles:CC O", "not a valid SMILES"),
        ("smiles:", "not a valid SMILES"),
        ("smiles:*CC*", "open ends"),
        ("67-56-2", "check digit"),
        ("tolluene", "did you mean 'toluene'"),
        ("unobtainium", "unknown molecule 'unobtainium'; give its CAS"),
        ("", "needs a name"),
        ("LPG", "is a mixture"),
        ("R410A", "is a mixture"),
        ("PEO", "is a polymer"),
        ("PVC", "is a polymer"),
        ("DME", "ambiguous: it could be .*dimethyl ether"),
        ("R1336mzz", r"ambiguous: it could be R1336mzz\(E\)"),
        ("E211", "a code that jaxeos does not know"),
    ],
)
def test_what_is_not_one_molecule_is_refused(name, reason):
    with pytest.raises(je.InputError, match=reason):
        resolve(name)


@pytest.mark.parametrize(
    ("name", "smiles"),
    [
        ("dipropylene glycol", "CC(O)COCC(C)O"),
        ("triethylsilane", "CC[SiH](CC)CC"),
        ("succinimide", "O=C1CCC(=O)N1"),
        ("oxindole", "O=C1Cc2ccccc2N1"),
        ("hydantoin", "O=C1CNC(=O)N1"),
        ("smiles:OC1=NC(=O)CC1", "O=C1CCC(=O)N1"),
        ("smiles:Oc1ccccn1", "O=c1cccc[nH]1"),
    ],
)
def test_a_structure_is_the_one_that_a_chemist_draws(name, smiles):
    drawn = Chem.CanonSmiles(smiles)
    assert resolve(name).smiles == drawn
    assert Chem.MolToSmiles(parse(resolve(name).smiles)) == drawn


def test_every_refrigerant_number_of_coolprop_resolves_with_or_without_its_hyphen():
    numbers = {
        alias: CoolProp.get_fluid_param_string(fluid, "CAS")
        for fluid in CoolProp.FluidsList()
        if CoolProp.get_fluid_param_string(fluid, "pure") == "true"
        for alias in (fluid, *CoolProp.get_aliases(fluid))
        if re.fullmatch(r"R[CE]?\d+[A-Za-z()\d]*", alias)
    }
    assert len(numbers) >= 67
    for number, cas in numbers.items():
        assert resolve(number).cas == resolve(f"R-{number[1:]}").cas == cas, number


def test_a_refrigerants_atoms_are_those_that_its_number_spells():
    """Its digits count double bonds, carbons less 1, hydrogens plus 1, and fluorines."""
    spelt = [
        (int(match[1]), smiles)
        for numbers, *_, smiles in short_names._rows("refrigerants.tsv")
        if (match := re.match(r"[CE]?(\d{2,4})(?![\d-])", numbers))
        and not 400 <= int(match[1]) < 1000
    ]
    assert len(spelt) > 80
    for number, smiles in spelt:
        atoms = Counter(a.GetSymbol() for a in Chem.AddHs(Chem.MolFromSmiles(smiles)).GetAtoms())
        digits = smiles.count("="), atoms["C"] - 1, atoms["H"] + 1, atoms["F"]
        assert int("".join(map(str, digits))) == number, smiles


def test_every_meaning_of_a_listed_abbreviation_is_a_molecule():
    for shorts, *meanings in short_names._rows("abbreviations.tsv"):
        assert len({resolve(meaning).inchikey for meaning in meanings}) == len(meanings), shorts


@pytest.mark.parametrize("stride", [20, pytest.param(1, marks=pytest.mark.validation)])
def test_no_three_letters_are_taken_from_pubchems_synonyms(stride):
    """They are ours, or a formula, or refused."""
    table = next(tables())
    codes = set(re.findall(rb"\t([a-z]{3})(?=\t)", table._lowered))
    assert len(codes) > 100
    for code in map(bytes.decode, sorted(codes)[::stride]):
        if code in common_molecules() or short_names.meanings(code):
            continue
        with suppress(je.InputError):
            atoms = Chem.AddHs(Chem.MolFromSmiles(resolve(code).smiles)).GetAtoms()
            assert sorted("".join(a.GetSymbol() for a in atoms).lower()) == sorted(code)


def test_the_common_molecules_agree_with_rdkit():
    hydroxyl = Chem.MolFromSmarts("[OX2;!H0]")
    for molecule in set(common_molecules().values()):
        structure = Chem.MolFromSmiles(molecule.smiles)
        assert Chem.MolToInchiKey(structure) == molecule.inchikey
        assert has_hydroxyl(molecule.smiles) == structure.HasSubstructMatch(hydroxyl)


def test_the_library_needs_neither_rdkit_nor_chemicals():
    program = (
        "import sys; from jaxeos import names\n"
        "from jaxeos.parameters.sets.library import library_sets\n"
        "for each in library_sets():\n"
        "    for name, fluid in each.fluids.items() if each.name != 'esper2023' else ():\n"
        "        for alias in (name, *fluid.get('synonyms', ())):\n"
        "            assert names.resolve(alias).cas == fluid['cas'], alias\n"
        "assert not {'rdkit', 'chemicals'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.validation
def test_the_names_of_the_thermoml_archive_give_its_structures(public_data):
    molecules = (
        pd.read_csv(public_data / "corpus" / "molecules.csv").dropna().sample(600, random_state=0)
    )
    agrees = []
    for name, key in zip(molecules.name, molecules.key, strict=True):
        try:
            agrees.append(resolve(name).inchikey[:14] == key[:14])
        except je.InputError:
            continue
    assert len(agrees) > 300
    assert sum(agrees) > 0.99 * len(agrees)
