import gymnasium as gym
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from rsbench_agents import Accounting
from rsbench_agents.runs.tasks import SyntheticTask
from rsbench_gym import InputError, record_paths
from tests.helpers import HISTORICAL, SYNTHETIC

TERMS = {"exploration_cov": 0, "reward": "log"}
CASES = [
    {"scenario": name} for name in ("predictable", "impact", "band", "long-only", "scrambled")
] + [
    {"scenario": "trend", "transaction_cost": 0.002, "max_leverage": 1.5, "max_weight": 1.2},
    {"scenario": "volatility", "price_impact": 1.0},
    {"scenario": "crashes", "max_active_risk": 0.04, "transaction_cost": 0.001},
    {"scenario": "predictable", "max_active_risk": 0.08, "long_only": True, "max_leverage": 0.8},
]


def both_ways(envs, record, size=1.0):
    """Return the environment's rewards under a policy that heeds all it sees, and ours."""
    observations = envs.reset(seed=3)[0]
    mix = size * np.random.default_rng(0).normal(
        size=(observations.shape[1], envs.action_space.shape[1])
    )
    actions, rewards, alive = [], [], np.ones(envs.num_envs)
    for _ in range(record.factors.shape[1]):
        actions.append(np.sin(observations @ mix / size) * 2 * size)
        observations, reward, ended, *_ = envs.step(actions[-1])
        rewards.append(reward * alive)
        alive = alive * ~ended
    accounting, matrix = Accounting(record, torch.float64), torch.tensor(mix)
    played = accounting.play(lambda seen: torch.sin(seen @ matrix / size) * 2 * size)
    return np.transpose(rewards), accounting.trade(torch.tensor(np.stack(actions, 1))), played


@pytest.mark.parametrize("keywords", CASES, ids=str)
def test_it_pays_what_the_environment_does(keywords):
    envs = gym.make_vec(SYNTHETIC, 64, horizon=6, **TERMS, **keywords)
    rewards, traded, played = both_ways(envs, record_paths(envs, 64, seed=3))
    assert_allclose(traded, rewards, atol=1e-12)
    assert_allclose(played, rewards, atol=2e-4)  # the environment's observations are float32


@pytest.mark.parametrize(("size", "is_ruined"), [(0.2, False), (20.0, True)])
def test_it_does_on_history_too_even_through_a_ruin(size, is_ruined):
    terms = TERMS | {"transaction_cost": 0.001, "max_weight": 50, "horizon": 120}
    envs = gym.make_vec(HISTORICAL, 1, split="validation", **terms)
    rewards, traded, _ = both_ways(envs, record_paths(envs), size)
    assert_allclose(traded, rewards, atol=1e-12)
    assert (rewards[0, -1] == 0) == is_ruined


def test_price_impact_on_a_sample_is_charged_as_its_environment_does():
    task = SyntheticTask.of("impact", horizon=20, exploration_cov=0).sampled(30).learnt_from(0)
    envs = task.training_envs(1, "log")
    rewards, traded, _ = both_ways(envs, record_paths(envs))
    assert_allclose(traded, rewards, atol=1e-12)


@pytest.mark.parametrize("keywords", CASES[1:3] + CASES[-2:], ids=str)
def test_its_gradient_is_that_of_finite_differences(keywords):
    record = record_paths(gym.make(SYNTHETIC, horizon=3, **keywords), 2)
    weights = torch.tensor(np.random.default_rng(0).normal(0.3, 0.5, record.asset_returns.shape))
    assert torch.autograd.gradcheck(
        Accounting(record, torch.float64).trade, weights.requires_grad_()
    )


def test_the_criterion_is_the_certainty_equivalent():
    returns = torch.tensor([-400.0, 0.0, 0.3])
    assert Accounting.certainty_equivalent(returns, 3) == pytest.approx(-400 + np.log(3) / 3)
    assert Accounting.certainty_equivalent(returns[1:], 0) == pytest.approx(0.15)


def test_a_wrong_shape_is_named():
    accounting = Accounting(record_paths(gym.make(SYNTHETIC), 4))[:2]
    with pytest.raises(InputError, match=r"shape \(2, 60, 3\), got \(4,\)"):
        accounting.trade(torch.zeros(4))
    with pytest.raises(InputError, match=r"shape \(2, 3\), got \(2, 4\)"):
        accounting.play(lambda observations: observations)


def test_along_a_history_the_running_return_starts_again_with_the_clock():
    shown = []
    accounting = Accounting(record_paths(gym.make(HISTORICAL, split="validation")))
    returns = accounting.play(lambda seen: shown.append(seen[0]) or torch.full((1, 12), 0.1))
    assert shown[60][4:].tolist() == [1, 0]
    assert shown[62][5] == pytest.approx(returns[0, 60:62].sum())
