"""The backward recursion on a grid of the factor X and the weight.

The value is split into U(X), that of the best holding, and the `shortfall` of any other, which is 0
without a cost c. U is steep but has one dimension, and the shortfall has two but is as small as c.
So Q before the cost is::

    G(X, h) = the step's sure return + the certainty equivalent of the next U + the `drag`

where the drag is the certainty equivalent of the next shortfall, under the weights that the first
two give to outcomes. From a holding g the best weight is the nearest in a band, whose edges
maximise G - ch and G + ch.
"""

from typing import NamedTuple

import numpy as np

from ...accounting.criterion import certainty_equivalent
from ...arrays import Array, Mask
from .axis import Axis, Curve, Span, Stencil, bicubic
from .noise import TiltedNoise
from .problem import Problem

GOLDEN_RATIO = (1 + 5**0.5) / 2


class Layout(NamedTuple):
    """Where one step's points lie."""

    factor: Span
    weight: Span


class Resolution(NamedTuple):
    """How many points there are on each axis and in each integral.

    Attributes
    ----------
    nodes
        For the certainty equivalent of U.
    scores, tail
        For that of the shortfall, and how many standard deviations they reach.
    shift
        Of those scores, as a share of their spacing.
    """

    factors: int
    weights: int
    nodes: int
    scores: int
    tail: float
    shift: float = 0.0

    @classmethod
    def of(cls, problem: Problem, fineness: float) -> "Resolution":
        """Return the usual numbers, times `fineness`. An axis that is alone gets more points."""
        factors, weights = (75, 61) if problem.cost else (201, 0)
        if not problem.num_factors:
            factors, weights = 0, 8 * weights
        return cls(
            factors=max(5, int(fineness * factors)),
            weights=max(5, int(fineness * weights)),
            nodes=2 * int(12 + 10 * fineness),
            scores=round(2 + 12 * fineness),
            tail=3.5 + min(fineness, 2),
        )


class Value(NamedTuple):
    """V at the start of a step: U, and the shortfall by factor and holding, if there is any."""

    top: Curve
    holding: Axis
    shortfall: Array | None = None


class Step:
    """One step's solution, given the next value.

    Attributes
    ----------
    along, across
        The noise that moves the asset and the factor, and that which then moves only the factor.
    next_top
        The next step's U.
    """

    def __init__(self, problem: Problem, layout: Layout, sizes: Resolution, after: Value) -> None:
        self._problem, self.next_top = problem, after.top
        self.factor = Axis(layout.factor, sizes.factors)
        self._weight = Axis(layout.weight, sizes.weights)
        scores, spacing = np.linspace(-sizes.tail, sizes.tail, sizes.scores, retstep=True)
        scores += sizes.shift * spacing
        settings, (along, across) = (problem.theta, scores, sizes.nodes), problem.factor_noise
        self.across = TiltedNoise(after.top, across, *settings)
        self.along = TiltedNoise(self.across.before, along, *settings)

        x, h, cost = self.factor.points, self._weight.points, problem.cost
        # The peak and the edges are not cut at the limits, so that they stay smooth.
        if cost:
            self._drag = self._drag_of(after, x[:, None], h)
            worth = self.worth_before_drag(x[:, None], h) + self._drag
            self._peak, self._low, self._high = (
                _peak(worth - slope * h, h, problem.volatility**2) for slope in (0, cost, -cost)
            )
        else:
            self._peak = problem.best_weight(x, self.along.before)

    def best(self, rows: Stencil, holdings: Array) -> Array:
        """Return h*, given the stencil of X on `factor`."""
        if not self._problem.cost:
            return self._problem.allowed(rows.of(self._peak))
        return self._weight.clip(holdings.clip(rows.of(self._low), rows.of(self._high)))

    def worth_before_drag(self, x: Array, h: Array) -> Array:
        """Return G but for the drag."""
        problem = self._problem
        return problem.sure_return(x, h) + self.along.before(problem.next_factor(x, h))

    def drag(self, rows: Stencil, h: Array) -> Array:
        """Return the drag, given the stencil of X on `factor`."""
        if not self._problem.cost:
            return np.zeros(len(h))
        return np.minimum(bicubic(self._drag, rows, self._weight.stencil(h)), 0)

    def covers(self, x: Array, h: Array) -> Mask:
        """Return where the tables give G."""
        is_inside = self.factor.holds(x) & self.along.before.axis.holds(
            self._problem.next_factor(x, h)
        )
        return is_inside & self._weight.holds(h) if self._problem.cost else is_inside

    def value(self, x: Array, rows: Stencil, holdings: Array) -> tuple[Array, Array]:
        """Return V and h*, given X and its stencil."""
        best = self.best(rows, holdings)
        worth = self.worth_before_drag(x, best) + self.drag(rows, best)
        return worth - self._problem.cost * np.abs(best - holdings), best

    def tabulated(self) -> Value:
        """Return V on the grid."""
        x, weight, cost = self.factor.points, self._weight, self._problem.cost
        if not cost:
            top = self.worth_before_drag(x, self._problem.allowed(self._peak))
            return Value(Curve(self.factor, top), weight)
        best = weight.points.clip(self._low[:, None], self._high[:, None])
        h = weight.clip(np.column_stack([self._peak, best]))
        drag = weight.stencil(h).of(self._drag, weight.size * np.arange(len(x))[:, None])
        worth = self.worth_before_drag(x[:, None], h) + np.minimum(drag, 0)
        shortfall = worth[:, 1:] - worth[:, :1] - cost * np.abs(h[:, 1:] - weight.points)
        at_worst = -cost * np.abs(h[:, :1] - weight.points)  # by trading to the peak
        return Value(Curve(self.factor, worth[:, 0]), weight, shortfall.clip(at_worst, 0))

    def _drag_of(self, after: Value, x: Array, h: Array) -> Array:
        problem, across, along = self._problem, self.across, self.along
        if after.shortfall is None:
            return np.zeros((x.size, h.size))
        density, midway = np.exp(-(along.scores**2) / 2), across.before.axis
        chances = (density / density.sum())[:, None, None]
        first, weights = after.top.axis.stencil(midway.points + across.size * across.quantiles)
        fours = after.shortfall[first[..., None] + np.arange(4)]
        reached = np.stack(weights, axis=-1)[..., None, :] @ fours
        shortfall = certainty_equivalent(reached[..., 0, :], problem.theta, chances, axis=0)

        def outcome(noise: Array) -> Array:
            holdings = problem.next_holding(x, h, noise - problem.theta * problem.exposure(h))
            within = after.holding.clip(holdings)  # the rest is traded back at once
            rows, columns = midway.stencil(mean + along.size * noise), after.holding.stencil(within)
            kept = np.minimum(bicubic(shortfall, rows, columns), 0)
            return np.asarray(kept - problem.cost * np.abs(holdings - within))

        mean = problem.next_factor(x, h)
        outcomes = np.array([*map(outcome, along.nodes(mean))])
        return np.asarray(certainty_equivalent(outcomes, problem.theta, chances, axis=0))


class Tables(NamedTuple):
    """A solution: each step's, and J*."""

    problem: Problem
    steps: list[Step]
    value: float


def backward(problem: Problem, layouts: list[Layout], fineness: float) -> Tables:
    """Solve a problem, given a layout for each step and one for the end."""
    sizes = Resolution.of(problem, fineness)
    nothing = Curve(Axis(layouts[-1].factor, sizes.factors), np.zeros(sizes.factors))
    value, steps = Value(nothing, Axis(layouts[-1].weight, sizes.weights)), []
    for count, layout in enumerate(reversed(layouts[:-1])):
        # A kink in the shortfall meets the scores differently at each step, so its errors cancel.
        shift = (count * GOLDEN_RATIO) % 1 - 0.5
        steps.append(step := Step(problem, layout, sizes._replace(shift=shift), value))
        value = step.tabulated()
    x = np.array([problem.start])
    [start], _ = step.value(x, step.factor.stencil(x), np.zeros(1))
    return Tables(problem, steps[::-1], float(start))


def _peak(table: Array, points: Array, least_curvature: float) -> Array:
    """Return where each row peaks, by the parabola through its highest point and two neighbours.

    Past an end the parabola has the whole row's curvature, since that at a limit is erratic.
    """
    top, rows = table.argmax(axis=1).clip(1, len(points) - 2), np.arange(len(table))
    slopes, middles = np.diff(table) / np.diff(points), (points[:-1] + points[1:]) / 2
    rise, fall = slopes[rows, top - 1], slopes[rows, top]
    share = (rise / np.maximum(rise - fall, 1e-100)).clip(0, 1)
    inside = middles[top - 1] + share * np.diff(middles)[top - 1]
    curvature = (slopes[:, 0] - slopes[:, -1]) / (middles[-1] - middles[0])
    unspent = np.minimum(rise, 0) + np.maximum(fall, 0)  # the slope at an end that is the top
    return np.asarray(inside + unspent / np.maximum(curvature, least_curvature))
