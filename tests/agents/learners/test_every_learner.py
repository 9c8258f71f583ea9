"""What must hold for every learner."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rsbench_agents import load
from rsbench_agents.learners.settings import learner_names
from rsbench_gym import random_scenario
from tests.agents.helpers import Trainee
from tests.helpers import scenario_named

each = pytest.mark.parametrize("agent", learner_names())
SHORT = scenario_named("predictable", horizon=6)
OBSERVATIONS = np.random.default_rng(0).random((20, 4), dtype=np.float32)


@each
def test_the_seed_fixes_the_policy_and_it_reloads(agent, tmp_path):
    first, again, other = (Trainee(agent, SHORT, 600, seed=s).train() for s in (1, 1, 2))
    assert_array_equal(first.weights(OBSERVATIONS), again.weights(OBSERVATIONS))
    assert (first.weights(OBSERVATIONS) != other.weights(OBSERVATIONS)).any()
    first.store(tmp_path)
    assert_array_equal(load(tmp_path)(OBSERVATIONS), first.weights(OBSERVATIONS))


@each
@pytest.mark.parametrize(
    "scenario",
    [
        random_scenario(1, 0, seed=0, horizon=1),
        random_scenario(7, 3, seed=0, horizon=5, risk_sensitivity=50, dt=1 / 252),
        scenario_named("predictable", horizon=3, exploration_cov=0, max_weight=0.2),
    ],
    ids=["least", "wide", "tight"],
)
def test_odd_markets_and_the_smallest_budget_give_a_finite_policy(agent, scenario):
    assert np.isfinite(Trainee(agent, scenario, scenario.horizon).train().regret())


@each
def test_it_trains_and_reloads_under_frictions(agent, tmp_path):
    trainee = Trainee(agent, SHORT, 300, transaction_cost=0.001, long_only=True).train()
    trainee.store(tmp_path)
    observations = np.hstack([OBSERVATIONS, OBSERVATIONS[:, :3]])
    assert_array_equal(load(tmp_path)(observations), trainee.weights(observations))
    assert np.isfinite(trainee.regret())
