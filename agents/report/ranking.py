"""Each agent's regret on each synthetic task and over all of them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ..policies.baselines import BASELINES
from ..runs.request import Request
from ..runs.results import Result, write_csv
from .iqm import Estimate, estimate
from .summary import regret_bp

LEADERBOARD_FILE = "leaderboard.csv"
ALL_TASKS = "all"

_NORMALISED = ("normalised_regret", "normalised_regret_low", "normalised_regret_high")
_REGRET = ("regret_bp", "regret_low_bp", "regret_high_bp")


class Leaderboard:
    """Normalised regret is regret over the tracker's: 0 for the optimum, 1 for the tracker.

    Attributes
    ----------
    budget
        The steps that each learner may take in a run.
    tasks
        The names of the synthetic ones. History has no optimum, so it is not ranked.
    overall
        The normalised regret of each agent that has all its runs, least first.
    by_task
        The same by agent and task, or None where a run is missing.
    agents
        Those, and then the agents that lack a run.
    """

    def __init__(self, request: Request, results: Iterable[Result]) -> None:
        self.request = request
        self.budget = max((int(each["steps"]) for each in request.learners.values()), default=0)
        self.tasks = [task.name for task in request.tasks if task.history is None]
        self._results: dict[tuple[str, str], list[Result]] = defaultdict(list)
        for result in results:
            self._results[result.task, result.agent].append(result)
        everyone = [*BASELINES, *request.learners]
        found = {agent: self.normalised(agent, self.tasks) for agent in everyone if self.tasks}
        ranked = [(agent, score) for agent, score in found.items() if score is not None]
        self.overall = dict(sorted(ranked, key=lambda item: item[1].value))
        pairs = itertools.product(everyone, self.tasks)
        self.by_task = {(agent, task): self.normalised(agent, [task]) for agent, task in pairs}
        self.agents = [*self.overall, *(agent for agent in everyone if agent not in self.overall)]

    def results(self, task: str, agent: str) -> list[Result]:
        """Return an agent's runs on a task, or none if any is missing: luck must not pick them."""
        found = self._results[task, agent]
        return found if agent in BASELINES or len(found) == self.request.seeds else []

    def unit(self, task: str) -> float:
        """Return the tracker's regret, in basis points a year."""
        return regret_bp(self.results(task, "tracker")[0].score)

    def regret(self, agent: str, task: str) -> Estimate | None:
        """Return the regret on one task in basis points a year, or None if a run is missing."""
        if (found := self.by_task[agent, task]) is None:
            return None
        value, low, high = (self.unit(task) * end for end in found[:3])
        return Estimate(value, low, high, found.is_lower_bound)

    def normalised(
        self, agent: str, tasks: Sequence[str], steps: float = math.inf
    ) -> Estimate | None:
        """Return the normalised regret of the policies as last scored within so many steps.

        None if a run is missing, or had not been scored by then.
        """
        runs = [[_regret_within(r, steps) for r in self.results(task, agent)] for task in tasks]
        if not all(runs) or any(None in row for row in runs):
            return None
        # A baseline counts once for each seed, so that it loses the same share to trimming.
        table = np.broadcast_to(np.array(runs, dtype=float), (len(tasks), self.request.seeds, 2))
        return estimate(table[..., 0] / [[self.unit(task)] for task in tasks], table[..., 1])

    def write(self, folder: Path) -> None:
        """Write leaderboard.csv: a row for each agent over all tasks, and one for each task."""
        rows = []
        for agent in self.agents:
            found: list[tuple[str, Estimate | None, Estimate | None]]
            found = [(ALL_TASKS, self.overall.get(agent), None)]
            found += [(t, self.by_task[agent, t], self.regret(agent, t)) for t in self.tasks]
            for task, score, regret in found:
                if score is not None:
                    row = {"agent": agent, "task": task, "is_lower_bound": score.is_lower_bound}
                    row |= zip(_NORMALISED, score[:3], strict=True)
                    if regret is not None:
                        row |= zip(_REGRET, regret[:3], strict=True)
                    rows.append(row)
        terms = {"suite": self.request.suite, "budget": self.budget, "seeds": self.request.seeds}
        columns = ["agent", "task", *_NORMALISED, *_REGRET, "is_lower_bound", *terms]
        write_csv(folder / LEADERBOARD_FILE, columns, [row | terms for row in rows])


def _regret_within(result: Result, steps: float) -> tuple[float, bool] | None:
    """Return the regret, and whether it is only a lower bound."""
    if steps >= result.steps:
        return regret_bp(result.score), result.score.is_lower_bound
    scored = [point for point in result.curve if point.steps <= steps]
    return (scored[-1].regret_bp or 0.0, scored[-1].is_lower_bound) if scored else None
