"""`walk_forward`: a backtest in which the policy is fitted again as time goes on."""

from collections.abc import Callable
from typing import Any

from .. import checks
from ..checks import InputError
from ..envs.task import Task
from ..history.folds import folds
from ..history.record import History
from ..history.replay import Replay
from ..policy import Policy
from .evaluation import backtest_score, scoring_task
from .player import Player, attach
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
    """Fit, trade the next `periods` of the test split, move on, and score the joined pieces.

    Parameters
    ----------
    fit
        Takes a `History` and returns a policy for its observations. That history's test split is
        the stretch about to be traded, and must be left alone. Its validation split, as long as
        the whole history's, comes just before.
    env
        `RSBench/Historical-v0`, for its dataset, mandate, frictions and wrappers. Its split plays
        no part.
    window
        The length of a rolling training split. By default it expands from the first period.
    seed
        Fixes the bootstrap.
    """
    history = bare_environment(env, take_apart(env)[1]).history
    if history is None:
        raise InputError("walk_forward needs a history: pass RSBench/Historical-v0")

    def leg(fold: History) -> tuple[Player, Task]:
        player = attach(fit(fold), env)
        return player, scoring_task(player, None).with_scenario(market=Replay(fold, "test"))

    # Each stretch is traded before the next fit, which may train the same object on that stretch.
    legs = map(leg, folds(history, periods, window))
    return backtest_score(legs, checks.integer("seed", seed, at_least=0))
