import pytest

from rsbench_agents import benchmark, train
from rsbench_agents.learners.budgets import first_round_episodes
from rsbench_agents.learners.registry import choose_agents
from rsbench_agents.learners.settings import learner_names
from rsbench_gym import InputError
from tests.agents.helpers import Trainee

FROM_REWARDS = [("ppo", "minibatches=3"), ("sac", "learns_from=rewards")]


@pytest.mark.parametrize(
    "case", [*((name,) for name in learner_names() if name != "pathwise"), *FROM_REWARDS], ids=str
)
def test_the_smallest_budget_is_what_a_first_round_takes(case):
    name, *overrides = case
    [agent] = choose_agents(name, overrides)
    taken = Trainee(name, "merton", 1, *overrides, horizon=4).train().counter.steps
    assert taken == 4 * first_round_episodes(name, agent.settings, is_finite=False)


@pytest.mark.parametrize(
    ("call", "keywords", "message"),
    [
        (benchmark, {"agent": "ppo", "steps": 100}, "ppo on .*: it needs 120 steps"),
        (benchmark, {"agent": "ppo", "steps": 500, "tasks": "us-history"}, "needs 960 steps"),
        (train, {"agent": "pathwise", "steps": 59}, "it needs 60 steps"),
        (train, {"agent": "pathwise", "set": {"steps": 10**10}}, "can hold at most"),
        *((train, {"steps": n}, "steps must be") for n in (-1, 0.5, 10**13, 10**400, float("nan"))),
    ],
)
def test_an_impossible_budget_starts_no_run(call, keywords, message, tmp_path):
    with pytest.raises(InputError, match=message):
        call(**keywords, out=tmp_path / "run")
    assert not list(tmp_path.iterdir())
