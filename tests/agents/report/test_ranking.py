from dataclasses import replace

import pytest

from rsbench_agents.learners.registry import Agent
from rsbench_agents.report.leaderboard_view import leaderboard_view
from rsbench_agents.report.ranking import Leaderboard
from rsbench_agents.runs.request import Request
from rsbench_agents.runs.results import CurvePoint, Result
from rsbench_agents.runs.suite import load_suite
from rsbench_gym import Score
from tests.helpers import BASELINES

TRACKER = {"merton": 100, "hedging": 1000}


def result(task, agent, seed, regret, **more):
    score = Score(
        certainty_equivalent=0, regret=regret / 1e4, regret_stderr=0, method="exact", years=1
    )
    return Result(task=task, agent=agent, seed=seed, score=score, **more)


def board(without=()):
    results = [
        result(task, name, 0, 0 if name == "optimal" else unit)
        for task, unit in TRACKER.items()
        for name in BASELINES
    ]
    for task, regrets in {"merton": [10, 20, 30, 90], "hedging": [50, 400, 500, 9000]}.items():
        for seed, regret in enumerate(regrets):
            curve = tuple(
                CurvePoint(steps, "", 0, times * regret, 0) for steps, times in [(20, 4), (60, 2)]
            )
            results.append(result(task, "ppo", seed, regret, steps=100, curve=curve))
    request = Request(
        tasks=load_suite().select(list(TRACKER)),
        agents=(Agent("ppo", {"steps": 100}),),
        seeds=4,
        suite="standard-v1",
    )
    return Leaderboard(request, [r for r in results if (r.task, r.agent, r.seed) != without])


def test_regret_is_normalised_by_the_trackers_before_it_is_pooled():
    found = board()
    assert found.overall["ppo"].value == pytest.approx((0.2 + 0.3 + 0.4 + 0.5) / 4)
    assert (found.overall["optimal"].value, found.overall["tracker"].value) == (0, 1)
    assert found.agents[:2] == ["optimal", "ppo"]
    assert found.regret("ppo", "hedging").value == pytest.approx(450)


def test_a_curve_never_credits_a_score_before_its_steps():
    found = board()
    assert found.normalised("ppo", ["merton"], 19) is None
    values = [found.normalised("ppo", ["merton"], steps).value for steps in (20, 59, 60, 99, 100)]
    assert values == pytest.approx([1, 1, 0.5, 0.5, 0.25])


def test_an_agent_that_lacks_a_run_is_not_ranked_on_the_rest():
    found = board(without=("hedging", "ppo", 3))
    assert "ppo" not in found.overall
    row = leaderboard_view(found).tables["Regret on each task (bp a year)"].rows[-1]
    assert (row.name, [cell.text for cell in row.cells]) == ("ppo", ["25.0", "failed"])


def test_departures_from_the_suite_are_named():
    assert (
        "2 of its 9 tasks; 4 seeds, not 5; 100 steps, not 500,000"
        in leaderboard_view(board()).answer
    )


def with_rival(**flags):
    """The board with an agent that has no regret, and these fields in its scores."""
    honest = board()
    rivals = [
        replace(each, agent="a2c", score=replace(each.score, regret=0, **flags))
        for each in honest.all_results
        if each.agent == "ppo"
    ]
    agents = (Agent("a2c", {"steps": 100}), *honest.request.agents)
    return Leaderboard(replace(honest.request, agents=agents), [*rivals, *honest.all_results])


def test_an_agent_that_learnt_while_scored_is_flagged_and_last():
    assert leaderboard_view(with_rival()).answer.startswith("a2c leads")
    view = leaderboard_view(with_rival(learns_while_scored=True))
    assert view.answer.startswith("ppo leads")
    assert "Warning: a2c learnt from the episodes" in view.answer
    assert {table.rows[-1].name for table in view.tables.values()} == {"a2c (flagged)"}


def test_a_solvers_error_is_stated_only_if_it_matters():
    def notes(error):
        tables = leaderboard_view(with_rival(solver_error=error)).tables
        return " ".join(tables["Regret on each task (bp a year)"].notes)

    assert "at most 3.0 bp on merton, 3.0 bp on hedging" in notes(3e-4)
    assert "solver" not in notes(1e-7)
