"""The run's side of an agent's environments: it knows the task, and counts the steps."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike

from rsbench_gym import History, InputError, PathRecord, checks, record_paths
from rsbench_gym.arrays import Array, Observations
from rsbench_gym.for_agents.learning import in_order
from rsbench_gym.for_agents.tasks import game_market, unreported_game

from ..learners.assignment import Assignment
from ..learners.training_envs import (
    ONE_PROCESS,
    TrainingEnv,
    TrainingEnvs,
    TrainingGame,
    Uncopyable,
)
from .tasks import RunTask

Played = TypeVar("Played", TrainingEnv, TrainingEnvs)


class StepCounter(Uncopyable):
    """Makes seeded environments of a task that have no attribute that leads back to it.

    Attributes
    ----------
    steps
        How many the agent has taken, in all of them.
    slots
        The same with autoresets included, so the most that those calls could have cost.
    periods_read
        Of the history, if the agent has read it.
    on_model
        Whether a history's environments play its calibrated model. They take up a change when all
        their episodes start together.
    before_step
        Is told how many steps the next call will add, and may raise to prevent it.
    """

    def __init__(
        self,
        task: RunTask,
        seed: int = 0,
        *,
        on_model: bool = False,
        before_step: Callable[[int], None] = lambda _: None,
    ) -> None:
        self._task, self._before_step = task, before_step
        self.steps, self.slots, self.on_model, self.has_played_game = 0, 0, on_model, False
        self.periods_read, self.has_recorded = 0, False
        self._seeds, self._process = np.random.default_rng(seed).spawn(1)[0], os.getpid()

    @property
    def used(self) -> int:
        """The steps to report. An agent that only reads its history has one for each period."""
        return self.steps or self.periods_read

    def assignment(self, *, folder: Path = Path(), **fields: Any) -> Assignment:
        """Return an assignment of these environments, with its other fields as given."""
        model = self._task.model
        # Not the bound methods themselves, whose `__self__` would lead to the task.
        return Assignment(
            make_env=lambda *arguments, **keywords: self.env(*arguments, **keywords),
            make_envs=lambda *arguments, **keywords: self.envs(*arguments, **keywords),
            make_game=lambda num_envs: self.game(num_envs),
            read_history=lambda: self.history(),
            size_bet=lambda policy, **keywords: self._task.sized(policy, **keywords),
            record_paths=lambda *arguments, **keywords: self.record(*arguments, **keywords),
            risk_sensitivity=model.risk_sensitivity,
            horizon=model.horizon,
            frictions=in_order(self._task.frictions, model.market.asset_names),
            initial_weights=model.initial_weights,
            dt=model.market.dt,
            folder=folder,
            **fields,
        )

    def history(self) -> History | None:
        """Return the history without its test split, if the task has one."""
        if (past := self._task.past) is not None:
            self.periods_read = len(past.dates) - 1
        return past

    def record(
        self, episodes: int = 1, seed: int | None = None, split: str = "train"
    ) -> PathRecord:
        """Return new paths, or the history's one."""
        seed = int(self._seeds.integers(2**63)) if seed is None else seed
        env = self._task.training_env("log", split)
        count = checks.integer("episodes", episodes, at_least=1) * env.horizon
        self.has_recorded = True
        if self._task.past is None:
            return cast(PathRecord, self._take(record_paths, count, count, env, episodes, seed))
        record = record_paths(env)
        self.periods_read = max(self.periods_read, record.factors.shape[1])
        return record

    def env(
        self, reward: str = "utility", *, numeric_info: bool = False, split: str = "train"
    ) -> TrainingEnv:
        """Return one environment."""
        envs = self._choice(
            lambda task: task.training_env(reward, split, numeric_info=numeric_info)
        )

        def reset(seed: int | None, options: dict[str, Any] | None) -> Any:
            return envs.take_up(self.on_model).reset(seed=seed, options=options)

        def step(action: ArrayLike) -> Any:
            return self._take(envs.now.step, 1, 1, action)

        spaces = envs.now.observation_space, envs.now.action_space
        env = TrainingEnv(envs.now.num_factors, reward, *spaces, reset, step)
        env.risk_sensitivity = envs.now.risk_sensitivity
        return self._seeded(env, envs)

    def envs(
        self,
        num_envs: int,
        reward: str = "utility",
        *,
        numeric_info: bool = False,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        split: str = "train",
    ) -> TrainingEnvs:
        """Return a native batch."""
        envs = self._choice(
            lambda task: task.training_envs(
                num_envs, reward, autoreset_mode, split, numeric_info=numeric_info
            )
        )
        size, mode = envs.now.num_envs, envs.now.metadata["autoreset_mode"]
        ended = np.zeros(size, dtype=bool)  # their next step is an autoreset, which is free

        def reset(seed: int | None, options: dict[str, Any] | None) -> Any:
            which = (options or {}).get("reset_mask", np.ones(size, dtype=bool))
            env = envs.take_up(self.on_model) if np.all(which) else envs.now
            outcome = env.reset(seed=seed, options=options)
            ended[which] = False
            return outcome

        def step(actions: ArrayLike) -> Any:
            count = size - int(np.count_nonzero(ended))
            outcome = self._take(envs.now.step, count, size, actions)
            restarted = outcome[2].all() if mode is AutoresetMode.SAME_STEP else count == 0
            if mode is AutoresetMode.NEXT_STEP:
                ended[:] = outcome[2]
            if restarted and envs.now is not envs.take_up(self.on_model):
                return envs.now.reset()[0], *outcome[1:]
            return outcome

        spaces = envs.now.single_observation_space, envs.now.single_action_space
        batch = TrainingEnvs(size, mode, envs.now.num_factors, reward, *spaces, reset, step)
        return self._seeded(batch, envs)

    def game(self, num_envs: int) -> TrainingGame:
        """Return plays of the game on the task's model."""
        model = self._task.game_model
        game, market = unreported_game(model, num_envs), game_market(model)

        def reset(seed: int) -> Observations:
            return game.reset(seed=seed)

        def step(weights: Array, noise_shift: Array, exploration_shift: Array) -> Any:
            self.has_played_game = True
            moves = weights, noise_shift, exploration_shift
            return self._take(game.step, num_envs, num_envs, *moves)

        noises = market.num_noises
        return TrainingGame(
            num_envs=num_envs,
            num_assets=market.num_assets,
            num_noises=noises,
            reset=reset,
            step=step,
        )

    def _choice(self, make: Callable[[RunTask], Any]) -> "_EitherMarket":
        own = make(self._task)
        return _EitherMarket(own, make(self._task.on_model()) if self.on_model else own)

    def _seeded(self, env: Played, markets: "_EitherMarket") -> Played:
        """Spare an agent from seeding its environments."""
        seed = int(self._seeds.integers(2**63))
        markets.own.reset(seed=seed)
        env.reset(seed=seed)
        env.action_space.seed(int(self._seeds.integers(2**63)))
        return env

    def _take(self, step: Callable[..., Any], count: int, slots: int, *actions: Any) -> Any:
        if os.getpid() != self._process:
            raise InputError(ONE_PROCESS)
        self._before_step(count)
        outcome = step(*actions)
        self.steps, self.slots = self.steps + count, self.slots + slots
        return outcome


class _EitherMarket:
    """A task's own environment and its model's, of which one is being played."""

    def __init__(self, own: Any, model: Any) -> None:
        self.own, self._model, self.now = own, model, model

    def take_up(self, on_model: bool) -> Any:
        self.now = self._model if on_model else self.own
        return self.now
