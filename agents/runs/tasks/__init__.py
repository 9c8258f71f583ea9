"""The tasks of a run: where agents train, and how their policies are selected and scored."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rsbench_gym import InputError
from rsbench_gym.for_agents.tasks import HistoryLike, ScenarioLike

from .base import FinalScore, RunTask
from .historical import HistoryTask, WalkForwardTask
from .synthetic import SampleTask, SyntheticTask

__all__ = ["FinalScore", "HistoryTask", "RunTask", "SampleTask", "SyntheticTask", "WalkForwardTask"]

DEFAULT_SCENARIO = "predictable"
DEFAULT_DATASET = "us-industries"


def named_task(
    scenario: ScenarioLike | None, dataset: HistoryLike | None, files: Any, **keywords: Any
) -> RunTask | None:
    """Return the task of a scenario, a dataset or some `PriceFiles`, if one is given."""
    if (scenario is not None) + (dataset is not None) + bool(files.prices) > 1:
        raise InputError("give only one of --scenario, --dataset and --prices")
    dataset = files.history() or dataset
    if scenario is not None:
        return SyntheticTask.of(scenario, **keywords)
    return None if dataset is None else HistoryTask.of(dataset, **keywords)


def load_task(run_folder: Path, entry: Mapping[str, Any]) -> RunTask:
    """Return a task that `RunTask.save` wrote."""
    kind: type[RunTask]
    if entry["kind"] == "dataset":
        kind = HistoryTask if entry["walk"] is None else WalkForwardTask
    else:
        kind = SyntheticTask if entry.get("sample") is None else SampleTask
    return kind.load(run_folder, entry)
