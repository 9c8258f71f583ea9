"""The closed-form value of a policy h = rule @ z, and how much it may owe to not being clipped."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array, row_dot
from ..markets.scenario import Scenario
from .gaussian import InfiniteLossError, overshoot


class Response(NamedTuple):
    """A step under a rule, with its outcomes weighted by how bad they are for that policy.

    Attributes
    ----------
    slopes, curvatures
        Changing one weight by δ adds δ slope - δ² curvature/2 to the policy's value. The slopes
        are a rule on z. Shapes (m, size) and (m,).
    transition, shock
        The next z has the mean transition @ z, and the covariance `shock`.
    """

    slopes: Array
    curvatures: Array
    transition: Array
    shock: Array


class GaussianStep(Protocol):
    """One step of a linear-Gaussian problem, given the next value z'Sz/2."""

    def value(self, rule: Array, exploration_root: Array | None = None) -> Array: ...

    def response(self, rule: Array) -> Response: ...


def value_and_clipping(
    step_at: Callable[[int, Array], GaussianStep],
    rules: Array,
    start: Array,
    scenario: Scenario,
    *,
    explores: bool,
) -> tuple[float, float]:
    """Return J from z = start, and about how far clipping at ±max_weight would move it.

    The second adds up, in size, what clipping each weight at each step does to Q. It takes z from
    the weighted paths, since a tail that the market seldom reaches can carry all of J.
    """
    values = np.zeros((scenario.horizon + 1, len(start), len(start)))
    try:
        for step in reversed(range(scenario.horizon)):
            root = scenario.noise.root(step) if explores else None
            values[step] = step_at(step, values[step + 1]).value(rules[step], root)
    except InfiniteLossError:  # which bounded weights would not have, unless exploring is its cause
        is_clipped = rules[..., :-1].any() or np.abs(rules).max() > scenario.max_weight
        return -math.inf, math.inf if is_clipped else 0.0
    mean, covariance, effect = start, np.zeros_like(values[0]), 0.0
    for step, rule in enumerate(rules):
        slopes, curvatures, transition, shock = step_at(step, values[step + 1]).response(rule)
        cut = overshoot(rule, mean, covariance, scenario.max_weight)
        # E[slope × overshoot] on each side, by Stein's lemma.
        linear = (slopes @ mean) * cut.mean + row_dot(slopes @ covariance, rule) * cut.chance
        effect += float((np.abs(linear) + curvatures * cut.mean_square / 2).sum())
        mean, covariance = transition @ mean, transition @ covariance @ transition.T + shock
    return float(start @ values[0] @ start) / 2, effect
