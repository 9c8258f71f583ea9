"""`train` and `benchmark`, as a script calls them."""

import functools
import inspect
import subprocess
import sys
from dataclasses import fields

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import rsbench_agents
from rsbench_agents import benchmark, load_run, train
from rsbench_agents.cli.benchmark import benchmark as benchmark_command
from rsbench_agents.cli.options import TaskFlags
from rsbench_agents.cli.train import train as train_command
from rsbench_gym import AffinePolicy, InputError, evaluate, load_history
from tests.helpers import SYNTHETIC
from tests.rsbench_gym.importing.samples import walk, weekdays

QUICK = {"scenario": "merton", "seeds": 1, "steps": 2000}


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def holding(weight, assignment):
    env = assignment.make_env()
    env.step(env.action_space.sample() / 100)
    [assets] = env.action_space.shape
    return AffinePolicy(
        loadings=np.zeros((assets, env.num_factors)), intercepts=np.full(assets, weight)
    )


def half(assignment):
    return holding(0.5, assignment)


def raising(assignment):
    raise KeyError("mine")


@pytest.mark.parametrize(
    ("command", "function"), [(train_command, train), (benchmark_command, benchmark)]
)
def test_every_flag_is_a_keyword(command, function):
    flags = set(inspect.signature(command).parameters) - {"overrides"} | {"set"}
    if "data" in flags:  # whose own flags go to **price_files
        flags = flags - {"task", "data"} | {field.name for field in fields(TaskFlags)}
    assert flags <= set(inspect.signature(function).parameters)


def test_functions_closures_and_built_in_names_share_a_run(capsys):
    weight = 1.5
    agents = {
        "plug-in": "plug-in",
        "half": half,
        "closure": lambda assignment: holding(weight, assignment),
        "partial": functools.partial(holding, 1.0),
    }
    regrets = train(agents, **QUICK).results.set_index("agent")["regret_bp"]
    assert regrets[["half", "closure", "partial"]].tolist() == pytest.approx([100, 100, 0])
    assert "[4/4]" in capsys.readouterr().out


def test_a_function_of_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import numpy as np, rsbench_agents\n"
        "WEIGHT = 0.5\n"
        "def mine(assignment):\n"
        "    assignment.make_env().step([0.0])\n"
        "    return lambda observations: np.full((len(observations), 1), WEIGHT)\n"
        "run = rsbench_agents.train(mine, scenario='merton', seeds=1, progress=False)\n"
        "print(round(run.score().regret_bp))\n"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("100\n", "")


def test_any_agent_runs_on_a_history_with_costs_and_walks_forward():
    history, agent = load_history("us-industries"), {"even": functools.partial(holding, 1 / 12)}
    run = train(agent, dataset=history, transaction_cost=0.001, walk_forward=120, seeds=1)
    mine, baseline = (run.score(agent=name) for name in ("even", "equal-weight"))
    assert mine.certainty_equivalent == pytest.approx(baseline.certainty_equivalent)
    with pytest.raises(InputError, match=r"a policy for each piece.*us-industries@"):
        run.policy()
    assert run.policy(run.results["task"].iloc[-1]).intercepts == pytest.approx([1 / 12] * 12)


def test_price_files_are_keywords(tmp_path):
    walk(weekdays("2022-12-30", start="2019-01-02"), ["A", "B", "M"]).to_csv("mine.csv")
    run = train([], prices=tmp_path / "mine.csv", benchmark="M", assets=["A", "B"], risk_free=0.01)
    assert list(run.score("mine", "tracker").backtest.weights_frame()) == ["A", "B"]


def test_settings_are_a_dictionary():
    run = train("npg", set={"npg.time": "per-step", "trust": 0.1}, **QUICK)
    stored = pd.read_json(run.folder / "merton/npg/seed-0/policy.json", typ="series")["settings"]
    assert (stored["time"], stored["trust"]) == ("per-step", 0.1)


def test_a_failure_warns_and_resuming_needs_the_function_again(tmp_path):
    def gated(assignment):
        (tmp_path / "open").stat()
        return half(assignment)

    with pytest.warns(UserWarning, match=r"(?s)FileNotFoundError.*half, gated.*, resume="):
        run = train([half, gated], out="run", **QUICK)
    assert load_run("run").failures[0].startswith("gated on merton, seed 0 failed: FileNotFound")
    with pytest.raises(InputError, match="gated on merton, seed 0 failed"):
        run.policy(agent=gated)
    with pytest.raises(InputError, match="pass it again"):
        train(resume="run")
    (tmp_path / "open").touch()
    run = train(gated, resume="run")
    assert (run.failures, run.score(agent=gated).regret_bp) == ([], pytest.approx(100))


def test_resuming_refuses_a_function_that_has_changed(tmp_path):
    train({"mine": half}, out="run", **QUICK | {"seeds": 2})
    (tmp_path / "run/merton/mine/seed-1").rename(tmp_path / "gone")
    with pytest.raises(InputError, match="the function mine has changed"):
        train({"mine": lambda assignment: holding(0.6, assignment)}, resume="run")


def test_if_nothing_trains_the_error_has_the_agents_traceback():
    with pytest.raises(InputError, match=r"(?s)KeyError: 'mine'.*in raising"):
        train(raising, **QUICK)


def elsewhere_too(assignment):
    env = gym.make(SYNTHETIC, scenario="merton")
    env.reset()
    env.step([1.0])
    return half(assignment)


def peeking(assignment):
    evaluate(policy := half(assignment), gym.make(SYNTHETIC, scenario="merton"))
    return policy


def idle(assignment):
    return lambda observations: np.ones((len(observations), 1))


def test_an_agent_outside_its_assignment_is_flagged_everywhere():
    env = gym.make_vec(SYNTHETIC, scenario="merton")
    env.reset()
    env.step([[1.0]])

    def reusing(assignment):
        env.step([[1.0]])
        return half(assignment)

    run = benchmark([half, elsewhere_too, peeking, idle, reusing], tasks=["merton"], seeds=1)
    flagged, page = (
        {"elsewhere_too", "peeking", "idle", "reusing"},
        (run.folder / "report.html").read_text(),
    )
    for frame in (run.results, run.leaderboard, load_run(run.folder).results):
        assert set(frame.query("outside_assignment")["agent"]) == flagged
    for text in (" ".join(str(run).split()), page):
        assert "Warning: elsewhere_too used an environment from gym.make" in text
        assert "Warning: idle took no step" in text
        assert "peeking (flagged)" in text
        assert "Warning: half" not in text


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"agent": 3}, "an agent must be"),
        ({"agent": {"ppo": half}}, "cannot be called 'ppo'"),
        ({"agent": {"a/b": half}}, "becomes a folder's"),
        ({"agent": [lambda a: 1, lambda a: 2]}, "two agents are called 'lambda'"),
        ({"scenario": "merton", "dataset": "us-industries"}, "one of `scenario`, `dataset`"),
        ({"window": 5}, "`window` needs `walk_forward`"),
        ({"scenarios": "merton"}, "unknown keyword 'scenarios': choose from .*'scenario'"),
        ({"prices": pd.DataFrame()}, "make_history"),
        ({"seeds": [0, 1]}, "seeds must be a number"),
        ({"steps": 0}, "steps must be at least 1"),
        ({"progress": "no"}, "progress must be True or False"),
        ({"out": 3}, "out must be a folder's path"),
        ({"resume": "absent", "seeds": 2}, "got `seeds`: the run keeps its own settings"),
        ({"resume": "absent"}, "not a run folder"),
    ],
)
def test_bad_input_is_named_in_pythons_words_and_writes_nothing(keywords, message, tmp_path):
    with pytest.raises(InputError, match=message):
        rsbench_agents.train(**keywords)
    assert not list(tmp_path.iterdir())
