"""Decide which molecule a text means, or say why it means none or several."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache

from jaxeos.errors import InputError
from jaxeos.names import short_names
from jaxeos.names.database import Record, Table, tables
from jaxeos.names.molecules import Molecule, common_molecules

_CAS = re.compile(r"\d{2,7}-\d\d-\d")
_INCHIKEY = re.compile(r"[a-z]{14}-[a-z]{10}-[a-z]")
_LOCANTS = re.compile(r"(\d+(,\d+)*|[omp]|cis|trans)-")
# By custom a name such as "octanol" or "butyl bromide" is a straight chain, substituted at its end.
_NORMAL_CHAIN = re.compile(
    r"(prop|but|pent|am|hex|hept|oct|non|(un|do|tri|tetra|penta|hexa|hepta|octa)?dec)"
    r"(anol|anethiol|anamine|yl ?[a-z]+)"
)
# PubChem files each of these under some pure compound: petroleum ether under benzene, polystyrene
# under styrene, sodium butyrate under butyric acid, sulfur under hydrogen sulfide.
_MIXTURES = re.compile(
    r"air|benzine?|diesel|gasoline|kerosene|ligroine?|naphtha|natural gas|paraffin|petrol(eum.*)?"
    r"|turpentine|white spirit|mineral (oil|spirits)|(pent|hex|hept|oct)anes|xylenes|cresols"
    r"|formalin|vinegar|.*\b(mixture|mixed|solution)\b.*|(denatured|rubbing) alcohol"
    r"|(bio|syn|(flue|fuel|coal|town|water|producer|synthesis|sour|.*petroleum) )gas"
    r"|lpg|lng|cng|ngl|btex|btx|fame|ses36|(tween|triton|span|brij)\b.*"
)
_POLYMERS = re.compile(
    r"poly.*|.*polymer.*|m?(peg|peo|ppg)([- ]?\d+)?|(hd|ld|lld)?pe|pp|ps|pet|pla|pcl|pib|pdms|pmma"
    r"|ptfe|pv(a|ac|c|df|oh|p)|(carbowax|carbomer|macrogol|povidone|nylon|teflon|plexiglas)\b.*"
)
_SALTS = re.compile(r"\b(sodium|potassium|lithium|calcium|ammonium|salt|ion)\b|hydrochloride")
_ELEMENTS = ("boron", "carbon", "silicon", "phosphorus", "sulfur", "sulphur", "selenium", "arsenic")
_GREEK = str.maketrans(
    {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "epsilon", "ω": "omega"}
)
_NEAR = 0.88  # a slip of one letter in a name of seven
_ADVICE = "give its CAS number, or its structure as in 'smiles:CCO'"


class UnknownNameError(InputError):
    """No table has the name at all."""


def resolve(name: str) -> Molecule:
    """The molecule of an exact name in any letter case, a CAS number, an InChIKey or "smiles:…".

    An abbreviation or a refrigerant's number must be in our own lists.
    An unknown or ambiguous name, a mixture, a salt and an ion raise `InputError`.
    """
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"a molecule needs a name, a CAS number or 'smiles:…', not {name!r:.60}")
    return _resolved(name.strip())


@lru_cache(maxsize=2**16)
def _resolved(given: str) -> Molecule:
    name = _plain(given)
    if name.startswith("smiles:"):
        return _of_structure(given.partition(":")[2].strip(), given)
    if name in common_molecules():
        return common_molecules()[name]
    if meanings := short_names.meanings(name):
        if len(meanings) > 1:
            raise _ambiguous(given, meanings)
        return _resolved(meanings[0])
    if isomers := short_names.refrigerants(name):
        if len(isomers) > 1:
            raise _ambiguous(given, (f"{given}({form})" for form in "EZ"))
        return _of_structure(isomers[0].smiles, given, isomers[0])
    is_number = _CAS.fullmatch(name) or _INCHIKEY.fullmatch(name)
    record = _by_number(name, given) if is_number else _by_name(name, given)
    if not record.smiles:
        raise InputError(f"no structure is known for {given!r}; give one, as in 'smiles:CCO'")
    return _of_structure(record.structure, given, record)


def _plain(name: str) -> str:
    """In lower case, with the dashes and spaces of a typeset name as a keyboard gives them."""
    text = unicodedata.normalize("NFKC", name).lower().replace("′", "'").replace("’", "'")
    text = re.sub("[\u2010-\u2015\u2212]", "-", text.translate(_GREEK))
    return " ".join(text.split())


def _of_structure(smiles: str, given: str, record: Record | None = None) -> Molecule:
    from rdkit import Chem, rdBase

    from jaxeos.names.tautomers import usual_tautomer

    with rdBase.BlockLogs():
        # RDKit would take what follows a space for a title.
        structure = Chem.MolFromSmiles(smiles) if len(smiles.split()) == 1 else None
        if structure is None:
            raise InputError(f"{given!r}: {smiles!r} is not a valid SMILES")
        smiles, inchikey = (
            Chem.MolToSmiles(usual_tautomer(structure)),
            Chem.MolToInchiKey(structure),
        )
    if "*" in smiles:
        raise InputError(f"{given!r} has open ends; a repeat unit goes in je.Polymer")
    if "." in smiles:
        kind = "a salt" if re.search(r"[+-]\d*\]", smiles) else "a salt, an adduct or a mixture"
        raise InputError(f"{given!r} is {kind} ({smiles}); the models are of neutral molecules")
    if Chem.GetFormalCharge(structure):
        raise InputError(f"{given!r} is an ion ({smiles}); the models are of neutral molecules")
    if common := common_molecules().get(inchikey.lower()):
        return common._replace(smiles=smiles)  # tautomers share a key
    if record := record or _numbered(inchikey):
        return Molecule(record.name, record.cas, smiles, inchikey)
    return Molecule(smiles, "", smiles, inchikey)


def _numbered(identifier: str) -> Record | None:
    found = (table.numbered(identifier) for table in tables() if identifier)
    return next(filter(None, found), None)


def _by_number(number: str, given: str) -> Record:
    if record := _numbered(number):
        return record
    if _CAS.fullmatch(number):
        check, *digits = map(int, reversed(number.replace("-", "")))
        if sum(place * digit for place, digit in enumerate(digits, start=1)) % 10 != check:
            raise InputError(f"{given!r} is no CAS number: its check digit is wrong")
    raise UnknownNameError(f"unknown molecule {given!r}; give its structure, as in 'smiles:CCO'")


def _by_name(name: str, given: str) -> Record:
    if _MIXTURES.fullmatch(name) or short_names.is_refrigerant_blend(name):
        raise InputError(f"{given!r} is a mixture; name its components")
    doubted: list[Record] = []
    for table in tables():
        records, coded = _named(name, table)
        doubted += coded
        own = [record for record in records if record.is_called(name)]
        if not own:
            _refuse_loose_name(name, given, records, table)
        if records := own or records:
            if len({record.skeleton for record in records}) > 1:
                raise _ambiguous(given, (f"{record.name} ({record.cas})" for record in records))
            # Of stereoisomers that share a name, it is the one with no stated configuration.
            return min(records, key=lambda record: "-UHFFFAOYSA-" not in record.inchikey)
    if doubted:
        raise InputError(
            f"{given!r} is an abbreviation or a code that jaxeos does not know. PubChem has it for "
            f"{doubted[0].iupac_name:.80} ({doubted[0].cas}), but is often wrong in these; "
            f"write the name out, or {_ADVICE}"
        )
    names = {molecule.name.lower(): molecule.name for molecule in common_molecules().values()}
    near = [
        f"did you mean {names[n]!r}? If not, " for n in get_close_matches(name, names, 1, _NEAR)
    ]
    raise UnknownNameError(f"unknown molecule {given!r}; {''.join(near)}{_ADVICE}")


def _named(name: str, table: Table) -> tuple[list[Record], list[Record]]:
    """The records that have this name, and those that have it only as a code."""
    records = table.named(name)
    if not any(record.is_called(name) for record in records):
        # "MethylAcetate" is the ester, although PubChem has it for the anion of propionic acid.
        records = table.called_but_for_spaces(name) or records
    coded = [record for record in records if short_names.is_code(name, record)]
    return [record for record in records if record not in coded], coded


def _refuse_loose_name(name: str, given: str, records: list[Record], table: Table) -> None:
    """A synonym is believed only if nothing in it speaks against the record."""
    if _POLYMERS.fullmatch(name):
        raise InputError(f"{given!r} is a polymer; give its repeat unit to je.Polymer")
    for record in records:
        is_anion = re.fullmatch(r"\S+ate", name) and record.name.endswith(" acid")
        if is_anion or (_SALTS.search(name) and not re.search(r"[.+]", record.smiles)):
            raise InputError(f"{given!r} is a salt or an ion; the models are of neutral molecules")
        if name in _ELEMENTS or (name == record.formula.lower() and re.match(r"c\d+h", name)):
            raise InputError(f"{given!r} does not say which molecule is meant; {_ADVICE}")
    isomers = {
        record.inchikey: record.name
        for alias, record in table.names_ending(name, after="-")
        if _LOCANTS.fullmatch(alias.removesuffix(name))
    }
    if len(set(isomers.values())) > 1 and not _NORMAL_CHAIN.fullmatch(name):
        raise _ambiguous(given, isomers.values())


def _ambiguous(given: str, candidates: Iterable[str]) -> InputError:
    names = sorted(set(candidates))
    listed = ", ".join(names[:6]) + ", …" * (len(names) > 6)
    return InputError(f"{given!r} is ambiguous: it could be {listed}; name one, or {_ADVICE}")
