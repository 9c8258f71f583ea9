import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rsbench_gym import (
    InputError,
    calibrate,
    files,
    load_history,
    load_scenario,
    save_history,
    simulate_history,
    solve,
)
from rsbench_gym.history.simulation import simulate_sample
from tests.helpers import HISTORICAL, scenario_named, with_market


@pytest.mark.parametrize("name", files.bundled("scenarios"))
def test_every_scenario_gives_a_history_that_can_be_played_and_saved(name, tmp_path):
    history, shown = simulate_history(name, 600, seed=1), load_scenario(name).observed
    assert [len(history.rows(split)) for split in ("train", "validation", "test")] == [
        360,
        120,
        120,
    ]
    assert (history.asset_names, history.factor_names) == (shown.asset_names, shown.factor_names)
    assert np.isfinite(gym.make(HISTORICAL, dataset=history).reset(seed=0)[0]).all()
    save_history(history, tmp_path / "h.npz")
    assert_array_equal(load_history(tmp_path / "h.npz").scaled_factors, history.scaled_factors)


def test_a_seed_fixes_the_path_and_a_learners_sample_is_the_same_one():
    first, again, other = (simulate_history("predictable", 90, seed) for seed in (4, 4, 5))
    sample = simulate_sample(load_scenario("predictable"), 90, 4)
    for same in (again, sample):
        assert_array_equal(same.asset_returns, first.asset_returns)
    assert not np.isin(other.asset_returns[1:], first.asset_returns).any()
    assert [len(sample.rows(split)) for split in ("train", "validation", "test")] == [60, 30, 0]
    assert_array_equal(sample.scaled_factors, first.factors)


def test_a_long_history_gives_back_its_model():
    true, history = load_scenario("predictable").market, simulate_history("predictable", 99_000, 0)
    fitted = calibrate(history, shrinkage=0).scenario.market
    assert_allclose(fitted.covariance, true.covariance, atol=6e-4)
    scales = history.factors.std(axis=0)
    assert_allclose(fitted.asset_loadings / scales, true.asset_loadings, atol=0.008)
    assert_allclose(fitted.asset_drift, true.asset_drift, atol=0.008)
    assert fitted.benchmark_drift == pytest.approx(true.benchmark_drift, abs=0.008)


def test_where_only_returns_are_seen_the_factors_are_those_of_the_same_row():
    history = simulate_history("hidden", 20, 0)
    assert_allclose(history.factors[:, :-1], np.log1p(history.asset_returns), atol=1e-15)


@pytest.mark.parametrize(
    ("dt", "second"), [(1 / 12, "1970-02-28"), (1 / 252, "1970-01-02"), (1 / 52, "1970-01-14")]
)
def test_the_dates_suit_the_step(dt, second):
    history = simulate_history(with_market(scenario_named("predictable"), dt=dt), 20, 0)
    assert (str(history.dates[2]), history.dt) == (second, dt)


def test_bad_input_is_named():
    with pytest.raises(InputError, match="periods must be at least 10"):
        simulate_history("merton", 3, 0)
    with pytest.raises(InputError, match="seed must be at least 0"):
        simulate_history("merton", 30, -1)
    growing = with_market(scenario_named("predictable"), factor_feedback=np.eye(2))
    with pytest.raises(InputError, match="explode within 6,000 periods"):
        simulate_history(growing, 6000, 0)


def test_no_edge_is_the_industries_with_the_tracker_as_its_optimum():
    scenario = load_scenario("no-edge")
    assert_allclose(scenario.market.covariance, load_scenario("us-industries").market.covariance)
    best = solve(scenario).weights(7, [1.0, -2.0, 0.5, 3.0])
    assert_allclose(best, scenario.market.risk_model().tracker, atol=1e-10)
