"""The tasks of a run: where agents train, and where they are scored."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import gymnasium as gym
from gymnasium.vector import VectorEnv

from rsbench_gym import (
    History,
    InputError,
    Scenario,
    calibrate,
    load_history,
    load_scenario,
    save_history,
    save_scenario,
    solve,
)
from rsbench_gym.envs.frictions import NO_FRICTIONS, Frictions
from rsbench_gym.history.datasets import HistoryLike
from rsbench_gym.history.folds import folds
from rsbench_gym.markets.exploration import Mandate
from rsbench_gym.markets.scenario_file import ScenarioLike

SCENARIO_FILE = "scenario.toml"
HISTORY_FILE = "history.npz"


class Walk(NamedTuple):
    """A walk forward, with the arguments of `walk_forward` and a task for each stretch."""

    periods: int
    window: int | None
    folds: tuple["RunTask", ...]


@dataclass(frozen=True, eq=False)
class RunTask:
    """A synthetic market, or a history with the model calibrated to it.

    Attributes
    ----------
    scenario
        The mandate, and the model that the baselines know: the true one, or the calibrated one.
    history, shrinkage
        The history and the shrinkage of its calibration. None on a synthetic market.
    walk
        If given, agents train on each of its folds, and this task joins their results.
    """

    scenario: Scenario
    history: History | None = None
    shrinkage: float | None = None
    frictions: Frictions = NO_FRICTIONS
    walk: Walk | None = None

    @classmethod
    def synthetic(cls, scenario: ScenarioLike, **keywords: Any) -> Self:
        """Return the task of a scenario, with frictions or other fields of its own."""
        return cls(load_scenario(scenario)).changed(**keywords)

    @classmethod
    def historical(cls, dataset: HistoryLike, **keywords: Any) -> Self:
        """Return the task of a history, with frictions or another mandate than the default."""
        history = load_history(dataset)
        calibration = calibrate(history)
        return cls(calibration.scenario, history, calibration.shrinkage).changed(**keywords)

    @classmethod
    def load(cls, run_folder: Path, entry: Mapping[str, Any]) -> Self:
        """Return a task that `save` wrote."""
        folder, walk = run_folder / entry["name"], entry["walk"]
        if walk is not None:
            stretches = tuple(cls.load(run_folder, fold) for fold in walk["folds"])
            walk = Walk(walk["periods"], walk["window"], stretches)
        return cls(
            replace(load_scenario(folder / SCENARIO_FILE), name=entry["name"]),
            load_history(folder / HISTORY_FILE) if entry["kind"] == "dataset" else None,
            entry["shrinkage"],
            Frictions(**entry["frictions"]),
            walk,
        )

    def save(self, run_folder: Path) -> dict[str, Any]:
        """Write the task's files, and return the entry that `load` needs."""
        folder, walk = run_folder / self.name, None
        folder.mkdir()
        save_scenario(self.scenario, folder / SCENARIO_FILE)
        if self.history is not None:
            save_history(self.history, folder / HISTORY_FILE)
        if self.walk is not None:
            walk = self.walk._asdict() | {"folds": [f.save(run_folder) for f in self.walk.folds]}
        return {
            "name": self.name,
            "kind": "scenario" if self.history is None else "dataset",
            "shrinkage": self.shrinkage,
            "frictions": asdict(self.frictions),
            "walk": walk,
        }

    def changed(self, **keywords: Any) -> Self:
        """Return the task with other frictions or fields of the scenario, if it can be run."""
        limits = {key: keywords.pop(key) for key in asdict(self.frictions) if key in keywords}
        scenario = solve(replace(self.scenario, **keywords)).scenario
        task = replace(self, scenario=scenario, frictions=replace(self.frictions, **limits))
        if self.history is not None:
            task.scoring_env("train")  # refuses a mandate that the history cannot carry
        return task

    def walked_forward(self, periods: int, window: int | None) -> Self:
        """Return the task as a walk forward, with the model calibrated anew on each fold."""
        if self.history is None:
            raise InputError("--walk-forward is for a history: give --dataset or --prices")
        stretches = []
        for fold in folds(self.history, periods, window):
            try:
                stretches.append(self.historical(fold, **self._mandate, **asdict(self.frictions)))
            except InputError as error:
                raise InputError(f"in the fold {fold.name}: {error}") from None
        return replace(self, walk=Walk(periods, window, tuple(stretches)))

    @property
    def name(self) -> str:
        """The scenario's or the dataset's name."""
        return self.scenario.name

    @property
    def parts(self) -> tuple["RunTask", ...]:
        """The tasks that agents train on: the folds, or else this one."""
        return (self,) if self.walk is None else self.walk.folds

    @property
    def model(self) -> "RunTask":
        """The synthetic task of this one's scenario."""
        return RunTask(self.scenario, frictions=self.frictions)

    def training_env(self, reward: str) -> gym.Env[Any, Any]:
        """Return one environment to learn in; on history, on the training split."""
        env_id, keywords = self._specification("train")
        return gym.make(env_id, reward=reward, **keywords)

    def training_envs(self, num_envs: int, reward: str) -> VectorEnv[Any, Any, Any]:
        """Return a batch of those."""
        env_id, keywords = self._specification("train")
        return gym.make_vec(env_id, num_envs, reward=reward, **keywords)

    def scoring_env(self, split: str = "test") -> gym.Env[Any, Any]:
        """Return the environment to pass to `evaluate`. Only history has splits."""
        env_id, keywords = self._specification(split)
        return gym.make(env_id, **keywords)

    @property
    def _mandate(self) -> dict[str, Any]:
        return {field.name: getattr(self.scenario, field.name) for field in fields(Mandate)}

    def _specification(self, split: str) -> tuple[str, dict[str, Any]]:
        frictions = asdict(self.frictions)
        if self.history is None:
            return "RSBench/Synthetic-v0", {"scenario": self.scenario, **frictions}
        keywords = {"dataset": self.history, "split": split, **self._mandate, **frictions}
        return "RSBench/Historical-v0", keywords
