"""What a policy trades along one path, and how often each limit binds it."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple, cast

import numpy as np

from ..accounting.frictions import each_limit, in_order
from ..accounting.limits import Convex, Total, box_of
from ..accounting.period import Period
from ..accounting.step import hold
from ..arrays import Array
from ..envs.episode_batch import Episodes
from ..envs.task import Task
from ..history.replay import Replay
from .attached import AttachedPolicy
from .backtest import Backtest
from .evaluation import scoring_rng, scoring_task
from .runner import PolicyRunner

# A limit binds if the weights are within this of it, as a share of wealth or a volatility a year.
BINDING_SLACK = 1e-4
# Limits are watched over about so many periods, in whole episodes.
WATCHED_PERIODS = 8000


class Trading(NamedTuple):
    """A policy's record.

    Attributes
    ----------
    weights, trades
        Along one path, which is the same for all policies. Shapes (K, m).
    binding
        By the name of each limit that can be slack, the share of the periods in which it is not.
    at_bound
        For the limits on each weight, the mean number of assets that are at the limit.
    periods
        How many those two rest on.
    """

    weights: Array
    trades: Array
    binding: dict[str, float]
    at_bound: dict[str, float]
    periods: int


def simulated_trading(attached: AttachedPolicy) -> Trading:
    """Return a policy's record on the market's own paths, without exploration."""
    task, rng = scoring_task(attached, None), scoring_rng(0)
    others = WATCHED_PERIODS // task.scenario.horizon if task.frictions.has_limits else 0
    with PolicyRunner(attached, 0) as runner:
        # The first episode is alone, since wrappers can change the size of a batch.
        sizes = chain(runner.batches(1), runner.batches(others))
        played = [_played(runner, task, size, rng) for size in sizes]
    weights, held, factors = map(np.concatenate, zip(*played, strict=True))
    first_weights, first_held, _ = played[0]
    counts = _counts(task, weights, held, factors)
    return _record(first_weights, first_weights - first_held, counts)


def backtest_trading(backtest: Backtest, legs: Sequence[Task]) -> Trading:
    """Return the record of a backtest, given the task of each of its pieces in order."""
    replays, weights = [cast(Replay, leg.replay) for leg in legs], backtest.weights
    pieces = [each.history.discounted_returns[each.rows] for each in replays]
    returns = np.concatenate(pieces)[: len(weights)]  # a ruin ends it early
    after = weights
    if legs[0].terms.has_drift:
        period = Period(returns, np.log1p(returns), np.zeros(len(returns)))
        after = hold(legs[0].terms, weights, period).holdings
    held = np.vstack([_first_holdings(legs[0]), after[:-1]])
    starts = np.cumsum([len(each) for each in pieces[:-1]], dtype=int)
    found = [*map(_counts, legs, np.split(weights, starts), np.split(held, starts))]
    counts = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
    return _record(weights, weights - held, counts)


def _played(
    runner: PolicyRunner, task: Task, size: int, rng: np.random.Generator
) -> tuple[Array, ...]:
    """Return the weights, the holdings before them and the factors, of each period until a ruin."""
    batch, rewards, steps = Episodes(task, size), None, []
    batch.restart(rng)
    info, last = batch.calendar(), np.tile(_first_holdings(task), (size, 1))
    for _ in range(task.scenario.horizon):
        state, factors = batch.portfolios.state, batch.paths.factors.copy()
        held, going = state.holdings.copy() if task.frictions.has_costs else last, ~state.is_ruined
        rewards, _, info = batch.step(runner(batch.observe(), rewards, info))
        last = np.array(info["weights"], dtype=float)
        steps.append((last[going], held[going], factors[going]))
    return tuple(map(np.concatenate, zip(*steps, strict=True)))


def _first_holdings(task: Task) -> Array:
    given = task.scenario.initial_weights
    return np.zeros(task.scenario.num_assets) if given is None else given


def _counts(
    task: Task, weights: Array, held: Array, factors: Array | None = None
) -> dict[str, Array]:
    """Return for each limit and period whether it binds or, if it is on each weight, how many."""
    scenario, counts = task.scenario, {}
    frictions = in_order(task.frictions, scenario.market.asset_names)
    for limit in each_limit(frictions, scenario.num_assets, scenario.max_weight, task.risk):
        lower, upper = box_of([limit], scenario.num_assets)
        if np.isfinite([lower, upper]).any():
            slack = np.minimum(weights - lower, upper - weights)
            counts[limit.name] = (slack < BINDING_SLACK).sum(axis=1)
        elif not _is_equality(limit):
            counts[limit.name] = limit.excess(weights, factors, held) > -BINDING_SLACK
    return counts


def _is_equality(limit: Convex) -> bool:
    return isinstance(limit, Total) and limit.least == limit.most


def _record(weights: Array, trades: Array, counts: dict[str, Array]) -> Trading:
    return Trading(
        weights,
        trades,
        binding={name: float(np.mean(each > 0)) for name, each in counts.items()},
        at_bound={name: float(each.mean()) for name, each in counts.items() if each.dtype != bool},
        periods=len(counts["max_weight"]),
    )
