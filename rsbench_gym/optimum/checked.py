"""Holding every solver's result to what must be true of it."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..accounting.frictions import switched_on
from ..arrays import Array
from ..checks import InputError
from ..markets.scenario import Scenario
from ..markets.solved import MATERIAL_ERROR, ExactValue, Optimum
from ..policy import Policy
from .bound import bound_of
from .derived import Derived
from .easier import keeping_only

# Under these frictions constant weights cost nothing, once `Frictions.project` has placed them.
FREE_TO_HOLD = {"long_only", "max_leverage"}
# Under these cash is allowed, and costs nothing.
FREE_FOR_CASH = FREE_TO_HOLD | {"transaction_cost", "price_impact"}
# As a share of the value, for a solver that states no error of its own.
ROUNDING = 1e-10


class Checked(Derived):
    """A solver's result or, if that cannot be right, the bound from the *free* problem.

    The free problem has no frictions, and its factors in view. `solve_free` is None if this is
    that problem, or if no solver takes it: a wrong result is then refused. The checks wait for the
    first question, so that an environment can be made without solving.
    """

    def __init__(self, found: Optimum, solve_free: Callable[[Scenario], Optimum] | None) -> None:
        self.scenario, self._found, self._solve_free = found.scenario, found, solve_free

    @cached_property
    def source(self) -> Optimum:  # type: ignore[override]
        free, solve_free = keeping_only(self.scenario, (), ()), self._solve_free
        ceiling = solve_free(replace(free, exploration_cov=0.0)) if solve_free else None
        try:
            fault = _fault(self._found, ceiling)
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            fault = f"it ended in {error!r}"
        if fault is None:
            return self._found
        failure = f"{self._found.name} cannot solve {self.scenario.name!r}: {fault}"
        if solve_free is None:
            raise InputError(f"{failure}. Check the sizes and units of the market's numbers")
        logging.getLogger(__name__).warning("%s. An upper bound stands in for it", failure)
        return bound_of(self.scenario, solve_free(free))

    def steady_value(self, weights: Array) -> float | None:
        return self.source.steady_value(weights)

    def exact_value(self, policy: Policy, exploration: str | None) -> ExactValue | None:
        return self.source.exact_value(policy, exploration)

    def parts(self, step: int, factors: Array) -> dict[str, Array]:
        return self.source.parts(step, factors)


def _fault(found: Optimum, free: Optimum | None) -> str | None:
    """Return why a result cannot be used, if it cannot."""
    value, error = found.value(), found.error
    if not (math.isfinite(value) and math.isfinite(error)):
        return f"its value is {value:g}, with an error of {error:g}"
    easiest = free or found
    least, most = _floor(found.scenario, easiest), easiest.value()
    slack = error + (free.error if free else 0.0) + ROUNDING * max(1.0, abs(value))
    if value > most + slack:
        return f"its value {value:.6g} is above the {most:.6g} of an easier problem"
    if value < least - slack:
        return f"its value {value:.6g} is below the {least:.6g} of constant weights"
    if free and error > max(most - least, MATERIAL_ERROR * found.scenario.years) + 10 * free.error:
        return f"its error {error:.3g} spans all from constant weights to an easier problem's value"
    return None


def _floor(scenario: Scenario, free: Optimum) -> float:
    """Return the value of cash or, if better, of the free optimum's first weights as allowed."""
    frictions, cash = set(switched_on(scenario.frictions)), np.zeros(scenario.num_assets)
    if frictions - FREE_TO_HOLD and scenario.initial_weights is not None:
        return -math.inf
    if not frictions <= FREE_FOR_CASH or (of_cash := free.steady_value(cash)) is None:
        return -math.inf
    if not frictions <= FREE_TO_HOLD:
        return of_cash
    first = free.weights(np.zeros(1, np.int64), scenario.initial_factors[None], cash[None])
    first = scenario.frictions.project(first).clip(-scenario.max_weight, scenario.max_weight)
    of_first = free.steady_value(first[0])
    return of_cash if of_first is None else max(of_cash, of_first)
