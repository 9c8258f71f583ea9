"""One episode at a time, with the market drawn ahead and the accounts kept in Python floats."""

from collections.abc import Iterator
from itertools import repeat
from typing import Any

import numpy as np

from ..accounting.layout import Parts
from ..arrays import Array, Observations
from .accounts import idle_info
from .float_account import FloatAccount
from .noise import WeightNoise
from .task import Task

# The most steps that are drawn ahead at a time.
STRETCH = 256


class Episode:
    """The logic of the single environments, without any library's interface."""

    def __init__(self, task: Task) -> None:
        scenario, layout = task.scenario, task.layout
        self._task, self._noise, self.account = task, WeightNoise(task), FloatAccount(task.terms)
        self._path = scenario.observed.path(scenario.initial_factors, scenario.horizon)
        self._rewinder = task.rewinder()
        self._market_rng: np.random.Generator | None = None
        self._layout, self._running_column = layout, layout.running
        self._held_columns = layout.holdings if layout.num_holdings else None
        self._no_weights = np.zeros(scenario.num_assets)
        self._steps = np.arange(scenario.horizon + 1)
        self._time_left = self._steps[::-1] / scenario.horizon
        self._ahead: Iterator[tuple[Any, ...]]

    def restart(self, rng: np.random.Generator) -> tuple[Observations, dict[str, Any]]:
        """Start a new episode. A new generator starts the draws afresh."""
        if rng is not self._market_rng:
            self._market_rng = rng
            self._noise.seed(rng)
            self._path.seed(rng)
            self._rewinder = self._task.rewinder()
        elif self._rewinder and self._rewinder.due(self.account.steps_left):
            self._path.rewind()
        self.account.restart(self._path.restart())
        if self._rewinder:
            self._rewinder.restarted(self.account.steps_left)
        observation, date = self._draw_ahead()
        info = idle_info(self._no_weights, 0.0)
        if date is not None:
            info["date"] = date
        return observation, info

    def step(self, weights: Array) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Trade weights that `clipped_action` returned. Shape (m,)."""
        account = self.account
        if account.steps_left == self._drawn_until:
            self._draw_ahead()
        period, factors, observation, date, noise, charge = next(self._ahead)
        if noise is not None:
            weights += noise
        reward, terminated, info = account.trade(weights, period, factors, charge)
        observation[self._running_column] = account.running
        if self._held_columns:
            observation[self._held_columns] = account.holdings
        if date is not None:
            info["date"] = date
        return observation, reward, terminated, False, info

    def _draw_ahead(self) -> tuple[Observations, Any]:
        """Prepare all that the next steps need but the weights. Return the row and date of now."""
        count = min(left := self.account.steps_left, STRETCH)
        first, self._drawn_until = self._task.scenario.horizon - left, left - count
        steps, nothing = self._steps[first : first + count], [None] * count
        (returns, log_returns, benchmark, covariance), factors, dates = self._path.advance(count)
        time_left = self._time_left[first:][: count + 1]
        seen = self._layout.rows(Parts(factors, time_left, 0.0, self._task.terms.first_holdings))
        days = [None, *nothing] if dates is None else self._task.shown(dates)
        noise, charges = self._noise.draw(count, steps), self._noise.costs(covariance, steps)
        varies = covariance is not None and covariance.ndim == 3
        covariances: Any = covariance if varies else repeat(covariance)
        self._ahead = zip(
            zip(returns, log_returns, benchmark.tolist(), covariances, strict=False),
            factors[:-1] if self._task.risk else nothing,  # which only a model of risk reads
            seen[1:],
            days[1:],
            nothing if noise is None else noise,
            [charges] * count if type(charges) is float else np.full(count, charges).tolist(),
            strict=True,
        )
        return seen[0], days[0]
