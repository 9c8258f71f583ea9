"""One small run of the suite, and what its leaderboard says."""

import numpy as np
import pytest

from rsbench_agents import benchmark
from rsbench_gym import InputError

TASKS = ["predictable", "trend", "one-history"]


def holder(assignment):
    assignment.record_paths(1)
    return lambda observations: np.zeros(
        (len(observations), assignment.make_env().action_space.shape[0])
    )


pytestmark = pytest.mark.draws


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    keywords = {"out": tmp_path_factory.mktemp("run"), "progress": False, "steps": 3000}
    return benchmark(["npg", "plug-in", holder], quick=True, tasks=TASKS, **keywords)


def rows_of(run, title):
    return {row.name: [cell.text for cell in row.cells] for row in run._views[0].tables[title].rows}


def test_an_agent_that_cannot_run_on_a_task_is_marked_and_not_ranked(run):
    assert not run.failures
    assert run.leaderboard.query("agent == 'npg'")["task"].tolist() == TASKS[::2]
    assert rows_of(run, "Regret on each task (bp a year)")["npg"][1] == "n/a"
    assert rows_of(run, "Normalised regret over all synthetic tasks")["npg"][0] == "n/a"
    assert "failed" not in str(run)


def test_it_is_an_error_if_it_can_run_on_none(tmp_path):
    with pytest.raises(InputError, match="npg cannot run"):
        benchmark("npg", suite="standard-v2", tasks="trend", out=tmp_path)


def test_the_leaderboard_says_what_each_agent_sees(run):
    sees = dict(zip(run.leaderboard["agent"], run.leaderboard["sees"], strict=True))
    agents = ("npg", "plug-in", "holder", "tracker")
    assert [sees[a] for a in agents] == ["the game", "returns", "recorded paths", "the model"]


def test_one_seed_gives_no_interval(run):
    assert run.leaderboard["normalised_regret_low"].isna().all()


def test_published_figures_stand_beside_it_without_training(run):
    rows = rows_of(run, "Beside the published runs")
    assert "plug-in (published)" not in rows
    runs = run.published.query("agent == 'ppo' and task == 'trend' and within_steps == 50_000")
    middle = runs["regret_bp"].sort_values()[1:-1].mean()
    unit = run.score("trend", "tracker").regret_bp
    assert float(rows["ppo (published)"][2]) == pytest.approx(middle / unit, abs=6e-4)


def test_the_profile_has_a_column_for_each_ability_that_was_tested(run):
    axes = run.plot(kind="profile").axes[0]
    assert [x.get_text() for x in axes.get_xticklabels()] == ["timing", "memory", "little data"]
    assert len(axes.texts) == 8  # three agents, but npg has no memory task
