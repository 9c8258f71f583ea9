"""Bootstraps of a backtest's periods, in bounded memory."""

import math
from collections.abc import Iterator

import numpy as np

from ..accounting.criterion import exponential_utility, sure_return
from ..arrays import Array, Integers

RESAMPLES = 2000
MAX_RESAMPLES = 40_000
ERROR_RATE = 0.05
# The most numbers in one array of resamples.
BATCH_NUMBERS = 2**19


def block_resamples(length: int, rng: np.random.Generator) -> Iterator[Integers]:
    """Yield indices for a circular bootstrap in blocks of √length, some resamples at a time."""
    block = round(math.sqrt(length))
    starts = rng.integers(length, size=(RESAMPLES, math.ceil(length / block), 1))
    for batch in np.array_split(starts, min(RESAMPLES, 1 + RESAMPLES * length // BATCH_NUMBERS)):
        yield (batch + np.arange(block)).reshape(len(batch), -1)[:, :length] % length


def certainty_bounds(
    returns: Array,
    others: Array,
    risk_sensitivity: float,
    rng: np.random.Generator,
    comparisons: int = 1,
) -> tuple[float, float]:
    """Return bounds on one period's certainty equivalent of some returns, less that of others.

    All of `comparisons` such bounds hold together with a chance of 95%, by Bonferroni's rule.

    A certainty equivalent hangs on its worst periods, which an ordinary bootstrap gets wrong both
    ways: a third of its resamples miss a disaster, and too few repeat it. So this one gives each
    block of ∛T periods a random exponential weight, which is never 0. For each bound it also adds
    one more copy of the period that tells most against that bound. For a single rare event, those
    two changes give the exact interval of a Poisson rate.
    """
    theta, length = risk_sensitivity, len(returns)
    pair = np.stack([returns, others])
    worst = pair.min(axis=1, keepdims=True)
    utilities = exponential_utility(pair - worst, theta)
    influences = utilities / (1 - theta * utilities.mean(axis=1, keepdims=True))
    hardest = [pick(influences[0] - influences[1]) for pick in (np.argmin, np.argmax)]

    resamples = min(RESAMPLES * comparisons, MAX_RESAMPLES)
    sums, counts = np.hsplit(
        _weighted_sums(np.vstack([utilities, np.ones(length)]), resamples, rng), [2]
    )
    extra, tail, bounds = rng.standard_exponential((resamples, 1)), ERROR_RATE / 2 / comparisons, []
    most = (1 - 1e-15) / theta if theta else math.inf  # which rounding could pass
    for period, level in zip(hardest, (tail, 1 - tail), strict=True):
        means = (sums + extra * utilities[:, period]) / (counts + extra)
        values = sure_return(np.minimum(means, most), theta)
        bounds.append(float(np.quantile((values + worst.T) @ [1.0, -1.0], level)))
    return bounds[0], bounds[1]


def _weighted_sums(series: Array, resamples: int, rng: np.random.Generator) -> Array:
    """Sum each row over a circle of blocks that begins anywhere. Shape (resamples, rows)."""
    length = series.shape[1]
    blocks = round(length ** (2 / 3))
    edges = np.linspace(0, length, blocks + 1).round().astype(np.int64)
    totals = np.pad(np.tile(series, 2).cumsum(axis=1), ((0, 0), (1, 0)))
    parts, most = [], max(1, BATCH_NUMBERS // blocks)
    for done in range(0, resamples, most):
        size = min(most, resamples - done)
        places = rng.integers(length, size=(size, 1)) + edges
        weights = rng.standard_exponential((size, blocks))
        parts.append([(np.diff(row[places]) * weights).sum(axis=1) for row in totals])
    return np.hstack(parts).T
