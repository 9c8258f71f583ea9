"""Episodes under E~, from the grid's tables."""

import numpy as np

from ...arrays import Array
from ...markets.solved import TiltedStep
from .recursion import Tables


class GridPaths:
    """Draws ε as ΔR + U' weights it, and carries the likelihood ratio of what that leaves out.

    Off the grid the drag is not known well enough for a ratio with mean 1. There the outcome
    itself stands in for it, which is noisier but needs no table.

    Attributes
    ----------
    x, holdings, best
        Each path's state, and the best weight there.
    """

    def __init__(self, tables: Tables, size: int, rng: np.random.Generator) -> None:
        self._problem, self._steps, self._rng = tables.problem, tables.steps, rng
        self._arrive(0, np.full(size, self._problem.start), np.zeros(size))

    @property
    def factors(self) -> Array:
        return self.x[:, None][:, : self._problem.num_factors]

    def advance(self, step: int, weights: Array) -> TiltedStep:
        problem, stage, x, h = self._problem, self._steps[step], self.x, weights[:, 0]
        theta, value, best, rows = problem.theta, self._value, self.best, self._rows
        mean, noise = problem.next_factor(x, h), self._rng.standard_normal((3, len(x)))
        noise[0], along_ratios = stage.along.draw(mean, noise[0])
        midway = mean + stage.along.size * noise[0]
        noise[1], across_ratios = stage.across.draw(midway, noise[1])
        next_x = midway + stage.across.size * noise[1]
        noise[0] -= theta * problem.exposure(h)
        noise[1:] += theta * problem.benchmark_noise[1:, None]
        self._arrive(step + 1, next_x, problem.next_holding(x, h, noise[0]))

        outlook = stage.along.before(mean)
        drag, is_inside = stage.drag(rows, h), stage.covers(x, h)
        if not is_inside.all():
            drag = np.where(is_inside, drag, self._value - stage.next_top(next_x))
        gaps = value - problem.sure_return(x, h) - outlook - drag
        log_ratios = along_ratios + across_ratios - theta * (self._value - outlook - drag)
        return TiltedStep(gaps, weights, problem.period(x, noise), best[:, None], log_ratios)

    def _arrive(self, step: int, x: Array, holdings: Array) -> None:
        self.x, self.holdings, self._value = x, holdings, np.zeros(len(x))
        if step < len(self._steps):
            stage = self._steps[step]
            self._rows = stage.factor.stencil(x)
            self._value, self.best = stage.value(x, self._rows, holdings)
