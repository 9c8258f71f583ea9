"""Runs in which learners have one history: a sample of a scenario, or a real one."""

import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rsbench_agents import load_run, train
from rsbench_agents.cli import main
from rsbench_agents.learners.plug_in import fit_history
from rsbench_agents.learners.settings import learner_names
from rsbench_agents.runs.tasks import SyntheticTask
from rsbench_gym import (
    calibrate,
    evaluate,
    load_history,
    load_scenario,
    random_scenario,
    simulate_history,
)
from rsbench_gym.history.simulation import simulate_sample
from tests.helpers import HISTORICAL, SYNTHETIC, slow

QUIET = {"progress": False, "seeds": 1}
INDUSTRIES = load_history("us-industries")
RISK = calibrate(INDUSTRIES).scenario.market.risk_model()
STATES = np.column_stack([np.random.default_rng(0).normal(0, 3, (50, 4)), np.ones((50, 2))])


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def watcher(assignment):
    """Keep all that an agent can see, through its environments, its history and its policy."""
    seen, shown = {}, []
    for split in ("train", "all"):
        envs = assignment.make_envs(400, split=split)
        envs.reset()
        steps = [envs.step(np.zeros((400, 3))) for _ in range(assignment.horizon)]
        seen[split] = np.unique(np.vstack([step[4]["asset_log_returns"] for step in steps]), axis=0)
        shown.append(np.vstack([step[0] for step in steps]))

    def policy(observations):
        shown.append(np.array(observations))
        return np.full((len(observations), 3), 1 / 3)

    yield policy
    read = assignment.read_history().asset_returns
    np.savez(assignment.folder / "seen.npz", **seen, read=read, shown=np.vstack(shown)[:, :2])


def test_each_seed_has_its_own_periods_and_nothing_else():
    run = train(watcher, sample=90, horizon=10, seeds=2, first_seed=7, progress=False)
    for seed in (7, 8):
        history = simulate_history("predictable", 90, seed)
        returns = np.log1p(history.asset_returns[1:])
        with np.load(run.folder / f"predictable/watcher/seed-{seed}/files/seen.npz") as seen:
            assert_allclose(seen["train"], np.unique(returns[:60], axis=0))
            assert_allclose(seen["all"], np.unique(returns, axis=0))
            assert_array_equal(seen["read"], history.asset_returns)
            assert np.isin(seen["shown"], history.factors.astype(np.float32)).all()
    exact = run.score(agent="equal-weight").regret_bp
    assert run.score(agent=watcher, seed=8).regret_bp == pytest.approx(exact, rel=0.03)


def test_a_sample_is_scored_on_the_true_market_and_reported_over_samples():
    run = train("plug-in", scenario="no-edge", sample=600, seeds=4, first_seed=1000, progress=False)
    rows = run.results.query("agent == 'plug-in'")
    true = gym.make(SYNTHETIC, scenario="no-edge")
    assert rows["regret_bp"].tolist() == [
        evaluate(run.policy(seed=seed), true).regret_bp for seed in range(1000, 1004)
    ]
    assert rows["steps"].tolist() == [600] * 4
    assert not rows["outside_assignment"].any()
    fallen = rows.query("bet_size == 0")
    assert set(fallen["method"]) == {"exact"}
    text = " ".join(str(load_run(run.folder)).split())
    assert f"median regret of {rows['regret_bp'].median():.1f} bp" in text
    assert f"90th percentile of {rows['regret_bp'].quantile(0.9):.1f}" in text
    assert f"plug-in fell back to the tracker in {len(fallen)} of 4 seeds" in text
    assert "Regret over samples" in (run.folder / "report.html").read_text(encoding="utf-8")


def test_pretraining_and_the_game_use_the_samples_model_and_not_the_true_one():
    task = SyntheticTask.of("predictable").sampled(90).learnt_from(3)
    fitted = calibrate(simulate_sample(load_scenario("predictable"), 90, 3)).scenario.market
    for model in (task.on_model().model, task.game_model):
        assert_array_equal(model.market.asset_loadings, fitted.asset_loadings)


@pytest.mark.parametrize(
    "name", ["impact", "crashes", *map(slow, ["band", "long-only", "trend", "scrambled"])]
)
def test_a_hard_market_can_be_sampled(name):
    run = train("plug-in", scenario=name, sample=120, horizon=12, **QUIET)
    assert 0 <= run.score().regret_bp < run.score(agent="tracker").regret_bp + 300


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--sample 600 --dataset us-industries", "a dataset is one sample already"),
        ("--sample 60", "leaves 40 periods to train on, fewer than the 60 of an episode"),
        ("--sample 600 --walk-forward 12", "--walk-forward is for a history"),
        ("--first-seed -1", "--first-seed must be at least 0"),
        ("--set risk_budget=5", "5% a year is 0.05"),
        ("--set sizing=half", "unknown sizing 'half'"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(flags, words, capsys, tmp_path):
    assert main(["train", *flags.split()]) == 1
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_every_learner_holds_its_budget_inside_the_stored_policy():
    keywords = {"steps": 400, "horizon": 12, "set": {"sizing": "off", "risk_budget": 0.004}}
    run = train(learner_names(), dataset=INDUSTRIES, **keywords, **QUIET)
    for name in learner_names():
        assert RISK.active_risk(run.policy(agent=name)(STATES)).max() == pytest.approx(0.004), name


@pytest.mark.parametrize(
    ("keywords", "least", "most"),
    [
        ({}, 0.0499, 0.0501),
        ({"max_active_risk": 0.08}, 0.0799, 0.0801),
        ({"set": {"risk_budget": "off"}}, 0.1, 5),
    ],
)
def test_the_budget_is_5_percent_unless_it_is_replaced_or_lifted(keywords, least, most):
    run = train("plug-in", dataset="us-size-momentum", **keywords, **QUIET)
    risk = calibrate("us-size-momentum").scenario.market.risk_model()
    assert least < risk.active_risk(run.policy()(STATES)).max() < most
    assert run.policy().reason in " ".join(str(run).split())
    if "max_active_risk" in keywords:  # which binds the baselines too
        kelly = run.score(agent="kelly").backtest.weights
        assert risk.active_risk(kelly).max() == pytest.approx(0.08)


@pytest.mark.parametrize("learner", ["plug-in", slow("ppo")])
def test_learners_are_the_same_whatever_the_test_split_holds(learner):
    rows, changed = INDUSTRIES.rows("test"), {}
    for name in ("asset_returns", "benchmark_returns", "factors"):
        changed[name] = getattr(INDUSTRIES, name).copy()
        changed[name][rows] *= -0.5
    runs = [
        train(learner, dataset=history, steps=600, horizon=12, **QUIET)
        for history in (INDUSTRIES, replace(INDUSTRIES, **changed))
    ]
    for agent in (learner, "min-variance"):
        assert_array_equal(*(run.policy(agent=agent)(STATES) for run in runs))


def test_a_users_agent_is_sized_only_if_it_asks():
    def bold(assignment):
        assignment.make_env().step(np.zeros(12))
        return lambda observations: np.tile(np.linspace(-1, 1, 12), (len(observations), 1))

    def careful(assignment):
        assert not assignment.read_history().rows("test")
        return assignment.size_bet(bold(assignment), size=1)

    run = train([bold, careful], dataset=INDUSTRIES, **QUIET)
    risks = [RISK.active_risk(run.score(agent=a).backtest.weights[0]) for a in (bold, careful)]
    assert risks[0] > 0.2
    assert risks[1] == pytest.approx(0.05)
    assert run.results["bet_size"].dropna().tolist() == [1]


@pytest.mark.slow
def test_a_run_that_was_begun_without_risk_control_goes_on_without():
    run = train("plug-in", dataset=INDUSTRIES, steps=2000, **QUIET)
    content = json.loads((path := run.folder / "run.json").read_text())
    content["learners"]["plug-in"] = {"steps": 2000, "round_steps": 16384}
    path.write_text(json.dumps(content | {"seeds": 2}))
    assert (
        RISK.active_risk(train(resume=run.folder, progress=False).policy(seed=1)(STATES)).max() > 1
    )


def test_more_assets_than_periods_are_trained_on_safely():
    history = simulate_history(random_scenario(60, 2, seed=0), 70, 0)
    run = train(["plug-in", "actor-critic"], dataset=history, steps=2000, **QUIET)
    assert run.results.query("steps > 0")["tracking_error_bp"].max() < 1200


def test_baselines_that_fall_back_to_the_tracker_are_pointed_out():
    history = simulate_history("no-edge", 300, 3)
    assert calibrate(history).shrinkage == 1
    words = "optimal, kelly and fractional-kelly fell back to the tracker"
    assert words in " ".join(str(train([], dataset=history, **QUIET)).split())
    assert words not in " ".join(str(train([], dataset=INDUSTRIES, **QUIET)).split())


def test_with_plenty_of_periods_plug_in_is_the_myopic_investor():
    policy = fit_history(simulate_sample(load_scenario("predictable"), 99_000, 1000), 3.0)
    assert evaluate(policy, gym.make(SYNTHETIC)).regret_bp == pytest.approx(6.1, abs=4)


def test_a_walk_forward_can_refit_after_every_period():
    history = replace(INDUSTRIES, test_start="2017-01-01")
    run = train("plug-in", dataset=history, walk_forward=1, **QUIET)
    again = load_run(run.folder)
    joined = again.score("us-industries").backtest
    pieces = [again.score(f"us-industries@{day}").backtest.weights for day in joined.dates]
    assert len(pieces) == 3
    assert_allclose(joined.weights, np.vstack(pieces))
    env = gym.make(HISTORICAL, dataset=history, split="test")
    first = evaluate(again.policy("us-industries@2017-01-31"), env).backtest.weights[0]
    assert_allclose(first, joined.weights[0])
