"""How an environment explores: by noise on the weights, or by charging that noise's mean cost."""

import numpy as np

from ..arrays import Array, Integers, child_stream
from ..markets.exploration import Exploration
from ..markets.scenario import Scenario
from .task import Task


class WeightNoise:
    """A task's exploration. If Ψ `varies`, the methods need the step that each row is at."""

    def __init__(self, task: Task) -> None:
        problem = task.problem
        self._exploration = Exploration(problem)
        self._is_drawn = self._exploration.is_on and task.exploration == "sampled"
        self.varies = self._exploration.varies
        self._costs: Array | None = None
        if isinstance(problem, Scenario) and task.exploration == "averaged":
            covariance = problem.market.dt * problem.market.covariance
            self._costs = self._exploration.averaged_costs(covariance, problem.horizon)

    def seed(self, rng: np.random.Generator) -> None:
        """Take a stream of its own, so that exploring cannot change the market's path."""
        self._rng = child_stream(rng)

    def draw(self, rows: int, steps: Integers | None) -> Array | None:
        """Return what to add to the weights, if exploration is sampled. Shape (rows, m)."""
        return self._exploration.draw(self._rng, rows, steps) if self._is_drawn else None

    def costs(self, steps: Integers | None) -> Array | float:
        """Return what to take from ΔR: 0 unless exploration is averaged."""
        if self._costs is None:
            return 0.0
        return float(self._costs[0]) if steps is None else self._costs[steps]
