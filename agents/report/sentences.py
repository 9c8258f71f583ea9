"""The sentences that say what a task is and how it came out."""

import math
from collections.abc import Sequence

import numpy as np

from ..runs.results import Result
from ..runs.tasks import RunTask
from .summary import YARDSTICKS, backtest_of, label, lead, standings, verdict
from .tables import figure, regret_cell

# A policy kept within this share of its training is pointed out as barely trained.
EARLY_SHARE = 0.05


def describe(task: RunTask, split: str = "test") -> str:
    """Return a task's name, kind and sizes in one line."""
    scenario, market = task.scenario, task.scenario.market
    sizes = (
        f"{count(market.num_assets, 'asset')}, {count(market.num_factors, 'factor')}, "
        f"risk sensitivity {scenario.risk_sensitivity:g}"
    )
    if task.history is None:
        length = f"{count(scenario.horizon, 'step')} over {count(scenario.years, 'year')}"
        parts = ["synthetic market", sizes, length]
    else:
        parts = ["history", sizes, f"{split} split {period(task, split)}"]
    if task.walk is not None:
        window = task.walk.window
        kind = "an expanding window" if window is None else f"a rolling window of {window:,}"
        parts.append(f"refitted every {count(task.walk.periods, 'period')} on {kind}")
    if task.frictions.transaction_cost:
        parts.append(f"trading costs of {1e4 * task.frictions.transaction_cost:g} bp")
    if task.frictions.long_only:
        parts.append("long only")
    if task.frictions.max_leverage is not None:
        parts.append(f"leverage at most {task.frictions.max_leverage:g}")
    return ", ".join(parts)


def period(task: RunTask, split: str) -> str:
    """Return the dates of the first and the last return in a split of a task's history."""
    assert task.history is not None
    rows, dates = task.history.rows(split), task.history.dates
    return f"{dates[rows[0]]} to {dates[rows[-1]]}"


def answer(task: RunTask, results: Sequence[Result]) -> str:
    """Return how the agents did on a task, in a few sentences."""
    sentences = _on_a_model(task, results) if task.history is None else _on_history(task, results)
    return " ".join(sentences)


def count(number: float, noun: str) -> str:
    """Return a number and its noun, in the singular or the plural."""
    return f"{number:,.6g} {noun}{'' if number == 1 else 's'}"


def _on_a_model(task: RunTask, results: Sequence[Result]) -> list[str]:
    found = {standing.agent: standing for standing in standings(results)}
    best = "the frictionless optimum, an upper bound" if task.frictions else "the optimum"
    worth = found["optimal"].certainty_equivalent + found["optimal"].regret
    learners = [each for each in found.values() if not each.is_baseline and not each.diverged]
    sentences = []
    for standing in learners[:1]:
        text, interval = regret_cell(standing)
        evidence = count(len(standing.regrets), "seed")
        evidence += f"; 95% interval {interval}" if interval else ""
        sentences.append(f"{standing.agent} ends {text} bp a year from {best} ({evidence}).")
    if others := [f"{each.agent} at {regret_cell(each).text}" for each in learners[1:]]:
        sentences.append(f"Behind it: {', '.join(others)}.")
    for standing in found.values():
        if standing.diverged:
            seeds = count(len(standing.regrets), "seed")
            sentences.append(f"{standing.agent} diverged in {standing.diverged} of {seeds}.")
    sentences.append(
        f"{'That bound' if task.frictions else 'The optimum'} is worth {figure(worth)} bp a year "
        f"over the benchmark. With the model known, fractional Kelly falls short of it by "
        f"{figure(found['fractional-kelly'].regret)} and the tracker by "
        f"{figure(found['tracker'].regret)}."
    )
    return sentences


def _on_history(task: RunTask, results: Sequence[Result]) -> list[str]:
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

    def beats(result: Result, agent: str) -> bool:
        gap = lead(task, results, result, agent)
        return gap is not None and verdict(gap) == "better"

    winners = [label(r, results) for r in results if all(beats(r, name) for name in YARDSTICKS)]
    comparison = (
        f"Significantly better than both of those: {'; '.join(winners)}."
        if winners
        else "No policy is significantly better than both of those."
    )
    sentences = [
        f"Out of sample, from {period(task, 'test')}, the certainty equivalent over the benchmark "
        f"in bp a year was {', '.join(parts)}, {worth('equal-weight')} for equal weights and "
        f"{worth('tracker')} for the tracker.",
        comparison,
    ]
    for agent in learners:
        share = max(r.selected_step / r.steps for r in results if r.agent == agent)
        if share <= EARLY_SHARE:
            sentences.append(
                f"{agent} did best on validation within the first {math.ceil(100 * share)}% of its "
                f"training, so that figure is of a barely trained policy."
            )
    if diverged:
        sentences.append(f"Left out because they diverged: {'; '.join(diverged)}.")
    return sentences
