from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from rsbench_gym import Game, InputError, ParallelGame, load_scenario
from tests.helpers import SYNTHETIC

PLAIN = replace(load_scenario("predictable"), exploration_cov=0.0)
SCENARIO = replace(PLAIN, market=replace(PLAIN.market, asset_names=("Oak", "7203", "index")))
SHUFFLED = {"index": 0.3, "Oak": 0.1, "7203": 0.2}


def traded(action, size=None):
    keywords = {"scenario": SCENARIO}
    env = gym.make_vec(SYNTHETIC, size, **keywords) if size else gym.make(SYNTHETIC, **keywords)
    env.reset(seed=0)
    return env.step(action)[4]["weights"].tolist()


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_one_investors_weights_are_traded_by_name(form):
    assert traded(form(SHUFFLED)) == [0.1, 0.2, 0.3]
    assert traded(form({7203: 0.2, "index": 0.3, "Oak": 0.1})) == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    "form",
    [dict, pd.DataFrame, pl.DataFrame, pa.table, lambda x: pd.DataFrame(x).to_records(False)],
)
def test_a_batchs_weights_are_traded_by_name(form):
    columns = {name: [weight, -weight] for name, weight in SHUFFLED.items()}
    assert traded(form(columns), 2) == [[0.1, 0.2, 0.3], [-0.1, -0.2, -0.3]]


def test_the_game_trades_by_name():
    game, single = Game(SCENARIO), ParallelGame(SCENARIO)
    game.reset(seed=0)
    single.reset(seed=0)
    nature = {key: np.zeros(space.shape) for key, space in game.nature_space.items()}
    step = game.step(pd.DataFrame([SHUFFLED]), **{key: [x] for key, x in nature.items()})
    infos = single.step({"investor": pd.Series(SHUFFLED), "nature": nature})[4]
    assert step.info["weights"][0].tolist() == [0.1, 0.2, 0.3]
    assert infos["investor"]["weights"].tolist() == [0.1, 0.2, 0.3]


def test_labels_that_are_no_names_leave_weights_in_their_places():
    assert traded(pd.Series([0.3, 0.1, 0.2])) == [0.3, 0.1, 0.2]
    with pytest.warns(UserWarning, match="traded by position"):
        assert traded(pd.Series([0.3, 0.1, 0.2], ["a", "b", "c"])) == [0.3, 0.1, 0.2]


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (["oak", "x", "y"], "'oak' .did you mean 'Oak'"),
        (["Oak", "7203"], "no weight for 'index'"),
        (["Oak", "7203", "index", "Oak"], "repeats 'Oak'"),
    ],
)
def test_wrong_names_are_refused(labels, words):
    with pytest.raises(InputError, match=words):
        traded(pd.Series(0.1, labels))
