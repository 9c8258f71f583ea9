"""What must hold for every learner."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rsbench_agents import load
from rsbench_agents.learners.registry import LEARNERS
from rsbench_agents.policies import storage
from rsbench_agents.runs.step_counter import Arena
from rsbench_agents.runs.tasks import RunTask
from rsbench_gym import History, Market, Scenario, Solution, random_scenario
from tests.agents.helpers import Trainee
from tests.helpers import scenario_named

each = pytest.mark.parametrize("agent", LEARNERS)
SHORT = scenario_named("predictable", horizon=6)
OBSERVATIONS = np.random.default_rng(0).random((20, 4), dtype=np.float32)


def reachable(start):
    """All that attributes, items and bound methods lead to."""
    seen, queue = {}, [start]
    while queue:
        item = queue.pop()
        if id(item) not in seen and not inspect.isclass(item) and not inspect.ismodule(item):
            seen[id(item)] = item
            queue += [*getattr(item, "__dict__", {}).values(), getattr(item, "__self__", None)]
            if isinstance(item, dict | list | tuple):
                queue += item.values() if isinstance(item, dict) else item
    return seen.values()


def knows_the_answer(start):
    return any(
        isinstance(item, Scenario | Market | History | Solution) for item in reachable(start)
    )


@each
def test_nothing_that_a_learner_holds_leads_to_the_model(agent):
    trainee = Trainee(agent, SHORT, 200).train()
    assert knows_the_answer(trainee.task.training_envs(1, "log"))
    assert not knows_the_answer(trainee.learner)


def test_nor_does_a_brief_on_history_whose_steps_are_counted():
    arena = Arena(RunTask.historical("us-industries"))
    brief = arena.brief(100, 0)
    envs = brief.make_envs(3, "log")
    assert not knows_the_answer([brief, envs, brief.make_game(1)])
    envs.reset(seed=0)
    dates = [envs.step(np.zeros((3, 12)))[4]["date"] for _ in range(61)]
    assert np.max(dates) < np.datetime64("1990-01-01")
    assert arena.steps == 180  # the step that only restarts the episodes is free


@each
def test_the_seed_fixes_the_policy_and_it_reloads(agent, tmp_path):
    first, again, other = (Trainee(agent, SHORT, 600, seed=s).train().learner for s in (1, 1, 2))
    assert_array_equal(first.policy(OBSERVATIONS), again.policy(OBSERVATIONS))
    assert (first.policy(OBSERVATIONS) != other.policy(OBSERVATIONS)).any()
    storage.write_manifest(tmp_path / "policy.json", storage.FORMAT, first.save(tmp_path))
    assert_array_equal(load(tmp_path)(OBSERVATIONS), first.policy(OBSERVATIONS))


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
    assert np.isfinite(Trainee(agent, scenario, 1).train().regret())


@each
def test_it_trains_and_reloads_under_frictions(agent, tmp_path):
    trainee = Trainee(agent, SHORT, 300, transaction_cost=0.001, long_only=True).train()
    storage.write_manifest(tmp_path / "policy.json", 1, trainee.learner.save(tmp_path))
    observations = np.hstack([OBSERVATIONS, OBSERVATIONS[:, :3]])
    assert_array_equal(load(tmp_path)(observations), trainee.learner.policy(observations))
    assert np.isfinite(trainee.regret())
