"""What is known of risk before a period, and limits on it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from .namespace import AnyArray, namespace_of, variance
from .nearest_point import Ball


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
        holds. The other fields are then the long run's.
    untracked
        The tracker's tracking error a year, which no weights can undercut.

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
    untracked: float = 0.0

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
        covariance, shared = joint[:-1, :-1], joint[:-1, -1]
        tracker = np.linalg.solve(covariance, shared).astype(np.float64)
        left = max(joint[-1, -1] - tracker @ shared, 0.0)
        return cls(tracker, covariance, untracked=math.sqrt(left))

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


def factors_by_state(risk: RiskModel) -> Array:
    """Return the factors that each of a model's states shows. Empty if it has none."""
    return np.array([factors for factors, _ in risk.states])


def models_by_state(risk: RiskModel) -> list[RiskModel]:
    """Return the model of each state, or else the one."""
    return [each for _, each in risk.states] or [risk]


def state_of(shown: AnyArray, factors: AnyArray) -> AnyArray:
    """Return which of a model's states each row of factors shows, given those of each state."""
    if len(shown) < 2:
        return 0
    return namespace_of(factors).stack([abs(factors - each).sum(-1) for each in shown]).argmin(0)


@dataclass(frozen=True, eq=False)
class MaxRisk:
    """Active risk <= bound or, `from_benchmark`, tracking error <= bound, in every state."""

    name: str
    risk: RiskModel
    bound: float
    from_benchmark: bool = False

    @cached_property
    def shown(self) -> Array:
        """The factors of each state."""
        return factors_by_state(self.risk)

    @cached_property
    def models(self) -> list[RiskModel]:
        """That of each state, or else the one."""
        return models_by_state(self.risk)

    def excess(self, weights: Array, factors: AnyArray = None, holdings: AnyArray = None) -> Array:
        risks = [np.hypot(each.active_risk(weights), self._floor(each)) for each in self.models]
        state = np.broadcast_to(state_of(self.shown, factors), risks[0].shape)
        return np.asarray(np.take_along_axis(np.array(risks), state[None], 0)[0] - self.bound)

    def ball(self, state: int) -> Ball:
        """Return the limit in a state, in units of the assets' typical volatility."""
        model = self.models[state]
        unit = math.sqrt(model.covariance.diagonal().mean())
        radius = math.sqrt(max(self.bound**2 - self._floor(model) ** 2, 0.0))
        root = np.linalg.cholesky(model.covariance).T.astype(np.float64)
        return Ball(root / unit, model.tracker, radius / unit)

    def _floor(self, model: RiskModel) -> float:
        return model.untracked if self.from_benchmark else 0.0
