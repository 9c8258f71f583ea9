"""What a market did, kept so that any policy can be traded on it afterwards."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import checks, limits
from ..accounting.frictions import Frictions, in_order
from ..accounting.risk import RiskModel
from ..arrays import Array, Integers
from ..checks import InputError
from ..markets.scenario import Scenario
from ..phrases import counted
from .common import TaskView, task_of
from .episode_batch import Episodes
from .task import Task
from .usage import report_use

BY_PERIOD = (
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
    drift, loading or hidden factor, but can show a hidden regime. Returns are in excess of cash.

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
        Which of those each period had. On a market of regimes that is the regime, even one that the
        observations hide. So keep it, like `covariances`, from a policy and its training.
    dt : float
        A period's length in years.
    horizon : int
        The periods in one of the environment's episodes.
    max_weight : float
        The bound of the action space.
    frictions : Frictions
        The costs and limits of trading, with positions in place of the assets' names.
    risk_sensitivity : float
        θ.
    risk : RiskModel or None
        The market's, if the frictions need one.
    initial_weights : array of shape (m,), or None
        What is held at the start of an episode. None for cash.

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
    risk_sensitivity: float = 0.0
    risk: RiskModel | None = None
    initial_weights: Array | None = None

    def __len__(self) -> int:
        return len(self.factors)

    def __getitem__(self, episodes: slice | Integers) -> "PathRecord":
        if not isinstance(episodes, slice):
            episodes = np.atleast_1d(episodes)
        return taken(self, episodes)

    def __repr__(self) -> str:
        episodes, periods = map(counted, self.factors.shape, ("episode", "period"))
        return f"<PathRecord: {episodes} of {periods}>"

    def windows(self) -> "PathRecord":
        """Cut the paths into episodes no longer than the horizon. The last two may overlap.

        Returns
        -------
        PathRecord
        """
        periods = self.factors.shape[1]
        length = min(self.horizon, periods)
        steps = np.minimum(range(0, periods, length), periods - length)[:, None] + np.arange(length)
        paths = np.arange(len(self)).repeat(len(steps))[:, None]
        return taken(self, (paths, np.tile(steps, (len(self), 1))))


def taken(record: PathRecord, index: Any) -> PathRecord:
    """Return a record of the episodes, or the episodes and periods, at a NumPy index."""
    return replace(record, **{name: getattr(record, name)[index] for name in BY_PERIOD})


def joined(first: PathRecord, second: PathRecord) -> PathRecord:
    """Return the episodes of two records of one task."""
    if first.covariances is not None and second.covariances is not None:
        kinds = _Kinds()
        ours, theirs = kinds.places(first.covariances), kinds.places(second.covariances)
        matrices = kinds.matrices(first.covariances.shape[-1])
        first = replace(first, covariances=matrices, covariance_index=ours[first.covariance_index])
        second = replace(second, covariance_index=theirs[second.covariance_index])
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(first, name), getattr(second, name)]) for name in BY_PERIOD
    }
    return replace(first, **arrays)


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
    if bare.reports_use:
        report_use()
    task, horizon = task_of(bare), bare.horizon
    market = task.scenario.observed
    size = limits.batch_size("episodes", episodes, market.width)
    if task.replay:
        size, whole = 1, len(task.replay.rows)
        task = task.in_order().with_scenario(horizon=whole, exploration_cov=0.0)
    if (periods := size * task.scenario.horizon) * (market.width + market.num_assets) > MAX_NUMBERS:
        raise InputError(
            f"a record of {periods:,} periods of {market.num_assets:,} assets would hold over "
            f"{MAX_NUMBERS:,} numbers: record fewer"
        )
    return _recorded(task, size, checks.integer("seed", seed, at_least=0), horizon)


def simulated(scenario: Scenario, episodes: int, seed: int) -> PathRecord:
    """Return a record of a scenario that a learner has estimated."""
    return _recorded(Task(scenario, frictions=scenario.frictions), episodes, seed, scenario.horizon)


def _recorded(task: Task, size: int, seed: int, horizon: int) -> PathRecord:
    batch = Episodes(task, size)
    batch.restart(np.random.default_rng(seed))
    scenario, paths = task.scenario, batch.paths
    m, steps, market = scenario.num_assets, scenario.horizon, scenario.market
    factors = np.empty((size, steps, paths.factors.shape[1]))
    returns, log_returns = np.empty((2, size, steps, m))
    benchmark, index = np.empty((size, steps)), np.zeros((size, steps), dtype=np.int64)
    kinds = _Kinds()
    for step in range(steps):
        factors[:, step] = paths.factors
        returns[:, step], log_returns[:, step], benchmark[:, step], covariance = paths.advance()
        if covariance is not None:
            index[:, step] = kinds.places(covariance.reshape(-1, m, m))
    return PathRecord(
        factors=factors,
        asset_returns=returns,
        asset_log_returns=log_returns,
        benchmark_log_returns=benchmark,
        covariances=kinds.matrices(m),
        covariance_index=index,
        dt=market.dt,
        horizon=horizon,
        max_weight=scenario.max_weight,
        frictions=in_order(task.frictions, market.asset_names),
        risk_sensitivity=scenario.risk_sensitivity,
        risk=task.risk,
        initial_weights=scenario.initial_weights,
    )


class _Kinds:
    """The different matrices that have been met, in order of first appearance."""

    def __init__(self) -> None:
        self._places: dict[bytes, int] = {}

    def places(self, matrices: Array) -> Integers:
        known, matrices = self._places, np.asarray(matrices, dtype=np.float64)
        return np.array([known.setdefault(each.tobytes(), len(known)) for each in matrices])

    def matrices(self, size: int) -> Array | None:
        numbers = np.frombuffer(bytearray().join(self._places))
        return numbers.reshape(-1, size, size) if self._places else None


def most_periods(scenario: Scenario) -> int:
    """Return how many one record of a simulated market can hold."""
    width = scenario.observed.width
    episodes = limits.MAX_BATCH_NUMBERS // width
    return min(MAX_NUMBERS // (width + scenario.num_assets), episodes * scenario.horizon)
