"""The terms of trading: all that the accounting is told of a task."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

from ..checks import InputError
from .active_risk import RiskLimit, RiskModel
from .costs import Cost, PriceImpact, ProportionalCost
from .frictions import Frictions, fixed_limits
from .layout import Layout
from .limits import Limit
from .namespace import Convert, converted


@dataclass(frozen=True, eq=False, kw_only=True)
class Terms:
    """The costs add up, and the limits apply in turn. By default there are none, and ΔR is paid."""

    layout: Layout
    horizon: int
    risk_sensitivity: float = 0.0
    reward: str = "log"
    costs: tuple[Cost, ...] = ()
    limits: tuple[Limit, ...] = ()

    @cached_property
    def needs_drift(self) -> bool:
        """Whether the holdings drift with the returns."""
        return any(cost.needs_drift for cost in self.costs)

    def converted(self, convert: Convert) -> Self:
        """Return the terms for the arrays of another library than NumPy."""
        costs = tuple(converted(each, convert) for each in self.costs)
        limits = tuple(converted(each, convert) for each in self.limits)
        return replace(self, costs=costs, limits=limits)


def layout_of(frictions: Frictions, factors: int, assets: int) -> Layout:
    """Return the observation's layout, which has the holdings if the frictions make them matter."""
    return Layout(factors, assets if frictions.has_costs else 0)


def costs_of(frictions: Frictions, dt: float, risk: RiskModel | None) -> tuple[Cost, ...]:
    """Return the costs that are on. Price impact needs `risk` if periods have no covariance."""
    costs: list[Cost] = []
    if frictions.transaction_cost:
        costs.append(ProportionalCost(frictions.transaction_cost))
    if frictions.price_impact:
        costs.append(PriceImpact(frictions.price_impact / dt / 2, risk and risk.covariance * dt))
    return tuple(costs)


@lru_cache(8)  # finding the safest weights can take a second
def limits_of(frictions: Frictions, max_weight: float, risk: RiskModel | None) -> tuple[Limit, ...]:
    """Return the limits that are on, unless they clash. `max_active_risk` needs `risk`."""
    if frictions.max_active_risk is None:
        return fixed_limits(frictions)
    if risk is None:
        raise InputError("max_active_risk needs a model of risk: set it on the environment")
    limit = RiskLimit(risk, frictions.max_active_risk, frictions, max_weight)
    if limit.least_risk > limit.bound:
        raise InputError(
            f"max_active_risk is {limit.bound:g}, but long_only, max_leverage or max_weight rules "
            f"out the tracker, and the least that they allow is {limit.least_risk:.4g}: loosen one"
        )
    return (limit,)
