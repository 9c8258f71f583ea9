"""Evenly spaced points, and cubic interpolation between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array, Integers, Mask


@dataclass(frozen=True)
class Axis:
    """At least four points from `low` to `high`."""

    low: float
    high: float
    size: int

    @cached_property
    def points(self) -> Array:
        """All of them."""
        return np.linspace(self.low, self.high, self.size)

    @property
    def spacing(self) -> float:
        """Between neighbours."""
        return (self.high - self.low) / (self.size - 1)

    def holds(self, values: Array) -> Mask:
        """Return which values lie within it."""
        slack = 1e-3 * self.spacing  # for a value at an end that was rounded
        return np.asarray((self.low - slack <= values) & (values <= self.high + slack))

    def stencil(self, values: Array) -> tuple[Integers, Array]:
        """Return the first of each value's four points, and their weights on a new first axis.

        Beyond the ends the curve goes on straight.
        """
        place = (values - self.low) / self.spacing
        inside = place.clip(0, self.size - 1)
        first = (inside.astype(np.int64) - 1).clip(0, self.size - 4)
        a = inside - first
        b, c, d = a - 1, a - 2, a - 3
        ab, cd = a * b, c * d
        weights = np.array([b * cd / -6, a * cd / 2, ab * d / -2, ab * c / 6])
        below, above = np.minimum(place - inside, 0), np.maximum(place - inside, 0)
        weights += [-below, below, -above, above]
        return first, weights

    def interpolate(self, table: Array, values: Array) -> Array:
        """Return a table (..., size) at these values. Shape (..., *values.shape)."""
        first, weights = self.stencil(values)
        return np.asarray(sum(weights[i] * table.take(first + i, axis=-1) for i in range(4)))


def bicubic(table: Array, rows: tuple[Integers, Array], columns: tuple[Integers, Array]) -> Array:
    """Return a table at the points of two stencils."""
    corner, width, total = rows[0] * table.shape[1] + columns[0], table.shape[1], np.zeros(())
    for i in range(4):
        row = sum(columns[1][j] * table.take(corner + (i * width + j)) for j in range(4))
        total = total + rows[1][i] * row
    return total
