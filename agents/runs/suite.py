"""The standard suite: frozen tasks, a budget and a number of seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from rsbench_gym import checks, files, load_history, load_scenario

from ..policies.baselines import FIRST_BASELINES
from .tasks import RunTask

FORMAT = 1
STANDARD = "standard-v1"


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
    """

    name: str
    steps: int
    seeds: int
    agents: tuple[str, ...]
    baselines: tuple[str, ...]
    tasks: dict[str, RunTask]
    probes: dict[str, str]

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
    return Suite(
        name=name,
        steps=content["steps"],
        seeds=content["seeds"],
        agents=tuple(content["agents"]),
        baselines=tuple(content.get("baselines", FIRST_BASELINES)),
        tasks={task: _task(path.with_suffix(""), task, entry) for task, entry in entries.items()},
        probes={task: entry["probes"] for task, entry in entries.items()},
    )


def _task(folder: Path, name: str, entry: Mapping[str, Any]) -> RunTask:
    scenario = replace(load_scenario(folder / f"{entry.get('scenario', name)}.toml"), name=name)
    if "dataset" not in entry:
        return RunTask(scenario)
    return RunTask(scenario, replace(load_history(entry["dataset"]), name=name), entry["shrinkage"])
