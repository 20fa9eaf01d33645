"""The demo's sweep from Python: python sweeps/ethoxyethanol_octane.py [FOLDER]"""

import sys

import pandas as pd

import jaxeos as je

out = sys.argv[1] if len(sys.argv) > 1 else "results/ethoxyethanol_octane"
config = {
    "calculation": "bubble_point",
    "columns": ["liquid.bonds", "excess.enthalpy", "excess.enthalpy_parts"],
    "model": {
        "type": "lfhb",
        "components": ["2-ethoxyethanol", "octane"],
        "parameters": "missopolinou2002",
        "xi": 1.0,
    },
    "grid": {
        "T": {"start": 290.0, "stop": 380.0, "points": 1000},
        "x1": {"start": 0.0, "stop": 1.0, "points": 1000},
    },
}
report = je.run_sweep(config, out)
print(f"{report.done:,} points in {out}; failures: {report.failures or 'none'}")

# At each temperature, the highest bubble pressure is the azeotrope's.
table = pd.read_parquet(out, columns=["T_K", "x1", "y1", "P_Pa"])
azeotropes = table.loc[table.groupby("T_K").P_Pa.idxmax()]
print(azeotropes.iloc[::111].to_string(index=False))
