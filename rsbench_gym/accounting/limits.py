"""Limits on the weights h, with a class for each. Those on risk have a file of their own."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, combinations
from typing import ClassVar, Protocol

import numpy as np

from ..arrays import Array
from .namespace import AnyArray, namespace_of

MAX_ROUNDS = 10_000
# NumPy is slow to sort rows no longer than this: swapping whole columns is quicker.
FEW_ASSETS = 4


class Limit(Protocol):
    """What moves weights into a set, which may depend on the holdings and what the market shows."""

    def project(
        self, weights: AnyArray, factors: AnyArray = None, holdings: AnyArray = None
    ) -> AnyArray:
        """Return allowed weights for each row."""


class Convex(Protocol):
    """A convex set of weights, which `JointLimits` meets together with others."""

    @property
    def name(self) -> str:
        """As a user wrote it."""

    def excess(self, weights: Array, factors: AnyArray = None, holdings: AnyArray = None) -> Array:
        """Return by how much each row breaks the limit: 0 if it binds, and less if it is slack."""


class _Box:
    """lower <= h <= upper, for each asset."""

    lower: AnyArray
    upper: AnyArray

    def excess(self, weights: Array, factors: AnyArray = None, holdings: AnyArray = None) -> Array:
        return np.asarray(np.maximum(self.lower - weights, weights - self.upper).max(-1))


@dataclass(frozen=True, eq=False)
class Bounds(_Box):
    """Each bound is a number, or one for each asset."""

    name: str
    lower: AnyArray = -math.inf
    upper: AnyArray = math.inf


class MaxWeight(_Box):
    """|h| <= bound, for each asset."""

    name = "max_weight"

    def __init__(self, bound: float) -> None:
        self.lower, self.upper = -bound, bound

    def project(
        self, weights: AnyArray, factors: AnyArray = None, holdings: AnyArray = None
    ) -> AnyArray:
        return weights.clip(self.lower, self.upper)


class LongOnly(_Box):
    """h >= 0."""

    name, lower, upper = "long_only", 0.0, math.inf

    def project(
        self, weights: AnyArray, factors: AnyArray = None, holdings: AnyArray = None
    ) -> AnyArray:
        return weights.clip(min=0.0)


@dataclass(frozen=True)
class MaxLeverage:
    """Σ|h| <= cap. It keeps each sign and shrinks each size, so it breaks neither limit above."""

    cap: float
    name: ClassVar[str] = "max_leverage"

    def excess(self, weights: Array, factors: AnyArray = None, holdings: AnyArray = None) -> Array:
        return np.asarray(abs(weights).sum(-1) - self.cap)

    def project(
        self, weights: AnyArray, factors: AnyArray = None, holdings: AnyArray = None
    ) -> AnyArray:
        if weights.shape[-1] == 1:
            return weights.clip(-self.cap, self.cap)
        return shrunk_to(weights, self.cap)


@dataclass(frozen=True)
class Total:
    """least <= the sum of the members' weights <= most: a group, or full investment."""

    name: str
    members: tuple[int, ...]
    least: float
    most: float

    def excess(self, weights: Array, factors: AnyArray = None, holdings: AnyArray = None) -> Array:
        total = weights[..., self.members].sum(-1)
        return np.asarray(np.maximum(self.least - total, total - self.most))


@dataclass(frozen=True)
class MaxTurnover:
    """Σ|h - g| <= cap, for the holdings g. It gives way where the other limits need more."""

    cap: float
    name: ClassVar[str] = "max_turnover"

    def excess(self, weights: Array, factors: AnyArray = None, holdings: AnyArray = None) -> Array:
        return np.asarray(abs(weights - holdings).sum(-1) - self.cap)


def box_of(limits: Iterable[Convex], assets: int) -> tuple[Array, Array]:
    """Return the tightest of the lower bounds and of the upper ones. Shapes (m,)."""
    lower, upper = np.full(assets, -math.inf), np.full(assets, math.inf)
    for limit in limits:
        if isinstance(limit, _Box):
            lower, upper = np.maximum(lower, limit.lower), np.minimum(upper, limit.upper)
    return lower, upper


def shrunk_to(rows: AnyArray, cap: AnyArray) -> AnyArray:
    """Return the nearest rows whose sizes add up to no more than the cap."""
    # Every size falls by the same amount, down to no less than 0. That amount is the largest of
    # those that would bring the j largest sizes to the cap.
    xp, sizes = namespace_of(rows), abs(rows)
    excess = _sums_of_largest(sizes) - cap
    cut = xp.max(excess / xp.arange(1, rows.shape[-1] + 1), axis=-1, keepdims=True).clip(min=0.0)
    return rows - xp.sign(rows) * xp.minimum(sizes, cut)


def _sums_of_largest(sizes: AnyArray) -> AnyArray:
    """Return for each row the sum of its j largest, for each j."""
    if not isinstance(sizes, np.ndarray) or sizes.shape[-1] > FEW_ASSETS:
        return (-namespace_of(sizes).sort(-sizes, axis=-1)).cumsum(-1)
    columns = list(sizes.T)
    for i, j in combinations(range(len(columns)), 2):
        pair = columns[i], columns[j]
        columns[i], columns[j] = np.maximum(*pair), np.minimum(*pair)
    return np.array([*accumulate(columns)]).T


def within(
    limits: Iterable[Limit], weights: AnyArray, factors: AnyArray = None, holdings: AnyArray = None
) -> AnyArray:
    """Apply limits in turn. None may break one that came before it."""
    for limit in limits:
        weights = limit.project(weights, factors, holdings)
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
