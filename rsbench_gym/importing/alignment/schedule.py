"""The dates of a history's rows, and the days on which each series is read for them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...checks import InputError
from ...history.record import check_size
from ...phrases import counted
from . import periods
from .column import LONGEST_CLOSURE, Column
from .dating import EDGE
from .periods import DAILY, MONTHLY, Days, Frequency
from .zones import closes_later


class Schedule(NamedTuple):
    """The periods of a history.

    Attributes
    ----------
    days, closes
        Each period's last day, and the last day up to it on which everything was traded.
    holidays
        The days that were passed over because only some things were traded on them.
    assets
        Those that are traded at the closes.
    last_period
        A note, if an unfinished period was dropped from the end.
    """

    frequency: Frequency
    days: Days
    closes: Days
    holidays: Days
    assets: Sequence[Column]
    last_period: tuple[str, ...] = ()

    def traded_on(self, column: Column) -> Days:
        """Return the days on which to read a series that is held."""
        return self.closes if column.frequency == DAILY else self.days

    def is_late(self, column: Column) -> bool:
        """Return whether a factor must make do with a series' value of the day before."""
        return column.frequency == DAILY and closes_later(column, self.assets)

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
    edges = [column.edges for column in coarse]
    dates = np.unique(np.concatenate(edges))
    check_size(rows=len(dates) - 1)
    ends = periods.period_ends(dates, frequency)
    if coarsest.frequency == DAILY:
        shut = _some_shut(dates, edges)
        days, holidays = dates[~shut], dates[shut]
        closes = days
        if frequency != DAILY:
            days = np.unique(periods.period_ends(np.arange(dates[0], dates[-1] + 1), frequency))
            closes = closes[np.searchsorted(closes, days, side="right") - 1]
            holidays = holidays[holidays > closes[np.searchsorted(days, holidays)]]
    else:
        days = dates[np.append(ends[1:] != ends[:-1], True)]
        closes, holidays = _earliest_closes(days, coarse), dates[:0]
    if coarsest.frequency < frequency and coarsest.step(dates[-1:])[0] <= ends[-1]:
        note = f"Dropped the unfinished last {frequency.noun}: the data stop on {dates[-1]}."
        return Schedule(frequency, days[:-1], closes[:-1], holidays, assets, (note,))
    return Schedule(frequency, days, closes, holidays, assets)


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


def _some_shut(dates: Days, edges: Sequence[Days]) -> np.ndarray:
    """Return the dates on which a series that has begun and not ended lacks a value."""
    shut = np.zeros(len(dates), dtype=bool)
    for own in edges:
        missing = (own[0] < dates) & (dates < own[-1])
        missing[np.searchsorted(dates, own)] = False
        shut |= missing
    return shut
