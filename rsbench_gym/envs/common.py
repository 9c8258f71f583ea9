"""What the single and the vector environments share."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from .. import checks
from ..history.record import History
from ..history.replay import Replay
from ..markets.scenario import Scenario
from .task import Task

RENDER_METADATA = {"render_modes": ["rgb_array"], "render_fps": 12}


class TaskView:
    """An environment's read-only description of its task."""

    _task: Task

    @property
    def risk_sensitivity(self) -> float:
        """θ."""
        return self._task.problem.risk_sensitivity

    @property
    def horizon(self) -> int:
        """K."""
        return self._task.problem.horizon

    @property
    def num_factors(self) -> int:
        """n: how many of an observation's first entries are factors."""
        return len(self._task.names[1])

    @property
    def scenario(self) -> Scenario | None:
        """The true model, overrides included; None on history. Learners must not read it."""
        problem = self._task.problem
        return problem if isinstance(problem, Scenario) else None

    @property
    def history(self) -> History | None:
        """The whole history, all splits included; None on a model. Learners must not read it."""
        problem = self._task.problem
        return problem.history if isinstance(problem, Replay) else None


def task_of(env: TaskView) -> Task:
    """Return the task that an environment runs."""
    return env._task


def spaces(task: Task) -> tuple[Space[Any], Space[Any]]:
    """Return the observation space and the action space of one environment."""
    assets, factors = task.names
    held = len(assets) if task.frictions.transaction_cost else 0
    low = np.full(len(factors) + 2 + held, -np.inf, dtype=np.float32)
    high = -low
    low[len(factors)], high[len(factors)] = 0.0, 1.0
    bound = task.problem.max_weight
    return Box(low, high), Box(-bound, bound, (len(assets),), np.float32)


def checked_render_mode(render_mode: str | None) -> str | None:
    """Return None or a render mode that the environments support."""
    return None if render_mode is None else checks.choice("render_mode", render_mode, ["rgb_array"])
