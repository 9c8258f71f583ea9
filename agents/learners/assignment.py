"""The protocol by which an algorithm of your own joins `rsbench benchmark`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv


@dataclass(frozen=True, kw_only=True)
class Assignment:
    """The one argument of your function. Nothing in it leads to the model or the solution.

    The function returns a policy that `evaluate` accepts or, to get a learning curve, yields one
    from time to time. A step that would pass the budget ends it with an exception, and the policy
    that it last yielded stands.

    Attributes
    ----------
    make_env
        `make_env(reward="utility")` returns one training environment.
    make_envs
        `make_envs(num_envs, reward="utility")` returns a native batch of them.
    steps
        The budget, for all of those environments together. Resets are free.
    seed
        For the algorithm's own randomness.
    folder
        An empty folder. What is written there is kept with the result.
    """

    make_env: Callable[..., gym.Env[Any, Any]]
    make_envs: Callable[..., VectorEnv[Any, Any, Any]]
    steps: int
    seed: int
    risk_sensitivity: float
    horizon: int
    folder: Path
