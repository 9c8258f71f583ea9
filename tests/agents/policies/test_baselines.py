import gymnasium as gym
import numpy as np
import pytest

from rsbench_agents import baseline
from rsbench_gym import InputError, evaluate
from tests.helpers import REFERENCE, SYNTHETIC, scenario_named


@pytest.mark.parametrize("name", REFERENCE)
def test_regrets_match_an_independent_implementation(name):
    scenario = scenario_named(name)
    env = gym.make(SYNTHETIC, scenario=scenario)
    for agent, regret in (REFERENCE[name]["regret"] | {"optimal": 0}).items():
        score = evaluate(baseline(agent.replace("_", "-"), scenario), env)
        assert score.regret == pytest.approx(float(regret), abs=1e-9), agent


def test_equal_weights_are_fully_invested():
    assert baseline("equal-weight", "predictable")(np.ones(4)) == pytest.approx([1 / 3] * 3)


def test_an_unknown_baseline_lists_the_known_ones():
    with pytest.raises(InputError, match="choose from 'optimal', 'kelly'"):
        baseline("best", "merton")
