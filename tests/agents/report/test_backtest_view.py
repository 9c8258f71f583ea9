from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rsbench_agents import baseline
from rsbench_agents.report.backtest_view import backtest_view
from rsbench_agents.runs.results import Result
from rsbench_agents.runs.tasks import HistoryTask
from rsbench_gym import evaluate, load_history
from tests.helpers import BASELINES


def answer(task, results):
    return backtest_view(task, results, Path()).answer


def test_a_ruin_is_named_and_never_averaged():
    task = HistoryTask.of("us-industries")
    results = {}
    for name in BASELINES:
        score = evaluate(baseline(name, task.model), task.scoring_env())
        results[name] = Result(task=task.name, agent=name, seed=0, score=score)
    learner = {"agent": "ppo", "steps": 10, "selected_step": 10}
    ruined, fine = replace(results["kelly"], **learner), replace(results["tracker"], **learner)
    assert "was ruin for ppo" in answer(task, [ruined, *results.values()])
    both = answer(task, [ruined, replace(fine, seed=1), *results.values()])
    assert "was 207 (leaving out ruin in 1 of 2 seeds) for ppo" in both


def test_a_near_ruin_is_called_worse_and_its_period_is_shown():
    history = load_history("us-industries")
    task, month = (
        HistoryTask.of(history),
        history.dates.astype(str).tolist().index("2008-10-31"),
    )
    tracker, bill = baseline("tracker", task.model), history.risk_free_returns[month]
    stake = -0.9985 / ((1 + history.asset_returns[month, 2]) / (1 + bill) - 1)

    def reckless(observations):
        is_then = np.isclose(observations[:, :4], history.scaled_factors[month - 1]).all(axis=1)
        return np.where(is_then[:, None], stake * np.eye(12)[2], tracker(observations))

    policies = {name: baseline(name, task.model) for name in BASELINES} | {"bold": reckless}
    results = [
        Result(task=task.name, agent=name, seed=0, score=evaluate(policy, task.scoring_env()))
        for name, policy in policies.items()
    ]
    tables = backtest_view(task, results, Path()).tables
    scores, verdicts = (
        {row.name: row.cells[1] for row in tables[title].rows}
        for title in ("Scores", "Certainty equivalent against tracker")
    )
    assert float(scores["bold"].text) == pytest.approx(-99.85, abs=0.05)
    assert scores["bold"].interval == "2008-10-31"
    assert verdicts["bold"].text == "worse"
