"""The measurements as one table of rows, with the molecules that they are of.

Nothing is cleaned here, so these rows serve for scoring too. The columns are

    table                 which property
    first, second         places in `Corpus.molecules`; the same for a pure fluid
    T, P, x, y            K, Pa, and the first's mole fraction in the liquid and in any vapour
    value                 what was measured, in SI units
    rank                  the kind of source, as in `handbook`
    source                a paper's DOI; for a compilation, its table's name
    is_liquid             false for a pure fluid's vapour
"""

import logging
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import chemicals
import numpy as np
import pandas as pd
from rdkit import Chem, rdBase

from jaxeos.errors import InputError
from jaxeos.names import Molecule, resolve
from jaxeos.prediction import structure
from jaxeos.properties.fusion_lookup import ESTIMATE, look_up
from refit import handbook
from refit.handbook import ATMOSPHERE, HANDBOOK, MEASURED
from refit.network.pure import PURE_TABLES

POLYMER_PRESSURE = 2e6  # Pa; it keeps the solvents liquid

_COLUMNS = ["table", "first", "second", "T", "P", "x", "y", "value", "rank", "source", "is_liquid"]
INFRARED = Path(__file__).parents[2] / "configs" / "data" / "missopolinou2002_bonds.csv"
_TERNARY_TABLES = ("ternary_vle", "ternary_lle", "blend_solubility")
_log = logging.getLogger(__name__)


@dataclass
class Corpus:
    # By place: identity, name, smiles, cas, counts, polymer_mass, in_corpus, critical_T, and
    # ideal_gas_cp if it was measured. melting_T and fusion_enthalpy are the corpus's; those with
    # `any_` before them are what `je.Solid` takes where these lack, and may be `is_estimated`.
    # `own` is the molecule's row of offsets to the network's outputs.
    molecules: pd.DataFrame
    rows: pd.DataFrame
    ternaries: pd.DataFrame  # table, source, c1, c2, c3 as places, T, P, x1 … y3

    def part(self, name: str) -> "Corpus":
        """Once it has been `split`."""
        return Corpus(self.molecules, *(t[t.part == name] for t in (self.rows, self.ternaries)))


def read_corpus(folder: Path) -> Corpus:
    known, drawn = _Molecules(), _structures(folder)
    keys: dict[str, int | None] = {}

    def placed(name: str) -> pd.DataFrame:
        table = pd.read_parquet(folder / f"{name}.parquet")
        ends = [end for end in ("c1", "c2", "c3") if end in table]
        for key in sorted(set(table[ends].to_numpy().ravel()) & drawn.keys() - keys.keys()):
            keys[key] = known.add(*drawn[key])
        table = table.assign(**{end: table[end].map(keys) for end in ends}).dropna(subset=ends)
        table = table.assign(table=name, source=table.get("doi", name))
        return table.astype(dict.fromkeys(ends, int))

    ternaries = pd.concat(map(placed, _TERNARY_TABLES), ignore_index=True)
    ternaries["P"] = ternaries.P.fillna(ATMOSPHERE)
    ternaries, tie_lines = _without_binary_tie_lines(ternaries)
    densities = placed("mixture_density").query("not P > 1e6")
    gammas = ("limiting_gamma", "limiting_gamma_brouwer", "evaluated_gamma")
    liquids = tie_lines, *map(placed, ("lle", "evaluated_lle", "solubility"))
    homogeneous = densities, *map(placed, ("mixture_viscosity", "mixture_surface_tension"))
    measured = [
        placed("vapor_pressure").eval("value = P"),
        placed("liquid_density").assign(table="density", by_mass=True).eval("value = mass_density"),
        placed("vaporization_enthalpy")
        .assign(table="enthalpy")
        .eval("value = -vaporization_enthalpy"),
        _critical_rows(constants := placed("constants")),
        *(placed(name).eval("value = P") for name in ("vle", "evaluated_vle", "classic_vle")),
        placed("excess_enthalpy").eval("value = HE"),
        *(placed(name).assign(x1=0.0).eval("value = gamma") for name in gammas),
        *(table.eval("value = x1") for table in liquids),
        placed("solvation").assign(x1=0.0).eval("value = gibbs"),
        placed("molar_solubility").assign(T=298.15).eval("value = concentration"),
        *(table.query("0 < x1 < 1").assign(table="one_liquid", value=1.0) for table in homogeneous),
        _pure_ends(densities),
        _excess_volumes(densities, known),
        _polymer_rows(pd.read_parquet(folder / "polymer_gamma.parquet"), known),
        _infrared_rows(known),
    ]
    in_corpus = len(known.records)
    _log.info("%d molecules in the corpus; reading the handbooks", in_corpus)
    rows = pd.concat([*measured, _handbook_rows(known)], ignore_index=True)
    molecules = pd.DataFrame(known.records)
    molecules["in_corpus"] = molecules.index < in_corpus
    rows = _tidy(rows, molecules)
    _add_constants(molecules, constants, rows)
    molecules["own"] = _own_places(molecules, rows, ternaries)
    return Corpus(molecules, rows, ternaries)


def _structures(folder: Path) -> dict[str, tuple[str, str]]:
    """By InChIKey, the SMILES and a name."""
    brouwer = pd.read_parquet(folder / "limiting_gamma_brouwer.parquet")
    tables = [
        *(brouwer[[f"c{k}", f"smiles{k}"]].set_axis(["key", "smiles"], axis=1) for k in "12"),
        *(pd.read_csv(folder / f"{name}.csv") for name in ("more_molecules", "molecules")),
    ]
    listed = pd.concat(tables, ignore_index=True).dropna(subset="smiles")
    named = zip(listed.smiles, listed.name.fillna(listed.smiles), strict=True)
    return dict(zip(listed.key, named, strict=True))


def _critical_rows(constants: pd.DataFrame) -> pd.DataFrame:
    both = constants.pivot_table("value", ["c1", "source"], "quantity", "median").reset_index()
    both = both.dropna(subset=["critical_T", "critical_P"])
    return both.assign(
        table="critical", T=both.critical_T, P=both.critical_P, value=both.critical_P
    )


def _pure_ends(densities: pd.DataFrame) -> pd.DataFrame:
    ends = densities[densities.x1.isin([0.0, 1.0])]
    fluid = ends.c1.where(ends.x1 == 1, ends.c2)
    ends = ends.assign(table="density", c1=fluid, c2=fluid, x1=1.0, by_mass=True)
    return ends.eval("value = mass_density")


def _excess_volumes(densities: pd.DataFrame, known: "_Molecules") -> pd.DataFrame:
    """Of the series that have both pure liquids."""
    masses = np.array([record["counts"]["mass"] / 1000 for record in known.records])
    x = densities.x1
    volume = (x * masses[densities.c1] + (1 - x) * masses[densities.c2]) / densities.mass_density
    series = [densities.source, densities.c1, densities.c2, densities["T"].round(1)]
    first, second = (volume.where(x == end).groupby(series).transform("median") for end in (1, 0))
    excess = volume - x * first - (1 - x) * second
    return densities.assign(table="excess_volume", value=excess)[x.between(0.1, 0.9)]


def _infrared_rows(known: "_Molecules") -> pd.DataFrame:
    table = pd.read_csv(INFRARED, comment="#")
    places = {
        end: [known.add(resolve(name).smiles, name) for name in table[f"component{end[1]}"]]
        for end in ("c1", "c2")
    }
    table = table.assign(**places, T=table["T [degC]"] + 273.15, source="infrared", rank=HANDBOOK)
    kinds = {"bonds_between": table.x_inter, "bonds_within": table.x_intra}
    return pd.concat(table.assign(table=kind, value=value) for kind, value in kinds.items())


class _Molecules:
    """Gives each structure a place; or None, if the model cannot take it."""

    def __init__(self) -> None:
        self.records: list[dict] = []
        self._places: dict[tuple[str, float], int] = {}

    def add(self, smiles: str, name: str, polymer_mass: float = 0.0) -> int | None:
        with suppress(InputError):
            if not polymer_mass and not _is_neutral_molecule(smiles):
                return None
            identify = structure.polymer_identity if polymer_mass else structure.identity
            if (key := (identify(smiles), polymer_mass)) not in self._places:
                counts = (
                    structure.describe_polymer(smiles, polymer_mass)
                    if polymer_mass
                    else structure.describe(structure.parse(smiles))
                )
                self._places[key] = len(self.records)
                record = {"identity": key[0], "name": name, "smiles": smiles, "cas": ""}
                self.records.append(record | {"counts": counts, "polymer_mass": polymer_mass})
            return self._places[key]
        return None

    def find(self, identity: str) -> int | None:
        return self._places.get((identity, 0.0))


def _is_neutral_molecule(smiles: str) -> bool:
    with rdBase.BlockLogs():
        molecule = Chem.MolFromSmiles(smiles)
    return molecule is not None and "." not in smiles and not Chem.GetFormalCharge(molecule)


def _polymer_rows(polymers: pd.DataFrame, known: _Molecules) -> pd.DataFrame:
    chains = polymers[["repeat_unit", "polymer", "molar_mass"]].itertuples(index=False)
    solvents = polymers[["smiles", "solvent"]].itertuples(index=False)
    return polymers.assign(
        table="polymer",
        c1=[known.add(*solvent) for solvent in solvents],
        c2=[known.add(*chain) for chain in chains],
        P=POLYMER_PRESSURE,
        x1=0.0,
        value=polymers.omega,
    ).dropna(subset=["c1", "c2"])


def _without_binary_tie_lines(ternaries: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A ternary's tie line that lacks one component is a measurement of a pair."""
    edges, is_edge = [], False
    for first, second, absent in ("123", "132", "231"):
        on_edge = ternaries.eval(f"table == 'ternary_lle' and x{absent} == 0 and y{absent} == 0")
        lines, is_edge = ternaries[on_edge], is_edge | on_edge
        for end in "xy":
            pair = {"c1": lines[f"c{first}"], "c2": lines[f"c{second}"], "x1": lines[end + first]}
            edges.append(lines[["source", "T", "P"]].assign(table="tie_line", **pair))
    return ternaries[~is_edge], pd.concat(edges)


def _handbook_rows(known: _Molecules) -> pd.DataFrame:
    """Pure data of every fluid that has some. Of two numbers for one, the better serves."""
    structures = handbook.structures()
    rows = handbook.pure_rows({cas for cas in handbook.listed() if cas in structures})
    places = {}
    for cas in rows.sort_values("rank", kind="stable").cas.unique():
        place = known.add(structures[cas].smiles, cas)
        if place is not None and not known.records[place]["cas"]:
            known.records[place]["cas"], places[cas] = cas, place
    for cas, entry in structures.items():
        if (place := known.find(entry.inchikey)) is not None:
            known.records[place]["cas"] = known.records[place]["cas"] or cas
    return rows.assign(c1=rows.cas.map(places)).dropna(subset="c1")


def _add_constants(molecules: pd.DataFrame, constants: pd.DataFrame, rows: pd.DataFrame) -> None:
    medians = constants.pivot_table("value", "c1", "quantity", "median")
    for name in ("melting_T", "fusion_enthalpy"):
        molecules[name] = medians[name]
    listed = molecules[molecules.cas != ""]
    molecules["critical_T"] = listed.cas.map(handbook.critical_temperature)
    molecules["critical_T"] = molecules.critical_T.fillna(medians.critical_T)
    molecules["ideal_gas_cp"] = listed.apply(lambda m: handbook.ideal_gas_cp(m.cas, m.smiles), 1)

    solutes = molecules.iloc[rows["first"][rows.table.str.endswith("solubility")].unique()]
    with warnings.catch_warnings(action="ignore"):
        fusion = solutes.apply(_fusion, axis=1, result_type="expand")
    in_handbooks = listed.cas[molecules.in_corpus].map(chemicals.Tm).astype(float)
    molecules["any_melting_T"] = molecules.melting_T.fillna(fusion[0]).fillna(in_handbooks)
    molecules["any_fusion_enthalpy"] = molecules.fusion_enthalpy.fillna(fusion[1])
    molecules["is_estimated"] = fusion[2].reindex(molecules.index).eq(True)


def _own_places(molecules: pd.DataFrame, rows: pd.DataFrame, ternaries: pd.DataFrame) -> np.ndarray:
    """Row 0, of zeros, is for those of which only a handbook or one rough solubility tells."""
    is_rough = rows.table == "molar_solubility"
    solvents = rows[is_rough].groupby("first").second.nunique()
    ends = rows.loc[~is_rough, ["first", "second"]], ternaries[["c1", "c2", "c3"]]
    places = np.concatenate([solvents.index[solvents > 2], *(np.ravel(each) for each in ends)])
    has_own = molecules.in_corpus & molecules.index.isin(places)
    return 1 + pd.factorize(molecules.identity.where(has_own))[0]


def _fusion(solute: pd.Series) -> tuple[float, float, bool]:
    molecule = Molecule(solute["name"], solute.cas, solute.smiles, solute.identity)
    found = look_up("", molecule, ["melting_T", "fusion_enthalpy"])
    enthalpy = found["fusion_enthalpy"]
    return found["melting_T"].value, enthalpy.value, enthalpy.source == ESTIMATE


def _tidy(rows: pd.DataFrame, molecules: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(
        first=rows.c1.astype(int),
        second=rows.c2.fillna(rows.c1).astype(int),
        P=rows.P.fillna(ATMOSPHERE),
        x=rows.x1.fillna(1.0),
        y=rows.y1,
        rank=rows["rank"].fillna(MEASURED).astype(int),
        source=rows.source.fillna(rows.table),
        is_liquid=rows.is_liquid.ne(False),
    )
    masses = np.array([counts["mass"] / 1000 for counts in molecules.counts])
    rows["value"] /= np.where(rows.by_mass.eq(True), masses[rows["first"]], 1.0)
    is_pure = rows.table.isin(PURE_TABLES)
    usable = (is_pure | (rows["first"] != rows.second)) & (rows.P > 0) & np.isfinite(rows.value)
    return rows.loc[usable, _COLUMNS].reset_index(drop=True)
