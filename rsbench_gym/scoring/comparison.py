"""`compare`: which of two policies is better, on the same paths."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from ..policy import Policy
from .attached import AttachedPolicy
from .attaching import attach
from .backtest import advantage
from .display import Grid, Tabular, as_printed, figure
from .evaluation import scored
from .regret import Scored
from .resampling import ERROR_RATE
from .score import Score


@dataclass(frozen=True, kw_only=True)
class Comparison(Tabular):
    """What `compare` returns. Print it for a table and a verdict.

    Attributes
    ----------
    difference_bp : float
        The first policy's certainty equivalent less the second's, in basis points a year.
    interval_bp : tuple of two floats
        The low and the high end of its 95% interval. If 0 lies between them, luck can explain the
        difference. The interval is unbounded where too little is known to give one.
    scores : tuple of two Score
        Of the first policy and of the second.

    Examples
    --------
    >>> import gymnasium as gym, rsbench_gym
    >>> full, half = (rsbench_gym.AffinePolicy(loadings=[[0]], intercepts=[h]) for h in (1, 0.5))
    >>> print(rsbench_gym.compare(full, half, gym.make("RSBench/Synthetic-v0", scenario="merton")))
                               bp a year
    first                         400.00
    second                        300.00
    the first less the second     100.00
    95% low                       100.00
    95% high                      100.00
    The first is better. Methods: exact and exact.
    """

    difference_bp: float
    interval_bp: tuple[float, float]
    scores: tuple[Score, Score]

    _repr_pretty_ = as_printed

    def _grid(self) -> Grid:
        (first, second), (low, high) = self.scores, self.interval_bp
        figures = {
            "first": first.certainty_equivalent_bp,
            "second": second.certainty_equivalent_bp,
            "the first less the second": self.difference_bp,
            "95% low": low,
            "95% high": high,
        }
        verdict = "Neither is better by more than luck could explain."
        if low > 0 or high < 0:
            verdict = f"The {'first' if low > 0 else 'second'} is better."
        notes = [f"{verdict} Methods: {first.method} and {second.method}."]
        for name, score in ("first", first), ("second", second):
            if score.is_lower_bound:
                notes.append(f"A few episodes carry the {name}'s figure: it is probably too high.")
            if score.learns_while_scored:
                notes.append(f"The {name} learnt from the episodes that scored it.")
            if score.backtest is not None and score.backtest.ruined:
                day = score.backtest.dates[-1]
                notes.append(f"The {name} was ruined on {day}; the difference stops there.")
        rows = [[name, figure(value, 2)] for name, value in figures.items()]
        return Grid(["", "bp a year"], rows, notes)


def compare(
    policy: Policy | AttachedPolicy,
    other: Policy | AttachedPolicy,
    env: Any,
    episodes: int = 4096,
    seed: int = 0,
) -> Comparison:
    """Find by how much one policy beats another, and whether luck could explain that.

    It works on any market or history, and needs no optimum. Each policy is scored as `evaluate`
    would score it, on the same paths. The luck that they share cancels, so the interval is narrower
    than their two errors would suggest. On a history it comes from a bootstrap of the periods.

    Parameters
    ----------
    policy, other : callable or model
        Anything that `evaluate` accepts.
    env, episodes, seed
        As for `evaluate`.

    Returns
    -------
    Comparison
        Its `difference_bp` is positive if `policy` is the better one.

    Examples
    --------
    >>> import gymnasium as gym, numpy as np, rsbench_gym
    >>> def equal_weights(observations):
    ...     return np.full((len(observations), 12), 1 / 12)
    >>> def half_in_cash(observations):
    ...     return equal_weights(observations) / 2
    >>> env = gym.make("RSBench/Historical-v0", split="test")
    >>> found = rsbench_gym.compare(equal_weights, half_in_cash, env)
    >>> low, high = found.interval_bp
    >>> low < found.difference_bp < high
    True
    """
    both = attach(policy, env), attach(other, env)
    most = min(each.most_episodes for each in both)  # other batches would draw other paths
    (first, ours), (second, theirs) = (
        _as_traded(replace(each, most_episodes=most), episodes, seed) for each in both
    )
    if first.backtest is not None and second.backtest is not None:
        scenario = both[0].task.scenario
        theta, dt = scenario.risk_sensitivity, scenario.market.dt
        found = advantage(first.backtest, second.backtest, theta, dt, seed=seed)
        difference, low, high = (1e4 * each for each in found)
    else:
        difference = first.certainty_equivalent_bp - second.certainty_equivalent_bp
        influences = np.broadcast_to(ours - theirs, int(episodes))
        stderr = first.basis_points(float(influences.std(ddof=1)) / math.sqrt(episodes))
        reach = NormalDist().inv_cdf(1 - ERROR_RATE / 2) * stderr
        # A figure that a few episodes carry may be too high by any amount.
        low = -math.inf if first.is_lower_bound and stderr else difference - reach
        high = math.inf if second.is_lower_bound and stderr else difference + reach
        if math.isnan(difference):  # both are worth minus infinity
            low, high = -math.inf, math.inf
    return Comparison(difference_bp=difference, interval_bp=(low, high), scores=(first, second))


def _as_traded(attached: AttachedPolicy, episodes: int, seed: int) -> Scored:
    found = scored(attached, episodes, seed, "auto", None)
    return scored(attached, episodes, seed, "tilted", None) if found.score.ignores_bounds else found
