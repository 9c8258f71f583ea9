"""Which baselines a task's limits keep from holding what they ask for."""

from collections.abc import Sequence

import numpy as np

from ..runs.results import Result
from ..runs.tasks import RunTask

# The baselines whose names say what they hold, so that a limit can make the name untrue.
NAMED_BY_HOLDINGS = ("cash", "equal-weight", "min-variance", "tracker")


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
    moved = task.moved_baselines()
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
