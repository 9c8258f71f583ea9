"""The nearest weights within any mix of limits, for a batch, by Newton's method on the dual.

Give each limit other than the bounds a multiplier. For given multipliers the weights follow asset
by asset, in closed form. The multipliers are few, and the right ones maximise a concave function
whose gradient is how far each limit is broken.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Mask, row_dot
from .limits import Total

MAX_STEPS, MAX_TRIALS = 300, 40
# After so many steps, a multiplier leaves its end only once the others have settled.
BOLD_STEPS = 8
# Steps can zigzag along a ridge. So each time in so many, one follows the drift of the last ones.
CYCLE = 13
# The multiplier of turnover stops at so many times the size of the weights. Where the cap cannot be
# met, that leaves the least trade which meets the other limits.
DEAREST_TRADE = 1e4


class Ball(NamedTuple):
    """|root (h - centre)| <= radius. Shapes (m, m) and (m,)."""

    root: Array
    centre: Array
    radius: float


class Slopes(NamedTuple):
    """How the nearest weights move with the weights x that are asked for, and the holdings g.

    With d = follows dx + stays dg, they move by d - pulls (normals d - on_trades normals dg). There
    are k multipliers, and the shapes are (B, m) twice, (B, m, k), (B, k, m) and (B, k).
    """

    follows: Array
    stays: Array
    pulls: Array
    normals: Array
    on_trades: Array


def between_kinks(values: Array, kink: Array, left: Array, middle: Array, right: Array) -> Array:
    """Minimise (h - value)²/2 + f(h), where f has these three slopes around 0 and another kink."""
    inside = np.minimum(np.maximum(values - middle, np.minimum(kink, 0.0)), np.maximum(kink, 0.0))
    return np.asarray(np.maximum(values - right, np.minimum(values - left, inside)))


class _Point(NamedTuple):
    """What some multipliers lead to. The normals are the limits' gradients in the weights."""

    weights: Array
    is_free: Mask
    gradient: Array


class NearestPoint:
    """Within bounds, totals, caps on leverage and on turnover that may be infinite, and a ball.

    The multipliers are those of leverage, of turnover, of each end of a total, and m of the ball.
    """

    def __init__(
        self,
        bounds: tuple[Array, Array],
        totals: Sequence[Total],
        caps: tuple[float, float],
        ball: Ball | None = None,
    ) -> None:
        (self._lower, self._upper), self._ball, m = bounds, ball, len(bounds[0])
        self._without_ball = NearestPoint(bounds, totals, caps) if ball else self
        self._has_leverage, self._has_turnover = map(math.isfinite, caps)
        rows, ends, least = [], [cap if math.isfinite(cap) else 0.0 for cap in caps], [0.0, 0.0]
        for total in totals:
            is_exact = total.least == total.most
            for sign, end in [(1.0, total.most), (-1.0, total.least)][: 2 - is_exact]:
                if math.isfinite(end):
                    rows.append(sign * np.isin(range(m), total.members))
                    ends.append(sign * end)
                    least.append(-math.inf if is_exact else 0.0)
        self._of_ball = slice(len(ends), None)
        if ball:
            rows, ends = [*rows, *ball.root], [*ends, *ball.root @ ball.centre]
            least += [-math.inf] * m
        self._rows, self._ends = np.reshape(rows, (len(rows), m)), np.array(ends)
        self._least = np.array(least)

    @property
    def width(self) -> int:
        """About how many numbers one row takes."""
        return len(self._ends) * (len(self._ends) + len(self._lower))

    def solve(self, asked: Array, held: Array, with_slopes: bool) -> list[Array]:
        """Return the nearest weights for rows (B, m), and then their `Slopes` if wanted."""
        plain = self._without_ball
        multipliers = plain.multipliers(asked, held, None)
        weights = plain.at(multipliers, asked, held).weights
        if ball := self._ball:
            offsets = (weights - ball.centre) @ ball.root.T
            lengths = np.linalg.norm(offsets, axis=1)
            rows = lengths > ball.radius + 1e-13
            # The ball's multipliers start a short way along their gradient.
            start = np.where(rows, 1e-6 * (lengths - ball.radius), 0.0)[:, None] * offsets
            multipliers = np.hstack([multipliers, start / lengths.clip(min=1e-100)[:, None]])
            multipliers[rows] = self.multipliers(asked[rows], held[rows], multipliers[rows])
            weights = self.at(multipliers, asked, held).weights
        return [weights, *self._slopes(multipliers, asked, held)] if with_slopes else [weights]

    def at(self, multipliers: Array, asked: Array, held: Array) -> _Point:
        """Return the weights that some multipliers lead to."""
        values = asked - multipliers[:, 2:] @ self._rows
        on_size, on_trade = multipliers[:, :1], multipliers[:, 1:2]
        if self._has_leverage or self._has_turnover:
            both, middle = on_size + on_trade, np.sign(held) * (on_size - on_trade)
            values = between_kinks(values, held, -both, middle, both)
        weights = np.minimum(np.maximum(values, self._lower), self._upper)
        is_free, gradient = weights == values, np.zeros_like(multipliers)
        gradient[:, 2:] = weights @ self._rows.T
        if self._has_leverage:
            gradient[:, 0] = np.abs(weights).sum(axis=1)
            is_free &= (weights != 0) | (on_size == 0)
        if self._has_turnover:
            gradient[:, 1] = np.abs(weights - held).sum(axis=1)
            is_free &= (weights != held) | (on_trade == 0)
        gradient -= self._ends
        if self._ball:
            gradient[:, self._of_ball] -= self._ball.radius * self._direction(multipliers)[0]
        return _Point(weights, is_free, gradient)

    def multipliers(self, asked: Array, held: Array, start: Array | None) -> Array:
        """Return the best multipliers. Raises `ArithmeticError` if none are found."""
        found = np.zeros((len(asked), len(self._ends))) if start is None else start
        sizes, most = _sizes(asked, held), self._most(asked, held)
        reach, earlier, rows = sizes.copy(), found.copy(), np.arange(len(asked))
        for count in range(MAX_STEPS):
            now = found[rows]
            point = self.at(now, asked[rows], held[rows])
            at_least, at_most = now <= self._least, now >= most[rows]
            is_held = (at_least & (point.gradient <= 0)) | (at_most & (point.gradient >= 0))
            error, at_end = np.abs(point.gradient * ~is_held).max(axis=1), at_least | at_most
            if count >= BOLD_STEPS:
                is_settled = np.abs(point.gradient * ~at_end).max(axis=1) <= error / 100
                is_held |= at_end & ~is_settled[:, None]
            rounding = 2e-16 * asked.shape[1] * (np.abs(now).max(axis=1) + sizes[rows])
            if not (goes_on := error > (1e-12 if count < BOLD_STEPS else 5e-10) + rounding).any():
                return found
            rows, now, point = rows[goes_on], now[goes_on], _Point(*(x[goes_on] for x in point))
            # Where the dual is flat, this damping makes a step about `reach` long.
            damping = error[goes_on] / reach[rows] / 100 + 1e-14
            curvature = self._curvature(now, point, held[rows])[0]
            stuck = is_held[goes_on], at_least[goes_on], at_most[goes_on]
            step = _newton_step(curvature, damping, point.gradient, *stuck)
            if count % CYCLE == 1:
                earlier[rows] = now
            elif count and count % CYCLE == 0:
                step = (now - earlier[rows]) * ~at_end[goes_on] * DEAREST_TRADE
                step *= row_dot(step, point.gradient)[:, None] > 0
            with np.errstate(divide="ignore", invalid="ignore"):
                room = np.where(step, (np.where(step < 0, self._least, most[rows]) - now) / step, 1)
            longest = room.min(axis=1).clip(max=1.0)
            length = self._length(now, step, longest, point, asked[rows], held[rows])
            moved, is_met = now + length[:, None] * step, (room <= length[:, None]) & (step != 0)
            found[rows] = np.where(is_met, np.where(step < 0, self._least, most[rows]), moved)
            reach[rows] *= np.where(length == 1, 4.0, 1.0)
        raise ArithmeticError("no weights were found that meet all the limits together")

    def _length(
        self, now: Array, step: Array, longest: Array, point: _Point, asked: Array, held: Array
    ) -> Array:
        """Return how far along each step the dual stops rising, by Newton's method in a bracket."""
        first, rows = row_dot(point.gradient, step), np.arange(len(now))
        length, low, high = longest.copy(), np.zeros(len(now)), longest.copy()
        for _ in range(MAX_TRIALS):
            tried, along = now[rows] + length[rows, None] * step[rows], step[rows]
            point = self.at(tried, asked[rows], held[rows])
            rise = row_dot(point.gradient, along)
            miss = np.where(length[rows] == longest[rows], -rise, np.abs(rise))
            is_far = miss > np.abs(first[rows]) / 100
            if not is_far.any():
                break
            low[rows], high[rows] = np.where(
                rise > 0, [length[rows], high[rows]], [low[rows], length[rows]]
            )
            guess = length[rows] + rise / self._bend(tried, along, point, held[rows])
            is_inside = (low[rows] < guess) & (guess < high[rows])
            middle = np.where(low[rows] > 0, np.sqrt(low[rows] * high[rows]), high[rows] / 16)
            rows = rows[is_far]
            length[rows] = np.where(is_inside, guess, middle)[is_far]
        return length

    def _bend(self, multipliers: Array, step: Array, point: _Point, held: Array) -> Array:
        """Return the size of the dual's second derivative along a step."""
        moves = step[:, 2:] @ self._rows + step[:, :1] * np.sign(point.weights)
        moves += step[:, 1:2] * np.sign(point.weights - held)
        bend = row_dot(moves * point.is_free, moves) + 1e-100
        if self._ball:
            (direction, inverse), own = self._direction(multipliers), step[:, self._of_ball]
            across = own - direction * row_dot(direction, own)[:, None]
            bend += self._ball.radius * inverse * row_dot(across, across)
        return bend

    def _curvature(self, multipliers: Array, point: _Point, held: Array) -> tuple[Array, Array]:
        """Return minus the dual's second derivatives (B, k, k), and the normals (B, k, m)."""
        normals = np.empty((len(held), len(self._ends), held.shape[1]))
        normals[:, 0] = self._has_leverage * np.sign(point.weights)
        normals[:, 1] = self._has_turnover * np.sign(point.weights - held)
        normals[:, 2:] = self._rows
        curvature = (normals * point.is_free[:, None]) @ normals.mT
        if self._ball:
            direction, inverse = self._direction(multipliers)
            across = np.eye(held.shape[1]) - direction[:, None] * direction[..., None]
            turning = self._ball.radius * inverse[:, None, None] * across
            curvature[:, self._of_ball, self._of_ball] += turning
        return curvature, normals

    def _direction(self, multipliers: Array) -> tuple[Array, Array]:
        """Return the ball's multipliers at length 1, and one over their length. Or else zeros."""
        lengths = np.linalg.norm(own := multipliers[:, self._of_ball], axis=1)
        inverse = np.divide(1, lengths, out=np.zeros(len(own)), where=lengths > 0)
        return own * inverse[:, None], inverse

    def _most(self, asked: Array, held: Array) -> Array:
        most = np.full((len(asked), len(self._ends)), math.inf)
        most[:, 1] = DEAREST_TRADE * _sizes(asked, held)
        return most

    def _slopes(self, multipliers: Array, asked: Array, held: Array) -> Slopes:
        point = self.at(multipliers, asked, held)
        curvature, normals = self._curvature(multipliers, point, held)
        binds = (self._least < multipliers) & (multipliers < self._most(asked, held))
        binds[:, self._of_ball] &= multipliers[:, self._of_ball].any(axis=1, keepdims=True)
        normals *= binds[..., None]
        curvature = curvature * binds[:, None] * binds[..., None] + 1e-10 * np.eye(len(self._ends))
        pulls = np.linalg.solve(curvature, normals * point.is_free[:, None]).mT
        is_inside = (self._lower < point.weights) & (point.weights < self._upper)
        stays = is_inside & (point.weights == held) & (multipliers[:, 1:2] > 0)
        on_trades = np.zeros_like(multipliers) + (np.arange(len(self._ends)) == 1)
        found = point.is_free, stays, pulls, normals, on_trades
        return Slopes(*(each.astype(np.float64) for each in found))


def _sizes(asked: Array, held: Array) -> Array:
    return np.asarray(1 + np.maximum(np.abs(asked), np.abs(held)).max(axis=1))


def _newton_step(
    curvature: Array, damping: Array, gradient: Array, is_held: Mask, at_least: Mask, at_most: Mask
) -> Array:
    """Return a step that moves no multiplier past an end at which it stands."""
    step, rows, eye = np.empty_like(gradient), np.arange(len(gradient)), np.eye(gradient.shape[1])
    damping = damping + 1e-15 * np.einsum("bii->b", curvature)
    while len(rows):
        moves = ~is_held[rows]
        system = curvature[rows] * (moves[:, None] & moves[..., None])
        system += damping[rows, None, None] * eye
        step[rows] = own = np.linalg.solve(system, (gradient[rows] * moves)[..., None])[..., 0]
        is_past = (at_least[rows] & (own < 0)) | (at_most[rows] & (own > 0))
        is_held[rows] |= is_past
        rows = rows[is_past.any(axis=1)]
    return step
