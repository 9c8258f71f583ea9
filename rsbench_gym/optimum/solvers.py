"""The solvers of the built-in kinds of market, with the preferred ones first."""

from ..markets.scenario import Scenario
from .grid.optimum import GridOptimum, fits_a_grid
from .linear.optimum import LinearOptimum
from .quadratic.optimum import QuadraticOptimum
from .regimes.optimum import RegimeOptimum
from .regimes.unseen import UnseenRegimes


class OneAssetGrid(GridOptimum):
    """The grid, with what it handles."""

    handles_frictions = ("transaction_cost", "long_only", "max_leverage")

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        return bool(scenario.frictions) and fits_a_grid(scenario)


LINEAR_SOLVERS = LinearOptimum, QuadraticOptimum, OneAssetGrid
REGIME_SOLVERS = RegimeOptimum, UnseenRegimes
