"""Portfolio accounting. Every environment and every score goes through it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy import float64

from ..arrays import Array, Integers, Mask, Observations
from ..markets.active_risk import RiskLimit
from ..markets.frictions import NO_FRICTIONS, RUIN_WEALTH, Frictions
from ..markets.scenario import Scenario
from .arithmetic import BATCH, Arithmetic, Holdings, Numbers

_WORST_GAIN, _NEVER = RUIN_WEALTH - 1, -np.inf

# Takes θ, the step's ΔR, and the accounts with that step booked.
Reward = Callable[[float, Numbers, "Accounts"], Numbers]


class Accounts:
    """The clock and the running log excess return of a batch of investors, or of one alone.

    Attributes
    ----------
    utility
        Of the running return. Kept up only by the reward that pays its changes.
    holdings
        The weights that the last ones have drifted to or, under price impact, those themselves.
        Kept up only if trading has a cost.
    """

    steps_left: Numbers
    running: Numbers
    utility: Numbers
    holdings: Holdings

    def __init__(
        self,
        scenario: Scenario,
        arithmetic: Arithmetic,
        frictions: Frictions,
        reward: Reward,
        risk_limit: RiskLimit | None,
    ) -> None:
        self.arithmetic, self._reward = arithmetic, reward
        self._dot, self._variance, self._maximum, self._log1p = arithmetic[:4]
        self._distance, self._drifted, self._project = arithmetic[5:]
        self._theta, self._horizon = scenario.risk_sensitivity, scenario.horizon
        self._transaction_cost = frictions.transaction_cost
        self._impact = frictions.price_impact / scenario.market.dt / 2
        self._limits = frictions if frictions.has_limits else None
        self._risk_limit = risk_limit
        self._risk_states: Iterator[Any]  # for each coming trade, what `states_of` makes of it
        if risk_limit is not None:
            self._project = lambda _, weights: risk_limit.project(weights, next(self._risk_states))
        if self._impact and not scenario.market.has_covariance:
            self._estimated = scenario.market.risk_model().covariance * scenario.market.dt
        self._running_column = scenario.observed.num_factors + 1
        self._held_columns = slice(self._running_column + 1, None)
        self.num_holdings = scenario.num_assets if frictions.has_costs else 0

    def trading_costs(self, weights: Array, covariance: Any) -> Numbers:
        """Return the log return lost in moving from the holdings to these weights, given V dt."""
        if self._impact:
            known = self._estimated if covariance is None else covariance
            return self._impact * self._variance(weights - self.holdings, known)
        return self._transaction_cost and self._transaction_cost * self._distance(
            weights, self.holdings
        )

    def trade(
        self,
        weights: Array,
        noise: Array | None,
        period: tuple[Array, Array, Numbers, Array | None],
        cost: Numbers = 0.0,
    ) -> tuple[Numbers, Numbers, dict[str, Any]]:
        """Perturb the weights in place, project them, and book one `Period` less a further cost.

        Return the reward, whether the episode has ended, and the environment's `info`.
        """
        if noise is not None:
            weights += noise
        if self._limits is not None:
            weights = self._project(self._limits, weights)
        asset_returns, asset_log_returns, benchmark_log_return, covariance = period
        gain = self._dot(weights, asset_returns)
        if covariance is None:  # bought and held
            ruined = gain <= _WORST_GAIN
            growth = self._log1p(self._maximum(gain, _WORST_GAIN))
        else:  # rebalanced all the time, which cannot end in ruin
            ruined = gain < _NEVER
            growth = gain - self._variance(weights, covariance) * 0.5
        if self.num_holdings:
            cost = cost + self.trading_costs(weights, covariance)
            if self._impact:
                self.holdings = weights.copy("K")
            else:
                self.holdings = self._drifted(weights, asset_log_returns, growth)
        change = growth - benchmark_log_return - cost
        self.running = self.running + change
        self.steps_left = steps_left = self.steps_left - 1
        info = {
            # NumPy 2.0's float64 would make a number of a batch of one.
            "log_excess_return": float64(change) if type(change) is float else change,
            "weights": weights,
            "ruined": ruined,
            "asset_log_returns": asset_log_returns,
            "benchmark_log_return": benchmark_log_return,
        }
        return self._reward(self._theta, change, self), ruined | (steps_left == 0), info

    def show_market(self, factors: Array, steps_left: Integers) -> Observations:
        """Begin rows of [factors..., (K - k)/K, running log excess return, holdings...]."""
        size, n = factors.shape
        rows = np.empty((size, n + 2 + self.num_holdings), dtype=np.float32)
        if size > 100 * n:  # NumPy would copy row by row, which is slow for short ones
            for column in range(n):
                rows[:, column] = factors[:, column]
        else:
            rows[:, :n] = factors
        rows[:, n] = steps_left / self._horizon
        return rows


class Portfolios(Accounts):
    """A batch of investors. By default the reward is ΔR."""

    def __init__(
        self,
        scenario: Scenario,
        size: int,
        frictions: Frictions = NO_FRICTIONS,
        reward: Reward | None = None,
        risk_limit: RiskLimit | None = None,
    ) -> None:
        super().__init__(scenario, BATCH, frictions, reward or log_reward, risk_limit)
        self.steps_left = np.full(size, scenario.horizon)
        self.running, self.utility = np.zeros(size), np.zeros(size)
        self.holdings = np.zeros((size, self.num_holdings))

    def restart(self, which: Mask, lengths: Integers | int) -> None:
        """Give the marked investors new episodes of these lengths, starting in cash."""
        rows = which.nonzero()  # quicker than the mask, once it is used twice
        self.steps_left[rows] = lengths
        self.running[rows] = self.utility[rows] = 0.0
        if self.num_holdings:
            self.holdings[rows] = 0.0

    def expect(self, factors: Array) -> None:
        """Take note of what the market shows before a trade, on which its risk may depend."""
        if self._risk_limit is not None:
            self._risk_states = iter([self._risk_limit.states_of(factors)])

    def observe(self, factors: Array) -> Observations:
        """Return what each investor sees."""
        rows = self.show_market(factors, self.steps_left)
        rows[:, self._running_column] = self.running
        if self.num_holdings:
            rows[:, self._held_columns] = self.holdings
        return rows


def log_reward(risk_sensitivity: float, change: Numbers, accounts: Accounts) -> Numbers:
    """ΔR, in an array of its own."""
    return change + 0.0


def idle_info(weights: Array, zero: Numbers) -> dict[str, Any]:
    """Return the `info` of `trade` where nothing was traded, from zeros of its two shapes."""
    return {
        "log_excess_return": zero + np.float64(0),
        "weights": weights.copy(),
        "ruined": zero > 0,
        "asset_log_returns": weights.copy(),
        "benchmark_log_return": zero,
    }
