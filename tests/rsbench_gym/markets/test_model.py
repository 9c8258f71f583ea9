from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rsbench_gym import InputError, Market, load_scenario, random_scenario, solve
from tests.helpers import scenario_named, with_market


def test_volatilities_and_correlations_come_back_from_the_diffusions():
    correlations = [[1, 0.5, -0.7, 0.9], [0.5, 1, 0, 0.6], [-0.7, 0, 1, -0.5], [0.9, 0.6, -0.5, 1]]
    market = Market.from_volatilities(
        asset_drift=[0.05, 0.07],
        asset_volatilities=[0.15, 0.2],
        factor_volatilities=[0.5],
        benchmark_volatility=0.16,
        correlations=correlations,
        dt=0.25,
    )
    rows = np.vstack([market.asset_diffusion, market.factor_diffusion, market.benchmark_diffusion])
    volatilities = np.array([0.15, 0.2, 0.5, 0.16])
    assert_allclose(rows @ rows.T, np.outer(volatilities, volatilities) * correlations, atol=1e-15)


def test_a_benchmark_may_be_one_of_the_assets():
    market = Market.from_volatilities(
        asset_drift=[0.05],
        asset_volatilities=[0.2],
        benchmark_volatility=0.2,
        correlations=[[1, 1], [1, 1]],
        dt=1,
    )
    assert_allclose(market.asset_diffusion[0], market.benchmark_diffusion, atol=1e-8)


@pytest.mark.parametrize(
    ("correlations", "message"),
    [
        ([[1, 2], [2, 1]], "positive semidefinite"),
        ([[1, 0.2], [0.3, 1]], "symmetric"),
        ([[2, 0], [0, 1]], "ones on the diagonal"),
        (np.eye(3), r"shape \(rows=2, columns=2\)"),
        ([[1, 1], [1, 1]], "'A' and 'B' are redundant.*correlation 1.000"),
    ],
)
def test_bad_correlations_are_refused(correlations, message):
    with pytest.raises(InputError, match=message):
        Market.from_volatilities(
            asset_drift=[0.05, 0.05],
            asset_volatilities=[0.2, 0.3],
            correlations=correlations,
            asset_names=["A", "B"],
            dt=1,
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"asset_loadings": np.zeros((2, 3))}, r"asset_loadings.*assets=3, factors=2.*\(2, 3\)"),
        (
            {"asset_drift": [0.1, np.nan, 0.1]},
            r"asset_drift must be finite, got NaN at index \[1\]",
        ),
        ({"factor_feedback": [[1, 2], [3]]}, "factor_feedback has rows of different lengths"),
        ({"benchmark_drift": "high"}, "benchmark_drift must be a number"),
        ({"dt": 0}, "dt must be above 0"),
        ({"asset_names": ["a", "a", "b"]}, "repeats 'a'"),
        ({"factor_feedback": 30 * np.eye(2)}, "factors explode"),
    ],
)
def test_a_bad_market_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        with_market(load_scenario("predictable"), **changes)


def test_only_the_assets_of_a_riskless_mix_are_named():
    market = random_scenario(4, 1, seed=0).market
    diffusion = market.asset_diffusion.copy()
    diffusion[3] = diffusion[0] - diffusion[2]
    with pytest.raises(InputError, match="assets 'asset 1', 'asset 3', 'asset 4' are redundant"):
        replace(market, asset_diffusion=diffusion)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"risk_sensitivity": -1}, "risk_sensitivity must be at least 0, got -1"),
        ({"risk_sensitivity": np.nan}, "risk_sensitivity must be finite"),
        ({"horizon": 2.5}, "horizon must be a whole number"),
        ({"horizon": 0}, "horizon must be at least 1"),
        ({"initial_factors": [0.0]}, r"initial_factors must have shape \(factors=2\)"),
        ({"exploration_cov": -0.1}, "negative variance"),
        ({"exploration_cov": [0.1, 0.1]}, r"diagonal of shape \(3,\)"),
        ({"max_weight": 0}, "max_weight must be above 0"),
    ],
)
def test_a_bad_scenario_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        scenario_named("predictable", **changes)


def test_a_market_keeps_its_own_read_only_arrays():
    drift = np.array([0.1, 0.1, 0.1])
    market = replace(load_scenario("predictable").market, asset_drift=drift)
    drift[0] = 9
    assert market.asset_drift[0] == 0.1
    with pytest.raises(ValueError, match="read-only"):
        market.asset_drift[0] = 9


@pytest.mark.parametrize(("m", "n", "d"), [(1, 0, 1), (1, 3, None), (4, 2, 4), (50, 10, 70)])
def test_a_random_scenario_of_any_size_is_fixed_by_its_seed(m, n, d):
    first, again, other = (random_scenario(m, n, num_noises=d, seed=seed) for seed in (1, 1, 2))
    assert first.market.asset_diffusion.shape == (m, d or m + n + 1)
    assert first.market.num_factors == n
    assert_array_equal(first.market.asset_drift, again.market.asset_drift)
    assert solve(first).value() == solve(again).value() != solve(other).value()


def test_simulated_steps_have_the_mean_and_covariance_of_the_model():
    scenario = scenario_named("coarse")
    market, x, size = scenario.market, scenario.initial_factors, 400_000
    paths = market.paths(x, scenario.horizon, size)
    paths.seed(np.random.default_rng(0))
    period = paths.advance()
    sample = np.column_stack([period.asset_returns, period.benchmark_log_return, paths.factors - x])
    xi = market.benchmark_diffusion
    drift = np.hstack(
        [
            market.asset_drift + market.asset_loadings @ x,
            market.benchmark_drift + market.benchmark_loadings @ x - xi @ xi / 2,
            market.factor_drift + market.factor_feedback @ x,
        ]
    )
    rows = np.vstack([market.asset_diffusion, xi, market.factor_diffusion])
    spread = sample.std(axis=0)
    assert (abs(sample.mean(axis=0) - drift * market.dt) < 4 * spread / size**0.5).all()
    error = np.cov(sample.T) - market.dt * rows @ rows.T
    assert abs(error / np.outer(spread, spread)).max() < 0.01
