import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rsbench_gym import InputError
from tests.helpers import HISTORICAL, column, play, tiny_history


def make(history=None, **keywords):
    keywords = {"horizon": 3, "exploration_cov": 0, "reward": "log"} | keywords
    return gym.make(HISTORICAL, dataset=history or tiny_history(), **keywords)


def test_a_period_is_booked_as_worked_out_on_paper():
    # Of 100, put 150 in an asset that gains 10%, short 20 of one that loses 5%, and borrow 30 at
    # 1%. That leaves 165 - 19 - 30.3 = 115.7, while the benchmark goes to 102.
    env = make(tiny_history(risk_free_returns=np.full(10, 0.01)), split="test")
    assert play(env, [1.5, -0.2])[1][0] == pytest.approx(np.log(115.7 / 102))


def test_weights_are_chosen_on_the_factors_of_the_period_before():
    history = tiny_history()
    env = make(history, split="test")
    assert env.reset(seed=0)[1]["date"] == history.dates[6]
    observations, _, infos = play(env, [1, 0])
    assert_allclose(observations[:, 0], history.scaled_factors[6:, 0], rtol=1e-6)
    assert_array_equal(column(infos, "date"), history.dates[7:])


def test_ruin_ends_the_episode_with_the_stated_loss_and_a_flag():
    _, rewards, infos = play(make(split="test"), [5, 0])  # five times -20% in the second month
    assert column(infos, "ruined").tolist() == [False, True]
    assert rewards[-1] == pytest.approx(np.log(0.001))


def test_training_episodes_are_random_windows_inside_the_split():
    env, history = make(horizon=2), tiny_history()
    env.reset(seed=0)
    windows = {tuple(column(play(env, [1, 0], None)[2], "date")) for _ in range(40)}
    assert windows == {tuple(history.dates[row : row + 2]) for row in (1, 2, 3)}


def test_the_other_splits_are_walked_in_order_and_then_again():
    env = gym.make(HISTORICAL, split="test")
    history, action = env.unwrapped.history, np.full(12, 1 / 12)
    episodes = [column(play(env, action, seed)[2], "date") for seed in (0, None, None, None, None)]
    assert list(map(len, episodes)) == [60, 60, 60, 27, 60]
    assert_array_equal(np.concatenate(episodes[:4]), history.dates[history.rows("test")])
    assert_array_equal(episodes[4], episodes[0])


def test_a_ruin_does_not_change_the_later_windows():
    ruined, safe = gym.make(HISTORICAL), gym.make(HISTORICAL)
    assert play(ruined, np.full(12, -5))[2][-1]["ruined"]
    play(safe, np.zeros(12))
    assert ruined.reset()[1]["date"] == safe.reset()[1]["date"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"split": "dev"}, "unknown split 'dev': choose from 'train', 'validation', 'test'"),
        ({"horizon": 5}, "longer than the training split: use at most 4"),
        ({"exploration": "averaged"}, "synthetic markets only"),
    ],
)
def test_what_history_cannot_do_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        make(**keywords)


def test_info_has_the_periods_returns_over_bills():
    env = make(tiny_history(risk_free_returns=np.full(10, 0.01)), split="test")
    info = play(env, [0, 0])[2][0]
    assert_allclose(info["asset_log_returns"], np.log(np.array([1.10, 0.95]) / 1.01))
    assert info["benchmark_log_return"] == pytest.approx(np.log(1.02 / 1.01))


def test_a_short_history_gets_a_horizon_that_fits():
    assert gym.make(HISTORICAL, dataset=tiny_history()).unwrapped.horizon == 4
