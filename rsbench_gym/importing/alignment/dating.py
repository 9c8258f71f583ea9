"""From the dates that a series is written with to the days on which its values were known."""

import numpy as np

from ...checks import InputError
from . import periods
from .periods import DAILY, WEEKLY, Days, Frequency

DATINGS = ("start", "end")
MONDAY, SUNDAY = 0, 6
# A month's first or last trading day is at most this many days from its edge.
EDGE = 4


def dating_of(label: str, dates: Days, frequency: Frequency, *, traded: bool) -> str:
    """Return "start" if the dates open the periods that the values close, and otherwise "end".

    Weeks dated on Sundays come in both kinds. A factor then gets the later reading, which cannot
    look ahead. For something `traded`, neither reading is safe.
    """
    if frequency == DAILY:
        return "end"
    if frequency.months:
        return "start" if _at_month_starts(dates) else "end"
    weekday = _usual_weekday(dates)
    if weekday == SUNDAY and traded:
        raise InputError(
            f"{label} is weekly and dated on Sundays, such as {dates[0]}, which may open or close "
            f"the week: set dated to 'start' or 'end'"
        )
    return "start" if weekday in (SUNDAY, MONDAY) else "end"


def closing_days(dates: Days, frequency: Frequency) -> Days:
    """Return the last day of each period that the dates open."""
    if frequency == WEEKLY and _usual_weekday(dates) in (SUNDAY, MONDAY):
        return periods.period_ends(dates, WEEKLY)
    if frequency.months and _at_month_starts(dates):
        ends = periods.month_ends(dates)
        if _mostly(ends == periods.period_ends(dates, frequency)):  # a quarter dated 1 March
            return ends
        return periods.month_ends(dates, frequency.months - 1)
    return periods.shifted(dates, 1, frequency) - 1


def rounded_to_month_ends(dates: Days, frequency: Frequency) -> Days:
    """Move last trading days to the ends of their months, where other series will be."""
    if not _at_month_ends(dates, frequency):
        return dates
    ends = periods.month_ends(dates)
    return np.where(ends <= dates + EDGE, ends, dates)


def ends_early(dates: Days, frequency: Frequency) -> bool:
    """Return whether the last of some closing dates comes before its period was over."""
    if frequency == DAILY:
        return False
    if _at_month_ends(dates[:-1], frequency):
        return bool(dates[-1] < _last_weekdays(dates[-2:-1], frequency.months)[0])
    return bool(dates[-1] < periods.shifted(dates[-2:-1], 1, frequency)[0])


def _at_month_ends(dates: Days, frequency: Frequency) -> bool:
    return frequency.months > 0 and _mostly(dates >= _last_weekdays(dates))


def _last_weekdays(dates: Days, later: int = 0) -> Days:
    return np.busday_offset(periods.month_ends(dates, later), 0, roll="backward")


def _at_month_starts(dates: Days) -> bool:
    return _mostly(dates <= periods.month_ends(dates, -1) + EDGE)


def _usual_weekday(dates: Days) -> int:
    return int(np.bincount(periods.weekdays(dates)).argmax())


def _mostly(holds: np.ndarray) -> bool:
    return bool(holds.mean() > 0.5)
