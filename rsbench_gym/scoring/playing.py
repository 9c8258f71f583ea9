"""Playing simulated episodes for a score, on tilted paths or on the market's own."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..accounting.step import trading_costs
from ..arrays import Array, Observations
from ..envs.accounts import Portfolios
from ..envs.episode_batch import Episodes
from ..envs.noise import WeightNoise
from ..envs.task import Task
from ..markets.solved import Optimum, TiltedPaths, TiltedStep
from .runner import PolicyRunner


def play_tilted(
    runner: PolicyRunner,
    optimum: Optimum,
    task: Task,
    episodes: int,
    rng: np.random.Generator,
    *,
    explores: bool,
    is_drawn: bool,
) -> Array | None:
    """Return two rows: each episode's sum of gaps, and its log likelihood ratio.

    The paths allow for exploration if `explores`. If `is_drawn`, it is added to the weights here.
    Return None if the market cannot be tilted.
    """
    totals = []
    for size in runner.batches(episodes):
        if (paths := optimum.tilted_paths(size, rng, explores=explores)) is None:
            return None
        losses, log_ratios = np.zeros(size), np.zeros(size)
        for step in tilted_steps(runner, paths, task, rng if is_drawn else None):
            losses += step.gaps
            log_ratios += step.log_ratios
        totals.append([losses, log_ratios])
    return np.hstack(totals)


def play_plain(runner: PolicyRunner, task: Task, episodes: int, rng: np.random.Generator) -> Array:
    """Return each episode's log excess return in the environment itself."""
    returns = []
    for size in runner.batches(episodes):
        batch, rewards = Episodes(task, size), None
        batch.restart(rng)
        info = batch.calendar()
        for _ in range(task.scenario.horizon):
            rewards, _, info = batch.step(runner(batch.observe(), rewards, info))
        returns.append(batch.portfolios.state.running)
    return np.concatenate(returns)


def tilted_steps(
    act: Callable[[Observations, Array | None, dict[str, Any]], Array],
    paths: TiltedPaths,
    task: Task,
    noise_rng: np.random.Generator | None = None,
) -> Iterator[TiltedStep]:
    """Play tilted episodes. Yield each step, with its trading costs in the gaps."""
    scenario, size, noise = task.scenario, len(paths.factors), WeightNoise(task)
    # The paths are given weights that are allowed already, and joint limits are slow to meet.
    terms = replace(task.terms, limits=()) if task.terms.joint_limits else task.terms
    portfolios = Portfolios(terms, size)
    rewards, info = None, dict[str, Array]()
    for index in range(scenario.horizon):
        weights = act(portfolios.observe(paths.factors), rewards, info)
        if noise_rng is not None:
            weights = weights + scenario.noise.draw(noise_rng, size, index, "F")
        factors, holdings = paths.factors, portfolios.state.holdings
        step = paths.advance(index, task.allowed(weights, factors, holdings))
        costs = trading_costs(task.terms, step.weights, holdings, step.period)
        yield step._replace(gaps=step.gaps + costs)
        charge = noise.costs(step.period.covariance, index)
        rewards, _, info = portfolios.trade(step.weights, step.period, factors, charge)
