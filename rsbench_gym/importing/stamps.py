"""Times of day: which day a stamp belongs to, and when that day closed.

Files and frames follow the same rules, which are all here.
"""

from calendar import FRIDAY, SATURDAY, SUNDAY
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Array, Integers, Mask

# The key of a frame's `attrs` that holds a `Clock` for each column that has one.
CLOCKS = "closing_times"
# The key that is there if some columns look like returns, and hold only each day's last.
INTRADAY_RETURNS = "intraday_returns"
HOUR, DAY = 3600, 86400
# An exchange is taken to close at this local hour, and a market without weekends at midnight.
CLOSING_HOUR = 16
# Closes this many hours apart count as one: Chicago's clocks are an hour behind New York's.
SAME_TIME = 1.0
# No zone is further east, so an earlier time in UTC is nobody's next midnight.
FIRST_MIDNIGHT = 11
# The zones whose midnights are recognised in another's time: one for each kind of exchange's clock.
# Asking every zone would take Riyadh's close for midnight in Fiji.
ZONES = (
    *("America/New_York", "America/Chicago", "America/Sao_Paulo", "Pacific/Auckland"),
    *("Australia/Sydney", "Asia/Tokyo", "Asia/Shanghai", "Asia/Bangkok", "Asia/Dhaka"),
    *("Asia/Kolkata", "Asia/Karachi", "Asia/Dubai", "Asia/Riyadh", "Asia/Jerusalem"),
    *("Africa/Johannesburg", "Africa/Lagos", "Europe/Moscow", "Europe/Istanbul"),
    *("Europe/Athens", "Europe/Berlin", "Europe/London"),
)
ZONE_SAMPLE = 50

Days = NDArray[np.datetime64]


class Clock(NamedTuple):
    """When a series' day ends, in hours after its date began in UTC.

    Its `kind` is "local" if its exchange's zone is known, and that is the close there. Otherwise it
    is the stamp itself: "utc" if that is a true instant, and "naive" if it has no zone.
    """

    hours: float
    kind: str
    label: str

    @classmethod
    def local(cls, offset: float, days: Days) -> Self:
        """Return that of a market whose winter time is so many hours ahead of UTC."""
        is_always_open = _is_daily(days) and {SATURDAY, SUNDAY} <= set(weekdays(days))
        label = f"UTC{offset:+g}" + ", all day" * is_always_open
        return cls((24 if is_always_open else CLOSING_HOUR) - offset, "local", label)

    def is_after(self, other: "Clock") -> bool:
        """Return whether this one's day may end later than another's."""
        if [self.kind, other.kind].count("naive") == 1:  # most likely in the other's zone
            return other.hours < 0
        is_unsure = self.kind == "utc" and other.kind == "local"
        may_be_midnight = is_unsure and 0 <= self.hours < FIRST_MIDNIGHT
        return self.hours + CLOSING_HOUR * may_be_midnight > other.hours + SAME_TIME

    @property
    def is_american(self) -> bool:
        """Whether it ends at about New York's close, as most plain dates do, or may."""
        return 20 <= self.hours <= 23 if self.kind == "local" else 0 <= self.hours <= 22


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

    def clashes(self, values: Array, *, every_bar: bool = False) -> Integers:
        """Return the rows whose next one is the same bar with another value.

        Within a day only the close need be sure: an hour repeats when clocks go back.
        """
        differs = self.repeats & (np.diff(values) != 0)
        return np.flatnonzero(differs & (self.is_close[1:] | (every_bar or not self.is_intraday)))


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
    seconds: Array
    offsets: Array

    @classmethod
    def of(cls, index: pd.DatetimeIndex) -> Self:
        """Return those of a frame."""
        local = index.tz_localize(None).to_numpy()
        days, offsets = local.astype("datetime64[D]"), np.full(len(index), np.nan)
        if index.tz is not None:
            offsets = (local - index.tz_convert(None).to_numpy()) / np.timedelta64(1, "h")
        return cls(days, (local - days) / np.timedelta64(1, "s"), offsets)

    @cached_property
    def has_times(self) -> bool:
        """Whether there is more to them than dates. A period's last instant is only a date."""
        return bool(np.isfinite(self.offsets).any() or _are_times(self.seconds))

    def dated(self, rows: Integers, values: Array) -> Dated:
        """Put the rows in which one series has a value on their days. `values` has every row's."""
        rows = rows[np.lexsort((self._instants[rows], self.days[rows]))]
        if not (self.has_times and len(rows)):
            return Dated(rows, self.days[rows], np.diff(self.days[rows]).astype(int) == 0)
        notes = []
        if self._are_within_days(rows):
            own = self._without_fill(rows, values[rows])
            if not len(own) or self._are_within_days(own):
                return self._within_days(rows)
            rows = own
            notes.append("Left out the values that were filled in at other time zones' hours.")
        days, is_eve = self.days[rows], np.isin(self.seconds[rows], self._eves)
        is_naive, offset = np.isnan(self.offsets[rows]).all(), self._midnight_offset(rows)
        if is_eve.any() and (self._has_joined_rows(offset) if is_naive else offset is not None):
            order = np.argsort(days + is_eve, kind="stable")
            rows, days = rows[order], (days + is_eve)[order]
            notes.append(
                "Read the times late in the day as the next midnight in another time zone."
            )
        elif is_eve.any() and is_naive:
            offset = None
            notes.append(
                "The dates were kept as written. If their times are midnight in another time "
                "zone, they are a day early: convert them back to that zone."
            )
        elif offset is not None and (self._since(rows, days) > FIRST_MIDNIGHT * HOUR).any():
            offset = None  # a close that happens to be at a midnight further east
        in_utc = self.seconds[rows][self.offsets[rows] == 0]
        if offset is None and (in_utc >= FIRST_MIDNIGHT * HOUR).any():
            notes.append("Took each date as it is in UTC, which the times are in.")
        clock = self._clock(rows, days) if offset is None else Clock.local(offset, days)
        return Dated(rows, days, days[1:] == days[:-1], clock, False, (*notes,))

    def _are_within_days(self, rows: Integers) -> bool:
        days, is_new = self.days[rows], np.diff(self._instants[rows]) > 0
        again = days[1:][is_new & (days[1:] == days[:-1])]
        return len(again) > 1 and 2 * len(np.unique(again)) > len(np.unique(days))

    def _without_fill(self, rows: Integers, values: Array) -> Integers:
        """Return the rows at the times of day at which a series mostly has something new."""
        is_new = (np.diff(values, prepend=np.nan) != 0) & (values != 0)
        _, times = np.unique(self.seconds[rows], return_inverse=True)
        return np.asarray(rows[(2 * np.bincount(times, is_new) > np.bincount(times))[times]])

    def _within_days(self, rows: Integers) -> Dated:
        days = self._sessions(rows)
        closes = np.flatnonzero(np.append(days[1:] != days[:-1], True))
        notes = ["There are several bars a day: each day closes with its last one."]
        if (days != self.days[rows]).any():
            notes.append("Trading runs through midnight in their time zone: days end at its pause.")
        times = (self.seconds[rows] + DAY * (self.days[rows] - days).astype(int))[closes[-6:]]
        if len(times) > 1 and times[-1] < times[:-1].min() - HOUR / 4:
            notes.append(f"Dropped the last day, {days[-1]}, whose bars stop early.")
            rows, days, closes = rows[days < days[-1]], days[days < days[-1]], closes[:-1]
        clock = self._clock(rows[closes], days[closes])
        return Dated(rows, days, np.diff(self._instants[rows]) == 0, clock, True, (*notes,))

    def _sessions(self, rows: Integers) -> Days:
        """Cut the days at the longest pause, if midnight would leave more bars at weekends."""
        days, times = self.days[rows], np.unique(self.seconds[rows])
        gaps = np.diff(times, prepend=times[-1] - DAY)
        pause = gaps.argmax() if gaps.max() > np.median(gaps) else 0
        is_late = self.seconds[rows] >= times[pause]
        choices = [days, days + is_late, days - ~is_late] if pause else [days]
        return min(choices, key=lambda each: np.count_nonzero(weekdays(each) >= SATURDAY))

    def _clock(self, rows: Integers, days: Days) -> Clock | None:
        seconds, offsets = self.seconds[rows], np.nan_to_num(self.offsets[rows])
        has_zone = np.isfinite(self.offsets[rows]).all()
        usual = int(np.quantile(seconds, 0.5, method="lower"))
        is_steady = np.mean(seconds == usual) > 0.9 and (days == self.days[rows]).all()
        if offsets.any() and is_steady and (not usual or 8 * HOUR <= usual <= 18 * HOUR):
            return Clock.local(float(offsets.min()), days)
        if not _are_times(seconds):
            clock = Clock.local(0.0, days)  # plain dates are often marked as UTC
            return clock if clock.hours == 24 and has_zone else None
        hours = float(np.quantile(self._since(rows, days), 0.75, method="higher")) / HOUR  # winter
        label = f"{int(hours % 24):02}:{int(hours % 1 * 60):02}"
        return Clock(hours, "utc", f"{label} UTC") if has_zone else Clock(hours, "naive", label)

    def _midnight_offset(self, rows: Integers) -> float | None:
        """Return the winter offset of the zone in which the stamps are all midnight, if any."""
        if _are_times(self.seconds[rows]):
            sample = self._instants[rows[:: len(rows) // ZONE_SAMPLE + 1]]
            return _midnight_offset(tuple(sample))
        return None

    def _since(self, rows: Integers, days: Days) -> Array:
        """Return the seconds to each stamp from the start of its day in UTC."""
        return np.asarray(self._instants[rows] - DAY * days.astype(np.int64))

    @cached_property
    def _instants(self) -> Array:
        ahead = HOUR * np.nan_to_num(self.offsets)
        return np.asarray(DAY * self.days.astype(np.int64) + self.seconds - ahead)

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

    def _has_joined_rows(self, offset: float | None) -> bool:
        """Return whether eves without a zone are no exchange's own times, as Riyadh's would be.

        They stand beside other markets' Fridays, or follow a zone's daylight saving.
        """
        fridays = weekdays(self.days[~np.isin(self.seconds, self._eves)]) == FRIDAY
        return bool(fridays.any() or (offset is not None and len(self._eves) > 1))


def clocks_in(attrs: Mapping[Any, Any]) -> dict[str, Clock]:
    """Return the clocks that a frame carries, which may have been through a file."""
    return {name: Clock(*fields) for name, fields in attrs.get(CLOCKS, {}).items()}


def weekdays(dates: Days) -> Integers:
    """Return 0 for a Monday, up to 6 for a Sunday."""
    return (dates.astype(np.int64) + 3) % 7


@lru_cache(maxsize=64)  # a table's columns mostly share their stamps
def _midnight_offset(instants: tuple[float, ...]) -> float | None:
    utc = pd.to_datetime(list(instants), unit="s", utc=True)
    for zone in ZONES:
        if not (there := Stamps.of(utc.tz_convert(zone))).seconds.any():
            return float(there.offsets.min())
    return None


def _are_times(seconds: Array) -> bool:
    return bool((np.floor(seconds) % (DAY - 1)).any())


def _is_daily(days: Days) -> bool:
    return len(days) > 1 and bool(np.median(np.diff(days).astype(np.int64)) <= 1)
