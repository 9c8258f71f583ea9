from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from rsbench_agents import load
from rsbench_agents.learners.registry import choose_agents
from rsbench_agents.learners.settings import learner_names
from rsbench_agents.runs import training
from rsbench_agents.runs.jobs import Job
from rsbench_agents.runs.tasks import HistoryTask, SyntheticTask
from rsbench_agents.runs.training import train
from rsbench_gym import InputError, evaluate, load_history
from tests.helpers import slow

MERTON = SyntheticTask.of("merton", horizon=4)
INDUSTRIES = HistoryTask.of("us-industries")
LIKE_PPO = ("a2c", "recurrent-ppo", "sac", "td3")
UNSIZED = ("risk_budget=off", "sizing=off")


def make_job(task, agent="ppo", steps=600, *overrides, **fields):
    [agent] = choose_agents(agent, [f"steps={steps}", *overrides])
    return Job(task=task, agent=agent, seed=0, **fields)


def always(steps):
    return True


def test_on_history_validation_picks_the_policy_and_the_test_split_plays_no_part(tmp_path):
    history = load_history("us-industries")
    returns = history.asset_returns.copy()
    returns[history.rows("test").start :] *= -1
    tasks = [INDUSTRIES, HistoryTask.of(replace(history, asset_returns=returns))]
    jobs = [make_job(task, "actor-critic", 10_000, *UNSIZED) for task in tasks]
    ours, theirs = (train(job, tmp_path / str(i), always) for i, job in enumerate(jobs))
    policies = [load(job.folder(tmp_path / str(i))) for i, job in enumerate(jobs)]
    assert_array_equal(*(policy.loadings for policy in policies))
    assert ours.score.certainty_equivalent != theirs.score.certainty_equivalent

    curve = {p.steps: p.certainty_equivalent_bp for p in ours.curve if p.split == "validation"}
    assert ours.selected_step == max(curve, key=curve.get) < ours.steps
    stored = evaluate(policies[0], INDUSTRIES.scoring_env("validation"))
    assert stored.basis_points(stored.certainty_equivalent) == curve[ours.selected_step]


def test_on_a_model_the_final_policy_is_kept_however_it_scores(tmp_path):
    result = train(make_job(MERTON), tmp_path, always)
    regret = result.score.basis_points(result.score.regret)
    assert min(point.regret_bp for point in result.curve) < regret == result.curve[-1].regret_bp
    assert result.selected_step == result.steps


@pytest.mark.slow
def test_pretraining_plays_the_model_first_and_history_after(tmp_path):
    # With the model held fixed, another history can change only what comes after the switch.
    history = INDUSTRIES.history
    returns = history.asset_returns.copy()
    returns[: history.rows("validation").start] *= -1
    other = replace(INDUSTRIES, history=replace(history, asset_returns=returns))
    curves = []
    for index, task in enumerate([INDUSTRIES, other]):
        job = make_job(task, "actor-critic", 4800, *UNSIZED, pretrain=0.5)
        curve = train(job, tmp_path / str(index), always).curve
        curves.append({p.steps: p for p in curve if p.split == "validation"})
    assert 2400 in curves[0]
    for (steps, ours), theirs in zip(curves[0].items(), curves[1].values(), strict=False):
        assert (ours == theirs) == (steps <= 2400)


@pytest.mark.parametrize(
    "job",
    [
        *(make_job(MERTON, a) for a in learner_names() if a not in ("pathwise", *LIKE_PPO)),
        *(slow(make_job(MERTON, agent)) for agent in LIKE_PPO),
        slow(make_job(MERTON, "sac", 600, "buffer_size=100")),
        slow(make_job(INDUSTRIES, "a2c", 1200, pretrain=0.6)),
    ],
    ids=lambda job: job.label,
)
def test_a_stopped_training_goes_on_to_the_very_same_policy(job, tmp_path):
    straight = train(job, tmp_path / "straight", always)
    for share in (0.4, 0.8):
        limit = share * job.steps
        assert train(job, tmp_path / "stopped", lambda steps, limit=limit: steps < limit) is None
    resumed = train(job, tmp_path / "stopped", always)
    assert (resumed.curve, resumed.steps) == (straight.curve, straight.steps)
    assert resumed.score.certainty_equivalent == straight.score.certainty_equivalent
    assert [path.name for path in job.folder(tmp_path / "stopped").parent.iterdir()] == ["seed-0"]


def test_a_stopped_pathwise_begins_again_and_ends_the_same(tmp_path):
    job = make_job(MERTON, "pathwise", 600, "least_updates=3")
    assert train(job, tmp_path / "stopped", lambda steps: steps < 100) is None
    assert train(job, tmp_path / "stopped", always) == train(job, tmp_path / "straight", always)


def test_a_crash_while_storing_leaves_the_last_checkpoint_whole(tmp_path, monkeypatch):
    job, calls, write_curve = make_job(MERTON, "actor-critic"), [], training.write_curve

    def failing(path, curve):
        calls.append(path)
        if len(calls) == 3:
            raise OSError("No space left on device")
        write_curve(path, curve)

    monkeypatch.setattr(training, "write_curve", failing)
    with pytest.raises(OSError, match="No space"):
        train(job, tmp_path / "crashed", always)
    [checkpoint] = tmp_path.glob("crashed/merton/actor-critic/seed-0.partial/round-*")
    assert np.isfinite(load(checkpoint).loadings).all()
    seen = []
    resumed = train(job, tmp_path / "crashed", lambda steps: not seen.append(steps))
    assert resumed == train(job, tmp_path / "straight", always)
    assert seen[0] > resumed.curve[1].steps


@pytest.mark.parametrize(
    ("agent", "overrides"),
    [
        ("ppo", ["learning_rate=1e30"]),
        ("sac", ["learning_rate=1e30"]),
        ("td3", ["learning_rate=1e30"]),
        ("npg", ["learning_rate=1e200", "trust=1e300", "steps_per_parameter=1e-300"]),
        ("actor-critic", ["learning_rate=1e200", "trust=1e300", "steps_per_parameter=1e-300"]),
    ],
)
def test_divergence_is_a_result_that_says_so(agent, overrides, tmp_path):
    job = make_job(MERTON, agent, 600, *overrides)
    result = train(job, tmp_path, always)
    assert (result.diverged, result.score.regret) == (True, np.inf)
    with pytest.raises(InputError, match="diverged at step"):
        load(job.folder(tmp_path))


def test_tensorboard_gets_the_scores_and_the_losses(tmp_path):
    job = make_job(MERTON, tensorboard=True)
    result = train(job, tmp_path, always)
    events = EventAccumulator(str(job.folder(tmp_path / "tensorboard"))).Reload()
    logged = {event.step: event.value for event in events.Scalars("eval/regret_bp")}
    assert logged == pytest.approx({p.steps: p.regret_bp for p in result.curve}, rel=1e-6)
    assert "train/value_loss" in events.Tags()["scalars"]
