"""`RSBench/Synthetic-v0` and `RSBench/Historical-v0`, one episode at a time."""

from typing import Any, Unpack

import gymnasium as gym
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Observations
from ..history.datasets import HistoryLike
from ..markets.scenario_file import ScenarioLike
from .actions import clipped_action
from .common import RENDER_METADATA, TaskView, checked_render_mode, spaces
from .rendering import Recorder
from .single_episode import Episode
from .task import Options, Task, historical_task, synthetic_task
from .usage import report_use


class PortfolioEnv(TaskView, gym.Env[Observations, ArrayLike]):
    """Gymnasium's interface to one episode at a time. See docs/environments.md."""

    metadata = RENDER_METADATA

    def __init__(self, task: Task, render_mode: str | None) -> None:
        self._task = task
        self.observation_space, self.action_space = spaces(task)
        self.render_mode = checked_render_mode(render_mode)
        self._episode = Episode(task)
        self._recorder = Recorder(task, 1) if render_mode else None
        self._running = self._ready = False
        self._shape, self._bound = (task.scenario.num_assets,), task.action_bound
        self._names = task.scenario.market.asset_names

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start an episode. A seed fixes the market's paths and rewinds a split played in order."""
        if options:
            raise checks.InputError(f"reset takes no options, got {checks.quoted(options)}")
        super().reset(seed=seed)
        observation, info = self._episode.restart(self.np_random)
        self._running, self._ready = False, True
        if self._recorder:
            self._recorder.restart(observation[None])
        return observation, info

    def step(self, action: ArrayLike) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Trade one period. A refused action leaves the episode as it was."""
        if not self._running:
            self._begin()
        outcome = self._episode.step(clipped_action(action, self._shape, self._bound, self._names))
        self._running = not outcome[2]
        if self._recorder:
            self._recorder.record(outcome[0][None], outcome[4]["weights"][None])
        return outcome

    def render(self) -> Any:
        """Return the episode so far as an RGB array, or None without a `render_mode`."""
        return self._recorder.draw(0) if self._recorder else None

    def _begin(self) -> None:
        """Allow an episode's first step, and refuse one outside an episode."""
        if not self._ready:
            raise ResetNeeded("the episode has ended or not begun: call reset() before step()")
        self._running, self._ready = True, False
        if self.reports_use:
            report_use()


class SyntheticEnv(PortfolioEnv):
    """A market simulated from a scenario: a name, a path or a `Scenario`."""

    reports_use = True

    def __init__(
        self,
        scenario: ScenarioLike = "predictable",
        *,
        render_mode: str | None = None,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(synthetic_task(scenario, options), render_mode)


class HistoricalEnv(PortfolioEnv):
    """A market replayed from one split of a dataset: a name, a path or a `History`."""

    reports_use = True

    def __init__(
        self,
        dataset: HistoryLike = "us-industries",
        *,
        split: str = "train",
        render_mode: str | None = None,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(historical_task(dataset, split, options), render_mode)
