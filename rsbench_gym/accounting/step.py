"""One period of a portfolio, as a pure function. All environments, scores and replays run it."""

from typing import NamedTuple

import numpy as np

from .criterion import exponential_utility
from .layout import Parts
from .limits import within
from .namespace import AnyArray, Convert, namespace_of
from .period import Period, drifted, growth_of
from .terms import Terms

REWARDS = ("utility", "quadratic", "log")
# Below this value of θR the reward "utility" continues as a straight line.
UTILITY_FLOOR = -10.0


class State(NamedTuple):
    """An investor's account within an episode, or a batch of them.

    Attributes
    ----------
    running
        R, the log return over the benchmark so far.
    utility
        U(R). Kept up only for the reward that pays its changes.
    holdings
        The weights that the next trade is measured from. Shape (..., 0) if trading is free.
    is_ruined
        Whether a period has ruined the portfolio, which then earns nothing more.
    """

    steps_left: AnyArray
    running: AnyArray
    utility: AnyArray
    holdings: AnyArray
    is_ruined: AnyArray


class Position(NamedTuple):
    """Weights as traded, and what a period made of them."""

    weights: AnyArray
    growth: AnyArray  # the portfolio's own log return, before costs
    ruined: AnyArray
    holdings: AnyArray  # afterwards


class Outcome(NamedTuple):
    """What a step gives. `ruined` is whether this very step did."""

    reward: AnyArray
    terminated: AnyArray
    log_excess_return: AnyArray
    weights: AnyArray
    ruined: AnyArray


def first_state(terms: Terms, steps_left: AnyArray, convert: Convert = np.asarray) -> State:
    """Return new accounts, with one for each of the NumPy array `steps_left`."""
    shape = np.shape(steps_left)
    state = State(
        steps_left=steps_left,
        running=np.zeros(shape),
        utility=np.zeros(shape),
        holdings=np.zeros((*shape, terms.layout.num_holdings)) + terms.first_holdings,
        is_ruined=np.zeros(shape, dtype=bool),
    )
    return State(*map(convert, state))


def observed(terms: Terms, state: State, factors: AnyArray) -> Parts:
    """Return what the investor sees, given what the market shows."""
    return Parts(factors, state.steps_left / terms.horizon, state.running, state.holdings)


def step(
    terms: Terms,
    state: State,
    weights: AnyArray,
    period: Period,
    factors: AnyArray | None = None,
    charge: AnyArray = 0.0,
) -> tuple[State, Outcome]:
    """Trade one period.

    Parameters
    ----------
    weights
        Those that are asked for, inside the action space and with any exploration noise.
    factors
        What the market showed before the period, on which a limit may depend.
    charge
        A further loss of log return: the mean cost of exploring.
    """
    position = hold(terms, within(terms.limits, weights, factors, state.holdings), period)
    change = excess_return(terms, position, period, state.holdings, state.is_ruined, charge)
    running, steps_left = state.running + change, state.steps_left - 1
    reward, utility, theta = change, state.utility, terms.risk_sensitivity
    if terms.reward == "utility":  # so that an episode's rewards add up to U(R)
        utility = exponential_utility(running, theta, UTILITY_FLOOR)
        reward = utility - state.utility
    elif terms.reward == "quadratic":
        reward = change - theta / 2 * change**2
    is_ruined = state.is_ruined | position.ruined
    after = State(steps_left, running, utility, position.holdings, is_ruined)
    terminated = position.ruined | (steps_left == 0)
    return after, Outcome(reward, terminated, change, position.weights, position.ruined)


def hold(terms: Terms, weights: AnyArray, period: Period) -> Position:
    """Hold allowed weights for a period."""
    growth, ruined = growth_of(weights, period)
    if terms.has_drift:
        return Position(weights, growth, ruined, drifted(weights, period.asset_log_returns, growth))
    return Position(weights, growth, ruined, weights[..., : terms.layout.num_holdings])


def trading_costs(terms: Terms, weights: AnyArray, holdings: AnyArray, period: Period) -> AnyArray:
    """Return the log return that is lost in moving from the holdings to the weights."""
    return sum(cost.charge(weights, holdings, period) for cost in terms.costs)


def excess_return(
    terms: Terms,
    position: Position,
    period: Period,
    holdings: AnyArray,
    was_ruined: AnyArray,
    charge: AnyArray = 0.0,
) -> AnyArray:
    """Return ΔR, a position's log return over the benchmark, given the account before it."""
    costs = charge + trading_costs(terms, position.weights, holdings, period)
    change = position.growth - period.benchmark_log_return - costs
    if period.covariance is not None:  # where there is no ruin
        return change
    return namespace_of(change).where(was_ruined, 0.0, change)
