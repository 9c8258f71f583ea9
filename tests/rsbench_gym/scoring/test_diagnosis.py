"""Policies built to have one fault each."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from rsbench_gym import (
    AffinePolicy,
    InputError,
    Regime,
    RegimeMarket,
    Scenario,
    diagnose,
    evaluate,
    solve,
)
from tests.helpers import HISTORICAL, SYNTHETIC, constant, scenario_named

MARKETS = ["predictable", "impact", "band", "long-only", "crashes", "trend", "scrambled"]


def found(name, fault, horizon=24):
    scenario = scenario_named(name, horizon=horizon)
    best, env = solve(scenario).policy, gym.make(SYNTHETIC, scenario=scenario)
    return diagnose(lambda seen: fault(best(seen), seen), env, 256)


@pytest.mark.parametrize("name", MARKETS)
def test_a_constant_error_is_all_shift(name):
    diagnosis = found(name, lambda best, _: best + 0.2)
    assert diagnosis.shift > 0.95 * diagnosis.regret
    assert_allclose(diagnosis.weight_shift, -0.2, atol=0.03)
    assert "holds too much of asset" in diagnosis.summary


@pytest.mark.parametrize("factor", [0.5, 1.6])
@pytest.mark.parametrize("name", MARKETS)
def test_moves_of_the_wrong_size_leave_no_rest(name, factor):
    diagnosis = found(name, lambda best, _: 0.5 + factor * (best - 0.5))
    assert diagnosis.rest < 0.05 * diagnosis.regret
    assert diagnosis.scale_factor == pytest.approx(1 / factor, rel=0.15)


def test_timid_timing_is_all_scale():
    best = solve("predictable").policy
    timid = AffinePolicy(loadings=best.loadings / 2, intercepts=best.intercepts)
    diagnosis = diagnose(timid, env := gym.make(SYNTHETIC), 512)
    assert diagnosis.scale > 0.9 * diagnosis.regret
    assert diagnosis.regret == pytest.approx(evaluate(timid, env, 512, method="tilted").regret)
    assert "reacts too little: its moves should be 2 times as large" in diagnosis.summary


@pytest.mark.parametrize("name", ["merton", "predictable"])
@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_is_called_useless_and_nothing_more(name, seed):
    rng = np.random.default_rng(seed)

    def noisy(best, _):
        return best.mean(axis=0) + 0.5 * rng.standard_normal(best.shape)

    diagnosis = found(name, noisy, horizon=6)
    assert diagnosis.findings == ("noise",)
    assert "better without them" in diagnosis.summary


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (-1, "moves its weights the wrong way"),
        (-3, "moves its weights the wrong way"),
        (1 / 1.04, "too little: its moves should be 4% larger"),
        (1 / 0.97, "too much: its moves should be 3% smaller"),
    ],
)
def test_the_words_for_moves_fit_the_factor(factor, words):
    best = solve("predictable").policy
    scaled = AffinePolicy(loadings=factor * best.loadings, intercepts=best.intercepts)
    assert words in diagnose(scaled, gym.make(SYNTHETIC), 256).summary


def test_a_needless_glide_path_is_not_blamed_on_its_reactions():
    diagnosis = found("merton", lambda best, seen: best + seen[:, 1:2] - 13 / 24, horizon=12)
    assert diagnosis.scale == pytest.approx(diagnosis.regret)
    assert diagnosis.findings == ("schedule",)


def test_two_episodes_bear_no_finding():
    assert diagnose(constant(0.8, 0.5, 0.4), gym.make(SYNTHETIC), 2).findings == ()


def test_an_even_loss_is_shared_evenly_among_thirds_of_four_steps():
    diagnosis = found("merton", lambda best, _: best + 0.3, horizon=4)
    assert str(diagnosis).splitlines()[4].split() == ["regret", "36.0", "12.0", "12.0", "12.0"]


def rare_crisis():
    calm = Regime(factors=[0], asset_drift=[0.07], asset_diffusion=[[0.16]])
    crisis = Regime(factors=[1], asset_drift=[-0.5], asset_diffusion=[[0.4]])
    transitions = [[1 - 1e-5, 1e-5], [0.1, 0.9]]
    market = RegimeMarket(regimes=[calm, crisis], transitions=transitions, dt=1 / 12)
    return Scenario(market=market, risk_sensitivity=3, horizon=18)


def test_a_regime_that_is_drawn_too_often_counts_only_as_often_as_it_comes():
    scenario = rare_crisis()
    best = solve(scenario).policy

    def late_and_bold(seen):
        return best(seen) + 0.3 * (seen[:, 1:2] < 0.34) + 0.5 * seen[:, :1]

    diagnosis = diagnose(late_and_bold, gym.make(SYNTHETIC, scenario=scenario), 256)
    assert "100% of the regret comes in the last third" in diagnosis.summary
    assert_allclose(diagnosis.weight_shift, -0.1, atol=0.01)


def test_a_ruinous_move_in_a_rare_regime_is_found():
    env = gym.make(SYNTHETIC, scenario=rare_crisis())
    buys_in_a_crisis = AffinePolicy(loadings=[[1.5]], intercepts=[0.7])
    diagnosis = diagnose(buys_in_a_crisis, env, 256)
    assert diagnosis.regret == pytest.approx(evaluate(buys_in_a_crisis, env).regret, rel=0.1)
    assert diagnosis.rest < 0.01 * diagnosis.regret
    assert diagnosis.findings == ("direction",)  # though a shift alone would remove most of it


def test_a_missed_factor_is_all_rest():
    best = solve("predictable").policy
    blind = AffinePolicy(loadings=best.loadings * [1, 0], intercepts=best.intercepts)
    diagnosis = diagnose(blind, gym.make(SYNTHETIC), 512)
    assert diagnosis.rest > 0.9 * diagnosis.regret
    assert "stuck" not in diagnosis.summary


def test_constant_weights_are_called_stuck():
    diagnosis = diagnose(constant(0.8, 0.5, 0.4), gym.make(SYNTHETIC), 256)
    assert (diagnosis.movement, diagnosis.scale) == (pytest.approx(0, abs=1e-6), pytest.approx(0))
    assert "stuck at nearly constant weights" in str(diagnosis)


def test_the_horizon_shows_when_the_fault_is():
    diagnosis = found("predictable", lambda best, seen: best + 0.3 * (seen[:, 2:3] < 0.26))
    rates = diagnosis.frame().sum(axis=1)
    assert_allclose(rates[:18], 0, atol=1e-6)
    assert rates.mean() == pytest.approx(diagnosis.regret_bp)
    assert_allclose(diagnosis.frame().mean(), list(diagnosis.parts_bp.values()))
    assert "100% of the regret comes in the last third" in diagnosis.summary


def test_the_optimum_has_nothing_to_explain_and_wrappers_are_seen_through():
    env = gym.wrappers.RescaleAction(gym.make(SYNTHETIC), np.float32(-1), np.float32(1))
    best = solve("predictable").policy
    assert diagnose(lambda seen: best(seen) / 5, env, 16).summary == "It has no regret to speak of."


def test_history_is_refused():
    with pytest.raises(InputError, match="needs a known optimum"):
        diagnose(constant(*[0.1] * 12), gym.make(HISTORICAL))
