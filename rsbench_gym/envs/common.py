"""What the single and the vector environments share."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from .. import checks
from ..history.record import History
from ..markets.scenario import Scenario
from .task import Task

RENDER_METADATA = {"render_modes": ["rgb_array"], "render_fps": 12}


class TaskView:
    """An environment's read-only description of its task."""

    _task: Task
    reports_use: bool = False  # true of those that `gym.make` builds: see `usage`

    @property
    def risk_sensitivity(self) -> float:
        """θ."""
        return self._task.scenario.risk_sensitivity

    @property
    def horizon(self) -> int:
        """K."""
        return self._task.scenario.horizon

    @property
    def num_factors(self) -> int:
        """n: how many of an observation's first entries are factors, or stand in for them."""
        return self._task.scenario.observed.num_factors

    @property
    def scenario(self) -> Scenario | None:
        """The true model, overrides included; None on history. Learners must not read it."""
        return self._task.scenario if self.history is None else None

    @property
    def history(self) -> History | None:
        """The whole history, all splits included; None on a model. Learners must not read it."""
        return self._task.history

    @property
    def _reward_name(self) -> str:
        return self._task.reward


def task_of(env: TaskView) -> Task:
    """Return the task that an environment runs."""
    return env._task  # noqa: SLF001 (the one way in, which keeps it out of the public class)


def spaces(task: Task) -> tuple[Space[Any], Space[Any]]:
    """Return the observation space and the action space of one environment."""
    assets, bound = task.scenario.num_assets, task.scenario.max_weight
    return task.layout.space, Box(-bound, bound, (assets,), np.float32)


def checked_render_mode(render_mode: str | None) -> str | None:
    """Return None or a render mode that the environments support."""
    return None if render_mode is None else checks.choice("render_mode", render_mode, ["rgb_array"])
