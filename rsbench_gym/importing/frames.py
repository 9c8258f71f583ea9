"""A history from DataFrames."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import pandas as pd

from ..checks import InputError
from ..history.record import History
from .alignment.assembly import Timing, align
from .alignment.benchmark import Benchmark, choose_benchmark
from .alignment.column import Column
from .alignment.factors import Factor, plain_factors
from .alignment.frame_columns import closes_of, columns_of
from .alignment.periods import DateLike
from .alignment.risk_free import RiskFree, constant_rate
from .alignment.wide_frames import Frames, is_frame

Frame: TypeAlias = Any  # a frame or a series of any library that narwhals knows


def make_history(
    *,
    prices: Frame | None = None,
    returns: Frame | None = None,
    benchmark: str | Mapping[str, float] | Frame,
    factors: Frame | None = None,
    lag: str | Mapping[str, str] | None = None,
    risk_free_rate: float | Frame | None = None,
    risk_free_returns: Frame | None = None,
    excess: bool = False,
    dated: str | None = None,
    frequency: str | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    validation_start: DateLike | None = None,
    test_start: DateLike | None = None,
    name: str = "history",
) -> History:
    """Make a `History` from your own DataFrames, to train and backtest on.

    It aligns dated series, so that each row has only what was known by then. Give `prices` or
    `returns`, and a `benchmark`. The result's `notes` say what was used and dropped.

    A frame may be of pandas, polars or Arrow, with its dates in the index or in a column. It may be
    wide, or long with a row for each date and asset. A series without dates takes those of the
    assets' rows, if it has as many.

    Parameters
    ----------
    prices, returns : DataFrame or Series
        One of them, with a column for each asset: prices adjusted for splits and dividends, or
        simple returns over one period as decimals (0.01 is 1%). Of open, high, low, close and
        volume only the close is taken, and several bars a day become one.
    benchmark : str, Series or dict
        What the investor tries to beat. A column's name, which then stops being an asset unless it
        is the only one; a series in the assets' units; "cash"; "mix" for equal weights; or weights
        by name that add up to 1, apart from rounding.
    factors : DataFrame or Series
        What an agent observes: a column for each, in any units and at any frequency. By default,
        the trailing return and volatility of the benchmark, or of an equal mix if that is cash. A
        DataFrame without columns gives a history without factors.
    lag : str or dict of str
        How long after its period's end a factor is published, such as "1 month" or "45 days":
        for all factors, or for some by name. By default none.
    risk_free_rate : float or Series
        What cash earns, in decimals a year. By default 0.
    risk_free_returns : Series
        In place of that, cash's return in each period, as decimals.
    excess : bool
        Whether `returns`, and a benchmark series, are already less the risk-free return.
    dated : str
        Whether the dates of the assets and the benchmark are the "start" or the "end" of their
        weeks, months or quarters. By default the dates show it.
    frequency : str
        The length of a step: "daily", "weekly", "monthly" or "quarterly". By default that of the
        data.
    start, end : date or str
        Keep the returns of the periods that end from one to the other, inclusive. "1995" and
        "1995-12" will do.
    validation_start, test_start : date or str
        Where those splits begin. By default the periods divide 60:20:20, but training gets the 60
        periods of an episode if there is room.
    name : str
        A label.

    Returns
    -------
    History

    Raises
    ------
    InputError
        If the data have a gap, are too short, or seem to be in other units, such as percentages.

    Examples
    --------
    >>> import numpy as np, pandas as pd, rsbench_gym
    >>> days = pd.bdate_range("2010-01-01", "2019-12-31")
    >>> moves = np.random.default_rng(0).normal(0, 0.01, (len(days), 3))
    >>> prices = pd.DataFrame(np.exp(moves.cumsum(axis=0)), days, ["A", "B", "Index"])
    >>> history = rsbench_gym.make_history(
    ...     prices=prices, benchmark="Index", frequency="monthly", test_start="2018"
    ... )
    >>> history.asset_names, len(history.factor_names), len(history.rows("test"))
    (('A', 'B'), 2, 24)
    """
    if (prices is None) == (returns is None):
        raise InputError("give either prices or returns")
    data, origin, units = (returns, "returns", "return")
    if prices is not None:
        data, origin, units = (prices, "prices", "price")
    frames = Frames(data, origin)
    keep = benchmark if isinstance(benchmark, str) else None
    frame = closes_of(frames.wide(frames.assets, origin, units), origin, keep=keep)
    assets = columns_of(frame, origin, units, excess=excess, dated=dated)
    target: Benchmark
    if is_frame(benchmark):
        closes = closes_of(frames.wide(benchmark, "benchmark", units), "benchmark")
        target = _single(closes, "benchmark", units, excess=excess, dated=dated)
    else:
        assets, target = choose_benchmark(assets, benchmark)
    timing = Timing(
        frequency=frequency,
        start=start,
        end=end,
        validation_start=validation_start,
        test_start=test_start,
    )
    cash = _risk_free(frames, risk_free_rate, risk_free_returns)
    return align(name, assets, target, cash, _factors(frames, factors, lag), timing)


def _single(data: pd.DataFrame, origin: str, units: str, **options: Any) -> Column:
    columns = columns_of(data, origin, units, **options)
    if len(columns) > 1:
        raise InputError(f"{origin} must be one series, got {len(columns)} columns: pick one")
    return columns[0]


def _risk_free(frames: Frames, rate: object, returns: object) -> RiskFree:
    if rate is not None and returns is not None:
        raise InputError("give either risk_free_rate or risk_free_returns, not both")
    if returns is not None:
        return _single(frames.wide(returns, "risk_free_returns"), "risk_free_returns", "return")
    if is_frame(rate):
        return _single(frames.wide(rate, "risk_free_rate"), "risk_free_rate", "annual-rate")
    return None if rate is None else constant_rate("risk_free_rate", rate)


def _factors(
    frames: Frames, data: object, lag: str | Mapping[str, str] | None
) -> list[Factor] | None:
    if data is None:
        if lag is not None:
            raise InputError("lag is for factors of your own: give factors too, or leave it out")
        return None
    if (frame := frames.wide(data, "factors")).columns.empty:
        return []
    return plain_factors(columns_of(frame, "factors", "level", traded=False), lag)
