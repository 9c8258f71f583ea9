"""The investor's criterion: the exponential utility of a return, and its certainty equivalent."""

import math

from .namespace import AnyArray, namespace_of


def exponential_utility(
    returns: AnyArray, risk_sensitivity: float, floor: float = -math.inf
) -> AnyArray:
    """Return U(x) = (1 - exp(-θx))/θ, continued with the same value and slope below θx = floor."""
    if not risk_sensitivity:
        return returns
    xp, scaled = namespace_of(returns), risk_sensitivity * returns
    if floor == -math.inf:
        return -xp.expm1(-scaled) / risk_sensitivity
    curved = scaled.clip(min=floor)
    return (math.exp(-floor) * (scaled - curved) - xp.expm1(-curved)) / risk_sensitivity


def marginal_utility(returns: AnyArray, risk_sensitivity: float, floor: float) -> AnyArray:
    """Return the slope of `exponential_utility`."""
    return namespace_of(returns).exp(-(risk_sensitivity * returns).clip(min=floor))


def sure_return(utility: AnyArray, risk_sensitivity: float) -> AnyArray:
    """Return the x that has this U(x)."""
    if not risk_sensitivity:
        return utility
    return -namespace_of(utility).log1p(-risk_sensitivity * utility) / risk_sensitivity


def certainty_equivalent(
    outcomes: AnyArray, risk_sensitivity: float, chances: AnyArray | None = None, axis: int = -1
) -> AnyArray:
    """Return -ln E[exp(-θx)]/θ along an axis, without overflow and exactly as θ nears 0.

    The outcomes are equally likely, unless they have `chances` that add up to 1 along the axis.
    """
    xp, theta = namespace_of(outcomes), risk_sensitivity

    def mean(values: AnyArray) -> AnyArray:
        return values.mean(axis) if chances is None else (chances * values).sum(axis)

    if not theta:
        return mean(outcomes)
    possible = outcomes if chances is None else xp.where(chances > 0, outcomes, math.inf)
    worst = xp.min(possible, axis=axis, keepdims=True)
    gains, worst = possible - worst, xp.squeeze(worst, axis=axis)
    utility = mean(exponential_utility(gains, theta))
    # If the worst outcome is rare and far off, θU is within rounding of 1 and has lost its digits.
    is_near = theta * utility < 0.5
    if xp.all(is_near):
        return worst + sure_return(utility, theta)
    far = -xp.log(mean(xp.exp(-theta * gains))) / theta
    return worst + xp.where(is_near, sure_return(xp.where(is_near, utility, 0.0), theta), far)
