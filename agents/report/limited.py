"""Which baselines a task's limits keep from holding what they ask for."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rsbench_gym.arrays import Array, Observations

from ..runs.results import Result
from ..runs.tasks import RunTask

# The baselines whose names say what they hold, so that a limit can make the name untrue.
NAMED_BY_HOLDINGS = ("cash", "equal-weight", "min-variance", "tracker")
PERIODS_TRIED = 500
# A smaller change of a weight is rounding.
LEAST_MOVE = 1e-4


def moved_baselines(task: RunTask, results: Sequence[Result]) -> list[str]:
    """Return the baselines among these results that a limit moves, in a sample of the states."""
    given = [result for result in results if result.is_baseline and not result.score.ignores_bounds]
    bound, backtests = task.model.max_weight, filter(None, (each.score.backtest for each in given))
    if not (  # spares most tasks from being solved again
        task.frictions.has_limits
        or bound < 1
        or any(np.abs(backtest.weights).max() >= bound for backtest in backtests)
    ):
        return []
    moved = {name for part in task.parts for name in _moved(part)}
    return [result.agent for result in given if result.agent in moved]


def limited_names(moved: Sequence[str]) -> dict[str, str]:
    """Return what to call those of the moved baselines whose names would mislead."""
    return {name: f"{name} (moved by limits)" for name in moved if name in NAMED_BY_HOLDINGS}


def limited_notes(moved: Sequence[str]) -> list[str]:
    """Return a sentence on the moved baselines, if there are any."""
    cash = " So cash holds risky assets here." * ("cash" in moved)
    return [
        f"The limits on the weights moved {', '.join(moved)}: such a baseline is scored on what "
        f"the limits allow, not on what it asks for.{cash}"
    ] * bool(moved)


def _moved(task: RunTask) -> list[str]:
    env, bound, moved = task.scoring_env(), task.model.max_weight, []
    observations, starts = [env.reset(seed=0)[0]], [True]
    while len(observations) < PERIODS_TRIED:
        observation, _, ended, *_ = env.step(np.zeros(task.model.num_assets))
        observations.append(env.reset()[0] if ended else observation)
        starts.append(ended)
    seen = np.array(observations)
    for name, policy in task.baselines().items():
        asked = _asked(policy, seen, starts)
        held = task.allowed(asked.clip(-bound, bound), seen[:, : env.num_factors].astype(float))
        if np.abs(held - asked).max() > LEAST_MOVE:
            moved.append(name)
    return moved


def _asked(policy: Any, seen: Observations, starts: Sequence[bool]) -> Array:
    if not hasattr(policy, "predict"):
        return np.asarray(policy(seen))
    rows, state = [], None
    for observation, start in zip(seen, starts, strict=True):
        weights, state = policy.predict(observation[None], state, np.array([start]), True)
        rows.append(weights)
    return np.vstack(rows)
