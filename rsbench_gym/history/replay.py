"""Paths replayed from one split of a history."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Integers, Mask
from ..checks import InputError
from ..markets.exploration import Exploration, Mandate, enforce_exploration_limit
from ..markets.paths import Period, Stretch
from .record import History

Counts = Any  # a Python int, or an array of uint64


@dataclass(frozen=True, eq=False, kw_only=True)
class Replay(Mandate):
    """A mandate on one split of a history: what a `Scenario` is to a model."""

    history: History
    split: str = "train"
    risk_sensitivity: float = 3.0
    horizon: int = 60
    exploration_cov: Array | float = 0.0025

    def __post_init__(self) -> None:
        super().__post_init__()
        periods = len(self.history.rows(self.split))
        if self.split == "train" and self.horizon > periods:
            raise InputError(
                f"horizon {self.horizon} is longer than the training split: use at most {periods}"
            )
        # History has no true H_k. The model's largest, θ(θ + 1) V dt, stands in for it.
        returns = self.history.discounted_returns[self.history.rows("train")]
        theta, noise = self.risk_sensitivity, Exploration(self)
        curvature = theta * (theta + 1) * np.atleast_2d(np.cov(returns.T))
        steps = range(self.horizon if noise.varies else 1)
        enforce_exploration_limit(self, min(noise.limit(k, curvature) for k in steps))

    @property
    def num_assets(self) -> int:
        """m."""
        return len(self.history.asset_names)

    @property
    def years(self) -> float:
        """The length of a whole episode, K dt."""
        return self.horizon * self.history.dt


def default_horizon(history: History) -> int:
    """Return the usual horizon, or the whole training split if that is shorter."""
    return min(Replay.horizon, len(history.rows("train")))


class _Windows:
    """Where the episodes of a replay begin.

    With `in_order`, each path's episodes follow one another through the split and then start
    over; the last is shorter if the horizon does not divide the split. Otherwise each episode
    is a random window.
    """

    def __init__(self, replay: Replay, *, in_order: bool) -> None:
        self._history, self._horizon = replay.history, replay.horizon
        self._rows = replay.history.rows(replay.split)
        self._in_order = in_order or replay.split != "train"
        self._log_returns = np.log1p(replay.history.discounted_returns)

    def seed(self, rng: np.random.Generator) -> None:
        self._key = int(rng.integers(2**63))

    def _first_rows(self, paths: Counts, episodes: Counts) -> Counts:
        """Choose by seed, path and episode number alone, so a ruin changes no later window."""
        rows, horizon = self._rows, self._horizon
        if self._in_order:
            return rows.start + episodes % len(rows[::horizon]) * horizon
        drawn = _split_mix(self._key, (paths << 32) + episodes)
        return rows.start + drawn % (len(rows) - horizon + 1)


class ReplayedPaths(_Windows):
    """A batch of windows of history; implements `Paths`."""

    def __init__(self, replay: Replay, size: int, *, in_order: bool) -> None:
        super().__init__(replay, in_order=in_order)
        self._now = np.full(size, self._rows.start - 1)  # the last row that each path has seen

    @property
    def factors(self) -> Array:
        return self._history.scaled_factors.take(self._now, axis=0)

    def seed(self, rng: np.random.Generator) -> None:
        super().seed(rng)
        self._episodes = np.zeros(len(self._now), dtype=np.uint64)

    def restart(self, which: Mask) -> Integers:
        paths = np.flatnonzero(which)
        first = self._first_rows(paths.astype(np.uint64), self._episodes[paths]).astype(np.int64)
        self._episodes[paths] += 1
        self._now[paths] = first - 1
        return np.asarray(np.minimum(self._horizon, self._rows.stop - first))

    def advance(self) -> Period:
        # A finished path that waits for its restart stays inside the split.
        self._now = now = np.minimum(self._now + 1, self._rows.stop - 1)
        return Period(
            self._history.discounted_returns.take(now, axis=0),
            self._log_returns.take(now, axis=0),
            self._history.benchmark_log_returns.take(now),
            None,
        )

    def info(self) -> dict[str, NDArray[Any]]:
        return {"date": self._history.dates.take(self._now)}


class ReplayedPath(_Windows):
    """One window of history after another; implements `SinglePath`."""

    def __init__(self, replay: Replay) -> None:
        super().__init__(replay, in_order=False)

    def seed(self, rng: np.random.Generator) -> None:
        super().seed(rng)
        self._episodes = 0

    def restart(self) -> int:
        self._next: int = self._first_rows(0, self._episodes)
        self._episodes += 1
        return min(self._horizon, self._rows.stop - self._next)

    def advance(self, steps: int) -> Stretch:
        history, first = self._history, self._next
        self._next += steps
        traded, seen = slice(first, self._next), slice(first - 1, self._next)
        periods = Period(
            history.discounted_returns[traded],
            self._log_returns[traded].copy(),
            history.benchmark_log_returns[traded],
            None,
        )
        return Stretch(periods, history.scaled_factors[seen], history.dates[seen])


def _split_mix(key: int, counters: Counts) -> Counts:
    """Return these outputs of the generator SplitMix64, which, unlike NumPy's, need no state."""
    word = 2**64 - 1
    bits = (key + counters * 0x9E3779B97F4A7C15) & word
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 & word
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB & word
    return bits ^ bits >> 31
