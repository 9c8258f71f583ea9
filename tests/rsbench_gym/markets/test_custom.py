import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose

from rsbench_agents import Accounting
from rsbench_agents.learners.deep.replayed_env import ReplayedEnvs
from rsbench_gym import CustomMarket, InputError, Scenario, record_paths
from tests.helpers import SYNTHETIC

MIX = np.array([0.7, 0.2])


def clustered(rng, episodes, horizon):
    """The factor is the coming period's volatility, and the benchmark a mix of the assets."""
    volatility = 0.03 * np.exp(0.2 * rng.standard_normal((episodes, horizon + 1, 1)).cumsum(1) / 3)
    returns = np.expm1(0.004 + volatility[:, :-1] * rng.standard_normal((episodes, horizon, 2)))
    return volatility, returns, returns @ MIX


def scenario_of(draw=clustered, horizon=5, **keywords):
    return Scenario(
        market=CustomMarket(draw, 1 / 12), risk_sensitivity=2, horizon=horizon, **keywords
    )


def test_an_episode_is_what_the_function_drew():
    drawn = []
    scenario = scenario_of(lambda *arguments: drawn.append(clustered(*arguments)) or drawn[-1], 300)
    env = gym.make(SYNTHETIC, scenario=scenario, reward="log")
    for episode in range(2):
        seen = [env.reset(seed=None if episode else 1)[0]]
        factors, returns, benchmark = (each[episode] for each in drawn[-1])
        steps = [env.step([1.5, -0.5]) for _ in range(300)]
        assert_allclose([row[0] for row in seen + [s[0] for s in steps]], factors[:, 0], rtol=1e-6)
        assert_allclose(
            [s[1] for s in steps], np.log1p(returns @ [1.5, -0.5]) - np.log1p(benchmark)
        )
    check_env(env.unwrapped, skip_render_check=True)


@pytest.mark.parametrize(
    "keywords",
    [
        {"transaction_cost": 0.01, "long_only": True},
        {"price_impact": 0.5, "max_active_risk": 0.05},
        {"scenario": scenario_of(observation="returns"), "exploration_cov": 0.01},
        {"max_weight": 100},
    ],
)
def test_a_batch_of_one_is_the_single_environment(keywords):
    keywords = {"scenario": scenario_of()} | keywords
    native, looped = (gym.make_vec(SYNTHETIC, 1, mode, **keywords) for mode in (None, "sync"))
    assert_allclose(native.reset(seed=2)[0], looped.reset(seed=2)[0])
    native.action_space.seed(0)
    for _ in range(120):
        actions = native.action_space.sample()
        for ours, theirs in zip(native.step(actions)[:3], looped.step(actions)[:3], strict=True):
            assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9)


def test_no_episode_is_played_twice_when_ruins_restart_some_of_a_batch():
    envs = gym.make_vec(SYNTHETIC, 20, scenario=scenario_of(), max_weight=40)
    starts, ruins = envs.reset(seed=0)[0][:, 0].tolist(), 0
    for _ in range(60):
        observations, *_, info = envs.step(np.full((20, 2), 20.0))
        starts += observations[observations[:, 1] == 1, 0].tolist()
        ruins += info["ruined"].sum()
    assert ruins > 20
    assert len(set(starts)) == len(starts) > 200


def test_a_replayed_portfolio_earns_nothing_after_its_ruin():
    record = record_paths(gym.make(SYNTHETIC, scenario=scenario_of(), max_weight=40), 30)
    expected = Accounting(record).trade(torch.full((2,), 35.0)).numpy()
    envs = ReplayedEnvs(record, copies=1)
    envs.reset()
    rewards = np.transpose([envs.step(np.full((30, 2), 35, "f"))[1] for _ in range(5)])
    assert_allclose(rewards, expected, atol=1e-4)
    is_ruined_at_once = rewards[:, 0] < -6
    assert is_ruined_at_once.any()
    assert not rewards[is_ruined_at_once, 1:].any()


def test_active_risk_is_measured_from_simulated_paths():
    envs = gym.make_vec(SYNTHETIC, 4000, scenario=scenario_of(), max_active_risk=0.05)
    envs.reset(seed=0)
    infos = [envs.step(np.tile(MIX + np.array([2, 0]), (4000, 1)))[4] for _ in range(5)]
    assert infos[0]["weights"][0, 1] == pytest.approx(MIX[1])
    volatility = np.std([info["log_excess_return"] for info in infos]) * 12**0.5
    assert volatility == pytest.approx(0.05, rel=0.03)


def test_a_function_may_work_for_one_horizon_alone():
    scenario = scenario_of(lambda rng, episodes, _: clustered(rng, episodes, 24), 24)
    assert scenario.market.asset_names == ("asset 1", "asset 2")


def spoilt(index, change):
    def faulty(rng, episodes, horizon):
        arrays = [*clustered(rng, episodes, horizon)]
        arrays[index] = change(arrays[index])
        return arrays

    return faulty


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (spoilt(0, lambda x: x[:, 1:]), r"faulty.*factors must have shape .*horizon \+ 1=6"),
        (spoilt(1, lambda x: x[:, :, 0]), "faulty.*asset_returns must have shape"),
        (spoilt(1, lambda x: x[:, :, :0]), "at least one asset"),
        (spoilt(2, lambda x: x[..., None]), "benchmark_returns must have shape"),
        (spoilt(0, lambda x: x * np.nan), "factors must be finite, got NaN"),
        (spoilt(1, lambda x: 100 * x), "asset_returns has .* above -1"),
        (spoilt(2, lambda x: x * 0 - 1), "benchmark_returns has -1 at"),
        (lambda *_: None, "three arrays"),
        ("garch", "must be a function"),
    ],
)
def test_a_fault_of_the_function_is_named(draw, words):
    with pytest.raises(InputError, match=words):
        scenario_of(draw)


def test_so_is_one_that_shows_only_in_a_later_draw():
    scenario = scenario_of(spoilt(1, lambda x: x if len(x) < 50 else x[:, :, :1]))
    with pytest.raises(InputError, match="assets=2"):
        gym.make_vec(SYNTHETIC, 50, scenario=scenario).reset(seed=0)
