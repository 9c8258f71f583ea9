"""The best plan of trades over some steps, for a batch of investors, by ADMM.

A plan h_0 ... h_{L-1} maximises the sum over its steps of

    gains'h - h'Hh/2 - the costs of h and of the trade h_k - h_{k-1} - offset_k

within the limits, with h_{-1} = 0. So the first offset is the holdings, and a later one is a drift.

Each cost or limit acts on a *copy*: of the trade, of h, or of a matrix times h. A round solves one
linear system for h, and then moves each copy by its own cost or limit. What a copy resists with is
its *price*, and prices that are off still bound the best plan's worth from above.

Arrays have the shape (L, m, batch), so that NumPy's inner loops run along the batch.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ...accounting.limits import shrunk_to
from ...arrays import Array
from .mandate import Mandate

RELAXATION = 1.7
# A round repeats the last if they differ by less than this share. At most so many are skipped.
STEADY, LONGEST_LEAP = 0.05, 1000.0
# How hard each kind of copy pulls h, over a typical curvature. They change only the speed.
PULLS = {"trade": 5.0, "weights": 1.0, "total": 5.0, "exact total": 30.0, "size": 1.0}


class Prices(NamedTuple):
    """Of the copies (L, rows, batch), and the slope of the impact's cost (L, m, batch)."""

    copies: Array
    impact: Array


class PlanProblem:
    """What all the plans of one length share.

    Parameters
    ----------
    curvature, covariance
        H, and the V of the price impact.
    stiffness
        About how fast any gains that depend on h fall as each weight rises. Shape (m,).
    state
        The market's, for a limit on risk.
    firmness
        What all the pulls are multiplied by.
    """

    def __init__(
        self,
        mandate: Mandate,
        curvature: Array,
        covariance: Array,
        length: int,
        *,
        stiffness: Array | float = 0.0,
        state: int = 0,
        firmness: float = 1.0,
        dtype: DTypeLike = np.float32,
    ) -> None:
        limits, m = mandate.limits, len(curvature)
        self.mandate, self.dtype, self.length = mandate, dtype, length
        self.ball = limits.balls[state] if limits.balls else None
        impact = mandate.impact * covariance
        felt = curvature + impact / length
        typical = np.sqrt(felt.diagonal() / np.linalg.inv(felt).diagonal()) + stiffness
        mean, eye = float(typical.mean()), np.eye(m)

        # The copies' rows, in order: the trade, h, the totals, h for leverage, and the ball.
        has_leverage, totals = math.isfinite(limits.leverage), limits.totals
        sums = np.reshape([np.isin(range(m), each.members) for each in totals], (len(totals), m))
        rows = [eye, sums, eye[: m * has_leverage], self.ball.root if self.ball else eye[:0]]
        of_totals = [
            PULLS["exact total" if each.least == each.most else "total"] for each in totals
        ]
        pulls = [
            PULLS["trade"] * (np.full(m, mean) if limits.reads_holdings else typical),
            PULLS["weights"] * typical,
            of_totals / (sums @ (1 / typical)),
            np.full(len(rows[2]), PULLS["size"] * mean),
            np.full(len(rows[3]), PULLS["size"] * float(curvature.diagonal().mean())),
        ]
        pulls = [firmness * each for each in pulls]
        ends = np.cumsum([0, *map(len, pulls)]).tolist()
        self.trade, self.weights, self.totals, self.leverage, self.risk = map(slice, ends, ends[1:])
        self.bounded = slice(self.weights.start, self.totals.stop)
        matrix, pull = np.vstack(rows), np.concatenate(pulls)

        def column(*parts: Any) -> Array:
            return np.concatenate(parts).astype(dtype)[:, None]

        self.least = column(limits.lower, [each.least for each in totals])
        self.most = column(limits.upper, [each.most for each in totals])
        self.pulls, self.thresholds = column(pull), column(mandate.rates / pulls[0])
        self.fee_thresholds = column(mandate.fees / pulls[1]) if mandate.fees.any() else None
        self.centre = column(self.ball.root @ self.ball.centre if self.ball else [])
        self.matrix, self.impact = matrix.astype(dtype), impact.astype(dtype)
        self.pulled = (matrix.T * pull[m:]).astype(dtype)
        self.on_trades = (impact + np.diag(pulls[0])).astype(dtype)

        # In the eigenvectors of D'D, where D takes h to its trades, the steps' systems come apart.
        differences = np.eye(length) - np.eye(length, k=-1)
        values, vectors = np.linalg.eigh(differences.T @ differences)
        alone = curvature + (matrix.T * pull[m:]) @ matrix
        systems = alone + values[:, None, None] * (impact + np.diag(pulls[0]))
        self._vectors, self._inverses = vectors.astype(dtype), np.linalg.inv(systems).astype(dtype)

    def solved(self, sides: Array) -> Array:
        """Return the h of a round's linear system."""
        if self.length == 1:
            return np.asarray(self._inverses @ sides)
        apart = (self._vectors.T @ sides.reshape(self.length, -1)).reshape(sides.shape)
        apart = (self._inverses @ apart).reshape(self.length, -1)
        return np.asarray(self._vectors @ apart).reshape(sides.shape)

    def charges(self, prices: Prices, turnover: Array | float) -> tuple[Array, Array, Array]:
        """Return λ, n and C for which, within the limits, the costs are at least λ'trade + n'h - C.

        That holds whatever the prices are. The shapes are (L, m, batch) twice, and (L, batch).
        """
        mandate, limits, copies = self.mandate, self.mandate.limits, prices.copies
        rates, fees = mandate.rates[:, None], mandate.fees[:, None]
        is_capped = np.broadcast_to(np.isfinite(turnover), copies[:, 0].shape)
        of_trade = copies[:, self.trade]
        of_trade = np.where(is_capped[:, None], of_trade, of_trade.clip(-rates, rates))
        beyond = (np.abs(of_trade) - rates).max(axis=1).clip(min=0.0)
        most = np.where(is_capped, turnover, 0.0) * beyond

        # The bounds are left to the caller, so only the fee's part of that copy's price counts.
        lower, upper = limits.lower[:, None], limits.upper[:, None]
        of_fees = copies[:, self.weights].clip(-fees * (lower < 0), -fees * (upper <= 0))
        for total, price in zip(limits.totals, copies[:, self.totals].swapaxes(0, 1), strict=True):
            most += price * np.select([price > 0, price < 0], [total.most, total.least])
        if math.isfinite(limits.leverage):
            most += limits.leverage * np.abs(copies[:, self.leverage]).max(axis=1)
        if self.ball:
            price = copies[:, self.risk]
            most += self.ball.radius * np.linalg.norm(price, axis=1) + (self.centre * price).sum(1)
        if mandate.impact:
            most += (prices.impact * np.linalg.solve(self.impact, prices.impact)).sum(axis=1) / 2
        of_limits = self.matrix[len(rates) :].T @ copies[:, self.totals.start :]
        return of_trade + prices.impact, of_fees + of_limits, most


class Plans:
    """A batch of plans that get better with each round. They start by holding `start` (m, batch).

    Attributes
    ----------
    weights
        The last round's h, which meets the limits only in the end.
    """

    def __init__(self, problem: PlanProblem, start: Array, turnover: Array | float) -> None:
        self._problem, self._turnover = problem, np.zeros(start[:1].shape) + turnover
        self.weights = np.repeat(start.astype(problem.dtype)[None], problem.length, axis=0)
        # Each copy, and that plus its price over its pull.
        self._copies = np.hstack([np.zeros_like(self.weights), problem.matrix @ self.weights])
        self._pressed = self._copies.copy()
        self._misses = np.zeros_like(self._copies)

    def improve(self, gains: Array, offsets: Array) -> None:
        """Do one round. The gains and offsets may change between rounds."""
        problem, copies, pressed = self._problem, self._copies, self._pressed
        trade, rest = problem.trade, slice(problem.trade.stop, None)
        aims = 2 * copies - pressed
        of_trades = problem.pulls[trade] * aims[:, trade] + problem.on_trades @ offsets
        sides = gains + problem.pulled @ aims[:, rest] + of_trades
        sides[:-1] -= of_trades[1:]
        self.weights = weights = problem.solved(sides)

        misses = self._misses
        np.subtract(weights, offsets, out=misses[:, trade])
        misses[1:, trade] -= weights[:-1]
        np.matmul(problem.matrix, weights, out=misses[:, rest])
        misses -= copies
        pressed += RELAXATION * misses
        self._move_copies()

    def leap(self, gains: Array, offsets: Array) -> None:
        """Do one round, and skip any further ones that would only repeat it.

        While every copy rests at a kink or a bound, the prices creep by the same amount in each
        round, until one comes free. With a budget and a tiny trade to make, that takes hundreds.
        """
        problem, before = self._problem, (self._misses.copy(), self._copies.copy())
        self.improve(gains, offsets)
        misses, rows = self._misses, slice(0, problem.bounded.stop)
        changes = np.maximum(np.abs(misses - before[0]), np.abs(self._copies - before[1]))
        is_steady = changes.max(axis=(0, 1)) < STEADY * self.errors
        low = np.vstack([-problem.thresholds, problem.least]) - self._pressed[:, rows]
        high = np.vstack([problem.thresholds, problem.most]) - self._pressed[:, rows]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            rounds = np.stack([low, high]) / misses[:, rows]
        is_ahead = (rounds > 0) & (np.abs(misses[:, rows]) > STEADY * self.errors)
        skipped = (
            np.where(is_ahead, rounds, LONGEST_LEAP).min(axis=(0, 1, 2)).clip(max=LONGEST_LEAP)
        )
        self._pressed += skipped * is_steady * misses
        self._move_copies()

    @property
    def errors(self) -> Array:
        """For each plan, how far the last round's h was from the copies before it."""
        return np.asarray(np.abs(self._misses).max(axis=(0, 1)))

    @property
    def bounded(self) -> Array:
        """The copy of h that is within the bounds."""
        return np.asarray(self._copies[:, self._problem.weights])

    @property
    def first_trade(self) -> Array:
        """The copy of it that is within any cap. Shape (m, batch)."""
        return np.asarray(self._copies[0, self._problem.trade])

    @property
    def prices(self) -> Prices:
        """Those of the last round."""
        problem = self._problem
        of_copies = problem.pulls * (self._pressed - self._copies)
        return Prices(of_copies, problem.impact @ self._copies[:, problem.trade])

    def first_weights(self, holdings: Array) -> Array:
        """Return the first (m, batch), exactly at the holdings or a bound where that is due."""
        problem, m = self._problem, len(holdings)
        bounded = self.bounded[0]
        is_at_bound = (bounded == problem.least[:m]) | (bounded == problem.most[:m])
        return np.asarray(np.where(is_at_bound, bounded, holdings + self.first_trade))

    def first_prices(self, holdings: Array) -> Prices:
        """Return prices at which that of the first trade is the worth λ of a little more holdings.

        Where an asset is not held and may not be short, the cost and the bound share one kink, and
        any split of their prices would do for the plan. The cost takes all that it can.
        """
        problem, prices = self._problem, self.prices
        of_trade, of_bound = prices.copies[0, problem.trade], prices.copies[0, problem.weights]
        is_shared = (holdings == 0) & (self.bounded[0] == 0)
        is_shared &= problem.least[: len(holdings)] == 0
        rates = problem.mandate.rates[:, None]
        most = rates + (np.abs(of_trade) - rates).max(axis=0).clip(min=0.0)
        moved = is_shared * ((of_trade + of_bound).clip(-most, most) - of_trade)
        of_trade += moved
        of_bound -= moved
        return prices

    def change_pulls(self, problem: PlanProblem) -> None:
        """Go on from the same copies and prices, in a problem of another firmness or precision."""
        prices, self._problem = self.prices.copies, problem
        self._copies, self._misses = (x.astype(problem.dtype) for x in (self._copies, self._misses))
        self._pressed = (self._copies + prices / problem.pulls).astype(problem.dtype)

    def keep(self, columns: Array) -> None:
        """Drop all the other plans of the batch."""
        for name in ("weights", "_turnover", "_copies", "_pressed", "_misses"):
            setattr(self, name, getattr(self, name).compress(columns, axis=-1))

    def _move_copies(self) -> None:
        """Give each copy the value that best trades its cost or limit against its pull."""
        problem, copies, pressed = self._problem, self._copies, self._pressed
        limits, trades = problem.mandate.limits, pressed[:, problem.trade]
        taken = np.minimum(np.maximum(trades, -problem.thresholds), problem.thresholds)
        np.subtract(trades, taken, out=copies[:, problem.trade])
        if limits.reads_holdings:
            caps = self._turnover[..., None].clip(max=1e30)
            copies[:, problem.trade] = shrunk_to(copies[:, problem.trade].mT, caps).mT
        bounded = copies[:, problem.bounded]
        bounded[:] = pressed[:, problem.bounded]
        if problem.fee_thresholds is not None:
            own = copies[:, problem.weights]
            own += np.minimum(np.maximum(-own, 0.0), problem.fee_thresholds)
        np.minimum(np.maximum(bounded, problem.least, out=bounded), problem.most, out=bounded)
        if math.isfinite(limits.leverage):
            sizes = pressed[:, problem.leverage].mT
            copies[:, problem.leverage] = shrunk_to(sizes, limits.leverage).mT
        if problem.ball:
            offsets = pressed[:, problem.risk] - problem.centre
            lengths = np.linalg.norm(offsets, axis=1, keepdims=True).clip(min=1e-20)
            shares = (problem.ball.radius / lengths).clip(max=1.0)
            copies[:, problem.risk] = pressed[:, problem.risk] - (1 - shares) * offsets
