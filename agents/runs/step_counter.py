"""The run's side of a learner's environments: it knows the task, and counts the steps."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rsbench_gym import InputError
from rsbench_gym.arrays import Array, Observations
from rsbench_gym.checks import NotFiniteError
from rsbench_gym.envs.game import Game

from ..learners.assignment import Assignment
from ..learners.divergence import DivergedError
from ..learners.interface import Brief
from ..learners.training_envs import (
    ONE_PROCESS,
    TrainingEnv,
    TrainingEnvs,
    TrainingGame,
    Uncopyable,
)
from .tasks import RunTask


class Arena(Uncopyable):
    """Hands a learner sealed environments of a task.

    Attributes
    ----------
    steps
        How many the learner has taken, in all of them.
    slots
        The same with autoresets included, so the most that those calls could have cost.
    on_model
        Whether a history's environments play its calibrated model for now. Change it only between
        rounds.
    before_step
        Is told the steps so far and how many the next call will add, and may raise to prevent it.
    """

    def __init__(
        self,
        task: RunTask,
        *,
        on_model: bool = False,
        before_step: Callable[[int, int], None] | None = None,
    ) -> None:
        self._task, self.before_step = task, before_step
        self.steps, self.slots, self.on_model = 0, 0, on_model
        self._process = os.getpid()

    def brief(self, steps: int, seed: int) -> Brief:
        """Return what a built-in learner is told."""
        scenario = self._task.scenario
        # Not the bound methods themselves, whose `__self__` would lead to the task.
        return Brief(
            make_envs=lambda num_envs, reward: self._envs(num_envs, reward),
            make_game=lambda num_envs: self._game(num_envs),
            risk_sensitivity=scenario.risk_sensitivity,
            horizon=scenario.horizon,
            steps=steps,
            seed=seed,
        )

    def assignment(self, steps: int, seed: int, folder: Path) -> Assignment:
        """Return what a user's algorithm is told. It need not seed its environments."""
        scenario, seeds = self._task.scenario, np.random.default_rng(seed).spawn(1)[0]

        def seeded(env: Any) -> Any:
            env.reset(seed=int(seeds.integers(2**63)))
            env.action_space.seed(int(seeds.integers(2**63)))
            return env

        return Assignment(
            make_env=lambda reward="utility": seeded(self._env(reward)),
            make_envs=lambda num_envs, reward="utility": seeded(self._envs(num_envs, reward)),
            steps=steps,
            seed=seed,
            risk_sensitivity=scenario.risk_sensitivity,
            horizon=scenario.horizon,
            folder=folder,
        )

    def _take(self, step: Callable[..., Any], count: int, slots: int, *actions: ArrayLike) -> Any:
        if self.before_step is not None:
            if os.getpid() != self._process:
                raise InputError(ONE_PROCESS)
            self.before_step(self.steps, count)
        try:
            outcome = step(*actions)
        except NotFiniteError as error:
            raise DivergedError from error
        self.steps, self.slots = self.steps + count, self.slots + slots
        return outcome

    def _env(self, reward: str) -> TrainingEnv:
        env = self._task.training_env(reward)

        def reset(seed: int | None, options: dict[str, Any] | None) -> Any:
            return env.reset(seed=seed, options=options)

        def step(action: ArrayLike) -> Any:
            return self._take(env.step, 1, 1, action)

        spaces = env.observation_space, env.action_space
        return TrainingEnv(self._task.scenario.market.num_factors, *spaces, reset, step)

    def _envs(self, num_envs: int, reward: str) -> TrainingEnvs:
        own = self._task.training_envs(num_envs, reward)
        model = self._task.model.training_envs(num_envs, reward) if self.on_model else own
        ended = np.zeros(num_envs, dtype=bool)  # their next step is an autoreset, which is free

        def reset(seed: int | None, options: dict[str, Any] | None) -> Any:
            outcome = (model if self.on_model else own).reset(seed=seed, options=options)
            ended[(options or {}).get("reset_mask", slice(None))] = False
            return outcome

        def step(actions: ArrayLike) -> Any:
            count = num_envs - int(np.count_nonzero(ended))
            outcome = self._take((model if self.on_model else own).step, count, num_envs, actions)
            ended[:] = outcome[2]
            return outcome

        spaces = own.single_observation_space, own.single_action_space
        return TrainingEnvs(num_envs, self._task.scenario.market.num_factors, *spaces, reset, step)

    def _game(self, num_envs: int) -> TrainingGame:
        game, market = Game(self._task.scenario, num_envs), self._task.scenario.market

        def reset(seed: int) -> Observations:
            return game.reset(seed=seed)

        def step(weights: Array, noise_shift: Array, exploration_shift: Array) -> Any:
            moves = weights, noise_shift, exploration_shift
            return self._take(game.step, num_envs, num_envs, *moves)

        sizes = {"num_assets": market.num_assets, "num_noises": market.num_noises}
        return TrainingGame(num_envs=num_envs, **sizes, reset=reset, step=step)
