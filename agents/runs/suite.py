"""The standard suites: frozen tasks, a budget and a number of seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from rsbench_gym import Frictions, checks, files, load_history, load_scenario

from ..policies.baselines import FIRST_BASELINES
from .tasks import HistoryTask, RunTask, SampleTask, SyntheticTask

FORMAT = 1
# What runs if no suite is named stays as it was released.
STANDARD, LATEST = "standard-v1", "standard-v2"
QUICK_STEPS = 150_000  # a stage at which figures are published too
# Of standard-v1, whose file cannot change.
FIRST_QUICK = ("predictable", "hedging", "hard-benchmark", "risk-averse")


@dataclass(frozen=True, eq=False, kw_only=True)
class Suite:
    """A file of data/suites.

    Attributes
    ----------
    agents
        The learners that run when none is named.
    baselines
        Those that are scored beside them.
    probes
        What each task is there to find out, by its name.
    abilities
        The names of the tasks that test each.
    quick
        Those of a rough ranking.
    """

    name: str
    steps: int
    seeds: int
    agents: tuple[str, ...]
    baselines: tuple[str, ...]
    tasks: dict[str, RunTask]
    probes: dict[str, str]
    abilities: dict[str, list[str]]
    quick: tuple[str, ...]

    def select(self, names: Sequence[str]) -> tuple[RunTask, ...]:
        """Return the named tasks in the suite's order, or all if none is named."""
        for name in names:
            checks.choice("task", name, self.tasks)
        return tuple(task for name, task in self.tasks.items() if name in names or not names)


@cache
def load_suite(name: str = STANDARD) -> Suite:
    """Return a bundled suite."""
    bundled = files.bundled("suites")
    path = bundled[checks.choice("suite", name, bundled)]
    content = files.read_toml(path)
    files.check_format(content, FORMAT)
    entries = content["tasks"]
    abilities: dict[str, list[str]] = {}
    for task, entry in entries.items():
        if "ability" in entry:
            abilities.setdefault(entry["ability"], []).append(task)
    return Suite(
        name=name,
        steps=content["steps"],
        seeds=content["seeds"],
        agents=tuple(content["agents"]),
        baselines=tuple(content.get("baselines", FIRST_BASELINES)),
        tasks={task: _task(path.with_suffix(""), task, entry) for task, entry in entries.items()},
        probes={task: entry["probes"] for task, entry in entries.items()},
        abilities=abilities,
        quick=tuple(content.get("quick", FIRST_QUICK)),
    )


def _task(folder: Path, name: str, entry: Mapping[str, Any]) -> RunTask:
    scenario = replace(load_scenario(folder / f"{entry.get('scenario', name)}.toml"), name=name)
    if "dataset" not in entry:
        fields: dict[str, Any] = {"model": scenario, "frictions": scenario.frictions}
        sample = entry.get("sample")
        return SyntheticTask(**fields) if sample is None else SampleTask(**fields, sample=sample)
    history = replace(load_history(entry["dataset"]), name=name)
    frictions = Frictions(transaction_cost=entry.get("transaction_cost", 0.0))
    shrinkage = entry["shrinkage"]
    return HistoryTask(model=scenario, frictions=frictions, history=history, shrinkage=shrinkage)
