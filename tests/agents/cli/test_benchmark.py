import shutil
import sys

import pytest

from rsbench_agents.cli import main
from tests.helpers import csv_rows, start_rsbench, wait_until

OWN = "tests.agents.own_agents"
SMALL = ["--task", "merton", "--steps", "2000"]


@pytest.mark.slow
def test_a_benchmark_ranks_built_in_and_own_agents(tmp_path, capsys):
    flags = ["--task", "merton", "us-history", "--steps", "8000", "--seeds", "1"]
    agents = ["plug-in", "examples.own_agent:train"]
    assert main(["benchmark", "--agent", *agents, *flags, "--out", str(tmp_path)]) == 0
    results = {(r["task"], r["agent"]): r for r in csv_rows(tmp_path / "results.csv")}
    board = {(r["task"], r["agent"]): r for r in csv_rows(tmp_path / "leaderboard.csv")}
    for agent in ("plug-in", "examples.own_agent.train"):
        assert 7000 < int(results["merton", agent]["steps"]) <= 8000
        regret = float(results["merton", agent]["regret_bp"])
        assert float(board["merton", agent]["regret_bp"]) == pytest.approx(regret)
        assert float(board["all", agent]["normalised_regret"]) == pytest.approx(regret / 400)
    output, page = capsys.readouterr().out, (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "departs from standard-v1" in " ".join(output.split())
    assert (page.count("<table"), page.count("<img")) == (4, 2)
    assert "<td>ruined</td>" in page


def test_runs_that_raise_or_crash_are_reported_and_the_rest_are_kept(tmp_path, capsys):
    agents = [f"{OWN}:crashing", f"{OWN}:raising", f"{OWN}:single"]
    flags = [*SMALL, "--seeds", "1", "--out", str(tmp_path)]
    assert main(["benchmark", "--agent", *agents, *flags]) == 1
    errors = capsys.readouterr().err
    assert "crashing on merton, seed 0 failed: its process exited with status 7" in errors
    assert "raising on merton, seed 0 failed: KeyError: 'mine'" in errors
    assert "in raising" in (tmp_path / f"merton/{OWN}.raising/seed-0.error.txt").read_text()
    ranked = {row["agent"] for row in csv_rows(tmp_path / "leaderboard.csv")}
    assert {agent for agent in ranked if OWN in agent} == {f"{OWN}.single"}


def test_an_own_agent_does_not_inherit_the_process_of_a_built_in_one(tmp_path):
    flags = [*SMALL, "--seeds", "1", "--workers", "1", "--out", str(tmp_path)]
    assert main(["benchmark", "--agent", "plug-in", f"{OWN}:alone", *flags]) == 0


def test_a_killed_sweep_resumes_without_redoing_finished_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("GATE", str(tmp_path))
    out = tmp_path / "run"
    flags = ["--task", "merton", "--steps", "20000", "--seeds", "1", "--workers", "1"]
    command = ["benchmark", "--agent", "plug-in", f"{OWN}:gated", *flags, "--out", str(out)]
    with start_rsbench(*command):
        wait_until(lambda: list(tmp_path.glob("started-*")))
    finished = {path: path.stat().st_mtime_ns for path in out.glob("merton/*/seed-0/*")}
    assert out / "merton/plug-in/seed-0/policy.json" in finished

    (tmp_path / "open").touch()
    assert main(["benchmark", "--resume", str(out)]) == 0
    assert "1 training to do" in capsys.readouterr().out
    assert {path: path.stat().st_mtime_ns for path in finished} == finished
    assert len(csv_rows(out / "results.csv")) == 8


def test_a_learner_whose_first_round_passes_the_budget_starts_no_run(tmp_path, capsys):
    flags = ["--task", "daily", "--steps", "2000", "--seeds", "1", "--out", str(tmp_path)]
    assert main(["benchmark", "--agent", "npg", *flags]) == 1
    assert "npg on daily: it needs 6,048 steps here" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_resuming_never_mixes_two_versions_of_an_agent(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    source = tmp_path / "edited_agent.py"
    source.write_text("def train(assignment): return lambda observations: observations[:, :1] * 0")
    flags = ["--agent", "edited_agent:train", *SMALL, "--seeds", "2", "--out", "run"]
    assert main(["benchmark", *flags]) == 0
    shutil.rmtree(tmp_path / "run/merton/edited_agent.train/seed-1")
    source.write_text(source.read_text() + " + 1")
    assert main(["benchmark", "--resume", "run"]) == 1
    assert "edited_agent.py has changed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--task", "mertn"], "'merton'"),
        (["--agent", "dqn"], "'ppo'"),
        (["--agent", "mine.py"], "package.module:function"),
        (["--agent", "mine.py:train"], "package.module:function"),
        (["--agent", "no_such_module:train"], "No module named 'no_such_module'"),
        (["--agent", f"{OWN}:absent"], "has no function 'absent'"),
        (["--set", "ppo.steps=5"], "use --steps"),
        (["--seeds", "0"], "seeds"),
        (["--workers", "0"], "workers"),
        (["--workers", "2", "--scheduler", "127.0.0.1:1"], "leave it out"),
        (["--resume", "run", "--seeds", "2"], "keeps its own settings"),
    ],
)
def test_bad_input_is_named_and_starts_no_run(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    assert main(["benchmark", *arguments]) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
