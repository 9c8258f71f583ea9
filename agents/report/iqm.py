"""The interquartile mean, with a stratified bootstrap interval (Agarwal et al., 2021)."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from rsbench_gym.arrays import Array

RESAMPLES = 10_000


class Estimate(NamedTuple):
    """An interquartile mean and its 95% interval.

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
    """Aggregate runs of shape (tasks, seeds), resampling the seeds within each task.

    SciPy's own bootstrap would turn an infinite regret into NaN.
    """
    tasks, seeds = runs.shape
    draws = np.random.default_rng(0).integers(seeds, size=(RESAMPLES, tasks, seeds))
    means = interquartile_mean(runs[np.arange(tasks)[:, None], draws])
    low, high = np.quantile(means, [0.025, 0.975], method="inverted_cdf")
    value = float(interquartile_mean(runs))
    worst = runs if lower_bounds is None else np.where(lower_bounds, np.inf, runs)
    return Estimate(value, float(low), float(high), float(interquartile_mean(worst)) > value)
