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
from .accounts import idle_info
from .actions import clipped_weights
from .common import RENDER_METADATA, TaskView, checked_render_mode, spaces
from .episode_batch import Episodes, Outcome
from .rendering import Recorder
from .task import Options, Task, historical_task, synthetic_task
from .usage import report_use


class PortfolioVectorEnv(TaskView, VectorEnv[Observations, ArrayLike, NDArray[Any]]):
    """Many episodes in one set of arrays.

    Autoreset is by default next-step, the one mode that all of Gymnasium's vector wrappers accept:
    the step after an episode's last ignores its action, starts a new episode and pays 0.
    """

    metadata = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        task: Task,
        num_envs: int,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        self._task, self.autoreset_mode = task, _checked_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.num_envs = limits.batch_size("num_envs", num_envs, task.scenario.observed.width)
        self.single_observation_space, self.single_action_space = spaces(task)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.render_mode = checked_render_mode(render_mode)
        self._episodes = Episodes(task, self.num_envs)
        self._recorder = Recorder(task, self.num_envs) if render_mode else None
        self._finished: Mask | None = None
        self._shape = (self.num_envs, task.scenario.num_assets)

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
        return self._restart(which), self._reset_info(which)

    def step(self, actions: ArrayLike) -> tuple[Observations, Array, Mask, Mask, dict[str, Any]]:
        """Trade one period in each running episode, and restart as the autoreset mode says."""
        if self._finished is None:
            raise ResetNeeded("the episodes have not begun: call reset() before step()")
        episodes, finished, bound = self._episodes, self._finished, self._task.action_bound
        restarting = np.count_nonzero(finished)
        if restarting and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded("an episode has ended: reset it, with options={'reset_mask': ...}")
        names = self._task.scenario.market.asset_names
        weights = clipped_weights(actions, self._shape, bound, episodes.paths.layout, names)
        if self.reports_use:
            report_use()
        if restarting == self.num_envs:  # the market waits, as it would for a manual reset
            outcome = Outcome(np.zeros(self.num_envs), ~finished, self._idle_info())
        else:
            outcome = episodes.step(weights)
        if self._recorder:
            self._recorder.record(episodes.observe(), outcome.info["weights"])
        observations = self._restart(finished) if restarting else episodes.observe()
        if 0 < restarting < self.num_envs:
            rows = finished.nonzero()
            for array in (outcome.rewards, outcome.terminated, *outcome.info.values()):
                array[rows] = 0
        self._finished = outcome.terminated.copy()
        truncated = np.zeros(self.num_envs, dtype=bool)
        info = _masked(outcome.info | episodes.calendar(), ~truncated)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and self._finished.any():
            observations, info = self._restart_at_once(observations, info, outcome.terminated)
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

    def _restart_at_once(
        self, last: Observations, info: dict[str, Any], ended: Mask
    ) -> tuple[Observations, dict[str, Any]]:
        """Move the ended episodes' step to `final_obs` and `final_info`, as Gymnasium does."""
        observations, self._finished = self._restart(ended), np.zeros_like(ended)
        final = {}
        for key, first in (self._idle_info() | self._episodes.calendar()).items():
            final[key] = np.zeros_like(first)
            final[key][ended], info[key][ended] = info[key][ended], first[ended]
        if self._task.numeric_info:  # which has no room for objects or dictionaries
            extra = {f"final_{key}": value for key, value in final.items()}
            return observations, info | _masked({"final_obs": last, **extra}, ended)
        rows = np.full(self.num_envs, None, dtype=object)
        for index in np.flatnonzero(ended):
            rows[index] = last[index]
        nested = {"final_obs": rows, "final_info": _masked(final, ended)}
        return observations, info | _masked(nested, ended)

    def _reset_info(self, which: Mask) -> dict[str, Any]:
        return _masked(self._idle_info() | self._episodes.calendar(), which)

    def _idle_info(self) -> dict[str, Any]:
        return idle_info(np.zeros(self._shape), np.zeros(self.num_envs))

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

    reports_use = True

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "predictable",
        *,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(synthetic_task(scenario, options), num_envs, render_mode, autoreset_mode)


class HistoricalVectorEnv(PortfolioVectorEnv):
    """`num_envs` copies of `RSBench/Historical-v0`, each with its own training windows."""

    reports_use = True

    def __init__(
        self,
        num_envs: int = 1,
        dataset: HistoryLike = "us-industries",
        *,
        split: str = "train",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(
            historical_task(dataset, split, options), num_envs, render_mode, autoreset_mode
        )


def _checked_mode(mode: AutoresetMode | str) -> AutoresetMode:
    modes = {each.value: each for each in AutoresetMode}
    return modes[checks.choice("autoreset_mode", getattr(mode, "value", mode), modes)]


def _masked(info: dict[str, Any], present: Mask) -> dict[str, Any]:
    """Add the `_key` arrays by which Gymnasium marks the episodes that have each key."""
    return info | {"_" + key: present.copy() for key in info}
