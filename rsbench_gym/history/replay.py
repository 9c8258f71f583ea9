"""The market that replays one split of a history."""

from typing import Any

import numpy as np

from .. import checks
from ..accounting.period import Period
from ..accounting.risk import RiskModel
from ..arrays import Array, Integers, Mask
from ..checks import InputError
from ..markets.interface import BaseMarket
from ..markets.paths import Paths, SinglePath, Stretch
from ..markets.scenario import Scenario
from .covariance import estimated_risk
from .record import History

# The mandate on a history, where nothing else is asked for.
RISK_SENSITIVITY = 3.0
HORIZON = 60
EXPLORATION_COV = 0.0025

Counts = Any  # a Python int, or an array of uint64


class Replay(BaseMarket):
    """The training split gives random windows, unless `in_order`. The others run in order.

    In order, each path's episodes follow one another through the split and then start over; the
    last is shorter if the horizon does not divide the split. Given `rows`, it plays those in the
    split's place.
    """

    has_covariance = False

    def __init__(
        self, history: History, split: str, *, in_order: bool = False, rows: range | None = None
    ) -> None:
        self.history, self.split, self.rows = history, split, rows or history.rows(split)
        if not self.rows:
            raise InputError(f"{history.name} has no {split} split: it ends before that")
        self.is_ordered = in_order or split != "train"
        self.dt = history.dt
        self.asset_names, self.factor_names = history.asset_names, history.factor_names

    @property
    def start(self) -> Array:
        """Zeros, which play no part."""
        return checks.array("start", np.zeros(self.num_factors), factors=None)

    def paths(self, start: Array, horizon: int, size: int) -> "ReplayedPaths":
        return ReplayedPaths(self, horizon, size)

    def path(self, start: Array, horizon: int) -> "ReplayedPath":
        return ReplayedPath(self, horizon)

    def check_horizon(self, horizon: int) -> None:
        if self.split == "train" and horizon > len(self.rows):
            raise InputError(
                f"horizon {horizon} is longer than the training split: use at most {len(self.rows)}"
            )

    def exploration_curvature(self, risk_sensitivity: float) -> Array:
        # History has no true H_k. The model's largest, θ(θ + 1) V dt, stands in for it.
        returns = self.history.discounted_returns[self.history.rows("train")]
        return risk_sensitivity * (risk_sensitivity + 1) * np.atleast_2d(np.cov(returns.T))

    def risk_model(self) -> RiskModel:
        return estimated_risk(self.history)


def default_mandate(history: History) -> dict[str, Any]:
    """Return the usual mandate, with the whole training split as the horizon if that is shorter."""
    return {
        "risk_sensitivity": RISK_SENSITIVITY,
        "horizon": min(HORIZON, len(history.rows("train"))),
        "exploration_cov": EXPLORATION_COV,
    }


def replayed_scenario(history: History, split: str, **mandate: Any) -> Scenario:
    """Return the problem of trading one split."""
    return Scenario(
        name=history.name,
        market=Replay(history, split),
        **default_mandate(history) | mandate,
    )


class _Windows:
    """Where the episodes of a replay begin."""

    def __init__(self, replay: Replay, horizon: int) -> None:
        self._history, self._horizon = replay.history, horizon
        self._rows, self._in_order = replay.rows, replay.is_ordered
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


class ReplayedPaths(_Windows, Paths):
    """A batch of windows of history."""

    def __init__(self, replay: Replay, horizon: int, size: int) -> None:
        super().__init__(replay, horizon)
        self._move_to(np.full(size, self._rows.start - 1))

    def seed(self, rng: np.random.Generator) -> None:
        super().seed(rng)
        self._episodes = np.zeros(len(self._now), dtype=np.uint64)

    def restart(self, which: Mask) -> Integers:
        [paths] = which.nonzero()
        first = self._first_rows(paths.astype(np.uint64), self._episodes[paths]).astype(np.int64)
        self._episodes[paths] += 1
        self._now[paths] = first - 1
        self._move_to(self._now)
        return np.asarray(np.minimum(self._horizon, self._rows.stop - first))

    def advance(self) -> Period:
        # A finished path that waits for its restart stays inside the split.
        self._move_to(now := np.minimum(self._now + 1, self._rows.stop - 1))
        return Period(
            self._history.discounted_returns.take(now, axis=0),
            self._log_returns.take(now, axis=0),
            self._history.benchmark_log_returns.take(now),
            None,
        )

    def rewind(self, which: Mask) -> None:
        self._episodes[which] = 0

    def _move_to(self, rows: Integers) -> None:
        """Make these the last rows that the paths have seen."""
        self._now, history = rows, self._history
        self.factors, self.dates = history.scaled_factors.take(rows, 0), history.dates.take(rows)


class ReplayedPath(_Windows, SinglePath):
    """One window of history after another."""

    def seed(self, rng: np.random.Generator) -> None:
        super().seed(rng)
        self.rewind()

    def rewind(self) -> None:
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
