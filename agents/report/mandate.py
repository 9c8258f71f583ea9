"""How agents trade under costs and limits: whose record is shown, and which limits bind."""

from collections.abc import Sequence
from statistics import fmean

from rsbench_gym.for_agents.scoring import Trading

from ..runs.results import Result
from ..runs.tasks import RunTask
from .tables import Cell, Row, Table

MAX_LEARNERS = 4


def limit_tables(task: RunTask, results: Sequence[Result]) -> dict[str, Table]:
    """Return the table of how often each limit binds by its title, if the task has any to show."""
    records: dict[tuple[str, bool], list[Trading]] = {}
    for result in results if task.frictions.has_limits else ():
        if (trading := _trading(task, result)) is not None:
            records.setdefault((result.agent, result.is_baseline), []).append(trading)
    everyone = [each for seeds in records.values() for each in seeds]
    names = [
        name
        for name in (everyone[0].binding if everyone else ())
        if name != "max_weight" or any(each.binding[name] for each in everyone)
    ]
    if not names:
        return {}
    rows = [Row(*who, [_cell(name, seeds) for name in names]) for who, seeds in records.items()]
    periods = f"{max(each.periods for each in everyone):,} periods"
    where = f"{periods} of simulated episodes" if task.has_true_model else f"the test's {periods}"
    has_counts = any("(" in cell.text for row in rows for cell in row.cells)
    notes = [
        f"The share of {where} in which the weights are at the limit, as a mean over seeds."
        + " In brackets is the mean number of assets at a bound." * has_counts
        + " Full investment always binds." * task.frictions.fully_invested
    ]
    return {"How often each limit binds": Table(names, rows, notes, has_room=False)}


def pictured(task: RunTask, results: Sequence[Result]) -> list[tuple[Result, Trading]]:
    """Return the records to draw: the best baselines', then the best learners' median seeds'."""
    ranked = sorted(results, key=lambda result: -result.score.certainty_equivalent)
    ranked = [each for each in ranked if each.trading or each.score.backtest]
    given = {each.agent: each for each in ranked if each.is_baseline}
    is_reference = task.has_optimum and not any(each.has_quick_bound for each in ranked)
    names = ["optimal", "mpc"] if is_reference else ["mpc", "optimal", "tracker"]
    shown = [given[name] for name in names if name in given][: 1 + is_reference]
    learners = dict.fromkeys(each.agent for each in ranked if not each.is_baseline)
    for agent in [*learners][:MAX_LEARNERS]:
        seeds = [each for each in ranked if each.agent == agent]
        shown.append(seeds[len(seeds) // 2])
    return [(each, trading) for each in shown if (trading := _trading(task, each)) is not None]


def _trading(task: RunTask, result: Result) -> Trading | None:
    backtest = result.score.backtest
    return result.trading if backtest is None else task.trading_in(backtest)


def _cell(name: str, seeds: Sequence[Trading]) -> Cell:
    share = fmean(each.binding[name] for each in seeds)
    text = "<1%" if 0 < share < 0.005 else f"{share:.0%}"
    if share and name in seeds[0].at_bound and seeds[0].weights.shape[1] > 1:
        text += f" ({fmean(each.at_bound[name] for each in seeds):.1f})"
    return Cell(text)
