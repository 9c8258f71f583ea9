"""The main job, run as a user runs it."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys

import gymnasium as gym
import pytest

from rsbench_agents import load
from rsbench_agents.cli import main
from rsbench_gym import evaluate
from tests.helpers import BASELINES, HISTORICAL, ROOT, SYNTHETIC, csv_rows, wait_until

pytestmark = pytest.mark.slow
COMMAND = [sys.executable, str(ROOT / "train.py")]


def rows(folder):
    return {(r["task"], r["agent"], int(r["seed"])): r for r in csv_rows(folder / "results.csv")}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    cwd = tmp_path_factory.mktemp("main-job")
    command = [*COMMAND, "--steps", "3000", "--seeds", "2"]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    [folder] = (cwd / "runs").iterdir()
    return folder, done.stdout


def test_there_is_a_row_and_a_folder_for_each_task_agent_and_seed(run):
    folder, _ = run
    agents = [("ppo", 0), ("ppo", 1), *((name, 0) for name in BASELINES)]
    tasks = ["predictable", "us-industries"]
    assert list(rows(folder)) == [(task, *agent) for task in tasks for agent in agents]
    for task, agent, seed in rows(folder):
        manifest = json.loads((folder / task / agent / f"seed-{seed}" / "policy.json").read_text())
        assert (manifest["format"], manifest["versions"]["gymnasium"]) == (1, gym.__version__)
        assert agent != "ppo" or manifest["settings"]["steps"] == 3000


def test_every_stored_policy_scores_what_its_row_says(run):
    folder, _ = run
    envs = {"predictable": gym.make(SYNTHETIC), "us-industries": gym.make(HISTORICAL, split="test")}
    for (task, agent, seed), row in rows(folder).items():
        score = evaluate(load(folder / task / agent / f"seed-{seed}"), envs[task])
        for name in ("certainty_equivalent", "regret", "regret_stderr"):
            if (value := getattr(score, name)) is None:
                assert row[f"{name}_bp"] == ""
            else:
                assert float(row[f"{name}_bp"]) == pytest.approx(1e4 * value / 5, rel=1e-5)


def test_poor_results_are_shown_as_they_are(run):
    folder, output = run
    assert rows(folder)["predictable", "kelly", 0]["regret_bp"] == "inf"
    assert rows(folder)["us-industries", "kelly", 0]["ruined"] == "True"
    assert "kelly: ruined on" in output


def test_the_terminal_shows_progress_and_whole_figures_in_80_columns(run):
    _, output = run
    assert "[4/4] ppo on" in output
    assert re.search(r"fractional-kelly +6\.1 +251\.3", output)
    assert max(map(len, output.splitlines())) <= 80
    assert "…" not in output


def test_the_report_stands_alone_and_leads_with_the_answer(run):
    folder, _ = run
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
    regrets = [float(rows(folder)["predictable", "ppo", seed]["regret_bp"]) for seed in (0, 1)]
    assert f"ppo ends {sum(regrets) / 2:,.1f} bp a year" in page[: page.index("<table")]
    assert set(re.findall("<h3>(.*?)</h3>", page)) >= {
        "Regret",
        "Learning curves",
        "Learned against optimal weights",
        "The three-fund split over time",
        "Out-of-sample relative wealth",
    }


def test_a_second_run_into_the_folder_changes_nothing(run, capsys):
    folder, _ = run
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    assert main(["train", "--out", str(folder)]) == 1
    assert "overwrites nothing" in capsys.readouterr().err
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


@pytest.mark.parametrize(("task", "decimals"), [("predictable", 2), ("us-industries", 1)])
def test_evaluate_finds_a_folders_own_task(run, task, decimals, capsys):
    folder, _ = run
    assert main(["evaluate", str(folder / task / "ppo" / "seed-1")]) == 0
    value = float(rows(folder)[task, "ppo", 1]["certainty_equivalent_bp"])
    assert f" {value:,.{decimals}f} " in capsys.readouterr().out


@pytest.mark.skipif(os.name != "posix", reason="uses process groups")
@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_a_stopped_run_keeps_its_results_and_leaves_no_worker(how, tmp_path):
    command = [*COMMAND, "--scenario", "merton", "--steps", "1000000000", "--out", str(tmp_path)]
    process = subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test runner started in the background would pass on an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_until(lambda: list(tmp_path.glob("merton/ppo/*/round-*")))
        if how == "kill":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=120)[1]  # returns once every worker has closed it
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    assert len(rows(tmp_path)) == len(BASELINES)
    if how == "ctrl-c":
        assert (process.returncode, "Traceback" in errors) == (130, False)
        assert f"rsbench train --resume {tmp_path}" in errors
    for checkpoint in sorted(tmp_path.glob("merton/ppo/seed-0.partial/round-*"))[-1:]:
        assert load(checkpoint)([0, 1, 0]).shape == (1,)


def test_resuming_a_finished_run_trains_nothing_and_changes_no_result(run, capsys):
    folder, _ = run
    before = rows(folder)
    assert main(["train", "--resume", str(folder)]) == 0
    assert "0 trainings to do" in capsys.readouterr().out
    for key, row in rows(folder).items():
        value = float(before[key]["certainty_equivalent_bp"])
        assert float(row["certainty_equivalent_bp"]) == pytest.approx(value, rel=1e-5)


@pytest.mark.full
def test_the_main_job_meets_its_target(tmp_path):
    subprocess.run([*COMMAND, "--out", str(tmp_path)], check=True)
    for seed in range(3):
        row = rows(tmp_path)["predictable", "ppo", seed]
        assert float(row["regret_bp"]) <= 25
        assert float(row["regret_stderr_bp"]) <= 0.03 * float(row["regret_bp"])
