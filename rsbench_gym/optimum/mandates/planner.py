"""The policies `myopic` and `mpc`: plan some steps on expected returns, and make one trade."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...accounting.risk import state_of
from ...arrays import Array, with_constant
from ...markets.linear import Dynamics, Market
from ...markets.sampled_risk import sampled_forecast
from ...markets.scenario import Scenario, risk_of
from ...policy import checked_parts, steps_of
from .mandate import Mandate
from .plans import PlanProblem, Plans

LOOKAHEAD, MAX_LOOKAHEAD = 6, 1000
# A plan is done once its copies agree to this share of wealth, which is checked every few rounds.
TOLERANCE, ROUNDS, MAX_CHECKS = 1e-5, 10, 500
# Plans are made for so many weights at a time, which fit in a processor's cache.
CACHED_WEIGHTS = 40_000


class Forecast(NamedTuple):
    """With z = (what the market shows, 1): a step's expected returns are drift z, and z' is F z."""

    drift: Array
    transition: Array


def forecast_of(scenario: Scenario) -> Forecast:
    """Return the linear market's own, or else a least-squares fit to the market as it is seen."""
    market = scenario.observed
    if not isinstance(market, Market):
        return Forecast(*sampled_forecast(market, scenario.initial_factors, scenario.horizon))
    dynamics = Dynamics(market)
    return Forecast(market.dt * dynamics.asset_drift, dynamics.transition)


class Planner:
    """Maximises Σ (a + AX + θΣΞ)'h dt - (1 + θ) h'Vh dt/2 less costs, within the limits.

    The sum is over `lookahead` steps, or those that are left. The factors follow their expected
    path, and the weights do not drift. With one step this is `myopic`.
    """

    def __init__(self, scenario: Scenario, lookahead: int = LOOKAHEAD) -> None:
        self.scenario, self._risk = scenario, risk_of(scenario)
        self._mandate = Mandate.of(scenario, self._risk)
        self._models = [model for _, model in self._risk.states] or [self._risk]
        self._shown = np.array([factors for factors, _ in self._risk.states])
        # Where trading is free, no step bears on another.
        self.lookahead = min(lookahead, scenario.horizon) if scenario.frictions.has_costs else 1
        drift, transition = forecast_of(scenario)
        powers = (np.linalg.matrix_power(transition, step) for step in range(self.lookahead))
        self._rules = np.array([drift @ power for power in powers])

    def __call__(self, observations: ArrayLike) -> Array:
        scenario, m = self.scenario, self.scenario.num_assets
        has_holdings, n = scenario.frictions.has_costs, scenario.observed.num_factors
        seen = checked_parts(observations, n, m * has_holdings)
        steps = steps_of(np.ravel(seen.time_left), scenario.horizon)
        factors = seen.factors.reshape(len(steps), n)
        held = seen.holdings[..., :m].reshape(-1, m) if has_holdings else np.zeros((len(steps), m))
        lengths = np.minimum(self.lookahead, scenario.horizon - steps)
        kinds = lengths * len(self._models) + state_of(self._shown, factors)
        weights = np.empty_like(held)
        for kind in np.unique(kinds):
            length, state = divmod(int(kind), len(self._models))
            rows = np.flatnonzero(kinds == kind)
            for part in np.array_split(rows, 1 + len(rows) * length * m // CACHED_WEIGHTS):
                weights[part] = self._planned(length, state, factors[part], held[part])
        allowed = self._mandate.limits.project(weights, factors, held)
        return np.reshape(allowed, (*seen.time_left.shape, m))

    def _planned(self, length: int, state: int, factors: Array, held: Array) -> Array:
        problem, model, scenario = _problem(self, length, state), self._models[state], self.scenario
        tracking = scenario.risk_sensitivity * scenario.market.dt * model.covariance @ model.tracker
        gains = self._rules[:length] @ with_constant(factors).T + tracking[:, None]
        gains, offsets = gains.astype(problem.dtype), np.zeros(gains.shape, problem.dtype)
        offsets[0], caps = held.T, np.full((length, len(held)), self._mandate.limits.turnover)
        caps[0] = self._mandate.turnover_from(held, factors)
        plans, rows, weights = Plans(problem, held.T, caps), np.arange(len(held)), held.copy()
        for _ in range(MAX_CHECKS):
            for _ in range(ROUNDS - 1):
                plans.improve(gains, offsets)
            plans.leap(gains, offsets)
            weights[rows] = plans.first_weights(held[rows].T).T
            goes_on = plans.errors > TOLERANCE * (1 + np.abs(plans.weights).max(axis=(0, 1)))
            if not goes_on.any():
                break
            plans.keep(goes_on)
            rows, gains, offsets = (x.compress(goes_on, axis=-1) for x in (rows, gains, offsets))
        return weights

    def problem(self, length: int, state: int) -> PlanProblem:
        """Return that of a plan of so many steps, in one of the market's states."""
        scenario, covariance = self.scenario, self._models[state].covariance
        curvature = (1 + scenario.risk_sensitivity) * scenario.market.dt * covariance
        return PlanProblem(self._mandate, curvature, covariance, length, state=state)


_problem = lru_cache(16)(Planner.problem)
