"""One episode at a time, with the market drawn ahead and the accounts kept in Python floats."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Array, Observations
from .accounts import Accounts, idle_info
from .arithmetic import ALONE, FEW_ASSETS, LISTED
from .noise import WeightNoise
from .rewards import REWARDS
from .rewinding import Rewinder
from .task import Task

# The most steps that are drawn ahead at a time.
STRETCH = 256


class Episode(Accounts):
    """The logic of the single environments, without any library's interface."""

    def __init__(self, task: Task) -> None:
        scenario = task.scenario
        # Frictions need the time that lists save. Without them a seed keeps its rewards to the bit.
        self._is_listed = bool(task.frictions) and scenario.num_assets <= FEW_ASSETS
        arithmetic = LISTED if self._is_listed else ALONE
        super().__init__(
            scenario, arithmetic, task.frictions, REWARDS[task.reward], task.risk_limit
        )
        self._task, self._noise = task, WeightNoise(task)
        self._path = scenario.observed.path(scenario.initial_factors, scenario.horizon)
        self._rewinder = Rewinder(task.rewind) if scenario.market.is_ordered else None
        self._market_rng: np.random.Generator | None = None
        self._cash = np.zeros(self.num_holdings)
        self._no_weights = np.zeros(scenario.num_assets)
        self._steps_left = np.arange(scenario.horizon, -1, -1)
        self._steps = self._steps_left[::-1]
        self._ahead: Iterator[tuple[Any, ...]]

    def restart(self, rng: np.random.Generator) -> tuple[Observations, dict[str, Any]]:
        """Start a new episode. A new generator starts the draws afresh."""
        if rng is not self._market_rng:
            self._market_rng = rng
            self._noise.seed(rng)
            self._path.seed(rng)
            self._rewinder = self._rewinder and Rewinder(self._task.rewind)
        elif self._rewinder and self._rewinder.due(self.steps_left):
            self._path.rewind()
        self.steps_left, self.holdings = self._path.restart(), self._cash
        self.running = self.utility = 0.0
        if self._rewinder:
            self._rewinder.restarted(self.steps_left)
        observation, date = self._draw_ahead()
        observation[self._running_column :] = 0.0
        info = idle_info(self._no_weights, 0.0)
        if date is not None:
            info["date"] = date
        return observation, info

    def step(self, weights: Array) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Trade weights that `clipped_action` returned. Shape (m,)."""
        if self.steps_left == self._drawn_until:
            self._draw_ahead()
        period, observation, date, noise, cost = next(self._ahead)
        reward, terminated, info = self.trade(weights, noise, period, cost)
        observation[self._running_column] = self.running
        if self.num_holdings:
            observation[self._held_columns] = self.holdings
        if date is not None:
            info["date"] = date
        return observation, reward, terminated, False, info

    def _draw_ahead(self) -> tuple[Observations, Any]:
        """Prepare all that the next steps need but the weights. Return the row and date of now."""
        count = min(self.steps_left, STRETCH)
        first = self._horizon - self.steps_left
        steps, nothing = self._steps[first : first + count], [None] * count
        self._drawn_until = self.steps_left - count
        (returns, log_returns, benchmark, covariance), factors, dates = self._path.advance(count)
        seen = self.show_market(factors, self._steps_left[first : first + count + 1])
        if self._risk_limit is not None:
            self._risk_states = iter(self._risk_limit.states_of(factors))
        days = [None, *nothing] if dates is None else self._task.shown(dates)
        noise, costs = self._noise.draw(count, steps), self._noise.costs(covariance, steps)
        varies = covariance is not None and covariance.ndim == 3
        covariances: Any = covariance if varies else [covariance] * count
        self._ahead = zip(
            zip(
                returns.tolist() if self._is_listed else returns,
                log_returns,
                benchmark.tolist(),
                covariances,
                strict=True,
            ),
            seen[1:],
            days[1:],
            nothing if noise is None else noise,
            [costs] * count if type(costs) is float else np.broadcast_to(costs, count).tolist(),
            strict=True,
        )
        return seen[0], days[0]
