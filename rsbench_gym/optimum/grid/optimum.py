"""The optimum of one asset with a proportional cost or limits."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ... import limits
from ...accounting.frictions import NO_FRICTIONS
from ...arrays import Array, Integers
from ...markets.scenario import Scenario
from ...markets.solved import Optimum, refuse_exploration
from ...policy import Policy, checked_parts, steps_of
from ..linear.optimum import LinearOptimum
from ..remembered import remembered
from .layout import settled_layouts
from .paths import GridPaths
from .problem import Problem
from .recursion import Tables, backward

# Each step takes some 20 ms and 60 kB.
MAX_HORIZON = 1000
# A factor that grows more than this over the horizon needs a grid too wide to resolve its start.
MAX_GROWTH = 2.0
# The fineness of each grid that is tried.
COARSE, FINER = 0.6, (1.0, 1.6, 2.5)
# No finer one follows a grid whose horizon × fineness³ is past this, which takes a second or two.
MAX_WORK = 150
# As shares of the value, or of a small one a year.
WANTED_ERROR, LEAST_ERROR, SMALL_VALUE = 2e-3, 1e-4, 0.02
# About how many numbers it takes to interpolate one weight.
STENCIL_NUMBERS = 20


def solve_on(scenario: Scenario, fineness: float) -> Tables:
    """Solve with the usual numbers of points, times `fineness`."""
    problem = Problem(scenario)
    return backward(problem, settled_layouts(problem, _free(scenario).policy)[0], fineness)


@remembered
def _solved(scenario: Scenario) -> tuple[Tables, float]:
    """Return the tables and their error, from finer and finer grids until that is small."""
    problem, free, small = Problem(scenario), _free(scenario), SMALL_VALUE * scenario.years
    layouts, rough = settled_layouts(problem, free.policy)
    coarser, coarse = rough, backward(problem, layouts, COARSE).value
    for fineness in FINER:
        tables = backward(problem, layouts, fineness)
        size, taken = max(abs(tables.value), small), free.value() - tables.value
        # Kinks leave errors that shrink unevenly. Frictions that take nothing make no kinks.
        least = max(min(LEAST_ERROR * size, taken / 100), LEAST_ERROR * small)
        # Two grids can agree by luck, so the two before them have a say.
        error = max(2 * abs(tables.value - coarse), abs(coarse - coarser) / 2) + least
        if error < WANTED_ERROR * size or scenario.horizon * fineness**3 > MAX_WORK:
            break
        coarser, coarse = coarse, tables.value
    return tables, error


def _free(scenario: Scenario) -> LinearOptimum:
    return LinearOptimum(replace(scenario, frictions=NO_FRICTIONS))


class BandPolicy:
    """Trades to the nearer edge of the band, and not at all inside it."""

    def __init__(self, optimum: "GridOptimum") -> None:
        self._optimum = optimum

    def __call__(self, observations: ArrayLike) -> Array:
        scenario = self._optimum.scenario
        held = int(scenario.frictions.has_costs)
        seen = checked_parts(observations, scenario.market.num_factors, held)
        steps = steps_of(seen.time_left, scenario.horizon)
        return self._optimum.weights(steps, seen.factors, seen.holdings[..., :held])


class GridOptimum(Optimum):
    """Raises `InputError` if Ψ is past its bound without the frictions."""

    handles_frictions = ("transaction_cost", "long_only", "max_leverage")

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._free, self.policy = scenario, _free(scenario), BandPolicy(self)
        self.picture = "band" if scenario.frictions.has_costs else "factors"

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        """Return whether the state is only one holding, and one factor that stays put."""
        market, horizon = scenario.market, scenario.horizon
        is_small = market.num_assets == 1 and market.num_factors <= 1 and horizon <= MAX_HORIZON
        if not (is_small and scenario.frictions):
            return False
        return Problem(scenario).persistence ** horizon <= MAX_GROWTH

    @cached_property
    def tables(self) -> Tables:
        """Found only when they are asked for, since an environment does without."""
        return _solved(self.scenario)[0]

    @property
    def error(self) -> float:
        return _solved(self.scenario)[1]

    def value(self, exploration: str | None = None) -> float:
        if exploration == "averaged":
            return self.value() - self._free.exploration_cost(exploration)
        refuse_exploration(self.scenario, exploration, "a market with costs or limits")
        value, free = self.tables.value, self._free.value()
        # Where the frictions hardly matter, the grid's error can outweigh them.
        return free if free < value <= free + self.error else value

    def weights(self, steps: Integers, factors: Array, holdings: Array) -> Array:
        x, held = factors.sum(axis=-1).ravel(), holdings.sum(axis=-1).ravel()
        best = np.empty(len(x))
        for step in np.unique(steps):
            stage, alike = self.tables.steps[step], np.flatnonzero(steps == step)
            ends = np.cumsum(limits.batches(len(alike), STENCIL_NUMBERS))
            for rows in np.split(alike, ends[:-1]):
                best[rows] = stage.best(stage.factor.stencil(x[rows]), held[rows])
        return best.reshape(*steps.shape, 1)

    def tilted_paths(self, size: int, rng: np.random.Generator, *, explores: bool) -> GridPaths:
        return GridPaths(self.tables, size, rng)

    def baselines(self) -> dict[str, Policy]:
        return self._free.baselines() | {"optimal": self.policy, "naive": self._free.policy}
