"""Results condensed to the figures that the terminal and the report both show."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from rsbench_gym import Score
from rsbench_gym.for_agents.scoring import Backtest, Interval, advantage, lowest_regret

from ..runs.results import DIVERGED, Result
from ..runs.tasks import RunTask

# What a policy on history has to beat to be worth its trouble.
YARDSTICKS = ("tracker", "equal-weight")
# Two policies that are the same can differ by this much.
ROUNDING = 1e-10
Z95 = float(ndtri(0.975))


class Standing(NamedTuple):
    """One agent on a synthetic market: means over its seeds, in basis points a year.

    Attributes
    ----------
    margin
        Half the width of the regret's 95% interval. 0 for a closed form.
    regrets
        Each seed's.
    diverged
        How many seeds did. Any makes the means infinite.
    learns_while_scored
        Whether any seed did, which puts the agent after all others.
    range_width
        That of the optimum's certified range, or 0. A regret is then the high end of its own.
    """

    agent: str
    is_baseline: bool
    certainty_equivalent: float
    regret: float
    margin: float
    regrets: tuple[float, ...]
    is_lower_bound: bool
    is_upper_bound: bool
    ignores_bounds: bool
    diverged: int
    learns_while_scored: bool
    range_width: float = 0.0

    def lowest(self, regret: float) -> float:
        """Return the low end of a regret's certified range, or the regret if it has none."""
        return lowest_regret(regret, self.range_width, is_upper_bound=False)


def standings(results: Sequence[Result]) -> list[Standing]:
    """Return each agent's standing on one synthetic task, least regret first."""
    agents = dict.fromkeys(result.agent for result in results)
    found = [_standing([r for r in results if r.agent == agent]) for agent in agents]
    return sorted(found, key=lambda s: (s.agent != "optimal", s.learns_while_scored, s.regret))


def median_seeds(results: Sequence[Result]) -> list[Result]:
    """Return for each agent with a diagnosis the seed of median regret, or the worse of two."""
    diagnosed = [result for result in results if result.diagnosis is not None]
    groups = [
        [r for r in diagnosed if r.agent == a] for a in dict.fromkeys(r.agent for r in diagnosed)
    ]
    return [sorted(group, key=lambda r: regret_bp(r.score))[len(group) // 2] for group in groups]


def regret_bp(score: Score) -> float:
    """Return the regret of a score that is known to have one."""
    assert score.regret_bp is not None
    return score.regret_bp


def backtest_of(result: Result) -> Backtest:
    """Return a historical result's backtest."""
    assert result.score.backtest is not None
    return result.score.backtest


def leads(task: RunTask, results: Sequence[Result], yardstick: Result) -> list[Interval | None]:
    """Return how far each historical result's certainty equivalent is above a baseline's.

    The intervals hold all together. There is none where either did not get to the end.
    """
    theta, dt = task.scenario.risk_sensitivity, task.scenario.market.dt
    return [
        None
        if any(each.diverged or backtest_of(each).ruined for each in (result, yardstick))
        else advantage(backtest_of(result), backtest_of(yardstick), theta, dt, len(results))
        for result in results
    ]


def outcome(result: Result, gap: Interval | None) -> str:
    """Return the `verdict`, or why there is none."""
    if gap is not None:
        return verdict(gap)
    return DIVERGED if result.diverged else "ruined" if backtest_of(result).ruined else "no verdict"


def verdict(gap: Interval) -> str:
    """Return "better", "worse" or "not significant"."""
    return (
        "better" if gap.low > ROUNDING else "worse" if gap.high < -ROUNDING else "not significant"
    )


def label(result: Result, among: Sequence[Result]) -> str:
    """Return the agent's name, with the seed if it has several."""
    several = sum(other.agent == result.agent for other in among) > 1
    return f"{result.agent}, seed {result.seed}" if several else result.agent


def margin_of(values: Sequence[float], margins: Sequence[float]) -> float:
    """Return half the 95% interval of a mean over seeds, given that of each seed's score."""
    seeds, training = len(values), 0.0
    if seeds > 1 and np.isfinite(values).all():
        training = float(stdtrit(seeds - 1, 0.975) * np.std(values, ddof=1)) / math.sqrt(seeds)
    # All seeds are scored on the same episodes, so that error does not average out.
    return math.hypot(np.mean(margins), training)


def _standing(results: Sequence[Result]) -> Standing:
    scores = [result.score for result in results]
    regrets = [regret_bp(score) for score in scores]
    values = [score.certainty_equivalent_bp for score in scores]
    return Standing(
        agent=results[0].agent,
        is_baseline=results[0].is_baseline,
        certainty_equivalent=float(np.mean(values)),
        regret=float(np.mean(regrets)),
        margin=margin_of(regrets, [Z95 * (score.regret_stderr_bp or 0.0) for score in scores]),
        regrets=tuple(regrets),
        is_lower_bound=any(score.is_lower_bound for score in scores),
        is_upper_bound=any(score.is_upper_bound for score in scores),
        ignores_bounds=any(score.ignores_bounds for score in scores),
        diverged=sum(result.diverged for result in results),
        learns_while_scored=any(score.learns_while_scored for score in scores),
        range_width=max(result.range_width_bp or 0.0 for result in results),
    )
