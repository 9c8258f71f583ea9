"""Times of day: which day a stamp belongs to, and when that day closed.

Files and frames follow the same rules, which are all here.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Array, Integers, Mask

# The key of a frame's `attrs` that holds a `Clock` for each column that has one.
CLOCKS = "closing_times"
HOUR, DAY = 3600, 86400
# An exchange is taken to close at this local hour, and a market without weekends at midnight.
CLOSING_HOUR = 16
# Closes this many hours apart count as one: Chicago's clocks are an hour behind New York's.
SAME_TIME = 1.0
# No zone is further east, so an earlier time in UTC is nobody's next midnight.
FIRST_MIDNIGHT = 11
FRIDAY, SATURDAY, SUNDAY = 4, 5, 6

Days = NDArray[np.datetime64]


class Clock(NamedTuple):
    """When a series' day ends, in hours after its date began in UTC.

    If its time zone `is_known`, that is the local close. Otherwise it is the stamp as written,
    which may be a close, or a local midnight that has been converted.
    """

    hours: float
    is_known: bool
    label: str

    @classmethod
    def local(cls, offset: float, days: Days) -> Self:
        """Return that of a market whose winter time is so many hours ahead of UTC."""
        is_always_open = _is_daily(days) and {SATURDAY, SUNDAY} <= set(weekdays(days))
        label = f"UTC{offset:+g}" + ", all day" * is_always_open
        return cls((24 if is_always_open else CLOSING_HOUR) - offset, True, label)

    def is_after(self, other: "Clock") -> bool:
        """Return whether this one's day may end later than another's."""
        ours, theirs = self.hours, other.hours
        if other.is_known and not self.is_known and ours < FIRST_MIDNIGHT:
            ours += CLOSING_HOUR
        if self.is_known and not other.is_known and theirs < 0:
            theirs += CLOSING_HOUR
        return ours > theirs + SAME_TIME


class Dated(NamedTuple):
    """One series' rows in the order of time, on their days.

    `repeats` says, for each row but the first, whether it is the same bar as the row before.
    """

    rows: Integers
    days: Days
    repeats: Mask
    clock: Clock | None = None
    is_intraday: bool = False
    notes: tuple[str, ...] = ()

    @property
    def is_close(self) -> Mask:
        """Which rows are their day's last."""
        return np.append(self.days[1:] != self.days[:-1], True)[: len(self.days)]


@dataclass(frozen=True, eq=False)
class Stamps:
    """The dates and times of a table's rows, as written.

    Attributes
    ----------
    seconds
        Past midnight.
    offsets
        Hours ahead of UTC, or NaN where none is given.
    """

    days: Days
    seconds: Integers
    offsets: Array

    @classmethod
    def of(cls, index: pd.DatetimeIndex) -> Self:
        """Return those of a frame."""
        local = index.tz_localize(None).to_numpy().astype("datetime64[s]")
        days, offsets = local.astype("datetime64[D]"), np.full(len(index), np.nan)
        if index.tz is not None:
            utc = index.tz_convert(None).to_numpy().astype("datetime64[s]")
            offsets = (local - utc).astype(np.int64) / HOUR
        return cls(days, (local - days).astype(np.int64), offsets)

    @classmethod
    def plain(cls, days: Days) -> Self:
        """Return dates that have no times."""
        return cls(days, np.zeros(len(days), np.int64), np.full(len(days), np.nan))

    @cached_property
    def has_times(self) -> bool:
        """Whether there is more to them than dates. A period's last instant is only a date."""
        return bool(np.isfinite(self.offsets).any() or (self.seconds % (DAY - 1)).any())

    def dated(self, rows: Integers) -> Dated:
        """Put the rows in which one series has a value on their days."""
        rows = rows[np.lexsort((self._instants[rows], self.days[rows]))]
        days = self.days[rows]
        if not (self.has_times and len(rows)):
            return Dated(rows, days, days[1:] == days[:-1])
        is_new = np.diff(self._instants[rows]) > 0
        again = days[1:][is_new & (days[1:] == days[:-1])]
        if len(again) > 1 and 2 * len(np.unique(again)) > len(np.unique(days)):
            return self._within_days(rows)
        seconds, notes = self.seconds[rows], []
        is_moved = np.isin(seconds, self._eves) & self._are_converted
        if is_moved.any():
            notes.append(
                "Read the times late in the day as midnight of the next day in another time zone."
            )
        elif np.isin(seconds, self._eves).any():
            notes.append(
                "The days run from Sunday to Thursday, and were kept as written. If their times "
                "are midnight in another time zone, convert them back to it."
            )
        elif ((self.offsets[rows] == 0) & (seconds >= FIRST_MIDNIGHT * HOUR)).any():
            notes.append("Took each date as it is in UTC, which the times are in.")
        order = np.argsort(days + is_moved, kind="stable")
        rows, days = rows[order], (days + is_moved)[order]
        return Dated(rows, days, days[1:] == days[:-1], self._clock(rows, days), False, (*notes,))

    def _within_days(self, rows: Integers) -> Dated:
        days = self.days[rows]
        closes = rows[np.append(days[1:] != days[:-1], True)]
        notes = ["There are several bars a day: each date closes with its last one."]
        times = self.seconds[closes[-6:]]
        if len(times) > 1 and times[-1] < times[:-1].min() - HOUR / 4:
            notes.append(f"Dropped the last day, {days[-1]}, whose bars stop early.")
            rows, closes = rows[days < days[-1]], closes[:-1]
        clock = self._clock(closes, self.days[closes])
        return Dated(
            rows, self.days[rows], np.diff(self._instants[rows]) == 0, clock, True, (*notes,)
        )

    def _clock(self, rows: Integers, days: Days) -> Clock | None:
        seconds, offsets = self.seconds[rows], np.nan_to_num(self.offsets[rows])
        usual = int(np.quantile(seconds, 0.5, method="lower"))
        is_steady = np.mean(seconds == usual) > 0.9 and (days == self.days[rows]).all()
        if offsets.any() and is_steady and (not usual or 8 * HOUR <= usual <= 18 * HOUR):
            return Clock.local(float(offsets.min()), days)
        if not (seconds % (DAY - 1)).any():
            clock = Clock.local(0.0, days)  # plain dates are often marked as UTC
            return clock if clock.hours == 24 and np.isfinite(self.offsets[rows]).all() else None
        since = self._instants[rows] - days.astype("datetime64[s]").astype(np.int64)
        hours = float(np.quantile(since, 0.75, method="higher")) / HOUR  # in winter
        return Clock(hours, False, f"stamped {int(hours % 24):02}:{int(hours % 1 * 60):02}")

    @cached_property
    def _instants(self) -> Integers:
        ahead = (HOUR * np.nan_to_num(self.offsets)).astype(np.int64)
        return np.asarray(self.days.astype("datetime64[s]").astype(np.int64) + self.seconds - ahead)

    @cached_property
    def _eves(self) -> list[int]:
        """The times that may be the next day's midnight further east.

        They show by running from Sunday to Thursday, or by ending every month, weekends included.
        """
        eves, weekday = [], weekdays(self.days)
        is_month_end = (self.days + 1).astype("datetime64[M]") != self.days.astype("datetime64[M]")
        for time in np.unique(self.seconds[(self.seconds % (HOUR // 2) == 0) & (self.seconds > 0)]):
            rows = self.seconds == time
            if is_month_end[rows].all() or not np.isin(weekday[rows], (FRIDAY, SATURDAY)).any():
                eves.append(int(time))
        rows = np.isin(self.seconds, eves)
        in_utc = self.seconds[rows] / HOUR - np.nan_to_num(self.offsets[rows])
        return eves if ((weekday[rows] >= SATURDAY) & (in_utc >= FIRST_MIDNIGHT)).any() else []

    @cached_property
    def _are_converted(self) -> bool:
        """Whether the eves are no exchange's own times, as those of Riyadh would be.

        They are in UTC, or change with daylight saving, or stand beside other markets' Fridays.
        """
        rows = np.isin(self.seconds, self._eves)
        fridays = weekdays(self.days[~rows]) == FRIDAY
        return bool((self.offsets[rows] == 0).all() or len(self._eves) > 1 or fridays.any())


def clocks_in(attrs: Mapping[Any, Any]) -> dict[str, Clock]:
    """Return the clocks that a frame carries, which may have been through a file."""
    return {name: Clock(*fields) for name, fields in attrs.get(CLOCKS, {}).items()}


def weekdays(dates: Days) -> Integers:
    """Return 0 for a Monday, up to 6 for a Sunday."""
    return (dates.astype(np.int64) + 3) % 7


def _is_daily(days: Days) -> bool:
    return len(days) > 1 and bool(np.median(np.diff(days).astype(np.int64)) <= 1)
