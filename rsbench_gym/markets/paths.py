"""What any source of market paths provides, simulated or replayed."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Integers, Mask


class Period(NamedTuple):
    """What the market did in one step, on a batch of paths, in discounted units.

    Attributes
    ----------
    asset_returns
        Shape (batch, m). Simple returns on history; in the model, the integral of dS/S.
    asset_log_returns
        What holding each asset alone earned. Shape (batch, m).
    benchmark_log_return
        Shape (batch,).
    covariance
        V dt in the model, where weights stay constant within a step. None on history, where
        positions are bought and held.
    """

    asset_returns: Array
    asset_log_returns: Array
    benchmark_log_return: Array
    covariance: Array | None

    def info(self) -> dict[str, NDArray[Any]]:
        """Return what the environment reports about the period."""
        return {
            "asset_log_returns": self.asset_log_returns,
            "benchmark_log_return": self.benchmark_log_return,
        }


class Stretch(NamedTuple):
    """Several steps of one path, drawn ahead.

    Attributes
    ----------
    periods
        With the steps in place of the batch.
    factors, dates
        Before the first step and after each. Shapes (steps + 1, n) and (steps + 1,). A model has
        no dates.
    """

    periods: Period
    factors: Array
    dates: NDArray[np.datetime64] | None


class SinglePath(Protocol):
    """One market path, many steps at a time. It draws what a batch of one path would."""

    def seed(self, rng: np.random.Generator) -> None:
        """Draw from `rng` from now on."""

    def restart(self) -> int:
        """Start a new episode, and return its length in steps."""

    def advance(self, steps: int) -> Stretch:
        """Move on by no more steps than the episode has left."""


class Paths(Protocol):
    """A batch of market paths. No method takes an action: actions never move the market."""

    @property
    def factors(self) -> Array:
        """The factors known now. Shape (batch, n)."""

    def seed(self, rng: np.random.Generator) -> None:
        """Draw from `rng` from now on."""

    def restart(self, which: Mask) -> Integers | int:
        """Start new episodes on the marked paths, and return their lengths in steps."""

    def advance(self) -> Period:
        """Move every path on by one step."""

    def info(self) -> dict[str, NDArray[Any]]:
        """Return what the environment reports about each path's position."""
