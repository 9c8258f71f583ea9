"""Regret, recorded during anyone's own training."""

from typing import Any

import gymnasium as gym
from stable_baselines3.common.callbacks import BaseCallback

from rsbench_gym import Score, checks, evaluate


class RegretCallback(BaseCallback):
    """Gives a learning curve for your own Stable-Baselines3 training. Pass it to `learn`.

    It scores the deterministic policy at the start, as it trains, and once more at the end. Each
    score goes to `scores` and to the model's logger, as `eval/regret_bp` and
    `eval/certainty_equivalent_bp` in basis points a year. Scoring draws no random numbers from the
    training, so it changes nothing that is learned.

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

    Attributes
    ----------
    scores : dict
        The `Score` at each number of steps.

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
        self, env: gym.Env[Any, Any], every: int = 100_000, *, episodes: int = 1024, seed: int = 0
    ) -> None:
        super().__init__()
        self._env, self._seed = env, checks.integer("seed", seed, at_least=0)
        self._episodes = checks.integer("episodes", episodes, at_least=2)
        self._every = checks.integer("every", every, at_least=1)
        self.scores: dict[int, Score] = {}

    def _on_training_start(self) -> None:
        self._score()

    def _on_step(self) -> bool:
        if self.num_timesteps - self._scored_at >= self._every:
            self._score()
        return True

    def _on_training_end(self) -> None:
        self._score()
        self.logger.dump(self.num_timesteps)

    def _score(self) -> None:
        score = evaluate(self.model, self._env, self._episodes, self._seed)
        self._scored_at = self.model.num_timesteps
        self.scores[self._scored_at] = score
        for name in ("regret", "certainty_equivalent"):
            if (value := getattr(score, name)) is not None:
                self.logger.record(f"eval/{name}_bp", score.basis_points(value))
