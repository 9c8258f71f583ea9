"""`evaluate`: the score of any policy in any of the environments."""

import itertools
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks, limits
from ..arrays import Array
from ..checks import InputError
from ..envs.task import Task
from ..envs.usage import report_use
from ..history.record import History
from ..markets.registry import has_solver
from ..optimum.mandates.optimum import warn_if_too_large
from ..policy import Policy
from . import regret
from .attached import AttachedPolicy
from .attaching import attach
from .backtest import Interval, run_backtest, sharpe_ratio
from .independence import EpisodeMixingWarning, RecordingRunner
from .regret import Scored
from .resampling import certainty_bounds
from .score import Score

METHODS = ("auto", "exact", "tilted", "monte-carlo")


def evaluate(
    policy: Policy | AttachedPolicy,
    env: Any,
    episodes: int = 4096,
    seed: int = 0,
    *,
    method: str = "auto",
    exploration: str | None = None,
) -> Score:
    """Score a deterministic policy against the optimum or, on history, by a backtest.

    Parameters
    ----------
    policy : callable or model
        A function or a torch module from a batch of observations to a batch of actions, or
        anything with Stable-Baselines3's `predict`, which is given `state` and `episode_start`.
        A model is scored in the wrappers that it was trained in, if it still has them.
    env : environment
        From `gym.make` or `gym.make_vec`, in any wrappers of Gymnasium or Stable-Baselines3 or of
        your own. The policy acts through copies of them, so `env` is left as it is. Whatever the
        reward, the score is the certainty equivalent.
    episodes : int
        How many to simulate. The closed form and the backtest do not use it.
    seed : int
        Fixes the simulation, or the bootstrap.
    method : str
        On a synthetic market "exact" (an `AffinePolicy`, where it has a closed form),
        "tilted" or "monte-carlo"; "auto" takes the first that applies. On history only "auto".
    exploration : str or None
        None for no exploration; "sampled" or "averaged" to explore with the environment's Ψ.

    Returns
    -------
    Score
        Its `regret_bp` and `certainty_equivalent_bp` are in basis points a year. On a market
        without a solver, such as a `CustomMarket`, the regret is None.

    Raises
    ------
    InputError
        If the policy would be misjudged: say, a model whose scaling is missing.

    Warns
    -----
    UserWarning
        If its actions in one simulated episode depend on other episodes. The score then has
        `learns_while_scored`. A backtest is one path, whose past a policy may learn from.

    Examples
    --------
    >>> import gymnasium as gym, numpy as np, rsbench_gym
    >>> env = gym.make("RSBench/Synthetic-v0", scenario="merton")
    >>> def half(observations):
    ...     return np.full((len(observations), 1), 0.5)
    >>> round(rsbench_gym.evaluate(half, env).regret_bp)
    100

    The same actions mean other weights under a wrapper that rescales them:

    >>> scaled = gym.wrappers.RescaleAction(env, np.float32(-2.5), np.float32(2.5))
    >>> round(rsbench_gym.evaluate(half, scaled).regret_bp)
    0
    """
    return scored(attach(policy, env), episodes, seed, method, exploration).score


def scored(
    attached: AttachedPolicy, episodes: int, seed: int, method: str, exploration: str | None
) -> Scored:
    """Return what `evaluate` does, with all that `compare` needs."""
    episodes = checks.integer("episodes", episodes, at_least=2)
    seed = checks.integer("seed", seed, at_least=0)
    task = scoring_task(attached, exploration)
    if task.history:  # a finite record is traded once, and has no optimum
        checks.choice("method on history", method, ["auto"])
        return Scored(backtest_score([(attached, task)], seed))
    method = checks.choice("method", method, METHODS)
    score, influences = _simulated(attached, task, episodes, seed, method)
    return Scored(replace(score, wrappers=_wrapper_names(attached)), influences)


def scoring_task(attached: AttachedPolicy, exploration: str | None) -> Task:
    """Return the environment's task with this exploration, or with no noise on the weights."""
    if type(attached.env).reports_use:
        report_use()
    if exploration is None:
        return replace(attached.task.with_scenario(exploration_cov=0.0), exploration="sampled")
    return replace(attached.task, exploration=exploration)


def backtest_score(legs: Iterable[tuple[AttachedPolicy, Task]], seed: int) -> Score:
    """Return the score of `run_backtest`."""
    rest = iter(legs)
    attached, task = first = next(rest)
    backtest = run_backtest(itertools.chain([first], rest), task.scenario, scoring_rng(seed), seed)
    return Score(
        certainty_equivalent=backtest.certainty_equivalent.value * task.scenario.years,
        regret=None,
        regret_stderr=None,
        method="backtest",
        years=task.scenario.years,
        has_frictions=bool(task.frictions),
        backtest=backtest,
        wrappers=_wrapper_names(attached),
    )


def backtest_intervals(
    returns: Array, history: History, risk_sensitivity: float
) -> tuple[Interval, list[float]]:
    """Return the Sharpe ratio and the certainty equivalent's bounds, as `evaluate` would."""
    ratio = sharpe_ratio(returns, history, rng := scoring_rng(0))
    ends = certainty_bounds(returns, np.zeros(len(returns)), risk_sensitivity, rng)
    return ratio, [end / history.dt for end in ends]


def _simulated(
    attached: AttachedPolicy, task: Task, episodes: int, seed: int, method: str
) -> Scored:
    optimum = task.optimum() if has_solver(task.scenario.market) else None
    rng = scoring_rng(seed)
    if optimum is None:
        checks.choice("method on a market without a solver", method, ["auto", "monte-carlo"])
    else:
        warn_if_too_large(optimum)
    bare = attached.bare_policy if method in ("auto", "exact") else None
    exact = None if bare is None or optimum is None else regret.exact(bare, optimum, task)
    if exact is not None and not attached.templates:
        return Scored(exact)
    refusal = InputError(
        "method 'exact' needs an AffinePolicy, a market with a closed form, no added frictions and "
        "no wrapper that changes what it sees or does: use 'tilted'"
    )
    if method == "exact" and exact is None:
        raise refusal
    limits.batch_size("episodes", episodes, task.scenario.observed.width)
    with RecordingRunner(attached, seed) as runner:
        found = None
        if optimum is not None and method != "monte-carlo":
            found = regret.tilted(runner, optimum, task, episodes, rng)
        if found is None and method == "tilted":
            raise InputError("this market cannot be tilted: use the method 'monte-carlo'")
        found = found or regret.monte_carlo(runner, optimum, task, episodes, rng)
    if exact is not None and not runner.is_changed:
        return Scored(exact)
    if method == "exact":
        raise refusal
    if not runner.mixes_episodes():
        return found
    warnings.warn(
        "the policy's actions in one episode depend on other episodes, so it can learn from those "
        "that score it, and this is no fair score. Turn off its learning and any statistics over "
        "the batch, and clear its memory when an episode starts",
        EpisodeMixingWarning,
        stacklevel=4,
    )
    return found._replace(score=replace(found.score, learns_while_scored=True))


def scoring_rng(seed: int) -> np.random.Generator:
    """Return a child stream, so that no seed scores a policy on the paths it was trained on."""
    return np.random.default_rng(seed).spawn(1)[0]


def _wrapper_names(attached: AttachedPolicy) -> tuple[str, ...]:
    return tuple(layer.name for layer in attached.layers)
