"""What must hold for every learner."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rsbench_agents import baseline, load
from rsbench_agents.learners.settings import learner_names
from rsbench_gym import compare, random_scenario
from tests.agents.helpers import Trainee
from tests.helpers import scenario_named, slow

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


@each
@pytest.mark.parametrize(
    "frictions",
    [
        {"transaction_cost": [0.001, 0, 0.002], "price_impact": 0.1},
        slow({"max_turnover": 0.2}),
        slow({"short_fee": 0.01}),
        slow({"fully_invested": True, "upper_bounds": [0.1, 0.1, 1], "max_tracking_error": 0.2}),
    ],
    ids=["cost and impact", "turnover", "fee", "limits"],
)
def test_it_trains_and_reloads_under_a_mandate(agent, frictions, tmp_path):
    trainee = Trainee(agent, SHORT, 300, frictions=frictions, initial_weights=[0.2, 0, 0.8]).train()
    trainee.store(tmp_path)
    seen = trainee.task.scoring_env().reset(seed=0)[0][None]
    assert_array_equal(load(tmp_path)(seen), trainee.weights(seen))
    assert np.isfinite(trainee.weights(seen)).all()


@pytest.mark.parametrize(
    ("agent", "steps", "least_bp"),
    [("plug-in", 100_000, 0), slow("ppo", 500_000, 5), slow("pathwise", 200_000, 10)],
)
def test_it_beats_the_tracker_on_the_scenario_mandate(agent, steps, least_bp):
    trainee = Trainee(agent, "mandate", steps).train()
    tracker, env = baseline("tracker", "mandate"), trainee.task.scoring_env()
    assert compare(trainee.learner.policy, tracker, env, 1024).difference_bp > least_bp
