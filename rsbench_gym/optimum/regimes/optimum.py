"""A regime market's optimum, its baselines and its tilted paths."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, Integers, with_constant
from ...markets.regimes import Chain, RegimeMarket, thresholds
from ...markets.scenario import Scenario
from ...markets.solved import ExactValue, Optimum, TiltedStep, refuse_exploration
from ...policy import Policy, checked_observations, steps_of
from ..affine_policy import AffinePolicy, constant_policy, fitting_rules, from_rules
from ..gaussian import rounding_error
from ..remembered import remembered
from .steps import RegimeSteps


@dataclass(frozen=True, eq=False)
class RegimePolicy:
    """Looks up weights (K, R, m) by the step, and by the regime whose factors are nearest."""

    table: Array
    factors: Array

    def __call__(self, observations: ArrayLike) -> Array:
        n = self.factors.shape[1]
        observed = checked_observations(observations, n)
        return self.at(steps_of(observed[..., n], len(self.table)), observed[..., :n])

    def at(self, steps: Integers, factors: Array) -> Array:
        """Return the weights at these steps and factors."""
        distances = [((factors - row) ** 2).sum(axis=-1) for row in _as_shown(self.factors)]
        return np.array(self.table[steps, np.argmin(distances, axis=0)])


class _Solved(NamedTuple):
    steps: RegimeSteps
    weights: Array  # (K, R, m)
    values: Array  # (K + 1, R)
    unsolved: float


@remembered
def _backward(scenario: Scenario) -> _Solved:
    chain, horizon = cast(RegimeMarket, scenario.market)._chain, scenario.horizon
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
    return _Solved(steps, weights[:-1], values, unsolved)


class RegimeOptimum(Optimum):
    """Regimes that show the same factors cannot be told apart, so the value is then a bound.

    The policy there is the mean of their weights, by how much time the market spends in each.
    """

    picture = "regimes"

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.chain = scenario, cast(RegimeMarket, scenario.market)._chain
        shown = _as_shown(self.chain.factors)
        alike = (shown[:, None] == shown).all(axis=-1)
        self.is_upper_bound = bool(alike.sum() > len(alike))
        shares = alike * (self.chain.stationary + 1e-12)
        self._pooling = shares / shares.sum(axis=1, keepdims=True)

    @cached_property
    def solved(self) -> _Solved:
        """Found only when it is asked for, since an environment does without."""
        return _backward(self.scenario)

    @cached_property
    def policy(self) -> RegimePolicy:  # type: ignore[override]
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

    def tilted_paths(self, size: int, rng: np.random.Generator, *, explores: bool) -> "_Tilted":
        return _Tilted(self, size, rng)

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
            table = with_constant(chain.factors) @ rules.mT
        else:
            return None
        values = np.zeros(len(chain.factors))
        for weights in scenario.frictions.project(table)[::-1]:
            values = self.solved.steps.choice(chain.transitions, weights, values).worth
        outside = (np.abs(table) > scenario.max_weight).mean(axis=-1)
        share = (outside * chain.shares(scenario.horizon)).sum() / scenario.horizon
        return ExactValue(float(values[chain.first]), float(share))

    def baselines(self) -> dict[str, Policy]:
        trackers = tracker_of(self.chain.joint_covariance(self._pooling @ self.chain.transitions))
        tracker: Policy = constant_policy(trackers[0], self.chain.factors.shape[1])
        if not np.allclose(trackers, trackers[0], rtol=0, atol=1e-12):
            table = np.broadcast_to(trackers, (self.scenario.horizon, *trackers.shape))
            tracker = RegimePolicy(table, self.chain.factors)
        naive = linear_fit(self.chain, self.chain.factors, self.scenario.risk_sensitivity)
        return super().baselines() | {"tracker": tracker, "naive": naive}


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


class _Tilted:
    """The next regime is drawn by its term in Q, and then w ~ N(-θ dt (Σ'h - Ξ), dt I)."""

    def __init__(self, optimum: RegimeOptimum, size: int, rng: np.random.Generator) -> None:
        self._optimum, self._rng, self._regimes = optimum, rng, np.full(size, optimum.chain.first)

    @property
    def factors(self) -> Array:
        return self._optimum.chain.factors.take(self._regimes, 0)

    def advance(self, step: int, weights: Array) -> TiltedStep:
        (steps, best, values, _), chain, now = (
            self._optimum.solved,
            self._optimum.chain,
            self._regimes,
        )
        worth, tilted = steps.choice(chain.transitions.take(now, 0), weights, values[step + 1])
        self._regimes = (thresholds(tilted) <= self._rng.random((len(now), 1))).sum(axis=1)
        held = np.column_stack([weights, np.full(len(now), -1.0)])
        exposure = np.einsum("bi,bij->bj", held, chain.diffusions.take(self._regimes, 0))
        noise = self._rng.standard_normal(exposure.shape)
        noise -= self._optimum.scenario.risk_sensitivity * exposure
        period = chain.period(self._regimes, noise)
        return TiltedStep(values[step, now] - worth, weights, period, best[step, now])
