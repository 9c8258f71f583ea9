"""Which method solves a scenario, given its frictions and what it shows.

The methods are imported where they are used, since `import rsbench_gym` registers these functions.
"""

from dataclasses import replace

from ..markets.frictions import Frictions
from ..markets.observation import PLAIN
from ..markets.scenario import Scenario
from ..markets.solved import Optimum


def solve_linear(scenario: Scenario) -> Optimum:
    """Solve a scenario on the paper's market, or else bound it."""
    from .bound import Bound
    from .grid.optimum import GridOptimum, fits_a_grid
    from .linear.optimum import LinearOptimum
    from .quadratic.optimum import QuadraticOptimum
    from .unscrambled import Unscrambled

    frictions, shown = scenario.frictions, scenario.observation.kind
    if shown == "scrambled":
        return Unscrambled(scenario, solve_linear(replace(scenario, observation=PLAIN)))
    if frictions.transaction_cost or frictions.has_limits:
        if frictions.max_active_risk is None and fits_a_grid(scenario):
            return GridOptimum(scenario)
        return Bound(
            scenario,
            solve_linear(
                replace(scenario, frictions=Frictions(price_impact=frictions.price_impact))
            ),
        )
    return (
        QuadraticOptimum(scenario) if frictions or shown == "returns" else LinearOptimum(scenario)
    )


def solve_regimes(scenario: Scenario) -> Optimum:
    """Solve a scenario on a regime market, or else bound it."""
    from .bound import Bound
    from .regimes.optimum import RegimeOptimum
    from .regimes.unseen import UnseenRegimes
    from .unscrambled import Unscrambled

    frictions, shown = scenario.frictions, scenario.observation.kind
    if shown == "scrambled":
        return Unscrambled(scenario, solve_regimes(replace(scenario, observation=PLAIN)))
    if frictions.has_costs or frictions.max_active_risk is not None:
        free = replace(frictions, transaction_cost=0.0, price_impact=0.0, max_active_risk=None)
        return Bound(scenario, solve_regimes(replace(scenario, frictions=free)))
    if shown == "returns":
        return UnseenRegimes(scenario, RegimeOptimum(replace(scenario, observation=PLAIN)))
    return RegimeOptimum(scenario)
