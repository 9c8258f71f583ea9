"""Active risk, the volatility of a bet around the tracker, and a bound on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .frictions import Frictions, fixed_limits
from .limits import Limit, MaxWeight, nearest, within
from .namespace import AnyArray, dot, namespace_of, times, variance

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
        return np.asarray(np.sqrt(variance(weights - self.tracker, self.covariance).clip(min=0.0)))


class RiskLimit:
    """√((h - tracker)'V(h - tracker)) <= bound, inside the other limits.

    A larger bet is scaled down towards `safest`. The others are convex, so that breaks none.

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
        self.risk, self.bound, self.frictions, self.max_weight = risk, bound, frictions, max_weight
        self._others = others = (MaxWeight(max_weight), *fixed_limits(frictions))
        self.safest = _safest(risk, others)
        # The arrays below have a row for each of the model's states, or else one.
        models = [each for _, each in risk.states] or [risk]
        self._shown = np.array([factors for factors, _ in risk.states])
        self._centres = np.array(
            [_safest(each, others) for each in models] if risk.states else [self.safest]
        )
        self._offsets = self._centres - [each.tracker for each in models]
        self._covariances = np.array([each.covariance for each in models])
        least = variance(self._offsets, self._covariances).clip(min=0.0)
        self._room = (bound**2 - least).clip(min=0.0)
        self.least_risk = math.sqrt(least.max())

    def project(self, weights: AnyArray, factors: AnyArray | None = None) -> AnyArray:
        """Return weights with their bet scaled down as far as needed. Shape (..., m)."""
        state = 0
        if len(self._shown) > 1:
            assert factors is not None
            distances = [abs(factors - shown).sum(-1) for shown in self._shown]
            state = namespace_of(factors).stack(distances).argmin(0)
        return self._scaled_down(within(self._others, self._scaled_down(weights, state)), state)

    def _scaled_down(self, weights: AnyArray, state: AnyArray) -> AnyArray:
        if math.isinf(self.bound):
            return weights
        xp, centre, room = namespace_of(weights), self._centres[state], self._room[state]
        moves = weights - centre
        pulls = times(self._covariances[state], moves)
        # The variance at the share s of a move is a s² + 2 b s + that of the centre.
        a, b = dot(pulls, moves), dot(pulls, self._offsets[state])
        is_over = a + 2 * b > room
        a = xp.where(is_over, a, 1.0)  # or a gradient would meet a NaN in the unused branch
        shares = (xp.sqrt((b * b + a * room).clip(min=1e-30)) - b) / a
        return xp.where(is_over[..., None], centre + shares[..., None] * moves, weights)


def _safest(risk: RiskModel, limits: Sequence[Limit]) -> Array:
    """Minimise the active risk by projected gradient with momentum."""
    tracker, covariance = risk.tracker, risk.covariance
    weights = ahead = nearest(limits, tracker)
    if np.array_equal(weights, tracker):
        return tracker
    rate, run = 1 / np.linalg.eigvalsh(covariance)[-1], 0
    for _ in range(MAX_ITERATIONS):
        better = nearest(limits, ahead - rate * covariance @ (ahead - tracker))
        if np.abs(better - ahead).max() < 1e-12:
            return better
        run = 0 if (ahead - better) @ (better - weights) > 0 else run + 1
        weights, ahead = better, better + run / (run + 3) * (better - weights)
    return weights
