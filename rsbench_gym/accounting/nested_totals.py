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

from ..arrays import Array
from .limits import Total
from .namespace import AnyArray, Convert, converted, namespace_of

# Stands in for an infinite bound, so that sums stay finite.
FAR = 1e7


def are_nested(totals: Sequence[Total]) -> bool:
    """Return whether no two totals overlap in part."""
    pairs = combinations([set(total.members) for total in totals], 2)
    return all(a <= b or b <= a or a.isdisjoint(b) for a, b in pairs)


def shifted_to(rows: AnyArray, lower: AnyArray, upper: AnyArray, total: AnyArray) -> AnyArray:
    """Return clip(rows - s, lower, upper), for the s that brings each sum nearest to the total."""
    xp, size = namespace_of(rows), rows.shape[-1]
    # As s rises, an entry leaves its upper bound at one edge, and meets its lower at another.
    edges = xp.concat([rows - upper, rows - lower], axis=-1)
    order = xp.argsort(edges, axis=-1)
    edges = xp.take_along_axis(edges, order, axis=-1)
    moving = xp.where(order < size, 1, -1).cumsum(-1)[..., :-1]
    gaps = edges[..., 1:] - edges[..., :-1]
    fallen, needed = (moving * gaps).cumsum(-1), upper.sum(-1)[..., None] - total
    last = (fallen < needed).sum(-1)[..., None].clip(max=2 * size - 2)

    def at(values: AnyArray) -> AnyArray:
        return xp.take_along_axis(values, last, axis=-1)

    near = rows - at(edges[..., 1:]) + (at(fallen) - needed) / at(moving).clip(min=1)
    # Far bounds cost that sum its last digits, which one step of Newton's restores.
    is_free = (lower < near) & (near < upper)
    miss = _clipped(near, lower, upper).sum(-1)[..., None] - total
    near = near - xp.where(is_free, miss / is_free.sum(-1)[..., None].clip(min=1), 0.0)
    return _clipped(near, lower, upper)


def _clipped(rows: AnyArray, lower: AnyArray, upper: AnyArray) -> AnyArray:
    """torch's own `clip` loses the gradient of bounds that are equal."""
    xp = namespace_of(rows)
    return xp.minimum(xp.maximum(rows, lower), upper)


class _Level:
    """Totals that share no asset, side by side in rows that are padded to one length."""

    def __init__(self, totals: Sequence[Total], assets: int) -> None:
        width = max(len(total.members) for total in totals)
        self.members = np.zeros((len(totals), width), dtype=np.int64)
        self.is_member = np.zeros((len(totals), width))
        self.places, self.is_covered = np.zeros(assets, np.int64), np.zeros(assets, dtype=bool)
        for row, total in enumerate(totals):
            members, count = list(total.members), len(total.members)
            self.members[row, :count], self.is_member[row, :count] = members, 1.0
            self.places[members], self.is_covered[members] = row * width + np.arange(count), True
        ends = np.array([[each.least, each.most] for each in totals]).T
        self.are_on = np.isfinite(ends).any(axis=1).tolist()
        self.is_exact = bool((ends[0] == ends[1]).all())
        self.ends = ends.clip(-FAR * width, FAR * width)[..., None]

    def tightened(self, weights: AnyArray, lower: AnyArray, upper: AnyArray) -> list[AnyArray]:
        xp, bounds = namespace_of(weights), [lower, upper]
        grouped = [each[..., self.members] * self.is_member for each in (weights, lower, upper)]
        for side in (0, 1):
            if self.are_on[side]:
                if not (side and self.is_exact):
                    met = shifted_to(*grouped, self.ends[side]).reshape(*weights.shape[:-1], -1)  # type: ignore[call-arg]
                bounds[side] = xp.where(self.is_covered, met[..., self.places], bounds[side])
        return bounds


class NestedTotals:
    """Runs on the arrays of any library, which finds its gradient.

    Attributes
    ----------
    totals
        With each before any that holds it.
    """

    def __init__(self, lower: Array, upper: Array, totals: Sequence[Total]) -> None:
        far = FAR if totals else math.inf
        self.lower, self.upper = lower.clip(min=-far), upper.clip(max=far)
        self.totals = sorted(totals, key=lambda total: len(total.members))
        depths, levels = np.zeros(len(lower), dtype=np.int64), dict[int, list[Total]]()
        for total in self.totals:
            depth = depths[list(total.members)] = depths[list(total.members)].max() + 1
            levels.setdefault(depth, []).append(total)
        self._levels = [_Level(levels[depth], len(lower)) for depth in sorted(levels)]

    def converted(self, convert: Convert) -> Self:
        """Return a copy for another library's arrays."""
        twin = copy(self)
        twin.lower, twin.upper = convert(self.lower), convert(self.upper)
        vars(twin)["_levels"] = [converted(level, convert) for level in self._levels]
        return twin

    def project(self, weights: AnyArray) -> AnyArray:
        """Return the nearest allowed weights. Shape (..., m)."""
        lower, upper = self.lower, self.upper
        for level in self._levels:
            lower, upper = level.tightened(weights, lower, upper)
        return _clipped(weights, lower, upper)
