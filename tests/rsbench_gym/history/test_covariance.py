from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rsbench_gym import calibrate, load_history, random_scenario, simulate_history, solve
from rsbench_gym.history.covariance import estimated_risk, shrunk_covariance

WIDE = random_scenario(60, 2, seed=0)


@pytest.mark.parametrize("model", ["linear", "regimes"])
@pytest.mark.parametrize("benchmark", ["own", "cash", "mix"])
def test_more_assets_than_periods_are_fitted_and_solved(model, benchmark):
    history = simulate_history(WIDE, 70, 0)
    returns = {"own": history.benchmark_returns, "mix": history.asset_returns.mean(axis=1)}
    history = replace(history, benchmark_returns=returns.get(benchmark, np.zeros(71)))
    calibration = calibrate(history, model=model, regimes=2 if model == "regimes" else None)
    assert calibration.has_shrunk_covariance
    assert np.isfinite(solve(calibration.scenario).value())


def test_shrinking_keeps_the_variances_and_comes_nearer_to_the_truth():
    true = WIDE.market.covariance
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(60), true, 40)
    shrunk, plain = shrunk_covariance(draws, 40), draws.T @ draws / 40
    assert_allclose(shrunk.diagonal(), plain.diagonal())
    assert np.linalg.eigvalsh(shrunk)[0] > 1e-4 > np.linalg.eigvalsh(plain)[0]
    assert np.linalg.norm(shrunk - true) < np.linalg.norm(plain - true)


def test_with_enough_periods_the_risk_is_the_calibrated_models():
    history = load_history("us-industries")
    calibration, risk = calibrate(history), estimated_risk(history)
    assert not calibration.has_shrunk_covariance
    assert_allclose(risk.covariance, calibration.scenario.market.covariance)
    assert_allclose(risk.tracker, calibration.scenario.market.risk_model().tracker)


def test_with_barely_enough_periods_the_least_risky_bet_is_not_taken_for_riskless():
    history = simulate_history(WIDE, 115, 0)  # 69 to train on, which least squares can invert

    def understatement(covariance):
        bet = np.linalg.eigh(covariance)[1][:, 0]
        return np.sqrt(bet @ WIDE.market.covariance @ bet / (bet @ covariance @ bet))

    assert understatement(calibrate(history).scenario.market.covariance) > 10
    assert understatement(estimated_risk(history).covariance) < 4
