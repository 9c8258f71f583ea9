"""Short runs of `pathwise`. benchmarks/ has the targets."""

import gymnasium as gym
import numpy as np
import pytest

from rsbench_agents import load, train
from rsbench_agents.learners.recorded import memory_helps
from rsbench_gym import evaluate, random_scenario, record_paths, simulate_history
from tests.agents.helpers import Trainee
from tests.helpers import SYNTHETIC, slow


# Each bound is well under the regret of the policy that misses what the market tests.
@pytest.mark.parametrize(
    ("scenario", "most"), [("hedging", 22), slow("band", 25), slow("impact", 50), ("trend", 80)]
)
def test_it_finds_what_a_market_tests_and_its_file_does_the_same(scenario, most, tmp_path):
    trainee = Trainee("pathwise", scenario, 100_000).train()
    assert trainee.counter.steps <= 100_000
    assert trainee.regret() < most
    trainee.store(tmp_path)
    assert evaluate(load(tmp_path), trainee.task.scoring_env(), 1024).regret_bp == trainee.regret()


@pytest.mark.parametrize(("scenario", "helps"), [("predictable", False), ("hidden", True)])
def test_it_has_a_memory_only_where_that_predicts_returns(scenario, helps):
    record = record_paths(gym.make(SYNTHETIC, scenario=scenario), 2000)
    assert memory_helps(record, [2, 12]) is helps


def test_each_recorded_period_is_a_step_of_the_budget(tmp_path):
    def greedy(assignment):
        for _ in range(99):
            assignment.record_paths(10)
            yield lambda observations: np.zeros((len(observations), 1))

    def cheat(assignment):
        record_paths(gym.make(SYNTHETIC), 1)
        return next(greedy(assignment))

    run = train(
        [greedy, cheat], scenario="merton", steps=500, seeds=1, out=tmp_path, progress=False
    )
    rows = run.results.set_index("agent").loc[["greedy", "cheat"]]
    assert rows["steps"].tolist() == [480, 120]
    assert rows["outside_assignment"].tolist() == [False, True]


@pytest.mark.slow
def test_on_a_history_with_more_assets_than_periods_it_keeps_to_its_budget(tmp_path):
    history = simulate_history(random_scenario(60, 2, seed=0), 70, 0)
    keywords = {"transaction_cost": 0.001, "pretrain": 0.5, "set": {"least_updates": 5}}
    run = train("pathwise", dataset=history, seeds=1, out=tmp_path, progress=False, **keywords)
    [row] = run.results.query("agent == 'pathwise'").itertuples()
    assert (row.steps, row.tracking_error_bp < 1200) == (56, True)
