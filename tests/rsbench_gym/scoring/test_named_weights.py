"""A policy's weights that carry names are traded by name."""

from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from rsbench_agents import size_bet
from rsbench_gym import InputError, evaluate, load_history, load_scenario
from tests.helpers import HISTORICAL, SYNTHETIC, constant

WEIGHTS = np.arange(12) / 66
BACKWARDS = dict(zip(load_history("us-industries").asset_names[::-1], WEIGHTS[::-1], strict=True))


def traded(policy, wrap=lambda env: env):
    return evaluate(policy, wrap(gym.make(HISTORICAL, split="test"))).backtest.weights[-1]


@pytest.mark.parametrize(
    "action",
    [
        pd.DataFrame([BACKWARDS]),
        pl.DataFrame([BACKWARDS]),
        pd.Series(BACKWARDS),
        BACKWARDS,
        [BACKWARDS],
        pd.DataFrame([WEIGHTS]),
    ],
    ids=["pandas", "polars", "series", "dict", "rows", "unnamed"],
)
def test_each_kind_of_names(action):
    assert_allclose(traded(lambda _: action), WEIGHTS)


def test_names_are_read_before_wrappers_and_sizing():
    def halved(env):
        return gym.wrappers.TransformAction(env, lambda action: action / 2, None)

    predictor = SimpleNamespace(predict=lambda _: (pd.DataFrame([BACKWARDS]), None))
    assert_allclose(traded(predictor, halved), WEIGHTS / 2)
    sized = size_bet(lambda _: BACKWARDS, gym.make(HISTORICAL), size=1, risk_budget=None)
    assert_allclose([traded(sized), sized(np.zeros(6))], [WEIGHTS] * 2, atol=1e-12)


def test_one_set_of_named_weights_is_for_every_episode():
    env, names = gym.make(SYNTHETIC, horizon=3), load_scenario("predictable").market.asset_names
    named = dict(zip(names[::-1], [0.3, 0.2, 0.1], strict=True))
    assert evaluate(lambda _: named, env, 3) == evaluate(constant(0.1, 0.2, 0.3), env, 3)


def test_a_name_that_is_no_assets_is_refused():
    with pytest.raises(InputError, match="'Gold'"):
        traded(lambda _: BACKWARDS | {"Gold": 0.1})
