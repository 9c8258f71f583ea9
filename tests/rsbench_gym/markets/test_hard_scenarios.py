"""The harder markets as files, as objects and as environments."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from rsbench_gym import (
    Game,
    InputError,
    load_scenario,
    random_scenario,
    save_scenario,
    solve,
)
from tests.helpers import HARD, ROOT, SYNTHETIC, column, play, scenario_named

each = pytest.mark.parametrize("name", HARD)


@each
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_both_checkers_pass_and_it_renders(name):
    env = gym.make(SYNTHETIC, scenario=name, render_mode="rgb_array").unwrapped
    check_env(env)
    check_for_sb3(env)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    assert env.render().shape == (600, 800, 3)


@each
@pytest.mark.parametrize(
    "keywords", [{"horizon": 3}, {"horizon": 300, "reward": "quadratic", "exploration": "averaged"}]
)
def test_a_batch_of_one_is_the_single_environment(name, keywords):
    native, looped = (
        gym.make_vec(SYNTHETIC, 1, mode, scenario=name, **keywords) for mode in (None, "sync")
    )
    assert_allclose(native.reset(seed=1)[0], looped.reset(seed=1)[0], atol=1e-4)
    native.action_space.seed(0)
    for _ in range(310):
        actions = native.action_space.sample() / 4
        ours, theirs = native.step(actions), looped.step(actions)
        assert_allclose(ours[0], theirs[0], atol=1e-4, rtol=1e-5)
        assert_allclose(ours[1], theirs[1], atol=1e-10)


@each
def test_it_is_saved_as_format_2_and_read_back(name, tmp_path):
    save_scenario(name, path := tmp_path / "again.toml")
    assert path.read_text().startswith("format = 2")
    first, second = (
        play(gym.make(SYNTHETIC, scenario=s), np.full(load_scenario(s).num_assets, 0.5))
        for s in (name, path)
    )
    assert_array_equal(first[0], second[0])
    assert_array_equal(first[1], second[1])


def test_a_scenario_that_needs_nothing_new_is_saved_as_format_1(tmp_path):
    save_scenario(scenario_named("impact", frictions={}), tmp_path / "plain.toml")
    stored = (ROOT / "tests/fixtures/format-1/scenario.toml").read_text()
    save_scenario(ROOT / "tests/fixtures/format-1/scenario.toml", tmp_path / "again.toml")
    assert (tmp_path / "plain.toml").read_text().startswith("format = 1")
    assert (tmp_path / "again.toml").read_text() == stored


def test_what_is_shown_does_not_change_the_market():
    seen, hidden, scrambled = (
        play(gym.make(SYNTHETIC, scenario=name), np.ones(3))
        for name in ("predictable", "hidden", "scrambled")
    )
    assert_array_equal(seen[1], hidden[1])
    assert_array_equal(seen[1], scrambled[1])
    returns = np.column_stack(
        [column(seen[2], key) for key in ("asset_log_returns", "benchmark_log_return")]
    )
    assert_allclose(hidden[0][:, :4], np.vstack([np.zeros(4), returns]), rtol=1e-6)
    undone = load_scenario("scrambled").observed.unscramble(scrambled[0][:, :4].astype(float))
    assert_allclose(undone, seen[0][:, :2], atol=1e-5)


def test_the_scrambling_is_fixed_by_its_seed_alone():
    def shown(**changes):
        market = scenario_named("scrambled", **changes).observed
        return market.scramble(np.array([[1.0, -0.5]]), np.array([[0.3, 0.2]]))[0]

    assert_allclose(shown(), [0.403151, 0.198871, -0.177515, -1.061076], atol=1e-5)
    assert_array_equal(shown(), shown(horizon=7, risk_sensitivity=0))
    other = {"kind": "scrambled", "distractors": 2, "seed": 1}
    assert not np.allclose(shown(), shown(observation=other), atol=0.1)


def test_impact_is_paid_on_the_trade_from_the_last_weights():
    free, costly = (
        play(gym.make(SYNTHETIC, scenario=name), np.ones(3)) for name in ("predictable", "impact")
    )
    weights = column(costly[2], "weights")
    trades, covariance = (
        np.diff(weights, axis=0, prepend=0),
        load_scenario("impact").market.covariance,
    )
    lost = column(free[2], "log_excess_return") - column(costly[2], "log_excess_return")
    assert_allclose(lost, ((trades @ covariance) * trades).sum(axis=1), atol=1e-14)
    assert_allclose(costly[0][1:, -3:], weights, rtol=1e-6)


def test_returns_are_drawn_in_the_regime_that_the_step_ends_in():
    envs, market = (
        gym.make_vec(SYNTHETIC, 200_000, scenario="crashes"),
        load_scenario("crashes").market,
    )
    envs.reset(seed=0)
    observations, *_, info = envs.step(np.zeros((200_000, 2)))
    regimes = observations[:, :2].sum(axis=1).astype(int)
    assert_allclose(np.bincount(regimes) / 200_000, market.transitions[0], atol=0.0015)
    crashed = info["asset_log_returns"][regimes == 2]
    assert_allclose(12 * crashed.mean(axis=0), [-1.5 - 0.045, -3.6 - 0.03125], atol=0.1)
    assert_allclose(12**0.5 * crashed.std(axis=0), [0.3, 0.25], rtol=0.07)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("crashes", "0.97, 0.024", "0.9, 0.024", "row 0 of transitions must sum to 1, got 0.93"),
        ("crashes", "0.12, 0.85, 0.03", "0.18, 0.85, -0.03", "row 1 .* negative probability"),
        ("crashes", "    [0.1, 0.85, 0.05],\n", "", r"transitions must have shape \(regimes=3"),
        ("crashes", "initial_regime = 0", "initial_regime = 3", "initial_regime must be at most 2"),
        ("crashes", "[1.0, 1.0]", "[1.0]", "regime 2: factors must have shape"),
        ("crashes", "[0.15, 0.2, 0.0]", "[0.15, 0.0, 0.0]", "regime 2: assets .* are redundant"),
        (
            "crashes",
            'name = "crash"',
            "dt = 1.0",
            r"'dt' under \[\[market.regimes\]\]: it belongs under",
        ),
        ("crashes", "[1.0, 1.0]", "[true, 1.0]", "factors cannot hold true"),
        ("crashes", "horizon", "initial_factors = [1, 0]\nhorizon", "leave out initial_factors"),
        ("crashes", '"regimes"', '"regime"', "unknown kind of market 'regime'"),
        ("crashes", 'kind = "regimes"', "", 'it needs kind = "regimes"'),
        (
            "band",
            "[frictions]",
            "",
            r"'transaction_cost' under \[market\]: it belongs under \[frictions",
        ),
        ("band", "[frictions]", "[frictions]\nhorizon = 5", "it belongs at the top"),
        ("band", "transaction_cost", "cost", r"unknown \[frictions\] key 'cost'"),
        ("band", "format = 2", "format = 1", "'frictions' is not in format 1: write format = 2"),
        ("band", "initial_factors = [0.0]", "", "missing key 'initial_factors'"),
        ("trend", '"returns"', '"returns"\nseed = 3', "seed is for the kind 'scrambled'"),
        ("trend", '"returns"', '"prices"', "unknown kind of observation 'prices'"),
        ("scrambled", "distractors = 2", "distractors = 1000", "distractors must be at most 100"),
    ],
)
def test_a_bad_file_is_refused_by_name(name, old, new, message, tmp_path):
    text = (ROOT / f"data/scenarios/{name}.toml").read_text()
    assert old in text
    (tmp_path / "bad.toml").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=f"bad.toml: .*{message}"):
        load_scenario(tmp_path / "bad.toml")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: scenario_named("band", observation="scrambled"), "add distractors"),
        (lambda: Game("trend"), "the game needs the paper's linear market"),
        (lambda: Game("band"), "the game needs the paper's linear market"),
        (
            lambda: solve(
                replace(random_scenario(400, 2, seed=0), observation="returns", horizon=5000)
            ),
            "horizon 5,000 is too long for price impact or hidden factors",
        ),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
