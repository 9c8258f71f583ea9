"""Three routes to a policy's regret on a solved market."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..arrays import Array, Observations
from ..envs.episode_batch import Episodes, portfolios_of
from ..envs.noise import WeightNoise
from ..envs.task import Task
from ..markets.solved import Optimum, TiltedPaths, TiltedStep
from ..policy import Policy
from .actor import Actor
from .entropic import SampleEstimate, estimate
from .score import Score

# An estimate is only a lower bound when less than this share of its episodes in effect carry it.
MIN_EFFECTIVE_SHARE = 0.1


def exact(policy: Policy, optimum: Optimum, task: Task) -> Score | None:
    """Score a policy in closed form, if the market has one for it."""
    if (
        task.has_added_frictions
        or (found := optimum.exact_value(policy, _exploration(task))) is None
    ):
        return None
    return Score(
        certainty_equivalent=found.value,
        regret=max(0.0, _best_value(optimum, task) - found.value),  # rounding can dip below zero
        regret_stderr=0.0,
        method="exact",
        years=task.scenario.years,
        clipped_share=found.clipped_share,
        is_upper_bound=optimum.is_upper_bound,
    )


def tilted(
    actor: Actor, optimum: Optimum, task: Task, episodes: int, rng: np.random.Generator
) -> Score | None:
    """Score any policy by the identity in `markets.solved`, if the market can be tilted.

    Trading costs add to the gaps. Frictions that the optimum ignores also keep exploration noise
    from being integrated out, so it is then simply drawn, and the gaps are from not exploring.
    """
    is_bound = task.has_added_frictions or optimum.is_upper_bound
    is_drawn = _exploration(task) == "sampled" and is_bound
    explores = _exploration(task) == "sampled" and not is_drawn
    best, start = (
        _best_value(optimum, task),
        optimum.value(None if is_drawn else _exploration(task)),
    )
    totals = []
    for size in actor.batches(episodes):
        if (paths := optimum.tilted_paths(size, rng, explores=explores)) is None:
            return None
        losses, log_ratios = np.zeros(size), np.zeros(size)
        for step in tilted_steps(actor, paths, task, rng if is_drawn else None):
            losses += step.gaps
            log_ratios += step.log_ratios
        totals.append([losses, log_ratios])
    losses, log_ratios = np.hstack(totals)
    gain = estimate(-losses, task.scenario.risk_sensitivity, log_ratios)
    return _sampled_score("tilted", optimum, task, best - start - gain.value, gain, episodes)


def monte_carlo(
    actor: Actor, optimum: Optimum, task: Task, episodes: int, rng: np.random.Generator
) -> Score:
    """Score any policy from its returns in the environment itself: noisy, but independent."""
    best, returns = _best_value(optimum, task), []
    for size in actor.batches(episodes):
        batch, rewards = Episodes(task, size), None
        batch.restart(rng)
        info = batch.calendar()
        for _ in range(task.scenario.horizon):
            rewards, _, info = batch.step(actor(batch.observe(), rewards, info))
        returns.append(batch.portfolios.running)
    value = estimate(np.concatenate(returns), task.scenario.risk_sensitivity)
    regret = best - value.value
    return _sampled_score("monte-carlo", optimum, task, regret, value, episodes)


def tilted_steps(
    act: Callable[[Observations, Array | None, dict[str, Any]], Array],
    paths: TiltedPaths,
    task: Task,
    noise_rng: np.random.Generator | None = None,
) -> Iterator[TiltedStep]:
    """Play tilted episodes. Yield each step, with its trading costs in the gaps."""
    scenario, size, noise = task.scenario, len(paths.factors), WeightNoise(task)
    portfolios = portfolios_of(task, size)
    rewards, info = None, dict[str, Array]()
    for index in range(scenario.horizon):
        weights = act(portfolios.observe(paths.factors), rewards, info)
        if noise_rng is not None:
            weights = weights + scenario.noise.draw(noise_rng, size, index, "F")
        portfolios.expect(paths.factors)
        step = paths.advance(index, task.allowed(weights, paths.factors))
        covariance = step.period.covariance
        yield step._replace(gaps=step.gaps + portfolios.trading_costs(step.weights, covariance))
        rewards, _, info = portfolios.trade(
            step.weights, None, step.period, noise.costs(covariance, index)
        )


def _exploration(task: Task) -> str | None:
    return task.exploration if task.scenario.noise.is_on else None


def _best_value(optimum: Optimum, task: Task) -> float:
    """Return J*, or with frictions a value that no policy can pass."""
    # Limits cut the noise short, so exploring can cost less within them than it costs the optimum.
    is_cut = (
        task.has_added_frictions and task.frictions.has_limits and task.exploration == "sampled"
    )
    return optimum.value(None if is_cut else _exploration(task))


def _sampled_score(
    method: str, optimum: Optimum, task: Task, regret: float, sample: SampleEstimate, episodes: int
) -> Score:
    return Score(
        certainty_equivalent=_best_value(optimum, task) - regret,
        regret=regret,
        regret_stderr=sample.stderr,
        method=method,
        years=task.scenario.years,
        effective_episodes=sample.effective_samples,
        is_lower_bound=sample.effective_samples < MIN_EFFECTIVE_SHARE * episodes,
        has_frictions=task.has_added_frictions,
        is_upper_bound=optimum.is_upper_bound,
    )
