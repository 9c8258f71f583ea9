"""A linear market under a mandate: one step of it, and the scales of what is to be learnt."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...accounting.frictions import NO_FRICTIONS, in_order
from ...accounting.period import Period
from ...accounting.step import Position, hold
from ...arrays import Array, Integers, covariance_root, row_dot, with_constant
from ...markets.linear import linear_market
from ...markets.scenario import Scenario, risk_of, terms_for
from ...policy import apply_rules
from ..linear.optimum import LinearOptimum
from .mandate import Mandate

# The scales come from so many states.
SAMPLE = 1024


class Step(NamedTuple):
    """What a step does to a batch of investors. Without costs, `holdings` are the weights."""

    period: Period
    position: Position
    factors: Array
    holdings: Array


class Problem:
    """A scenario whose market is linear, and whose factors are in view.

    Attributes
    ----------
    free
        The optimum without frictions, whose value no policy can pass.
    curvature
        (1 + θ) V dt.
    has_holdings
        Whether the holdings matter.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.theta = scenario, scenario.risk_sensitivity
        self.market = market = linear_market(scenario.market, "a certificate")
        self.free = LinearOptimum(replace(scenario, frictions=NO_FRICTIONS, exploration_cov=0.0))
        self.dynamics, risk = self.free.dynamics, risk_of(scenario)
        frictions = in_order(scenario.frictions, market.asset_names)
        self.mandate = Mandate.of(frictions, market.dt, scenario.max_weight, risk)
        self.terms = terms_for(scenario, scenario.frictions, risk)
        self.has_holdings = scenario.frictions.has_costs
        self.curvature = (1 + self.theta) * market.dt * market.covariance

    def start(self, size: int) -> tuple[Array, Array]:
        """Return the first factors and holdings of so many episodes."""
        held = np.zeros((size, self.market.num_assets))
        if self.has_holdings:
            held += self.terms.first_holdings
        return np.tile(self.scenario.initial_factors, (size, 1)), held

    def step(self, factors: Array, weights: Array, noise: Array) -> Step:
        """Return what follows from holding weights while the market's noise is w. Shape (B, d)."""
        paths = self.market.paths(self.scenario.initial_factors, 1, len(factors))
        paths.factors = factors
        position = hold(self.terms, weights, period := paths.advance_by(noise))
        held = position.holdings if self.has_holdings else weights
        return Step(period, position, paths.factors, held)

    def through_drift(self, step: Step, worth: Array) -> Array:
        """Return the gradient in h of worth'g', where g' is the holdings after the step."""
        if not self.terms.has_drift:
            return worth
        period, weights = step.period, step.position.weights
        grown = np.exp(period.asset_log_returns - step.position.growth[:, None])
        of_growth = period.asset_returns - weights @ period.covariance
        return np.asarray(worth * grown - row_dot(worth, step.holdings)[:, None] * of_growth)

    def free_slopes(self, steps: Integers, factors: Array) -> Array:
        """Return how the frictionless value after each step moves with the factors, on average."""
        return apply_rules(self._slope_rules, steps, with_constant(factors))

    @cached_property
    def _slope_rules(self) -> Array:
        return np.asarray(self.free.values[1:, :-1] @ self.dynamics.transition)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The means (K, n + 1) and covariances of z = (X, 1) at each step."""
        scenario = self.scenario
        found = self.dynamics.moments(scenario.initial_factors, scenario.horizon)
        means, covariances = map(np.array, zip(*found, strict=True))
        return means, covariances

    def typical_states(self, size: int, rng: np.random.Generator) -> tuple[Integers, Array, Array]:
        """Return steps all through an episode, factors, and the allowed frictionless weights."""
        (means, covariances), n = self.moments, self.market.num_factors
        steps = np.arange(size) * self.scenario.horizon // size
        roots = covariance_root(covariances[:, :n, :n])
        factors = means[steps, :n] + apply_rules(roots, steps, rng.standard_normal((size, n)))
        asked = self.free.weights(steps, factors, factors[:, :0])
        return steps, factors, self.mandate.steady.project(asked, factors)

    def slope_sizes(self) -> Array:
        """Return the root mean square of `free_slopes` at each step. Shape (K, n)."""
        (means, covariances), rules = self.moments, self._slope_rules
        variances = np.einsum("kij,kjl,kil->ki", rules, covariances, rules).clip(min=0.0)
        return np.asarray(np.sqrt(variances + np.einsum("kij,kj->ki", rules, means) ** 2))
