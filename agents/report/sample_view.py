"""A task in which each seed learns from one simulated history, in words, tables and figures."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rsbench_gym.for_agents.tasks import is_too_large
from rsbench_gym.phrases import counted

from ..runs.results import Result
from ..runs.tasks import SampleTask
from .limited import moved_baselines
from .regret_view import regret_table
from .sentences import marked, sight_notes, training_notes
from .sizes import size_tables
from .summary import Standing, standings
from .tables import Cell, Row, Table, regret_text
from .unsolved_view import unsolved_view
from .view import Drawings, View


def sample_view(task: SampleTask, results: Sequence[Result], folder: Path) -> View:
    """Return the view of a task's results, whose policies are in this run folder."""
    method = (
        f"Each seed draws its own history of {counted(task.sample, 'period')}, the same for every "
        f"learner, and sees nothing else. The first {task.training_periods:,} are its training "
        f"split and the rest its validation split. Its policy is then scored on the true market."
    )
    if not task.has_optimum:
        return unsolved_view(task, results, folder, method)
    found = standings(results)
    learners = [each for each in found if not each.is_baseline]
    learners.sort(key=lambda each: (each.learns_while_scored, _median(each)))
    given, moved = [r for r in results if r.is_baseline], moved_baselines(task, results)
    tracker = next((each for each in found if each.agent == "tracker"), None)

    def drawings() -> Drawings:
        from . import backtest_figures, regret_figures, weight_figures

        return {
            "scores": lambda: regret_figures.regret_over_samples(learners, tracker),
            "curves": lambda: backtest_figures.selection_curves(results),
            **weight_figures.drawings(task, results, folder),
        }

    baselines = regret_table(given, moved, too_large=is_too_large(task.model))
    tables = {
        "Regret over samples (bp a year)": _spread(learners, tracker, results),
        "Baselines, which know the model": baselines,
    } | size_tables(results)
    answer = _answer(task, learners, tracker)
    return View.of_task(
        task, results, moved, answer=answer, method=method, tables=tables, drawings=drawings
    )


def percentile(regrets: Sequence[float], share: float) -> float:
    """Return NumPy's usual quantile, or infinity if an infinite regret has a part in it."""
    if math.isinf(np.quantile(regrets, share, method="higher")):
        return math.inf
    return float(np.quantile(np.nan_to_num(regrets), share))


def _median(standing: Standing) -> float:
    return percentile(standing.regrets, 0.5)


def _spread(
    learners: Sequence[Standing], tracker: Standing | None, results: Sequence[Result]
) -> Table:
    rows, notes = [], []
    for each in [*learners, *filter(None, [tracker])]:
        texts = [regret_text(each, percentile(each.regrets, share)) for share in (0.5, 0.9, 1.0)]
        if each.is_baseline:
            texts += ["", ""]
        else:
            wins = "" if tracker is None else str(sum(r < tracker.regret for r in each.regrets))
            texts += [wins, str(len(each.regrets))]
        rows.append(
            Row(marked(each.agent, results), each.is_baseline, [Cell(text) for text in texts])
        )
        remarks = {
            f"{counted(each.diverged, 'seed')} diverged, which counts as infinite": each.diverged,
            "a few episodes carry some estimates, which are probably too low": each.is_lower_bound,
            "scored in closed form without the bounds on the weights": each.ignores_bounds,
        }
        notes += [f"{each.agent}: {remark}." for remark, applies in remarks.items() if applies]
    if any(each.is_upper_bound and not each.range_width for each in learners):
        notes.append("Regret is measured from an upper bound on the optimum.")
    if tracker is not None:
        notes.append(
            "The tracker here knows the model. A learner's own is estimated from its sample."
        )
    headings = ["median", "90th percentile", "worst", "better than the tracker", "samples"]
    return Table(headings, rows, notes + sight_notes(results) + training_notes(results))


def _answer(task: SampleTask, learners: Sequence[Standing], tracker: Standing | None) -> list[str]:
    sentences = [
        f"From {counted(task.sample, 'period')}, {each.agent} ends with a median regret of "
        f"{regret_text(each, _median(each))} bp a year over "
        f"{counted(len(each.regrets), 'sample')}, and a 90th percentile of "
        f"{regret_text(each, percentile(each.regrets, 0.9))}."
        for each in learners
    ]
    if tracker is not None:
        regret = regret_text(tracker, tracker.regret)
        sentences.append(f"The tracker, which takes no bet, has {regret}.")
    return sentences
