import gymnasium as gym
import numpy as np
import pytest

from rsbench_agents import load
from rsbench_agents.learners.registry import choose_agents
from rsbench_agents.runs.jobs import Job
from rsbench_agents.runs.tasks import HistoryTask, SyntheticTask
from rsbench_agents.runs.training import train
from rsbench_gym import InputError, evaluate
from tests.helpers import SYNTHETIC


def trained(factory, folder, task=None, seed=0, go_on=lambda _: True):
    [agent] = choose_agents({"own": f"tests.agents.own_agents:{factory}"})
    job = Job(task=task or SyntheticTask.of("merton"), agent=agent.with_budget(1000), seed=seed)
    return train(job, folder, go_on), job.folder(folder)


def test_the_budget_ends_a_training_and_the_last_policy_stands(tmp_path):
    result, folder = trained("endless", tmp_path)
    assert result.steps == 994  # 142 steps of 7
    assert result.score == evaluate(load(folder), gym.make(SYNTHETIC, scenario="merton"))
    steps = [point.steps for point in result.curve]
    assert steps == sorted(set(steps))
    assert (steps[0], steps[-1], len(steps) > 8) == (0, 994, True)


def test_an_algorithm_that_seeds_nothing_is_repeatable_and_differs_by_seed(tmp_path):
    first, again, other = (
        trained("endless", tmp_path / name, seed=seed)[0].score
        for name, seed in [("a", 0), ("b", 0), ("c", 1)]
    )
    assert first == again != other


def test_steps_add_up_over_environments_and_resets_are_free(tmp_path):
    task = SyntheticTask.of("merton", horizon=4)
    assert trained("two_pools", tmp_path, task)[0].steps == 1 + 10 * 5


def test_any_callable_is_scored_and_the_algorithms_files_are_kept(tmp_path):
    result, folder = trained("single", tmp_path)
    # Half the optimum's weight gives up a quarter of its 400 bp.
    assert result.score.basis_points(result.score.regret) == pytest.approx(100)
    assert (result.steps, (folder / "files" / "notes.txt").read_text()) == (5, "kept")
    with pytest.raises(InputError, match=r"assignment\.folder"):
        load(folder)


def test_on_history_validation_chooses_among_the_policies(tmp_path):
    result, folder = trained("good_then_bad", tmp_path, HistoryTask.of("us-industries"))
    assert (result.selected_step, result.steps) == (10, 15)
    assert load(folder).intercepts == pytest.approx([1 / 12] * 12)


@pytest.mark.parametrize(
    ("factory", "message"),
    [("overspending", "past its budget of 1,000 steps"), ("nothing", "without a policy")],
)
def test_an_algorithm_that_gives_no_policy_is_told_why(factory, message, tmp_path):
    with pytest.raises(InputError, match=message):
        trained(factory, tmp_path)


@pytest.mark.parametrize("factory", ["not_finite", "not_finite_policy"])
def test_actions_that_are_not_finite_are_a_divergence(factory, tmp_path):
    assert trained(factory, tmp_path)[0].diverged


def test_a_policy_yielded_before_any_step_competes_on_validation(tmp_path):
    _, folder = trained("good_at_once", tmp_path, HistoryTask.of("us-industries"))
    assert load(folder).intercepts == pytest.approx([1 / 12] * 12)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("factory", ["copying", "forking", "spawning"])
def test_steps_cannot_be_taken_where_they_would_not_be_counted(factory, tmp_path):
    with pytest.raises(InputError, match="cannot be copied or used in another process"):
        trained(factory, tmp_path)


def test_a_stopped_training_leaves_nothing(tmp_path):
    assert trained("endless", tmp_path, go_on=lambda steps: steps < 100)[0] is None
    assert not list(tmp_path.iterdir())


def test_a_live_policy_sees_no_test_period_and_its_best_state_is_the_one_scored(tmp_path):
    task = HistoryTask.of("us-industries")
    result, folder = trained("remembering", tmp_path, task)
    assert result.selected_step == 10
    assert (result.score.backtest.weights == 1 / 12).all()
    seen, history = np.load(folder / "files/seen.npy")[:, None, :4], task.history
    for split, is_seen in [("validation", True), ("test", False)]:
        factors = history.scaled_factors[history.rows(split)]
        assert np.isclose(seen, factors, atol=1e-5).all(axis=-1).any() == is_seen
