"""Regret, recorded during anyone's own training."""

import math
import os
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from rsbench_gym import InputError, Score, checks, evaluate
from rsbench_gym.for_agents.scoring import task_behind

BEST_FILE = "best_model.zip"


class RegretCallback(BaseCallback):
    """Gives a learning curve for your own Stable-Baselines3 training. Pass it to `learn`.

    It scores the deterministic policy at the start, as it trains, and once more at the end. Each
    score goes to `scores` and to the model's logger, as `eval/regret_bp` and
    `eval/certainty_equivalent_bp` in basis points a year. Scoring draws no random numbers from the
    training, so it changes nothing that is learned.

    It can be used again. A `learn` that goes on with the same model, by
    `reset_num_timesteps=False`, extends the curve. Any other starts a new one.

    Parameters
    ----------
    env : environment
        As for `evaluate`: from `gym.make`, with the settings of the training environment. On
        history there is no regret; pass the validation split.
    every : int
        Environment steps between scores, over all of the training's environments. By default
        100,000.
    episodes : int
        How many to simulate for each score, by default 1,024. A backtest does not use it.
    seed : int
        Fixes the simulation, or the bootstrap. It is the same for every score.
    best_model_save_path : str or path
        A folder in which to keep the model with the best score so far, as `best_model.zip`, with
        any `VecNormalize` beside it as `vecnormalize.pkl`. It must not hold one already, and a
        later curve replaces the model only with a better one. The best of several scores flatters
        it, so score it again with another seed. On history, choosing on the test split is refused.

    Attributes
    ----------
    scores : dict
        The `Score` at each number of steps, in the latest curve.
    best_steps : int or None
        The number of steps with the best of those, leaving out the one at step 0.

    Examples
    --------
    >>> import gymnasium as gym, rsbench_gym
    >>> from stable_baselines3 import A2C
    >>> from rsbench_agents.sb3 import RegretCallback
    >>> env = gym.make("RSBench/Synthetic-v0", scenario="merton")
    >>> callback = RegretCallback(env, every=50, episodes=64)
    >>> _ = A2C("MlpPolicy", env, gamma=1.0, seed=0, device="cpu").learn(100, callback=callback)
    >>> list(callback.scores)
    [0, 50, 100]
    >>> round(callback.scores[0].regret_bp, -2)  # an untrained network holds almost only cash
    400.0
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        every: int = 100_000,
        *,
        episodes: int = 1024,
        seed: int = 0,
        best_model_save_path: str | os.PathLike[str] | None = None,
    ) -> None:
        super().__init__()
        self._env, self._seed = env, checks.integer("seed", seed, at_least=0)
        self._episodes = checks.integer("episodes", episodes, at_least=2)
        self._every = checks.integer("every", every, at_least=1)
        self.scores: dict[int, Score] = {}
        self.best_steps: int | None = None
        self._best_of_curve = self._best_of_all = -math.inf
        self._scored_at, self._scored_model, self._last_weights = 0, object(), np.zeros(0)
        self._folder = None if best_model_save_path is None else Path(best_model_save_path)
        if self._folder is None:
            return
        if (replay := task_behind(env).replay) and replay.split == "test":
            raise InputError("the test split must not choose a model: pass the validation split")
        if (self._folder / BEST_FILE).exists():
            raise InputError(f"{self._folder / BEST_FILE} exists already: choose another folder")
        self._folder.mkdir(parents=True, exist_ok=True)

    def _on_training_start(self) -> None:
        steps, weights = self.model.num_timesteps, self.model.policy.parameters_to_vector()
        is_same = self.model is self._scored_model and steps >= self._scored_at
        is_reloaded = steps == self._scored_at and np.array_equal(weights, self._last_weights)
        if not (steps and (is_same or is_reloaded)):
            self.scores, self.best_steps, self._best_of_curve = {}, None, -math.inf
        self._score()

    def _on_step(self) -> bool:
        if self.num_timesteps - self._scored_at >= self._every:
            self._score()
        return True

    def _on_training_end(self) -> None:
        self._score()
        self._last_weights = self.model.policy.parameters_to_vector()
        self.logger.dump(self.num_timesteps)

    def _score(self) -> None:
        score = evaluate(self.model, self._env, self._episodes, self._seed)
        self._scored_at, self._scored_model = self.model.num_timesteps, self.model
        self.scores[self._scored_at] = score
        if self._scored_at and score.certainty_equivalent > self._best_of_curve:
            self.best_steps, self._best_of_curve = self._scored_at, score.certainty_equivalent
        if self._best_of_curve > self._best_of_all:
            self._best_of_all = self._best_of_curve
            self._keep()
        for name in ("regret", "certainty_equivalent"):
            if (value := getattr(score, name)) is not None:
                self.logger.record(f"eval/{name}_bp", score.basis_points(value))

    def _keep(self) -> None:
        if (folder := self._folder) is None:
            return
        parts = {BEST_FILE: self.model, "vecnormalize.pkl": self.model.get_vec_normalize_env()}
        for name, part in parts.items():
            if part is not None:  # replaced only once the new one is whole
                part.save(str(folder / f"partial-{name}"))
                (folder / f"partial-{name}").replace(folder / name)
