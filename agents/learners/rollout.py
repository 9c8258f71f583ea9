"""One episode in each of a batch of environments."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rsbench_gym.arrays import Array, Mask
from rsbench_gym.for_agents.learning import parts_of

from .assignment import Assignment

# A small budget gets smaller rounds, so that it still has about this many.
MIN_ROUNDS = 40

Envs = Any  # from an assignment's `make_envs`


class Rollout(NamedTuple):
    """Arrays whose first two axes are the step and the environment.

    Attributes
    ----------
    factors
        Before each step, and after the last. Shape (K + 1, batch, n).
    running
        False once an episode has ended, which ruin can make early. Shape (K + 1, batch).
    log_returns
        Of the assets, and last of the benchmark. Shape (K, batch, m + 1).
    """

    factors: Array
    running: Mask
    rewards: Array
    log_returns: Array


def episodes_per_round(
    assignment: Assignment, multiple_of: int, setting: str = "round_steps"
) -> int:
    """Return how many whole episodes make a round of about a setting's steps."""
    steps = min(assignment.settings[setting], assignment.steps // MIN_ROUNDS)
    return multiple_of * max(1, int(steps) // assignment.horizon // multiple_of)


def roll_out(envs: Envs, horizon: int, seed: int, act: Callable[[int, Array], Array]) -> Rollout:
    """Play `act`, a function of the step and the factors, from a seeded reset."""
    factors = [parts_of(envs.reset(seed=seed)[0], envs.num_factors).factors.astype(np.float64)]
    running, rewards, log_returns = [np.ones(envs.num_envs, dtype=bool)], [], []
    for step in range(horizon):
        observations, reward, terminated, _, info = envs.step(act(step, factors[-1]))
        factors.append(parts_of(observations, envs.num_factors).factors.astype(np.float64))
        running.append(running[-1] & ~terminated)
        rewards.append(reward)
        log_returns.append(
            np.column_stack([info["asset_log_returns"], info["benchmark_log_return"]])
        )
    return Rollout(np.array(factors), np.array(running), np.array(rewards), np.array(log_returns))


def watch(envs: Envs, horizon: int, seed: int) -> Rollout:
    """Play cash, which cannot be ruined, only to see what the market does."""
    cash = np.zeros(envs.action_space.shape or ())
    return roll_out(envs, horizon, seed, lambda step, factors: cash)
