"""A regime market of which only the returns are seen. Seeing the regime gives a bound."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...accounting.layout import Parts
from ...arrays import Array, row_dot
from ...markets.observation import PLAIN
from ...markets.regimes import Chain
from ...markets.scenario import Scenario
from ...policy import Policy, Remembering, apply_rules, checked_parts, steps_of
from ..affine_policy import constant_policy
from ..bound import HiddenBound
from .optimum import RegimeOptimum, linear_fit, tracker_of


class BeliefPolicy(Remembering):
    """Mixes the regimes' best weights by their probabilities, given the assets' returns so far."""

    def __init__(self, optimum: RegimeOptimum) -> None:
        self._optimum, self.num_factors = optimum, optimum.scenario.num_assets + 1

    def _act(self, observations: ArrayLike, state: Any, starts: Any) -> tuple[Array, Any]:
        chain, table = self._optimum.chain, self._optimum.solved.weights
        seen = checked_parts(observations, self.num_factors)
        beliefs = beliefs_of(chain, len(table), seen, state)
        return apply_rules(table.mT, steps_of(seen.time_left, len(table)), beliefs), beliefs


def beliefs_of(chain: Chain, horizon: int, seen: Parts, last: Array | None) -> Array:
    """Return each regime's probability, given the last ones if there are any."""
    steps, first = steps_of(seen.time_left, horizon), chain.shares(1)[0]
    if last is None:
        return np.broadcast_to(first, (*steps.shape, len(first)))
    return np.where(steps[..., None] == 0, first, _updated(chain, last, seen.factors[..., :-1]))


def _updated(chain: Chain, beliefs: Array, log_returns: Array) -> Array:
    centres, precisions = (
        chain.means[:, :-1] - chain.half_variances,
        np.linalg.inv(chain.covariances),
    )
    distances = np.empty((*log_returns.shape[:-1], len(centres)))
    for regime, centre in enumerate(centres):
        misses = log_returns - centre
        distances[..., regime] = row_dot(misses @ precisions[regime], misses)
    logs = np.log(np.maximum(beliefs @ chain.transitions, 1e-300))
    logs -= (distances + np.linalg.slogdet(chain.covariances)[1]) / 2
    odds = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=-1, keepdims=True))


class UnseenRegimes(HiddenBound):
    """Its tracker and its obvious policy are constant."""

    handles_frictions = RegimeOptimum.handles_frictions
    handles_observations = ("returns",)

    def __init__(self, scenario: Scenario) -> None:
        self._seen = RegimeOptimum(replace(scenario, observation=PLAIN))
        super().__init__(scenario, self._seen)

    @cached_property
    def policy(self) -> Policy:
        return BeliefPolicy(self._seen)

    def baselines(self) -> dict[str, Policy]:
        chain, shown = self._seen.chain, self.scenario.observed.num_factors
        naive = linear_fit(chain, chain.factors[:, :0], self.scenario.risk_sensitivity)
        covariance = chain.joint_covariance(chain.stationary)
        return {
            "optimal": self.policy,
            "tracker": constant_policy(tracker_of(covariance), shown),
            "naive": constant_policy(naive.intercepts, shown),
        }
