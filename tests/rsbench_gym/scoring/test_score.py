import re

import gymnasium as gym
import numpy as np
import pytest

from rsbench_agents import baseline
from rsbench_gym import evaluate, load_history
from tests.helpers import HISTORICAL, SYNTHETIC


def test_a_score_reads_in_basis_points_a_year():
    score = evaluate(baseline("tracker", "predictable"), gym.make(SYNTHETIC))
    assert score.regret_bp == pytest.approx(1e4 * score.regret / 5)
    assert score.regret_bp + score.certainty_equivalent_bp == pytest.approx(257.4, abs=0.05)
    assert re.search(r"(?s)bp a year.*\nregret +248\.\d\d\n.*Method: exact", str(score))


def test_a_backtests_frames_go_by_date_and_asset():
    history = load_history("us-industries")
    score = evaluate(baseline("tracker", "us-industries"), gym.make(HISTORICAL, split="test"))
    backtest, rows = score.backtest, history.rows("test")
    weights, returns = backtest.weights_frame(), backtest.returns_frame()
    assert tuple(weights) == history.asset_names
    assert (weights.index == history.dates[rows]).all()
    growth = 1 + (weights * history.discounted_returns[rows]).sum(axis=1)
    relative = growth.cumprod() / np.exp(history.benchmark_log_returns[rows].cumsum())
    assert returns["relative_wealth"].tolist() == pytest.approx(relative.tolist())
    assert tuple(backtest.statistics_frame().loc["turnover"]) == backtest.turnover
    assert score.regret_bp is None
    assert re.search(r"certainty equivalent \(bp\) +20[67]\.\d", str(score))


def test_regret_under_a_limit_is_not_negative_when_exploring():
    env = gym.make(SYNTHETIC, scenario="merton", max_leverage=1.0)
    assert evaluate(baseline("optimal", "merton"), env, exploration="sampled").regret > 0
