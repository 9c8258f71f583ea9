"""The tasks of a run: where agents train, and where they are scored."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from gymnasium.vector import AutoresetMode

from rsbench_gym import (
    History,
    InputError,
    Scenario,
    calibrate,
    checks,
    load_history,
    load_scenario,
    save_history,
    save_scenario,
)
from rsbench_gym.accounting.frictions import Frictions
from rsbench_gym.arrays import Array
from rsbench_gym.envs.single import PortfolioEnv
from rsbench_gym.envs.task import Task, traded_with
from rsbench_gym.envs.vector import PortfolioVectorEnv
from rsbench_gym.history.datasets import HistoryLike
from rsbench_gym.history.folds import folds, past_of
from rsbench_gym.history.replay import Replay, replayed_scenario
from rsbench_gym.history.simulation import LEAST_PERIODS, simulate_sample, training_periods
from rsbench_gym.markets.registry import optimum_of
from rsbench_gym.markets.scenario import MANDATE
from rsbench_gym.markets.scenario_file import ScenarioLike
from rsbench_gym.scoring.origin import Origin

from ..policies.baselines import baselines_of
from ..policies.storage import HISTORY_FILE, SCENARIO_FILE

DEFAULT_SCENARIO = "predictable"
DEFAULT_DATASET = "us-industries"


class Walk(NamedTuple):
    """A walk forward, with the arguments of `walk_forward` and a task for each stretch."""

    periods: int
    window: int | None
    folds: tuple["RunTask", ...]


@dataclass(frozen=True, eq=False)
class RunTask:
    """A market to play, and a model of it.

    Attributes
    ----------
    model
        The mandate, and the model that the baselines know: the true one, or the calibrated one.
    history, shrinkage
        The history that is played in the model's place, and the shrinkage of its calibration.
    frictions
        Those that are traded. By default the model's own.
    walk
        If given, agents train on each of its folds, and this task joins their results.
    sample
        If given, each seed learns from so many periods of the model, and is scored on the model.
    """

    model: Scenario
    history: History | None = None
    shrinkage: float | None = None
    frictions: Frictions = None  # type: ignore[assignment]
    walk: Walk | None = None
    sample: int | None = None

    def __post_init__(self) -> None:
        if self.frictions is None:
            checks.store(self, frictions=self.model.frictions)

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
    def named(
        cls, scenario: ScenarioLike | None, dataset: HistoryLike | None, files: Any, **keywords: Any
    ) -> Self | None:
        """Return the task of a scenario, a dataset or some `PriceFiles`, if one is given."""
        if (scenario is not None) + (dataset is not None) + bool(files.prices) > 1:
            raise InputError("give only one of --scenario, --dataset and --prices")
        dataset = files.history() or dataset
        if scenario is not None:
            return cls.synthetic(scenario, **keywords)
        return None if dataset is None else cls.historical(dataset, **keywords)

    @classmethod
    def load(cls, run_folder: Path, entry: Mapping[str, Any]) -> Self:
        """Return a task that `save` wrote."""
        folder, walk = run_folder / entry["name"], entry["walk"]
        if walk is not None:
            stretches = tuple(cls.load(run_folder, fold) for fold in walk["folds"])
            walk = Walk(walk["periods"], walk["window"], stretches)
        # What is left of a file that was cut short can be another scenario, without its frictions.
        if _lines(folder / SCENARIO_FILE) < entry.get("scenario_lines", 0):
            raise InputError(f"{folder / SCENARIO_FILE} has lost its end: put back a copy")
        return cls(
            replace(load_scenario(folder / SCENARIO_FILE), name=entry["name"]),
            load_history(folder / HISTORY_FILE) if entry["kind"] == "dataset" else None,
            entry["shrinkage"],
            Frictions(**entry["frictions"]),
            walk,
            entry.get("sample"),
        )

    def save(self, run_folder: Path) -> dict[str, Any]:
        """Write the task's files, and return the entry that `load` needs."""
        folder, walk, kind = run_folder / self.name, None, "scenario"
        folder.mkdir()
        save_scenario(self.model, folder / SCENARIO_FILE)
        if self.history is not None:
            kind = "dataset"
            save_history(self.history, folder / HISTORY_FILE)
        if self.walk is not None:
            walk = self.walk._asdict() | {"folds": [f.save(run_folder) for f in self.walk.folds]}
        return {
            "name": self.name,
            "kind": kind,
            "shrinkage": self.shrinkage,
            "frictions": asdict(self.frictions),
            "walk": walk,
            "sample": self.sample,
            "scenario_lines": _lines(folder / SCENARIO_FILE),
        }

    def changed(self, **keywords: Any) -> Self:
        """Return the task with other frictions or fields of the scenario, if it can be run."""
        limits = {key: keywords.pop(key) for key in asdict(self.frictions) if key in keywords}
        frictions = replace(self.frictions, **limits)
        model = optimum_of(traded_with(replace(self.model, **keywords), frictions)).scenario
        task = replace(self, model=model, frictions=frictions)
        task._task(task.scenario)  # refuses what the market cannot carry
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

    def sampled(self, periods: int) -> Self:
        """Return the task in which each seed has one history of the model to learn from."""
        if self.history is not None:
            raise InputError("--sample draws from a scenario: a dataset is one sample already")
        periods = checks.integer("--sample", periods, at_least=LEAST_PERIODS)
        if training_periods(periods) < (horizon := self.model.horizon):
            raise InputError(
                f"--sample {periods} leaves {training_periods(periods)} periods to train on, fewer "
                f"than the {horizon:,} of an episode: raise it, or lower --horizon"
            )
        task = replace(self, sample=periods)
        task.learnt_from(0).scoring_env("validation")  # refuses what a history cannot carry
        return task

    def learnt_from(self, seed: int) -> "RunTask":
        """Return the task that an agent with this seed trains on: its sample, or else this one."""
        if self.sample is None:
            return self
        history = simulate_sample(self.model, self.sample, seed)
        return _Sample(self.model, history, frictions=self.frictions)

    def before_test(self) -> Self:
        """Return the task of a history without its test split."""
        assert self.history is not None
        return replace(self, history=past_of(self.history))

    @property
    def origin(self) -> Origin:
        """What a policy that is made for this task must remember of it."""
        return Origin.of(self._task(self.scenario))

    def allowed(self, weights: Array, factors: Array) -> Array:
        """Return a batch of weights as they would be traded, given what the market shows."""
        return self._task(self.scenario).allowed(weights, factors)

    @property
    def name(self) -> str:
        """The scenario's or the dataset's name."""
        return self.model.name

    @cached_property
    def scenario(self) -> Scenario:
        """What agents train on: the model itself, or the history's training split."""
        if self.history is None:
            return self.model
        return replayed_scenario(self.history, "train", **self._mandate)

    @property
    def has_splits(self) -> bool:
        """Whether data is finite, so that policies are chosen on one split and tested on another.

        Otherwise the model is the true one, and scores have a regret.
        """
        return self.history is not None

    @property
    def is_finite(self) -> bool:
        """Whether agents learn from one history, real or sampled."""
        return self.has_splits or self.sample is not None

    @property
    def parts(self) -> tuple["RunTask", ...]:
        """The tasks that agents train on: the folds, or else this one."""
        return (self,) if self.walk is None else self.walk.folds

    @property
    def game_model(self) -> Scenario:
        """What the game is played on. It has no frictions."""
        return replace(self.on_model().model, frictions=Frictions())

    def baselines(self) -> dict[str, Any]:
        """Return the model's reference policies, by name."""
        return baselines_of(self.model, self.history)

    def on_model(self) -> "RunTask":
        """Return the task in which the model is played."""
        return RunTask(self.model, frictions=self.frictions)

    def training_env(
        self, reward: str = "utility", split: str = "train", **options: Any
    ) -> PortfolioEnv:
        """Return one environment to learn in."""
        return PortfolioEnv(self._task(self._trained_on(split), reward=reward, **options), None)

    def training_envs(
        self,
        num_envs: int,
        reward: str,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        split: str = "train",
        **options: Any,
    ) -> PortfolioVectorEnv:
        """Return a batch of those."""
        task = self._task(self._trained_on(split), reward=reward, **options)
        return PortfolioVectorEnv(task, num_envs, None, autoreset_mode)

    def scoring_env(self, split: str = "test") -> PortfolioEnv:
        """Return the environment to pass to `evaluate`, on this split if the market has splits."""
        market = Replay(self.history, split) if self.history else self.scenario.market
        return PortfolioEnv(self._task(replace(self.scenario, market=market)), None)

    @property
    def _mandate(self) -> dict[str, Any]:
        return {key: getattr(self.model, key) for key in MANDATE}

    def _trained_on(self, split: str) -> Scenario:
        if (
            checks.choice("split to train on", split, ("train", "all")) == "train"
            or not self.history
        ):
            return self.scenario
        rows = range(1, self.history.rows("validation").stop)
        return replace(self.scenario, market=Replay(self.history, "train", rows=rows))

    def _task(self, scenario: Scenario, **options: Any) -> Task:
        return Task(scenario, frictions=self.frictions, **options)


def _lines(path: Path) -> int:
    return path.read_bytes().count(b"\n")


class _Sample(RunTask):
    """One seed's history. Of the true `model`, only the mandate is used."""

    def on_model(self) -> RunTask:
        return self._calibrated

    @cached_property
    def _calibrated(self) -> RunTask:
        assert self.history is not None
        model = replace(calibrate(self.history).scenario, **self._mandate)
        return RunTask(model, frictions=self.frictions)
