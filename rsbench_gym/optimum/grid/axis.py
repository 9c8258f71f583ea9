"""Points that crowd where they matter, and cubic interpolation between them."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Integers, Mask


class Span(NamedTuple):
    """Points from `low` to `high`: evenly spaced within `scale` of `centre`, and sparser beyond."""

    low: float
    high: float
    centre: float
    scale: float


class Stencil(NamedTuple):
    """The first of each value's four points, and the weights of all four."""

    first: Integers
    weights: list[Array]

    def of(self, table: Array, starts: Integers | int = 0) -> Array:
        """Interpolate a table's only row, or the rows that begin at these places in it."""
        flat, places = table.ravel(), self.first + starts
        total = self.weights[0] * flat.take(places)
        for i in range(1, 4):
            total += self.weights[i] * flat[i:].take(places)
        return total


class Axis:
    """At least four points, whose distances from the centre are evenly spaced in asinh."""

    def __init__(self, span: Span, size: int) -> None:
        self.span, self.size = span, size
        self._first, last = np.arcsinh((np.array(span[:2]) - span.centre) / span.scale)
        self._step = (last - self._first) / (size - 1)
        self.points: Array = span.centre + span.scale * np.sinh(
            np.linspace(self._first, last, size)
        )
        fours = np.array([self.points[i : size - 3 + i] for i in range(4)])
        self._divisors = (fours[:, None] - fours + np.eye(4)[..., None]).prod(axis=1)

    def holds(self, values: Array) -> Mask:
        """Return which values lie within it."""
        return np.asarray((self.span.low <= values) & (values <= self.span.high))

    def clip(self, values: Array) -> Array:
        """Return the nearest values within it."""
        return values.clip(self.span.low, self.span.high)

    def cell(self, values: Array) -> Integers:
        """Return the point below each value, or the nearest that has a point above it."""
        place = np.arcsinh((values - self.span.centre) / self.span.scale) - self._first
        return np.asarray((place / self._step).clip(0, self.size - 2).astype(np.int64))

    def stencil(self, values: Array) -> Stencil:
        """Return Lagrange's weights, which are exact for a cubic. Past an end it goes straight."""
        points, inside = self.points, self.clip(values)
        first = (self.cell(values) - 1).clip(0, self.size - 4)
        a, b, c, d = (inside - points[i:].take(first) for i in range(4))
        ab, cd = a * b, c * d
        weights = [b * cd, a * cd, ab * d, ab * c]
        for weight, divisors in zip(weights, self._divisors, strict=True):
            weight /= divisors.take(first)
        if (beyond := values - inside).any():
            below = np.minimum(beyond, 0) / (points[1] - points[0])
            above = np.maximum(beyond, 0) / (points[-1] - points[-2])
            for weight, more in zip(weights, (-below, below, -above, above), strict=True):
                weight += more
        return Stencil(first, weights)


class Curve(NamedTuple):
    """A function, by its values on an axis."""

    axis: Axis
    values: Array

    def __call__(self, at: Array) -> Array:
        return self.axis.stencil(at).of(self.values)

    @property
    def slopes(self) -> Array:
        """At the axis's points. Those at the ends are the slopes with which it goes on."""
        return np.asarray(np.gradient(self.values, self.axis.points))


def bicubic(table: Array, rows: Stencil, columns: Stencil) -> Array:
    """Return a table at the points of two stencils."""
    starts = rows.first * table.shape[1]
    return np.asarray(sum(rows.weights[i] * columns.of(table[i:], starts) for i in range(4)))
