"""Limits on the weights, with a class for each. That on active risk has a file of its own."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array
from .namespace import AnyArray, namespace_of

MAX_ROUNDS = 10_000


class Limit(Protocol):
    """A convex set of allowed weights h."""

    def project(self, weights: AnyArray, factors: AnyArray | None = None) -> AnyArray:
        """Move each row of weights into the set, which may depend on what the market shows."""


@dataclass(frozen=True)
class MaxWeight:
    """|h| <= bound, for each asset."""

    bound: float

    def project(self, weights: AnyArray, factors: AnyArray | None = None) -> AnyArray:
        return weights.clip(-self.bound, self.bound)


@dataclass(frozen=True)
class LongOnly:
    """h >= 0."""

    def project(self, weights: AnyArray, factors: AnyArray | None = None) -> AnyArray:
        return weights.clip(min=0.0)


@dataclass(frozen=True)
class MaxLeverage:
    """Σ|h| <= cap. It keeps each sign and shrinks each size, so it breaks neither limit above."""

    cap: float

    def project(self, weights: AnyArray, factors: AnyArray | None = None) -> AnyArray:
        xp, assets = namespace_of(weights), weights.shape[-1]
        if assets == 1:
            return MaxWeight(self.cap).project(weights)
        # Every size falls by the same amount, down to no less than 0. That amount is the largest
        # of those that would bring the j largest sizes to the cap.
        sizes = abs(weights)
        excess = (-xp.sort(-sizes, axis=-1)).cumsum(-1) - self.cap
        cut = xp.max(excess / xp.arange(1, assets + 1), axis=-1, keepdims=True).clip(min=0.0)
        return weights - xp.sign(weights) * xp.minimum(sizes, cut)


def within(limits: Iterable[Limit], weights: AnyArray, factors: AnyArray | None = None) -> AnyArray:
    """Apply limits in turn. None may break one that came before it."""
    for limit in limits:
        weights = limit.project(weights, factors)
    return weights


def nearest(limits: Sequence[Limit], weights: Array) -> Array:
    """Return the allowed weights that are nearest to these, by Dykstra's projections.

    `within` is quicker, but misses them where `MaxWeight` and `MaxLeverage` both bind.
    """
    removed = np.zeros((len(limits), *weights.shape))
    for _ in range(MAX_ROUNDS):
        before, moved = removed.copy(), weights
        for limit, part in zip(limits, removed, strict=True):
            asked = moved + part
            moved = limit.project(asked)
            part[:] = asked - moved
        if np.abs(removed - before).max(initial=0.0) < 1e-14:
            break
        weights = moved
    return np.asarray(within(limits, weights))
