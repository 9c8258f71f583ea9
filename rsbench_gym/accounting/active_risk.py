"""A bound on active risk that scales a bet down, where `JointLimits` would turn it as well."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from .frictions import JOINT, Frictions, any_on, joint_limits, released_limits, without
from .limits import Limit, MaxWeight, nearest, within
from .namespace import AnyArray, dot, namespace_of, times, variance
from .risk import RiskModel, factors_by_state, models_by_state, state_of

MAX_ITERATIONS = 20_000


class RiskLimit:
    """√((h - tracker)'V(h - tracker)) <= bound, inside the other limits.

    A larger bet is scaled down towards `safest`. The others are convex, so that breaks none.

    Attributes
    ----------
    safest
        The allowed weights of least active risk: the tracker itself, unless a limit rules it out.
    least_risk
        Theirs, in the state where it is largest. A bound below it leaves only those weights.
    """

    def __init__(
        self, risk: RiskModel, bound: float, frictions: Frictions, max_weight: float = math.inf
    ) -> None:
        self.risk, self.bound, self.frictions, self.max_weight = risk, bound, frictions, max_weight
        others: tuple[Limit, ...] = (MaxWeight(max_weight), *released_limits(frictions))
        if any_on(frictions, JOINT):
            steady = without(frictions, ["max_active_risk", "max_turnover"])
            others = (
                joint_limits(steady, len(risk.tracker), max_weight, replace(risk, states=())),
            )
        self._others = others
        self.safest = _safest(risk, others)
        # The arrays below have a row for each of the model's states, or else one.
        models, self._shown = models_by_state(risk), factors_by_state(risk)
        self._centres = np.array(
            [_safest(each, others) for each in models] if risk.states else [self.safest]
        )
        self._offsets = self._centres - [each.tracker for each in models]
        self._covariances = np.array([each.covariance for each in models])
        least = variance(self._offsets, self._covariances).clip(min=0.0)
        self._room = (bound**2 - least).clip(min=0.0)
        self.least_risk = math.sqrt(least.max())

    def project(
        self, weights: AnyArray, factors: AnyArray = None, holdings: AnyArray = None
    ) -> AnyArray:
        """Return weights with their bet scaled down as far as needed. Shape (..., m)."""
        state = state_of(self._shown, factors)
        return self._scaled_down(within(self._others, self._scaled_down(weights, state)), state)

    def _scaled_down(self, weights: AnyArray, state: AnyArray) -> AnyArray:
        if math.isinf(self.bound):
            return weights
        xp, centre, room = namespace_of(weights), self._centres[state], self._room[state]
        moves = weights - centre
        pulls = times(self._covariances[state], moves)
        # The variance at the share s of a move is a s² + 2 b s + that of the centre.
        a, b = dot(pulls, moves), dot(pulls, self._offsets[state])
        is_over = a + 2 * b > room
        a = xp.where(is_over, a, 1.0)  # or a gradient would meet a NaN in the unused branch
        shares = (xp.sqrt((b * b + a * room).clip(min=1e-30)) - b) / a
        return xp.where(is_over[..., None], centre + shares[..., None] * moves, weights)


def _safest(risk: RiskModel, limits: Sequence[Limit]) -> Array:
    """Minimise the active risk by projected gradient with momentum."""
    tracker, covariance = risk.tracker, risk.covariance
    weights = ahead = nearest(limits, tracker)
    if np.array_equal(weights, tracker):
        return tracker
    rate, run = 1 / np.linalg.eigvalsh(covariance)[-1], 0
    for _ in range(MAX_ITERATIONS):
        better = nearest(limits, ahead - rate * covariance @ (ahead - tracker))
        if np.abs(better - ahead).max() < 1e-12:
            return better
        run = 0 if (ahead - better) @ (better - weights) > 0 else run + 1
        weights, ahead = better, better + run / (run + 3) * (better - weights)
    return weights
