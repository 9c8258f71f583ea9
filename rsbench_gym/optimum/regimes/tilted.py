"""A regime market's episodes under E~, drawn so that rare and costly regimes are visited.

Under E~ the next regime is drawn by its term in Q, and then w ~ N(-θ dt (Σ'h - Ξ), dt I). A regime
that comes once in a million episodes can still carry most of a regret. So each episode's regimes
come from a mixture of three ways to draw them, and it carries its likelihood ratio:

- *plain*: as under E~. Half of the mixture, so no ratio is above 2.
- *searching*: each regime, and each move into it, gets an equal share of the draws, however rare.
- *guided*: a path is drawn in proportion to what it adds to the regret, as far as a `Survey` of the
  policy can tell. For a policy that acts on the step and the regime alone, that is the ideal.

The mixture is drawn step by step, from the probability of each way given the path so far. No
episode depends on another of its batch.
"""

from functools import reduce

import numpy as np

from ...arrays import Array, Integers
from ...markets.regimes import Chain, thresholds
from ...markets.solved import TiltedStep
from .steps import Solved

# The guide weighs a loss L by exp(θL) - 1. With θ no less than this, that is L itself at θ = 0.
LEAST_SENSITIVITY = 1e-6
# Smaller values of θL are rounding, and count as this.
LEAST_EXPONENT = 1e-14
# Moves that are expected less often in an episode are not searched for: 1 over it could overflow.
LEAST_COUNT = 1e-280


class Search:
    """Draws a path in proportion to its real probability times the sum of its moves' prizes.

    Attributes
    ----------
    prizes
        For each move, 1 over how often it is expected, and the same for its end. Shape (R, R).
    ahead
        The expected sum of the prizes from each step and regime on. Shape (K + 1, R).
    """

    def __init__(self, chain: Chain, horizon: int) -> None:
        counts = chain.shares(horizon).sum(axis=0)[:, None] * chain.transitions
        is_sought = counts > LEAST_COUNT
        counts, ways_in = np.maximum(counts, LEAST_COUNT), np.maximum(is_sought.sum(axis=0), 1)
        self.prizes: Array = is_sought * (1 / counts.sum(axis=0) + 1 / (counts * ways_in))
        self.ahead = np.zeros((horizon + 1, len(counts)))
        for step in reversed(range(horizon)):
            self.ahead[step] = (chain.transitions * (self.prizes + self.ahead[step + 1])).sum(1)


class Survey:
    """Learns from a policy's episodes how much it stands to lose from each step and regime on."""

    def __init__(self, solved: Solved) -> None:
        self._theta, self._values = solved.steps.risk_sensitivity, solved.values
        horizon, count = solved.weights.shape[:2]
        self._visits = np.zeros((horizon, count))
        self._log_sums = np.full((horizon, count, count), -np.inf)

    def note(self, step: int, regimes: Integers, log_terms: Array) -> None:
        """Book θ gap + ln(each next regime's probability under E~), for a batch in rows."""
        self._visits[step] += np.bincount(regimes, minlength=log_terms.shape[1])
        np.logaddexp.at(self._log_sums[step], regimes, log_terms)

    def guide(self) -> Array:
        """Return ln E~ exp(θ × the gaps from each step and regime on). Shape (K + 1, R).

        Where a regime was not seen, the policy is taken to act as it next did there, or last did.
        """
        (horizon, count), values = self._visits.shape, self._theta * self._values
        regimes, guide = np.arange(count), np.zeros((horizon + 1, count))
        seen_at = horizon - 1 - (self._visits[::-1] > 0).argmax(axis=0)
        for step in reversed(range(horizon)):
            seen_at = np.where(self._visits[step] > 0, step, seen_at)
            visits = self._visits[seen_at, regimes]
            terms = self._log_sums[seen_at, regimes] + guide[step + 1]
            terms += values[seen_at + 1] - values[step + 1]  # as V differs between the two steps
            total = np.logaddexp.reduce(terms, axis=1) + values[step] - values[seen_at, regimes]
            guide[step] = np.where(visits > 0, total - np.log(np.maximum(visits, 1)), 0.0)
        return guide


class TiltedRegimes:
    """Without a `guide`, the search takes its share too. A `survey` is told of every step."""

    def __init__(
        self,
        solved: Solved,
        search: Search,
        size: int,
        rng: np.random.Generator,
        guide: Array | None,
        survey: Survey | None,
    ) -> None:
        self._solved, self._chain, self._rng = solved, solved.steps.chain, rng
        self._search, self._guide, self._survey = search, guide, survey
        self._regimes = np.full(size, self._chain.first)
        self._prizes, self._exponents = np.zeros(size), np.zeros(size)  # each summed so far
        self._shares = np.tile([[0.5], [0.5]] if guide is None else [[0.5], [0.25], [0.25]], size)

    @property
    def factors(self) -> Array:
        return self._chain.factors.take(self._regimes, 0)

    def advance(self, step: int, weights: Array) -> TiltedStep:
        (steps, best, values, _), chain, now = self._solved, self._chain, self._regimes
        theta, rows = steps.risk_sensitivity, _rows_of(chain.transitions, now)
        worth, _, outcomes = steps.choice(rows, weights, values[step + 1])
        gaps = values[step, now] - worth
        with np.errstate(divide="ignore"):
            log_tilted = np.log(rows) - theta * (outcomes - worth[:, None])
        exponents = max(theta, LEAST_SENSITIVITY) * gaps
        self._exponents += exponents
        if self._survey is not None:
            self._survey.note(step, now, log_tilted + exponents[:, None])
        log_ratios = self._move(step, rows, log_tilted)

        held = np.column_stack([weights, np.full(len(now), -1.0)])
        exposure = np.einsum("bi,bij->bj", held, chain.diffusions.take(self._regimes, 0))
        noise = self._rng.standard_normal(exposure.shape) - theta * exposure
        period = chain.period(self._regimes, noise)
        return TiltedStep(gaps, weights, period, best[step, now], log_ratios)

    def _move(self, step: int, rows: Array, log_tilted: Array) -> Array:
        """Draw the next regimes from the mixture, and return the logs of the likelihood ratios."""
        search, now, paths = self._search, self._regimes, np.arange(len(rows))
        prizes = self._prizes[:, None] + _rows_of(search.prizes, now) + search.ahead[step + 1]
        ways = [np.exp(log_tilted), rows * prizes]
        if self._guide is not None:
            total = np.maximum(self._exponents[:, None] + self._guide[step + 1], LEAST_EXPONENT)
            logs = log_tilted + total + np.log(-np.expm1(-total))  # with ln(exp(total) - 1)
            ways.append(np.exp(logs - logs.max(axis=1, keepdims=True)))
        for way, share in zip(ways, self._shares, strict=True):
            way *= (share / way.sum(axis=1))[:, None]
        draws = self._rng.random((len(rows), 1))
        self._regimes = drawn = (thresholds(reduce(np.add, ways)) <= draws).sum(axis=1)
        chances = np.array([way[paths, drawn] for way in ways])
        self._shares = chances / chances.sum(axis=0)
        self._prizes += search.prizes[now, drawn]
        return np.asarray(log_tilted[paths, drawn] - np.log(chances.sum(axis=0)))


def _rows_of(matrix: Array, regimes: Integers) -> Array:
    """Return a row for each path, stored by column: NumPy is slow to add along short rows."""
    return matrix.T.take(regimes, 1).T
