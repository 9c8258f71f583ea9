"""Short runs that show each agent learning. benchmarks/ has the targets."""

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3
from numpy.testing import assert_allclose, assert_array_equal

from rsbench_agents import load
from rsbench_agents.learners.deep.replayed_env import ReplayedEnvs
from rsbench_gym import InputError, evaluate, random_scenario, record_paths, solve
from tests.agents.helpers import Trainee
from tests.helpers import SYNTHETIC, scenario_named, slow


@pytest.mark.parametrize(
    ("agent", "steps"),
    [("ppo", 100_000), slow("a2c", 400_000), slow("sac", 100_000), slow("td3", 100_000)],
)
def test_a_short_training_closes_much_of_the_gap_by_responding_to_the_factors(agent, steps):
    trainee = Trainee(agent, "predictable", steps).train()
    assert trainee.regret() < 200  # it starts at 354, and the tracker has 248
    moves = np.array([[1, 0, 0.5, 0], [0, 1, 0.5, 0]])
    learned, best = (
        (policy(moves) - policy(moves * [-1, -1, 1, 1])).ravel()
        for policy in (trainee.weights, solve("predictable").policy)
    )
    assert np.corrcoef(learned, best)[0, 1] > 0.5
    assert np.linalg.norm(learned) > 0.2 * np.linalg.norm(best)


@pytest.mark.parametrize("agent", ["sac", "td3"])
@pytest.mark.slow
def test_an_off_policy_actor_does_not_run_away_in_a_large_market(agent):
    trainee = Trainee(agent, random_scenario(30, 6, seed=5, horizon=20), 30_000)
    before = trainee.regret()
    assert trainee.train().regret() < 1.5 * before


def stored(agent, folder):
    trainee = Trainee(agent, scenario_named("predictable", horizon=4), 300).train()
    trainee.store(folder)
    return trainee


@pytest.mark.parametrize("agent", ["ppo", "a2c", "sac", "td3"])
def test_stable_baselines3_itself_opens_the_stored_model(agent, tmp_path):
    observations = np.random.default_rng(0).random((20, 4), dtype=np.float32)
    expected = stored(agent, tmp_path).weights(observations)
    stock = getattr(stable_baselines3, agent.upper()).load(tmp_path / "model.zip", device="cpu")
    assert_array_equal(stock.predict(observations, deterministic=True)[0], expected)
    assert load(tmp_path)(observations[0]).shape == (3,)


def test_a_policy_for_another_market_or_a_damaged_one_is_refused(tmp_path):
    stored("ppo", tmp_path)
    with pytest.raises(InputError, match=r"observations of shape \(4,\)"):
        evaluate(load(tmp_path), gym.make(SYNTHETIC, scenario="merton"))
    model = tmp_path / "model.zip"
    model.write_bytes(model.read_bytes()[:1000])
    with pytest.raises(InputError, match="cannot load the policy"):
        load(tmp_path)


@pytest.mark.slow
def test_recurrent_ppo_remembers_more_than_the_last_returns_and_so_does_its_file(tmp_path):
    trainee = Trainee("recurrent-ppo", "trend", 250_000, "replayed_steps=1").train()
    trainee.store(tmp_path)
    assert trainee.regret() < 150  # the best policy without a memory has about 185
    again = evaluate(load(tmp_path), trainee.task.scoring_env(), 1024)
    assert again.regret_bp == pytest.approx(trainee.regret(), rel=1e-4)


def test_copies_of_a_path_earn_what_the_environment_pays():
    keywords = {"scenario": "impact", "horizon": 3, "exploration_cov": 0, "reward": "log"}
    real = gym.make_vec(SYNTHETIC, 4, **keywords)
    replayed = ReplayedEnvs(record_paths(real, 4, seed=5), copies=2)
    assert_allclose(replayed.reset()[0][1::2], real.reset(seed=5)[0])
    for actions in np.random.default_rng(0).normal(size=(3, 8, 3)).astype(np.float32):
        ours, theirs = replayed.step(actions), real.step(actions[1::2])
        assert_allclose(ours[1][1::2], theirs[1], atol=1e-6)
        assert_allclose(ours[0][1::2, 2:], theirs[0][:, 2:], atol=1e-6)
        assert_array_equal(ours[2][1::2], theirs[2])
