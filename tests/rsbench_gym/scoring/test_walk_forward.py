from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rsbench_gym import InputError, calibrate, evaluate, load_history, solve, walk_forward
from rsbench_gym.history.folds import folds
from rsbench_gym.scoring.backtest import advantage
from tests.helpers import HISTORICAL, SYNTHETIC, constant

HISTORY = load_history("us-industries")
EQUAL = constant(*[1 / 12] * 12)


def spans(history):
    return [history.dates[history.rows(split)] for split in ("train", "validation", "test")]


@pytest.mark.parametrize("window", [None, 240])
def test_folds_cover_the_test_split_and_fit_only_on_what_came_before(window):
    pieces = [spans(fold) for fold in folds(HISTORY, 103, window)]
    assert [len(test) for _, _, test in pieces] == [103, 104]  # the 207th period joins the last
    assert_array_equal(np.concatenate([test for _, _, test in pieces]), spans(HISTORY)[2])
    assert [len(train) for train, _, _ in pieces] == ([240, 240] if window else [480, 583])
    for train, validation, test in pieces:
        assert len(validation) == 120
        assert train[-1] < validation[0] < validation[-1] < test[0]


def test_one_policy_throughout_is_the_plain_backtest_costs_included():
    env = gym.make(HISTORICAL, split="test", transaction_cost=0.002)
    joined, plain = (
        walk_forward(lambda fold: EQUAL, env, 25).backtest,
        evaluate(EQUAL, env).backtest,
    )
    assert_allclose(joined.log_excess_returns, plain.log_excess_returns, atol=1e-15)
    assert_allclose(joined.turnover, plain.turnover)


def test_changing_the_data_after_a_date_changes_no_weight_before_it():
    def weights(history):
        def fit(fold):
            return solve(calibrate(fold).scenario).policy

        return walk_forward(fit, gym.make(HISTORICAL, dataset=history), 60).backtest.weights

    row = HISTORY.rows("test")[70]
    returns, factors = HISTORY.asset_returns.copy(), HISTORY.factors.copy()
    returns[row:] *= 0.5
    factors[row:] *= 0.9
    ours = weights(HISTORY)
    theirs = weights(replace(HISTORY, asset_returns=returns, factors=factors))
    assert_array_equal(ours[:71], theirs[:71])
    assert (ours[120] != theirs[120]).any()


def test_a_small_steady_lead_is_significant_because_the_periods_are_paired():
    env = gym.make(HISTORICAL, split="test")
    base = evaluate(EQUAL, env).backtest
    better = replace(base, log_excess_returns=base.log_excess_returns + 1e-4)
    assert better.certainty_equivalent.high - better.certainty_equivalent.low > 0.02
    assert advantage(better, base, 3, 1 / 12) == pytest.approx((0.0012,) * 3)


@pytest.mark.parametrize(
    ("env_id", "keywords", "message"),
    [
        (SYNTHETIC, {"periods": 12}, "needs a history"),
        (HISTORICAL, {"periods": 0}, "at least 1"),
        (HISTORICAL, {"periods": 12, "window": 481}, "window must be at most 480"),
    ],
)
def test_an_impossible_walk_is_refused(env_id, keywords, message):
    with pytest.raises(InputError, match=message):
        walk_forward(lambda fold: EQUAL, gym.make(env_id), **keywords)


@pytest.mark.parametrize(("periods", "window"), [(120, None), (1, 240)])
def test_a_fit_is_handed_nothing_of_what_it_will_trade(periods, window):
    short = replace(HISTORY, test_start="2017-01-01") if periods == 1 else HISTORY
    handed = []

    def fit(fold):
        handed.append(fold)
        return EQUAL

    told = replace(short, notes=["It jumps in 2017."])
    walk_forward(fit, gym.make(HISTORICAL, dataset=told), periods, window=window)
    for fold, whole in zip(handed, folds(short, periods, window), strict=True):
        first = whole.rows("test").start
        assert (fold.name, fold.rows("test")) == (whole.name, whole.rows("test"))
        assert_array_equal(fold.dates, whole.dates)
        assert_array_equal(fold.scaled_factors[:first], whole.scaled_factors[:first])
        assert (fold.factors[first:] == whole.factors[first - 1]).all()
        for name in ("asset_returns", "benchmark_returns", "risk_free_returns"):
            assert_array_equal(getattr(fold, name)[:first], getattr(whole, name)[:first])
            assert not getattr(fold, name)[first:].any()
            assert getattr(fold, name).base is None
        assert [note[:24] for note in fold.notes] == ["The test split is masked"]


def test_a_score_on_the_masked_split_is_pointed_out():
    def fit(fold):
        evaluate(EQUAL, gym.make(HISTORICAL, dataset=fold, split="validation"))
        with pytest.warns(UserWarning, match="test split is masked"):
            evaluate(EQUAL, gym.make(HISTORICAL, dataset=fold, split="test"))
        return EQUAL

    assert len(walk_forward(fit, gym.make(HISTORICAL), 207).backtest.dates) == 207
