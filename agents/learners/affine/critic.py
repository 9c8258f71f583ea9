"""A quadratic value function, learned by temporal differences."""

import numpy as np

from rsbench_gym.arrays import Array, Mask, symmetric
from rsbench_gym.for_agents.learning import exponential_utility, marginal_utility

from ..divergence import require_finite
from ..scales import MarketScales
from .time_fit import TimeFit, damping, quadratic_features

# Below this value of θδ the backup continues as a straight line, so that one ruin cannot swamp it.
ERROR_FLOOR = -3.0
# In samples: see `damping`. It slows a step, and does not move where the steps end.
DOUBT = 4.0


class QuadraticCritic:
    """J_k(X) = z'S_k z/2 for the policy in play. The paper's (P, p, r) are -θ times its parts.

    Attributes
    ----------
    coefficients
        On `quadratic_features` of the standardised state. Shape (K, 1, features).
    moments
        Running means of a step's features times its own, and times the next step's.
    """

    def __init__(
        self, horizon: int, scales: MarketScales, risk_sensitivity: float, functions: int | None
    ) -> None:
        self._scales, self._theta = scales, risk_sensitivity
        self._fit = TimeFit(horizon, functions, vanishing=True)
        self._size = len(scales.mean) + 1
        features = self._size * (self._size + 1) // 2
        self.coefficients = np.zeros((horizon, 1, features))
        self.moments = np.zeros((2, horizon, features, features))

    @property
    def matrices(self) -> Array:
        """S_k, acting on z = (X, 1). Shape (K, n + 1, n + 1)."""
        upper = np.zeros((len(self.coefficients), self._size, self._size))
        upper[:, *np.triu_indices(self._size)] = 2 * self.coefficients[:, 0]
        return self._scales.on_factors(self._scales.on_factors(symmetric(upper)).mT)

    def errors(self, states: Array, rewards: Array) -> Array:
        """Return δ = ΔR + J_{k+1} - J_k, from K + 1 states that are zero after an episode's end."""
        values = (quadratic_features(states[:-1]) @ self.coefficients.mT)[..., 0]
        return rewards + np.diff(values, axis=0, append=0.0)

    def learn(self, states: Array, rewards: Array, running: Mask, rate: float) -> None:
        """Move towards the point where (1 - exp(-θδ))/θ is uncorrelated with the features.

        The step is that of least-squares TD, so news from the last step reaches the first at once.
        """
        errors, features = self.errors(states, rewards) * running, quadratic_features(states)
        slopes = marginal_utility(errors, self._theta, ERROR_FLOOR)
        now, weighted = features[:-1], (features[:-1] * slopes[..., None]).mT
        sums = now.mT @ exponential_utility(errors, self._theta, ERROR_FLOOR)[..., None]
        # One round's own moments are correlated with its errors, and alone would bias the step.
        self.moments += rate * (np.stack([weighted @ now, weighted @ features[1:]]) - self.moments)
        damped = self.moments[0] + damping(now, DOUBT)
        self.coefficients += rate * self._fit.solve(damped, sums, self.moments[1])
        require_finite(self.coefficients)
