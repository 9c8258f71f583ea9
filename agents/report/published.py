"""The built-in learners' published runs on a suite, to set beside any other run of it."""

import csv
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from ..runs.results import Sheet
from ..runs.suite import load_suite
from .iqm import Estimate, estimate
from .ranking import STAGES, Leaderboard, regret_within

COLUMNS = ("task", "agent", "seed", "sees", "within_steps", "regret_bp", "is_lower_bound")


def sheet_to_publish(board: Leaderboard) -> Sheet:
    """Return each learner's regret in each run, at the end and at the earlier stages."""
    rows = []
    for result in board.all_results:
        if result.agent in board.learners and result.task in board.tasks:
            for steps in (round(share * board.budget) for share in (*STAGES, 1)):
                if found := regret_within(result, steps):
                    run = result.task, result.agent, result.seed, board.sees(result.agent), steps
                    rows.append(
                        dict(zip(COLUMNS, (*run, round(found[0], 3), found[1]), strict=True))
                    )
    return Sheet(COLUMNS, rows)


@cache
def published_sheet(suite: str | None) -> Sheet:
    """Return what `sheet_to_publish` gave for a suite. It has no rows if none was published."""
    path, rows = files("rsbench_data") / "published" / f"{suite}.csv", list[dict[str, Any]]()
    if path.is_file():
        for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines()):
            numbers = {key: int(row[key]) for key in ("seed", "within_steps")}
            regret, is_rough = float(row["regret_bp"]), row["is_lower_bound"].lower() == "true"
            rows.append(row | numbers | {"regret_bp": regret, "is_lower_bound": is_rough})
    return Sheet(COLUMNS, rows)


class Published:
    """Those runs at the stage that suits a leaderboard's budget.

    Attributes
    ----------
    steps
        The first stage that is no earlier than that budget, or else the last.
    tasks
        Those of the leaderboard's that have figures at that stage.
    sees
        By agent, for those that the leaderboard has not run itself.
    """

    def __init__(self, board: Leaderboard) -> None:
        budget = load_suite(str(board.request.suite)).steps
        stages = [round(share * budget) for share in STAGES if board.learners]
        self.steps = min((steps for steps in stages if steps >= board.budget), default=budget)
        self.tasks = list(board.units) if self.steps == budget else board.fresh
        self._units, self.sees = board.units, dict[str, str]()
        self._runs: dict[tuple[str, str], list[tuple[float, bool]]] = defaultdict(list)
        rows: Sequence[Any] = published_sheet(board.request.suite).rows
        for row in rows:
            if row["within_steps"] == self.steps and row["agent"] not in board.learners:
                self._runs[row["agent"], row["task"]].append(
                    (row["regret_bp"], row["is_lower_bound"])
                )
                self.sees[row["agent"]] = row["sees"]

    def normalised(self, agent: str, tasks: Sequence[str]) -> Estimate | None:
        """Return an agent's normalised regret over these tasks, if it was scored on all."""
        runs = [self._runs[agent, task] for task in tasks]
        if not runs or not all(runs) or len(set(map(len, runs))) > 1:
            return None
        table = np.array(runs, dtype=float)
        return estimate(table[..., 0] / [[self._units[task]] for task in tasks], table[..., 1])
