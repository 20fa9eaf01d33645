"""A user's program, as it was written for the second release. Do not bring it up to date.

That release ran it as `python second_program.py`, which stored `second_files/answers.json`, the
saved model, and the first chunk and the manifest of each sweep.
"""

import hashlib
import inspect
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from typer.main import get_command
from typer.testing import CliRunner

import jaxeos as je
from jaxeos.cli.main import app

FILES = Path(__file__).parent / "second_files"
SET = "thermoml2026"
SET_FILE = Path(je.__file__).parent / "prediction" / "weights" / f"{SET}.npz"
SWEEPS = ("predicted", "crystal", "cubic")

# None of these is in the set's table, so the code that reads a structure decides their constants.
NEW_MOLECULES = [
    "CCCCCCCCOCCCC(F)(F)CCN",
    "CCC(C)COCCOCCCO",
    "CC(C)CCCOCCO",
    "OCC(O)CCCC(O)CCl",
    "CCCC(CF)CC(=O)O",
    "CCCc1ccc(O)c(C(C)=O)c1",
    "CCCc1cc(O)cc([N+](=O)[O-])c1",
    "CCC(C)CC(=O)NCC(C)C",
    "CCCC(CC)CCS(N)(=O)=O",
    "CCCCS(=O)CC(C)C",
    "CCCOP(=O)(OC)OCC(C)C",
    "N#CCCC(C)CC#C",
    "CCC(C)c1cnc(CBr)cn1",
    "CCc1cc2cc[nH]c2cc1I",
    "CCC(C)Nc1ccc(OCC)cc1",
    "CC(C)CC(CS)CSC",
    "O=C1CC(CCC=O)CCO1",
    "CC[Si](C)(C)O[Si](C)(C)CCC",
    "FC(F)C(F)(F)CCC(O)C(F)(F)F",
    "CCCc1ccc(C=CC(C)C)o1",
    "CCN(CC1CC1)C1CCOC1",
    "CCC1CC2CCC1(C)C2CC",
]
POLYMER = je.Polymer("*CC(*)OCCC", molar_mass=20.0, name="ether polymer")


def signatures():
    """The arguments of every public function, and the flags of every command."""
    found = {name: getattr(je, name) for name in je.__all__}
    for module in ("diagrams", "screening", "infrared", "simulation"):
        members = found.pop(module)
        found |= {f"{module}.{name}": getattr(members, name) for name in members.__all__}
    for name in ("Solid", "Polymer", "Loss"):
        found[name] = found[name].__init__
    arguments = {
        name: [[p.name, p.kind.name, p.default is p.empty] for p in _parameters(function)]
        for name, function in found.items()
    }
    commands = get_command(app).commands.items()
    return arguments, {name: [o for p in c.params for o in p.opts] for name, c in commands}


def _parameters(function):
    return inspect.signature(function).parameters.values() if inspect.isfunction(function) else ()


def constants():
    """Every number of the new molecules, of each with the next, and of each with water."""
    components = [*(f"smiles:{smiles}" for smiles in NEW_MOLECULES), POLYMER]
    found = {}
    for first, second in zip(components, [*components[1:], components[0]], strict=True):
        model = je.mixture([first, second, "water"], SET)
        tables = model.declaration
        name = model.components[0]
        found[name] = _numbers([tables["fluids"][name], tables["pairs"][:2]])
    return found


def _numbers(table, path=""):
    if isinstance(table, dict | list):
        items = table.items() if isinstance(table, dict) else enumerate(table)
        return {k: v for key, part in items for k, v in _numbers(part, f"{path}/{key}").items()}
    return {path: float(f"{table:.9g}")} if isinstance(table, float) else {}


def saved_model():
    model = je.mixture(["acetone", f"smiles:{NEW_MOLECULES[1]}", POLYMER], SET)
    return model.replace({"acetone.acidity": 1.1, "acetone/ether polymer.xi": 0.99})


def answers():
    model = je.mixture(["ethanol", "110-54-3"], SET)
    many = je.mixtures([["ethanol", other] for other in ("water", "smiles:CCOC(C)=O")], SET)
    bubble = je.bubble_point(model, T=["45 degC", 330.0], w=[0.3, 0.7])
    low, high = je.interval(lambda m: je.bubble_point(m, T=330.0, x=[0.3, 0.7]).P, model, level=0.8)
    solid = je.Solid("naphthalene", melting_T="80.2 degC", fusion_enthalpy="19 kJ/mol", fusion_cp=9)
    cubic = je.peng_robinson(["naphthalene", "toluene"], k_ij=0.01)
    saturated = je.solubility(cubic, solid, T=[290.0, 400.0])
    frozen = je.flash(cubic, T=290.0, P="1 atm", z=[0.6, 0.4], solids=[solid])
    from_file = je.load_model(FILES / "named.toml")
    words = "calc bubble_point ethanol hexane --model peng_robinson -T 330 --w 0.3"
    row = CliRunner().invoke(app, [*words.split(), "--csv"]).stdout.splitlines()[1]
    found = {
        "bubble P": pickle.loads(pickle.dumps(bubble)).P,
        "bonds": [bubble.liquid.bonds[kind] for kind in model.bond_kinds[:6]],
        "interval": [low, high],
        "many": je.bubble_point(many, T=330.0, x=[0.4, 0.6]).P,
        "one of many": je.bubble_point(many[1], T=330.0, x=[0.4, 0.6]).P,
        "named in a file": je.bubble_point(from_file, T=330.0, x=[0.4, 0.6]).P,
        "set in a file": je.mixture("ethanol", SET_FILE).parameters["ethanol.T_star"],
        "solubility": saturated.x[0],
        "solubility status": saturated.status.code,
        "crystals": frozen.solid_fractions,
        "looked up": je.Solid("naphthalene").fusion[:2],
        "srk": list(je.srk(["methane", "2-hexanone"]).parameters.values()),
        "calc": [float(cell) for cell in row.split(",")[:-1]],
    }
    return {name: np.asarray(value).tolist() for name, value in found.items()}


def names():
    """What a program may look up by name. With the default set, only the numbers may change."""
    model = je.mixture(["ethanol", "hexane"])
    ranking = je.screening.dissolve("benzoic acid", solvents=["water", "ethanol", "phenol"])
    return {
        "parameters": list(model.parameters),
        "bond kinds": list(model.bond_kinds),
        "structures": list(model.structures.items()),
        "frame": list(je.bubble_point(model, T=330.0, w=[0.3, 0.7]).to_frame("liquid.bonds")),
        "ranking": list(ranking.table),
        "left out": list(ranking.left_out),
        "solvents": je.screening.solvents(),
        "statuses": [[outcome.name, int(outcome)] for outcome in je.Outcome],
    }


def set_digest():
    return hashlib.sha256(SET_FILE.read_bytes()).hexdigest()


if __name__ == "__main__":
    je.save_model(saved_model(), FILES / "saved.toml", overwrite=True)
    tables = {}
    for sweep in SWEEPS:
        shutil.rmtree(FILES / sweep, ignore_errors=True)
        je.run_sweep(FILES / f"{sweep}.toml", FILES / sweep, plots=False)
        tables[sweep] = pd.read_parquet(FILES / sweep).to_dict("list")
        for chunk in sorted((FILES / sweep).glob("part-*"))[1:]:
            chunk.unlink()
    stored = {
        "signatures": signatures(),
        "constants": constants(),
        "saved": saved_model().parameters,
        "answers": answers(),
        "names": names(),
        "sweeps": tables,
        "set": set_digest(),
    }
    (FILES / "answers.json").write_text(json.dumps(stored) + "\n")
