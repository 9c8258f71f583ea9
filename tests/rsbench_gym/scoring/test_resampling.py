import tracemalloc

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import chi2

from rsbench_gym.scoring.resampling import block_resamples, certainty_bounds

THETA = 3.0


def bounds(returns, comparisons=1, others=None, theta=THETA):
    others = np.zeros(len(returns)) if others is None else others
    return certainty_bounds(returns, others, theta, np.random.default_rng(0), comparisons)


def test_the_block_bootstrap_covers_the_mean_of_an_autocorrelated_series():
    # Resampling single periods would cover it only three times in four.
    rng = np.random.default_rng(0)
    resamples, covered = np.vstack([*block_resamples(400, rng)]), 0
    for _ in range(300):
        series = lfilter([1], [1, -0.5], rng.standard_normal(400))
        low, high = np.quantile(series[resamples].mean(axis=1), [0.025, 0.975])
        covered += low < 0 < high
    assert 0.87 < covered / 300 < 0.98


@pytest.mark.parametrize(("chance", "crash"), [(0.0, 0.0), (0.035, -0.2), (0.05, -0.1)])
def test_a_policy_with_no_edge_is_seldom_called_better_or_worse(chance, crash):
    rng = np.random.default_rng(0)
    drift = np.log1p(chance * np.expm1(-THETA * crash)) / THETA + THETA * 0.01**2 / 2
    histories = rng.normal(drift, 0.01, (400, 120)) + crash * (rng.random((400, 120)) < chance)
    low, high = np.transpose([bounds(returns) for returns in histories])
    assert (low > 0).mean() < 0.05
    assert (high < 0).mean() < 0.05


def test_on_normal_returns_the_bounds_are_nearly_the_usual_ones():
    returns = np.random.default_rng(0).normal(0.001, 0.01, 5000)
    low, high = (bounds(returns, comparisons, theta=0.0) for comparisons in (1, 10))
    error = returns.std() / 5000**0.5
    assert np.ptp(low) == pytest.approx(2 * 1.96 * error, rel=0.12)
    assert np.ptp(high) / np.ptp(low) == pytest.approx(2.81 / 1.96, rel=0.08)
    assert bounds(returns, theta=1e-12) == pytest.approx(low)


def test_one_rare_loss_gets_the_exact_interval_of_a_poisson_rate():
    returns = np.zeros(3000)
    returns[700] = -1.0
    low, high = (-3000 * end for end in bounds(returns, theta=0.0))
    assert low == pytest.approx(chi2.ppf(0.975, 4) / 2, rel=0.1)
    assert high == pytest.approx(chi2.ppf(0.025, 2) / 2, rel=0.4)


@pytest.mark.parametrize("comparisons", [1, 40])
def test_a_near_ruin_is_worse_however_good_the_other_periods_were(comparisons):
    returns = np.random.default_rng(0).normal(0.01, 0.01, 207)
    returns[100] = np.log(0.0015)
    assert bounds(returns, comparisons)[1] < -1
    assert bounds(np.zeros(207), comparisons, others=returns)[0] > 1


def test_pairing_removes_the_risk_that_two_policies_share():
    shared = np.random.default_rng(0).normal(0, 0.05, 120)
    assert bounds(shared + 0.001, others=shared) == pytest.approx((0.001, 0.001))


def test_memory_is_bounded_on_a_long_history():
    returns = np.random.default_rng(0).normal(0, 0.01, 15_000)
    tracemalloc.start()
    bounds(returns, 10)
    assert sum(len(batch) for batch in block_resamples(15_000, np.random.default_rng(0))) == 2000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
