"""The dates of a history's rows, and the days on which each series is read for them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...checks import InputError
from ...history.record import check_size
from ...phrases import counted
from ..stamps import Clock
from . import periods
from .column import LONGEST_CLOSURE, Column
from .dating import EDGE
from .periods import DAILY, MONTHLY, WEEKLY, Days, Frequency
from .zones import clocks_of, closes_later


class Schedule(NamedTuple):
    """The periods of a history.

    Attributes
    ----------
    days, closes
        Each period's last day, and the last day up to it on which everything was traded.
    holidays
        The days that were passed over because only some things were traded on them.
    clocks
        The times of day at which the assets close.
    last_period
        A note, if an unfinished period was dropped from the end.
    """

    frequency: Frequency
    days: Days
    closes: Days
    holidays: Days
    clocks: set[Clock]
    last_period: tuple[str, ...] = ()

    def traded_on(self, column: Column) -> Days:
        """Return the days on which to read a series that is held."""
        return self.closes if column.frequency == DAILY else self.days

    def is_late(self, column: Column) -> bool:
        """Return whether a factor must make do with a series' value of the day before."""
        return column.frequency == DAILY and closes_later(column, self.clocks)

    def seen_on(self, column: Column) -> Days:
        """Return the days on which to read a factor: no later than the prices traded at.

        A month's figure does count as known at the close of the month's last trading day.
        """
        if self.is_late(column):
            return self.closes - 1
        if column.frequency < MONTHLY:
            return self.closes
        return np.where(self.days <= self.closes + EDGE, self.days, self.closes)

    def account_for(self, rows: range) -> list[str]:
        """Return notes on the holidays in some rows, unless those leave no day to trade on."""
        days, closes = self.days[rows], self.closes[rows]
        stale = days[days > closes + LONGEST_CLOSURE]
        if stale.size:
            raise InputError(
                f"in the {LONGEST_CLOSURE} days to {stale[0]} there is none on which the assets "
                f"and the benchmark all have a value: leave out those that seldom trade"
            )
        inside = self.holidays[(closes[0] < self.holidays) & (self.holidays <= days[-1])]
        notes = list(self.last_period) if rows.stop == len(self.days) else []
        if not inside.size:
            return notes
        return [
            *notes,
            f"Passed over {counted(len(inside), 'day')}, from {inside[0]} on, on which only some "
            f"of the assets and the benchmark have a value; the next return includes each.",
        ]


def make_schedule(
    traded: Sequence[Column], assets: Sequence[Column], frequency: Frequency
) -> Schedule:
    """Return all the finished periods in which any of the columns has a value."""
    coarsest = max(traded, key=lambda column: column.frequency)
    if coarsest.frequency > frequency:
        raise InputError(
            f"{coarsest.name!r} is {coarsest.frequency.name}, so it has no {frequency.name} "
            f"returns: leave it out, or choose a longer frequency"
        )
    # Finer series can be read on the dates of the coarsest, but not the other way round.
    coarse = [column for column in traded if column.frequency == coarsest.frequency]
    dates = np.unique(np.concatenate([column.edges for column in coarse]))
    check_size(rows=len(dates) - 1)
    shut, clocks = _some_shut(dates, coarse), clocks_of(assets)
    days, holidays = dates[~shut], dates[shut]
    if coarsest.frequency == DAILY:
        closes = days
        if frequency != DAILY:
            days = np.unique(periods.period_ends(np.arange(dates[0], dates[-1] + 1), frequency))
            closes = closes[np.searchsorted(closes, days, side="right") - 1]
    else:
        ends = periods.period_ends(days, frequency)
        days = days[np.append(ends[1:] != ends[:-1], True)]
        closes = _earliest_closes(days, coarse)
    if coarsest.frequency < frequency:  # only a holiday that ends a period moves its close
        ends = periods.period_ends(holidays, frequency)
        holidays = holidays[holidays > closes[np.searchsorted(days, ends, side="right") - 1]]
    end = periods.period_ends(dates[-1:], frequency)
    if coarsest.frequency < frequency and coarsest.step(dates[-1:]) <= end:
        note = f"Dropped the unfinished last {frequency.noun}: the data stop on {dates[-1]}."
        return Schedule(frequency, days[:-1], closes[:-1], holidays, clocks, (note,))
    return Schedule(frequency, days, closes, holidays, clocks)


def _earliest_closes(days: Days, columns: Sequence[Column]) -> Days:
    """Return the first of the dates that the columns give to each period. Most must agree."""
    closes = days
    for column in columns:
        own = column.edges[np.searchsorted(column.edges, days, side="right") - 1]
        present = (own <= days) & (days < column.step(own))
        early = present & (own < days)
        if early.sum() > present.sum() / 2:
            raise InputError(
                f"{column.name!r} is dated {own[early][0]} where another series is dated "
                f"{days[early][0]}, and so on, so their returns cover different days: give them "
                f"the same dates, or use daily data"
            )
        closes = np.where(early, np.minimum(own, closes), closes)
    return closes


def _some_shut(dates: Days, columns: Sequence[Column]) -> np.ndarray:
    """Return the days or weeks in which a series that has begun and not ended lacks a value."""
    shut, frequency = np.zeros(len(dates), dtype=bool), columns[0].frequency
    ends = periods.period_ends(dates, frequency)
    for column in columns if frequency <= WEEKLY else ():
        own = periods.period_ends(column.edges, frequency)
        missing = (own[0] < ends) & (own[np.searchsorted(own[:-1], ends)] > ends)
        for gap in column.gaps if frequency == WEEKLY else ():  # whole months would vanish
            missing &= (dates < gap.opens) | (gap.closes < dates)
        shut |= missing
    return shut
