"""Active risk, the volatility of a bet around the tracker, and a bound on it."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Integers, row_dot
from .frictions import Frictions

MAX_ITERATIONS = 20_000


@dataclass(frozen=True, eq=False)
class RiskModel:
    """What is known before a period of the risk of any weights.

    Attributes
    ----------
    tracker
        The weights that follow the benchmark most closely. Shape (m,).
    covariance
        V, a year. Shape (m, m).
    states
        If risk changes and the factors show how: each value of them, with the model that then
        holds. The two fields above are then the long run's.

    Examples
    --------
    >>> import numpy as np, rsbench_gym
    >>> risk = rsbench_gym.load_scenario("merton").market.risk_model()
    >>> round(float(risk.active_risk(np.array([0.5]))), 4)
    0.1
    """

    tracker: Array
    covariance: Array
    states: tuple[tuple[Array, "RiskModel"], ...] = ()

    @classmethod
    def of(cls, joint: Array) -> "RiskModel":
        """Return it from the yearly covariance of the assets and, last, the benchmark.

        Parameters
        ----------
        joint : array of shape (m + 1, m + 1)
            That covariance.

        Returns
        -------
        RiskModel
        """
        covariance = joint[:-1, :-1]
        return cls(np.linalg.solve(covariance, joint[:-1, -1]).astype(np.float64), covariance)

    def active_risk(self, weights: Array) -> Array:
        """Return √((h - tracker)'V(h - tracker)) for each row of weights.

        Parameters
        ----------
        weights : array of shape (m,) or (batch, m)
            Shares of wealth.

        Returns
        -------
        array of shape () or (batch,)
        """
        bets = weights - self.tracker
        return np.asarray(np.sqrt(np.maximum(row_dot(bets @ self.covariance, bets), 0.0)))


class RiskLimit:
    """Keeps weights within a bound on their active risk, and within the other limits too.

    Attributes
    ----------
    safest
        The allowed weights of least active risk: the tracker itself, unless a limit rules it out.
    least_risk
        Theirs, in the state where it is largest. A bound below it leaves only those weights.
    """

    def __init__(
        self, risk: RiskModel, bound: float, frictions: Frictions, max_weight: float = math.inf
    ) -> None:
        self.risk, self.bound = risk, bound
        self.frictions, self.max_weight = frictions, max_weight
        self._factors = np.array([factors for factors, _ in risk.states])
        self._by_state = [RiskLimit(each, bound, frictions, max_weight) for _, each in risk.states]
        self.safest = self._safest()
        self._own_risk = float(risk.active_risk(self.safest))
        self.least_risk: float = max(
            (each.least_risk for each in self._by_state), default=self._own_risk
        )

    def states_of(self, factors: Array) -> Integers:
        """Return for each row of factors its place among the model's `states`, or 0."""
        if not self._by_state:
            return np.zeros(len(factors), dtype=np.int64)
        return np.asarray(np.abs(factors[:, None] - self._factors).sum(axis=-1).argmin(axis=-1))

    def project(self, weights: Array, states: Integers | int = 0) -> Array:
        """Return weights with their bet scaled down as far as needed. Shape (m,) or (batch, m)."""
        if not self._by_state:
            return self._scaled_down(self._allowed(self._scaled_down(weights)))
        if weights.ndim == 1:
            return self._by_state[int(states)].project(weights)
        result = weights.copy()
        for state in np.unique(states):
            rows = states == state
            result[rows] = self._by_state[state].project(weights[rows])
        return result

    def _allowed(self, weights: Array) -> Array:
        return self.frictions.project(weights.clip(-self.max_weight, self.max_weight))

    def _scaled_down(self, weights: Array) -> Array:
        """Move towards `safest`. The other limits are convex, so that breaks none of them."""
        if math.isinf(self.bound):
            return weights
        moves = weights - self.safest
        pulls = moves @ self.risk.covariance
        # The variance at the share s of a move is a s² + 2 b s + that of `safest`.
        a, b = row_dot(pulls, moves), pulls @ (self.safest - self.risk.tracker)
        room = max(self.bound**2 - self._own_risk**2, 0.0)
        is_over = a + 2 * b > room
        shares = (np.sqrt(np.abs(b * b + a * room)) - b) / np.where(a > 0, a, 1.0)
        return np.where(is_over[..., None], self.safest + shares[..., None] * moves, weights)

    def _safest(self) -> Array:
        """Minimise by projected gradient with momentum, which needs no more than `_allowed`."""
        tracker, covariance = self.risk.tracker, self.risk.covariance
        weights = ahead = self._allowed(tracker)
        if np.array_equal(weights, tracker):
            return tracker
        rate, run = 1 / np.linalg.eigvalsh(covariance)[-1], 0
        for _ in range(MAX_ITERATIONS):
            better = self._allowed(ahead - rate * covariance @ (ahead - tracker))
            if np.abs(better - ahead).max() < 1e-12:
                return better
            run = 0 if (ahead - better) @ (better - weights) > 0 else run + 1
            weights, ahead = better, better + run / (run + 3) * (better - weights)
        return weights
