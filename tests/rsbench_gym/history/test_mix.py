from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rsbench_agents import baseline, size_bet
from rsbench_gym import calibrate, evaluate, load_history, make_history
from rsbench_gym.history.covariance import estimated_risk
from rsbench_gym.history.mix import benchmark_mix
from tests.helpers import HISTORICAL, constant


def prices(assets=3, months=240):
    steps = np.random.default_rng(5).normal(
        0.004, np.linspace(0.04, 0.12, assets), (months, assets)
    )
    dates = pd.date_range("1990-01-31", periods=months, freq="ME")
    return pd.DataFrame(np.exp(steps.cumsum(0)), dates, [f"A{i}" for i in range(assets)])


@pytest.mark.parametrize(
    ("benchmark", "weights"),
    [
        ({"A0": 0.2, "A2": 0.5, "cash": 0.3}, [0.2, 0, 0.5]),
        ({"A0": 1.3, "A1": -0.3}, [1.3, -0.3, 0]),
        ("mix", [1 / 3] * 3),
    ],
)
@pytest.mark.parametrize("is_labelled", [True, False])
def test_every_tracker_of_a_mix_is_that_mix(benchmark, weights, is_labelled):
    history = make_history(prices=prices(), benchmark=benchmark, risk_free_rate=0.02)
    history = history if is_labelled else replace(history, benchmark=None)
    env = gym.make(HISTORICAL, dataset=history, split="test")
    regimes = calibrate(history, model="regimes").scenario
    for policy in baseline("tracker", history), size_bet(constant(1, 0, 0), env, size=0):
        backtest = evaluate(policy, env).backtest
        assert_allclose(backtest.weights[0], weights, atol=1e-10)
        assert_allclose(backtest.log_excess_returns, 0, atol=1e-10)
    assert_allclose(regimes.market.risk_model().tracker, weights, atol=1e-10)


def test_so_it_is_with_more_assets_than_periods():
    history = make_history(prices=prices(60, 90), benchmark="mix")
    assert_allclose(estimated_risk(history).tracker, 1 / 60)
    assert_allclose(baseline("tracker", history).intercepts, 1 / 60)


def test_a_label_that_the_returns_belie_is_not_believed():
    assert benchmark_mix(replace(load_history("us-industries"), benchmark="mix")) is None
