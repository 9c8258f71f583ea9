"""The return on cash."""

from dataclasses import replace

import numpy as np

from ... import checks
from ...arrays import Array
from ...checks import InputError
from . import periods
from .column import Column
from .periods import DAILY, WEEKLY, Days, Frequency

# A series, a constant rate a year, or nothing, in which case cash earns 0.
RiskFree = Column | float | None


def constant_rate(name: str, value: object) -> float:
    """Return a rate a year, unless it looks like a percentage."""
    rate = checks.number(name, value)
    if abs(rate) >= 0.25:
        raise InputError(f"{name} is {rate:.0%} a year: write it as a decimal, as 0.02 for 2%")
    return rate


def cash_returns(risk_free: RiskFree, days: Days, frequency: Frequency) -> Array:
    """Return what cash earns to each day from the one before, or NaN if it is not known.

    A rate a year is the one known when the period began, and earns simple interest.
    """
    if isinstance(risk_free, Column) and risk_free.kind != "rate":
        if risk_free.frequency > frequency:
            raise InputError(
                f"the risk-free {risk_free.name!r} is {risk_free.frequency.name}, so it has no "
                f"{frequency.name} returns: give it as a rate a year"
            )
        return risk_free.returns_to(days, frequency)
    rates = risk_free.known_on(days[:-1]) if isinstance(risk_free, Column) else risk_free or 0.0
    spans = periods.spacings(days)  # a holiday makes a day or a week longer
    lengths = {DAILY: spans / 365, WEEKLY: (spans / 7).round().clip(1) / WEEKLY.per_year}
    years = lengths.get(frequency, 1 / frequency.per_year)
    returns = np.full(len(days), np.nan)
    returns[1:] = rates * years
    return returns


def in_total(column: Column, risk_free: RiskFree) -> Column:
    """Return a column with the risk-free return added, if it is in excess of that."""
    if not column.excess:
        return column
    values = column.values + cash_returns(risk_free, column.edges, column.frequency)[1:]
    if np.isnan(values).all():
        raise InputError(
            f"{column.name!r} is in excess of the risk-free return, which is not known from "
            f"{column.dates[0]} to {column.dates[-1]}: give one that covers those dates"
        )
    added = {"cash": f"at {describe_risk_free(risk_free)} added"} if risk_free else {}
    total = replace(column, values=values, excess=False, reading=column.reading | added)
    return total.where(~np.isnan(values))


def describe_risk_free(risk_free: RiskFree) -> str:
    """Return what cash earns, in a few words."""
    if risk_free is None:
        return "none was given, so cash earns 0"
    return repr(risk_free.name) if isinstance(risk_free, Column) else f"{risk_free:.2%} a year"
