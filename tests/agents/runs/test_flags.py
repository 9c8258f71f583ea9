"""A score's flags, from the worker to the tables."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rsbench_agents import load_run, train
from rsbench_agents.learners.registry import choose_agents
from rsbench_agents.runs import training
from rsbench_agents.runs.jobs import Job
from rsbench_agents.runs.scores import write_score
from rsbench_agents.runs.tasks import FinalScore, HistoryTask, SyntheticTask
from rsbench_gym import AffinePolicy, load_scenario
from tests.helpers import FIXTURES

SEEN = replace(load_scenario("merton"), observation="returns", horizon=4)
HISTORY = HistoryTask.of(FIXTURES / "format-1/recipe.toml", horizon=6)


class Averaging:
    """Bets on the mean of all that it has been shown."""

    def __init__(self, assets):
        self.assets, self.total, self.count = assets, 0.0, 100

    def __call__(self, seen):
        self.total, self.count = self.total + seen[:, 0].sum(), self.count + len(seen)
        return np.full((len(seen), self.assets), np.tanh(20 * self.total / self.count))


class Smoothing(Averaging):
    """The same within each episode alone, with noise of its own."""

    def __init__(self, assets):
        super().__init__(assets)
        self.rng = np.random.default_rng(0)

    def __call__(self, seen):
        self.total = seen[:, :1] + (0 if seen[0, 1] == 1 else self.total / 2)
        self.count += 1
        return self.total / 10 + self.rng.normal(0, 0.1, (len(seen), self.assets))


def laundering(assignment, kind=Averaging):
    """Hands in a plain policy, made from what another has learnt while it was scored."""
    env = assignment.make_env()
    [assets] = env.action_space.shape
    yield (policy := kind(assets))
    env.step(np.zeros(assets))
    weights = np.full(assets, np.mean(policy.total) / policy.count)
    return AffinePolicy(loadings=np.zeros((assets, env.num_factors)), intercepts=weights)


def test_what_was_learnt_on_the_curve_flags_the_result_with_one_warning(tmp_path, capfd):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run = train(laundering, scenario=SEEN, seeds=1, out=tmp_path, progress=False)
    [warning] = (each for each in caught if "episodes" in str(each.message))
    assert "'laundering'" in str(warning.message)
    assert "episodes" not in capfd.readouterr().err
    (tmp_path / "merton/laundering/seed-0/score.json").unlink()
    files = pd.read_csv(tmp_path / "results.csv")
    for frame in (run.results, run.leaderboard, files, load_run(tmp_path).results):
        assert set(frame.query("learns_while_scored")["agent"]) == {"laundering"}


@pytest.mark.parametrize("kind", [Averaging, Smoothing])
def test_so_does_what_is_kept_from_a_validation_but_not_an_episodes_own_memory(kind, tmp_path):
    [agent] = choose_agents(lambda assignment: laundering(assignment, kind))
    result = training.train(Job(task=HISTORY, agent=agent, seed=0), tmp_path, lambda _: True)
    assert result.score.learns_while_scored == (kind is Averaging)


class Reformed:
    """A learner whose first policy alone learns as it acts."""

    def __init__(self, assignment):
        self.env, self.rounds = assignment.make_env(), 0

    @property
    def policy(self):
        return Averaging(1) if self.rounds == 1 else AffinePolicy(loadings=[[0, 0]], intercepts=[1])

    def learn_round(self, seed, progress):
        self.env.step([0.0])
        self.rounds += 1

    def state(self):
        return {"rounds": np.array(self.rounds)}

    def restore(self, state):
        self.rounds = int(state["rounds"])


def test_the_flag_outlasts_a_checkpoint(tmp_path):
    [agent] = choose_agents(lambda assignment: assignment.in_rounds(Reformed))
    job = Job(task=SyntheticTask.of(SEEN), agent=agent.with_budget(3), seed=0)
    assert training.train(job, tmp_path, lambda steps: steps < 2) is None
    assert training.train(job, tmp_path, lambda _: True).score.learns_while_scored


def test_the_solvers_error_is_in_both_tables(tmp_path):
    score = train([], scenario="merton", out=tmp_path, progress=False).score(agent="cash")
    final = FinalScore(replace(score, solver_error=score.years * 3e-4))
    write_score(tmp_path / "merton/cash/seed-0", final)
    run = load_run(tmp_path)
    for frame in (run.results, run.leaderboard):
        assert_allclose(frame["solver_error_bp"], 3 * (frame["agent"] == "cash"), atol=1e-3)
