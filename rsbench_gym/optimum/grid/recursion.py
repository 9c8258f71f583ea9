"""The backward recursion on a grid of the factor X and the weight.

Q before the cost c is G(X, h) = the step's sure return + the `future`, which is the certainty
equivalent of the next value. From a holding g the best weight is the nearest in a band, whose edges
maximise G - ch and G + ch.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ...arrays import Array
from .axis import Axis, bicubic
from .problem import Problem


class Tables(NamedTuple):
    """A solution. Each table has the step first.

    Attributes
    ----------
    futures
        Shape (K, X, h).
    edges
        The band's lower and upper edge, not yet cut at the grid's ends, which lie within the
        limits. Shape (K, 2, X).
    slopes
        Of the next step's value in X, in the middle of its band. Shape (K, X).
    """

    problem: Problem
    factor: Axis
    weight: Axis
    futures: Array
    edges: Array
    slopes: Array

    def best(self, step: int, x: Array, holdings: Array) -> Array:
        """Return h*."""
        low, high = self.factor.interpolate(self.edges[step], x)
        nearest = np.minimum(np.maximum(holdings, low), high)
        return np.asarray(nearest.clip(self.weight.low, self.weight.high))

    def worth(self, step: int, x: Array, h: Array) -> Array:
        """Return G."""
        future = bicubic(self.futures[step], self.factor.stencil(x), self.weight.stencil(h))
        return np.asarray(self.problem.sure_return(x, h) + future)

    def value(self, step: int, x: Array, holdings: Array) -> tuple[Array, Array]:
        """Return V and h*."""
        if step == len(self.futures):
            return np.zeros(len(x)), holdings
        best = self.best(step, x, holdings)
        return self.worth(step, x, best) - self.problem.cost * np.abs(best - holdings), best


def backward(problem: Problem, horizon: int, factor: Axis, weight: Axis, nodes: int) -> Tables:
    """Solve a problem, integrating over each of two noises with so many Gauss-Hermite nodes.

    Weighting outcomes by exp(-θ ΔR) only shifts ε, by -θ times ΔR's exposure to it.
    """
    from scipy.sparse import csr_array  # slow to import

    theta, cost, (along, across) = problem.theta, problem.cost, problem.factor_noise
    shocks, chances = hermegauss(nodes)
    x, h = np.meshgrid(factor.points, weight.points, indexing="ij")
    # Each step needs the next value at the same points, so interpolating is one matrix's work.
    own_noise = across * (shocks[:, None] + theta * problem.benchmark_noise[1])
    spreading = factor.interpolate(np.eye(factor.size), factor.points + own_noise).transpose(
        1, 2, 0
    )
    noise = shocks[:, None, None] - theta * problem.exposure(h)
    holdings = problem.next_holding(x, h, noise)
    within = holdings.clip(weight.low, weight.high)
    overshoot = cost * np.abs(holdings - within)  # which is traded back at once
    rows, row_weights = factor.stencil((problem.next_factor(x) + along * noise).ravel())
    columns, column_weights = weight.stencil(within.ravel())
    offsets = (np.arange(4)[:, None] * weight.size + np.arange(4)).ravel()
    places = ((rows * weight.size + columns)[:, None] + offsets).astype(np.int32)
    entries = np.einsum("ib,jb->bij", row_weights, column_weights).ravel()
    starts = np.arange(0, places.size + 1, 16, dtype=np.int32)
    reaching = csr_array((entries, places.ravel(), starts), shape=(len(rows), x.size))

    def certain(outcomes: Array) -> Array:
        if theta == 0:
            return np.tensordot(chances / chances.sum(), outcomes, 1)
        worst = outcomes.min(axis=0)
        exponents = -theta * (outcomes - worst)
        if exponents.min() > -0.5:  # exact as θ nears 0
            logs = np.log1p(np.tensordot(chances / chances.sum(), np.expm1(exponents), 1))
        else:
            logs = np.log(np.tensordot(chances / chances.sum(), np.exp(exponents), 1))
        return np.asarray(worst - logs / theta)

    tables = Tables(
        problem,
        factor,
        weight,
        *(np.zeros((horizon, *shape)) for shape in (x.shape, (2, factor.size), (factor.size,))),
    )
    sure, value, middle = problem.sure_return(x, h), np.zeros(x.shape), np.zeros(factor.size)
    for step in reversed(range(horizon)):
        reached = reaching @ certain(spreading @ value).ravel()
        future = tables.futures[step] = certain(reached.reshape(noise.shape) - overshoot)
        tables.slopes[step] = np.gradient(middle, factor.spacing)
        tables.edges[step] = [_top(sure + future + sign * cost * h, weight) for sign in (-1, 1)]
        low, high = tables.edges[step].clip(weight.low, weight.high)
        best = h.clip(low[:, None], np.maximum(low, high)[:, None])
        first, weights = weight.stencil(best)
        after = sum(weights[i] * np.take_along_axis(future, first + i, 1) for i in range(4))
        value = problem.sure_return(x, best) + after - cost * np.abs(best - h)
        middle = value.max(axis=1)
    return tables


def _top(table: Array, weight: Axis) -> Array:
    """Return where each row peaks, by the parabola through its highest point and two neighbours."""
    centre = table.argmax(axis=1).clip(1, weight.size - 2)
    left, middle, right = (table[np.arange(len(table)), centre + i] for i in (-1, 0, 1))
    bend = np.maximum(2 * middle - left - right, 1e-300)
    reach = weight.size * bend  # a peak further off than this is past the grid anyway
    return np.asarray(
        weight.points[centre]
        + weight.spacing * (right - left).clip(-2 * reach, 2 * reach) / (2 * bend)
    )
