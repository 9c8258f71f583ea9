"""One walk through a split of history, and its statistics."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..accounting.criterion import certainty_equivalent
from ..accounting.period import Period, drifted, growth_of
from ..arrays import Array
from ..envs.episode_batch import Episodes
from ..envs.task import Task
from ..history.record import History
from ..markets.scenario import Scenario
from .attached import AttachedPolicy
from .display import STATISTICS, UNITS, WORST_PERIOD, Grid, Tabular, figure
from .resampling import block_resamples, certainty_bounds
from .runner import PolicyRunner

if TYPE_CHECKING:
    import pandas as pd

# With fewer periods than this, no resampling can tell skill from luck.
LEAST_PERIODS = 12


class Interval(NamedTuple):
    """A statistic with the ends of its 95% block-bootstrap interval, all in the statistic's unit.

    The interval shows how much of a backtest's figure may be luck. It comes from 2,000 resamples
    of the T periods, in blocks. The certainty equivalent's also allows for rare losses that came
    less often than they might have.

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
    sharpe_ratio : Interval
        Of the portfolio itself, after costs, whatever the benchmark is: the mean of its simple
        return less that of cash, over their standard deviation and √dt. 0 if they do not vary.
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
    sharpe_ratio: Interval
    relative_drawdown: Interval
    leverage: Interval
    turnover: Interval
    ruined: bool
    dates: NDArray[np.datetime64] = field(repr=False)
    log_excess_returns: Array = field(repr=False)
    weights: Array = field(repr=False)
    asset_names: tuple[str, ...] = field(default=(), repr=False)

    @property
    def worst_return(self) -> float:
        """The worst period against the benchmark, which is not the portfolio's own worst return.

        It is the lowest change of wealth/benchmark in one period: -0.1 is falling 10% behind.
        """
        return float(np.expm1(self.log_excess_returns.min()))

    @property
    def worst_date(self) -> np.datetime64:
        """The last day of that period."""
        return np.datetime64(self.dates[self.log_excess_returns.argmin()])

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
        return backtest_grid(self)


def backtest_grid(backtest: Backtest) -> Grid:
    """Return the table that shows a backtest."""
    rows = [
        [heading, *(figure(unit * end, decimals + 1) for end in getattr(backtest, statistic))]
        for statistic, (heading, unit, decimals) in STATISTICS.items()
    ]
    rows.append([WORST_PERIOD, figure(100 * backtest.worst_return, 2), "", ""])
    notes = [UNITS, f"The worst period against the benchmark ended on {backtest.worst_date}."]
    if backtest.ruined:
        notes.append(f"Ruined on {backtest.dates[-1]}; the figures stop there.")
    return Grid(["", "value", "95% low", "95% high"], rows, notes)


def run_backtest(
    legs: Iterable[tuple[AttachedPolicy, Task]],
    scenario: Scenario,
    rng: np.random.Generator,
    seed: int,
) -> Backtest:
    """Trade every period of each leg's split once, in order, with that leg's policy.

    A split is walked as a row of episodes of the horizon. The portfolio is carried from each
    episode and leg to the next, so only the first purchase starts afresh. All legs have the
    assets and the mandate of `scenario`.
    """
    # On a stream of its own, so that the resamples depend on the seed alone.
    periods = list(walk_through(legs, rng.spawn(1)[0], seed))
    returns, over_cash, weights, asset_log_returns, dates = (
        np.array([period[key][0] for period in periods])
        for key in ("log_excess_return", "over_cash", "weights", "asset_log_returns", "date")
    )
    moves = Period(np.expm1(asset_log_returns), asset_log_returns, np.zeros(len(weights)))
    held = drifted(weights, asset_log_returns, growth_of(weights, moves)[0])[:-1]
    trades = np.append(0.0, np.abs(weights[1:] - held).sum(axis=1))
    series = np.stack([returns, over_cash, np.abs(weights).sum(axis=1), trades])

    theta, dt = scenario.risk_sensitivity, scenario.market.dt
    intervals = _intervals(lambda each: _statistics(each, dt), series, rng)
    ends = certainty_bounds(returns, np.zeros(len(returns)), theta, rng)
    value = float(certainty_equivalent(returns, theta))
    return Backtest(
        certainty_equivalent=Interval(*(each / dt for each in (value, *ends))),
        **intervals,
        ruined=bool(periods[-1]["ruined"][0]),
        dates=dates,
        log_excess_returns=returns,
        weights=weights,
        asset_names=scenario.market.asset_names,
    )


def advantage(
    first: Backtest,
    second: Backtest,
    risk_sensitivity: float,
    dt: float,
    comparisons: int = 1,
    seed: int = 0,
) -> Interval:
    """Return the first's certainty equivalent less the second's, on the periods that both have.

    The intervals of so many `comparisons` all hold together with a chance of 95%.
    """
    periods = min(len(first.dates), len(second.dates))
    own, other = first.log_excess_returns[:periods], second.log_excess_returns[:periods]
    gap = np.subtract(*certainty_equivalent(np.stack([own, other]), risk_sensitivity))
    ends = -math.inf, math.inf
    if periods >= LEAST_PERIODS:
        rng = np.random.default_rng(seed)
        ends = certainty_bounds(own, other, risk_sensitivity, rng, comparisons)
    return Interval(*(float(each) / dt for each in (gap, *ends)))


def sharpe_ratio(returns: Array, history: History, rng: np.random.Generator) -> Interval:
    """Return that of a backtest of the test split, from its ΔR alone."""
    over_cash = _over_cash(returns, history, history.rows("test")[: len(returns)])
    return _intervals(lambda each: {"": _ratio(each, history.dt)}, over_cash, rng)[""]


def walk_through(
    legs: Iterable[tuple[AttachedPolicy, Task]],
    rng: np.random.Generator,
    seed: int,
    investors: int = 1,
) -> Iterator[dict[str, NDArray[Any]]]:
    """Yield each period's `info`, date and return over cash, by investor, until all are ruined."""
    holdings: Array | None = None
    is_ruined = np.zeros(investors, dtype=bool)
    for attached, task in legs:
        market = task.replay
        assert market is not None
        episodes, has_ended = Episodes(task.in_order(), investors), True
        rewards: Any = None
        info: dict[str, Any] = {}
        with PolicyRunner(attached, seed) as runner:
            for row in market.rows:
                last = None
                if has_ended:
                    last = None if rewards is None else (episodes.observe(), rewards, info)
                    episodes.restart(rng)
                    if holdings is not None:
                        episodes.portfolios.state.holdings[:] = holdings
                    rewards, info = None, episodes.calendar()
                weights = runner(episodes.observe(), rewards, info, last)
                rewards, _, info = episodes.step(weights)
                over_cash = _over_cash(info["log_excess_return"], market.history, row)
                more = {"date": episodes.paths.dates, "over_cash": over_cash}
                yield {key: np.array(value) for key, value in (info | more).items()}
                is_ruined |= info["ruined"]
                if is_ruined.all():
                    return
                has_ended = episodes.portfolios.state.steps_left[0] == 0
                info, holdings = (
                    info | episodes.calendar(),
                    episodes.portfolios.state.holdings.copy(),
                )


def _over_cash(returns: Array, history: History, rows: int | range) -> Array:
    """Return the portfolio's simple returns less those of cash, given its ΔR on these rows."""
    growth = np.exp(returns) * (1 + history.benchmark_returns[rows])
    return np.asarray(growth - 1 - history.risk_free_returns[rows])


def _intervals(
    statistics: Callable[[Array], dict[str, Array]], series: Array, rng: np.random.Generator
) -> dict[str, Interval]:
    parts = [statistics(series[..., each]) for each in block_resamples(series.shape[-1], rng)]
    return {
        name: Interval(
            float(value),
            *np.quantile(np.concatenate([part[name] for part in parts]), [0.025, 0.975]).tolist(),
        )
        for name, value in statistics(series).items()
    }


def _statistics(series: Array, dt: float) -> dict[str, Array]:
    """Compute each along the last axis of ΔR, the returns over cash, gross weights and trades."""
    returns, over_cash, gross, trades = series
    wealth = returns.cumsum(axis=-1)
    peaks = np.maximum.accumulate(np.maximum(wealth, 0.0), axis=-1)
    return {
        "excess_return": returns.mean(axis=-1) / dt,
        "tracking_error": _volatility(returns, dt),
        "information_ratio": _ratio(returns, dt),
        "sharpe_ratio": _ratio(over_cash, dt),
        "relative_drawdown": 0.0 - np.expm1((wealth - peaks).min(axis=-1)),
        "leverage": gross.mean(axis=-1),
        "turnover": trades.mean(axis=-1) / dt,
    }


def _volatility(returns: Array, dt: float) -> Array:
    return np.asarray(returns.std(axis=-1, ddof=min(1, returns.shape[-1] - 1)) / math.sqrt(dt))


def _ratio(returns: Array, dt: float) -> Array:
    """Returns that do not vary have only rounding errors to divide, and get a ratio of 0."""
    volatility = _volatility(returns, dt)
    return np.asarray(returns.mean(axis=-1) / dt / np.where(volatility > 1e-12, volatility, np.inf))
