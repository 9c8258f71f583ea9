"""The solver against figures that came from elsewhere."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rsbench_gym import Market, Scenario, solve
from tests.helpers import REFERENCE, scenario_named


@pytest.mark.parametrize("name", REFERENCE)
def test_an_independent_implementation_agrees(name):
    solution = solve(scenario_named(name))
    start = solution.scenario.initial_factors
    parts, cost = solution.decompose(0, start), solution.cost_function(0)
    ours = {
        "value": solution.value(),
        "game_value": solution.game_value(),
        "value_sampled_exploration": solution.value(exploration="sampled"),
        "value_averaged_exploration": solution.value(exploration="averaged"),
        "weights_0": solution.weights(0, start),
        "kelly_part_0": parts.kelly,
        "benchmark_part_0": parts.benchmark,
        "hedging_part_0": parts.hedging,
        "gamma_0": solution.noise_shift(0, start),
        "P_0": cost.quadratic,
        "p_0": cost.linear,
        "r_0": cost.constant,
    }
    assert set(ours) == set(REFERENCE[name]) - {"regret"}
    for key, value in ours.items():
        assert_allclose(value, REFERENCE[name][key], rtol=0, atol=1e-9, err_msg=key)


def kim_omberg(risk_aversion):
    """One asset whose Sharpe ratio is the factor, for 20 years in steps of a week."""
    reversion = -math.log(0.92)
    market = Market.from_volatilities(
        asset_drift=[0.0],
        asset_loadings=[[0.18]],
        asset_volatilities=[0.18],
        factor_drift=[reversion * 0.34],
        factor_feedback=[[-reversion]],
        factor_volatilities=[0.0695],
        correlations=[[1, -0.9], [-0.9, 1]],
        dt=1 / 52,
    )
    return solve(
        Scenario(
            market=market, initial_factors=[0.34], risk_sensitivity=risk_aversion - 1, horizon=1040
        )
    )


def test_short_steps_give_the_kim_omberg_weights():
    parts = kim_omberg(5).decompose(0, [0.34])
    assert parts.kelly[0] == pytest.approx(0.378, abs=0.002)
    assert parts.hedging[0] == pytest.approx(0.339, abs=0.002)
    assert kim_omberg(10).weights(0, [0.34])[0] == pytest.approx(0.401, abs=0.002)


def test_two_steps_solved_on_paper():
    # One noise w: the asset returns X + w and the factor moves to X - w. θ = 1, dt = 1, X = 1.
    # Last step: the best of hX - h² is h = X/2, worth X²/4.
    # First step: the payoff is h - h²/2 + hw + (1 - w)²/4, and with
    # E exp(-gw - w²/4) = exp(g²/3)/√1.5 it is worth h - h²/2 + 1/4 - (h - 1/2)²/3 + ln(1.5)/2.
    # That peaks at h = 4/5, where it is 7/10 + ln(1.5)/2. The game has 1/4 for the logarithm.
    market = Market(
        asset_drift=[0],
        asset_loadings=[[1]],
        asset_diffusion=[[1]],
        factor_drift=[0],
        factor_feedback=[[0]],
        factor_diffusion=[[-1]],
        benchmark_drift=0,
        benchmark_loadings=[0],
        benchmark_diffusion=[0],
        dt=1,
    )
    scenario = Scenario(
        market=market, initial_factors=[1], risk_sensitivity=1, horizon=2, exploration_cov=0.1
    )
    solution = solve(scenario)
    assert_allclose(solution.weights([0, 1], [[1], [1]]), [[0.8], [0.5]])
    assert solution.value() == pytest.approx(0.7 + math.log(1.5) / 2)
    assert solution.game_value() == pytest.approx(0.7 + 0.25)
    assert solution.noise_shift(0, [1]) == pytest.approx([-0.3 / 1.5])
    # M is 1.5 and then 1, so H = N = 1 + 1/M is 5/3 and then 2, against V = 1.
    assert solution.exploration_cost("averaged") == pytest.approx(0.1)
    assert solution.exploration_cost("sampled") == pytest.approx(-np.log(5 / 6 * 0.8) / 2)
    assert solution.conditions() == pytest.approx((1, 5 / 6, 5, 10))
