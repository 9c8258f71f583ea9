"""The paper's market with price impact or hidden factors, as one linear system for each step.

The state is z = (X, y, g, 1). X is the factors or, if those are hidden, their Kalman estimate. y is
the last log returns, if they are what is shown, and g the last weights, if there is price impact.
With u = (z, h) and ε ~ N(0, I), a step is::

    z' = transition u + loadings ε        ΔR = u' payoff u / 2 + ε' exposure u
"""

from functools import cached_property

import numpy as np

from ... import limits
from ...arrays import Array, narrow_root, symmetric
from ...markets.linear import Dynamics, linear_market
from ...markets.scenario import Scenario

# Observations have single precision, which the filter takes as noise of this relative size. It
# would otherwise trust what rounding has blurred, and such errors can grow without limit.
ROUNDING = 3e-8


class System:
    """The matrices of a scenario.

    Attributes
    ----------
    factors, returns, holdings, weights
        Where X, y, g and h are in u.
    drift
        The rule of the expected log returns of the assets and the benchmark. Shape (m + 1, size).
    """

    def __init__(self, scenario: Scenario, rounding: float = ROUNDING) -> None:
        self._rounding = rounding
        self.scenario, self.market = scenario, linear_market(scenario.market, "this method")
        market, dt, impact = self.market, self.market.dt, scenario.frictions.price_impact
        m, n = market.num_assets, market.num_factors
        self.is_hidden = scenario.observation.kind == "returns"
        ends = np.cumsum([0, n, (m + 1) * self.is_hidden, m * bool(impact), 1, m]).tolist()
        self.factors, self.returns, self.holdings, one, self.weights = map(slice, ends, ends[1:])
        self.size = size = one.stop
        limits.check_state(scenario.horizon, size + m)
        self.start = np.concatenate([scenario.initial_factors, np.zeros(size - n - 1), [1.0]])
        if impact and scenario.initial_weights is not None:
            self.start[self.holdings] = scenario.initial_weights

        self.dynamics = dynamics = Dynamics(market)
        self.half_variances: Array = dt * market.covariance.diagonal() / 2
        self.drift = dt * self.widened(
            np.vstack([dynamics.asset_drift, dynamics.benchmark_log_drift])
        )
        payoff = np.zeros((size + m, size + m))
        payoff[self.weights, :size] = 2 * self.drift[:-1]
        payoff[size - 1, :size] = -2 * self.drift[-1]
        payoff[self.weights, self.weights] = -dt * market.covariance
        self.drift[:-1, -1] -= self.half_variances

        self.transition = np.zeros((size, size + m))
        self.transition[self.factors, :size] = self.widened(dynamics.transition[:-1])
        self.transition[size - 1, size - 1] = 1.0
        if self.is_hidden:
            self.transition[self.returns, :size] = self.drift
        if impact:
            self.transition[self.holdings, self.weights] = np.eye(m)
            trade = np.eye(size + m)[self.weights] - np.eye(size + m)[self.holdings]
            payoff -= impact * trade.T @ market.covariance @ trade
        self.payoff = symmetric(payoff)

    def widened(self, rules: Array) -> Array:
        """Return rules on (X, 1) as rules on z."""
        wide = np.zeros((*rules.shape[:-1], self.size))
        wide[..., self.factors], wide[..., -1] = rules[..., :-1], rules[..., -1]
        return wide

    def noise(self, step: int) -> tuple[Array, Array, Array]:
        """Return how ε moves the log returns, then `loadings`, then `exposure`."""
        surprise, moves = self._filter[step][1:] if self.is_hidden else self._seen_noise
        loadings = np.zeros((self.size, surprise.shape[1]))
        loadings[self.factors] = moves
        if self.is_hidden:
            loadings[self.returns] = surprise
        exposure = np.zeros((surprise.shape[1], len(self.payoff)))
        exposure[:, self.weights], exposure[:, self.size - 1] = surprise[:-1].T, -surprise[-1]
        return surprise, loadings, exposure

    @cached_property
    def updates(self) -> Array:
        """For each step, the rule of the filter's next X on (X, y', 1)."""
        gains = np.array([gain for gain, *_ in self._filter])
        rules = self.transition[self.factors, : self.size] - gains @ self.drift
        return np.concatenate([rules[..., self.factors], gains, rules[..., -1:]], axis=-1)

    @cached_property
    def _seen_noise(self) -> tuple[Array, Array]:
        market = self.market
        parts = [market.asset_diffusion, market.benchmark_diffusion, market.factor_diffusion]
        # No more sources are needed than there are things that they move.
        root = np.sqrt(market.dt) * narrow_root(np.vstack(parts))
        return root[: market.num_assets + 1], root[market.num_assets + 1 :]

    @cached_property
    def _filter(self) -> list[tuple[Array, Array, Array]]:
        """The gain G, a root of the innovation's covariance S, and G times that, at each step.

        It carries a root of P, the covariance of the estimate's error, which thus stays positive.
        """
        (returns, factors), steps = self._seen_noise, []
        loadings, carry = self.drift[:, self.factors], self.transition[self.factors, self.factors]
        error = np.zeros((len(carry), 0))
        for _ in range(self.scenario.horizon):
            seen, unseen = (
                np.hstack([loadings @ error, returns]),
                np.hstack([carry @ error, factors]),
            )
            scales = np.linalg.norm(np.hstack([seen, self.drift @ self.start[:, None]]), axis=1)
            scales = np.where(scales > 0, scales, 1.0)[:, None]  # cash, whose return is always 0
            blur = self._rounding * np.diag(seen.any(axis=1))
            left, sizes, right = np.linalg.svd(
                np.hstack([seen / scales, blur]), full_matrices=False
            )
            kept = sizes > self._rounding / 2
            left, sizes, right = left[:, kept], sizes[kept], right[kept]
            unseen = np.pad(unseen, ((0, 0), (0, len(blur))))
            moves = unseen @ right.T
            steps.append((moves / sizes @ (left / scales).T, scales * left * sizes, moves))
            error = narrow_root(unseen - moves @ right)
        return steps
