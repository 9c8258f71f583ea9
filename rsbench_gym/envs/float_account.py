"""One investor's account in Python floats: a shortcut for `accounting.step`.

A NumPy call on one number costs as much as ten operations on a float, so the single environment
restates the commonest formulas here. Any other cost or limit runs as it is defined. A property test
holds this file to the definition.
"""

from collections.abc import Callable
from math import exp, expm1, inf, log1p
from operator import mul, sub
from typing import Any

import numpy as np
from numpy import float64

from ..accounting.costs import Cost, PriceImpact, ProportionalCost
from ..accounting.joint_limits import JointLimits
from ..accounting.limits import Limit, LongOnly, MaxLeverage, within
from ..accounting.nested_totals import NestedTotals
from ..accounting.period import WORST_GAIN, WORST_GROWTH, Period
from ..accounting.step import UTILITY_FLOOR
from ..accounting.terms import Terms
from ..arrays import Array

# Up to this many assets, sums over lists are quicker than NumPy's.
FEW_ASSETS = 8

Fields = tuple[Any, ...]  # those of a `Period`, which is slow to make
Floats = list[float]


class FloatAccount:
    """Has the fields of `State`, but for `is_ruined`: a ruin ends the episode at once."""

    def __init__(self, terms: Terms) -> None:
        self._theta, self._reward = terms.risk_sensitivity, terms.reward
        self._drifts = terms.has_drift
        self._first = (np.zeros(terms.layout.num_holdings) + terms.first_holdings).tolist()
        self._costs = [_quick_cost(cost) for cost in terms.costs]
        self._project = _quick_limits(terms.limits) if terms.limits else None
        self.restart(0)

    def restart(self, length: int) -> None:
        """Start an episode of so many steps."""
        self.steps_left, self.running, self.utility = length, 0.0, 0.0
        self.holdings: Array | list[float] = self._first

    def trade(
        self, weights: Array, period: Fields, factors: Array | None, charge: float
    ) -> tuple[float, bool, dict[str, Any]]:
        """Do what `Portfolios.trade` does for a batch. The weights may be overwritten."""
        if self._project is not None:
            weights = self._project(weights, factors, self.holdings)
        returns, log_returns, benchmark, covariance = period
        gain, ruined = float(weights.dot(returns)), False
        if covariance is not None:
            growth = gain - _variance(weights, covariance) / 2
        elif gain > WORST_GAIN:
            growth = log1p(gain)
        else:
            growth, ruined = WORST_GROWTH, True
        for cost in self._costs:
            charge += cost(weights, self.holdings, period)
        if self._drifts:
            self.holdings = _drifted(weights, log_returns, growth)
        elif self._first:
            self.holdings = weights.copy()
        reward = change = growth - benchmark - charge
        self.running = running = self.running + change
        self.steps_left = steps_left = self.steps_left - 1
        if self._reward == "utility":
            theta, before = self._theta, self.utility
            if (scaled := theta * running) > UTILITY_FLOOR:
                self.utility = -expm1(-scaled) / theta if theta else running
            else:
                straight = exp(-UTILITY_FLOOR) * (scaled - UTILITY_FLOOR)
                self.utility = (straight - expm1(-UTILITY_FLOOR)) / theta
            reward = self.utility - before
        elif self._reward == "quadratic":
            reward = change - self._theta / 2 * change**2
        info = {
            "log_excess_return": float64(change),
            "weights": weights,
            "ruined": ruined,
            "asset_log_returns": log_returns,
            "benchmark_log_return": benchmark,
        }
        return reward, ruined or steps_left == 0, info


def _variance(weights: Array, covariance: Array) -> float:
    if len(weights) > FEW_ASSETS:
        return float(covariance.dot(weights).dot(weights))
    if len(listed := weights.tolist()) == 1:
        return listed[0] * listed[0] * covariance.item()  # type: ignore[no-any-return]
    return sum(map(mul, listed, covariance.dot(weights).tolist()))  # type: ignore[no-any-return]


def _drifted(weights: Array, asset_log_returns: Array, growth: float) -> list[float]:
    kept = growth if growth > WORST_GROWTH else WORST_GROWTH  # `max` takes twice as long
    held: list[float] = weights.tolist()
    for index, log_return in enumerate(asset_log_returns.tolist()):
        held[index] *= exp(log_return - kept)
    return held


def _quick_cost(cost: Cost) -> Callable[[Array, Any, Fields], Any]:
    if isinstance(cost, ProportionalCost) and isinstance(cost.rate, np.ndarray):
        rates = cost.rate.tolist()
        return lambda h, g, _: sum(map(mul, rates, map(abs, map(sub, h.tolist(), g))))
    if isinstance(cost, ProportionalCost):
        rate = cost.rate
        return lambda h, g, _: rate * sum(map(abs, map(sub, h.tolist(), g)))
    if isinstance(cost, PriceImpact) and cost.estimate is None:
        scale = cost.scale
        return lambda h, g, period: scale * _variance(h - g, period[-1])
    return lambda h, g, period: float(cost.charge(h, np.asarray(g), Period(*period)))


def _quick_limits(limits: tuple[Limit, ...]) -> Callable[[Array, Any, Any], Array]:
    if isinstance(joint := limits[0], JointLimits) and joint.nested:
        return _quick_nested(joint.nested)
    if not all(isinstance(limit, LongOnly | MaxLeverage) for limit in limits):
        return lambda h, factors, g: within(limits, h, factors, np.asarray(g))
    cap = min((limit.cap for limit in limits if isinstance(limit, MaxLeverage)), default=inf)
    shorts = not any(isinstance(limit, LongOnly) for limit in limits)

    def project(weights: Array, factors: Any, holdings: Any) -> Array:
        listed, cut = weights.tolist(), 0.0
        if cap < inf:
            sizes, excess, count = [*map(abs, listed)] if shorts else listed[:], -cap, 0
            sizes.sort()
            while sizes and (size := sizes.pop()) > cut:
                excess, count = excess + size, count + 1
                if excess > 0:
                    cut = excess / count
        for index, h in enumerate(listed):
            weights[index] = h - cut if h > cut else h + cut if shorts and h < -cut else 0.0
        return weights

    return project


def _quick_nested(nested: NestedTotals) -> Callable[[Array, Any, Any], Array]:
    bounds, totals = (nested.lower.tolist(), nested.upper.tolist()), nested.totals
    # A total over all the assets comes last, and needs no bounds of its own.
    has_whole = bool(totals) and len(totals[-1].members) == len(bounds[0])
    groups = totals[:-1] if has_whole else totals
    least, most = (totals[-1].least, totals[-1].most) if has_whole else (-inf, inf)

    def project(weights: Array, factors: Any, holdings: Any) -> Array:
        asked, (lower, upper) = weights.tolist(), bounds
        if groups:
            lower, upper = lower[:], upper[:]
        for group in groups:
            members, x, low, high = group.members, [], [], []
            for index in members:
                x.append(asked[index])
                low.append(lower[index])
                high.append(upper[index])
            for tightened, end in (lower, group.least), (upper, group.most):
                if -inf < end < inf:
                    for place, h in enumerate(_shifted_to(x, low, high, end)):
                        tightened[members[place]] = h
        if least == most:
            return np.array(_shifted_to(asked, lower, upper, most))
        held = _clipped(asked, lower, upper, 0.0)
        if not least <= (total := sum(held)) <= most:
            held = _shifted_to(asked, lower, upper, least if total < least else most)
        return np.array(held)

    return project


def _shifted_to(asked: Floats, lower: Floats, upper: Floats, total: float) -> Floats:
    # As the shift falls, each weight leaves its lower bound at one edge, and meets its upper at
    # another. Both lists end with the edge that comes next.
    leaving, meeting = [-inf, *map(sub, asked, lower)], [*map(sub, asked, upper)]
    leaving.sort()
    meeting.sort()
    shift, needed, moving = leaving[-1], total - sum(lower), 0
    while meeting:
        if leaving[-1] >= meeting[-1]:
            edge, change = leaving.pop(), 1
        else:
            edge, change = meeting.pop(), -1
        if moving:
            if (risen := moving * (shift - edge)) >= needed:
                shift -= needed / moving
                break
            needed -= risen
        shift, moving = edge, moving + change
    held = _clipped(asked, lower, upper, shift)
    if moving and abs(miss := sum(held) - total) > 1e-13:  # far bounds cost the last digits
        held = _clipped(asked, lower, upper, shift + miss / moving)
    return held


def _clipped(asked: Floats, lower: Floats, upper: Floats, shift: float) -> Floats:
    held = lower[:]
    for index, x in enumerate(asked):
        if (h := x - shift) > lower[index]:
            held[index] = h if h < upper[index] else upper[index]
    return held
