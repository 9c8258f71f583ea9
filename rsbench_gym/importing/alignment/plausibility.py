"""Signs that numbers are not in the units that they were given in."""

import re
from collections.abc import Sequence

import numpy as np

from ...checks import InputError
from .column import Column

# Decimals whose median size is above this are taken for percentages.
_LARGEST_MEDIAN = {"return": 0.25, "annual-rate": 1.0}
# Fewer values than this show nothing by their spread or their signs.
_LEAST_SAMPLE = 24
_LEAST_VOLATILITY = 0.01
_EXCESS_NAME = re.compile(r"\w ?[-_] ?rf$|^mktrf$|excess", re.IGNORECASE)


def check_size_of_values(column: Column, label: str) -> None:
    """Refuse prices that were given as returns, and percentages that were given as decimals."""
    size = np.median(np.abs(column.values))
    never_falls = len(column.values) >= _LEAST_SAMPLE and column.values.min() > 0
    if column.kind == "return" and never_falls and size * column.frequency.per_year > 1:
        raise InputError(
            f"{label} would gain in every period, typically {size:.0%}: if it holds prices or a "
            f"rate a year, set the units to those; if 1 plus each return, subtract 1; if "
            f"percentages, divide by 100 or set units to 'percent'"
        )
    if size > _LARGEST_MEDIAN.get(column.units, np.inf):
        units = "percent" if column.kind == "return" else "annual-percent"
        raise InputError(
            f"{label} is typically {size:.3g} in size, too much for a {column.kind} written as a "
            f"decimal: if it is in percent, divide it by 100 or set units to {units!r}"
        )


def check_traded(columns: Sequence[Column]) -> None:
    """Refuse excess returns that were given as total ones, and decimals given as percentages."""
    for column in columns:
        if column.kind == "return" and not column.excess and _EXCESS_NAME.search(column.name):
            raise InputError(
                f"{column.name!r} is named like a return over the risk-free one: set excess (a "
                f"recipe can for one column), or rename it if it is a total return"
            )
    percentages = [c for c in columns if c.units == "percent" and len(c.values) >= _LEAST_SAMPLE]
    percentages = [c for c in percentages if (c.values < 0).mean() > 0.2]  # bills are that calm
    volatilities = [c.values.std() * c.frequency.per_year**0.5 for c in percentages]
    if percentages and max(volatilities) < _LEAST_VOLATILITY:
        raise InputError(
            f"as percentages, {percentages[0].name!r} and the like have a volatility of at most "
            f"{max(volatilities):.2%} a year: if they are decimals, set units to 'return'; if "
            f"not, write them with a % sign"
        )


def check_risk_free(column: Column) -> None:
    """Refuse cash that often earns over 100% a year. Years of zero rates hide that in a median."""
    if column.units in ("price", "annual-percent") or (column.units, column.kind) == ("%", "rate"):
        return
    high = np.quantile(column.values, 0.9)
    high *= column.frequency.per_year if column.kind == "return" else 1
    if high > 1:
        raise InputError(
            f"in the units {column.units!r}, the risk-free {column.name!r} often earns {high:.0%} "
            f"a year: if it is in percent, divide it by 100, or set units to 'percent' for each "
            f"period's return or 'annual-percent' for a rate a year"
        )
