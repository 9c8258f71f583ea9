"""Factors: columns, or the benchmark's returns, put through a few fixed transforms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ... import checks
from ...arrays import Array
from ...checks import InputError
from ...history.record import MAX_ROWS
from .column import Column
from .periods import DAILY, MONTHLY, QUARTERLY, WEEKLY, Frequency
from .schedule import Schedule

PAIRED = ("spread", "ratio")
TRAILING = ("trailing-return", "trailing-volatility")
TRANSFORMS = ("level", "log", "change", *PAIRED, *TRAILING)
TRAILING_WINDOWS = {DAILY: 63, WEEKLY: 26, MONTHLY: 12, QUARTERLY: 4}


@dataclass(frozen=True, eq=False)
class Factor:
    """A rule for one factor.

    Attributes
    ----------
    columns
        Two for a spread or a ratio. A trailing transform with none works on the benchmark.
    transforms
        Applied in order, after the columns have been put on the history's dates.
    window
        The periods of the history that a trailing transform or, failing one, a change looks back.
    """

    name: str
    columns: tuple[Column, ...] = ()
    transforms: tuple[str, ...] = ("level",)
    window: int | None = None

    def __post_init__(self) -> None:
        first, *rest = self.transforms
        for transform in rest:
            if transform in PAIRED + TRAILING:
                raise InputError(f"the transform {transform!r} must come first")
        wanted = 2 if first in PAIRED else 1
        if len(self.columns) != wanted and (self.columns or first not in TRAILING):
            raise InputError(
                f"the transform {first!r} takes {'two columns' if wanted == 2 else 'one column'}, "
                f"got {len(self.columns)}"
            )
        if self.window is not None:
            if first not in TRAILING and "change" not in self.transforms:
                raise InputError("window is for a change or a trailing transform: leave it out")
            least = 2 if first == "trailing-volatility" else 1
            window = checks.integer("window", self.window, at_least=least, at_most=MAX_ROWS)
            checks.store(self, window=window)

    def values(self, schedule: Schedule, market: Array) -> Array:
        """Return the factor on each row: NaN where it is not known, infinite where undefined."""
        first = self.transforms[0]
        with np.errstate(all="ignore"):
            if first in TRAILING:
                values = self._trailing(schedule, market)
            else:
                values, *others = (c.known_on(schedule.seen_on(c)) for c in self.columns)
                if first == "spread":
                    values = values - others[0]
                elif first == "ratio":
                    values = np.where(others[0] == 0, np.inf, values / others[0])
            for transform in self.transforms:
                if transform == "log":
                    values = np.where(values <= 0, np.inf, np.log(values))
                elif transform == "change":
                    back = 1 if first in TRAILING else self.window or 1
                    changes = pd.Series(values).diff(back).to_numpy()
                    values = np.where(np.isinf(values), np.inf, changes)
        return values

    def describe(self, frequency: Frequency, market: str) -> str:
        """Return the name, and the rule if there is one."""
        names = [f"{c.name!r} {c.lag} late" if c.lag else repr(c.name) for c in self.columns]
        text = " and ".join(names) or market
        for transform in self.transforms:
            if transform in TRAILING:
                words = transform.replace("-", f" {self._span(frequency)}-{frequency.noun} ")
                text = f"{words} of {text}"
            elif transform != "level":
                text = f"{transform} of {text}"
        return text if text.startswith(repr(self.name)) else f"{self.name!r} ({text})"

    def _span(self, frequency: Frequency) -> int:
        return self.window or TRAILING_WINDOWS[frequency]

    def _trailing(self, schedule: Schedule, market: Array) -> Array:
        returns, frequency = market, schedule.frequency
        for column in self.columns:
            returns = column.returns_to(schedule.seen_on(column), frequency, patient=True)
        windows = pd.Series(np.log1p(returns)).rolling(self._span(frequency))
        if self.transforms[0] == "trailing-return":
            return np.expm1(windows.sum().to_numpy(dtype=np.float64))
        return np.asarray(np.sqrt(frequency.per_year * windows.var()), dtype=np.float64)


def plain_factors(columns: Sequence[Column], lag: object) -> list[Factor]:
    """Return a factor for each column, given one lag for all, lags by name, or None."""
    by_name = {column.name: column for column in columns}
    lags = (
        lag if isinstance(lag, Mapping) else dict.fromkeys(by_name if lag is not None else (), lag)
    )
    for name, delay in lags.items():
        by_name[name] = by_name[checks.choice("factor", name, by_name)].lagged(delay)
    return [Factor(name, (column,)) for name, column in by_name.items()]


DERIVED = (
    Factor("past_return", transforms=("trailing-return",)),
    Factor("past_volatility", transforms=("trailing-volatility",)),
)
