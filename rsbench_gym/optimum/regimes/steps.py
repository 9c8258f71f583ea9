"""The backward recursion. For weights h and the next regime j, let f_j(h) be the certainty
equivalent of the step's return plus V_{k+1}(j). Then Q_k(i, h) is that of f_j(h) over row i.
"""

from typing import NamedTuple

import numpy as np

from ...accounting.criterion import certainty_equivalent
from ...accounting.frictions import Frictions
from ...arrays import Array, row_dot
from ...markets.regimes import Chain

NEWTON_STEPS, HALVINGS, GRADIENT_STEPS = 60, 40, 20_000
# A step's problem counts as solved when no more than this can still be gained.
TOLERANCE = 1e-15


class Choice(NamedTuple):
    """Q, shape (batch,), and each next regime's probability under E~ and f_j, shape (batch, R)."""

    worth: Array
    tilted: Array
    outcomes: Array


class Solved(NamedTuple):
    """The best weights (K, R, m) and their values (K + 1, R), and what might still be gained."""

    steps: "RegimeSteps"
    weights: Array
    values: Array
    unsolved: float


class RegimeSteps:
    """f_j(h) = -h' curvatures_j h/2 + slopes_j'h + levels_j + V_{k+1}(j)."""

    def __init__(self, chain: Chain, risk_sensitivity: float, frictions: Frictions) -> None:
        self.chain, self.risk_sensitivity, self._limits = chain, risk_sensitivity, frictions
        theta, benchmark = risk_sensitivity, chain.diffusions[:, -1]
        self._curvatures = (1 + theta) * chain.covariances
        shared = np.einsum("rij,rj->ri", chain.diffusions[:, :-1], benchmark)
        self._slopes = chain.drifts[:, :-1] + theta * shared
        self._levels = -chain.means[:, -1] - theta * row_dot(benchmark, benchmark) / 2

    def choice(self, rows: Array, weights: Array, next_values: Array) -> Choice:
        """Return Q, given for each of a batch its row of the transitions and its weights."""
        bends = np.array([row_dot(weights @ each, weights) for each in self._curvatures]).T
        outcomes = (self._slopes @ weights.T).T - bends / 2 + (self._levels + next_values)
        worth = certainty_equivalent(outcomes, self.risk_sensitivity, rows)
        shortfalls = np.where(rows > 0, worth[:, None] - outcomes, 0.0)
        tilted = rows * np.exp(self.risk_sensitivity * shortfalls)
        return Choice(worth, tilted / tilted.sum(axis=1, keepdims=True), outcomes)

    def best(self, next_values: Array, start: Array) -> tuple[Array, Array, float]:
        """Return each regime's best weights and their value, and what might still be gained.

        It is Newton's method, with each step halved until it gains.
        """
        rows, weights = self.chain.transitions, start
        now = self.choice(rows, weights, next_values)
        for _ in range(NEWTON_STEPS):
            slopes = self._slopes - np.einsum("jab,ib->ija", self._curvatures, weights)
            gradient = np.einsum("ij,ija->ia", now.tilted, slopes)
            spread = slopes - gradient[:, None]
            curvature = np.tensordot(now.tilted, self._curvatures, 1)
            curvature += self.risk_sensitivity * (now.tilted[..., None] * spread).mT @ spread
            target, unsolved = self._top(weights, gradient, curvature)
            left = float(row_dot(gradient, target - weights).max()) + unsolved
            sizes = np.ones((len(rows), 1))
            for _ in range(HALVINGS):
                trial = self.choice(
                    rows, moved := weights + sizes * (target - weights), next_values
                )
                if not (is_worse := trial.worth < now.worth - TOLERANCE).any():
                    break
                sizes[is_worse] /= 2
            weights, now = moved, trial
            if left <= 2 * TOLERANCE:
                break
        return weights, now.worth, max(left, 0.0)

    def _top(self, weights: Array, gradient: Array, curvature: Array) -> tuple[Array, float]:
        """Return the allowed tops of the parabolas, and a bound on how far below them those are."""
        project = self._limits.project
        free = weights + np.linalg.solve(curvature, gradient[..., None])[..., 0]
        if np.array_equal(project(free), free):
            return free, 0.0
        # Nesterov's projected gradient, which is linear in the root of the condition number.
        values = np.linalg.eigvalsh(curvature)
        least, most = values[:, :1], values[:, -1:]
        momentum = (1 - np.sqrt(least / most)) / (1 + np.sqrt(least / most))
        point = ahead = weights
        for _ in range(GRADIENT_STEPS):
            moved = project(ahead + np.einsum("iab,ib->ia", curvature, free - ahead) / most)
            unsolved = float((most**2 / least * (moved - ahead) ** 2).sum(axis=1).max()) / 2
            point, ahead = moved, moved + momentum * (moved - point)
            if unsolved <= TOLERANCE:
                break
        return point, unsolved
