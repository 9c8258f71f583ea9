"""Episodes under Nature's tilt, on which any policy's value has little noise.

J = -ln E~[exp(-θR - L)]/θ exactly, where L is the log likelihood ratio of the draws.
"""

import numpy as np

from ...accounting.step import trading_costs
from ...arrays import Array
from ...markets.solved import TiltedStep
from .problem import Step
from .reference import Reference, Tilt


class TiltedEpisodes:
    """A batch of them. If they are `mirrored`, its second half has the first's noise, negated."""

    def __init__(
        self, reference: Reference, size: int, rng: np.random.Generator, *, mirrored: bool = False
    ) -> None:
        self._reference, self._rng, self._mirrored = reference, rng, mirrored
        self.factors, self.holdings = reference.problem.start(size)

    def trade(self, index: int, weights: Array) -> tuple[Step, Tilt, Array]:
        """Hold allowed weights for a step. Return also its ΔR + L/θ, before costs."""
        reference, problem, size = self._reference, self._reference.problem, len(weights)
        normals = self._rng.standard_normal((size >> self._mirrored, problem.market.num_noises))
        if self._mirrored:
            normals = np.vstack([normals, -normals])
        exposure = reference.exposure(np.full(size, index), self.factors, weights)
        tilt = reference.tilt(index, exposure, normals)
        step = problem.step(self.factors, weights, tilt.noise)
        gain = step.position.growth - step.period.benchmark_log_return + tilt.penalty
        self.factors, self.holdings = step.factors, step.holdings
        return step, tilt, gain


class ScoredEpisodes(TiltedEpisodes):
    """A step's gap is by how much its ΔR + L/θ falls short of that step's share of the `best`."""

    def __init__(
        self, reference: Reference, size: int, rng: np.random.Generator, best: Array
    ) -> None:
        super().__init__(reference, size, rng)
        self._best = best

    def advance(self, step: int, weights: Array) -> TiltedStep:
        state = np.full(len(weights), step), self.factors, self.holdings
        taken, _, gain = self.trade(step, weights)
        return TiltedStep(
            self._best[step] - gain, weights, taken.period, lambda: self._reference.weights(*state)
        )


def reference_worth(reference: Reference, pairs: int, rng: np.random.Generator) -> Array:
    """Return the reference's own ΔR + L/θ on mirrored episodes. Shape (K, 2, pairs)."""
    episodes, problem = TiltedEpisodes(reference, 2 * pairs, rng, mirrored=True), reference.problem
    worth = np.empty((problem.scenario.horizon, 2 * pairs))
    for index in range(len(worth)):
        held = episodes.holdings
        weights = reference.weights(np.full(2 * pairs, index), episodes.factors, held)
        step, _, gain = episodes.trade(index, weights)
        worth[index] = gain - trading_costs(problem.terms, weights, held, step.period)
    return worth.reshape(-1, 2, pairs)
