"""`walk_forward`: a backtest in which the policy is fitted again as time goes on."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import gymnasium as gym

from ..checks import InputError
from ..history.folds import folds
from ..history.record import History
from ..history.replay import Replay
from .actor import Policy
from .evaluation import (
    backtest_score,
    check_policy,
    scoring_rng,
    unwrapped_task,
    without_exploration,
)
from .score import Score


def walk_forward(
    fit: Callable[[History], Policy],
    env: gym.Env[Any, Any],
    periods: int,
    *,
    window: int | None = None,
    seed: int = 0,
) -> Score:
    """Fit, trade the next `periods` of the test split, move on, and score the joined pieces.

    Parameters
    ----------
    fit
        Takes a `History` and returns a policy for its observations. That history's test split is
        the stretch about to be traded, and must be left alone. Its validation split, as long as
        the whole history's, comes just before.
    env
        `RSBench/Historical-v0`, for its dataset, mandate and frictions. Its split plays no part.
    window
        The length of a rolling training split. By default it expands from the first period.
    seed
        Fixes the bootstrap.
    """
    task, rng = without_exploration(unwrapped_task(env)), scoring_rng(seed)
    if not isinstance(task.problem, Replay):
        raise InputError("walk_forward needs a history: pass RSBench/Historical-v0")
    legs = []
    for fold in folds(task.problem.history, periods, window):
        policy = fit(fold)
        check_policy(policy, task)
        legs.append(
            (policy, replace(task, problem=replace(task.problem, history=fold, split="test")))
        )
    return backtest_score(legs, rng)
