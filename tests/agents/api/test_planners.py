"""`myopic`, `mpc` and `plug-in-mpc` in runs, on histories and on the command line."""

import json
import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rsbench_agents import baseline, benchmark, load, load_run, train, weights
from rsbench_agents.cli import main
from rsbench_agents.policies.baselines import BASELINES
from rsbench_gym import AffinePolicy, InputError, calibrate, evaluate, load_history
from rsbench_gym.history.covariance import estimated_risk
from rsbench_gym.optimum.mandates import optimum
from tests.helpers import HISTORICAL, SYNTHETIC, scenario_named, slow

INDUSTRIES = "us-industries"
FUND = {"transaction_cost": 0.001, "fully_invested": True, "lower_bounds": 0}
NEW_NAMES = ("myopic", "mpc", "plug-in-mpc")


def run_in(folder, agent=(), **keywords):
    return train(agent, seeds=1, out=folder / "run", progress=False, **keywords)


def half(assignment):
    assignment.make_env().reset()
    return AffinePolicy(loadings=[[0.0]], intercepts=[0.5])


def code(assignment):
    return lambda observations: np.full((len(observations), 1), 0.5)


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("mpc", {"lookahead": 0}, "lookahead must be"),
        ("mpc", {"lookahead": 2.5}, "lookahead must be"),
        ("myopic", {"lookahead": 3}, "lookahead is for the baseline 'mpc'"),
        ("mpc", {"frictions": {"upper_bounds": 0.1, "fully_invested": True}}, "no portfolio meets"),
        ("mpc", {"frictions": {"upper_bounds": 25}}, "percentage"),
        ("mpc", {"frictions": {"upper_bounds": {"XOM": 0.1}}}, "XOM"),
        ("mpc", {"frictions": {"cost": 0.1}}, "cost"),
    ],
)
def test_bad_arguments_are_refused(name, keywords, message):
    with pytest.raises(InputError, match=message):
        baseline(name, "predictable", **keywords)


def test_only_optimal_certifies(monkeypatch):
    monkeypatch.setattr(optimum, "certificate_for", lambda _: pytest.fail("it certified"))
    scenario = scenario_named("predictable", frictions=FUND)
    for name in set(BASELINES) - {"optimal"}:
        assert baseline(name, scenario)(np.zeros(7)).shape == (3,)
    with pytest.raises(pytest.fail.Exception):
        baseline("optimal", scenario)


@pytest.mark.parametrize(("name", "worth_bp"), [("myopic", 179), ("mpc", 206.5)])
def test_they_are_worth_what_an_independent_implementation_found(name, worth_bp):
    score = evaluate(baseline(name, "costs"), gym.make(SYNTHETIC, scenario="costs"), 512)
    assert score.certainty_equivalent_bp == pytest.approx(worth_bp, abs=1.5)
    assert not score.learns_while_scored


def test_on_a_history_they_keep_to_its_own_model_of_risk_and_never_read_the_test_split():
    history, frictions = load_history(INDUSTRIES), FUND | {"max_tracking_error": 0.02}
    returns = history.asset_returns.copy()
    returns[history.rows("test")] *= -0.5
    seen = np.random.default_rng(0).normal(0, 3, (8, 18)).astype(np.float32)
    seen[:, 4], seen[:, 6:] = 1.0, 1 / 12
    found, again = (
        baseline("mpc", each, frictions=frictions)(seen)
        for each in (history, replace(history, asset_returns=returns))
    )
    assert_array_equal(found, again)
    risk = estimated_risk(history)
    assert np.hypot(risk.active_risk(found), risk.untracked).max() <= 0.02 + 1e-8
    model = replace(calibrate(history).scenario, frictions=frictions)
    assert_allclose(found, baseline("mpc", model)(seen), atol=1e-3)


def test_a_run_without_frictions_has_neither(tmp_path):
    assert not {"mpc", "myopic"} & {*run_in(tmp_path, scenario="merton").results["agent"]}


@pytest.mark.parametrize("scenario", ["predictable", "hidden", slow("scrambled"), slow("crashes")])
def test_a_run_scores_and_keeps_them_under_its_added_frictions(scenario, tmp_path):
    terms = {"scenario": scenario, "horizon": 4, "transaction_cost": 0.002, "long_only": True}
    run, env = run_in(tmp_path, **terms), gym.make(SYNTHETIC, **terms)
    frictions = {"transaction_cost": 0.002, "long_only": True}
    for name in ("mpc", "myopic"):
        made = baseline(name, scenario_named(scenario, horizon=4), frictions=frictions)
        stored = load_run(run.folder).policy(agent=name)
        assert evaluate(stored, env, 64).regret == evaluate(made, env, 64).regret
        assert run.score(agent=name).regret < run.score(agent="tracker").regret


def test_an_earlier_run_does_not_gain_them(tmp_path):
    folder = run_in(tmp_path, scenario="merton", long_only=True).folder
    content = json.loads((folder / "run.json").read_text())
    for name in ("mpc", "myopic"):
        content["baselines"].remove(name)
        (folder / "merton" / name).rename(tmp_path / name)
    (folder / "run.json").write_text(json.dumps(content))
    assert "mpc" not in {*train(resume=folder, progress=False).results["agent"]}


@pytest.mark.slow
def test_the_frozen_suites_do_not_gain_them_and_rank_a_users_mpc_as_a_learner(tmp_path):
    keywords = {"tasks": "band", "seeds": 1, "steps": 1000, "progress": False}
    run = benchmark({"mpc": code}, suite="standard-v2", out=tmp_path / "run", **keywords)
    agents = [*run.results["agent"]]
    assert agents.count("mpc") == 1
    assert "myopic" not in agents
    assert "plans six steps" not in (run.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_users_agent_keeps_a_new_name(tmp_path):
    agents = {"mpc": code, "Myopic": half, "plug-in-mpc": half}
    folder = run_in(tmp_path, agents, scenario="merton", long_only=True).folder
    run = load_run(folder)
    assert [name for name in run.results["agent"] if name.lower() in NEW_NAMES] == [*agents]
    assert run.policy(agent="plug-in-mpc")([0.0, 1.0, 0.0]).tolist() == [0.5]
    assert run.score(agent="mpc").regret_bp == pytest.approx(run.score(agent="Myopic").regret_bp)
    with pytest.raises(InputError, match="only its score"):
        load(folder / "merton" / "mpc" / "seed-0")


def test_the_command_takes_a_lookahead(capsys):
    def printed(*words):
        main(["evaluate", *words, "--scenario", "costs", "--episodes", "64"])
        return capsys.readouterr().out.split("certainty equivalent")[1]

    assert printed("mpc", "--lookahead", "1") == printed("myopic") != printed("mpc")


@pytest.mark.slow
def test_a_walk_forward_has_them(tmp_path):
    run = run_in(tmp_path, dataset=INDUSTRIES, frictions=FUND, walk_forward=80)
    held = run.score(task=INDUSTRIES, agent="mpc").backtest.weights
    assert_allclose(held.sum(axis=1), 1, atol=1e-6)


@pytest.mark.slow
def test_plug_in_mpc_is_sized_on_a_history_and_reloads_in_another_process(tmp_path):
    frictions = FUND | {"upper_bounds": 0.25}
    run = run_in(tmp_path, "plug-in-mpc", dataset=INDUSTRIES, frictions=frictions)
    policy, folder = run.policy(), run.folder / INDUSTRIES / "plug-in-mpc" / "seed-0"
    assert "held-out" in policy.reason
    env = gym.make(HISTORICAL, dataset=INDUSTRIES, split="test", frictions=frictions)
    assert evaluate(policy, env).certainty_equivalent == run.score().certainty_equivalent
    here = weights(policy, holdings={"Utils": 1.0}).weights
    assert here.sum() == pytest.approx(1)
    program = (
        f"from rsbench_agents import weights; "
        f"print(weights({str(folder)!r}, holdings={{'Utils': 1.0}}).weights.tolist())"
    )
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert_allclose(json.loads(printed.stdout), here)
