"""An assignment counts every step, and has no way to the answer."""

import inspect
from dataclasses import replace

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

from rsbench_agents.learners.registry import Agent, choose_agents
from rsbench_agents.learners.settings import learner_names
from rsbench_agents.runs.jobs import Job
from rsbench_agents.runs.step_counter import StepCounter
from rsbench_agents.runs.tasks import HistoryTask, SyntheticTask
from rsbench_agents.runs.training import train
from rsbench_gym import History, Scenario, Solution
from rsbench_gym.markets.interface import BaseMarket

SHORT = SyntheticTask.of("predictable", horizon=6)
INDUSTRIES = HistoryTask.of("us-industries")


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
    secrets = Scenario | BaseMarket | History | Solution
    return any(isinstance(item, secrets) for item in reachable(start))


@pytest.mark.parametrize("name", learner_names())
@pytest.mark.parametrize("task", [SHORT, INDUSTRIES], ids=["model", "history"])
def test_nothing_that_a_learner_holds_leads_to_the_model(name, task, tmp_path, monkeypatch):
    [agent], held = choose_agents(name, ["steps=200"]), []
    function = agent.function()

    def watched(assignment):
        def in_rounds(make_learner):
            return assignment.in_rounds(lambda given: held.append(make_learner(given)) or held[-1])

        held.extend([assignment, assignment.make_env(), assignment.make_game(1)])
        return function(replace(assignment, in_rounds=in_rounds))

    monkeypatch.setattr(Agent, "function", lambda _: watched)
    train(Job(task=task, agent=agent, seed=0), tmp_path, lambda _: True)
    has_no_rounds = name == "pathwise" or (name.startswith("plug-in") and task == INDUSTRIES)
    assert len(held) == 4 - has_no_rounds
    held.append(held[0].record_paths(1) if task is INDUSTRIES else StepCounter(task).record(1))
    assert knows_the_answer(task.training_envs(1, "log"))
    assert not knows_the_answer(held)


@pytest.mark.parametrize(("mode", "steps"), [("NEXT_STEP", 180), ("SAME_STEP", 183)])
def test_on_history_it_plays_the_training_split_and_a_mere_restart_is_free(mode, steps):
    counter = StepCounter(INDUSTRIES)
    envs = counter.envs(3, "log", autoreset_mode=AutoresetMode[mode])
    dates = [envs.step(np.zeros((3, 12)))[4]["date"] for _ in range(61)]
    assert np.max(dates) < np.datetime64("1990-01-01")
    assert counter.steps == steps


@pytest.mark.filterwarnings("ignore:.*(Box|spec)")
def test_the_single_environment_is_a_gymnasium_one_with_no_way_to_the_model():
    env = StepCounter(SHORT).env()
    check_env(env, skip_render_check=True)
    assert env.unwrapped is env
    assert env.spec is None
    assert not hasattr(env, "scenario")
