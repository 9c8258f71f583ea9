"""The terms of trading: all that the accounting is told of a task."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from ..arrays import Array
from ..checks import InputError
from .active_risk import RiskLimit
from .costs import Cost, PriceImpact, ProportionalCost, ShortFee
from .frictions import JOINT, Frictions, any_on, has_drift, joint_limits, released_limits
from .joint_limits import JointLimits
from .layout import Layout
from .limits import Limit
from .namespace import AnyArray, Convert, converted
from .per_asset import PerAsset
from .risk import RiskModel


@dataclass(frozen=True, eq=False, kw_only=True)
class Terms:
    """The costs add up, and the limits apply in turn. By default there are none, and ΔR is paid.

    Attributes
    ----------
    has_drift
        Whether the holdings drift with the returns.
    first_holdings
        Those at the start of an episode: a number, or one for each of the layout's, in NumPy.
    """

    layout: Layout
    horizon: int
    risk_sensitivity: float = 0.0
    reward: str = "log"
    costs: tuple[Cost, ...] = ()
    limits: tuple[Limit, ...] = ()
    has_drift: bool = False
    first_holdings: AnyArray = 0.0

    @property
    def joint_limits(self) -> JointLimits | None:
        """The limits, if they are met all together. They then include `max_weight`."""
        return next((each for each in self.limits if isinstance(each, JointLimits)), None)

    def converted(self, convert: Convert) -> Self:
        """Return the terms for the arrays of another library than NumPy."""
        costs = tuple(converted(each, convert) for each in self.costs)
        limits = tuple(converted(each, convert) for each in self.limits)
        return replace(self, costs=costs, limits=limits)


def terms_of(
    frictions: Frictions,
    *,
    factors: int,
    assets: int,
    dt: float,
    horizon: int,
    max_weight: float,
    risk: RiskModel | None,
    initial_weights: Array | None,
) -> Terms:
    """Return the terms of frictions that are `in_order`. Refuses limits that no weights meet."""
    layout = layout_of(frictions, factors, assets)
    return Terms(
        layout=layout,
        horizon=horizon,
        costs=costs_of(frictions, dt, risk),
        limits=limits_of(frictions, assets, max_weight, risk),
        has_drift=has_drift(frictions),
        first_holdings=0.0 if initial_weights is None else initial_weights[: layout.num_holdings],
    )


def layout_of(frictions: Frictions, factors: int, assets: int) -> Layout:
    """Return the observation's layout, which has the holdings if the frictions make them matter."""
    return Layout(factors, assets if frictions.has_costs else 0)


def costs_of(frictions: Frictions, dt: float, risk: RiskModel | None) -> tuple[Cost, ...]:
    """Return the costs that are on. Price impact needs `risk` if periods have no covariance."""
    costs: list[Cost] = []
    if frictions.transaction_cost:
        costs.append(ProportionalCost(_rate(frictions.transaction_cost)))
    if frictions.short_fee:
        costs.append(ShortFee(_rate(frictions.short_fee) * dt))
    if frictions.price_impact:
        costs.append(PriceImpact(frictions.price_impact / dt / 2, risk and risk.covariance * dt))
    return tuple(costs)


@lru_cache(8)  # finding the safest weights, or a clash, can take a second
def limits_of(
    frictions: Frictions, assets: int, max_weight: float, risk: RiskModel | None
) -> tuple[Limit, ...]:
    """Return the limits that are on, unless they clash. Those on risk need its model."""
    if any_on(frictions, JOINT):
        return (joint_limits(frictions, assets, max_weight, risk),)
    if frictions.max_active_risk is None:
        return released_limits(frictions)
    if risk is None:
        raise InputError("max_active_risk needs a model of risk: set it on the environment")
    limit = RiskLimit(risk, frictions.max_active_risk, frictions, max_weight)
    if limit.least_risk > limit.bound:
        raise InputError(
            f"max_active_risk is {limit.bound:g}, but long_only, max_leverage or max_weight rules "
            f"out the tracker, and the least that they allow is {limit.least_risk:.4g}: loosen one"
        )
    return (limit,)


def _rate(rate: PerAsset) -> AnyArray:
    return np.array(rate) if isinstance(rate, tuple) else rate
