"""A task on a finite record of the past, in words, tables and figures."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rsbench_gym.for_agents.scoring import Interval
from rsbench_gym.phrases import counted
from rsbench_gym.scoring.display import STATISTICS, WORST_PERIOD, figure

from ..runs.results import DIVERGED, Result
from ..runs.tasks import HistoryTask, WalkForwardTask
from .limited import limited_notes, moved_baselines
from .sentences import WORST_PERIOD_NOTE, sight_notes, training_notes
from .sizes import size_tables
from .summary import YARDSTICKS, backtest_of, label, leads, outcome
from .tables import Cell, Row, Table, span
from .view import Drawings, View

# A policy kept within this share of its training is pointed out as barely trained.
EARLY_SHARE = 0.05
COMPARISON_NOTE = (
    "Both sides are resampled on the same periods. The intervals are widened for the number of "
    "policies, so that all of a table's hold together with a chance of 95%. No test can allow for "
    "a kind of loss that these periods did not bring."
)


def backtest_view(task: HistoryTask, results: Sequence[Result], folder: Path) -> View:
    """Return the view of a task's results, whose policies are in this run folder."""
    finished = [result for result in results if not result.diverged]

    def drawings() -> Drawings:
        from . import backtest_figures, weight_figures

        return {
            "scores": lambda: backtest_figures.value_intervals(finished),
            "wealth": lambda: backtest_figures.relative_wealth(finished, task),
            "curves": lambda: backtest_figures.selection_curves(results),
            # A walk forward has another model, and other policies, for each piece.
            **(weight_figures.drawings(task, results, folder) if task in task.parts else {}),
        }

    others = sorted(
        (result for result in results if result.agent not in YARDSTICKS),
        key=lambda result: -result.score.certainty_equivalent,
    )
    tables, winners = {"Scores": _scores(results)} | size_tables(results), set(range(len(others)))
    for name in YARDSTICKS:
        gaps = leads(task, others, next(result for result in results if result.agent == name))
        rows = [_lead_row(result, gap, results) for result, gap in zip(others, gaps, strict=True)]
        winners &= {place for place, row in enumerate(rows) if row.cells[1].text == "better"}
        headings = [f"over {name} (bp)", "verdict"]
        tables[f"Certainty equivalent against {name}"] = Table(headings, rows, [])
    [*tables.values()][-1].notes.append(COMPARISON_NOTE)
    answer = _answer(task, results, [label(others[place], results) for place in sorted(winners)])
    moved = moved_baselines(task, results)
    tables["Scores"].notes.extend(limited_notes(moved))
    answer += limited_notes([name for name in moved if name in YARDSTICKS])
    words = {"method": _method(task), "notes": task.history.notes}
    return View.of_task(
        task, results, moved, answer=answer, tables=tables, drawings=drawings, **words
    )


def _scores(results: Sequence[Result]) -> Table:
    rows, notes = [], []
    for result in sorted(results, key=lambda result: -result.score.certainty_equivalent):
        name = label(result, results)
        if result.diverged:
            rows.append(Row(name, False, [Cell(DIVERGED), *[Cell("")] * len(STATISTICS)]))
            continue
        backtest, cells = backtest_of(result), []
        for statistic, (_, unit, decimals) in STATISTICS.items():
            value, low, high = (unit * end for end in getattr(backtest, statistic))
            cells.append(Cell(figure(value, decimals), span(low, high, decimals)))
        cells.insert(1, Cell(figure(100 * backtest.worst_return, 2), str(backtest.worst_date)))
        rows.append(Row(name, result.is_baseline, cells))
        if backtest.ruined:
            notes.append(f"{name}: ruined on {backtest.dates[-1]}; its figures stop there.")
    notes += [
        f"{label(result, results)}: validation kept the policy of step {result.selected_step:,} "
        f"of {result.steps:,}."
        for result in results
        if result.selected_step and len({point.steps for point in result.curve}) > 1
    ]
    notes += dict.fromkeys(
        f"{result.agent}: took {result.pretrain:.0%} of its steps on the calibrated model."
        for result in results
        if result.pretrain
    )
    notes += [WORST_PERIOD_NOTE, *sight_notes(results)]
    first, *others = (heading for heading, _, _ in STATISTICS.values())
    return Table([first, WORST_PERIOD, *others], rows, notes + training_notes(results))


def _lead_row(result: Result, gap: Interval | None, among: Sequence[Result]) -> Row:
    lead = Cell("")
    if gap is not None:
        lead = Cell(figure(1e4 * gap.value, 0), span(1e4 * gap.low, 1e4 * gap.high, 0))
    return Row(label(result, among), result.is_baseline, [lead, Cell(outcome(result, gap))])


def _answer(task: HistoryTask, results: Sequence[Result], winners: Sequence[str]) -> list[str]:
    diverged = [label(result, results) for result in results if result.diverged]
    results = [result for result in results if not result.diverged]

    def worth(agent: str) -> str:
        tests = [backtest_of(result) for result in results if result.agent == agent]
        # A ruin's booked loss is a convention, and would be all that a mean showed.
        values = [test.certainty_equivalent.value for test in tests if not test.ruined]
        if not values:
            return "ruin"
        text = figure(1e4 * float(np.mean(values)), 0)
        if ruins := len(tests) - len(values):
            return f"{text} (leaving out ruin in {ruins} of {len(tests)} seeds)"
        return f"{text} (mean of {len(tests)} seeds)" if len(tests) > 1 else text

    learners = dict.fromkeys(result.agent for result in results if not result.is_baseline)
    parts = [f"{worth(agent)} for {agent}" for agent in learners]
    parts.append(f"{worth('optimal')} for the calibrated model's optimum")
    comparison = (
        f"Significantly better than both of those: {'; '.join(winners)}."
        if winners
        else "No policy is significantly better than both of those."
    )
    sentences = [
        f"Out of sample, from {task.period('test')}, the certainty equivalent over the benchmark "
        f"in bp a year was {', '.join(parts)}, {worth('equal-weight')} for equal weights and "
        f"{worth('tracker')} for the tracker.",
        comparison,
    ]
    for agent in learners:
        share = max(
            r.selected_step / r.steps if r.steps else 1 for r in results if r.agent == agent
        )
        if share <= EARLY_SHARE and any(r.bet_size != 0 for r in results if r.agent == agent):
            sentences.append(
                f"{agent} did best on validation within the first {math.ceil(100 * share)}% of its "
                f"training, so that figure is of a barely trained policy."
            )
    if diverged:
        sentences.append(f"Left out because they diverged: {'; '.join(diverged)}.")
    return sentences


def _method(task: HistoryTask) -> str:
    baselines = (
        "History has no known optimum: “optimal”, the tracker and the Kelly baselines come from "
        "the model calibrated to the training split"
    )
    first = task.parts[0]
    train, validation = (first.period(split) for split in ("train", "validation"))
    splits = f"{train} and are selected on {validation}"
    if not isinstance(task, WalkForwardTask):
        return (
            f"Learners train on {splits}. {baselines}, with its drifts shrunk by "
            f"{task.shrinkage:.2f}, a share chosen on validation."
        )
    shares = [fold.shrinkage for fold in task.parts]
    return (
        f"The test split is traded in {counted(len(shares), 'piece')}, each by policies "
        f"fitted afresh to what came before it. For the first, learners train on {splits}. "
        f"{baselines} of each, with shrinkage from {min(shares):.2f} to {max(shares):.2f}. "
        f"results.csv also has each piece alone."
    )
