"""How much of a policy's bet to take, judged on periods that it was not fitted to."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from rsbench_gym import History, InputError, checks
from rsbench_gym.arrays import Array
from rsbench_gym.for_agents.learning import (
    Policy,
    RiskLimit,
    certainty_equivalent,
    in_order,
    yearly_risk,
)
from rsbench_gym.for_agents.scoring import AttachedPolicy, attach, walk_through
from rsbench_gym.for_agents.tasks import Replay, Task, past_of, risk_of

from .sized import RISK_BUDGET, Bet, Evidence, SizedPolicy, sized_policy

FOLDS = 4
# Closer together near 0, since a policy that has overfitted may bet hundreds of times too much.
SIZES = np.append(0.0, np.geomspace(0.001, 1, 31).round(5))

Fit = Callable[[History], Policy]


def size_bet(
    policy: Policy,
    env: Any,
    *,
    risk_budget: float | None = RISK_BUDGET,
    size: float | None = None,
    fit: Fit | None = None,
) -> SizedPolicy:
    """Make a policy that was fitted to one history safe to trade, by scaling its bet down.

    The *bet* is the policy's weights less the tracker's. The result holds::

        tracker + size × bet,   scaled down further whenever its active risk passes the budget

    Sizes from 0 to 1 are traded on the validation split, costs and limits included, and the one
    with the best certainty equivalent is taken. At 0 the result is the tracker. The tracker and the
    risk are estimated on the training split, and the test split is never read. In an agent, use
    `Assignment.size_bet`.

    Parameters
    ----------
    policy : callable or model
        Anything that `evaluate` accepts. Unless `fit` is given, it must have been fitted to the
        training split alone.
    env : environment
        `RSBench/Historical-v0`, in any wrappers, for its history, risk sensitivity, costs and
        limits. Its split plays no part.
    risk_budget : float or None
        The most active risk to take, as a volatility a year: by default 0.05. None lifts it. If
        `env` has a `max_active_risk`, that is the budget instead.
    size : float
        From 0 to 1, to fix the size and apply only the budget.
    fit : function
        From a `History` to a policy, if that is how `policy` was made. The training and validation
        splits are then cut into five parts, and each of the last four is traded by a fit to all
        that came before. That is more evidence, and leaves `policy` free to use both splits. Each
        history that `fit` gets holds only periods that it may use, all in its training split.

    Returns
    -------
    SizedPolicy
        Its `size` is the choice, and its `reason` says why.

    Raises
    ------
    InputError
        If `env` is not on a history.

    Examples
    --------
    Least squares with no shrinkage is ruined out of sample. Sized, it is not:

    >>> import gymnasium as gym, rsbench_agents, rsbench_gym
    >>> fitted = rsbench_gym.calibrate("us-industries", shrinkage=0).scenario
    >>> policy = rsbench_gym.solve(fitted).policy
    >>> env = gym.make("RSBench/Historical-v0", split="test", transaction_cost=0.001)
    >>> sized = rsbench_agents.size_bet(policy, env)
    >>> [rsbench_gym.evaluate(each, env).backtest.ruined for each in (policy, sized)]
    [True, False]
    """
    attached = attach(policy, env)
    history = attached.env.history
    if history is None:
        raise InputError(
            "size_bet needs a history: pass RSBench/Historical-v0. On a synthetic market, where "
            "paths never run out, max_active_risk bounds the bet"
        )
    task, past = attached.task.with_scenario(exploration_cov=0.0), past_of(history)
    budget = task.frictions.max_active_risk or (
        math.inf if risk_budget is None else yearly_risk("risk_budget", risk_budget)
    )
    limit = _limit(_on(task, past), budget)
    if size is not None:
        return sized_policy(
            attached, Bet(checks.number("size", size, at_least=0, at_most=1), limit)
        )
    if fit is None:
        legs = [(attached, _on(task, past), limit)]
    else:
        # An early fold's estimate of risk may put the cap on tracking error out of reach.
        folds = [rows for rows in _folds(past) if _can_be_traded(_on(task, past_of(past, rows)))]
        legs = [_leg(fit, env, task, past, rows, budget) for rows in folds or _folds(past)]
    size, evidence = _choose(legs)
    return sized_policy(attached, Bet(size, limit, evidence))


def _on(task: Task, past: History) -> Task:
    return task.with_scenario(market=Replay(past, "validation"))


def _limit(task: Task, budget: float) -> RiskLimit:
    scenario = task.scenario
    frictions = in_order(task.frictions, scenario.market.asset_names)
    return RiskLimit(risk_of(scenario), budget, frictions, scenario.max_weight)


def _folds(past: History) -> list[range]:
    """Return the stretches that are held out in turn."""
    stop = len(past.dates)
    edges = np.linspace(1, stop, FOLDS + 2).round().astype(int).tolist()
    return [range(start, end) for start, end in pairwise(edges[1:]) if 2 < start < end]


def _can_be_traded(task: Task) -> bool:
    try:
        return not task.frictions.max_tracking_error or bool(task.terms)
    except InputError:
        return False


def _leg(
    fit: Fit, env: Any, task: Task, past: History, rows: range, budget: float
) -> tuple[AttachedPolicy, Task, RiskLimit]:
    task = _on(task, past_of(past, rows))
    policy = fit(past_of(past, range(rows.start, rows.start)))
    return attach(policy, env, task), task, _limit(task, budget)


def _choose(legs: Sequence[tuple[AttachedPolicy, Task, RiskLimit]]) -> tuple[float, Evidence]:
    """Trade all the sizes side by side, each with its own holdings."""
    trades = (
        (attached.adjusted(Bet(SIZES[:, None], limit)), task) for attached, task, limit in legs
    )
    periods = list(walk_through(trades, np.random.default_rng(0), 0, len(SIZES)))
    returns: Array = np.array([period["log_excess_return"] for period in periods]).T
    scenario = legs[0][1].scenario
    theta, dt = scenario.risk_sensitivity, scenario.market.dt
    values = certainty_equivalent(returns, theta) / dt
    gains = values - values[0]
    errors = (returns - returns[0]).std(axis=1) / math.sqrt(len(periods)) / dt
    is_ruined = np.any([period["ruined"] for period in periods], axis=0)
    best = int(np.where(is_ruined, -np.inf, gains).round(12).argmax())
    return float(SIZES[best]), Evidence(
        first_date=str(periods[0]["date"][0]),
        last_date=str(periods[-1]["date"][0]),
        periods=len(periods),
        fits=len(legs),
        gain_bp=1e4 * float(gains[best]),
        stderr_bp=1e4 * float(errors[best]),
        full_gain_bp=1e4 * float(gains[-1]),
    )
