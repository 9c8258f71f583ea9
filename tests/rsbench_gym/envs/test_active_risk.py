from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

from rsbench_agents import baseline
from rsbench_gym import Frictions, InputError, calibrate, evaluate, load_history, solve
from rsbench_gym.accounting.active_risk import RiskLimit
from tests.helpers import HARD, HISTORICAL, SYNTHETIC, column, constant, play, scenario_named

INDUSTRIES = load_history("us-industries")
CALIBRATED = calibrate(INDUSTRIES).scenario
WILD = np.linspace(-3, 3, 12)


def active_risk(weights, scenario):
    bets = weights - baseline("tracker", scenario).intercepts
    return np.sqrt(np.einsum("...i,ij,...j", bets, scenario.market.covariance, bets))


def test_one_asset_against_cash_as_worked_out_on_paper():
    # A volatility of 20% leaves room for a weight of a quarter.
    env = gym.make(SYNTHETIC, scenario="merton", max_active_risk=0.05, exploration_cov=0)
    traded = [play(env, [asked])[2][0]["weights"][0] for asked in (3.0, -1.0, 0.1)]
    assert traded == pytest.approx([0.25, -0.25, 0.1])
    score = evaluate(constant(3.0), env)
    assert score.regret_bp == pytest.approx(400 * 0.75**2)
    assert score.has_frictions
    assert score.is_upper_bound


@pytest.mark.parametrize("split", ["train", "test"])
def test_on_history_it_binds_the_noisy_weights_alone_and_in_a_batch(split):
    keywords = {"split": split, "max_active_risk": 0.03}
    alone = column(play(gym.make(HISTORICAL, **keywords), WILD)[2], "weights")
    envs = gym.make_vec(HISTORICAL, 5, **keywords)
    envs.reset(seed=0)
    batch = envs.step(np.tile(WILD, (5, 1)))[4]["weights"]
    assert_allclose(active_risk(np.vstack([alone, batch]), CALIBRATED), 0.03)


def test_a_bet_keeps_its_direction_and_the_tracker_is_left_alone():
    env, tracker = gym.make(HISTORICAL, max_active_risk=0.01), baseline("tracker", CALIBRATED)
    assert_allclose(evaluate(tracker, env).backtest.weights[0], tracker.intercepts)
    shares = (evaluate(constant(*WILD), env).backtest.weights[0] - tracker.intercepts) / (
        WILD - tracker.intercepts
    )
    assert_allclose(shares, 0.01 / active_risk(WILD, CALIBRATED))


def test_it_rests_on_the_training_split_alone():
    later = INDUSTRIES.asset_returns.copy()
    later[INDUSTRIES.rows("validation").start :] *= 0.5
    first, second = (
        evaluate(
            constant(*WILD), gym.make(HISTORICAL, dataset=h, split="test", max_active_risk=0.05)
        )
        for h in (INDUSTRIES, replace(INDUSTRIES, asset_returns=later))
    )
    assert_array_equal(first.backtest.weights, second.backtest.weights)


def test_it_holds_together_with_the_other_limits():
    limits = {"long_only": True, "max_leverage": 0.9, "max_active_risk": 0.02}
    envs = gym.make_vec(HISTORICAL, 200, **limits)
    envs.reset(seed=0)
    weights = envs.step(np.random.default_rng(0).normal(0, 1, (200, 12)))[4]["weights"]
    assert weights.min() >= 0
    assert weights.sum(axis=1).max() <= 0.9 + 1e-12
    assert active_risk(weights, CALIBRATED).max() == pytest.approx(0.02)


def test_the_least_risk_within_other_limits_is_that_of_a_general_solver():
    frictions, risk = Frictions(long_only=True, max_leverage=0.6), CALIBRATED.market.risk_model()
    best = minimize(
        lambda weights: 1e4 * risk.active_risk(weights) ** 2,
        np.full(12, 0.05),
        bounds=[(0, None)] * 12,
        constraints={"type": "ineq", "fun": lambda weights: 0.6 - weights.sum()},
        tol=1e-12,
    )
    assert RiskLimit(risk, 0.5, frictions).least_risk == pytest.approx(
        best.fun**0.5 / 100, rel=1e-6
    )
    with pytest.raises(InputError, match=f"rules out the tracker.*is {best.fun**0.5 / 100:.3g}"):
        gym.make(HISTORICAL, long_only=True, max_leverage=0.6, max_active_risk=0.01)


@pytest.mark.parametrize("size", [None, 4])
def test_on_regimes_it_follows_the_risk_of_the_next_period(size):
    scenario = scenario_named("volatility", exploration_cov=0.0, horizon=300)
    market, keywords = scenario.market, {"scenario": scenario, "max_active_risk": 0.04}
    env = gym.make_vec(SYNTHETIC, size, **keywords) if size else gym.make(SYNTHETIC, **keywords)
    tracker, observations, visited = baseline("tracker", scenario), env.reset(seed=0)[0], set()
    covariances = np.array([r.asset_diffusion @ r.asset_diffusion.T for r in market.regimes])
    for _ in range(299):
        seen = np.atleast_2d(observations)[-1]
        regime = np.argmin(
            [abs(r.factors - seen[: market.num_factors]).sum() for r in market.regimes]
        )
        observations, *_, info = env.step(np.full(env.action_space.shape, 5.0))
        bet = np.atleast_2d(info["weights"])[-1] - tracker(seen)
        variance = bet @ np.tensordot(market.transitions[regime], covariances, 1) @ bet
        assert variance**0.5 == pytest.approx(0.04)
        visited.add(regime)
    assert len(visited) > 2


@pytest.mark.parametrize("name", HARD)
def test_tilted_and_plain_simulation_agree_under_it(name):
    env = gym.make(SYNTHETIC, scenario=name, horizon=6, max_active_risk=0.03)
    policy = constant(*[2.0] * env.action_space.shape[0])
    tilted, plain = (evaluate(policy, env, 20_000, method=m) for m in ("tilted", "monte-carlo"))
    assert tilted.regret == pytest.approx(plain.regret, abs=4 * plain.regret_stderr)


@pytest.mark.parametrize("name", ["merton", "long-only", "crashes"])
def test_in_a_scenario_it_gives_an_upper_bound(name):
    scenario = scenario_named(name, frictions=Frictions(max_active_risk=0.05))
    assert solve(scenario, certify=False).is_upper_bound


@pytest.mark.parametrize(("value", "words"), [(0, "above 0"), (5, "5% a year is 0.05")])
def test_a_bad_bound_is_named(value, words):
    with pytest.raises(InputError, match=words):
        gym.make(HISTORICAL, max_active_risk=value)


@pytest.mark.parametrize("size", [None, 50])
def test_it_never_trades_past_max_weight(size):
    keywords = {"max_weight": 0.1, "max_active_risk": 0.02}
    assert baseline("tracker", CALIBRATED).intercepts.max() > 0.15
    env = gym.make_vec(HISTORICAL, size, **keywords) if size else gym.make(HISTORICAL, **keywords)
    env.reset(seed=0)
    env.action_space.seed(0)
    weights = np.array([env.step(env.action_space.sample())[4]["weights"] for _ in range(50)])
    assert weights.max() <= 0.1
    assert active_risk(weights, CALIBRATED).max() == pytest.approx(0.02)


def test_a_max_weight_that_leaves_too_much_risk_is_refused():
    with pytest.raises(InputError, match="max_weight rules out the tracker"):
        gym.make(HISTORICAL, max_weight=0.05, max_active_risk=0.01)
