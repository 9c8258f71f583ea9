from dataclasses import replace
from pathlib import Path

from rsbench_agents import baseline
from rsbench_agents.report.backtest_view import backtest_view
from rsbench_agents.runs.results import Result
from rsbench_agents.runs.tasks import RunTask
from rsbench_gym import evaluate
from tests.helpers import BASELINES


def answer(task, results):
    return backtest_view(task, results, Path()).answer


def test_a_ruin_is_named_and_never_averaged():
    task = RunTask.historical("us-industries")
    results = {}
    for name in BASELINES:
        score = evaluate(baseline(name, task.model), task.scoring_env())
        results[name] = Result(task=task.name, agent=name, seed=0, score=score)
    learner = {"agent": "ppo", "steps": 10, "selected_step": 10}
    ruined, fine = replace(results["kelly"], **learner), replace(results["tracker"], **learner)
    assert "was ruin for ppo" in answer(task, [ruined, *results.values()])
    both = answer(task, [ruined, replace(fine, seed=1), *results.values()])
    assert "was 207 (leaving out ruin in 1 of 2 seeds) for ppo" in both
