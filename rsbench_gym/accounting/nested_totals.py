"""The nearest weights within bounds and totals, if no two totals overlap in part.

That is most mandates, and it needs no search. The weights that meet a group's max on their own are
upper bounds for its members in the whole problem, and those that meet its min are lower ones. So
the groups tighten the bounds from the inside out, and the weights are then clipped.
"""

import math
from collections.abc import Sequence
from copy import copy
from itertools import combinations
from typing import Self

import numpy as np
from array_api_compat import is_torch_array

from ..arrays import Array
from .limits import Total
from .namespace import AnyArray, Convert, constant, converted, in_numpy, namespace_of

# Stands in for an infinite bound, so that sums stay finite.
FAR = 1e7
# NumPy takes so many weights at a time, which stay in the processor's cache.
CACHED = 6000
ROUNDING = 1e-13


def are_nested(totals: Sequence[Total]) -> bool:
    """Return whether no two totals overlap in part."""
    pairs = combinations([set(total.members) for total in totals], 2)
    return all(a <= b or b <= a or a.isdisjoint(b) for a, b in pairs)


def shifted_to(asked: AnyArray, lower: AnyArray, upper: AnyArray, total: AnyArray) -> AnyArray:
    """Return clip(asked - s, lower, upper), for the s that brings each sum nearest to the total.

    The sums are over the first axis: NumPy is slow along a last one that is short.
    """
    given = asked, lower, upper, total
    if is_torch_array(asked):  # which is slow to sort
        [shift] = in_numpy(lambda *arrays: [_shift(*arrays)], *given)
    else:
        shift = _shift(*(given if isinstance(asked, np.ndarray) else map(constant, given)))
    near = asked - shift
    held = _clipped(near, lower, upper)
    miss = held.sum(0) - total
    is_free = (lower < near) & (near < upper)
    if isinstance(asked, np.ndarray) and not (is_free & (abs(miss) > ROUNDING)).any():
        return held
    # A step of Newton's gives the gradient, and restores the digits that far bounds have cost.
    return _clipped(near - is_free * (miss / is_free.sum(0).clip(min=1)), lower, upper)


def _shift(asked: AnyArray, lower: AnyArray, upper: AnyArray, total: AnyArray) -> AnyArray:
    # As s rises, an entry leaves its upper bound at one edge, and meets its lower at another.
    xp, leaves, meets = namespace_of(asked), asked - upper, asked - lower
    edges, needed = xp.sort(xp.concat([leaves, meets]), axis=0), asked.sum(0) - total

    def removed(shift: AnyArray) -> AnyArray:
        return xp.minimum(xp.maximum(shift, leaves), meets).sum(0)

    while half := len(edges) // 2:  # bisect for the last edge that does not remove too much
        edges = xp.where(removed(edges[half]) <= needed, edges[half:], edges[:-half])
    moving = ((leaves <= edges) & (edges < meets)).sum(0)
    return edges[0] + (needed - removed(edges[0])) / xp.maximum(moving, 1)


def _clipped(values: AnyArray, lower: AnyArray, upper: AnyArray) -> AnyArray:
    if (xp := namespace_of(values)) is np:
        return np.minimum(np.maximum(values, lower), upper)
    # A value that is on a bound must have the bound's gradient. `clip` would share it out.
    return xp.where(values <= lower, lower, xp.where(values >= upper, upper, values))


class _Level:
    """Totals that share no asset. Each of their ends has a column, padded to one length."""

    def __init__(self, totals: Sequence[Total], assets: int) -> None:
        columns = [
            (total, end)
            for total in totals
            for end in dict.fromkeys([total.least, total.most])
            if math.isfinite(end)
        ]
        shape = max(len(total.members) for total in totals), len(columns)
        self.members, self.is_member = np.zeros(shape, dtype=np.int64), np.zeros((*shape, 1))
        self.ends = np.array([[end] for _, end in columns])
        # For the lower bounds and the upper ones: where each asset's is, if it gets a new one.
        self.places, self.is_tightened = (
            np.zeros((2, assets), np.int64),
            np.zeros((2, assets, 1), bool),
        )
        for column, (total, end) in enumerate(columns):
            members, count = list(total.members), len(total.members)
            self.members[:count, column], self.is_member[:count, column] = members, 1.0
            for side in np.flatnonzero([end == total.least, end == total.most]):
                self.places[side, members] = np.arange(count) * len(columns) + column
                self.is_tightened[side, members] = True

    def tightened(self, asked: AnyArray, lower: AnyArray, upper: AnyArray) -> list[AnyArray]:
        """Return the new bounds. All have the shape (m, batch), or one that broadcasts to it."""
        xp = namespace_of(asked)
        grouped = [each[self.members] * self.is_member for each in (asked, lower, upper)]
        met = shifted_to(*grouped, self.ends)  # type: ignore[call-arg]
        met = met.reshape(math.prod(self.members.shape), asked.shape[1])
        return [
            xp.where(self.is_tightened[side], met[self.places[side]], bounds)
            for side, bounds in enumerate([lower, upper])
        ]


class NestedTotals:
    """Runs on the arrays of any library, which finds its gradient.

    Attributes
    ----------
    totals
        With each before any that holds it.
    budget
        What all the weights must add up to, if that is fixed.
    """

    def __init__(self, lower: Array, upper: Array, totals: Sequence[Total]) -> None:
        far = FAR if totals else math.inf
        self.lower, self.upper = lower.clip(min=-far), upper.clip(max=far)
        self.totals = sorted(totals, key=lambda total: len(total.members))
        depths, levels = np.zeros(len(lower), dtype=np.int64), dict[int, list[Total]]()
        inner, self.budget = self.totals, None
        if inner and len(inner[-1].members) == len(lower) and inner[-1].least == inner[-1].most:
            inner, self.budget = inner[:-1], np.array(inner[-1].most)
        for total in inner:
            depth = depths[list(total.members)] = depths[list(total.members)].max() + 1
            levels.setdefault(depth, []).append(total)
        self._levels = [_Level(levels[depth], len(lower)) for depth in sorted(levels)]

    def converted(self, convert: Convert) -> Self:
        """Return a copy for another library's arrays."""
        twin = copy(self)
        twin.lower, twin.upper = convert(self.lower), convert(self.upper)
        twin.budget = None if self.budget is None else convert(self.budget)
        vars(twin)["_levels"] = [converted(level, convert) for level in self._levels]
        return twin

    def project(self, weights: AnyArray) -> AnyArray:
        """Return the nearest allowed weights. Shape (..., m)."""
        asked, step = weights.reshape(-1, weights.shape[-1]).T, CACHED // len(self.lower) + 1
        if not isinstance(asked, np.ndarray):
            return self._nearest(asked).T.reshape(weights.shape)
        parts = [
            asked[:, first : first + step].copy() for first in range(0, asked.shape[1] or 1, step)
        ]
        return np.hstack([*map(self._nearest, parts)]).T.reshape(weights.shape)

    def _nearest(self, asked: AnyArray) -> AnyArray:
        lower, upper = self.lower[:, None], self.upper[:, None]
        for level in self._levels:
            lower, upper = level.tightened(asked, lower, upper)
        if self.budget is None:
            return _clipped(asked, lower, upper)
        return shifted_to(asked, lower, upper, self.budget)
