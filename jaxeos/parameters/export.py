"""`export`: the pairs of an NRTL or UNIQUAC model, in the files of other programs."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterator
from itertools import combinations, permutations
from pathlib import Path
from textwrap import wrap
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from jaxeos.errors import InputError, ModelWarning, closest_spelling, unknown, warn
from jaxeos.models.constants import R
from jaxeos.models.model import Model
from jaxeos.models.solution.local_composition import Nrtl, Uniquac
from jaxeos.parameters.identities import molecules_of

_CALORIE = 4.184  # J
_CLAPEYRON_COLUMNS = "species1,SMILES1,species2,SMILES2,t0,t1,a0,a1,t2,t3,source"
_ROOM_T = 298.15  # K


class _Pairs(NamedTuple):
    """a + b/T is τ in NRTL, and ln τ in UNIQUAC. Row i and column j are the pair ij."""

    model: Model
    a: np.ndarray
    b: np.ndarray

    @property
    def fluid(self) -> Any:
        return self.model.fluid

    @property
    def is_nrtl(self) -> bool:
        return isinstance(self.fluid, Nrtl)

    @property
    def title(self) -> str:
        return "NRTL" if self.is_nrtl else "UNIQUAC"

    def each(self, ordered: bool) -> Iterator[tuple[int, int]]:
        places = range(len(self.a))
        return permutations(places, 2) if ordered else combinations(places, 2)

    def in_calories(self, values: np.ndarray) -> np.ndarray:
        """ChemSep and DWSIM have τ = A/RT in NRTL, and ln τ = −A/RT in UNIQUAC."""
        return (R if self.is_nrtl else -R) * values / _CALORIE

    def cas_numbers(self) -> list[str]:
        numbers = [molecule and molecule.cas for molecule in molecules_of(self.model)]
        if lacking := [c for c, cas in zip(self.model.components, numbers, strict=True) if not cas]:
            raise InputError(f"this format needs a cas number for {', '.join(lacking)}")
        return [str(cas) for cas in numbers]


def export(
    model: Model, path: str | Path, *, format: str | None = None, overwrite: bool = False
) -> Path:
    """Write the pairs of an NRTL or UNIQUAC model, such as `to_nrtl` gives, for another program.

    `format` is `"aspen"`, `"chemsep"`, `"dwsim"`, `"thermo"` or `"clapeyron"`. If it is left out,
    the path's suffix tells: .inp, .ipd, .xml, .json or .csv.
    """
    path = Path(path)
    write = writer_for(path, format)
    fluid = getattr(model, "fluid", None)
    if not isinstance(fluid, Nrtl | Uniquac) or model.shape:
        raise InputError("export takes an NRTL or UNIQUAC model; to_nrtl fits one to any other")
    a, b = (fluid.tau, fluid.energy) if isinstance(fluid, Nrtl) else (fluid.ln_tau, -fluid.energy)
    text = write(_Pairs(model, np.asarray(a), np.asarray(b) / R))
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("w" if overwrite else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists; pass overwrite=True to replace it") from None
    return path


def writer_for(path: Path, format: str | None) -> Callable[[_Pairs], str]:
    by_suffix = {suffix: name for name, (suffix, _) in _FORMATS.items()}
    if format is None and path.suffix.lower() not in by_suffix:
        raise InputError(f"{path}: give a format, or a name that ends in {', '.join(by_suffix)}")
    name = closest_spelling(str(format or by_suffix[path.suffix.lower()]), _FORMATS)
    if name not in _FORMATS:
        raise InputError(unknown("format", name, _FORMATS))
    return _FORMATS[name][1]


def _aspen(pairs: _Pairs) -> str:
    names, keyword = _aspen_ids(pairs.model.components), "NRTL" if pairs.is_nrtl else "UNIQ"
    lines = [
        f"; {own} is {name!a}" for own, name in zip(names, pairs.model.components, strict=True)
    ]
    lines += ["", f"PROP-DATA {keyword}-1", "    IN-UNITS SI", f"    PROP-LIST {keyword}"]
    for i, j in pairs.each(ordered=True):
        rest = (pairs.fluid.alpha[i, j], 0, 0, 0) if pairs.is_nrtl else (0, 0)
        values = " ".join(map(_number, (pairs.a[i, j], pairs.b[i, j], *rest, 0, 1000)))
        # Aspen Plus reads 80 columns.
        lines.append(
            "    "
            + " &\n        ".join(
                wrap(f"BPVAL {names[i]} {names[j]} {values}", 66, break_on_hyphens=False)
            )
        )
    if not pairs.is_nrtl:
        lines += ["", "PROP-DATA USRDEF", "    IN-UNITS SI", "    PROP-LIST GMUQR / GMUQQ"]
        sizes = zip(names, pairs.fluid.r, pairs.fluid.q, strict=True)
        lines += [f"    PVAL {name} {_number(r)} / {_number(q)}" for name, r, q in sizes]
    return "\n".join([*lines, ""])


def _aspen_ids(components: tuple[str, ...]) -> list[str]:
    """Of at most eight letters and digits, and distinct."""
    names = [re.sub("[^A-Z0-9]", "", name.upper())[:8] or "C" for name in components]
    return [n if names.count(n) == 1 else f"{n[:5]}-{k}" for k, n in enumerate(names, 1)]


def _chemsep(pairs: _Pairs) -> str:
    antoine, numbers, names = (
        pairs.fluid.vapor_pressure,
        pairs.cas_numbers(),
        pairs.model.components,
    )
    T = float(np.mean(antoine.temperature(101325.0))) if antoine else _ROOM_T
    if pairs.a.any():
        warn(
            f"ChemSep's file has one energy for each direction, so it is exact at {T:.1f} K alone; "
            "fit with constant_energies=True",
            ModelWarning,
        )
    energies = pairs.in_calories(pairs.b + T * pairs.a)
    lines = ["[IPD]", f"Comment={pairs.title} from jaxeos", "Units=cal/mol", "#"]
    lines.append(f"# ID/CASN  ID/CASN  A12  A21  {'alpha12  ' * pairs.is_nrtl}Name/Name")
    for i, j in pairs.each(ordered=False):
        values = (
            energies[i, j],
            energies[j, i],
            *([pairs.fluid.alpha[i, j]] if pairs.is_nrtl else []),
        )
        lines.append(
            "  ".join([numbers[i], numbers[j], *map(_number, values), f"{names[i]}/{names[j]}"])
        )
    return "\n".join([*lines, *_sizes_as_text(pairs, "# "), ""])


def _dwsim(pairs: _Pairs) -> str:
    """DWSIM's energy is A + B T + C T²."""
    root, names = (
        ElementTree.Element(f"InteractionParameters_{pairs.title}"),
        pairs.model.components,
    )
    root.extend(ElementTree.Comment(line.replace("--", "-")) for line in _sizes_as_text(pairs, " "))
    terms = {"A": pairs.in_calories(pairs.b), "B": pairs.in_calories(pairs.a), "C": 0 * pairs.a}
    for i, j in pairs.each(ordered=False):
        values = {
            letter + order: matrix[place]
            for letter, matrix in terms.items()
            for order, place in (("12", (i, j)), ("21", (j, i)))
        }
        values |= {"alpha12": pairs.fluid.alpha[i, j]} if pairs.is_nrtl else {}
        compounds = {
            f"Compound{k}": names[at][0].upper() + names[at][1:] for k, at in ((1, i), (2, j))
        }
        numbers = {key: _number(value) for key, value in values.items()}
        ElementTree.SubElement(root, "InteractionParameter", compounds | numbers)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "unicode") + "\n"


def _thermo(pairs: _Pairs) -> str:
    numbers, names = pairs.cas_numbers(), pairs.model.components
    matrices = {"aij": pairs.a, "bij": pairs.b} | (
        {"alphaij": pairs.fluid.alpha} if pairs.is_nrtl else {}
    )
    metadata = {
        "symmetric": False,
        "source": "jaxeos",
        "T dependent": True,
        "P dependent": False,
        "type": "NRTL original T" if pairs.is_nrtl else "Uniquac original T",
        "necessary keys": list(matrices),
        "components": 2,
        "missing": {key: 0.3 if key == "alphaij" else 0 for key in matrices},
    }
    if not pairs.is_nrtl:
        metadata |= {
            key: dict(zip(numbers, getattr(pairs.fluid, key).tolist(), strict=True)) for key in "rq"
        }
    data = {
        f"{numbers[i]} {numbers[j]}": {"name": f"{names[i]}/{names[j]}"}
        | {key: float(matrix[i, j]) for key, matrix in matrices.items()}
        for i, j in pairs.each(ordered=True)
    }
    return json.dumps({"metadata": metadata, "data": data}, indent=2) + "\n"


def _clapeyron(pairs: _Pairs) -> str:
    if not pairs.is_nrtl:
        raise InputError("Clapeyron.jl's aspenNRTL file is for NRTL; use to_nrtl")
    text, names = io.StringIO(), pairs.model.components
    rows = [["Clapeyron Database File"], ["aspen-NRTL Unlike Parameters"]]
    rows.append(_CLAPEYRON_COLUMNS.split(","))
    for i, j in pairs.each(ordered=True):
        values = pairs.a[i, j], pairs.b[i, j], pairs.fluid.alpha[i, j], 0, 0, 0
        rows.append([names[i], "", names[j], "", *map(_number, values), "jaxeos"])
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _sizes_as_text(pairs: _Pairs, prefix: str) -> list[str]:
    """UNIQUAC's pairs hold with these alone, and these formats have no place for them."""
    sizes = (
        ()
        if pairs.is_nrtl
        else zip(pairs.model.components, pairs.fluid.r, pairs.fluid.q, strict=True)
    )
    return [f"{prefix}{name} has r = {r:.5g} and q = {q:.5g}" for name, r, q in sizes]


def _number(value: Any) -> str:
    return f"{float(value) + 0.0:.10g}"


_FORMATS = {
    "aspen": (".inp", _aspen),
    "chemsep": (".ipd", _chemsep),
    "dwsim": (".xml", _dwsim),
    "thermo": (".json", _thermo),
    "clapeyron": (".csv", _clapeyron),
}
