"""Each agent's regret on each synthetic task and over all of them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ..policies.baselines import BASELINES
from ..runs.request import Request, obstacle
from ..runs.results import Result, Sheet
from .iqm import Estimate, estimate
from .sentences import sight
from .summary import regret_bp

LEADERBOARD_FILE = "leaderboard.csv"
ALL_TASKS = "all"
# In basis points a year. Where the tracker is this close to the optimum, nothing is normalised.
LEAST_UNIT = 1e-6
# The shares of the budget at which the overall figure is shown too.
STAGES = (0.1, 0.3)

_NORMALISED = ("normalised_regret", "normalised_regret_low", "normalised_regret_high")
_REGRET = ("regret_bp", "regret_low_bp", "regret_high_bp")
_TERMS = ("suite", "budget", "seeds", "outside_assignment")
_COLUMNS = (
    "agent",
    "task",
    *_NORMALISED,
    *_REGRET,
    "is_lower_bound",
    *_TERMS,
    "is_upper_bound",
    "sees",
)


class Leaderboard:
    """Normalised regret is regret over the tracker's: 0 for the optimum, 1 for the tracker.

    Attributes
    ----------
    budget
        The steps that each learner may take in a run.
    tasks
        The names of those with a known optimum. History has none, so it is not ranked.
    units
        The tracker's regret in basis points a year, on the tasks where that can be divided by.
    fresh
        Of those, the tasks whose paths never run out, where more steps bring more data.
    bounded
        The tasks whose regrets are measured from an upper bound.
    unfair
        The agents that learnt while they were scored. They come after all others.
    overall
        The normalised regret of each agent that has all its runs, least first.
    by_task
        The same by agent and task, or None where a run is missing.
    agents
        Those, and then the agents that lack a run.
    """

    def __init__(self, request: Request, results: Iterable[Result]) -> None:
        self.request = request
        self.learners = {agent.name: agent for agent in request.agents}
        self.budget = max((agent.steps for agent in request.agents), default=0)
        self.tasks = [task.name for task in request.tasks if task.has_optimum]
        self.all_results = list(results)
        self._results: dict[tuple[str, str], list[Result]] = defaultdict(list)
        for result in self.all_results:
            self._results[result.task, result.agent].append(result)
        units = {t: regret_bp(r.score) for t in self.tasks for r in self.results(t, "tracker")}
        self.units = {task: unit for task, unit in units.items() if LEAST_UNIT < unit < math.inf}
        self.fresh = [t.name for t in request.tasks if t.name in self.units and not t.is_finite]
        self.bounded = {result.task for result in self.all_results if result.score.is_upper_bound}
        self.unfair = {r.agent for r in self.all_results if r.score.learns_while_scored}
        scored = {result.agent for result in self.all_results}
        baselines = [name for name in BASELINES if name in scored and self.is_baseline(name)]
        everyone = [*baselines, *self.learners]
        found = {agent: self.normalised(agent, list(self.units)) for agent in everyone}
        ranked = [(agent, score) for agent, score in found.items() if score is not None]
        self.overall = dict(
            sorted(ranked, key=lambda item: (item[0] in self.unfair, item[1].value))
        )
        pairs = itertools.product(everyone, self.tasks)
        self.by_task = {(agent, task): self.normalised(agent, [task]) for agent, task in pairs}
        self.agents = [*self.overall, *(agent for agent in everyone if agent not in self.overall)]
        self.agents.sort(key=lambda agent: agent in self.unfair)

    def is_baseline(self, agent: str) -> bool:
        """Return whether an agent is one. A user's own may have a planner's name."""
        return agent in BASELINES and agent not in self.learners

    def results(self, task: str, agent: str) -> list[Result]:
        """Return an agent's runs on a task, or none if any is missing: luck must not pick them."""
        found = self._results[task, agent]
        return found if self.is_baseline(agent) or len(found) == self.request.seeds else []

    def results_on(self, task: str) -> list[Result]:
        """Return all agents' results on a task."""
        return [result for result in self.all_results if result.task == task]

    def applies(self, agent: str, task: str | None = None) -> bool:
        """Return whether an agent can play a task or, by default, all that are ranked."""
        if task is None:
            return all(self.applies(agent, each) for each in self.units)
        if self.is_baseline(agent):
            return bool(self._results[task, agent])
        [played] = (each for each in self.request.tasks if each.name == task)
        return not obstacle(self.learners[agent], played)

    def sees(self, agent: str, task: str = ALL_TASKS) -> str:
        """Return the most that an agent was shown on a task, or on any, if that is known."""
        if self.is_baseline(agent):
            return "" if agent in ("cash", "equal-weight") else "the model"
        return sight(agent, self.all_results if task == ALL_TASKS else self.results_on(task))

    def is_outside(self, agent: str) -> bool:
        """Return whether any run of an agent was outside its assignment."""
        return any(each.outside_assignment for each in self.all_results if each.agent == agent)

    def regret(self, agent: str, task: str) -> Estimate | None:
        """Return the regret on one task in basis points a year, or None if a run is missing."""
        return self._estimate(agent, {task: 1.0}, math.inf)

    def normalised(
        self, agent: str, tasks: Sequence[str], steps: float = math.inf
    ) -> Estimate | None:
        """Return the normalised regret of the policies as last scored within so many steps.

        None if a run is missing, or had not been scored by then, or a task has no unit.
        """
        if not tasks or not self.units.keys() >= set(tasks):
            return None
        return self._estimate(agent, {task: self.units[task] for task in tasks}, steps)

    def sheet(self) -> Sheet:
        """Return leaderboard.csv: a row for each agent over all tasks, and one for each task."""
        rows = []
        for agent in self.agents:
            terms = {
                "suite": self.request.suite,
                "budget": self.learners[agent].steps if agent in self.learners else self.budget,
                "seeds": self.request.seeds,
                "outside_assignment": self.is_outside(agent),
            }
            found: list[tuple[str, Estimate | None, Estimate | None]]
            found = [(ALL_TASKS, self.overall.get(agent), None)]
            found += [(t, self.by_task[agent, t], self.regret(agent, t)) for t in self.tasks]
            for task, score, regret in found:
                if known := score or regret:
                    row = {"agent": agent, "task": task, "is_lower_bound": known.is_lower_bound}
                    row["is_upper_bound"] = bool(
                        self.bounded & ({task} if regret else self.units.keys())
                    )
                    row["sees"] = self.sees(agent, task) or math.nan
                    row |= zip(_NORMALISED, score or (), strict=False)
                    row |= zip(_REGRET, regret or (), strict=False)
                    rows.append({k: v for k, v in row.items() if v == v} | terms)  # not NaN
        return Sheet(_COLUMNS, rows)

    def _estimate(self, agent: str, units: dict[str, float], steps: float) -> Estimate | None:
        runs = [[regret_within(r, steps) for r in self.results(task, agent)] for task in units]
        if not all(runs) or any(None in row for row in runs):
            return None
        # A baseline counts once for each seed, so that it loses the same share to trimming.
        table = np.broadcast_to(np.array(runs, dtype=float), (len(units), self.request.seeds, 2))
        return estimate(table[..., 0] / [[unit] for unit in units.values()], table[..., 1])


def regret_within(result: Result, steps: float) -> tuple[float, bool] | None:
    """Return the regret as last scored by then, and whether it is only a lower bound."""
    if steps >= result.steps:
        return regret_bp(result.score), result.score.is_lower_bound
    scored = [point for point in result.curve if point.steps <= steps and not point.split]
    return (scored[-1].regret_bp or 0.0, scored[-1].is_lower_bound) if scored else None
