"""Placing the grid where the optimum's tilted paths go, which is where J* is decided.

They can be far from the market's own paths, and are known only once the problem is solved. So a
rough solution is found and followed, until its paths stay where its grid is dense. The grid thins
out from there to well past the market's own paths.
"""

import numpy as np

from ...arrays import Array
from ..affine_policy import AffinePolicy
from .axis import Span
from .paths import GridPaths
from .problem import Problem
from .recursion import Layout, Tables, backward

ROUGH, PATHS, MAX_ROUNDS = 0.4, 256, 8
# How far the factor's axis goes, in standard deviations, and the weight's, in typical weights.
FACTOR_REACH, WEIGHT_REACH = 16.0, 6.0


def settled_layouts(problem: Problem, free: AffinePolicy) -> tuple[list[Layout], float]:
    """Return a layout for each step and the end, and the rough J* that was found on the way.

    The search starts from the market's own paths, and the policy without frictions.
    """
    scenario = problem.scenario
    moments = scenario.market.factor_moments(scenario.initial_factors, scenario.horizon + 1)
    means, spreads = (each.sum(axis=1)[:, None] for each in moments)
    real = means + spreads.max() * np.array([-1, 1])
    asked = problem.allowed(free.loadings.sum(axis=2) * real[:-1] + free.intercepts)
    typical = max(np.abs(asked).max(), min(problem.most, 0.25))
    layouts = _around(problem, real, typical, real, np.vstack([asked, asked[-1:]]))
    for _ in range(MAX_ROUNDS):
        rough = backward(problem, layouts, ROUGH)
        last, layouts = layouts, _around(problem, real, typical, *_followed(rough))
        # Without a cost, the axis of weights is not used.
        spans = np.array([last, layouts])[:, :, : 2 if problem.cost else 1]
        (old_centres, centres), (old_scales, scales) = spans[..., 2], spans[..., 3]
        if (np.abs(centres - old_centres) < scales).all() and (old_scales < 3 * scales).all():
            break
    return layouts, rough.value


def _followed(tables: Tables) -> tuple[Array, Array]:
    """Return the factors and the weights on the optimum's tilted paths. Shapes (K + 1, paths)."""
    paths, states = GridPaths(tables, PATHS, np.random.default_rng(0)), []
    for step in range(len(tables.steps)):
        states.append([paths.x, paths.best])
        paths.advance(step, paths.best[:, None])
    factors, weights = np.stack([*states, [paths.x, paths.best]], axis=1)
    return factors, weights


def _around(
    problem: Problem, real: Array, typical: float, factors: Array, weights: Array
) -> list[Layout]:
    """Return layouts that are dense at samples of the factors and weights, and reach the real ones.

    Each array has a row for each step. `real` is a standard deviation either side of the mean.
    """
    centres = factors.mean(axis=1)
    means = np.append(centres, real.mean(axis=1))
    least = np.abs(means).max() * (1e-3 if problem.factor_noise.any() else 0.1)
    spread = max(factors.std(axis=1).max(), least) or 1.0
    reach = FACTOR_REACH * max(spread, real.std(axis=1).max())
    low, high = means.min() - reach, means.max() + reach

    lower, middles, upper = np.quantile(weights, [0.05, 0.5, 0.95], axis=1)
    size = np.abs([lower, upper]).max()
    room = WEIGHT_REACH * max(size, typical)
    ends = max(-room, problem.least), min(room, problem.most)
    # A step's axis also serves the holdings that the last step's weights became.
    width = max((upper - lower).max() / 2, np.abs(np.diff(middles)).mean(), size / 20, room / 500)
    return [
        Layout(Span(low, high, x, spread), Span(*ends, h, width))
        for x, h in zip(centres, middles, strict=True)
    ]
