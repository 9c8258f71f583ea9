import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rsbench_gym import evaluate
from rsbench_gym.scoring.backtest import advantage
from tests.helpers import HISTORICAL, constant, tiny_history


def score(policy, history=None):
    env = gym.make(HISTORICAL, dataset=history or tiny_history(), split="test", horizon=2)
    return evaluate(policy, env)


def test_each_statistic_as_worked_out_on_paper():
    # Weights of 2 and -1 gain 25%, lose 50% and gain 5%; the benchmark gains 2%, 0% and 1%.
    result = score(constant(2, -1))
    test, returns = result.backtest, np.log([1.25 / 1.02, 0.5, 1.05 / 1.01])
    assert_allclose(test.log_excess_returns, returns)
    assert test.excess_return.value == pytest.approx(4 * returns.sum())
    assert test.tracking_error.value == pytest.approx(returns.std(ddof=1) * 12**0.5)
    ratio = test.excess_return.value / test.tracking_error.value
    assert test.information_ratio.value == pytest.approx(ratio)
    assert test.relative_drawdown.value == pytest.approx(0.5)
    assert test.leverage.value == pytest.approx(3)
    # They drift to (1.76, -0.76) and then to (3.2, -2.2): trades of 0.48 and 2.4 in a quarter.
    assert test.turnover.value == pytest.approx(4 * 2.88)
    yearly = -4 * np.log(np.exp(-3 * returns).mean())
    assert test.certainty_equivalent.value == pytest.approx(yearly)
    assert result.basis_points(result.certainty_equivalent) == pytest.approx(1e4 * yearly)
    assert (result.regret, result.regret_stderr, test.ruined) == (None, None, False)


def test_holding_the_benchmark_scores_zero():
    history = tiny_history(benchmark_returns=tiny_history().asset_returns[:, 0])
    test = score(constant(1, 0), history).backtest
    for interval in (test.certainty_equivalent, test.information_ratio, test.turnover):
        assert interval == pytest.approx((0, 0, 0), abs=1e-12)


def test_a_ruin_stops_the_walk_and_is_reported():
    test = score(constant(5, 0)).backtest
    assert test.ruined
    assert str(test.dates[-1]) == "2000-09-30"
    assert test.relative_drawdown.value == pytest.approx(0.999)


@pytest.mark.parametrize("split", ["train", "validation", "test"])
def test_every_period_of_a_split_is_traded_once_without_exploration(split):
    env = gym.make(HISTORICAL, split=split)
    test, history = evaluate(constant(*[1 / 12] * 12), env).backtest, env.unwrapped.history
    assert_array_equal(test.dates, history.dates[history.rows(split)])
    assert (test.weights == 1 / 12).all()
    assert test.excess_return.low < test.excess_return.value < test.excess_return.high


def test_the_sharpe_ratio_is_of_simple_returns_over_cash_after_costs():
    history = tiny_history(risk_free_returns=np.linspace(0, 0.009, 10))
    env = gym.make(HISTORICAL, dataset=history, split="test", horizon=2, transaction_cost=0.01)
    # All in the first asset: only the first purchase costs anything.
    over_cash = np.array([1.1 * np.exp(-0.01) - 1.007, -0.208, 0.041])
    expected = over_cash.mean() / over_cash.std(ddof=1) * 12**0.5
    assert evaluate(constant(1, 0), env).backtest.sharpe_ratio.value == pytest.approx(expected)


def test_the_worst_period_is_shown():
    test = score(constant(2, -1)).backtest
    assert (test.worst_return, str(test.worst_date)) == (pytest.approx(-0.5), "2000-09-30")
    assert "worst period vs benchmark (%) -50.00" in " ".join(str(test).split())
    assert "worst period against the benchmark ended on 2000-09-30" in str(test)


def test_a_few_periods_settle_no_comparison():
    first, second = (score(constant(weight, 0)).backtest for weight in (0, 4.9))
    assert advantage(first, second, 3.0, 1 / 12)[1:] == (-np.inf, np.inf)
