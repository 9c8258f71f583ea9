from dataclasses import replace

import pytest

from rsbench_agents.learners.registry import Agent, choose_agents
from rsbench_agents.report.overview import views_of
from rsbench_agents.report.page import write_report
from rsbench_agents.runs.request import Request
from rsbench_agents.runs.run_state import RunState
from rsbench_agents.runs.tasks import HistoryTask, SyntheticTask
from rsbench_gym import InputError
from tests.helpers import csv_rows


def request(agents=(), seeds=1, **changes):
    task = SyntheticTask.of("merton", **changes)
    return Request(
        tasks=(task,), agents=choose_agents(agents, ["steps=500"] * bool(agents)), seeds=seeds
    )


def finish(run):
    run.execute(lambda *_: None, lambda *_: None)
    write_report(run, views_of(run))
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    return csv_rows(run.folder / "results.csv"), page


def test_runs_that_start_together_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len({RunState.start(request(), None).folder for _ in range(3)}) == 3


def test_a_claimed_folder_is_refused_before_it_has_results(tmp_path):
    RunState.start(request(), tmp_path)
    with pytest.raises(InputError, match="overwrites nothing"):
        RunState.start(request(), tmp_path)


def test_what_another_process_has_finished_meanwhile_is_not_done_again(tmp_path):
    first = RunState.start(request(["plug-in"]), tmp_path)
    second = RunState.open(tmp_path)
    finish(first)
    with second.claimed():
        assert second.jobs == []


@pytest.mark.parametrize("name", ["..", "results.csv"])
def test_a_task_cannot_take_the_name_of_something_else(name):
    with pytest.raises(InputError, match="cannot be called"):
        request(name=name)


def test_a_failed_job_is_reported_and_resuming_redoes_it_alone(tmp_path):
    run = RunState.start(request(["plug-in"], seeds=2, risk_sensitivity=2), tmp_path)
    run.jobs[0] = replace(run.jobs[0], agent=Agent("plug-in", {"steps": 500}))
    rows, page = finish(run)
    assert [row["seed"] for row in rows if row["agent"] == "plug-in"] == ["1"]
    assert list(run.failures) == run.jobs[:1]
    assert "plug-in on merton, seed 0 failed" in page

    again = RunState.open(tmp_path)
    assert [job.seed for job in again.jobs] == [0]
    all_rows, page = finish(again)
    assert all_rows[1:] == rows
    assert "failed" not in page


def test_divergence_is_named_in_every_table_and_is_never_nan(tmp_path):
    tasks = (SyntheticTask.of("merton"), HistoryTask.of("us-industries"))
    [agent] = choose_agents(["actor-critic"], ["steps=2000"])
    run = RunState.start(Request(tasks=tasks, agents=(agent,), seeds=2), tmp_path)
    wild = agent.record | {
        "learning_rate": 1e200,
        "trust": 1e300,
        "steps_per_parameter": 1e-300,
    }
    run.jobs[::2] = [replace(job, agent=replace(agent, record=wild)) for job in run.jobs[::2]]
    rows, page = finish(run)
    methods = [row["method"] for row in rows if row["agent"] == "actor-critic"]
    assert methods == ["diverged", "exact", "diverged", "backtest"]
    assert "nan" not in {cell.lower() for row in rows for cell in row.values()}
    assert "actor-critic diverged in 1 of 2 seeds" in page
    assert page.count("<td>diverged</td>") == 4  # two tables of scores, and two of verdicts
    assert ">nan" not in page
