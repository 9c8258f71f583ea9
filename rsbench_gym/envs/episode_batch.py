"""A batch of episodes: market paths feed the accounting, which feeds a reward."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Integers, Mask, Observations
from ..history.replay import ReplayedPaths
from ..markets.paths import Paths
from ..markets.scenario import Scenario
from ..markets.simulation import SimulatedPaths
from .noise import WeightNoise
from .portfolios import Portfolios
from .rewards import REWARDS
from .task import Task


class Outcome(NamedTuple):
    """One step's result; every array has the batch as its first axis."""

    rewards: Array
    terminated: Mask
    info: dict[str, NDArray[Any]]


class Episodes:
    """The logic of batches, without any library's interface or autoreset.

    On history the training split gives random windows unless `in_order` is set. The other splits
    always run in order.
    """

    def __init__(self, task: Task, size: int, *, in_order: bool = False) -> None:
        problem = task.problem
        self._task = task
        self.portfolios = Portfolios(problem, size, task.frictions.transaction_cost)
        self._noise = WeightNoise(task)
        self._market_rng: np.random.Generator | None = None
        self.paths: Paths
        if isinstance(problem, Scenario):
            self.paths = SimulatedPaths(problem, size)
        else:
            self.paths = ReplayedPaths(problem, size, in_order=in_order)

    def restart(self, rng: np.random.Generator, which: Mask | None = None) -> None:
        """Start new episodes, on all paths by default. A new generator starts the draws afresh."""
        if rng is not self._market_rng:
            self._market_rng = rng
            self._noise.seed(rng)
            self.paths.seed(rng)
        if which is None:
            which = np.ones(len(self.portfolios.running), dtype=bool)
        self.portfolios.restart(which, self.paths.restart(which))

    def observe(self) -> Observations:
        """Return what each investor sees now."""
        return self.portfolios.observe(self.paths.factors)

    def step(self, weights: Array) -> Outcome:
        """Perturb, project and trade weights that `clipped_weights` returned. Shape (batch, m)."""
        problem, portfolios = self._task.problem, self.portfolios
        steps: Integers | None = None
        if self._noise.varies:
            # A finished episode that waits for its restart stays at the last step.
            steps = problem.horizon - np.maximum(portfolios.steps_left, 1)
        if (noise := self._noise.draw(len(weights), steps)) is not None:
            weights += noise
        weights = self._task.frictions.project(weights)
        period = self.paths.advance()
        change, ruined = portfolios.settle(weights, period, self._noise.costs(steps))
        return Outcome(
            REWARDS[self._task.reward](problem.risk_sensitivity, change, portfolios),
            ruined | (portfolios.steps_left == 0),
            {"log_excess_return": change, "weights": weights, "ruined": ruined, **period.info()},
        )
