"""Scores where what seldom happens carries the regret."""

import gymnasium as gym
import numpy as np
import pytest

from rsbench_gym import AffinePolicy, Market, Regime, RegimeMarket, Scenario, Score, evaluate, solve
from rsbench_gym.markets.registry import optimum_of
from rsbench_gym.optimum.entropic import estimate
from tests.helpers import SYNTHETIC, scenario_named


def calm(factor=0.0):
    return Regime(factors=[factor], asset_drift=[0.08], asset_diffusion=[[0.15]])


def crisis(drift=-0.4):
    return Regime(factors=[1], asset_drift=[drift], asset_diffusion=[[0.4]])


def env_of(regimes, transitions, **changes):
    market = RegimeMarket(regimes=regimes, transitions=transitions, dt=1 / 12)
    scenario = Scenario(market=market, **{"risk_sensitivity": 3, "horizon": 24} | changes)
    return gym.make(SYNTHETIC, scenario=scenario)


def rare(chance, **changes):
    return env_of([calm(), crisis()], [[1 - chance, chance], [0.1, 0.9]], **changes)


def holding(when_calm, in_crisis):
    return AffinePolicy(loadings=[[in_crisis - when_calm]], intercepts=[when_calm])


def by_rare_moves():
    rows = [[0.999, 0.001, 0, 0], [0.999, 0, 0.001, 0], [0.999, 0, 0, 0.001], [0.1, 0, 0, 0.9]]
    return env_of([calm(), calm(0.01), calm(0.02), crisis()], rows, horizon=45)


def among_many():
    rows = 0.9 * np.eye(12)
    rows[:, 0], rows[0] = 0.1, [1 - 11e-6] + [1e-6] * 11
    return env_of([*(calm(i / 1000) for i in range(11)), crisis()], rows)


CASES = {
    "rare": lambda: (rare(1e-5), holding(0.9, 2)),
    "past all rounding": lambda: (rare(1e-40, horizon=40), holding(0.9, 5)),
    "kelly's criterion": lambda: (rare(1e-4, risk_sensitivity=0), holding(3.55, 5)),
    "by rare moves": lambda: (by_rare_moves(), holding(0.9, 2)),
    "among many": lambda: (among_many(), holding(0.9, 2)),
    "a crash": lambda: (env_of([calm(), crisis(-30)], [[1, 1e-7], [1, 0]]), holding(1.8, 1.8)),
}


@pytest.mark.parametrize("name", CASES)
def test_a_simulation_finds_a_rare_loss_within_its_standard_error(name):
    env, policy = CASES[name]()
    truth, score = evaluate(policy, env), evaluate(policy, env, 1024, method="tilted")
    assert truth.regret_bp > 20
    assert score.regret == pytest.approx(truth.regret, abs=3.5 * score.regret_stderr)
    assert score.regret_stderr < 0.1 * truth.regret
    assert not score.is_lower_bound


def test_a_rare_loss_is_found_where_the_regime_is_hidden():
    truth = evaluate(holding(2, 2), rare(1e-5)).regret
    policy = AffinePolicy(loadings=[[0, 0]], intercepts=[2])
    score = evaluate(policy, rare(1e-5, observation="returns"), 1024)
    assert score.regret == pytest.approx(truth, abs=3.5 * score.regret_stderr)


def test_likelihood_ratios_have_a_mean_of_one_and_are_at_most_two():
    optimum, size = optimum_of(rare(1e-5, horizon=8).unwrapped.scenario), 20_000
    paths = optimum.tilted_paths(size, np.random.default_rng(0), explores=False)
    steps = [paths.advance(step, np.ones((size, 1))) for step in range(8)]
    ratios = np.exp(sum(step.log_ratios for step in steps))
    assert ratios.max() <= 2 + 1e-12
    assert ratios.mean() == pytest.approx(1, abs=4 * size**-0.5)


def test_a_plain_simulation_is_flagged_only_if_it_misses_a_rare_loss():
    env = rare(1e-5)
    assert evaluate(holding(0.9, 2), env, 1024, method="monte-carlo").is_lower_bound
    assert not evaluate(holding(0.9, 0), env, 1024, method="monte-carlo").is_lower_bound


def test_an_estimate_keeps_a_sample_whose_ratio_and_loss_both_overflow():
    found = estimate(np.array([0.0, 0.0, -400.0]), 2.0, np.array([0.0, 0.0, -800.0]))
    assert found.value == pytest.approx(-np.log(3 / 2) / 2)
    tiny = estimate(np.array([1.0, 4.0]), 1e-14, np.log([2.0, 1.0]))
    assert tiny.value == pytest.approx(2, abs=1e-12)


def test_the_closed_form_on_regimes_scores_the_clipped_weights():
    env = rare(1e-5, max_weight=2)
    score = evaluate(holding(0.9, 6), env)
    assert score.regret == pytest.approx(evaluate(holding(0.9, 2), env).regret)
    assert score.regret_bp == pytest.approx(875.8, abs=0.1)
    assert not score.ignores_bounds


@pytest.mark.parametrize("changes", [{}, {"frictions": {"price_impact": 0.01}}])
def test_clipping_is_flagged_where_a_tail_that_is_never_reached_carries_the_score(changes):
    market = Market.from_volatilities(
        asset_drift=[0.06],
        asset_loadings=[[0.1]],
        asset_volatilities=[0.16],
        factor_feedback=[[-0.05]],
        factor_volatilities=[0.3],
        dt=1,
    )
    scenario = Scenario(
        market=market, initial_factors=[0], risk_sensitivity=5, horizon=12, max_weight=2, **changes
    )
    wrong_way = AffinePolicy(loadings=[[-0.22]], intercepts=[0.5])
    score = evaluate(wrong_way, gym.make(SYNTHETIC, scenario=scenario))
    unbounded = evaluate(wrong_way, gym.make(SYNTHETIC, scenario=scenario, max_weight=1000))
    assert np.isfinite(score.regret)
    assert score.clipped_share < 1e-18
    assert (score.ignores_bounds, unbounded.ignores_bounds) == (True, False)


@pytest.mark.parametrize("name", ["predictable", "hidden"])
def test_the_effect_of_clipping_is_about_what_a_simulation_finds(name):
    scenario = scenario_named(name, horizon=12, max_weight=0.6)
    policy, env = solve(scenario).policy, gym.make(SYNTHETIC, scenario=scenario)
    exact, clipped = evaluate(policy, env), evaluate(policy, env, method="tilted")
    assert exact.clipping_effect == pytest.approx(clipped.regret, rel=0.25)


def test_clipping_that_changes_nothing_is_not_flagged_however_often_it_happens():
    env = gym.make(SYNTHETIC, scenario="merton")
    score = evaluate(AffinePolicy(loadings=[[0]], intercepts=[5.00001]), env)
    assert (score.clipped_share, score.ignores_bounds) == (1, False)


def test_a_score_that_was_stored_without_the_effect_goes_by_the_share():
    figures = {"certainty_equivalent": 0, "regret": 1, "regret_stderr": 0, "years": 1}
    assert Score(**figures, method="exact", clipped_share=0.01).ignores_bounds
    assert not Score(**figures, method="exact", clipped_share=1e-6).ignores_bounds
