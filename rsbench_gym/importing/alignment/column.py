"""One series, dated by when each value was known, and what it says on other days."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...arrays import Array, Integers, Mask
from ...phrases import counted
from ..stamps import Clock
from . import periods
from .periods import DAILY, WEEKLY, Days, Frequency

# A holiday lasts two weeks at most, so that with a weekend its closes are this many days apart.
LONGEST_CLOSURE = 17


class Gap(NamedTuple):
    """The dates of the values on both sides of a hole in a series."""

    opens: np.datetime64
    closes: np.datetime64
    name: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Column:
    """Finite values on ascending days.

    Attributes
    ----------
    kind
        "price", "return" (simple, a decimal), "rate" (a year, a decimal) or "level".
    units
        What the user said that it was written in, or "%" if the file said so with that sign.
    excess
        Whether a return is over the risk-free return.
    lag
        The publication lag that the dates include, in words.
    reading
        The options by which it was read, where they may have changed its values or its dates.
    clock
        When its day ends, if its stamps or its source say.
    notes
        What was assumed or dropped in making it.
    """

    name: str
    dates: Days
    values: Array
    frequency: Frequency
    kind: str
    units: str
    excess: bool = False
    lag: str = ""
    reading: dict[str, str] = field(default_factory=dict)
    clock: Clock | None = None
    notes: tuple[str, ...] = ()

    def where(self, keep: Mask) -> Self:
        """Return some of the values."""
        return replace(self, dates=self.dates[keep], values=self.values[keep])

    def lagged(self, lag: object) -> Self:
        """Return the series as published some time, such as "1 month", after its dates."""
        count, unit = periods.parse_lag(lag)
        if not count:
            return self
        dates = periods.shifted(self.dates, count, unit)
        return replace(self, dates=dates, lag=counted(count, unit.noun), clock=None)

    @cached_property
    def edges(self) -> Days:
        """The days between which it measures growth: for returns, one more than its dates."""
        if self.kind != "return":
            return self.dates
        return np.concatenate([self.step(self.dates[:1], -1), self.dates])

    def step(self, dates: Days, count: int = 1) -> Days:
        """Return the days on which the value `count` places after each date is due."""
        if self._rests_at_weekends:
            return np.busday_offset(dates, count, roll="backward" if count > 0 else "forward")
        return periods.shifted(dates, count, self.frequency)

    def known_on(self, days: Days) -> Array:
        """Return the latest value on each day, or NaN. A holiday or a missing value is bridged."""
        places, usable = self._latest(self.dates, days, patient=True)
        return np.where(usable, self.values[places], np.nan)

    def returns_to(self, days: Days, frequency: Frequency, *, patient: bool = False) -> Array:
        """Return the simple return to each day from the one before, or NaN if it is not known.

        Only a `patient` caller, which will not trade at them, gets prices that are a period old.
        """
        if self.kind == "return":
            growth = np.concatenate([[0.0], np.log1p(self.values).cumsum()])
        else:
            growth = np.log(self.values)
        places, usable = self._latest(self.edges, days, patient=patient)
        returns = np.expm1(np.diff(np.where(usable, growth[places], np.nan), prepend=np.nan))
        # Missing prices inside a longer period do no harm. Missing returns always do.
        is_too_long = (self.frequency == frequency) | (
            periods.spacings(days) > 1.5 * frequency.days
        )
        does_harm = (self.kind == "return") | (is_too_long & (not patient))
        gaps_so_far = np.concatenate([[0], self._is_gap.cumsum()])[places]
        returns[1:][does_harm & (np.diff(gaps_so_far) > 0)] = np.nan
        return returns

    def overdue_on(self, days: Days) -> Mask:
        """Return whether, on each day, a newer value than the latest should have come."""
        places = np.searchsorted(self.edges, days, side="right") - 1
        return (places >= 0) & (self.step(self.edges[places]) <= days)

    @cached_property
    def gaps(self) -> list[Gap]:
        """The stretches without a value that are too long for a holiday."""
        return [Gap(self.edges[i], self.edges[i + 1], self.name) for i in self._is_gap.nonzero()[0]]

    @cached_property
    def _rests_at_weekends(self) -> bool:
        return self.frequency == DAILY and bool(np.is_busday(self.dates).mean() > 0.75)

    @property
    def _is_gap(self) -> Mask:
        longest = {DAILY: LONGEST_CLOSURE, WEEKLY: LONGEST_CLOSURE + WEEKLY.days}
        return periods.spacings(self.edges) > longest.get(self.frequency, 1.5 * self.frequency.days)

    def _latest(self, dates: Days, days: Days, *, patient: bool) -> tuple[Integers, Mask]:
        """Return the place of the last date up to each day, and whether it is recent enough."""
        places = np.searchsorted(dates, days, side="right") - 1
        begun = places >= 0
        places = np.maximum(places, 0)
        if self.frequency == DAILY:
            recent = days <= dates[places] + LONGEST_CLOSURE
        elif patient:
            recent = days < self.step(dates[places], 3 if self.frequency == WEEKLY else 2)
        else:
            recent = days <= dates[places] + (6 if self.frequency == WEEKLY else 4)
        return places, begun & recent & (days < self.step(dates[-1:]))
