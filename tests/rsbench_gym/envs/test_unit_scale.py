import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from rsbench_agents import train
from rsbench_agents.sb3.zoo import hyperparams
from rsbench_gym import InputError, UnitScale, evaluate
from tests.helpers import HISTORICAL, SYNTHETIC, constant


def test_equal_weights_are_the_middle_of_the_box_and_earn_nothing():
    env = UnitScale(gym.make(HISTORICAL, exploration_cov=0))
    env.reset(seed=0)
    _, reward, *_, info = env.step(np.zeros(12))
    assert_allclose(info["weights"], 1 / 12)
    assert reward == pytest.approx(0, abs=1e-9)


def test_the_reward_is_a_periods_utility_less_that_of_equal_weights():
    steps = []
    for action in (0.0, 3.0):
        env = UnitScale(gym.make(HISTORICAL, exploration_cov=0), width=0.1, scale=7)
        env.reset(seed=0)
        steps.append(env.step(np.full(12, action)))
    equal, bold = (np.exp(-3 * step[4]["log_excess_return"]) for step in steps)
    assert steps[1][1] == pytest.approx(7 * (equal - bold) / 3)
    assert_allclose(steps[1][4]["weights"], 1 / 12 + 0.1)


def test_a_policy_is_scored_through_it():
    env = gym.make(SYNTHETIC, horizon=5)
    scaled = evaluate(constant(1, 0, -1), UnitScale(env, 0.5), 16, method="tilted")
    plain = evaluate(constant(5 / 6, 1 / 3, -1 / 6), env, 16, method="tilted")
    assert scaled.regret == pytest.approx(plain.regret, rel=1e-5)


@pytest.mark.slow
def test_a_run_stores_a_stock_model_with_it(tmp_path):
    def stock(assignment):
        from stable_baselines3 import A2C

        return A2C("MlpPolicy", UnitScale(assignment.make_env()), learning_rate=0.0, seed=0).learn(
            10
        )

    run = train(stock, scenario="predictable", horizon=2, seeds=1, out=tmp_path, progress=False)
    assert_allclose(run.policy()([0, 0, 1, 0]), 1 / 3, atol=0.1)


def test_the_zoos_settings_name_it_for_both_environments():
    assert set(hyperparams) == {SYNTHETIC, HISTORICAL}
    assert {each["env_wrapper"] for each in hyperparams.values()} == {"rsbench_gym.UnitScale"}


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make("CartPole-v1"),
        lambda: gym.make_vec(SYNTHETIC, 2),
        lambda: UnitScale(gym.make(SYNTHETIC)),
    ],
)
def test_another_kind_of_environment_is_refused(make):
    with pytest.raises(InputError, match="UnitScale"):
        UnitScale(make())
