"""How an environment explores: by noise on the weights, or by charging that noise's mean cost."""

import numpy as np

from ..arrays import Array, Integers, child_stream
from .task import Task


class WeightNoise:
    """A task's exploration. If Ψ `varies`, the methods need the step that each row is at."""

    def __init__(self, task: Task) -> None:
        self._exploration = noise = task.scenario.noise
        self._is_drawn = noise.is_on and task.exploration == "sampled"
        self._is_charged = noise.is_on and task.exploration == "averaged"
        self.varies = noise.varies

    def seed(self, rng: np.random.Generator) -> None:
        """Take a stream of its own, so that exploring cannot change the market's path."""
        self._rng = child_stream(rng)

    def draw(self, rows: int, steps: Integers | None, layout: str = "C") -> Array | None:
        """Return what to add to the weights, if exploration is sampled. Shape (rows, m)."""
        return self._exploration.draw(self._rng, rows, steps, layout) if self._is_drawn else None

    def costs(self, covariance: Array | None, steps: Integers | int | None) -> Array | float:
        """Return what to take from ΔR, given V dt: 0 unless exploration is averaged."""
        if covariance is None or not self._is_charged:
            return 0.0
        return self._exploration.averaged_costs(covariance, steps)
