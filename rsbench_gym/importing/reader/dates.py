"""Reads a column of dates as a whole, since one cell alone is often ambiguous."""

import calendar
import datetime
import re
from collections.abc import Callable
from itertools import pairwise
from statistics import median_low

import numpy as np

from ...checks import InputError
from ...phrases import listed, shown
from ..stamps import Stamps
from .months import readings
from .spelling import FIRST_YEAR, LAST_YEAR, Form, Spelling, is_bare_number, spelling_of

_PRECISIONS = {Form.DAY: "day", Form.MONTH: "month", Form.QUARTER: "quarter", Form.YEAR: "year"}
_ONE_DAY = datetime.timedelta(days=1)
_SPREADSHEET_DAY_ZERO = datetime.date(1899, 12, 30)


def read_dates(
    texts: list[str], place: Callable[[int], str], day_first: bool | None, notes: list[str]
) -> tuple[Stamps, str]:
    """Return the times that distinct cells name, and their precision. A period gives its last day.

    `place` names the first line of the cell at a position, for messages.
    """

    def cite(position: int) -> str:
        return f"{shown(texts[position])} ({place(position)})"

    def impossible(position: int) -> InputError:
        advice = "" if day_first is None else " or day_first"
        return InputError(f"{cite(position)} is not a date: correct it{advice}")

    dates = []
    for position, text in enumerate(texts):
        if (date := spelling_of(text)) is None:
            raise impossible(position)
        dates.append(date)
    dates = _settle_month_names(dates, cite)
    _refuse_fiscal_years(dates, cite)
    _refuse_a_leading_year(dates, texts, cite)
    dates = _settle_numbered(_settle_five_digits(dates, notes), texts, notes)
    dates = _settle_padded_quarters(dates, texts, notes)
    if any(date.form is Form.EITHER_ORDER for date in dates):
        order = _find_order(dates, texts, cite) if day_first is None else day_first
        notes.append(f"Read the dates with the {'day' if order else 'month'} first.")
        dates = _ordered(dates, order)
    days = []
    for position, date in enumerate(_with_centuries(dates)):
        if (day := _last_day(date)) is None:
            raise impossible(position)
        if date.form is not dates[0].form:
            raise InputError(
                f"{cite(0)} is a {_PRECISIONS[dates[0].form]} but {cite(position)} is a "
                f"{_PRECISIONS[date.form]}: keep one kind of date in a table"
            )
        days.append(day)
    if any(date.year < 100 for date in dates):
        notes.append(f"Read the two-digit years as {min(days).year} to {max(days).year}.")
    seconds, offsets = np.array([d.seconds for d in dates]), np.array([d.offset for d in dates])
    return Stamps(np.array(days, "datetime64[D]"), seconds, offsets), _PRECISIONS[dates[0].form]


def _last_day(date: Spelling) -> datetime.date | None:
    month = {Form.YEAR: 12, Form.QUARTER: 3 * date.month}.get(date.form, date.month)
    if not (FIRST_YEAR <= date.year <= LAST_YEAR and 1 <= month <= 12):
        return None
    length = calendar.monthrange(date.year, month)[1]
    day = date.day if date.form is Form.DAY else length
    return datetime.date(date.year, month, day) if 1 <= day <= length else None


def _settle_month_names(dates: list[Spelling], cite: Callable[[int], str]) -> list[Spelling]:
    """Number the months by the language of all their names: listopad is October in Croatian."""
    names = [date.month_name for date in dates]
    if not (words := list(filter(None, dict.fromkeys(names)))):
        return dates
    meanings = readings(words)
    if not meanings:
        raise InputError(
            f"the months {listed(words, 24)} are not of one language: correct any that is "
            "misspelt, or write the months as numbers"
        )
    for word in words:
        if len(months := sorted({meaning[word] for meaning in meanings})) > 1:
            raise InputError(
                f"{cite(names.index(word))} is in month {' or '.join(map(str, months))}, by the "
                "language, and no other date settles it: write the months as numbers"
            )
    return [d._replace(month=meanings[0][d.month_name]) if d.month_name else d for d in dates]


def _refuse_fiscal_years(dates: list[Spelling], cite: Callable[[int], str]) -> None:
    """Refuse 2009-10, 2010-11 and so on, which do not say in which month a year ends."""
    spans = (date.form is Form.MONTH and date.month == (date.year + 1) % 100 for date in dates)
    if len({date.year for date in dates}) > 1 and all(spans):
        raise InputError(
            f"dates such as {cite(0)} look like fiscal years: write the day on which each ends, "
            "as in 2011-06-30"
        )


def _refuse_a_leading_year(
    dates: list[Spelling], texts: list[str], cite: Callable[[int], str]
) -> None:
    """Refuse 20-Jan-02 if the rows are in order only with the year first."""
    if all(d.form is Form.DAY and d.year < 100 for d in dates) and texts[0][:2].isdecimal():
        swapped = [date._replace(year=date.day, day=date.year) for date in dates]
        if _in_order(swapped) and not _in_order(dates):
            raise InputError(
                f"dates such as {cite(0)} may start with the year: write years with four digits"
            )


def _in_order(dates: list[Spelling]) -> bool:
    days = [(date.year, date.month, date.day) for date in _with_centuries(dates)]
    return sorted(days) in (days, days[::-1])


def _settle_padded_quarters(
    dates: list[Spelling], texts: list[str], notes: list[str]
) -> list[Spelling]:
    """Read 201904 as a quarter if there are several years and none counts beyond 4."""
    if (
        any(date.form is not Form.MONTH for date in dates)
        or {date.month for date in dates} != {1, 2, 3, 4}
        or len({date.year for date in dates}) == 1
        or not all(re.fullmatch(r"[-/\d]+", text) for text in texts)
    ):
        return dates
    notes.append(f"Read dates such as {shown(texts[0])} as a year and a quarter.")
    return [date._replace(form=Form.QUARTER) for date in dates]


def _settle_five_digits(dates: list[Spelling], notes: list[str]) -> list[Spelling]:
    numbers = [date.day for date in dates if date.form is Form.FIVE_DIGITS]
    if not numbers:
        return dates
    # Four days in a row may end in 1 to 4, but most of a longer run do not.
    as_quarters = sum(FIRST_YEAR <= n // 10 <= LAST_YEAR and 1 <= n % 10 <= 4 for n in numbers)
    if as_quarters > 0.75 * len(numbers):
        return [
            Spelling(Form.QUARTER, *divmod(date.day, 10)) if date.form is Form.FIVE_DIGITS else date
            for date in dates
        ]
    days = {n: _SPREADSHEET_DAY_ZERO + n * _ONE_DAY for n in numbers}
    notes.append(f"Read the dates as spreadsheet day numbers: {numbers[0]} is {days[numbers[0]]}.")
    return [
        Spelling(Form.DAY, *days[date.day].timetuple()[:3], date.seconds)
        if date.form is Form.FIVE_DIGITS
        else date
        for date in dates
    ]


def _settle_numbered(dates: list[Spelling], texts: list[str], notes: list[str]) -> list[Spelling]:
    """Decide whether 1871.1 is October (beside 1871.09), January or the first quarter."""
    numbered = [date for date in dates if date.form is Form.NUMBERED]
    if not numbered:
        return dates
    short = {date.month for date in numbered if date.day == 1}
    highest = max(date.month for date in numbered)
    quarters = highest == 4 and len({date.year for date in numbered}) > 1
    fractions = short == {1} and highest > 1 and all(map(is_bare_number, texts))
    if short and highest <= 4 and not quarters:
        raise InputError(
            f"dates such as {shown(texts[0])} may count months or quarters: write them as "
            "2020-01 or 2020Q1"
        )
    form = Form.QUARTER if quarters else Form.MONTH
    notes.append(f"Read dates such as {shown(texts[0])} as a year and a {_PRECISIONS[form]}.")
    return [
        Spelling(form, date.year, 10 if fractions and date[2:4] == (1, 1) else date.month)
        if date.form is Form.NUMBERED
        else date
        for date in dates
    ]


def _ordered(dates: list[Spelling], day_first: bool) -> list[Spelling]:
    def ordered(date: Spelling) -> Spelling:
        month, day = (date.day, date.month) if day_first else (date.month, date.day)
        return date._replace(form=Form.DAY, month=month, day=day)

    return [ordered(date) if date.form is Form.EITHER_ORDER else date for date in dates]


def _find_order(dates: list[Spelling], texts: list[str], cite: Callable[[int], str]) -> bool:
    """Say whether the day comes first: by a number above 12, or else by which order is regular."""
    either = {i: date for i, date in enumerate(dates) if date.form is Form.EITHER_ORDER}
    day_first = next((i for i, date in either.items() if date.month > 12 >= date.day), None)
    month_first = next((i for i, date in either.items() if date.day > 12 >= date.month), None)
    if day_first is not None and month_first is not None:
        raise InputError(
            f"{cite(day_first)} has the day first but {cite(month_first)} has the month first: "
            "write all dates one way"
        )
    by_day, by_month = (_regularity(_ordered(dates, order)) for order in (True, False))
    if all(date.year < 100 for date in either.values()):
        year_first = [
            Spelling(Form.DAY, date.month, date.day, date.year) for date in either.values()
        ]
        if _regularity(year_first) >= max(0.8 * by_day, 0.8 * by_month, 0.25):
            raise InputError(
                f"dates such as {cite(min(either))} may start with the year: write years with "
                "four digits, or set day_first if the year is last"
            )
    if day_first is not None or month_first is not None:
        return day_first is not None
    unclear = [i for i, date in either.items() if date.month != date.day <= 12]
    if not unclear:
        return True
    if len(dates) >= 4 and max(by_day, by_month) >= 0.6 and min(by_day, by_month) <= 0.3:
        return by_day > by_month
    if all(texts[i].count(".") >= 2 for i in unclear):  # no country puts the month first with dots
        return True
    raise InputError(
        f"{cite(unclear[0])} may have the day or the month first, and no other date settles it: "
        "set day_first to true or false"
    )


def _regularity(dates: list[Spelling]) -> float:
    """Return the share of its span that a series fills at its usual step; 0 if it is impossible."""
    days = [_last_day(date) for date in _with_centuries(dates)]
    ordinals = sorted({day.toordinal() for day in days if day})
    if None in days or len(ordinals) < 2:
        return 0.0
    steps = [later - earlier for earlier, later in pairwise(ordinals)]
    return min(1.0, median_low(steps) * len(steps) / sum(steps))


def _with_centuries(dates: list[Spelling]) -> list[Spelling]:
    """Put two-digit years in the last hundred years, or further back to keep a file in order."""
    if all(date.year >= 100 for date in dates):
        return dates
    now = datetime.date.today().year
    years = [date.year if date.year >= 100 else now - (now - date.year) % 100 for date in dates]
    steps = [(later - earlier + 50) % 100 - 50 for earlier, later in pairwise(years)]
    if all(date.year < 100 for date in dates) and set(steps) <= {-1, 0, 1}:
        for position, step in enumerate(steps):
            years[position + 1] = years[position] + step
        if max(years) > now + 1 or (len(set(years)) > 50 and max(years) > now):
            years = [year - 100 for year in years]
    return [date._replace(year=year) for date, year in zip(dates, years, strict=True)]
