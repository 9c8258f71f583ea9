"""A task on a market without a solver, where policies are held against the tracker."""

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from rsbench_gym.for_agents.scoring import Interval
from rsbench_gym.phrases import counted
from rsbench_gym.scoring.display import figure

from ..runs.results import DIVERGED, Result
from ..runs.tasks import RunTask
from ..runs.tasks.synthetic import FINAL_EPISODES
from .limited import limited_notes, moved_baselines
from .sentences import marked, sight_notes, training_notes
from .sizes import size_tables
from .summary import Z95, margin_of, verdict
from .tables import Cell, Row, Table, span
from .view import Drawings, View

NO_REGRET = "This market has no solver, so nobody knows its optimum and there is no regret."
METHOD = (
    f"All are scored with exploration off, on the same {FINAL_EPISODES:,} simulated episodes. The "
    f"tracker and min-variance come from a covariance that was estimated on other paths."
)
PAIRING_NOTE = (
    "Each policy and the tracker trade the same paths, so the luck that they share cancels. Each "
    "interval holds on its own, and for a learner it includes the spread of its seeds."
)


class _Mean(NamedTuple):
    """One agent's means over its seeds, in basis points a year. They are None if one diverged."""

    agent: str
    results: list[Result]
    value: Interval | None
    lead: Interval | None

    @property
    def is_baseline(self) -> bool:
        return self.results[0].is_baseline


def unsolved_view(
    task: RunTask,
    results: Sequence[Result],
    folder: Path,
    training: str = "Learners are never given the model.",
) -> View:
    """Return the view of a task's results. `training` says what the learners had."""
    means, moved = _means(results), moved_baselines(task, results)
    others = [each for each in means if each.agent != "tracker"]

    def drawings() -> Drawings:
        from . import backtest_figures, regret_figures, weight_figures

        leads = [(each.agent, each.lead) for each in others]
        return {
            "scores": lambda: regret_figures.leads_over_tracker(leads),
            "curves": lambda: (
                regret_figures.learning_curves(results)
                or backtest_figures.selection_curves(results)
            ),
            **weight_figures.drawings(task, results, folder),
        }

    notes = [NO_REGRET]
    if any(each.score.is_lower_bound for each in results):
        notes.append(
            "≤: a few episodes, such as ruins, carry the estimate, so it is probably too high."
        )
    notes += [*limited_notes(moved), *sight_notes(results), *training_notes(results)]
    tables = {
        "Scores": Table(
            ["certainty equivalent (bp)", "standard error", "seeds"],
            [_score_row(each) for each in means],
            notes,
        ),
        "Certainty equivalent against tracker": Table(
            ["over tracker (bp)", "verdict"], [_lead_row(each) for each in others], [PAIRING_NOTE]
        ),
    } | size_tables(results)
    answer, method = [*_answer(means), NO_REGRET], f"{training} {METHOD}"
    return View.of_task(
        task, results, moved, answer=answer, method=method, tables=tables, drawings=drawings
    )


def _means(results: Sequence[Result]) -> list[_Mean]:
    """Return the best first, and any agent that learnt while it was scored last."""
    means = []
    for agent in dict.fromkeys(result.agent for result in results):
        own = [result for result in results if result.agent == agent]
        if any(result.diverged for result in own):
            means.append(_Mean(agent, own, None, None))
            continue
        values, leads = [*map(_value, own)], [*filter(None, (r.over_tracker_bp for r in own))]
        means.append(_Mean(agent, own, _over_seeds(values), _over_seeds(leads)))
    return sorted(
        means,
        key=lambda each: (
            any(result.score.learns_while_scored for result in each.results),
            -each.value.value if each.value else math.inf,
        ),
    )


def _value(result: Result) -> Interval:
    score = result.score
    value, reach = score.certainty_equivalent_bp, Z95 * (score.regret_stderr_bp or 0.0)
    return Interval(value, -math.inf if score.is_lower_bound else value - reach, value + reach)


def _over_seeds(seeds: Sequence[Interval]) -> Interval:
    values = [each.value for each in seeds]
    below = margin_of(values, [each.value - each.low for each in seeds])
    above = margin_of(values, [each.high - each.value for each in seeds])
    return Interval(fmean(values), fmean(values) - below, fmean(values) + above)


def _cell(found: Interval | None) -> Cell:
    if found is None:
        return Cell(DIVERGED)
    if found.low == -math.inf:
        return Cell(f"≤ {figure(found.value)}")
    return Cell(figure(found.value), span(found.low, found.high, 1))


def _score_row(mean: _Mean) -> Row:
    errors = [result.score.regret_stderr_bp or 0.0 for result in mean.results]
    cells = [
        _cell(mean.value),
        Cell(figure(fmean(errors)) if mean.value else ""),
        Cell("" if mean.is_baseline else str(len(mean.results))),
    ]
    return Row(marked(mean.agent, mean.results), mean.is_baseline, cells)


def _lead_row(mean: _Mean) -> Row:
    cells = [_cell(mean.lead), Cell(verdict(mean.lead) if mean.lead else "")]
    return Row(marked(mean.agent, mean.results), mean.is_baseline, cells)


def _answer(means: Sequence[_Mean]) -> list[str]:
    sentences, last = [], []
    for mean in means:
        seeds, worth = counted(len(mean.results), "seed"), _cell(mean.value).text
        if mean.lead is None:
            diverged = sum(result.diverged for result in mean.results)
            sentences.append(f"{mean.agent} diverged in {diverged} of {seeds}.")
        elif not mean.is_baseline:
            lead, interval = _cell(mean.lead)
            evidence = f"{seeds}; 95% interval {interval}" if interval else seeds
            sentences.append(
                f"{mean.agent} has a certainty equivalent of {worth} bp a year, which less the "
                f"tracker's on the same paths is {lead} ({evidence})."
            )
        elif mean.agent == "tracker":
            last = [f"The tracker is worth {worth} bp a year over the benchmark."]
    return sentences + last
