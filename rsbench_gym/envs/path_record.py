"""What a market did, kept so that any policy can be traded on it afterwards."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from .. import checks, limits
from ..arrays import Array, Integers
from ..checks import InputError
from ..history.replay import Replay
from ..markets.active_risk import RiskLimit
from ..markets.frictions import Frictions
from ..markets.paths import Paths
from ..phrases import counted
from .common import TaskView, task_of
from .episode_batch import Episodes
from .task import Task
from .usage import report_use

_BY_PERIOD = (
    "factors",
    "asset_returns",
    "asset_log_returns",
    "benchmark_log_returns",
    "covariance_index",
)
MAX_NUMBERS = 10**9


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PathRecord:
    """What `record_paths` returns: B episodes of K periods, and the terms of trading them.

    Actions never move the market, so this is all that any policy would have met. It holds no
    drift, no loading and no hidden factor. Returns are in excess of cash.

    Attributes
    ----------
    factors : array of shape (B, K, n)
        The market's part of the observation before each period.
    asset_returns : array of shape (B, K, m)
        What the weights multiply: simple returns on a history, and ∫dS/S in a model.
    asset_log_returns : array of shape (B, K, m)
        What holding each asset alone earned.
    benchmark_log_returns : array of shape (B, K)
        The benchmark's.
    covariances : array of shape (kinds, m, m), or None
        In a model, the periods' covariances, which continuous trading reveals. They are for the
        accounting: a policy that saw the coming period's would see the future. None on a history.
    covariance_index : array of shape (B, K)
        Which of those each period had.
    dt : float
        A period's length in years.
    horizon : int
        The periods in one of the environment's episodes.
    max_weight : float
        The bound of the action space.
    frictions : Frictions
        The costs and limits of trading.

    Examples
    --------
    >>> import gymnasium as gym, rsbench_gym
    >>> record = rsbench_gym.record_paths(gym.make("RSBench/Synthetic-v0"), episodes=100)
    >>> record[:80], record[80:].factors.shape
    (<PathRecord: 80 episodes of 60 periods>, (20, 60, 2))
    """

    factors: Array
    asset_returns: Array
    asset_log_returns: Array
    benchmark_log_returns: Array
    covariances: Array | None
    covariance_index: Integers
    dt: float
    horizon: int
    max_weight: float
    frictions: Frictions
    _risk_limit: RiskLimit | None = field(default=None)
    _impact_covariance: Array | None = field(default=None)  # where periods have none

    def __len__(self) -> int:
        return len(self.factors)

    def __getitem__(self, episodes: slice | Integers) -> Self:
        if not isinstance(episodes, slice):
            episodes = np.atleast_1d(episodes)
        return self._taken(episodes)

    def __repr__(self) -> str:
        episodes, periods = map(counted, self.factors.shape, ("episode", "period"))
        return f"<PathRecord: {episodes} of {periods}>"

    def windows(self) -> Self:
        """Cut the paths into episodes no longer than the horizon. The last two may overlap.

        Returns
        -------
        PathRecord
        """
        periods = self.factors.shape[1]
        length = min(self.horizon, periods)
        steps = np.minimum(range(0, periods, length), periods - length)[:, None] + np.arange(length)
        paths = np.arange(len(self)).repeat(len(steps))[:, None]
        return self._taken((paths, np.tile(steps, (len(self), 1))))

    def _taken(self, index: Any) -> Self:
        return replace(self, **{name: getattr(self, name)[index] for name in _BY_PERIOD})

    def _joined(self, other: Self) -> Self:
        """Return the episodes of two records of one task."""
        if self.covariances is not None and other.covariances is not None:
            kinds, places = _distinct(np.concatenate([self.covariances, other.covariances]))
            ours, theirs = np.split(places, [len(self.covariances)])
            self = replace(self, covariances=kinds, covariance_index=ours[self.covariance_index])
            other = replace(other, covariance_index=theirs[other.covariance_index])
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in _BY_PERIOD
        }
        return replace(self, **arrays)


def record_paths(env: Any, episodes: int = 1024, seed: int = 0) -> PathRecord:
    """Record what an environment's market does, to trade on it many times.

    `rsbench_agents.Accounting` trades a record in torch. In an agent, use
    `Assignment.record_paths`, which counts each period as a step.

    Parameters
    ----------
    env : environment
        From `gym.make` or `gym.make_vec`. It is not stepped, and its wrappers play no part.
    episodes : int
        How many to draw. A history has only one path, so its record is the environment's split as
        one long episode.
    seed : int
        The paths are those of a vector environment of that size after `reset(seed=seed)`.

    Returns
    -------
    PathRecord

    Examples
    --------
    >>> import gymnasium as gym, rsbench_gym
    >>> record = rsbench_gym.record_paths(gym.make("RSBench/Historical-v0", split="train"))
    >>> record, record.windows()
    (<PathRecord: 1 episode of 480 periods>, <PathRecord: 8 episodes of 60 periods>)
    """
    if not isinstance(bare := getattr(env, "unwrapped", None), TaskView):
        raise InputError(
            f"record_paths needs an RSBench environment from gym.make or gym.make_vec, got "
            f"{type(bare or env).__name__}. In an agent, use assignment.record_paths"
        )
    if bare._reports_use:
        report_use()
    task, horizon = task_of(bare), bare.horizon
    market: Any = task.scenario.observed
    size = limits.batch_size("episodes", episodes, market.width)
    if market.history is not None:
        in_order, size = Replay(market.history, "train", in_order=True, rows=market.rows), 1
        task = task.with_scenario(market=in_order, horizon=market.periods, exploration_cov=0.0)
    if (periods := size * task.scenario.horizon) * (market.width + market.num_assets) > MAX_NUMBERS:
        raise InputError(
            f"a record of {periods:,} periods of {market.num_assets:,} assets would hold over "
            f"{MAX_NUMBERS:,} numbers: record fewer"
        )
    batch = Episodes(task, size)
    batch.restart(np.random.default_rng(checks.integer("seed", seed, at_least=0)))
    return _recorded(task, batch.paths, horizon)


def _recorded(task: Task, paths: Paths, horizon: int) -> PathRecord:
    scenario, size = task.scenario, len(paths.factors)
    m, steps, market = scenario.num_assets, scenario.horizon, scenario.market
    factors = np.empty((size, steps, paths.factors.shape[1]))
    returns, log_returns = np.empty((2, size, steps, m))
    benchmark, index = np.empty((size, steps)), np.zeros((size, steps), dtype=np.int64)
    kinds = np.empty((0, m, m))
    for step in range(steps):
        factors[:, step] = paths.factors
        returns[:, step], log_returns[:, step], benchmark[:, step], covariance = paths.advance()
        if covariance is not None:
            # Those that are known keep their places, since they come first.
            known = len(kinds)
            kinds, places = _distinct(np.concatenate([kinds, covariance.reshape(-1, m, m)]))
            index[:, step] = places[known:]
    is_estimated = task.frictions.price_impact and not len(kinds)
    return PathRecord(
        factors=factors,
        asset_returns=returns,
        asset_log_returns=log_returns,
        benchmark_log_returns=benchmark,
        covariances=kinds if len(kinds) else None,
        covariance_index=index,
        dt=market.dt,
        horizon=horizon,
        max_weight=scenario.max_weight,
        frictions=task.frictions,
        _risk_limit=task.risk_limit,
        _impact_covariance=market.risk_model().covariance * market.dt if is_estimated else None,
    )


def _distinct(matrices: Array) -> tuple[Array, Integers]:
    """Return the different ones in order of first appearance, and each one's place among them."""
    places: dict[bytes, int] = {}
    found = np.array([places.setdefault(each.tobytes(), len(places)) for each in matrices])
    return matrices[np.unique(found, return_index=True)[1]], found
