"""The one protocol of agents, built in or not: a function from an `Assignment` to a policy."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn, Protocol

import gymnasium as gym
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from rsbench_gym import InputError

from .training_envs import TrainingGame

Settings = Mapping[str, Any]
State = Mapping[str, NDArray[Any]]


class Learner(Protocol):
    """An algorithm for `Assignment.in_rounds`, which is built from the assignment.

    A round draws all its randomness from its own seed and starts new episodes. A learner that is
    built again and given its `state` therefore goes on exactly as the first would have.
    """

    @property
    def policy(self) -> Any:
        """The policy as it is now."""

    def learn_round(self, seed: int, progress: float) -> Mapping[str, float] | None:
        """Play and learn, with the share `progress` of the budget spent. Return figures to log."""

    def state(self) -> State:
        """Return all that the rounds so far have changed, as arrays of numbers."""

    def restore(self, state: State) -> None:
        """Take up a `state`."""


def _only_in_a_run(*_: object) -> NoReturn:
    raise InputError("only an assignment from train or benchmark has rounds and a game")


@dataclass(frozen=True, kw_only=True)
class Assignment:
    """The one argument of an agent. Nothing in it leads to the model or the solution.

    The agent returns a policy that `evaluate` accepts or, to get a learning curve, yields one
    from time to time. A step that would pass the budget ends it with an exception, and the policy
    that it last yielded stands.

    Attributes
    ----------
    make_env
        `make_env(reward="utility")` returns one training environment. It also takes
        `numeric_info`.
    make_envs
        `make_envs(num_envs, reward="utility")` returns a native batch of them. It also takes
        `numeric_info` and `autoreset_mode`.
    steps
        The budget, for all of those environments together. Resets are free.
    seed
        For the algorithm's own randomness.
    risk_sensitivity, horizon
        θ, and the number of steps in an episode.
    folder
        An empty folder. What is written there is kept with the result.
    settings
        Those of the agent's file in data/agents, if it has one.
    make_game
        `make_game(num_envs)` returns plays of the game against Nature, with `reset(seed)` and the
        `step` of `Game`. They count towards the budget.
    in_rounds
        `return assignment.in_rounds(MyLearner)` trains a `Learner` round by round, with
        checkpoints from which a stopped run goes on. In `train` the last round may pass the
        budget; in a benchmark none is begun that could.
    """

    make_env: Callable[..., gym.Env[Any, Any]]
    make_envs: Callable[..., VectorEnv[Any, Any, Any]]
    steps: int
    seed: int
    risk_sensitivity: float
    horizon: int
    folder: Path
    settings: Settings = field(default_factory=dict)
    make_game: Callable[[int], TrainingGame] = _only_in_a_run
    in_rounds: Callable[[Callable[["Assignment"], Learner]], Iterator[Any]] = _only_in_a_run


AgentFunction = Callable[[Assignment], Any]
