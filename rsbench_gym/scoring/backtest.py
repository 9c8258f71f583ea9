"""One walk through a split of history, and its statistics."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, row_dot
from ..envs.episode_batch import Episodes
from ..envs.task import Task
from ..history.replay import Replay
from .actor import Actor, Policy
from .entropic import certainty_equivalent

RESAMPLES = 2000


class Interval(NamedTuple):
    """A statistic with the ends of its 95% block-bootstrap interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Backtest:
    """What a policy did on history. Rates are decimals a year; ΔR is a period's log excess return.

    Attributes
    ----------
    certainty_equivalent
        -ln(mean of exp(-θ ΔR)) / (θ dt). It treats the periods as independent.
    excess_return, tracking_error, information_ratio
        The mean of ΔR over dt, its standard deviation over √dt, and the first over the second.
    relative_drawdown
        The largest fall of wealth over the benchmark from an earlier peak, as a share of it.
    leverage
        The mean of Σ|h|.
    turnover
        The sum of |h - the weights that the last ones drifted to|, a year. The first purchase
        does not count.
    ruined
        Whether the walk ended in ruin. All else then covers the periods up to that one.
    dates, log_excess_returns, weights
        Each period's last day, ΔR and traded weights.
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


def run_backtest(legs: Sequence[tuple[Policy, Task]], rng: np.random.Generator) -> Backtest:
    """Trade every period of each leg's split once, in order, with that leg's policy.

    A split is walked as a row of episodes of the horizon. The portfolio is carried from each
    episode and leg to the next, so only the first purchase starts from cash.
    """
    periods = list(_walk(legs, rng.spawn(1)[0]))  # so that the resamples depend on the seed alone
    returns, weights, growth, dates = (
        np.array([period[key] for period in periods])
        for key in ("log_excess_return", "weights", "asset_log_returns", "date")
    )
    wealth = 1 + row_dot(weights[:-1], np.expm1(growth[:-1]))
    drifted = weights[:-1] * np.exp(growth[:-1]) / wealth[:, None]
    trades = np.append(0.0, np.abs(weights[1:] - drifted).sum(axis=1))
    series = np.stack([returns, np.abs(weights).sum(axis=1), trades])

    replay = cast(Replay, legs[0][1].problem)
    theta, dt = replay.risk_sensitivity, replay.history.dt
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


def _walk(
    legs: Sequence[tuple[Policy, Task]], rng: np.random.Generator
) -> Iterator[dict[str, Any]]:
    holdings: Array | float = 0.0
    for policy, task in legs:
        replay = cast(Replay, task.problem)
        episodes, terminated = Episodes(replace(task, reward="log"), 1, in_order=True), True
        for _ in replay.history.rows(replay.split):
            if terminated:
                episodes.restart(rng)
                episodes.portfolios.holdings[:] = holdings
                actor = Actor(policy, replay)
            outcome = episodes.step(actor(episodes.observe()))
            yield {key: value[0] for key, value in (outcome.info | episodes.paths.info()).items()}
            if outcome.info["ruined"][0]:
                return
            terminated, holdings = outcome.terminated[0], episodes.portfolios.holdings.copy()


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
