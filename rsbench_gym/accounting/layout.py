"""Where each thing is in an observation."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from gymnasium.spaces import Box

from ..arrays import Observations
from .namespace import AnyArray, namespace_of


class Parts(NamedTuple):
    """An observation, or a batch of them, taken apart.

    Attributes
    ----------
    factors
        What the market shows. Shape (..., n).
    time_left, running
        The share of the horizon that is left, and the log excess return so far. Shape (...).
    holdings
        Shape (..., m) if trading has a cost, and otherwise (..., 0).
    """

    factors: AnyArray
    time_left: AnyArray
    running: AnyArray
    holdings: AnyArray

    def joined(self) -> AnyArray:
        """Return the observations, in the precision of the parts."""
        columns = [self.factors, self.time_left[..., None], self.running[..., None], self.holdings]
        return namespace_of(self.factors).concat(columns, axis=-1)


@dataclass(frozen=True)
class Layout:
    """The columns of the `Parts`, in their order."""

    num_factors: int
    num_holdings: int = 0

    @classmethod
    def of_width(cls, width: int, num_factors: int) -> Self:
        """Return the layout of observations of this size."""
        return cls(num_factors, width - cls(num_factors).width)

    @property
    def factors(self) -> slice:
        return slice(0, self.num_factors)

    @property
    def time_left(self) -> int:
        return self.num_factors

    @property
    def running(self) -> int:
        return self.time_left + 1

    @property
    def holdings(self) -> slice:
        return slice(self.running + 1, self.width)

    @property
    def width(self) -> int:
        return self.running + 1 + self.num_holdings

    @property
    def space(self) -> Box:
        """That of one observation, in which only the time left is bounded."""
        high = np.full(self.width, np.inf, dtype=np.float32)
        low = -high
        low[self.time_left], high[self.time_left] = 0.0, 1.0
        return Box(low, high)

    def split(self, observations: AnyArray) -> Parts:
        """Return views of the parts. Any columns beyond the layout's are left out."""
        columns = self.factors, self.time_left, self.running, self.holdings
        return Parts(*(observations[..., each] for each in columns))

    def rows(self, parts: Parts) -> Observations:
        """Return a NumPy batch in the environments' single precision. Parts may be numbers."""
        factors = parts.factors
        rows = np.empty((len(factors), self.width), dtype=np.float32)
        if len(rows) > 100 * self.num_factors:  # NumPy would copy row by row, which is slow
            for column in range(self.num_factors):
                rows[:, column] = factors[:, column]
        else:
            rows[:, self.factors] = factors
        rows[:, self.time_left], rows[:, self.running] = parts.time_left, parts.running
        if self.num_holdings:
            rows[:, self.holdings] = parts.holdings
        return rows


def parts_of(observations: AnyArray, num_factors: int) -> Parts:
    """Take observations apart, with all that follows the running return as the holdings."""
    return Layout.of_width(observations.shape[-1], num_factors).split(observations)
