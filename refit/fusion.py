"""Write the table of melting points and enthalpies of fusion that `je.Solid` consults.

python -m refit.fusion CORPUS
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from jaxeos.properties.measured import FUSION_TABLE, TOLERANCES

_HEADING = """\
# Medians over the papers of the NIST ThermoML Archive, whose authors and NIST have the credit.
# InChIKey, constant, its value in SI, the papers that agree with it, and those that do not.
"""


def consensus(constants: pd.DataFrame) -> pd.DataFrame:
    """A paper counts once, however many values it gives."""
    rows = constants[constants.quantity.isin(TOLERANCES) & (constants.value > 0)]
    papers = rows.groupby(["c1", "quantity", "doi"], as_index=False).value.median()
    middle = papers.groupby(["c1", "quantity"]).value.transform("median")
    agrees = np.log(papers.value / middle).abs() < papers.quantity.map(TOLERANCES)
    table = papers.assign(value=middle, agreeing=agrees, dissenting=~agrees)
    totals = {"value": "first", "agreeing": "sum", "dissenting": "sum"}
    return table.groupby(["c1", "quantity"], as_index=False).agg(totals)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m refit.fusion", description=__doc__)
    parser.add_argument("corpus", type=Path, help="the folder with constants.parquet")
    table = consensus(pd.read_parquet(parser.parse_args().corpus / "constants.parquet"))
    rows = table.to_csv(sep="\t", header=False, index=False, float_format="%.6g")
    FUSION_TABLE.write_text(_HEADING + rows, encoding="utf-8")
    print(f"{len(table):,} constants are in {FUSION_TABLE}")


if __name__ == "__main__":
    main()
