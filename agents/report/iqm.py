"""The interquartile mean, with a stratified bootstrap interval (Agarwal et al., 2021)."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from rsbench_gym.arrays import Array

RESAMPLES = 10_000
# With fewer, the interval on one task holds less than 95%: benchmarks/coverage.py measures it.
LEAST_SEEDS = 4


class Estimate(NamedTuple):
    """An interquartile mean and its 95% interval, whose ends are NaN if there are too few seeds.

    Attributes
    ----------
    is_lower_bound
        It would be larger if the runs whose regret is only a lower bound were worse.
    """

    value: float
    low: float
    high: float
    is_lower_bound: bool = False


def interquartile_mean(runs: Array) -> Array:
    """Return the mean over the last two axes, without the lowest and the highest quarter."""
    return np.asarray(stats.trim_mean(runs.reshape(*runs.shape[:-2], -1), 0.25, axis=-1))


def estimate(runs: Array, lower_bounds: Array | None = None) -> Estimate:
    """Aggregate runs of shape (tasks, seeds)."""
    value = float(interquartile_mean(runs))
    low, high = bounds(runs) if runs.shape[1] >= LEAST_SEEDS else (math.nan, math.nan)
    worst = runs if lower_bounds is None else np.where(lower_bounds, np.inf, runs)
    return Estimate(value, low, high, float(interquartile_mean(worst)) > value)


def bounds(runs: Array, resamples: int = RESAMPLES) -> tuple[float, float]:
    """Resample the seeds within each task, and widen the percentiles as Student's interval does.

    SciPy's own bootstrap would turn an infinite regret into NaN.
    """
    tasks, seeds = runs.shape
    draws = np.random.default_rng(0).integers(seeds, size=(resamples, tasks, seeds))
    means = interquartile_mean(runs[np.arange(tasks)[:, None], draws])
    low, high = np.quantile(means, [0.025, 0.975], method="inverted_cdf").tolist()
    if math.isinf(value := float(interquartile_mean(runs))):
        return low, high
    stretch = math.sqrt(seeds / (seeds - 1)) * stats.t.ppf(0.975, seeds - 1) / stats.norm.ppf(0.975)
    low, high = (value + float(stretch) * (end - value) for end in (low, high))
    return max(low, min(0.0, runs.min())), high
