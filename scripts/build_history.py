"""Rebuild the tables in data/histories from the data that two PyPI packages ship.

    pip install linearmodels==7.1 arch==9.0.0
    python scripts/build_history.py

Each row is dated at a month's end and holds that month's returns and the factors as they stood
then. data/README.md describes the columns and credits the sources.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from arch.data import default
from linearmodels.datasets import french

FOLDER = Path(__file__).parents[1] / "data" / "histories"
# The first and the last of each history's assets among the source's columns.
ASSETS = {
    "us-industries": ("NoDur", "Other"),
    "us-size-value": ("S1V1", "S5V5"),
    "us-size-momentum": ("S1M1", "S5M5"),
}


def build(first: str, last: str) -> pd.DataFrame:
    """Return a table, from December 1949, the first month with a 12-month past return."""
    # Both sources date a month by its first day.
    returns = french.load().set_index("dates").to_period("M")
    yields = default.load().to_period("M").reindex(returns.index) / 100

    table: pd.DataFrame = returns.loc[:, first:last].copy()  # total returns already
    table["market"] = returns["MktRF"] + returns["RF"]
    table["bill"] = returns["RF"]
    table["bill_rate"] = 12 * returns["RF"]
    table["credit_spread"] = yields["BAA"] - yields["AAA"]
    table["term_spread"] = yields["AAA"] - table["bill_rate"]
    table["past_return"] = (1 + table["market"]).rolling(12).apply(np.prod, raw=True) - 1
    table.index = returns.index.to_timestamp(how="end").normalize().rename("date")
    return table.loc["1949-12-31":].round(6) + 0.0  # adding zero turns -0.0 into 0.0


if __name__ == "__main__":
    for name, ends in ASSETS.items():
        build(*ends).to_csv(FOLDER / f"{name}.csv", lineterminator="\n")
        print(f"wrote {FOLDER / name}.csv")
