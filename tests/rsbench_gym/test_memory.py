"""What is within the limits fits in 4 GB, measured at a small part of the size."""

import tracemalloc
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from rsbench_agents import baseline
from rsbench_gym import (
    AffinePolicy,
    InputError,
    Regime,
    RegimeMarket,
    Scenario,
    evaluate,
    limits,
    random_scenario,
    solve,
)
from rsbench_gym.optimum import remembered
from tests.helpers import SYNTHETIC, constant, scenario_named


def peak_megabytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def wide(**changes):
    return replace(random_scenario(60, 60, seed=0), horizon=2, exploration_cov=0.0, **changes)


def regimes(count, assets, **changes):
    each = {"asset_drift": np.full(assets, 0.05), "asset_diffusion": 0.2 * np.eye(assets)}
    market = RegimeMarket(
        regimes=[Regime(factors=[index], **each) for index in range(count)],
        transitions=np.full((count, count), 1 / count),
        dt=0.1,
    )
    return Scenario(market=market, risk_sensitivity=3, horizon=2, **changes)


@pytest.mark.parametrize(
    "build",
    [
        wide,
        lambda: wide(frictions={"price_impact": 0.1}),
        lambda: wide(observation="returns"),
        lambda: regimes(50, 50, observation="returns"),
    ],
    ids=["plain", "impact", "hidden", "hidden regimes"],
)
def test_a_policy_does_not_copy_its_rule_for_each_episode(build):
    scenario = build()
    policy, env = solve(scenario).policy, gym.make(SYNTHETIC, scenario=scenario)
    first = np.tile(env.reset(seed=0)[0], (2048, 1))
    later = first.copy()
    later[::2, scenario.observed.num_factors] = 0.5  # half of them have moved on a step
    assert peak_megabytes(lambda: (policy(first), policy(later))) < 25  # a copy takes 40 or more


def test_rows_at_different_steps_each_get_their_own_rule():
    rng, steps = np.random.default_rng(0), np.arange(300) % 4
    policy = AffinePolicy(loadings=rng.normal(size=(4, 100, 100)), intercepts=np.zeros((4, 100)))
    factors = rng.normal(size=(300, 100))
    weights = policy(np.column_stack([factors, 1 - steps / 4, np.zeros(300)]))
    assert weights == pytest.approx(np.einsum("bij,bj->bi", policy.loadings[steps], factors))


def test_the_most_episodes_on_many_regimes_fit():
    env = gym.make(SYNTHETIC, scenario=regimes(60, 1))
    most = limits.MAX_BATCH_NUMBERS // env.unwrapped.scenario.market.width
    assert peak_megabytes(lambda: evaluate(constant(0), env, 4000)) * most / 4000 < 4000


@pytest.mark.parametrize("method", ["tilted", "monte-carlo"])
def test_many_episodes_are_played_in_batches(monkeypatch, method):
    monkeypatch.setattr(limits, "WORKING_NUMBERS", 4000)
    env, sizes = gym.make(SYNTHETIC, scenario="merton"), set()
    score = evaluate(
        lambda seen: sizes.add(len(seen)) or constant(0.5)(seen), env, 2500, method=method
    )
    assert max(sizes) == 1000
    assert score.effective_episodes > 2400
    assert score.regret == pytest.approx(0.01, abs=4 * score.regret_stderr + 1e-12)


def test_the_baselines_of_a_scrambled_market_are_fitted_in_batches():
    scenario = replace(random_scenario(30, 2, seed=0), horizon=1, observation="scrambled")
    assert peak_megabytes(lambda: baseline("naive", scenario)) < 150


def test_distractors_count_towards_the_limit_on_a_solution(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SOLUTION_NUMBERS", 1000)
    shown = {"kind": "scrambled", "distractors": 100}
    with pytest.raises(InputError, match="101 scrambled signals: use at most 9"):
        solve(scenario_named("merton", observation=shown))


def test_remembered_solutions_are_dropped_by_their_size(monkeypatch):
    monkeypatch.setattr(remembered, "KEPT_BYTES", 2500)
    solved = []
    recall = remembered.remembered(lambda each: solved.append(each.horizon) or [np.zeros(125)])
    for horizon in (1, 2, 1, 3, 4, 1, 2):
        recall(scenario_named("merton", horizon=horizon))
    assert solved == [1, 2, 3, 4, 2]


def test_the_grids_weights_are_found_in_batches(monkeypatch):
    policy = solve(scenario_named("band", horizon=2)).policy
    observations = np.random.default_rng(0).random((100_000, 4))
    whole = policy(observations)
    monkeypatch.setattr(limits, "WORKING_NUMBERS", 40_000)
    assert peak_megabytes(lambda: policy(observations)) < 3 * observations.nbytes / 1e6
    assert (policy(observations) == whole).all()
