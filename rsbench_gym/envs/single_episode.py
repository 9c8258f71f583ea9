"""One episode at a time: what `Episodes` does for a batch, with the market drawn ahead."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Array, Observations
from ..history.replay import ReplayedPath
from ..markets.paths import SinglePath
from ..markets.scenario import Scenario
from ..markets.simulation import SimulatedPath
from .arithmetic import ALONE
from .noise import WeightNoise
from .portfolios import Accounts, observations
from .rewards import REWARDS
from .task import Task

# The most steps that are drawn ahead at a time.
STRETCH = 256


class Episode(Accounts):
    """The logic of the single environments, without any library's interface."""

    def __init__(self, task: Task) -> None:
        problem, frictions = task.problem, task.frictions
        super().__init__(ALONE, frictions.transaction_cost)
        self._path: SinglePath = (
            SimulatedPath(problem) if isinstance(problem, Scenario) else ReplayedPath(problem)
        )
        self._noise = WeightNoise(task)
        self._market_rng: np.random.Generator | None = None
        self._frictions = frictions if frictions else None
        self._reward, self._theta = REWARDS[task.reward], problem.risk_sensitivity
        self._cash = np.zeros(problem.num_assets if frictions.transaction_cost else 0)
        self._running_index = len(task.names[1]) + 1
        self._steps = np.arange(problem.horizon)
        self._time_left = np.arange(problem.horizon, -1, -1) / problem.horizon
        self._ahead: Iterator[tuple[Any, ...]]

    def restart(self, rng: np.random.Generator) -> tuple[Observations, dict[str, Any]]:
        """Start a new episode. A new generator starts the draws afresh."""
        if rng is not self._market_rng:
            self._market_rng = rng
            self._noise.seed(rng)
            self._path.seed(rng)
        self.steps_left, self.holdings = self._path.restart(), self._cash
        self.running = self.utility = 0.0
        return self._draw_ahead()

    def step(self, weights: Array) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Perturb, project and trade weights that `clipped_action` returned. Shape (m,)."""
        if self.steps_left == self._drawn_until:
            self._draw_ahead()
        period, observation, date, noise, cost = next(self._ahead)
        if noise is not None:
            weights += noise
        if self._frictions is not None:
            weights = self._frictions.project(weights)
        change, ruined = self.settle(weights, period, cost)
        observation[self._running_index] = self.running
        if self._transaction_cost:
            observation[self._running_index + 1 :] = self.holdings
        info = {
            "log_excess_return": np.float64(change),
            "weights": weights,
            "ruined": ruined,
            "asset_log_returns": period[1],
            "benchmark_log_return": period[2],
        }
        if date is not None:
            info["date"] = date
        reward = float(self._reward(self._theta, change, self))
        return observation, reward, ruined or self.steps_left == 0, False, info

    def _draw_ahead(self) -> tuple[Observations, dict[str, Any]]:
        """Prepare all that the next steps need but the weights. Return what is seen now."""
        count = min(self.steps_left, STRETCH)
        first = len(self._steps) - self.steps_left
        steps, nothing = self._steps[first : first + count], [None] * count
        self._drawn_until = self.steps_left - count
        (returns, log_returns, benchmark, covariance), factors, dates = self._path.advance(count)
        seen = observations(factors, self._time_left[first : first + count + 1], 0.0, self._cash)
        noise, costs = self._noise.draw(count, steps), self._noise.costs(steps)
        self._ahead = zip(
            zip(returns, log_returns, benchmark.tolist(), [covariance] * count, strict=True),
            seen[1:],
            nothing if dates is None else dates[1:],
            nothing if noise is None else noise,
            [costs] * count if isinstance(costs, float) else costs.tolist(),
            strict=True,
        )
        return seen[0], {} if dates is None else {"date": dates[0]}
