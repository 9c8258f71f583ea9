"""When a certificate is made, where it is kept, and what scores say of it."""

import logging
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from rsbench_agents import baseline
from rsbench_gym import (
    Frictions,
    Market,
    Scenario,
    diagnose,
    evaluate,
    load_scenario,
    random_scenario,
    solve,
)
from rsbench_gym.optimum import remembered
from rsbench_gym.optimum.mandates import cache, certifying
from rsbench_gym.optimum.mandates.certificate import digest_of

SYNTHETIC = "RSBench/Synthetic-v0"
TINY = replace(load_scenario("costs"), horizon=1)


@pytest.fixture
def made(monkeypatch, tmp_path):
    """The scenarios that are certified, by a process that starts with an empty cache."""
    scenarios, certify = [], cache.certify
    monkeypatch.setenv("RSBENCH_CACHE", str(tmp_path))
    monkeypatch.setattr(remembered, "_kept", {})
    monkeypatch.setattr(cache, "certify", lambda each: scenarios.append(each) or certify(each))
    return scenarios


def in_a_new_process(scenario):
    remembered._kept.clear()
    return solve(scenario).value_range


# From an independent implementation, each with a standard error of at most 0.2.
@pytest.mark.parametrize(
    ("name", "reference", "bound", "quick"),
    [
        ("costs", 215.8, 216.3, 257.4),
        ("long-short", 107.1, 108.4, 150.1),
        ("mandate", 42.5, 43.6, 150.1),
    ],
)
def test_the_built_in_mandates_ship_with_a_narrow_range(made, name, reference, bound, quick):
    solution = solve(name)
    low, high = (1e4 * end / 5 for end in solution.value_range)
    assert not made
    assert solution.value() == solution.value_range[1]
    assert (low < bound + 0.4, high > reference - 0.4, high - low < 2) == (True, True, True)
    score = evaluate(solution.policy, gym.make(SYNTHETIC, scenario=name), 256)
    assert low - 3 * score.regret_stderr_bp < score.certainty_equivalent_bp < high + 0.5
    loose = solve(name, certify=False)
    assert (loose.value_range[0], round(1e4 * loose.value() / 5, 1)) == (-np.inf, quick)


def test_regret_is_shown_as_a_range_and_diagnosed():
    env, myopic = gym.make(SYNTHETIC, scenario="costs"), baseline("myopic", "costs")
    score = evaluate(myopic, env)
    (low, high), ends = score.regret_range_bp, solve("costs").value_range
    assert score.certainty_equivalent_bp == pytest.approx(179.2, abs=1.3)
    assert (high, score.regret_stderr_bp < 0.5) == (score.regret_bp, True)
    assert high - low == pytest.approx(score.basis_points(ends[1] - ends[0]))
    assert f"{low:.2f} to {high:.2f}" in str(score)
    assert "easier problem" not in str(score)

    def tilted_towards_the_first(observations):
        return 0.5 * observations[:, -3:] + [0.9, 0.2, 0.2]

    scenario = replace(load_scenario("costs"), horizon=4)
    found = diagnose(tilted_towards_the_first, gym.make(SYNTHETIC, scenario=scenario), 256)
    assert found.weight_shift[0] < -0.1
    assert "mix" in found.findings
    assert "known as a range" in found.summary
    best = diagnose(solve(scenario).policy, gym.make(SYNTHETIC, scenario=scenario), 64)
    assert "too near the width" in best.summary


def test_both_ends_are_the_same_where_the_optimum_is_exact():
    solution = solve("merton")
    score = evaluate(
        lambda seen: np.full((len(seen), 1), 0.5), gym.make(SYNTHETIC, scenario="merton")
    )
    assert solution.value_range == (solution.value(), solution.value())
    assert score.regret_range_bp == (score.regret_bp, score.regret_bp)


def test_a_problem_is_certified_once_whatever_it_is_called(made):
    first = solve(TINY).value_range
    market = replace(TINY.market, asset_names=("a", "b", "c"))
    assert in_a_new_process(replace(TINY, market=market, name="x", exploration_cov=0.0)) == first
    assert len(made) == 1


def test_all_that_moves_the_optimum_moves_the_digest():
    changes = [
        {},
        {"horizon": 2},
        {"risk_sensitivity": 2},
        {"max_weight": 1},
        {"initial_factors": [0, 1]},
        {"initial_weights": 0.1},
        {"market": replace(TINY.market, dt=0.1)},
        {"frictions": Frictions(transaction_cost=[0.002, 0.002, 0.001])},
        *({"frictions": {"groups": {"a": {"assets": [i], "max": 1}}}} for i in (0, 1)),
    ]
    assert len({digest_of(replace(TINY, **each)) for each in changes}) == len(changes)


@pytest.mark.parametrize(
    "damage",
    [lambda old: b"", lambda old: old[:900], lambda old: old[:999] + b"xx" + old[1001:]],
    ids=["empty", "cut", "changed"],
)
def test_a_damaged_entry_is_made_again_with_the_same_result(made, damage):
    first = solve(TINY).value_range
    [path] = cache.cache_folder().glob("*.npz")
    path.write_bytes(damage(path.read_bytes()))
    assert in_a_new_process(TINY) == in_a_new_process(TINY) == first
    assert len(made) == 2


def test_a_cache_that_cannot_be_written_costs_only_a_warning(made, tmp_path, caplog):
    (tmp_path / "certificates").write_text("in the way")
    assert np.isfinite(solve(TINY).value_range).all()
    assert "RSBENCH_CACHE" in caplog.text


def test_keywords_keep_the_quick_bound_and_say_how_to_get_the_range(made):
    def cash(seen):
        return np.zeros((len(seen), 3))

    own = gym.make(SYNTHETIC, horizon=1, frictions=Frictions(transaction_cost=0.002))
    own.reset(seed=0)
    own.step(np.zeros(3))
    for name, keywords in [
        ("predictable", {"transaction_cost": 0.002}),
        ("costs", {"long_only": True}),
    ]:
        score = evaluate(cash, gym.make(SYNTHETIC, scenario=name, horizon=1, **keywords), 64)
        assert (score.range_width, score.regret_range_bp[0]) == (None, 0.0)
        assert "frictions=Frictions" in str(score)
    assert not made
    assert evaluate(cash, own, 64).range_width > 0
    assert len(made) == 1


def test_too_large_a_problem_gets_the_quick_bound_and_says_so(made, caplog):
    scenario = replace(random_scenario(101, 2, seed=0), frictions=Frictions(long_only=True))
    with caplog.at_level(logging.WARNING):
        assert solve(scenario).value_range[0] == -np.inf
    assert "too large to certify" in caplog.text
    assert not made


def test_hidden_factors_keep_the_quick_bound_and_scrambled_ones_are_certified(made):
    assert solve(replace(TINY, observation="returns")).value_range[0] == -np.inf
    assert not made
    scrambled = replace(TINY, observation=load_scenario("scrambled").observation)
    assert solve(scrambled).value_range == solve(TINY).value_range


def test_exploring_is_scored_against_a_bound_that_still_holds():
    solution, env = solve("costs"), gym.make(SYNTHETIC, scenario="costs")
    plain, averaged, sampled = (
        evaluate(solution.policy, env, 64, exploration=kind)
        for kind in (None, "averaged", "sampled")
    )
    assert averaged.certainty_equivalent < plain.certainty_equivalent
    assert averaged.regret == pytest.approx(plain.regret)
    assert (sampled.regret > plain.regret, sampled.range_width) == (True, None)


def test_noise_that_takes_weights_past_max_weight_does_not_beat_the_bound(made):
    market = Market.from_volatilities(
        asset_drift=[0.08, 0.05], asset_volatilities=[0.2, 0.15], dt=1 / 12
    )
    scenario = Scenario(
        market=market,
        initial_factors=[],
        risk_sensitivity=1,
        horizon=1,
        max_weight=0.02,
        exploration_cov=0.04,
        frictions=Frictions(long_only=True),
    )
    env = gym.make(SYNTHETIC, scenario=scenario)
    score = evaluate(lambda seen: np.ones((len(seen), 2)), env, exploration="sampled")
    assert score.certainty_equivalent > solve(scenario).value()
    assert score.regret > 0


def test_a_certificate_is_never_looser_than_the_quick_bound(made, monkeypatch):
    monkeypatch.setattr(certifying, "foresight_gains", lambda *_: np.full(2, np.inf))
    scenario = replace(TINY, frictions=Frictions(price_impact=6, long_only=True))
    assert solve(scenario).value() == pytest.approx(solve(scenario, certify=False).value())
