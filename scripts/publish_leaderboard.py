"""Rewrite the published figures: python scripts/publish_leaderboard.py RUN_FOLDER"""

import sys
from pathlib import Path

from rsbench_agents.report import leaderboard_figures as leaderboard
from rsbench_agents.report.drawing import style
from rsbench_agents.report.leaderboard_view import leaderboard_view
from rsbench_agents.report.published import sheet_to_publish
from rsbench_agents.report.ranking import Leaderboard
from rsbench_agents.report.tables import Cell, Table
from rsbench_agents.runs.run_state import RunState
from rsbench_agents.runs.suite import load_suite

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


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    run = RunState.open(Path(sys.argv[1]))
    if run.request.suite is None or run.jobs:
        sys.exit(f"{run.folder} is not a finished run of rsbench benchmark")
    run.read_results()
    board = Leaderboard(run.request, run.results)
    sheet_to_publish(board).write(PUBLISHED / f"{run.request.suite}.csv")
    with style(board.agents):
        leaderboard.overall_figure(board, 3.6).savefig(DOCS / "regret.png", dpi=130)
        leaderboard.task_figure(board).savefig(DOCS / "regret-by-task.png", dpi=130)
        abilities = load_suite(run.request.suite).abilities
        leaderboard.profile_figure(board, abilities).savefig(DOCS / "profile.png", dpi=130)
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
