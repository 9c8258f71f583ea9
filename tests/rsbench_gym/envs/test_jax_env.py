import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from rsbench_agents import Accounting
from rsbench_gym import InputError, JaxEnv, record_paths
from tests.helpers import HARD, HISTORICAL, SYNTHETIC

KEY = jax.random.key(0)
QUICK = [
    {"scenario": "predictable", "transaction_cost": 0.002, "max_leverage": 1.5, "max_weight": 1.2},
    {"scenario": "crashes", "max_active_risk": 0.04, "price_impact": 0.1, "reward": "quadratic"},
]
REST = [pytest.param({"scenario": name}, marks=pytest.mark.slow) for name in ("merton", *HARD)]


def played(env, actions):
    """Return the first observation, and then each step's observation, reward, done and info."""

    def step(state, action):
        observation, state, *rest = env.step(KEY, state, action)
        return state, (observation, *rest)

    first, state = env.reset(KEY)
    return first, *jax.lax.scan(step, state, actions)[1]


def assert_as_the_environment(env_id, size, **keywords):
    env = gym.make(env_id, exploration_cov=0, **keywords)
    ours = JaxEnv(record_paths(env, 1, seed=4), keywords.get("reward", "utility"))
    actions = np.random.default_rng(0).normal(0, size, (ours.horizon, *env.action_space.shape))
    first, observations, rewards, dones, info = played(ours, actions)
    assert_allclose(first, env.reset(seed=4)[0], atol=1e-6)
    for step, action in enumerate(actions):
        observation, reward, done, _, expected = env.step(action)
        assert rewards[step] == pytest.approx(reward, abs=1e-5)
        assert dones[step] == done
        assert_allclose(observations[step], first if done else observation, 1e-4, 1e-5)
        for key in expected.keys() - {"date"}:
            assert_allclose(info[key][step], expected[key], atol=1e-5)
        if done:
            return expected


@pytest.mark.parametrize("keywords", QUICK + REST, ids=str)
def test_it_is_the_synthetic_environment(keywords):
    assert_as_the_environment(SYNTHETIC, 0.5, horizon=12, **keywords)


@pytest.mark.parametrize(("size", "is_ruined"), [(0.1, False), (8.0, True)])
def test_it_is_the_historical_environment_even_through_a_ruin(size, is_ruined):
    terms = {"split": "test", "horizon": 300, "transaction_cost": 0.001, "max_weight": 20}
    last = assert_as_the_environment(HISTORICAL, size, reward="log", **terms)
    assert last["ruined"] == is_ruined


def test_a_historys_episodes_are_all_its_windows():
    env = JaxEnv(record_paths(gym.make(HISTORICAL, horizon=470)))
    observations, states = jax.vmap(env.reset)(jax.random.split(KEY, 500))
    assert set(states.row.tolist()) == set(range(480 - 470 + 1))
    assert all(map(env.observation_space().contains, observations[:3]))


def test_its_gradient_is_that_of_the_accounting_in_torch():
    record = record_paths(gym.make(SYNTHETIC, horizon=5, **QUICK[0]), 1)
    env, actions = JaxEnv(record, "log"), np.random.default_rng(1).normal(0.3, 0.5, (5, 3))
    ours = jax.jit(jax.grad(lambda each: played(env, each)[2].sum()))(actions)
    weights = torch.tensor(actions, requires_grad=True)
    Accounting(record).trade(weights).sum().backward()
    assert_allclose(ours, weights.grad, atol=1e-6)
    assert np.count_nonzero(ours) > 10


def test_bad_input_is_named():
    record = record_paths(gym.make(SYNTHETIC), 2)
    env = JaxEnv(record)
    assert env.action_space().contains(env.action_space().sample(KEY))
    with pytest.raises(InputError, match=r"shape \(3,\).*vmap"):
        env.step(KEY, env.reset(KEY)[1], jnp.zeros((2, 3)))
    with pytest.raises(InputError, match="unknown reward"):
        JaxEnv(record, "sharpe")
    with pytest.raises(InputError, match="needs a PathRecord"):
        JaxEnv(gym.make(SYNTHETIC))
