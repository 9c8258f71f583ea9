"""Environments that can be played and nothing else.

They hold spaces and two functions. Unlike a Gymnasium wrapper, they have no attribute that leads
to the environment behind them, and so none to its scenario or history.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

from gymnasium import Env
from gymnasium.spaces import Space
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from rsbench_gym import InputError
from rsbench_gym.arrays import Array, Observations
from rsbench_gym.for_agents.learning import GameStep

ONE_PROCESS = (
    "a run counts the steps of its environments, so they cannot be copied or used in another "
    "process: for several, use make_envs, or make_env with DummyVecEnv or SyncVectorEnv"
)


class Uncopyable:
    """Refuses copies and pickles, whose steps would move the original or go uncounted."""

    def __reduce__(self) -> NoReturn:
        raise InputError(ONE_PROCESS)


class TrainingEnv(Uncopyable, Env[Any, Any]):
    """One environment's `reset` and `step`."""

    risk_sensitivity: float

    def __init__(
        self,
        num_factors: int,
        reward: str,
        observation_space: Space[Any],
        action_space: Space[Any],
        reset: Callable[[int | None, dict[str, Any] | None], Any],
        step: Callable[[ArrayLike], Any],
    ) -> None:
        self.num_factors, self._reset, self._step = num_factors, reset, step
        self.observation_space, self.action_space = observation_space, action_space
        self._reward_name, self._first_spaces = reward, (observation_space, action_space)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        super().reset(seed=seed)
        return self._reset(seed, options)

    def step(self, action: ArrayLike) -> Any:
        return self._step(action)


class TrainingEnvs(Uncopyable, VectorEnv[Any, Any, Any]):
    """A native vector environment's `reset` and `step`."""

    def __init__(
        self,
        num_envs: int,
        autoreset_mode: AutoresetMode,
        num_factors: int,
        reward: str,
        observation_space: Space[Any],
        action_space: Space[Any],
        reset: Callable[[int | None, dict[str, Any] | None], Any],
        step: Callable[[ArrayLike], Any],
    ) -> None:
        self.num_envs, self.num_factors = num_envs, num_factors
        self.single_observation_space, self.single_action_space = observation_space, action_space
        self.observation_space = batch_space(observation_space, num_envs)
        self.action_space = batch_space(action_space, num_envs)
        self._reset, self._step, self._reward_name = reset, step, reward
        self.metadata = {"render_modes": [], "autoreset_mode": autoreset_mode}
        self.autoreset_mode = autoreset_mode

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        return self._reset(seed, options)

    def step(self, actions: ArrayLike) -> Any:
        return self._step(actions)


@dataclass(frozen=True, kw_only=True)
class TrainingGame:
    """What `Assignment.make_game` returns: a `Game`'s sizes, its `reset` and its `step`.

    Attributes
    ----------
    num_envs : int
        The number of plays. Each call of `step` takes that many steps from the budget.
    num_assets, num_noises : int
        m and d: the size of the weights and of the exploration shift, and that of the noise shift.
    reset : function
        `reset(seed)` is `Game.reset`, with a seed.
    step : function
        `step(weights, noise_shift, exploration_shift)` is `Game.step`.

    Examples
    --------
    >>> import numpy as np, rsbench_agents, rsbench_gym
    >>> def player(assignment):
    ...     game, weights = assignment.make_game(3), np.array([[0.0], [1.0], [2.0]])
    ...     game.reset(assignment.seed)
    ...     shift = np.tile([-0.2, 0.0], (3, 1))  # a real agent would learn Nature's move too
    ...     costs = game.step(weights, shift, np.zeros((3, 1))).costs
    ...     return rsbench_gym.AffinePolicy(loadings=[[0.0]], intercepts=weights[costs.argmin()])
    >>> run = rsbench_agents.train(player, scenario="merton", seeds=1, progress=False)
    >>> round(run.score().regret_bp)
    0
    """

    num_envs: int
    num_assets: int
    num_noises: int
    reset: Callable[[int], Observations]
    step: Callable[[Array, Array, Array], GameStep]
