"""Rewrite the published figures: python scripts/publish_leaderboard.py [RUN_FOLDER]

A finished run of rsbench benchmark replaces data/published and the leaderboard's tables. With or
without one, the pictures in docs are then drawn from data/published.
"""

import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

from rsbench_agents.learners.registry import Agent
from rsbench_agents.report import leaderboard_figures as leaderboard
from rsbench_agents.report.drawing import style
from rsbench_agents.report.leaderboard_view import leaderboard_view
from rsbench_agents.report.published import published_sheet, sheet_to_publish
from rsbench_agents.report.ranking import Leaderboard
from rsbench_agents.report.sentences import figure_labels
from rsbench_agents.report.tables import Cell, Table
from rsbench_agents.runs.request import Request
from rsbench_agents.runs.results import CurvePoint, Result
from rsbench_agents.runs.run_state import RunState
from rsbench_agents.runs.suite import LATEST, Suite, load_suite
from rsbench_gym import Score, evaluate

DOCS, PUBLISHED = (Path(__file__).parents[1] / name for name in ("docs", "data/published"))
START, END = "<!-- scripts/publish_leaderboard.py writes from here -->", "<!-- to here -->"


def markdown(title: str, table: Table) -> str:
    def text(cell: Cell) -> str:
        return f"{cell.text} <sub>{cell.interval}</sub>" if cell.interval else cell.text

    lines = [["agent", *table.headings], ["---", *["--:"] * len(table.headings)]]
    for row in table.rows:
        lines.append([row.name if row.is_baseline else f"**{row.name}**", *map(text, row.cells)])
    grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return "\n\n".join([f"## {title}", grid, *table.notes])


def publish(folder: Path) -> str:
    """Write a run's data and tables, and return the name of its suite."""
    run = RunState.open(folder)
    if run.request.suite is None or run.jobs:
        sys.exit(f"{run.folder} is not a finished run of rsbench benchmark")
    run.read_results()
    board = Leaderboard(run.request, run.results)
    sheet_to_publish(board).write(PUBLISHED / f"{run.request.suite}.csv")
    view = leaderboard_view(board)
    left_out = ("Beside the published runs", "Normalised regret on each task")
    parts = [
        view.answer,
        *(markdown(*each) for each in view.tables.items() if each[0] not in left_out),
    ]
    page = DOCS / "leaderboard.md"
    before, rest = page.read_text(encoding="utf-8").split(START)
    content = "\n\n".join([before + START, *parts, END + rest.split(END)[1]])
    page.write_text(content, encoding="utf-8")
    return run.request.suite


def published_board(suite: Suite) -> Leaderboard:
    """Return the published trainings, beside the baselines that the pictures show."""
    stages: dict[tuple[str, str, int], list[Any]] = defaultdict(list)
    for row in published_sheet(suite.name).rows:
        stages[str(row["task"]), str(row["agent"]), int(str(row["seed"]))].append(row)
    results = [published_result(rows) for rows in stages.values()]
    agents = [Agent(name, {"steps": suite.steps}) for name in {r.agent: None for r in results}]
    tasks = suite.select([result.task for result in results])
    for task in tasks:
        for name, policy in task.baselines().items():
            if name in ("tracker", "fractional-kelly"):
                score = evaluate(policy, task.scoring_env())
                results.append(Result(task=task.name, agent=name, seed=0, score=score))
    seeds = 1 + max(result.seed for result in results)
    request = Request(tasks=tasks, agents=tuple(agents), seeds=seeds, suite=suite.name)
    return Leaderboard(request, results)


def published_result(rows: list[Any]) -> Result:
    """Return one training from its rows, which keep only the regret at each stage."""
    curve = [
        CurvePoint(row["within_steps"], "", 0.0, row["regret_bp"], None, row["is_lower_bound"])
        for row in rows
    ]
    last = rows[-1]
    score = Score(
        certainty_equivalent=0.0,
        regret=last["regret_bp"] / 1e4,
        regret_stderr=None,
        method="published",
        years=1.0,
        is_lower_bound=last["is_lower_bound"],
    )
    whose = {key: last[key] for key in ("task", "agent", "seed", "sees")}
    return Result(**whose, score=score, steps=last["within_steps"], curve=tuple(curve))


def draw(suite: Suite) -> None:
    """Write the pictures."""
    board = published_board(suite)
    with style(board.agents, figure_labels(board.all_results)):
        leaderboard.overall_figure(board, 4.0).savefig(DOCS / "regret.png", dpi=130)
        leaderboard.task_figure(board).savefig(DOCS / "regret-by-task.png", dpi=130)
        leaderboard.profile_figure(board, suite.abilities).savefig(DOCS / "profile.png", dpi=130)


if __name__ == "__main__":
    if len(sys.argv) > 2:
        sys.exit(__doc__)
    draw(load_suite(publish(Path(sys.argv[1])) if sys.argv[1:] else LATEST))
