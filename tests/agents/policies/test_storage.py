import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rsbench_agents import baseline, load
from rsbench_gym import InputError
from tests.agents.helpers import store
from tests.helpers import SYNTHETIC


@pytest.fixture
def folder(tmp_path):
    store(baseline("optimal", "hedging"), gym.make(SYNTHETIC, scenario="hedging"), tmp_path)
    return tmp_path


def test_an_affine_policy_comes_back_exactly(folder):
    assert_array_equal(load(folder).loadings, baseline("optimal", "hedging").loadings)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("policy.json", '{"format": 99}', "format 99 is newer"),
        ("policy.json", '{"format": 1}', "'kind' is missing"),
        ("policy.json", "[1]", "one JSON object"),
        ("policy.json", "{", "cannot read .*policy.json"),
        ("affine.npz", "", "cannot load the policy"),
    ],
)
def test_a_damaged_folder_is_refused(folder, name, content, message):
    (folder / name).write_text(content)
    with pytest.raises(InputError, match=message):
        load(folder)


def test_pickled_arrays_are_not_loaded(folder):
    np.savez(folder / "affine.npz", loadings=np.array([{}]), intercepts=[0.0])
    with pytest.raises(InputError, match="allow_pickle"):
        load(folder)
