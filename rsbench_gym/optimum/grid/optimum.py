"""The optimum of one asset with a proportional cost or limits, and its tilted paths."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, Integers
from ...markets.frictions import NO_FRICTIONS
from ...markets.observation import PLAIN
from ...markets.scenario import Scenario
from ...markets.solved import Optimum, TiltedStep, refuse_exploration
from ...policy import Policy, checked_observations, steps_of
from ..linear.optimum import LinearOptimum
from ..remembered import remembered
from .axis import Axis
from .problem import Problem
from .recursion import Tables, backward

# Each step takes some 20 ms and 150 kB.
MAX_HORIZON = 1000
# A factor that grows more than this over the horizon needs a grid too wide to resolve its start.
MAX_GROWTH = 2.0
# Points for the factor and for the weight, nodes for each noise, and the factor's reach in standard
# deviations. The error is estimated from the difference between the two.
FINE, COARSE = (121, 121, 20, 6.0), (61, 61, 10, 5.0)
# As a share of the value. Observations have single precision, and the two grids can agree by luck.
LEAST_ERROR = 2e-5


def fits_a_grid(scenario: Scenario) -> bool:
    """Return whether a linear market's state is only one holding, and one factor that stays put."""
    market, is_plain = scenario.market, scenario.observation == PLAIN
    is_small = (
        market.num_assets == 1 and market.num_factors <= 1 and scenario.horizon <= MAX_HORIZON
    )
    if not is_small or not is_plain or scenario.frictions.price_impact:
        return False
    return Problem(scenario).persistence ** scenario.horizon <= MAX_GROWTH


def solve_on(scenario: Scenario, factors: int, weights: int, nodes: int, reach: float) -> Tables:
    """Solve on a grid around the factor's likely values and the free optimum's weights there."""
    problem, horizon = Problem(scenario), scenario.horizon
    moments = scenario.market.factor_moments(scenario.initial_factors, horizon + 1)
    means, spreads = (each.sum(axis=1) for each in moments)
    spreads += 1e-3 * max(spreads.max(), np.abs(means).max()) or 1.0
    ends = np.array([means - reach * spreads, means + reach * spreads])
    factor = Axis(ends.min(), ends.max(), factors if scenario.market.num_factors else 5)
    free = _free(scenario).policy
    held = free.loadings.sum(axis=(1, 2)) * ends[:, :-1] + free.intercepts[:, 0]
    low, high = min(held.min(), 0.0), max(held.max(), 0.0)
    # Room for a holding to drift in. It grows with the reach, so that the error allows for it.
    margin = (reach - 4) / 8 * max(high - low, 1.0)
    weight = Axis(max(low - margin, problem.least), min(high + margin, problem.most), weights)
    return backward(problem, horizon, factor, weight, nodes)


def value_of(tables: Tables) -> float:
    """Return J*."""
    return float(tables.value(0, np.array([tables.problem.start]), np.zeros(1))[0][0])


@remembered
def _fine(scenario: Scenario) -> Tables:
    return solve_on(scenario, *FINE)


@remembered
def _coarse_value(scenario: Scenario) -> float:
    return value_of(solve_on(scenario, *COARSE))


def _free(scenario: Scenario) -> LinearOptimum:
    return LinearOptimum(replace(scenario, frictions=NO_FRICTIONS))


class BandPolicy:
    """Trades to the nearer edge of the band, and not at all inside it."""

    def __init__(self, optimum: "GridOptimum") -> None:
        self._optimum = optimum

    def __call__(self, observations: ArrayLike) -> Array:
        scenario = self._optimum.scenario
        n, held = scenario.market.num_factors, int(scenario.frictions.has_costs)
        observed = checked_observations(observations, n, held)
        rows = observed.reshape(-1, observed.shape[-1])
        steps, holdings = steps_of(rows[:, n], scenario.horizon), rows[:, n + 2 : n + 2 + held]
        return self._optimum.weights(steps, rows[:, :n], holdings).reshape(*observed.shape[:-1], 1)


class GridOptimum(Optimum):
    """Raises `InputError` if Ψ is past its bound without the frictions."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._free, self.policy = scenario, _free(scenario), BandPolicy(self)
        self.picture = "band" if scenario.frictions.has_costs else "factors"

    @cached_property
    def tables(self) -> Tables:
        """Found only when they are asked for, since an environment does without."""
        return _fine(self.scenario)

    @property
    def error(self) -> float:
        value = self.value()
        return 2 * abs(value - _coarse_value(self.scenario)) + LEAST_ERROR * max(abs(value), 0.05)

    def value(self, exploration: str | None = None) -> float:
        if exploration != "averaged":
            refuse_exploration(self.scenario, exploration, "a market with costs or limits")
            return value_of(self.tables)
        return value_of(self.tables) - self._free.exploration_cost(exploration)

    def weights(self, steps: Integers, factors: Array, holdings: Array) -> Array:
        x, held, best = factors.sum(axis=1), holdings.sum(axis=1), np.empty((len(steps), 1))
        for step in np.unique(steps):
            rows = steps == step
            best[rows, 0] = self.tables.best(step, x[rows], held[rows])
        return best

    def tilted_paths(self, size: int, rng: np.random.Generator, *, explores: bool) -> "_Tilted":
        return _Tilted(self, size, rng)

    def baselines(self) -> dict[str, Policy]:
        return self._free.baselines() | {"optimal": self.policy, "naive": self._free.policy}


class _Tilted:
    """Shifts ε by the slope of ΔR + V', and carries the likelihood ratio of what that leaves out.

    Off the grid G is not known well enough for a ratio with mean 1. There the gap is taken from
    the outcome itself, which is noisier but needs no G.
    """

    def __init__(self, optimum: GridOptimum, size: int, rng: np.random.Generator) -> None:
        self._tables, self._rng = optimum.tables, rng
        self._shown = optimum.scenario.market.num_factors
        self._x = np.full(size, self._tables.problem.start)
        self._value, self._best = self._tables.value(0, self._x, np.zeros(size))

    @property
    def factors(self) -> Array:
        return self._x[:, None][:, : self._shown]

    def advance(self, step: int, weights: Array) -> TiltedStep:
        tables, problem, x, h = self._tables, self._tables.problem, self._x, weights[:, 0]
        theta, mean, value, best = problem.theta, problem.next_factor(x), self._value, self._best
        exposure = np.tile(-problem.benchmark_noise[:, None], len(x))
        exposure[0] = problem.exposure(h)
        slopes = exposure.copy()
        slopes[:2] += np.outer(
            problem.factor_noise, np.interp(mean, tables.factor.points, tables.slopes[step])
        )
        draws = self._rng.standard_normal(slopes.shape)
        noise = draws - theta * slopes
        self._x = mean + problem.factor_noise @ noise[:2]
        self._value, self._best = tables.value(
            step + 1, self._x, problem.next_holding(x, h, noise[0])
        )

        outcome = problem.mean_return(x, h) + (exposure * noise).sum(axis=0) + self._value
        outcome -= (slopes * (draws - theta * slopes / 2)).sum(axis=0)
        is_inside = tables.factor.holds(x) & tables.weight.holds(h)
        worth = np.where(is_inside, tables.worth(step, x, h), outcome)
        period = problem.period(x, noise)
        return TiltedStep(value - worth, weights, period, best[:, None], -theta * (outcome - worth))
