"""`evaluate`: the score of any policy in any of the environments."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import vector

from .. import checks, limits
from ..checks import InputError
from ..envs.common import TaskView, task_of
from ..envs.task import Task
from ..history.replay import Replay
from ..optimum.affine_policy import AffinePolicy, as_rules
from ..optimum.solution import solve
from . import regret
from .actor import Policy
from .backtest import run_backtest
from .score import Score

SAMPLING_METHODS = {"tilted": regret.tilted, "monte-carlo": regret.monte_carlo}

# Scores are computed without the wrappers, so a policy that relies on one would be misjudged.
_TRANSFORMING_WRAPPERS = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    vector.VectorObservationWrapper,
    vector.VectorActionWrapper,
    gym.wrappers.StickyAction,
    gym.wrappers.MaxAndSkipObservation,
    gym.wrappers.TimeLimit,
)


def evaluate(
    policy: Policy,
    env: gym.Env[Any, Any] | vector.VectorEnv[Any, Any, Any],
    episodes: int = 4096,
    seed: int = 0,
    *,
    method: str = "auto",
    exploration: str | None = None,
) -> Score:
    """Score a deterministic policy against the optimum or, on history, by a backtest.

    Parameters
    ----------
    policy
        A callable from a batch of observations to a batch of actions, or anything with
        Stable-Baselines3's `predict`.
    env
        From `gym.make` or `gym.make_vec`. Only its settings are read: it is not stepped, and its
        reward plays no part.
    episodes
        How many to simulate. The closed form and the backtest do not use it.
    seed
        Fixes the simulation, or the bootstrap.
    method
        On a synthetic market "exact" (an `AffinePolicy`, no frictions), "tilted" or
        "monte-carlo"; "auto" takes the first that applies. On history only "auto".
    exploration
        None for no exploration; "sampled" or "averaged" to explore with the environment's Ψ.
    """
    task = unwrapped_task(env)
    check_policy(policy, task)
    episodes = checks.integer("episodes", episodes, at_least=2)
    rng = scoring_rng(seed)
    if exploration is None:
        task = without_exploration(task)
    else:
        task = replace(task, exploration=exploration)

    if isinstance(task.problem, Replay):
        checks.choice("method on history", method, ["auto"])
        return backtest_score([(policy, task)], rng)
    checks.choice("method", method, ["auto", "exact", *SAMPLING_METHODS])
    solution = solve(task.problem)
    # Not isinstance: a subclass may act on something other than its coefficients.
    if type(policy) is AffinePolicy and not task.frictions and method in ("auto", "exact"):
        return regret.exact(policy, solution, task.exploration)
    if method == "exact":
        raise InputError("method 'exact' needs an AffinePolicy and no frictions: use 'tilted'")
    estimator = SAMPLING_METHODS["tilted" if method == "auto" else method]
    limits.batch_size("episodes", episodes, task.width)
    return estimator(policy, solution, task, episodes, rng)


def scoring_rng(seed: int) -> np.random.Generator:
    """Return a child stream, so that no seed scores a policy on the paths it was trained on."""
    return np.random.default_rng(checks.integer("seed", seed, at_least=0)).spawn(1)[0]


def without_exploration(task: Task) -> Task:
    """Return the task with no noise on the weights."""
    return replace(task, problem=replace(task.problem, exploration_cov=0.0), exploration="sampled")


def backtest_score(legs: Sequence[tuple[Policy, Task]], rng: np.random.Generator) -> Score:
    """Return the score of `run_backtest`."""
    backtest, task = run_backtest(legs, rng), legs[0][1]
    return Score(
        certainty_equivalent=backtest.certainty_equivalent.value * task.problem.years,
        regret=None,
        regret_stderr=None,
        method="backtest",
        years=task.problem.years,
        has_frictions=bool(task.frictions),
        backtest=backtest,
    )


def unwrapped_task(env: object) -> Task:
    """Return an environment's settings, unless a wrapper changes what a policy sees or does."""
    while isinstance(env, gym.Wrapper | vector.VectorWrapper):
        if isinstance(env, _TRANSFORMING_WRAPPERS) or (
            (env.observation_space, env.action_space)
            != (env.env.observation_space, env.env.action_space)
        ):
            raise InputError(
                f"evaluate works in the environment's own units and steps, which the wrapper "
                f"{type(env).__name__} changes: pass the environment without it, and put any "
                f"scaling inside the policy"
            )
        env = env.env
    if not isinstance(env, TaskView):
        raise InputError(
            f"env must be an RSBench environment from gym.make or a native one from "
            f"gym.make_vec, got {type(env).__name__}"
        )
    return task_of(env)


def check_policy(policy: object, task: Task) -> None:
    """Refuse what is no policy, or an affine one of the wrong size."""
    assets, factors = map(len, task.names)
    if isinstance(policy, AffinePolicy):
        as_rules(policy, task.problem.horizon, assets, factors)
    elif not callable(policy) and not hasattr(policy, "predict"):
        raise InputError(
            f"policy must be callable or have a predict method, got {type(policy).__name__}"
        )
