"""Frequencies, and arithmetic on arrays of days."""

import datetime
import re
from typing import NamedTuple

import numpy as np

from ...arrays import Integers
from ...checks import InputError
from ..stamps import Days as Days
from ..stamps import weekdays as weekdays

DateLike = str | datetime.date | np.datetime64


class Frequency(NamedTuple):
    """How often a series has a value. The finer of two compares as the smaller."""

    days: int
    months: int
    per_year: int
    name: str
    noun: str


DAILY = Frequency(1, 0, 252, "daily", "day")
WEEKLY = Frequency(7, 0, 52, "weekly", "week")
MONTHLY = Frequency(30, 1, 12, "monthly", "month")
QUARTERLY = Frequency(91, 3, 4, "quarterly", "quarter")
YEARLY = Frequency(365, 12, 1, "yearly", "year")

# The frequencies that a history can have. A factor can also be yearly.
FREQUENCIES = {each.name: each for each in (DAILY, WEEKLY, MONTHLY, QUARTERLY)}
_BY_NOUN = {each.noun: each for each in (*FREQUENCIES.values(), YEARLY)}


def frequency_of(label: str, dates: Days) -> Frequency:
    """Return the frequency that the usual spacing of some dates shows."""
    if len(dates) < 2:
        count = "only one value" if len(dates) else "no values"
        raise InputError(f"{label} has {count}: leave it out")
    usual = np.quantile(spacings(dates), 0.5, method="lower")
    if usual <= 4:
        return DAILY
    for frequency in _BY_NOUN.values():
        if abs(usual / frequency.days - 1) < 0.2:
            return frequency
    raise InputError(
        f"{label} has a value about every {usual} days from {dates[0]} on: resample it to days, "
        f"weeks, months, quarters or years"
    )


def spacings(dates: Days) -> Integers:
    """Return the days from each date to the next."""
    return np.diff(dates).astype(np.int64)


def month_ends(dates: Days, later: int | Integers = 0) -> Days:
    """Return the last day of each date's month, or of a later month."""
    return np.asarray((dates.astype("datetime64[M]") + later + 1).astype("datetime64[D]") - 1)


def period_ends(dates: Days, frequency: Frequency) -> Days:
    """Return the last day of the calendar period that holds each date. A week ends on Friday."""
    if frequency.months:
        months_since_1970 = dates.astype("datetime64[M]").astype(np.int64)
        return month_ends(dates, (-1 - months_since_1970) % frequency.months)
    return np.asarray(dates + (4 - weekdays(dates)) % frequency.days)


def shifted(dates: Days, count: int, frequency: Frequency) -> Days:
    """Return the dates `count` periods later. A month's last day stays a month's last day."""
    if not frequency.months:
        return np.asarray(dates + count * frequency.days)
    months = count * frequency.months
    ends = month_ends(dates, months)
    same_day = month_ends(dates, months - 1) + (dates - month_ends(dates, -1))
    return np.where(dates == month_ends(dates), ends, np.minimum(same_day, ends))


def parse_lag(value: object) -> tuple[int, Frequency]:
    """Return the number and the kind of the periods in a text such as "2 months"."""
    match = re.fullmatch(rf"(\d{{1,4}}) ?({'|'.join(_BY_NOUN)})s?", str(value).strip().lower())
    if match is None:
        raise InputError(
            f"a lag must be a number of days, weeks, months, quarters or years, such as "
            f"'45 days' or '1 month', got {value!r}"
        )
    return int(match[1]), _BY_NOUN[match[2]]


def parse_day(name: str, value: object, *, last: bool = False) -> np.datetime64:
    """Return a date. "1990" and "1990-06" stand for their first day, or their `last`."""
    text = value.isoformat() if isinstance(value, datetime.date) else str(value)
    problem = InputError(f"{name} must be a date such as 1990-01-31, got {value!r}")
    if not re.fullmatch(r"\d{4}(-\d\d(-\d\d(T.*)?)?)?", text):
        raise problem
    try:
        span = np.array(text[:10], dtype="datetime64")
    except ValueError:
        raise problem from None
    days = (span + last).astype("datetime64[D]") - last
    return np.datetime64(str(days))
