"""Estimate the model from what was seen, then solve it: the yardstick for sample efficiency."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from rsbench_gym import AffinePolicy, History, InputError, Market, Scenario, solve
from rsbench_gym.arrays import Array, covariance_root, symmetric, with_constant
from rsbench_gym.for_agents.learning import (
    JOINT,
    Periods,
    Replayer,
    RiskModel,
    any_on,
    constant_policy,
    estimated_risk,
    from_rules,
    log_returns,
    simulated,
)

from .affine.base import AffineLearner
from .assignment import Assignment
from .risk_control import sizing_keywords
from .rollout import Envs, episodes_per_round, watch
from .settings import OFF

# The shares of its bet that it tries under a mandate, and the periods of its own model for each.
SIZES, TRIAL_PERIODS = (0.0, 0.015, 0.03, 0.06, 0.12, 0.25, 0.5, 1.0), 4_000


class PlugIn(AffineLearner):
    """Regresses log returns and the factors' changes on the factors, with no shrinkage.

    It solves its estimate without frictions. Under joint limits, where that bet would jump from
    one corner to another, it takes the share of it that does best on the estimate. Until that is a
    valid model, it holds equal weights.
    """

    solves_frictions = False

    def __init__(self, assignment: Assignment) -> None:
        super().__init__()
        self._assignment = assignment
        envs: Envs = assignment.make_envs(episodes_per_round(assignment, 1), "log")
        self._envs = envs
        [self._assets] = self._envs.single_action_space.shape
        self._factors = self._envs.num_factors
        # Sums of products of the factors, 1, the log returns and the factors' changes. The
        # factors are measured from the first ones seen, so that a large level costs no accuracy.
        size = 2 * self._factors + self._assets + 2
        self._sums, self._origin = np.zeros((size, size)), np.zeros(self._factors)
        self._arrays |= {"sums": self._sums, "origin": self._origin}
        self._is_sized = not self.solves_frictions and any_on(assignment.frictions, JOINT)
        self._size = np.zeros(())
        if self._is_sized:
            self._arrays["size"] = self._size

    @property
    def policy(self) -> AffinePolicy:
        try:
            scenario = self._scenario(self._assignment.dt if self._is_sized else 1.0)
        except InputError:
            return self._equal_weights
        policy = cast(AffinePolicy, solve(scenario).policy)
        return _share_of(policy, scenario, float(self._size)) if self._is_sized else policy

    def learn_round(self, seed: int, progress: float) -> dict[str, float]:
        seen = watch(self._envs, self._assignment.horizon, seed)
        if self._count_round() == 0:
            self._origin[:] = seen.factors[0, 0]
        before, changes = (
            with_constant(seen.factors[:-1] - self._origin),
            np.diff(seen.factors, axis=0),
        )
        rows = np.concatenate(np.dstack([before, seen.log_returns, changes]))
        self._sums += rows.T @ rows
        if self._is_sized and int(self._rounds).bit_count() == 1:  # whenever its data doubles
            with suppress(InputError):  # the estimate is no model yet, or cannot meet the limits
                estimate = self._scenario(self._assignment.dt)
                self._size[...] = _best_size(estimate, self._assignment)
        return {}

    @property
    def _equal_weights(self) -> AffinePolicy:
        return constant_policy(np.full(self._assets, 1 / self._assets), self._factors)

    def _scenario(self, dt: float) -> Scenario:
        """Return the estimate without frictions. Raises `InputError` if it is no valid model."""
        assignment = self._assignment
        return Scenario(
            market=self._estimate(dt),
            initial_factors=self._origin,
            risk_sensitivity=assignment.risk_sensitivity,
            horizon=assignment.horizon,
            max_weight=float(self._envs.single_action_space.high[0]),
            initial_weights=assignment.initial_weights,
        )

    def _estimate(self, dt: float) -> Market:
        m, p = self._assets, self._factors + 1
        samples = self._sums[p - 1, p - 1]
        if samples < len(self._sums):
            raise InputError("too few steps to estimate a covariance")
        moments, cross = self._sums[:p, :p], self._sums[:p, p:]
        scale = np.sqrt(np.diag(moments)).clip(min=1e-150)[:, None]
        fit = np.linalg.lstsq(moments / scale / scale.T, cross / scale, 1e-10)[0] / scale
        covariance = symmetric(self._sums[p:, p:] - cross.T @ fit) / (samples - p)
        fit, covariance = fit / dt, covariance / dt
        loadings, diffusion = fit[:-1].T, covariance_root(covariance)
        drift = fit[-1] - loadings @ self._origin
        price_drift = drift + np.diag(covariance) / 2
        return Market(
            asset_drift=price_drift[:m],
            asset_loadings=loadings[:m],
            asset_diffusion=diffusion[:m],
            benchmark_drift=price_drift[m],
            benchmark_loadings=loadings[m],
            benchmark_diffusion=diffusion[m],
            factor_drift=drift[m + 1 :],
            factor_feedback=loadings[m + 1 :],
            factor_diffusion=diffusion[m + 1 :],
            dt=dt,
        )


def _share_of(policy: AffinePolicy, estimate: Scenario, size: float) -> AffinePolicy:
    """Return the tracker plus a share of a policy's bet."""
    tracker = cast(Market, estimate.market).risk_model().tracker
    intercepts = tracker + size * (policy.intercepts - tracker)
    return AffinePolicy(loadings=size * policy.loadings, intercepts=intercepts)


def _best_size(estimate: Scenario, assignment: Assignment) -> float:
    """Return the share of an estimate's best bet that does best on it under the frictions."""
    market, theta = cast(Market, estimate.market), estimate.risk_sensitivity
    traded = replace(estimate, frictions=assignment.frictions)
    record = simulated(traded, math.ceil(TRIAL_PERIODS / estimate.horizon), assignment.seed)
    replayer, periods = Replayer(record, np.asarray), Periods.of(record, np.asarray)
    policy, tracker = cast(AffinePolicy, solve(estimate).policy), market.risk_model().tracker
    bets = (policy.loadings @ record.factors[..., None])[..., 0] + policy.intercepts - tracker
    expected = (market.asset_drift + record.factors @ market.asset_loadings.T) * market.dt

    def worth(size: float) -> float:
        weights = replayer.held_in_turn(lambda step, _: tracker + size * bets[:, step], periods)
        # A bet's luck would drown the differences. It is taken out, and its variance is charged.
        luck = np.vecdot(weights - tracker, record.asset_returns - expected)
        return float(np.mean(replayer.returns_of(weights, periods) - luck - theta * luck**2 / 2))

    return max(SIZES, key=worth)


def regressed(history: History) -> tuple[Array, RiskModel]:
    """Return the rule on (X, 1) of a period's α, and the model of risk, from all of a history.

    α is what the assets are expected to earn beyond their covariance with the benchmark.
    """
    rows = range(1, len(history.dates))
    risk, states = estimated_risk(history, rows), with_constant(history.scaled_factors[:-1])
    covariance = risk.covariance * history.dt
    edges = log_returns(history)[rows, :-1] + covariance.diagonal() / 2 - covariance @ risk.tracker
    return np.linalg.lstsq(states, edges, rcond=1e-8)[0].T.astype(float), risk


def fit_history(history: History, risk_sensitivity: float) -> AffinePolicy:
    """Return the myopic investor of that regression, who bets V⁻¹α/(θ + 1) around the tracker."""
    edges, risk = regressed(history)
    rules = np.linalg.solve(risk.covariance * history.dt, edges) / (risk_sensitivity + 1)
    rules[:, -1] += risk.tracker
    return from_rules(rules)


def train_as_plug_in(
    assignment: Assignment, learner: type[PlugIn], fit: Callable[[History], Any]
) -> Any:
    """Learn in rounds, or read a history once, since playing it again shows nothing new."""
    if assignment.settings["sizing"] == OFF or (history := assignment.read_history()) is None:
        return assignment.in_rounds(learner)
    return assignment.size_bet(fit(history), fit=fit, **sizing_keywords(assignment))


def train(assignment: Assignment) -> Any:
    """Be the agent `plug-in`."""
    fit = partial(fit_history, risk_sensitivity=assignment.risk_sensitivity)
    return train_as_plug_in(assignment, PlugIn, fit)
