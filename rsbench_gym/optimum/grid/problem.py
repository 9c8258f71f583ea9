"""One step of a market with one asset and one factor.

Its noise comes down to three independent standard normal ε: the first moves the asset, the first
two move the factor, and all three move the benchmark.
"""

import math

import numpy as np

from ...accounting.frictions import in_order
from ...accounting.period import Period, drifted
from ...arrays import Array, narrow_root
from ...markets.linear import Dynamics, linear_market
from ...markets.scenario import Scenario
from .axis import Curve

# Only far corners of the grid have a log return like this in one step. It keeps them finite.
MAX_GAIN = 30.0


class Problem:
    """A market without a factor is given one that stays at 0. Methods broadcast their arguments.

    Attributes
    ----------
    least, most
        The weights that the limits allow.
    volatility, factor_noise, benchmark_noise
        How each moves with ε in a step: a number, two and three.
    """

    def __init__(self, scenario: Scenario) -> None:
        market, frictions = linear_market(scenario.market, "the grid"), scenario.frictions
        dynamics, dt, n = Dynamics(market), market.dt, market.num_factors
        self.theta = scenario.risk_sensitivity
        self.cost = float(np.sum(in_order(frictions, market.asset_names).transaction_cost))
        self.most = frictions.max_leverage or math.inf
        self.least = 0.0 if frictions.long_only else -self.most
        self.scenario, self.num_factors = scenario, n
        self.start = float(scenario.initial_factors.sum())
        rules = [dt * dynamics.asset_drift[0], dt * dynamics.benchmark_log_drift]
        rules.append(dynamics.transition[0] if n else np.zeros(1))
        self._asset, self._benchmark, self._factor = (np.pad(rule, (1 - n, 0)) for rule in rules)
        noises = [
            market.asset_diffusion[0],
            market.factor_diffusion.sum(axis=0),
            market.benchmark_diffusion,
        ]
        root = math.sqrt(dt) * narrow_root(np.pad(noises, ((0, 0), (0, 2))))
        self.volatility, self.factor_noise, self.benchmark_noise = (
            float(root[0, 0]),
            root[1, :2],
            root[2],
        )

    @property
    def persistence(self) -> float:
        """How many times its size a shock to the factor has a step later."""
        return abs(float(self._factor[0]))

    def allowed(self, h: Array) -> Array:
        """Return the nearest weights within the limits."""
        return h.clip(self.least, self.most)

    def next_factor(self, x: Array, h: Array) -> Array:
        """Return the mean of X' once outcomes are weighted by exp(-θ ΔR), which only shifts ε."""
        along, across = self.factor_noise
        covariance = along * self.exposure(h) - across * self.benchmark_noise[1]
        return np.asarray(self._factor[0] * x + self._factor[1] - self.theta * covariance)

    def best_weight(self, x: Array, outlook: Curve) -> Array:
        """Return the h that maximises `sure_return` + outlook(`next_factor`), limits aside.

        It is the myopic weight, less a hedge in proportion to the outlook's slope at the mean
        that the hedge itself leads to.
        """
        theta, resistance = self.theta, (1 + self.theta) * self.volatility**2
        tracking = theta * self.volatility * self.benchmark_noise[0]
        myopic = (self._asset[0] * x + self._asset[1] + tracking) / resistance
        pull, slopes = theta * self.volatility * self.factor_noise[0], outlook.slopes
        unhedged = np.maximum.accumulate(outlook.axis.points - pull**2 / resistance * slopes)
        slope = np.interp(self.next_factor(x, myopic), unhedged, slopes)
        return np.asarray(myopic - pull / resistance * slope)

    def exposure(self, h: Array) -> Array:
        """Return how ΔR moves with the first ε. With the others it moves against the benchmark."""
        return np.asarray(self.volatility * h - self.benchmark_noise[0])

    def sure_return(self, x: Array, h: Array) -> Array:
        """Return the certainty equivalent of ΔR alone, before costs."""
        (a, a0), (c, c0) = self._asset, self._benchmark
        mean = h * (a * x + a0) - (self.volatility * h) ** 2 / 2 - c * x - c0
        variance = self.exposure(h) ** 2 + (self.benchmark_noise[1:] ** 2).sum()
        return np.asarray(mean - self.theta * variance / 2)

    def next_holding(self, x: Array, h: Array, noise: Array) -> Array:
        """Return the weight that h drifts to, given the first ε."""
        gain, variance = self._gain(x, noise).clip(-MAX_GAIN, MAX_GAIN), self.volatility**2
        log_return, growth = gain - variance / 2, h * gain - h * h * variance / 2
        return np.asarray(drifted(h[..., None], log_return[..., None], growth)[..., 0])

    def period(self, x: Array, noise: Array) -> Period:
        """Return what the market does on a batch of paths, given all three ε. Shape (3, batch)."""
        gain, variance = self._gain(x, noise[0])[:, None], self.volatility**2
        benchmark = self._benchmark[0] * x + self._benchmark[1] + self.benchmark_noise @ noise
        return Period(gain, gain - variance / 2, benchmark, np.full((1, 1), variance))

    def _gain(self, x: Array, noise: Array) -> Array:
        return np.asarray(self._asset[0] * x + self._asset[1] + self.volatility * noise)
