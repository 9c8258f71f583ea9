"""A regime market's optimum, its baselines and its tilted paths."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, Integers, with_constant
from ...markets.regimes import Chain, RegimeMarket, chain_of
from ...markets.scenario import Scenario
from ...markets.solved import ExactValue, Optimum, refuse_exploration
from ...policy import Policy, checked_parts, steps_of
from ..affine_policy import AffinePolicy, constant_policy, fitting_rules, from_rules
from ..gaussian import rounding_error
from ..remembered import remembered
from .steps import RegimeSteps, Solved
from .tilted import Search, Survey, TiltedRegimes

# For each regime, the fewest episodes from which a `Survey` learns where a policy loses.
SURVEYED_EPISODES = 32


@dataclass(frozen=True, eq=False)
class RegimePolicy:
    """Looks up weights (K, R, m) by the step, and by the regime whose factors are nearest."""

    table: Array
    factors: Array

    def __call__(self, observations: ArrayLike) -> Array:
        seen = checked_parts(observations, self.factors.shape[1])
        return self.at(steps_of(seen.time_left, len(self.table)), seen.factors)

    def at(self, steps: Integers, factors: Array) -> Array:
        """Return the weights at these steps and factors."""
        distances = [((factors - row) ** 2).sum(axis=-1) for row in _as_shown(self.factors)]
        return np.array(self.table[steps, np.argmin(distances, axis=0)])


@remembered
def _backward(scenario: Scenario) -> Solved:
    chain, horizon = chain_of(cast(RegimeMarket, scenario.market)), scenario.horizon
    steps = RegimeSteps(chain, scenario.risk_sensitivity, scenario.frictions)
    count, unsolved = len(chain.factors), 0.0
    weights, values = (
        np.zeros((horizon + 1, count, scenario.num_assets)),
        np.zeros((horizon + 1, count)),
    )
    for k in reversed(range(horizon)):
        level = values[k + 1].mean()  # taken out, so that rounding does not grow with the value
        weights[k], worth, left = steps.best(values[k + 1] - level, weights[k + 1])
        values[k], unsolved = worth + level, unsolved + left
    return Solved(steps, weights[:-1], values, unsolved)


class RegimeOptimum(Optimum):
    """Regimes that show the same factors cannot be told apart, so the value is then a bound.

    The policy there is the mean of their weights, by how much time the market spends in each.
    """

    handles_frictions = ("long_only", "max_leverage")
    picture = "regimes"

    def __init__(
        self, scenario: Scenario, guide: Array | None = None, survey: Survey | None = None
    ) -> None:
        self._guide, self._survey = guide, survey
        self.scenario, self.chain = scenario, chain_of(cast(RegimeMarket, scenario.market))
        shown = _as_shown(self.chain.factors)
        alike = (shown[:, None] == shown).all(axis=-1)
        self.is_upper_bound = bool(alike.sum() > len(alike))
        shares = alike * (self.chain.stationary + 1e-12)
        self._pooling = shares / shares.sum(axis=1, keepdims=True)

    @cached_property
    def solved(self) -> Solved:
        """Found only when it is asked for, since an environment does without."""
        return _backward(self.scenario)

    @cached_property
    def policy(self) -> RegimePolicy:
        return RegimePolicy(self._pooling @ self.solved.weights, self.chain.factors)

    @property
    def error(self) -> float:
        rounding = rounding_error(self.value(), self.scenario.horizon, self.chain.covariances)
        return self.solved.unsolved + rounding

    def value(self, exploration: str | None = None) -> float:
        refuse_exploration(self.scenario, exploration, "a regime market")
        return float(self.solved.values[0, self.chain.first])

    def weights(self, steps: Integers, factors: Array, holdings: Array) -> Array:
        return self.policy.at(steps, factors)

    def tilted_paths(self, size: int, rng: np.random.Generator, *, explores: bool) -> TiltedRegimes:
        return TiltedRegimes(self.solved, self._search, size, rng, self._guide, self._survey)

    def guided(self, rehearse: Callable[[Optimum, int], object]) -> "RegimeOptimum":
        survey = Survey(self.solved)
        scout = RegimeOptimum(self.scenario, survey=survey)
        rehearse(scout, SURVEYED_EPISODES * len(self.chain.factors))
        return RegimeOptimum(self.scenario, guide=survey.guide())

    def steady_value(self, weights: Array) -> float:
        return self._table_value(np.broadcast_to(weights, self.solved.weights.shape))

    def exact_value(self, policy: Policy, exploration: str | None) -> ExactValue | None:
        refuse_exploration(self.scenario, exploration, "a regime market")
        scenario, chain = self.scenario, self.chain
        sizes = scenario.horizon, scenario.num_assets, chain.factors.shape[1]
        if (
            type(policy) is RegimePolicy
            and policy.table.shape[::2] == (scenario.horizon, scenario.num_assets)
            and policy.factors.shape[1] == chain.factors.shape[1]
        ):
            table = policy.at(np.arange(scenario.horizon)[:, None], _as_shown(chain.factors))
        elif (rules := fitting_rules(policy, *sizes)) is not None:
            table = with_constant(_as_shown(chain.factors)) @ rules.mT
        else:
            return None
        clipped = table.clip(-scenario.max_weight, scenario.max_weight)
        return ExactValue(self._table_value(scenario.frictions.project(clipped)))

    def baselines(self) -> dict[str, Policy]:
        trackers = tracker_of(self.chain.joint_covariance(self._pooling @ self.chain.transitions))
        tracker: Policy = constant_policy(trackers[0], self.chain.factors.shape[1])
        if not np.allclose(trackers, trackers[0], rtol=0, atol=1e-12):
            table = np.broadcast_to(trackers, (self.scenario.horizon, *trackers.shape))
            tracker = RegimePolicy(table, self.chain.factors)
        naive = linear_fit(self.chain, self.chain.factors, self.scenario.risk_sensitivity)
        return super().baselines() | {"tracker": tracker, "naive": naive}

    @cached_property
    def _search(self) -> Search:
        return Search(self.chain, self.scenario.horizon)

    def _table_value(self, table: Array) -> float:
        """Return J of trading these weights at each step and regime. Shape (K, R, m)."""
        values = np.zeros(len(self.chain.factors))
        for weights in table[::-1]:
            values = self.solved.steps.choice(self.chain.transitions, weights, values).worth
        return float(values[self.chain.first])


def tracker_of(covariance: Array) -> Array:
    """Return V⁻¹ΣΞ, from the joint covariance of the assets and, last, the benchmark."""
    return np.linalg.solve(covariance[..., :-1, :-1], covariance[..., :-1, -1:])[..., 0].astype(
        float
    )


def linear_fit(chain: Chain, factors: Array, risk_sensitivity: float) -> AffinePolicy:
    """Return the fractional Kelly mix of the paper's model, fitted to endless data.

    The next step's drifts are regressed on the factors, and one covariance holds all that is left.
    """
    shares, states = chain.stationary, with_constant(factors)
    roots = np.sqrt(shares)[:, None]
    fit = np.linalg.lstsq(roots * states, roots * (chain.transitions @ chain.drifts))[0]
    misses, pairs = chain.drifts - (states @ fit)[:, None], shares[:, None] * chain.transitions
    covariance = chain.joint_covariance(shares)
    covariance += np.einsum("ij,ija,ijb->ab", pairs, misses, misses, optimize=True)
    rule = np.linalg.solve(covariance[:-1, :-1], fit.T[:-1])
    rule[:, -1] += risk_sensitivity * tracker_of(covariance)
    return from_rules(rule / (1 + risk_sensitivity))


def _as_shown(factors: Array) -> Array:
    return factors.astype(np.float32).astype(np.float64)
