"""The trades of agents under a mandate, and how often its limits bind."""

import re

import numpy as np
import pytest

from rsbench_agents import load_run, train
from rsbench_agents.report.mandate import limit_tables, pictured
from rsbench_agents.runs.jobs import DamagedFileWarning
from rsbench_agents.runs.results import Result
from rsbench_agents.runs.tasks import HistoryTask, SyntheticTask
from rsbench_gym import evaluate, load_history, walk_forward

FUND = {
    "transaction_cost": 0.001,
    "fully_invested": True,
    "lower_bounds": 0,
    "upper_bounds": 0.5,
    "groups": {"first": {"assets": [0], "max": 0.4}},
    "max_turnover": 0.2,
}


def holding(weights):
    return lambda observations: np.tile(weights, (len(observations), 1))


def test_binding_limits_are_counted_as_on_paper():
    limits = FUND | {"transaction_cost": 0, "max_turnover": None}
    task = SyntheticTask.of("predictable", frictions=limits, horizon=4)

    def policy(observations):  # at the bounds in the last step of the four
        return np.where(observations[:, [2]] < 0.3, [0.0, 0.5, 0.5], [0.4, 0.3, 0.3])

    found = task.trading_of(policy)
    shares = {"lower_bounds": 0.25, "upper_bounds": 0.25, "group 'first'": 0.75}
    assert found.binding == {"max_weight": 0, **shares}
    assert found.at_bound == {"max_weight": 0, "lower_bounds": 0.25, "upper_bounds": 0.5}
    trades = [[0.4, 0.3, 0.3], [0, 0, 0], [0, 0, 0], [-0.4, 0.2, 0.2]]
    assert found.trades == pytest.approx(np.array(trades))

    score = task.final_score(policy).score
    result = Result(task=task.name, agent="mine", seed=0, score=score, trading=found)
    [table] = limit_tables(task, [result]).values()
    assert table.grid().headings == ["agent", *shares]
    assert table.grid().rows == [["mine", "25% (0.2)", "25% (0.5)", "75%"]]


def test_all_policies_are_pictured_on_one_path_with_drift():
    task = SyntheticTask.of("costs", horizon=5)
    one, other = (task.trading_of(holding(weights)) for weights in ([0.5, 0.5, 0], [0.2, 0.8, 0]))
    held = [(each.weights - each.trades)[1:] for each in (one, other)]
    assert held[0][:, 0] / held[0][:, 1] == pytest.approx(4 * held[1][:, 0] / held[1][:, 1])
    assert np.abs(one.trades[1:, :2]).min() > 0


@pytest.mark.parametrize("periods", [None, 70])
def test_a_backtests_trades_are_those_of_its_turnover(periods):
    history = load_history("us-industries")
    task = HistoryTask.of(history, frictions=FUND, initial_weights=np.full(12, 1 / 12))
    policy, env = holding(np.eye(12)[1]), task.scoring_env()
    if periods is None:
        backtest = evaluate(policy, env).backtest
    else:
        task = task.walked_forward(periods, None)
        backtest = walk_forward(lambda _: policy, env, periods).backtest
    found = task.trading_in(backtest)
    traded = np.abs(found.trades).sum(axis=1)
    assert traded[1:].sum() / len(traded) / history.dt == pytest.approx(backtest.turnover.value)
    # From 1/12 to the bound of 0.5, by 0.1 a month, less what the prices do.
    assert found.binding["max_turnover"] * found.periods == pytest.approx(4)
    assert found.binding["upper_bounds"] == pytest.approx(1 - 4 / found.periods)


def test_a_risk_limit_binds_a_policy_that_asks_for_more():
    for keywords in ({"max_active_risk": 0.02}, {"frictions": {"max_tracking_error": 0.1}}):
        task = SyntheticTask.of("crashes", horizon=6, **keywords)
        found = task.trading_of(holding(np.full(task.model.num_assets, 3.0)))
        assert [*found.binding.values()] == [0, 1]


@pytest.mark.slow
def test_a_report_has_the_trades_of_an_agent_that_is_not_stored(tmp_path):
    def mine(assignment):
        assignment.make_env().reset()
        return holding([-1.0, 0.5, 0.25])

    limits = {"transaction_cost": 0.001, "long_only": True}
    train(mine, scenario="predictable", horizon=4, seeds=1, out=tmp_path, progress=False, **limits)
    run = load_run(tmp_path)
    assert re.search(r"\nmine +0% +100% \(1\.0\)\n", str(run))
    assert "Trades along one path" in (tmp_path / "report.html").read_text(encoding="utf-8")
    weights = [axes for axes in run.plot(kind="trades").axes if axes.images][-2]
    assert weights.get_title("left") == "mine: weights"
    assert weights.images[0].get_array().T.tolist() == [[0, 0.5, 0.25]] * 4

    (tmp_path / "predictable/mine/seed-0/trades.json").write_text("{")
    with pytest.warns(DamagedFileWarning, match="no record of its trades"):
        assert load_run(tmp_path).score() == run.score()


def test_the_median_seed_is_pictured_after_the_reference():
    task = SyntheticTask.of("band", horizon=2)
    results = []
    for agent, seed, weight in [
        ("mine", 0, 2.0),
        ("mine", 1, 4.0),
        ("mine", 2, 3.0),
        ("optimal", 0, 1.0),
    ]:
        policy = holding([weight])
        score, trading = task.final_score(policy).score, task.trading_of(policy)
        results.append(Result(task=task.name, agent=agent, seed=seed, score=score, trading=trading))
    assert [(r.agent, r.seed) for r, _ in pictured(task, results)] == [("optimal", 0), ("mine", 2)]
