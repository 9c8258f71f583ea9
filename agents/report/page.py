"""Puts the sentences, tables and figures of a run into report.html."""

from importlib import resources
from importlib.metadata import version
from typing import NamedTuple

import jinja2

from rsbench_gym import solve

from ..policies.baselines import BASELINES
from ..policies.storage import load
from ..runs.execution import Run
from ..runs.request import REPORT_FILE
from ..runs.results import policy_folder
from ..runs.suite import load_suite
from ..runs.tasks import RunTask
from . import backtest_figures as backtest
from . import leaderboard_figures as leaderboard
from . import leaderboard_tables as board_tables
from . import regret_figures as regret
from . import sentences as wording
from .drawing import Picture, style
from .ranking import Leaderboard
from .summary import YARDSTICKS
from .tables import Table, comparison_table, results_table
from .weight_figures import WeightFigures

SYNTHETIC_METHOD = (
    "Learners see only what the environment returns. Baselines are given the true model. All are "
    "scored with exploration off."
)
COMPARISON_NOTE = (
    "Both sides of a comparison are resampled on the same periods. Each is tested alone at 5%, so "
    "among many a few pass by chance."
)


class Section(NamedTuple):
    """One task's part of the page."""

    name: str
    description: str
    answer: str
    method: str
    notes: tuple[str, ...]
    tables: dict[str, Table]
    pictures: list[Picture]


def write_report(run: Run) -> None:
    """Write the report of a run that has been executed."""
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    with style():
        if run.request.suite is None:
            sections = [_section(run, task) for task in run.request.tasks]
        else:
            sections = [_leaderboard_section(Leaderboard(run.request, run.results))]
    page = template.render(
        sections=sections,
        failures=[f"{job.label} failed: {error}" for job, error in run.failures.items()],
        baselines=BASELINES,
        version=version("rsbench-gym"),
    )
    (run.folder / REPORT_FILE).write_text(page, encoding="utf-8")


def _leaderboard_section(board: Leaderboard) -> Section:
    name = str(board.request.suite)
    probes = load_suite(name).probes
    return Section(
        name=name,
        description=board_tables.describe(board),
        answer=board_tables.answer(board),
        method=f"{SYNTHETIC_METHOD} What each task probes:",
        notes=tuple(f"{task.name}: {probes[task.name]}" for task in board.request.tasks),
        tables=board_tables.tables(board),
        pictures=leaderboard.pictures(board),
    )


def _section(run: Run, task: RunTask) -> Section:
    results = run.results_on(task)
    finished = [result for result in results if not result.diverged]
    tables = {"Scores": results_table(results)}
    if task.history is None:
        pictures = [regret.regret_intervals(results)]
        learning_curves = regret.learning_curves
    else:
        for name in YARDSTICKS:
            tables[f"Certainty equivalent against {name}"] = comparison_table(task, results, name)
        [*tables.values()][-1].notes.append(COMPARISON_NOTE)
        pictures = [backtest.value_intervals(finished), backtest.relative_wealth(finished, task)]
        learning_curves = backtest.selection_curves
    if any(result.curve for result in results):
        pictures.append(learning_curves(results))
    if task.walk is None:
        policies = [
            (result.agent, load(policy_folder(run.folder, task.name, result.agent, result.seed)))
            for result in finished
            if not result.is_baseline
        ]
        weights = WeightFigures(solve(task.scenario), task.frictions)
        pictures += [weights.comparison(policies), weights.funds()]
    notes = () if task.history is None else task.history.notes
    answer = wording.answer(task, results)
    return Section(
        task.name, wording.describe(task), answer, _method(task), notes, tables, pictures
    )


def _method(task: RunTask) -> str:
    if task.history is None:
        return SYNTHETIC_METHOD
    baselines = (
        "History has no known optimum: “optimal” and the other baselines come from the model "
        "calibrated to the training split"
    )
    first = task.parts[0]
    train, validation = (wording.period(first, split) for split in ("train", "validation"))
    splits = f"{train} and are selected on {validation}"
    if task.walk is None:
        return (
            f"Learners train on {splits}. {baselines}, with its drifts shrunk by "
            f"{task.shrinkage:.2f}, a share chosen on validation."
        )
    shares = [fold.shrinkage or 0.0 for fold in task.parts]
    return (
        f"The test split is traded in {wording.count(len(shares), 'piece')}, each by policies "
        f"fitted afresh to what came before it. For the first, learners train on {splits}. "
        f"{baselines} of each, with shrinkage from {min(shares):.2f} to {max(shares):.2f}. "
        f"results.csv also has each piece alone."
    )
