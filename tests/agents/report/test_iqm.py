import math

import numpy as np
import pytest
from scipy import stats

from rsbench_agents.report.iqm import bounds, estimate


def test_the_best_and_the_worst_quarter_are_left_out():
    assert estimate(np.array([[0, 1, 2, math.inf], [3, 4, 7, 1000]])).value == (2 + 3 + 4 + 7) / 4


def test_tasks_are_not_resampled():
    assert estimate(np.array([[1.0] * 4, [5.0] * 4]))[:3] == (3, 3, 3)


def test_the_interval_is_scipys_bootstrap_widened_as_students_is():
    runs = np.random.default_rng(0).lognormal(np.arange(6)[:, None] / 4, 0.5, (6, 5))
    theirs = stats.bootstrap(
        tuple(runs),
        lambda *tasks, axis: stats.trim_mean(np.concatenate(tasks, axis), 0.25, axis),
        method="percentile",
        random_state=1,
    )
    value, stretch = estimate(runs).value, (5 / 4) ** 0.5 * 2.776 / 1.96
    widened = [value + stretch * (end - value) for end in theirs.confidence_interval]
    assert estimate(runs)[1:3] == pytest.approx(widened, rel=0.03)


def test_an_interval_is_given_only_with_enough_seeds_to_hold_it():
    rng = np.random.default_rng(0)
    assert np.isnan(estimate(rng.random((12, 3)))[1:3]).all()
    low, high = np.transpose([bounds(rng.normal(9, 1, (1, 4)), 400) for _ in range(400)])
    assert np.mean((low < 9) & (high > 9)) > 0.92


def test_infinite_regrets_never_give_nan():
    assert estimate(np.array([[1, 2, 3, 4, math.inf]]))[::2] == (3, math.inf)
    assert estimate(np.array([[1, 2, 3, math.inf, math.inf]])).value == math.inf


@pytest.mark.parametrize(("rough", "matters"), [(0, True), (2, True), (3, False)])
def test_a_lower_bound_marks_the_mean_only_if_it_could_change_it(rough, matters):
    assert estimate(np.array([[1.0, 2, 3, 4]]), np.eye(4)[[rough]]).is_lower_bound is matters
