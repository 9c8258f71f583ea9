"""Sample estimates of the certainty equivalent -ln E[exp(-θ x)]/θ."""

from typing import NamedTuple

import numpy as np

from ..accounting.criterion import sure_return
from ..arrays import Array


class SampleEstimate(NamedTuple):
    """A certainty equivalent, its standard error, and how many samples in effect carry it.

    Its error is, to first order, the mean of the samples' `influences`.
    """

    value: float
    stderr: float
    effective_samples: float
    influences: Array


def estimate(
    samples: Array, risk_sensitivity: float, log_ratios: Array | None = None
) -> SampleEstimate:
    """Return the estimate from independent samples, with its delta-method standard error.

    Likelihood ratios, if the samples have any, are scaled to a mean of exactly 1.
    """
    theta, logs = risk_sensitivity, np.zeros(len(samples)) if log_ratios is None else log_ratios
    logs = logs - _log_mean_exp(logs)
    weights = ratios = np.exp(logs)
    if theta == 0:
        value = (ratios * samples).mean()
        misses = ratios * (samples - value)
    else:
        # Measured from a first guess, no term overflows, however rare and bad its sample is.
        worst, best = samples.min(), samples.max()
        guess = min(worst + max(-_log_mean_exp(logs - theta * (samples - worst)) / theta, 0), best)
        exponents = -theta * (samples - guess)
        weights = np.exp(logs + exponents)
        near = ratios * np.expm1(np.minimum(exponents, 1))  # which stays exact as θ nears 0
        changes = np.where(exponents < 1, near, weights - ratios)
        utility = -changes.mean() / theta
        value, misses = guess + sure_return(utility, theta), -changes / theta - ratios * utility
    influences = misses / weights.mean()
    return SampleEstimate(
        float(value),
        float(influences.std(ddof=1) / np.sqrt(len(samples))),
        float(weights.sum() ** 2 / (weights**2).sum()),
        influences,
    )


def _log_mean_exp(logs: Array) -> float:
    return float(logs.max() + np.log(np.exp(logs - logs.max()).mean()))
