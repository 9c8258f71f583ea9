"""`walk_forward`: a backtest in which the policy is fitted again as time goes on."""

from collections.abc import Callable
from typing import Any

from .. import checks
from ..checks import InputError
from ..envs.common import task_of
from ..envs.task import Task
from ..history.folds import folds, masked
from ..history.record import History
from ..history.replay import Replay
from ..policy import Policy
from .attached import AttachedPolicy
from .attaching import attach
from .evaluation import backtest_score, scoring_task
from .score import Score
from .wrappers.layers import bare_environment, take_apart


def walk_forward(
    fit: Callable[[History], Policy],
    env: Any,
    periods: int,
    *,
    window: int | None = None,
    seed: int = 0,
) -> Score:
    """Backtest a way of fitting policies, by fitting again as time goes on.

    It fits, trades the next `periods` of the test split, moves on, and scores the joined pieces.
    The portfolio is carried from each piece to the next.

    Parameters
    ----------
    fit : function
        Takes a `History` and returns a policy for its observations, whose factors are scaled on its
        own training split. That history's test split has the dates about to be traded, with returns
        of 0 and the last known factors in place of what is to come. Its validation split, as long
        as the whole history's, comes just before.
    env : environment
        `RSBench/Historical-v0`, for its dataset, mandate (such as the risk sensitivity and the
        horizon), frictions and wrappers. Its split plays no part.
    periods : int
        How many to trade between fits, from 1. After longer stretches, a single period that is left
        over joins the last.
    window : int
        The periods in a rolling training split, from 2 to those of the history's own. By default
        it expands from the first period.
    seed : int
        Fixes the bootstrap.

    Returns
    -------
    Score
        Its `backtest` covers the whole test split, unless it ends in ruin.

    Raises
    ------
    InputError
        If `env` is not on a history, or `periods` or `window` is out of range.

    Examples
    --------
    >>> import gymnasium as gym, rsbench_gym
    >>> def fit(history):
    ...     print("fitting for", history.test_start)
    ...     return rsbench_gym.solve(rsbench_gym.calibrate(history).scenario).policy
    >>> score = rsbench_gym.walk_forward(fit, gym.make("RSBench/Historical-v0"), periods=120)
    fitting for 2000-01-31
    fitting for 2010-01-31
    >>> len(score.backtest.dates)
    207
    """
    bare = bare_environment(env, take_apart(env)[1])
    history = bare.history
    if history is None:
        raise InputError("walk_forward needs a history: pass RSBench/Historical-v0")

    def leg(fold: History) -> tuple[AttachedPolicy, Task]:
        # A stored policy matches its scaling to the environment's, which must be the fold's.
        task = task_of(bare).with_scenario(market=Replay(fold, "test"))
        attached = attach(fit(masked(fold)), env, task)
        return attached, scoring_task(attached, None).with_scenario(market=task.scenario.market)

    # Each stretch is traded before the next fit, which may train the same object on that stretch.
    legs = map(leg, folds(history, periods, window))
    return backtest_score(legs, checks.integer("seed", seed, at_least=0))
