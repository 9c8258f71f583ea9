"""The routes to a policy's score on a simulated market."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..envs.task import Task
from ..markets.solved import Optimum
from ..optimum.entropic import SampleEstimate, estimate
from ..policy import Policy
from .playing import play_plain, play_tilted
from .runner import PolicyRunner
from .score import Score

# An estimate is only a lower bound when less than this share of its episodes in effect carry it.
MIN_EFFECTIVE_SHARE = 0.1
# A market that wants to learn where a policy loses may play it on this share more episodes.
REHEARSED_SHARE = 0.25
# A plain simulation is held against at most so many tilted episodes, and is only a lower bound if
# it is this many standard errors below them.
CHECKING_EPISODES, MOST_SHORTFALL = 1024, 3.5


class Scored(NamedTuple):
    """A score, and each episode's influence on it, by which it is paired with another."""

    score: Score
    influences: Array | float = 0.0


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
        clipping_effect=found.clipping_effect,
        solver_error=optimum.error,
        is_upper_bound=optimum.is_upper_bound,
    )


def tilted(
    runner: PolicyRunner, optimum: Optimum, task: Task, episodes: int, rng: np.random.Generator
) -> Scored | None:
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

    def play(source: Optimum, count: int) -> Array | None:
        return play_tilted(runner, source, task, count, rng, explores=explores, is_drawn=is_drawn)

    rehearsed = int(REHEARSED_SHARE * episodes)
    guided = optimum.guided(lambda scout, least: play(scout, max(least, rehearsed)))
    if (played := play(guided, episodes)) is None:
        return None
    losses, log_ratios = played
    gain = estimate(-losses, task.scenario.risk_sensitivity, log_ratios)
    regret = best - start - gain.value
    score = _sampled_score("tilted", task, best - regret, gain)
    return Scored(_with_regret(score, optimum, task, regret), gain.influences)


def monte_carlo(
    runner: PolicyRunner,
    optimum: Optimum | None,
    task: Task,
    episodes: int,
    rng: np.random.Generator,
) -> Scored:
    """Score any policy from its returns in the environment itself: noisy, but independent.

    Its episodes cannot show what they missed. So where the market can be tilted, which seeks out
    rare losses, the score is flagged if that finds a clearly larger regret.
    """
    best = None if optimum is None else _best_value(optimum, task)
    returns = play_plain(runner, task, episodes, rng)
    sample = estimate(returns, task.scenario.risk_sensitivity)
    score = _sampled_score("monte-carlo", task, sample.value, sample)
    if optimum is None or best is None:
        return Scored(score, sample.influences)
    score = _with_regret(score, optimum, task, best - sample.value)
    count = min(episodes, CHECKING_EPISODES)
    if not score.is_lower_bound and (other := tilted(runner, optimum, task, count, rng)):
        noise = math.hypot(sample.stderr, other.score.regret_stderr or 0.0)
        lead = sample.value - other.score.certainty_equivalent
        score = replace(score, is_lower_bound=lead > MOST_SHORTFALL * noise + optimum.error)
    return Scored(score, sample.influences)


def _exploration(task: Task) -> str | None:
    return task.exploration if task.scenario.noise.is_on else None


def _best_value(optimum: Optimum, task: Task) -> float:
    """Return J*, or with frictions a value that no policy can pass."""
    # Limits cut the noise short, so exploring can cost less within them than it costs the optimum.
    is_cut = (
        task.has_added_frictions and task.frictions.has_limits and task.exploration == "sampled"
    )
    return optimum.value(None if is_cut else _exploration(task))


def _sampled_score(method: str, task: Task, value: float, sample: SampleEstimate) -> Score:
    return Score(
        certainty_equivalent=value,
        regret=None,
        regret_stderr=sample.stderr,
        method=method,
        years=task.scenario.years,
        effective_episodes=sample.effective_samples,
        is_lower_bound=sample.effective_samples < MIN_EFFECTIVE_SHARE * len(sample.influences),
        has_frictions=task.has_added_frictions,
    )


def _with_regret(score: Score, optimum: Optimum, task: Task, regret: float) -> Score:
    return replace(
        score,
        regret=regret,
        solver_error=optimum.error,
        is_upper_bound=optimum.is_upper_bound,
        range_width=range_width(optimum, task),
    )


def range_width(optimum: Optimum, task: Task) -> float | None:
    """Return the width of the optimum's certified range, if it has one that holds for this task."""
    holds = not task.has_added_frictions and _exploration(task) != "sampled"
    return optimum.width if holds and 0 < optimum.width < math.inf else None
