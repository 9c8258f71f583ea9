"""Slow and plain solvers of one asset and one factor, which share nothing with the grid's."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp


class Plain:
    """A step of a scenario with θ > 0, whose asset has the first of three noises to itself."""

    def __init__(self, scenario):
        market, frictions, dt = scenario.market, scenario.frictions, scenario.market.dt
        self.market, self.theta = market, scenario.risk_sensitivity
        self.volatility = dt**0.5 * market.asset_diffusion[0, 0]
        self.factor_noise = dt**0.5 * market.factor_diffusion[0]
        self.benchmark_noise = dt**0.5 * market.benchmark_diffusion
        self.most = frictions.max_leverage or np.inf
        self.least = 0 if frictions.long_only else -self.most

    def drift(self, x):
        return self.market.dt * (self.market.asset_drift[0] + self.market.asset_loadings[0, 0] * x)

    def exposure(self, h):
        return np.multiply.outer(h, [self.volatility, 0, 0]) - self.benchmark_noise

    def sure(self, x, h):
        market, noise = self.market, self.benchmark_noise
        benchmark = market.dt * (market.benchmark_drift + market.benchmark_loadings[0] * x)
        mean = h * self.drift(x) - (h * self.volatility) ** 2 / 2 + noise @ noise / 2 - benchmark
        return mean - self.theta * (self.exposure(h) ** 2).sum(axis=-1) / 2

    def next_mean(self, x):
        market = self.market
        return x + market.dt * (market.factor_drift[0] + market.factor_feedback[0, 0] * x)


def highest(function, low, high):
    """Return the maximum of a function with one peak, by ternary search. It takes arrays too."""
    for _ in range(50):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        rises = function(left) < function(right)
        low, high = np.where(rises, left, low), np.where(rises, high, right)
    return function(low)


def with_limits(scenario, low, high, points):
    """Return J* without a cost, by summing over a lattice of factors from `low` to `high`."""
    plain, x = Plain(scenario), np.linspace(low, high, points)
    theta, spread = plain.theta, np.linalg.norm(plain.factor_noise)
    logs = -(((x - x[:, None]) / spread) ** 2) / 2
    logs -= logsumexp(logs, axis=1, keepdims=True)
    values = np.zeros(points)
    for step in reversed(range(scenario.horizon)):
        outlook = CubicSpline(x, -logsumexp(logs - theta * values, axis=1) / theta)
        states = x if step else scenario.initial_factors

        def worth(h, states=states, outlook=outlook):
            mean = plain.next_mean(states) - theta * plain.exposure(h) @ plain.factor_noise
            return plain.sure(states, h) + outlook(mean.clip(low, high))

        values = highest(worth, max(plain.least, -100), min(plain.most, 100))
    return values[0]


def of_two_steps(scenario, points=201):
    """Return J* with a cost. The last step has a formula, and the first a sum over two noises."""
    plain, cost = Plain(scenario), scenario.frictions.transaction_cost
    theta, volatility, [start] = plain.theta, plain.volatility, scenario.initial_factors
    resistance = (1 + theta) * volatility**2
    draws = np.stack(np.meshgrid(*[np.linspace(-7, 7, points)] * 2, [0]), axis=-1).reshape(-1, 3)
    logs = -(draws**2).sum(axis=1) / 2

    def worth(h):
        noise = draws - theta * plain.exposure(h)
        x = plain.next_mean(start) + noise @ plain.factor_noise
        gain = plain.drift(start) + volatility * noise[:, 0]
        held = h * np.exp((1 - h) * gain - (1 - h * h) * volatility**2 / 2)
        pull = plain.drift(x) + theta * volatility * plain.benchmark_noise[0]
        best = held.clip((pull - cost) / resistance, (pull + cost) / resistance)
        best = best.clip(plain.least, plain.most)
        last = plain.sure(x, best) - cost * np.abs(best - held)
        future = (logsumexp(logs) - logsumexp(logs - theta * last)) / theta
        return plain.sure(start, h) + future - cost * np.abs(h)

    trials = np.unique(np.sinh(np.linspace(-4, 4, 41)).clip(plain.least, plain.most))
    top = np.argmax([worth(h) for h in trials])
    return highest(worth, trials[max(top - 1, 0)], trials[min(top + 1, len(trials) - 1)])
