from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rsbench_gym import History, InputError, calibrate, evaluate, load_history, load_scenario, solve
from rsbench_gym.markets.linear import Dynamics
from tests.helpers import HISTORICAL, tiny_history


def scrambled(history, first_row):
    """The history with everything from one row on reversed and inflated."""
    changes = {}
    for name in ("asset_returns", "benchmark_returns", "risk_free_returns", "factors"):
        changes[name] = getattr(history, name).copy()
        changes[name][first_row:] = 1.5 * changes[name][first_row:][::-1]
    return replace(history, **changes)


def test_the_built_in_scenario_is_the_calibrated_model():
    fresh, stored = solve(calibrate("us-industries").scenario), solve("us-industries")
    assert fresh.value("sampled") == pytest.approx(stored.value("sampled"), abs=1e-9)
    assert_allclose(fresh.policy.loadings, stored.policy.loadings, atol=1e-8)
    assert_allclose(fresh.policy.intercepts, stored.policy.intercepts, atol=1e-8)


def test_the_test_split_is_never_read():
    history = load_history("us-industries")
    ours, theirs = calibrate(history), calibrate(scrambled(history, history.rows("test").start))
    assert 0 < ours.shrinkage == theirs.shrinkage < 1
    assert_array_equal(solve(ours.scenario).policy.loadings, solve(theirs.scenario).policy.loadings)


def test_the_validation_split_only_sets_the_shrinkage():
    history = load_history("us-industries")
    other = scrambled(history, history.rows("validation").start)
    assert calibrate(other).shrinkage != calibrate(history).shrinkage
    ours, theirs = (solve(calibrate(h, shrinkage=0.5).scenario) for h in (history, other))
    assert ours.value() == theirs.value()


def test_changing_the_future_changes_no_earlier_weight():
    history = load_history("us-industries")
    policy = solve("us-industries").policy
    ours, theirs = (
        evaluate(policy, gym.make(HISTORICAL, dataset=h, split="test")).backtest
        for h in (history, scrambled(history, history.rows("test")[30]))
    )
    assert_array_equal(ours.weights[:31], theirs.weights[:31])
    assert (ours.weights[31] != theirs.weights[31]).all()
    assert ours.log_excess_returns[30] != theirs.log_excess_returns[30]


def test_full_shrinkage_holds_the_tracker_whatever_the_factors():
    solution = solve(calibrate("us-industries", shrinkage=1).scenario)
    tracker = Dynamics(solution.scenario.market).tracker
    assert_allclose(solution.weights(0, [2, -1, 3, 1]), tracker, atol=1e-10)
    assert tracker.sum() == pytest.approx(1, abs=0.03)


def test_the_chosen_shrinkage_beats_both_ends_on_validation():
    env = gym.make(HISTORICAL, split="validation")
    none, chosen, full = (
        evaluate(solve(calibrate("us-industries", shrinkage=share).scenario).policy, env).backtest
        for share in (0, None, 1)
    )
    assert none.leverage.value > 15
    assert none.certainty_equivalent.value < full.certainty_equivalent.value
    assert full.certainty_equivalent.value < chosen.certainty_equivalent.value


def test_a_known_model_is_recovered_from_a_long_history():
    scenario, rows = load_scenario("predictable"), 60_000
    true, paths = scenario.market, scenario.market.paths(scenario.initial_factors, rows, 1)
    paths.seed(np.random.default_rng(0))
    periods = [(*paths.advance()[1:3], paths.factors) for _ in range(rows)]
    assets, benchmark, factors = map(np.concatenate, zip(*periods, strict=True))
    dates = np.datetime64("1800-01-01") + np.arange(rows)
    history = History(
        dates=dates,
        asset_returns=np.expm1(assets),
        benchmark_returns=np.expm1(benchmark),
        risk_free_returns=np.zeros(rows),
        factors=factors,
        dt=true.dt,
        validation_start=dates[-6000],
        test_start=dates[-2],
    )
    fitted = calibrate(history, shrinkage=0).scenario.market  # its factors have unit variance too
    assert_allclose(fitted.asset_drift, true.asset_drift, atol=0.008)
    assert_allclose(fitted.asset_loadings, true.asset_loadings, atol=0.008)
    assert_allclose(fitted.factor_feedback, true.factor_feedback, atol=0.06)
    assert_allclose(fitted.covariance, true.covariance, atol=0.001)
    assert fitted.benchmark_drift == pytest.approx(true.benchmark_drift, abs=0.008)
    hedges = [market.asset_diffusion @ market.factor_diffusion.T for market in (fitted, true)]
    assert_allclose(*hedges, atol=0.006)
    assert calibrate(history).shrinkage < 0.3


def test_what_cannot_be_fitted_is_refused():
    with pytest.raises(InputError, match="4 periods, but 2 assets and 1 factors need at least 6"):
        calibrate(tiny_history())
    history = load_history("us-industries")
    with pytest.raises(InputError, match="shrinkage must be at most 1"):
        calibrate(history, shrinkage=2)
    with pytest.raises(InputError, match="factors 'bill_rate', 'past_return' are redundant"):
        calibrate(replace(history, factors=history.factors[:, [0, 1, 2, 0]]))
    with pytest.raises(InputError, match="'NoDur' and 'Other' are redundant"):
        calibrate(replace(history, asset_returns=history.asset_returns[:, [*range(11), 0]]))
