"""A batch of episodes: market paths feed the accounting, which feeds a reward."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Integers, Mask, Observations
from .accounts import Portfolios
from .noise import WeightNoise
from .rewinding import Rewinder
from .task import Task


class Outcome(NamedTuple):
    """One step's result; every array has the batch as its first axis."""

    rewards: Array
    terminated: Mask
    info: dict[str, NDArray[Any]]


class Episodes:
    """The logic of batches, without any library's interface or autoreset."""

    def __init__(self, task: Task, size: int) -> None:
        self._task, scenario = task, task.scenario
        self.portfolios = Portfolios(task.terms, size)
        self.paths = scenario.observed.paths(scenario.initial_factors, scenario.horizon, size)
        self._noise = WeightNoise(task)
        self._rewinder: Rewinder | None = None
        self._market_rng: np.random.Generator | None = None

    def restart(self, rng: np.random.Generator, which: Mask | None = None) -> None:
        """Start new episodes, on all paths by default. A new generator starts the draws afresh."""
        steps_left = self.portfolios.state.steps_left
        if which is None:
            which = np.ones(len(steps_left), dtype=bool)
        if rng is not self._market_rng:
            self._market_rng = rng
            self._noise.seed(rng)
            self.paths.seed(rng)
            self._rewinder = self._task.rewinder()
        elif self._rewinder:
            self.paths.rewind(self._rewinder.due(steps_left, which))
        self.portfolios.restart(which, self.paths.restart(which))
        if self._rewinder:
            self._rewinder.restarted(steps_left, which)

    def observe(self) -> Observations:
        """Return what each investor sees now."""
        return self.portfolios.observe(self.paths.factors)

    def calendar(self) -> dict[str, NDArray[Any]]:
        """Return what `info` says of each path's position: its date, if it has one."""
        dates = self.paths.dates
        return {} if dates is None else {"date": self._task.shown(dates.copy())}

    def step(self, weights: Array) -> Outcome:
        """Trade weights that `clipped_weights` returned. Shape (batch, m)."""
        steps: Integers | None = None
        if self._noise.varies:
            # A finished episode that waits for its restart stays at the last step.
            steps = self._task.scenario.horizon - np.maximum(self.portfolios.state.steps_left, 1)
        noise = self._noise.draw(len(weights), steps, self.paths.layout)
        if noise is not None:
            weights += noise
        factors, period = self.paths.factors, self.paths.advance()
        charge = self._noise.costs(period.covariance, steps)
        return Outcome(*self.portfolios.trade(weights, period, factors, charge))
