"""What any source of market paths provides, simulated or replayed."""

from abc import ABC, abstractmethod
from copy import copy
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..accounting.period import Period
from ..arrays import Array, Integers, Mask, child_stream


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


class Paths(ABC):
    """A batch of market paths. No method takes an action: actions never move the market.

    Attributes
    ----------
    factors
        What the market shows now. Shape (batch, n).
    dates
        The day up to which that is known, if the market has a calendar. Shape (batch,).
    layout
        Whether the arrays of a `Period` are stored by row, "C", or by column, "F". Weights are
        stored to match, since NumPy is slower on a mix.

    Examples
    --------
    A subclass sets `factors`, and gives `restart` and `advance`. It draws from `self.rng`.

    >>> import numpy as np, rsbench_gym
    >>> class Tosses(rsbench_gym.Paths):
    ...     def __init__(self, horizon, size):
    ...         self.horizon, self.factors = horizon, np.zeros((size, 0))
    ...     def restart(self, which):
    ...         return self.horizon
    ...     def advance(self):
    ...         returns = self.rng.choice([0.06, -0.05], (len(self.factors), 1))
    ...         return rsbench_gym.Period(returns, np.log1p(returns), np.zeros(len(returns)))
    >>> paths = Tosses(horizon=12, size=100)
    >>> paths.seed(np.random.default_rng(0))
    >>> paths.advance().asset_returns.shape
    (100, 1)
    """

    factors: Array
    dates: NDArray[np.datetime64] | None = None
    layout: Literal["C", "F"] = "C"

    def seed(self, rng: np.random.Generator) -> None:
        """Draw afresh from now on.

        Parameters
        ----------
        rng : numpy.random.Generator
            `self.rng` becomes a stream of it.
        """
        self.rng = child_stream(rng)

    @abstractmethod
    def restart(self, which: Mask) -> Integers | int:
        """Start new episodes.

        Parameters
        ----------
        which : bool array of shape (batch,)
            The paths that start again.

        Returns
        -------
        int or array of int
            Their lengths in steps: usually the horizon.
        """

    @abstractmethod
    def advance(self) -> Period:
        """Move every path on by one step, and replace `factors` by a new array.

        Returns
        -------
        Period
            Its arrays become the caller's.
        """

    def rewind(self, which: Mask) -> None:  # noqa: B027
        """Go back to the first episode, if episodes follow one another as a history's do.

        Parameters
        ----------
        which : bool array of shape (batch,)
            The paths that go back.
        """


class SinglePath(ABC):
    """One market path, many steps at a time. It draws what a batch of one path would."""

    @abstractmethod
    def seed(self, rng: np.random.Generator) -> None:
        """Draw from `rng` from now on."""

    @abstractmethod
    def restart(self) -> int:
        """Start a new episode, and return its length in steps."""

    @abstractmethod
    def advance(self, steps: int) -> Stretch:
        """Move on by no more steps than the episode has left."""

    def rewind(self) -> None:  # noqa: B027
        """In an ordered market, make the next episode the first."""


class OneOfABatch(SinglePath):
    """The single path of any market, drawn a step at a time from its batch of one."""

    def __init__(self, paths: Paths) -> None:
        self._paths, self._only = paths, np.ones(1, dtype=bool)

    def seed(self, rng: np.random.Generator) -> None:
        self._paths.seed(rng)

    def restart(self) -> int:
        return int(np.max(self._paths.restart(self._only)))

    def rewind(self) -> None:
        self._paths.rewind(self._only)

    def advance(self, steps: int) -> Stretch:
        paths, periods = self._paths, []
        factors, dates = [paths.factors.copy()], [copy(paths.dates)]
        for _ in range(steps):
            periods.append(paths.advance())
            factors.append(paths.factors.copy())
            dates.append(copy(paths.dates))
        returns, log_returns, benchmark, covariances = zip(*periods, strict=True)
        m = returns[0].shape[1]
        joined = Period(
            np.vstack(returns),
            np.vstack(log_returns),
            np.hstack(benchmark),
            None if covariances[0] is None else np.reshape(covariances, (steps, m, m)),
        )
        known = [date for date in dates if date is not None]
        return Stretch(joined, np.vstack(factors), np.hstack(known) if known else None)
