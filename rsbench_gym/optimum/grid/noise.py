"""The certainty equivalent of a value over one noise that moves the factor.

Weighting outcomes by exp(-θ value) can move the noise by many standard deviations, and narrow it
tenfold. So each integral is taken around its own peak, and over its own width.
"""

import numpy as np

from ...accounting.criterion import certainty_equivalent
from ...arrays import Array, Integers
from .axis import Axis, Curve, Span

# The distances from the peak at which an integral may end, in standard deviations of the noise.
REACHES = 8 * 0.7 ** np.arange(12)
# It ends at the nearest of them where the log of the integrand has fallen by this much.
FALL = 22.0


class TiltedNoise:
    """A standard normal ε that takes the factor from y to y + size ε, where it is worth `after`.

    Attributes
    ----------
    before
        The certainty equivalent, as a function of y.
    scores
        Evenly spaced values of a standard normal.
    quantiles
        Of the weighted ε at those scores, from each point of `before`. Shape (scores, y).
    """

    def __init__(self, after: Curve, size: float, theta: float, scores: Array, nodes: int) -> None:
        self.size, self.scores = size, scores
        # The integrand peaks at x if y = x + θ size² slope(x). The value is convex, or nearly.
        slopes = _rising(after.slopes, after.axis)
        sources = after.axis.points + theta * size**2 * slopes
        axis = Axis(_moved(after.axis, sources, 6 * abs(size)), after.axis.size)
        exposure = size * np.interp(axis.points, sources, slopes)
        peaks = axis.points - theta * size * exposure

        def rest(offsets: Array) -> Array:
            """Return the value less its tangent, whose only effect is to move ε to the peak."""
            return after(peaks + size * offsets) - exposure * offsets

        trials = np.multiply.outer(np.outer(REACHES, [-1, 1]), np.ones(axis.size))
        falls = trials**2 / 2 + theta * (rest(trials) - after(peaks))
        reaches = REACHES[np.cumprod(falls[1:] > FALL, axis=0).sum(axis=0)]
        offsets, spacing = np.linspace(-reaches[0], reaches[1], nodes, retstep=True)
        outcomes, chances = rest(offsets), np.exp(-(offsets**2) / 2) * spacing / np.sqrt(2 * np.pi)
        covered = chances.sum(axis=0)
        values = certainty_equivalent(outcomes, theta, chances / covered, axis=0)
        values += theta * exposure**2 / 2
        is_cut = reaches.min(axis=0) < REACHES[0]  # never if θ is 0
        values[is_cut] -= np.log(covered[is_cut]) / theta
        self.before = Curve(axis, values)
        masses = chances * np.exp(-theta * (outcomes - outcomes.min(axis=0)))
        self.quantiles = _quantiles(offsets, masses, scores) - theta * exposure

    def nodes(self, y: Array) -> Array:
        """Return the quantiles from any y. Shape (scores, *y.shape)."""
        cell, share = self._between(y)
        left = self.quantiles.take(cell, axis=1)
        return np.asarray(left + share * (self.quantiles.take(cell + 1, axis=1) - left))

    def draw(self, y: Array, normals: Array) -> tuple[Array, Array]:
        """Turn standard normals into the weighted ε. Return it, and its log likelihood ratio."""
        (cell, share), spacing = self._between(y), self.scores[1] - self.scores[0]
        below = ((normals - self.scores[0]) / spacing).clip(0, len(self.scores) - 2).astype(int)
        places, flat = below * self.quantiles.shape[1] + cell, self.quantiles.ravel()
        low, high = (
            (1 - share) * flat[start:].take(places) + share * flat[start + 1 :].take(places)
            for start in (0, self.quantiles.shape[1])
        )
        stretch = (high - low) / spacing
        noise = low + stretch * (normals - self.scores.take(below))
        return noise, np.log(stretch) + (normals**2 - noise**2) / 2

    def _between(self, y: Array) -> tuple[Integers, Array]:
        points, cell = self.before.axis.points, self.before.axis.cell(y)
        left = points.take(cell)
        return cell, ((y - left) / (points.take(cell + 1) - left)).clip(0, 1)


def _rising(slopes: Array, axis: Axis) -> Array:
    """Return slopes that never fall, mended outwards from the centre, where they are surest."""
    centre = np.searchsorted(axis.points, axis.span.centre)
    left = np.minimum.accumulate(slopes[centre::-1])[:0:-1]
    return np.concatenate([left, np.maximum.accumulate(slopes[centre:])])


def _moved(axis: Axis, images: Array, margin: float) -> Span:
    """Return the span of the points' images, with a margin at each end."""
    centre, scale = axis.span.centre, axis.span.scale
    near = np.interp([centre - scale, centre, centre + scale], axis.points, images)
    return Span(images[0] - margin, images[-1] + margin, near[1], max(np.diff(near).min(), scale))


def _quantiles(values: Array, masses: Array, scores: Array) -> Array:
    """Return each column's quantiles at normal scores, from its density at evenly spaced values."""
    from scipy.special import ndtri  # slow to import

    # The second difference turns the density at a cell's middle into the cell's mass.
    masses = masses + np.diff(masses, 2, axis=0, prepend=0, append=0) / 24
    below = (masses.cumsum(axis=0) / masses.sum(axis=0))[:-1]
    found = ndtri(below.clip(1e-15, 1 - 1e-15))
    borders = (values[:-1] + values[1:]) / 2
    # One interpolation serves all the columns, once they are set apart.
    apart = 100.0 * np.arange(values.shape[1])
    found[0], found[-1] = np.minimum(found[0], -9), np.maximum(found[-1], 9)
    return np.asarray(
        np.interp(scores[:, None] + apart, (found + apart).T.ravel(), borders.T.ravel())
    )
