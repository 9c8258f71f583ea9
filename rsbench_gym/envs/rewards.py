"""The three rewards. Each takes θ, the step's ΔR, and the accounts with that step booked."""

import math

from ..arrays import Array
from .accounts import Accounts, Reward, log_reward
from .arithmetic import BATCH, Arithmetic, Numbers

# Below this value of θR the utility continues as a straight line.
UTILITY_FLOOR = -10.0


def exponential_utility(
    returns: Numbers, risk_sensitivity: float, floor: float, arithmetic: Arithmetic = BATCH
) -> Array:
    """Return (1 - exp(-θx))/θ, continued with the same value and slope below θx = floor."""
    if risk_sensitivity:
        scaled = risk_sensitivity * returns
        if type(scaled) is float and scaled > floor:  # one investor's usual case, sooner
            return -math.expm1(-scaled) / risk_sensitivity  # type: ignore[return-value]
        curved = arithmetic.maximum(scaled, floor)
        straight = math.exp(-floor) * (scaled - curved)
        returns = (straight - arithmetic.expm1(-curved)) / risk_sensitivity
    return returns  # type: ignore[no-any-return]


def utility(risk_sensitivity: float, change: Numbers, accounts: Accounts) -> Numbers:
    """U(R + ΔR) - U(R), so that an episode's rewards sum to U(R_T) = (1 - exp(-θR_T))/θ."""
    before = accounts.utility
    accounts.utility = after = exponential_utility(
        accounts.running, risk_sensitivity, UTILITY_FLOOR, accounts.arithmetic
    )
    return after - before


def quadratic(risk_sensitivity: float, change: Numbers, accounts: Accounts) -> Numbers:
    """ΔR - θ ΔR²/2."""
    return change - risk_sensitivity / 2 * change**2


REWARDS: dict[str, Reward] = {"utility": utility, "quadratic": quadratic, "log": log_reward}
