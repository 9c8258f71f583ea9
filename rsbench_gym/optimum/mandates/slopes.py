"""The learnt slopes of the value after a step, in the weights and in the factors.

With g' the next holdings, λ' = ∂V'/∂g', and means under Nature's tilt:

    q(k, X, h) = E~[(∂g'/∂h)'λ']        p(k, X, h) = E~[∂V'/∂X']

Both are 0 in the last step. The network gives q, and p's difference from its frictionless value.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Array, Integers
from .network import Network
from .problem import SAMPLE, Problem

# The network sees the steps that are left as a share, and as decays over these numbers of steps.
TIME_SCALES = (1.5, 4.0, 12.0, 40.0)
# It is told of no weight that is more than so many spreads from the usual one.
FURTHEST = 5.0
# q can pass the cost by a little, since the holdings drift.
HEADROOM = 1.05
SLOW_STEPS = 12


@dataclass(frozen=True, eq=False)
class Slopes:
    """The network, with the units of its inputs and outputs.

    Attributes
    ----------
    centres, spreads
        Of the factors and then the weights. Shape (n + m,).
    q_units, p_units
        Shapes (m,) and (K, n).
    """

    network: Network
    centres: Array
    spreads: Array
    q_units: Array
    p_units: Array

    @classmethod
    def new(cls, problem: Problem, rng: np.random.Generator) -> Self:
        """Return the frictionless slopes, with units from the frictionless solution."""
        _, factors, weights = problem.typical_states(SAMPLE, rng)
        mandate, (m, n) = problem.mandate, (weights.shape[1], factors.shape[1])
        # Even a weight that would stay put drifts, and has a band in which it is left alone.
        sizes = np.abs(weights).mean(axis=0)
        moves = np.hypot(weights.std(axis=0), 0.15 * sizes + 0.1 * sizes.mean() + 1e-3)
        if problem.has_holdings:  # it must also know the way from the first holdings
            moves = np.hypot(moves, (problem.start(1)[1][0] - weights.mean(axis=0)) / FURTHEST)
        spreads = np.where(factors.std(axis=0) > 1e-9, factors.std(axis=0), 1.0)

        own = 1 / np.linalg.inv(problem.curvature).diagonal()
        steps = np.sqrt(mandate.impact / (1 + problem.theta) / problem.market.dt)
        steps += min(moves.sum() / mandate.limits.turnover, 20.0) + mandate.limits.reads_holdings
        q_units = HEADROOM * mandate.rates + min(steps, problem.scenario.horizon) * own * moves
        # Weights that are slow to change keep their exposure to the factors for some steps.
        left = np.minimum(np.arange(problem.scenario.horizon)[::-1], SLOW_STEPS)
        exposures = np.linalg.norm(moves[:, None] * problem.market.asset_loadings, axis=0)
        p_units = np.hypot(problem.slope_sizes(), problem.market.dt * np.outer(left, exposures))
        return cls(
            Network.new(2 + len(TIME_SCALES) + n + m, m + n, rng),
            centres=np.concatenate([factors.mean(axis=0), weights.mean(axis=0)]),
            spreads=np.concatenate([spreads, moves]),
            q_units=q_units,
            p_units=p_units,
        )

    def inputs(self, steps: Integers, factors: Array, weights: Array) -> Array:
        """Return the network's, in columns, for rows of states."""
        horizon, n = self.p_units.shape
        left = horizon - 1 - steps
        clock = [np.ones(len(steps)), 2 * left / horizon - 1]
        clock += [2 * np.exp((1 - left) / scale) for scale in TIME_SCALES]
        scaled = (np.hstack([factors, weights]) - self.centres) / self.spreads
        scaled[:, n:] = scaled[:, n:].clip(-FURTHEST, FURTHEST)
        return np.vstack([*clock, scaled.T]).astype(np.float32)

    def units(self, steps: Integers) -> Array:
        """Return those of the outputs, in columns. They are 0 in the last step."""
        q_units = np.outer(self.q_units, steps < len(self.p_units) - 1)
        return np.vstack([q_units, self.p_units[steps].T]).astype(np.float32)

    def at(self, steps: Integers, factors: Array, is_bounded: bool) -> Callable[[Array], Array]:
        """Return the function from weights (m, batch) to the outputs in their units."""
        network, m, units = self.network, len(self.q_units), self.units(steps)
        centres, spreads = (x[-m:, None].astype(np.float32) for x in (self.centres, self.spreads))
        inputs = self.inputs(steps, factors, np.zeros((len(steps), m)))
        known, of_weights = network.first[:, :-m] @ inputs[:-m], network.first[:, -m:].copy()

        def outputs(weights: Array) -> Array:
            sums = of_weights @ ((weights - centres) / spreads).clip(-FURTHEST, FURTHEST)
            sums += known
            found = network.layers(sums)[2]
            if is_bounded:
                np.tanh(found[:m], out=found[:m])
            return np.asarray(np.multiply(found, units, out=found))

        return outputs
