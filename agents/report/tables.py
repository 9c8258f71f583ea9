"""Tables of results as plain text, for the terminal and the report to lay out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..runs.results import DIVERGED, Result
from ..runs.tasks import RunTask
from .summary import YARDSTICKS, Standing, backtest_of, label, lead, standings, verdict

UPPER_BOUND_NOTE = (
    "With frictions the analytic value is only an upper bound. Regret is measured from it, so it "
    "includes what the frictions must take, and optimal is the frictionless policy."
)

# Each backtest statistic's heading, the factor that converts it to that unit, and its decimals.
STATISTICS = {
    "certainty_equivalent": ("certainty equivalent (bp)", 1e4, 0),
    "excess_return": ("excess return (bp)", 1e4, 0),
    "tracking_error": ("tracking error (bp)", 1e4, 0),
    "information_ratio": ("info. ratio", 1, 2),
    "relative_drawdown": ("drawdown (%)", 100, 0),
    "leverage": ("leverage", 1, 1),
    "turnover": ("turnover", 1, 1),
}


class Cell(NamedTuple):
    """A figure, and its 95% interval if it has one."""

    text: str
    interval: str = ""


class Row(NamedTuple):
    """One agent's cells."""

    name: str
    is_baseline: bool
    cells: list[Cell]


class Table(NamedTuple):
    """Rows under the headings of their cells, and what a reader must know about them."""

    headings: list[str]
    rows: list[Row]
    notes: list[str]


def figure(value: float, decimals: int = 1) -> str:
    """Return a number with separators, and with no sign on a zero."""
    return str(value) if math.isinf(value) else f"{value:z,.{decimals}f}"


def span(low: float, high: float, decimals: int) -> str:
    """Return the two ends of an interval."""
    return f"{figure(low, decimals)} to {figure(high, decimals)}"


def results_table(results: Sequence[Result]) -> Table:
    """Return the table of one task's results."""
    if results[0].score.regret is None:
        return _backtest_table(results)
    table = _regret_table(standings(results))
    if any(result.score.has_frictions for result in results):
        table.notes.insert(0, UPPER_BOUND_NOTE)
    return table


def comparison_table(task: RunTask, results: Sequence[Result], yardstick: str) -> Table:
    """Return each historical result's lead over a baseline, and whether it is significant."""
    rows = []
    for result in sorted(results, key=lambda result: -result.score.certainty_equivalent):
        if result.agent not in YARDSTICKS and (gap := lead(task, results, result, yardstick)):
            value, low, high = (1e4 * end for end in gap)
            cells = [Cell(figure(value, 0), span(low, high, 0)), Cell(verdict(gap))]
            rows.append(Row(label(result, results), result.is_baseline, cells))
    return Table([f"over {yardstick} (bp)", "verdict"], rows, [])


def regret_cell(standing: Standing) -> Cell:
    """Return a regret, marked if it is only a lower bound."""
    if standing.diverged:
        return Cell(DIVERGED)
    if math.isinf(standing.regret):
        return Cell(figure(standing.regret))
    if standing.is_lower_bound:
        return Cell(f"≥ {figure(standing.regret)}")
    low, high = max(standing.regret - standing.margin, 0), standing.regret + standing.margin
    return Cell(figure(standing.regret), span(low, high, 1) if standing.margin else "")


def _regret_table(found: Sequence[Standing]) -> Table:
    rows, notes = [], []
    for standing in found:
        bound = "≤ " if standing.is_lower_bound else ""
        cells = [
            regret_cell(standing),
            Cell("" if standing.diverged else bound + figure(standing.certainty_equivalent)),
            Cell("" if standing.is_baseline else str(len(standing.regrets))),
        ]
        rows.append(Row(standing.agent, standing.is_baseline, cells))
        if standing.diverged:
            others = ", ".join(figure(regret) for regret in standing.regrets if regret < math.inf)
            notes.append(
                f"{standing.agent}: {standing.diverged} of {len(standing.regrets)} seeds diverged."
                + (f" The others' regrets: {others}." if others else "")
            )
        elif math.isinf(standing.regret):
            notes.append(f"{standing.agent}: its expected utility is minus infinity.")
        if standing.ignores_bounds:
            notes.append(
                f"{standing.agent}: scored in closed form without the bounds on the weights, "
                f"which it does cross."
            )
        if standing.is_lower_bound:
            notes.append(
                f"{standing.agent}: a few episodes carry the estimate, so the regret is "
                f"probably larger."
            )
    return Table(["regret (bp)", "certainty equivalent (bp)", "seeds"], rows, notes)


def _backtest_table(results: Sequence[Result]) -> Table:
    rows, notes = [], []
    for result in sorted(results, key=lambda result: -result.score.certainty_equivalent):
        name = label(result, results)
        if result.diverged:
            rows.append(Row(name, False, [Cell(DIVERGED), *[Cell("")] * (len(STATISTICS) - 1)]))
            continue
        backtest, cells = backtest_of(result), []
        for statistic, (_, unit, decimals) in STATISTICS.items():
            value, low, high = (unit * end for end in getattr(backtest, statistic))
            cells.append(Cell(figure(value, decimals), span(low, high, decimals)))
        rows.append(Row(name, result.is_baseline, cells))
        if backtest.ruined:
            notes.append(f"{name}: ruined on {backtest.dates[-1]}; its figures stop there.")
    notes += [
        f"{label(result, results)}: validation kept the policy of step {result.selected_step:,} "
        f"of {result.steps:,}."
        for result in results
        if result.selected_step and result.curve
    ]
    notes += dict.fromkeys(
        f"{result.agent}: took {result.pretrain:.0%} of its steps on the calibrated model."
        for result in results
        if result.pretrain
    )
    return Table([heading for heading, _, _ in STATISTICS.values()], rows, notes)
