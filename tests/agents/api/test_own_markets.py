"""Runs on markets that are the user's code."""

import shutil
import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from rsbench_agents import baseline, load_run, train, weights
from rsbench_agents.cli import main
from rsbench_agents.learners.settings import learner_names
from rsbench_gym import CustomMarket, InputError, Scenario, compare, simulate_history
from tests.agents.helpers import COIN, Trainee
from tests.helpers import SYNTHETIC

QUIET = {"seeds": 1, "progress": False}
GAME_LEARNERS = ("npg",)


def signalled(edge=0.01, **fields):
    """One asset that the factor predicts, and another that is the benchmark."""

    def draw(rng, episodes, horizon):
        factors = rng.standard_normal((episodes, horizon + 1, 1))
        returns = 0.004 + 0.03 * rng.uniform(-1.7, 1.7, (episodes, horizon, 2))
        returns[..., 0] += edge * factors[:, :-1, 0]
        return factors, returns, returns[..., 1]

    market = CustomMarket(draw, 1 / 12, ["signalled", "index"], ["signal"])
    return Scenario(market=market, risk_sensitivity=3, horizon=6, max_weight=2, **fields)


def python(code, folder):
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return " ".join(done.stdout.split())


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("custom")
    return train("plug-in", scenario=signalled(), steps=6000, max_leverage=1.5, out=out, **QUIET)


def test_results_have_no_regret_but_the_paired_difference_from_the_tracker(run):
    env = gym.make(SYNTHETIC, scenario=signalled(), max_leverage=1.5)
    tracker = baseline("tracker", signalled())
    assert tracker([0.0, 1.0, 0.0]) == pytest.approx([0, 1], abs=1e-9)
    expected, rows = compare(run.policy(), tracker, env), run.results.set_index("agent")
    baselines = ["tracker", "equal-weight", "min-variance", "mpc", "myopic", "cash"]
    assert list(rows.index) == ["plug-in", *baselines]
    assert rows["regret_bp"].isna().all()
    assert run.score() == expected.scores[0]
    lead = rows.loc["plug-in", ["over_tracker_bp", "over_tracker_low_bp", "over_tracker_high_bp"]]
    assert list(lead) == [expected.difference_bp, *expected.interval_bp]
    low, high = expected.interval_bp
    assert low > 0
    for text in (str(run), (run.folder / "report.html").read_text(encoding="utf-8")):
        assert f"{low:.1f} to {high:.1f}" in text
        assert "there is no regret" in " ".join(text.split())


def test_the_run_opens_without_its_function(run):
    again = load_run(run.folder)
    assert str(again) == str(run)
    assert again.results.equals(run.results)
    assert {path.suffix for path in run.folder.rglob("*.*")} <= {
        ".json",
        ".csv",
        ".npz",
        ".html",
        "",
    }
    assert again.plot().axes
    assert run.plot(kind="weights").axes
    with pytest.raises(InputError, match="kind 'weights'"):
        again.plot(kind="weights")
    found = weights(again.policy(), dataset=simulate_history(signalled(), 60))
    assert found.weights.abs().sum() <= 1.5 + 1e-9


def test_resuming_needs_the_same_paths(run, tmp_path):
    folder = shutil.copytree(run.folder, tmp_path / "run")
    shutil.rmtree(folder / "scenario" / "plug-in")
    with pytest.raises(InputError, match=r"the function draw.*give `scenario` again"):
        train(resume=folder)
    with pytest.raises(InputError, match=r"the function draw\) has changed"):
        train(resume=folder, scenario=signalled(edge=0.01001))
    with pytest.raises(InputError, match="its asset_names was"):
        train(resume=folder, scenario="merton")
    resumed = train(resume=folder, scenario=replace(signalled(), horizon=9), progress=False)
    assert resumed.results.equals(run.results)


def test_what_could_only_fail_is_refused_before_the_run_starts(tmp_path):
    def unseeded(rng, episodes, horizon, other=np.random.default_rng(0)):  # noqa: B008
        return signalled().market.draw(other, episodes, horizon)

    def holds_a_file(rng, episodes, horizon):
        return file and signalled().market.draw(rng, episodes, horizon)

    out = tmp_path / "run"
    with (tmp_path / "log").open("w") as file:
        for draw, message in (unseeded, "same seed"), (holds_a_file, "cannot be sent"):
            scenario = replace(signalled(), market=CustomMarket(draw, 1 / 12))
            with pytest.raises(InputError, match=f"{draw.__name__}.*{message}"):
                train("plug-in", scenario=scenario, out=out)
    for name in GAME_LEARNERS:
        with pytest.raises(InputError, match=f"{name} cannot run: the game needs"):
            train(name, scenario=signalled(), out=out)
    for task in (
        {"scenario": signalled()},
        {"scenario": "predictable"},
        {"dataset": "us-industries"},
    ):
        with pytest.raises(InputError, match="max_active_risk"):
            train("plug-in", **task, max_weight=0.01, max_active_risk=0.001, out=out)
    assert not list(out.glob("*"))


@pytest.mark.slow
@pytest.mark.parametrize("name", [each for each in learner_names() if each not in GAME_LEARNERS])
@pytest.mark.parametrize("frictions", [{}, {"transaction_cost": 0.001, "max_active_risk": 0.1}])
def test_every_learner_that_needs_no_game_trains(name, frictions):
    trainee = Trainee(name, signalled(), 600, **frictions).train()
    final = trainee.task.final_score(trainee.learner.policy)
    assert np.isfinite(final.score.certainty_equivalent)


@pytest.mark.slow
def test_a_sample_is_learnt_from_and_the_market_itself_scores(tmp_path):
    run = train("plug-in", scenario=signalled(), sample=600, out=tmp_path, **QUIET)
    assert run.results["over_tracker_low_bp"][0] > 0
    assert "Size of each bet" in str(run)
    assert str(load_run(tmp_path)) == str(run)


@pytest.mark.slow
def test_a_kind_from_a_script_gets_regret_and_opens_where_it_is_unknown(tmp_path):
    start = """
import rsbench_agents, rsbench_gym
market = Coin(rise=0.06, fall=0.05, dt=1 / 12)
scenario = rsbench_gym.Scenario(market=market, risk_sensitivity=1, horizon=12, initial_factors=[])
keywords = dict(scenario=scenario, steps=9000, seeds=1, out="run", progress=False)
print(rsbench_agents.train("plug-in", **keywords))
"""
    printed = python(COIN + start, tmp_path)
    assert "plug-in ends" in printed
    opened = load_run(tmp_path / "run")
    assert " ".join(str(opened).split()).partition("Folder")[0] == printed.partition("Folder")[0]
    assert abs(opened.score().regret_bp) < opened.score(agent="cash").regret_bp / 2


def test_commands_take_a_scenario_from_a_module(run, tmp_path, monkeypatch, capsys):
    source = f"from {__name__} import signalled\nscenario = signalled()\n"
    (tmp_path / "my_market.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    policy, row = str(run.folder / "scenario" / "plug-in" / "seed-0"), run.results.iloc[0]
    flags = ["--against", "tracker", "--scenario", "my_market:scenario", "--max-leverage", "1.5"]
    assert main(["evaluate", policy, *flags]) == 0
    output = " ".join(capsys.readouterr().out.split())
    assert f"the first less the second {row['over_tracker_bp']:.2f}" in output
    for command, message in {
        f"evaluate {policy}": "give --scenario again",
        "evaluate kelly --scenario my_market:scenario": "'tracker'",
        "evaluate cash --against tracker --diagnose": "--against takes none",
        "solve my_market:scenario": "has no solver",
        "train --scenario my_market:signalled": "must be a Scenario, but it is a function",
        "train --scenario my_market:other": "there is no such name",
        "train --scenario my_market.py:scenario": "package.module:name",
        "train --scenario no_market:scenario": "cannot import 'no_market'",
    }.items():
        assert main(command.split()) == 1
        assert message in capsys.readouterr().err
