"""One walk through a split of history, and its statistics."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, row_dot
from ..envs.episode_batch import Episodes
from ..envs.task import Task
from ..markets.frictions import drifted
from .actor import Actor
from .display import STATISTICS, UNITS, Grid, Tabular, figure
from .entropic import certainty_equivalent
from .player import Player

if TYPE_CHECKING:
    import pandas as pd

RESAMPLES = 2000


class Interval(NamedTuple):
    """A statistic with the ends of its 95% block-bootstrap interval, all in the statistic's unit.

    The interval shows how much of a backtest's figure may be luck. It comes from 2,000 resamples
    of the T periods, in blocks of √T.

    Attributes
    ----------
    value : float
        On the history as it happened.
    low, high : float
        The 2.5th and 97.5th percentiles over the resamples.

    Examples
    --------
    >>> import gymnasium as gym, numpy as np, rsbench_gym
    >>> env = gym.make("RSBench/Historical-v0", split="test")
    >>> score = rsbench_gym.evaluate(lambda seen: np.full((len(seen), 12), 1 / 12), env)
    >>> value, low, high = score.backtest.excess_return
    >>> round(value, 3), low < value < high
    (0.019, True)
    """

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Backtest(Tabular):
    """What a policy did on history, trading each period of a split once and in order.

    It is the `backtest` of a `Score` from `evaluate` or `walk_forward`. Print it for a table. Rates
    are decimals a year. ΔR is a period's log excess return, over the benchmark; h is the weights,
    θ the risk sensitivity and dt the years in a period. There are T periods and m assets.

    Attributes
    ----------
    certainty_equivalent : Interval
        The excess return less a charge for risk: -ln(mean of exp(-θ ΔR)) / (θ dt). It treats the
        periods as independent.
    excess_return : Interval
        The mean of ΔR over dt.
    tracking_error : Interval
        How far it strays from the benchmark: the standard deviation of ΔR over √dt.
    information_ratio : Interval
        The excess return over the tracking error, or 0 if there is no tracking error.
    relative_drawdown : Interval
        The largest fall of wealth over the benchmark from an earlier peak, as a share of it.
    leverage : Interval
        The mean of Σ|h|, in multiples of wealth.
    turnover : Interval
        The sum of |h - the weights that the last ones drifted to|, in multiples of wealth a year.
        The first purchase does not count.
    ruined : bool
        Whether the walk ended in ruin: a period that left 0.1% of wealth or less. All else then
        covers the periods up to that one.
    dates : array of dates, shape (T,)
        Each period's last day.
    log_excess_returns : array of shape (T,)
        Each period's ΔR.
    weights : array of shape (T, m)
        As traded in each period, in shares of wealth.
    asset_names : tuple of str
        Of the columns of `weights`.

    Examples
    --------
    >>> import gymnasium as gym, numpy as np, rsbench_gym
    >>> def equal_weights(observations):
    ...     return np.full((len(observations), 12), 1 / 12)
    >>> env = gym.make("RSBench/Historical-v0", split="test")
    >>> backtest = rsbench_gym.evaluate(equal_weights, env).backtest
    >>> round(backtest.tracking_error.value, 3), backtest.ruined
    (0.039, False)
    >>> round(float(backtest.returns_frame()["relative_wealth"].iloc[-1]), 2)
    1.39
    """

    certainty_equivalent: Interval
    excess_return: Interval
    tracking_error: Interval
    information_ratio: Interval
    relative_drawdown: Interval
    leverage: Interval
    turnover: Interval
    ruined: bool
    dates: NDArray[np.datetime64] = field(repr=False)
    log_excess_returns: Array = field(repr=False)
    weights: Array = field(repr=False)
    asset_names: tuple[str, ...] = field(default=(), repr=False)

    def statistics_frame(self) -> "pd.DataFrame":
        """Return the statistics as a table.

        Returns
        -------
        DataFrame
            A row for each statistic, with `value`, `low` and `high` in the attribute's own unit:
            rates are decimals a year.
        """
        import pandas as pd  # slow to import

        rows = [getattr(self, name) for name in STATISTICS]
        return pd.DataFrame(rows, index=pd.Index(list(STATISTICS), name="statistic"))

    def returns_frame(self) -> "pd.DataFrame":
        """Return how the policy did against the benchmark in each period.

        Returns
        -------
        DataFrame
            By date the `log_excess_return`, and the `relative_wealth` that 1 has grown to.
        """
        returns = self.log_excess_returns
        columns = np.column_stack([returns, np.exp(returns.cumsum())])
        return self._by_date(columns, ["log_excess_return", "relative_wealth"])

    def weights_frame(self) -> "pd.DataFrame":
        """Return the weights held in the period that ends on each date.

        Returns
        -------
        DataFrame
            Shares of wealth, by date and asset name.
        """
        return self._by_date(self.weights, list(self.asset_names) or None)

    def _by_date(self, values: Array, columns: list[str] | None) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(values, pd.DatetimeIndex(self.dates, name="date"), columns, copy=True)

    def _grid(self) -> Grid:
        rows = [
            [heading, *(figure(unit * end, decimals + 1) for end in getattr(self, statistic))]
            for statistic, (heading, unit, decimals) in STATISTICS.items()
        ]
        notes = [UNITS]
        if self.ruined:
            notes.append(f"Ruined on {self.dates[-1]}; the figures stop there.")
        return Grid(["", "value", "95% low", "95% high"], rows, notes)


def run_backtest(
    legs: Iterable[tuple[Player, Task]], rng: np.random.Generator, seed: int
) -> Backtest:
    """Trade every period of each leg's split once, in order, with that leg's policy.

    A split is walked as a row of episodes of the horizon. The portfolio is carried from each
    episode and leg to the next, so only the first purchase starts from cash.
    """
    rest = iter(legs)
    first = next(rest)
    # On a stream of its own, so that the resamples depend on the seed alone.
    periods = _trade(itertools.chain([first], rest), rng.spawn(1)[0], seed)
    returns, weights, growth, dates = (
        np.array([period[key] for period in periods])
        for key in ("log_excess_return", "weights", "asset_log_returns", "date")
    )
    held = drifted(
        weights[:-1], growth[:-1], np.log1p(row_dot(weights[:-1], np.expm1(growth[:-1])))
    )
    trades = np.append(0.0, np.abs(weights[1:] - held).sum(axis=1))
    series = np.stack([returns, np.abs(weights).sum(axis=1), trades])

    scenario = first[1].scenario
    theta, dt = scenario.risk_sensitivity, scenario.market.dt
    observed = _statistics(series, theta, dt)
    # A few resamples at a time, or decades of daily data would take gigabytes.
    batches = np.array_split(block_resamples(len(returns), rng), 20)
    parts = [_statistics(series[:, indices], theta, dt) for indices in batches]
    resampled = {name: np.concatenate([part[name] for part in parts]) for name in observed}
    return Backtest(
        **{
            name: Interval(float(value), *np.quantile(resampled[name], [0.025, 0.975]).tolist())
            for name, value in observed.items()
        },
        ruined=bool(periods[-1]["ruined"]),
        dates=dates,
        log_excess_returns=returns,
        weights=weights,
        asset_names=scenario.market.asset_names,
    )


def block_resamples(length: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Return indices for a circular bootstrap in blocks of √length. Shape (RESAMPLES, length)."""
    block = round(math.sqrt(length))
    starts = rng.integers(length, size=(RESAMPLES, math.ceil(length / block), 1))
    return (starts + np.arange(block)).reshape(RESAMPLES, -1)[:, :length] % length


def advantage(first: Backtest, second: Backtest, risk_sensitivity: float, dt: float) -> Interval:
    """Return the first's certainty equivalent less the second's, resampling the same periods."""
    periods = min(len(first.dates), len(second.dates))
    returns = np.stack([first.log_excess_returns[:periods], second.log_excess_returns[:periods]])
    resampled = returns[:, block_resamples(periods, np.random.default_rng(0))]
    gap, gaps = (
        np.subtract(*certainty_equivalent(r, risk_sensitivity)) / dt for r in (returns, resampled)
    )
    return Interval(float(gap), *np.quantile(gaps, [0.025, 0.975]).tolist())


def _trade(
    legs: Iterable[tuple[Player, Task]], rng: np.random.Generator, seed: int
) -> list[dict[str, Any]]:
    """Return each period's `info`, up to the end or a ruin."""
    holdings: Array | float = 0.0
    periods = []
    for player, task in legs:
        market = task.scenario.market.on_split(in_order=True)
        episodes, terminated = Episodes(task.with_scenario(market=market), 1), True
        rewards: Any = None
        info: dict[str, Any] = {}
        with Actor(player, seed) as actor:
            actor.start()
            for _ in range(market.periods):
                last = None
                if terminated:
                    last = None if rewards is None else (episodes.observe(), rewards, info)
                    episodes.restart(rng)
                    episodes.portfolios.holdings[:] = holdings
                    rewards, info = None, episodes.calendar()
                weights = actor(episodes.observe(), rewards, info, last)
                rewards, [terminated], info = episodes.step(weights)
                dated = info | {"date": episodes.paths.dates}
                periods.append({key: np.array(value)[0] for key, value in dated.items()})
                if periods[-1]["ruined"]:
                    return periods
                info, holdings = info | episodes.calendar(), episodes.portfolios.holdings.copy()
    return periods


def _statistics(series: Array, risk_sensitivity: float, dt: float) -> dict[str, Array]:
    """Compute each statistic along the last axis of the returns, gross weights and trades."""
    returns, gross, trades = series
    excess = returns.mean(axis=-1) / dt
    tracking = returns.std(axis=-1, ddof=min(1, returns.shape[-1] - 1)) / math.sqrt(dt)
    wealth = returns.cumsum(axis=-1)
    peaks = np.maximum.accumulate(np.maximum(wealth, 0.0), axis=-1)
    return {
        "certainty_equivalent": certainty_equivalent(returns, risk_sensitivity) / dt,
        "excess_return": excess,
        "tracking_error": tracking,
        # A perfect tracker has only rounding errors to divide, and gets a ratio of 0.
        "information_ratio": excess / np.where(tracking > 1e-12, tracking, np.inf),
        "relative_drawdown": 0.0 - np.expm1((wealth - peaks).min(axis=-1)),
        "leverage": gross.mean(axis=-1),
        "turnover": trades.mean(axis=-1) / dt,
    }
