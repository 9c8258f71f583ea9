"""What a planner expects of each kind of market, from no more than the observations show."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...accounting.frictions import NO_FRICTIONS, Frictions, in_order, refuse_percentages
from ...accounting.layout import Parts
from ...accounting.risk import RiskModel, factors_by_state, models_by_state, state_of
from ...arrays import Array
from ...markets.linear import Dynamics, Market
from ...markets.observation import PLAIN
from ...markets.regimes import Chain, RegimeMarket, chain_of
from ...markets.sampled_risk import sampled_forecast
from ...markets.scenario import Scenario, risk_of
from ...markets.scrambled import Scrambled
from ...policy import Policy, Remembering, checked_parts
from ..quadratic.policies import filtered
from ..quadratic.system import System
from ..regimes.unseen import beliefs_of
from ..unscrambled import Unscrambling
from .planner import Planner, forecasts_of


class OnEstimates(Remembering):
    """A planner on what is estimated from the returns so far, which is its memory."""

    def __init__(self, planner: Planner, estimate: Callable[[Parts, Any], Array]) -> None:
        self._planner, self._estimate = planner, estimate
        self.num_factors = len(planner.risk.tracker) + 1

    def _act(self, observations: ArrayLike, state: Any, starts: Any) -> tuple[Array, Any]:
        seen = checked_parts(observations, self.num_factors)
        estimates = self._estimate(seen, state)
        return self._planner(seen._replace(factors=estimates).joined()), estimates


def planner_for(
    scenario: Scenario, lookahead: int, frictions: Frictions, traded_risk: RiskModel
) -> Policy:
    """Return `mpc` under these frictions, in place of a scenario's own. Refuses limits that clash.

    Scrambling is undone, and what is hidden is filtered from the returns. A market of the user's
    own gets a least-squares fit to its paths.
    """
    refuse_percentages(frictions, scenario.max_weight)
    scenario = replace(scenario, frictions=NO_FRICTIONS)
    if isinstance(observed := scenario.observed, Scrambled):
        plain = replace(scenario, observation=PLAIN)
        return Unscrambling(planner_for(plain, lookahead, frictions, traded_risk), observed)
    market, risk, steps = scenario.market, risk_of(scenario), min(lookahead, scenario.horizon)
    is_hidden, estimate = scenario.observation.kind == "returns", None
    if isinstance(market, Market):
        dynamics = Dynamics(market)
        forecasts = forecasts_of(market.dt * dynamics.asset_drift, dynamics.transition, steps)
        if is_hidden:
            estimate = partial(filtered, System(scenario))
    elif isinstance(market, RegimeMarket):
        forecasts, risk = (_by_belief if is_hidden else _by_state)(market, steps)
        if is_hidden:
            estimate = partial(beliefs_of, chain_of(market), scenario.horizon)
    else:
        fit = sampled_forecast(observed, scenario.initial_factors, scenario.horizon)
        forecasts = forecasts_of(*fit, steps).repeat(len(models_by_state(risk)), axis=0)
    planner = Planner(
        forecasts=forecasts,
        risk=risk,
        traded_risk=traded_risk,
        frictions=in_order(frictions, market.asset_names),
        risk_sensitivity=scenario.risk_sensitivity,
        dt=market.dt,
        horizon=scenario.horizon,
        max_weight=scenario.max_weight,
    )
    return planner if estimate is None else OnEstimates(planner, estimate)


def _by_belief(market: RegimeMarket, steps: int) -> tuple[Array, RiskModel]:
    """Return forecasts whose factors are the regimes' probabilities, and the long run's risk."""
    chain = chain_of(market)
    forecasts = np.pad(_expected(chain, steps), [(0, 0), (0, 0), (0, 1)])[None]
    return forecasts, _risk_after(market, chain.stationary)


def _by_state(market: RegimeMarket, steps: int) -> tuple[Array, RiskModel]:
    """Return constant forecasts and a risk for each state of the market's own model of risk.

    Regimes that show the same factors count by how common they are.
    """
    chain, risk = chain_of(market), market.risk_model()
    shown = factors_by_state(risk)
    members = state_of(shown, chain.factors) == np.arange(len(shown))[:, None]
    shares = members * (chain.stationary + 1e-12)
    shares /= shares.sum(axis=1, keepdims=True)
    means = np.moveaxis(_expected(chain, steps) @ shares.T, -1, 0)
    forecasts = np.pad(means[..., None], [*[(0, 0)] * 3, (shown.shape[1], 0)])
    states = zip(shown, (_risk_after(market, each) for each in shares), strict=True)
    return forecasts, replace(risk, states=tuple(states))


def _expected(chain: Chain, steps: int) -> Array:
    """Return the expected returns in each step after each regime. Shape (L, m, R)."""
    drift = (chain.transitions @ chain.drifts[:, :-1]).T
    return forecasts_of(drift, chain.transitions.T, steps).squeeze(0)


def _risk_after(market: RegimeMarket, shares: Array) -> RiskModel:
    """Return that of the next step's returns. The next regime is not known, so a crash counts."""
    chain = chain_of(market)
    chances = shares @ chain.transitions
    surprises = chain.means - chances @ chain.means
    jumps = (surprises.T * chances) @ surprises
    return RiskModel.of((chain.joint_covariance(chances) + jumps) / market.dt)
