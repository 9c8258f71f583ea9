from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import kurtosis

from rsbench_gym import InputError, calibrate, load_history, solve
from rsbench_gym.history.regime_fit import fit_regimes
from tests.helpers import SYNTHETIC, tiny_history

HISTORY = load_history("us-industries")


def changed_from(row):
    scale = np.where(np.arange(len(HISTORY.dates)) < row, 1, -2.0)
    return replace(
        HISTORY,
        asset_returns=(HISTORY.asset_returns * scale[:, None]).clip(-0.9),
        benchmark_returns=HISTORY.benchmark_returns * scale,
    )


def test_the_market_has_the_datas_volatility_and_fat_tails():
    scenario = calibrate(HISTORY, model="regimes").scenario
    envs = gym.make_vec(SYNTHETIC, 4000, scenario=scenario)
    envs.reset(seed=0)
    steps = [envs.step(np.zeros((4000, 12)))[4]["benchmark_log_return"] for _ in range(60)]
    drawn, real = np.ravel(steps[12:]), HISTORY.benchmark_log_returns[HISTORY.rows("train")]
    assert drawn.std() == pytest.approx(real.std(), rel=0.05)
    assert drawn.mean() == pytest.approx(real.mean(), abs=5e-4)
    assert kurtosis(drawn) == pytest.approx(kurtosis(real), rel=0.35)
    assert not solve(scenario).is_upper_bound


def test_nothing_looks_ahead():
    row = HISTORY.rows("validation")[50]
    ours, theirs = (fit_regimes(history, 3).regimes for history in (HISTORY, changed_from(row)))
    assert_array_equal(ours[:row], theirs[:row])
    assert (ours[row:] != theirs[row:]).any()
    other = changed_from(HISTORY.rows("test").start)
    assert (
        len({solve(calibrate(h, model="regimes").scenario).value() for h in (HISTORY, other)}) == 1
    )


def test_shrinkage_leaves_the_benchmarks_drifts():
    raw, shrunk = (
        calibrate(HISTORY, model="regimes", regimes=4, shrinkage=s).scenario for s in (0, 1)
    )
    assert len({tuple(r.benchmark_drift for r in s.market.regimes) for s in (raw, shrunk)}) == 1
    assert solve(shrunk).value() < solve(raw).value() / 3


def test_against_cash_the_assets_own_volatility_is_cut():
    history = replace(HISTORY, benchmark_returns=HISTORY.risk_free_returns)
    calibration = calibrate(history, model="regimes")
    assert 0.1 < calibration.cuts[0] < calibration.cuts[1] < 0.3
    assert solve(calibration.scenario).value() > 0


@pytest.mark.parametrize(
    ("history", "keywords", "message"),
    [
        (tiny_history(), {"model": "regimes"}, "Use fewer regimes, or more history"),
        (HISTORY, {"model": "regimes", "regimes": 0}, "regimes must be at least 1"),
        (HISTORY, {"regimes": 2}, "regimes is for the model 'regimes'"),
        (HISTORY, {"model": "garch"}, "unknown model 'garch'"),
    ],
)
def test_bad_input_is_named(history, keywords, message):
    with pytest.raises(InputError, match=message):
        calibrate(history, **keywords)
