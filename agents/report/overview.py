"""Which views a run has."""

from ..runs.run_state import RunState
from ..runs.tasks import HistoryTask, RunTask, SampleTask
from .backtest_view import backtest_view
from .leaderboard_view import leaderboard_view
from .ranking import Leaderboard
from .regret_view import regret_view
from .sample_view import sample_view
from .unsolved_view import unsolved_view
from .view import View


def views_of(run: RunState) -> list[View]:
    """Return a benchmark's leaderboard, or a view of each task. Each needs its baselines."""
    ready = [task for task in run.request.tasks if run.has_baselines(task)]
    if run.request.suite is None:
        return [task_view(run, task) for task in ready]
    is_ready = len(ready) == len(run.request.tasks)
    return [leaderboard_view(Leaderboard(run.request, run.results))] if is_ready else []


def task_view(run: RunState, task: RunTask) -> View:
    """Return the view of one task, also of a benchmark's."""
    results = run.results_on(task)
    match task:
        case HistoryTask():
            return backtest_view(task, results, run.folder)
        case SampleTask():
            return sample_view(task, results, run.folder)
    return (regret_view if task.has_optimum else unsolved_view)(task, results, run.folder)
