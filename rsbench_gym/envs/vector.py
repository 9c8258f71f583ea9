"""The native vector environments that `gym.make_vec` returns."""

from typing import Any, Unpack

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from .. import checks, limits
from ..arrays import Array, Mask, Observations
from ..checks import InputError
from ..history.datasets import HistoryLike
from ..markets.scenario_file import ScenarioLike
from .common import RENDER_METADATA, TaskView, checked_render_mode, spaces
from .episode_batch import Episodes, Outcome
from .portfolios import clipped_weights
from .rendering import Recorder
from .task import Options, Task, historical_task, synthetic_task


class PortfolioVectorEnv(TaskView, VectorEnv[Observations, ArrayLike, NDArray[Any]]):
    """Many episodes in one set of arrays.

    Autoreset is next-step, the one mode that all of Gymnasium's vector wrappers accept: the step
    after an episode's last ignores its action, starts a new episode and pays 0.
    """

    metadata = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(self, task: Task, num_envs: int, render_mode: str | None) -> None:
        self._task = task
        self.num_envs = limits.batch_size("num_envs", num_envs, task.width)
        self.single_observation_space, self.single_action_space = spaces(task)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.render_mode = checked_render_mode(render_mode)
        self._episodes = Episodes(task, self.num_envs)
        self._recorder = Recorder(task, self.num_envs) if render_mode else None
        self._finished: Mask | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start all episodes, or those that `options["reset_mask"]` marks."""
        which = self._reset_mask(options or {})
        if seed is not None:
            seed = checks.integer("seed (one for the whole batch)", seed, at_least=0)
            if not which.all():
                raise InputError("a seed is for the whole batch: it cannot go with a reset_mask")
        super().reset(seed=seed)
        self._finished = ~which if self._finished is None else self._finished & ~which
        return self._restart(which), _masked(self._episodes.paths.info(), which)

    def step(self, actions: ArrayLike) -> tuple[Observations, Array, Mask, Mask, dict[str, Any]]:
        """Trade one period in each running episode, and restart those that ended a step ago."""
        if self._finished is None:
            raise ResetNeeded("the episodes have not begun: call reset() before step()")
        problem, finished = self._task.problem, self._finished
        weights = clipped_weights(actions, (self.num_envs, problem.num_assets), problem.max_weight)
        restarting = np.count_nonzero(finished)
        if restarting == self.num_envs:  # the market waits, as it would for a manual reset
            outcome = Outcome(np.zeros(self.num_envs), ~finished, _idle_info(weights))
        else:
            outcome = self._episodes.step(weights)
        observations = self._episodes.observe()
        if self._recorder:
            self._recorder.record(observations, outcome.info["weights"])
        if restarting:
            observations = self._restart(finished)
            for array in (outcome.rewards, outcome.terminated, *outcome.info.values()):
                array[finished] = 0
        self._finished = outcome.terminated.copy()
        info, truncated = _masked(outcome.info, ~finished), np.zeros(self.num_envs, dtype=bool)
        if position := self._episodes.paths.info():
            info.update(_masked(position, ~truncated))
        return observations, outcome.rewards, outcome.terminated, truncated, info

    def render(self) -> Any:
        """Return an RGB array for each episode, or None without a `render_mode`."""
        recorder = self._recorder
        return tuple(map(recorder.draw, range(self.num_envs))) if recorder else None

    def _restart(self, which: Mask) -> Observations:
        self._episodes.restart(self.np_random, which)
        observations = self._episodes.observe()
        if self._recorder:
            self._recorder.restart(observations, which)
        return observations

    def _reset_mask(self, options: dict[str, Any]) -> Mask:
        for key in options:
            checks.choice("reset option", key, ["reset_mask"])
        which = np.asarray(options.get("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if which.dtype != bool or which.shape != (self.num_envs,):
            raise InputError(
                f"reset_mask must be {self.num_envs} booleans, got {which.dtype} of shape "
                f"{which.shape}"
            )
        if self._finished is None and not which.all():
            raise ResetNeeded("the first reset() must start every episode: leave out reset_mask")
        return which


class SyntheticVectorEnv(PortfolioVectorEnv):
    """`num_envs` independent copies of `RSBench/Synthetic-v0`."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "predictable",
        *,
        render_mode: str | None = None,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(synthetic_task(scenario, options), num_envs, render_mode)


class HistoricalVectorEnv(PortfolioVectorEnv):
    """`num_envs` copies of `RSBench/Historical-v0`, each with its own training windows."""

    def __init__(
        self,
        num_envs: int = 1,
        dataset: HistoryLike = "us-industries",
        *,
        split: str = "train",
        render_mode: str | None = None,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(historical_task(dataset, split, options), num_envs, render_mode)


def _idle_info(weights: Array) -> dict[str, NDArray[Any]]:
    return {
        "log_excess_return": np.zeros(len(weights)),
        "weights": np.zeros_like(weights),
        "ruined": np.zeros(len(weights), dtype=bool),
        "asset_log_returns": np.zeros_like(weights),
        "benchmark_log_return": np.zeros(len(weights)),
    }


def _masked(info: dict[str, NDArray[Any]], present: Mask) -> dict[str, Any]:
    """Add the `_key` arrays by which Gymnasium marks the episodes that have each key."""
    return info | {"_" + key: present.copy() for key in info}
